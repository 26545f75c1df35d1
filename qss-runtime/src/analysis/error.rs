//! Why there is no bound.

use core::fmt;

use super::MOST_STATES;
use crate::model::Name;

/// Why a bound could not be computed. The text says what to try.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BoundError {
    /// The method does not quantize, and the theorems are about quantization.
    NotQuantized,
    /// The model has too many states for a dense decomposition.
    #[non_exhaustive]
    TooLarge {
        /// The number of states.
        states: usize,
    },
    /// A right-hand side has no finite derivative at the present point.
    #[non_exhaustive]
    Jacobian {
        /// The state whose right-hand side it is.
        state: Name,
    },
    /// A mode grows, and errors with it.
    #[non_exhaustive]
    Unstable {
        /// The largest real part of an eigenvalue.
        growth: f64,
    },
    /// A mode does not decay, so a bound needs an end: see [`until`](super::Analysis::until).
    #[non_exhaustive]
    Marginal {
        /// The mode's angular frequency.
        frequency: f64,
    },
    /// The Jacobian has too few independent eigenvectors, or is too near to such a matrix.
    Defective,
    /// The rounding of the decomposition is too large for a run of this length.
    Rounding,
    /// A state has a relative tolerance, but no [`peak`](super::Analysis::peak).
    #[non_exhaustive]
    NoPeak {
        /// The state.
        state: Name,
    },
    /// The relative tolerances fail the stability condition of Kofman 2009.
    #[non_exhaustive]
    Relative {
        /// The spectral radius that must be less than 1. It is proportional to the tolerances.
        radius: f64,
    },
    /// The quanta of the inputs alone can cause the error that is wanted.
    #[non_exhaustive]
    Unreachable {
        /// The state whose wanted error is too small.
        state: Name,
        /// The error that the inputs can cause in it.
        least: f64,
    },
    /// An argument is out of range.
    #[non_exhaustive]
    Argument {
        /// The argument.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        rule: &'static str,
    },
}

impl BoundError {
    pub(super) fn check(
        holds: bool,
        name: &'static str,
        value: f64,
        rule: &'static str,
    ) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::Argument { name, value, rule }) }
    }
}

impl fmt::Display for BoundError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const COMPARE: &str = "compare runs at two tolerances instead";
        match *self {
            Self::NotQuantized => write!(
                f,
                "error bounds hold for the methods of QSS alone; take one such as `Qss3`, or check this run \
                 by repeating it with a tighter tolerance"
            ),
            Self::TooLarge { states } => write!(
                f,
                "the model has {states} states, and error bounds take at most {MOST_STATES}; \
                 analyse a smaller size, or {COMPARE}"
            ),
            Self::Jacobian { state } => write!(
                f,
                "the right-hand side of `{state}` has no finite derivative here; analyse another point"
            ),
            Self::Unstable { growth } => {
                write!(f, "the model is unstable: errors grow as exp({growth:.3e} t); {COMPARE}")
            }
            Self::Marginal { frequency } => write!(
                f,
                "the mode of angular frequency {frequency:.3e} does not decay, so no bound holds \
                 for all time; give an end with `until`"
            ),
            Self::Defective => write!(
                f,
                "the Jacobian is defective or nearly so, as with critical damping or equal stages \
                 in series; {COMPARE}"
            ),
            Self::Rounding => write!(
                f,
                "the model's time scales are too far apart for a bound over this long a run; give \
                 an earlier end with `until`"
            ),
            Self::NoPeak { state } => write!(
                f,
                "`{state}` has a relative tolerance, so the bound depends on how large it gets; \
                 give that with `peak`, or use `rel: 0.0`"
            ),
            Self::Relative { radius } => write!(
                f,
                "the relative tolerances are too loose for a bound; divide them by more than {radius:.3}"
            ),
            Self::Unreachable { state, least } => write!(
                f,
                "the inputs' quanta alone can move `{state}` by {least:.3e}; allow a larger error, \
                 or quantize the inputs more finely"
            ),
            Self::Argument { name, value, rule } => {
                write!(f, "`{name}` is {value:?}, but must be {rule}")
            }
        }
    }
}

impl core::error::Error for BoundError {}
