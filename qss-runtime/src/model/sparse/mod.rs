//! The *sparse block*: all the constraints that tie together the passes of loops, if they are too many to write out.
//!
//! The solution of any other block is an expression, which is computed wherever it is read. This one is found for all its
//! unknowns at once. On a tape that is a part of the pass. For conditions, handlers and the host it is found when it is
//! first read, and is kept until the time or the run moves on.
//!
//! Its matrix has a row and a column for each algebraic unknown of the model. Those of other blocks have a one on the
//! diagonal and nothing else.

mod trial;

use alloc::borrow::ToOwned;
use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::{AlgebraicId, Column, CrossingId, Form, Model, Occasion, Pass, StateId, View};
use crate::math::solve::Failure;
use crate::math::sparse_newton::{Newton, Orientation, factor};
use crate::math::{Scalar, scattered};
use crate::storage::reserve;
use trial::{Pairing, Problem};

/// The share of its tolerance by which an unknown is nudged.
const NUDGE: f64 = 1.0 / 16.0;

/// A model that has a sparse block. Each function goes through its constraints in the same order.
pub trait Constrained: Model {
    /// Whether they are linear in its unknowns.
    const IS_LINEAR_BLOCK: bool;

    /// Its memory.
    fn sparse_block(data: &Self::Data) -> &SparseBlock;
    /// Gives the value and the rounding error of each constraint.
    fn residuals<V: View<Self>>(view: &V, out: impl FnMut(Self::Real, Self::Real));
    /// Gives the derivatives by the unknowns, each after the number of its constraint.
    fn slopes<V: View<Self>>(view: &V, out: impl FnMut(usize, Column, Self::Real));
    /// The same by the states and the `delay`s.
    fn drives<V: View<Self>>(view: &V, out: impl FnMut(usize, Column, Self::Real));
}

/// What a run keeps for its sparse block. Nothing in it but the pairing changes a bit of any result.
#[derive(Default)]
pub struct SparseBlock {
    pairing: Arc<OnceLock<Pairing>>,
    /// It is taken out while it is in use.
    scratch: Mutex<Option<Box<Scratch>>>,
}

impl Clone for SparseBlock {
    fn clone(&self) -> Self {
        Self { pairing: self.pairing.clone(), scratch: Mutex::default() }
    }
}

#[derive(Default)]
struct Scratch {
    newton: Newton,
    /// The Jacobian at the start of the step.
    start: Orientation,
    failure: Option<Failure>,
    vectors: [Vec<f64>; 2],
    /// The solutions that have been read, and what for.
    solutions: Vec<Solution>,
    key: (u64, u64, Form),
}

/// That on one side of each sliding surface.
struct Solution {
    /// The modes of the pinned zero crossings that the constraints have read.
    modes: Vec<(CrossingId, f64)>,
    /// The value and the rounding error of each unknown. There are none if it has failed.
    unknowns: Vec<[f64; 2]>,
}

impl SparseBlock {
    fn exchange(&self, scratch: Option<Box<Scratch>>) -> Option<Box<Scratch>> {
        core::mem::replace(
            &mut self.scratch.lock().unwrap_or_else(PoisonError::into_inner),
            scratch,
        )
    }

    fn take(&self) -> Box<Scratch> {
        self.exchange(None).unwrap_or_default()
    }

    fn with<R>(&self, work: impl FnOnce(&mut Scratch) -> R) -> R {
        let mut scratch = self.take();
        let result = work(&mut scratch);
        self.exchange(Some(scratch));
        result
    }

    /// See [`Equations::solved`](super::Equations::solved).
    pub fn read<M: Constrained>(
        view: &impl View<M>,
        id: AlgebraicId,
        occasion: &Occasion,
    ) -> [f64; 2] {
        M::sparse_block(view.data()).with(|Scratch { newton, solutions, key, .. }| {
            let present = (occasion.revision, view.time().to_bits(), occasion.form);
            if core::mem::replace(key, present) != present {
                solutions.clear();
            }
            // Reading those modes again also tells a mean which surfaces it is over.
            let holds = |solution: &Solution| {
                solution.modes.iter().all(|&(id, mode)| view.mode(id) == mode)
            };
            let at = solutions.iter().position(holds).unwrap_or_else(|| {
                solutions.push(Solution::find(view, occasion, newton));
                solutions.len() - 1
            });
            solutions[at].unknowns.get(id.0).copied().unwrap_or([f64::NAN; 2])
        })
    }

    /// Gives the unknowns their values on a tape, which has their guesses.
    #[inline(never)]
    pub fn solve_values<M: Constrained>(pass: &mut impl Pass<M>) {
        let (mut scratch, (first, len)) =
            (M::sparse_block(pass.data()).take(), M::layout(pass.data()).unknowns);
        let Scratch { newton, failure, vectors: [z, _], .. } = &mut *scratch;
        let outcome = Problem::new(pass, None).and_then(|problem| {
            reserve(z, len)?;
            newton.solve(&problem, problem.guesses())?.clone_into(z);
            Ok(())
        });
        *failure = outcome.err().or(*failure);
        for (at, column) in (first..first + len).enumerate() {
            // Two unknowns that are always equal, as at a dead end, still have an uncertain difference.
            let nudge = if pass.is_nudged() {
                NUDGE * pass.unknown_tolerance(AlgebraicId(at)).wide() * scattered(at)
            } else {
                0.0
            };
            pass.set_term(column, outcome.map_or(f64::NAN, |()| M::Real::of(z[at] + nudge).wide()));
        }
        M::sparse_block(pass.data()).exchange(Some(scratch));
    }

