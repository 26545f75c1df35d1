//! A running model, and the calls that advance, read and write it.

pub(crate) mod by_slot;
mod inspect;
pub(crate) mod method;
mod place;
mod report;
mod run;
#[cfg(feature = "serde")]
mod snapshot;
#[cfg(feature = "parallel")]
pub(crate) mod sweep;

use core::fmt;
use core::ops::Range;

use crate::batch::Origin;
use crate::engine::{Engine, Halt, Integration, Pause, Write, flaw_of};
use crate::integrate::auto::Standby;
use crate::kernel::{
    Accuracy, Action, Error, Fault, Observer, Quantizer, Segment, Stats, Tolerance,
};
use crate::math::Scalar;
use crate::model::handle::{ArrayHandle, Handle, Selection, kind};
use crate::model::{
    Declaration, DiscreteId, EventId, InputId, Kind, MAX_ORDER, Model, Name, StateId,
};
use crate::storage::{Each, Zeroed};
use method::Method;
pub use report::{Report, counted_work};
use run::{Observed, with_engine};

/// The model `M` being simulated with the method `K`.
///
/// It is a plain value, with nothing on the heap unless a size is a field. A clone is a checkpoint. Splitting a run into
/// several calls, reading values and recording change no bit of the result.
pub struct Simulation<M: Model, K: Method> {
    pub(crate) model: M,
    pub(crate) engine: Engine<M, K::Integrator<M>>,
    standby: Each<K::Standby<M>, Standby<M>>,
    origin: Origin<M>,
}

/// Why an advance returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// The target time was reached, and its events have fired.
    Reached,
    /// A handler ran `stop;`, and the other events of that instant have fired.
    Stopped,
    /// This labelled event has just fired. Only [`Simulation::advance_to_event`] gives it.
    Event(Name),
}

/// What [`Simulation::step`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transition {
    /// The quantized value of this state changed. Or a group of states
    /// stepped, and this is the one that limits its steps.
    Step(Name),
    /// The series of this state, algebraic unknown or condition was renewed.
    Refresh(Name),
    /// This condition or piecewise expression switched, and no handler ran.
    Switch(Name),
    /// The handler of this event ran.
    Event(Name),
    /// A `stop;` took effect.
    Stop,
}

impl<M: Model, K: Method> Simulation<M, K> {
    /// Simulates up to and including `time`, or until a `stop;`. A later call goes on from there.
    ///
    /// # Errors
    ///
    /// If `time` is in the past or not finite, the step limit is reached, or the model fails.
    #[inline]
    pub fn advance_to(&mut self, time: f64) -> Result<Outcome, Error> {
        if with_engine!(&mut self, |engine| engine.idles_until(time)) {
            return Ok(Outcome::Reached);
        }
        self.advance(time, Pause::Never)
    }

    /// Like [`Simulation::advance_to`], but also returns after each labelled event.
    ///
    /// Events of one instant are returned one at a time. An event that stops the run is returned
    /// first, and the next call gives [`Outcome::Stopped`].
    ///
    /// # Errors
    ///
    /// As for [`Simulation::advance_to`].
    pub fn advance_to_event(&mut self, time: f64) -> Result<Outcome, Error> {
        self.advance(time, Pause::AfterLabel)
    }

    /// Like [`Simulation::advance_to`], and shows every segment and event to `observer`.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::advance_to`].
    pub fn advance_with<O>(&mut self, time: f64, observer: &mut O) -> Result<Outcome, Error>
    where
        O: Observer<M::Real> + ?Sized,
    {
        for slot in 0..self.kernel().states() {
            observer.segment(&self.segment(StateId(slot)));
        }
        let halt = self.run_observed(time, &mut self.budget(), &mut Observed(observer))?;
        Ok(self.outcome(halt))
    }

    /// The segment that a state is on, from the present.
    pub(crate) fn segment(&self, id: StateId) -> Segment<M::Real> {
        with_engine!(&self, |engine| engine.segment(id))
    }

    #[inline]
    fn advance(&mut self, time: f64, pause: Pause) -> Result<Outcome, Error> {
        self.run(time, pause, &mut self.budget()).map(|halt| self.outcome(halt))
    }

