//! The start of a run.

use super::Engine;
use crate::class::Class;
use crate::error::Error;
use crate::method::Method;
use crate::model::{AlgebraicId, ConstantId, DiscreteId, Effects, InputId, Model, Setup, StateId};
use crate::name::{Kind, Name};
use crate::real::Float;
use crate::settings::{Quantizer, Settings};

impl<M: Model, K: Method> Engine<M, K> {
    /// Starts a zeroed engine.
    pub fn begin(&mut self, model: &M, settings: Settings) -> Result<(), Error> {
        self.quantizer = Quantizer::new(settings.tolerance)?;
        settings.check()?;
        (self.now, self.start) = (settings.start, settings.start);
        (self.max_step, self.step_limit) = (settings.max_step, settings.step_limit);
        self.state_queue.clear();
        self.block_queue.clear();
        self.watch_queue.clear();

        let mut builder = Builder { engine: self, refusal: None };
        model.setup(&mut builder);
        builder.refusal.map_or(Ok(()), Err)?;
        self.check()?;

        self.write(|engine| {
            (0..M::States::LEN).for_each(|slot| engine.written.insert(slot));
            (0..M::Blocks::LEN).for_each(|slot| engine.stale_blocks.insert(slot));
            (0..M::Watches::LEN).for_each(|slot| engine.jumped.insert(slot));
            (0..M::Events::LEN).for_each(|slot| engine.unread.insert(slot));
        })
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
    }

    fn set_discrete(&mut self, id: DiscreteId, value: f64) {
        self.engine.accepts(Kind::Discrete, id.0, value);
        self.engine.discretes.as_mut()[id.0] = value;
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
