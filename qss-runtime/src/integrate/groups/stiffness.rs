//! How stiff a group is.

use super::control::Workspace;
use super::system::{Field, Sides};
use crate::math::vectors::Block;
use crate::math::{Libm, Scalar, signed};

/// The products with the Jacobian that its spectral radius is estimated from.
const POWERS: usize = 4;
/// A mode decays if a product turns it round in this share of its states, by their sizes.
const DECAYING: f64 = 0.9;

/// Each of these needs the first row of the tape to be at the start of the step, at a scale of one.
/// On this scale of time, no slope overflows, and the time adds nothing to what the states move.
pub(super) const TIMELESS: f64 = 1.0 / (1_u128 << 100) as f64 / (1_u128 << 100) as f64;

impl Workspace<'_, 1> {
    /// Gives the `rates` at which the slopes change with the time, if they can.
    pub(super) fn differentiate_by_time(&mut self, field: &Field, rates: &mut [f64]) {
        let (len, reads_time) =
            (self.len(), self.layout.time.is_some() || self.layout.inputs < self.layout.unknowns.0);
        if reads_time {
            self.states[len..2 * len].fill(0.0);
            let scale = core::mem::replace(&mut self.scale, Block([TIMELESS]));
            self.along(field, 1..2, Sides::NEAR);
            self.scale = scale;
            rates
                .iter_mut()
                .zip(self.spare_row())
                .for_each(|(rate, half)| *rate = 2.0 / (TIMELESS * TIMELESS) * half);
        }
    }

    /// About the largest magnitude of an eigenvalue of the Jacobian, by the power method, and whether its mode decays
    /// more than it turns.
    pub(super) fn fastest_mode(&mut self, field: &Field) -> (f64, bool) {
        let len = self.len();
        let scale = core::mem::replace(&mut self.scale, Block([TIMELESS]));
        let (values, rest) = self.states.split_at_mut(len);
        let (direction, weights) = rest.split_at_mut(len);
        for at in 0..len {
            let tolerance = self.tolerances.of_states(at, Block([values[at]])).0[0];
            (direction[at], weights[at]) = (signed(at, len) * tolerance, 1.0 / tolerance);
        }
        let (mut gains, mut decays) = ([0.0; POWERS], false);
        for gain in &mut gains {
            self.along(field, 1..2, Sides::NEAR);
            let (front, halves) = self.states.split_at_mut(self.states.len() - len);
            let (products, weights) = front[len..3 * len].split_at_mut(len);
            let [mut along, mut across] = [0.0; 2];
            for ((product, half), weight) in products.iter_mut().zip(&*halves).zip(&*weights) {
                let before = core::mem::replace(product, 2.0 / TIMELESS * half) * weight;
                let term = before * (*product * weight);
                (along, across) = (along + term, across + term.abs());
            }
            decays = along < -DECAYING * across;
            let sizes = products.iter().zip(&*weights).map(|(x, weight)| x.abs() * weight);
            *gain = sizes.fold(0.0, |most, size| size.greater(most));
            if !(*gain > 0.0) {
                self.scale = scale;
                return (0.0, false);
            }
            products.iter_mut().for_each(|product| *product /= *gain);
        }
        self.scale = scale;
        // A pair of complex eigenvalues gives its gain only over two products.
        (Libm::sqrt(gains[POWERS - 2] * gains[POWERS - 1]), decays)
    }
}
