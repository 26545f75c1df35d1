//! LU factors of a band matrix with a dense border, in memory that the caller lends.
//!
//! ```text
//! [ B C ]    B is banded, and is factored without pivoting.
//! [ R D ]    The Schur complement D - R B⁻¹ C is dense, and is factored with partial pivoting.
//! ```
//!
//! A dense matrix is all border.

use super::Scalar;
use crate::storage::zeroed;

/// Evaluates `$body` with a copy of its code for each small `$size`, whose loops cost more than their bodies.
macro_rules! with_size {
    ($size:ident => $body:expr) => {
        with_size!(@[5 6 7 8 9 10 11 12 13 14 15 16] $size, $body)
    };
    (@[$($small:literal)*] $size:ident, $body:expr) => {
        match $size {
            _ if !super::UNROLLS => $body,
            $($small => {
                let $size = $small;
                $body
            })*
            _ => $body,
        }
    };
}

/// A dense matrix of up to this size is worked on in its caller, which may know the size.
pub(crate) const FEW: usize = 4;

/// The sizes of the parts of a matrix.
pub struct Dimensions {
    /// The rows of the band, and of the border.
    pub inner: usize,
    pub border: usize,
    /// The diagonals of the band below the main one, and above it.
    pub lower: usize,
    pub upper: usize,
}

zeroed!([] Dimensions { inner, border, lower, upper });

impl Dimensions {
    pub const fn dense(size: usize) -> Self {
        Self { inner: 0, border: size, lower: 0, upper: 0 }
    }

    /// The number of entries.
    pub const fn len(self) -> usize {
        let row = self.lower.saturating_add(self.upper).saturating_add(1 + 2 * self.border);
        self.inner.saturating_mul(row).saturating_add(self.border.saturating_mul(self.border))
    }

    /// About the number of products that factoring takes.
    pub fn work(self) -> f64 {
        let [inner, border, lower, upper] =
            [self.inner, self.border, self.lower, self.upper].map(|n| n as f64);
        inner * (lower + border) * (upper + border) + border * border * border / 3.0
    }

    #[inline(always)]
    const fn width(self) -> usize {
        self.lower + self.upper + 1
    }

    /// Where an entry is stored: B by rows, C by columns, R by rows and D by rows.
    #[inline(always)]
    pub fn at(self, row: usize, column: usize) -> usize {
        let Self { inner, border, lower, .. } = self;
        let band = inner * self.width();
        match (row.checked_sub(inner), column.checked_sub(inner)) {
            (None, None) => row * self.width() + lower + column - row,
            (None, Some(column)) => band + column * inner + row,
            (Some(row), None) => band + (border + row) * inner + column,
            (Some(row), Some(column)) => band + (2 * inner + row) * border + column,
        }
    }

    /// Overwrites a matrix with its factors. Fails if it is singular, or a pivot of the band is not
    /// above `least` in magnitude.
    #[inline(always)]
    pub fn factor(self, entries: &mut [f64], pivots: &mut [usize], least: f64) -> bool {
        let Self { inner, border, .. } = self;
        let (band, rest) = entries[..self.len()].split_at_mut(inner * self.width());
        let (columns, rest) = rest.split_at_mut(inner * border);
        let (rows, corner) = rest.split_at_mut(inner * border);
        if inner > 0 {
            if !self.factor_band(band, least) {
                return false;
            }
            for (k, column) in columns.chunks_exact_mut(inner).enumerate() {
                self.solve_band(band, column);
                for (j, row) in rows.chunks_exact(inner).enumerate() {
                    corner[j * border + k] -= dot(row, column);
                }
            }
        }
        match border {
            ..=FEW => factor_dense(corner, &mut pivots[..border]),
            _ => factor_apart(corner, &mut pivots[..border]),
        }
    }

    /// Overwrites a right side with the solution.
    #[inline(always)]
    pub fn solve(self, factors: &[f64], pivots: &[usize], x: &mut [f64]) {
        let Self { inner, border, .. } = self;
        let (band, rest) = factors[..self.len()].split_at(inner * self.width());
        let (columns, rest) = rest.split_at(inner * border);
        let (rows, corner) = rest.split_at(inner * border);
        let (top, bottom) = x[..inner + border].split_at_mut(inner);
        if inner == 0 {
            return match border {
                ..=FEW => solve_dense(corner, &pivots[..border], bottom),
                _ => solve_apart(corner, &pivots[..border], bottom),
            };
        }
        self.solve_band(band, top);
        bottom.iter_mut().zip(rows.chunks_exact(inner)).for_each(|(x, row)| *x -= dot(row, top));
        solve_dense(corner, &pivots[..border], bottom);
        bottom
            .iter()
            .zip(columns.chunks_exact(inner))
            .for_each(|(&x, column)| subtract(top, x, column));
    }

