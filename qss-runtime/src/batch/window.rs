//! When units run ahead of each other, and how a failure is put back in the order of time.

use super::Divisible;
use crate::engine::{Engine, Tables};
use crate::kernel::ZeroCrossing;
use crate::math::Scalar;
use crate::model::{Model, StateId};
use crate::storage::{Each, Zeroed, owner};

/// A visit to each unit pays once a window has had a transition for every this many of them.
const UNITS_A_TRANSITION: usize = 32;

/// What a model with units needs to make its run again from the start.
pub struct Origin<M: Model> {
    /// The initial values of the states, and then of the discrete variables.
    values: Each<M::Origins, f64>,
    /// The evaluations made before the first advance.
    evaluations: u64,
    /// Whether the host has changed the run, so that it cannot be made again.
    pub is_lost: bool,
}

owner!([M: Model] Origin<M> { values, evaluations, is_lost });

impl<M: Model> Origin<M> {
    /// Keeps the values of an engine that has just been set up.
    pub fn keep<I: Divisible<M>>(&mut self, engine: &Engine<M, I>) {
        if const { I::HAS_UNITS } {
            let (states, discretes) = self.values.as_mut().split_at_mut(engine.kernel.states());
            states.iter_mut().enumerate().for_each(|(slot, value)| {
                *value = engine.integrator.value(StateId(slot), engine.now()).wide()
            });
            discretes.copy_from_slice(&engine.kernel.discretes);
        }
    }

    /// Notes the work that an engine has done, if its first advance has not begun.
    #[inline(always)]
    pub fn note_work<I: Divisible<M>>(&mut self, engine: &Engine<M, I>) {
        if I::HAS_UNITS && !engine.kernel.run.clock.has_started {
            self.evaluations = engine.kernel.run.stats.evaluations;
        }
    }

    /// Makes the run again from its start, up to but not including `end`.
    #[cold]
    fn replay<I: Divisible<M>>(&self, engine: &mut Engine<M, I>, end: f64) {
        let Engine { kernel, integrator } = engine;
        let (start, (states, discretes)) =
            (kernel.run.clock.start, self.values.as_ref().split_at(kernel.states()));
        (kernel.run.clock.now, kernel.run.clock.has_started, kernel.run.stats) =
            (start, false, Zeroed::ZERO);
        kernel.discretes.copy_from_slice(discretes);
        kernel
            .crossings
            .entries
            .iter_mut()
            .for_each(|crossing| *crossing = ZeroCrossing::new(crossing.role));
        kernel.rounds.events.fill(Zeroed::ZERO);
        integrator.reset();
        // This succeeded the first time.
        let _ = engine.write(|kernel, integrator| {
            (0..)
                .zip(states)
                .for_each(|(slot, &value)| integrator.jump(StateId(slot), value, None, start));
            kernel.wake(integrator);
        });
        (engine.kernel.run.stats.evaluations, engine.kernel.run.clock.has_started) =
            (self.evaluations, true);
        let mut window = Window::new(true, end.next_down());
        while engine.next_time() < end {
            let time = engine.next_time();
            if !window.skips(engine, self, time) {
                engine.transition(time);
                engine.kernel.run.clock.is_stopping = false;
            }
        }
    }
}

/// The time between two shared events.
pub struct Window {
    /// Whether units may run ahead at all, and the last time that they may run to.
    is_open: bool,
    target: f64,
    end: f64,
    /// The transitions made in it in time order.
    transitions: usize,
}

impl Window {
    #[inline(always)]
    pub fn new(is_open: bool, target: f64) -> Self {
        Self { is_open, target, end: f64::NEG_INFINITY, transitions: 0 }
    }

    /// Advances all units through the window that `time` is in, once the window has proved busy
    /// enough to be worth a visit to each. Returns whether it did.
    #[inline]
    pub fn skips<M: Model, I: Divisible<M>>(
        &mut self,
        engine: &mut Engine<M, I>,
        origin: &Origin<M>,
        time: f64,
    ) -> bool {
        let (Tables { rounds, crossings, run, .. }, data) = (&engine.kernel, engine.kernel.data());
        if !self.is_open || !rounds.is_over() || run.clock.is_stopping {
            return false;
        }
        if time >= self.end {
            let shared = M::units(data).crossings.iter().filter(|slot| !slot.is_own);
            self.end = shared.fold(self.target.next_up(), |end, slot| {
                end.lesser(crossings.queue.get(slot.first))
            });
            self.transitions = 0;
        }
        self.transitions += 1;
        if self.transitions <= M::units(data).count / UNITS_A_TRANSITION || time >= self.end {
            return false;
        }
        self.is_open = advance(engine, origin, self.end);
        true
    }
}

/// Makes all transitions before `end`, or before the first that fails. Returns whether none did.
#[inline(never)]
fn advance<M: Model, I: Divisible<M>>(
    engine: &mut Engine<M, I>,
    origin: &Origin<M>,
    end: f64,
) -> bool {
    let can_replay = M::UNITS.can_replay && !origin.is_lost;
    let mut reached = super::units::advance(engine, end, can_replay);
    if !can_replay {
        reached = super::units::advance(engine, reached, true);
    } else if reached < end {
        origin.replay(engine, reached);
    }
    reached == end
}
