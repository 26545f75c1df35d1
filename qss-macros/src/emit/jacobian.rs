//! The Jacobian of a group, and the room that its methods need.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::data::Placing;
use super::dispatch::Dispatch;
use super::integers::unsigned;
use crate::differentiate::pattern::Diagonals;
use crate::ir::{Id, Int, Op, VarId};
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

    pub(super) fn may_slide(&self, crossing: &crate::analyse::Crossing) -> bool {
        crossing.is_switch
            && (crossing.jumps || self.derived.tape.has_signs)
            && crossing.written.is_some()
    }

    pub(super) fn jacobian(&mut self) {
        let (equations, g) = (&self.derived.equations, self.g);
        let count = self.layout.counts[Keyword::State as usize].clone();
        let (states, room) = (Placing::Constant.unsigned(&count), unsigned(&count));
        let (pattern, direct) = (
            self.placed("pattern", quote!(__rt::Pattern), Self::pattern),
            self.pattern(&mut Placing::Direct),
        );
        let matrix =
            match self.layout.is_unit || (count.is_fixed() && self.derived.pattern.is_fixed()) {
                true => quote!(__rt::Count<{ #direct.room(#room) }, 0, 0>),
                false => self.data.measured(quote!(#direct.room(#room))),
            };
        let may_slide = |crossing| self.may_slide(crossing);
        // A history would have one side of a switch that slides, and not the mean of both.
        let recorded = &self.system.signals[self.system.signals.len() - self.model.delays.len()..];
        let is_sliding = |id: Id| matches!(self.g[id].op, Op::Mode(crossing) if may_slide(&self.system.crossings[crossing.0]));
        let is_recorded = self.g.reachable(recorded).into_iter().any(is_sliding);
        let sliding = if self.system.crossings.iter().any(may_slide) && !is_recorded {
            quote!(One)
        } else {
            quote!(Empty)
        };
        self.items.tape.extend(quote! {
                    #pattern
        type Matrix = #matrix;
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

    fn pattern(&self, placing: &mut Placing) -> TokenStream {
        if self.layout.is_unit {
            return quote!(__rt::Pattern::NONE);
        }
        let (pattern, variables) = (&self.derived.pattern, &self.layout.variables);
        let array = |var: &VarId| {
            let [first, len] =
                [&variables[var.0].first, &variables[var.0].len()].map(|int| placing.unsigned(int));
            quote!(#first..#first + #len)
        };
        let border =
            |(var, at): &(VarId, Int)| placing.int(&(variables[var.0].first.clone() + at.clone()));
        let diagonals = |Diagonals { low, high, wraps }: &Diagonals| {
            let (low, high) = (placing.int(low), placing.int(high));
            quote!(__rt::Diagonals { low: #low, high: #high, wraps: #wraps })
        };
        let [arrays, border, diagonals] = [
            (quote!(::core::ops::Range<usize>), pattern.arrays.iter().map(array).collect()),
            (quote!(isize), pattern.border.iter().map(border).collect()),
            (quote!(__rt::Diagonals), pattern.diagonals.iter().map(diagonals).collect()),
        ]
        .map(|(of, entries)| placing.slice(of, entries));
        quote!(__rt::Pattern { arrays: #arrays, border: #border, diagonals: #diagonals })
    }
}
