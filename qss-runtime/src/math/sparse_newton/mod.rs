//! Newton's method for any number of constraints, on sparse factors.
//!
//! Nearly all solutions take only damped steps. Once those are slow, others are tried:
//!
//! | Where | Step | Module |
//! |---|---|---|
//! | The step is short | Half of it, which ends the swinging of a root about its infinite slope | `search` |
//! | Elsewhere, if all laws rise | To the least energy along it, which passes kinks | `search` |
//! | On a flat piece, at any time | To its end | `singular` |

mod headway;
mod orientation;
mod search;
mod singular;

use alloc::vec::Vec;

use super::linear::{OnHeap, Sink};
use super::solve::Failure;
use super::{Scalar, scattered};
use crate::storage::{Zeroed, reserve};
use headway::{Records, Trend};
pub(crate) use orientation::Orientation;

/// A constraint is met within this many of its roundings.
const MET: f64 = 4.0;
/// Factors serve another iteration if the last has cut the distance to this share.
const BRISK: f64 = 1.0 / 32.0;
/// An iteration stalls if it leaves more than this share. The method gives up after so many.
const SLUGGISH: f64 = 0.95;
const MOST_STALLS: usize = 24;
/// It is slow after this many stalls, or this many iterations.
const PATIENCE: [usize; 2] = [3, 32];
/// A step is short below this share of the largest unknown or guess.
const SHORT: f64 = 1e-4;

/// As many constraints as there are unknowns.
pub(crate) trait Constraints {
    /// Gives the row, the value and the rounding error of each, at some values `z` of the unknowns.
    fn residuals(&self, z: &[f64], out: &mut dyn FnMut(usize, f64, f64));
    /// Gives the terms of their derivatives by the unknowns, always in one order.
    fn slopes(&self, z: &[f64], sink: Sink);
    /// The number of those.
    fn terms(&self) -> usize;
    /// Whether those do not depend on the unknowns.
    fn are_linear(&self) -> bool;
    /// The spacing at one of the numbers that they are computed in.
    fn epsilon(&self) -> f64;
}

/// The constraints at one point.
#[derive(Default)]
struct Point {
    z: Vec<f64>,
    values: Vec<f64>,
    rounding: Vec<f64>,
}

impl Point {
    fn evaluate(&mut self, constraints: &dyn Constraints) {
        let Self { z, values, rounding } = self;
        values.resize(z.len(), 0.0);
        rounding.resize(z.len(), 0.0);
        constraints
            .residuals(z, &mut |row, value, error| (values[row], rounding[row]) = (value, error));
    }

    /// Becomes the point that lies a `share` of a `step` back `from` another.
    fn move_to(&mut self, constraints: &dyn Constraints, from: &[f64], share: f64, step: &[f64]) {
        fill(&mut self.z, from.iter().zip(step).map(|(z, step)| z - share * step));
        self.evaluate(constraints);
    }

    /// The values over some `rounding`s.
    fn excesses<'a>(&'a self, rounding: &'a [f64]) -> impl Iterator<Item = f64> {
        let excess = |(&value, &rounding): (&f64, &f64)| match rounding.finite() {
            _ if value == 0.0 => 0.0,
            true => (value.abs() / rounding).lesser(f64::INFINITY),
            false => f64::INFINITY,
        };
        self.values.iter().zip(rounding).map(excess)
    }

    /// The sum of the magnitudes of the values.
    fn total(&self) -> f64 {
        self.values.iter().map(|value| value.abs()).sum()
    }

    fn is_met(&self) -> bool {
        self.excesses(&self.rounding).all(|excess| excess <= MET)
    }
}

/// What the method works in. Its results do not depend on what that has been used for.
pub(crate) struct Newton {
    pub factors: OnHeap,
    here: Point,
    there: Point,
    /// The step from each of those.
    step: Vec<f64>,
    next: Vec<f64>,
    /// The last point at which the Jacobian was regular, if there has been one.
    regular: Vec<f64>,
    /// Where the last descent but one has ended, if there has been one.
    earlier: Vec<f64>,
    /// The share of the last step that was taken.
    share: f64,
}

impl Default for Newton {
    fn default() -> Self {
        let (here, there, step, next, regular, earlier, share) = Default::default();
        Self { factors: OnHeap::ZERO, here, there, step, next, regular, earlier, share }
    }
}

