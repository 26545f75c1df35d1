//! A heater whose water takes a while to reach its sensor, under a controller with named modes.

use qss_runtime::prelude::*;

qss_model! {
    model Plant {
        param transport = 12;
        state tank = 20;
        state integral = 0;
        discrete mode: Idle | Boost | Hold = Idle;
        let measured = delay(tank, transport);
        let error = 60 - measured;
        let power = match mode {
            Idle => 0,
            Boost => 1,
            Hold => clamp(0.4 + 0.03 * error + integral, 0, 1),
        };

        100 * der(tank) = 100 * power - (tank - 20);
        der(integral) = if mode == Hold { 4e-4 * error } else { 0 };

        start: at 10 { mode = Boost; }
        near: when mode == Boost && measured > 48 { mode = Hold; }
        done: when mode == Hold after 400 { mode = Idle; }
    }
}

fn main() -> Result<(), qss_runtime::Error> {
    let mut sim = Simulation::new(Plant::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-6 })?;
    while let Outcome::Event(event) = sim.advance_to_event(600.0)? {
        let (tank, measured) = (sim.get(Plant::tank), sim.get(Plant::measured));
        println!(
            "{event:5} at {:5.1} s: the tank is at {tank:.2}, and the sensor shows {measured:.2}",
            sim.time()
        );
    }
    assert_eq!(sim.get(Plant::mode), Plant::Idle);
    Ok(())
}
