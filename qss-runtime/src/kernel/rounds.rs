//! Rounds of events: which conditions are to be read, and which handlers are to run.

use super::{Action, Cause, Fault};
use crate::model::{EventId, Kind};
use crate::storage::{Agenda, Size, Table, Zeroed, owner, zeroed};

/// An instant never settles if it takes this many transitions, and some more for each event and
/// zero crossing. That leaves room for a cascade that counts through thousands of values.
const LONGEST_CASCADE: usize = 10_000;
const TRANSITIONS_EACH: usize = 32;

/// A `when`, an `every` or an `at`.
pub struct Event {
    pub fired: u64,
    /// Whether the condition was true when last read.
    pub(super) holds: bool,
    /// Whether it is to fire because of a host write, which another write may still take back.
    pub(super) is_tentative: bool,
}

zeroed!([] Event { fired, holds, is_tentative });

/// What has happened at one time, to tell a long cascade from an endless one.
pub struct Cascade {
    time: f64,
    transitions: usize,
    /// The last event to fire, and the last other one before it.
    last: [usize; 2],
    has_fired: bool,
}

zeroed!([] Cascade { time, transitions, last, has_fired });

/// The `S` events of a model.
pub struct Rounds<S: Size> {
    pub events: Table<S, EventId, Event>,
    /// Those whose condition must be read again.
    pub(super) unread: Agenda<S>,
    /// Those whose handler has yet to run in this round.
    pub(super) firing: Agenda<S>,
    /// Whether a `stop;` has yet to be reported.
    pub is_stopping: bool,
    pub cascade: Cascade,
}

owner!([S: Size] Rounds<S> { events, unread, firing, is_stopping, cascade });

/// Why conditions are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Occasion {
    /// The first advance has not begun, so nothing fires.
    Start,
    HostWrite,
    Transition,
}

impl<S: Size> Rounds<S> {
    /// Whether no handler is waiting to run.
    #[inline(always)]
    pub fn is_over(&self) -> bool {
        self.firing.is_empty()
    }

    /// Notes the value of a condition. Its event is to fire if that has turned true.
    #[inline(always)]
    pub(super) fn note(&mut self, id: EventId, holds: bool, occasion: Occasion) {
        let event = &mut self.events[id];
        if holds && !event.holds && occasion != Occasion::Start {
            event.is_tentative = occasion == Occasion::HostWrite;
            self.firing.insert(id.0);
        } else if !holds && event.is_tentative {
            event.is_tentative = false;
            self.firing.remove(id.0);
        }
        event.holds = holds;
    }

    /// Takes the next event of this round, and counts it as fired.
    #[inline(always)]
    pub(super) fn take(&mut self) -> Option<EventId> {
        let id = EventId(self.firing.pop()?);
        let event = &mut self.events[id];
        event.fired += 1;
        event.is_tentative = false;
        let Cascade { last, has_fired, .. } = &mut self.cascade;
        if !*has_fired || last[0] != id.0 {
            *last = [id.0, if *has_fired { last[0] } else { id.0 }];
        }
        *has_fired = true;
        Some(id)
    }

    /// Undoes the taking of an event.
    pub(super) fn put_back(&mut self, id: EventId) {
        self.events[id].fired -= 1;
        self.firing.insert(id.0);
    }
}

impl Cascade {
    /// Counts a transition at `now`. Returns whether that is too many for a model with this many
    /// events and zero crossings.
    #[inline(always)]
    pub(super) fn is_endless(&mut self, now: f64, size: usize) -> bool {
        if self.time != now {
            *self = Self { time: now, ..Self::ZERO };
        }
        self.transitions += 1;
        self.transitions > LONGEST_CASCADE + TRANSITIONS_EACH * size
    }

    #[inline(always)]
    pub(super) fn forget(&mut self) {
        self.transitions = 0;
    }

    /// Reports an endless cascade whose last transition was `action`.
    #[cold]
    pub(super) fn fail(&mut self, action: Action, fault: &mut Fault) {
        self.forget();
        match action {
            Action::Switch(id) | Action::Look(id) => {
                fault.raise(Cause::Unsettled, Kind::Crossing, id.0)
            }
            _ => {
                fault.raise_with(Cause::Unsettled, (Kind::Event, self.last[0]), Some(self.last[1]))
            }
        }
    }
}
