//! What happens within one instant: crossings are served, modes are judged, and handlers run.

use super::crossing::{Leaders, Turning};
use super::rounds::Reading;
use super::{Cause, Change, Due, Gap, Host, Integrator, Kernel, Variable};
use crate::model::{AlgebraicId, CrossingId, EventId, Kind, Signal, StateId};

/// What one transition was.
#[derive(Clone, Copy, Debug)]
pub enum Action {
    Step(StateId),
    Refresh(StateId),
    Solve(AlgebraicId),
    Switch(CrossingId),
    Look(CrossingId),
    Fire(EventId),
}

impl Action {
    /// The variable, zero crossing or event that it was of.
    pub fn subject(self) -> (Kind, usize) {
        match self {
            Self::Step(id) | Self::Refresh(id) => (Kind::State, id.0),
            Self::Solve(id) => (Kind::Algebraic, id.0),
            Self::Switch(id) | Self::Look(id) => (Kind::Crossing, id.0),
            Self::Fire(id) => (Kind::Event, id.0),
        }
    }
}

/// Serves the zero crossings that are due unless a round is under way, and then runs one handler if there is one.
/// After the last of a round the conditions are read again. If none fires, the integrator is to restart.
#[inline(always)]
pub fn event_transition(host: &mut impl Host) -> Action {
    let (now, replay) = (host.now(), host.features().replay);
    host.kernel().run.cascade.extend(now);
    let mut action = Action::Fire(EventId(0));
    if host.kernel().rounds.is_over() {
        let crosses = replay.is_none() || host.kernel().crossings.queue.time() <= now;
        if crosses {
            // Every crossing is confirmed in the modes that led to it, before any of those changes.
            action = take_due_crossings(host);
            let mut from = 0;
            while let Some(slot) = { host.kernel().crossings.stale.next(from) } {
                serve(host, CrossingId(slot));
                from = slot + 1;
            }
        }
        if let Some(id) = replay.and_then(|replay| host.erased(replay)).filter(|_| !crosses) {
            action = Action::Look(id);
        }
        read_conditions(host, Reading::Transition);
    }
    run_handler(host, action)
}

/// The same if the zero crossing `id` is all that is due, has been taken from its queue, and needs no confirming.
#[cfg(feature = "std")]
#[inline(always)]
pub fn cross_alone(host: &mut impl Host, id: CrossingId) {
    let now = host.now();
    host.kernel().run.cascade.extend(now);
    serve(host, id);
    read_conditions(host, Reading::Transition);
    run_handler(host, Action::Switch(id));
}

/// Ends a transition that has been some `action` so far: runs one handler if there is one.
#[inline(always)]
fn run_handler(host: &mut impl Host, mut action: Action) -> Action {
    if let Some(id) = { host.kernel().rounds.take() } {
        host.kernel().run.cascade.note_event(id);
        if id.0 < host.kernel().pending.len() {
            action = host.erased(|kernel, integrator| kernel.postpone(integrator, id));
        } else {
            action = Action::Fire(id);
            host.kernel().run.stats.events += 1;
            host.handle(id);
        }
        if host.kernel().rounds.is_over() {
            read_conditions(host, Reading::Transition);
        }
    }
    let kernel = host.kernel();
    if kernel.is_unsettled() {
        let crossing = match action {
            Action::Switch(id) | Action::Look(id) => Some(id),
            _ => None,
        };
        kernel.run.cascade.fail(crossing, &mut kernel.run.fault);
    }
    action
}

/// Takes the zero crossings of this instant from their queue, and leaves them stale. Returns the most notable.
#[inline(always)]
fn take_due_crossings(host: &mut impl Host) -> Action {
    let now = host.now();
    let mut id = CrossingId(host.kernel().crossings.queue.first(now));
    let (mut action, mut leaders) = (Action::Look(id), Leaders::default());
    loop {
        if host.frame().crossings[id.0].due.passes_edge() && !host.confirms(id) {
            host.kernel().crossings[id].due = Due::Dismissed;
        }
        let mut crossings = host.kernel().crossings;
        crossings.queue.set(id.0, f64::INFINITY);
        crossings.queue.settle();
        crossings.stale.insert(id.0);
        if !crossings[id].due.only_looks() && matches!(action, Action::Look(_)) {
            action = Action::Switch(id);
        }
        if crossings.queue.time() > now + Gap::Instant.at(now) {
            return action;
        }
        match next_of_instant(host, id, &mut leaders) {
            Some(next) => id = next,
            None => return action,
        }
    }
}

/// The zero crossing to serve with the one just `taken` and with the `leaders` before that, if there is one.
#[inline(never)]
fn next_of_instant(
    host: &mut impl Host,
    taken: CrossingId,
    leaders: &mut Leaders,
) -> Option<CrossingId> {
    let (now, Kernel { mut crossings, features, logic, .. }) = (host.now(), host.kernel());
    let turning = Turning::of(&crossings[taken]);
    if features.has_independent_units {
        // Units must not affect each other, even in the last bit.
        for other in logic.units().crossings_beside(taken) {
            if turning.draws(Turning::of(&crossings[other]), crossings.queue.get(other.0), now) {
                crossings.queue.set(other.0, now);
            }
        }
        crossings.queue.settle();
    } else {
        leaders.note(turning);
    }
    let time = crossings.queue.time();
    let id = CrossingId(crossings.queue.first(time));
    (time <= now || leaders.draw(Turning::of(&crossings[id]), time, now)).then_some(id)
}

