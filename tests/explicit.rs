//! The Runge-Kutta pair under `Auto`, and what it must leave to the other steppers.

mod common;

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Graph};

qss_model! {
    /// A ring of rotors, each of which turns at a rate of its neighbour's squared radius. So all are cos t and sin t.
    model Rotors {
        const N = 40;
        param pulse = 1e9; param pole = 1e9; param stiffens = 0;
        state u[N] = 1; state v[N] = 0;
        state dose = 0; state near = 0; state follower = 1;
        discrete last = 0;
        let rate[N] = |i| u[(i + 1) % N]^2 + v[(i + 1) % N]^2;
        for i in 0..N {
            der(u[i]) = -rate[i] * v[i];
            der(v[i]) = rate[i] * u[i];
        }
        der(dose) = exp(-((t - pulse) / 1e-3)^2) / 1e-3;
        der(near) = 1e-12 / (t - pole)^2;
        der(follower) = -exp(stiffens * (t - 20)) * (follower - u[0]) - v[0];
        turn: when u[0] < 0 { last = t; }
    }
}

/// A series would take far longer steps. At equal lengths, the pair is cheaper.
fn rotors(model: Rotors) -> Box<Simulation<Rotors, Auto>> {
    Simulation::boxed(
        model,
        Auto,
        Settings::from(Tolerance { rel: 1e-5, abs: 1e-5 }).max_step(0.15),
    )
    .unwrap()
}

#[track_caller]
fn assert_takes(sim: &Simulation<Rotors, Auto>, method: &str) {
    assert!(sim.report().to_string().contains(method), "{}", sim.report());
}

#[test]
fn samples_and_events_are_within_the_tolerance() {
    let mut sim = rotors(Rotors::default());
    for time in (1..=300).map(|k| 0.1 * f64::from(k)) {
        sim.advance_to(time).unwrap();
        assert_within(sim.get(Rotors::v.at(7)), time.sin(), 1e-4 * (1.0 + time));
    }
    assert_takes(&sim, "Runge-Kutta");
    assert_eq!(sim.fired(Rotors::turn), 5);
    assert_within(sim.get(Rotors::last), FRAC_PI_2 + 4.0 * TAU, 3e-3);

    let mut whole = rotors(Rotors::default());
    whole.advance_to(sim.time()).unwrap();
    assert_eq!(
        (whole.get(Rotors::v.at(7)), whole.stats()),
        (sim.get(Rotors::v.at(7)), sim.stats())
    );
}

#[test]
fn no_pulse_is_stepped_over() {
    for pulse in (0..20).map(|k| 5.0 + 0.37 * f64::from(k)) {
        let mut sim = rotors(Rotors { pulse, ..Rotors::default() });
        sim.advance_to(15.0).unwrap();
        assert_within(sim.get(Rotors::dose), PI.sqrt(), 1e-3);
        assert_takes(&sim, "Runge-Kutta");
    }
}

#[test]
fn no_pole_is_stepped_over() {
    for pole in (0..20).map(|k| 5.0 + 0.37 * f64::from(k)) {
        let mut sim = rotors(Rotors { pole, ..Rotors::default() });
        let error = sim.advance_to(15.0).unwrap_err();
        assert!(
            matches!(error, Error::Pole { variable, .. } if variable == Rotors::near),
            "{error}"
        );
        assert_within(error.time().unwrap(), pole, 1e-6);
        assert_takes(&sim, "Runge-Kutta");
    }
}

#[test]
fn it_gives_way_when_the_model_turns_stiff() {
    let mut sim = rotors(Rotors { stiffens: 1.0, ..Rotors::default() });
    sim.advance_to(20.0).unwrap();
    assert_takes(&sim, "Runge-Kutta");
    sim.advance_to(35.0).unwrap();
    assert_takes(&sim, "Bdf");
    assert_within(sim.get(Rotors::follower), 35_f64.cos(), 3e-3);
    // An explicit method would need a million.
    assert_count(sim.stats().steps, 1..=1000);
}

qss_model! {
    /// Equal bodies on a circle, whose pull keeps them turning on it as one. Each distance is needed twice.
    model Ring {
        const N = 9;
        param rate = 1;
        let angle[N] = |i| TAU * i / N;
        state x[N] = |i| cos(angle[i]); state y[N] = |i| sin(angle[i]);
        state u[N] = |i| -rate * sin(angle[i]); state v[N] = |i| rate * cos(angle[i]);
        let mass = 4 * rate^2 / sum(k in 1..N, 1 / sin(PI * k / N));
        fn pull(along, across) = mass * along / sqrt(along^2 + across^2)^3;
        for i in 0..N {
            der(x[i]) = u[i];
            der(y[i]) = v[i];
            der(u[i]) = sum(j in 0..N, if j != i { pull(x[j] - x[i], y[j] - y[i]) } else { 0 });
            der(v[i]) = sum(j in 0..N, if j != i { pull(y[j] - y[i], x[j] - x[i]) } else { 0 });
        }
    }

    /// Phases that are drawn together along edges, at a rate that all share.
    model Phases: f32 {
        size N = 2;
        graph links[N];
        state phase[N] = |i| i % 2;
        state clock = 0;
        let gain = exp(-clock);
        fn pull(d) = d / (1 + d^2);
        der(clock) = 1;
        for i in 0..N {
            der(phase[i]) = gain * sum(e in links.entering(i), pull(phase[links.from(e)] - phase[i]));
        }
    }
}

#[test]
fn a_ring_of_bodies_turns_in_any_unit_of_time() {
    for rate in [1e-9, 1.0, 1e9] {
        let settings = Settings::from(Tolerance { rel: 1e-5, abs: 1e-6 * f64::min(rate, 1.0) });
        let mut sim =
            Simulation::boxed(Ring { rate }, Auto, settings.max_step(0.05 / rate)).unwrap();
        sim.advance_to(2.0 / rate).unwrap();
        assert!(sim.report().to_string().contains("Runge-Kutta"), "{}", sim.report());
        for i in 0..9 {
            assert_within(sim.get(Ring::y.at(i)), (2.0 + TAU * i as f64 / 9.0).sin(), 1e-4);
        }
    }
}

/// In a pair with the difference d, `ln(d) + d^2 / 2` falls at twice the gain.
#[test]
fn pairs_of_phases_meet_in_single_precision() {
    let model = Phases { N: 100, links: Graph::new((0..100).map(|i| (i, i ^ 1))) };
    let settings = Settings::from(Tolerance { rel: 1e-4, abs: 1e-4 }).max_step(0.1);
    let mut sim = Simulation::boxed(model, Auto, settings).unwrap();
    sim.advance_to(3.0).unwrap();
    assert!(sim.report().to_string().contains("Runge-Kutta"), "{}", sim.report());
    let fallen = 0.5 + 2.0 * (-3_f64).exp_m1();
    let half = 0.5 * (0..50).fold(0.0, |d: f64, _| (fallen - 0.5 * d * d).exp());
    assert_within(sim.get(Phases::phase.at(41)), 0.5 + half, 1e-4);
    assert_within(sim.get(Phases::phase.at(98)), 0.5 - half, 1e-4);
}
