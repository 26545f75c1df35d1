//! Sampling a run.

use alloc::vec::Vec;
use core::marker::PhantomData;

use super::Trace;
use crate::engine::{Halt, Pause};
use crate::kernel::{Budget, Error};
use crate::math::{Libm, Scalar};
use crate::model::handle::{Place, Selection, kind};
use crate::model::{self, Declaration, Kind, Model, Name};
use crate::simulation::method::Method;
use crate::simulation::{Outcome, Simulation};

/// What to record of the model `M`, and when.
///
/// ```
/// # use qss_runtime::prelude::*;
/// use qss_runtime::Recording;
///
/// qss_model! {
///     model Saw {
///         state x = 0;
///         der(x) = 1;
///         when x > 0.75 { x = 0; }
///     }
/// }
/// let mut sim = Simulation::new(Saw::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-6 })?;
/// let trace = sim.record_with(&Recording::new(1.0, 0.5).variable(Saw::x).event_sides())?;
/// assert_eq!(trace.len(), 3 + 2);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Recording<M> {
    end: f64,
    interval: f64,
    event_sides: bool,
    chosen: Vec<(Kind, Place)>,
    model: PhantomData<fn() -> M>,
}

impl<M: Model> Recording<M> {
    /// Records at the present time `t0`, at each `t0 + k * interval` before `end`, and at `end`.
    pub fn new(end: f64, interval: f64) -> Self {
        Self { end, interval, event_sides: false, chosen: Vec::new(), model: PhantomData }
    }

    /// Adds a variable, an element or a whole array. If none is added, all that can change are
    /// recorded: states, inputs, discrete variables, algebraic unknowns and `let`s, in that order.
    pub fn variable<V: kind::Readable>(mut self, variable: impl Selection<M, V>) -> Self {
        self.chosen.push((V::KIND, variable.place()));
        self
    }

    /// Adds a row just before and just after each instant with an event or a switch.
    pub fn event_sides(self) -> Self {
        Self { event_sides: true, ..self }
    }

    fn columns(&self, all: &[Declaration]) -> Result<Vec<(Kind, usize)>, Error> {
        let is_wanted = |&number: &usize| {
            all[number].kind <= Kind::Let && all[number].shown && self.chosen.is_empty()
        };
        let unasked =
            (0..all.len()).filter(is_wanted).map(|number| (all[number].kind, Place::Whole(number)));
        let mut columns = Vec::new();
        for (kind, place) in unasked.chain(self.chosen.iter().copied()) {
            columns.extend(place.slots(all).map_err(Error::missing)?.map(|slot| (kind, slot)));
        }
        Ok(columns)
    }

    pub(super) fn names(&self, all: &[Declaration]) -> Result<Vec<Name>, Error> {
        Ok(self
            .columns(all)?
            .into_iter()
            .map(|(kind, slot)| model::name_in(all, kind, slot))
            .collect())
    }

    /// The number of intervals from `start`. A last one that only rounding makes is not counted.
    pub(super) fn intervals(&self, start: f64) -> Result<u64, Error> {
        if !(self.end >= start && self.end.is_finite()) {
            return Err(Error::Target { target: self.end, time: start });
        }
        let rounding = 4.0 * f64::EPSILON * start.abs().greater(self.end.abs());
        let usable = self.interval > rounding && self.interval.is_finite();
        Error::check(
            usable,
            "dt",
            self.interval,
            "finite, greater than 0 and long enough for the clock to count",
        )?;
        let count = -Libm::floor((start + rounding - self.end) / self.interval);
        Ok((count as u64).max(u64::from(self.end > start)))
    }
}

/// Where rows go.
pub(super) trait Sink<T> {
    type Error: From<Error>;
    fn row(&mut self, time: f64, values: &[T]) -> Result<(), Self::Error>;
    fn event(&mut self, _time: f64, _label: Name) -> Result<(), Error> {
        Ok(())
    }
}

