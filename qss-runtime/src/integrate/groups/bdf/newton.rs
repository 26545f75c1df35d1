//! Correcting a prediction by Newton's method, with factors that serve for many steps.
//!
//! Old factors can make each correction far too small, which looks like success. So a step takes at least two
//! iterations, and each state is judged by how much the second has gained on the first.

use super::Attempt;
use super::corrector::Failure;
use crate::integrate::groups::matrix::{Entries, Loss, Matrix};
use crate::integrate::groups::system::Request;
use crate::math::Scalar;
use crate::math::vectors::{self, Block, Greatest, NARROW, in_blocks, in_vectors};
use crate::storage::zeroed;

/// The share of the error of a step that the iteration may leave.
const LEFT: f64 = 0.125;
const MOST_ITERATIONS: usize = 5;
/// Factors serve while the shift is within this factor of theirs, and for at most so many steps.
const DRIFT: f64 = 1.5;
const OLDEST: u32 = 64;
/// They mostly serve for about so many.
const SERVED: f64 = 8.0;
/// A correction of this share of a value is rounding.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// What is known of the factors.
pub struct Factors {
    /// Their shift, or zero if there are none.
    pub(super) shift: f64,
    /// The largest magnitude on the diagonal of their Jacobian.
    pub(super) steepest: f64,
    /// The [`shape`](crate::kernel::Run::shape) of the run that they are of.
    shape: u64,
    /// The steps that they have served, and the cost of the iterations that fresh ones might have saved.
    age: u32,
    waste: f64,
}

zeroed!([] Factors { shift, steepest, shape, age, waste });

impl Attempt<'_, '_> {
    /// Finds the corrections, and gives the largest over what the error may be.
    pub(super) fn by_newton(&mut self, shift: f64) -> Result<f64, Failure> {
        let Factors { shift: own, age, waste, .. } = self.kept.factors;
        let is_fresh = !(shift < DRIFT * own && own < DRIFT * shift)
            || age >= OLDEST
            || waste > self.matrix.work()[0];
        if is_fresh {
            self.factor(shift)?;
        }
        self.kept.factors.age += 1;
        let outcome = self.iterate(shift);
        if outcome.is_err() {
            self.kept.factors.shift = 0.0;
        }
        outcome.map_err(|failure| {
            if failure == Failure::Slow && !is_fresh { Failure::Stale } else { failure }
        })
    }

    /// About what a step costs by this corrector, if the form of the matrix is known or can be found within an `allowance`.
    pub(super) fn price_of_newton(&mut self, allowance: f64) -> f64 {
        if self.kept.factors.shift == 0.0
            || self.field.frame.run.shape != self.kept.factors.shape
            || self.matrix.has_border()
        {
            let (layout, field) = (self.workspace.layout, self.field);
            (self.kept.factors.shift, self.kept.factors.shape) = (0.0, field.frame.run.shape);
            let (is_known, cost) = self.with_jacobian(|matrix, jacobian| {
                let is_known = field.system.pattern().is_some_and(|pattern| {
                    matrix.prepare((&pattern, layout), field.frame.run.shape, jacobian)
                });
                let cost = matrix
                    .doubt()
                    .filter(|&cost| cost <= allowance)
                    .map(|_| matrix.settle(jacobian));
                (is_known && matrix.doubt().is_none(), cost.unwrap_or(0.0))
            });
            *self.cost += cost;
            if !is_known {
                return f64::INFINITY;
            }
        }
        let [factoring, solving] = self.matrix.work();
        let steps = if self.matrix.has_border() { 1.0 } else { SERVED };
        factoring / steps + 2.0 * (solving + self.price_of_evaluation())
    }

    /// Lends the Jacobian at the prediction. That of a system with a border is known only at the start.
    fn with_jacobian<R>(&mut self, work: impl FnOnce(&mut Matrix, Entries) -> R) -> R {
        let (len, Self { workspace, field, matrix, watch, kept, .. }) =
            (self.workspace.len(), self);
        let (request, has_border) =
            (Request { time: Block([kept.end]), ..workspace.request(0..1) }, matrix.has_border());
        work(matrix, &|entry| match has_border {
            true => workspace.jacobian(field, entry),
            false => field.system.jacobian(
                &field.frame,
                &workspace.probe[..len],
                watch.first(),
                &request,
                entry,
            ),
        })
    }

    #[inline(never)]
    fn factor(&mut self, shift: f64) -> Result<(), Failure> {
        let len = self.workspace.len();
        let is_regular =
            self.with_jacobian(|matrix, jacobian| matrix.factor(len, [shift, 0.0], jacobian));
        let Self { matrix, cost, kept, .. } = self;
        kept.factors.shift = 0.0;
        **cost += matrix.work()[0];
        if Loss::of_failure(matrix, shift) != Loss::None {
            return Err(Failure::Unfit);
        }
        if !is_regular {
            return Err(Failure::Slow);
        }
        let steepest = matrix.diagonal.iter().fold(0.0, |most, entry| entry.abs().greater(most));
        kept.factors = Factors { shift, steepest, age: 0, waste: 0.0, ..kept.factors };
        Ok(())
    }

