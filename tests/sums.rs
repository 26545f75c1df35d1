//! Long sums, which are kept up to date term by term. Answers are closed forms.

mod common;

use common::*;
use qss_runtime::Method;
use qss_runtime::prelude::*;

const CELLS: usize = 203;

qss_model! {
    model Totals {
        const N = CELLS;
        let rate[N] = |i| 1 + i / N;
        state x[N] = 1;
        state linear = 0;
        state squares = 0;
        state roots = 0;
        state spread = 0;
        state crowd = 0;
        discrete low[N] = 0;
        let mean = sum(i in 0..N, x[i]) / N;

        for i in 0..N {
            der(x[i]) = -rate[i] * x[i];
            when x[i] < 0.5 { low[i] = 1; }
        }
        der(linear) = sum(i in 0..N, rate[i] * x[i]);
        der(squares) = sum(i in 3..N - 1, 2 * rate[i] * x[i]^2);
        der(roots) = sum(i in 0..N, rate[i] * sqrt(x[i]) / 2);
        der(spread) = sum(i in 0..N, x[i] - mean);
        der(crowd) = sum(i in 0..N, if x[i] > 0.5 { rate[i] } else { 0 });
        half: when mean < 0.5 {}
        most: when sum(i in 0..N, low[i]) >= 102 {}
    }

    /// One term is huge for a while, and must leave nothing behind.
    model Transient {
        const N = 1000;
        input u[N] = 0.001;
        state y = 0;
        der(y) = sum(i in 0..N, u[i]);
    }
}

fn totals_follow_their_terms(method: impl Method) {
    let rates = || (0..CELLS).map(|i| 1.0 + i as f64 / CELLS as f64);
    let mut sim = start::<Totals, _>(method, TIGHT);
    assert_eq!(sim.advance_to_event(2.0), Ok(Outcome::Event(Totals::most.name())));
    assert_within(sim.time(), 2_f64.ln() / rates().nth(101).unwrap(), 1e-5);
    assert_eq!(sim.advance_to_event(2.0), Ok(Outcome::Event(Totals::half.name())));
    assert_within(sim.get(Totals::mean), 0.5, 1e-13);
    assert_eq!(sim.advance_to_event(2.0), Ok(Outcome::Reached));
    let fallen = |power: f64| rates().map(move |rate| 1.0 - (-2.0 * power * rate).exp());
    assert_within(sim.get(Totals::linear), fallen(1.0).sum(), 1e-3);
    assert_within(sim.get(Totals::squares), fallen(2.0).take(CELLS - 1).skip(3).sum(), 1e-3);
    assert_within(sim.get(Totals::roots), fallen(0.5).sum(), 1e-3);
    assert_within(sim.get(Totals::spread), 0.0, 1e-9);
    assert_within(sim.get(Totals::crowd), CELLS as f64 * 2_f64.ln(), 1e-3);
}

under!([Qss3, Qss2, Leqss3, Groups][totals_follow_their_terms]);

#[test]
fn a_total_has_no_drift() {
    let mut sim = start::<Transient, _>(Qss2, TIGHT);
    sim.set_ramp(Transient::u.at(500), 1e30, 1e30).unwrap();
    sim.set(Transient::u.at(500), 0.001).unwrap();
    sim.advance_to(1.0).unwrap();
    assert_within(sim.get(Transient::y), 1.0, 1e-14);
    assert!(qss_runtime::describe::<Transient>().contains("the total `sum(i in 0..N, u[i])`"));
}

qss_model! {
    /// Each cell is drawn to the mean of all, at a rate that a sum of discretes sets.
    model Crowd {
        size N = 30_000;
        param weight[N] = |i| 1 + i % 2;
        discrete on[N] = |i| i % 2;
        state x[N] = |i| N * weight[i] / sum(j in 0..N, weight[j]);
        let mean = sum(j in 0..N, x[j]) / N;
        let rise = sum(j in 0..N, if j > 0 { x[j] - x[j - 1] } else { 0 });
        state spread = 0;
        for i in 0..N { der(x[i]) = sum(j in 0..N, on[j]) / N * (mean - x[i]) + if i > 0 { rise - x[N - 1] + x[0] } else { 0 }; }
        der(spread) = sum(j in 0..N, (x[j] - mean)^2) / N;
    }
}

/// A sum formed anew for each of its readers would take hours here. The weights have a mean of 1.5, and the rate is a half.
#[test]
fn a_sum_that_a_whole_loop_reads_is_formed_once() {
    let mut sim = Simulation::boxed(Crowd::default(), Auto, tolerance(1e-8)).unwrap();
    sim.advance_to(2.0).unwrap();
    assert_within(sim.get(Crowd::x.at(12_345)), 1.0 + (-1_f64).exp() / 3.0, 1e-7);
    assert_within(sim.get(Crowd::spread), (1.0 - (-2_f64).exp()) / 9.0, 1e-7);
}
