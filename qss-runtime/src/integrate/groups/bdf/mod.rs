//! Implicit steps by the backward differentiation formulas, of orders one to six and with any lengths (Byrne and
//! Hindmarsh 1975).
//!
//! A step extends the polynomials through the last values, and corrects their ends until their slopes agree with the
//! equations there. The correction measures the error, at the end and between the ends. So a step takes two evaluations
//! where one of Rodas5P takes nine, and its factors serve the next steps too.
//!
//! | Module | Job |
//! |---|---|
//! | `history` | The polynomials |
//! | `newton`, `chebyshev` | Finding the corrections, with factors and without |
//! | `corrector` | Taking the cheaper of those |
//! | `pace` | The order and the length of the next step |
//! | `watch` | Sparing a step the trace of its tape |

mod chebyshev;
mod corrector;
mod history;
mod newton;
mod pace;
mod watch;

use super::control::{Workspace, root};
use super::group::{Phase, Step};
use super::matrix::Matrix;
use super::rosenbrock::Rodas5p;
use super::stepper::{Accepted, Ended, Multistep, Point};
use super::system::{Field, Passes, Request, Sides};
use super::trace::QUARTIC;
use crate::kernel::Gap;
use crate::math::vectors::Block;
use crate::math::{Scalar, scattered};
use crate::model::Tape;
use crate::storage::{Each, owner, zeroed};
use corrector::{Corrector, Failure, Means};
use history::{HIGHEST, History, Outlook, Trial};
use pace::Pace;
use watch::Watch;

/// The error of a step may be this share of the tolerance, times the sixth root of the relative one. Unlike those of the
/// other steppers it is not far below its estimate, and it adds up over a number of steps that grows by that root.
const SHARE: f64 = 0.2;
/// A quartic is only as good as the tolerance. So after one, the share begins at the first of these and falls by the second.
const GRACE: [f64; 2] = [0.25, 0.8];
/// But this share of a value is always allowed, since a correction has that much of rounding.
const NOISE: f64 = 32.0 * f64::EPSILON;
/// After so many rejections it is left to another stepper.
const MOST_REJECTIONS: usize = 10;
/// The share that a first step is of a quartic before it.
const OF_SAMPLED: f64 = 0.25;
/// No explicit step pays beside one that is this many time constants long.
const OUT_OF_REACH: f64 = 8.0;
/// What an evaluation costs for each state and each column, and all else in an attempt for each state and once.
const COSTS: [f64; 4] = [2.0, 1.0, 8.0, 200.0];

/// The memory of the method, for groups like the model `G`.
pub struct Bdf<G: Tape> {
    /// It lends its matrix and its rows, and takes the steps that are declined.
    pub one_step: Rodas5p<G>,
    history: Each<G::States, [f64; history::ROWS]>,
    /// The fastest mode, in tolerances.
    mode: Each<G::States, f64>,
    watch: Each<G::Columns, [f64; watch::ROWS]>,
    kept: Kept,
}

owner!([G: Tape] Bdf<G> { one_step, history, mode, watch, kept });

/// What goes from step to step.
pub struct Kept {
    history: History,
    means: Means,
    factors: newton::Factors,
    spectrum: chebyshev::Spectrum,
    /// The number that its last step had in the group, and when that was to end.
    number: u64,
    end: f64,
    /// The length of the step before if that was its own and whole, else zero.
    last: f64,
    pace: Pace,
    /// The share of the tolerance that an error may be.
    share: f64,
    /// What it is at least, while the polynomials still have the errors of another stepper.
    grace: f64,
    /// That of the layout. The driver counts it.
    surcharge: f64,
    /// Whether samples can show that a step need not be traced.
    may_sample: bool,
}

zeroed!([] Kept { history, means, factors, spectrum, number, end, last, pace, share, grace, surcharge, may_sample });

impl<G: Tape> Bdf<G> {
    /// The steps that it has made, with factors and without.
    pub fn steps(&self) -> [u64; 2] {
        self.kept.means.steps
    }
}

impl<G: Tape> Multistep for Bdf<G> {
    fn follow(&mut self, ended: &Ended) {
        self.kept.follow(self.history.as_mut().as_flattened_mut(), ended);
    }

    fn outlay(&self) -> f64 {
        self.one_step.outlay()
    }

    fn is_unrivalled(&self, allowance: f64) -> bool {
        let Kept { means, pace, factors, spectrum, .. } = &self.kept;
        let fastest = match means.corrector {
            Corrector::Newton => factors.steepest,
            Corrector::Chebyshev => spectrum.radius,
        };
        means.rival > allowance && fastest * pace.proposal > OUT_OF_REACH
    }

