//! Stiff models under the implicit methods.

mod common;
#[path = "../examples/models/stiff.rs"]
mod models;

use common::*;
use models::{Hires, Robertson, VanDerPol};
use qss_runtime::Method;
use qss_runtime::prelude::*;

qss_model! {
    model TwoRates {
        state x1 = 0; state x2 = 20;
        der(x1) = 0.01 * x2;
        der(x2) = 2020 - 100 * x1 - 100 * x2;
    }

    /// Each state follows `cos t`: plainly, through a `let`, and through a constraint.
    model Follower {
        param k = 1;
        state x = 1; state y = 1;
        let pull = -k * (y - cos(t));
        der(x) = -k * (x - cos(t)) - sin(t);
        der(y) = pull - sin(t);
    }

    model ConstrainedFollower {
        param k = 1;
        state x = 1;
        algebraic lag = 0;
        0 = lag + lag^3 - (x - cos(t));
        der(x) = -k * lag - sin(t);
    }

    model Spiral {
        state x1 = -4; state x2 = 4;
        der(x1) = -x1 - x2 + 0.2;
        der(x2) = x1 - x2 + 1.2;
    }

    model Relaxation {
        state x = 0;
        der(x) = 1 - x;
    }
}

fn work<M: qss_runtime::Model, K: Method>(sim: &Simulation<M, K>) -> u64 {
    sim.stats().steps + sim.stats().refreshes
}

fn linear_systems(method: impl Method) {
    // Both answers are matrix exponentials.
    let sim = run::<TwoRates, _>(method, TIGHT, 500.0);
    assert_close(sim.get(TwoRates::x1), 20.063_961_4);
    assert_close(sim.get(TwoRates::x2), 0.136_052_2);
    assert_count(work(&sim), 1..=20_000);
    let sim = run::<Spiral, _>(method, TIGHT, 1.0);
    assert_close(sim.get(Spiral::x1), -2.217_229_0);
    assert_close(sim.get(Spiral::x2), 0.272_468_6);
}

fn work_does_not_grow_with_stiffness(method: impl Method) {
    let solve = |k: f64| {
        let mut plain = Simulation::new(Follower { k }, method, TIGHT).unwrap();
        let mut constrained = Simulation::new(ConstrainedFollower { k }, method, TIGHT).unwrap();
        plain.advance_to(10.0).unwrap();
        constrained.advance_to(10.0).unwrap();
        for x in [
            plain.get(Follower::x),
            plain.get(Follower::y),
            constrained.get(ConstrainedFollower::x),
        ] {
            assert_within(x, 10_f64.cos(), 1e-5);
        }
        [work(&plain), work(&constrained)]
    };
    let (mild, severe) = (solve(1e6), solve(1e9));
    assert!(
        (0..2).all(|k| severe[k] <= mild[k] + mild[k] / 5 && mild[k] < 100_000),
        "{mild:?} then {severe:?}"
    );
}

fn kinetics_and_relaxation(method: impl Method) {
    let limited = |abs: f64| Settings::from(Tolerance { rel: 1e-6, abs }).step_limit(1_000_000);
    let robertson = errors(&mut start::<Robertson, _>(method, limited(1e-12)), "robertson");
    assert!(robertson.worst() < 1e-4 && robertson.largest[1] < 1e-8, "{:?}", robertson.largest);
    let hires = errors(&mut start::<Hires, _>(method, limited(1e-10)), "hires");
    assert!(hires.worst() < 1e-4, "{:?}", hires.largest);
    let van_der_pol = errors(&mut start::<VanDerPol, _>(method, limited(1e-9)), "van_der_pol");
    assert!(van_der_pol.worst() < 1e-3, "{:?}", van_der_pol.largest);
}

under!([Leqss2, Liqss2, Liqss3, Eliqss2, Eliqss3, Cheqss2, Cheqss3, Leqss3, Auto, Rodas5p, Bdf] [linear_systems, work_does_not_grow_with_stiffness, kinetics_and_relaxation]);

#[test]
fn first_order_methods_do_not_chatter() {
    fn steps(method: impl Method) -> u64 {
        let sim = run::<TwoRates, _>(method, uniform(1.0), 500.0);
        assert_within(sim.get(TwoRates::x1), 20.06, 2.0);
        sim.stats().steps
    }
    assert_about(steps(Qss1), 16_000, 0.05);
    assert!(steps(Liqss1) < 100 && steps(Eliqss1) < 100 && steps(Bqss) < 100 && steps(Cqss) < 100);
}

#[test]
fn chebyshev_steps_are_nearly_the_longest_possible() {
    // No method within the band takes fewer than the integral of (|x⁽ⁿ⁾| / (n! 2^(2n-1) dQ))^(1/n).
    let bound = |n: f64, factorial: f64| {
        n * (1.0 - (-5.0 / n).exp()) / (factorial * 2_f64.powf(2.0 * n - 1.0) * 1e-4).powf(1.0 / n)
    };
    fn steps(method: impl Method) -> f64 {
        run::<Relaxation, _>(method, uniform(1e-4), 5.0).stats().steps as f64
    }
    assert_within(steps(Cheqss2) / bound(2.0, 2.0), 1.0, 0.15);
    assert_within(steps(Cheqss3) / bound(3.0, 6.0), 1.0, 0.15);
    // A step of LIQSS sweeps half the band that a step of eLIQSS does.
    assert_within(steps(Liqss2) / steps(Eliqss2), 2.0, 0.15);
    assert_within(steps(Liqss3) / steps(Eliqss3), 2.0, 0.15);
}
