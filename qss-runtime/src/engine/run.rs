//! Taking transitions in the order of time.

use super::{Engine, Integration, Tables};
use crate::kernel::{Action, Budget, Error, instant};
use crate::math::Scalar;
use crate::model::{self, EventId, Kind, Model};

/// Where a run returns before its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Never,
    AfterLabel,
    AfterEach,
    /// At each time that may have an event, before anything has happened there.
    #[cfg(feature = "alloc")]
    BeforeEvents,
}

/// Why a run returned.
#[derive(Clone, Copy)]
pub enum Halt {
    Reached,
    Stopped,
    Label(EventId),
    /// It has made a transition, which may have left a fault.
    After(Action),
    #[cfg(feature = "alloc")]
    Before,
    /// The caller has asked for it, with a transition due.
    Yielded,
}

/// What the caller of a run does before a transition.
#[derive(PartialEq, Eq)]
pub enum Turn {
    Passes,
    /// It has made some transitions in another way.
    Skips,
    Yields,
}

impl<M: Model, I: Integration<M>> Engine<M, I> {
    const HAS_INSTANTS: bool = Self::HAS_CROSSINGS || Self::HAS_EVENTS;

    /// The next time at which an event may fire, or a zero crossing or a history is due.
    #[inline(always)]
    fn next_event_time(&self) -> f64 {
        let Tables { rounds, crossings, histories, .. } = &self.kernel;
        match rounds.is_over() {
            true if Self::HAS_DELAYS => crossings.queue.time().lesser(histories.queue.time()),
            true => crossings.queue.time(),
            false => self.now(),
        }
    }

    /// The time of the next transition.
    #[inline(always)]
    pub fn next_time(&self) -> f64 {
        let time = self.integrator.next_time();
        if Self::HAS_INSTANTS { time.lesser(self.next_event_time()) } else { time }
    }

    /// Whether the transition at `time`, which must be the next, is the kernel's.
    #[inline(always)]
    pub fn is_event_at(&self, time: f64) -> bool {
        Self::HAS_INSTANTS && self.next_event_time() == time
    }

    /// Whether a `stop;` takes effect now, which is once its instant has settled.
    #[inline(always)]
    pub fn stops(&self) -> bool {
        Self::HAS_EVENTS && self.kernel.run.clock.is_stopping && self.next_event_time() > self.now()
    }

    /// Moves the clock to `target` if [`Engine::run`] would do nothing else, as between most of the
    /// samples of a fine grid. Returns whether it did.
    #[inline(always)]
    pub fn idles_until(&mut self, target: f64) -> bool {
        let idles = (self.now()..self.next_time()).contains(&target)
            && !self.kernel.run.fault.stands()
            && !self.stops();
        if idles {
            self.kernel.run.clock.move_to(target);
        }
        idles
    }

    /// Makes the transitions up to and including `target`, taking each from `budget`. Before each,
    /// the caller has its `turn`, and gets the time of that.
    #[inline(always)]
    pub fn run(
        &mut self,
        (target, pause): (f64, Pause),
        budget: &mut Budget,
        mut turn: impl FnMut(&mut Self, f64) -> Turn,
    ) -> Result<Halt, Error> {
        if !(target >= self.now() && target.is_finite()) {
            return Err(Error::Target { target, time: self.now() });
        }
        self.kernel.run.clock.has_started = true;
        let is_limited = self.kernel.run.clock.step_limit != u64::MAX;
        let is_watched = is_limited || pause != Pause::Never;
        loop {
            self.check()?;
            if self.stops() {
                self.kernel.run.clock.is_stopping = false;
                return Ok(Halt::Stopped);
            }
            let time = self.next_time();
            if time > target {
                self.kernel.run.clock.now = target;
                return Ok(Halt::Reached);
            }
            #[cfg(feature = "alloc")]
            if pause == Pause::BeforeEvents && self.is_event_at(time) {
                self.kernel.run.clock.now = time;
                return Ok(Halt::Before);
            }
            match turn(self, time) {
                Turn::Passes => {}
                Turn::Skips => continue,
                Turn::Yields => return Ok(Halt::Yielded),
            }
            if is_limited && budget.is_spent() {
                return Err(budget.error(self.kernel.declarations(), &self.kernel.run.clock));
            }
            let action = self.transition(time);
            if !is_watched {
                continue;
            }
            if is_limited {
                budget.spend(self.integrator.blame(action));
            }
            match (pause, action) {
                (Pause::AfterEach, _) => return Ok(Halt::After(action)),
                (Pause::AfterLabel, Action::Fire(id))
                    if model::declaration(self.kernel.declarations(), Kind::Event, id.0).shown =>
                {
                    return self.check().map(|()| Halt::Label(id));
                }
                _ => {}
            }
        }
    }

    /// Makes the transition that is due at `time`, which must be [`Engine::next_time`].
    #[inline(always)]
    pub fn transition(&mut self, time: f64) -> Action {
        let is_event = self.is_event_at(time);
        self.kernel.run.clock.now = time;
        if const { Self::HAS_INSTANTS } && is_event {
            self.event_transition()
        } else {
            I::step(self)
        }
    }

    #[inline(never)]
    fn event_transition(&mut self) -> Action {
        if const { Self::IS_HOST } {
            let action = instant::event_transition(self);
            if self.kernel.rounds.is_over() {
                I::restart(self);
            }
            self.kernel.crossings.queue.settle();
            return action;
        }
        let mut action = Action::Fire(EventId(0));
        I::lend(self, &mut |kernel, integrator| {
            action = kernel.event_transition(integrator);
            kernel.rounds.is_over()
        });
        action
    }
}
