//! How long a truncated series can be trusted.
//!
//! Three things bound it. The dropped terms must stay within an allowance. The arguments of
//! functions must stay near the point of expansion, or a pulse far ahead would go unseen. And the
//! horizon of an open series may only double unless the true function confirms it, because all
//! known terms can vanish together, as those of `sin(t)^9` do at 0.

use crate::model::{Extent, Series, TERMS};
use crate::place::zeroed;
use crate::poly;
use crate::real::{Float, grain};

/// The share of a quantum that dropped terms may move a state by between two expansions.
pub(super) const SHARE: f64 = 0.125;

/// The share of that which is left where the error must be small beside a term's own size. It is
/// there for a term that starts flat from zero, as `t^9` does.
pub(super) const NEGLIGIBLE: f64 = 1.0 / 256.0;

/// The error that may be made after a time `s`: the largest of `self.0[k] s^(k - 1)`.
#[derive(Clone, Copy)]
pub(super) struct Allowance(pub [f64; 5]);

impl Allowance {
    /// That of a slope cut short at `order`, for a state with this quantum, and with this much of
    /// an error in its slope forgiven.
    #[inline(always)]
    pub fn of_slope(order: usize, quantum: f64, forgiven: f64) -> Self {
        Self([SHARE * quantum * (order + 1) as f64, forgiven, 0.0, 0.0, 0.0])
    }

    fn at(&self, s: f64) -> f64 {
        (self.0[0] / s).greater(poly::value(&self.0[1..], 4, s))
    }
}

/// Whether all of a series is finite.
#[inline(always)]
pub(super) fn is_finite<T: Float>(series: &Series<T>, extent: Extent) -> bool {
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
pub(super) fn stays_near<T: Float>(series: &Series<T>, s: T) -> bool {
    poly::value(&series.drift, 3, s) * s <= T::ONE
}

/// Whether term `last` is no larger, after a time `s`, than the two before it. If it is, the terms
/// that are not known may be larger still.
#[inline(always)]
pub(super) fn decays<T: Float>(series: &Series<T>, last: usize, s: T) -> bool {
    let term = |k: usize| series.terms[k].abs();
    let before = if last > 2 { term(last - 2) } else { T::ZERO };
    (term(last) * s - term(last - 1)) * s <= before
}

/// About the longest time for which the terms from `kept` on stay within the allowance, and the
/// arguments stay near.
#[inline(always)]
pub(super) fn limit<T: Float>(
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

/// The horizon that an open series has earned. While a singular point is being left, it is the
/// last horizon with a minus sign.
pub(super) struct Trust {
    horizon: f64,
}

zeroed!([] Trust { horizon });

impl Trust {
    /// The function is no longer the one that earned the trust.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.horizon = 0.0;
    }

    /// Grants `horizon` if it is a modest growth.
    #[inline(always)]
    pub fn extend(&mut self, horizon: f64) -> bool {
        let granted = horizon <= 2.0 * self.horizon;
        if granted {
            self.horizon = horizon.greater(0.9 * self.horizon);
        }
        granted
    }

    /// Shortens `horizon` until the series predicts `truth`, the function's value that far ahead.
    #[inline(never)]
    pub fn confirm<T: Float>(
        &mut self,
        series: &Series<T>,
        now: f64,
        horizon: f64,
        allowance: Allowance,
        truth: impl Fn(f64) -> f64,
    ) -> f64 {
        let terms = series.terms.map(Float::wide);
        let endless = horizon == f64::INFINITY;
        let mut s = if endless { 1e6 * now.abs().greater(1.0) } else { horizon };
        // A drift already keeps clear of a domain's edge, so a NaN beyond it says nothing.
        let has_drift = series.drift.iter().any(|&drift| drift != T::ZERO);
        for attempt in 0.. {
            let miss = (truth(s) - poly::value(&terms, TERMS, s)).abs();
            if endless && attempt == 0 && miss == 0.0 {
                self.forget();
                return horizon;
            }
            if miss <= allowance.at(s) || (miss.is_nan() && has_drift) || s <= 8.0 * grain(now) {
                break;
            }
            s *= 0.25;
        }
        self.horizon = s;
        s
    }

    /// Whether the last series had terms that were not finite.
    pub fn is_singular(self) -> bool {
        self.horizon < 0.0
    }

    /// The horizon at a point where the value is finite but derivatives are not. It starts as
    /// short as the clock allows, and doubles.
    #[cold]
    pub fn leave_singularity(&mut self, now: f64) -> f64 {
        let horizon = (-2.0 * self.horizon).greater(8.0 * grain(now));
        self.horizon = -horizon;
        horizon
    }
}

/// The time of a refresh after `horizon`. It is always later than `now`.
#[inline(always)]
pub(super) fn after(now: f64, horizon: f64) -> f64 {
    now + horizon.greater(grain(now))
}
