//! Running whichever engine has the simulation, with units ahead of each other or QSS in place of groups.

use super::Simulation;
use super::method::Method;
use crate::batch::{Divisible, Origin, Window};
use crate::engine::{Engine, Halt, Integration, Pause, Tables, Turn};
use crate::integrate::auto::{Active, Costs};
use crate::kernel::{Action, Budget, Error, Observer, Segment};
use crate::math::Real;
use crate::model::{Model, Name, StateId};
use crate::storage::Size;

/// Evaluates `$body` with the engine that has the run.
macro_rules! with_engine {
    (&mut $sim:expr, |$engine:ident| $body:expr) => {
        with_engine!(@[&mut] as_mut $sim, $engine, $body)
    };
    (&$sim:expr, |$engine:ident| $body:expr) => {
        with_engine!(@[&] as_ref $sim, $engine, $body)
    };
    (@[$($borrow:tt)*] $lend:ident $sim:expr, $engine:ident, $body:expr) => {
        if const { Self::HAS_STANDBY } && $sim.active() == $crate::integrate::auto::Active::Second {
            let $engine = $($borrow)* $sim.standby.$lend()[0].second;
            $body
        } else if const { Self::HAS_STANDBY } && $sim.active() == $crate::integrate::auto::Active::Third {
            let $engine = $($borrow)* $sim.standby.$lend()[0].third;
            $body
        } else {
            let $engine = $($borrow)* $sim.engine;
            $body
        }
    };
}
pub(super) use with_engine;

impl<M: Model, K: Method> Simulation<M, K> {
    pub(super) const HAS_STANDBY: bool = K::Standby::<M>::MOST > 0;

    #[inline(always)]
    pub(super) fn active(&self) -> Active {
        self.standby.as_ref().first().map_or(Active::Groups, |standby| standby.costs.active)
    }

    #[inline(always)]
    pub(crate) fn kernel(&self) -> &Tables<M> {
        with_engine!(&self, |engine| &engine.kernel)
    }

    /// Moves the clock to a `time` that is not after the next transition.
    #[cfg(feature = "alloc")]
    pub(crate) fn move_to(&mut self, time: f64) {
        with_engine!(&mut self, |engine| engine.kernel.run.clock.move_to(time));
    }

    /// A budget for the transitions of one call.
    #[inline(always)]
    pub(crate) fn budget(&self) -> Budget {
        Budget::new(self.engine.kernel.run.clock.step_limit)
    }

    /// Makes the transitions up to and including `target`, taking each from `budget`. Handing the run over is one.
    #[inline(always)]
    pub(crate) fn run(
        &mut self,
        target: f64,
        pause: Pause,
        budget: &mut Budget,
    ) -> Result<Halt, Error> {
        if const { !Self::HAS_STANDBY } {
            return run(&mut self.engine, &self.origin, (target, pause), budget);
        }
        loop {
            let costs = self.standby.as_ref()[0].costs;
            let is_handed_over = match with_engine!(&mut self, |engine| run_until_review(
                engine,
                &costs,
                (target, pause),
                budget
            )) {
                Ok(Halt::Yielded) => self.review(),
                Err(_) if self.is_rescued() => true,
                outcome => return outcome,
            };
            if is_handed_over && pause == Pause::AfterEach {
                return Ok(Halt::After(Action::Refresh(StateId(0))));
            }
        }
    }

    /// The same, and tells an `observer` of each.
    pub(crate) fn run_observed(
        &mut self,
        target: f64,
        budget: &mut Budget,
        observer: &mut dyn Observer<M::Real>,
    ) -> Result<Halt, Error> {
        loop {
            // It is set for one transition at a time, so that an observer which panics does not leave it so.
            with_engine!(&mut self, |engine| engine.kernel.is_observed = true);
            let halt = self.run(target, Pause::AfterEach, budget);
            with_engine!(&mut self, |engine| engine.kernel.is_observed = false);
            let Ok(Halt::After(action)) = halt else { return halt };
            with_engine!(&mut self, |engine| engine.tell(action, observer));
        }
    }

