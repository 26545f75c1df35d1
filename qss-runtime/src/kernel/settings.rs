//! Tolerances and the other settings of a run.

use super::Error;
use crate::math::Scalar;
use crate::storage::zeroed;

/// The accuracy of a state: `max(rel * |x|, abs)`, set at each of its steps. Under QSS that is its
/// quantum, and under the other methods it bounds the error of one step.
///
/// `rel: 0.0` is uniform quantization. A quantum is never smaller than twice the rounding error of
/// the state, whatever the tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tolerance {
    /// The quantum as a share of the state's magnitude: at least 0 and less than 1.
    pub rel: f64,
    /// The least quantum: greater than 0.
    pub abs: f64,
}

/// A tolerance in the model's number type.
pub struct Quantizer<T> {
    pub rel: T,
    pub abs: T,
}

zeroed!([T: Scalar] Quantizer<T> { rel, abs });

impl<T: Scalar> Quantizer<T> {
    pub fn new(tolerance: Tolerance) -> Result<Self, Error> {
        let Tolerance { rel, abs } = tolerance;
        Error::check((0.0..1.0).contains(&rel), "rel", rel, "at least 0 and less than 1")?;
        let usable = T::of(abs) > T::ZERO && T::of(abs).finite();
        Error::check(usable, "abs", abs, "finite and greater than 0 in the model's number type")?;
        Ok(Self::at_least(T::of(rel), T::of(abs)))
    }

    /// One that is no finer than the number type can hold.
    pub fn at_least(rel: T, abs: T) -> Self {
        Self { rel: rel.greater(T::of(2.0) * T::EPSILON), abs }
    }

    /// The relative accuracy that is wanted of a term with no tolerance of its own. If no `rel` was
    /// asked for, `abs` stands in for it.
    pub fn relative(&self) -> f64 {
        /// The coarsest that `abs` is taken for, since it may be in any unit.
        const COARSEST: f64 = 1e-3;
        let (rel, is_uniform) = (self.rel.wide(), self.rel <= T::of(2.0) * T::EPSILON);
        if is_uniform { self.abs.wide().lesser(COARSEST).greater(rel) } else { rel }
    }

    #[inline(always)]
    pub fn quantum(&self, x: T) -> T {
        (self.rel * x.abs()).greater(self.abs)
    }
}

/// A [`Quantizer`] of either number type, for code that is compiled once.
pub struct Accuracy {
    pub rel: f64,
    pub abs: f64,
    /// See [`Quantizer::relative`].
    pub relative: f64,
}

zeroed!([] Accuracy { rel, abs, relative });

impl Accuracy {
    pub fn of<T: Scalar>(quantizer: Quantizer<T>) -> Self {
        Self {
            rel: quantizer.rel.wide(),
            abs: quantizer.abs.wide(),
            relative: quantizer.relative(),
        }
    }

    #[inline(always)]
    pub fn quantizer<T: Scalar>(&self) -> Quantizer<T> {
        Quantizer { rel: T::of(self.rel), abs: T::of(self.abs) }
    }
}

/// The settings of a run. Where settings are asked for, a [`Tolerance`] will do.
///
/// ```
/// use qss_runtime::{Settings, Tolerance};
///
/// let settings = Settings::from(Tolerance { rel: 1e-6, abs: 1e-9 })
///     .start(10.0)
///     .max_step(0.5)
///     .step_limit(100_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Settings {
    pub(crate) tolerance: Tolerance,
    pub(crate) start: f64,
    pub(crate) max_step: f64,
    pub(crate) step_limit: u64,
    pub(crate) seed: u64,
}

impl From<Tolerance> for Settings {
    fn from(tolerance: Tolerance) -> Self {
        Self { tolerance, start: 0.0, max_step: f64::INFINITY, step_limit: u64::MAX, seed: 0 }
    }
}

impl Settings {
    /// Sets the time at which the run begins. The default is 0.
    pub fn start(self, time: f64) -> Self {
        Self { start: time, ..self }
    }

    /// Sets the longest time between two steps of a state, and between two looks at a constraint
    /// or a condition that is not affine. The default is no limit.
    pub fn max_step(self, max_step: f64) -> Self {
        Self { max_step, ..self }
    }

    /// Bounds the transitions of one call. A call that needs more gives [`Error::StepLimit`], and
    /// the next call goes on from there. The default is no limit.
    pub fn step_limit(self, transitions: u64) -> Self {
        Self { step_limit: transitions, ..self }
    }

    /// Sets the seed of `random()` and `normal()`. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        Error::check(self.start.is_finite(), "start", self.start, "finite")?;
        Error::check(self.max_step > 0.0, "max_step", self.max_step, "greater than 0")?;
        Error::check(self.step_limit > 0, "step_limit", 0.0, "at least 1")
    }
}
