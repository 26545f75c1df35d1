//! Rounds of events: which conditions are to be read, and which handlers are to run.

use crate::model::EventId;
use crate::storage::{Agenda, Memory, Table, lender, zeroed};

/// A `when`, an `every` or an `at`.
pub struct Event {
    pub fired: u64,
    /// Whether the condition was true when last read.
    pub(super) holds: bool,
    /// Whether it is to fire because of a host write, which another write may still take back.
    pub(super) is_tentative: bool,
}

zeroed!([] Event { fired, holds, is_tentative });

/// The `S` events of a model.
pub struct Rounds<S: Memory> {
    pub events: Table<S, EventId, Event>,
    /// Those whose condition must be read again.
    pub unread: Agenda<S>,
    /// Those whose handler has yet to run in this round.
    pub firing: Agenda<S>,
}

lender!(Rounds { events, unread, firing });

/// When conditions are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    /// The first advance has not begun, so nothing fires.
    Start,
    HostWrite,
    Transition,
}

impl<S: Memory> Rounds<S> {
    /// Whether no handler is waiting to run.
    #[inline(always)]
    pub fn is_over(&self) -> bool {
        self.firing.is_empty()
    }

    /// Notes the value of a condition. Its event is to fire if that has turned true.
    #[inline(always)]
    pub(super) fn note(&mut self, id: EventId, holds: bool, reading: Reading) {
        let event = &mut self.events[id];
        if holds && !event.holds && reading != Reading::Start {
            event.is_tentative = reading == Reading::HostWrite;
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
        Some(id)
    }

    /// Undoes the taking of an event.
    pub(super) fn put_back(&mut self, id: EventId) {
        self.events[id].fired -= 1;
        self.firing.insert(id.0);
    }
}
