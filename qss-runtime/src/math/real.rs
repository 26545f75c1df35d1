//! The two number types, with functions that give the same bits on every target.

use core::fmt::{Debug, Display, LowerExp};
use core::ops::AddAssign;

use crate::storage::Zeroed;

/// The number type of a model: `f64` or `f32`. This trait is sealed.
///
/// Generic code computes with it through [`num_traits::Float`]:
///
/// ```
/// use qss_runtime::num_traits::{Float, Zero};
/// use qss_runtime::{Method, Model, Simulation};
///
/// fn largest<M: Model, K: Method>(sim: &Simulation<M, K>) -> M::Real {
///     sim.states().fold(M::Real::zero(), |most, state| most.max(sim.get(state).abs()))
/// }
/// ```
pub trait Real: num_traits::Float + Scalar {}

impl Real for f32 {}
impl Real for f64 {}

mod sealed {
    pub trait Sealed {}
    impl Sealed for f32 {}
    impl Sealed for f64 {}
}

/// What the runtime needs of a number beside [`num_traits::Float`]. Of that trait it calls only the
/// functions that are exact, because any crate can switch the others from libm's to the platform's.
pub trait Scalar:
    sealed::Sealed
    + num_traits::Float
    + Copy
    + Zeroed
    + Default
    + Debug
    + Display
    + LowerExp
    + Into<f64>
    + AddAssign
{
    /// One.
    const ONE: Self;
    /// The distance from one to the next number.
    const EPSILON: Self;
    /// The largest finite number.
    const MAX: Self;
    /// The same as an `f64`.
    const WIDE_MAX: f64;
    /// The least number with full precision.
    const LEAST: Self;
    /// Infinity.
    const INFINITY: Self;
    /// Numbers from this to its reciprocal are far from underflow and overflow.
    const SAFE: Self;

    /// Rounds from `f64`.
    fn of(value: f64) -> Self;
    /// Widens to `f64`.
    fn wide(self) -> f64;
    /// The binary logarithm of the magnitude to within 0.09, in fixed point.
    fn rough_log(self) -> i32;
    /// Root `n`, 2 or 3, of `self / divisor` to within 7 %. Both must not be negative. A
    /// divisor of zero counts as the least number.
    fn rough_root(self, divisor: Self, n: u32) -> Self;
    /// The inverse of [`Scalar::rough_log`], saturating at both ends.
    fn rough_exp(log: i32) -> Self;

    /// Neither infinite nor NaN.
    #[inline(always)]
    fn finite(self) -> bool {
        // NaN unless finite. It is fewer instructions than a look at the bits.
        let zero = self * Self::ZERO;
        zero == Self::ZERO
    }
    /// The smaller number, or `other` if either is NaN. One instruction, unlike `min`.
    #[inline(always)]
    fn lesser(self, other: Self) -> Self {
        if self < other { self } else { other }
    }
    /// The larger number, or `other` if either is NaN.
    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        if self > other { self } else { other }
    }
    /// -1, 0 or 1. NaN stays NaN.
    #[inline]
    fn sign(self) -> Self {
        if self.abs() > Self::ZERO { Self::ONE.copysign(self) } else { self }
    }
}

macro_rules! scalar {
    ($t:ident $bits:ident $safe:literal) => {
        impl Scalar for $t {
            const ONE: Self = 1.0;
            const EPSILON: Self = $t::EPSILON;
            const MAX: Self = $t::MAX;
            const WIDE_MAX: f64 = $t::MAX as f64;
            const LEAST: Self = $t::MIN_POSITIVE;
            const INFINITY: Self = $t::INFINITY;
            const SAFE: Self = $safe;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $t
            }
            #[inline(always)]
            fn wide(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn rough_log(self) -> i32 {
                // The leading bits of a float are its logarithm, but for an offset. Two are given
                // up, so that sums of a few logarithms cannot overflow.
                const DROPPED: u32 = $bits::BITS - 30;
                ($t::abs(self).to_bits() >> DROPPED) as i32
                    - (Self::ONE.to_bits() >> DROPPED) as i32
            }
            #[inline(always)]
            fn rough_root(self, divisor: Self, n: u32) -> Self {
                // As `rough_exp` of a share of two `rough_log`s, in steps that vector units have.
                const DROPPED: u32 = $bits::BITS - 30;
                let lead = |value: Self| u64::from(value.to_bits() >> DROPPED);
                let log = (lead(self) + u64::from(n) * lead(Self::ONE)).wrapping_sub(lead(divisor));
                let share = (log & 0xffff_ffff) * ((1 << 32) / u64::from(n));
                $t::from_bits(((share >> 32) as $bits) << DROPPED)
            }
            #[inline(always)]
            fn rough_exp(log: i32) -> Self {
                const DROPPED: u32 = $bits::BITS - 30;
                let bits = log + (Self::ONE.to_bits() >> DROPPED) as i32;
                $t::from_bits(
                    (bits.clamp(1, ($t::MAX.to_bits() >> DROPPED) as i32) as $bits) << DROPPED,
                )
            }
        }
    };
}

