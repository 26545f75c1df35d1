//! The methods that set q to x at each step.

use super::{Pair, Requantization};
use crate::integrate::qss::Rule;
use crate::math::Scalar;
use crate::model::MAX_ORDER;
use crate::storage::zeroed;

/// QSS of order `ORDER`.
pub struct Explicit<const ORDER: usize> {}

zeroed!([const ORDER: usize] Explicit<ORDER> {});

impl<const ORDER: usize> Rule for Explicit<ORDER> {
    const N: usize = ORDER;
    type Memory<T: Scalar> = ();

    #[inline(always)]
    fn step<T: Scalar>(&self, pair: &mut Pair<T>, (): &mut (), step: Requantization<T>) {
        if ORDER == 1 {
            pair.snap(step.old_quantum.copysign(pair.p[0]), step.old_quantum);
        }
        pair.copy_x(ORDER);
    }
}

/// First-order QSS with perturbation control.
pub struct Perturbed {}

zeroed!([] Perturbed {});

impl Rule for Perturbed {
    const N: usize = 1;
    const BAND: f64 = 2.0;
    /// The gap at the last step, about which the band lies, and the integral of the gap.
    type Memory<T: Scalar> = [T; 2];

    #[inline(always)]
    fn step<T: Scalar>(
        &self,
        pair: &mut Pair<T>,
        [centre, area]: &mut [T; 2],
        step: Requantization<T>,
    ) {
        pair.snap(*centre + step.old_quantum.copysign(pair.p[0] - *centre), step.old_quantum);
        *centre = -step.quantum * area.sign();
        pair.move_q(pair.p[0] - *centre);
    }

    #[inline(always)]
    fn band<T: Scalar>(&[centre, _]: &[T; 2], quantum: T) -> (T, T) {
        (centre - quantum, centre + quantum)
    }

    #[inline(always)]
    fn elapse<T: Scalar>([_, area]: &mut [T; 2], p: &[T; MAX_ORDER + 1], elapsed: T) {
        *area += elapsed * (p[0] + T::of(0.5) * elapsed * p[1]);
    }
}
