//! Models in which two features meet. Each case runs at a loose and at a tight tolerance.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/counting.rs"]
mod counting;
mod friction;
mod histories;
mod memory;
mod messages;
mod networks;
mod networks_with;
mod overflow;
mod roots;
mod rounding;
mod scaling;
mod sliding;

use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

const LOOSE: Tolerance = Tolerance { rel: 1e-3, abs: 1e-6 };
const FINE: Tolerance = Tolerance { rel: 1e-8, abs: 1e-10 };

/// The loose tolerance and the tight one. QSS is of low order, and gets a milder one.
fn both<K: Method>(_: K) -> [Tolerance; 2] {
    [LOOSE, if common::steps_as_group::<K>() { FINE } else { Tolerance { rel: 1e-6, abs: 1e-8 } }]
}

/// A model at the time `end`, which it must get to within some `transitions`.
#[track_caller]
fn reach<M: Model, K: Method>(
    model: M,
    (method, tolerance): (K, Tolerance),
    end: f64,
    transitions: u64,
) -> Box<Simulation<M, K>> {
    let settings = Settings::from(tolerance).step_limit(common::steps_of::<K>(transitions));
    let mut sim = Simulation::boxed(model, method, settings).unwrap();
    if let Err(error) = sim.advance_to(end) {
        panic!("{method:?} at {tolerance:?}: {error}\n{:?}", sim.stats());
    }
    sim
}
