//! Quantized State Systems: each state steps on its own, when it is a quantum from its last q.
//!
//! Equations read the quantized states q. Blocks of constraints, flows and reductions may lie between
//! a q and the equations that read it. Blocks, flows and states each have a queue, and at one time
//! they are served in that order. A [`Rule`] chooses q, and is all that the methods differ in.

mod align;
mod block;
mod flow;
mod lookout;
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
pub(crate) use lookout::Lookout;
pub(crate) use rule::Rule;
pub(crate) use state::State;

use crate::engine::{Engine, Integration, Work};
use crate::kernel::crossing::Lookahead;
use crate::kernel::{
    Account, Accuracy, Action, Change, Dependent, DivisorSign, Due, Host, Integrator, Kernel,
    Polynomials, States, Symptom, Usage, Variable,
};
use crate::math::{Scalar, Timed};
use crate::model::{
    AlgebraicId, BlockId, CrossingId, DivisorId, Extent, FlowId, MAX_ORDER, Model, PartialId,
    Reduction, Signal, StateId, View,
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
    pub data: M::Data,
    /// A stale state is one whose right-hand side must be expanded again.
    pub states: Timetable<M::States, StateId, State<M::Real, K>>,
    /// States that have jumped, and whose q has yet to get its slopes.
    written: Agenda<M::States>,
    /// States whose q is to be put at x.
    misaligned: Agenda<M::States>,
    /// The algebraic unknowns, as last solved along q.
    unknowns: Table<M::Algebraics, AlgebraicId, Timed<M::Real, { MAX_ORDER + 1 }>>,
    blocks: Timetable<M::Blocks, BlockId, block::Solution>,
    pub flows: Timetable<M::Flows, FlowId, Flow<M::Real>>,
    pub sides: Table<M::Divisors, DivisorId, DivisorSign>,
    reductions: reduction::Reductions<M::Partials>,
    pub lookout: Lookout,
}

owner!([M: Model, K: Rule] Qss<M, K> {
    rule, data, states, written, misaligned, unknowns, blocks, flows, sides, reductions, lookout,
});

pub(crate) type QssEngine<M, K> = Engine<M, Qss<M, K>>;

impl<M: Model, K: Rule> Integration<M> for Qss<M, K> {
    const INPUT_TERMS: usize = if K::N > 2 { K::N } else { 2 };
    const PINS: bool = false;

    #[inline(always)]
    fn learn(&mut self, data: &M::Data) {
        self.data.assign(data);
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
    fn is_alarmed(&self) -> bool {
        self.lookout == Lookout::Alarmed
    }

    #[inline(always)]
    fn step(engine: &mut QssEngine<M, K>) -> Action {
        engine.own_transition()
    }

    /// Where this is inlined, firmware is rid of all methods that it does not call.
    #[cfg_attr(feature = "std", inline(never))]
    #[cfg_attr(not(feature = "std"), inline(always))]
    fn lend(engine: &mut QssEngine<M, K>, work: Work) {
        if work(&mut engine.kernel.lend(QssEngine::<M, K>::FEATURES), &mut engine.integrator) {
            engine.restart();
        }
        engine.kernel.crossings.queue.settle();
    }

    #[inline(always)]
    fn restart(engine: &mut QssEngine<M, K>) {
        engine.restart();
    }

    #[inline(always)]
    fn jump(&mut self, id: StateId, value: f64, now: f64) {
        Integrator::jump(self, id, value, None, now);
    }

    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        Integrator::invalidate(self, dependent, change);
    }

    #[inline(always)]
    fn confirms(engine: &mut QssEngine<M, K>, id: CrossingId) -> bool {
        engine.integrator.is_confirmed(engine.kernel.frame(QssEngine::<M, K>::FEATURES), id)
    }

    #[inline(always)]
    fn states(&self) -> impl States {
        self
    }

    #[inline(always)]
    fn value(&self, id: StateId, time: f64) -> M::Real {
        self.states[id].x(time)[0]
    }

    fn polynomials(&self, id: StateId, time: f64) -> Polynomials<M::Real> {
        let state = &self.states[id];
        Polynomials::Quantized { order: K::N, x: state.x(time), q: state.q.at(K::N, time) }
    }

