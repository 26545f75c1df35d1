//! [`qss_runtime::sweep`] across machines, on MPI.
//!
//! Every rank runs the same program, and gets all the results. Started without `mpirun`, it is one rank.
//! `docs/clusters.md` of the repository says how to start it, and when that pays.
//!
//! ```no_run
//! use qss_mpi::Cluster;
//! use qss_runtime::prelude::*;
//!
//! qss_model! { model Decay { param k = 1; state x = 1; der(x) = -k * x; } }
//!
//! let cluster = Cluster::join()?;
//! let results = cluster.sweep([1.0, 2.0, 3.0], |k| {
//!     let mut sim = Simulation::new(Decay { k }, Auto, Tolerance { rel: 1e-6, abs: 1e-9 })?;
//!     sim.advance_to(1.0)?;
//!     Ok::<_, qss_runtime::Error>(sim.get(Decay::x))
//! });
//! if cluster.is_root() {
//!     println!("{results:?}");
//! }
//! # Ok::<(), qss_mpi::JoinError>(())
//! ```

mod dealing;
#[cfg(doctest)]
#[doc = include_str!("../../../docs/clusters.md")]
mod manual {}
mod parcel;

use std::fmt::{self, Display};
use std::marker::PhantomData;

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use qss_runtime::SweepError;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The ranks that were started together. A process joins them once, and leaves as this is dropped.
pub struct Cluster {
    world: SimpleCommunicator,
    _universe: Universe,
    /// Only the thread that has joined may call MPI.
    _thread: PhantomData<*const ()>,
}

/// Why a process could not join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinError {
    /// MPI has been started in it before.
    Again,
    /// This build of MPI does not allow a process to have threads.
    NoThreads,
}

impl Cluster {
    /// Starts MPI.
    ///
    /// # Errors
    ///
    /// If that has been done before, or it allows no threads.
    pub fn join() -> Result<Self, JoinError> {
        let (universe, threading) =
            mpi::initialize_with_threading(Threading::Funneled).ok_or(JoinError::Again)?;
        if threading < Threading::Funneled {
            return Err(JoinError::NoThreads);
        }
        Ok(Self { world: universe.world(), _universe: universe, _thread: PhantomData })
    }

    /// The number of ranks.
    #[must_use]
    pub fn ranks(&self) -> usize {
        self.world.size() as usize
    }

    /// Whether this is the rank that hands out the cases. Let it alone print and write files.
    #[must_use]
    pub fn is_root(&self) -> bool {
        self.world.rank() == dealing::ROOT
    }

    /// Calls `run` for each case, on all cores of all ranks, and gives each rank the results in the order of the cases.
    ///
    /// All ranks must call it, and the `cases` are those of the root. A case goes to whichever core becomes free.
    /// One that fails or panics costs only its own result. An error arrives as its text, and so does the failure
    /// to send a case or a result: their types must suit `postcard`, which rules out serde's `flatten` and `untagged`.
    #[must_use]
    pub fn sweep<C, T, E>(
        &self,
        cases: impl IntoIterator<Item = C>,
        run: impl Fn(C) -> Result<T, E> + Sync,
    ) -> Vec<Result<T, SweepError<String>>>
    where
        C: Serialize + DeserializeOwned,
        T: Serialize + DeserializeOwned,
        E: Display,
    {
        self.sweep_with_progress(cases, run, |_| {})
    }

    /// The same, and on the root calls `progress` with the number of results so far, as each comes in.
    #[must_use]
    pub fn sweep_with_progress<C, T, E>(
        &self,
        cases: impl IntoIterator<Item = C>,
        run: impl Fn(C) -> Result<T, E> + Sync,
        mut progress: impl FnMut(usize),
    ) -> Vec<Result<T, SweepError<String>>>
    where
        C: Serialize + DeserializeOwned,
        T: Serialize + DeserializeOwned,
        E: Display,
    {
        let cases =
            self.is_root().then(|| cases.into_iter().map(|case| parcel::of_case(&case)).collect());
        let results =
            dealing::deal(&self.world, cases, &|case| parcel::work(case, &run), &mut progress);
        results.into_iter().map(|result| parcel::open(&result)).collect()
    }
}

impl Drop for Cluster {
    /// After a panic the other ranks would wait for this one for ever, so it ends them all.
    fn drop(&mut self) {
        if std::thread::panicking() && self.ranks() > 1 {
            self.world.abort(101);
        }
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster")
            .field("rank", &self.world.rank())
            .field("ranks", &self.ranks())
            .finish()
    }
}

impl Display for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Again => {
                "MPI has been started in this process before; join once, and keep the `Cluster`"
            }
            Self::NoThreads => {
                "this build of MPI allows no threads; use one that has `MPI_THREAD_FUNNELED`"
            }
        })
    }
}

impl std::error::Error for JoinError {}
