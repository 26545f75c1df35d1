//! The recurrences that give Taylor coefficients of products, quotients and functions, one order at
//! a time (Jorba and Zou 2005).

use core::ops::Range;

use super::Stair;

use super::UNROLLS;
use super::dense::{ROWS, Rows};
use super::real::MOST_HALVES;
use super::vectors::{Block, VECTOR, in_blocks};
use super::{Libm, Scalar};

/// Beyond this argument the coefficients of `exp` overflow, and it counts as constant.
const SATURATED: f64 = 650.0;

/// What an [`Operation`] computes from its operands `a` and `b`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    /// `a b`
    Product,
    /// `a²`
    Square,
    /// `a / b`
    Quotient,
    /// `√a`, and zero below zero.
    Sqrt,
    /// `∛a`
    Cbrt,
    /// `a^b` for a constant `b`. Where that has no value, `a` counts as zero.
    Power,
    /// `exp a`
    Exp,
    /// `sin a`, with `cos a` as its companion.
    Sin,
    /// `sinh a`, with `cosh a` as its companion.
    Sinh,
    /// `tanh a`
    Tanh,
    /// `ln a`, given `b = a`.
    Ln,
    /// `atan a`, given `b = 1 + a²`.
    Atan,
    /// `asin a`, given `b = √(1 - a²)`.
    Asin,
    /// A function of `a`, given its derivative `b`. The operations that make up `b` answer for its features.
    Chain(Primitive),
    /// `a`, which Rust code reads or has given. That holds for a time of one over `b`.
    Foreign,
    /// `a`, which is zero. Rust code has a pole a time of one over `b` ahead.
    ForeignPole,
    /// The mode of `a` at the point of expansion, for a switch that is no event.
    Stair(Stair),
    /// Nothing. `a` is the base of a high power, whose peaks are narrower than those of `a`.
    Peak,
    /// Nothing. The value of `a` is the orientation of a block of constraints that is not linear.
    Orientation,
}

impl Function {
    /// Whether it has neither a singular point nor a feature that a step could pass over.
    #[inline(always)]
    pub(crate) fn is_polynomial(self) -> bool {
        matches!(self, Self::Product | Self::Square)
    }

    /// Whether its series ends where its argument is zero.
    #[inline(always)]
    pub(crate) fn is_singular(self) -> bool {
        matches!(self, Self::Quotient | Self::Ln | Self::Sqrt | Self::Cbrt | Self::Power)
    }
}

/// A function with no recurrence of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Primitive {
    /// `asinh a`
    Asinh,
    /// `exp a - 1`
    ExpM1,
    /// `ln(1 + a)`
    Ln1p,
    /// `erf a`
    Erf,
    /// `1 - erf a`
    Erfc,
}

impl Primitive {
    #[inline]
    fn value(self, a: f64) -> f64 {
        match self {
            Self::Asinh => Libm::asinh(a),
            Self::ExpM1 => Libm::exp_m1(a),
            Self::Ln1p => Libm::ln_1p(a),
            Self::Erf => Libm::erf(a),
            Self::Erfc => Libm::erfc(a),
        }
    }
}

/// A function of `len` neighbouring columns of a tape. Each field is the first of as many.
#[derive(Clone, Copy, Debug)]
pub struct Operation {
    /// The function.
    pub function: Function,
    /// Whether steps keep clear of its singular point. They do not for a law of the sparse block.
    pub is_watched: bool,
    /// The number of columns.
    pub len: usize,
    /// The first operand.
    pub a: usize,
    /// The second operand.
    pub b: usize,
    /// The result.
    pub result: usize,
    /// The series that the recurrence needs beside the result. For roots, quotients and inverse
    /// functions it is one factor, by which all higher terms are multiplied.
    pub companion: usize,
}

/// What is known of an [`Operation`] before its code is optimized. All that this rules out is never compiled.
pub(crate) trait Foreseen {
    const FUNCTION: Option<Function> = None;
    const LEN: Option<usize> = None;
}

/// Nothing is known.
impl Foreseen for () {}

/// The same as `O`, but for the length.
pub(crate) struct OfAnyLength<O>(O);

impl<O: Foreseen> Foreseen for OfAnyLength<O> {
    const FUNCTION: Option<Function> = O::FUNCTION;
}

