//! A small hybrid model in `f32`, in a control loop whose work per tick is bounded.

use core::mem::MaybeUninit;

use qss_runtime::Error;
use qss_runtime::prelude::*;

use crate::{Fingerprint, catch_up};

qss_model! {
    /// An oven whose heating element has a thermal cut-out.
    pub model Oven: f32 {
        input power = 0;
        state element = 20;
        state air = 20;
        discrete closed = 1;

        der(element) = 100 * closed * power - 0.5 * (element - air);
        der(air) = 0.1 * (element - air) - 0.02 * (air - 20);

        trip: when element > 250 { closed = 0; }
        when element < 220 { closed = 1; }
    }
}

/// Memory for its simulation.
pub type Place = MaybeUninit<Simulation<Oven, Qss2>>;

/// Heats it to 180 degrees with a proportional controller, for a minute at ten ticks a second.
pub fn run(place: &mut Place) -> Result<Fingerprint, Error> {
    let settings = Settings::from(Tolerance { rel: 1e-4, abs: 1e-3 }).step_limit(4);
    let sim = Simulation::in_place(place, Oven::default(), Qss2, settings)?;
    let (mut print, mut late) = (Fingerprint::default(), 0);
    for tick in 1..=600 {
        let air = sim.get(Oven::air);
        sim.set(Oven::power, (0.16 + 0.05 * (180.0 - air)).clamp(0.0, 1.0))?;
        late += u32::from(!catch_up(sim, 0.1 * f64::from(tick))?);
        print.add(air.to_bits().into());
        print.add(sim.time().to_bits());
    }
    assert!(late > 0 && sim.time() == 60.0, "the loop must fall behind, and catch up");
    assert!(sim.fired(Oven::trip) > 0, "the run must include events");
    // At 180 degrees the losses are 0.16 of full power, so that is where the controller settles.
    assert!((sim.get(Oven::air) - 180.0).abs() < 0.5, "the oven must reach its set point");
    Ok(print)
}
