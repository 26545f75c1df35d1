//! Newton's method where the Jacobian is singular: at a point, as 0 is for `z |z|`, or on a flat piece.

use alloc::vec::Vec;

use super::{Constraints, Newton, factor, factor_any, fill};
use crate::math::linear::OnHeap;
use crate::math::solve::Failure;
use crate::math::{Scalar, scattered};
use crate::storage::reserve;

/// Slopes are looked for about this far away, as a share of each unknown or of one.
const NUDGES: [f64; 3] = [1e-7, 1e-5, 1e-3];
/// A slope gives way to that nearby if it is no more than one of these shares of it. The fewer that do, the truer the step.
const FLAT: [f64; 3] = [0.0, 1e-4, 1.0];
/// The search then goes on to alternate sides, by this factor and for so many tries.
const OUTWARDS: f64 = -1.7;
const MOST_TRIES: usize = 32;
/// The way to the end of a flat piece is at most two to this power times the step.
const DOUBLINGS: usize = 64;

impl Newton {
    /// Factors the Jacobian here, with the slopes of a point nearby where it has none. Returns whether that lies beyond a
    /// flat piece.
    pub(super) fn factor_nearby(&mut self, constraints: &dyn Constraints) -> Result<bool, Failure> {
        let Self { factors, here, there, regular, .. } = self;
        let Some(unknown) = factor(factors, constraints, &here.z)? else {
            regular.clone_from(&here.z);
            return Ok(false);
        };
        let moved = |at: usize, nudge: f64| {
            here.z[at] + nudge * scattered(at) * here.z[at].abs().greater(1.0)
        };
        if constraints.are_linear() {
            return Err(Failure::Unknown(unknown));
        }
        // A law that is too flat needs only its own slope from there. One that is too steep has made the others seem so.
        let near = FLAT.into_iter().map(|flat| (NUDGES[0], Some(flat)));
        let further = NUDGES[1..].iter().map(|&nudge| (nudge, Some(1.0)));
        for (nudge, flat) in near.chain(further).chain([(NUDGES[0], None)]) {
            fill(&mut there.z, (0..here.z.len()).map(|at| moved(at, nudge)));
            let undetermined = match flat {
                Some(flat) => factor_steeper(factors, constraints, [&here.z, &there.z], flat)?,
                None => factor(factors, constraints, &there.z)?,
            };
            if undetermined.is_none() {
                regular.clone_from(&there.z);
                return Ok(false);
            }
        }
        let nudges = core::iter::successors(Some(NUDGES[2]), |nudge| Some(OUTWARDS * nudge));
        for (attempt, nudge) in nudges.take(MOST_TRIES).enumerate() {
            // Only the unknowns that are not determined go further, and first back to where they were.
            for at in factors.lend().dependent() {
                there.z[at] = regular
                    .get(at)
                    .filter(|_| attempt == 0)
                    .map_or_else(|| moved(at, nudge), |&z| z);
            }
            if factor(factors, constraints, &there.z)?.is_none() {
                regular.clone_from(&there.z);
                return Ok(true);
            }
        }
        Err(Failure::Unknown(unknown))
    }

    /// Moves the unknowns that are not determined the way of the step, by gaps that double, until they are. The others
    /// follow. Returns whether all have come to the ends of their flat pieces.
    pub(super) fn leave_flats(&mut self, constraints: &dyn Constraints) -> Result<bool, Failure> {
        let Self { factors, here, there, step, next, regular, .. } = self;
        there.z.clone_from(&here.z);
        let mut is_flat = true;
        for gap in core::iter::successors(Some(1.0), |gap| Some(gap + gap)).take(DOUBLINGS) {
            is_flat = factor(factors, constraints, &there.z)?.is_some();
            let mut solver = factors.lend();
            if solver.dependent().all(|at| step[at] == 0.0) {
                break;
            }
            for at in solver.dependent() {
                // It must not jump over the piece on which its slope was taken.
                let (stride, way) = (-gap * step[at], regular[at] - there.z[at]);
                there.z[at] += if stride / way > 0.5 { 0.5 * way } else { stride };
            }
            there.evaluate(constraints);
            fill(next, there.values.iter().zip(&here.values).map(|(there, here)| there - here));
            solver.solve(next);
            there.z.iter_mut().zip(&*next).for_each(|(z, change)| *z -= change);
        }
        there.evaluate(constraints);
        let has_left = !is_flat && there.values.iter().all(|value| value.finite());
        if has_left {
            core::mem::swap(here, there);
        } else {
            self.factor_nearby(constraints)?;
        }
        Ok(has_left)
    }
}

/// [`factor`], at the first of two `points`. A term that has no value there, or is no more than a share `flat` of that at the
/// second, is taken from that.
pub(super) fn factor_steeper(
    factors: &mut OnHeap,
    constraints: &dyn Constraints,
    points: [&[f64]; 2],
    flat: f64,
) -> Result<Option<usize>, Failure> {
    let mut terms = Vec::new();
    reserve(&mut terms, constraints.terms())?;
    constraints.slopes(points[0], &mut |_, _, term| terms.push(term));
    factor_any(factors, points[0].len(), &mut |sink| {
        let mut terms = terms.iter().copied();
        constraints.slopes(points[1], &mut |row, column, second| {
            let first = terms.next().filter(|first| {
                first.finite() && !(second.finite() && first.abs() <= flat * second.abs())
            });
            sink(row, column, first.unwrap_or(second));
        });
    })
}