    #[inline(always)]
    fn outcome(&self, halt: Halt) -> Outcome {
        match halt {
            Halt::Stopped => Outcome::Stopped,
            Halt::Label(id) => Outcome::Event(self.kernel().name(Kind::Event, id.0)),
            _ => Outcome::Reached,
        }
    }

    /// Makes the next transition, whenever it is, and says what it was. Gives `None` if nothing
    /// will ever happen.
    ///
    /// # Errors
    ///
    /// If the model fails.
    pub fn step(&mut self) -> Result<Option<Transition>, Error> {
        let transition = self.transition()?;
        let describe = |action: Action| {
            let (kind, slot) = action.subject();
            let name = self.kernel().name(kind, slot);
            match action {
                Action::Step(_) => Transition::Step(name),
                Action::Refresh(_) | Action::Solve(_) | Action::Look(_) => {
                    Transition::Refresh(name)
                }
                Action::Switch(_) => Transition::Switch(name),
                Action::Fire(_) => Transition::Event(name),
            }
        };
        Ok(transition.map(|action| action.map_or(Transition::Stop, describe)))
    }

    /// The time of the next transition, or infinity if there is none.
    pub fn next_time(&self) -> f64 {
        with_engine!(&self, |engine| if engine.stops() { engine.now() } else { engine.next_time() })
    }

    /// The present time.
    pub fn time(&self) -> f64 {
        self.kernel().run.clock.now
    }

    /// The parameters.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The present value of a variable.
    ///
    /// # Panics
    ///
    /// If it is an element that its array does not have, as can be where a size is a field.
    #[inline]
    #[track_caller]
    pub fn get<V: kind::Readable>(&self, variable: Handle<M, V>) -> M::Real {
        match variable.slot(self.declarations()) {
            Ok(slot) => self.value(V::KIND, slot),
            Err(missing) => panic!("{missing}"),
        }
    }

    /// The number of elements of an array.
    pub fn len<V, const D: usize>(&self, array: ArrayHandle<M, V, D, impl kind::Length>) -> usize {
        array.among(self.declarations()).len
    }

    /// The elements of an array, row by row.
    pub fn elements<V, const D: usize, L: kind::Length>(
        &self,
        array: ArrayHandle<M, V, D, L>,
    ) -> impl ExactSizeIterator<Item = Handle<M, V>> + use<M, K, V, D, L> {
        array.elements(array.among(self.declarations()))
    }

    #[inline(always)]
    pub(crate) fn declarations(&self) -> &[Declaration] {
        self.engine.kernel.declarations()
    }

    pub(crate) fn slots<V>(&self, selection: impl Selection<M, V>) -> Result<Range<usize>, Error> {
        selection.place().slots(self.declarations()).map_err(Error::missing)
    }

    /// The present values of an array, row by row. Returns how many were written: the length of
    /// the array or of `out`, whichever is less.
    pub fn read<V: kind::Readable, const D: usize>(
        &self,
        array: ArrayHandle<M, V, D, impl kind::Length>,
        out: &mut [M::Real],
    ) -> usize {
        for (out, slot) in out.iter_mut().zip(array.among(self.declarations()).slots()) {
            *out = self.value(V::KIND, slot);
        }
        out.len().min(self.len(array))
    }

    #[inline]
    pub(crate) fn value(&self, kind: Kind, slot: usize) -> M::Real {
        with_engine!(&self, |engine| engine.value(kind, slot))
    }

    /// Writes a state, an input or a discrete variable, and refreshes all that depends on it.
    /// Events that the write sets off fire at the start of the next advance.
    ///
    /// # Errors
    ///
    /// If `value` is not finite or is none of the named values, in which case nothing changes, or the model fails with it.
    #[inline]
    pub fn set<V: kind::Writable>(
        &mut self,
        variable: Handle<M, V>,
        value: M::Real,
    ) -> Result<(), Error> {
        let slot = variable.slot(self.declarations()).map_err(Error::missing)?;
        self.refuse_unless_sound(V::KIND, slot, value)?;
        let value = value.wide();
        self.write(match V::KIND {
            Kind::State => Write::State(StateId(slot), value),
            Kind::Input => Write::Input(InputId(slot), [value, 0.0, 0.0]),
            _ => Write::Discrete(DiscreteId(slot), value),
        })
    }

