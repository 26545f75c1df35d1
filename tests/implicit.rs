//! Stiffness anywhere in the Jacobian, each form of its matrix, and the choices of `Auto`.
//! Answers are closed forms, `tests/data`, or the test set of Mazzia and Magherini (Bari).

#[path = "../examples/models/benchmarks.rs"]
mod benchmarks;
mod common;
#[path = "../examples/models/stiff.rs"]
mod models;

use std::f64::consts::{PI, TAU};

use benchmarks::{Adr, Inverters, LcLine};
use common::*;
use models::{Cuk, Robertson};
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model, Recording, Transition};

qss_model! {
    /// A fast exchange with a slow leak.
    model Exchange {
        state a = 1; state b = 0; state c = 0;
        der(a) = 2e4 * b - 1e4 * a;
        der(b) = 1e4 * a - 2e4 * b - 0.1 * b;
        der(c) = 0.1 * b;
    }

    /// The reaction of Belousov and Zhabotinsky.
    model Oregonator {
        state y[3] = [1, 2, 3];
        der(y[0]) = 77.27 * (y[1] + y[0] * (1 - 8.375e-6 * y[0] - y[1]));
        der(y[1]) = (y[2] - (1 + y[0]) * y[1]) / 77.27;
        der(y[2]) = 0.161 * (y[0] - y[2]);
    }

    /// It follows `sin t`, and is knocked off that at t = 5.
    model Follower {
        param k = 1e6;
        state y = 0;
        der(y) = -k * (y - sin(t)) + cos(t);
        when t >= 5 { y += 1; }
    }

    /// Stiff units, each with a rate and a phase of its own.
    model Followers {
        const N = 24;
        state y[N] = |i| sin(i);
        for i in 0..N {
            der(y[i]) = -10^(i / 3) * (y[i] - sin(t + i)) + cos(t + i);
            rise: when y[i] > 0.5 {}
        }
    }

    /// Sines that diffuse: along a rod, round a ring that carries a second array, with a dense row and
    /// column, and over a torus. Each keeps its shape.
    model Rod {
        const N = 1000;
        state u[N] = |i| sin(PI * (i + 1) / (N + 1));
        for i in 0..N {
            der(u[i]) = 1e5 * (if i > 0 { u[i - 1] } else { 0 } - 2 * u[i] + if i < N - 1 { u[i + 1] } else { 0 });
        }
    }

    model Ring {
        const N = 400;
        state u[N] = |i| 1 + sin(TAU * i / N);
        state v[N] = 0;
        state mean = 1;
        for i in 0..N {
            der(u[i]) = 1e4 * (u[(i - 1) % N] - 2 * u[i] + u[(i + 1) % N]) - mean;
            der(v[i]) = 1e9 * (u[i] - v[i]);
        }
        der(mean) = 1e9 * (sum(i in 0..N, u[i]) / N - mean);
    }

    model Torus {
        const N = 20;
        state u[N, N] = |r, c| sin(TAU * r / N) * cos(TAU * c / N);
        for r in 0..N { for c in 0..N {
            der(u[r, c]) = 1e4 * (u[(r - 1) % N, c] + u[(r + 1) % N, c] + u[r, (c - 1) % N] + u[r, (c + 1) % N] - 4 * u[r, c]) + 1;
        } }
    }

    /// Each element is tied to its mirror image, which no band holds.
    model Mirror {
        const N = 600;
        state u[N] = |i| i;
        for i in 0..N { der(u[i]) = 1e3 * (u[N - 1 - i] - u[i]) - u[i]; }
    }

    /// One slow state until t = 10, and then an oscillation everywhere. Each element reads one far off, which rules out tiles.
    model Awakening {
        const N = 10_000;
        state x[N] = 0; state v[N] = 0; state lone = 1; state speed = 0;
        der(lone) = speed;
        der(speed) = -100 * lone;
        for i in 0..N {
            der(x[i]) = v[N - 1 - i];
            der(v[i]) = if t > 10 { 100 * (1 - x[N - 1 - i]) } else { 0 };
        }
    }
}

