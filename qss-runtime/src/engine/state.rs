//! Steps and refreshes of states.

use super::fault::Cause;
use super::horizon::{self, SHARE, Trust};
use super::owner::{Owner, Phase};
use super::sign::Sign;
use super::singular::Stopgap;
use super::stall::Crawl;
use super::stiffness::Forgiven;
use super::view::{Change, Shown};
use super::{Did, Engine};
use crate::class::{Class, each_slot};
use crate::method::{Method, Pair, Step};
use crate::model::{self, Extent, MAX_ORDER, Model, Readers, Series, StateId, View, WatchId};
use crate::name::Kind;
use crate::observer::{Observer, Probe, Segment};
use crate::place::{Zeroed, zeroed};
use crate::poly::{self, Timed};
use crate::real::{Float, Real};
use crate::roots;
use crate::settings::Quantizer;

/// Within this share of a quantum, a state is at its equilibrium.
const AT_EQUILIBRIUM: f64 = 1e-6;
/// A q that lasts for less than this share of its state's time constant has not served.
const SHORT_LIVED: f64 = 1e-3;

pub(crate) struct State<T: Real, K: Method> {
    /// The quantized state, from the last step on.
    pub(super) q: Timed<T, MAX_ORDER>,
    /// The gap `x - q`, from the last expansion on.
    pub(super) p: Timed<T, { MAX_ORDER + 1 }>,
    pub quantum: T,
    pub quantizer: Quantizer<T>,
    pub steps: u64,
    memory: K::Memory<T>,
    trust: Trust,
    phase: Phase,
    pub(super) crawl: Crawl,
    /// Whether the next transition is a refresh and not a step.
    pub(super) refreshes: bool,
    /// Whether q is the equilibrium of a stiff equation. It is kept only if there are watches.
    is_settled: bool,
    /// Whether the q that the last alignment replaced had not served.
    was_short_lived: bool,
    pub(super) sign: Sign,
}

zeroed!([T: Real, K: Method] State<T, K> { q, p, quantum, quantizer, steps, memory, trust, phase, crawl, refreshes, is_settled, was_short_lived, sign });

impl<T: Real, K: Method> State<T, K> {
    /// The state's polynomial, expanded about `time`.
    #[inline(always)]
    pub fn x(&self, time: f64) -> [T; MAX_ORDER + 1] {
        let (q, mut x) = (self.q.at(K::N, time), self.p.at(K::N + 1, time));
        for k in 0..K::N {
            x[k] += q[k];
        }
        x
    }

    /// Both polynomials, expanded about `time`.
    #[inline(always)]
    fn pair(&self, time: f64) -> Pair<T> {
        let mut pair = Pair { q: self.q.at(K::N, time), p: self.p.at(K::N + 1, time) };
        if K::N > 1 && size_of::<T>() < size_of::<f64>() {
            // Even steps round q the same way each time, which adds up in `f32`. The gap keeps it.
            let elapsed = T::of(time - self.q.start);
            let gain = poly::value(&self.q.terms[1..], K::N - 1, elapsed) * elapsed;
            pair.p[0] += gain - (pair.q[0] - self.q.terms[0]);
        }
        pair
    }

    /// Whether x has shrunk so far since its last step that its quantum is much too large. That
    /// matters to an equation that is not affine, so a refresh then becomes a step.
    #[inline(never)]
    fn has_stale_quantum(&self, now: f64) -> bool {
        K::N > 1 && T::of(4.0) * self.quantizer.quantum(self.x(now)[0]) < self.quantum
    }

    /// Whether x rests only because q is at the equilibrium of its own equation, or next to that.
    #[inline(always)]
    pub(super) fn is_held(&self) -> bool {
        self.is_settled || (K::HOLDS && self.p.terms[1] == T::ZERO)
    }

    /// The right-hand side has jumped.
    #[inline(always)]
    pub(super) fn forget(&mut self) {
        self.trust.forget();
        self.crawl.end();
        self.phase = Phase::Jumped;
        K::jump(&mut self.memory);
    }

