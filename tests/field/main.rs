//! Ordinary models on which a switch, a shared flow or a singularity can lead QSS to a wrong answer.
//! Each runs at every tolerance from 1e-3 to 1e-8 that its cost allows, because any one can be lucky.
//!
//! Answers are closed forms, or else scipy's `solve_ivp` at a relative tolerance of 1e-11.

mod advice;
#[path = "../common/mod.rs"]
mod common;
mod comparisons;
mod machines;
mod modes;
mod singular;
mod totals;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

/// Each `rel` from 1e-3 to `10^-digits`, with an `abs` that is `ratio` times as large.
fn tolerances(digits: i32, ratio: f64) -> impl Iterator<Item = Tolerance> {
    (3..=digits).map(|k| 10_f64.powi(-k)).map(move |rel| Tolerance { rel, abs: ratio * rel })
}

/// The digits that a method can afford: all at order 3, and these at order 2.
fn digits<K: Method>(at_order_two: i32) -> i32 {
    if K::ORDER > 2 { 8 } else { at_order_two }
}

/// An answer, and the error that it has itself.
#[derive(Clone, Copy)]
struct Answer(f64, f64);

impl Answer {
    /// Asserts that `got` is within some `quanta` of it.
    #[track_caller]
    fn check(self, got: f64, tolerance: Tolerance, quanta: f64) {
        let (Self(want, doubt), Tolerance { rel, abs }) = (self, tolerance);
        let limit = quanta * abs.max(rel * want.abs()) + doubt;
        assert!(
            (got - want).abs() <= limit,
            "got {got:?}, want {want:?} within {limit:e} at {rel:e}"
        );
    }
}

/// Runs a model at each tolerance, and compares what `read` gives at `end` with the answer.
#[track_caller]
fn sweep<M: Model + Default, K: Method>(
    method: K,
    tolerances: impl Iterator<Item = Tolerance>,
    end: f64,
    read: impl Fn(&Simulation<M, K>) -> f64,
    (answer, quanta): (Answer, f64),
) {
    for tolerance in tolerances {
        answer.check(read(&run::<M, K>(method, tolerance, end)), tolerance, quanta);
    }
}
