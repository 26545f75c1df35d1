//! The plain steps of many units at once, in vector lanes.
//!
//! Each loop over the lanes runs the engine's own scalar code on a unit's values, with no call and
//! no inner loop, and the compiler turns it into vector instructions. Every state is stepped and
//! expanded in every lane, and the result is kept where it was due. A lane in which anything else
//! happens is handed back, as it was before the step, to the unit's scalar engine.

use core::hint::select_unpredictable as pick;
use core::marker::PhantomData;

use super::units::{Batch, Tally};
use crate::integrate::qss::{Qss, QssEngine, Rule, State};
use crate::kernel::{Action, Crawl, Input, validity};
use crate::math::{Real, Scalar, Timed, roots, vectors};
use crate::model::{
    AlgebraicId, ConstantId, CrossingId, DiscreteId, DivisorId, FlowId, InputId, MAX_ORDER, Model,
    PartialId, QuantizedView, Readers, Reduction, Series, Signal, StateId, Structure, TERMS, View,
};
use crate::storage::{Each, Size, Zeroed, each_slot, owner, zeroed};

/// Several vectors' worth, so that the long chains of one step overlap.
const LANES: usize = 32;
/// Fewer units than this are quicker alone.
const FEWEST: usize = 6;
/// The most states and zero crossings of a unit in lanes. The work is that of all states, not of one.
const MOST: usize = 4;
/// After an event, a unit makes this many steps before it enters a lane again.
const PATIENCE: u32 = 3;

type Lanes<X> = [X; LANES];

/// Whether a unit's steps can run in lanes: an explicit method on small polynomial equations.
pub(super) const fn suits<U: Model, K: Rule>() -> bool {
    let curves = U::CURVES[K::N - 1];
    U::IS_SMALL
        && U::Crossings::MOST <= MOST
        && U::Flows::MOST == 0
        && !K::IMPLICIT
        && size_of::<K>() == 0
        && size_of::<K::Memory<U::Real>>() == 0
        && !U::DERIVATIVES[K::N - 1].open
        && !curves.open
        && curves.terms <= MAX_ORDER + 1
}

/// What changes of one state.
#[repr(align(64))]
struct Moving<T: Real> {
    q: [Lanes<T>; MAX_ORDER],
    p: [Lanes<T>; MAX_ORDER + 1],
    stepped: Lanes<f64>,
    expanded: Lanes<f64>,
    quantum: Lanes<T>,
    steps: Lanes<u64>,
    /// One or zero, as wide as the rest so that it stays in vectors.
    has_risen: Lanes<u64>,
    next: Lanes<f64>,
}

zeroed!([T: Real] Moving<T> { q, p, stepped, expanded, quantum, steps, has_risen, next });

impl<T: Real> Moving<T> {
    #[inline(always)]
    fn read_into<K: Rule>(&self, lane: usize, state: &mut State<T, K>) {
        let Self { q, p, .. } = self;
        state.q = Timed { start: self.stepped[lane], terms: [q[0][lane], q[1][lane], q[2][lane]] };
        state.p = Timed {
            start: self.expanded[lane],
            terms: [p[0][lane], p[1][lane], p[2][lane], p[3][lane]],
        };
        (state.quantum, state.steps) = (self.quantum[lane], self.steps[lane]);
        state.has_risen = self.has_risen[lane] != 0;
    }

    #[inline(always)]
    fn get<K: Rule>(&self, lane: usize) -> State<T, K> {
        let mut state = State::ZERO;
        self.read_into(lane, &mut state);
        state
    }

    #[inline(always)]
    fn set<K: Rule>(&mut self, lane: usize, state: &State<T, K>) {
        let Self { q: [q0, q1, q2], p: [p0, p1, p2, p3], .. } = self;
        [q0[lane], q1[lane], q2[lane]] = state.q.terms;
        [p0[lane], p1[lane], p2[lane], p3[lane]] = state.p.terms;
        (self.stepped[lane], self.expanded[lane]) = (state.q.start, state.p.start);
        (self.quantum[lane], self.steps[lane]) = (state.quantum, state.steps);
        self.has_risen[lane] = state.has_risen.into();
    }
}

