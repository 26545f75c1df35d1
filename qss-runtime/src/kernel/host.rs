//! The ways in which the code of an instant reaches a run.
//!
//! That code is written once, against a [`Host`], and this crate compiles it for an [`Erased`] one, which serves every
//! model. But on a unit or a tiny model, an event takes a few hundred instructions, and calls through tables of
//! methods would double that. There the engine is a host too, so that the model gets a copy with all sizes fixed.

use super::{
    Change, Dependent, Features, Frame, Integrator, Kernel, Moment, Side, States, Variable,
};
use crate::model::{CrossingId, DiscreteId, EventId, InputId, MAX_ORDER, Signal, StateId};

/// A kernel with its model and its integrator. Most methods are those of [`Logic`](super::Logic) and [`Integrator`].
pub trait Host {
    fn features(&self) -> &'static Features;
    fn frame(&self) -> Frame<'_>;
    fn states(&self) -> impl States;
    /// The tables. They cost nothing to lend, so long as all that uses them is inlined.
    fn kernel(&mut self) -> Kernel<'_>;
    /// Lends the run to some `work` that is compiled once.
    fn erased<R>(&mut self, work: impl FnOnce(&mut Kernel, &mut dyn Integrator) -> R) -> R;

    fn signal_on(&self, side: Side, id: CrossingId) -> Signal;
    fn condition(&self, id: EventId) -> bool;
    fn handle(&mut self, id: EventId);
    /// Marks the readers of a variable in the branches that one `side` takes.
    fn mark_on(&mut self, side: Side, variable: Variable, change: Change);
    fn jump(&mut self, id: StateId, value: f64);
    fn invalidate(&mut self, dependent: Dependent, change: Change);
    fn confirms(&mut self, id: CrossingId) -> bool;

    #[inline(always)]
    fn now(&self) -> f64 {
        self.frame().run.clock.now
    }

    /// What a zero crossing follows, on the first side of the sliding surfaces that takes its branch.
    #[inline(always)]
    fn signal(&self, id: CrossingId) -> Signal {
        let mut side = self.frame().first_side();
        loop {
            let signal = self.signal_on(side, id);
            match (&signal, side.next()) {
                (Signal::Idle, Some(next)) if self.features().pins => side = next,
                _ => return signal,
            }
        }
    }

    /// Marks the readers of a variable, on any sliding surface and on both its sides.
    #[inline(always)]
    fn mark(&mut self, variable: Variable, change: Change) {
        let mut side = self.frame().first_side();
        loop {
            self.mark_on(side, variable, change);
            match side.next() {
                Some(next) if self.features().pins => side = next,
                _ => return,
            }
        }
    }

    /// Something that the signal of a zero crossing reads has changed.
    #[inline(always)]
    fn mark_crossing(&mut self, id: CrossingId, change: Change) {
        self.kernel().crossings.invalidate(id, change);
        self.invalidate(Dependent::Signal(id), change);
    }

    #[inline]
    fn set_state(&mut self, id: StateId, value: f64) {
        self.jump(id, value);
        self.mark(Variable::State(id), Change::Write);
    }

    #[inline]
    fn set_discrete(&mut self, id: DiscreteId, value: f64) {
        let old = self.frame().discretes[id.0];
        if value != old {
            self.kernel().discretes[id] = value;
            self.mark(Variable::Discrete(id, value - old), Change::Write);
        }
    }

    /// Gives an input a polynomial of the time from now.
    #[inline]
    fn set_input(&mut self, id: InputId, terms: [f64; MAX_ORDER]) {
        let start = self.now();
        let old = self.frame().inputs[id.0].at(MAX_ORDER, start);
        if old != terms {
            let shift = if old[1..] == terms[1..] { terms[0] - old[0] } else { f64::NAN };
            self.kernel().inputs[id] = super::Input { start, terms };
            self.mark(Variable::Input(id, shift), Change::Jump);
        }
    }
}

/// The host that knows neither its model nor its integrator.
pub struct Erased<'a, 'k> {
    pub kernel: &'a mut Kernel<'k>,
    pub integrator: &'a mut dyn Integrator,
}

impl<'k> Kernel<'k> {
    #[inline(always)]
    pub fn with<'a>(&'a mut self, integrator: &'a mut dyn Integrator) -> Erased<'a, 'k> {
        Erased { kernel: self, integrator }
    }
}

impl Host for Erased<'_, '_> {
    #[inline(always)]
    fn features(&self) -> &'static Features {
        self.kernel.features
    }
    #[inline(always)]
    fn frame(&self) -> Frame<'_> {
        self.kernel.frame()
    }
    #[inline(always)]
    fn states(&self) -> impl States {
        &*self.integrator
    }
    #[inline(always)]
    fn kernel(&mut self) -> Kernel<'_> {
        self.kernel.lend()
    }
    #[inline(always)]
    fn erased<R>(&mut self, work: impl FnOnce(&mut Kernel, &mut dyn Integrator) -> R) -> R {
        work(self.kernel, self.integrator)
    }

    #[inline(always)]
    fn signal_on(&self, side: Side, id: CrossingId) -> Signal {
        self.kernel.signal_on(self.integrator, side, id)
    }
    #[inline(always)]
    fn condition(&self, id: EventId) -> bool {
        self.kernel.logic.condition(&Moment::now(self.frame(), self.integrator as &dyn States), id)
    }
    #[inline(always)]
    fn handle(&mut self, id: EventId) {
        self.kernel.logic.handle(self.kernel, self.integrator, id);
    }
    #[inline(always)]
    fn mark_on(&mut self, side: Side, variable: Variable, change: Change) {
        self.kernel.logic.mark(self, side, variable, change);
    }
    #[inline(always)]
    fn jump(&mut self, id: StateId, value: f64) {
        self.integrator.jump(id, value, None, self.kernel.now());
    }
    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        self.integrator.invalidate(dependent, change);
    }
    #[inline(always)]
    fn confirms(&mut self, id: CrossingId) -> bool {
        self.integrator.confirms(self.kernel, id)
    }

    /// Generated code calls this for each reader, so it is no copy.
    #[inline(never)]
    fn mark_crossing(&mut self, id: CrossingId, change: Change) {
        self.kernel.crossings.invalidate(id, change);
        self.integrator.invalidate(Dependent::Signal(id), change);
    }
}
