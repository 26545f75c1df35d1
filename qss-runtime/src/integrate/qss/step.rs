//! Steps and refreshes of states.

use super::owner::{Continuity, Owner};
use super::singular::Substitute;
use super::stiffness::Damping;
use super::view::{Shown, engine_readers};
use super::{QssEngine, Rule, State};
use crate::kernel::{Action, Change, clock, validity};
use crate::math::Scalar;
use crate::model::{CrossingId, Extent, Model, Readers, Series, StateId, View};
use crate::storage::{Size, Zeroed, each_slot};

/// After this many of its time constants, stiffness has magnified what an old series dropped too much.
const MAGNIFYING: f64 = 4.0;

impl<M: Model, K: Rule> QssEngine<M, K> {
    pub(crate) const DERIVATIVES: Extent = M::DERIVATIVES[K::N - 1];
    /// Whether any right-hand side has terms that the method drops.
    const TRUNCATES: bool = Self::DERIVATIVES.terms > K::N || Self::DERIVATIVES.open;

    /// Whether any right-hand side or flow is not a polynomial.
    pub(super) const IS_OPEN: bool = M::DERIVATIVES[1].open || M::FLOWS[1].open;
    pub(super) const IS_NONLINEAR: bool =
        M::DERIVATIVES[1].terms > 2 || M::FLOWS[1].terms > 2 || Self::IS_OPEN;

