//! One number for what a handle names, as a port needs. Where sizes are fields, its slot is not known yet.

use crate::model::handle::Place;
use crate::model::{self, Declaration, Kind, Model};

/// Keys stay below this, which leaves room for the kinds of ports. It stands for an element beyond all.
const BEYOND: usize = usize::MAX / 4;

/// The slot, or else the declaration and the subscripts, of which two are paired in squares (Szudzik 2006).
pub(super) fn of<M: Model>(place: Place) -> usize {
    let (number, subscripts) = match place {
        Place::Slot(slot) | Place::Whole(slot) => return slot,
        Place::Element(number, subscripts) => (number, subscripts),
    };
    // Signs alternate, since a label's loop may start below zero.
    let [a, b] = subscripts
        .map(|at| (2 * at.unsigned_abs() as u128 - u128::from(at < 0)).min(BEYOND as u128));
    let position = match M::DECLARATIONS[number].dimensions {
        2 if a < b => b * b + a,
        2 => a * a + a + b,
        _ => a,
    };
    position
        .saturating_mul(M::DECLARATIONS.len() as u128)
        .saturating_add(number as u128)
        .min(BEYOND as u128) as usize
}

/// The slot of a key among `all` the declarations of a run, if it has one of this kind.
pub(super) fn slot<M: Model>(all: &[Declaration], kind: Kind, key: usize) -> Option<usize> {
    if !M::HAS_SIZES {
        return (key < model::count(all, kind)).then_some(key);
    }
    let (position, declaration) = (key.checked_div(all.len())?, all[key % all.len()]);
    let (side, rest) = (position.isqrt(), position - position.isqrt().pow(2));
    let pair = match declaration.dimensions {
        2 if rest < side => [rest, side],
        2 => [side, rest - side],
        _ => [position, 0],
    };
    let subscripts =
        pair.map(|at| if at % 2 == 0 { at as isize / 2 } else { -(at as isize + 1) / 2 });
    declaration.slot(subscripts).filter(|_| declaration.kind == kind && key < BEYOND)
}