type States<U> = Each<<U as Structure>::States, Moving<<U as Structure>::Real>>;

/// What stays as it is while a unit is in a lane.
struct Fixed<U: Model> {
    data: U::Data,
    start: f64,
    max_step: f64,
    unit: Lanes<usize>,
    /// The time from which the scalar engine must take over. It is minus infinity in an empty lane.
    limit: Lanes<f64>,
    tolerances: Each<U::States, [Lanes<U::Real>; 2]>,
    constants: Each<U::Constants, Lanes<f64>>,
    inputs: Each<U::Inputs, Lanes<Input>>,
    discretes: Each<U::Discretes, Lanes<f64>>,
    modes: Each<U::Crossings, Lanes<f64>>,
}

owner!([U: Model] Fixed<U> { data, start, max_step, unit, limit, tolerances, constants, inputs, discretes, modes });

/// What one round makes of each lane.
#[repr(align(64))]
struct Round<U: Model> {
    now: Lanes<f64>,
    /// The state that steps.
    due: Lanes<usize>,
    /// Not zero if the step cannot be made here.
    refused: Lanes<u64>,
    /// The number of times that each state is expanded.
    expansions: [Lanes<u64>; MOST],
    /// The evaluations of the steps made since the unit came.
    evaluations: Lanes<u64>,
    /// The states once q is chosen. Changing them in place would take masked stores, which are slow.
    stepped: States<U>,
    /// The terms of a state's new series that the method drops.
    dropped: [Lanes<U::Real>; TERMS],
}

owner!([U: Model] Round<U> { now, due, refused, expansions, evaluations, stepped, dropped });

/// Advances all the units of a batch.
#[inline(never)]
pub(super) fn advance<M: Model, K: Rule>(batch: &mut Batch<M, Qss<M, K>>, tally: &mut Tally) {
    let mut engines: Lanes<_> = core::array::from_fn(|_| batch.blank.duplicate());
    let mut fixed = Fixed::<M::Unit>::ZERO;
    fixed.data.assign(batch.blank.kernel.data());
    (fixed.start, fixed.max_step, fixed.limit) = (
        batch.blank.kernel.run.clock.start,
        batch.blank.kernel.run.clock.max_step,
        [f64::NEG_INFINITY; LANES],
    );
    let (mut first, mut second, mut round) =
        (States::<M::Unit>::ZERO, States::<M::Unit>::ZERO, Round::<M::Unit>::ZERO);
    let (mut before, mut after) = (&mut first, &mut second);
    round.refused = [1; LANES];
    let (mut waiting, mut busy) = (0..batch.len, 0_usize);
    loop {
        for (lane, engine) in engines.iter_mut().enumerate() {
            let mut is_loaded = fixed.limit[lane] > f64::NEG_INFINITY;
            if round.refused[lane] == 0 || (!is_loaded && waiting.is_empty()) {
                continue;
            }
            if is_loaded {
                engine.leave_lane(lane, &mut fixed, before, &mut round);
                busy -= 1;
            }
            while is_loaded || waiting.any(|at| batch.load(engine, at, tally.end)) {
                if !engine.run_until_plain(tally, !waiting.is_empty() || busy >= FEWEST) {
                    engine.enter_lane(lane, &mut fixed, after, tally.end);
                    busy += 1;
                    break;
                }
                batch.store(engine, tally);
                is_loaded = false;
            }
        }
        if busy == 0 {
            return;
        }
        loop {
            (before, after) = (after, before);
            if step_on_this_cpu::<M::Unit, K>(&fixed, before, after, &mut round) != LANES - busy {
                break;
            }
        }
    }
}

impl<U: Model, K: Rule> QssEngine<U, K> {
    /// Runs a unit until it is fit for a lane and `may_enter`. Returns whether it is done instead.
    #[inline(never)]
    fn run_until_plain(&mut self, tally: &mut Tally, may_enter: bool) -> bool {
        let mut plain = PATIENCE;
        tally.run(self, |engine, _, last| {
            let Some(action) = last else { return false };
            plain =
                if matches!(action, Action::Step(_) | Action::Refresh(_)) { plain + 1 } else { 0 };
            may_enter && plain >= PATIENCE && engine.is_plain()
        })
    }

