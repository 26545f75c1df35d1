//! The traits of a number, for a jet. Its functions are libm's, as those of a model are.

use core::cmp::Ordering;
use core::f64::consts::{self, E, LN_2};
use core::fmt;
use core::iter::{Product, Sum};
use core::num::FpCategory;
use core::ops::{
    Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Rem, RemAssign, Sub, SubAssign,
};

use num_traits::{Float, FloatConst, FromPrimitive, Num, NumCast, One, ToPrimitive, Zero};

use super::Jet;
use crate::math::series::Function;
use crate::math::{Libm, Stair};

/// Whole powers up to this are multiplied out, and so have a series at zero too.
const MOST_FACTORS: f64 = 64.0;

macro_rules! operators {
    ($($trait:ident $method:ident $assigning:ident $assign:ident |$a:ident, $b:ident| $result:expr;)*) => {$(
        impl<const N: usize> $trait for Jet<'_, N> {
            type Output = Self;
            #[inline]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $result
            }
        }

        impl<const N: usize> $assigning for Jet<'_, N> {
            #[inline]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign |a, b| a.combine(b, |_, k| a.terms[k] + b.terms[k]);
    Sub sub SubAssign sub_assign |a, b| a.combine(b, |_, k| a.terms[k] - b.terms[k]);
    Mul mul MulAssign mul_assign |a, b| a.times(b);
    Div div DivAssign div_assign |a, b| a.over(b);
    Rem rem RemAssign rem_assign |a, b| (a - b * (a / b).trunc()).with_value(a.value() % b.value());
}

impl<const N: usize> Jet<'_, N> {
    #[inline]
    fn times(self, other: Self) -> Self {
        let (short, long) = if self.len < other.len { (self, other) } else { (other, self) };
        self.combine(other, |_, k| {
            (0..short.len.min(k + 1)).map(|j| short.terms[j] * long.terms[k - j]).sum()
        })
    }

    #[inline]
    fn over(self, other: Self) -> Self {
        other.divides(self);
        self.combine(other, |done, k| {
            let carried: f64 =
                (1..other.len.min(k + 1)).map(|j| other.terms[j] * done[k - j]).sum();
            (self.terms[k] - carried) / other.value()
        })
    }

    fn on(self, stair: Stair) -> Self {
        let mode = stair.mode(self.value());
        self.stair(mode, stair.cell(mode).into())
    }

    /// `a + b self²`
    fn quadratic(self, a: f64, b: f64) -> Self {
        Self::constant(a) + Self::constant(b) * self * self
    }
}

impl<const N: usize> Neg for Jet<'_, N> {
    type Output = Self;
    #[inline]
    fn neg(self) -> Self {
        Self { terms: self.terms.map(Neg::neg), ..self }
    }
}

impl<const N: usize> PartialEq for Jet<'_, N> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl<const N: usize> PartialOrd for Jet<'_, N> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (*self - *other).branches();
        self.value().partial_cmp(&other.value())
    }
}

impl<const N: usize> Default for Jet<'_, N> {
    fn default() -> Self {
        Self::zero()
    }
}

impl<const N: usize> fmt::Display for Jet<'_, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)
    }
}

impl<const N: usize> Sum for Jet<'_, N> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::zero(), Add::add)
    }
}

impl<const N: usize> Product for Jet<'_, N> {
    fn product<I: Iterator<Item = Self>>(factors: I) -> Self {
        factors.fold(Self::one(), Mul::mul)
    }
}

impl<const N: usize> Zero for Jet<'_, N> {
    fn zero() -> Self {
        Self::constant(0.0)
    }
    fn is_zero(&self) -> bool {
        *self == Self::zero()
    }
}

impl<const N: usize> One for Jet<'_, N> {
    fn one() -> Self {
        Self::constant(1.0)
    }
}

impl<const N: usize> Num for Jet<'_, N> {
    type FromStrRadixErr = <f64 as Num>::FromStrRadixErr;
    fn from_str_radix(text: &str, radix: u32) -> Result<Self, Self::FromStrRadixErr> {
        f64::from_str_radix(text, radix).map(Self::constant)
    }
}

impl<const N: usize> ToPrimitive for Jet<'_, N> {
    fn to_i64(&self) -> Option<i64> {
        self.trunc().value().to_i64()
    }
    fn to_u64(&self) -> Option<u64> {
        self.trunc().value().to_u64()
    }
    /// A plain number has no derivative, so it holds only until an argument has moved by its uncertainty.
    fn to_f64(&self) -> Option<f64> {
        self.holds_for(|| 0.0);
        Some(self.value())
    }
}

impl<const N: usize> NumCast for Jet<'_, N> {
    #[inline]
    fn from<T: ToPrimitive>(number: T) -> Option<Self> {
        number.to_f64().map(Self::constant)
    }
}

impl<const N: usize> FromPrimitive for Jet<'_, N> {
    fn from_i64(number: i64) -> Option<Self> {
        NumCast::from(number)
    }
    fn from_u64(number: u64) -> Option<Self> {
        NumCast::from(number)
    }
    fn from_f64(number: f64) -> Option<Self> {
        NumCast::from(number)
    }
}

macro_rules! constants {
    ($($name:ident $value:expr),*) => {$(
        fn $name() -> Self {
            Self::constant($value)
        }
    )*};
    ($($name:ident)*) => {
        constants!($($name consts::$name),*);
    };
}

