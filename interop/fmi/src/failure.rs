//! Why a call of the importer has failed.

use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Its text goes to the importer's log.
#[derive(Debug)]
pub enum Failure {
    /// The simulation's own.
    Run(qss_runtime::Error),
    /// The expression for the model has failed.
    Model(String),
    /// The model's Rust code has panicked, with this message.
    Panicked(String),
    /// It did so in an earlier call.
    Broken,
    /// The call is of no use at this point, and can be made only at some other.
    Untimely {
        /// What was tried.
        what: String,
        /// When it can be done.
        when: &'static str,
    },
    /// No variable of the type has this value reference.
    Reference(u32),
    /// The number of values is not that of the variables.
    Count {
        /// The number of values.
        given: usize,
        /// That of the variables.
        wanted: usize,
    },
    /// A step does not begin where the last one ended, or goes back.
    Step {
        /// Where it begins.
        from: f64,
        /// Its size.
        size: f64,
        /// Where the last one ended.
        now: f64,
    },
    /// A token, or a saved state, is that of another FMU.
    Foreign(&'static str),
    /// A serialized state cannot be read.
    Unreadable(serde_json::Error),
    /// A pointer is null, or a buffer too short.
    Argument,
    /// The function is for something that the FMU does not offer.
    Unsupported,
}

impl Failure {
    pub(crate) fn untimely(what: impl Into<String>, when: &'static str) -> Self {
        Self::Untimely { what: what.into(), when }
    }
}

/// The result of `work`, or its panic as a failure.
pub(crate) fn guarded<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| {
        let message = message(&*payload).into();
        // Dropping it could panic again.
        std::mem::forget(payload);
        Err(Failure::Panicked(message))
    })
}

fn message(payload: &dyn Any) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned.or(payload.downcast_ref().copied()).unwrap_or("no message")
}

impl From<qss_runtime::Error> for Failure {
    fn from(error: qss_runtime::Error) -> Self {
        Self::Run(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Run(error) => error.fmt(f),
            Self::Model(error) => write!(f, "the model could not be made: {error}"),
            Self::Panicked(message) => write!(f, "the model panicked: {message}"),
            Self::Broken => {
                f.write_str("the model has panicked; reset the instance, or set a saved state")
            }
            Self::Untimely { what, when } => write!(f, "{what} is possible {when}"),
            Self::Reference(number) => {
                write!(f, "no variable of this type has the value reference {number}")
            }
            Self::Count { given, wanted } => {
                write!(f, "the variables have {wanted} values, and not {given}")
            }
            Self::Step { from, size, now } => {
                write!(
                    f,
                    "cannot step by {size:?} from t = {from:?}; a step must go forward from t = {now:?}"
                )
            }
            Self::Foreign(what) => write!(f, "the {what} is that of another FMU"),
            Self::Unreadable(error) => write!(f, "the state cannot be read: {error}"),
            Self::Argument => f.write_str("a pointer is null, or a buffer is too short"),
            Self::Unsupported => f.write_str(
                "this FMU does not offer that; it is for co-simulation without event mode",
            ),
        }
    }
}
