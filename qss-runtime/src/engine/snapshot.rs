//! Lending an engine to the code of snapshots.

use super::{Engine, Integration};
use crate::kernel::snapshot::Archive;
use crate::kernel::{Error, Snapshot};
use crate::math::Scalar;
use crate::model::{Model, View};

impl<M: Model, I: Integration<M>> Engine<M, I> {
    pub fn snapshot(&self) -> Snapshot {
        self.read(|view| {
            let archive = Archive {
                model: M::NAME,
                logic: &self.kernel.logic,
                at: view.at,
                algebraic: &|id| view.algebraic(id).wide(),
                input: &|id| view.input(id).map(Scalar::wide),
                firing: self.kernel.rounds.firing.members(),
                pending: &self.kernel.pending,
                histories: &self.kernel.histories.entries,
            };
            archive.snapshot()
        })
    }

    /// Stands in for [`Engine::wake`].
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let mut outcome = Ok(());
        I::lend(self, &mut |kernel, integrator| {
            outcome = kernel.restore(integrator, snapshot, |value| M::Real::of(value).wide());
            outcome.is_ok() && kernel.run.clock.has_started && kernel.rounds.is_over()
        });
        outcome?;
        if self.kernel.run.clock.has_started {
            self.check().map_err(Error::on_resuming)
        } else {
            self.wake()
        }
    }
}