const RELS: [f64; 4] = [1e-3, 1e-5, 1e-7, 1e-9];

/// A run to `end` that may take a number of `steps`, whatever the tolerance.
#[track_caller]
fn within<M: Model + Default, K: Method>(
    method: K,
    tolerance: Tolerance,
    steps: u64,
    end: f64,
) -> Box<Simulation<M, K>> {
    run(method, Settings::from(tolerance).step_limit(steps_of::<K>(steps)), end)
}

fn stiffness_off_the_diagonal_costs_nothing(method: impl Method) {
    for rel in RELS {
        let sim = within::<Exchange, _>(method, Tolerance { rel, abs: 1e-3 * rel }, 1000, 100.0);
        assert_within(sim.get(Exchange::c), 0.964_325_7, rel + 1e-7);
        assert_within(sim.states().map(|state| sim.get(state)).sum::<f64>(), 1.0, 1e-10);
        let sim = within::<Robertson, _>(method, Tolerance { rel, abs: 1e-10 * rel }, 5000, 1e11);
        assert_within(sim.get(Robertson::y.at(0)) / 2.083_340_149_7e-8, 1.0, 10.0 * rel);
        let sim = within::<Oregonator, _>(method, tolerance(rel), 10_000, 360.0);
        for (y, want) in
            Oregonator::y.iter().zip([1.000_814_870_318_5, 1_228.178_521_549_9, 132.055_494_284_65])
        {
            assert_within(sim.get(y) / want, 1.0, 20.0 * rel);
        }
    }
}

fn samples_between_steps_are_as_good_as_steps(method: impl Method) {
    for (k, limit) in [1e3, 1e6, 1e12, 1e20].into_iter().flat_map(|k| RELS.map(|limit| (k, limit)))
    {
        let mut sim = Simulation::new(
            Follower { k },
            method,
            Settings::from(tolerance(limit)).step_limit(10_000),
        )
        .unwrap();
        for (t, y) in sim.record(10.0, 0.007).unwrap().rows() {
            let knock = if t > 5.0 { (-k * (t - 5.0)).exp() } else { 0.0 };
            assert_within(y[0], t.sin() + knock, 3.0 * limit);
        }
    }
}

fn a_switched_converter_meets_its_reference(method: impl Method) {
    for limit in [1e-3, 1e-5] {
        let mut sim = start::<Cuk, _>(method, tolerance(limit));
        assert_within(errors(&mut sim, "cuk").mean, 0.0, 3.0 * limit);
        assert_count(sim.stats().steps, 1..=20_000);
    }
}

fn stiff_units_step_on_their_own_clocks(method: impl Method) {
    let [alone, in_order] = [u64::MAX, 100_000].map(|limit| {
        let sim = within::<Followers, _>(method, TIGHT, limit, TAU);
        for (i, y) in (0..).zip(Followers::y.iter()) {
            assert_within(sim.get(y), f64::from(i).sin(), 3e-6);
        }
        assert_eq!(sim.fired(Followers::rise), 24);
        assert_ne!(sim.steps(Followers::y.at(0)), sim.steps(Followers::y.at(23)));
        (sim.states().map(|y| sim.get(y).to_bits()).collect::<Vec<_>>(), sim.stats())
    });
    assert_eq!(alone, in_order);
}

