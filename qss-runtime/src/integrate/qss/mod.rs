//! Quantized State Systems: each state steps on its own, when it is a quantum from its last q.
//!
//! Equations read the quantized states q. Blocks of constraints, flows and reductions may lie between
//! a q and the equations that read it. Blocks, flows and states each have a queue, and at one time
//! they are served in that order. A [`Rule`] chooses q, and is all that the methods differ in.

mod align;
mod block;
mod flow;
mod owner;
mod pole;
mod reduction;
pub(crate) mod rule;
mod sign;
mod singular;
mod stall;
mod state;
mod step;
mod stiffness;
mod view;

pub(crate) use flow::Flow;
pub(crate) use pole::Side;

pub(crate) use rule::Rule;
pub(crate) use state::State;

use view::Shown;

use crate::kernel::{
    Account, Action, Change, Dependent, Due, Engine, Integrator, Probe, Quantizer, Shape, Usage,
};
use crate::math::{Scalar, Timed};
use crate::model::{
    AlgebraicId, BlockId, CrossingId, DivisorId, FlowId, MAX_ORDER, Model, PartialId, Reduction,
    StateId, View,
};
use crate::storage::{Agenda, Size, Table, Timetable, Zeroed, each_slot, owner};

/// The share of a quantum that dropped terms may move a state by between two expansions.
const DROPPED_SHARE: f64 = 0.125;
/// The share of that which is left where the error must be small beside a term's own size. It is
/// there for a term that starts flat from zero, as `t^9` does.
const NEGLIGIBLE: f64 = 1.0 / 256.0;

/// The integrator of the rule `K`.
pub struct Qss<M: Model, K: Rule> {
    pub rule: K,
    /// A stale state is one whose right-hand side must be expanded again.
    pub states: Timetable<M::States, StateId, State<M::Real, K>>,
    /// States that have jumped, and whose q has yet to get its slopes.
    written: Agenda<M::States>,
    /// States whose q is to be put at x.
    misaligned: Agenda<M::States>,
    /// The algebraic unknowns, as last solved along q.
    unknowns: Table<M::Algebraics, AlgebraicId, Timed<M::Real, { MAX_ORDER + 1 }>>,
    blocks: Timetable<M::Blocks, BlockId, block::Block>,
    pub flows: Timetable<M::Flows, FlowId, Flow<M::Real>>,
    pub sides: Table<M::Divisors, DivisorId, Side>,
    reductions: reduction::Reductions<M::Partials>,
}

owner!([M: Model, K: Rule] Qss<M, K> {
    rule, states, written, misaligned, unknowns, blocks, flows, sides, reductions,
});

pub(crate) type QssEngine<M, K> = Engine<M, Qss<M, K>>;

impl<M: Model, K: Rule> Integrator<M> for Qss<M, K> {
    const DEGREE: usize = K::N;

    #[inline(always)]
    fn x(&self, id: StateId, time: f64) -> [M::Real; MAX_ORDER + 1] {
        self.states[id].x(time)
    }

    fn shape(&self, id: StateId, time: f64) -> Shape<M::Real> {
        let state = &self.states[id];
        Shape::Quantized { order: K::N, x: state.x(time), q: state.q.at(K::N, time) }
    }

    #[inline(always)]
    fn tolerance(&self, id: StateId) -> M::Real {
        self.states[id].quantum
    }

    #[inline(always)]
    fn unknown(&self, id: AlgebraicId, time: f64) -> [M::Real; MAX_ORDER + 1] {
        self.unknowns[id].at(MAX_ORDER + 1, time)
    }

