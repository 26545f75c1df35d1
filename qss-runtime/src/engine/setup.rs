//! The start of a run.

use super::{Each, Engine};
use crate::class::Class;
use crate::error::Error;
use crate::method::Method;
use crate::model::{AlgebraicId, ConstantId, DiscreteId, Effects, InputId, Model, Setup, StateId};
use crate::name::{Kind, Name};
use crate::place::{Zeroed, zeroed};
use crate::real::Float;
use crate::settings::{Quantizer, Settings};

/// What a model with units needs to make its run again from the start.
pub(super) struct Origin<M: Model> {
    /// The initial values of the states, and then of the discrete variables.
    values: Each<M::Origins, f64>,
    /// The evaluations made before the first advance.
    pub evaluations: u64,
    /// Whether the host has changed the run, so that it cannot be made again.
    pub is_lost: bool,
}

zeroed!([M: Model] Origin<M> { values, evaluations, is_lost });

impl<M: Model, K: Method> Engine<M, K> {
    /// Starts a zeroed engine.
    pub fn begin(&mut self, model: &M, settings: Settings) -> Result<(), Error> {
        self.quantizer = Quantizer::new(settings.tolerance)?;
        settings.check()?;
        (self.now, self.start) = (settings.start, settings.start);
        (self.max_step, self.step_limit) = (settings.max_step, settings.step_limit);

        let mut builder = Builder { engine: self, refusal: None };
        model.setup(&mut builder);
        builder.refusal.map_or(Ok(()), Err)?;
        self.check()?;
        self.wake()
    }

    /// Gives everything its first polynomial, level and time.
    fn wake(&mut self) -> Result<(), Error> {
        self.state_queue.clear();
        self.block_queue.clear();
        self.flow_queue.clear();
        (0..M::Flows::LEN).for_each(|slot| self.stale_flows.insert(slot));
        self.watch_queue.clear();
        (0..M::States::LEN).for_each(|slot| self.written.insert(slot));
        (0..M::Blocks::LEN).for_each(|slot| self.stale_blocks.insert(slot));
        (0..M::Partials::LEN).for_each(|slot| self.stale_partials.insert(slot));
        (0..M::Watches::LEN).for_each(|slot| self.jumped.insert(slot));
        (0..M::Events::LEN).for_each(|slot| self.unread.insert(slot));
        self.absorb_writes()
    }

    /// Puts a model with units back where it was at its first advance.
    #[cold]
    pub(super) fn rewind(&mut self) {
        (self.now, self.started, self.stats) = (self.start, false, Zeroed::ZERO);
        let (states, discretes) = self.origin.values.as_ref().split_at(M::States::LEN);
        for (state, &value) in self.states.as_mut().iter_mut().zip(states) {
            let quantizer = core::mem::replace(state, Zeroed::ZERO).quantizer;
            state.quantizer = quantizer;
            state.jump_to(Float::of(value), self.start);
        }
        self.discretes.as_mut().copy_from_slice(discretes);
        self.watches.as_mut().fill(Zeroed::ZERO);
        self.flows.as_mut().fill(Zeroed::ZERO);
        self.sides.as_mut().fill(Zeroed::ZERO);
        self.events.as_mut().fill(Zeroed::ZERO);
        let evaluations = self.origin.evaluations;
        // This succeeded the first time.
        let _ = self.wake();
        (self.stats.evaluations, self.origin.evaluations, self.started) =
            (evaluations, evaluations, true);
    }
}

/// Takes the initial values, before anything reads them.
pub(super) struct Builder<'a, M: Model, K: Method> {
    pub engine: &'a mut Engine<M, K>,
    refusal: Option<Error>,
}

impl<M: Model, K: Method> Effects<M> for Builder<'_, M, K> {
    fn set_state(&mut self, id: StateId, value: M::Real) {
        let engine = &mut *self.engine;
        engine.accepts(Kind::State, id.0, value.wide());
        let state = &mut engine.states.as_mut()[id.0];
        state.quantizer = engine.quantizer;
        state.jump_to(value, engine.now);
        if let Some(origin) = engine.origin.values.as_mut().get_mut(id.0) {
            *origin = value.wide();
        }
    }

    fn set_discrete(&mut self, id: DiscreteId, value: f64) {
        self.engine.accepts(Kind::Discrete, id.0, value);
        self.engine.discretes.as_mut()[id.0] = value;
        if let Some(origin) = self.engine.origin.values.as_mut().get_mut(M::States::LEN + id.0) {
            *origin = value;
        }
    }

    fn stop(&mut self) {}
}

impl<M: Model, K: Method> Setup<M> for Builder<'_, M, K> {
    fn set_constant(&mut self, id: ConstantId, value: f64) {
        self.engine.constants.as_mut()[id.0] = value;
    }

    fn set_input(&mut self, id: InputId, value: M::Real) {
        self.engine.accepts(Kind::Input, id.0, value.wide());
        let input = &mut self.engine.inputs.as_mut()[id.0];
        (input.start, input.terms[0]) = (self.engine.now, value);
    }

    fn set_guess(&mut self, id: AlgebraicId, value: M::Real) {
        self.engine.accepts(Kind::Algebraic, id.0, value.wide());
        let held = &mut self.engine.held.as_mut()[id.0];
        (held.start, held.terms[0]) = (self.engine.now, value);
    }

    fn require(&mut self, holds: bool, name: &'static str, rule: &'static str) {
        if !holds && self.refusal.is_none() {
            self.refusal = Some(Error::Parameter { name: Name::scalar(name), rule });
        }
    }
}
