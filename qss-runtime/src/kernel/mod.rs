//! What every integrator shares: the clock, zero crossings, rounds of events and faults.
//!
//! An [`Engine`] is a [`Kernel`] and an [`Integrator`]. At each time the zero crossings that are due
//! come first, and then the integrator's own transitions. A change that reaches many things at once
//! puts them on agendas, which are worked off within the instant: first the modes of the zero
//! crossings, then the events, and last the integrator's polynomials.

mod account;
mod budget;
pub(crate) mod clock;
pub(crate) mod crossing;
mod engine;
mod error;
mod fault;
pub(crate) mod history;
mod instant;
mod integrator;
mod observer;
mod postponed;
mod rounds;
mod settings;
mod setup;
#[cfg(feature = "serde")]
mod snapshot;
pub(crate) mod validity;
mod view;

pub(crate) use account::{Account, Usage};
pub(crate) use budget::Budget;
pub(crate) use clock::{Clock, Crawl};
pub(crate) use crossing::{Course, Crossings, Due, Side, ZeroCrossing};
pub(crate) use engine::{Action, Engine, Halt, Pause, Turn};
pub use error::Error;
pub(crate) use fault::{Cause, Fault};
pub(crate) use integrator::{Change, Dependent, Integrator};
pub(crate) use observer::{Observed, Probe, Shape, Unobserved};
pub use observer::{Observer, Segment};
pub(crate) use rounds::{Event, Rounds};
pub(crate) use settings::Quantizer;
pub use settings::{Settings, Tolerance};
#[cfg(feature = "serde")]
pub use snapshot::{Snapshot, SnapshotError};
pub(crate) use view::{Elsewhere, kernel_view};

use crate::math::Timed;
use crate::model::{
    self, ConstantId, Declaration, DelayId, DiscreteId, EventId, InputId, Kind, MAX_ORDER, Model,
    Name,
};
use crate::storage::{Size, Table, Timetable, owner, zeroed};

/// All that changes during a run, apart from the states and what the integrator keeps for them.
pub struct Kernel<M: Model> {
    pub data: M::Data,
    pub clock: Clock,
    pub stats: Stats,
    pub fault: Fault,
    /// The tolerance of the settings, which is that of the algebraic unknowns.
    pub quantizer: Quantizer<M::Real>,
    /// Which unit this is, in the kernel of one.
    pub unit: usize,
    /// Where modes are read: on the sliding surfaces, or for a moment beside them.
    pub side: Side,
    pub constants: Table<M::Constants, ConstantId, f64>,
    pub inputs: Table<M::Inputs, InputId, Timed<M::Real, MAX_ORDER>>,
    pub discretes: Table<M::Discretes, DiscreteId, f64>,
    pub crossings: Crossings<M::Crossings>,
    pub rounds: Rounds<M::Events>,
    /// For each cause of an `after`, the times for which it has made that due.
    pub pending: Table<M::Causes, EventId, postponed::Pending>,
    pub lines: Timetable<M::Delays, DelayId, history::Line>,
}

owner!([M: Model] Kernel<M> {
    data, clock, stats, fault, quantizer, unit, side, constants, inputs, discretes, crossings, rounds,
    pending, lines,
});

impl<M: Model> Kernel<M> {
    #[inline(always)]
    pub fn declarations(&self) -> &[Declaration] {
        M::declarations(&self.data)
    }

    /// The name of a slot.
    #[inline]
    pub fn name(&self, kind: Kind, slot: usize) -> Name {
        model::name_in(self.declarations(), kind, slot)
    }

    /// The number of states.
    #[inline(always)]
    pub fn states(&self) -> usize {
        if M::States::IS_FIXED {
            M::States::MOST
        } else {
            model::count(self.declarations(), Kind::State)
        }
    }

    /// The fault that stands, if any.
    #[inline(always)]
    pub fn check(&self) -> Result<(), Error> {
        if self.fault.stands() {
            Err(self.fault.error(self.declarations(), &self.clock))
        } else {
            Ok(())
        }
    }
}

/// Counts of the work done since the start.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Changes of one quantized state, or steps of a group of states. The start and jumps are not steps.
    pub steps: u64,
    /// Handlers run, and switches of piecewise expressions.
    pub events: u64,
    /// Renewals of a series that had run out.
    pub refreshes: u64,
    /// Evaluations of one right-hand side or one block of constraints.
    pub evaluations: u64,
}

zeroed!([] Stats { steps, events, refreshes, evaluations });

impl Stats {
    pub(crate) fn include(&mut self, other: Self) {
        self.steps += other.steps;
        self.events += other.events;
        self.refreshes += other.refreshes;
        self.evaluations += other.evaluations;
    }
}