    /// Runs `work` on this shape, with its diagonals as constants if they are few.
    #[inline(always)]
    fn specialized<R>(self, mut work: impl FnMut(Self) -> R) -> R {
        match (self.lower, self.upper) {
            _ if !super::UNROLLS => work(self),
            (1, 0) => work(Self { lower: 1, upper: 0, ..self }),
            (1, 1) => work(Self { lower: 1, upper: 1, ..self }),
            (2, 2) => work(Self { lower: 2, upper: 2, ..self }),
            _ => work(self),
        }
    }

    /// The main diagonal is left with the reciprocals of the pivots.
    #[inline(never)]
    fn factor_band(self, band: &mut [f64], least: f64) -> bool {
        super::vectors::widest(
            #[inline(always)]
            || {
                self.specialized(
                    #[inline(always)]
                    |shape| {
                        let (Self { inner, lower, .. }, width) = (shape, shape.width());
                        for k in 0..inner {
                            let (own, below) = band[k * width..].split_at_mut(width);
                            if !(own[lower].abs() > least) {
                                return false;
                            }
                            own[lower] = 1.0 / own[lower];
                            for (down, row) in below.chunks_exact_mut(width).take(lower).enumerate()
                            {
                                let (factor, rest) = row[lower - 1 - down..].split_at_mut(1);
                                factor[0] *= own[lower];
                                if factor[0] != 0.0 {
                                    subtract(rest, factor[0], &own[lower + 1..]);
                                }
                            }
                        }
                        true
                    },
                )
            },
        )
    }

    #[inline(never)]
    fn solve_band(self, band: &[f64], x: &mut [f64]) {
        let (Self { inner, lower, upper, .. }, width) = (self, self.width());
        match (lower, upper) {
            (1, 0) => return solve_narrow::<1, 0, 2>(band, &mut x[..inner]),
            (0, 1) => return solve_narrow::<0, 1, 2>(band, &mut x[..inner]),
            (1, 1) => return solve_narrow::<1, 1, 3>(band, &mut x[..inner]),
            (2, 2) => return solve_narrow::<2, 2, 5>(band, &mut x[..inner]),
            _ => {}
        }
        super::vectors::widest(
            #[inline(always)]
            || {
                let (x, rows) = (&mut x[..inner], band.chunks_exact(width).take(inner).enumerate());
                for (k, row) in rows.clone() {
                    x[k] -= dot(&row[lower - k.min(lower)..lower], &x[k.saturating_sub(lower)..]);
                }
                for (k, row) in rows.rev() {
                    x[k] = (x[k] - dot(&row[lower + 1..], &x[k + 1..])) * row[lower];
                }
            },
        );
    }
}

/// Solves with so many diagonals on each side. Each value waits for the one before it, so those that it
/// reads are kept in registers. Entries outside the matrix are zero.
fn solve_narrow<const LOWER: usize, const UPPER: usize, const WIDTH: usize>(
    band: &[f64],
    x: &mut [f64],
) {
    let (rows, mut known) = (band.as_chunks::<WIDTH>().0, [0.0; LOWER]);
    for (row, x) in rows.iter().zip(&mut *x) {
        *x = row.iter().zip(known).fold(*x, |rest, (entry, known)| rest - entry * known);
        known = core::array::from_fn(|k| if k + 1 < LOWER { known[k + 1] } else { *x });
    }
    let mut known = [0.0; UPPER];
    for (row, x) in rows.iter().zip(x).rev() {
        *x = (0..UPPER)
            .rev()
            .fold(*x * row[LOWER], |rest, k| rest - row[LOWER + 1 + k] * row[LOWER] * known[k]);
        known = core::array::from_fn(|k| if k > 0 { known[k - 1] } else { *x });
    }
}

/// From this length, a sum is formed in several chains.
const LONG: usize = 8;

/// The sum of products over the shorter of two slices.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let len = a.len().min(b.len());
    let ((a, a_rest), (b, b_rest)) = (a[..len].as_chunks::<LONG>(), b[..len].as_chunks::<LONG>());
    let mut sums = [0.0; LONG];
    for (a, b) in a.iter().zip(b) {
        (0..LONG).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let sum = if a.is_empty() { 0.0 } else { sums.iter().sum() };
    a_rest.iter().zip(b_rest).fold(sum, |sum, (a, b)| sum + a * b)
}

