//! Points at which a right-hand side or a flow has no series.
//!
//! It may have a value but no slope, as `sqrt(t)` at 0. Or it may have no value: a limit, as
//! `sin(t) / t`, or an integral all the same, as `t^-0.3`. Those two are *bridged*: a power law is
//! fitted to the values just ahead, and its mean is followed until the clock can resolve the rest.

use super::owner::Owner;
use super::view::Shown;
use super::{QssEngine, Rule};
use crate::kernel::Gap;
use crate::kernel::clock::bridge_lengths;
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
        let (now, ahead) = (self.now(), |s: f64| self.showing(Shown::Exact).ahead(s));
        let read = |s: f64| Self::series_of(&ahead(s), owner).terms[0].wide();
        let mut known = None;
        for gap in bridge_lengths(now, 0.0) {
            let [a, b, c] =
                known.unwrap_or_else(|| [1.0, 4.0, 16.0].map(|times| read(times * gap)));
            let values = [a, b, c, read(64.0 * gap)];
            known = Some([b, c, values[3]]);
            let mean = Mean::of(values);
            if mean.diverges {
                return None;
            }
            // The states move on the way, and that changes the expression.
            let mut feedback = 0.0;
            let mut weigh =
                |state| feedback = M::diagonal(&ahead(gap), state).wide().abs().greater(feedback);
            match owner {
                Owner::Flow(id) => M::takers(self, id, |state, _, _| weigh(state)),
                Owner::State(id) => weigh(id),
                Owner::Block(..) => {}
            }
            let moved = mean.value.abs() * gap;
            let error = mean.doubt * gap + moved * feedback * gap / (1.0 - mean.power);
            let ticks = gap / Gap::Rounding.at(now + gap);
            let is_resolved = (0..K::N).fold(quantum, |reach, _| reach * ticks) >= moved;
            if error <= quantum && is_resolved {
                let bridge = Substitute {
                    value: M::Real::of(mean.value),
                    until: now + gap,
                    is_bridge: true,
                };
                let is_wanted = !must_be_unbounded || mean.power > 0.0;
                return (is_wanted && bridge.value.finite()).then_some(bridge);
            }
        }
        None
    }
}
