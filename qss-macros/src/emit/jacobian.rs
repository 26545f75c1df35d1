//! The Jacobian of a group, and the room that its methods need.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::data::Placing;
use super::dispatch::Dispatch;
use super::integers::unsigned;
use super::values::column;
use crate::differentiate::pattern::Diagonals;
use crate::ir::{Int, VarId};
use crate::syntax::Keyword;

impl Emitter<'_> {
    /// The sizes of a tape that needs no room beside its own.
    pub(super) fn no_room() -> TokenStream {
        let no_grid = Self::no_grid();
        quote!(
            type Matrix = __rt::Empty;
            type IfSliding = __rt::Empty;
            type Surfaces = __rt::Empty;
            type Pushes = __rt::Empty;
            type IfLarge = __rt::Empty;
            #no_grid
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
        let slides = self.system.crossings.iter().any(|crossing| self.may_slide(crossing));
        let sliding = if slides { quote!(One) } else { quote!(Empty) };
        let crossings = unsigned(&self.layout.crossing_count);
        let surfaces = quote!((if #crossings > 2 * #room { 2 * #room } else { #crossings }));
        let [surfaces, pushes] = [surfaces.clone(), quote!(#room + 2 * #surfaces)].map(|len| {
            match self.layout.is_unit || (count.is_fixed() && self.layout.crossing_count.is_fixed())
            {
                _ if !slides => quote!(__rt::Empty),
                true => quote!(__rt::Count<{ #len }, 0, 0>),
                false => self.data.measured(len),
            }
        });
        self.items.tape.extend(quote!(type Surfaces = #surfaces; type Pushes = #pushes;));
        // QSS takes five times as long to compile as all the rest, if each state has code of its own.
        let written = equations.len();
        let takes_qss = self.system.sparse.is_none();
        let is_large = quote!(#takes_qss && #states >= __rt::LARGE && #states > 2 * #written);
        self.items
            .tape
            .extend(quote!(#pattern type Matrix = #matrix; type IfSliding = __rt::#sliding;));
        self.items.tape.extend(quote!(type IfLarge = __rt::Count<{ (#is_large) as usize }, 0, 0>;));
        // Without switches the runtime takes the gradient, which only the whole model has.
        if self.layout.is_unit || equations.iter().any(|equation| equation.jacobian.is_some()) {
            // A row that calls the gradient brings in the code of all its rows, so that pays only if most do.
            let own = equations.iter().filter(|equation| equation.jacobian.is_some()).count();
            let borrows = !self.layout.is_unit && 4 * own < equations.len();
            let arms = self.state_arms(&quote!(), |this, number| {
                match equations[number].jacobian.is_some() || !borrows {
                    true if this.model.delays.is_empty() => {
                        this.partials(equations[number].by_states(g), column)
                    }
                    true => this.partials(equations[number].in_modes(), column),
                    false => quote!(<__M as __rt::Equations>::gradient(__v, __id, &mut __out)),
                }
            });
            let dispatch = Dispatch::reading("jacobian", "State", quote!(()), quote!());
            self.items.tape.extend(dispatch.giving(quote!(__rt::Column, __T)).emit(arms));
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
        let block = |sizes: &[Int; 2]| {
            let [rows, columns] = sizes.each_ref().map(|size| placing.unsigned(size));
            quote!([#rows, #columns])
        };
        let [arrays, border, diagonals, blocks] = [
            (quote!(::core::ops::Range<usize>), pattern.arrays.iter().map(array).collect()),
            (quote!(isize), pattern.border.iter().map(border).collect()),
            (quote!(__rt::Diagonals), pattern.diagonals.iter().map(diagonals).collect()),
            (quote!([usize; 2]), pattern.blocks.iter().map(block).collect()),
        ]
        .map(|(of, entries)| placing.slice(of, entries));
        quote!(__rt::Pattern { arrays: #arrays, border: #border, diagonals: #diagonals, blocks: #blocks })
    }
}
