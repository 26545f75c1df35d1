//! What the matrix loses to rounding, where its entries are far larger than its shift.

use super::Matrix;
use crate::integrate::groups::control::Workspace;
use crate::math::{Scalar, signed};

/// The diagonal is raised by this share, so that no pivot is rounding alone.
pub const MARGIN: f64 = 16.0 * f64::EPSILON;
/// An error of this share of a value is rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// So is one of this share of its absolute tolerance, if it is within the second share of the largest state.
const OF_ABSOLUTE: f64 = 0.1;
const OF_LARGEST: f64 = 1e-11;
/// Entries of up to this many times the shift lose nothing.
const MILD: f64 = 1e3;
/// The errors of all stages add up to about this many times that of one.
const OF_STAGES: f64 = 4.0;
/// A slight loss is at most this share of a tolerance, and its square as a share of the step.
const SLIGHT: f64 = 1e-2;

/// What the rounding of the matrix may have done to a step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    /// No more than that of the states.
    None,
    /// It would show in a total, but not beside the tolerance.
    Slight,
    Grave,
}

impl Loss {
    /// That of a step which makes about these `changes`. They are overwritten.
    #[inline(always)]
    pub(crate) fn of(
        workspace: &Workspace<1>,
        matrix: &mut Matrix,
        shift: f64,
        changes: &mut [f64],
    ) -> Self {
        let mut is_mild = true;
        for entry in &matrix.diagonal[..changes.len()] {
            is_mild &= entry.abs() <= MILD * shift;
        }
        if is_mild { Self::None } else { Self::of_stiff(workspace, matrix, shift, changes) }
    }

    #[inline(always)]
    fn of_stiff(
        workspace: &Workspace<1>,
        matrix: &mut Matrix,
        shift: f64,
        changes: &mut [f64],
    ) -> Self {
        let (len, diagonal) = (changes.len(), &matrix.diagonal[..changes.len()]);
        let (values, abs) = (&workspace.states[..len], &workspace.tolerances.abs[..len]);
        let largest = OF_LARGEST * greatest(values.iter().copied());
        let allowed = |at: usize| {
            (ROUNDING * values[at].abs()).greater((OF_ABSOLUTE * abs[at]).lesser(largest))
        };
        let error = |at: usize, change: f64| OF_STAGES * f64::EPSILON * diagonal[at] * change;
        let mut is_small = true;
        for (at, &change) in changes.iter().enumerate() {
            is_small &= error(at, change).abs() <= shift * allowed(at);
        }
        if is_small {
            return Self::None;
        }
        let in_tolerances =
            |row: &[f64]| greatest((0..len).map(|at| row[at] / workspace.tolerance(at)));
        let moved = in_tolerances(changes);
        for (at, change) in changes.iter_mut().enumerate() {
            *change = error(at, *change) * signed(at, len);
        }
        // What a fast mode takes up dies away with it.
        matrix.solve(changes);
        match (0..len).all(|at| changes[at].abs() <= allowed(at)) {
            true => Self::None,
            false if in_tolerances(changes) <= SLIGHT * (SLIGHT * moved).lesser(1.0) => {
                Self::Slight
            }
            false => Self::Grave,
        }
    }

    /// That of a matrix which has left no step.
    pub(crate) fn of_failure(matrix: &Matrix, shift: f64) -> Self {
        if MARGIN * greatest(matrix.diagonal.iter().copied()) > SLIGHT * shift {
            Self::Grave
        } else {
            Self::None
        }
    }
}

#[inline(always)]
fn greatest(values: impl Iterator<Item = f64>) -> f64 {
    let mut most = 0.0;
    for value in values {
        most = value.abs().greater(most);
    }
    most
}
