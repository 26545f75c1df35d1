//! A course of tablets, each of which begins to dissolve after a lag, in a population of patients.

use qss_runtime::prelude::*;

qss_model! {
    /// Times are in hours, amounts in mg and volumes in litres.
    model Patient {
        param dose = 500;
        param volume = 40;
        let clearance = 5 * exp(0.3 * normal());
        state gut = 0;
        state level = 0;
        discrete stomach: Empty | Full = Empty;
        discrete peak = 0;

        der(gut) = -1.2 * gut;
        volume * der(level) = 1.2 * gut - clearance * level;

        every 8 until 40 { stomach = Full; }
        dissolves: when stomach == Full after 0.25 + 0.5 * random() { gut += dose; stomach = Empty; }
        when der(level) < 0 { peak = max(peak, level); }
    }
}

fn main() -> Result<(), qss_runtime::Error> {
    for seed in 0..5 {
        let settings = Settings::from(Tolerance { rel: 1e-8, abs: 1e-8 }).seed(seed);
        let mut sim = Simulation::new(Patient::default(), Auto, settings)?;
        sim.advance_to(72.0)?;
        println!(
            "clearance {:.1} l/h: {} doses, and a peak of {:.1} mg/l",
            sim.get(Patient::clearance),
            sim.fired(Patient::dissolves),
            sim.get(Patient::peak)
        );
    }
    Ok(())
}
