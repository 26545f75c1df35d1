//! The first-order methods of Kofman 2009, in which x lies in a cell one quantum wide.
//!
//! Reaching an end opens the next cell. q changes at most once in an instant. If the slope then
//! asks for a second change, an equilibrium lies between the two, and x is held still until its
//! right-hand side is next evaluated.

use super::{Pair, Rule, Step, method};
use crate::model::MAX_ORDER;
use crate::real::Float;

/// The share of a cell within which x counts as being at its end.
const NEAR: f64 = 1e-6;

/// Where the cell begins and ends as values of the gap, and 1 if q has changed in this instant.
/// All zeros is a cell with no width, which opens as soon as x moves.
type Cell<T> = [T; 3];

/// Opens the next cell if x is leaving this one, and puts q at the share `place` of the cell
/// along the direction of motion.
#[inline(always)]
fn step<T: Float>(place: f64, pair: &mut Pair<T>, cell: &mut Cell<T>, quantum: T) {
    let [mut low, mut high, _] = *cell;
    let rising = pair.p[1] >= T::ZERO;
    pair.snap(if rising { high } else { low }, high - low);
    // x may be short of the end by the rounding of time, and waiting for it would stop the clock.
    if is_leaving(&pair.p, cell) || !has_turned(place, &pair.p, cell) {
        let x = pair.p[0];
        (low, high) = if rising { (x, x + quantum) } else { (x - quantum, x) };
    }
    let change = low + T::of(if rising { place } else { 1.0 - place }) * (high - low);
    let before = pair.p[0];
    pair.move_q(change);
    let moved = before - pair.p[0];
    *cell = [low - moved, high - moved, T::ONE];
}

#[inline(always)]
fn is_leaving<T: Float>(p: &[T; MAX_ORDER + 1], &[low, high, _]: &Cell<T>) -> bool {
    let room = if p[1] >= T::ZERO { high - p[0] } else { p[0] - low };
    room <= T::of(NEAR) * (high - low)
}

/// Whether q is at the end that x moves away from.
#[inline(always)]
fn has_turned<T: Float>(place: f64, p: &[T; MAX_ORDER + 1], &[low, high, _]: &Cell<T>) -> bool {
    place > 0.5 && low + high != T::ZERO && (p[1] > T::ZERO) != (low + high < T::ZERO)
}

macro_rules! cell {
    ($($(#[$doc:meta])* $name:ident $place:literal),*) => {$(
        method!($(#[$doc])* $name);

        impl Rule for $name {
            const N: usize = 1;
            const BAND: f64 = $place;
            const HOLDS: bool = true;
            type Memory<T: Float> = Cell<T>;

            #[inline(always)]
            fn step<T: Float>(pair: &mut Pair<T>, cell: &mut Cell<T>, at: Step<T>) {
                step($place, pair, cell, at.quantum);
            }

            fn align<T: Float>(pair: &mut Pair<T>, cell: &mut Cell<T>, at: Step<T>) -> Option<T> {
                pair.copy_x(1);
                *cell = [-at.quantum, at.quantum, T::ZERO];
                None
            }

            #[inline(always)]
            fn band<T: Float>(&[low, high, _]: &Cell<T>, _: T) -> (T, T) {
                (low, high)
            }

            #[inline(always)]
            fn elapse<T: Float>(cell: &mut Cell<T>, _: &[T; MAX_ORDER + 1], elapsed: T) {
                if elapsed > T::ZERO {
                    cell[2] = T::ZERO;
                }
            }

            #[inline(always)]
            fn jump<T: Float>(cell: &mut Cell<T>) {
                // A slope that an event has turned says nothing about an equilibrium.
                cell[2] = T::ZERO;
            }

            #[inline(always)]
            fn is_due<T: Float>(p: &mut [T; MAX_ORDER + 1], cell: &Cell<T>) -> bool {
                let due = p[1] != T::ZERO && (has_turned($place, p, cell) || is_leaving(p, cell));
                if due && cell[2] > T::ZERO {
                    p[1] = T::ZERO;
                    return false;
                }
                due
            }
        }
    )*};
}

cell! {
    /// Backward QSS, of first order (Kofman 2009): q is the end of the cell that x moves towards.
    /// It copes with stiffness, and damps oscillations.
    ///
    /// It holds a state still at an equilibrium, so it does not conserve what states exchange.
    Bqss 1.0,
    /// Centred QSS, of first order (Kofman 2009): q is the middle of the cell. It copes with
    /// stiffness, and keeps the amplitude of undamped oscillations.
    ///
    /// It holds a state still at an equilibrium, so it does not conserve what states exchange.
    Cqss 0.5
}