    #[inline(always)]
    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        self.reductions.partials[id].at(M::REDUCTION_TERMS[K::N - 1], time, false)
    }

    fn steps(&self, id: StateId) -> u64 {
        self.states[id].steps
    }

    fn usage(&self, id: StateId) -> Usage {
        let State { steps, quantizer, has_risen, .. } = self.states[id];
        Usage { steps, abs: quantizer.abs.wide(), has_risen }
    }

    fn account(&self, account: &mut Account) {
        account.quantized += self.states.entries.iter().map(|state| state.steps).sum::<u64>();
    }

    #[inline(always)]
    fn next_time(&self) -> f64 {
        let mut time = self.states.queue.time();
        if M::Blocks::MOST > 0 {
            time = time.lesser(self.blocks.queue.time());
        }
        if M::Flows::MOST > 0 {
            time = time.lesser(self.flows.queue.time());
        }
        time
    }

    #[inline(always)]
    fn set_tolerance(&mut self, id: StateId, quantizer: Quantizer<M::Real>) {
        self.states[id].quantizer = quantizer;
    }

    #[inline(always)]
    fn jump(&mut self, id: StateId, value: M::Real, now: f64) {
        self.states[id].jump_to(value, now);
        self.written.insert(id.0);
    }

    fn guess(&mut self, id: AlgebraicId, value: M::Real, now: f64) {
        (self.unknowns[id].start, self.unknowns[id].terms[0]) = (now, value);
    }

    fn begin(&mut self) {
        self.clear_queues();
        self.blocks.stale.fill();
        self.flows.stale.fill();
        self.reductions.stale.fill();
    }

    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        let has_jumped = change != Change::Course;
        match dependent {
            Dependent::State(id) => {
                if has_jumped {
                    self.states[id].forget();
                }
                self.states.stale.insert(id.0);
            }
            Dependent::Block(id) => {
                if has_jumped {
                    self.blocks[id].forget();
                }
                self.blocks.stale.insert(id.0);
            }
            Dependent::Flow(id) => {
                if has_jumped {
                    self.flows[id].forget();
                }
                self.flows.stale.insert(id.0);
            }
            Dependent::Partial(id) => self.reductions.invalidate(id, change),
            Dependent::Signal(_) => {}
        }
    }

    #[inline(always)]
    fn has_stale_reductions(&self) -> bool {
        !self.reductions.stale.is_empty()
    }

    #[inline(always)]
    fn settle_reductions(engine: &mut QssEngine<M, K>) {
        engine.add_up();
    }

    #[inline]
    fn restart<P: Probe<M::Real>>(engine: &mut QssEngine<M, K>, probe: &mut P) {
        if const { QssEngine::<M, K>::HAS_CROSSINGS } && !engine.integrator.misaligned.is_empty() {
            engine.align_marked(probe);
        }
        if !engine.integrator.written.is_empty() {
            engine.restart_written();
        }
        engine.renew_polynomials(probe);
        engine.plan_and_settle();
    }

    #[inline(always)]
    fn step<P: Probe<M::Real>>(engine: &mut QssEngine<M, K>, probe: &mut P) -> Action {
        engine.own_transition(probe)
    }

    #[inline(always)]
    fn confirms(engine: &mut QssEngine<M, K>, id: CrossingId) -> bool {
        engine.is_confirmed(id)
    }

    fn release(engine: &mut QssEngine<M, K>, id: CrossingId) {
        if const { K::RESTS } {
            engine.gather(id, align::Wanted::Resting);
        }
    }
}

impl<M: Model, K: Rule> Qss<M, K> {
    /// Forgets all but the tolerances, and the counts if it `keeps_counts`.
    pub fn forget(&mut self, keeps_counts: bool) {
        for state in self.states.entries.iter_mut() {
            let old = core::mem::replace(state, Zeroed::ZERO);
            state.quantizer = old.quantizer;
            if keeps_counts {
                (state.steps, state.has_risen) = (old.steps, old.has_risen);
            }
        }
        self.blocks.entries.fill(Zeroed::ZERO);
        self.flows.entries.fill(Zeroed::ZERO);
        self.sides.fill(Zeroed::ZERO);
    }