/// `match $function`, without the arms that `$known` rules out.
macro_rules! match_foreseen {
    ($known:ty, $function:expr, else $otherwise:expr; $($pattern:pat => $value:expr,)*) => {
        $(if const {
            #[allow(unused_variables)]
            let may_be = <$known>::FUNCTION.is_none() || matches!(<$known>::FUNCTION, Some($pattern));
            may_be
        } && let $pattern = $function {
            $value
        } else)* {
            $otherwise
        }
    };
}

impl Function {
    /// The value of its result, given those of its operands.
    #[inline(always)]
    pub(crate) fn value<O: Foreseen>(self, a: f64, b: f64) -> f64 {
        match_foreseen! { O, self, else 0.0;
            Self::Product => a * b,
            Self::Square => a * a,
            Self::Quotient => a / b,
            Self::Sqrt => Libm::sqrt(0.0.greater(a)),
            Self::Cbrt => Libm::cbrt(a),
            Self::Power => Libm::powf(base(a, b), b),
            Self::Exp => Libm::exp(a),
            Self::Sin => Libm::sin(a),
            Self::Sinh => Libm::sinh(a),
            Self::Tanh => Libm::tanh(a),
            Self::Ln => Libm::ln(a),
            Self::Atan => Libm::atan(a),
            // The root in `b` answers for the domain, so its NaN must come through.
            Self::Asin => Libm::asin(a.clamp(-1.0, 1.0)) + 0.0 * b,
            Self::Chain(function) => function.value(a),
            Self::Foreign | Self::ForeignPole => a,
            Self::Stair(stair) => stair.mode(a),
        }
    }

    /// That of its companion, if it has one. Those that a model can read do not depend on the `result`.
    #[inline(always)]
    pub(crate) fn companion<O: Foreseen>(self, a: f64, b: f64, result: f64) -> Option<f64> {
        let over = |top: f64, bottom: f64| if bottom == 0.0 { 0.0 } else { top / bottom };
        Some(match_foreseen! { O, self, else return None;
            Self::Quotient | Self::Ln | Self::Atan => 1.0 / b,
            Self::Sqrt => over(0.5, result),
            Self::Cbrt => over(1.0, a),
            Self::Power => over(1.0, base(a, b)),
            Self::Sin => Libm::cos(a),
            Self::Sinh => Libm::cosh(a),
            Self::Tanh => 1.0 - result * result,
            Self::Asin => over(1.0, b),
        })
    }
}

/// `a`, or zero if it has no power `b`.
#[inline(always)]
fn base(a: f64, b: f64) -> f64 {
    if a < 0.0 && Libm::trunc(b) != b { 0.0 } else { a }
}

/// `1 / k`.
pub(crate) const RECIPROCALS: [f64; ROWS + 1] = {
    let (mut all, mut k) = ([0.0; ROWS + 1], 1);
    while k <= ROWS {
        all[k] = 1.0 / k as f64;
        k += 1;
    }
    all
};

impl Operation {
    /// The operand that has the singular points or the features.
    #[inline(always)]
    pub(crate) fn argument(&self) -> usize {
        if self.function == Function::Quotient { self.b } else { self.a }
    }

    /// The same for some of its `columns`.
    #[inline(always)]
    pub(crate) fn part(self, columns: Range<usize>) -> Self {
        let [a, b, result, companion] =
            [self.a, self.b, self.result, self.companion].map(|first| first + columns.start);
        Self { len: columns.len(), a, b, result, companion, ..self }
    }

    /// The same where each column has this many lanes side by side.
    #[inline(always)]
    pub(crate) fn in_lanes(self, lanes: usize) -> Self {
        let Self { function, is_watched, len, a, b, result, companion } = self;
        Self {
            function,
            is_watched,
            len: len * lanes,
            a: a * lanes,
            b: b * lanes,
            result: result * lanes,
            companion: companion * lanes,
        }
    }

