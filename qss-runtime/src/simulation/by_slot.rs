//! Reading and writing by slots, for the crates in `interop/`, whose hosts have no handles.

use super::Simulation;
use super::method::Method;
use super::run::with_engine;
use crate::kernel::{Error, Host, Settings, Tolerance};
use crate::math::Scalar;
use crate::model::{ConstantId, Declaration, DiscreteId, EventId, InputId, Kind, Model, Parameter};

/// A simulation, seen through the slots that its declarations give.
pub trait BySlot {
    /// The model.
    type Model: Model;

    /// Everything with a name.
    fn all_declarations(&self) -> &[Declaration];
    /// Shows each `param` of a `model` that has the sizes of this one to `visit`.
    fn visit_parameters(
        &self,
        model: &mut Self::Model,
        visit: impl FnMut(Parameter<'_, Real<Self>>),
    );
    /// The named values of a discrete variable.
    fn names_of(&self, id: DiscreteId) -> &'static [&'static str];
    /// A value of a `param`.
    fn constant_at(&self, id: ConstantId) -> f64;
    /// The present value of a variable.
    fn value_at(&self, kind: Kind, slot: usize) -> Real<Self>;
    /// How often an event has fired.
    fn fired_at(&self, id: EventId) -> u64;
    /// Writes several inputs at once, so that the model never sees only some of them.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::set`].
    fn set_inputs(&mut self, values: &[(InputId, Real<Self>)]) -> Result<(), Error>;
}

type Real<S> = <<S as BySlot>::Model as crate::model::Structure>::Real;

impl<M: Model, K: Method> BySlot for Simulation<M, K> {
    type Model = M;

    fn all_declarations(&self) -> &[Declaration] {
        self.declarations()
    }

    fn visit_parameters(&self, model: &mut M, visit: impl FnMut(Parameter<'_, M::Real>)) {
        model.parameters(self.engine.kernel.data(), visit);
    }

    fn names_of(&self, id: DiscreteId) -> &'static [&'static str] {
        M::named_values(self.engine.kernel.data(), id)
    }

    fn constant_at(&self, id: ConstantId) -> f64 {
        self.engine.kernel.constants[id]
    }

    fn value_at(&self, kind: Kind, slot: usize) -> M::Real {
        self.value(kind, slot)
    }

    fn fired_at(&self, id: EventId) -> u64 {
        self.kernel().rounds.events[id].fired
    }

    fn set_inputs(&mut self, values: &[(InputId, M::Real)]) -> Result<(), Error> {
        values
            .iter()
            .try_for_each(|&(id, value)| self.refuse_unless_sound(Kind::Input, id.0, value))?;
        self.origin.is_lost = true;
        let outcome = with_engine!(&mut self, |engine| engine.write(|kernel, integrator| {
            let host = &mut kernel.with(integrator);
            values.iter().for_each(|&(id, value)| host.set_input(id, [value.wide(), 0.0, 0.0]));
        }));
        self.or_rescue(outcome)
    }
}

/// The tolerance and the seed of some `settings`.
pub fn tolerance_and_seed(settings: &mut Settings) -> (&mut Tolerance, &mut u64) {
    (&mut settings.tolerance, &mut settings.seed)
}
