//! Flows, and the equations that take them.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::dispatch::Dispatch;
use super::equations::extents;
use super::integers::search;
use super::layout::Family;
use super::quotients::Owner;
use crate::analyse::search::Search;
use crate::ir::{IndexId, Op};

impl Emitter<'_> {
    pub(super) fn flows(&mut self) {
        let (model, derived, mut used) = (self.model, self.derived, Vec::new());
        let idle = quote!(__rt::Series::closed([0.0]));
        let arms = self.flow_arms(&idle, |this, flow, k| {
            used.push(&derived.flows[flow][k].expansion.series);
            this.expansion(&derived.flows[flow][k].expansion, false, Owner::Flow(flow))
        });
        let series =
            Dispatch::quantized("flow", "Flow", quote!(__rt::Series<__T>), idle).hot().emit(arms);

        let mut arms = Vec::new();
        for (number, (flow, family)) in
            self.system.flows.iter().zip(self.layout.flows.clone()).enumerate()
        {
            let element = self.fresh_element(&family);
            let mut code = family.decode(&element);
            for (k, at) in flow.uses.iter().enumerate() {
                let (equation, is_coupled) = (&model.equations[at.equation], at.is_coupled);
                let state = self.layout.variables[equation.state.0].id("State", &equation.element);
                code.extend(self.where_taken(
                    (number, k),
                    &element,
                    quote!(__out(#state, __weight, #is_coupled);),
                ));
            }
            arms.push((family, code));
        }
        let takers = Dispatch::quantized("takers", "Flow", quote!(()), quote!()).giving(quote!(
            __rt::StateId,
            __T,
            bool
        ));
        self.items.quantized.extend([series, takers.hot().emit(arms)]);
        self.items.hints.extend(extents("FLOWS", used.into_iter()));
    }

    /// For each flow's slots, the `code` of the first use that takes it, by their numbers.
    pub(super) fn flow_arms(
        &mut self,
        otherwise: &TokenStream,
        mut code: impl FnMut(&mut Self, usize, usize) -> TokenStream,
    ) -> Vec<(Family, TokenStream)> {
        let mut arms = Vec::new();
        for (number, (flow, family)) in
            self.system.flows.iter().zip(self.layout.flows.clone()).enumerate()
        {
            // With no subscripts to go out of range and no zero crossing to be asleep, any use will do.
            let first = &flow.uses[0];
            let is_safe = |id| {
                !matches!(self.g[id].op, Op::Mode(_)) && !self.model.may_be_out_of_range(self.g, id)
            };
            if flow.indices.is_empty()
                && self.g.free(first.value).is_empty()
                && self.g.reachable(&[first.value]).into_iter().all(is_safe)
            {
                arms.push((family, code(self, number, 0)));
                continue;
            }
            let element = self.fresh_element(&family);
            let mut body = family.decode(&element);
            for k in 0..flow.uses.len() {
                let code = code(self, number, k);
                body.extend(self.where_taken((number, k), &element, quote!(return { #code };)));
            }
            arms.push((family, quote!(#body #otherwise)));
        }
        arms
    }

    /// Runs `body` for each value of its indices at which a use takes the flow at `element`.
    fn where_taken(
        &mut self,
        (flow, k): (usize, usize),
        element: &[IndexId],
        body: TokenStream,
    ) -> TokenStream {
        let at = &self.system.flows[flow].uses[k];
        let found = Search::invert(&mut self.binders, &at.indices, &self.g[at.leaf].ints, element);
        let weight = self.block(self.derived.flows[flow][k].weight, Type::Real);
        search(&found, quote!({ let __weight: __T = #weight; if __weight != 0.0 { #body } }))
    }
}
