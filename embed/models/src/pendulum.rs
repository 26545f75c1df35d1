//! A hybrid model in `f64` that uses much of the language.

use core::mem::MaybeUninit;

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

use crate::Fingerprint;

qss_model! {
    /// A shaken pendulum that strikes a wall, and warms up as it does.
    pub model Pendulum {
        input drive = 3;
        input damping = 0.3;
        state angle = 1;
        state speed = 0;
        state warmth = 0;
        algebraic drag = 0;
        discrete strikes = 0;

        let wall = if angle < -0.5 { -2000 * (angle + 0.5) - 5 * speed } else { 0 };

        der(angle) = speed;
        der(speed) = drive * cos(3 * t) - 9.81 * sin(angle) - drag + wall;
        der(warmth) = sqrt(1 + speed^2) - exp(warmth);
        0 = drag + 0.1 * drag^3 - damping * speed;

        when angle < -0.5 { strikes += 1; warmth += 0.1 * tanh(-speed); }
    }
}

/// Swings it for ten seconds, with a drive that is written at each tick.
pub fn run<K: Method>(
    place: &mut MaybeUninit<Simulation<Pendulum, K>>,
) -> Result<Fingerprint, Error> {
    let tolerance = Tolerance { rel: 1e-5, abs: 1e-6 };
    let sim = Simulation::in_place(place, Pendulum::default(), K::default(), tolerance)?;
    let mut print = Fingerprint::default();
    for tick in 1..=100 {
        sim.advance_to(0.1 * f64::from(tick))?;
        sim.set_ramp(Pendulum::drive, 4.0, -0.5 * sim.get(Pendulum::speed))?;
        sim.states().for_each(|state| print.add(sim.get(state).to_bits()));
        print.add(sim.get(Pendulum::drag).to_bits());
        print.add(sim.stats().evaluations);
    }
    assert!(sim.get(Pendulum::strikes) >= 3.0, "the run must include events");
    Ok(print)
}
