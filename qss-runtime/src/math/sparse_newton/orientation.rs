//! Telling a solution from others that pass near it, as [`branch`](crate::math::branch) does for a small block.
//!
//! The other has a Jacobian that is turned round in some direction. That changes the sign of the determinant, unless two
//! directions turn at once, as they do in equal parts. So it is also looked for, as a negative eigenvalue of the first
//! Jacobian over the second.

use alloc::vec::Vec;

use super::{Constraints, fill, largest};
use crate::math::linear::{LinearSolver, OnHeap};
use crate::math::{Scalar, scattered};
use crate::storage::{Full, reserve};

/// The products that the eigenvalue is estimated from.
const POWERS: usize = 4;

/// The Jacobian at one solution.
#[derive(Default)]
pub(crate) struct Orientation {
    /// That of its determinant, or zero.
    sign: f64,
    terms: Vec<(u32, u32, f64)>,
}

impl Orientation {
    /// Becomes that at `z`, which has these `factors`.
    pub fn note(
        &mut self,
        factors: &mut OnHeap,
        constraints: &dyn Constraints,
        z: &[f64],
    ) -> Result<(), Full> {
        reserve(&mut self.terms, constraints.terms())?;
        self.sign = sign(&mut factors.lend());
        self.terms.clear();
        constraints
            .slopes(z, &mut |row, column, term| self.terms.push((row as u32, column as u32, term)));
        Ok(())
    }

    /// Whether the Jacobian with some `factors` is turned against it. The slopes of a block that `is_rough` change by any
    /// factor, so only the determinant tells. It works in two `vectors`, of which the first has the right length.
    pub fn is_lost(
        &self,
        factors: &mut OnHeap,
        [x, product]: &mut [Vec<f64>; 2],
        is_rough: bool,
    ) -> bool {
        let mut solver = factors.lend();
        let agreement = self.sign * sign(&mut solver);
        if agreement <= 0.0 || is_rough {
            return agreement < 0.0;
        }
        x.iter_mut().enumerate().for_each(|(at, x)| *x = scattered(at));
        // The power method, on one less that ratio.
        let mut gains = [0.0; POWERS];
        for gain in &mut gains {
            fill(product, x.iter().map(|_| 0.0));
            self.terms.iter().for_each(|&(row, column, term)| {
                product[row as usize] += term * x[column as usize]
            });
            solver.solve(product);
            product.iter_mut().zip(&*x).for_each(|(product, x)| *product = x - *product);
            let (size, along) =
                (largest(product), product.iter().zip(&*x).map(|(a, b)| a * b).sum::<f64>());
            *gain = size * along.sign();
            fill(x, product.iter().map(|product| product / size));
        }
        gains[POWERS - 2..].iter().all(|&gain| gain > 1.0)
    }
}

fn sign(solver: &mut LinearSolver) -> f64 {
    if solver.dependent().next().is_some() { 0.0 } else { solver.sign() }
}
