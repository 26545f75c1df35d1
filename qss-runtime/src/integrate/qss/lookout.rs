//! Noticing what groups would follow better, in a run that `Auto` has handed to QSS.
//!
//! A state that may later grow can get too small for QSS to resolve. And a switch may begin to chatter, where a group would
//! slide along it.

use super::{QssEngine, Rule};
use crate::integrate::seed::{Modulated, RESOLVED};
use crate::math::Scalar;
use crate::model::{Feedback, Model, StateId};
use crate::storage::{Size, zeroed};

/// Whether the run is being watched, and what has come of that.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Lookout {
    Off,
    On,
    /// A transition is due at once, so that the run can be handed back before any time passes.
    Alarmed,
}

zeroed!(enum Lookout::Off);

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// Whether `Auto` has handed it the run.
    #[inline(always)]
    pub(super) fn is_watched(&self) -> bool {
        (const { M::IfLarge::MOST > 0 }) && self.integrator.lookout == Lookout::On
    }

    /// Looks at a state that has just been given its next time.
    #[inline(always)]
    pub(super) fn watch(&mut self, id: StateId) {
        if self.is_watched()
            && self.is_small(id, self.integrator.states[id].q.terms[0].wide())
            && let Some(source) = M::source(&self.view(), id)
        {
            let (state, now) = (&self.integrator.states[id], self.now());
            let ([value, slope, rest @ ..], quantum) =
                (state.x(now).map(Scalar::wide), state.quantizer.abs.wide());
            let state = Modulated { value, slope, source };
            if state.is_seed(quantum)
                && !(state.is_untouched() && rest == [0.0; 2])
                && self.lingers(id)
            {
                self.integrator.lookout = Lookout::Alarmed;
            }
        }
    }

    /// Looks at one that has jumped. It may grow near zero at a fixed rate, which did not show where it was before.
    #[inline(always)]
    pub(super) fn watch_jump(&mut self, id: StateId) {
        if self.is_watched()
            && self.is_small(id, self.integrator.states[id].q.terms[0].wide())
            && self.lingers(id)
            && (M::feedback(self.kernel.data(), id) == Feedback::Loop
                || M::diagonal(&self.view(), id).wide() > 0.0)
        {
            self.integrator.lookout = Lookout::Alarmed;
        }
    }

    /// Makes a transition due at once if there has been an alarm. The times of the states must be settled afterwards.
    #[inline(always)]
    pub(super) fn heed_alarm(&mut self) {
        if const { M::IfLarge::MOST > 0 } && self.integrator.lookout == Lookout::Alarmed {
            self.integrator.states.queue.set(0, self.now());
        }
    }

    /// Whether a state is small at its next transition.
    fn lingers(&self, id: StateId) -> bool {
        let states = &self.integrator.states;
        self.is_small(id, states[id].x(states.queue.get(id.0))[0].wide())
    }

    #[inline(always)]
    fn is_small(&self, id: StateId, value: f64) -> bool {
        !(value.abs() >= RESOLVED * self.integrator.states[id].quantizer.abs.wide())
    }
}