    /// Whether steps would change nothing but the states' polynomials and times, as long as every
    /// series lasts and every curve stays clear of its edges.
    fn is_plain(&self) -> bool {
        let is_quiet = |id| {
            !matches!(U::signal(&self.view(), id), Signal::Curve(_))
                || self.kernel.crossings.has_no_plans(id, self.now())
        };
        self.integrator
            .states
            .entries
            .iter()
            .all(|state| !state.refreshes && state.crawl.is_empty())
            && (0..U::Crossings::MOST).map(CrossingId).all(is_quiet)
    }

    fn enter_lane(&self, lane: usize, fixed: &mut Fixed<U>, states: &mut States<U>, end: f64) {
        fn put<X: Copy>(lanes: &mut [Lanes<X>], lane: usize, values: &[X]) {
            lanes.iter_mut().zip(values).for_each(|(lanes, &value)| lanes[lane] = value);
        }
        (fixed.unit[lane], fixed.limit[lane]) =
            (self.kernel.run.unit, end.lesser(self.kernel.crossings.queue.time()));
        put(fixed.constants.as_mut(), lane, &self.kernel.constants);
        put(fixed.inputs.as_mut(), lane, &self.kernel.inputs);
        put(fixed.discretes.as_mut(), lane, &self.kernel.discretes);
        for (modes, crossing) in
            fixed.modes.as_mut().iter_mut().zip(self.kernel.crossings.entries.iter())
        {
            modes[lane] = crossing.mode;
        }
        for (slot, state) in self.integrator.states.entries.iter().enumerate() {
            let [rel, abs] = &mut fixed.tolerances.as_mut()[slot];
            (rel[lane], abs[lane]) = (state.quantizer.rel, state.quantizer.abs);
            states.as_mut()[slot].set(lane, state);
            states.as_mut()[slot].next[lane] = self.integrator.states.queue.get(slot);
        }
    }

    fn leave_lane(
        &mut self,
        lane: usize,
        fixed: &mut Fixed<U>,
        states: &States<U>,
        round: &mut Round<U>,
    ) {
        fixed.limit[lane] = f64::NEG_INFINITY;
        self.kernel.run.stats.evaluations += core::mem::take(&mut round.evaluations[lane]);
        for (slot, (state, moving)) in
            self.integrator.states.entries.iter_mut().zip(states.as_ref()).enumerate()
        {
            self.kernel.run.stats.steps += moving.steps[lane] - state.steps;
            moving.read_into(lane, state);
            self.integrator.states.queue.set(slot, moving.next[lane]);
        }
    }
}

/// [`step`], with the widest vectors that this processor has.
#[inline]
fn step_on_this_cpu<U: Model, K: Rule>(
    fixed: &Fixed<U>,
    before: &States<U>,
    after: &mut States<U>,
    round: &mut Round<U>,
) -> usize {
    vectors::widest_on(
        after,
        round,
        #[inline(always)]
        |after, round| step::<U, K>(fixed, before, after, round),
    )
}

