//! Traces: a run sampled on a grid of times.

#[cfg(feature = "std")]
mod csv;
mod record;

#[cfg(feature = "std")]
pub use csv::StreamError;
pub use record::Recording;

use alloc::vec::Vec;

use crate::math::Real;
use crate::model::handle::{Handle, kind};
use crate::model::{Model, Name};
use crate::simulation::Outcome;

/// A table with a row for each recorded time and a column for each variable.
///
/// ```
/// # use qss_runtime::prelude::*;
/// # qss_model! { model Decay { state x = 1; der(x) = -x; } }
/// let mut sim = Simulation::new(Decay::default(), Qss3, Tolerance { rel: 1e-6, abs: 1e-9 })?;
/// let trace = sim.record(1.0, 0.1)?;
/// assert_eq!(trace.len(), 11);
/// let x: Vec<f64> = trace.column(Decay::x).unwrap().collect();
/// assert!((x[10] - (-1.0_f64).exp()).abs() < 1e-5);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Trace<T = f64> {
    names: Vec<Name>,
    times: Vec<f64>,
    values: Vec<T>,
    events: Vec<(f64, Name)>,
    outcome: Outcome,
}

impl<T: Real> Trace<T> {
    /// The number of rows.
    #[must_use]
    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether there are no rows. A recorded trace has at least one.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// The time of each row.
    #[must_use]
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The variable of each column.
    #[must_use]
    pub fn names(&self) -> &[Name] {
        &self.names
    }

    /// Each row's time and values.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = (f64, &[T])> {
        let width = self.names.len();
        self.times
            .iter()
            .enumerate()
            .map(move |(row, &time)| (time, &self.values[row * width..][..width]))
    }

    /// The values of one variable, if it was recorded.
    pub fn column<M, V>(&self, variable: Handle<M, V>) -> Option<impl ExactSizeIterator<Item = T>>
    where
        M: Model<Real = T>,
        V: kind::Readable,
    {
        let wanted = variable.name();
        let column = self.names.iter().position(|&name| name == wanted)?;
        Some(self.rows().map(move |(_, values)| values[column]))
    }

    /// The labelled events that fired, each with its time.
    #[must_use]
    pub fn events(&self) -> &[(f64, Name)] {
        &self.events
    }

    /// Whether the run reached the end, or was stopped at the last row.
    #[must_use]
    pub fn outcome(&self) -> Outcome {
        self.outcome
    }
}
