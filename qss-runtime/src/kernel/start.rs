//! The start of a run, and of an integrator that takes one over.
//!
//! Each of the calls that read conditions leaves the integrator to be restarted.

use super::rounds::Reading;
use super::{Integrator, Kernel, instant};

impl Kernel<'_> {
    /// Has everything get its first polynomial, mode and time. [`Kernel::absorb_writes`] must follow.
    #[inline]
    pub fn wake(&mut self, integrator: &mut dyn Integrator) {
        self.histories.queue.clear();
        self.crossings.queue.clear();
        self.crossings.jumped.fill();
        self.rounds.unread.fill();
        integrator.begin();
    }

    /// Goes on under another integrator, which has been given the values. The modes stay, because no state jumps.
    pub fn take_over(&mut self, integrator: &mut dyn Integrator) {
        self.crossings.queue.clear();
        self.crossings.stale.fill();
        integrator.begin();
        self.replay_all(integrator);
        instant::read_conditions(&mut self.with(integrator), Reading::Transition);
    }

    /// [`instant::absorb_writes`], compiled once.
    pub fn absorb_writes(&mut self, integrator: &mut dyn Integrator) {
        instant::absorb_writes(&mut self.with(integrator));
    }
}