/// Makes the next step of each lane, from `before` into `after`. Returns how many were refused.
#[cfg_attr(not(debug_assertions), inline(always))]
#[allow(clippy::needless_range_loop)]
fn step<U: Model, K: Rule>(
    fixed: &Fixed<U>,
    before: &States<U>,
    after: &mut States<U>,
    round: &mut Round<U>,
) -> usize {
    let view = |states, lane: usize, now: f64| Lane::<U, K> {
        fixed,
        states,
        lane,
        now,
        method: PhantomData,
    };
    for lane in 0..LANES {
        let (mut now, mut due, mut last) = (f64::INFINITY, 0, 0.0);
        each_slot!(k in U::States => {
            let state = &before.as_ref()[k];
            let (next, stepped) = (state.next[lane], state.stepped[lane]);
            (now, due, last) = if next < now { (next, k, stepped) } else { (now, due, last) };
        });
        (round.now[lane], round.due[lane]) = (now, due);
        round.refused[lane] = u64::from(!((now < fixed.limit[lane]) & Crawl::is_clear(last, now)));
        let mut counter = Counter { view: view(before, lane, now), counts: [0; MOST], weight: 0 };
        each_slot!(k in U::States => {
            counter.weight = u64::from(due == k);
            if U::expands_at_step(&counter.view, StateId(k)) {
                counter.state(StateId(k));
            }
            U::readers_of_q(&mut counter, StateId(k));
        });
        each_slot!(k in U::States => {
            round.expansions[k][lane] = counter.counts[k];
        });
    }
    each_slot!(k in U::States => {
        let [rel, abs] = &fixed.tolerances.as_ref()[k];
        for lane in 0..LANES {
            let mut state = before.as_ref()[k].get::<K>(lane);
            (state.quantizer.rel, state.quantizer.abs) = (rel[lane], abs[lane]);
            let kept = state;
            state.step(&K::ZERO, round.now[lane], Zeroed::ZERO);
            round.stepped.as_mut()[k].set(lane, &blend(round.due[lane] == k, &state, &kept));
        }
    });
    each_slot!(k in U::States => {
        let extent = QssEngine::<U, K>::DERIVATIVES;
        for lane in 0..LANES {
            let (now, expands) = (round.now[lane], round.expansions[k][lane] > 0);
            let series = U::derivative(&Lane::<U, K> { fixed, states: &round.stepped, lane, now, method: PhantomData }, StateId(k));
            let mut state = round.stepped.as_ref()[k].get::<K>(lane);
            let kept = state;
            state.follow(&series, now);
            after.as_mut()[k].set(lane, &blend(expands, &state, &kept));
            round.refused[lane] |= u64::from(expands & !validity::is_finite(&series, extent));
            for term in K::N..extent.terms {
                round.dropped[term][lane] = series.terms[term];
            }
        }
        let moving = &mut after.as_mut()[k];
        let waits: Lanes<U::Real> = roots::many::exits(K::N, |lane| moving.get::<K>(lane).exit_problem());
        for lane in 0..LANES {
            let (now, expands) = (round.now[lane], round.expansions[k][lane] > 0);
            let state = moving.get::<K>(lane);
            let mut series = Series::closed([U::Real::ZERO]);
            for term in K::N..extent.terms {
                series.terms[term] = round.dropped[term][lane];
            }
            let next = state.time_after(waits[lane], fixed.max_step);
            let wait = U::Real::of(next - now).lesser(Scalar::MAX);
            let lasts = state.tolerates(&series, extent.terms, wait);
            let (changes, is_sound) = (expands | (round.due[lane] == k), waits[lane] >= U::Real::ZERO);
            round.refused[lane] |= u64::from((changes & !is_sound) | (expands & !lasts));
            moving.next[lane] = pick(changes, next, before.as_ref()[k].next[lane]);
        }
    });
    each_slot!(k in U::Crossings => {
        let extent = QssEngine::<U, K>::CURVES;
        for lane in 0..LANES {
            let now = round.now[lane];
            let view = Lane::<U, K> { fixed, states: after, lane, now, method: PhantomData };
            if let Signal::Curve(curve) = U::signal(&view, CrossingId(k)) {
                let span = curve.anchor.map_or(f64::MAX, |state| (after.as_ref()[state.0].next[lane] - now).lesser(f64::MAX));
                let mode = fixed.modes.as_ref()[k][lane];
                round.refused[lane] |= u64::from(!curve.is_well_inside(mode, extent, span, 0.0));
            }
        }
    });
    let mut refused = 0;
    for lane in 0..LANES {
        each_slot!(k in U::States => {
            let count = round.expansions[k][lane];
            round.evaluations[lane] += if round.refused[lane] == 0 { count } else { 0 };
        });
        refused += round.refused[lane];
    }
    refused as usize
}