impl<T: Copy> Sink<T> for Trace<T> {
    type Error = Error;

    fn row(&mut self, time: f64, values: &[T]) -> Result<(), Error> {
        let room = self.times.try_reserve(1).and(self.values.try_reserve(values.len()));
        room.map_err(|_| Error::Memory { time })?;
        self.times.push(time);
        self.values.extend_from_slice(values);
        Ok(())
    }

    fn event(&mut self, time: f64, label: Name) -> Result<(), Error> {
        self.events.try_reserve(1).map_err(|_| Error::Memory { time })?;
        self.events.push((time, label));
        Ok(())
    }
}

impl<M: Model, K: Method> Simulation<M, K> {
    /// Advances to `t_end`, and records every variable now, at each `dt` from now, and at `t_end`.
    /// After a `stop;` the trace ends with a row at that time.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::advance_to`], or if `dt` is not positive, or the rows or the labelled events do not fit in
    /// memory.
    pub fn record(&mut self, t_end: f64, dt: f64) -> Result<Trace<M::Real>, Error> {
        self.record_with(&Recording::new(t_end, dt))
    }

    /// Like [`Simulation::record`], with a choice of variables and rows.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::record`].
    pub fn record_with(&mut self, recording: &Recording<M>) -> Result<Trace<M::Real>, Error> {
        let rows = usize::try_from(recording.intervals(self.time())? + 1).unwrap_or(usize::MAX);
        let names = recording.names(self.declarations())?;
        let (mut times, mut values) = (Vec::new(), Vec::new());
        let fits = times.try_reserve(rows).is_ok()
            && values.try_reserve(rows.saturating_mul(names.len())).is_ok();
        Error::check(fits, "dt", recording.interval, "long enough for the trace to fit in memory")?;
        let mut trace =
            Trace { names, times, values, events: Vec::new(), outcome: Outcome::Reached };
        trace.outcome = self.sample(recording, &mut trace)?;
        Ok(trace)
    }

    pub(super) fn sample<S: Sink<M::Real>>(
        &mut self,
        recording: &Recording<M>,
        sink: &mut S,
    ) -> Result<Outcome, S::Error> {
        let start = self.time();
        let intervals = recording.intervals(start)?;
        let columns = recording.columns(self.declarations())?;
        let mut row = Vec::with_capacity(columns.len());
        let read = |sim: &Self, row: &mut Vec<M::Real>| {
            row.clear();
            row.extend(columns.iter().map(|&(kind, slot)| sim.value(kind, slot)));
        };
        let mut budget = self.budget();
        for k in 0..=intervals {
            let target =
                if k == intervals { recording.end } else { start + k as f64 * recording.interval };
            loop {
                let mut halt = match recording.event_sides {
                    true => self.run(target, Pause::BeforeEvents, &mut budget)?,
                    false => self.run_noting_labels(target, &mut budget, sink)?,
                };
                if let Halt::Before = halt {
                    let events = self.stats().events;
                    read(self, &mut row);
                    halt = self.run_noting_labels(self.time(), &mut budget, sink)?;
                    if self.stats().events > events {
                        sink.row(self.time(), &row)?;
                    } else if self.time() < target {
                        continue;
                    }
                }
                read(self, &mut row);
                sink.row(self.time(), &row)?;
                match halt {
                    Halt::Stopped => return Ok(Outcome::Stopped),
                    _ if self.time() == target => break,
                    _ => {}
                }
            }
        }
        Ok(Outcome::Reached)
    }

    fn run_noting_labels(
        &mut self,
        target: f64,
        budget: &mut Budget,
        sink: &mut impl Sink<M::Real>,
    ) -> Result<Halt, Error> {
        loop {
            match self.run(target, Pause::AfterLabel, budget)? {
                Halt::Label(id) => {
                    sink.event(self.time(), self.kernel().name(Kind::Event, id.0))?
                }
                halt => return Ok(halt),
            }
        }
    }
}
