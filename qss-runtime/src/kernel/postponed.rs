//! Events that run some time after their condition has turned true.
//!
//! A `when c after d` is two events. Its *cause* has the condition, and notes a time. A timer then runs the
//! event that has the handler, once for each time that has been noted.

use super::{Action, Cause, Integrator, Kernel, Side, States};
use crate::math::Scalar;
use crate::model::{CrossingId, EventId, Kind, Signal};
use crate::storage::Times;

/// The times for which an event is due. Without `alloc` there is room for 16.
pub type Pending = Times<16>;

impl Kernel<'_> {
    /// Serves a cause whose condition has turned true.
    #[inline(never)]
    pub(super) fn postpone(&mut self, integrator: &mut dyn Integrator, id: EventId) -> Action {
        let (timer, wait) = self.logic.postponement(self, integrator, id);
        let time = self.now() + wait;
        let noted = match wait >= 0.0 && time.finite() {
            true => self.pending[id].insert(time).map_err(|_| Cause::Capacity),
            false => Err(Cause::Wait),
        };
        match noted {
            Ok(()) => self.crossings.stale.insert(timer.0),
            Err(cause) => {
                // It stays due, so that it is not lost to a host that mends the fault.
                self.run.fault.raise(cause, Kind::Crossing, timer.0);
                self.rounds.put_back(id);
            }
        }
        Action::Look(timer)
    }

    /// Forgets the time for which a timer has ticked, if it is that of an `after`.
    #[inline(never)]
    pub(super) fn forget_tick(&mut self, states: &dyn States, timer: CrossingId) {
        if let Signal::Postponed(cause) = self.signal_on(states, Side::On, timer) {
            self.pending[cause].drop_first();
        }
    }
}
