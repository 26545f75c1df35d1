//! States that need steps shorter than the clock can count.

use super::owner::Owner;
use super::{QssEngine, Rule};
use crate::math::Scalar;
use crate::model::{Model, StateId};

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// Deals with a state that has stalled, once its transition is complete.
    #[cold]
    pub(super) fn stall(&mut self, id: StateId) {
        let (now, next) = (self.now(), self.integrator.states.queue.get(id.0));
        let x = self.integrator.states[id].x(now);
        let runs_away = Self::HAS_CROSSINGS
            && match K::N {
                1 => M::diagonal(&self.view(), id) > Scalar::of(0.0),
                _ => x[1].sign() * x[2] > Scalar::of(0.0),
            };
        match self.integrator.states[id].crawl.goes_on(runs_away, now, next) {
            true => self.integrator.states.queue.set(id.0, next.greater(now.next_up())),
            false => self.fail_stalled(Owner::State(id)),
        }
    }
}
