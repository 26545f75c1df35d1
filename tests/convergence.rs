//! The benchmark models converge to their references, with no more work than they are known to need.

#[path = "../examples/models/benchmarks.rs"]
mod benchmarks;
mod common;
#[path = "../examples/models/papers.rs"]
mod papers;

use benchmarks::*;
use common::*;
use papers::Stairs;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

/// Checks that the mean error is at most `factor` times each tolerance.
#[track_caller]
fn converges<M: Model<Real = f64> + Default>(
    method: impl Method,
    name: &str,
    tolerances: impl IntoIterator<Item = Tolerance>,
    factor: f64,
) {
    for tolerance in tolerances {
        let error = errors(&mut start::<M, _>(method, tolerance), name).mean;
        assert!(
            error <= factor * tolerance.rel.max(tolerance.abs),
            "{method:?} at {tolerance:?}: {error:e}"
        );
    }
}

const ADR: Tolerance = Tolerance { rel: 1e-3, abs: 1e-5 };

#[test]
fn adr_converges() {
    let tolerances = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6].map(|rel| Tolerance { rel, abs: rel / 100.0 });
    converges::<Adr>(Leqss3, "adr", tolerances, 3.0);
    converges::<Adr>(Cheqss2, "adr", tolerances[..4].to_vec(), 3.0);
}

#[test]
fn adr_takes_few_steps() {
    fn check(method: impl Method, prototype: u64) {
        assert_count(run::<Adr, _>(method, ADR, 4.0).stats().steps, 1..=prototype * 6 / 5);
    }
    check(Eliqss2, 84_351);
    check(Cheqss2, 68_581);
    check(Leqss2, 71_632);
    check(Eliqss3, 46_643);
    check(Cheqss3, 52_427);
    check(Leqss3, 36_966);
}

#[test]
fn inverters_converge() {
    let tolerances = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6].map(tolerance);
    converges::<Inverters>(Liqss2, "inverters", tolerances[..4].to_vec(), 30.0);
    converges::<Inverters>(Leqss3, "inverters", tolerances, 30.0);
}

#[test]
fn buck_converges() {
    let tolerances = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6].map(tolerance);
    converges::<Buck>(Liqss2, "buck", tolerances, 30.0);
    converges::<Buck>(Leqss3, "buck", tolerances, 30.0);
}

#[test]
fn thermostats_converge() {
    converges::<Thermostats>(Qss3, "thermostats", [1e-5, 1e-7].map(tolerance), 300.0);
}

#[test]
fn neurons_converge_and_spike_as_often_as_they_should() {
    for (tolerance, limit) in [(tolerance(1e-5), 1e-3), (tolerance(1e-6), 1e-4)] {
        let mut sim = start::<Neurons, _>(Qss3, tolerance);
        let error = errors(&mut sim, "neurons").mean;
        assert!(error < limit, "{error}");
        assert_eq!(sim.fired(Neurons::spike), 11_767);
    }
}

#[test]
fn stairs_converge() {
    converges::<Stairs>(Qss3, "stairs", [1e-5, 1e-7, 1e-9].map(uniform), 1000.0);
}

#[test]
fn lc_line_converges() {
    converges::<LcLine>(Leqss3, "lc_line", [1e-4, 1e-6].map(uniform), 30.0);
}

#[test]
fn pwm_converges() {
    for quantum in [1e-2, 1e-6, 1e-8] {
        let mut switches = commutations().into_iter().peekable();
        let errors =
            errors_with(&mut start::<Pwm, _>(Qss2, uniform(quantum)), "pwm", |sim, time| {
                while let Some(switch) = switches.next_if(|&switch| switch <= time) {
                    sim.advance_to(switch).unwrap();
                    sim.set(Pwm::s, -sim.get(Pwm::s)).unwrap();
                }
                sim.advance_to(time).unwrap();
            });
        assert!(errors.worst() < quantum, "{}", errors.worst());
    }
}
