//! A change of units that makes a matrix's rows and columns alike in size.
//!
//! In volts and amperes a circuit's eigenvectors can look parallel when they are not, and the
//! rounding of its large entries can drown the small ones. Error bounds do not depend on units, so
//! they are computed in those that suit the matrix.

use std::collections::VecDeque;
use std::vec;
use std::vec::Vec;

use faer::Mat;

const MOST_SWEEPS: usize = 500;
/// The largest unit. The ratio of any two stays finite.
const WIDEST: f64 = 1e150;

/// Units `d`, all powers of two, for which `a[i, j] d[j] / d[i]` is balanced.
pub(super) fn units(a: &Mat<f64>) -> Vec<f64> {
    let n = a.nrows();
    let rates = rates(a);
    let mut units = along_a_tree(a);
    for _ in 0..MOST_SWEEPS {
        let mut settled = true;
        for i in 0..n {
            // With the rate in both sums, a one-way coupling shrinks to that size and no further.
            let (mut row, mut column) = (rates[i], rates[i]);
            for j in (0..n).filter(|&j| j != i) {
                let ratio = units[j] / units[i];
                row += a[(i, j)].abs() * ratio;
                column += a[(j, i)].abs() / ratio;
            }
            let factor = row.sqrt() / column.sqrt();
            if factor.is_normal() {
                let unit = (units[i] * factor).clamp(1.0 / WIDEST, WIDEST);
                settled &= (unit / units[i] - 1.0).abs() < 0.01;
                units[i] = unit;
            }
        }
        if settled {
            break;
        }
    }
    units.into_iter().map(power_of_two).collect()
}

/// Units in which each two-way coupling of a spanning forest is the same both ways. Sweeps alone
/// would take far too long to carry a change of unit down a long chain.
fn along_a_tree(a: &Mat<f64>) -> Vec<f64> {
    let n = a.nrows();
    let (mut units, mut seen) = (vec![1.0_f64; n], vec![false; n]);
    let mut open: VecDeque<usize> = (0..n).collect();
    while let Some(i) = open.pop_front() {
        seen[i] = true;
        for j in 0..n {
            let ratio = a[(j, i)].abs().sqrt() / a[(i, j)].abs().sqrt();
            if !seen[j] && ratio.is_normal() {
                (units[j], seen[j]) = ((units[i] * ratio).clamp(1.0 / WIDEST, WIDEST), true);
                open.push_front(j);
            }
        }
    }
    units
}

/// How fast each state moves, by a measure that is the same in all units.
fn rates(a: &Mat<f64>) -> Vec<f64> {
    let n = a.nrows();
    let loop_gain = |i: usize, j: usize| a[(i, j)].abs().sqrt() * a[(j, i)].abs().sqrt();
    let rates: Vec<f64> =
        (0..n).map(|i| (0..n).map(|j| loop_gain(i, j)).fold(0.0, f64::max)).collect();
    let slowest = rates.iter().copied().filter(|&rate| rate > 0.0).reduce(f64::min).unwrap_or(0.0);
    rates.into_iter().map(|rate| rate.max(slowest)).collect()
}

/// A power of two near `value`, by which numbers can be scaled without rounding.
pub(super) fn power_of_two(value: f64) -> f64 {
    libm::ldexp(1.0, libm::round(libm::log2(value)).clamp(-1000.0, 1000.0) as i32)
}
