//! An engine as a [`Host`], for the models that get their own copy of the code of an instant.

use super::compiled::{Access, Writer, mark};
use super::{Engine, Integration};
use crate::kernel::{
    Change, Dependent, Features, Frame, Host, Integrator, Kernel, Moment, Side, States, Variable,
};
use crate::math::IS_RELEASE;
use crate::model::{CrossingId, EventId, Model, Signal, StateId};
use crate::storage::Size;

/// The most states of a tiny model, and the most zero crossings and events.
const TINY: usize = 4;

impl<M: Model, I: Integration<M>> Engine<M, I> {
    /// Whether it has its own copy: if it is a unit, steps many of those, or is tiny. For firmware that copy is the only one, and far
    /// smaller than code that serves every model.
    pub const IS_HOST: bool = {
        let is_tiny =
            M::States::MOST <= TINY && M::Crossings::MOST <= TINY && M::Events::MOST <= TINY;
        IS_RELEASE && (M::UNITS.count == 1 || I::STEPS_UNITS || (is_tiny && !M::HAS_SIZES))
    };
}

impl<M: Model, I: Integration<M>> Access<M> for Engine<M, I> {
    type Host = Self;

    #[inline(always)]
    fn data(&self) -> &M::Data {
        self.kernel.data()
    }
    #[inline(always)]
    fn host(&self) -> &Self {
        self
    }
    #[inline(always)]
    fn host_mut(&mut self) -> &mut Self {
        self
    }
}

impl<M: Model, I: Integration<M>> Host for Engine<M, I> {
    #[inline(always)]
    fn features(&self) -> &'static Features {
        Self::FEATURES
    }
    #[inline(always)]
    fn frame(&self) -> Frame<'_> {
        self.kernel.frame(Self::FEATURES)
    }
    #[inline(always)]
    fn states(&self) -> impl States {
        self.integrator.states()
    }
    #[inline(always)]
    fn kernel(&mut self) -> Kernel<'_> {
        self.kernel.lend(Self::FEATURES)
    }
    #[inline(always)]
    fn erased<R>(&mut self, work: impl FnOnce(&mut Kernel, &mut dyn Integrator) -> R) -> R {
        let (mut work, mut result) = (Some(work), None);
        I::lend(self, &mut |kernel, integrator| {
            result = work.take().map(|work| work(kernel, integrator));
            false
        });
        result.expect("an integrator lends itself once")
    }

    #[inline(always)]
    fn signal_on(&self, side: Side, id: CrossingId) -> Signal {
        let states = self.states();
        M::signal(&self.kernel.logic.at(&Moment { side, ..Moment::now(self.frame(), &states) }), id)
    }
    #[inline(always)]
    fn condition(&self, id: EventId) -> bool {
        M::condition(&self.kernel.logic.at(&Moment::now(self.frame(), &self.states())), id)
    }
    #[inline(always)]
    fn handle(&mut self, id: EventId) {
        M::handler(&mut Writer::new(self), id);
    }
    #[inline(always)]
    fn mark_on(&mut self, side: Side, variable: Variable, change: Change) {
        mark::<M>(self, side, variable, change);
    }
    #[inline(always)]
    fn jump(&mut self, id: StateId, value: f64) {
        self.integrator.jump(id, value, self.now());
    }
    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        self.integrator.invalidate(dependent, change);
    }
    #[inline(always)]
    fn confirms(&mut self, id: CrossingId) -> bool {
        I::confirms(self, id)
    }
}
