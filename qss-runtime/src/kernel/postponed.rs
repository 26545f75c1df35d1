//! Events that run some time after their condition has turned true.
//!
//! A `when c after d` is two events. Its *cause* has the condition, and notes a time. A timer then runs the
//! event that has the handler, once for each time that has been noted.

use super::{Action, Cause, Engine, Integrator};
use crate::math::Scalar;
use crate::model::{CrossingId, EventId, Kind, Model, Signal};
use crate::storage::{Ring, Size};

/// The times for which an event is due, in order. Without `alloc` there is room for 16.
pub type Pending = Ring<16>;

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    pub(super) const POSTPONES: bool = M::Causes::MOST > 0;

    /// Serves a cause whose condition has turned true.
    pub(super) fn postpone(&mut self, id: EventId) -> Action {
        let (timer, wait) = M::postponement(self, id);
        let (time, kernel) = (self.now() + wait, &mut self.kernel);
        let noted = match wait >= 0.0 && time.finite() {
            true => kernel.pending[id].insert_in_order(time).map_err(|_| Cause::Capacity),
            false => Err(Cause::Wait),
        };
        match noted {
            Ok(()) => kernel.crossings.stale.insert(timer.0),
            Err(cause) => {
                // It stays due, so that it is not lost to a host that mends the fault.
                kernel.fault.raise(cause, Kind::Crossing, timer.0);
                kernel.rounds.put_back(id);
            }
        }
        Action::Look(timer)
    }

    /// Forgets the time for which a timer has ticked, if it is that of an `after`.
    pub(super) fn strike_off(&mut self, timer: CrossingId) {
        if let Signal::Postponed(cause) = M::signal(self, timer) {
            self.kernel.pending[cause].drop_first(1);
        }
    }
}
