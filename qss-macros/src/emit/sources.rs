//! What lies behind a signal: the states that it reads, and their equations.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::dispatch::Dispatch;
use super::integers::search;
use super::readers::visitor;
use super::values::column;
use crate::analyse::Leaf;
use crate::analyse::search::Search;

impl Emitter<'_> {
    pub(super) fn sources(&mut self) {
        let equations = &self.derived.equations;
        if equations.iter().all(|equation| equation.drive.is_none()) && self.system.sparse.is_none()
        {
            return;
        }
        let (mut gradients, mut states) = (Vec::new(), Vec::new());
        for ((crossing, derived), family) in self
            .system
            .crossings
            .iter()
            .zip(&self.derived.crossings)
            .zip(self.layout.crossings.clone())
        {
            let (decode, gradient, g) = (
                family.decode(&crossing.indices),
                self.partials(&derived.gradient, column),
                self.g,
            );
            let leaves = derived.gradient.iter().map(|partial| &partial.leaf);
            let visits = self.visit_states(leaves.filter(|leaf| !g.is_sparse(leaf.id)));
            gradients.push((family.clone(), quote!(#decode #gradient)));
            states.push((family, quote!(#decode #visits)));
        }
        let rates = self.state_arms(&quote!(0.0), |this, number| match equations[number].drive {
            Some((rate, _)) => this.block(rate, Type::Real),
            None => quote!(0.0),
        });
        let drivers = self.state_arms(&quote!(), |this, number| {
            this.visit_states(equations[number].drive.iter().flat_map(|(_, states)| states))
        });
        let gradient = Dispatch::reading("signal_gradient", "Crossing", quote!(()), quote!());
        self.items.equations.extend(gradient.giving(quote!(__rt::Column, __T)).emit(gradients));
        self.items
            .quantized
            .extend(Dispatch::quantized("rate", "State", quote!(__T), quote!(0.0)).emit(rates));
        self.items.structure.extend([
            visitor("states_of_signal", "Crossing").emit(states),
            visitor("states_of_equation", "State").emit(drivers),
        ]);
    }

    /// Tells `__v` of some states.
    fn visit_states<'l>(&mut self, states: impl Iterator<Item = &'l Leaf>) -> TokenStream {
        let visit = |leaf: &Leaf| {
            let slot = self.slot_of(leaf.id);
            let call = self.guarded(leaf.guard, quote!(__v.state(#slot);));
            search(&Search::all(&self.binders, &leaf.sums), call)
        };
        states.map(visit).collect()
    }
}
