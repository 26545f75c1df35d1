//! Differential-algebraic systems. Answers are closed forms, or residuals of the constraints.

mod common;

use common::*;
use qss_runtime::Method;
use qss_runtime::prelude::*;

fn an_exponential_diode_converges_from_zero(method: impl Method) {
    qss_model! {
        model Diode {
            param supply = 5;
            state charge = 0;
            algebraic v = 0;
            algebraic i = 0;
            0 = i - 1e-14 * (exp(v / 0.025) - 1);
            0 = supply - 100 * i - v;
            der(charge) = i;
        }
    }
    for supply in [-50.0, 0.1, 5.0, 1000.0, 1e6] {
        let mut sim = Simulation::new(Diode { supply }, method, TIGHT).unwrap();
        sim.advance_to(1.0).unwrap();
        let (v, i) = (sim.get(Diode::v), sim.get(Diode::i));
        assert_within(1e-14 * (v / 0.025).exp_m1() / i, 1.0, 1e-9);
        assert_within((100.0 * i + v) / supply, 1.0, 1e-12);
        assert_within(sim.get(Diode::charge) / i, 1.0, 1e-9);
    }
}

fn blocks_repeat_over_arrays(method: impl Method) {
    const CELLS: usize = 300;
    qss_model! {
        model Cells {
            const N = CELLS;
            state x[N] = |i| 2 + i / N;
            algebraic a[N] = 1;
            algebraic b[N] = 1;
            algebraic gap[N] = 0;
            for i in 0..N {
                0 = a[i] * b[i] - x[i]^2;
                0 = a[i] - 4 * b[i];
                der(x[i]) = -b[i];
                low: when a[i] < 3 {}
            }
            0 = gap[0];
            for i in 1..N { 0 = gap[i] - (a[i] - a[i - 1]); }
        }
    }
    // b = x / 2, so x decays at the rate 1/2, and a = 2 x.
    let sim = run::<Cells, _>(method, tolerance(1e-8), 1.0);
    let decay = (-0.5_f64).exp();
    assert_within(sim.get(Cells::x.at(150)), 2.5 * decay, 1e-6);
    assert_within(sim.get(Cells::gap.at(7)), 2.0 * decay / 300.0, 1e-6);
    assert_eq!(
        sim.fired(Cells::low),
        (0..300).filter(|&i| 2.0 * (2.0 + f64::from(i) / 300.0) * decay < 3.0).count() as u64
    );
    let mut entries = Vec::new();
    sim.jacobian(0.0, &[2.0; CELLS], |row, column, value| entries.push((row, column, value)))
        .unwrap();
    assert!(
        entries.len() == CELLS
            && entries
                .iter()
                .all(|&(row, column, value)| row == column && (value + 0.5).abs() < 1e-12)
    );
}

fn a_small_coupled_array_is_one_block(method: impl Method) {
    qss_model! {
        model Divider {
            const N = 6;
            state top = 1;
            algebraic v[N] = 0;
            0 = v[0] - top;
            for i in 1..N - 1 { 0 = v[i - 1] - 2 * v[i] + v[i + 1]; }
            0 = sum(i in 0..N, v[i]) - 3 * top;
            der(top) = -v[2];
        }
    }
    assert_within(run::<Divider, _>(method, TIGHT, 1.0).get(Divider::top), (-0.6_f64).exp(), 1e-5);
}

fn constraints_switch_with_the_mode(method: impl Method) {
    qss_model! {
        model Rectifier {
            state charge = 0;
            state volume = 0;
            // An ideal diode: `s` is its current when positive, and its voltage when negative.
            algebraic s = 0;
            let current = max(s, 0);
            0 = sin(t) - 2 * current - min(s, 0);
            der(charge) = current;
            // Turbulent flow, which reverses.
            algebraic flow = 0;
            0 = flow * abs(flow) - (1 - t);
            der(volume) = flow;
        }
    }
    let sim = run::<Rectifier, _>(method, TIGHT, 10.0);
    assert_within(sim.get(Rectifier::charge), 2.0, 1e-4);
    assert_within(sim.get(Rectifier::volume), (1.0 - 27.0) / 1.5, 1e-4);
}

#[test]
fn a_block_is_solved_only_when_its_own_inputs_change() {
    qss_model! {
        model Busy {
            input load = 8;
            state x = 1; state v = 0;
            algebraic z = 1;
            0 = z^3 - load;
            der(x) = v;
            der(v) = z - x;
        }
    }
    let mut sim = start::<Busy, _>(Qss2, TIGHT);
    let before = sim.stats().evaluations;
    sim.advance_to(10.0).unwrap();
    // A step evaluates the two right-hand sides, and nothing else.
    assert!(sim.stats().evaluations - before <= 2 * sim.stats().steps);
    assert_within(sim.get(Busy::x), 2.0 - 10_f64.cos(), 1e-4);
}

