//! Noticing what groups would follow better, in a run that `Auto` has handed to QSS.
//!
//! An event may set states growing that are too small for QSS to resolve. And a switch may begin to chatter, where a group
//! would slide along it.

use super::{QssEngine, Rule};
use crate::math::Scalar;
use crate::model::{Model, StateId};
use crate::storage::zeroed;

/// States can grow through each other, which no diagonal shows. So that is suspected once an event has changed the
/// equations of one small state in this many.
const WIDE: usize = 16;

/// Whether events are being watched, and what has come of that.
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
    /// The times of the states must be settled afterwards.
    #[cold]
    pub(super) fn raise_alarm(&mut self) {
        self.integrator.lookout = Lookout::Alarmed;
        self.integrator.states.queue.set(0, self.now());
    }

    /// Whether any of the states that an event has left stale could now grow from below its quantum.
    #[inline(never)]
    pub(super) fn may_hide_growth(&self) -> bool {
        let (states, now) = (&self.integrator.states, self.now());
        let stale =
            core::iter::successors(states.stale.next(0), |slot| states.stale.next(slot + 1));
        let is_small =
            |&id: &StateId| states[id].x(now)[0].wide().abs() < states[id].quantizer.abs.wide();
        stale.map(StateId).filter(is_small).enumerate().any(|(count, id)| {
            count * WIDE >= states.entries.len() || M::diagonal(&self.view(), id).wide() > 0.0
        })
    }
}
