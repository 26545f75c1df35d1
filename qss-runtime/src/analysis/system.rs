//! The bounds of `x' = A q + B u`, on plain numbers, so that they are compiled once.

use std::vec::Vec;

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::modes::{Modes, magnitude};
use super::{BoundError, balance};
use crate::simulation::method::Band;

/// A row, a column and a value. The values of one position add up.
pub(super) type Entry = (usize, usize, f64);

#[derive(Clone)]
pub(super) struct System {
    a: Mat<f64>,
    b: Vec<Entry>,
    modes: Modes,
    band: Band,
}

impl System {
    pub fn new(states: usize, a: &[Entry], b: Vec<Entry>, band: Band) -> Result<Self, BoundError> {
        let a = dense(states, states, a.iter().copied());
        Ok(Self { modes: Modes::new(&a)?, a, b, band })
    }

    /// The matrix `R` that takes the quanta of the states to their errors.
    fn gain(&self, span: f64) -> Result<Mat<f64>, BoundError> {
        let n = self.a.nrows();
        let gain = self.modes.response(&self.a, span)? * self.band.width;
        if !self.band.holds {
            return Ok(gain);
        }
        // A state is held when a change of quanta has turned its slope. The slope that it then
        // ignores is about `|A|` times the quanta at most, and perturbs that state directly.
        let slopes = Mat::from_fn(n, n, |i, j| self.a[(i, j)].abs());
        Ok(gain + self.modes.response(&Mat::identity(n, n), span)? * slopes)
    }

    /// The error that the inputs' quanta can cause: the second term of Kofman 2004, eq. 14.
    pub fn input_error(&self, quanta: &[f64], span: f64) -> Result<Vec<f64>, BoundError> {
        let used: Vec<usize> = (0..quanta.len()).filter(|&input| quanta[input] > 0.0).collect();
        let entries = self.b.iter().filter_map(|&(row, input, value)| {
            Some((row, used.binary_search(&input).ok()?, value * quanta[input]))
        });
        let response = self.modes.response(&dense(self.a.nrows(), used.len(), entries), span)?;
        Ok(response.row_iter().map(|row| row.sum()).collect())
    }

    /// The least `e` with `e = R (quanta + shares e) + offset`, where the brackets bound the quanta
    /// (Kofman 2009, eq. 23).
    pub fn error(
        &self,
        quanta: &[f64],
        shares: &[f64],
        offset: &[f64],
        span: f64,
    ) -> Result<Vec<f64>, BoundError> {
        let n = quanta.len();
        let r = self.gain(span)?;
        let first = |i: usize| offset[i] + (0..n).map(|j| r[(i, j)] * quanta[j]).sum::<f64>();
        let first: Vec<f64> = (0..n).map(first).collect();
        if !first.iter().all(|error| error.is_finite()) {
            return Err(BoundError::Rounding);
        }
        if shares.iter().all(|&share| share == 0.0) {
            return Ok(first);
        }
        // In units of the first term, the system is well scaled and its right side is all ones. For
        // a matrix with no negative entry, the solution is then positive only if the radius is
        // less than 1. A state whose first term is zero has a row of zeros, and takes no part.
        let feedback = Mat::from_fn(n, n, |i, j| match first[i] > 0.0 {
            true => r[(i, j)] * shares[j] * first[j] / first[i],
            false => 0.0,
        });
        let factors = (Mat::<f64>::identity(n, n) - &feedback).partial_piv_lu();
        let gain = factors.solve(Mat::<f64>::ones(n, 1));
        if gain.col(0).iter().all(|&gain| gain > 0.0 && gain.is_finite()) {
            return Ok((0..n).map(|i| first[i] * gain[(i, 0)]).collect());
        }
        Err(BoundError::Relative { radius: spectral_radius(&feedback)? })
    }

    /// The quanta that keep the errors within `wanted` (Kofman 2002, eq. 30).
    pub fn quanta(&self, wanted: &[f64], span: f64) -> Result<Vec<f64>, BoundError> {
        let n = wanted.len();
        let r = self.gain(span)?;
        // The formula sets no limit for a state that nothing reads, so it gets its own error.
        let quantum =
            |i: usize| (0..n).map(|j| wanted[j] / (n as f64 * r[(j, i)])).fold(wanted[i], f64::min);
        Ok((0..n).map(quantum).collect())
    }
}

fn dense(rows: usize, columns: usize, entries: impl Iterator<Item = Entry>) -> Mat<f64> {
    let mut matrix = Mat::zeros(rows, columns);
    entries.for_each(|(row, column, value)| matrix[(row, column)] += value);
    matrix
}

fn spectral_radius(matrix: &Mat<f64>) -> Result<f64, BoundError> {
    let (n, units) = (matrix.nrows(), balance::units(matrix));
    let balanced = Mat::from_fn(n, n, |i, j| matrix[(i, j)] * (units[j] / units[i]));
    let eigen = balanced.eigen().map_err(|_| BoundError::Rounding)?;
    Ok((0..n).map(|k| magnitude(eigen.S()[k])).fold(0.0, f64::max))
}