    #[inline(always)]
    fn iterate(&mut self, shift: f64) -> Result<f64, Failure> {
        let (len, Factors { shift: own, steepest, .. }) = (self.workspace.len(), self.kept.factors);
        // Factors with another shift are right for stiff modes, and off by its ratio for the others. This lies between.
        let (damping, lag) = (2.0 / (1.0 + shift / own), 1.0 / shift);
        let (solving, mut last) = (self.matrix.work()[1], f64::INFINITY);
        let Self { workspace, matrix, trial, spare: [steps, _], .. } = self;
        let (values, slopes) = workspace.probe[..2 * len].split_at_mut(len);
        vectors::widest_on(
            &mut **steps,
            &mut (),
            #[inline(always)]
            |steps, ()| {
                let (steps, slopes, drifts) =
                    (&mut steps[..len], &slopes[..len], &trial.drifts[..len]);
                in_vectors!(len, |at, B| {
                    ((Block::<B>::load(slopes, at) - Block::load(drifts, at)) * damping)
                        .store(steps, at);
                });
            },
        );
        matrix.solve(steps);
        vectors::widest_on(
            values,
            trial.corrections,
            #[inline(always)]
            |values, corrections| {
                let (values, corrections, steps) =
                    (&mut values[..len], &mut corrections[..len], &steps[..len]);
                in_blocks!(len, NARROW, |at, B| {
                    let step = Block::<B>::load(steps, at);
                    (Block::load(values, at) + step).store(values, at);
                    step.store(corrections, at);
                });
            },
        );
        *self.cost += solving;
        for _ in 1..MOST_ITERATIONS {
            self.evaluate(false);
            let Self { workspace, matrix, trial, spare: [steps, before], .. } = self;
            let (values, defects) = workspace.probe[..2 * len].split_at_mut(len);
            core::mem::swap(steps, before);
            let (steps, before, corrections) =
                (&mut steps[..len], &before[..len], &mut trial.corrections[..len]);
            let (drifts, weights) = (&trial.drifts[..len], &trial.weights[..len]);
            vectors::widest_on(
                steps,
                defects,
                #[inline(always)]
                |steps, defects| {
                    let (steps, defects) = (&mut steps[..len], &mut defects[..len]);
                    let (drifts, corrections) = (&drifts[..len], &corrections[..len]);
                    in_blocks!(len, NARROW, |at, B| {
                        let defect = Block::<B>::load(defects, at)
                            - Block::load(drifts, at)
                            - Block::load(corrections, at) * shift;
                        defect.store(defects, at);
                        (defect * damping).store(steps, at);
                    });
                },
            );
            matrix.solve(steps);
            *self.cost += solving;
            let [size, left, error] = vectors::widest_on(
                values,
                corrections,
                #[inline(always)]
                |values, corrections| {
                    let (values, corrections) = (&mut values[..len], &mut corrections[..len]);
                    let (steps, before, weights, defects) =
                        (&steps[..len], &before[..len], &weights[..len], &defects[..len]);
                    let (mut sizes, lag) = ([Greatest::ZERO; 3], lag);
                    in_blocks!(len, NARROW, |at, B| {
                        let (step, weight) =
                            (Block::<B>::load(steps, at), Block::load(weights, at));
                        let (value, correction) =
                            (Block::load(values, at) + step, Block::load(corrections, at) + step);
                        value.store(values, at);
                        correction.store(corrections, at);
                        // If the steps fall evenly, this is the sum of those to come. The defect bounds it too.
                        let beyond = (step.abs() - value.abs() * ROUNDING).greater(Block::ZERO);
                        let to_come = (beyond * (step / (Block::load(before, at) - step)))
                            .abs()
                            .greater(Block::ZERO);
                        let bound = Block::<B>::load(defects, at).abs() * lag;
                        sizes[0].include(step.abs() * weight);
                        sizes[1].include(to_come.lesser(bound.greater(beyond)) * weight);
                        sizes[2]
                            .include((correction.abs() * weight).lesser(Block::all(f64::INFINITY)));
                    });
                    sizes.map(|size| size.of_vectors())
                },
            );
            if !(error < f64::INFINITY && size < last) {
                break;
            }
            if left <= LEFT && self.keeps_totals(steepest * lag * size, shift)? {
                return Ok(error);
            }
            last = size;
            self.kept.factors.waste += solving + self.price_of_evaluation();
        }
        Err(Failure::Slow)
    }

    /// Whether the last step of the iteration has lost nothing to the rounding of the matrix. That can put it off by about
    /// so many `roundings` of the error that a state may have.
    fn keeps_totals(&mut self, roundings: f64, shift: f64) -> Result<bool, Failure> {
        if roundings * self.kept.share() * self.workspace.tolerances.of_unknowns.relative <= 1.0 {
            return Ok(true);
        }
        let Self { workspace, matrix, spare: [steps, copy], .. } = self;
        copy.copy_from_slice(steps);
        match Loss::of(workspace, matrix, shift, copy) {
            Loss::Grave => Err(Failure::Unfit),
            loss => Ok(loss == Loss::None),
        }
    }
}
