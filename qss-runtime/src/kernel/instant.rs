//! What happens within one instant: crossings are served, modes are judged, and handlers run.

use super::clock::SAME_INSTANT;
use super::crossing::{Leaders, Party};
use super::rounds::Occasion;
use super::{Action, Cause, Change, Due, Engine, Integrator, Kernel, Probe};
use crate::math::resolution;
use crate::model::{CrossingId, Curve, EventId, Kind, Model, Signal};

/// Modes never settle if they flip this often without a handler running, and some more times for
/// each zero crossing. Only switches inside constraints can feed back like that.
const MOST_FLIPS: usize = 1000;
const FLIPS_EACH: usize = 16;

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    /// Serves the zero crossings that are due unless a round is under way, and then runs one handler
    /// if there is one. After the last of a round the conditions are read again; when none fires, the
    /// integrator restarts.
    #[inline(never)]
    pub(super) fn event_transition<P: Probe<M::Real>>(&mut self, probe: &mut P) -> Action {
        let (now, size) =
            (self.now(), self.kernel.rounds.events.len() + self.kernel.crossings.entries.len());
        let is_endless = self.kernel.rounds.cascade.is_endless(now, size);
        let mut action = Action::Fire(EventId(0));
        if Self::HAS_CROSSINGS && self.kernel.rounds.is_over() {
            let crosses = !Self::HAS_DELAYS || self.kernel.crossings.queue.time() <= now;
            if crosses {
                action = self.serve_crossings();
            }
            if const { Self::HAS_DELAYS }
                && let Some(id) = self.replay_due().filter(|_| !crosses)
            {
                action = Action::Look(id);
            }
            self.read_conditions(Occasion::Transition);
        }
        if let Some(id) = self.kernel.rounds.take() {
            if const { Self::POSTPONES } && id.0 < self.kernel.pending.len() {
                action = self.postpone(id);
            } else {
                action = Action::Fire(id);
                self.kernel.stats.events += 1;
                M::handler(self, id);
                probe.tell(|observer| observer.event(now, self.kernel.name(Kind::Event, id.0)));
            }
            if self.kernel.rounds.is_over() {
                self.read_conditions(Occasion::Transition);
            }
        }
        if self.kernel.rounds.is_over() {
            I::restart(self, probe);
        }
        self.kernel.crossings.queue.settle();
        if is_endless {
            self.kernel.rounds.cascade.fail(action, &mut self.kernel.fault);
        }
        action
    }

    /// Serves all the zero crossings that are due now. Returns the most notable.
    #[inline(always)]
    fn serve_crossings(&mut self) -> Action {
        // Every crossing is confirmed in the modes that led to it, before any of those changes.
        let action = self.take_due_crossings();
        let mut from = 0;
        while let Some(slot) = self.kernel.crossings.stale.next(from) {
            self.serve(CrossingId(slot));
            from = slot + 1;
        }
        action
    }

    /// Takes the zero crossings of this instant from their queue, and leaves them stale.
    #[inline(always)]
    fn take_due_crossings(&mut self) -> Action {
        let now = self.now();
        let mut id = CrossingId(self.kernel.crossings.queue.first(now));
        let (mut action, mut leaders) = (Action::Look(id), Leaders::default());
        loop {
            if self.kernel.crossings[id].due.passes_edge() && !I::confirms(self, id) {
                self.kernel.crossings[id].due = Due::Dismissed;
            }
            let crossings = &mut self.kernel.crossings;
            let taken =
                Party { due: crossings[id].due, is_switch: M::is_switch(&self.kernel.data, id) };
            crossings.queue.set(id.0, f64::INFINITY);
            crossings.stale.insert(id.0);
            if !taken.due.only_looks() && matches!(action, Action::Look(_)) {
                action = Action::Switch(id);
            }
            if M::UNITS.are_independent {
                // Units must not affect each other, even in the last bit.
                for other in M::units(&self.kernel.data).crossings_beside(id) {
                    let party = Party {
                        due: crossings[other].due,
                        is_switch: M::is_switch(&self.kernel.data, other),
                    };
                    if taken.draws(party, crossings.queue.get(other.0), now) {
                        crossings.queue.set(other.0, now);
                    }
                }
            } else {
                leaders.note(taken);
            }
            crossings.queue.settle();
            let time = crossings.queue.time();
            if time > now + SAME_INSTANT * resolution(now) {
                return action;
            }
            id = CrossingId(crossings.queue.first(time));
            let party =
                Party { due: crossings[id].due, is_switch: M::is_switch(&self.kernel.data, id) };
            if time > now && !leaders.draw(party, time, now) {
                return action;
            }
        }
    }

    #[inline(always)]
    fn serve(&mut self, id: CrossingId) {
        let (now, crossing) = (self.now(), &self.kernel.crossings[id]);
        if const { I::PINS } && crossing.due != Due::Release {
            // To cross and turn back is the cheap way to find a slide, but would fire the events on its surface.
            let may_slide = crossing.due.passes_edge()
                && M::is_switch(&self.kernel.data, id)
                && (crossing.chatters(now) || M::is_watched(&self.kernel.data, id));
            if crossing.is_pinned() || (may_slide && I::pins(self, id)) {
                return;
            }
        }
        let crossing = &mut self.kernel.crossings[id];
        match crossing.due {
            Due::Refresh | Due::Written => {
                self.kernel.stats.refreshes += 1;
                self.kernel.crossings.jumped.insert(id.0);
            }
            Due::PileUp => self.kernel.fault.raise(Cause::Zeno, Kind::Crossing, id.0),
            Due::Dismissed => {}
            Due::Release => I::release(self, id),
            Due::Return => self.serve_return(id),
            Due::Tick => {
                crossing.tick(now);
                if const { Self::POSTPONES } {
                    self.strike_off(id);
                }
                self.mark(
                    Change::Jump,
                    #[inline(always)]
                    |readers| M::readers_of_mode(readers, id),
                );
            }
            Due::Crossing | Due::Reaching | Due::Rebound | Due::Clock => {
                let was_awake = crossing.cross(now, M::is_switch(&self.kernel.data, id));
                self.tell_of_flip(id, was_awake);
            }
        }
    }

    #[cold]
    fn serve_return(&mut self, id: CrossingId) {
        // The middle mode of `sign` has no width, so the mode is read from the signal.
        if let Signal::Curve(curve) = self.signal(id) {
            let now = self.now();
            let was_awake =
                self.kernel.crossings[id].give_way(now, curve.stair.mode(curve.value()));
            self.tell_of_flip(id, was_awake);
        }
    }

    /// Marks all that reads a mode that has changed.
    #[inline]
    pub fn tell_of_flip(&mut self, id: CrossingId, was_awake: bool) {
        let counts =
            was_awake && self.kernel.clock.has_started && M::is_switch(&self.kernel.data, id);
        self.kernel.stats.events += u64::from(counts);
        let flips = &mut self.kernel.crossings[id].flips;
        *flips = flips.saturating_add(counts.into());
        self.mark(
            Change::Jump,
            #[inline(always)]
            |readers| M::readers_of_mode(readers, id),
        );
    }

    /// Settles the modes, and then notes the events whose condition has turned true.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn read_conditions(&mut self, occasion: Occasion) {
        I::settle_reductions(self);
        if const { Self::HAS_CROSSINGS } && !self.kernel.crossings.jumped.is_empty() {
            self.judge_jumped();
        }
        while let Some(id) = self.kernel.rounds.unread.pop().map(EventId) {
            let holds = M::condition(self, id);
            self.kernel.rounds.note(id, holds, occasion);
        }
    }

    /// Judges each zero crossing whose signal may have jumped, until all modes agree with their signals.
    #[inline(never)]
    fn judge_jumped(&mut self) {
        let (mut flips, mut last) = (0, None);
        while let Some(slot) = self.kernel.crossings.jumped.pop() {
            self.kernel.crossings.stale.insert(slot);
            if flips > MOST_FLIPS + FLIPS_EACH * self.kernel.crossings.entries.len() {
                self.kernel.fault.raise_with(Cause::Unsettled, (Kind::Crossing, slot), last);
                continue;
            }
            let id = CrossingId(slot);
            if const { I::PINS } && self.kernel.crossings[id].is_pinned() {
                continue;
            }
            let signal = self.signal(id);
            if const { I::PINS } && I::joins(self, id, &signal) {
                I::settle_reductions(self);
                continue;
            }
            let Kernel { crossings, clock, data, .. } = &mut self.kernel;
            let planned = crossings.queue.get(slot);
            if let Some(was_awake) =
                crossings[id].judge(&signal, clock, planned, M::is_switch(data, id))
            {
                self.tell_of_flip(id, was_awake);
                (flips, last) = (flips + 1, Some(slot));
                I::settle_reductions(self);
            }
        }
    }

    /// Finds the next time of a zero crossing. That of a curve comes from `of_curve`, which gives
    /// nothing if the time that is queued stands.
    #[inline(always)]
    pub fn plan(
        &mut self,
        id: CrossingId,
        of_curve: impl FnOnce(&mut Self, &Curve) -> Option<f64>,
    ) {
        let (now, signal) = (self.now(), self.signal(id));
        let crossing = &mut self.kernel.crossings[id];
        let time = match signal {
            Signal::Idle => f64::INFINITY,
            Signal::Timer { first, period, last } => {
                crossing.plan_timer([first, period, last], now)
            }
            Signal::Alarm(time) if time.is_nan() => self.reject(id),
            Signal::Alarm(time) => crossing.plan_alarm(time, now),
            Signal::Postponed(cause) => {
                crossing.due = Due::Tick;
                self.kernel.pending[cause].get(0).unwrap_or(f64::INFINITY)
            }
            Signal::Clock { offset, rate, .. } if !(offset + rate).is_finite() => self.reject(id),
            Signal::Clock { stair, offset, rate } => crossing.plan_clock(stair, offset, rate, now),
            Signal::Curve(curve) => match of_curve(self, &curve) {
                Some(time) => time,
                None => return,
            },
        };
        if time != self.kernel.crossings.queue.get(id.0) {
            self.kernel.crossings.queue.set(id.0, time);
        }
    }

    /// Reports a signal that is not finite. Returns the time at which to look again.
    #[cold]
    pub fn reject(&mut self, id: CrossingId) -> f64 {
        self.kernel.fault.raise(Cause::Condition, Kind::Crossing, id.0);
        self.kernel.crossings[id].due = Due::Refresh;
        self.now()
    }
}
