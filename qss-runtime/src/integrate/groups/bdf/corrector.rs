//! Which iteration finds the corrections of a step.
//!
//! Both give the same step, so their prices decide. Only Chebyshev's can fail for the kind of the model. What it wastes so
//! is a debt, which adds to its price until Newton's has spent twice as much.

use super::Attempt;
use crate::math::Scalar;
use crate::storage::zeroed;

/// The matrix is ordered once that costs no more than this share of the run so far.
const ALLOWANCE: f64 = 0.5;
/// Chebyshev's iteration must be this many times cheaper to take over, and to go on.
const MARGINS: [f64; 2] = [2.0, 1.25];
/// The share of what Newton's spends that pays off the debt.
const REPAID: f64 = 0.5;

/// The stages of Rodas5P cost about this many steps by Newton's.
const OF_NEWTON: f64 = 5.0;

/// An iteration.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Corrector {
    /// With factors of the Jacobian.
    Newton,
    /// By evaluations alone.
    Chebyshev,
}

zeroed!(enum Corrector::Newton);

/// Why no corrections were found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Failure {
    /// What was kept from earlier steps is to blame.
    Stale,
    /// The step is too long.
    Slow,
    /// Another stepper must make it.
    Unfit,
}

/// What the choice remembers.
pub struct Means {
    /// That of the last attempt.
    pub(super) corrector: Corrector,
    debt: f64,
    /// What a step of Rodas5P would have cost then.
    pub(super) rival: f64,
    /// The steps by each.
    pub(super) steps: [u64; 2],
}

zeroed!([] Means { corrector, debt, rival, steps });

impl Attempt<'_, '_> {
    /// Finds the corrections, and gives the largest over what the error may be. The run has `spent` so much.
    #[inline(always)]
    pub(super) fn correct(&mut self, shift: f64, spent: f64) -> Result<f64, Failure> {
        let mut newton = self.price_of_newton(ALLOWANCE * spent);
        let limit = newton / MARGINS[self.kept.means.corrector as usize] - self.kept.means.debt;
        // A constraint is solved anew in each evaluation, which has no price.
        let may_iterate = limit > 0.0 && !self.workspace.layout.has_sparse_block;
        let chebyshev =
            if may_iterate { self.price_of_chebyshev(shift, limit) } else { f64::INFINITY };
        // Ordering is also worth as much as this one step would cost without it.
        if newton == f64::INFINITY {
            newton = self.price_of_newton(chebyshev + self.kept.means.debt);
        }
        self.kept.means.rival = self.matrix.work()[0] + OF_NEWTON * newton;
        let before = *self.cost;
        if chebyshev < limit && chebyshev < newton {
            (self.kept.means.corrector, self.kept.factors.shift) = (Corrector::Chebyshev, 0.0);
            let outcome = self.by_chebyshev(shift);
            self.kept.means.debt += if outcome.is_err() { *self.cost - before } else { 0.0 };
            return outcome;
        }
        if newton == f64::INFINITY {
            return Err(Failure::Unfit);
        }
        let outcome = self.by_newton(shift);
        let debt = (self.kept.means.debt - REPAID * (*self.cost - before)).greater(0.0);
        self.kept.means = Means { corrector: Corrector::Newton, debt, ..self.kept.means };
        outcome
    }
}