    pub fn clear_queues(&mut self) {
        self.states.queue.clear();
        self.blocks.queue.clear();
        self.flows.queue.clear();
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    const HAS_BLOCKS: bool = M::Blocks::MOST > 0;
    const HAS_FLOWS: bool = M::Flows::MOST > 0;
    /// Whether a block or a reduction may lie between a quantized state and the equations that read it.
    const HAS_MIDDLE: bool = Self::HAS_BLOCKS || M::Partials::MOST > 0;

    /// Serves the block, flow or state that is due.
    #[inline(always)]
    fn own_transition<P: Probe<M::Real>>(&mut self, probe: &mut P) -> Action {
        let (now, Qss { blocks, flows, states, .. }) = (self.now(), &self.integrator);
        let mut stalled = None;
        let action = if const { Self::HAS_BLOCKS } && blocks.queue.time() == now {
            self.kernel.stats.refreshes += 1;
            Action::Solve(self.refresh_block(BlockId(blocks.queue.first(now))))
        } else if const { Self::HAS_FLOWS } && flows.queue.time() == now {
            self.kernel.stats.refreshes += 1;
            Action::Refresh(self.refresh_flow(FlowId(flows.queue.first(now))))
        } else {
            let id = StateId(states.queue.first(now));
            let (action, has_stalled) = self.state_transition(id, probe);
            stalled = has_stalled.then_some(id);
            action
        };
        if const { Self::HAS_MIDDLE || Self::HAS_FLOWS } {
            self.renew_polynomials(probe);
        }
        if let Some(id) = stalled {
            self.stall(id);
        }
        self.plan_and_settle();
        self.kernel.crossings.queue.settle();
        action
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn renew_polynomials<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        self.solve_stale_blocks();
        if const { Self::HAS_FLOWS } {
            self.expand_stale_flows();
            self.add_up();
        }
        while let Some(slot) = self.integrator.states.stale.pop() {
            self.expand(StateId(slot), probe);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan_and_settle(&mut self) {
        self.add_up();
        if const { Self::HAS_CROSSINGS } && !self.kernel.crossings.stale.is_empty() {
            self.plan_stale();
        }
        self.integrator.states.queue.settle();
        self.integrator.blocks.queue.settle();
        self.integrator.flows.queue.settle();
    }

    /// Finds the next time of each zero crossing for which that is in doubt.
    #[inline(never)]
    fn plan_stale(&mut self) {
        if const { Self::UNROLLS && M::Crossings::MOST <= 4 } {
            // With constant slots, the compiler resolves what kind each is, and shares what they read.
            each_slot!(k in M::Crossings => {
                if self.kernel.crossings.stale.take(k) {
                    self.plan_one(CrossingId(k));
                }
            });
        } else {
            while let Some(slot) = self.kernel.crossings.stale.pop() {
                self.plan_one(CrossingId(slot));
            }
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan_one(&mut self, id: CrossingId) {
        self.plan(
            id,
            #[inline(always)]
            |engine, curve| {
                let (now, states) = (engine.now(), &engine.integrator.states);
                let renewal =
                    curve.anchor.map_or(f64::INFINITY, |state| states.queue.get(state.0) - now);
                // Most curves are well inside their cell, and are planned again before they can leave it.
                if const { !Self::CUTS_CURVES }
                    && engine.kernel.crossings.has_no_plans(id, now)
                    && curve.is_well_inside(
                        engine.mode(id),
                        Self::CURVES,
                        renewal.lesser(f64::MAX),
                        engine.margin_of_q(id, curve),
                    )
                {
                    engine.kernel.crossings[id].due = Due::Refresh;
                    return None;
                }
                let ahead = |engine: &Self, s| M::signal(&engine.showing(Shown::Own).ahead(s), id);
                let time = engine.plan_cubic(id, *curve, renewal, ahead);
                Some(engine.unless_held(id, curve, time))
            },
        );
    }
}
