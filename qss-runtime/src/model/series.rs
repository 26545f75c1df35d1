//! Short Taylor series, as generated code gives them.

use super::TERMS;
use crate::math::{Scalar, poly};
use crate::storage::zeroed;

/// The Taylor series of an expression along the present trajectories.
#[derive(Clone, Copy, Debug)]
pub struct Series<T> {
    /// The coefficients, the value first.
    pub terms: [T; TERMS],
    /// The series holds only while `drift[0] s + drift[1] s² + drift[2] s³ <= 1`, which keeps the
    /// argument of each function near the point of expansion.
    pub drift: [T; 3],
    /// Whether there are further terms, which are not known.
    pub open: bool,
    /// The number of its divisors that are not clear of zero on their last side.
    pub doubts: T,
}

impl<T: Scalar> Series<T> {
    /// A polynomial, all of whose terms are given.
    #[inline(always)]
    pub fn closed<const N: usize>(given: [T; N]) -> Self {
        let mut terms = [T::ZERO; TERMS];
        let mut k = 0;
        while k < N {
            terms[k] = given[k];
            k += 1;
        }
        Self { terms, drift: [T::ZERO; 3], open: false, doubts: T::ZERO }
    }

    /// The first terms of an endless series.
    #[inline(always)]
    pub fn open<const N: usize>(given: [T; N], drift: [T; 3]) -> Self {
        Self { drift, open: true, ..Self::closed(given) }
    }

    /// The same with [`Series::doubts`].
    #[inline(always)]
    #[must_use]
    pub fn doubting(self, doubts: T) -> Self {
        Self { doubts, ..self }
    }

    /// A copy of what lies within `extent`. Made on a cold path, it lets the hot one keep the
    /// original in registers.
    #[inline(always)]
    pub(crate) fn first(&self, extent: Extent) -> Self {
        let term = |k: usize| if k < extent.terms { self.terms[k] } else { T::ZERO };
        let terms = [term(0), term(1), term(2), term(3), term(4), term(5), term(6), term(7)];
        if extent.open {
            Self { terms, ..*self }
        } else {
            Self::closed(terms).doubting(self.doubts)
        }
    }

    /// What a slot with no equation gives, so that it is reported.
    #[must_use]
    pub fn missing() -> Self {
        Self::closed([T::of(f64::NAN)])
    }
}

/// The most that any series of one kind has.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The number of terms.
    pub terms: usize,
    /// Whether any series is open.
    pub open: bool,
}

impl Extent {
    /// That of a series with one term.
    pub const CONSTANT: Self = Self { terms: 1, open: false };
}

/// A long sum, or a part of one.
#[derive(Debug, Default)]
pub struct Reduction {
    /// Its Taylor coefficients.
    pub terms: [f64; TERMS],
    /// How far one tolerance in every state would move it.
    pub uncertainty: f64,
    /// The rounding error of its value.
    pub rounding: f64,
}

zeroed!([] Reduction { terms, uncertainty, rounding });

/// Only the first `len` coefficients of these are not zero.
impl Reduction {
    /// The same a time `ahead`.
    #[inline(always)]
    pub(crate) fn shifted(&self, len: usize, ahead: f64) -> Self {
        let mut terms = [0.0; TERMS];
        terms[..len].copy_from_slice(&poly::shift(self.terms, len, ahead)[..len]);
        Self { terms, ..*self }
    }

    /// Adds a `part` to it.
    #[inline(always)]
    pub(crate) fn include(&mut self, len: usize, part: &Self) {
        (0..len).for_each(|k| self.terms[k] += part.terms[k]);
        self.uncertainty += part.uncertainty;
        self.rounding += part.rounding;
    }
}
