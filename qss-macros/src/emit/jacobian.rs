//! The Jacobian of a group, and the room that its methods need.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::dispatch::Dispatch;
use super::integers::{int, unsigned};
use crate::differentiate::pattern::Diagonals;
use crate::syntax::Keyword;

impl Emitter<'_> {
    /// The sizes of a tape that needs no room beside its own.
    pub(super) fn no_room() -> TokenStream {
        quote!(
            type Matrix = __rt::Empty;
            type IfSliding = __rt::Empty;
            type IfLarge = __rt::Empty;
        )
    }

    pub(super) fn jacobian(&mut self) {
        let (equations, g) = (&self.derived.equations, self.g);
        let states = unsigned(&self.layout.counts[Keyword::State as usize]);
        let pattern =
            if self.layout.is_unit { quote!(__rt::Pattern::NONE) } else { self.pattern() };
        let may_slide = |crossing: &crate::analyse::Crossing| {
            crossing.is_switch
                && (crossing.jumps || self.derived.tape.has_signs)
                && crossing.written.is_some()
        };
        let sliding =
            if self.system.crossings.iter().any(may_slide) { quote!(One) } else { quote!(Empty) };
        self.items.tape.extend(quote! {
            const PATTERN: __rt::Pattern = #pattern;
            type Matrix = __rt::Count<{ #pattern.room(#states) }, 0, 0>;
            type IfSliding = __rt::#sliding;
            type IfLarge = __rt::Count<{ (#states >= __rt::LARGE) as usize }, 0, 0>;
        });
        // Without switches the runtime takes the gradient, which only the whole model has.
        if self.layout.is_unit || equations.iter().any(|equation| equation.jacobian.is_some()) {
            let arms = self.state_arms(&quote!(), |this, number| {
                this.partials(equations[number].by_states(g), |_, slot| slot)
            });
            let dispatch = Dispatch::reading("jacobian", "State", quote!(()), quote!());
            self.items.tape.extend(dispatch.giving(quote!(__rt::StateId, __T)).emit(arms));
        }
    }

    fn pattern(&self) -> TokenStream {
        let (pattern, variables) = (&self.derived.pattern, &self.layout.variables);
        let arrays = pattern.arrays.iter().map(|var| {
            let [first, len] = [&variables[var.0].first, &variables[var.0].len()].map(unsigned);
            quote!(#first..#first + #len)
        });
        let border = pattern
            .border
            .iter()
            .map(|(var, at)| int(&(variables[var.0].first.clone() + at.clone())));
        let diagonals = pattern.diagonals.iter().map(|Diagonals { low, high, wraps }| {
            let (low, high) = (int(low), int(high));
            quote!(__rt::Diagonals { low: #low, high: #high, wraps: #wraps })
        });
        quote!(__rt::Pattern { arrays: &[#(#arrays),*], border: &[#(#border),*], diagonals: &[#(#diagonals),*] })
    }
}