    fn step(&mut self, point: &mut Point, spent: f64) -> Option<Accepted> {
        let Point { workspace, field, cost, .. } = point;
        let (rows, matrix) = self.one_step.lend_memory(field.system.border());
        let mut rows = rows.chunks_exact_mut(workspace.len().max(1));
        let [drifts, corrections, weights, first, second] =
            [(); 5].map(|()| rows.next().unwrap_or_default());
        let turn = self.kept.number;
        let attempt = Attempt {
            workspace,
            field,
            cost,
            matrix,
            kept: &mut self.kept,
            history: self.history.as_mut().as_flattened_mut(),
            mode: self.mode.as_mut(),
            watch: Watch::new(self.watch.as_mut().as_flattened_mut(), turn),
            trial: Trial { drifts, corrections, weights },
            spare: [first, second],
        };
        attempt.step(spent)
    }
}

impl Kept {
    /// The share of the tolerance that the error of this step may be.
    #[inline(always)]
    fn share(&self) -> f64 {
        self.share.greater(self.grace)
    }

    fn follow(&mut self, rows: &mut [f64], ended: &Ended) {
        let is_own = core::mem::replace(&mut self.number, ended.number + 1) == ended.number;
        if is_own && ended.phase == Phase::Sampled && !self.end.is_nan() {
            self.history.advance(ended.length);
            self.last = if ended.time == self.end { ended.length } else { 0.0 };
        } else {
            let length = ended.length * if ended.degree == QUARTIC { OF_SAMPLED } else { 1.0 };
            self.history.adopt(rows, ended, length);
            self.grace = if ended.degree == QUARTIC { GRACE[0] } else { 0.0 };
            (self.last, self.pace) = (0.0, Pace::new(length));
            (self.factors.shift, self.spectrum.trust) = (0.0, 0);
        }
        self.end = f64::NAN;
    }
}

/// The method at the start of a step.
struct Attempt<'a, 's> {
    workspace: &'a mut Workspace<'s, 1>,
    field: &'a Field<'s>,
    cost: &'a mut f64,
    matrix: Matrix<'a>,
    kept: &'a mut Kept,
    history: &'a mut [f64],
    mode: &'a mut [f64],
    watch: Watch<'a>,
    trial: Trial<'a>,
    spare: [&'a mut [f64]; 2],
}

impl Attempt<'_, '_> {
    #[inline(never)]
    fn step(mut self, spent: f64) -> Option<Accepted> {
        let accepted = self.find_step(spent);
        if accepted.is_none() {
            self.kept.end = f64::NAN;
        }
        accepted
    }

    #[inline(always)]
    fn find_step(&mut self, spent: f64) -> Option<Accepted> {
        let (start, len) = (self.workspace.now(), self.workspace.len());
        let is_sampled = self.begin()?;
        self.kept.grace *= GRACE[1];
        let share = self.kept.share();
        let (mut length, least) =
            (self.kept.pace.proposal.lesser(self.workspace.max_step), Gap::Headway.at(start));
        for rejections in 0..MOST_REJECTIONS {
            if !(length >= least) {
                break;
            }
            (self.kept.end, length) = (start + length, start + length - start);
            *self.cost += COSTS[2] * len as f64 + COSTS[3];
            self.kept.history.predict(
                self.history,
                self.workspace,
                &mut self.trial,
                [length, share],
            );
            self.evaluate(true);
            let shift = self.kept.history.shift();
            let correction = self.correct(shift, spent);
            let mut error = match correction {
                Ok(correction) => correction * self.kept.history.share_of_error(),
                Err(Failure::Stale) => continue,
                Err(Failure::Slow) => {
                    self.kept.pace.keep_below(length);
                    f64::INFINITY
                }
                Err(Failure::Unfit) => break,
            };
            if error <= 1.0 {
                let outlook =
                    self.kept.history.correct(self.history, self.workspace.states, &self.trial);
                let (near_edges, is_traced) = self.trace(length, is_sampled);
                error = error.greater(share * outlook.ripple).greater(near_edges);
                if error <= 1.0 {
                    return self.accept(length, error, &outlook, is_traced);
                }
                self.kept.history.undo(self.history);
            }
            length = self.kept.pace.reject(
                (&mut self.kept.history, self.history),
                [length, error],
                rejections,
            );
        }
        None
    }

