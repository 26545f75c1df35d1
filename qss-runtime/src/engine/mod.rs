//! What a run owns, and the loop that takes its transitions in the order of time.
//!
//! This is where types end. An [`Engine`] has the sizes of its model in its type, so that a fixed model needs no
//! heap. It lends its tables to the kernel as slices, and its model as a [`Logic`](crate::kernel::Logic).

mod compiled;
mod host;
mod run;
mod setup;
#[cfg(feature = "serde")]
mod snapshot;
mod tables;

pub(crate) use compiled::{Compiled, Marker, Reader, flaw_of, kernel_view};
pub(crate) use run::{Halt, Pause, Turn};
pub(crate) use setup::Write;
pub(crate) use tables::Tables;

use crate::kernel::{
    Account, Action, Change, Dependent, Error, Features, Host, Integrator, Kernel, Moment,
    Observer, Polynomials, Segment, States, Usage,
};
use crate::math::Scalar;
use crate::model::{
    AlgebraicId, CrossingId, DiscreteId, InputId, Kind, LetId, Model, StateId, View,
};
use crate::storage::{Size, Zeroed, owner};

/// All that changes during a run.
pub struct Engine<M: Model, I: Integration<M>> {
    pub kernel: Tables<M>,
    pub integrator: I,
}

owner!([M: Model, I: Integration<M>] Engine<M, I> { kernel, integrator });

/// Work on a kernel and its integrator. It returns whether the integrator is to restart.
pub type Work<'a> = &'a mut dyn FnMut(&mut Kernel, &mut dyn Integrator) -> bool;

/// The owner of the states of the model `M`, which steps them between instants. A zeroed one has no states yet.
pub trait Integration<M: Model>: Zeroed {
    /// See [`Features`].
    const INPUT_TERMS: usize;
    const PINS: bool;
    /// Whether it takes the units of the model one at a time.
    const STEPS_UNITS: bool = false;

    /// Gives it the data of the model, before anything else.
    fn learn(&mut self, data: &M::Data);
    /// The time until which all polynomials hold.
    fn next_time(&self) -> f64;
    /// Makes the transition that is due now, and plans each zero crossing that is stale then.
    fn step(engine: &mut Engine<M, Self>) -> Action;
    /// Lends the engine to some `work`. To restart after that is to renew the polynomials that it has spoiled, and
    /// to plan each zero crossing that is stale.
    fn lend(engine: &mut Engine<M, Self>, work: Work);

    /// What an engine that is its own [`Host`] calls in place of that. See [`Integrator`] for most.
    fn restart(engine: &mut Engine<M, Self>);
    fn jump(&mut self, id: StateId, value: f64, now: f64);
    fn invalidate(&mut self, dependent: Dependent, change: Change);
    fn confirms(engine: &mut Engine<M, Self>, id: CrossingId) -> bool;

    /// Whether it is to be relieved before its next transition.
    #[inline(always)]
    fn is_alarmed(&self) -> bool {
        false
    }

    /// Lends the states, to be read.
    fn states(&self) -> impl States;
    /// The value of a state at `time`, which hosts ask for too often to go through that.
    fn value(&self, id: StateId, time: f64) -> M::Real;
    /// Its polynomials from then on.
    fn polynomials(&self, id: StateId, time: f64) -> Polynomials<M::Real>;

    /// What a report says of a state, and of all steps.
    fn usage(&self, id: StateId) -> Usage;
    fn account(&self, account: &mut Account);
    /// A transition in the name of what made it necessary.
    fn blame(&self, action: Action) -> Action;
}

impl<M: Model, I: Integration<M>> Engine<M, I> {
    pub const HAS_CROSSINGS: bool = M::Crossings::MOST > 0;
    const HAS_EVENTS: bool = M::Events::MOST > 0;
    pub const HAS_DELAYS: bool = M::Delays::MOST > 0;

    pub const FEATURES: &'static Features = &Features {
        input_terms: I::INPUT_TERMS,
        pins: I::PINS,
        has_reductions: Compiled::<M>::DEFERS,
        has_independent_units: M::UNITS.are_independent,
        replay: if Self::HAS_DELAYS { Some(Kernel::replay_due) } else { None },
    };

    #[inline(always)]
    pub fn now(&self) -> f64 {
        self.kernel.run.clock.now
    }

    /// The fault that stands, if any.
    #[inline(always)]
    pub fn check(&self) -> Result<(), Error> {
        self.kernel.check()
    }

    /// Shows the present to generated code.
    #[inline(always)]
    pub fn read<R>(&self, read: impl FnOnce(&Reader<M>) -> R) -> R {
        read(&self.kernel.logic.at(&Moment::now(self.frame(), &self.states())))
    }

    /// The present value of a variable.
    #[inline(always)]
    pub fn value(&self, kind: Kind, slot: usize) -> M::Real {
        match kind {
            Kind::State => self.integrator.value(StateId(slot), self.now()),
            Kind::Input => self.read(|view| view.input(InputId(slot))[0]),
            Kind::Discrete => Scalar::of(self.kernel.discretes[DiscreteId(slot)]),
            Kind::Algebraic => self.read(|view| view.algebraic(AlgebraicId(slot))),
            Kind::Let | Kind::Event | Kind::Crossing => {
                self.read(|view| M::let_value(view, LetId(slot)))
            }
        }
    }

    /// The error that a state may have at present.
    pub fn tolerance_of(&self, id: StateId) -> M::Real {
        M::Real::of(self.states().tolerance(id))
    }

    /// The segment that a state is on, from the present.
    pub fn segment(&self, id: StateId) -> Segment<M::Real> {
        let (start, state) = (self.now(), self.kernel.name(Kind::State, id.0));
        let polynomials = self.integrator.polynomials(id, start);
        Segment { state, start, quantum: self.tolerance_of(id), polynomials }
    }

    /// Tells an observer of an `action` that has just been made, and of what that has done to the states.
    pub fn tell(&mut self, action: Action, observer: &mut dyn Observer<M::Real>) {
        if let Action::Fire(id) = action {
            observer.event(self.now(), self.kernel.name(Kind::Event, id.0));
        }
        while let Some(id) = self.kernel.news.renewed.pop().map(StateId) {
            let segment = self.segment(id);
            if self.kernel.news.stepped.take(id.0) {
                observer.step(segment.start, segment.state);
            }
            observer.segment(&segment);
        }
    }
}