/// What moves of `new` if `chosen`, else of `old`, field by field and without a branch.
#[inline(always)]
fn blend<T: Real, K: Rule>(chosen: bool, new: &State<T, K>, old: &State<T, K>) -> State<T, K> {
    let mut state = *old;
    let (q, p) = (
        |k: usize| pick(chosen, new.q.terms[k], old.q.terms[k]),
        |k: usize| pick(chosen, new.p.terms[k], old.p.terms[k]),
    );
    state.q = Timed { start: pick(chosen, new.q.start, old.q.start), terms: [q(0), q(1), q(2)] };
    state.p =
        Timed { start: pick(chosen, new.p.start, old.p.start), terms: [p(0), p(1), p(2), p(3)] };
    (state.quantum, state.steps) =
        (pick(chosen, new.quantum, old.quantum), pick(chosen, new.steps, old.steps));
    state.has_risen |= chosen & new.has_risen;
    state
}

/// One lane, as generated code reads it.
struct Lane<'a, U: Model, K> {
    fixed: &'a Fixed<U>,
    states: &'a States<U>,
    lane: usize,
    now: f64,
    method: PhantomData<K>,
}

impl<U: Model, K: Rule> View<U> for Lane<'_, U, K> {
    const ORDER: usize = K::N;

    #[inline(always)]
    fn data(&self) -> &U::Data {
        &self.fixed.data
    }
    #[inline(always)]
    fn time(&self) -> f64 {
        self.now
    }
    #[inline(always)]
    fn start(&self) -> f64 {
        self.fixed.start
    }
    #[inline(always)]
    fn unit(&self) -> usize {
        self.fixed.unit[self.lane]
    }
    #[inline(always)]
    fn constant(&self, id: ConstantId) -> f64 {
        self.fixed.constants.as_ref()[id.0][self.lane]
    }
    #[inline(always)]
    fn x(&self, id: StateId) -> [U::Real; MAX_ORDER + 1] {
        self.states.as_ref()[id.0].get::<K>(self.lane).x(self.now)
    }
    #[inline(always)]
    fn tolerance(&self, id: StateId) -> U::Real {
        self.states.as_ref()[id.0].quantum[self.lane]
    }
    #[inline(always)]
    fn input(&self, id: InputId) -> [U::Real; MAX_ORDER] {
        self.fixed.inputs.as_ref()[id.0][self.lane].narrowed().at(K::N.max(2), self.now)
    }
    #[inline(always)]
    fn discrete(&self, id: DiscreteId) -> f64 {
        self.fixed.discretes.as_ref()[id.0][self.lane]
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId) -> f64 {
        self.fixed.modes.as_ref()[id.0][self.lane]
    }
    // Units in lanes have no flows, divisors, reductions or algebraic unknowns.
    fn reduction(&self, _: PartialId) -> Reduction {
        Reduction::default()
    }
    fn unknown(&self, _: AlgebraicId) -> [U::Real; MAX_ORDER + 1] {
        Zeroed::ZERO
    }
    fn unknown_tolerance(&self, _: AlgebraicId) -> U::Real {
        Zeroed::ZERO
    }
}

impl<U: Model, K: Rule> QuantizedView<U> for Lane<'_, U, K> {
    #[inline(always)]
    fn q(&self, id: StateId) -> [U::Real; MAX_ORDER] {
        self.states.as_ref()[id.0].get::<K>(self.lane).q.at(K::N, self.now)
    }
    fn flow(&self, _: FlowId) -> [U::Real; MAX_ORDER] {
        Zeroed::ZERO
    }
    fn side(&self, _: DivisorId) -> f64 {
        Zeroed::ZERO
    }
}

/// Counts the expansions of each state that a step calls for.
struct Counter<'a, U: Model, K> {
    view: Lane<'a, U, K>,
    counts: [u64; MOST],
    /// One if the state whose readers are being told is the one that steps, else zero.
    weight: u64,
}

impl<U: Model, K: Rule> Readers<U> for Counter<'_, U, K> {
    #[inline(always)]
    fn data(&self) -> &U::Data {
        self.view.data()
    }
    #[inline(always)]
    fn unit(&self) -> usize {
        self.view.unit()
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId) -> f64 {
        self.view.mode(id)
    }
    #[inline(always)]
    fn state(&mut self, id: StateId) {
        self.counts[id.0] += self.weight;
    }
}