impl<const N: usize> FloatConst for Jet<'_, N> {
    constants!(E FRAC_1_PI FRAC_1_SQRT_2 FRAC_2_PI FRAC_2_SQRT_PI FRAC_PI_2 FRAC_PI_3 FRAC_PI_4 FRAC_PI_6 FRAC_PI_8);
    constants!(LN_10 LN_2 LOG10_E LOG2_E PI SQRT_2);
}

macro_rules! methods {
    ($($name:ident($($argument:ident),*) $(-> $returns:ty)? = $result:expr;)*) => {$(
        methods!(@one $name($($argument),*) ($($returns)?) $result);
    )*};
    (@one $name:ident($x:ident $(, $other:ident)*) () $result:expr) => {
        methods!(@one $name($x $(, $other)*) (Self) $result);
    };
    (@one $name:ident($x:ident $(, $other:ident)*) ($returns:ty) $result:expr) => {
        fn $name(self $(, $other: Self)*) -> $returns {
            let $x = self;
            $result
        }
    };
}

impl<const N: usize> Float for Jet<'_, N> {
    constants!(nan f64::NAN, infinity f64::INFINITY, neg_infinity f64::NEG_INFINITY, neg_zero -0.0);
    constants!(min_value f64::MIN, min_positive_value f64::MIN_POSITIVE, max_value f64::MAX, epsilon f64::EPSILON);

    methods! {
        is_nan(x) -> bool = x.value().is_nan();
        is_infinite(x) -> bool = x.value().is_infinite();
        is_finite(x) -> bool = x.value().is_finite();
        is_normal(x) -> bool = x.value().is_normal();
        classify(x) -> FpCategory = x.value().classify();
        integer_decode(x) -> (u64, i16, i8) = x.to_f64().unwrap_or(f64::NAN).integer_decode();
        is_sign_positive(x) -> bool = !x.is_sign_negative();
        is_sign_negative(x) -> bool = {
            x.branches();
            x.value().is_sign_negative()
        };
        floor(x) = x.on(Stair::Floor);
        ceil(x) = -(-x).floor();
        round(x) = x.on(Stair::Round);
        trunc(x) = x.on(Stair::Trunc);
        fract(x) = x - x.trunc();
        abs(x) = if x.is_sign_negative() { -x } else { x };
        signum(x) = Self::constant(if x.is_nan() { f64::NAN } else if x.is_sign_negative() { -1.0 } else { 1.0 });
        max(x, y) = if x < y || x.is_nan() { y } else { x };
        min(x, y) = if y < x || x.is_nan() { y } else { x };
        abs_sub(x, y) = (x - y).max(Self::zero());
        mul_add(x, a, b) = x * a + b;
        recip(x) = Self::one() / x;
        sqrt(x) = x.power(0.5, Libm::sqrt(x.value()));
        cbrt(x) = x.power(1.0 / 3.0, Libm::cbrt(x.value()));
        hypot(x, y) = (x * x + y * y).sqrt().with_value(Libm::hypot(x.value(), y.value()));
        exp(x) = x.entire(Function::Exp)[0];
        exp2(x) = (x * Self::constant(LN_2)).exp();
        exp_m1(x) = x.exp().with_value(Libm::exp_m1(x.value()));
        ln(x) = x.logarithm(Libm::ln(x.value()), E);
        log2(x) = x.logarithm(Libm::log2(x.value()), 2.0);
        log10(x) = x.logarithm(Libm::log10(x.value()), 10.0);
        ln_1p(x) = (x + Self::one()).logarithm(Libm::ln_1p(x.value()), E);
        log(x, base) = x.ln() / base.ln();
        sin_cos(x) -> (Self, Self) = x.entire(Function::Sin).into();
        sin(x) = x.sin_cos().0;
        cos(x) = x.sin_cos().1;
        tan(x) = x.sin() / x.cos();
        sinh(x) = x.entire(Function::Sinh)[0];
        cosh(x) = x.entire(Function::Sinh)[1];
        tanh(x) = x.entire(Function::Tanh)[0];
        asin(x) = x.chain(Libm::asin(x.value()), x.quadratic(1.0, -1.0).sqrt().recip());
        acos(x) = (-x.asin()).with_value(Libm::acos(x.value()));
        atan(x) = x.chain(Libm::atan(x.value()), x.quadratic(1.0, 1.0).recip());
        asinh(x) = x.chain(Libm::asinh(x.value()), x.quadratic(1.0, 1.0).sqrt().recip());
        acosh(x) = x.chain(libm::acosh(x.value()), x.quadratic(-1.0, 1.0).sqrt().recip());
        atanh(x) = x.chain(libm::atanh(x.value()), x.quadratic(1.0, -1.0).recip());
        atan2(y, x) = {
            // It jumps on the negative x axis.
            if x.value() < 0.0 {
                y.branches();
            }
            let turn = if x.value().abs() >= y.value().abs() { (y / x).atan() } else { -(x / y).atan() };
            turn.with_value(Libm::atan2(y.value(), x.value()))
        };
        powf(x, y) = match (y.len, y.value()) {
            (1, whole) if Libm::trunc(whole) == whole && whole.abs() <= MOST_FACTORS => x.powi(whole as i32),
            (1, exponent) => x.power(exponent, Libm::powf(x.value(), exponent)),
            _ => (y * x.ln()).exp(),
        };
    }

    fn powi(self, power: i32) -> Self {
        let product = num_traits::pow(self, power.unsigned_abs() as usize);
        if power < 0 { product.recip() } else { product }
    }
}
