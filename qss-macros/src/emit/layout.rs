//! Where everything is stored, and finding the code of a slot.

use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::integers::{index, int, unsigned};
use crate::analyse::System;
use crate::ir::{Graph, IndexId, Int, IntOp, TotalId, VarId};
use crate::model::Model;
use crate::syntax::Keyword;

/// Arms beyond this many get functions of their own, or compile time would grow faster than they.
const MOST_INLINE_ARMS: usize = 12;

/// The slots of a scalar or of a box of elements, row by row.
#[derive(Clone, Default)]
pub struct Family {
    pub first: Int,
    /// The first subscript and the length along each axis.
    pub axes: Vec<(Int, Int)>,
    /// Whether only the element of one unit is there, in the slot `first`.
    pub is_unit: bool,
}

impl Family {
    /// Takes the next slots of a class.
    fn take(next: &mut Int, g: &Graph, indices: &[IndexId], is_unit: bool) -> Self {
        let axes = indices.iter().map(|&index| g.binders.extent(index)).collect();
        let family = Self { first: next.clone(), axes, is_unit };
        *next = next.clone() + family.len();
        family
    }

    pub fn single(first: Int) -> Self {
        Self { first, ..Self::default() }
    }

    pub fn len(&self) -> Int {
        let lens = self.axes.iter().filter(|_| !self.is_unit).map(|(_, len)| len.clone());
        lens.fold(1.into(), |product: Int, len| product * len)
    }

    pub fn slot(&self, subscripts: &[Int]) -> Int {
        let offset = |offset: Int, ((origin, len), at): (&(Int, Int), &Int)| {
            offset * len.clone() + at.clone() - origin.clone()
        };
        self.axes.iter().zip(subscripts).filter(|_| !self.is_unit).fold(0.into(), offset)
            + self.first.clone()
    }