    fn usage(&self, id: StateId) -> Usage {
        let State { steps, quantizer, has_risen, .. } = self.states[id];
        Usage { steps, limited: steps, abs: quantizer.abs.wide(), has_risen }
    }

    fn account(&self, account: &mut Account) {
        account.quantized += self.states.entries.iter().map(|state| state.steps).sum::<u64>();
    }

    #[inline(always)]
    fn blame(&self, action: Action) -> Action {
        action
    }
}

#[inline(always)]
fn widened<T: Scalar>([a, b, c, d]: [T; MAX_ORDER + 1]) -> [f64; MAX_ORDER + 1] {
    [a.wide(), b.wide(), c.wide(), d.wide()]
}

impl<M: Model, K: Rule> States for Qss<M, K> {
    #[inline]
    fn x(&self, id: StateId, time: f64) -> [f64; MAX_ORDER + 1] {
        widened(self.states[id].x(time))
    }

    #[inline]
    fn tolerance(&self, id: StateId) -> f64 {
        self.states[id].quantum.wide()
    }

    fn unknown(&self, id: AlgebraicId, time: f64) -> [f64; MAX_ORDER + 1] {
        widened(self.unknowns[id].at(MAX_ORDER + 1, time))
    }

    #[inline]
    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        self.reductions.partials[id].at(M::REDUCTION_TERMS[K::N - 1], time, false)
    }

    fn has_stale_reductions(&self) -> bool {
        !self.reductions.stale.is_empty()
    }
}

impl<M: Model, K: Rule> Integrator for Qss<M, K> {
    #[inline]
    fn jump(&mut self, id: StateId, value: f64, accuracy: Option<&Accuracy>, now: f64) {
        if let Some(accuracy) = accuracy {
            self.states[id].quantizer = accuracy.quantizer();
        }
        self.states[id].jump_to(M::Real::of(value), now);
        self.written.insert(id.0);
    }

