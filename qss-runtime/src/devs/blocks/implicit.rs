//! The block that solves implicit equations.

use alloc::boxed::Box;
use core::array::from_fn;
use core::fmt;

use super::arguments::{Arguments, partial};
use super::{Signal, finite, positive};
use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Polynomial, Port, Receive};
use crate::math::solve;
use crate::math::solve::Residual;

type Equations<const N: usize, const K: usize> = dyn Fn([f64; N], [f64; K]) -> [f64; K] + Send;

/// Solves `g(v, z) = 0` for `K` unknowns z whenever one of `N` signals v has an event (Kofman 2004,
/// section 2.6), by Newton's method from the last solution.
///
/// Constant inputs give constant outputs. Inputs with slopes give the tangents of the solution,
/// which are only renewed at the next input.
pub struct Implicit<const N: usize, const K: usize> {
    g: Box<Equations<N, K>>,
    tolerance: f64,
    arguments: Arguments<N>,
    guess: [f64; K],
    result: Option<[Polynomial; K]>,
}

impl<const N: usize, const K: usize> Implicit<N, K> {
    /// The port of a signal v, counted from 0. Its degree is 1 at most.
    #[must_use]
    pub const fn argument(index: usize) -> Input<Self, Polynomial> {
        Input::new(index)
    }

    /// The port of an unknown z, counted from 0.
    #[must_use]
    pub const fn unknown(index: usize) -> Output<Self, Polynomial> {
        Output::new(index)
    }

    /// Starts from `guess`. The iteration ends when g is no larger than a change of `tolerance` in
    /// the unknowns would make it.
    pub fn new(
        guess: [f64; K],
        tolerance: f64,
        g: impl Fn([f64; N], [f64; K]) -> [f64; K] + Send + 'static,
    ) -> Self {
        Self { g: Box::new(g), tolerance, arguments: Arguments::new(0.0), guess, result: None }
    }

    fn residual(&self, v: [f64; N], z: [f64; K]) -> Residual<f64, K> {
        let values = (self.g)(v, z);
        let columns: [_; K] = from_fn(|j| partial(|z| (self.g)(v, z), z, values, j));
        let jacobian: [[f64; K]; K] = from_fn(|k| columns.map(|column| column[k]));
        // The solver accepts four times the rounding.
        let slack = z.map(|z| (0.25 * self.tolerance).max(f64::EPSILON * z.abs()));
        let rounding = jacobian.map(|row| (0..K).map(|j| row[j].abs() * slack[j]).sum());
        Residual { values, rounding, jacobian }
    }

    fn solve(&self, time: f64) -> Result<[Polynomial; K], Cause> {
        let (v, rates) = self.arguments.at(time);
        let start = self.result.filter(|_| !self.arguments.are_provisional(time));
        let z = solve::newton(start.map_or(self.guess, |z| z.map(|z| z.value())), |z| {
            self.residual(v, z)
        });
        let mut slopes = [0.0; K];
        if rates != [0.0; N] {
            let here = self.residual(v, z);
            for j in (0..N).filter(|&j| rates[j] != 0.0) {
                let column = partial(|v| (self.g)(v, z), v, here.values, j);
                slopes = from_fn(|k| slopes[k] - column[k] * rates[j]);
            }
            slopes = solve::linear(here.jacobian, slopes);
        }
        let solved = z.iter().chain(&slopes).all(|number| number.is_finite());
        solved.then(|| from_fn(|k| Polynomial::ramp(z[k], slopes[k]))).ok_or(Cause::NoSolution)
    }

    fn evaluate(&mut self, time: f64) -> Result<(), Cause> {
        let solution = self.solve(time);
        self.result = self.arguments.answer(time, solution)?;
        Ok(())
    }
}

impl<const N: usize, const K: usize> Atomic for Implicit<N, K> {
    fn time_advance(&self) -> Advance {
        self.arguments.advance
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        for (k, z) in self.result.iter().flatten().enumerate() {
            out.send(Self::unknown(k), z);
        }
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        if self.arguments.rest() { self.evaluate(time) } else { Ok(()) }
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        positive("tolerance", self.tolerance)?;
        self.guess.iter().try_for_each(|&guess| finite("guess", guess))?;
        self.arguments = Arguments::new(time);
        self.evaluate(time)
    }

    fn open(&mut self, port: Port) -> bool {
        match port {
            Port::Input(index) => index < N,
            Port::Output(index) => index < K,
        }
    }
}

impl<const N: usize, const K: usize> Receive<Polynomial> for Implicit<N, K> {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        j: Signal<Self>,
        v: &Polynomial,
    ) -> Result<(), Cause> {
        self.arguments.set(j.number(), time, v.checked(1)?)?;
        self.evaluate(time)
    }
}

impl<const N: usize, const K: usize> fmt::Debug for Implicit<N, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Implicit").field("result", &self.result).finish_non_exhaustive()
    }
}
