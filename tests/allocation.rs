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
    assert_eq!(allocations(|| run::<Surge>(Bdf, 0.1, &mut text)), 0);
    assert_eq!(allocations(|| run::<Stairs>(Bdf, 10.0, &mut text)), 0);
    assert_eq!(allocations(|| run::<StiffLine>(Cqss, 5.0, &mut text)), 0);
}

qss_model! {
    /// Each of 40 species turns into two that lie far from it, so its factors are sparse.
    model Scattered {
        const N = 40;
        state x[N] = |i| i / N;
        let rate[N] = |i| 10^(i % 6) * x[i];
        for i in 0..N { der(x[i]) = rate[(i + 7) % N] + rate[(i + 23) % N] - 2 * rate[i] + sin(t) * (i - 19.5); }
    }
}

#[test]
fn sparse_factors_allocate_only_once() {
    let tolerance = Tolerance { rel: 1e-6, abs: 1e-9 };
    let mut named = Simulation::new(Scattered::default(), Bdf, tolerance).unwrap();
    assert_eq!(allocations(|| _ = named.advance_to(100.0).unwrap()), 0);
    let mut chosen = Simulation::new(Scattered::default(), Auto, tolerance).unwrap();
    assert!(allocations(|| _ = chosen.advance_to(1.0).unwrap()) > 0);
    assert_eq!(allocations(|| _ = chosen.advance_to(100.0).unwrap()), 0);
}
