//! Saving a run, and going on with it.

use alloc::boxed::Box;

use super::Simulation;
use super::method::Method;
use super::run::with_engine;
use crate::kernel::{Error, Settings, Snapshot};
use crate::model::Model;

/// Snapshots, which need the feature `serde`.
impl<M: Model, K: Method> Simulation<M, K> {
    /// The run as it stands, in a form that can be stored. To keep it in memory and to the last bit, clone it instead.
    #[must_use]
    pub fn snapshot(&self) -> Snapshot {
        with_engine!(&self, |engine| engine.snapshot())
    }

    /// Goes on from a `snapshot`, under any method and tolerance. No event is lost or repeated.
    ///
    /// The parameters are those of `model`, and may be new. The start time and the seed are those of the
    /// snapshot. [`Simulation::fired`] goes on counting, and the counts of work begin at zero.
    ///
    /// ```
    /// # use qss_runtime::prelude::*;
    /// qss_model! { model Clock { discrete ticks = 0; every 1 from 1 { ticks += 1; } } }
    /// let tolerance = Tolerance { rel: 1e-6, abs: 1e-9 };
    /// let mut sim = Simulation::new(Clock::default(), Auto, tolerance)?;
    /// sim.advance_to(3.0)?;
    /// let mut resumed = Simulation::resume(Clock::default(), Qss3, tolerance, &sim.snapshot())?;
    /// resumed.advance_to(5.0)?;
    /// assert_eq!(resumed.get(Clock::ticks), 5.0);
    /// # Ok::<(), qss_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Snapshot`] if it is of another model or of other sizes, lacks a value or has an impossible one,
    /// or was taken after a failure. Otherwise as for [`Simulation::new`].
    pub fn resume(
        model: M,
        method: K,
        settings: impl Into<Settings>,
        snapshot: &Snapshot,
    ) -> Result<Box<Self>, Error> {
        let (mut sim, _) = (Self::zeroed_box(Self::room(snapshot.time())?, model), method);
        sim.set_up(snapshot.settings(M::NAME, settings.into())?)?;
        sim.origin.is_lost = true;
        sim.engine.restore(snapshot)?;
        Ok(sim)
    }
}
