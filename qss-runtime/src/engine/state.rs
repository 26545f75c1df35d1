//! Steps and refreshes of states.

use super::fault::Cause;
use super::horizon::{self, Allowance, Crawl, Trust};
use super::pole::Sides;
use super::view::{Change, Shown};
use super::{Did, Engine};
use crate::class::Class;
use crate::method::{Method, Pair, Step};
use crate::model::{self, Extent, MAX_ORDER, Model, Readers, Series, StateId, View, WatchId};
use crate::name::Kind;
use crate::observer::{Observer, Probe, Segment};
use crate::place::{Zeroed, zeroed};
use crate::poly::{self, Timed};
use crate::real::{Float, Real};
use crate::roots;
use crate::settings::Quantizer;

/// The share of a quantum that dropped terms may move a state by between two expansions.
const SHARE: f64 = 0.125;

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
    pub(super) sides: Sides,
    pub(super) crawl: Crawl,
    /// Whether the next transition is a refresh and not a step.
    pub(super) refreshes: bool,
    /// Whether q is the equilibrium of a stiff equation. It is kept only if there are watches.
    is_settled: bool,
}

zeroed!([T: Real, K: Method] State<T, K> { q, p, quantum, quantizer, steps, memory, trust, sides, crawl, refreshes, is_settled });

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

    /// Whether x rests only because q is at an equilibrium, or next to one.
    #[inline(always)]
    pub(super) fn rests_on_q(&self) -> bool {
        self.is_settled || (K::HOLDS && self.p.terms[1] == T::ZERO)
    }

    /// The right-hand side has jumped.
    #[inline(always)]
    pub(super) fn forget(&mut self) {
        self.trust.forget();
        self.sides = Sides::ZERO;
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
        (self.memory, self.sides, self.is_settled) = (Zeroed::ZERO, Sides::ZERO, false);
        self.trust.forget();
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
        K::align(
            &mut pair,
            &mut self.memory,
            Step { old_quantum: self.quantum, quantum, diagonal },
        );
        self.q = Timed { start: now, terms: pair.q };
        self.p = Timed { start: now, terms: pair.p };
        (self.quantum, self.is_settled) = (quantum, false);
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

    pub(super) const IS_NONLINEAR: bool = M::DERIVATIVES[1].terms > 2 || M::DERIVATIVES[1].open;

    /// Steps or refreshes a state that is due.
    #[inline(always)]
    pub(super) fn state_transition<P: Probe<M::Real>>(
        &mut self,
        id: StateId,
        probe: &mut P,
    ) -> Did {
        let state = &self.states.as_ref()[id.0];
        if state.refreshes && !state.has_stale_quantum(self.now) {
            self.refresh(id, probe);
            return Did::Refresh(id);
        }
        // With a constant slot, the compiler resolves every lookup and loop of a small model.
        match id.0 {
            0 if Self::UNROLLS && M::States::LEN > 1 => self.step_state(StateId(0), probe),
            1 if Self::UNROLLS && M::States::LEN > 2 => self.step_state(StateId(1), probe),
            2 if Self::UNROLLS && M::States::LEN > 3 => self.step_state(StateId(2), probe),
            _ if Self::UNROLLS => self.step_state(StateId(M::States::LEN.saturating_sub(1)), probe),
            _ => self.step_state(id, probe),
        }
        Did::Step(id)
    }

    #[inline(never)]
    fn refresh<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        self.stats.refreshes += 1;
        let state = &mut self.states.as_mut()[id.0];
        if state.crawl.stalls(state.p.start, self.now) {
            self.fail(Cause::Stalled, Kind::State, id.0);
        }
        self.expand(id, probe);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn step_state<P: Probe<M::Real>>(&mut self, id: StateId, probe: &mut P) {
        let now = self.now;
        let mut diagonal = M::Real::ZERO;
        if K::IMPLICIT {
            diagonal = -self.stiffness(id);
            // Stiffness magnifies what an old series has dropped, and would spoil the choice of q.
            if Self::TRUNCATES
                && diagonal.wide() * (now - self.states.as_ref()[id.0].p.start) < -4.0
            {
                self.renew_before_step(id);
            }
        }
        let state = &mut self.states.as_mut()[id.0];
        let stalled = state.crawl.stalls(state.q.start, now);
        state.step(now, diagonal);
        let has_settled =
            diagonal < Zeroed::ZERO && (1..=K::N).all(|k| state.p.terms[k] == Zeroed::ZERO);
        if K::IMPLICIT && Self::HAS_WATCHES {
            state.is_settled = has_settled;
        }
        if K::IMPLICIT && Self::IS_NONLINEAR && !Self::HAS_MIDDLE && has_settled {
            self.polish(id);
        }
        if stalled {
            self.fail(Cause::Stalled, Kind::State, id.0);
        }
        self.count_step(id, probe);

        if Self::HAS_MIDDLE {
            self.stale_states.insert(id.0);
            return M::readers_of_q(&mut self.marker(Change::Course), id);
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
        self.stats.evaluations += 1;
        let (mut series, mut shown) = (M::derivative(self, id), Shown::Own);
        if M::DIVIDES
            && !self.states.as_ref()[id.0].sides.fit(&series)
            && let Some(exact) = self.check_state_divisors(id, series.first(Self::DERIVATIVES))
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
        let (share, mut trust) = (SHARE * state.quantum.wide(), state.trust);
        let allow = |slope: f64| Allowance([share * (K::N + 1) as f64, slope, 0.0, 0.0, 0.0]);
        let wait = step - self.now;
        let limit =
            |allowance| horizon::limit(series, K::N, Self::DERIVATIVES, allowance).lesser(wait);
        let mut allowance = allow(0.0);
        let mut lasts = limit(allowance);
        let stiffness = if K::IMPLICIT { self.stiffness(id) } else { Zeroed::ZERO };
        // A stiff state may have a larger share. That adds nothing before its time constant is over.
        if stiffness.wide() * wait > 0.5 && (lasts < wait || series.open) {
            let forgiven = self.forgives_for(id, lasts);
            if forgiven > lasts {
                allowance = allow(4.0 * share * self.lasting_stiffness(id, stiffness).wide());
                lasts = limit(allowance).lesser(forgiven);
            }
        }
        if Self::DERIVATIVES.open
            && series.open
            && !(horizon::decays(series, K::N + 1, Float::of(lasts)) && trust.extend(lasts))
        {
            let truth = |s| M::derivative(&self.showing(shown).ahead(s), id).terms[0].wide();
            lasts = trust.confirm(series, self.now, lasts, allowance, truth);
            self.stats.evaluations += 1;
        }
        let state = &mut self.states.as_mut()[id.0];
        state.trust = trust;
        state.refreshes = lasts < wait;
        if state.refreshes { horizon::after(self.now, lasts) } else { step }
    }

    /// Deals with a right-hand side whose series is not finite. Returns the next time.
    #[cold]
    fn expand_singular(&mut self, id: StateId, slope: M::Real) -> f64 {
        let may_have_limit = const { M::DERIVATIVES[1].open } && !slope.finite();
        let limit = may_have_limit.then(|| self.limit_ahead(id)).flatten();
        let (slope, gap) = limit.unwrap_or((slope, 0.0));
        let (now, state) = (self.now, &mut self.states.as_mut()[id.0]);
        state.refreshes = true;
        // Without derivatives, only the change of slope since the last look shows the error made.
        let error = (slope - state.x(now)[1]).wide() * (now - state.p.start);
        if !slope.finite()
            || (state.trust.is_singular() && error.abs() > 1e-3 * state.quantum.wide())
        {
            self.fail(Cause::Derivative, Kind::State, id.0);
            return now;
        }
        let mut series = Series::closed([slope]);
        let refresh = now + state.trust.leave_singularity(&mut series, now).greater(gap);
        state.follow(&series, now);
        let step = state.next_step(self.max_step);
        state.refreshes = refresh < step;
        refresh.lesser(step)
    }

    /// Gives each state that has jumped the true derivatives for its q, one order in each pass.
    #[inline(never)]
    pub(super) fn restart_written(&mut self) {
        for k in 1..=K::N {
            let mut from = 0;
            while let Some(slot) = self.written.next(from).filter(|_| Self::HAS_MIDDLE || k == K::N)
            {
                M::readers_of_q(&mut self.marker(Change::Jump), StateId(slot));
                from = slot + 1;
            }
            if k == K::N {
                break;
            }
            self.solve_stale_blocks();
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

/// Expands each reader of a q at once. Without blocks and totals, those are all states.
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