/// Ends the hysteresis of a zero crossing. Returns whether that has changed its mode.
#[cold]
fn give_way(host: &mut impl Host, id: CrossingId) -> bool {
    // The middle mode of `sign` has no width, so the mode is read from the signal.
    let (now, Signal::Curve(curve)) = (host.now(), host.signal(id)) else { return false };
    let was_awake = host.kernel().crossings[id].give_way(now, curve.stair.mode(curve.value()));
    host.kernel().count_flip(id, was_awake);
    true
}

#[inline(always)]
fn serve(host: &mut impl Host, id: CrossingId) {
    let (now, crossing) = (host.now(), &host.frame().crossings[id.0]);
    if host.features().pins && crossing.due != Due::Release {
        let may_slide = crossing.may_slide(now);
        if crossing.is_pinned()
            || (may_slide && host.erased(|kernel, integrator| integrator.pins(kernel, id, None)))
        {
            return;
        }
    }
    let due = host.frame().crossings[id.0].due;
    match due {
        Due::Refresh | Due::Written => {
            let mut kernel = host.kernel();
            kernel.run.stats.refreshes += 1;
            return kernel.crossings.jumped.insert(id.0);
        }
        Due::PileUp => return host.kernel().run.fault.raise(Cause::Zeno, Kind::Crossing, id.0),
        Due::Dismissed => return,
        Due::Release => {
            return host.erased(|kernel, integrator| integrator.release(kernel, id));
        }
        Due::Return if !give_way(host, id) => return,
        Due::Return => {}
        Due::Tick => {
            host.kernel().crossings[id].tick(now);
            if !host.kernel().pending.is_empty() {
                host.erased(|kernel, integrator| kernel.forget_tick(integrator, id));
            }
        }
        Due::Crossing | Due::Reaching | Due::Rebound | Due::Clock => {
            let was_awake = host.kernel().crossings[id].cross(now);
            host.kernel().count_flip(id, was_awake);
        }
    }
    host.mark(Variable::Mode(id), Change::Jump);
}

#[inline(always)]
pub fn settle_reductions(host: &mut impl Host) {
    if host.features().has_reductions {
        host.erased(|kernel, integrator| integrator.settle_reductions(kernel));
    }
}

/// Reads all that depends on what the host has written. The integrator is to restart.
#[inline(always)]
pub fn absorb_writes(host: &mut impl Host) {
    read_conditions(
        host,
        if host.frame().run.clock.has_started { Reading::HostWrite } else { Reading::Start },
    );
}

/// Settles the modes, and then notes the events whose condition has turned true. Firmware has room for one copy.
#[cfg_attr(feature = "std", inline(always))]
#[cfg_attr(not(feature = "std"), inline(never))]
pub(super) fn read_conditions(host: &mut impl Host, reading: Reading) {
    settle_reductions(host);
    if !host.kernel().crossings.jumped.is_empty() {
        judge_jumped(host);
    }
    while let Some(id) = { host.kernel().rounds.unread.pop().map(EventId) } {
        let holds = host.condition(id);
        host.kernel().rounds.note(id, holds, reading);
    }
}

/// Judges each zero crossing whose signal may have jumped, until all modes agree with their signals.
/// Only switches inside constraints can keep that from ever being so.
#[inline(never)]
fn judge_jumped(host: &mut impl Host) {
    let mut last = None;
    while let Some(id) = { host.kernel().crossings.jumped.pop().map(CrossingId) } {
        let (pins, mut kernel) = (host.features().pins, host.kernel());
        kernel.crossings.stale.insert(id.0);
        if last.is_some() && kernel.is_unsettled() {
            kernel.run.fault.raise_with(Cause::Unsettled, (Kind::Crossing, id.0), last);
            continue;
        }
        let may_join = pins && kernel.run.has_slid;
        if may_join && kernel.crossings[id].is_pinned() {
            continue;
        }
        let signal = host.signal(id);
        if !(may_join
            && host.erased(move |kernel, integrator| integrator.pins(kernel, id, Some(&signal))))
        {
            let mut kernel = host.kernel();
            let planned = kernel.crossings.queue.get(id.0);
            let Some(was_awake) = kernel.crossings[id].judge(&signal, &kernel.run.clock, planned)
            else {
                continue;
            };
            kernel.count_flip(id, was_awake);
            // The first of each transition is part of that, and is not counted again.
            if last.replace(id.0).is_some() {
                kernel.run.cascade.extend(kernel.run.clock.now);
            }
            host.mark(Variable::Mode(id), Change::Jump);
        }
        settle_reductions(host);
    }
}

impl Kernel<'_> {
    /// [`event_transition`], compiled once.
    pub fn event_transition(&mut self, integrator: &mut dyn Integrator) -> Action {
        event_transition(&mut self.with(integrator))
    }

    #[inline(always)]
    fn is_unsettled(&self) -> bool {
        self.run.cascade.is_endless(self.rounds.events.len() + self.crossings.entries.len())
    }

    /// Counts a change of mode as an event, if it has switched an equation of a run that is under way.
    #[inline(always)]
    fn count_flip(&mut self, id: CrossingId, was_awake: bool) {
        let crossing = &mut self.crossings[id];
        if was_awake && crossing.is_switch() && self.run.clock.has_started {
            self.run.stats.events += 1;
            crossing.flips = crossing.flips.saturating_add(1);
        }
    }

    /// The same, and marks all that reads the mode.
    pub fn tell_of_flip(
        &mut self,
        integrator: &mut dyn Integrator,
        id: CrossingId,
        was_awake: bool,
    ) {
        self.count_flip(id, was_awake);
        self.with(integrator).mark(Variable::Mode(id), Change::Jump);
    }
}
