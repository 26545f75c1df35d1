//! Whether an iteration is getting anywhere. No count of iterations tells: a large network has many kinks to pass.

use crate::math::{Libm, Scalar};

/// The iteration goes on for as long as its steps get shorter. Their geometric mean over a round of this many must fall to
/// this share of that over the last.
const ROUND: usize = 100;
const HEADWAY: f64 = 0.9;

/// The mean logarithm of the lengths of steps: so far in this round, and over the last.
pub(super) struct Trend {
    sum: f64,
    last: f64,
}

impl Trend {
    pub const NEW: Self = Self { sum: 0.0, last: f64::INFINITY };

    /// Notes the `length` of a step. Returns false if that ends a round which has made no headway.
    pub fn falls(&mut self, iteration: usize, length: f64) -> bool {
        self.sum += Libm::ln(length) / ROUND as f64;
        if !(iteration + 1).is_multiple_of(ROUND) {
            return true;
        }
        let mean = core::mem::take(&mut self.sum);
        mean < core::mem::replace(&mut self.last, mean) + Libm::ln(HEADWAY)
    }
}

/// The least step and the least residuals so far. Down an exponential only the second falls.
pub(super) struct Records([f64; 2]);

impl Records {
    pub const NONE: Self = Self([f64::INFINITY; 2]);

    /// Notes both, and gives the share of its record that the better one is.
    pub fn note(&mut self, new: [f64; 2]) -> f64 {
        let share = (new[0] / self.0[0]).lesser(new[1] / self.0[1]);
        self.0 = [0, 1].map(|at| new[at].lesser(self.0[at]));
        share
    }
}
