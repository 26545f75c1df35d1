//! Flows: terms that several equations share.
//!
//! A flow is expanded once, and cut to as many terms as a slope has. Every state that takes it
//! integrates that one polynomial, so what leaves one state reaches the other, to rounding. This is
//! the static function of the papers' block diagrams (Kofman 2002), with a refresh of its own.

use super::owner::{Continuity, Owner};
use super::singular::Substitute;
use super::stiffness::Damping;
use super::view::{Shown, engine_readers};
use super::{NEGLIGIBLE, QssEngine, Rule};
use crate::kernel::validity::{Allowance, Trust};
use crate::kernel::{Change, Crawl, clock, validity};
use crate::math::{Scalar, Timed};
use crate::model::{
    CrossingId, Extent, FlowId, MAX_ORDER, Model, QuantizedView, Readers, Series, StateId, TERMS,
};
use crate::storage::{Size, Zeroed, zeroed};

/// The share of the relative tolerance that a flow may be off by.
const RELATIVE_SHARE: f64 = 0.5;

pub struct Flow<T> {
    pub polynomial: Timed<T, MAX_ORDER>,
    trust: Trust,
    continuity: Continuity,
    crawl: Crawl,
}

zeroed!([T: Scalar] Flow<T> { polynomial, trust, continuity, crawl });

impl<T: Scalar> Flow<T> {
    /// Something that it reads has jumped.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.trust.forget();
        self.crawl.end();
        self.continuity = Continuity::Jumped;
    }
}

/// What the states that take a flow need of it.
#[derive(Clone, Copy)]
struct Need {
    is_taken: bool,
    /// The least integral of the flow that is a quantum to one of them.
    quantum: f64,
    /// The relative accuracy wanted by those whose steps do not renew it. It is infinite if all do.
    relative: f64,
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    pub(super) const FLOWS: Extent = M::FLOWS[K::N - 1];

    /// Expands the flows that are stale.
    #[inline(always)]
    pub(super) fn expand_stale_flows(&mut self) {
        while let Some(slot) = self.integrator.flows.stale.pop() {
            self.expand_flow(FlowId(slot));
        }
    }

    /// The same within the step of a small model, where the code is worth a copy for one flow.
    #[inline(always)]
    pub(super) fn expand_flows_in_step(&mut self) {
        if M::Flows::MOST > 1 {
            self.expand_stale_flows();
        } else if self.integrator.flows.stale.take(0) {
            self.expand_flow_inline(FlowId(0));
        }
    }

    /// Gives the stale flows polynomials to be read within this instant. They stay stale.
    #[inline(never)]
    pub(super) fn sketch_stale_flows(&mut self) {
        let mut from = 0;
        while let Some(slot) = self.integrator.flows.stale.next(from) {
            let id = FlowId(slot);
            if self.integrator.flows[FlowId(slot)].continuity != Continuity::Bridging
                && self.need(id).is_taken
            {
                let terms = Self::series_of(&self.view(), Owner::Flow(id)).terms;
                self.hold(
                    id,
                    terms.map(|term| if term.finite() { term } else { Zeroed::ZERO }),
                    Change::Course,
                );
            }
            from = slot + 1;
        }
        self.add_up();
    }

    /// Makes the flows that read the q of a state stale. Returns whether there are any.
    #[inline(always)]
    pub(super) fn feeds_flows(&mut self, id: StateId) -> bool {
        let mut finder = Finder { engine: self, has_found: false };
        M::readers_of_q(&mut finder, id);
        finder.has_found
    }

    /// Expands a flow whose refresh is due. Returns a state that takes it.
    #[inline(never)]
    pub(super) fn refresh_flow(&mut self, id: FlowId) -> StateId {
        let (now, flow) = (self.kernel.run.clock.now, &mut self.integrator.flows[id]);
        let has_stalled = flow.crawl.stalls(flow.polynomial.start, now);
        self.expand_flow(id);
        if has_stalled {
            let terms = Self::series_of(&self.view(), Owner::Flow(id)).terms;
            let runs_away = Self::HAS_CROSSINGS && terms[0].sign() * terms[1] > Zeroed::ZERO;
            let next = self.integrator.flows.queue.get(id.0);
            if !self.integrator.flows[id].crawl.goes_on(runs_away, now, next) {
                self.fail_stalled(Owner::Flow(id));
            }
        }
        StateId(self.named_for(Owner::Flow(id)).1)
    }

    #[inline(always)]
    fn need(&self, id: FlowId) -> Need {
        let mut need = Need { is_taken: false, quantum: f64::MAX, relative: f64::INFINITY };
        M::takers(&self.view(), id, |taker, weight, is_coupled| {
            let state = &self.integrator.states[taker];
            let quantum = state.quantum.wide();
            let share = 1.0 / weight.wide().abs();
            need.quantum = (quantum * share).lesser(need.quantum);
            need.is_taken = true;
            if !is_coupled {
                let relative =
                    (quantum / state.q.terms[0].wide().abs()).lesser(state.quantizer.relative());
                need.relative = relative.lesser(need.relative);
            }
        });
        need
    }