    /// Gives them their terms of a higher order. Those are zero so far, and the terms that the constraints then have lie
    /// from the column `residuals` on.
    #[inline(never)]
    pub fn solve_terms<M: Constrained>(pass: &mut impl Pass<M>, residuals: usize) {
        let (mut scratch, (first, len)) =
            (M::sparse_block(pass.data()).take(), M::layout(pass.data()).unknowns);
        let outcome = scratch.factor(pass).and_then(|problem| {
            if !M::IS_LINEAR_BLOCK && pass.order() == 1 {
                scratch.start.note(&mut scratch.newton.factors, &problem, &scratch.vectors[0])?;
            }
            let rows = problem.rows;
            let right = &mut scratch.vectors[1];
            rows.iter().zip(residuals..).for_each(|(&row, column)| right[row] = pass.term(column));
            scratch.newton.factors.lend().solve(right);
            Ok(())
        });
        scratch.failure = outcome.err().or(scratch.failure);
        for at in 0..len {
            let change = outcome.map_or(f64::NAN, |()| scratch.vectors[1][at]);
            pass.set_term(first + at, pass.term(first + at) - change);
        }
        M::sparse_block(pass.data()).exchange(Some(scratch));
    }

    /// See [`Tape::constraints`](super::Tape::constraints).
    pub fn jacobian<M: Constrained>(
        view: &impl View<M>,
        mut out: impl FnMut(usize, Column, M::Real),
    ) {
        let Ok(Problem { rows, .. }) = Problem::new(view, None) else { return };
        let mut entry = |constraint: usize, column, value| out(rows[constraint], column, value);
        M::slopes(view, &mut entry);
        M::drives(view, &mut entry);
    }

    /// See [`Tape::normal`](super::Tape::normal).
    pub fn normal<M: Constrained>(
        view: &impl View<M>,
        id: CrossingId,
        mut out: impl FnMut(StateId, M::Real),
    ) {
        let mut by_unknowns = Vec::new();
        M::signal_gradient(view, id, |column, value| match column {
            Column::State(id) => out(id, value),
            Column::Unknown(id) => by_unknowns.push((id, value)),
            Column::Input(_) => {}
        });
        if by_unknowns.is_empty() {
            return;
        }
        M::sparse_block(view.data()).with(|scratch| {
            let Ok(Problem { rows, .. }) = scratch.factor(view) else { return };
            let weights = &mut scratch.vectors[1];
            by_unknowns.into_iter().for_each(|(id, value)| weights[id.0] -= value.wide());
            scratch.newton.factors.lend().solve_transposed(weights);
            M::drives(view, |constraint, column, value| {
                if let Column::State(id) = column {
                    out(id, M::Real::of(weights[rows[constraint]]) * value);
                }
            });
        });
    }

    /// See [`Tape::has_turned`](super::Tape::has_turned).
    pub fn has_turned(&self, is_rough: bool) -> bool {
        self.with(|Scratch { start, newton, vectors, .. }| {
            start.is_lost(&mut newton.factors, vectors, is_rough)
        })
    }

    /// Why it has last failed on a tape.
    pub fn failure(&self) -> Option<Failure> {
        self.with(|scratch| scratch.failure)
    }
}

impl Scratch {
    /// Factors the Jacobian at the point that a tape shows, and clears the second vector.
    fn factor<'a, M: Constrained, V: View<M>>(
        &mut self,
        view: &'a V,
    ) -> Result<Problem<'a, M, V>, Failure> {
        let (problem, [z, right]) = (Problem::new(view, None)?, &mut self.vectors);
        reserve(z, problem.rows.len())?;
        reserve(right, problem.rows.len())?;
        z.clear();
        z.extend(problem.guesses());
        right.clear();
        right.resize(z.len(), 0.0);
        factor(&mut self.newton.factors, &problem, z)?;
        Ok(problem)
    }
}

impl Solution {
    #[inline(never)]
    fn find<M: Constrained>(view: &impl View<M>, occasion: &Occasion, newton: &mut Newton) -> Self {
        let (mut modes, mut unknowns) = (Vec::new(), Vec::new());
        if let Ok(problem) = Problem::new(view, Some(occasion)) {
            if reserve(&mut unknowns, problem.rows.len()).is_ok()
                && let Ok(z) = newton.solve(&problem, problem.guesses())
            {
                unknowns.extend(z.iter().map(|&z| [z, 0.0]));
                unknowns
                    .iter_mut()
                    .zip(newton.blur(false))
                    .for_each(|(unknown, error)| unknown[1] = error.abs());
            }
            modes.extend(
                problem
                    .pinned
                    .into_inner()
                    .into_iter()
                    .map(|(slot, mode)| (CrossingId(slot), mode)),
            );
        }
        Self { modes, unknowns }
    }
}
