//! The start of a run, and writes by the host.

use core::ops::Range;

use super::compiled::Writer;
use super::{Compiled, Engine, Integration};
use crate::kernel::{
    Accuracy, Clock, Error, Host, Integrator, Kernel, Quantizer, Role, Settings, States, Stepping,
    instant,
};
use crate::model::{
    self, AlgebraicId, CrossingId, DiscreteId, InputId, Kind, MAX_ORDER, Model, StateId,
};
use crate::storage::Zeroed;

impl<M: Model, I: Integration<M>> Engine<M, I> {
    /// Gives a zeroed engine its settings and initial values. [`Engine::wake`] must follow.
    pub fn set_up(
        &mut self,
        model: &M,
        settings: Settings,
        stepping: Stepping,
    ) -> Result<(), Error> {
        let run = &mut self.kernel.run;
        run.accuracy = Accuracy::of(Quantizer::<M::Real>::new(settings.tolerance)?);
        settings.check()?;
        let Settings { start, max_step, step_limit, seed, .. } = settings;
        run.clock =
            Clock { now: start, start, max_step, step_limit, stepping, seed, ..Clock::ZERO };
        let logic = Compiled::<M> { data: model.data().map_err(Error::refused)? };
        let data = &logic.data;
        self.integrator.learn(data);
        self.kernel.logic.assign(&logic);
        let first_recorder =
            self.kernel.crossings.entries.len() - self.kernel.histories.entries.len();
        for (slot, crossing) in self.kernel.crossings.entries.iter_mut().enumerate() {
            crossing.role = match CrossingId(slot) {
                _ if slot >= first_recorder => Role::Recorder,
                id if !M::is_switch(data, id) => Role::Event,
                id if M::is_watched(data, id) => Role::WatchedSwitch,
                _ => Role::Switch,
            };
        }
        let mut outcome = Ok(());
        I::lend(self, &mut |kernel, integrator| {
            outcome = model.setup(&mut Writer::new(&mut logic.with(&mut kernel.with(integrator))));
            false
        });
        outcome.map_err(Error::refused).and(self.check())
    }

    /// Gives everything its first polynomial, mode and time.
    pub fn wake(&mut self) -> Result<(), Error> {
        self.write(|kernel, integrator| kernel.wake(integrator))
    }

    /// Makes one `write` for the host, and refreshes all that depends on it.
    #[inline(always)]
    pub fn set(&mut self, write: Write) -> Result<(), Error> {
        if const { Self::IS_HOST && !Self::HAS_DELAYS } {
            self.kernel.run.begin_writes();
            write.apply(self);
            return self.absorb_writes();
        }
        self.write(|kernel, integrator| write.apply(&mut kernel.with(integrator)))
    }

    /// Makes some `writes` for the host, and refreshes all that depends on them.
    #[inline(always)]
    pub fn write(
        &mut self,
        mut writes: impl FnMut(&mut Kernel, &mut dyn Integrator),
    ) -> Result<(), Error> {
        self.kernel.run.begin_writes();
        if const { Self::IS_HOST && !Self::HAS_DELAYS } {
            self.erased(writes);
            return self.absorb_writes();
        }
        I::lend(self, &mut |kernel, integrator| {
            writes(kernel, integrator);
            if const { Self::HAS_DELAYS } && !kernel.run.clock.has_started {
                kernel.find_pasts(integrator);
            }
            kernel.absorb_writes(integrator);
            true
        });
        self.check()
    }

    #[inline]
    fn absorb_writes(&mut self) -> Result<(), Error> {
        instant::absorb_writes(self);
        I::restart(self);
        self.kernel.crossings.queue.settle();
        self.check()
    }

    /// Gives states another tolerance, under which they start afresh.
    pub fn set_tolerance(&mut self, slots: Range<usize>, accuracy: Accuracy) -> Result<(), Error> {
        self.write(|kernel, integrator| {
            for id in slots.clone().map(StateId) {
                integrator.jump(
                    id,
                    integrator.x(id, kernel.now())[0],
                    Some(&accuracy),
                    kernel.now(),
                );
            }
        })
    }

    /// Goes on with the run of another engine. Its states get the tolerances that `accuracy` gives, if any.
    pub fn take_over(
        &mut self,
        from: &Engine<M, impl Integration<M>>,
        accuracy: &dyn Fn(StateId) -> Option<Accuracy>,
    ) {
        self.kernel.assign(&from.kernel);
        let counts = [Kind::State, Kind::Algebraic]
            .map(|kind| model::count(from.kernel.declarations(), kind));
        let states = from.integrator.states();
        I::lend(self, &mut |kernel, integrator| {
            let now = kernel.now();
            for id in (0..counts[0]).map(StateId) {
                integrator.jump(id, states.x(id, now)[0], accuracy(id).as_ref(), now);
            }
            for id in (0..counts[1]).map(AlgebraicId) {
                integrator.guess(id, states.unknown(id, now)[0], now);
            }
            kernel.take_over(integrator);
            true
        });
    }
}

/// What the host can write.
#[derive(Clone, Copy)]
pub enum Write {
    State(StateId, f64),
    Input(InputId, [f64; MAX_ORDER]),
    Discrete(DiscreteId, f64),
}

impl Write {
    #[inline(always)]
    pub fn apply(self, host: &mut impl Host) {
        match self {
            Self::State(id, value) => host.set_state(id, value),
            Self::Input(id, terms) => host.set_input(id, terms),
            Self::Discrete(id, value) => host.set_discrete(id, value),
        }
    }
}
