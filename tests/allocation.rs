//! Nothing is allocated from the start of a simulation to its end.

#[path = "common/counting.rs"]
mod counting;
#[path = "../examples/models/papers.rs"]
mod papers;

use std::fmt::Write;

use counting::allocations;
use papers::*;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

fn run<M: Model + Default>(method: impl Method, end: f64, text: &mut String) {
    let mut sim = Simulation::new(M::default(), method, quantum(1e-3)).unwrap();
    while sim.advance_to_event(end).unwrap() != Outcome::Reached {}
    assert!(sim.stats().steps > 0);
    write!(text, "{}", sim.advance_to(-1.0).unwrap_err()).unwrap();
}

#[test]
fn a_run_allocates_nothing() {
    let mut text = String::new();
    assert_eq!(allocations(|| text.reserve(1000)), 1);
    assert_eq!(allocations(|| run::<Lotka>(Qss3, 300.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<Stairs>(Liqss2, 10.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<Surge>(Qss2, 0.1, &mut text)), 0);
    assert_eq!(allocations(|| run::<Stairs>(Taylor, 10.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<Surge>(Rodas5p, 0.1, &mut text)), 0);
    assert_eq!(allocations(|| run::<StiffLine>(Auto, 5.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<StiffLine>(Cqss, 5.0, &mut text)), 0);
}
