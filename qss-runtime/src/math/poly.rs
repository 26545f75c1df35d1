//! Polynomials as arrays of coefficients, the constant first.

use super::Scalar;
use crate::storage::zeroed;

/// The value at `s` of the first `len` terms.
#[inline(always)]
pub(crate) fn value<T: Scalar>(c: &[T], len: usize, s: T) -> T {
    let mut k = len - 1;
    let mut sum = c[k];
    while k > 0 {
        k -= 1;
        sum = sum * s + c[k];
    }
    sum
}

/// The first `len` terms, expanded about `s` instead of 0.
#[inline(always)]
pub(crate) fn shift<T: Scalar, const N: usize>(mut c: [T; N], len: usize, s: T) -> [T; N] {
    let mut done = 0;
    while done + 1 < len {
        let mut k = len - 1;
        while k > done {
            c[k - 1] = c[k] * s + c[k - 1];
            k -= 1;
        }
        done += 1;
    }
    c
}

/// The sum of `|c[k]| s^k` over `from..to`: the most that these terms add up to within `s`.
#[inline(always)]
pub(crate) fn bound<T: Scalar>(c: &[T], from: usize, to: usize, s: T) -> T {
    if from >= to {
        return T::ZERO;
    }
    let mut k = to - 1;
    let mut sum = c[k].abs();
    while k > 0 {
        k -= 1;
        sum = if k >= from { sum * s + c[k].abs() } else { sum * s };
    }
    sum
}

/// A polynomial of time.
pub struct Timed<T, const N: usize> {
    pub start: f64,
    pub terms: [T; N],
}

zeroed!([T: Scalar, const N: usize] Timed<T, N> { start, terms });

impl Timed<f64, 3> {
    /// The same in a number type that may be narrower.
    #[inline(always)]
    pub fn narrowed<T: Scalar>(&self) -> Timed<T, 3> {
        let [a, b, c] = self.terms;
        Timed { start: self.start, terms: [T::of(a), T::of(b), T::of(c)] }
    }
}

impl<T: Scalar, const N: usize> Timed<T, N> {
    /// The first `len` terms, expanded about `time`.
    #[inline(always)]
    pub fn at(&self, len: usize, time: f64) -> [T; N] {
        shift(self.terms, len, T::of(time - self.start))
    }
}
