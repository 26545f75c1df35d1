//! Solving to full accuracy where the matrix has lost its small terms to rounding.
//!
//! If two states exchange at a rate of 1e12 and one leaks at 1e-7, no entry of the matrix holds the leak. But the tape
//! does, since it forms the exchange once and adds the leak to what is left. So it gives the products with the matrix,
//! and the factors only precondition an iteration (BiCGStab, van der Vorst 1992).

use super::matrix::Matrix;
use crate::integrate::groups::control::Workspace;
use crate::integrate::groups::stiffness::TIMELESS;
use crate::integrate::groups::system::{Field, Sides};
use crate::math::vectors::Block;
use crate::math::{Scalar, scattered};

/// The rows that it works in.
pub(super) const ROWS: usize = 7;
/// The diagonal is raised by this share, so that no pivot is rounding alone.
pub(super) const MARGIN: f64 = 16.0 * f64::EPSILON;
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
/// After this many iterations, a shorter step is the cheaper way.
const MOST_ITERATIONS: usize = 100;

/// What the rounding of the matrix may have done to a step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Loss {
    /// No more than that of the states.
    None,
    /// It would show in a total, but not beside the tolerance.
    Slight,
    Grave,
}

impl Loss {
    /// That of a step which makes about these `changes`. They are overwritten.
    #[inline(always)]
    pub fn of(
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
            *change = error(at, *change) * scattered(at).copysign(0.75 - scattered(len + at));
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
    pub fn of_failure(matrix: &Matrix, shift: f64) -> Self {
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

/// The matrix `shift I - J`, on the tape and as factors.
pub(super) struct Refinement<'a, 'm, 's> {
    pub workspace: &'a mut Workspace<'s, 1>,
    pub source: &'a Field<'s>,
    pub matrix: &'a mut Matrix<'m>,
    pub shift: f64,
}

impl Refinement<'_, '_, '_> {
    /// Makes `out` the solution by the factors, for the matrix times `x`, less a `right` side.
    fn excess(&mut self, x: &[f64], right: Option<&[f64]>, [out, spare]: [&mut [f64]; 2]) {
        let (len, Self { workspace, source, matrix, shift }) = (x.len(), self);
        out.copy_from_slice(x);
        workspace.states[len..2 * len].swap_with_slice(out);
        workspace.scale = Block([TIMELESS]);
        workspace.along(*source, 1..2, Sides::NEAR);
        workspace.states[len..2 * len].swap_with_slice(out);
        (workspace.scale, workspace.passes) = (Block([1.0]), workspace.passes + 1.0);
        for (at, half) in workspace.spare_row().iter().enumerate() {
            let fast = right.map_or(0.0, |right| right[at]) + 2.0 * half / TIMELESS;
            out[at] = *shift * x[at] - fast;
        }
        matrix.solve(out);
        // The margin holds back the modes that it outweighs, by its ratio to the shift. This makes up for that.
        for (at, entry) in matrix.diagonal.iter().enumerate() {
            spare[at] = MARGIN * entry * (MARGIN * entry / *shift) * out[at];
        }
        matrix.solve(spare);
        out.iter_mut().zip(spare).for_each(|(out, more)| *out += *more);
    }

    /// Overwrites a right side with the solution. Returns whether that was found.
    #[inline(never)]
    pub fn solve(&mut self, x: &mut [f64], rows: &mut [f64]) -> bool {
        let mut rows = rows.chunks_exact_mut(x.len());
        let [weights, rest, first, search, pushed, turned, spare] =
            [(); ROWS].map(|()| rows.next().unwrap_or_default());
        weights
            .iter_mut()
            .enumerate()
            .for_each(|(at, weight)| *weight = 1.0 / self.workspace.tolerance(at));
        let dot = |a: &[f64], b: &[f64]| -> f64 {
            a.iter().zip(b).zip(&*weights).map(|((a, b), weight)| (a * weight) * (b * weight)).sum()
        };
        let add = |sum: &mut [f64], factor: f64, other: &[f64]| {
            sum.iter_mut().zip(other).for_each(|(sum, other)| *sum += factor * other);
        };
        first.copy_from_slice(x);
        self.matrix.solve(x);
        self.excess(x, Some(first), [rest, spare]);
        first.copy_from_slice(rest);
        search.copy_from_slice(rest);
        let share = 4.0 * f64::EPSILON;
        let is_solved = |rest: &[f64], x: &[f64]| dot(rest, rest) <= share * share * dot(x, x);
        let mut overlap = dot(first, rest);
        for _ in 0..MOST_ITERATIONS {
            if is_solved(rest, x) || !overlap.finite() {
                break;
            }
            self.excess(search, None, [pushed, spare]);
            let length = overlap / dot(first, pushed);
            add(x, -length, search);
            add(rest, -length, pushed);
            if is_solved(rest, x) {
                break;
            }
            self.excess(rest, None, [turned, spare]);
            let damping = dot(turned, rest) / dot(turned, turned);
            add(x, -damping, rest);
            add(rest, -damping, turned);
            let last = core::mem::replace(&mut overlap, dot(first, rest));
            let kept = overlap / last * length / damping;
            for at in 0..x.len() {
                search[at] = rest[at] + kept * (search[at] - damping * pushed[at]);
            }
        }
        is_solved(rest, x)
    }
}