    /// Makes the next transition, if there is one. A pending stop gives `Some(None)`.
    pub(super) fn transition(&mut self) -> Result<Option<Option<Action>>, Error> {
        let target = if self.next_time() == f64::INFINITY { self.time() } else { f64::MAX };
        Ok(match self.run(target, Pause::AfterEach, &mut self.budget())? {
            Halt::After(action) => {
                let action = with_engine!(&self, |engine| engine.integrator.blame(action));
                self.or_rescue(self.kernel().check())?;
                Some(Some(action))
            }
            Halt::Stopped => Some(None),
            _ => None,
        })
    }

    /// The `outcome` of the engine that has the run, or that of groups if they take over from its failure.
    #[inline(always)]
    pub(super) fn or_rescue(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        if outcome.is_err() && self.is_rescued() { self.kernel().check() } else { outcome }
    }

    #[inline(always)]
    fn is_rescued(&mut self) -> bool {
        (const { Self::HAS_STANDBY })
            && K::groups(&mut self.engine)
                .is_some_and(|groups| self.standby.as_mut()[0].rescue(groups))
    }

    /// Returns whether another engine has the run now.
    fn review(&mut self) -> bool {
        K::groups(&mut self.engine).is_some_and(|groups| self.standby.as_mut()[0].review(groups))
    }

    /// Hands the run back to the engine that it began in.
    pub(super) fn give_back(&mut self) {
        if const { Self::HAS_STANDBY }
            && let Some(groups) = K::groups(&mut self.engine)
        {
            self.standby.as_mut()[0].give_back(groups);
        }
    }
}

/// [`Engine::run`], with units running ahead of each other where nothing could tell.
#[inline(never)]
fn run<M: Model, I: Divisible<M>>(
    engine: &mut Engine<M, I>,
    origin: &Origin<M>,
    (target, pause): (f64, Pause),
    budget: &mut Budget,
) -> Result<Halt, Error> {
    let pauses = pause != Pause::Never && (pause != Pause::AfterLabel || M::UNITS.are_labelled);
    let mut window = Window::new(!pauses && engine.kernel.run.clock.step_limit == u64::MAX, target);
    engine.run(
        (target, pause),
        budget,
        #[inline(always)]
        |engine, time| {
            if const { I::HAS_UNITS } && window.skips(engine, origin, time) {
                Turn::Skips
            } else {
                Turn::Passes
            }
        },
    )
}

#[inline(never)]
fn run_until_review<M: Model, I: Integration<M>>(
    engine: &mut Engine<M, I>,
    costs: &Costs,
    goal: (f64, Pause),
    budget: &mut Budget,
) -> Result<Halt, Error> {
    engine.run(
        goal,
        budget,
        #[inline(always)]
        |engine, time| if yields(engine, costs, time) { Turn::Yields } else { Turn::Passes },
    )
}

/// Whether a review comes before the transition at `time`. If so, the clock is moved to that.
#[inline(always)]
fn yields<M: Model, I: Integration<M>>(
    engine: &mut Engine<M, I>,
    costs: &Costs,
    time: f64,
) -> bool {
    let is_due = (costs.is_due(&engine.kernel.run.stats) || engine.integrator.is_alarmed())
        && !engine.is_event_at(time);
    if is_due {
        engine.kernel.run.clock.now = time;
    }
    is_due
}

/// Any observer as one with a size.
pub(super) struct Observed<'a, O: ?Sized>(pub &'a mut O);

impl<T: Real, O: Observer<T> + ?Sized> Observer<T> for Observed<'_, O> {
    fn segment(&mut self, segment: &Segment<T>) {
        self.0.segment(segment);
    }
    fn step(&mut self, time: f64, state: Name) {
        self.0.step(time, state);
    }
    fn event(&mut self, time: f64, event: Name) {
        self.0.event(time, event);
    }
}
