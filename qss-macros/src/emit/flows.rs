//! Flows, and the equations that take them.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::equations::{ORDERS, extents};
use super::integers::search;
use super::layout::{Dispatch, Family};
use super::quotients::Owner;
use crate::analyse::Use;
use crate::analyse::search::Search;
use crate::calculus::Reading;
use crate::ir::{IndexId, Op};

impl Emitter<'_> {
    pub(super) fn flows(&mut self, readings: &[Reading; 3]) -> TokenStream {
        let (model, system) = (self.model, self.system);
        let (idle, mut all) = (quote!(__rt::Series::closed([0.0])), Vec::new());
        let arms = self.flow_arms(&idle, |this, flow, k| {
            let value = system.flows[flow].uses[k].value;
            let variants =
                [0, 1, 2].map(|n| this.expander(readings[n].clone()).series(value, ORDERS[n]));
            let code = this.expansion(
                variants.each_ref(),
                Owner::Flow(flow),
                &system.divisors.flows[flow][k],
            );
            all.push(variants);
            code
        });
        let series =
            Dispatch::reading("flow", "Flow", quote!(__rt::Series<__T>), idle).hot().emit(arms);

        let mut arms = Vec::new();
        for (flow, family) in system.flows.iter().zip(self.layout.flows.clone()) {
            let element = self.fresh_element(&family);
            let mut code = family.decode(&element);
            for at in &flow.uses {
                let (equation, is_coupled) = (&model.equations[at.equation], at.is_coupled);
                let state = self.layout.variables[equation.state.0].id("State", &equation.element);
                code.extend(self.where_taken(
                    at,
                    &element,
                    quote!(__out(#state, __weight, #is_coupled);),
                ));
            }
            arms.push((family, code));
        }
        let out = Some(quote!(impl ::core::ops::FnMut(__rt::StateId, __T, bool)));
        let takers = Dispatch { out, ..Dispatch::reading("takers", "Flow", quote!(()), quote!()) };
        let (takers, extents) = (takers.hot().emit(arms), extents(all.iter()));
        quote!(const FLOWS: [__rt::Extent; 3] = #extents; #series #takers)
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
            // With no subscripts to go out of range and no watch to be asleep, any use will do.
            let first = &flow.uses[0];
            let is_safe =
                |id| !matches!(self.g[id].op, Op::Level(_)) && !self.model.may_stray(self.g, id);
            if flow.indices.is_empty()
                && self.g.free(first.value).is_empty()
                && self.g.reachable(&[first.value]).into_iter().all(is_safe)
            {
                arms.push((family, code(self, number, 0)));
                continue;
            }
            let element = self.fresh_element(&family);
            let mut body = family.decode(&element);
            for (k, at) in flow.uses.iter().enumerate() {
                let code = code(self, number, k);
                body.extend(self.where_taken(at, &element, quote!(return { #code };)));
            }
            arms.push((family, quote!(#body #otherwise)));
        }
        arms
    }

    /// Runs `body` for each value of its indices at which a use takes the flow at `element`.
    fn where_taken(&mut self, at: &Use, element: &[IndexId], body: TokenStream) -> TokenStream {
        let subscripts = self.g[at.leaf].ints.clone();
        let found = Search::invert(&mut self.g.binders, &at.indices, &subscripts, element);
        let weight = self.expander(Reading::quantized(1)).value(at.weight);
        let weight = self.block(weight, Type::Real);
        search(&found, quote!({ let __weight: __T = #weight; if __weight != 0.0 { #body } }))
    }
}