    /// The typed slot of an element.
    pub fn id(&self, class: &str, subscripts: &[Int]) -> TokenStream {
        let (class, slot) = (format_ident!("{class}Id"), unsigned(&self.slot(subscripts)));
        quote!(__rt::#class(#slot))
    }

    /// The same for the element at these indices.
    pub fn id_at(&self, class: &str, indices: &[IndexId]) -> TokenStream {
        self.id(class, &indices.iter().map(|&index| index.into()).collect::<Vec<_>>())
    }

    /// Binds `indices` to the subscripts of `__id`.
    pub fn decode(&self, indices: &[IndexId]) -> TokenStream {
        let first = unsigned(&self.first);
        let mut code = match indices {
            [] => quote!(),
            _ if self.is_unit => quote!(let __rest = __v.unit();),
            _ => quote!(let __rest = __id.0 - #first;),
        };
        for (axis, (&name, (origin, len))) in indices.iter().zip(&self.axes).enumerate().rev() {
            let (name, origin, len) = (index(name), int(origin), unsigned(len));
            code.extend(match axis {
                0 => quote!(let #name = __rest as isize + #origin;),
                _ => quote!(let (#name, __rest) = ((__rest % #len.max(1)) as isize + #origin, __rest / #len.max(1));),
            });
        }
        code
    }
}

#[derive(Default)]
pub struct Layout {
    /// For a param its constant, and for a `let` its number among `let`s.
    pub variables: Vec<Family>,
    pub tables: Vec<(VarId, Family)>,
    /// The constants of the terms that are computed once.
    pub hoisted: Vec<Family>,
    is_unit: bool,
    pub blocks: Vec<Family>,
    /// The leaves of each total. Its other partial sums follow them.
    pub totals: Vec<Family>,
    pub partial_count: Int,
    pub flows: Vec<Family>,
    pub flow_count: Int,
    pub divisors: super::quotients::Places,
    pub watches: Vec<Family>,
    pub events: Vec<Family>,
    /// The number of slots by keyword. Those of `param` hold all constants.
    pub counts: [Int; 6],
    pub block_count: Int,
    pub watch_count: Int,
    pub event_count: Int,
}

impl Layout {
    /// The layout of the model, or of one of its units.
    pub fn new(model: &Model, system: &System, g: &Graph, is_unit: bool) -> Self {
        let take = |next: &mut Int, indices: &[IndexId]| Family::take(next, g, indices, is_unit);
        let mut this = Self { is_unit, ..Self::default() };
        for variable in &model.variables {
            this.variables
                .push(take(&mut this.counts[variable.keyword as usize], &variable.indices));
        }
        for &var in &model.tables {
            this.tables
                .push((var, take(&mut this.counts[Keyword::Param as usize], &model[var].indices)));
        }
        this.blocks =
            system.blocks.iter().map(|block| take(&mut this.block_count, &block.indices)).collect();
        this.watches = system
            .watches
            .iter()
            .map(|watch| take(&mut this.watch_count, &watch.indices))
            .collect();
        this.flows =
            system.flows.iter().map(|flow| take(&mut this.flow_count, &flow.indices)).collect();
        this.divisors = super::quotients::Places::new(model, system, &this);
        this.events =
            model.events.iter().map(|event| take(&mut this.event_count, &event.indices)).collect();
        for total in &system.totals {
            let leaves = take(&mut this.partial_count, &[total.leaf]);
            this.partial_count =
                leaves.first.clone() + leaves.len().apply(IntOp::Partials, 0.into());
            this.totals.push(leaves);
        }
        this
    }

    /// The last partial sum of a total.
    pub fn root_of(&self, total: TotalId) -> Family {
        let next = self.totals.get(total.0 + 1).map_or(&self.partial_count, |next| &next.first);
        Family::single(next.clone() - 1)
    }

    pub fn add_hoisted(&mut self, g: &Graph, indices: &[IndexId]) {
        self.hoisted.push(Family::take(
            &mut self.counts[Keyword::Param as usize],
            g,
            indices,
            self.is_unit,
        ));
    }

    pub fn constant(&self, var: VarId) -> &Family {
        self.tables
            .iter()
            .find(|(table, _)| *table == var)
            .map_or(&self.variables[var.0], |(_, family)| family)
    }
}

/// A function of the model trait that picks code by its argument `__id`.
pub struct Dispatch {
    pub name: &'static str,
    /// The class of `__id`.
    pub class: &'static str,
    /// The bound on `__V`, and the type of `__v`.
    pub access: (TokenStream, TokenStream),
    /// The type of the last argument `__out`, if there is one.
    pub out: Option<TokenStream>,
    pub returns: TokenStream,
    /// The result for a slot that has no code.
    pub otherwise: TokenStream,
    /// Whether it is on the path of every step.
    pub is_hot: bool,
}

impl Dispatch {
    /// One that only reads the simulation.
    pub fn reading(
        name: &'static str,
        class: &'static str,
        returns: TokenStream,
        otherwise: TokenStream,
    ) -> Self {
        Self {
            name,
            class,
            access: (quote!(__rt::View<__M>), quote!(&__V)),
            out: None,
            returns,
            otherwise,
            is_hot: false,
        }
    }

    pub fn hot(self) -> Self {
        Self { is_hot: true, ..self }
    }

    /// `arms` are in the order of their slots.
    pub fn emit(self, mut arms: Vec<(Family, TokenStream)>) -> TokenStream {
        arms.retain(|(family, _)| family.len().known() != Some(0));
        if arms.is_empty() {
            return quote!();
        }
        let Self { access: (bound, view), returns, otherwise, .. } = &self;
        let (class, out) = (format_ident!("{}Id", self.class), self.out.iter());
        let signature =
            quote!(<__V: #bound>(__v: #view, __id: __rt::#class #(, mut __out: #out)*) -> #returns);
        let mut outlined = TokenStream::new();
        if arms.len() > MOST_INLINE_ARMS {
            let out = self.out.as_ref().map(|_| quote!(__out));
            for (number, (_, code)) in
                arms.iter_mut().enumerate().filter(|(_, (_, code))| !code.is_empty())
            {
                let name = format_ident!("__arm{number}");
                outlined.extend(quote!(#[inline(never)] fn #name #signature { #code }));
                *code = quote!(#name(__v, __id, #out));
            }
        }
        let (name, body) = (format_ident!("{}", self.name), choose(&arms, otherwise));
        let inline = if self.is_hot && outlined.is_empty() {
            quote!(#[inline(always)])
        } else {
            quote!(#[inline])
        };
        quote!(#inline fn #name #signature { #outlined #body })
    }
}

/// Runs the arm whose family holds the slot `__id`.
pub fn choose(arms: &[(Family, TokenStream)], otherwise: &TokenStream) -> TokenStream {
    let known = |(family, code): &(Family, TokenStream)| {
        let first = family.first.known()?;
        let [first, end] = [first, first + family.len().known()?].map(Literal::i64_unsuffixed);
        Some((family.len().known() != Some(0)).then(|| quote!(#first..#end => { #code })))
    };
    match arms {
        [] => otherwise.clone(),
        [(_, code)] => code.clone(),
        _ => match arms.iter().map(known).collect::<Option<Vec<_>>>() {
            Some(arms) => quote!(match __id.0 { #(#arms)* _ => { #otherwise } }),
            None => {
                let (low, high) = arms.split_at(arms.len() / 2);
                let (border, low, high) =
                    (unsigned(&high[0].0.first), choose(low, otherwise), choose(high, otherwise));
                quote!(if __id.0 < #border { #low } else { #high })
            }
        },
    }
}

impl Emitter<'_> {
    /// The sizes of the classes.
    pub(super) fn classes(&self, origins: Int) -> TokenStream {
        let (layout, count) =
            (&self.layout, |keyword: Keyword| self.layout.counts[keyword as usize].clone());
        let largest_block =
            self.system.blocks.iter().map(|block| block.unknowns.len()).max().unwrap_or(0);
        let classes = [
            ("States", count(Keyword::State)),
            ("Inputs", count(Keyword::Input)),
            ("Discretes", count(Keyword::Discrete)),
            ("Algebraics", count(Keyword::Algebraic)),
            ("Origins", origins),
            ("Blocks", layout.block_count.clone()),
            ("Unknowns", (largest_block as i64).into()),
            ("Partials", layout.partial_count.clone()),
            ("Flows", layout.flow_count.clone()),
            ("Divisors", layout.divisors.count.clone()),
            ("Watches", layout.watch_count.clone()),
            ("Events", layout.event_count.clone()),
            ("Constants", count(Keyword::Param)),
        ];
        let classes = classes.map(|(name, len)| {
            let (name, len) = (format_ident!("{name}"), unsigned(&len));
            quote!(type #name = __rt::Count<{ #len }, { __rt::tree_len(#len) }, { __rt::bits_len(#len) }>;)
        });
        quote!(#(#classes)*)
    }

    /// The table of names.
    pub(super) fn names(&self) -> TokenStream {
        let declarations = self.declarations().into_iter().map(|Declaration { name, kind, family, shown }| {
            let axes = if family.axes.len() <= 2 { &family.axes[..] } else { &[] };
            let origin = [0, 1].map(|axis| int(&axes.get(axis).map_or(0.into(), |(origin, _)| origin.clone())));
            let columns = unsigned(&axes.get(1).map_or(1.into(), |(_, len)| len.clone()));
            let (kind, dimensions) = (format_ident!("{kind}"), axes.len() as u8);
            let (first, len) = (unsigned(&family.first), unsigned(&family.len()));
            quote!(__rt::Declaration {
                name: #name, kind: __rt::Kind::#kind, first: #first, len: #len,
                dimensions: #dimensions, origin: [#(#origin),*], columns: #columns, shown: #shown,
            })
        });
        quote!(const DECLARATIONS: &'static [__rt::Declaration] = &[#(#declarations),*];)
    }

    /// Everything with a name, in the order that the runtime searches.
    pub(super) fn declarations(&self) -> Vec<Declaration<'_>> {
        let (model, layout) = (self.model, &self.layout);
        let mut all = Vec::new();
        for keyword in &Keyword::ALL[1..] {
            for var in model.declared(*keyword) {
                let is_fixed = *keyword == Keyword::Let && self.g.is_static(model[var].value);
                let shown = !is_fixed && model[var].ident.is_some();
                all.push(Declaration {
                    name: &model[var].name,
                    kind: format!("{keyword:?}"),
                    family: &layout.variables[var.0],
                    shown,
                });
            }
        }
        for (event, family) in model.events.iter().zip(&layout.events) {
            all.push(Declaration {
                name: &event.name,
                kind: "Event".into(),
                family,
                shown: event.label.is_some(),
            });
        }
        for (watch, family) in self.system.watches.iter().zip(&layout.watches) {
            all.push(Declaration { name: &watch.name, kind: "Watch".into(), family, shown: false });
        }
        all
    }
}

pub struct Declaration<'a> {
    pub name: &'a str,
    pub kind: String,
    pub family: &'a Family,
    shown: bool,
}
