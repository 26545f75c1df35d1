//! How stiff a group is.

use super::control::Workspace;
use super::system::{Field, Sides};
use crate::math::vectors::Block;
use crate::math::{Libm, Scalar, scattered};

/// The products with the Jacobian that its spectral radius is estimated from.
const POWERS: usize = 4;

/// Each of these needs the first row of the tape to be at the start of the step, at a scale of one.
impl Workspace<'_, 1> {
    /// Leaves half the derivatives of the slopes by the time in the spare row, if they can have any.
    pub(super) fn differentiate_by_time(&mut self, field: &Field) -> bool {
        let (len, reads_time) =
            (self.len(), self.layout.time.is_some() || self.layout.inputs < self.layout.unknowns.0);
        if reads_time {
            self.states[len..2 * len].fill(0.0);
            self.along(field, 1..2, Sides::NEAR);
        }
        reads_time
    }

    /// About the largest magnitude of an eigenvalue of the Jacobian, by the power method.
    pub(super) fn spectral_radius(&mut self, field: &Field) -> f64 {
        let len = self.len();
        match self.differentiate_by_time(field) {
            true => self.states.copy_within(self.states.len() - len.., 3 * len),
            false => self.states[3 * len..4 * len].fill(0.0),
        }
        let (values, rest) = self.states.split_at_mut(len);
        let (direction, weights) = rest.split_at_mut(len);
        for at in 0..len {
            let tolerance = self.tolerances.of_states(at, Block([values[at]])).0[0];
            let sign = if scattered(len + at) < 0.75 { 1.0 } else { -1.0 };
            (direction[at], weights[at]) = (sign * scattered(at) * tolerance, 1.0 / tolerance);
        }
        let mut gains = [0.0; POWERS];
        for gain in &mut gains {
            self.along(field, 1..2, Sides::NEAR);
            let (front, halves) = self.states.split_at_mut(self.states.len() - len);
            let (products, rest) = front[len..4 * len].split_at_mut(len);
            let (weights, drifts) = rest.split_at(len);
            for ((product, half), drift) in products.iter_mut().zip(&*halves).zip(drifts) {
                *product = 2.0 * (half - drift);
            }
            let sizes = products.iter().zip(weights).map(|(x, weight)| x.abs() * weight);
            *gain = sizes.fold(0.0, |most, size| size.greater(most));
            if !(*gain > 0.0) {
                return 0.0;
            }
            products.iter_mut().for_each(|product| *product /= *gain);
        }
        // A pair of complex eigenvalues gives its gain only over two products.
        Libm::sqrt(gains[POWERS - 2] * gains[POWERS - 1])
    }
}