fn a_constraint_without_a_consistent_mode_is_an_error(method: impl Method) {
    qss_model! {
        model Contrary {
            algebraic z = 0;
            0 = z - if z > 0 { -1 } else { 1 };
        }
        model Singular {
            param k = 1;
            algebraic a = 0; algebraic b = 0;
            0 = a + b - 1;
            0 = k * a + b - t;
        }
    }
    assert!(
        Simulation::new(Contrary {}, method, TIGHT).unwrap_err().to_string().contains("`z > 0`")
    );
    assert!(
        Simulation::new(Singular { k: 1.0 }, method, TIGHT)
            .unwrap_err()
            .to_string()
            .contains("no solution")
    );
}

fn a_tiny_unknown_keeps_its_precision(method: impl Method) {
    qss_model! {
        model Leak {
            state v = 0;
            algebraic current = 0;
            0 = current - 1e-12 * cos(t);
            der(v) = current / 1e-12;
        }
    }
    assert_within(run::<Leak, _>(method, TIGHT, 10.0).get(Leak::v), 10_f64.sin(), 1e-5);
}

fn a_block_keeps_to_its_own_solution(method: impl Method) {
    qss_model! {
        /// Titration, with `excess` of acid. The other solution is negative, and passes within 2e-7.
        model Acid {
            param rate = 0.01;
            param swing = 0;
            state dose = 0;
            algebraic h = 0.1;
            let excess = 0.1 - rate * t - swing * sin(t);
            0 = h * (h - excess) - 1e-14;
            der(dose) = h;
        }

        /// A crank whose rod is barely longer than its arm.
        model Crank {
            state area = 0;
            algebraic x = 2;
            algebraic lean = 0;
            0 = cos(t) + 1.0001 * cos(lean) - x;
            0 = (x - cos(t)) * tan(lean) - sin(t);
            der(area) = x;
        }
    }
    let area = integral(20.0, |t| t.cos() + (1.0001_f64.powi(2) - t.sin().powi(2)).sqrt());
    for rel in (3..=8).map(|digits| 10_f64.powi(-digits)) {
        let tolerance = Tolerance { rel, abs: 1e-3 * rel };
        // With the swing, the other solution is ahead for less than a step.
        for (rate, swing) in [(0.01, 0.0), (0.0, 0.101), (0.0, 0.2)] {
            let want = integral(20.0, |t| {
                let excess = 0.1 - rate * t - swing * t.sin();
                0.5 * (excess + excess.hypot(2e-7))
            });
            let mut sim = Simulation::new(Acid { rate, swing }, method, tolerance).unwrap();
            sim.advance_to(20.0).unwrap();
            assert_within(sim.get(Acid::dose), want, 100.0 * rel * want);
        }
        assert_within(
            run::<Crank, _>(method, tolerance, 20.0).get(Crank::area),
            area,
            100.0 * rel * area,
        );
    }
}

#[test]
fn a_quantum_that_steps_over_to_another_solution_is_noticed() {
    qss_model! {
        model Drip {
            state base = 0;
            algebraic h = 0.1;
            der(base) = 0.01 + 0.01 * sin(5 * t);
            0 = h * (h + base - 0.1) - 1e-14;
        }
    }
    for quantum in [3e-2, 7e-3, 3e-3, 1e-3, 3e-4] {
        let mut sim = start::<Drip, _>(Qss2, uniform(quantum));
        match sim.advance_to(20.0) {
            Ok(_) => assert_within(sim.get(Drip::h), 1e-14 / (sim.get(Drip::base) - 0.1), 1e-15),
            Err(error) => assert!(error.to_string().contains("nearly meet"), "{error}"),
        }
    }
}

// Round the sharp turns of the crank, `Bdf` is off by 11 tolerances.
mod branches {
    use super::*;
    under!([Qss3, Auto, Rodas5p, Taylor][a_block_keeps_to_its_own_solution]);
}

common::also_as_groups! {
    an_exponential_diode_converges_from_zero: Qss2,
    blocks_repeat_over_arrays: Qss3,
    a_small_coupled_array_is_one_block: Qss3,
    constraints_switch_with_the_mode: Qss3,
    a_constraint_without_a_consistent_mode_is_an_error: Qss2,
    a_tiny_unknown_keeps_its_precision: Qss3,
}