fn bands_rings_and_borders_are_factored(method: impl Method) {
    let decay = |rate: f64, angle: f64| (-4.0 * rate * (0.5 * angle).sin().powi(2)).exp();
    let sim = within::<Rod, _>(method, TIGHT, 100, 1.0);
    assert_within(
        sim.get(Rod::u.at(99)),
        decay(1e5, PI / 1001.0) * (PI * 100.0 / 1001.0).sin(),
        2e-6,
    );
    let sim = within::<Ring, _>(method, TIGHT, 100, 1.0);
    assert_within(sim.get(Ring::v.at(100)), (-1_f64).exp() + decay(1e4, TAU / 400.0), 2e-6);
    let mut sim = within::<Torus, _>(method, TIGHT, 100_000, 1e-3);
    assert_within(sim.get(Torus::u.at((5, 0))), 1e-3 + decay(20.0, TAU / 20.0), 2e-6);
    sim.advance_to(100.0).unwrap();
    assert_within(sim.get(Torus::u.at((19, 19))), 100.0, 1e-4);
    assert_count(sim.stats().evaluations, 1..=500_000);
    // They are kept as bands.
    assert!(
        size_of::<Simulation<Rod, Rodas5p>>() < 1000 * 1000 / 2
            && size_of::<Simulation<Ring, Rodas5p>>() < 801 * 801
    );
}

// Over its 200 periods, `Bdf` gathers three times the error.
mod switched {
    use super::*;
    under!([Auto, Rodas5p][a_switched_converter_meets_its_reference]);
}

mod stiff {
    use super::*;
    under!([Bdf, Auto, Rodas5p] [
        stiffness_off_the_diagonal_costs_nothing,
        samples_between_steps_are_as_good_as_steps,
        stiff_units_step_on_their_own_clocks,
        bands_rings_and_borders_are_factored,
    ]);
}

#[test]
fn a_general_pattern_has_sparse_factors() {
    let want = 299.5 * (-2_f64).exp();
    assert_within(run::<Mirror, _>(Auto, TIGHT, 2.0).get(Mirror::u.at(7)), want, 1e-4);
    assert_within(within::<Mirror, _>(Rodas5p, TIGHT, 200, 2.0).get(Mirror::u.at(7)), want, 1e-4);
}

#[test]
fn auto_takes_tiles_or_qss_where_activity_is_sparse() {
    let takes_qss = |report: qss_runtime::Report| report.to_string().contains("QSS");
    let mut sim = start::<Adr, _>(Auto, tolerance(1e-2));
    assert!(errors(&mut sim, "adr").mean < 1e-3 && sim.report().to_string().contains("slept"));
    assert_count(sim.stats().evaluations, 1..=250_000);
    let mut sim = start::<Inverters, _>(Auto, tolerance(1e-2));
    assert!(errors(&mut sim, "inverters").mean < 1e-2 && takes_qss(sim.report()));
    assert_count(sim.stats().evaluations, 1..=400_000);
    let mut sim = start::<LcLine, _>(Auto, tolerance(1e-4));
    assert!(errors(&mut sim, "lc_line").mean < 1e-3 && !takes_qss(sim.report()));
}

#[test]
fn auto_changes_as_the_run_goes_however_that_is_split() {
    let outcome = |sim: &Simulation<Awakening, Auto>| {
        (sim.get(Awakening::lone), sim.get(Awakening::x.at(9)), sim.stats())
    };
    let mut sim = run::<Awakening, _>(Auto, tolerance(1e-3), 9.0);
    assert!(sim.report().to_string().contains("QSS"), "{}", sim.report());
    let quiet = sim.stats().steps;
    sim.advance_to(20.0).unwrap();
    assert_within(sim.get(Awakening::lone), 200_f64.cos(), 0.03);
    assert_within(sim.get(Awakening::x.at(9)), 1.0 - 100_f64.cos(), 0.03);
    // Under QSS alone, each of the states would take thousands.
    assert_count(sim.stats().steps - quiet, 1..=10 * Awakening::N as u64);

    let mut sampled = start(Auto, tolerance(1e-3));
    sampled.record_with(&Recording::new(20.0, 0.003).variable(Awakening::lone)).unwrap();
    assert_eq!(outcome(&sampled), outcome(&sim));
    let mut stepped = start::<Awakening, _>(Auto, tolerance(1e-3));
    while stepped.next_time() <= 20.0 {
        let time = stepped.next_time();
        assert!(
            !matches!(stepped.step(), Ok(None | Some(Transition::Stop)) | Err(_))
                && stepped.time() == time
        );
    }
    stepped.advance_to(20.0).unwrap();
    assert_eq!(outcome(&stepped), outcome(&sim));
}