    #[inline(never)]
    fn expand_flow(&mut self, id: FlowId) {
        self.expand_flow_inline(id);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn expand_flow_inline(&mut self, id: FlowId) {
        let (now, owner, need) = (self.kernel.run.clock.now, Owner::Flow(id), self.need(id));
        let flow = &mut self.integrator.flows.entries[id];
        let continuity = flow.continuity;
        if const { Self::FLOWS.open }
            && continuity == Continuity::Bridging
            && flow.polynomial.start < now
            && now < self.integrator.flows.queue.get(id.0)
        {
            return;
        }
        flow.continuity = Continuity::Continuous;
        // A reader of polynomials alone has nothing to forget at a jump, unless the method holds.
        let may_remember = Self::IS_OPEN || Self::DIVIDES || K::HOLDS;
        let change = if may_remember && continuity == Continuity::Jumped {
            Change::Jump
        } else {
            Change::Course
        };
        if !need.is_taken {
            self.integrator.flows.queue.set(id.0, f64::INFINITY);
            return self.hold(id, Zeroed::ZERO, change);
        }
        let (mut series, mut shown) = (M::flow(&self.view(), id), Shown::Own);
        if const { Self::DIVIDES }
            && (series.doubts != Zeroed::ZERO || !series.terms[0].finite())
            && let Some(exact) = self.along_x(owner, continuity, series.terms[0])
        {
            (series, shown) = (exact, Shown::Exact);
        }
        if !validity::is_finite(&series, Self::FLOWS) {
            return self.expand_singular_flow(id, series.terms[0], need.quantum, change);
        }
        let mut lasts = f64::INFINITY;
        if Self::FLOWS.terms > K::N || Self::FLOWS.open {
            lasts = self.flow_lasts(id, &series, need, shown);
        }
        if const { Self::FLOWS.open }
            && continuity == Continuity::Jumped
            && let Some(bridge) = self.late_bridge(owner, need.quantum, lasts)
        {
            return self.hold_substitute(id, &bridge, change);
        }
        self.integrator.flows.queue.set(id.0, clock::after(now, lasts));
        self.hold(id, series.terms, change);
    }

    /// How long the polynomial of a flow serves all that take it.
    #[inline(always)]
    fn flow_lasts(
        &mut self,
        id: FlowId,
        series: &Series<M::Real>,
        need: Need,
        shown: Shown<M::Real>,
    ) -> f64 {
        let size = |k: usize| if k < K::N { series.terms[k].wide().abs() } else { 0.0 };
        let damping = || {
            let mut all =
                K::IMPLICIT.then_some(Damping { slope: f64::INFINITY, wait: f64::INFINITY });
            M::takers(&self.view(), id, |taker, weight, _| {
                let weight = weight.wide().abs();
                all = all.and_then(|Damping { slope, wait }| {
                    let own = self.damping(taker, f64::INFINITY, || weight * size(0))?;
                    Some(Damping {
                        slope: slope.lesser(own.slope / weight),
                        wait: wait.lesser(own.wait),
                    })
                });
            });
            all
        };
        let (mut lasts, allowance) =
            Damping::limit(damping, series, (K::N, Self::FLOWS), need.quantum, f64::INFINITY);
        if need.relative < f64::INFINITY {
            // The errors of many refreshes add up, and must stay in proportion to the tolerance.
            let [a, b, c] = [0, 1, 2].map(|k| RELATIVE_SHARE * need.relative * size(k));
            let relative = Allowance([NEGLIGIBLE * need.quantum, a, b, c, 0.0]);
            lasts = lasts.lesser(validity::limit(series, K::N, Self::FLOWS, relative));
        }
        if const { Self::FLOWS.open } && series.open {
            let (mut trust, lasts) =
                (self.integrator.flows[id].trust, lasts.lesser(self.kernel.run.clock.max_step));
            let lasts =
                self.confirmed((Owner::Flow(id), shown), series, (lasts, allowance), &mut trust);
            self.integrator.flows[id].trust = trust;
            return lasts;
        }
        lasts
    }

    #[cold]
    fn expand_singular_flow(&mut self, id: FlowId, value: M::Real, quantum: f64, change: Change) {
        let Flow { polynomial, mut trust, crawl, .. } = self.integrator.flows[id];
        let old = (self.view().flow(id)[0], polynomial.start);
        let substitute = self.substitute(Owner::Flow(id), value, old, quantum, &mut trust);
        self.integrator.flows[id].trust = trust;
        if let Some(substitute) = substitute {
            return self.hold_substitute(id, &substitute, change);
        }
        self.integrator.flows.queue.set(id.0, self.kernel.run.clock.now);
        self.hold(id, Zeroed::ZERO, change);
        // At first order the states have no slopes yet to find a limit along, so it is tried again.
        if K::N > 1 || change != Change::Jump {
            self.fail_undefined(Owner::Flow(id), crawl);
        }
    }

    fn hold_substitute(&mut self, id: FlowId, substitute: &Substitute<M::Real>, change: Change) {
        if substitute.is_bridge {
            self.integrator.flows[id].continuity = Continuity::Bridging;
        }
        self.integrator.flows.queue.set(id.0, substitute.until);
        self.hold(id, Series::closed([substitute.value]).terms, change);
    }

    /// Gives a flow the first of `terms` from now on, and marks its readers.
    #[inline(always)]
    fn hold(&mut self, id: FlowId, terms: [M::Real; TERMS], change: Change) {
        let polynomial = &mut self.integrator.flows[id].polynomial;
        polynomial.start = self.kernel.run.clock.now;
        polynomial.terms[..K::N].copy_from_slice(&terms[..K::N]);
        M::readers_of_flow(&mut self.marker(change), id);
    }
}

/// Makes the flows that read something stale.
struct Finder<'a, M: Model, K: Rule> {
    engine: &'a mut QssEngine<M, K>,
    has_found: bool,
}

impl<M: Model, K: Rule> Readers<M> for Finder<'_, M, K> {
    engine_readers!();

    #[inline(always)]
    fn flow(&mut self, id: FlowId) {
        self.engine.integrator.flows.stale.insert(id.0);
        self.has_found = true;
    }
}
