//! Implicit steps, by the Rosenbrock method Rodas5P. It is L-stable, and needs one LU a step.
//!
//! A step gives each state a quartic, which samples and events are read from. So a step must pass two
//! tests: the embedded estimate of the error at its end, and the defect of the quartic at its middle.
//! The tape is then `trace`d along the quartic, and the rules for arguments and signals are a series's.
//!
//! Constraints are solved at each stage, and the Jacobian is that of the equations with them solved. A sparse
//! block would make that dense, so its unknowns get rows and columns of their own.

mod refine;
mod tableau;

use super::control::{Workspace, root};
use super::group::{Phase, Step};
use super::matrix::{Form, Loss, MARGIN, Matrix, MatrixMemory};
use super::stepper::{Accepted, Point, Price, Stepper, Wish};
use super::system::{Border, END_ROW, Entry, Field, Passes};
use super::trace::QUARTIC;
use crate::kernel::Gap;
use crate::math::lu::FEW;
use crate::math::vectors::{self, Block, Greatest, in_blocks, in_vectors};
use crate::math::{Scalar, UNROLLS, scattered};
use crate::model::Tape;
use crate::storage::{Each, owner};
use refine::Refinement;
use tableau::{BULGES, CARRIED, DRIFTS, GAMMA, POINTS, STAGES, TIMES};

/// The power of the step that the error of the dense output goes by.
const ORDER: usize = 5;
/// The next step is this share of the one that would just pass, within these factors of the last.
const SAFETY: f64 = 0.9;
const GROWTH: f64 = 6.0;
const CAUTIOUS_GROWTH: f64 = 1.25;
const SHRINKAGE: f64 = 0.2;
/// After a second rejection the factor is this. What a jump leaves of a fast mode rings in the quartic
/// whatever the step, until that is as short as the mode.
const RETREAT: f64 = 0.1;
/// No step is longer, so that products with it stay in range.
const LONGEST: f64 = 1e150;
/// A quartic that is this many times worse between its ends than at them is ringing.
const RINGING: f64 = 8.0;
/// Where a square root comes to rest, its tangent would swing each step from side to side. The slope of its chord to zero is this
/// many times as steep, and damps that at any length. In a rough block, it is taken for the states that have hardly moved.
const CHORD: f64 = 2.0;
/// An evaluation of the equations costs as much as this many coefficients of each state and column.
const EVALUATION: f64 = 2.0;

/// The rows of a workspace, after those of the stages.
const VALUES: usize = STAGES;
const SLOPES: usize = STAGES + 1;
const RATES: usize = STAGES + 2;
const SCRATCH: usize = STAGES + 3;
/// The last has the factor of each state's column in the Jacobian of a rough block.
const FACTORS: usize = SCRATCH + 1 + refine::ROWS;

/// The memory of the method, for groups like the model `G`.
pub struct Rodas5p<G: Tape> {
    rows: Each<G::States, [f64; FACTORS + 1]>,
    room: MatrixMemory<G>,
}

owner!([G: Tape] Rodas5p<G> { rows, room });

impl<G: Tape> Rodas5p<G> {
    /// Whether this build can factor its matrix, for all that is known yet.
    pub fn can_factor(&self) -> bool {
        cfg!(feature = "std") || self.room.form() != Form::Sparse
    }

    /// See [`MatrixMemory::outlay`].
    pub(super) fn outlay(&self) -> f64 {
        self.room.outlay()
    }

    /// Its rows and its matrix, for another stepper to work in between its steps.
    #[inline(always)]
    pub(super) fn lend_memory<'a>(
        &'a mut self,
        border: Option<&'a dyn Border>,
    ) -> (&'a mut [f64], Matrix<'a>) {
        (self.rows.as_mut().as_flattened_mut(), self.room.lend(border))
    }

    #[inline(always)]
    fn at<'a, 's>(&'a mut self, point: &'a mut Point<'s>) -> Rosenbrock<'a, 's> {
        let Point { workspace, field, cost, .. } = point;
        Rosenbrock {
            workspace,
            source: field,
            rows: self.rows.as_mut().as_flattened_mut(),
            matrix: self.room.lend(field.system.border()),
            cost,
        }
    }
}

impl<G: Tape> Stepper for Rodas5p<G> {
    fn prepare(&mut self, point: &mut Point) -> Option<Price> {
        self.at(point).prepare()
    }

