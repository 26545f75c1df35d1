//! The radius of validity of a truncated series: how long it can be trusted.
//!
//! Three things bound it. The dropped terms must stay within an allowance. The arguments of
//! functions must stay near the point of expansion, or a pulse far ahead would go unseen. And the
//! radius of an open series may only double unless the true function confirms it, because all
//! known terms can vanish together, as those of `sin(t)^9` do at 0.

use super::Gap;
use crate::math::{Scalar, poly};
use crate::model::{Extent, Series, TERMS};
use crate::storage::zeroed;

/// A series that predicts no change at all is checked this far ahead, or this many times the time.
const FAR_AHEAD: f64 = 1e6;
/// The radius that a series has earned may double at each renewal, and fades by this factor if unused.
const FADING: f64 = 0.9;
/// The factor by which a radius is cut when the true function does not confirm it.
const RETREAT: f64 = 0.25;

/// The error that may be made after a time `s`: the largest of `self.0[k] s^(k - 1)`.
#[derive(Clone, Copy)]
pub(crate) struct Allowance(pub [f64; 5]);

impl Allowance {
    fn at(&self, s: f64) -> f64 {
        (self.0[0] / s).greater(poly::value(&self.0[1..], 4, s))
    }
}

/// Whether all of a series is finite.
#[inline(always)]
pub(crate) fn is_finite<T: Scalar>(series: &Series<T>, extent: Extent) -> bool {
    let mut sum = series.terms[0];
    for &term in &series.terms[1..extent.terms] {
        sum += term;
    }
    if extent.open {
        sum += series.drift[0] + series.drift[1] + series.drift[2];
    }
    sum.finite()
}

/// Whether the arguments of functions stay near enough for a time `s`.
#[inline(always)]
pub(crate) fn stays_near<T: Scalar>(series: &Series<T>, s: T) -> bool {
    poly::value(&series.drift, 3, s) * s <= T::ONE
}

/// Whether term `last` is no larger, after a time `s`, than the two before it. If it is, the terms
/// that are not known may be larger still.
#[inline(always)]
pub(crate) fn decays<T: Scalar>(series: &Series<T>, last: usize, s: T) -> bool {
    let term = |k: usize| series.terms[k].abs();
    let before = if last > 2 { term(last - 2) } else { T::ZERO };
    (term(last) * s - term(last - 1)) * s <= before
}

/// About the longest time for which the terms from `kept` on stay within the allowance, and the
/// arguments stay near.
#[inline(always)]
pub(crate) fn limit<T: Scalar>(
    series: &Series<T>,
    kept: usize,
    extent: Extent,
    allowance: Allowance,
) -> f64 {
    let mut log = i32::MAX;
    for k in kept..extent.terms {
        let term = series.terms[k].wide();
        if term != 0.0 {
            let mut longest = i32::MIN / 2;
            for (j, &allowed) in allowance.0.iter().enumerate() {
                if allowed > 0.0 && j <= k {
                    longest =
                        longest.max((allowed.rough_log() - term.rough_log()) / (k + 1 - j) as i32);
                }
            }
            log = log.min(longest);
        }
    }
    for (k, &drift) in series.drift.iter().enumerate() {
        if extent.open && drift != T::ZERO {
            log = log.min(-drift.wide().rough_log() / (k as i32 + 1));
        }
    }
    if log == i32::MAX { f64::INFINITY } else { f64::rough_exp(log) }
}

/// The radius that an open series has earned. While a singular point is being left, it is the
/// last radius with a minus sign.
pub struct Trust {
    radius: f64,
}

zeroed!([] Trust { radius });

impl Trust {
    /// The function is no longer the one that earned the trust.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.radius = 0.0;
    }

    /// Grants `radius` if it is a modest growth.
    #[inline(always)]
    pub fn extend(&mut self, radius: f64) -> bool {
        let granted = radius <= 2.0 * self.radius;
        if granted {
            self.radius = radius.greater(FADING * self.radius);
        }
        granted
    }

    /// Shortens `radius` until the series predicts `truth`, the function's value that far ahead.
    #[inline(never)]
    pub fn confirm<T: Scalar>(
        &mut self,
        series: &Series<T>,
        now: f64,
        radius: f64,
        allowance: Allowance,
        truth: &dyn Fn(f64) -> f64,
    ) -> f64 {
        let terms = series.terms.map(Scalar::wide);
        let endless = radius == f64::INFINITY;
        let mut s = if endless { FAR_AHEAD * now.abs().greater(1.0) } else { radius };
        // A drift already keeps clear of a domain's edge, so a NaN beyond it says nothing.
        let has_drift = series.drift.iter().any(|&drift| drift != T::ZERO);
        for attempt in 0.. {
            let miss = (truth(s) - poly::value(&terms, TERMS, s)).abs();
            if endless && attempt == 0 && miss == 0.0 {
                self.forget();
                return radius;
            }
            if miss <= allowance.at(s) || (miss.is_nan() && has_drift) || s <= Gap::Rounding.at(now)
            {
                break;
            }
            s *= RETREAT;
        }
        self.radius = s;
        s
    }

    /// Whether the last series had terms that were not finite.
    pub fn is_singular(self) -> bool {
        self.radius < 0.0
    }

    /// The radius at a point where the value is finite but derivatives are not. It starts as
    /// short as the clock allows, and doubles.
    #[cold]
    pub fn leave_singularity(&mut self, now: f64) -> f64 {
        let radius = (-2.0 * self.radius).greater(Gap::Rounding.at(now));
        self.radius = -radius;
        radius
    }
}
