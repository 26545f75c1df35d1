//! The first-order methods of Kofman 2009, in which x lies in a cell one quantum wide.
//!
//! Reaching an end opens the next cell. q changes at most once in an instant. If the slope then
//! asks for a second change, an equilibrium lies between the two, and x is held still until its
//! right-hand side is next evaluated.

use super::{Pair, Requantization};
use crate::integrate::qss::Rule;
use crate::math::Scalar;
use crate::model::MAX_ORDER;
use crate::storage::zeroed;

/// The share of a cell within which x counts as being at its end.
const NEAR: f64 = 1e-6;

/// Where the cell begins and ends as values of the gap, and 1 if q has changed in this instant.
/// All zeros is a cell with no width, which opens as soon as x moves.
type Ends<T> = [T; 3];

/// Opens the next cell if x is leaving this one, and puts q at the `share` of the cell
/// along the direction of motion.
#[inline(always)]
fn step<T: Scalar>(share: f64, pair: &mut Pair<T>, cell: &mut Ends<T>, quantum: T) {
    let [mut low, mut high, _] = *cell;
    let rising = pair.p[1] >= T::ZERO;
    pair.snap(if rising { high } else { low }, high - low);
    // x may be short of the end by the rounding of time, and waiting for it would stop the clock.
    if is_leaving(&pair.p, cell) || !has_turned(share, &pair.p, cell) {
        let x = pair.p[0];
        (low, high) = if rising { (x, x + quantum) } else { (x - quantum, x) };
    }
    let change = low + T::of(if rising { share } else { 1.0 - share }) * (high - low);
    let before = pair.p[0];
    pair.move_q(change);
    let moved = before - pair.p[0];
    *cell = [low - moved, high - moved, T::ONE];
}

#[inline(always)]
fn is_leaving<T: Scalar>(p: &[T; MAX_ORDER + 1], &[low, high, _]: &Ends<T>) -> bool {
    let room = if p[1] >= T::ZERO { high - p[0] } else { p[0] - low };
    room <= T::of(NEAR) * (high - low)
}

/// Whether q is at the end that x moves away from.
#[inline(always)]
fn has_turned<T: Scalar>(share: f64, p: &[T; MAX_ORDER + 1], &[low, high, _]: &Ends<T>) -> bool {
    share > 0.5 && low + high != T::ZERO && (p[1] > T::ZERO) != (low + high < T::ZERO)
}

/// Backward QSS, or else centred QSS.
pub struct Cell<const IS_CENTRED: bool> {}

zeroed!([const IS_CENTRED: bool] Cell<IS_CENTRED> {});

impl<const IS_CENTRED: bool> Rule for Cell<IS_CENTRED> {
    const N: usize = 1;
    const BAND: f64 = if IS_CENTRED { 0.5 } else { 1.0 };
    const HOLDS: bool = true;
    type Memory<T: Scalar> = Ends<T>;

    #[inline(always)]
    fn step<T: Scalar>(&self, pair: &mut Pair<T>, cell: &mut Ends<T>, at: Requantization<T>) {
        step(Self::BAND, pair, cell, at.quantum);
    }

    fn align<T: Scalar>(
        pair: &mut Pair<T>,
        cell: &mut Ends<T>,
        at: Requantization<T>,
    ) -> Option<T> {
        pair.copy_x(1);
        *cell = [-at.quantum, at.quantum, T::ZERO];
        None
    }

    #[inline(always)]
    fn band<T: Scalar>(&[low, high, _]: &Ends<T>, _: T) -> (T, T) {
        (low, high)
    }

    #[inline(always)]
    fn elapse<T: Scalar>(cell: &mut Ends<T>, _: &[T; MAX_ORDER + 1], elapsed: T) {
        if elapsed > T::ZERO {
            cell[2] = T::ZERO;
        }
    }

    #[inline(always)]
    fn jump<T: Scalar>(cell: &mut Ends<T>) {
        // A slope that an event has turned says nothing about an equilibrium.
        cell[2] = T::ZERO;
    }

    #[inline(always)]
    fn is_due<T: Scalar>(p: &mut [T; MAX_ORDER + 1], cell: &Ends<T>) -> bool {
        let due = p[1] != T::ZERO && (has_turned(Self::BAND, p, cell) || is_leaving(p, cell));
        if due && cell[2] > T::ZERO {
            p[1] = T::ZERO;
            return false;
        }
        due
    }
}
