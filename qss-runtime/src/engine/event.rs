//! Rounds of events, and writes by handlers and by the host.

use core::ops::Range;

use super::fault::Cause;
use super::view::Change;
use super::{Did, Engine};
use crate::class::Class;
use crate::error::Error;
use crate::method::Method;
use crate::model::{self, DiscreteId, Effects, EventId, InputId, MAX_ORDER, Model, StateId, View};
use crate::name::Kind;
use crate::observer::{Observer, Probe, Unobserved};
use crate::place::{Zeroed, zeroed};
use crate::poly::Timed;
use crate::real::Float;
use crate::settings::Quantizer;

pub(crate) struct Event {
    pub fired: u64,
    /// Whether the condition was true when last read.
    holds: bool,
    /// Whether it is to fire because of a host write, which another write may still take back.
    tentative: bool,
}

zeroed!([] Event { fired, holds, tentative });

/// What has happened at one time, to tell a long cascade from an endless one.
pub(super) struct Instant {
    time: f64,
    transitions: usize,
    /// The last event to fire, and the last other one before it.
    last: [usize; 2],
    fired: bool,
}

zeroed!([] Instant { time, transitions, last, fired });

impl<M: Model, K: Method> Engine<M, K> {
    /// Serves the watches that are due unless a round is under way, and then runs one handler if
    /// there is one. After the last of a round the conditions are read again; when none fires, the
    /// polynomials are renewed.
    #[inline(never)]
    pub(super) fn event_transition<P: Probe<M::Real>>(&mut self, probe: &mut P) -> Did {
        if self.instant.time != self.now {
            self.instant = Instant { time: self.now, ..Zeroed::ZERO };
        }
        let mut did = Did::Fire(EventId(0));
        if Self::HAS_WATCHES && self.firing.is_empty() {
            did = self.serve_watches();
            self.read_conditions(false);
        }
        if let Some(slot) = self.firing.pop() {
            did = Did::Fire(EventId(slot));
            self.fire(EventId(slot), probe);
            if self.firing.is_empty() {
                self.read_conditions(false);
            }
        }
        if self.firing.is_empty() {
            self.propagate(probe);
        } else {
            self.watch_queue.settle();
        }
        self.instant.transitions += 1;
        if self.instant.transitions > 10_000 + 32 * (M::Events::LEN + M::Watches::LEN) {
            self.never_settles(did);
        }
        did
    }

    #[inline(always)]
    fn fire<P: Probe<M::Real>>(&mut self, id: EventId, probe: &mut P) {
        let event = &mut self.events.as_mut()[id.0];
        event.fired += 1;
        event.tentative = false;
        self.stats.events += 1;
        let Instant { last, fired, .. } = &mut self.instant;
        if !*fired || last[0] != id.0 {
            *last = [id.0, if *fired { last[0] } else { id.0 }];
        }
        *fired = true;
        M::handler(self, id);
        let now = self.now;
        probe.tell(|observer| observer.event(now, model::name::<M>(Kind::Event, id.0)));
    }

    #[cold]
    fn never_settles(&mut self, did: Did) {
        let [last, other] = self.instant.last;
        self.instant.transitions = 0;
        if let Did::Switch(id) | Did::Look(id) = did {
            self.fail(Cause::Unsettled, Kind::Watch, id.0);
        } else if let Some(fault) = self.fail(Cause::Unsettled, Kind::Event, last) {
            fault.set_other(Some(other));
        }
    }

    /// Settles the levels, and then notes the events whose condition has turned true.
    #[inline(always)]
    pub(super) fn read_conditions(&mut self, by_host: bool) {
        self.judge_jumped();
        while let Some(slot) = self.unread.pop() {
            let holds = M::condition(self, EventId(slot));
            let event = &mut self.events.as_mut()[slot];
            if holds && !event.holds && self.started {
                event.tentative = by_host;
                self.firing.insert(slot);
            } else if !holds && event.tentative {
                event.tentative = false;
                self.firing.remove(slot);
            }
            event.holds = holds;
        }
    }

    /// Makes a change on behalf of the host, and refreshes all that depends on it.
    #[inline]
    pub fn write(&mut self, change: impl FnOnce(&mut Self)) -> Result<(), Error> {
        self.origin.is_lost = true;
        change(self);
        self.absorb_writes()
    }

    #[inline(always)]
    pub(super) fn absorb_writes(&mut self) -> Result<(), Error> {
        self.fault.cause = Cause::None;
        self.instant.transitions = 0;
        self.read_conditions(true);
        self.propagate(&mut Unobserved);
        if M::UNITS.count > 0 && !self.started {
            self.origin.evaluations = self.stats.evaluations;
        }
        self.check()
    }

    /// Gives an input a polynomial of the time from now. The method follows as many terms as its
    /// order, and at least two.
    #[inline]
    pub fn set_input(&mut self, id: InputId, terms: [M::Real; MAX_ORDER]) {
        if self.input(id) != terms {
            self.inputs.as_mut()[id.0] = Timed { start: self.now, terms };
            M::readers_of_input(&mut self.marker(Change::Jump), id);
        }
    }

    /// Gives states another tolerance. Their q starts afresh, so that x is inside the new band.
    pub fn set_quantizer(
        &mut self,
        slots: Range<usize>,
        quantizer: Quantizer<M::Real>,
    ) -> Result<(), Error> {
        self.origin.is_lost |= self.started;
        for slot in slots {
            let state = &mut self.states.as_mut()[slot];
            state.quantizer = quantizer;
            state.jump_to(state.x(self.now)[0], self.now);
            self.written.insert(slot);
        }
        self.absorb_writes()
    }

    /// Whether `value` can be stored. If not, that is a fault.
    #[inline(always)]
    pub(super) fn accepts(&mut self, kind: Kind, slot: usize, value: f64) -> bool {
        let finite = M::Real::of(value).finite();
        if !finite {
            self.fail(Cause::Value, kind, slot);
        }
        finite
    }
}

impl<M: Model, K: Method> Effects<M> for Engine<M, K> {
    #[inline]
    fn set_state(&mut self, id: StateId, value: M::Real) {
        if self.accepts(Kind::State, id.0, value.wide()) {
            self.states.as_mut()[id.0].jump_to(value, self.now);
            self.written.insert(id.0);
            M::readers_of_x(&mut self.marker(Change::Write), id);
        }
    }

    #[inline]
    fn set_discrete(&mut self, id: DiscreteId, value: f64) {
        if self.accepts(Kind::Discrete, id.0, value) && value != self.discrete(id) {
            self.discretes.as_mut()[id.0] = value;
            M::readers_of_discrete(&mut self.marker(Change::Write), id);
        }
    }

    #[inline]
    fn stop(&mut self) {
        self.stopping = true;
    }
}
