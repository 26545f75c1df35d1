//! The piecewise constant functions whose jumps are located as events.

use super::{Libm, Scalar};

/// A function that rises in steps. Its value is called the mode.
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
    /// The piece of a table. Only its [`Staircase`] knows the knots, so here every value is on an edge.
    Knots,
    /// One value everywhere, for a signal that is only recorded.
    Level,
}

/// The function of a signal that is tracked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Staircase {
    /// One that needs no data.
    Fixed(Stair),
    /// The piece of a table, as far as the present mode and value need it.
    Piece {
        /// The knot at which the piece of the mode starts.
        low: f64,
        /// The one at which it ends.
        high: f64,
        /// The piece that has the value.
        found: f64,
    },
}

impl Staircase {
    /// The mode at the present `value`.
    #[inline(always)]
    pub(crate) fn mode(self, value: f64) -> f64 {
        match self {
            Self::Fixed(stair) => stair.mode(value),
            Self::Piece { found, .. } => found,
        }
    }

    /// The values between which it stays at the present `mode`.
    #[inline(always)]
    pub(crate) fn cell(self, mode: f64) -> (f64, f64) {
        match self {
            Self::Fixed(stair) => stair.cell(mode),
            Self::Piece { low, high, .. } => (low, high),
        }
    }

    #[inline(always)]
    pub(crate) fn stair(self) -> Stair {
        match self {
            Self::Fixed(stair) => stair,
            Self::Piece { .. } => Stair::Knots,
        }
    }
}

impl Stair {
    /// The mode at `value`.
    #[inline]
    pub(crate) fn mode(self, value: f64) -> f64 {
        match self {
            Self::Above => f64::from(u8::from(value > 0.0)),
            Self::AtLeast => f64::from(u8::from(value >= 0.0)),
            Self::Sign => value.sign(),
            Self::Floor => Libm::floor(value),
            Self::Trunc => Libm::trunc(value),
            Self::Round => Libm::round(value),
            Self::Knots => value,
            Self::Level => 0.0,
        }
    }

    /// Whether it has two modes, and so one edge.
    #[inline(always)]
    pub(crate) const fn is_comparison(self) -> bool {
        matches!(self, Self::Above | Self::AtLeast)
    }

    /// The edge that is nearest to `value`.
    pub(crate) fn nearest_edge(self, value: f64) -> f64 {
        let (low, high) = self.cell(self.mode(value));
        if value - low <= high - value { low } else { high }
    }

    /// The values between which the function stays at `mode`.
    #[inline(always)]
    pub(crate) fn cell(self, mode: f64) -> (f64, f64) {
        const FAR: f64 = f64::INFINITY;
        match self {
            Self::Above | Self::AtLeast | Self::Sign if mode > 0.0 => (0.0, FAR),
            Self::Sign if mode == 0.0 => (0.0, 0.0),
            Self::Above | Self::AtLeast | Self::Sign => (-FAR, 0.0),
            Self::Floor => (mode, mode + 1.0),
            Self::Trunc => (
                if mode > 0.0 { mode } else { mode - 1.0 },
                if mode < 0.0 { mode } else { mode + 1.0 },
            ),
            Self::Round => (mode - 0.5, mode + 0.5),
            Self::Knots => (mode, mode),
            Self::Level => (-FAR, FAR),
        }
    }
}
