//! Points at which a right-hand side or a flow has no series.
//!
//! It may have a value but no slope, as `sqrt(t)` at 0. Or it may have no value: a limit, as
//! `sin(t) / t`, or an integral all the same, as `t^-0.3`. Those two are *bridged*: a power law is
//! fitted to the values just ahead, and its mean is followed until the clock can resolve the rest.

use super::Engine;
use super::horizon::Trust;
use super::owner::Owner;
use super::view::Shown;
use crate::method::Method;
use crate::model::Model;
use crate::real::{Float, grain};

/// A singularity like `t^-p` is taken to have no integral from this `p` on.
const DIVERGENT: f64 = 0.98;
/// The share of a quantum that a value with no slope may be off by before that is a failure.
const BLIND_SHARE: f64 = 1e-3;
/// A series that lasts for no more grains than this just after a jump may lie next to a singularity.
const FLEETING: f64 = 64.0;

/// A constant that stands for an expression for a while.
pub(super) struct Stopgap<T> {
    pub value: T,
    pub until: f64,
    /// Whether it is a mean, which is only right if it is followed to its end.
    pub is_bridge: bool,
}

/// `c + a s^-power`, as fitted to the values at `s`, `4 s` and `16 s`.
struct PowerLaw {
    power: f64,
    /// What its mean from 0 to `s` exceeds its value there by, over its fall from `s` to `4 s`.
    excess: f64,
}

impl PowerLaw {
    fn through([a, b, c]: [f64; 3]) -> Self {
        let ratio = (a - b) / (b - c);
        let power = 0.5 * Float::log2(ratio);
        // A logarithm is the limit at a power of zero.
        let slope = if (ratio - 1.0).abs() < 1e-8 {
            1.0 / Float::ln(4.0)
        } else {
            power / (1.0 - 1.0 / ratio)
        };
        Self { power, excess: slope / (1.0 - power) }
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    /// What to follow for an expression with this `value` and no series, or nothing if it has failed.
    /// Since its last expansion it has followed `old`, whose error `quantum` is the measure of.
    #[cold]
    pub(super) fn stopgap(
        &self,
        owner: Owner,
        value: M::Real,
        (old, since): (M::Real, f64),
        quantum: f64,
        trust: &mut Trust,
    ) -> Option<Stopgap<M::Real>> {
        if !value.finite() {
            return Self::IS_OPEN.then(|| self.bridge(owner, quantum, false)).flatten();
        }
        // Without derivatives, only the change since the last look shows the error made.
        let error = (value - old).wide() * (self.now - since);
        if trust.is_singular() && error.abs() > BLIND_SHARE * quantum {
            return None;
        }
        Some(Stopgap {
            value,
            until: self.now + trust.leave_singularity(self.now),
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
    ) -> Option<Stopgap<M::Real>> {
        (lasts <= FLEETING * grain(self.now)).then(|| self.bridge(owner, quantum, true)).flatten()
    }

    /// The mean of an expression over the shortest time that it is known for to within `quantum`.
    #[cold]
    fn bridge(
        &self,
        owner: Owner,
        quantum: f64,
        must_be_unbounded: bool,
    ) -> Option<Stopgap<M::Real>> {
        let (now, ahead) = (self.now, |s: f64| self.showing(Shown::Exact).ahead(s));
        let read = |s: f64| Self::series_of(&ahead(s), owner).terms[0].wide();
        // A power of two is added to the time without rounding.
        let mut gap = f64::from_bits((16.0 * grain(now)).to_bits() & f64::INFINITY.to_bits());
        let mut values = [0.0, read(gap), read(4.0 * gap), read(16.0 * gap)];
        while gap < 1.0 + now.abs() {
            values = [values[1], values[2], values[3], read(64.0 * gap)];
            let [a, b, c, d] = values;
            let (near, far) = (PowerLaw::through([a, b, c]), PowerLaw::through([b, c, d]));
            if near.power >= DIVERGENT && (near.power - far.power).abs() < 1.0 - DIVERGENT {
                return None;
            }
            let fits = near.power < DIVERGENT && far.power < DIVERGENT;
            let (mean, doubt) = match fits {
                true => (a + near.excess * (a - b), (near.excess - far.excess) * (a - b)),
                false => (a, 32.0 * ((a - b).abs() + (b - c).abs() + (c - d).abs())),
            };
            // The states move on the way, and that changes the expression.
            let mut feedback = 0.0;
            let mut weigh =
                |state| feedback = M::diagonal(&ahead(gap), state).wide().abs().greater(feedback);
            match owner {
                Owner::Flow(id) => M::takers(self, id, |state, _, _| weigh(state)),
                Owner::State(id) => weigh(id),
                Owner::Block(..) => {}
            }
            let moved = mean.abs() * gap;
            let error = doubt.abs() * gap
                + moved * feedback * gap / (1.0 - near.power.greater(0.0).lesser(DIVERGENT));
            let ticks = gap / (8.0 * grain(now + gap));
            let is_resolved = (0..K::N).fold(quantum, |reach, _| reach * ticks) >= moved;
            if error <= quantum && is_resolved {
                let bridge =
                    Stopgap { value: M::Real::of(mean), until: now + gap, is_bridge: true };
                let is_wanted = !must_be_unbounded || (fits && near.power > 0.0);
                return (is_wanted && bridge.value.finite()).then_some(bridge);
            }
            gap *= 4.0;
        }
        None
    }
}
