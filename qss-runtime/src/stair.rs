//! The piecewise constant functions whose jumps are located as events.

use crate::real::Float;

/// A function that rises in steps. Its value is called the level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stair {
    /// 1 above zero, else 0.
    Above,
    /// 1 at zero and above, else 0.
    AtLeast,
    /// -1, 0 or 1.
    Sign,
    /// The integer below.
    Floor,
    /// The integer towards zero.
    Trunc,
    /// The nearest integer, with halves away from zero.
    Round,
}

impl Stair {
    /// The level at `value`.
    #[inline]
    pub(crate) fn level(self, value: f64) -> f64 {
        match self {
            Self::Above => f64::from(u8::from(value > 0.0)),
            Self::AtLeast => f64::from(u8::from(value >= 0.0)),
            Self::Sign => Float::sign(value),
            Self::Floor => Float::floor(value),
            Self::Trunc => Float::trunc(value),
            Self::Round => Float::round(value),
        }
    }

    /// The values between which the function stays at `level`.
    #[inline(always)]
    pub(crate) fn cell(self, level: f64) -> (f64, f64) {
        const FAR: f64 = f64::INFINITY;
        match self {
            Self::Above | Self::AtLeast | Self::Sign if level > 0.0 => (0.0, FAR),
            Self::Sign if level == 0.0 => (0.0, 0.0),
            Self::Above | Self::AtLeast | Self::Sign => (-FAR, 0.0),
            Self::Floor => (level, level + 1.0),
            Self::Trunc => (
                if level > 0.0 { level } else { level - 1.0 },
                if level < 0.0 { level } else { level + 1.0 },
            ),
            Self::Round => (level - 0.5, level + 0.5),
        }
    }
}
