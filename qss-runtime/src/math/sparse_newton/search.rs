//! How much of a Newton step to take.

use super::singular::factor_steeper;
use super::{Constraints, MET, Newton, Point, fill, largest};
use crate::math::solve::search;
use crate::math::{Libm, Scalar};

/// A search begins at this many times the share that the last has found.
const RECOVERY: f64 = 8.0;
/// The least energy is looked for from this share of the largest unknown on, until the push is down to the second share.
const FIRST_LOOK: f64 = 0.01;
const SLACK: f64 = 0.1;
/// A push that falls may seem to rise by this share.
const RIPPLE: f64 = 1e-3;
/// Half of a short step may raise the residuals by this factor. If it does more, it is not short for the laws.
const MOST_RISE: f64 = 16.0;

impl Newton {
    /// Takes half of the step, unless that is far worse. Returns whether it has.
    pub(super) fn halve(&mut self, constraints: &dyn Constraints) -> bool {
        let Self { here, there, step, .. } = self;
        there.move_to(constraints, &here.z, 0.5, step);
        let is_taken =
            there.total() <= MOST_RISE * here.total().greater(here.rounding.iter().sum());
        if is_taken {
            core::mem::swap(here, there);
        }
        is_taken
    }

    /// Takes a share of the step that gets nearer, and gives the share of the distance that is left.
    pub(super) fn damp(&mut self, constraints: &dyn Constraints) -> Option<f64> {
        let Self { factors, here, there, step, next, share: last, .. } = self;
        let length = largest(step);
        // As for a small block, the distance is the step that the present factors would take.
        let distance = |step: &[f64]| -> f64 {
            step.iter().zip(&here.z).map(|(step, z)| step.abs() / (z.abs() + length)).sum()
        };
        // But the last constraints to be met may be so steep that their steps are lost in the rounding of the others.
        let misfit = |point: &Point| -> f64 {
            point.excesses(&here.rounding).map(|excess| (excess - 0.5 * MET).greater(0.0)).sum()
        };
        let is_fine = length <= Libm::sqrt(constraints.epsilon()) * largest(&here.z);
        let (mut solver, mut tried) = (factors.lend(), 0.0);
        let mut visit = |share: f64| {
            if core::mem::replace(&mut tried, share) != share {
                there.move_to(constraints, &here.z, share, step);
                next.clone_from(&there.values);
                solver.solve(next);
            }
            [distance(next), misfit(there)]
        };
        let (start, first) = ([distance(step), misfit(here)], (RECOVERY * *last).lesser(1.0));
        let (share, left) =
            [is_fine, !is_fine].map(usize::from).into_iter().find_map(|measure| {
                search(start[measure], true, |share| {
                    let left = visit(first * share)[measure];
                    (left, left / start[measure])
                })
            })?;
        *last = first * share;
        visit(*last);
        core::mem::swap(here, there);
        Some(left)
    }

    /// Goes along the step to where the residuals stop pushing that way. The distance has a ridge at each kink. But a network
    /// of laws that all rise has an energy, which has none, and this is its least on the line. Returns whether the push has
    /// fallen all the way there, so that a solution that ends at a fold is not exchanged for another.
    ///
    /// If it `looks_ahead`, the step is found anew with the slopes at its end too. A law that is nearly flat here then
    /// cannot hold all the others back.
    pub(super) fn descend(&mut self, constraints: &dyn Constraints, looks_ahead: bool) -> bool {
        let Self { factors, here, there, step, next: diagonal, regular, .. } = self;
        fill(&mut there.z, here.z.iter().zip(&*step).map(|(z, step)| z - step));
        if looks_ahead
            && matches!(factor_steeper(factors, constraints, [regular, &there.z], 1.0), Ok(None))
        {
            step.clone_from(&here.values);
            factors.lend().solve(step);
        }
        fill(diagonal, step.iter().map(|_| 0.0));
        constraints.slopes(regular, &mut |row, column, value| {
            diagonal[row] += if row == column { value } else { 0.0 }
        });
        let has_fallen = self.least_on_line(constraints);
        if has_fallen && looks_ahead {
            self.follow_valley(constraints);
        }
        has_fallen
    }

    /// Steps that zigzag across a narrow valley make little way, but every other one ends on a line along it.
    fn follow_valley(&mut self, constraints: &dyn Constraints) {
        if !self.earlier.is_empty() {
            fill(
                &mut self.step,
                self.earlier.iter().zip(&self.here.z).map(|(earlier, z)| earlier - z),
            );
            self.least_on_line(constraints);
        }
        self.earlier.clone_from(&self.here.z);
    }

    /// Moves to the least energy along the step, if the push falls all the way. `next` has the diagonal of the Jacobian.
    fn least_on_line(&mut self, constraints: &dyn Constraints) -> bool {
        let Self { here, there, step, next: diagonal, .. } = self;
        let push = |point: &Point| -> f64 {
            (0..step.len()).map(|at| step[at] * diagonal[at].sign() * point.values[at]).sum()
        };
        let start = push(here);
        if !(start > 0.0) {
            return false;
        }
        let mut left_at = |share: f64| {
            there.move_to(constraints, &here.z, share, step);
            push(there) / start
        };
        let (mut near, mut far, mut left) =
            (0.0, (FIRST_LOOK * largest(&here.z) / largest(step)).clamp(1e-12, 0.25), 1.0);
        while left > 0.0 {
            let next = left_at(far);
            if next > left + RIPPLE || !far.finite() {
                return false;
            }
            (near, far, left) = if next > 0.0 { (far, 2.0 * far, next) } else { (near, far, next) };
        }
        for _ in 0..f64::MANTISSA_DIGITS {
            if left.abs() <= SLACK {
                core::mem::swap(here, there);
                return true;
            }
            let middle = 0.5 * (near + far);
            left = left_at(middle);
            *(if left > 0.0 { &mut near } else { &mut far }) = middle;
        }
        false
    }
}
