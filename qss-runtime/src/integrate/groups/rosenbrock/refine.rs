//! Solving to full accuracy where the matrix has lost its small terms to rounding.
//!
//! If two states exchange at a rate of 1e12 and one leaks at 1e-7, no entry of the matrix holds the leak. But the tape
//! does, since it forms the exchange once and adds the leak to what is left. So it gives the products with the matrix,
//! and the factors only precondition an iteration (BiCGStab, van der Vorst 1992).

use crate::integrate::groups::control::Workspace;
use crate::integrate::groups::matrix::{MARGIN, Matrix};
use crate::integrate::groups::stiffness::TIMELESS;
use crate::integrate::groups::system::{Field, Sides};
use crate::math::Scalar;
use crate::math::vectors::Block;

/// The rows that it works in.
pub(super) const ROWS: usize = 7;
/// After this many iterations, a shorter step is the cheaper way.
const MOST_ITERATIONS: usize = 100;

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