    #[inline(always)]
    fn write(&mut self, write: Write) -> Result<(), Error> {
        self.origin.is_lost = true;
        let outcome = with_engine!(&mut self, |engine| engine.set(write));
        self.or_rescue(outcome)
    }

    /// Makes an input follow `value + slope * (t - now)` until it is next written.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::set`].
    pub fn set_ramp(
        &mut self,
        input: Handle<M, kind::Input>,
        value: M::Real,
        slope: M::Real,
    ) -> Result<(), Error> {
        let slot = input.slot(self.declarations()).map_err(Error::missing)?;
        self.set_polynomial(InputId(slot), [value, slope, Zeroed::ZERO])
    }

    /// Makes an input follow a polynomial of the time from now. Below order 3, the last term must
    /// be zero.
    pub(crate) fn set_polynomial(
        &mut self,
        input: InputId,
        terms: [M::Real; MAX_ORDER],
    ) -> Result<(), Error> {
        for term in terms {
            self.refuse_unless_sound(Kind::Input, input.0, term)?;
        }
        self.write(Write::Input(input, terms.map(Scalar::wide)))
    }

    #[inline]
    fn refuse_unless_sound(&self, kind: Kind, slot: usize, value: M::Real) -> Result<(), Error> {
        let Some(cause) = flaw_of::<M>(self.engine.kernel.data(), kind, slot, value.wide()) else {
            return Ok(());
        };
        Err(Fault::of(cause, kind, slot).error(self.declarations(), &self.kernel().run.clock))
    }

    /// Sets the tolerance of a state, of an element, or of a whole array, from now on.
    ///
    /// # Errors
    ///
    /// If the tolerance is out of range, in which case nothing changes, or the model fails.
    pub fn set_tolerance(
        &mut self,
        states: impl Selection<M, kind::State>,
        tolerance: Tolerance,
    ) -> Result<(), Error> {
        let (quantizer, slots) = (Quantizer::<M::Real>::new(tolerance)?, self.slots(states)?);
        self.give_back();
        self.origin.is_lost |= self.engine.kernel.run.clock.has_started;
        let outcome = self.engine.set_tolerance(slots, Accuracy::of(quantizer));
        self.origin.note_work(&self.engine);
        outcome
    }

    /// The work done so far.
    pub fn stats(&self) -> Stats {
        self.kernel().run.stats
    }

    /// The number of steps of a state, or of all the states of an array.
    #[track_caller]
    pub fn steps(&self, states: impl Selection<M, kind::State>) -> u64 {
        let of_rivals = |id| {
            self.standby.as_ref().iter().map(move |all| {
                all.second.integrator.usage(id).steps + all.third.integrator.usage(id).steps
            })
        };
        states
            .place()
            .expect_slots(self.declarations())
            .map(StateId)
            .map(|id| self.engine.integrator.usage(id).steps + of_rivals(id).sum::<u64>())
            .sum()
    }

    /// How often a labelled event has fired. For a label in a loop, that is over all its elements.
    #[track_caller]
    pub fn fired(&self, label: impl Selection<M, kind::Label>) -> u64 {
        label
            .place()
            .expect_slots(self.declarations())
            .map(|slot| self.kernel().rounds.events[EventId(slot)].fired)
            .sum()
    }
}

impl<M: Model + Clone, K: Method> Clone for Simulation<M, K> {
    fn clone(&self) -> Self {
        Self {
            model: self.model.clone(),
            engine: self.engine.duplicate(),
            standby: self.standby.duplicate(),
            origin: self.origin.duplicate(),
        }
    }

    fn clone_from(&mut self, source: &Self) {
        self.model.clone_from(&source.model);
        self.engine.assign(&source.engine);
        self.standby.assign(&source.standby);
        self.origin.assign(&source.origin);
    }
}

impl<M: Model + fmt::Debug, K: Method> fmt::Debug for Simulation<M, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("model", &self.model)
            .field("method", &K::default())
            .field("time", &self.time())
            .field("stats", &self.stats())
            .finish_non_exhaustive()
    }
}