/// Takes `factor` times `other` from the start of `row`.
#[inline(always)]
pub(super) fn subtract(row: &mut [f64], factor: f64, other: &[f64]) {
    row.iter_mut().zip(other).for_each(|(entry, other)| *entry -= factor * other);
}

#[inline(never)]
fn factor_apart(matrix: &mut [f64], pivots: &mut [usize]) -> bool {
    super::vectors::widest_on(
        matrix,
        pivots,
        #[inline(always)]
        |matrix, pivots| {
            let size = pivots.len();
            with_size!(size => factor_dense(matrix, &mut pivots[..size]))
        },
    )
}

#[inline(never)]
fn solve_apart(factors: &[f64], pivots: &[usize], x: &mut [f64]) {
    let size = pivots.len();
    with_size!(size => solve_dense(factors, &pivots[..size], x));
}

/// The diagonal is left with the reciprocals of the pivots.
#[inline(always)]
fn factor_dense(matrix: &mut [f64], pivots: &mut [usize]) -> bool {
    let size = pivots.len();
    for k in 0..size {
        let magnitude = |row: usize| matrix[row * size + k].abs();
        pivots[k] = (k + 1..size)
            .fold(k, |best, row| if magnitude(row) > magnitude(best) { row } else { best });
        let (own, below) = matrix[k * size..size * size].split_at_mut(size);
        if pivots[k] > k {
            own.swap_with_slice(&mut below[(pivots[k] - k - 1) * size..][..size]);
        }
        own[k] = 1.0 / own[k];
        if !own[k].finite() {
            return false;
        }
        for row in below.chunks_exact_mut(size) {
            let factor = row[k] * own[k];
            row[k] = factor;
            if factor != 0.0 {
                subtract(&mut row[k + 1..], factor, &own[k + 1..]);
            }
        }
    }
    true
}

#[inline(always)]
fn solve_dense(factors: &[f64], pivots: &[usize], x: &mut [f64]) {
    let size = pivots.len();
    let (x, factors) = (&mut x[..size], &factors[..size * size]);
    for (k, &pivot) in pivots.iter().enumerate() {
        if pivot != k {
            x.swap(k, pivot);
        }
    }
    for k in 1..size {
        let mut rest = x[k];
        for j in 0..k {
            rest -= factors[k * size + j] * x[j];
        }
        x[k] = rest;
    }
    for k in (0..size).rev() {
        let mut rest = x[k];
        for j in (k + 1..size).rev() {
            rest -= factors[k * size + j] * x[j];
        }
        x[k] = rest * factors[k * size + k];
    }
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;

    #[test]
    fn solves_for_a_known_vector_in_every_shape() {
        let mut rng = fastrand::Rng::with_seed(11);
        for case in 0..2000 {
            let widest = [3, 12][case % 2];
            let [inner, border, lower, upper] =
                [30, 6, widest, widest].map(|most| rng.usize(..most));
            let (shape, size) = (Dimensions { inner, border, lower, upper }, inner + border);
            let want: Vec<f64> = (0..size).map(|_| rng.f64() - 0.5).collect();
            let (mut entries, mut x) = (vec![0.0; shape.len()], vec![0.0; size]);
            for (row, column) in (0..size * size).map(|k| (k / size, k % size)) {
                if row.max(column) >= inner || (column + lower >= row && column <= row + upper) {
                    // The large entries of the border are off its diagonal, so it needs its pivoting.
                    let heavy = if row < inner { row } else { inner + (row - inner + 1) % border };
                    let entry = rng.f64() - 0.5 + if column == heavy { 20.0 } else { 0.0 };
                    entries[shape.at(row, column)] = entry;
                    x[row] += entry * want[column];
                }
            }
            let mut pivots = vec![0; border];
            assert!(shape.factor(&mut entries, &mut pivots, 1e-6));
            shape.solve(&entries, &pivots, &mut x);
            assert!(x.iter().zip(&want).all(|(x, want)| (x - want).abs() < 1e-13), "case {case}");
        }
    }

    #[test]
    fn a_singular_matrix_and_a_small_pivot_are_refused() {
        assert!(!Dimensions::dense(2).factor(&mut [1.0, 2.0, 2.0, 4.0], &mut [0; 2], 0.0));
        let band = Dimensions { inner: 2, border: 0, lower: 1, upper: 1 };
        assert!(!band.factor(&mut [0.0, 1e-9, 1.0, 1.0, 1.0, 0.0], &mut [], 1e-6));
    }
}