    /// Gets the tape ready. Returns whether the step may go untraced, or nothing if there can be none.
    #[inline(always)]
    fn begin(&mut self) -> Option<bool> {
        let Self { workspace, field, kept, watch, matrix, .. } = self;
        // The corners of its laws would spoil the history again and again.
        if workspace.layout.is_rough {
            return None;
        }
        workspace.scale = Block([1.0]);
        if kept.last > 0.0 && kept.may_sample && !matrix.has_border() {
            return Some(true);
        }
        workspace.expand_orders(*field, 0..1);
        *self.cost += (workspace.len() + workspace.layout.width) as f64;
        watch.begin(workspace.tape);
        (kept.may_sample, kept.surcharge) =
            (workspace.may_be_sampled(), workspace.layout.surcharge());
        kept.share =
            SHARE * root(1.0 / workspace.tolerances.of_unknowns.relative, HIGHEST).lesser(0.25);
        kept.pace.proposal *= kept.history.gauge(self.history, workspace, kept.share);
        let slopes = &workspace.states[workspace.len()..2 * workspace.len()];
        slopes.iter().all(|slope| slope.finite()).then_some(false)
    }

    /// Evaluates the equations at the end of the step, for the values in the probe.
    #[inline(always)]
    fn evaluate(&mut self, is_first: bool) {
        let request = Request {
            time: Block([self.kept.end]),
            scale: Block([1.0]),
            ..self.workspace.request(0..1)
        };
        self.field.evaluate(self.workspace.probe, self.watch.row(is_first), &request);
        self.workspace.passes = self.workspace.passes + 1.0;
        *self.cost += self.price_of_evaluation() - self.kept.surcharge;
    }

    #[inline(always)]
    fn price_of_evaluation(&self) -> f64 {
        COSTS[0] * self.workspace.len() as f64
            + COSTS[1] * self.workspace.layout.width as f64
            + self.kept.surcharge
    }

    /// Gives the signals their series along a step that has passed. Returns their error and that of the divisors, over
    /// what those may be, and whether the whole tape had to be traced.
    fn trace(&mut self, length: f64, is_sampled: bool) -> (f64, bool) {
        let Self { workspace, field, kept, watch, matrix, trial, spare: [slack, _], .. } = self;
        let (share, shift) = (kept.history.share_of_error(), kept.history.shift());
        if is_sampled && watch.is_calm(workspace.layout, length / kept.last, share) {
            workspace.scale = Block([length]);
            workspace.trace_signals(field, 0);
            watch.note_errors(workspace, share);
            if workspace.error_of_signals() <= 1.0 {
                return (0.0, false);
            }
        }
        if is_sampled {
            workspace.along(*field, 0..1, Sides::NEAR);
        }
        if workspace.has_edges() {
            trial.corrections.iter_mut().for_each(|correction| *correction *= share);
            for (at, slack) in slack.iter_mut().enumerate() {
                *slack = workspace.tolerance(at) * scattered(at) * shift;
            }
            match kept.means.corrector {
                Corrector::Newton => matrix.solve(slack),
                Corrector::Chebyshev => kept.spectrum.solve(shift, slack),
            }
        }
        let error = workspace.trace_with_errors(field, [trial.corrections, slack], length);
        *self.cost += workspace.price_of_trace();
        (error, true)
    }

    /// Takes a step that has passed, unless its arguments or its rest call for a series.
    fn accept(
        &mut self,
        length: f64,
        error: f64,
        outlook: &Outlook,
        is_traced: bool,
    ) -> Option<Accepted> {
        let span = if is_traced { self.workspace.hold(self.field)? } else { 1.0 };
        let Self { kept, history: rows, workspace, .. } = self;
        let len = workspace.len();
        // Only a series finds out that the states are at rest, or beyond what the model's number type holds.
        let overflows = |value: &f64| value.abs() > workspace.largest;
        if (error == 0.0 && workspace.states[len..2 * len].iter().all(|&term| term == 0.0))
            || (workspace.largest < f64::MAX && workspace.probe[..len].iter().any(overflows))
        {
            return None;
        }
        if span < 1.0 {
            kept.pace.keep_below(span * length);
        }
        kept.pace.accept((&mut kept.history, rows), [length, error], outlook);
        kept.means.steps[kept.means.corrector as usize] += 1;
        let step = Step { phase: Phase::Sampled, span, scale: length };
        Some(Accepted { step, next: kept.pace.proposal, is_strained: false })
    }
}
