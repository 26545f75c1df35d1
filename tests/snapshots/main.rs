//! Saving a run, and going on with it.

#[path = "../common/mod.rs"]
mod common;
mod format;
mod instants;
mod property;

use qss_runtime::Snapshot;

/// The snapshot after a trip through JSON.
fn stored(snapshot: &Snapshot) -> Snapshot {
    let back = serde_json::from_str(&serde_json::to_string(snapshot).unwrap()).unwrap();
    assert_eq!(snapshot, &back);
    back
}
