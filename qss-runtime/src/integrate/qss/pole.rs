//! Watching the divisors of right-hand sides, flows and blocks.
//!
//! Steps can land on the far side of a pole, where `-1 / x` would chatter for ever and `-s / (k + s)` run away, and q
//! can meet a pole that x does not. So each expansion counts the divisors that are not clear of zero on the side
//! that is remembered, and those are [inspected](DivisorSign::inspect). While q is within a quantum of a zero or
//! beyond it, the equation reads x.

use super::owner::Owner;
use super::view::Shown;
use super::{QssEngine, Rule};
use crate::kernel::pole::{self, sign};
use crate::kernel::{DivisorSign, Gap, Symptom};
use crate::model::{Divisor, DivisorId, Model, Quotient};
use crate::storage::{Size, Zeroed};

/// How many sides are brought up to date in one pass over the divisors of an expression.
const BATCH: usize = 8;

impl<M: Model, K: Rule> QssEngine<M, K> {
    pub(super) const DIVIDES: bool = M::Divisors::MOST > 0;

    /// Looks into the divisors of an expression, which fails if it has met a pole since its last
    /// expansion. Returns whether its series along q must give way to one along x.
    #[cold]
    pub(super) fn check_divisors(
        &mut self,
        owner: Owner,
        has_jumped: bool,
        has_value: bool,
    ) -> bool {
        let (mut seen, mut needs_x) = (0, !has_value);
        loop {
            let (mut changes, mut len, mut pole) =
                ([(DivisorId(0), DivisorSign::ZERO); BATCH], 0, None);
            let mut passed = 0;
            let here = self.nudged(owner, 0.0, &mut |divisor| {
                passed += 1;
                if passed <= seen || len == BATCH {
                    return;
                }
                seen = passed;
                needs_x |= sign(divisor.at_q) != sign(divisor.at_x)
                    || (divisor.is_near() && !divisor.is_square);
                let before = self.integrator.sides[divisor.id];
                let (side, is_pole) = before.inspect(
                    &divisor,
                    &|quanta, out| self.nudged(owner, quanta, out),
                    has_jumped,
                );
                pole = pole.or(is_pole.then_some(divisor));
                if side != before {
                    changes[len] = (divisor.id, side);
                    len += 1;
                }
            });
            changes[..len].iter().for_each(|&(id, side)| self.integrator.sides[id] = side);
            if let Some(divisor) = pole {
                self.fail_for(Symptom::Divisor(divisor.state), owner);
            }
            if seen == passed {
                return needs_x && here.value.is_finite();
            }
        }
    }

    /// Reports that the clock has stalled at an expression: as a pole, if one is within a quantum.
    #[cold]
    pub(super) fn fail_stalled(&mut self, owner: Owner) {
        let mut symptom = Symptom::Stalled;
        if const { Self::DIVIDES } {
            symptom = pole::of_stall(&|quanta, out| self.nudged(owner, quanta, out));
        }
        self.fail_for(symptom, owner);
    }

    /// An expression and its divisors, with all that it reads moved by about some `quanta`.
    #[inline(never)]
    fn nudged(&self, owner: Owner, quanta: f64, out: &mut dyn FnMut(Divisor)) -> Quotient {
        let view = self.showing(Shown::Nudged(quanta)).ahead(quanta * Gap::Rounding.at(self.now()));
        match owner {
            Owner::State(id) => M::quotient(&view, id, out),
            Owner::Flow(id) => M::flow_quotient(&view, id, out),
            Owner::Block(id, _) => M::block_quotient(&view, id, out),
        }
    }
}