#[test]
fn a_write_reaches_whichever_engine_has_the_run() {
    let mut sim = run::<Awakening, _>(Auto, tolerance(1e-3), 9.0);
    assert!(sim.report().to_string().contains("QSS"));
    sim.set(Awakening::v.at(Awakening::N - 4), 2.0).unwrap();
    let mut copy = sim.clone_boxed();
    copy.advance_to(9.5).unwrap();
    copy.set_tolerance(Awakening::lone, tolerance(1e-5)).unwrap();
    copy.advance_to(10.0).unwrap();
    assert_within(copy.get(Awakening::x.at(3)), 2.0, 1e-9);
    assert_within(copy.get(Awakening::lone), 100_f64.cos(), 0.02);
    assert!(copy.steps(Awakening::lone) > 10 * copy.steps(Awakening::x.at(0)));
}

#[test]
fn a_report_names_what_took_the_work() {
    let text = run::<Exchange, _>(Qss3, tolerance(1e-1), 0.0).report().to_string();
    assert!(text.contains("0 steps") && !text.contains("Busiest"), "{text}");
    let text = run::<Exchange, _>(Qss3, tolerance(1e-3), 0.1).report().to_string();
    assert!(
        text.contains("steps of QSS") && text.contains("Busiest states:\n  `b` took"),
        "{text}"
    );
    assert!(text.contains("Never above 4 times `abs`: `c`\n") && text.contains("`Auto`"), "{text}");
    let text = run::<Followers, _>(Auto, TIGHT, 20.0).report().to_string();
    assert!(
        text.contains("steps of Taylor")
            && text.contains("steps of Rodas5p")
            && text.contains("`rise["),
        "{text}"
    );
}

#[test]
fn a_report_blames_the_state_that_limits_implicit_steps() {
    qss_model! {
        model Idler { state idle = 1; state x = 0; der(idle) = 0; der(x) = 1e5 * (sin(t) - x); }
    }
    let text = run::<Idler, _>(Auto, tolerance(1e-9), 100.0).report().to_string();
    assert!(text.contains("`x` limited") && !text.contains("`idle`"), "{text}");
}

#[test]
fn auto_goes_on_where_qss_cannot() {
    qss_model! {
        /// A front whose foot underflows.
        model Shock: f32 {
            const N = 1000;
            state u[N] = 0;
            for i in 0..N { der(u[i]) = if i > 0 { u[i - 1]^2 } else { 1 } - u[i]^2; }
        }

        /// Tanks that fill and run dry in turn.
        model Cascade {
            const N = 128;
            state h[N] = 0;
            state drained = 0;
            der(drained) = sqrt(h[N - 1]);
            for i in 0..N { der(h[i]) = if i > 0 { sqrt(h[i - 1]) } else if t < 20 { 1 } else { 0 } - sqrt(h[i]); }
        }
    }
    // Each holds all that has flowed in.
    for rel in [1e-4, 3e-5, 1e-5] {
        let sim = run::<Shock, _>(Auto, Tolerance { rel, abs: 1e-3 * rel }, 200.0);
        assert_within(Shock::u.iter().map(|u| f64::from(sim.get(u))).sum::<f64>(), 200.0, 0.01);
    }
    let sim = run::<Cascade, _>(Auto, Tolerance { rel: 1e-3, abs: 1e-6 }, 40.0);
    assert_within(sim.states().map(|state| sim.get(state)).sum::<f64>(), 20.0, 1e-3);
}
