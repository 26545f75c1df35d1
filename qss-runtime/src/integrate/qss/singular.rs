//! Points at which a right-hand side or a flow has no series.
//!
//! It may have a value but no slope, as `sqrt(t)` at 0. Or it may have no value: a limit, as
//! `sin(t) / t`, or an integral all the same, as `t^-0.3`. Those two get a [`bridge`].

use super::owner::Owner;
use super::view::Shown;
use super::{QssEngine, Rule};
use crate::kernel::Gap;
use crate::kernel::bridge::{self, Slopes, Verdict};
use crate::kernel::validity::Trust;
use crate::math::Scalar;
use crate::math::power_law::Mean;
use crate::model::Model;

/// The share of a quantum that a value with no slope may be off by before that is a failure.
const BLIND_SHARE: f64 = 1e-3;

/// A constant that stands for an expression for a while.
pub(crate) struct Substitute<T> {
    pub value: T,
    pub until: f64,
    /// Whether it is a mean, which is only right if it is followed to its end.
    pub is_bridge: bool,
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// What to follow for an expression with this `value` and no series, or nothing if it has failed.
    /// Since its last expansion it has followed `old`, whose error `quantum` is the measure of.
    #[cold]
    pub(super) fn substitute(
        &self,
        owner: Owner,
        value: M::Real,
        (old, since): (M::Real, f64),
        quantum: f64,
        trust: &mut Trust,
    ) -> Option<Substitute<M::Real>> {
        if !value.finite() {
            return if const { Self::IS_OPEN } { self.bridge(owner, quantum, false) } else { None };
        }
        // Without derivatives, only the change since the last look shows the error made.
        let error = (value - old).wide() * (self.now() - since);
        if trust.is_singular() && error.abs() > BLIND_SHARE * quantum {
            return None;
        }
        Some(Substitute {
            value,
            until: self.now() + trust.leave_singularity(self.now()),
            is_bridge: false,
        })
    }

    /// A bridge for an expression whose series `lasts` no time after a jump. A switch is a few
    /// roundings late, so it can start just past a singularity.
    #[inline(always)]
    pub(super) fn late_bridge(
        &self,
        owner: Owner,
        quantum: f64,
        lasts: f64,
    ) -> Option<Substitute<M::Real>> {
        (lasts <= Gap::Fleeting.at(self.now())).then(|| self.bridge(owner, quantum, true)).flatten()
    }

    /// The mean of an expression over the shortest time that it is known for to within `quantum`.
    #[cold]
    fn bridge(
        &self,
        owner: Owner,
        quantum: f64,
        must_be_unbounded: bool,
    ) -> Option<Substitute<M::Real>> {
        let mut beyond =
            Beyond { engine: self, owner, quantum, samples: [0.0; 4], gain: 0.0, length: 0.0 };
        let (verdict, gap) = bridge::search(&mut beyond, [self.now(), 0.0, 0.0], |_, _| false);
        let value = M::Real::of(beyond.gain / gap);
        let is_wanted = !must_be_unbounded || Mean::of(beyond.samples).power > 0.0;
        let bridge = Substitute { value, until: self.now() + gap, is_bridge: true };
        (verdict == Verdict::Holds && is_wanted && value.finite()).then_some(bridge)
    }
}

/// An expression along x, as the slope of a state with this `quantum`.
struct Beyond<'a, M: Model, K: Rule> {
    engine: &'a QssEngine<M, K>,
    owner: Owner,
    quantum: f64,
    samples: [f64; 4],
    gain: f64,
    length: f64,
}

impl<M: Model, K: Rule> Slopes for Beyond<'_, M, K> {
    fn len(&self) -> usize {
        1
    }

    fn sample(&mut self, number: usize, ahead: f64) -> bool {
        let view = self.engine.showing(Shown::Exact).ahead(ahead);
        self.samples[number] = QssEngine::series_of(&view, self.owner).terms[0].wide();
        self.samples[number].finite()
    }

    fn samples(&self, _: usize) -> ([f64; 4], f64) {
        (self.samples, 0.0)
    }

    fn set_gain(&mut self, _: usize, gain: f64) {
        self.gain = gain;
    }

    /// The steps that follow must be long enough for the clock.
    fn cross(&mut self, length: f64) -> bool {
        self.length = length;
        let ticks = length / Gap::Rounding.at(self.engine.now() + length);
        (0..K::N).fold(self.quantum, |reach, _| reach * ticks) >= self.gain.abs()
    }

    fn feedback(&self, _: usize) -> [f64; 2] {
        let (view, mut most) = (self.engine.showing(Shown::Exact).ahead(self.length), 0.0);
        let mut weigh = |state| most = M::diagonal(&view, state).wide().abs().greater(most);
        match self.owner {
            Owner::Flow(id) => M::takers(&self.engine.view(), id, |state, _, _| weigh(state)),
            Owner::State(id) => weigh(id),
            Owner::Block(..) => {}
        }
        [most * self.gain.abs(), self.quantum]
    }
}