impl Newton {
    /// Iterates from a `guess` until the residuals are down to rounding.
    pub fn solve(
        &mut self,
        constraints: &dyn Constraints,
        guess: impl ExactSizeIterator<Item = f64>,
    ) -> Result<&[f64], Failure> {
        let Self { here, there, step, next, regular, earlier, .. } = self;
        let points = [here, there].map(|Point { z, values, rounding }| [z, values, rounding]);
        for vector in points.into_iter().flatten().chain([step, next, regular, earlier]) {
            reserve(vector, guess.len())?;
        }
        fill(&mut self.here.z, guess);
        self.here.evaluate(constraints);
        if let Some(row) = self.here.values.iter().position(|value| !value.finite()) {
            return Err(Failure::Unknown(row));
        }
        self.regular.clear();
        self.earlier.clear();
        self.share = 1.0;
        if self.iterate(constraints)? {
            return Ok(&self.here.z);
        }
        let distances =
            self.step.iter().zip(&self.here.z).map(|(step, z)| (step / z).abs().greater(0.0));
        Err(Failure::Unknown(
            (0..).zip(distances).max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(at, _)| at),
        ))
    }

    /// Returns whether it has come to a solution.
    fn iterate(&mut self, constraints: &dyn Constraints) -> Result<bool, Failure> {
        let (mut is_brisk, mut may_rise, mut stalls) = (false, true, 0);
        let (size, mut records) = (largest(&self.here.z), Records::NONE);
        let mut trend = Trend::NEW;
        for iteration in 0.. {
            let (is_met, is_slow) =
                (self.here.is_met(), stalls >= PATIENCE[0] || iteration >= PATIENCE[1]);
            if is_met && iteration > 0 && constraints.are_linear() {
                return Ok(true);
            }
            let is_flat = self.find_step(constraints, is_brisk)?;
            if is_met {
                self.polish(constraints, iteration == 0);
            }
            if is_met || (is_slow && self.is_lost_in_rounding()) {
                return Ok(true);
            }
            let length = largest(&self.step);
            // A step that has no measure of the distance that it leaves counts as halving that.
            let left = if is_flat && self.leave_flats(constraints)? {
                Some(0.5)
            } else if is_slow
                && length <= SHORT * largest(&self.here.z).greater(size)
                && self.halve(constraints)
            {
                Some(records.note([length, self.here.total()]).greater(0.5))
            } else if is_slow && may_rise {
                may_rise = self.descend(constraints, iteration % 2 == 0);
                Some(0.5)
            } else {
                self.damp(constraints)
            };
            match left {
                Some(left) => stalls += usize::from(left > SLUGGISH),
                None if is_brisk => {}
                None if is_slow => break,
                None => stalls = PATIENCE[0],
            }
            if stalls > MOST_STALLS || !trend.falls(iteration, length) {
                break;
            }
            is_brisk = left.is_some_and(|left| left < BRISK || constraints.are_linear());
        }
        Ok(false)
    }

    /// Finds the step, by the last factors if the iteration `is_brisk`. Returns whether an unknown is on a flat piece.
    fn find_step(
        &mut self,
        constraints: &dyn Constraints,
        is_brisk: bool,
    ) -> Result<bool, Failure> {
        if is_brisk {
            core::mem::swap(&mut self.step, &mut self.next);
            return Ok(false);
        }
        let is_flat = self.factor_nearby(constraints)?;
        self.step.clone_from(&self.here.values);
        self.factors.lend().solve(&mut self.step);
        Ok(is_flat)
    }

    /// Takes one more step once all is met, since residuals that have one sign add up to a far larger error. But if this
    /// point `is_guess` and a solution already, it keeps its bits.
    fn polish(&mut self, constraints: &dyn Constraints, is_guess: bool) {
        if !is_guess || largest(&self.step) > MET * largest(self.blur(true)) {
            self.there.move_to(constraints, &self.here.z, 1.0, &self.step);
            if self.there.is_met() {
                core::mem::swap(&mut self.here, &mut self.there);
            }
        }
    }

    /// Whether the step and the residuals are down to the rounding of the block as a whole. That of a steep constraint can
    /// keep a flat one from ever being met.
    fn is_lost_in_rounding(&mut self) -> bool {
        largest(&self.here.values) <= MET * MET * largest(&self.here.rounding)
            && largest(&self.step) <= MET * largest(self.blur(false))
    }

    /// How far the rounding of the constraints moves the last solution, if it has one sign throughout or `is_mixed`.
    pub fn blur(&mut self, is_mixed: bool) -> &[f64] {
        let share = |at: usize| if is_mixed { 4.0 * scattered(at) - 3.0 } else { scattered(at) };
        fill(
            &mut self.next,
            self.here.rounding.iter().enumerate().map(|(at, error)| error * share(at)),
        );
        self.factors.lend().solve(&mut self.next);
        &self.next
    }
}

/// Factors the Jacobian at `z`, and gives an unknown that it does not determine.
pub(crate) fn factor(
    factors: &mut OnHeap,
    constraints: &dyn Constraints,
    z: &[f64],
) -> Result<Option<usize>, Failure> {
    factor_any(factors, z.len(), &mut |sink| constraints.slopes(z, sink))
}

/// The same for the matrix of a `size` that `give` gives.
fn factor_any(
    factors: &mut OnHeap,
    size: usize,
    give: &mut dyn FnMut(Sink),
) -> Result<Option<usize>, Failure> {
    let (mut solver, noise) = (factors.lend(), 4.0 * f64::EPSILON * (1 + size.isqrt()) as f64);
    solver.factor(size, noise, give)?;
    Ok(solver.dependent().next())
}

fn fill(vector: &mut Vec<f64>, values: impl Iterator<Item = f64>) {
    vector.clear();
    vector.extend(values);
}

fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().greater(most))
}
