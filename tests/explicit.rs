//! The Runge-Kutta pair under `Auto`, and what it must leave to the other steppers.

mod common;

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use common::*;
use qss_runtime::Error;
use qss_runtime::prelude::*;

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
    assert_takes(&sim, "Rodas5p");
    assert_within(sim.get(Rotors::follower), 35_f64.cos(), 3e-3);
    // An explicit method would need a million.
    assert_count(sim.stats().steps, 1..=1000);
}
