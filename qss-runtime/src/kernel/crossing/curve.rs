//! Signals that are not affine in time, and how exactly they are known.

use crate::kernel::Gap;
use crate::math::roots;
use crate::model::{Curve, MAX_ORDER};

/// The number of coefficients of a cubic.
pub(crate) const CUBIC: usize = MAX_ORDER + 1;
/// The estimate of a rounding error is first-order, so a signal must clear it by this factor.
const ROUNDINGS: f64 = 4.0;
/// A value within this many blurs of an edge is on it.
const BLURS: f64 = 4.0;

/// A signal from the present on, as far as an integrator can foresee it.
pub trait Course {
    /// The time for which it is foreseen.
    fn span(&self) -> f64;
    /// Whether it may get to `edge` in the direction `heading` within the span. A quick test.
    fn may_reach(&self, heading: f64, edge: f64) -> bool;
    /// The earliest time at which it may be past `edge` by `margin`, moving in that direction.
    fn leave(&self, heading: f64, edge: f64, margin: f64) -> f64;
    /// Its value after a time.
    fn value(&self, wait: f64) -> f64;
    /// Whether nothing of it is in doubt.
    fn is_exact(&self) -> bool;
    /// Whether it is known to within `error` after a time, and moves in the direction `heading` there.
    fn is_certain(&self, wait: f64, heading: f64, error: f64) -> bool;
}

impl Curve {
    #[inline(always)]
    pub(crate) fn value(&self) -> f64 {
        self.series.terms[0]
    }

    #[inline(always)]
    pub(crate) fn cubic(&self) -> [f64; CUBIC] {
        let [a, b, c, d, ..] = self.series.terms;
        [a, b, c, d]
    }

    /// Takes its errors for zero if they have no value, as at a singular point.
    #[inline(always)]
    pub(crate) fn drop_unknown_errors(&mut self) {
        if !(self.rounding + self.uncertainty).is_finite() {
            (self.rounding, self.uncertainty) = (0.0, 0.0);
        }
    }

    /// Its first derivative that is not zero, or zero.
    #[inline(always)]
    pub(super) fn motion(&self) -> f64 {
        roots::first_motion(self.cubic())
    }

    /// How far past an edge the signal must be for that to be more than rounding.
    #[inline(always)]
    pub(super) fn noise(&self) -> f64 {
        ROUNDINGS * (self.rounding + f64::EPSILON * self.value().abs())
    }

    /// How far from an edge the signal may be and yet count as on it, after a write.
    #[inline(always)]
    pub(super) fn edge_width_when_written(&self) -> f64 {
        BLURS * self.noise()
    }

    /// The same at any other time, which is itself only known to within an instant.
    #[inline(always)]
    pub(crate) fn edge_width(&self, now: f64) -> f64 {
        let slope = self.series.terms[1].abs();
        let slope = if slope < f64::INFINITY { slope } else { 0.0 };
        BLURS * (self.noise() + Gap::Fleeting.at(now) * slope)
    }

    /// The distance from an edge beyond which the errors of the states cannot take it over.
    #[inline(always)]
    pub(crate) fn clearance(&self) -> f64 {
        2.0 * self.uncertainty
    }
}
