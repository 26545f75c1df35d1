//! What lies behind a signal: the states that it reads, and their equations.

use std::collections::BTreeSet;

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::integers::search;
use super::layout::Dispatch;
use super::readers::visitor;
use crate::analyse::search::Search;
use crate::analyse::{Form, leaves};
use crate::ir::{Class, Id, IndexId, Op};

impl Emitter<'_> {
    pub(super) fn sources(&mut self) -> TokenStream {
        let (model, system) = (self.model, self.system);
        let (mut gradients, mut states) = (Vec::new(), Vec::new());
        for ((watch, &signal), family) in
            system.watches.iter().zip(&system.signals).zip(self.layout.watches.clone())
        {
            let decode = family.decode(&watch.indices);
            let gradient = self.partials(signal, &watch.indices, |_, class, slot, _| {
                (class == Class::State).then_some(slot)
            });
            let visits = self.visit_states(signal, &watch.indices);
            gradients.push((family.clone(), quote!(#decode #gradient)));
            states.push((family, quote!(#decode #visits)));
        }
        let out = Some(quote!(impl ::core::ops::FnMut(__rt::StateId, __T)));
        let gradient = Dispatch::reading("signal_gradient", "Watch", quote!(()), quote!());
        let mut code = Dispatch { out, ..gradient }.emit(gradients);
        code.extend(visitor("states_of_signal", "Watch").emit(states));

        let watched: BTreeSet<_> = (self.g.reachable(&system.signals).into_iter())
            .filter_map(|id| match self.g[id].op {
                Op::Variable(Class::State, state) => Some(state),
                _ => None,
            })
            .collect();
        if watched.is_empty() {
            return code;
        }
        let is_watched = |number: usize| watched.contains(&model.equations[number].state);
        let rates = self.state_arms(&quote!(0.0), |this, number| match is_watched(number) {
            true => {
                let value = this.at_states(system.derivatives[number], Form::Watched);
                this.block(value, Type::Real)
            }
            false => quote!(0.0),
        });
        let drivers = self.state_arms(&quote!(), |this, number| match is_watched(number) {
            true => {
                let solved = system.solved(this.g, system.derivatives[number], Form::Watched);
                this.visit_states(solved, &model.equations[number].indices)
            }
            false => quote!(),
        });
        code.extend(Dispatch::reading("rate", "State", quote!(__T), quote!(0.0)).emit(rates));
        code.extend(visitor("states_of_equation", "State").emit(drivers));
        code
    }

    /// Tells `__v` of each state that `root` may read.
    fn visit_states(&mut self, root: Id, indices: &[IndexId]) -> TokenStream {
        let mut code = TokenStream::new();
        for leaf in leaves(self.g, root, indices, false) {
            if matches!(self.g[leaf.id].op, Op::Variable(Class::State, _)) {
                let (slot, guard) =
                    (self.slot_of(leaf.id), leaf.guard_in_range(self.model, self.g));
                let call = self.guarded(guard, quote!(__v.state(#slot);));
                code.extend(search(&Search::all(&self.g.binders, &leaf.sums), call));
            }
        }
        code
    }
}
