//! Snapshots: a run in terms of its model, with nothing of how it was stepped.
//!
//! `format` is what is stored, and `docs/snapshots.md` describes it. The names, types and order of its fields
//! are a promise: a change needs a new [`FORMAT_VERSION`], and a way to read the old one.

mod error;
pub(super) mod format;
mod meaning;
mod names;
mod restore;
mod save;

use alloc::boxed::Box;
use core::fmt;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
// It is a dependency for its feature `float_roundtrip`. Without that it reads numbers back a bit off, and a
// time that is a bit off repeats an event.
use serde_json as _;

pub use error::SnapshotError;
use format::{Contents, FORMAT_VERSION};
pub(crate) use save::Archive;

/// A run at one moment, which can be stored in any format that `serde` has. Needs the feature `serde`.
///
/// It comes from [`Simulation::snapshot`](crate::Simulation::snapshot), and
/// [`Simulation::resume`](crate::Simulation::resume) goes on from it. Later releases read it too.
#[derive(Clone, PartialEq)]
pub struct Snapshot(Box<Contents>);

impl Snapshot {
    /// The time at which it was taken.
    #[must_use]
    pub fn time(&self) -> f64 {
        self.0.time
    }

    /// The name of its model.
    #[must_use]
    pub fn model(&self) -> &str {
        &self.0.model
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("format_version", &FORMAT_VERSION)
            .field("model", &self.model())
            .field("time", &self.time())
            .finish_non_exhaustive()
    }
}

impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Snapshot {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        serde_path_to_error::deserialize(deserializer).map(Self).map_err(|error| {
            match error.path().iter().next() {
                Some(_) => D::Error::custom(format_args!(
                    "cannot read `{}` of the snapshot: {}",
                    error.path(),
                    error.inner()
                )),
                None => error.into_inner(),
            }
        })
    }
}
