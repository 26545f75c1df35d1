//! Integer expressions, searches, and the checks that rustc makes in constants.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::data::{ends, hubs};
use crate::analyse::claims::{Check, Claim};
use crate::analyse::search::{Search, Step};
use crate::diagnostic::Location;
use crate::ir::{Among, Atom, Binders, FieldId, Grouping, Id, IndexId, Int, IntOp, Op, Sorted};

pub fn index(index: IndexId) -> Ident {
    format_ident!("__i{}", index.0)
}

pub fn outside_size(number: usize) -> Ident {
    format_ident!("__SIZE{number}")
}

pub fn field(field: FieldId) -> Ident {
    format_ident!("__field{}", field.0)
}

/// A grouping, as a run has it.
fn grouping(grouping: Grouping) -> TokenStream {
    let (ends, hubs) = (ends(grouping), hubs(grouping));
    match grouping.sorted {
        Sorted::EdgesByNode => quote!(__v.data().#ends),
        Sorted::EdgesByLeaf => quote!(__v.data().#hubs.leaves),
        Sorted::NodesByRoot => quote!(__v.data().#hubs.roots),
    }
}

/// An `isize`, in parentheses.
pub fn int(value: &Int) -> TokenStream {
    let terms = value.0.iter().map(|(atoms, &factor)| product(atoms, factor));
    if value.0.is_empty() { quote!((0_isize)) } else { quote!((#(#terms)+*)) }
}

fn product(atoms: &[Atom], factor: i64) -> TokenStream {
    let number = Literal::isize_suffixed(factor as isize);
    let mut factors = (factor != 1 || atoms.is_empty())
        .then(|| quote!(#number))
        .into_iter()
        .chain(atoms.iter().map(atom));
    let first = factors.next();
    quote!(#first #(* #factors)*)
}

fn atom(atom: &Atom) -> TokenStream {
    match atom {
        Atom::Index(name) => {
            let name = index(*name);
            quote!(#name)
        }
        Atom::Size(size) => {
            let name = outside_size(size.0);
            quote!(#name)
        }
        Atom::Field(number) => {
            let name = field(*number);
            quote!(#name)
        }
        Atom::Apply(op, sides) => {
            let (a, b) = (int(&sides[0]), int(&sides[1]));
            // A divisor below one is reported by a claim, or lies in a branch that is never taken.
            let divisor =
                if sides[1].known().is_some() { b.clone() } else { quote!(__rt::greatest(#b, 1)) };
            match op {
                IntOp::Quotient => quote!(#a.div_euclid(#divisor)),
                IntOp::Wrap => quote!(#a.rem_euclid(#divisor)),
                IntOp::Group(sorted) | IntOp::Degree(sorted) => {
                    let method =
                        if matches!(op, IntOp::Group(_)) { quote!(group) } else { quote!(degree) };
                    let sorted = grouping(*sorted);
                    quote!(#sorted.#method(#a))
                }
                IntOp::Least => quote!(__rt::least(#a, #b)),
                IntOp::Greatest => quote!(__rt::greatest(#a, #b)),
            }
        }
    }
}

/// A `usize`.
pub fn unsigned(value: &Int) -> TokenStream {
    match value.known().and_then(|known| usize::try_from(known).ok()) {
        Some(known) => quote!(#known),
        None => {
            let value = int(value);
            quote!((#value as usize))
        }
    }
}

/// Stands for the other end of an edge of a node.
fn far_end(edge: IndexId) -> IndexId {
    IndexId(usize::MAX / 2 + edge.0)
}

/// Runs `body` for each member of a group. If it `stores`, the loop cannot borrow the members.
pub fn over_members(
    member: IndexId,
    among: &Among,
    stores: bool,
    body: TokenStream,
) -> TokenStream {
    let (name, far, sorted, group) =
        (index(member), index(far_end(member)), grouping(among.grouping), int(&among.group));
    match stores {
        true => {
            quote!(for __position in #sorted.positions(#group) { let [#name, #far] = #sorted.member(__position); #body })
        }
        false => quote!(for [#name, #far] in #sorted.members(#group) { #body }),
    }
}

/// `int` without the lookups whose answers are at hand, in the loops that [`over_members`] makes for some `sums`.
pub fn with_ends_at_hand(int: &Int, sums: &[IndexId], binders: &Binders) -> Int {
    int.map(&mut |atom| {
        let Atom::Apply(IntOp::Group(wanted), sides) = atom else { return None };
        let &edge = sums.iter().find(|&&edge| sides[0] == edge.into())?;
        let Among { grouping, group, .. } = binders[edge].among.as_ref()?;
        let is_end = grouping.sorted == Sorted::EdgesByNode
            && Grouping { end: wanted.end, ..*grouping } == *wanted;
        is_end.then(|| if grouping == wanted { group.clone() } else { far_end(edge).into() })
    })
}

/// Runs `body` at each solution. Unless they go through a graph, the loops are ones that a constant may have.
pub fn search(search: &Search, body: TokenStream) -> TokenStream {
    search.0.iter().rev().fold(body, |body, step| match step {
        Step::Test(test) => {
            let test = int(test);
            quote!(if #test >= 0 { #body })
        }
        Step::Let(name, value) => {
            let (name, value) = (index(*name), int(value));
            quote!({ let #name = #value; #body })
        }
        Step::Range(name, start, end) => {
            let (name, start, end) = (index(*name), int(start), int(end));
            quote!({ let (mut #name, __end) = (#start, #end); while #name < __end { { #body } #name += 1; } })
        }
        Step::Among(name, sorted, group) => {
            let (name, sorted, group) = (index(*name), grouping(*sorted), int(group));
            quote!(for __position in #sorted.positions(#group) { let [#name, _] = #sorted.member(__position); #body })
        }
        Step::Near(name, centres, distance) => {
            let (name, centres, width) = (index(*name), centres.iter().map(int), 2 * *distance as usize + 1);
            quote!({
                let (__centres, mut __k) = ([#(#centres),*], 0);
                while __k < __centres.len() * #width {
                    let #name = __centres[__k / #width] + (__k % #width) as isize - (#width / 2) as isize;
                    { #body }
                    __k += 1;
                }
            })
        }
    })
}

impl Emitter<'_> {
    /// The checks that rustc makes.
    pub(super) fn claims(&self) -> TokenStream {
        let constant = |claim| {
            let check =
                self.check(claim, |location, what| location.invoke("panic", &escaped(what)));
            quote!(#[allow(long_running_const_eval)] const _: () = { #check };)
        };
        self.system
            .claims
            .iter()
            .filter(|claim| claim.at_start.is_none() && claim.fields(self.g).is_empty())
            .map(constant)
            .collect()
    }

    /// The checks that are made when a simulation starts, before anything is read.
    pub(super) fn start_claims(&self) -> TokenStream {
        let statement = |claim: &Claim| {
            let fields = claim.fields(self.g);
            let check = match &claim.at_start {
                _ if !fields.is_empty() => self.check(claim, |_, what| {
                    self.refusal_of_sizes(fields.clone(), what.lines().next())
                }),
                Some((name, rule)) => self.check(claim, |_, _| super::setup::refusal(name, rule)),
                None => return None,
            };
            Some(quote!({ #check }))
        };
        self.system.claims.iter().filter_map(statement).collect()
    }

    fn check(&self, claim: &Claim, fail: impl Fn(Location, &str) -> TokenStream) -> TokenStream {
        let check = match &claim.check {
            Check::Never(condition, location, what) => {
                let (condition, fail) = (self.index_test(*condition), fail(*location, what));
                quote!(if #condition { #fail })
            }
            Check::Once { sources, missing, repeated } => {
                let sources = sources.iter().map(|(source, location)| {
                    let fail = fail(*location, repeated);
                    search(source, quote!(if __found { #fail } __found = true;))
                });
                let fail = fail(missing.0, &missing.1);
                quote!(let mut __found = false; #(#sources)* if !__found { #fail })
            }
        };
        search(&claim.points, check)
    }

    pub(super) fn index_test(&self, id: Id) -> TokenStream {
        crate::budget::spend(20);
        let node = &self.g[id];
        let (args, ints) =
            (node.args.iter().map(|&arg| self.index_test(arg)), node.ints.iter().map(int));
        match node.op {
            Op::AtLeastZero => quote!((#(#ints)* >= 0)),
            Op::IsZero => quote!((#(#ints)* == 0)),
            Op::Not => quote!((!#(#args)*)),
            Op::And => quote!((#(#args)&&*)),
            Op::Or => quote!((#(#args)||*)),
            op => {
                let truth = op == Op::Truth(true);
                quote!(#truth)
            }
        }
    }
}

fn escaped(message: &str) -> String {
    message.replace('{', "{{").replace('}', "}}")
}