    fn guess(&mut self, id: AlgebraicId, value: f64, now: f64) {
        (self.unknowns[id].start, self.unknowns[id].terms[0]) = (now, M::Real::of(value));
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

    fn settle_reductions(&mut self, kernel: &mut Kernel) {
        while const { M::Partials::MOST > 0 }
            && let Some((id, change)) = self.form_next_reduction(kernel.frame())
        {
            kernel.with(self).mark(Variable::Reduction(id), change);
        }
    }

    fn confirms(&mut self, kernel: &mut Kernel, id: CrossingId) -> bool {
        (const { M::Crossings::MOST == 0 }) || self.is_confirmed(kernel.frame(), id)
    }

    fn pins(&mut self, _: &mut Kernel, _: CrossingId, _: Option<&Signal>) -> bool {
        false
    }

    fn release(&mut self, kernel: &mut Kernel, id: CrossingId) {
        if const { K::RESTS && M::Crossings::MOST > 0 } {
            self.gather(kernel.frame(), id, align::Wanted::Resting);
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
        self.lookout = Lookout::Off;
    }

    pub fn clear_queues(&mut self) {
        self.states.queue.clear();
        self.blocks.queue.clear();
        self.flows.queue.clear();
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    pub const CURVES: Extent = M::CURVES[K::N - 1];
    /// Whether the code of a step is copied for each slot.
    const UNROLLS: bool = M::IS_SMALL && crate::math::UNROLLS;
    const HAS_BLOCKS: bool = M::Blocks::MOST > 0;
    const HAS_FLOWS: bool = M::Flows::MOST > 0;
    /// Whether a block or a reduction may lie between a quantized state and the equations that read it.
    const HAS_MIDDLE: bool = Self::HAS_BLOCKS || M::Partials::MOST > 0;

    /// Renews the polynomials that jumps have spoiled, and plans each zero crossing that is stale.
    #[inline]
    fn restart(&mut self) {
        if const { Self::HAS_CROSSINGS } && !self.integrator.misaligned.is_empty() {
            self.align_marked();
        }
        if !self.integrator.written.is_empty() {
            self.restart_written();
        }
        self.renew_middle();
        self.expand_stale();
        while let Some(slot) = self.integrator.written.pop() {
            self.watch_jump(StateId(slot));
        }
        self.plan_and_settle();
    }

    /// Serves the block, flow or state that is due.
    #[inline(always)]
    fn own_transition(&mut self) -> Action {
        let (now, Qss { blocks, flows, states, .. }) = (self.now(), &self.integrator);
        let mut stalled = None;
        let action = if const { Self::HAS_BLOCKS } && blocks.queue.time() == now {
            self.kernel.run.stats.refreshes += 1;
            Action::Solve(self.refresh_block(BlockId(blocks.queue.first(now))))
        } else if const { Self::HAS_FLOWS } && flows.queue.time() == now {
            self.kernel.run.stats.refreshes += 1;
            Action::Refresh(self.refresh_flow(FlowId(flows.queue.first(now))))
        } else {
            let id = StateId(states.queue.first(now));
            let (action, has_stalled) = self.state_transition(id);
            stalled = has_stalled.then_some(id);
            action
        };
        if const { Self::HAS_MIDDLE || Self::HAS_FLOWS } {
            self.renew_middle();
            self.expand_stale();
        }
        if let Some(id) = stalled {
            self.stall(id);
        }
        self.plan_and_settle();
        self.kernel.crossings.queue.settle();
        action
    }

    /// Renews all that lies between the quantized states and the equations.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn renew_middle(&mut self) {
        self.solve_stale_blocks();
        if const { Self::HAS_FLOWS } {
            self.expand_stale_flows();
            self.add_up();
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expand_stale(&mut self) {
        while let Some(slot) = self.integrator.states.stale.pop() {
            self.expand(StateId(slot));
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan_and_settle(&mut self) {
        self.add_up();
        if const { Self::HAS_CROSSINGS } && !self.kernel.crossings.stale.is_empty() {
            self.plan_stale();
        }
        self.heed_alarm();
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
        let (now, signal) = (self.now(), M::signal(&self.view(), id));
        let Signal::Curve(mut curve) = signal else {
            let planned =
                self.kernel.crossings[id].plan_in_time(&signal, now, &self.kernel.pending);
            let time = planned.unwrap_or_else(|symptom| self.reject(id, symptom));
            return self.kernel.crossings.schedule(id, time);
        };
        let renewal = curve
            .anchor
            .map_or(f64::INFINITY, |state| self.integrator.states.queue.get(state.0) - now);
        // Most curves are well inside their cell, and are planned again before they can leave it.
        if const { !Self::CURVES.exceeds_cubic() }
            && self.kernel.crossings.has_no_plans(id, now)
            && curve.is_well_inside(
                self.view().mode(id),
                Self::CURVES,
                renewal.lesser(f64::MAX),
                self.margin_of_q(id, &curve),
            )
        {
            self.kernel.crossings[id].due = Due::Refresh;
            return;
        }
        if const { M::IfSliding::MOST > 0 }
            && self.is_watched()
            && self.kernel.crossings[id].slides()
        {
            self.integrator.lookout = Lookout::Alarmed;
        }
        let planned = if const { Self::CURVES.open } {
            let (mut crossing, signal) =
                (self.kernel.crossings[id], |s| M::signal(&self.view().ahead(s), id));
            let planned = crossing.plan_cubic(
                &mut curve,
                &Lookahead { extent: Self::CURVES, run: &self.kernel.run, renewal, signal },
            );
            self.kernel.crossings[id] = crossing;
            planned
        } else {
            // A polynomial is given whole, so nothing is read ahead, and the engine need not be lent.
            let ahead = Lookahead {
                extent: Self::CURVES,
                run: &self.kernel.run,
                renewal,
                signal: |_| Signal::Idle,
            };
            self.kernel.crossings[id].plan_cubic(&mut curve, &ahead)
        };
        let time = match planned {
            Ok(time) if const { Self::HAS_DELAYS } && self.kernel.crossings[id].is_recorder() => {
                self.kernel.lend(Self::FEATURES).record_cubic(id, &curve, [time, renewal])
            }
            Ok(time) => self.unless_held(id, &curve, time),
            Err(symptom) => self.reject(id, symptom),
        };
        self.kernel.crossings.schedule(id, time);
    }

    /// Reports a zero crossing that has no plan. Returns the time at which to look at it again.
    #[inline(always)]
    fn reject(&mut self, id: CrossingId, symptom: Symptom) -> f64 {
        self.kernel.crossings[id].reject(id, symptom, &mut self.kernel.run.fault);
        self.now()
    }
}
