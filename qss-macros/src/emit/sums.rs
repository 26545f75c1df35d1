//! The sums that are formed apart from what reads them.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::Emitter;
use super::code::Type;
use super::data::with_sizes;
use crate::ir::{Depends, Id, IndexId, Op};

/// rustc unrolls a sum of up to this many terms, and takes it out of a loop by itself.
const UNROLLED: i64 = 8;

/// Where some code lies.
#[derive(Clone, Copy)]
pub(super) enum Loops<'a> {
    /// In the outermost loops, which have these indices.
    Over(&'a [IndexId]),
    /// In loops throughout which these indices keep their values.
    Within(&'a [IndexId]),
}

impl Emitter<'_> {
    /// The method that forms the sums of the grid within a window. A pass then has their totals at hand.
    pub(super) fn sums_by_tile(&mut self) -> Option<TokenStream> {
        let sums = &self.own_grid().filter(|grid| !grid.sums.is_empty())?.sums;
        let mut arms = Vec::new();
        for (number, sum) in sums.iter().enumerate() {
            let [term, whole] = [sum.term, sum.whole].map(|id| self.block(id, Type::Wide));
            let loops = self.within_window(&sum.places, &sum.indices, quote!(__sum += #term;));
            arms.push(quote!(#number => { #loops }));
            self.at_hand.insert(sum.whole, quote!(match __v.total(#number) { ::core::option::Option::Some(__sum) => __sum, _ => #whole }));
        }
        let body = with_sizes(&quote!(__v.data()), &quote!(match __number { #(#arms)* _ => {} }));
        Some(quote! {
            #[inline(always)]
            fn sum<__V: __rt::Pass<__M>>(__v: &mut __V, __number: usize) -> f64 { let mut __sum = 0.0; #body __sum }
        })
    }

    /// The `code` that computes some `roots` in some `loops`. Ahead of it go the sums among them that stay the same there, so
    /// that each is formed only once.
    pub(super) fn with_sums_ahead(
        &mut self,
        (roots, loops): (&[Id], Loops),
        block: fn(&mut Self, Id, Type) -> TokenStream,
        code: impl FnOnce(&mut Self) -> TokenStream,
    ) -> TokenStream {
        let (g, mut ahead, outside) = (self.g, TokenStream::new(), self.at_hand.clone());
        let (roots, fixed) = match loops {
            Loops::Over([]) => (&[][..], &[][..]),
            Loops::Over(_) => (roots, &[][..]),
            Loops::Within(fixed) => (roots, fixed),
        };
        for id in g.reachable(roots) {
            let Op::Sum(index) = g[id].op else { continue };
            if !g.free(id).iter().all(|index| fixed.contains(index))
                || g.depends(id, Depends::EFFECTS)
                || g.binders.extent(index).1.known().is_some_and(|len| len <= UNROLLED)
            {
                continue;
            }
            let (name, sum) =
                (format_ident!("__ahead{}", id.number()), block(self, id, Type::Wide));
            // Only the branch that reads it may keep its subscripts, or the arguments of its calls, in range.
            let must_wait = !g.free(id).is_empty()
                || g.binders[index].among.is_some()
                || g.depends(id, Depends::OPAQUE)
                || g.reachable(&[id]).into_iter().any(|id| self.model.may_be_out_of_range(g, id));
            let (statement, read) = match must_wait {
                true => (
                    quote!(let mut #name = ::core::option::Option::<f64>::None;),
                    quote!(*#name.get_or_insert_with(|| #sum)),
                ),
                false => (quote!(let #name = #sum;), quote!(#name)),
            };
            ahead.extend(statement);
            self.at_hand.insert(id, read);
        }
        let code = code(self);
        self.at_hand = outside;
        if ahead.is_empty() { code } else { quote!({ #ahead #code }) }
    }
}
