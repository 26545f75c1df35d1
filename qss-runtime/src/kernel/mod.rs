//! What every integrator shares: the clock, zero crossings, rounds of events, histories and faults.
//!
//! A [`Kernel`] borrows the tables of a run as slices. It knows its model only as a [`Logic`], and the states only
//! as an [`Integrator`], so it is compiled once.
//!
//! At each time the zero crossings that are due come first, and then the integrator's own transitions. A change
//! that reaches many things at once puts them on agendas, which are worked off within the instant: first the modes
//! of the zero crossings, then the events, and last the integrator's polynomials.

mod account;
pub(crate) mod bridge;
mod budget;
pub(crate) mod clock;
pub(crate) mod crossing;
mod error;
mod fault;
pub(crate) mod history;
mod host;
pub(crate) mod instant;
mod integrator;
mod logic;
mod mean;
mod observer;
pub(crate) mod pole;
mod postponed;
pub(crate) mod progress;
mod rounds;
mod settings;
#[cfg(feature = "serde")]
pub(crate) mod snapshot;
mod start;
pub(crate) mod validity;

pub(crate) use account::{Account, Usage};
pub(crate) use budget::Budget;
pub(crate) use clock::{Clock, Gap};
pub(crate) use crossing::{Course, Crossings, Due, Fate, Role, Side, ZeroCrossing};
pub use error::Error;
pub(crate) use error::Stepping;
pub(crate) use fault::{Cause, Fault};
pub(crate) use host::{Erased, Host};
pub(crate) use instant::Action;
pub(crate) use integrator::{Change, Dependent, Integrator, States};
pub(crate) use logic::{Frame, Input, Logic, Moment, Variable};
pub(crate) use mean::{Mixing, Share};
pub(crate) use observer::{News, Polynomials};
pub use observer::{Observer, Segment};
pub(crate) use pole::{DivisorSign, Symptom};
pub(crate) use postponed::Pending;
pub(crate) use progress::{Cascade, Crawl};
pub(crate) use rounds::{Event, Rounds};
pub(crate) use settings::{Accuracy, Quantizer};
pub use settings::{Settings, Tolerance};
#[cfg(feature = "serde")]
pub use snapshot::{Snapshot, SnapshotError};

use crate::model::{ConstantId, CrossingId, DiscreteId, EventId, InputId};
use crate::storage::{Borrowed, Table, zeroed};

/// All that changes during a run, apart from the states and what the integrator keeps for them.
pub struct Kernel<'a> {
    pub logic: &'a dyn Logic,
    pub features: &'static Features,
    pub run: &'a mut Run,
    pub constants: Table<Borrowed<'a>, ConstantId, f64>,
    pub inputs: Table<Borrowed<'a>, InputId, Input>,
    pub discretes: Table<Borrowed<'a>, DiscreteId, f64>,
    pub crossings: Crossings<Borrowed<'a>>,
    pub rounds: Rounds<Borrowed<'a>>,
    /// For each cause of an `after`, the times for which it has made that due.
    pub pending: Table<Borrowed<'a>, EventId, Pending>,
    pub histories: history::Histories<Borrowed<'a>>,
    /// What an observer has yet to be told, if there is one.
    pub news: Option<News<Borrowed<'a>>>,
}

/// The part of a kernel whose size is the same for all models.
pub struct Run {
    pub clock: Clock,
    pub stats: Stats,
    pub fault: Fault,
    pub cascade: Cascade,
    /// The tolerance of the settings, which is that of the algebraic unknowns.
    pub accuracy: Accuracy,
    /// Which unit this is, in the kernel of one.
    pub unit: usize,
    /// Whether any zero crossing has been pinned, so that surfaces may have sides.
    pub has_slid: bool,
    /// It changes whenever the Jacobian may have entries in other places. It is zero for those of the model itself.
    pub shape: u64,
}

zeroed!([] Run { clock, stats, fault, cascade, accuracy, unit, has_slid, shape });

impl Run {
    /// Notes that the Jacobian has the entries that a zero crossing brings in.
    pub fn reshape(&mut self, id: CrossingId) {
        self.shape =
            (self.shape ^ (id.0 as u64 + 1)).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(29);
    }

    /// The host is about to write, which may mend whatever has failed.
    #[inline(always)]
    pub fn begin_writes(&mut self) {
        self.fault.clear();
        self.cascade.forget();
    }
}

/// What a model and its integrator need of the kernel.
pub struct Features {
    /// The number of terms that the integrator follows of an input.
    pub input_terms: usize,
    /// Whether it ever pins a zero crossing.
    pub pins: bool,
    /// Whether it has long sums, or a sparse block, whose readers are told of a change in the same way.
    pub has_reductions: bool,
    /// Whether the model falls into units that nothing passes between.
    pub has_independent_units: bool,
    /// [`Kernel::replay_due`], if the model has a `delay`. Firmware without one is spared its code.
    pub replay: Option<Replay>,
}

type Replay = fn(&mut Kernel, &mut dyn Integrator) -> Option<CrossingId>;

impl Kernel<'_> {
    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.run.clock.now
    }

    /// The same for a shorter time.
    #[inline(always)]
    pub fn lend(&mut self) -> Kernel<'_> {
        Kernel {
            logic: self.logic,
            features: self.features,
            run: self.run,
            constants: self.constants.lend(),
            inputs: self.inputs.lend(),
            discretes: self.discretes.lend(),
            crossings: self.crossings.lend(),
            rounds: self.rounds.lend(),
            pending: self.pending.lend(),
            histories: self.histories.lend(),
            news: self.news.as_mut().map(News::lend),
        }
    }

    /// What generated code reads of it.
    #[inline(always)]
    pub fn frame(&self) -> Frame<'_> {
        Frame {
            run: self.run,
            unit: self.run.unit,
            constants: &self.constants,
            inputs: &self.inputs,
            discretes: &self.discretes,
            crossings: &self.crossings.entries,
            events: &self.rounds.events,
            jumped: self.crossings.jumped.members(),
            histories: self.features.followed_whole(&self.histories.entries),
        }
    }
}

impl Features {
    /// Those of some `histories` of which the integrator follows more terms than an [`Input`] has.
    #[inline(always)]
    pub fn followed_whole<'a>(&self, histories: &'a [history::History]) -> &'a [history::History] {
        if self.input_terms > crate::model::MAX_ORDER { histories } else { &[] }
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
