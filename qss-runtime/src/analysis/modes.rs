//! The modes of a linear system, and how far a bounded perturbation can move it.
//!
//! With `A = V Λ W` and `W = V⁻¹`, a perturbation `e' = A e + H p` moves each mode by at most
//! `γ |W H| |p|`, where `γ` is the integral of `exp(Re λ s)` over the run. That is
//! `1 / |Re λ|` for ever (Kofman 2002, eq. 27), or the run's length for an undamped mode (Kofman
//! and Zeigler 2005, eq. 23).
//!
//! The modes of a repeated eigenvalue are added up before magnitudes are taken. The result is then
//! the same for every choice of eigenvectors, and no larger than the papers' for any.

use std::vec::Vec;

use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, c64};

use super::{BoundError, balance};

/// Eigenvalues this close, as a share of the matrix's size, are one repeated eigenvalue.
const REPEATED: f64 = 1e-12;
/// The largest condition number of an eigenvalue. Rounding gives a defective one 1e7 or more.
const CONDITION: f64 = 1e6;
/// The most that the error of the decomposition may feed back on a mode.
const FEEDBACK: f64 = 0.1;

/// A decomposition in balanced units, and in a unit of time that makes the matrix's size about 1.
#[derive(Clone)]
pub(super) struct Modes {
    units: Vec<f64>,
    rate: f64,
    values: Vec<c64>,
    /// The modes of each distinct eigenvalue.
    groups: Vec<Vec<usize>>,
    v: Mat<c64>,
    w: Mat<c64>,
    /// The most that `W A V` differs from `Λ` by.
    residual: Mat<f64>,
}

impl Modes {
    /// Decomposes a finite matrix that has no growing mode.
    pub fn new(a: &Mat<f64>) -> Result<Self, BoundError> {
        let n = a.nrows();
        let units = balance::units(a);
        let a = Mat::from_fn(n, n, |i, j| a[(i, j)] * (units[j] / units[i]));
        let size = a.norm_max();
        let rate = if size > 0.0 { balance::power_of_two(size) } else { 1.0 };
        let a = Mat::from_fn(n, n, |i, j| a[(i, j)] / rate);

        let (mut values, mut v) = if size > 0.0 {
            let eigen = a.eigen().map_err(|_| BoundError::Defective)?;
            ((0..n).map(|k| eigen.S()[k]).collect(), eigen.U().to_owned())
        } else {
            (std::vec![c64::ZERO; n], Mat::identity(n, n))
        };
        let a = Mat::from_fn(n, n, |i, j| c64::from(a[(i, j)]));
        let groups = groups(&values);
        for group in &groups {
            let value = group.iter().map(|&k| values[k]).sum::<c64>() / group.len() as f64;
            let mut basis = Mat::from_fn(n, group.len(), |i, k| v[(i, group[k])]);
            if !orthonormalize(&mut basis) {
                basis = eigenspace(&a, value, group.len());
            }
            for (column, &k) in group.iter().enumerate() {
                values[k] = value;
                v.col_mut(k).copy_from(basis.col(column));
            }
        }

        let w = v.partial_piv_lu().inverse();
        let miss = &a * &v - Mat::from_fn(n, n, |i, k| v[(i, k)] * values[k]);
        let rounding = abs(&w) * abs(&a) * abs(&v) * (4.0 * f64::EPSILON);
        let residual = abs(&(&w * miss)) + rounding;
        let modes = Self { units, rate, values, groups, v, w, residual };
        modes.check()?;
        Ok(modes)
    }

    fn check(&self) -> Result<(), BoundError> {
        let modes = || self.values.iter().enumerate();
        // The columns of V have length 1, so the length of a row of W is a condition number.
        let is_sound = |(k, value): (usize, &c64)| {
            self.w.row(k).norm_l2() <= CONDITION
                && self.doubt(k) <= 1e-6 * magnitude(*value) + 1e3 * REPEATED
        };
        if !modes().all(is_sound) {
            return Err(BoundError::Defective);
        }
        let growing = modes().filter(|&(k, value)| value.re > self.doubt(k));
        match growing.map(|(_, value)| value.re).reduce(f64::max) {
            Some(growth) => Err(BoundError::Unstable { growth: growth * self.rate }),
            None => Ok(()),
        }
    }

    /// How far the true eigenvalue may be from the computed one: the radius of Gershgorin's disc.
    fn doubt(&self, mode: usize) -> f64 {
        self.residual.row(mode).sum()
    }

