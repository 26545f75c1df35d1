//! Noticing what groups would follow better, in a run that `Auto` has handed to QSS.
//!
//! A state that may later grow can get too small for QSS to resolve. And a switch may begin to chatter, where a group would
//! slide along it.

use super::{QssEngine, Rule};
use crate::integrate::seed::{Modulated, RESOLVED, is_near};
use crate::math::Scalar;
use crate::model::{Feedback, Model, StateId};
use crate::storage::{Size, zeroed};

/// A state that has jumped is next to a rest if it moves by no more than so many quanta until its next transition.
const STILL: f64 = 4.0;

/// A polynomial is read no later than this, so that its cube stays in range.
const LATEST: f64 = 1e100;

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
        if self.is_watched() && self.is_seed(id) {
            self.integrator.lookout = Lookout::Alarmed;
        }
    }

    #[inline(always)]
    fn is_seed(&self, id: StateId) -> bool {
        let (state, view) = (&self.integrator.states[id], self.view());
        let terms = || state.x(self.now()).map(Scalar::wide);
        let moves = || terms()[1..] != [0.0; 3];
        if self.is_small(id, state.q.terms[0].wide())
            && let Some(source) = M::source(&view, id)
        {
            let ([value, slope, ..], quantum) = (terms(), state.quantizer.abs.wide());
            let small = Modulated { value, slope, source };
            if small.is_held(quantum) {
                return false;
            }
            if small.is_seed(quantum) && (moves() || !small.is_untouched()) && self.lingers(id) {
                return true;
            }
        }
        M::nearness(&view, id).is_some_and(|nearness| {
            is_near(nearness, 1.0, true)
                && is_near(nearness, 1.0, moves())
                && self.stays_within(id, RESOLVED)
        })
    }

    /// Looks at one that has jumped. Next to a rest it may grow at a fixed rate, which did not show where it was before.
    #[inline(always)]
    pub(super) fn watch_jump(&mut self, id: StateId) {
        if self.is_watched()
            && ((self.is_small(id, self.integrator.states[id].q.terms[0].wide())
                && self.lingers(id))
                || self.stays_within(id, STILL))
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

    /// Whether it has moved by no more than some `quanta` by then.
    fn stays_within(&self, id: StateId, quanta: f64) -> bool {
        let (state, next) = (&self.integrator.states[id], self.integrator.states.queue.get(id.0));
        let [from, to] = [self.now(), next.lesser(LATEST)].map(|time| state.x(time)[0].wide());
        !((to - from).abs() > quanta * state.quantum.wide())
    }

    #[inline(always)]
    fn is_small(&self, id: StateId, value: f64) -> bool {
        !(value.abs() >= RESOLVED * self.integrator.states[id].quantizer.abs.wide())
    }
}
