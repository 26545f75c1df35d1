//! The order and the length of the next step.
//!
//! The error sets both, with one exception. Steps that keep growing amplify the rounding in the history, the more so the
//! higher the order. No estimate sees that in a total, so it is reckoned here, and fast growth is left to low orders.

use super::history::{HIGHEST, History, Outlook};
use crate::integrate::groups::control::root;
use crate::math::Scalar;
use crate::storage::zeroed;

/// The next step is this share of the one that would just pass: at the order below, at the same, and at that above.
const SAFETY: [f64; 3] = [0.8, 0.85, 0.83];
/// It is at most this many times what the error of the step before would have allowed.
const MEMORY: f64 = 1.2;
/// It is at most this many times the last. A change between the other two factors is not worth making.
const GROWTH: f64 = 10.0;
const STEADY: [f64; 2] = [0.95, 1.1];
/// What an even step leaves of a disturbance of the history, by the order. Rounding may be amplified by the second.
const DAMPING: [f64; HIGHEST] = [0.0, 0.34, 0.43, 0.57, 0.71, 0.87];
const MOST_UNREST: f64 = 1e4;
/// A rejected step is cut to no less than this share. From so many rejections on, it also loses an order.
const SHRINKAGE: f64 = 0.25;
const PATIENCE: usize = 3;
/// A ceiling begins at this share of the step, and its growth gains the second in each step.
const CAUTION: [f64; 2] = [0.7, 0.03];
/// No step is longer, so that products with it stay in range.
const LONGEST: f64 = 1e150;

/// What the choice remembers.
pub struct Pace {
    /// The length to try next, and that which the last error would have allowed.
    pub(super) proposal: f64,
    allowed: f64,
    /// A bound on it, after something other than the error has cut a step short. It rises ever faster.
    ceiling: f64,
    rise: f64,
    /// How much rounding has been amplified.
    unrest: f64,
    /// The steps since the order has changed, and since the length has grown or been rejected.
    at_order: usize,
    at_length: usize,
}

zeroed!([] Pace { proposal, allowed, ceiling, rise, unrest, at_order, at_length });

impl Pace {
    /// That of a first step of some `length`.
    pub(super) fn new(length: f64) -> Self {
        Self {
            proposal: length,
            allowed: LONGEST,
            ceiling: LONGEST,
            rise: 1.0,
            unrest: 1.0,
            at_order: 0,
            at_length: 0,
        }
    }

    /// Keeps the next steps below a `length`.
    pub(super) fn keep_below(&mut self, length: f64) {
        (self.ceiling, self.rise) = (CAUTION[0] * length, 1.0);
    }

    /// The most that a step of an `order` may grow by.
    #[inline(always)]
    fn most_growth(&self, order: usize) -> f64 {
        if order == 1 {
            GROWTH
        } else {
            root(self.unrest / MOST_UNREST, order - 1).clamp(1.0, GROWTH)
        }
    }

    /// Goes on from a step of some `length` and `error`.
    #[inline(always)]
    pub(super) fn accept(
        &mut self,
        (history, rows): (&mut History, &mut [f64]),
        [length, error]: [f64; 2],
        outlook: &Outlook,
    ) {
        let order = history.order;
        (self.at_order, self.at_length) = (self.at_order + 1, self.at_length + 1);
        self.unrest = DAMPING[order - 1] * self.unrest + 1.0;
        let (wanted, most) = (0.85 * root(error, order + 1), self.most_growth(order));
        let mut factor = wanted.lesser(most);
        if self.at_order > 2 || wanted > most {
            let below = if order > 1 {
                (0.8 * root(outlook.below, order)).lesser(self.most_growth(order - 1))
            } else {
                0.0
            };
            let above = (0.83 * root(outlook.above, order + 2)).lesser(self.most_growth(order + 1));
            if above > factor.greater(below) && self.at_order > 2 {
                history.raise(rows);
                (factor, self.at_order) = (above, 0);
            } else if below > factor && (wanted <= most || below > STEADY[1]) {
                history.lower(rows, true);
                (factor, self.at_order) = (below, 0);
            }
        }
        // An error that passes through zero promises too much, so the step before has a say too.
        let factor = factor.lesser(
            MEMORY * core::mem::replace(&mut self.allowed, wanted.greater(factor) * length)
                / length,
        );
        let grows = factor >= STEADY[1] && (self.at_length > 1 || factor > 2.0);
        let factor = if grows || factor < STEADY[0] { factor } else { 1.0 };
        (self.ceiling, self.rise) =
            ((self.ceiling * self.rise).lesser(LONGEST), self.rise + CAUTION[1]);
        self.proposal = (factor * length).lesser(self.ceiling);
        if self.proposal > length {
            let ratio = self.proposal / length;
            (self.unrest, self.at_length) =
                ((1..history.order).fold(self.unrest, |unrest, _| unrest * ratio), 0);
        }
    }

    /// The length to try after one whose `error` is too large, and some earlier `rejections`.
    pub(super) fn reject(
        &mut self,
        (history, rows): (&mut History, &mut [f64]),
        [length, error]: [f64; 2],
        rejections: usize,
    ) -> f64 {
        let factor = (SAFETY[1] * root(error, history.order + 1)).greater(SHRINKAGE);
        if rejections >= PATIENCE && history.order > 1 {
            history.lower(rows, false);
            self.at_order = 0;
        }
        self.at_length = 0;
        factor * length
    }
}