    /// Fills its columns in row `k` of a tape whose rows have this `width`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn apply<O: Foreseen>(self, tape: &mut [f64], width: usize, k: usize) {
        if k == 0 {
            return self.start::<O>(&mut tape[..width]);
        }
        in_blocks!(self.len, O::LEN, |at, B| {
            self.recur::<O, B>(tape, width, k, at);
        });
    }

    /// The same without a copy of the code.
    #[inline(never)]
    pub(crate) fn apply_apart(self, tape: &mut [f64], width: usize, k: usize) {
        self.apply::<()>(tape, width, k);
    }

    /// Makes the terms of order `k` zero wherever a value has overflowed, or so nearly that its terms have. What is computed from
    /// such a one is as flat as a number can tell, or else is not finite itself.
    #[inline(never)]
    pub(crate) fn saturate(self, tape: &mut [f64], width: usize, k: usize) {
        for at in 0..self.len {
            let huge = if tape[k * width + self.result + at].finite() { f64::MAX } else { 1e200 };
            if [self.a, self.b, self.result].iter().any(|column| tape[column + at].abs() > huge) {
                (tape[k * width + self.result + at], tape[k * width + self.companion + at]) =
                    (0.0, 0.0);
            }
        }
    }

    /// Fills its columns in the first `row`.
    #[inline(always)]
    fn start<O: Foreseen>(self, row: &mut [f64]) {
        let mut done = 0;
        if const {
            UNROLLS
                && !matches!(O::LEN, Some(..VECTOR))
                && matches!(
                    O::FUNCTION,
                    Some(Function::Product | Function::Square | Function::Power)
                )
        } {
            while done + VECTOR <= self.len && self.start_vector(row, done) {
                done += VECTOR;
            }
        }
        self.start_each::<O>(row, done);
    }

    /// The same for a vector of them, with the same bits. Returns whether it could.
    #[inline(always)]
    fn start_vector(self, row: &mut [f64], at: usize) -> bool {
        let (a, b) = (Block::<VECTOR>::load(row, self.a + at), Block::load(row, self.b + at));
        if self.function != Function::Power {
            (a * if self.function == Function::Product { b } else { a })
                .store(row, self.result + at);
            return true;
        }
        // Adding this rounds to a whole number.
        let fraction = |x: Block<VECTOR>| (x + 1.0 / f64::EPSILON - 1.0 / f64::EPSILON - x).abs();
        let (power, one) = (b.abs(), Block::all(1.0));
        let is_small = |k: usize| {
            (fraction(power * 2.0).0[k] == 0.0) & (power.0[k] <= f64::from(MOST_HALVES / 2))
        };
        if Block::ZERO.or_else(is_small, one).exceeds(0.0) {
            return false;
        }
        let half = fraction(power);
        let a = a.only(|k| !((a.0[k] < 0.0) & (half.0[k] > 0.0)));
        let mut product = Block::of(|k| Libm::sqrt(a.0[k])).or_else(|k| half.0[k] > 0.0, one);
        for factors in 1..MOST_HALVES / 2 + 1 {
            product = product * a.or_else(|k| power.0[k] >= f64::from(factors), one);
        }
        (one / product).or_else(|k| b.0[k] < 0.0, product).store(row, self.result + at);
        (one / a).only(|k| a.0[k] != 0.0).store(row, self.companion + at);
        true
    }

    /// The same for those from the `first` on, one by one.
    #[inline(always)]
    fn start_each<O: Foreseen>(self, row: &mut [f64], first: usize) {
        for at in first..self.len {
            let (a, b) = (row[self.a + at], row[self.b + at]);
            let result = self.function.value::<O>(a, b);
            if let Some(companion) = self.function.companion::<O>(a, b, result) {
                row[self.companion + at] = companion;
            }
            row[self.result + at] = result;
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn recur<O: Foreseen, const B: usize>(
        self,
        tape: &mut [f64],
        width: usize,
        k: usize,
        at: usize,
    ) {
        let (a, b, y, z) = (self.a + at, self.b + at, self.result + at, self.companion + at);
        let (rows, share) = (Rows { data: tape, width }, RECIPROCALS[k]);
        let sum = Convolution::<B> { rows, k };
        let (result, companion) = match_foreseen! { O, self.function, else return;
            Function::Product => (sum.plain(a, b, 0..k + 1), None),
            Function::Square => (sum.square(a, 0), None),
            Function::Quotient => {
                ((rows.term(k, a) - sum.plain(y, b, 0..k)) * rows.term(0, z), None)
            },
            Function::Sqrt => ((rows.term(k, a) - sum.square(y, 1)) * rows.term(0, z), None),
            Function::Cbrt | Function::Power => {
                let power = if self.function == Function::Cbrt {
                    Block::all(1.0 / 3.0)
                } else {
                    rows.term(0, b)
                };
                let terms = sum.weighted(a, y, 1..k + 1, power + 1.0, -(k as f64));
                (terms * (rows.term(0, z) * share), None)
            },
            Function::Exp => {
                let unless_saturated = |term, a| if a > SATURATED { 0.0 } else { term };
                ((sum.chain(a, y, k) * share).zip(rows.term(0, a), unless_saturated), None)
            },
            Function::Sin => (sum.chain(a, z, k) * share, Some(sum.chain(a, y, k) * -share)),
            Function::Sinh => (sum.chain(a, z, k) * share, Some(sum.chain(a, y, k) * share)),
            Function::Tanh => {
                let term = sum.chain(a, z, k) * share;
                (term, Some(term * rows.term(0, y) * -2.0 - sum.square(y, 1)))
            },
            Function::Ln | Function::Atan | Function::Asin => {
                ((rows.term(k, a) - sum.chain(y, b, k - 1) * share) * rows.term(0, z), None)
            },
            Function::Foreign | Function::ForeignPole => (rows.term(k, a), None),
            Function::Chain(_) => (sum.chain(a, b, k) * share, None),
        };
        result.store(tape, k * width + y);
        if let Some(companion) = companion {
            companion.store(tape, k * width + z);
        }
    }
}

/// Sums of `u[j] v[k - j]` over `j`, for `B` columns from `u` and from `v`.
struct Convolution<'a, const B: usize> {
    rows: Rows<'a>,
    k: usize,
}

