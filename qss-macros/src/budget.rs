//! A bound on the work spent on one model, so that no input makes the compiler hang.
//!
//! Work is counted, not timed, so a model that compiles does so on every machine. It is spent deep
//! in stages that cannot fail otherwise, so running out unwinds to [`within`].

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// One step is about the cost of visiting a node.
const STEPS: usize = 100_000_000;

thread_local! {
    static LEFT: Cell<Option<usize>> = const { Cell::new(None) };
}

/// The model is too large to compile.
pub struct Exhausted;

pub fn within<T>(work: impl FnOnce() -> T) -> Result<T, Exhausted> {
    LEFT.set(Some(STEPS));
    let result = catch_unwind(AssertUnwindSafe(work));
    LEFT.set(None);
    result.map_err(|cause| *cause.downcast().unwrap_or_else(|other| resume_unwind(other)))
}

/// Counts work that is done inside [`within`].
pub fn spend(steps: usize) {
    if let Some(left) = LEFT.get() {
        LEFT.set(Some(
            left.checked_sub(steps).unwrap_or_else(|| resume_unwind(Box::new(Exhausted))),
        ));
    }
}

/// Gives up on the model.
pub fn exhaust() {
    spend(usize::MAX);
}
