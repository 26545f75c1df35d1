//! What can go wrong in building or running a coupled model.

use alloc::boxed::Box;
use alloc::string::String;
use core::fmt;

use super::atomic::Advance;
use super::port::Port;

/// A failure, with the component and the time.
#[derive(Debug)]
pub struct Error {
    pub(super) component: String,
    pub(super) time: Option<f64>,
    pub(super) cause: Box<Cause>,
}

impl Error {
    /// An error that is no component's fault.
    pub(super) fn unplaced(cause: impl Into<Cause>) -> Self {
        Self { component: String::new(), time: None, cause: Box::new(cause.into()) }
    }

    /// The path of the component at fault, such as `plant/valve`, if there is one.
    #[must_use]
    pub fn component(&self) -> Option<&str> {
        (!self.component.is_empty()).then_some(&self.component)
    }

    /// The simulated time, unless the error is about a connection or an argument.
    #[must_use]
    pub fn time(&self) -> Option<f64> {
        self.time
    }

    /// What went wrong.
    #[must_use]
    pub fn cause(&self) -> &Cause {
        &self.cause
    }
}

/// What went wrong in an [`Error`].
#[derive(Debug)]
#[non_exhaustive]
pub enum Cause {
    /// A connection names a component that was not added to this very coupled model.
    Foreign,
    /// A connection leads from a component to itself, which DEVS does not allow.
    SelfCoupling,
    /// The component has no such port. A coupled model has those that are connected inside it.
    Port(Port),
    /// The time advance is NaN, negative or in the past.
    Advance(Advance),
    /// The component makes transitions without end while time stands still.
    #[non_exhaustive]
    Illegitimate {
        /// The number of transitions that it was allowed.
        limit: u64,
    },
    /// The component received or computed this value, which is NaN or infinite.
    NotFinite(f64),
    /// The component received a polynomial of a higher degree than it can follow.
    #[non_exhaustive]
    Degree {
        /// The degree of the polynomial.
        degree: usize,
        /// The highest that the component follows.
        limit: usize,
    },
    /// An implicit equation has no solution near the last one.
    NoSolution,
    /// A wrapped simulation failed, or a parameter or an argument is out of range.
    Simulation(crate::kernel::Error),
    /// A model of your own failed.
    Custom(Box<dyn core::error::Error + Send + Sync>),
    /// A component of a coupled model failed. Only the coupled model's own transitions give it: in
    /// an [`Error`] it becomes a longer path.
    Nested(Error),
    /// The run has already ended with an error of this component.
    Ended,
}

impl Cause {
    /// Gives `value` back if it is finite.
    pub(super) fn unless_finite(value: f64) -> Result<f64, Self> {
        if value.is_finite() { Ok(value) } else { Err(Self::NotFinite(value)) }
    }
}

impl From<crate::kernel::Error> for Cause {
    fn from(error: crate::kernel::Error) -> Self {
        Self::Simulation(error)
    }
}

impl From<Error> for Cause {
    fn from(error: Error) -> Self {
        Self::Nested(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.component(), self.time) {
            (Some(path), Some(time)) => write!(f, "`{path}` at t = {time:?}: ")?,
            (Some(path), None) => write!(f, "`{path}`: ")?,
            (None, _) => {}
        }
        self.cause.fmt(f)
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Foreign => f.write_str(
                "the component belongs to another coupled model; connect it through that model's ports",
            ),
            Self::SelfCoupling => f.write_str(
                "a component cannot be connected to itself; put another component in the loop",
            ),
            Self::Port(Port::Input(number)) => write!(f, "there is no input port {number}"),
            Self::Port(Port::Output(number)) => write!(f, "there is no output port {number}"),
            Self::Advance(advance) => {
                write!(f, "the time advance is {advance:?}, but must be a number that is not in the past")
            }
            Self::Illegitimate { limit } => write!(
                f,
                "time stands still after {limit} transitions, so the model is illegitimate; look for an \
                 algebraic loop, a loop with no delay or a quantizer with no hysteresis"
            ),
            Self::NotFinite(value) => write!(
                f,
                "a value is {value:?}; look for a division by zero or an argument outside its function's domain"
            ),
            Self::Degree { degree, limit } => write!(
                f,
                "an input has degree {degree}, but at most {limit} can be followed; raise the order, or put \
                 a `Quantizer` before the input"
            ),
            Self::NoSolution => f.write_str(
                "the implicit equation has no solution; check that one exists and is unique there, or start \
                 from a better guess",
            ),
            Self::Simulation(error) => error.fmt(f),
            Self::Custom(error) => error.fmt(f),
            Self::Nested(error) => error.fmt(f),
            Self::Ended => f.write_str("the run has ended with an error here, and cannot go on"),
        }
    }
}

impl core::error::Error for Error {}
impl core::error::Error for Cause {}
