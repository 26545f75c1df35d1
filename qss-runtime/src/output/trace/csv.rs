//! Traces as CSV.

use std::fmt;
use std::io::{self, BufWriter, Write};

use super::Trace;
use super::record::{Recording, Sink};
use crate::kernel::Error;
use crate::math::Real;
use crate::model::{Model, Name};
use crate::simulation::method::Method;
use crate::simulation::{Outcome, Simulation};

/// Why [`Simulation::stream_csv`] failed.
#[derive(Debug)]
#[non_exhaustive]
pub enum StreamError {
    /// The simulation failed. The rows before the failure have been written.
    Simulation(Error),
    /// The writer failed.
    Io(io::Error),
}

impl From<Error> for StreamError {
    fn from(error: Error) -> Self {
        Self::Simulation(error)
    }
}

impl From<io::Error> for StreamError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl fmt::Display for StreamError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Simulation(error) => error.fmt(f),
            Self::Io(error) => write!(f, "cannot write the trace: {error}"),
        }
    }
}

impl std::error::Error for StreamError {}

struct Csv<W: Write>(BufWriter<W>);

impl<W: Write> Csv<W> {
    fn begin(writer: W, names: &[Name]) -> io::Result<Self> {
        let mut out = BufWriter::new(writer);
        // Without a byte order mark, spreadsheets garble names such as `θ`.
        if names.iter().any(|name| !name.base().is_ascii()) {
            out.write_all("\u{feff}".as_bytes())?;
        }
        out.write_all(b"t")?;
        for name in names {
            match name.subscripts().len() {
                0 | 1 => write!(out, ",{name}")?,
                _ => write!(out, ",\"{name}\"")?,
            }
        }
        writeln!(out)?;
        Ok(Self(out))
    }

    fn write_row<T: Real>(&mut self, time: f64, values: &[T]) -> io::Result<()> {
        // `{:?}` gives the shortest digits that read back exactly, with an exponent where it helps.
        write!(self.0, "{time:?}")?;
        for value in values {
            write!(self.0, ",{value:?}")?;
        }
        writeln!(self.0)
    }
}

impl<T: Real, W: Write> Sink<T> for Csv<W> {
    type Error = StreamError;

    fn row(&mut self, time: f64, values: &[T]) -> Result<(), StreamError> {
        Ok(self.write_row(time, values)?)
    }
}

impl<T: Real> Trace<T> {
    /// Writes the trace as CSV: a header of `t` and the names, then the rows. Numbers read back
    /// exactly. The writer need not be buffered, and is flushed.
    ///
    /// # Errors
    ///
    /// If the writer fails.
    pub fn write_csv(&self, writer: impl Write) -> io::Result<()> {
        let mut csv = Csv::begin(writer, &self.names)?;
        self.rows().try_for_each(|(time, values)| csv.write_row(time, values))?;
        csv.0.flush()
    }
}

impl<M: Model, K: Method> Simulation<M, K> {
    /// Writes what [`Simulation::record_with`] and [`Trace::write_csv`] would, row by row as the
    /// run goes, in constant memory.
    ///
    /// # Errors
    ///
    /// If the simulation or the writer fails.
    pub fn stream_csv(
        &mut self,
        recording: &Recording<M>,
        writer: impl Write,
    ) -> Result<Outcome, StreamError> {
        recording.intervals(self.time())?;
        let mut csv = Csv::begin(writer, &recording.names(self.declarations())?)?;
        let outcome = self.sample(recording, &mut csv);
        csv.0.flush()?;
        outcome
    }
}
