//! What a run keeps of the fields of a model, and the tables of slots that depend on them.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, Literal, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};

use super::Emitter;
use super::integers::{field, int, outside_size, unsigned};
use crate::ir::{Atom, Binders, End, FieldId, Grouping, Int, IntOp, Sorted, TableId};
use crate::model::Points;

#[derive(Default)]
pub struct Data {
    /// The name, the type and the value of each field of `__Data`.
    stored: Vec<(Ident, TokenStream, TokenStream)>,
    /// The number of members of each size that is not fixed, and those of them that count slots.
    lens: Vec<TokenStream>,
    counts: Vec<Int>,
}

/// How the numbers and slices of a table of slots are written.
pub enum Placing<'a> {
    /// In a constant, with a stand-in for each number that is not fixed.
    Constant,
    /// As they are, for use on the spot.
    Direct,
    /// As they are, with the slices kept in the data.
    Kept(&'a mut Data),
}

impl Placing<'_> {
    pub fn unsigned(&self, value: &Int) -> TokenStream {
        if matches!(self, Self::Constant) && !value.is_fixed() {
            quote!(__rt::UNKNOWN)
        } else {
            unsigned(value)
        }
    }

    pub fn int(&self, value: &Int) -> TokenStream {
        if matches!(self, Self::Constant) && !value.is_fixed() {
            quote!((__rt::UNKNOWN as isize))
        } else {
            int(value)
        }
    }

    pub fn slice(&mut self, of: TokenStream, entries: Vec<TokenStream>) -> TokenStream {
        let len = entries.len();
        match self {
            Self::Kept(data) if len > 0 => data.keep(quote!([#of; #len]), quote!([#(#entries),*])),
            _ => quote!(&[#(#entries),*]),
        }
    }
}

impl Data {
    /// Keeps a `value`, and gives it as a slice.
    pub fn keep(&mut self, of: TokenStream, value: TokenStream) -> TokenStream {
        let name = format_ident!("slots{}", self.stored.len());
        self.stored.push((name.clone(), of, value));
        quote!(&__data.#name[..])
    }

    /// The runtime's type for a number of things that is computed from the sizes.
    pub fn measured(&mut self, len: TokenStream) -> TokenStream {
        self.lens.push(len);
        let number = self.lens.len() - 1;
        quote!(__rt::Measured<#number>)
    }

    /// The runtime's type for a number of things.
    pub fn size(&mut self, len: &Int) -> TokenStream {
        match (len.known(), unsigned(len)) {
            (Some(0), _) => quote!(__rt::Empty),
            (Some(1), _) => quote!(__rt::One),
            (_, tokens) if len.is_fixed() => {
                quote!(__rt::Count<{ #tokens }, { __rt::tree_len(#tokens) }, { __rt::bits_len(#tokens) }>)
            }
            (_, tokens) => {
                self.counts.push(len.clone());
                self.measured(tokens)
            }
        }
    }
}

/// `body` after the sizes that it reads have been taken from some `data`, so that they can stay in registers.
pub fn with_sizes(data: &TokenStream, body: &TokenStream) -> TokenStream {
    fn find(code: TokenStream, found: &mut BTreeSet<usize>) {
        for token in code {
            match token {
                TokenTree::Group(group) => find(group.stream(), found),
                TokenTree::Ident(name) => found.extend(
                    name.to_string().strip_prefix("__field").and_then(|k| k.parse::<usize>().ok()),
                ),
                _ => {}
            }
        }
    }
    let mut found = BTreeSet::new();
    // To print the code is many times quicker than to walk its tokens.
    if body.to_string().contains("__field") {
        find(body.clone(), &mut found);
    }
    let names = found.iter().map(|&k| field(FieldId(k)));
    let numbers = found.iter();
    quote!(#(let #names = #data.sizes[#numbers];)* #body)
}

/// The field of `__Data` with the trees of the hubs at one end of a graph.
pub fn hubs(Grouping { graph, end, .. }: Grouping) -> Ident {
    format_ident!("hubs{}_{}", graph.0, end as usize)
}

/// The same for its edges by their nodes.
pub fn ends(Grouping { graph, end, .. }: Grouping) -> Ident {
    format_ident!("ends{}_{}", graph.0, end as usize)
}

impl Emitter<'_> {
    /// The constant for a table of slots of some type, and the function for a run if that has other numbers.
    pub(super) fn placed(
        &mut self,
        name: &str,
        of: TokenStream,
        build: impl Fn(&Self, &mut Placing) -> TokenStream,
    ) -> TokenStream {
        let (constant, value) =
            (format_ident!("{}", name.to_uppercase()), build(self, &mut Placing::Constant));
        let with_lifetime = |lifetime: TokenStream| match of.clone().into_iter().next() {
            Some(TokenTree::Group(_)) => quote!(&#lifetime #of),
            _ => quote!(#of<#lifetime>),
        };
        let (lasting, borrowed) = (with_lifetime(quote!('static)), with_lifetime(quote!('_)));
        let mut code = quote!(const #constant: #lasting = #value;);
        if !self.model.fields.is_empty() && !self.layout.is_unit {
            let mut data = std::mem::take(&mut self.data);
            let (name, body) = (
                format_ident!("{name}"),
                with_sizes(&quote!(__data), &build(self, &mut Placing::Kept(&mut data))),
            );
            code.extend(quote!(#[inline(always)] fn #name(__data: &__D) -> #borrowed { #body }));
            self.data = data;
        }
        code
    }

    /// The points of a table.
    pub(super) fn points(&self, table: TableId) -> TokenStream {
        let (kept, listed) =
            (format_ident!("table{}", table.0), format_ident!("__POINTS{}", table.0));
        match self.model[table].points {
            Points::Field(..) => quote!(__rt::Points::of(&__v.data().#kept)),
            Points::Listed(_) => quote!(#listed),
        }
    }

    /// The type of the data. It also ends the `setup`, which may read the sizes.
    pub(super) fn data(&mut self, runtime: &TokenStream, setup: &TokenStream) -> TokenStream {
        let (model, mut items, mut start) = (self.model, TokenStream::new(), TokenStream::new());
        let mut own = Vec::new();
        for (number, table) in model.tables.iter().enumerate() {
            let (kept, listed, name) =
                (format_ident!("table{number}"), format_ident!("__POINTS{number}"), &table.name);
            match &table.points {
                Points::Field(ident, _) => {
                    own.push((kept, quote!(__rt::Table), quote!(__rt::table(&self.#ident, #name)?)))
                }
                Points::Listed(lists) => {
                    let [xs, ys] = lists
                        .each_ref()
                        .map(|list| list.iter().map(|&number| Literal::f64_suffixed(number)));
                    items.extend(quote!(static #listed: __rt::Points<'static> = __rt::Points { xs: &[#(#xs),*], ys: &[#(#ys),*] };));
                }
            }
        }
        own.extend(self.groupings());
        if self.system.sparse.is_some() {
            own.push((
                format_ident!("sparse"),
                quote!(__rt::SparseBlock),
                quote!(::core::default::Default::default()),
            ));
            items.extend(quote!(#runtime::__needs_std!();));
        }
        let sizes: Vec<_> = (0..model.fields.len()).map(|number| field(FieldId(number))).collect();
        if model.has_data() || self.system.sparse.is_some() {
            let (len, names) = (
                sizes.len(),
                own.iter().chain(&self.data.stored).map(|(name, ..)| name).collect::<Vec<_>>(),
            );
            let (types, values): (Vec<_>, Vec<_>) =
                own.iter().chain(&self.data.stored).map(|(_, of, value)| (of, value)).unzip();
            items.extend(quote! {
                #[derive(::core::clone::Clone)]
                pub struct __Data { #(#names: #types),* }
                type __D = __rt::Fields<#len, __Data>;
            });
            let given = self.given_sizes();
            start = quote!(#(let #sizes = #given as isize;)*);
            self.items.equations.extend(quote! {
                fn data(&self) -> ::core::result::Result<__D, __rt::Refusal> {
                    #start
                    #(let #names = #values;)*
                    ::core::result::Result::Ok(__rt::Fields::new([#(#sizes),*], __Data { #(#names),* }))
                }
            });
        } else {
            items.extend(quote!(
                type __D = ();
            ));
        }
        if !sizes.is_empty() {
            let measure = self.measure(&sizes);
            items.extend(quote!(#runtime::__needs_alloc!();));
            self.items.structure.extend(quote!(
                const HAS_SIZES: bool = true;
            ));
            self.items.equations.extend(measure);
        }
        self.items.equations.extend(quote! {
            fn setup<__V: __rt::Setup<Self>>(&self, __v: &mut __V) -> ::core::result::Result<(), __rt::Refusal> {
                #start
                #setup
                ::core::result::Result::Ok(())
            }
        });
        items
    }

    /// The edges of each graph by both their ends, and the trees of the hubs that sums need.
    fn groupings(&self) -> Vec<(Ident, TokenStream, TokenStream)> {
        let mut all = Vec::new();
        for (number, graph) in self.model.fields.iter().enumerate() {
            let (ident, name) = (&graph.ident, &graph.name);
            for (end, nodes) in
                [End::From, End::To].into_iter().zip(graph.nodes().into_iter().flatten())
            {
                let sorted = Grouping { graph: FieldId(number), end, sorted: Sorted::EdgesByNode };
                let (by_node, leaves, nodes) = (
                    ends(sorted),
                    end == End::From,
                    unsigned(&nodes.clone().apply(IntOp::Greatest, 0.into())),
                );
                all.push((
                    by_node.clone(),
                    quote!(__rt::Grouping),
                    quote!(__rt::Grouping::of_ends(&self.#ident, #name, #leaves, #nodes)?),
                ));
                if self.system.reductions.iter().any(|reduction| reduction.hubs == Some(sorted)) {
                    all.push((
                        hubs(sorted),
                        quote!(__rt::Hubs),
                        quote!(__rt::Hubs::new(&#by_node, #name)?),
                    ));
                }
            }
        }
        all
    }

    /// Each size as the host has given it.
    fn given_sizes(&self) -> Vec<TokenStream> {
        let given = |field: &crate::model::Field| match (&field.ident, field.nodes()) {
            (ident, Some(_)) => quote!(self.#ident.len()),
            (ident, None) => quote!(self.#ident),
        };
        self.model.fields.iter().map(given).collect()
    }

    /// Ends a setup for a `problem` with some `fields`, or else because they are too large.
    pub(super) fn refusal_of_sizes(
        &self,
        fields: impl IntoIterator<Item = FieldId>,
        problem: Option<&str>,
    ) -> TokenStream {
        let given = self.given_sizes();
        let (names, sizes): (Vec<_>, Vec<_>) =
            fields.into_iter().map(|field| (&self.model[field].name, &given[field.0])).unzip();
        let problem = problem.map_or(quote!(None), |problem| quote!(Some(#problem)));
        quote!(return ::core::result::Result::Err(__rt::Refusal::of_sizes(&[#((#names, #sizes)),*], ::core::option::Option::#problem));)
    }

    /// The function that has the sizes allocated, once it has made sure that no integer can overflow with them.
    fn measure(&self, sizes: &[Ident]) -> TokenStream {
        let (given, lens, binders) = (self.given_sizes(), &self.data.lens, &self.g.binders);
        let nodes = self.model.fields.iter().flat_map(|field| field.nodes()).flatten().cloned();
        let counts = (0..sizes.len())
            .map(|k| Atom::Field(FieldId(k)).into())
            .chain(nodes)
            .chain(self.data.counts.iter().cloned());
        let counts: BTreeSet<_> = counts
            .chain(self.layout.counts.clone())
            .map(|count| ceiling(binders, &count))
            .collect();
        let mut others = BTreeMap::new();
        let ranges = binders.iter().flat_map(|binder| [&binder.start, &binder.end]);
        for (atoms, factor) in self.g.ints().chain(ranges).flat_map(|int| ceiling(binders, int).0) {
            let most = others.entry(atoms).or_insert(0);
            *most = factor.max(*most);
        }
        let real = |int: &Int| {
            let term = |(atoms, &factor): (&Vec<Atom>, &i64)| {
                let atoms = atoms.iter().map(|atom| match atom {
                    Atom::Field(field) => given[field.0].clone(),
                    Atom::Size(size) => outside_size(size.0).into_token_stream(),
                    _ => quote!(1),
                });
                let factor = factor as f64;
                quote!(#factor #(* #atoms as f64)*)
            };
            let terms = int.0.iter().map(term);
            quote!(0.0_f64 #(+ #terms)*)
        };
        let (counts, others) =
            (counts.iter().filter(|count| !count.is_fixed()).map(real), real(&Int(others)));
        let refuse = self.refusal_of_sizes((0..sizes.len()).map(FieldId), None);
        quote! {
            fn measure(&self, __allocate: impl ::core::ops::FnOnce(&[usize]) -> bool) -> ::core::result::Result<(), __rt::Refusal> {
                if !__rt::can_count(&[#(#counts),*], #others) { #refuse }
                #(let #sizes = #given as isize;)*
                if !__allocate(&[#(#lens),*]) { #refuse }
                ::core::result::Result::Ok(())
            }
        }
    }
}

/// A polynomial of sizes alone that is at least the magnitude of `int`, and of all that is computed on the way.
fn ceiling(binders: &Binders, int: &Int) -> Int {
    let atom = |atom: &Atom| match atom {
        Atom::Index(index) => {
            ceiling(binders, &binders[*index].start) + ceiling(binders, &binders[*index].end)
        }
        Atom::Apply(_, sides) => ceiling(binders, &sides[0]) + ceiling(binders, &sides[1]),
        _ => atom.clone().into(),
    };
    let term = |(atoms, factor): (&Vec<Atom>, &i64)| {
        atoms.iter().map(atom).fold(Int::from(factor.abs()), |a, b| a * b)
    };
    int.0.iter().map(term).fold(Int::default(), |sum, term| sum + term)
}
