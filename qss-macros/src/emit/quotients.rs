//! Where the sides of the divisors are kept, and what the runtime reads when one is in doubt.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::dispatch::Dispatch;
use super::integers::{int, search};
use super::layout::{Family, Layout};
use crate::analyse::search::Search;
use crate::analyse::{Divisors, System};
use crate::differentiate::Quotient;
use crate::ir::{Int, IntOp, VarId};
use crate::model::Model;

/// A family whose expressions have divisors.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    State(VarId),
    Block(usize),
    Flow(usize),
}

/// The slots of the divisors. Those of one unit lie together.
#[derive(Default)]
pub struct DivisorSlots {
    /// For each owner: its own first slot, its first divisor, and the distance to the next element's.
    first: BTreeMap<Owner, [Int; 3]>,
    pub count: Int,
}

impl DivisorSlots {
    pub fn new(model: &Model, system: &System, layout: &Layout) -> Self {
        let mut widths: BTreeMap<Owner, (&Family, Int)> = BTreeMap::new();
        let mut widen = |owner, family, divisors: &Divisors| {
            if !divisors.list.is_empty() {
                let width = &mut widths.entry(owner).or_insert((family, 0.into())).1;
                *width = width.clone().apply(IntOp::Greatest, divisors.count.clone());
            }
        };
        for (equation, divisors) in model.equations.iter().zip(&system.divisors.equations) {
            widen(Owner::State(equation.state), &layout.variables[equation.state.0], divisors);
        }
        for (number, divisors) in system.divisors.blocks.iter().enumerate() {
            widen(Owner::Block(number), &layout.blocks[number], divisors);
        }
        for (number, uses) in system.divisors.flows.iter().enumerate() {
            uses.iter()
                .for_each(|divisors| widen(Owner::Flow(number), &layout.flows[number], divisors));
        }
        let unit_width =
            widths.values().fold(Int::default(), |sum, (_, width)| sum + width.clone());
        let (mut slots, mut within_unit) =
            (Self { count: system.divisors.by_edge.clone(), ..Self::default() }, Int::default());
        for (owner, (family, width)) in widths {
            let (first, stride) = match system.units {
                Some(_) => (within_unit.clone(), unit_width.clone()),
                None => (slots.count.clone(), width.clone()),
            };
            slots.first.insert(owner, [family.first.clone(), first, stride]);
            slots.count = slots.count + family.len() * width.clone();
            within_unit = within_unit + width;
        }
        slots
    }

    /// Binds `__sides` to the slot of the first divisor of `__id`.
    pub fn bind(&self, owner: Owner) -> Option<TokenStream> {
        let [own, first, stride] = self.first.get(&owner)?.each_ref().map(int);
        Some(quote!(let __sides = #first + (__id.0 as isize - #own) * #stride;))
    }
}

/// The slot of a divisor. Those that are numbered by edge come first.
pub fn slot(position: &Int, is_by_edge: bool) -> TokenStream {
    let (first, position) = ((!is_by_edge).then(|| quote!(__sides+)), int(position));
    quote!(__rt::DivisorId((#first #position) as usize))
}

impl Emitter<'_> {
    pub(super) fn quotients(&mut self) -> TokenStream {
        let (model, system, derived) = (self.model, self.system, self.derived);
        let (none, mut code) = (quote!(::core::default::Default::default()), TokenStream::new());
        let dispatch = |name, kind| {
            Dispatch::quantized(name, kind, quote!(__rt::Quotient), none.clone())
                .giving(quote!(__rt::Divisor))
        };
        if derived.equations.iter().any(|equation| equation.quotient.is_some()) {
            let arms = self.state_arms(&none, |this, number| {
                let owner = Owner::State(model.equations[number].state);
                this.quotient(
                    owner,
                    &derived.equations[number].quotient,
                    &system.divisors.equations[number],
                )
            });
            code.extend(dispatch("quotient", "State").emit(arms));
        }
        if derived.blocks.iter().any(|block| block.quotient.is_some()) {
            let mut arms = Vec::new();
            for (number, (block, family)) in
                derived.blocks.iter().zip(self.layout.blocks.clone()).enumerate()
            {
                let quotient = self.quotient(
                    Owner::Block(number),
                    &block.quotient,
                    &system.divisors.blocks[number],
                );
                let (decode, body) = (
                    family.decode(&system.blocks[number].indices),
                    self.guarded(block.inside, quote!(return { #quotient };)),
                );
                arms.push((family, quote!(#decode #body #none)));
            }
            code.extend(dispatch("block_quotient", "Block").emit(arms));
        }
        if derived.flows.iter().flatten().any(|flow| flow.quotient.is_some()) {
            let arms = self.flow_arms(&none, |this, flow, k| {
                this.quotient(
                    Owner::Flow(flow),
                    &derived.flows[flow][k].quotient,
                    &system.divisors.flows[flow][k],
                )
            });
            code.extend(dispatch("flow_quotient", "Flow").emit(arms));
        }
        code
    }

    /// Hands `__out` each divisor, and gives the quotient.
    fn quotient(
        &mut self,
        owner: Owner,
        quotient: &Option<Quotient>,
        divisors: &Divisors,
    ) -> TokenStream {
        let Some(quotient) = quotient else { return quote!(::core::default::Default::default()) };
        let mut code = self.layout.divisors.bind(owner).unwrap_or_default();
        for (divisor, derived) in divisors.list.iter().zip(&quotient.divisors) {
            let (position, is_square, state) = (
                slot(&divisor.position, divisor.is_by_edge),
                divisor.is_square,
                self.optional_slot(derived.state),
            );
            let call = self.with_terms(
                &[derived.at_x, derived.at_q, derived.nearness],
                Type::Wide,
                |terms| {
                    let fields = [quote!(at_x), quote!(at_q), quote!(nearness)];
                    quote!(__out(__rt::Divisor {
                    id: #position,
                    #(#fields: #terms,)* is_square: #is_square, state: #state,
                });)
                },
            );
            let call = self.guarded(derived.guard, quote!({ #call }));
            code.extend(search(&Search::all(&self.binders, &divisor.sums), call));
        }
        code.extend(self.with_terms(&[quotient.value, quotient.rounding], Type::Wide, |terms| {
            let fields = [quote!(value), quote!(rounding)];
            quote!(__rt::Quotient { #(#fields: #terms),* })
        }));
        code
    }
}
