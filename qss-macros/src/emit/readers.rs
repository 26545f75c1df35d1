//! Reverse incidence: from a slot that has changed to the slots that read it.

use proc_macro2::TokenStream;
use quote::quote;
use rustc_hash::FxHashMap;

use super::Emitter;
use super::code::Type;
use super::dispatch::Dispatch;
use super::integers::search;
use super::layout::Family;
use crate::analyse::search::Search;
use crate::analyse::{Read, Reader, Signal};
use crate::ir::{CrossingId, FlowId, IndexId, Int, Op, ReductionId, VarId};
use crate::syntax::Keyword;

/// What a read is of.
#[derive(PartialEq, Eq, Hash)]
enum Origin {
    Variable(VarId),
    Mode(CrossingId),
    Reduction(ReductionId),
    Flow(FlowId),
}

impl Emitter<'_> {
    pub(super) fn readers(&mut self) {
        let (reductions, mut by_origin) =
            (&self.system.reductions, FxHashMap::<_, Vec<_>>::default());
        for read in &self.system.reads {
            let origin = match self.g[read.leaf.id].op {
                Op::Variable(_, var) => Origin::Variable(var),
                Op::Mode(crossing) => Origin::Mode(crossing),
                Op::Reduction(reduction, _) => Origin::Reduction(reduction),
                Op::Flow(flow) => Origin::Flow(flow),
                _ => continue,
            };
            by_origin.entry(origin).or_default().push(read);
        }
        let reads = |origin| by_origin.get(&origin).into_iter().flatten().copied();
        let reads_q = |reader| match reader {
            Reader::Equation(_) | Reader::Block(_) | Reader::Flow(..) => true,
            Reader::Reduction(reduction) => reductions[reduction.0].is_quantized,
            Reader::Crossing(_) | Reader::Condition(_) | Reader::Sparse => false,
        };
        let mut code = TokenStream::new();
        for (name, kind, keyword, by_q) in [
            ("readers_of_q", "State", Keyword::State, Some(true)),
            ("readers_of_x", "State", Keyword::State, Some(false)),
            ("readers_of_input", "Input", Keyword::Input, None),
            ("readers_of_discrete", "Discrete", Keyword::Discrete, None),
            ("readers_of_unknown", "Algebraic", Keyword::Algebraic, None),
        ] {
            let mut arms = Vec::new();
            for var in self.model.declared(keyword) {
                let family = self.layout.variables[var.0].clone();
                let is_chosen = |read: &&Read| by_q.is_none_or(|by_q| by_q == reads_q(read.reader));
                let calls = self.calls(&family, reads(Origin::Variable(var)).filter(is_chosen));
                arms.push((family, calls));
            }
            code.extend(function(name, kind, arms));
        }
        let mut arms = Vec::new();
        for (number, (crossing, family)) in
            self.system.crossings.iter().zip(self.layout.crossings.clone()).enumerate()
        {
            let calls = match crossing.signal {
                Signal::Timer { event, .. } => {
                    let (decode, slot) = (
                        family.decode(&crossing.indices),
                        self.layout.events[event].id_at("Event", &crossing.indices),
                    );
                    quote!(#decode __v.timer(#slot);)
                }
                Signal::Stair(..) => self.calls(&family, reads(Origin::Mode(CrossingId(number)))),
            };
            arms.push((family, calls));
        }
        code.extend(function("readers_of_mode", "Crossing", arms));
        let mut arms = Vec::new();
        for reduction in (0..reductions.len()).map(ReductionId) {
            let root = self.layout.root_of(reduction, reductions[reduction.0].hubs.is_some());
            let calls = self.calls(&root, reads(Origin::Reduction(reduction)));
            arms.push((root, calls));
        }
        code.extend(function("readers_of_reduction", "Partial", arms));
        let mut arms = Vec::new();
        for (number, family) in self.layout.flows.clone().into_iter().enumerate() {
            let calls = self.calls(&family, reads(Origin::Flow(FlowId(number))));
            arms.push((family, calls));
        }
        code.extend(function("readers_of_flow", "Flow", arms));
        if self.system.crossings.iter().any(|crossing| self.may_slide(crossing)) {
            let mut arms = Vec::new();
            for ((block, derived), family) in
                self.system.blocks.iter().zip(&self.derived.blocks).zip(self.layout.blocks.clone())
            {
                let slots =
                    Vec::from_iter(block.unknowns.iter().map(|&unknown| self.slot_of(unknown)));
                let calls = self.guarded(
                    derived.inside,
                    quote!(#(<__M as __rt::Structure>::readers_of_unknown(__v, #slots);)*),
                );
                let decode = family.decode(&block.indices);
                arms.push((family, quote!(#decode #calls)));
            }
            code.extend(visitor("readers_of_block", "Block").emit(arms));
        }
        self.items.structure.extend(code);
    }

    /// New indices that range over the slots of a family.
    pub(super) fn fresh_element(&mut self, family: &Family) -> Vec<IndexId> {
        let fresh = |(origin, len): &(Int, Int)| {
            self.binders.fresh("element", origin.clone(), origin.clone() + len.clone())
        };
        family.axes.iter().map(fresh).collect()
    }

    /// Tells of each reader of the slot `__id` in `family`, given the `reads` of that.
    fn calls<'r>(&mut self, family: &Family, reads: impl Iterator<Item = &'r Read>) -> TokenStream {
        let element = self.fresh_element(family);
        let mut calls = TokenStream::new();
        for Read { reader, indices, leaf } in reads {
            let read = self.g[leaf.id].clone();
            let call = match *reader {
                Reader::Equation(number) => {
                    let equation = &self.model.equations[number];
                    if matches!(read.op, Op::Variable(_, var) if var == equation.state)
                        && read.ints == equation.element
                    {
                        continue;
                    }
                    let slot =
                        self.layout.variables[equation.state.0].id("State", &equation.element);
                    quote!(__v.state(#slot);)
                }
                Reader::Block(number) => {
                    let slot = self.layout.blocks[number].id_at("Block", indices);
                    quote!(__v.block(#slot);)
                }
                Reader::Sparse => quote!(__v.block(__rt::BlockId::SPARSE);),
                Reader::Reduction(reduction) => {
                    let slot = self.layout.reductions[reduction.0].id_at("Partial", indices);
                    quote!(__v.partial(#slot);)
                }
                Reader::Flow(flow, k) => {
                    let leaf = self.system.flows[flow.0].uses[k].leaf;
                    let slot = self.layout.flows[flow.0].id("Flow", &self.g[leaf].ints);
                    quote!(__v.flow(#slot);)
                }
                Reader::Crossing(crossing) => {
                    let slot = self.layout.crossings[crossing.0].id_at("Crossing", indices);
                    match self.system.shifts.get(&(crossing, leaf.id)) {
                        Some(&weight) => {
                            let weight = self.block(weight, Type::Wide);
                            quote!(let __weight = #weight; __v.shifted(#slot, __weight);)
                        }
                        None => quote!(__v.crossing(#slot);),
                    }
                }
                Reader::Condition(number) => {
                    let slot = self.layout.events[number].id_at("Event", indices);
                    quote!(__v.condition(#slot);)
                }
            };
            let found = Search::invert(
                &mut self.binders,
                &[&indices[..], &leaf.sums].concat(),
                &read.ints,
                &element,
            );
            calls.extend(search(&found, self.guarded(leaf.guard, call)));
        }
        let decode = (!calls.is_empty()).then(|| family.decode(&element));
        quote!(#decode #calls)
    }
}

fn function(
    name: &'static str,
    kind: &'static str,
    arms: Vec<(Family, TokenStream)>,
) -> TokenStream {
    if arms.iter().all(|(_, calls)| calls.is_empty()) {
        return quote!();
    }
    visitor(name, kind).hot().emit(arms)
}

/// A function that tells `__v` of slots.
pub(super) fn visitor(name: &'static str, kind: &'static str) -> Dispatch {
    let access = (quote!(__rt::Readers<__M>), quote!(&mut __V));
    Dispatch { access, ..Dispatch::reading(name, kind, quote!(()), quote!()) }
}
