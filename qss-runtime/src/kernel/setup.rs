//! The start of a run, and writes by handlers and by the host.

use core::ops::Range;

use super::rounds::Occasion;
use super::{
    Cause, Change, Clock, Engine, Error, Integrator, Kernel, Probe, Quantizer, Settings, Unobserved,
};
use crate::math::{Scalar, Timed};
use crate::model::{
    AlgebraicId, ConstantId, DiscreteId, Effects, EventId, InputId, Kind, MAX_ORDER, Model, Setup,
    StateId, View,
};

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    /// Gives a zeroed engine its settings and initial values. [`Engine::wake`] must follow.
    pub fn set_up(&mut self, model: &M, settings: Settings) -> Result<(), Error> {
        self.kernel.quantizer = Quantizer::new(settings.tolerance)?;
        settings.check()?;
        let Settings { start, max_step, step_limit, seed, .. } = settings;
        self.kernel.clock =
            Clock { now: start, start, max_step, step_limit, seed, has_started: false };
        model.setup(self).map_err(Error::refused)?;
        self.check()
    }

    /// Gives everything its first polynomial, mode and time.
    pub fn wake(&mut self) -> Result<(), Error> {
        let Kernel { crossings, rounds, lines, .. } = &mut self.kernel;
        lines.queue.clear();
        crossings.queue.clear();
        crossings.jumped.fill();
        rounds.unread.fill();
        self.integrator.begin();
        self.absorb_writes()
    }

    /// Goes on from the kernel of another integrator, whose values this one has been given.
    pub fn take_over<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        self.kernel.crossings.queue.clear();
        self.kernel.crossings.stale.fill();
        self.integrator.begin();
        if const { Self::HAS_DELAYS } {
            self.replay_all();
        }
        self.read_conditions(Occasion::Transition);
        I::restart(self, probe);
        self.kernel.crossings.queue.settle();
    }

    /// Refreshes all that depends on what the host has written.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn absorb_writes(&mut self) -> Result<(), Error> {
        self.kernel.fault.clear();
        self.kernel.rounds.cascade.forget();
        let has_started = self.kernel.clock.has_started;
        if const { Self::HAS_DELAYS } && !has_started {
            self.find_pasts();
        }
        self.read_conditions(if has_started { Occasion::HostWrite } else { Occasion::Start });
        I::restart(self, &mut Unobserved);
        self.kernel.crossings.queue.settle();
        self.check()
    }

    /// Gives an input a polynomial of the time from now. The integrator follows as many terms as its
    /// degree, and at least two.
    #[inline]
    pub fn set_input(&mut self, id: InputId, terms: [M::Real; MAX_ORDER]) {
        if self.input(id) != terms {
            self.kernel.inputs[id] = Timed { start: self.now(), terms };
            self.mark(
                Change::Jump,
                #[inline(always)]
                |readers| M::readers_of_input(readers, id),
            );
        }
    }

    /// Gives states another tolerance, under which they start afresh.
    pub fn set_tolerance(&mut self, slots: Range<usize>, quantizer: Quantizer<M::Real>) {
        for id in slots.map(StateId) {
            self.integrator.set_tolerance(id, quantizer);
            self.integrator.jump(id, self.x(id)[0], self.now());
        }
    }

    /// Whether `value` can be stored. If not, that is a fault.
    #[inline(always)]
    fn accepts(&mut self, kind: Kind, slot: usize, value: f64) -> bool {
        let flaw = self.kernel.flaw_of(kind, slot, value);
        if let Some(cause) = flaw {
            self.kernel.fault.raise(cause, kind, slot);
        }
        flaw.is_none()
    }
}

impl<M: Model> Kernel<M> {
    /// What keeps a variable from taking a `value`, if anything.
    #[inline(always)]
    pub fn flaw_of(&self, kind: Kind, slot: usize, value: f64) -> Option<Cause> {
        let named = if kind == Kind::Discrete {
            M::named_values(&self.data, DiscreteId(slot)).len()
        } else {
            0
        };
        if !M::Real::of(value).finite() {
            return Some(Cause::Value);
        }
        (named > 0 && (value as usize).min(named - 1) as f64 != value).then_some(Cause::Unnamed)
    }
}

impl<M: Model, I: Integrator<M>> Effects<M> for Engine<M, I> {
    #[inline]
    fn set_state(&mut self, id: StateId, value: M::Real) {
        if self.accepts(Kind::State, id.0, value.wide()) {
            self.integrator.jump(id, value, self.now());
            self.mark(
                Change::Write,
                #[inline(always)]
                |readers| M::readers_of_x(readers, id),
            );
        }
    }

    #[inline]
    fn set_discrete(&mut self, id: DiscreteId, value: f64) {
        if self.accepts(Kind::Discrete, id.0, value) && value != self.discrete(id) {
            self.kernel.discretes[id] = value;
            self.mark(
                Change::Write,
                #[inline(always)]
                |readers| M::readers_of_discrete(readers, id),
            );
        }
    }

    #[inline]
    fn stop(&mut self) {
        self.kernel.rounds.is_stopping = true;
    }

    #[inline]
    fn seed(&self) -> u64 {
        self.kernel.clock.seed
    }

    #[inline]
    fn fired(&self, id: EventId) -> u64 {
        self.kernel.rounds.events[id].fired
    }
}

impl<M: Model, I: Integrator<M>> Setup<M> for Engine<M, I> {
    #[inline]
    fn start_data(&mut self, data: M::Data) {
        self.integrator.learn(&data);
        self.kernel.data = data;
    }

    #[inline]
    fn start_constant(&mut self, id: ConstantId, value: f64) {
        self.kernel.constants[id] = value;
    }

    #[inline(never)]
    fn start_state(&mut self, id: StateId, value: M::Real) {
        self.accepts(Kind::State, id.0, value.wide());
        self.integrator.set_tolerance(id, self.kernel.quantizer);
        self.integrator.jump(id, value, self.now());
    }

    fn start_input(&mut self, id: InputId, value: M::Real) {
        self.accepts(Kind::Input, id.0, value.wide());
        let input = &mut self.kernel.inputs[id];
        (input.start, input.terms[0]) = (self.kernel.clock.now, value);
    }

    fn start_discrete(&mut self, id: DiscreteId, value: f64) {
        self.accepts(Kind::Discrete, id.0, value);
        self.kernel.discretes[id] = value;
    }

    fn start_algebraic(&mut self, id: AlgebraicId, value: M::Real) {
        self.accepts(Kind::Algebraic, id.0, value.wide());
        self.integrator.guess(id, value, self.now());
    }
}
