//! Many runs at once.

use core::any::Any;
use core::fmt;
use std::boxed::Box;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::string::String;
use std::vec::Vec;

use rayon::prelude::*;

use crate::kernel::Error;

/// Why one run of a [`sweep`] gave no result.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SweepError<E = Error> {
    /// It returned this error.
    Failed(E),
    /// It panicked, with this message.
    Panicked(String),
}

/// Calls `run` for each case, on all cores, and gives the results in the order of the cases. Needs
/// the feature `parallel`.
///
/// A run that fails or panics costs only its own result, unless the program is built to abort on
/// panic. Results do not depend on the number of threads, which is that of rayon's current pool.
/// For a Monte Carlo study, make each case a seed.
///
/// ```
/// use qss_runtime::prelude::*;
/// use qss_runtime::{Error, sweep};
///
/// qss_model! {
///     model Decay { param k = 1; state x = 1; der(x) = -k * x; }
/// }
/// let results = sweep([1.0, f64::NAN, 2.0], |k| {
///     let mut sim = Simulation::new(Decay { k }, Qss3, Tolerance { rel: 1e-6, abs: 1e-9 })?;
///     sim.advance_to(1.0)?;
///     Ok::<_, Error>(sim.get(Decay::x))
/// });
/// assert!(results[0].is_ok() && results[1].is_err() && results[2].is_ok());
/// ```
#[must_use]
pub fn sweep<C: Send, T: Send, E: Send>(
    cases: impl IntoIterator<Item = C>,
    run: impl Fn(C) -> Result<T, E> + Sync,
) -> Vec<Result<T, SweepError<E>>> {
    let guarded = |case| match catch_unwind(AssertUnwindSafe(|| run(case))) {
        Ok(result) => result.map_err(SweepError::Failed),
        Err(payload) => Err(SweepError::Panicked(message(payload))),
    };
    // The cost of a run varies widely with its parameters, so each is a job of its own.
    Vec::from_iter(cases).into_par_iter().with_max_len(1).map(guarded).collect()
}

fn message(payload: Box<dyn Any + Send>) -> String {
    match payload.downcast::<String>() {
        Ok(text) => *text,
        Err(payload) => payload.downcast_ref::<&str>().copied().unwrap_or("no message").into(),
    }
}

impl<E: fmt::Display> fmt::Display for SweepError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Failed(error) => error.fmt(f),
            Self::Panicked(message) => write!(f, "the run panicked: {message}"),
        }
    }
}

impl<E: fmt::Debug + fmt::Display> core::error::Error for SweepError<E> {}
