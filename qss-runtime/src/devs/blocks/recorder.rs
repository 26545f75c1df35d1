//! The block that keeps what it receives.

use alloc::vec::Vec;

use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Receive};

/// Keeps every value that it receives, with its time. It is the only block that allocates during a
/// run.
#[derive(Clone, Debug)]
pub struct Recorder<T> {
    events: Vec<(f64, T)>,
}

impl<T> Recorder<T> {
    /// The values to keep.
    pub const IN: Input<Self, T> = Input::new(0);

    /// An empty record.
    #[must_use]
    pub fn new() -> Self {
        Self { events: Vec::new() }
    }

    /// The times and values so far, in the order of arrival.
    #[must_use]
    pub fn events(&self) -> &[(f64, T)] {
        &self.events
    }
}

impl<T> Default for Recorder<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Send + 'static> Atomic for Recorder<T> {
    fn time_advance(&self) -> Advance {
        Advance::Never
    }

    fn output(&self, _: f64, _: &mut Outbox<Self>) {}

    fn internal(&mut self, _: f64) -> Result<(), Cause> {
        Ok(())
    }
}

impl<T: Clone + Send + 'static> Receive<T> for Recorder<T> {
    fn external(&mut self, time: f64, _: f64, _: Input<Self, T>, value: &T) -> Result<(), Cause> {
        self.events.push((time, value.clone()));
        Ok(())
    }
}
