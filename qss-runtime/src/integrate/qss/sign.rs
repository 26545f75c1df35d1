//! States that change sign while they are too small to be resolved.
//!
//! Below `abs` a state wanders within its quantum, and can pass zero although its equation forbids
//! that, as a concentration's does. Mostly it is pushed back. But if it runs away on the far side,
//! as with `x' = -x^2`, all that follows is wrong, and the tolerance is to blame.

use super::view::Shown;
use super::{QssEngine, Rule};
use crate::kernel::Cause;
use crate::math::Scalar;
use crate::model::{Kind, Model, StateId, View};
use crate::storage::zeroed;

/// A step that finds a new sign within this many times `abs` of zero has not resolved the change.
const UNRESOLVED: f64 = 8.0;
/// If its slope at zero would be less than this share of what it is, nothing drives it from there.
const NO_DRIVE: f64 = 0.125;

/// The sign of a state at its last step.
pub(crate) struct Sign {
    is_negative: bool,
    /// Whether it came by that below `abs`, with nothing driving it there.
    is_spurious: bool,
}

zeroed!([] Sign { is_negative, is_spurious });

impl Sign {
    pub fn of<T: Scalar>(value: T) -> Self {
        Self { is_negative: value < T::ZERO, is_spurious: false }
    }

    /// Whether a state that now has `value` has changed sign, or is a quantum out with a spurious one.
    #[inline(always)]
    pub fn needs_look<T: Scalar>(self, value: T, abs: T) -> bool {
        (value < T::ZERO) != self.is_negative || (self.is_spurious && value.abs() > abs)
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// Looks into a state of which [`Sign::needs_look`] holds.
    #[inline(never)]
    pub(super) fn look_at_sign(&mut self, id: StateId) {
        let x = self.view().x(id)[0];
        let slope_after =
            |shift| M::plain_derivative(&self.showing(Shown::Shifted(id, shift)), id).wide();
        let ([drive, slope], x) = ([-x, Scalar::of(0.0)].map(slope_after), x.wide());
        let is_undriven = drive * x.signum() <= NO_DRIVE * slope.abs();
        let state = &mut self.integrator.states[id];
        let has_changed = (x < 0.0) != state.sign.is_negative;
        let size = x.abs() / state.quantizer.abs.wide();
        let is_spurious = is_undriven && (size <= UNRESOLVED || !has_changed);
        state.sign = Sign { is_spurious, ..Sign::of(x) };
        if is_spurious && size > 1.0 && slope * x > 0.0 {
            self.kernel.run.fault.raise(Cause::Unresolved, Kind::State, id.0);
        }
    }
}
