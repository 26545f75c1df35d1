//! The loop that takes transitions in the order of time.

use super::{Budget, Error, Integrator, Kernel, Probe, Segment, Unobserved};
use crate::math::Scalar;
use crate::model::{self, AlgebraicId, CrossingId, EventId, Kind, Model, StateId};
use crate::storage::{Size, owner};

/// All that changes during a run.
pub struct Engine<M: Model, I: Integrator<M>> {
    pub kernel: Kernel<M>,
    pub integrator: I,
}

owner!([M: Model, I: Integrator<M>] Engine<M, I> { kernel, integrator });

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

/// Where a run returns before its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Never,
    AfterLabel,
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

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    pub const HAS_CROSSINGS: bool = M::Crossings::MOST > 0;
    const HAS_EVENTS: bool = M::Events::MOST > 0;
    /// Whether the runtime's code is copied for each slot. Without `std`, memory counts for more, and
    /// in a debug build the time to compile does.
    pub const UNROLLS: bool = M::IS_SMALL && cfg!(all(feature = "std", not(debug_assertions)));

    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.kernel.clock.now
    }

    #[inline(always)]
    pub fn is_switch(&self, id: CrossingId) -> bool {
        M::is_switch(&self.kernel.data, id)
    }

    /// The segment that a state is on, from the present.
    pub fn segment(&self, id: StateId) -> Segment<M::Real> {
        let (start, state) = (self.now(), self.kernel.name(Kind::State, id.0));
        Segment {
            state,
            start,
            quantum: self.integrator.tolerance(id),
            shape: self.integrator.shape(id, start),
        }
    }

    /// The next time at which an event may fire, or a zero crossing or a history is due.
    #[inline(always)]
    fn next_event_time(&self) -> f64 {
        let Kernel { rounds, crossings, lines, .. } = &self.kernel;
        match rounds.is_over() {
            true if Self::HAS_DELAYS => crossings.queue.time().lesser(lines.queue.time()),
            true => crossings.queue.time(),
            false => self.now(),
        }
    }

    /// The time of the next transition.
    #[inline(always)]
    pub fn next_time(&self) -> f64 {
        let time = self.integrator.next_time();
        if Self::HAS_CROSSINGS || Self::HAS_EVENTS {
            time.lesser(self.next_event_time())
        } else {
            time
        }
    }

    /// Whether the transition at `time`, which must be the next, is the kernel's.
    #[inline(always)]
    pub fn is_event_at(&self, time: f64) -> bool {
        (Self::HAS_CROSSINGS || Self::HAS_EVENTS) && self.next_event_time() == time
    }

    /// Whether a `stop;` takes effect now, which is once its instant has settled.
    #[inline(always)]
    pub fn stops(&self) -> bool {
        Self::HAS_EVENTS && self.kernel.rounds.is_stopping && self.next_event_time() > self.now()
    }

    /// The fault that stands, if any.
    #[inline(always)]
    pub fn check(&self) -> Result<(), Error> {
        self.kernel.check()
    }

    /// Moves the clock to `target` if [`Engine::run`] would do nothing else, as between most of the
    /// samples of a fine grid. Returns whether it did.
    #[inline(always)]
    pub fn idles_until(&mut self, target: f64) -> bool {
        let idles = (self.now()..self.next_time()).contains(&target)
            && !self.kernel.fault.stands()
            && !self.stops();
        if idles {
            self.kernel.clock.move_to(target);
        }
        idles
    }

    /// Makes the transitions up to and including `target`, taking each from `budget`. Before each,
    /// the caller has its `turn`, and gets the time of that.
    #[inline(always)]
    pub fn run<P: Probe<M::Real>>(
        &mut self,
        (target, pause): (f64, Pause),
        budget: &mut Budget,
        probe: &mut P,
        mut turn: impl FnMut(&mut Self, f64) -> Turn,
    ) -> Result<Halt, Error> {
        if !(target >= self.now() && target.is_finite()) {
            return Err(Error::Target { target, time: self.now() });
        }
        self.kernel.clock.has_started = true;
        let is_limited = self.kernel.clock.step_limit != u64::MAX;
        loop {
            self.check()?;
            if self.stops() {
                self.kernel.rounds.is_stopping = false;
                return Ok(Halt::Stopped);
            }
            let time = self.next_time();
            if time > target {
                self.kernel.clock.now = target;
                return Ok(Halt::Reached);
            }
            #[cfg(feature = "alloc")]
            if pause == Pause::BeforeEvents && self.is_event_at(time) {
                self.kernel.clock.now = time;
                return Ok(Halt::Before);
            }
            match turn(self, time) {
                Turn::Passes => {}
                Turn::Skips => continue,
                Turn::Yields => return Ok(Halt::Yielded),
            }
            if is_limited && budget.is_spent() {
                return Err(budget.error(self.kernel.declarations(), self.now()));
            }
            let action = self.transition(time, probe);
            if is_limited {
                budget.spend(self.integrator.blame(action));
            }
            if let Action::Fire(id) = action
                && pause == Pause::AfterLabel
                && model::declaration(self.kernel.declarations(), Kind::Event, id.0).shown
            {
                return self.check().map(|()| Halt::Label(id));
            }
        }
    }

    /// Makes the next transition, if there is one. A pending stop gives `Some(None)`.
    pub fn step(&mut self) -> Result<Option<Option<Action>>, Error> {
        self.kernel.clock.has_started = true;
        self.check()?;
        if self.stops() {
            self.kernel.rounds.is_stopping = false;
            return Ok(Some(None));
        }
        let time = self.next_time();
        if time == f64::INFINITY {
            return Ok(None);
        }
        let action = self.transition(time, &mut Unobserved);
        self.check().map(|()| Some(Some(self.integrator.blame(action))))
    }

    /// Makes the transition that is due at `time`, which must be [`Engine::next_time`].
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn transition<P: Probe<M::Real>>(&mut self, time: f64, probe: &mut P) -> Action {
        let is_event = self.is_event_at(time);
        self.kernel.clock.now = time;
        if const { Self::HAS_CROSSINGS || Self::HAS_EVENTS } && is_event {
            return self.event_transition(probe);
        }
        I::step(self, probe)
    }
}
