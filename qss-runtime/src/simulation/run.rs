//! Running whichever engine has the simulation, with units ahead of each other or QSS in place of groups.

use super::Simulation;
use super::method::Method;
use crate::batch::{Divisible, Origin, Window};
use crate::integrate::auto::{Active, Ledger};
use crate::kernel::{
    Action, Budget, Engine, Error, Halt, Integrator, Kernel, Pause, Probe, Turn, Unobserved,
};
use crate::model::{Model, StateId};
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
        if const { Self::HAS_RIVALS } && $sim.active() == $crate::integrate::auto::Active::Second {
            let $engine = $($borrow)* $sim.rivals.$lend()[0].second;
            $body
        } else if const { Self::HAS_RIVALS } && $sim.active() == $crate::integrate::auto::Active::Third {
            let $engine = $($borrow)* $sim.rivals.$lend()[0].third;
            $body
        } else {
            let $engine = $($borrow)* $sim.engine;
            $body
        }
    };
}
pub(super) use with_engine;

impl<M: Model, K: Method> Simulation<M, K> {
    pub(super) const HAS_RIVALS: bool = K::Rivals::<M>::MOST > 0;

    #[inline(always)]
    pub(super) fn active(&self) -> Active {
        self.rivals.as_ref().first().map_or(Active::Groups, |rivals| rivals.ledger.active)
    }

    #[inline(always)]
    pub(crate) fn kernel(&self) -> &Kernel<M> {
        with_engine!(&self, |engine| &engine.kernel)
    }

    /// Moves the clock to a `time` that is not after the next transition.
    #[cfg(feature = "alloc")]
    pub(crate) fn move_to(&mut self, time: f64) {
        with_engine!(&mut self, |engine| engine.kernel.clock.move_to(time));
    }

    /// A budget for the transitions of one call.
    #[inline(always)]
    pub(crate) fn budget(&self) -> Budget {
        Budget::new(self.engine.kernel.clock.step_limit)
    }

    /// Makes the transitions up to and including `target`, taking each from `budget`.
    #[inline(always)]
    pub(crate) fn run(
        &mut self,
        target: f64,
        pause: Pause,
        budget: &mut Budget,
        probe: &mut impl Probe<M::Real>,
    ) -> Result<Halt, Error> {
        if const { !Self::HAS_RIVALS } {
            return run(&mut self.engine, &self.origin, (target, pause), budget, probe);
        }
        loop {
            let ledger = self.rivals.as_ref()[0].ledger;
            match with_engine!(&mut self, |engine| run_until_review(
                engine,
                &ledger,
                (target, pause),
                budget,
                probe
            )) {
                Ok(Halt::Yielded) => _ = self.review(probe),
                Err(_) if self.is_rescued(probe) => {}
                outcome => return outcome,
            }
        }
    }

    /// Makes the next transition, as [`Engine::step`] does. Handing the run over is one.
    pub(super) fn transition(&mut self) -> Result<Option<Option<Action>>, Error> {
        const HANDED_OVER: Option<Option<Action>> = Some(Some(Action::Refresh(StateId(0))));
        if const { Self::HAS_RIVALS } {
            let ledger = self.rivals.as_ref()[0].ledger;
            let is_due = with_engine!(&mut self, |engine| {
                let time = engine.next_time();
                engine.check().is_ok()
                    && !engine.stops()
                    && time < f64::INFINITY
                    && yields(engine, &ledger, time)
            });
            if is_due && self.review(&mut Unobserved) {
                let outcome = self.kernel().check();
                return self.or_rescue(outcome).map(|()| HANDED_OVER);
            }
        }
        match with_engine!(&mut self, |engine| engine.step()) {
            Err(error) => self.or_rescue(Err(error)).map(|()| HANDED_OVER),
            outcome => outcome,
        }
    }

    /// The `outcome` of the engine that has the run, or that of groups if they take over from its failure.
    #[inline(always)]
    pub(super) fn or_rescue(&mut self, outcome: Result<(), Error>) -> Result<(), Error> {
        if outcome.is_err() && self.is_rescued(&mut Unobserved) {
            self.kernel().check()
        } else {
            outcome
        }
    }

    #[inline(always)]
    fn is_rescued(&mut self, probe: &mut impl Probe<M::Real>) -> bool {
        (const { Self::HAS_RIVALS })
            && K::groups(&mut self.engine)
                .is_some_and(|groups| self.rivals.as_mut()[0].rescue(groups, probe))
    }

    /// Returns whether another engine has the run now.
    fn review(&mut self, probe: &mut impl Probe<M::Real>) -> bool {
        K::groups(&mut self.engine)
            .is_some_and(|groups| self.rivals.as_mut()[0].review(groups, probe))
    }

    /// Hands the run back to the engine that it began in.
    pub(super) fn give_back(&mut self) {
        if const { Self::HAS_RIVALS }
            && let Some(groups) = K::groups(&mut self.engine)
        {
            self.rivals.as_mut()[0].give_back(groups, &mut Unobserved);
        }
    }
}

/// [`Engine::run`], with units running ahead of each other where nothing could tell.
#[inline(never)]
fn run<M: Model, I: Divisible<M>, P: Probe<M::Real>>(
    engine: &mut Engine<M, I>,
    origin: &Origin<M>,
    (target, pause): (f64, Pause),
    budget: &mut Budget,
    probe: &mut P,
) -> Result<Halt, Error> {
    let pauses = pause != Pause::Never && (pause != Pause::AfterLabel || M::UNITS.are_labelled);
    let mut window = Window::new(!pauses && engine.kernel.clock.step_limit == u64::MAX, target);
    engine.run(
        (target, pause),
        budget,
        probe,
        #[inline(always)]
        |engine, time| {
            if const { I::HAS_UNITS && !P::PRESENT } && window.skips(engine, origin, time) {
                Turn::Skips
            } else {
                Turn::Passes
            }
        },
    )
}

#[inline(never)]
fn run_until_review<M: Model, I: Integrator<M>, P: Probe<M::Real>>(
    engine: &mut Engine<M, I>,
    ledger: &Ledger,
    goal: (f64, Pause),
    budget: &mut Budget,
    probe: &mut P,
) -> Result<Halt, Error> {
    engine.run(
        goal,
        budget,
        probe,
        #[inline(always)]
        |engine, time| if yields(engine, ledger, time) { Turn::Yields } else { Turn::Passes },
    )
}

/// Whether a review comes before the transition at `time`. If so, the clock is moved to that.
#[inline(always)]
fn yields<M: Model, I: Integrator<M>>(
    engine: &mut Engine<M, I>,
    ledger: &Ledger,
    time: f64,
) -> bool {
    let is_due = ledger.is_due(&engine.kernel.stats) && !engine.is_event_at(time);
    if is_due {
        engine.kernel.clock.now = time;
    }
    is_due
}