impl<const B: usize> Convolution<'_, B> {
    /// The sum of what `term` makes of each pair, for a `range` of `j`.
    #[inline(always)]
    fn sum(
        &self,
        [u, v]: [usize; 2],
        range: Range<usize>,
        mut term: impl FnMut(Block<B>, Block<B>) -> Block<B>,
    ) -> Block<B> {
        // Taking whole rows off two slices leaves the loop with no other test of bounds.
        let (Rows { data, width }, mut sum) = (self.rows, Block::ZERO);
        let mut low = &data[range.start * width..range.end * width];
        let mut high = &data[..(self.k + 1 - range.start) * width];
        while let (Some(early), Some(at)) = (low.split_off(..width), high.len().checked_sub(width))
        {
            sum = sum + term(Block::load(early, u), Block::load(&high[at..][..width], v));
            high = &high[..at];
        }
        sum
    }

    #[inline(always)]
    fn plain(&self, u: usize, v: usize, range: Range<usize>) -> Block<B> {
        self.sum(
            [u, v],
            range,
            #[inline(always)]
            |u, v| u * v,
        )
    }

    /// With `v = u`, for `j` from `first` to `k - first`.
    #[inline(always)]
    fn square(&self, u: usize, first: usize) -> Block<B> {
        let (pairs, middle) =
            (self.plain(u, u, first..self.k.div_ceil(2)) * 2.0, self.rows.term(self.k / 2, u));
        if self.k.is_multiple_of(2) { pairs + middle * middle } else { pairs }
    }

    /// With the weight `j`, for `j` from 1 to `last`, as the chain rule has it.
    #[inline(always)]
    fn chain(&self, u: usize, v: usize, last: usize) -> Block<B> {
        let mut weight = 0.0;
        self.sum(
            [u, v],
            1..last + 1,
            #[inline(always)]
            |u, v| {
                weight += 1.0;
                u * weight * v
            },
        )
    }

    /// With the weight `slope j + offset`, for a `range` of `j` from 1.
    #[inline(always)]
    fn weighted(
        &self,
        u: usize,
        v: usize,
        range: Range<usize>,
        slope: Block<B>,
        offset: f64,
    ) -> Block<B> {
        let mut weight = Block::all(offset);
        self.sum(
            [u, v],
            range,
            #[inline(always)]
            |u, v| {
                weight = weight + slope;
                u * weight * v
            },
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_vector_of_powers_has_the_bits_of_single_ones() {
        let operation = Operation {
            function: Function::Power,
            is_watched: true,
            len: VECTOR,
            a: 0,
            b: 4,
            result: 8,
            companion: 12,
        };
        for power in
            (-(MOST_HALVES as i32)..=MOST_HALVES as i32).map(|halves| 0.5 * f64::from(halves))
        {
            let mut together = [power; 16];
            together[..VECTOR].copy_from_slice(&[0.3, -1.7, 0.0, 1e100]);
            let mut apart = together;
            assert!(operation.start_vector(&mut together, 0));
            operation.start_each::<()>(&mut apart, 0);
            assert_eq!(together.map(f64::to_bits), apart.map(f64::to_bits), "{power}");
        }
    }
}