    fn settle(&mut self, point: &mut Point, is_chosen: bool) -> Option<f64> {
        let mut this = self.at(point);
        this.settle();
        if is_chosen {
            this.matrix.analyse();
        }
        Some(this.price())
    }

    fn step(&mut self, point: &mut Point, wish: Wish) -> Option<Accepted> {
        self.at(point).step(wish)
    }

    fn skip_transient(&mut self, point: &mut Point) -> Option<Step> {
        self.at(point).skip_transient()
    }

    fn has_run_out(&mut self) -> bool {
        self.room.has_run_out()
    }
}

/// The method at the start of a step.
struct Rosenbrock<'a, 's> {
    workspace: &'a mut Workspace<'s, 1>,
    source: &'a Field<'s>,
    rows: &'a mut [f64],
    matrix: Matrix<'a>,
    cost: &'a mut f64,
}

impl Rosenbrock<'_, '_> {
    /// Evaluates the equations at the start, and their derivatives by the time.
    #[inline(never)]
    fn prepare(&mut self) -> Option<Price> {
        let (len, Self { workspace, source, rows, matrix, .. }) =
            (self.workspace.len(), &mut *self);
        workspace.scale = Block([1.0]);
        workspace.expand_orders(*source, 0..1);
        for at in 0..if workspace.layout.is_rough { len } else { 0 } {
            let has_moved = (workspace.states[at] - rows[VALUES * len + at]).abs()
                > CHORD * workspace.tolerance(at);
            rows[FACTORS * len + at] = if has_moved { 1.0 } else { CHORD };
        }
        rows[VALUES * len..RATES * len].copy_from_slice(&workspace.states[..2 * len]);
        workspace.differentiate_by_time(source, &mut rows[RATES * len..SCRATCH * len]);
        let can_factor = matrix.prepare(
            (&source.system.pattern()?, workspace.layout),
            source.frame.run.shape,
            &|entry| workspace.jacobian(source, entry),
        );
        can_factor.then(|| match self.matrix.doubt() {
            Some(cost) => Price { cost, is_uncertain: true },
            None => Price { cost: self.price(), is_uncertain: false },
        })
    }

    fn settle(&mut self) {
        let Self { workspace, source, matrix, cost, .. } = self;
        if matrix.doubt().is_some() {
            **cost += matrix.settle(&|entry| workspace.jacobian(source, entry));
        }
    }

    /// The cost of an attempt, in coefficients of a series.
    fn price(&self) -> f64 {
        let ([factoring, solving], stages) = (self.matrix.work(), (STAGES + 1) as f64);
        let (states, columns) = (self.workspace.len() as f64, self.workspace.layout.width as f64);
        factoring + stages * (solving + EVALUATION * (states + columns) + stages * 0.25 * states)
    }

    /// Unless it persists, it leaves a fast mode that has yet to die away to series.
    #[inline(never)]
    fn step(
        &mut self,
        Wish { mut length, least, reserve, persists, .. }: Wish,
    ) -> Option<Accepted> {
        let (start, len) = (self.workspace.now(), self.workspace.len());
        let slopes = &self.rows[SLOPES * len..SCRATCH * len];
        if !slopes.iter().all(|slope| slope.finite()) || slopes.iter().all(|&slope| slope == 0.0) {
            return None;
        }
        length = length.greater(least).lesser(self.workspace.max_step).lesser(LONGEST);
        let strictness = 1.0 / (1.0 - reserve);
        for rejections in 0.. {
            let is_least = length <= least;
            length = start + length - start;
            let [at_end, between] = self.attempt(length, true).map(|error| error * strictness);
            let mut error = at_end.greater(between);
            if error <= 1.0 && self.workspace.is_curved() {
                error = error.greater(self.error_of_matrix(length));
            }
            if error <= 1.0 {
                error = error.greater(self.error_near_edges(length));
            }
            let factor = SAFETY * root(error, ORDER);
            if error <= 1.0 {
                let next = length * factor.lesser(if rejections == 0 { GROWTH } else { 1.0 });
                let span = self.workspace.hold(self.source)?;
                let step = Step { phase: Phase::Sampled, span, scale: length };
                // What has cut this step short is likely to cut the next one too.
                let next =
                    if span < 1.0 { next.lesser(CAUTIOUS_GROWTH * span * length) } else { next };
                return Some(Accepted { step, next, is_strained: false });
            }
            if rejections == 0 && self.workspace.is_stuck_on_a_pole(self.source) {
                break;
            }
            let rings = at_end <= 1.0 && error > RINGING * at_end;
            if is_least || (rings && rejections > 0 && !persists) {
                break;
            }
            let factor = if rejections == 0 { factor.greater(SHRINKAGE) } else { RETREAT };
            length = (length * factor).greater(least);
        }
        None
    }

