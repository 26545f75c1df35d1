//! Polynomials of high degree that are kept for a while.

use super::dense::{Dense, ROWS, Scaled};
use super::poly;
use crate::storage::zeroed;

/// A polynomial in a time that passes at some `rate` from `start` on.
pub struct Held {
    start: f64,
    pub rate: f64,
    terms: [f64; ROWS],
    degree: usize,
}

zeroed!([] Held { start, rate, terms, degree });

impl Held {
    pub fn new(start: f64, Scaled { polynomial: Dense { terms, degree }, rate }: Scaled) -> Self {
        Self { start, rate, terms, degree }
    }

    #[inline]
    pub fn value(&self, time: f64) -> f64 {
        poly::value(&self.terms, self.degree + 1, (time - self.start) * self.rate)
    }

    /// The term of order `k` in its series about `time`, in units of `scale`.
    pub fn term(&self, time: f64, scale: f64, k: usize) -> f64 {
        let (s, terms) = (
            (time - self.start) * self.rate,
            self.terms[..=self.degree].iter().enumerate().skip(k),
        );
        let sum = terms
            .rev()
            .fold(0.0, |sum, (j, term)| term + sum * s * (j + 1) as f64 / (j + 1 - k) as f64);
        (0..k).fold(sum, |term, _| term * scale * self.rate)
    }

    /// Its series about `time`, in units of `scale`.
    pub fn series(&self, time: f64, scale: f64) -> Dense {
        let polynomial = Dense { terms: self.terms, degree: self.degree };
        polynomial.shifted((time - self.start) * self.rate).stretched(scale * self.rate)
    }
}
