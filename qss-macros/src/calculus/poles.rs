//! Divisors as the runtime reads them, to see that one is near zero or has passed it.

use super::taylor::Expander;
use crate::analyse::{Divisor, Divisors, Quantity};
use crate::ir::{Id, Op};

impl Expander<'_> {
    /// The value of a divisor, and the distance from zero within which it counts as near.
    pub fn divisor(&mut self, divisor: &Divisor) -> [Id; 2] {
        match &divisor.quantity {
            &Quantity::Factor { value, uncertainties } => {
                let uncertainty = self.uncertainty(value);
                [self.value(value), self.g.scale(uncertainties, uncertainty)]
            }
            Quantity::Determinant(matrix) => {
                let mut args: Vec<_> = matrix.iter().map(|&entry| self.value(entry)).collect();
                args.extend(matrix.iter().map(|&entry| self.uncertainty(entry)));
                [self.g.make(Op::Clearance(matrix.len().isqrt()), &args, &[]), self.g.number(1.0)]
            }
        }
    }

    /// The number of divisors that are not clear of zero on the side where they were last seen.
    pub fn doubts(&mut self, divisors: &Divisors) -> Option<Id> {
        let mut counts = Vec::new();
        for divisor in &divisors.list {
            let ([value, uncertainty], guard) = (self.divisor(divisor), self.value(divisor.guard));
            let g = &mut *self.g;
            let side = g.make(
                Op::Side { is_by_edge: divisor.is_by_edge },
                &[],
                std::slice::from_ref(&divisor.position),
            );
            let distance = g.mul(side, value);
            let is_clear = g.less(uncertainty, distance);
            let is_in_doubt = g.not(is_clear);
            let counts_here = g.and(guard, is_in_doubt);
            let count = g.indicator(counts_here);
            let sum = |count, &index| g.make(Op::Sum(index), &[count], &[]);
            counts.push(divisor.sums.iter().rev().fold(count, sum));
        }
        (!counts.is_empty()).then(|| self.g.sum_of(counts))
    }
}