    /// The error that a step which has passed may hide, over the tolerance. Its tests forgive what the
    /// Jacobian at its start says is damped, but a state can leave a steep stretch of its equation within
    /// a tolerance. Newton's method then makes no headway at the end, and its second correction shows
    /// how many it would take.
    fn error_of_matrix(&mut self, length: f64) -> f64 {
        let (len, Self { workspace, source, rows, matrix, .. }) = (self.workspace.len(), self);
        let (stages, rest) = rows.split_at_mut(STAGES * len);
        let (values, weights) = (&rest[..len], &rest[(SCRATCH - VALUES) * len..][..len]);
        let (first, rest) = stages[len..].split_at_mut(len);
        let (second, defect) = rest.split_at_mut(len);
        first.fill(0.0);
        for is_first in [true, false] {
            let terms = &workspace.states[len..];
            combine(
                &mut workspace.probe[..len],
                (&[1.0; QUARTIC], terms),
                1.0,
                [(1.0, values), (1.0, first)],
            );
            workspace.evaluate(*source, workspace.start + length);
            let (terms, slopes) = (&workspace.states[len..], &workspace.probe[len..]);
            combine(
                second,
                (&[1.0, 2.0, 3.0, 4.0], terms),
                -1.0 / length,
                [(1.0, slopes), (-1.0 / (GAMMA * length), first)],
            );
            if is_first {
                defect[..len].copy_from_slice(second);
            }
            matrix.solve(second);
            if is_first {
                first.copy_from_slice(second);
            }
        }
        workspace.passes = workspace.passes + 2.0;
        for (at, rest) in second.iter_mut().enumerate() {
            *rest = (first[at] * *rest / (first[at] - *rest))
                .abs()
                .lesser(GAMMA * length * defect[at].abs());
        }
        largest(second, weights)
    }

    /// Traces the tape along a step that has passed, and gives the error of its signals and divisors
    /// over what they may have. A steep branch or a pole can be far narrower than the tolerance.
    fn error_near_edges(&mut self, length: f64) -> f64 {
        let (len, Self { workspace, source, rows, matrix, cost }) = (self.workspace.len(), self);
        let (error, slack) = rows[..2 * len].split_at_mut(len);
        if workspace.has_edges() {
            for (at, slack) in slack.iter_mut().enumerate() {
                *slack = workspace.tolerance(at) * scattered(at) / (GAMMA * length);
            }
            matrix.solve(slack);
        }
        let error = workspace.trace_with_errors(source, [error, slack], length);
        **cost += if len > FEW { workspace.price_of_trace() } else { 0.0 };
        error
    }

    #[cold]
    fn skip_transient(&mut self) -> Option<Step> {
        self.prepare()?;
        self.settle();
        let (start, len) = (self.workspace.now(), self.workspace.len());
        let length = start + Gap::Fleeting.at(start) - start;
        // A mode that grows would be damped just the same.
        let is_damped = self.attempt(length, false)[0] <= 1.0
            && (0..len).all(|at| {
                (self.workspace.probe[len + at] * length).abs()
                    <= self.workspace.tolerance(at)
                        + (self.rows[SLOPES * len + at] * length * 0.5).abs()
            });
        let states = &mut *self.workspace.states;
        for at in 0..len {
            states[len + at] = (1..=QUARTIC).map(|k| states[k * len + at]).sum();
        }
        states[2 * len..].fill(0.0);
        is_damped.then_some(Step { phase: Phase::Bridge, span: 1.0, scale: length })
    }

    /// Gives the states the quartic of a step, and returns its error over the tolerance: at its end,
    /// and, if that passes and it `is_dense`, at its middle. The first row is then the error there.
    #[inline(never)]
    fn attempt(&mut self, length: f64, is_dense: bool) -> [f64; 2] {
        match self.plain_attempt(length, is_dense) {
            (errors, Loss::None) => errors,
            (errors, loss) => self.refined_attempt(length, is_dense, errors, loss),
        }
    }

