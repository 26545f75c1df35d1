//! Where the sides of the divisors are kept, and what the runtime reads when one is in doubt.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use super::code::Type;
use super::integers::{int, search};
use super::layout::{Dispatch, Family, Layout};
use crate::analyse::search::Search;
use crate::analyse::{Divisor, Divisors, Quantity, System};
use crate::calculus::Reading;
use crate::ir::{Class, Id, Int, IntOp, Op, VarId};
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
pub struct Places {
    /// For each owner: its own first slot, its first divisor, and the distance to the next element's.
    first: BTreeMap<Owner, [Int; 3]>,
    pub count: Int,
}

impl Places {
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
        let (mut places, mut within_unit) = (Self::default(), Int::default());
        for (owner, (family, width)) in widths {
            let (first, stride) = match system.units {
                Some(_) => (within_unit.clone(), unit_width.clone()),
                None => (places.count.clone(), width.clone()),
            };
            places.first.insert(owner, [family.first.clone(), first, stride]);
            places.count = places.count + family.len() * width.clone();
            within_unit = within_unit + width;
        }
        places
    }

    /// Binds `__sides` to the slot of the first divisor of `__id`.
    pub fn bind(&self, owner: Owner) -> Option<TokenStream> {
        let [own, first, stride] = self.first.get(&owner)?.each_ref().map(int);
        Some(quote!(let __sides = #first + (__id.0 as isize - #own) * #stride;))
    }
}

impl Emitter<'_> {
    pub(super) fn quotients(&mut self) -> TokenStream {
        let (model, system) = (self.model, self.system);
        let none = quote!(::core::default::Default::default());
        let emit = |name, class, is_needed: bool, arms| {
            let out = Some(quote!(impl ::core::ops::FnMut(__rt::Divisor)));
            let dispatch = Dispatch::reading(name, class, quote!(__rt::Quotient), none.clone());
            is_needed.then(|| Dispatch { out, ..dispatch }.emit(arms))
        };
        let has_any = |all: &[Divisors]| all.iter().any(|divisors| !divisors.list.is_empty());

        let arms = self.state_arms(&none, |this, number| {
            let owner = Owner::State(model.equations[number].state);
            this.quotient(owner, &[system.stepped[number]], &system.divisors.equations[number])
        });
        let states = emit("quotient", "State", has_any(&system.divisors.equations), arms);

        let mut arms = Vec::new();
        for (number, block) in system.blocks.iter().enumerate() {
            let quotient = self.quotient(
                Owner::Block(number),
                &block.watched,
                &system.divisors.blocks[number],
            );
            let (family, inside) =
                (self.layout.blocks[number].clone(), self.g.within_ragged(&block.indices));
            let (decode, body) = (
                family.decode(&block.indices),
                self.guarded(inside, quote!(return { #quotient };)),
            );
            arms.push((family, quote!(#decode #body #none)));
        }
        let blocks = emit("block_quotient", "Block", has_any(&system.divisors.blocks), arms);

        let arms = self.flow_arms(&none, |this, flow, k| {
            let value = system.flows[flow].uses[k].value;
            this.quotient(Owner::Flow(flow), &[value], &system.divisors.flows[flow][k])
        });
        let in_flows = system.divisors.flows.iter().any(|uses| has_any(uses));
        let flows = emit("flow_quotient", "Flow", in_flows, arms);
        quote!(#states #blocks #flows)
    }

    /// Hands `__out` each divisor, and gives a sum of `roots` with weights under which no poles cancel.
    fn quotient(&mut self, owner: Owner, roots: &[Id], divisors: &Divisors) -> TokenStream {
        if divisors.list.is_empty() {
            return quote!(::core::default::Default::default());
        }
        let mut code = self.layout.divisors.bind(owner).unwrap_or_default();
        code.extend(divisors.list.iter().map(|divisor| self.divisor(divisor)));
        let mut expander = self.expander(Reading::value());
        let weighted = |(k, &root): (usize, &Id)| expander.g.scale(libm::exp(0.1 * k as f64), root);
        let terms: Vec<_> = roots.iter().enumerate().map(weighted).collect();
        let mix = expander.g.total(terms);
        let values = [expander.value(mix), expander.rounding(mix)];
        let (statements, terms) = self.code(&values, Type::Wide);
        let fields = [quote!(value), quote!(rounding)];
        quote!(#code #statements __rt::Quotient { #(#fields: #terms),* })
    }

    fn divisor(&mut self, divisor: &Divisor) -> TokenStream {
        let [at_q, radius] = self.expander(Reading::quantized(1)).divisor(divisor);
        let mut expander = self.expander(Reading::value());
        let ([at_x, _], guard) = (expander.divisor(divisor), expander.value(divisor.guard));
        let (statements, terms) = self.code(&[at_x, at_q, radius], Type::Wide);
        let parts = match &divisor.quantity {
            Quantity::Factor { value, .. } => std::slice::from_ref(value),
            Quantity::Determinant(matrix) => matrix,
        };
        let is_at_hand = |&id: &Id| {
            let is_free = |index| parts.iter().any(|&part| self.g.free(part).contains(index));
            matches!(self.g[id].op, Op::Variable(Class::State, _))
                && self.g.free(id).iter().all(is_free)
                && !self.model.may_stray(self.g, id)
        };
        let state = self.optional_slot(self.g.reachable(parts).into_iter().find(is_at_hand));
        let (position, is_square) = (int(&divisor.position), divisor.is_square);
        let fields = [quote!(at_x), quote!(at_q), quote!(radius)];
        let call = quote! {
            #statements
            __out(__rt::Divisor {
                id: __rt::DivisorId((__sides + #position) as usize),
                #(#fields: #terms,)* is_square: #is_square, state: #state,
            });
        };
        let call = self.guarded(guard, quote!({ #call }));
        search(&Search::all(&self.g.binders, &divisor.sums), call)
    }
}