scalar!(f32 u32 1e-30);
scalar!(f64 u64 1e-280);

/// Each half in a power that is multiplied out adds to its rounding error.
pub(super) const MOST_HALVES: u32 = 8;

macro_rules! libm {
    ($($unary:ident $narrow:ident $wide:ident),*; $($binary:ident $narrow2:ident $wide2:ident),*) => {
        /// The functions of a model, which give the same bits on every target.
        pub trait Libm: Scalar {
            $(#[doc = concat!("`", stringify!($wide), "` of libm.")] fn $unary(x: Self) -> Self;)*
            $(#[doc = concat!("`", stringify!($wide2), "` of libm.")] fn $binary(x: Self, y: Self) -> Self;)*
            /// The magnitude.
            #[inline(always)]
            fn abs(x: Self) -> Self {
                x.abs()
            }
            /// A power. Small multiples of a half are formed from a root, which is far quicker.
            #[inline(always)]
            fn powf(base: Self, exponent: Self) -> Self {
                let halves = (2.0 * exponent.wide()) as i32;
                if f64::from(halves) != 2.0 * exponent.wide() || halves.unsigned_abs() > MOST_HALVES {
                    return Self::pow(base, exponent);
                }
                let root = if halves % 2 == 0 { Self::ONE } else { Libm::sqrt(base) };
                let product = (0..halves.unsigned_abs() / 2).fold(root, |product, _| product * base);
                if halves < 0 { Self::ONE / product } else { product }
            }
            /// The square root, which every implementation rounds correctly.
            #[inline(always)]
            fn sqrt(x: Self) -> Self {
                x.sqrt()
            }
        }
        libm!(@impl f32, $($unary $narrow),*; $($binary $narrow2),*);
        libm!(@impl f64, $($unary $wide),*; $($binary $wide2),*);
    };
    (@impl $t:ident, $($unary:ident $f:ident),*; $($binary:ident $g:ident),*) => {
        impl Libm for $t {
            $(#[inline] fn $unary(x: Self) -> Self { libm::$f(x) })*
            $(#[inline] fn $binary(x: Self, y: Self) -> Self { libm::$g(x, y) })*
        }
    };
}

libm! {
    cbrt cbrtf cbrt, exp expf exp, ln logf log, log10 log10f log10, log2 log2f log2,
    sin sinf sin, cos cosf cos, tan tanf tan, asin asinf asin, acos acosf acos, atan atanf atan,
    sinh sinhf sinh, cosh coshf cosh, tanh tanhf tanh, asinh asinhf asinh,
    exp_m1 expm1f expm1, ln_1p log1pf log1p, erf erff erf, erfc erfcf erfc,
    floor floorf floor, trunc truncf trunc, round roundf round;
    pow powf pow, atan2 atan2f atan2, hypot hypotf hypot
}

/// About the spacing of the clock's values near `time`. Never zero, so it can start a growth.
#[inline(always)]
pub fn resolution(time: f64) -> f64 {
    time.abs() * f64::EPSILON + 1e-40
}

/// A number from 0.5 to 1 that follows no pattern in `key`, so that nudging x and y by
/// such shares moves `x - y` too.
pub(crate) fn scattered(key: usize) -> f64 {
    0.5 + f64::from((mixed(mixed(key as u64 + 1)) >> 33) as u32) / 4_294_967_296.0
}

/// A word whose high bits follow no pattern in some `bits`.
#[inline(always)]
pub(crate) fn mixed(bits: u64) -> u64 {
    (bits ^ (bits >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// The same with either sign, for one of `len` places. Together they have a part in every mode.
#[inline(always)]
pub(crate) fn signed(at: usize, len: usize) -> f64 {
    scattered(at).copysign(0.75 - scattered(len + at))
}

/// The greatest power of two that is not above a positive, normal `value`.
#[inline(always)]
pub(crate) fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}