    /// The same with the factors of the matrix taken as exact.
    #[inline(always)]
    fn plain_attempt(&mut self, length: f64, is_dense: bool) -> ([f64; 2], Loss) {
        (*self.cost, self.workspace.scale) = (*self.cost + self.price(), Block([1.0]));
        // Short loops cost more than their bodies.
        match self.workspace.len() {
            len if !UNROLLS => self.weighed_attempt(len, length, is_dense),
            0 => ([0.0; 2], Loss::None),
            1 => self.weighed_attempt(1, length, is_dense),
            2 => self.weighed_attempt(2, length, is_dense),
            3 => self.weighed_attempt(3, length, is_dense),
            FEW => self.weighed_attempt(FEW, length, is_dense),
            len => vectors::widest(
                #[inline(always)]
                || self.weighed_attempt(len.max(FEW + 1), length, is_dense),
            ),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn weighed_attempt(&mut self, len: usize, length: f64, is_dense: bool) -> ([f64; 2], Loss) {
        let (errors, shift) =
            (self.attempt_for::<false>(len, length, is_dense), 1.0 / (GAMMA * length));
        // The second stage is about as large as the step.
        let loss = match errors[0].finite() {
            true => Loss::of(self.workspace, &mut self.matrix, shift, &mut self.rows[len..2 * len]),
            false => Loss::of_failure(&self.matrix, shift),
        };
        (errors, loss)
    }

    /// Makes an attempt again, whose `plain` errors come with some `loss`.
    #[cold]
    #[inline(never)]
    fn refined_attempt(
        &mut self,
        length: f64,
        is_dense: bool,
        plain: [f64; 2],
        loss: Loss,
    ) -> [f64; 2] {
        // The tape does not give the products with a border.
        if self.matrix.has_border() || (loss == Loss::Slight && plain[0].greater(plain[1]) > 1.0) {
            return if loss == Loss::Slight { plain } else { [f64::INFINITY, 0.0] };
        }
        *self.cost += 3.0 * self.price();
        match self.attempt_for::<true>(self.workspace.len(), length, is_dense) {
            [f64::INFINITY, _] if loss == Loss::Slight => self.plain_attempt(length, is_dense).0,
            errors => errors,
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn attempt_for<const REFINES: bool>(
        &mut self,
        len: usize,
        length: f64,
        is_dense: bool,
    ) -> [f64; 2] {
        let (Self { workspace, source, matrix, rows, .. }, shift) = (self, 1.0 / (GAMMA * length));
        let margin = if REFINES { MARGIN } else { 0.0 };
        // If this closure borrowed `len`, that would be no constant in the copies for small sizes.
        let factors = &rows[FACTORS * len..];
        let jacobian = |entry: Entry| {
            if !workspace.layout.is_rough {
                return workspace.jacobian(source, entry);
            }
            workspace.jacobian(source, &mut |row, column, value| {
                entry(row, column, value * factors.get(column).unwrap_or(&1.0))
            });
        };
        if !matrix.factor(len, [shift, margin], &jacobian) {
            return [f64::INFINITY, 0.0];
        }
        let (rows, spare) = rows.split_at_mut((SCRATCH + 1) * len);
        let (stages, rest) = rows.split_at_mut(STAGES * len);
        let mut is_solved = true;
        let (values, rest) = rest.split_at_mut(len);
        let (slopes, rest) = rest.split_at_mut(len);
        let (rates, weights) = rest.split_at_mut(len);
        let (unknowns, end_row) = (workspace.unknowns(), END_ROW * workspace.tape().width);
        workspace.tape.copy_within(unknowns.clone(), end_row + unknowns.start);
        let (over, mut request) = (1.0 / length, workspace.request(0..1));
        let inverse = (UNROLLS && !REFINES && len <= FEW).then(
            #[inline(always)]
            || matrix.inverse(len),
        );
        each_stage(
            UNROLLS && !REFINES,
            #[inline(always)]
            |i| {
                let (known, own) = stages[..(i + 1) * len].split_at_mut(i * len);
                if i > 0 {
                    combine(
                        &mut workspace.probe[..len],
                        (&POINTS[i][..i], known),
                        1.0,
                        [(1.0, values)],
                    );
                    request.time = workspace.start + TIMES[i] * length;
                    source.evaluate(workspace.probe, &mut workspace.tape[end_row..], &request);
                }
                let slopes = if i > 0 { &workspace.probe[len..2 * len] } else { &*slopes };
                combine(
                    own,
                    (&CARRIED[i][..i], known),
                    over,
                    [(1.0, slopes), (DRIFTS[i] * length, rates)],
                );
                if REFINES {
                    is_solved = is_solved
                        && Refinement { workspace, source, matrix, shift }.solve(own, spare);
                } else if let Some(inverse) = &inverse {
                    inverse.solve(&mut own[..len]);
                } else {
                    matrix.solve(&mut own[..len]);
                }
            },
        );
        workspace.passes = workspace.passes + STAGES as f64;

        let (last, terms) =
            (&stages[(STAGES - 1) * len..], &mut workspace.states[len..(QUARTIC + 1) * len]);
        combine(&mut terms[..len], (&POINTS[STAGES - 1], stages), 1.0, [(1.0, last)]);
        let (rel, abs) = (&workspace.tolerances.rel[..len], &workspace.tolerances.abs[..len]);
        for at in 0..len {
            // Growth by more than this is no reason to allow more error.
            let end = (values[at] + terms[at]).abs();
            let size = end.lesser(GROWTH * values[at].abs()).greater(values[at].abs());
            weights[at] = if end <= workspace.largest {
                1.0 / (rel[at] * size).greater(abs[at])
            } else {
                f64::NAN
            };
        }
        let at_end = if is_solved { largest(last, weights) } else { f64::INFINITY };
        if is_dense && at_end > 1.0 {
            return [at_end, 0.0];
        }
        for (m, bulge) in BULGES.iter().enumerate() {
            let (lower, upper) = terms[m * len..(m + 2) * len].split_at_mut(len);
            combine(upper, (bulge, stages), -1.0, []);
            lower.iter_mut().zip(&*upper).for_each(|(lower, upper)| *lower -= upper);
        }
        if !is_dense {
            return [at_end, 0.0];
        }

        // What the defect does to a stiff state is far less than its integral, and the matrix knows how much.
        combine(
            &mut workspace.probe[..len],
            (&[0.5, 0.25, 0.125, 0.0625], terms),
            1.0,
            [(1.0, values)],
        );
        request.time = workspace.start + 0.5 * length;
        source.evaluate(workspace.probe, &mut workspace.tape[end_row..], &request);
        let (defect, terms) = (&mut stages[..len], &workspace.states[len..]);
        combine(defect, (&[1.0, 1.0, 0.75, 0.5], terms), -over, [(1.0, &workspace.probe[len..])]);
        if let Some(inverse) = &inverse {
            inverse.solve(defect);
        } else if !REFINES {
            matrix.solve(defect);
        } else if !(Refinement { workspace, source, matrix, shift }).solve(defect, spare) {
            return [f64::INFINITY, 0.0];
        }
        [at_end, largest(defect, weights)]
    }
}

/// Runs each stage, with a copy of the code for each if it `unrolls`.
#[inline(always)]
fn each_stage(unrolls: bool, mut stage: impl FnMut(usize)) {
    macro_rules! each {
        ($($i:literal)*) => {{ $(stage($i);)* }};
    }
    if unrolls {
        return each!(0 1 2 3 4 5 6 7);
    }
    for i in 0..STAGES {
        stage(i);
    }
}

/// Makes `sum` a weighted sum of `rows` times a `factor`, plus some other rows times theirs.
#[inline(always)]
fn combine<const N: usize>(
    sum: &mut [f64],
    (weights, rows): (&[f64], &[f64]),
    factor: f64,
    others: [(f64, &[f64]); N],
) {
    in_vectors!(sum.len(), |at, B| {
        let (len, mut total) = (sum.len(), Block::<B>::all(-0.0));
        for (k, &weight) in weights.iter().enumerate() {
            total = total + Block::load(&rows[k * len..][..len], at) * weight;
        }
        total = total * factor;
        for (weight, row) in others {
            total = total + Block::load(&row[..len], at) * weight;
        }
        total.store(sum, at);
    });
}

/// The largest magnitude of the products of two rows, or infinity if one is NaN.
#[inline(always)]
fn largest(values: &[f64], weights: &[f64]) -> f64 {
    let mut most = Greatest::ZERO;
    in_blocks!(values.len(), |at, B| {
        most.include(
            (Block::<B>::load(values, at).abs() * Block::load(weights, at))
                .lesser(Block::all(f64::INFINITY)),
        );
    });
    most.by_lane::<1>(values.len()).0[0]
}