    /// Steps or refreshes a state that is due. Says too whether it has stalled.
    #[inline(always)]
    pub(super) fn state_transition(&mut self, id: StateId) -> (Action, bool) {
        let now = self.now();
        let state = &mut self.integrator.states[id];
        if state.refreshes && !state.has_stale_quantum(now) {
            let has_stalled = state.crawl.stalls(state.p.start, now);
            self.kernel.run.stats.refreshes += 1;
            self.expand(id);
            return (Action::Refresh(id), has_stalled);
        }
        let has_stalled = state.crawl.stalls(state.q.start, now);
        // With a constant slot, the compiler resolves every lookup and loop of a small model.
        match id.0 {
            0 if const { Self::UNROLLS && M::States::MOST > 1 } => self.step_state(StateId(0)),
            1 if const { Self::UNROLLS && M::States::MOST > 2 } => self.step_state(StateId(1)),
            2 if const { Self::UNROLLS && M::States::MOST > 3 } => self.step_state(StateId(2)),
            _ if const { Self::UNROLLS } => {
                self.step_state(StateId(M::States::MOST.saturating_sub(1)))
            }
            _ => self.step_state(id),
        }
        (Action::Step(id), has_stalled)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn step_state(&mut self, id: StateId) {
        let now = self.kernel.run.clock.now;
        let mut diagonal = M::Real::ZERO;
        if const { K::IMPLICIT } {
            diagonal = -self.stiffness(id);
            // Stiffness magnifies what an old series has dropped, and would spoil the choice of q.
            let state = &self.integrator.states[id];
            let expanded = if const { Self::HAS_FLOWS } { state.q.start } else { state.p.start };
            if const { Self::TRUNCATES || Self::HAS_FLOWS }
                && diagonal.wide() * (now - expanded) < -MAGNIFYING
            {
                self.renew_before_step(id);
            }
        }
        let state = &mut self.integrator.states[id];
        state.step(&self.integrator.rule, now, diagonal);
        let has_settled =
            diagonal < Zeroed::ZERO && (1..=K::N).all(|k| state.p.terms[k] == Zeroed::ZERO);
        if const { K::IMPLICIT && Self::HAS_CROSSINGS } {
            state.is_settled = has_settled;
        }
        let x = state.q.terms[0] + state.p.terms[0];
        if const { Self::IS_NONLINEAR } && state.sign.needs_look(x, state.quantizer.abs) {
            self.look_at_sign(id);
        }
        if const { K::IMPLICIT && Self::IS_NONLINEAR && !Self::HAS_MIDDLE } && has_settled {
            self.polish(id);
        }
        self.count_step(id);

        if const { Self::HAS_MIDDLE } || (const { Self::HAS_FLOWS } && self.feeds_flows(id)) {
            self.integrator.states.stale.insert(id.0);
            M::readers_of_q(&mut self.marker(Change::Course), id);
            if const { Self::UNROLLS && !Self::HAS_MIDDLE } {
                self.expand_flows_in_step();
                each_slot!(k in M::States => {
                    if self.integrator.states.stale.take(k) {
                        self.expand_inline(StateId(k));
                    }
                });
            }
            return;
        }
        if M::expands_at_step(&self.view(), id) {
            self.expand_in_step(id);
        } else {
            let time = self.integrator.states[id].next_step(self.kernel.run.clock.max_step);
            self.schedule(id, time);
        }
        M::readers_of_q(&mut Expander { engine: self }, id);
    }

    #[inline(always)]
    pub(super) fn count_step(&mut self, id: StateId) {
        self.kernel.run.stats.steps += 1;
        if self.kernel.is_observed {
            self.kernel.news.note(id, true);
        }
    }

    /// Improves an equilibrium that was found from a tangent. What the tangent misses would carry x
    /// to the edge of its band again and again, and a state at rest would never stop stepping.
    #[inline(never)]
    fn polish(&mut self, id: StateId) {
        self.renew_before_step(id);
        let diagonal = -self.stiffness(id);
        let state = &mut self.integrator.states[id];
        state.step(&self.integrator.rule, self.kernel.run.clock.now, diagonal);
        state.steps -= 1;
    }

    #[inline(never)]
    fn renew_before_step(&mut self, id: StateId) {
        if const { Self::HAS_FLOWS } && self.feeds_flows(id) {
            self.sketch_stale_flows();
        }
        let series = self.evaluate(id);
        if validity::is_finite(&series, Self::DERIVATIVES) {
            self.integrator.states[id].follow(&series, self.kernel.run.clock.now);
        }
    }

    #[inline(never)]
    fn evaluate(&mut self, id: StateId) -> Series<M::Real> {
        self.kernel.run.stats.evaluations += 1;
        M::derivative(&self.view(), id)
    }

    #[inline(always)]
    fn expand_in_step(&mut self, id: StateId) {
        if const { Self::UNROLLS } { self.expand_inline(id) } else { self.expand(id) }
    }

    /// Expands a state's right-hand side again, and finds its next transition.
    #[inline(never)]
    pub(super) fn expand(&mut self, id: StateId) {
        self.expand_inline(id);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expand_inline(&mut self, id: StateId) {
        let now = self.now();
        let (state, mut continuity) =
            (&mut self.integrator.states.entries[id], Continuity::Continuous);
        if Self::DERIVATIVES.open || Self::DIVIDES {
            if state.continuity == Continuity::Bridging
                && state.p.start < now
                && now < self.integrator.states.queue.get(id.0)
            {
                return;
            }
            continuity = core::mem::replace(&mut state.continuity, continuity);
        }
        self.kernel.run.stats.evaluations += 1;
        let (mut series, mut shown) = (M::derivative(&self.view(), id), Shown::Own);
        if const { Self::DIVIDES }
            && (series.doubts != Zeroed::ZERO || !series.terms[0].finite())
            && let Some(exact) = self.along_x(Owner::State(id), continuity, series.terms[0])
        {
            (series, shown) = (exact, Shown::Exact);
        }
        if !validity::is_finite(&series, Self::DERIVATIVES) {
            let time = self.expand_singular(id, series.terms[0]);
            return self.schedule(id, time);
        }
        let state = &mut self.integrator.states[id];
        state.follow(&series, now);
        state.refreshes = false;
        let mut time = state.next_step(self.kernel.run.clock.max_step);
        if const { Self::TRUNCATES } {
            // The step will expand it again, so most often the series only has to last until then.
            let wait = M::Real::of(time - now).lesser(Scalar::MAX);
            let lasts = state.tolerates(&series, Self::DERIVATIVES.terms, wait)
                && (!Self::DERIVATIVES.open
                    || !series.open
                    || (validity::stays_near(&series, wait)
                        && validity::decays(&series, K::N + 1, wait)
                        && state.trust.extend(time - now)));
            if !lasts {
                time = self.plan_refresh(id, &series.first(Self::DERIVATIVES), time, shown);
            }
            let quantum = self.view().tolerance(id).wide();
            if const { Self::DERIVATIVES.open }
                && continuity == Continuity::Jumped
                && let Some(bridge) = self.late_bridge(Owner::State(id), quantum, time - now)
            {
                time = self.follow_substitute(id, &bridge);
            }
        }
        self.schedule(id, time);
    }

    #[inline(always)]
    fn schedule(&mut self, id: StateId, time: f64) {
        self.integrator.states.queue.set(id.0, time);
        self.watch(id);
        if Self::HAS_CROSSINGS || Self::HAS_MIDDLE {
            M::readers_of_x(&mut self.marker(Change::Course), id);
        }
        if self.kernel.is_observed {
            self.kernel.news.note(id, false);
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
        let now = self.now();
        let state = &self.integrator.states[id];
        let (quantum, mut trust, wait) = (state.quantum.wide(), state.trust, step - now);
        let damping = || self.damping(id, wait, || M::curved_size(&self.view(), id).wide());
        let (mut lasts, allowance) =
            Damping::limit(damping, series, (K::N, Self::DERIVATIVES), quantum, wait);
        if const { Self::DERIVATIVES.open } && series.open {
            lasts =
                self.confirmed((Owner::State(id), shown), series, (lasts, allowance), &mut trust);
        }
        let state = &mut self.integrator.states[id];
        state.trust = trust;
        state.refreshes = lasts < wait;
        if state.refreshes { clock::after(now, lasts) } else { step }
    }

    /// Deals with a right-hand side whose series is not finite. Returns the next time.
    #[cold]
    fn expand_singular(&mut self, id: StateId, slope: M::Real) -> f64 {
        let State { mut trust, crawl, p, quantum, .. } = self.integrator.states[id];
        let old = (self.view().x(id)[1], p.start);
        let substitute = self.substitute(Owner::State(id), slope, old, quantum.wide(), &mut trust);
        let state = &mut self.integrator.states[id];
        (state.trust, state.refreshes) = (trust, true);
        let Some(substitute) = substitute else {
            self.fail_undefined(Owner::State(id), crawl);
            return self.kernel.run.clock.now;
        };
        self.follow_substitute(id, &substitute)
    }

    #[cold]
    fn follow_substitute(&mut self, id: StateId, substitute: &Substitute<M::Real>) -> f64 {
        let state = &mut self.integrator.states[id];
        state.follow(&Series::closed([substitute.value]), self.kernel.run.clock.now);
        let mut step = state.next_step(self.kernel.run.clock.max_step);
        if substitute.is_bridge {
            (state.continuity, step) = (Continuity::Bridging, f64::INFINITY);
        }
        state.refreshes = substitute.until < step;
        substitute.until.lesser(step)
    }

    /// Gives each state that has jumped the true derivatives for its q, one order in each pass.
    #[inline(never)]
    pub(super) fn restart_written(&mut self) {
        for k in 1..=K::N {
            let mut from = 0;
            while let Some(slot) = self
                .integrator
                .written
                .next(from)
                .filter(|_| Self::HAS_MIDDLE || Self::HAS_FLOWS || k == K::N)
            {
                M::readers_of_q(&mut self.marker(Change::Jump), StateId(slot));
                from = slot + 1;
            }
            if k == K::N {
                break;
            }
            self.solve_stale_blocks();
            if const { Self::HAS_FLOWS } {
                self.sketch_stale_flows();
            }
            from = 0;
            while let Some(slot) = self.integrator.written.next(from) {
                let term = self.evaluate(StateId(slot)).terms[k - 1] * Scalar::of(1.0 / k as f64);
                self.integrator.states[StateId(slot)].q.terms[k] =
                    if term.finite() { term } else { Scalar::of(0.0) };
                from = slot + 1;
            }
        }
        for slot in self.integrator.written.iter() {
            self.integrator.states.stale.insert(slot);
        }
    }
}

/// Expands each reader of a q at once. Where no block, reduction or flow reads it, those are all states.
struct Expander<'a, M: Model, K: Rule> {
    engine: &'a mut QssEngine<M, K>,
}

impl<M: Model, K: Rule> Readers<M> for Expander<'_, M, K> {
    engine_readers!();

    #[inline(always)]
    fn state(&mut self, id: StateId) {
        self.engine.expand_in_step(id);
    }
}