    /// Puts both x and q at `value`.
    pub(super) fn jump_to(&mut self, value: T, now: f64) {
        let x = self.x(now);
        let terms = core::array::from_fn(|k| if k < K::N { x[k] } else { T::ZERO });
        self.q = Timed { start: now, terms };
        self.q.terms[0] = value;
        self.p = Timed { start: now, ..Timed::ZERO };
        self.quantum = self.quantizer.quantum(value);
        (self.memory, self.is_settled) = (Zeroed::ZERO, false);
        self.sign = Sign::of(value);
        self.forget();
    }

    /// Gives x the derivative `series` from `now` on.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub(super) fn follow(&mut self, series: &Series<T>, now: f64) {
        let elapsed = T::of(now - self.p.start);
        K::elapse(&mut self.memory, &self.p.terms, elapsed);
        let q = self.q.at(K::N, now);
        self.p.terms[0] = poly::value(&self.p.terms, K::N + 1, elapsed);
        self.p.start = now;
        for k in 1..K::N {
            self.p.terms[k] = series.terms[k - 1] * T::of(1.0 / k as f64) - q[k];
        }
        self.p.terms[K::N] = series.terms[K::N - 1] * T::of(1.0 / K::N as f64);
    }

    /// Chooses a new q.
    #[inline(always)]
    pub(super) fn step(&mut self, now: f64, diagonal: T) {
        K::elapse(&mut self.memory, &self.p.terms, T::of(now - self.p.start));
        let mut pair = self.pair(now);
        let quantum = self.quantizer.quantum(pair.q[0] + pair.p[0]);
        K::step(&mut pair, &mut self.memory, Step { old_quantum: self.quantum, quantum, diagonal });
        self.q = Timed { start: now, terms: pair.q };
        self.p = Timed { start: now, terms: pair.p };
        self.quantum = quantum;
        self.steps += 1;
    }

    /// Takes a step that puts q at x.
    pub(super) fn align(&mut self, now: f64, diagonal: T) {
        let mut pair = self.pair(now);
        let quantum = self.quantizer.quantum(pair.q[0] + pair.p[0]);
        // Where the search for an equilibrium keeps giving a q that fails at once, there is none.
        let age = -diagonal.wide() * (now - self.q.start);
        let was_short_lived =
            core::mem::replace(&mut self.was_short_lived, age > 0.0 && age < SHORT_LIVED);
        let diagonal = if was_short_lived && self.was_short_lived { T::ZERO } else { diagonal };
        let step = Step { old_quantum: self.quantum, quantum, diagonal };
        let distance = K::align(&mut pair, &mut self.memory, step).unwrap_or(quantum);
        self.q = Timed { start: now, terms: pair.q };
        self.p = Timed { start: now, terms: pair.p };
        // With the band ending at the equilibrium, x steps as it gets there, and settles with no gap.
        let least = T::of(AT_EQUILIBRIUM) * quantum;
        (self.quantum, self.is_settled) =
            (distance.greater(least).lesser(quantum), distance < least);
        self.steps += 1;
    }

    /// Whether q is at x, to rounding, and either has just been put there or never leaves it.
    pub(super) fn is_aligned(&self, now: f64) -> bool {
        (self.q.start == now || self.p.terms[1..].iter().all(|&term| term == T::ZERO))
            && self.p.terms[0].abs() <= T::EPSILON * self.q.terms[0].abs()
    }

    /// The time of the next step. The gap must be expanded about the present.
    #[inline(always)]
    fn next_step(&mut self, max_step: f64) -> f64 {
        if K::is_due(&mut self.p.terms, &self.memory) {
            return self.p.start;
        }
        let (gap, low, high, slack) = self.exit_problem();
        let wait = match K::N {
            1 => roots::line_exit(gap, low, high),
            2 => roots::parabola_exit(gap, low, high),
            _ if K::SLACK < 1e-3 => roots::cubic_exit(gap, low, high, slack),
            _ => roots::rough_cubic_exit(gap, low, high, slack),
        };
        self.time_after(wait, max_step)
    }

    /// The gap, the edges of its band, and how closely the next step must meet one.
    #[inline(always)]
    pub(super) fn exit_problem(&self) -> ([T; MAX_ORDER + 1], T, T, T) {
        let (low, high) = K::band(&self.memory, self.quantum);
        (self.p.terms, low, high, T::of(K::SLACK) * self.quantum)
    }

    #[inline(always)]
    pub(super) fn time_after(&self, wait: T, max_step: f64) -> f64 {
        (self.p.start + wait.wide()).lesser(self.q.start + max_step)
    }

    /// Whether the terms of `series` that are dropped, up to `len`, may be ignored for `wait`.
    #[inline(always)]
    pub(super) fn tolerates(&self, series: &Series<T>, len: usize, wait: T) -> bool {
        let moved = poly::reach(&series.terms, K::N, len, wait) * wait;
        moved <= T::of(SHARE * (K::N + 1) as f64) * self.quantum
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    pub(super) const DERIVATIVES: Extent = M::DERIVATIVES[K::N - 1];
    /// Whether any right-hand side has terms that the method drops.
    const TRUNCATES: bool = Self::DERIVATIVES.terms > K::N || Self::DERIVATIVES.open;

    /// Whether any right-hand side or flow is not a polynomial.
    pub(super) const IS_OPEN: bool = M::DERIVATIVES[1].open || M::FLOWS[1].open;
    pub(super) const IS_NONLINEAR: bool =
        M::DERIVATIVES[1].terms > 2 || M::FLOWS[1].terms > 2 || Self::IS_OPEN;

    /// Steps or refreshes a state that is due. Says too whether it has stalled.
    #[inline(always)]
    pub(super) fn state_transition<P: Probe<M::Real>>(
        &mut self,
        id: StateId,
        probe: &mut P,
    ) -> (Did, bool) {
        let state = &mut self.states.as_mut()[id.0];
        if state.refreshes && !state.has_stale_quantum(self.now) {
            let has_stalled = state.crawl.stalls(state.p.start, self.now);
            self.stats.refreshes += 1;
            self.expand(id, probe);
            return (Did::Refresh(id), has_stalled);
        }
        let has_stalled = state.crawl.stalls(state.q.start, self.now);
        // With a constant slot, the compiler resolves every lookup and loop of a small model.
        match id.0 {
            0 if Self::UNROLLS && M::States::LEN > 1 => self.step_state(StateId(0), probe),
            1 if Self::UNROLLS && M::States::LEN > 2 => self.step_state(StateId(1), probe),
            2 if Self::UNROLLS && M::States::LEN > 3 => self.step_state(StateId(2), probe),
            _ if Self::UNROLLS => self.step_state(StateId(M::States::LEN.saturating_sub(1)), probe),
            _ => self.step_state(id, probe),
        }
        (Did::Step(id), has_stalled)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn step_state<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        let now = self.now;
        let mut diagonal = M::Real::ZERO;
        if K::IMPLICIT {
            diagonal = -self.stiffness(id);
            // Stiffness magnifies what an old series has dropped, and would spoil the choice of q.
            let state = &self.states.as_ref()[id.0];
            let expanded = if Self::HAS_FLOWS { state.q.start } else { state.p.start };
            if (Self::TRUNCATES || Self::HAS_FLOWS) && diagonal.wide() * (now - expanded) < -4.0 {
                self.renew_before_step(id);
            }
        }
        let state = &mut self.states.as_mut()[id.0];
        state.step(now, diagonal);
        let has_settled =
            diagonal < Zeroed::ZERO && (1..=K::N).all(|k| state.p.terms[k] == Zeroed::ZERO);
        if K::IMPLICIT && Self::HAS_WATCHES {
            state.is_settled = has_settled;
        }
        let x = state.q.terms[0] + state.p.terms[0];
        if Self::IS_NONLINEAR && state.sign.needs_look(x, state.quantizer.abs) {
            self.look_at_sign(id);
        }
        if K::IMPLICIT && Self::IS_NONLINEAR && !Self::HAS_MIDDLE && has_settled {
            self.polish(id);
        }
        self.count_step(id, probe);

        if Self::HAS_MIDDLE || (Self::HAS_FLOWS && self.feeds_flows(id)) {
            self.stale_states.insert(id.0);
            M::readers_of_q(&mut self.marker(Change::Course), id);
            if Self::UNROLLS && !Self::HAS_MIDDLE {
                self.expand_flows_in_step();
                each_slot!(k in M::States => {
                    if self.stale_states.take(k) {
                        self.expand_inline(StateId(k), probe);
                    }
                });
            }
            return;
        }
        if M::expands_at_step(self, id) {
            self.expand_in_step(id, probe);
        } else {
            let time = self.states.as_mut()[id.0].next_step(self.max_step);
            self.schedule(id, time, probe);
        }
        M::readers_of_q(&mut Expander { engine: self, probe }, id);
    }

    #[inline(always)]
    pub(super) fn count_step<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        self.stats.steps += 1;
        probe.tell(|observer| observer.step(self.now, model::name::<M>(Kind::State, id.0)));
    }

    /// Improves an equilibrium that was found from a tangent. What the tangent misses would carry x
    /// to the edge of its band again and again, and a state at rest would never stop stepping.
    #[inline(never)]
    fn polish(&mut self, id: StateId) {
        self.renew_before_step(id);
        let diagonal = -self.stiffness(id);
        let state = &mut self.states.as_mut()[id.0];
        state.step(self.now, diagonal);
        state.steps -= 1;
    }

    #[inline(never)]
    fn renew_before_step(&mut self, id: StateId) {
        if Self::HAS_FLOWS && self.feeds_flows(id) {
            self.sketch_stale_flows();
        }
        let series = self.evaluate(id);
        if horizon::is_finite(&series, Self::DERIVATIVES) {
            self.states.as_mut()[id.0].follow(&series, self.now);
        }
    }

    #[inline(never)]
    fn evaluate(&mut self, id: StateId) -> Series<M::Real> {
        self.stats.evaluations += 1;
        M::derivative(self, id)
    }

    #[inline(always)]
    fn expand_in_step<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        if Self::UNROLLS { self.expand_inline(id, probe) } else { self.expand(id, probe) }
    }

    /// Expands a state's right-hand side again, and finds its next transition.
    #[inline(never)]
    pub(super) fn expand<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        self.expand_inline(id, probe);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expand_inline<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        let (state, mut phase) = (&mut self.states.as_mut()[id.0], Phase::Continuous);
        if Self::DERIVATIVES.open || Self::DIVIDES {
            if state.phase == Phase::Bridging
                && state.p.start < self.now
                && self.now < self.state_queue.get(id.0)
            {
                return;
            }
            phase = core::mem::replace(&mut state.phase, phase);
        }
        self.stats.evaluations += 1;
        let (mut series, mut shown) = (M::derivative(self, id), Shown::Own);
        if Self::DIVIDES
            && (series.doubts != Zeroed::ZERO || !series.terms[0].finite())
            && let Some(exact) = self.along_x(Owner::State(id), phase, series.terms[0])
        {
            (series, shown) = (exact, Shown::Exact);
        }
        if !horizon::is_finite(&series, Self::DERIVATIVES) {
            let time = self.expand_singular(id, series.terms[0]);
            return self.schedule(id, time, probe);
        }
        let state = &mut self.states.as_mut()[id.0];
        state.follow(&series, self.now);
        state.refreshes = false;
        let mut time = state.next_step(self.max_step);
        if Self::TRUNCATES {
            // The step will expand it again, so most often the series only has to last until then.
            let wait = M::Real::of(time - self.now).lesser(Float::MAX);
            let lasts = state.tolerates(&series, Self::DERIVATIVES.terms, wait)
                && (!Self::DERIVATIVES.open
                    || !series.open
                    || (horizon::stays_near(&series, wait)
                        && horizon::decays(&series, K::N + 1, wait)
                        && state.trust.extend(time - self.now)));
            if !lasts {
                time = self.plan_refresh(id, &series.first(Self::DERIVATIVES), time, shown);
            }
            let quantum = self.quantum(id).wide();
            if Self::DERIVATIVES.open
                && phase == Phase::Jumped
                && let Some(bridge) = self.late_bridge(Owner::State(id), quantum, time - self.now)
            {
                time = self.follow_stopgap(id, &bridge);
            }
        }
        self.schedule(id, time, probe);
    }

    #[inline(always)]
    fn schedule<P: Probe<M::Real>>(&mut self, id: StateId, time: f64, probe: &mut P) {
        self.state_queue.set(id.0, time);
        if Self::HAS_WATCHES || Self::HAS_MIDDLE {
            M::readers_of_x(&mut self.marker(Change::Course), id);
        }
        if P::PRESENT {
            let segment = self.segment(id);
            probe.tell(|observer| observer.segment(&segment));
        }
    }

    /// The time of the refresh if one is needed before `step`, else `step`.
    #[inline(never)]
    fn plan_refresh(
        &mut self,
        id: StateId,
        series: &Series<M::Real>,
        step: f64,
        shown: Shown<M::Real>,
    ) -> f64 {
        let state = &self.states.as_ref()[id.0];
        let (quantum, mut trust, wait) = (state.quantum.wide(), state.trust, step - self.now);
        let forgiven = || self.forgiven(id, wait, || M::curved_size(self, id).wide());
        let (mut lasts, allowance) =
            Forgiven::limit(forgiven, series, (K::N, Self::DERIVATIVES), quantum, wait);
        if Self::DERIVATIVES.open && series.open {
            lasts =
                self.confirmed((Owner::State(id), shown), series, (lasts, allowance), &mut trust);
        }
        let state = &mut self.states.as_mut()[id.0];
        state.trust = trust;
        state.refreshes = lasts < wait;
        if state.refreshes { horizon::after(self.now, lasts) } else { step }
    }

    /// Deals with a right-hand side whose series is not finite. Returns the next time.
    #[cold]
    fn expand_singular(&mut self, id: StateId, slope: M::Real) -> f64 {
        let State { mut trust, crawl, p, quantum, .. } = self.states.as_ref()[id.0];
        let old = (self.x(id)[1], p.start);
        let stopgap = self.stopgap(Owner::State(id), slope, old, quantum.wide(), &mut trust);
        let state = &mut self.states.as_mut()[id.0];
        (state.trust, state.refreshes) = (trust, true);
        let Some(stopgap) = stopgap else {
            self.fail(
                if crawl.has_stalled() { Cause::Stalled } else { Cause::Derivative },
                Kind::State,
                id.0,
            );
            return self.now;
        };
        self.follow_stopgap(id, &stopgap)
    }

    #[cold]
    fn follow_stopgap(&mut self, id: StateId, stopgap: &Stopgap<M::Real>) -> f64 {
        let state = &mut self.states.as_mut()[id.0];
        state.follow(&Series::closed([stopgap.value]), self.now);
        let mut step = state.next_step(self.max_step);
        if stopgap.is_bridge {
            (state.phase, step) = (Phase::Bridging, f64::INFINITY);
        }
        state.refreshes = stopgap.until < step;
        stopgap.until.lesser(step)
    }

    /// Gives each state that has jumped the true derivatives for its q, one order in each pass.
    #[inline(never)]
    pub(super) fn restart_written(&mut self) {
        for k in 1..=K::N {
            let mut from = 0;
            while let Some(slot) =
                self.written.next(from).filter(|_| Self::HAS_MIDDLE || Self::HAS_FLOWS || k == K::N)
            {
                M::readers_of_q(&mut self.marker(Change::Jump), StateId(slot));
                from = slot + 1;
            }
            if k == K::N {
                break;
            }
            self.solve_stale_blocks();
            if Self::HAS_FLOWS {
                self.sketch_stale_flows();
            }
            from = 0;
            while let Some(slot) = self.written.next(from) {
                let term = self.evaluate(StateId(slot)).terms[k - 1] * Float::of(1.0 / k as f64);
                self.states.as_mut()[slot].q.terms[k] =
                    if term.finite() { term } else { Float::of(0.0) };
                from = slot + 1;
            }
        }
        while let Some(slot) = self.written.pop() {
            self.stale_states.insert(slot);
        }
    }

    /// The segment that a state is on, from the present.
    pub fn segment(&self, id: StateId) -> Segment<M::Real> {
        Segment {
            state: model::name::<M>(Kind::State, id.0),
            start: self.now,
            order: K::N,
            x: self.x(id),
            q: self.q(id),
            quantum: self.quantum(id),
        }
    }
}

/// Expands each reader of a q at once. Where no block, total or flow reads it, those are all states.
struct Expander<'a, M: Model, K: Method, P> {
    engine: &'a mut Engine<M, K>,
    probe: &'a mut P,
}

impl<M: Model, K: Method, P: Probe<M::Real>> Readers for Expander<'_, M, K, P> {
    #[inline(always)]
    fn unit(&self) -> usize {
        self.engine.unit
    }
    #[inline(always)]
    fn level(&self, id: WatchId) -> f64 {
        self.engine.level(id)
    }
    #[inline(always)]
    fn state(&mut self, id: StateId) {
        self.engine.expand_in_step(id, self.probe);
    }
}
