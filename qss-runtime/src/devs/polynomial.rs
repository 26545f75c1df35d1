//! The values that carry continuous signals.

use super::error::Cause;
use crate::math::poly;
use crate::model::MAX_ORDER;

/// A segment of a continuous signal: a polynomial of the time since the event that carries it. It
/// holds until the next event at the same port. The default is zero.
///
/// ```
/// use qss_runtime::devs::Polynomial;
///
/// let ramp = Polynomial::ramp(1.0, 2.0);
/// assert_eq!((ramp.degree(), ramp.value(), ramp.after(3.0).value()), (1, 1.0, 7.0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Polynomial(pub(super) [f64; MAX_ORDER]);

impl Polynomial {
    /// The constant `value`.
    #[must_use]
    pub const fn constant(value: f64) -> Self {
        Self::ramp(value, 0.0)
    }

    /// The line `value + slope s`.
    #[must_use]
    pub const fn ramp(value: f64, slope: f64) -> Self {
        Self::parabola(value, slope, 0.0)
    }

    /// The parabola `value + slope s + bend s²`.
    #[must_use]
    pub const fn parabola(value: f64, slope: f64, bend: f64) -> Self {
        Self([value, slope, bend])
    }

    /// The value at the event.
    #[must_use]
    pub const fn value(&self) -> f64 {
        self.0[0]
    }

    /// The slope at the event.
    #[must_use]
    pub const fn slope(&self) -> f64 {
        self.0[1]
    }

    /// The highest power whose coefficient is not zero, or 0.
    #[must_use]
    pub fn degree(&self) -> usize {
        self.0.iter().rposition(|&term| term != 0.0).unwrap_or(0)
    }

    /// The coefficients up to the degree, the constant first.
    #[must_use]
    pub fn coefficients(&self) -> &[f64] {
        &self.0[..=self.degree()]
    }

    /// The same signal as a polynomial that begins a time `elapsed` later.
    #[must_use]
    pub fn after(&self, elapsed: f64) -> Self {
        Self(poly::shift(self.0, MAX_ORDER, elapsed))
    }

    /// Gives the polynomial back if it is finite and its degree is at most `limit`.
    pub(super) fn checked(self, limit: usize) -> Result<Self, Cause> {
        for term in self.0 {
            Cause::unless_finite(term)?;
        }
        match self.degree() {
            degree if degree > limit => Err(Cause::Degree { degree, limit }),
            _ => Ok(self),
        }
    }

    /// The coefficients as the root finders take them.
    pub(super) fn cubic(self) -> [f64; 4] {
        let [value, slope, bend] = self.0;
        [value, slope, bend, 0.0]
    }
}