    /// `γ` of each mode, for a run of length `span`, which may be infinite.
    fn persistence(&self, span: f64) -> Result<Vec<f64>, BoundError> {
        let span = span * self.rate;
        let of_mode = |(k, value): (usize, &c64)| {
            let doubt = self.doubt(k);
            if span == f64::INFINITY && value.re >= -doubt / FEEDBACK {
                return Err(BoundError::Marginal { frequency: value.im.abs() * self.rate });
            }
            let gamma =
                if value.re == 0.0 { span } else { libm::expm1(value.re * span) / value.re };
            if gamma * doubt <= FEEDBACK { Ok(gamma) } else { Err(BoundError::Rounding) }
        };
        self.values.iter().enumerate().map(of_mode).collect()
    }

    /// The matrix `R` for which `e' = A e + H p` and `e(0) = 0` give `|e| <= R max |p|` until `span`.
    pub fn response(&self, h: &Mat<f64>, span: f64) -> Result<Mat<f64>, BoundError> {
        let (n, m) = (h.nrows(), h.ncols());
        let gamma = self.persistence(span)?;
        let drive =
            &self.w * Mat::from_fn(n, m, |i, j| c64::from(h[(i, j)] / self.units[i] / self.rate));
        let reach = Mat::from_fn(n, m, |k, j| gamma[k] * magnitude(drive[(k, j)]));

        // The residual couples the modes, which is one more perturbation. What it adds is
        // `feedback (reach + itself)`.
        let feedback = Mat::from_fn(n, n, |k, j| gamma[k] * self.residual[(k, j)]);
        let factors = (Mat::<f64>::identity(n, n) - &feedback).partial_piv_lu();
        let spill = factors.solve(feedback * &reach);
        let mut apart = Mat::from_fn(n, m, |k, j| spill[(k, j)].abs());
        let mut together = Mat::<f64>::zeros(n, m);
        for group in &self.groups {
            if let [k] = group[..] {
                (0..m).for_each(|j| apart[(k, j)] += reach[(k, j)]);
            } else {
                let v = Mat::from_fn(n, group.len(), |i, k| self.v[(i, group[k])]);
                let drive = Mat::from_fn(group.len(), m, |k, j| drive[(group[k], j)]);
                together += abs(&(v * drive)) * gamma[group[0]];
            }
        }
        let response = abs(&self.v) * apart + together;
        let response = Mat::from_fn(n, m, |i, j| self.units[i] * response[(i, j)]);
        if response.is_all_finite() { Ok(response) } else { Err(BoundError::Rounding) }
    }
}

pub(super) fn magnitude(z: c64) -> f64 {
    libm::hypot(z.re, z.im)
}

fn abs(matrix: &Mat<c64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| magnitude(matrix[(i, j)]))
}

/// Sorts the modes by their eigenvalue.
fn groups(values: &[c64]) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (k, value) in values.iter().enumerate() {
        match groups.iter_mut().find(|group| magnitude(values[group[0]] - value) <= REPEATED) {
            Some(group) => group.push(k),
            None => groups.push(std::vec![k]),
        }
    }
    groups
}

/// Makes the columns orthonormal, and tells whether they were clearly independent.
fn orthonormalize(basis: &mut Mat<c64>) -> bool {
    let mut independent = true;
    for k in 0..basis.ncols() {
        let mut column = basis.col_as_slice(k).to_vec();
        let length =
            |column: &[c64]| column.iter().fold(0.0, |sum, x| libm::hypot(sum, magnitude(*x)));
        let before = length(&column);
        // The second pass removes what the rounding of the first has left.
        for earlier in (0..k).chain(0..k).map(|j| basis.col_as_slice(j)) {
            let share: c64 = earlier.iter().zip(&column).map(|(e, x)| e.conj() * x).sum();
            column.iter_mut().zip(earlier).for_each(|(x, e)| *x -= share * e);
        }
        let after = length(&column);
        independent &= after > 1e-2 * before;
        basis.col_as_slice_mut(k).iter_mut().zip(column).for_each(|(out, x)| *out = x / after);
    }
    independent
}

/// An orthonormal basis of the invariant subspace of a repeated eigenvalue, by inverse iteration.
///
/// Back substitution divides one rounding error by another there, so its vectors can come out
/// nearly parallel even when independent ones exist.
fn eigenspace(a: &Mat<c64>, value: c64, dimension: usize) -> Mat<c64> {
    let n = a.nrows();
    let shift = value + c64::new(REPEATED, REPEATED);
    let shifted = Mat::from_fn(n, n, |i, j| if i == j { a[(i, j)] - shift } else { a[(i, j)] });
    let factors = shifted.partial_piv_lu();
    // Any start will do that has no pattern for a model to share.
    let mut basis = Mat::from_fn(n, dimension, |i, k| {
        let place = (1 + i + n * k) as f64;
        c64::from(libm::sin(place * place))
    });
    for _ in 0..3 {
        basis = factors.solve(&basis);
        orthonormalize(&mut basis);
    }
    basis
}
