//! A control loop against the wall clock: each tick writes an input, and does a bounded amount of work.
//!
//! Run it with `cargo run --release --example real_time`.

use std::time::{Duration, Instant};

use qss_runtime::Error;
use qss_runtime::prelude::*;

qss_model! {
    /// A DC motor whose driver limits the voltage, and whose load doubles after half a second.
    model Motor {
        input command = 0;
        discrete load = 0.02;
        state current = 0;
        state speed = 0;

        der(current) = (clamp(command, -12, 12) - current - 0.05 * speed) / 2e-3;
        der(speed) = (0.05 * current - load) / 2e-4;

        when t >= 0.5 { load = 0.04; }
    }
}

const TICK: Duration = Duration::from_millis(2);
const SET_POINT: f64 = 150.0;

fn main() -> Result<(), Error> {
    // No call makes more than 20 transitions, whatever the model does.
    let settings = Settings::from(Tolerance { rel: 1e-4, abs: 1e-4 }).step_limit(20);
    let mut sim = Simulation::new(Motor::default(), Liqss2, settings)?;
    let (mut integral, mut late, mut longest) = (0.0_f64, 0, Duration::ZERO);

    println!("   t    speed  current");
    let start = Instant::now();
    for tick in 1..=500 {
        let began = Instant::now();
        let miss = SET_POINT - sim.get(Motor::speed);
        integral = (integral + 3.0 * miss * TICK.as_secs_f64()).clamp(-12.0, 12.0);
        sim.set(Motor::command, 0.2 * miss + integral)?;

        match sim.advance_to((TICK * tick).as_secs_f64()) {
            Ok(_) => {}
            // Nothing is lost: the simulation is behind the clock, and the next tick goes on.
            Err(Error::StepLimit { .. }) => late += 1,
            Err(error) => return Err(error),
        }
        longest = longest.max(began.elapsed());

        if tick % 50 == 0 {
            let (speed, current) = (sim.get(Motor::speed), sim.get(Motor::current));
            println!("{:4.2}  {speed:7.2}  {current:7.3}", sim.time());
        }
        std::thread::sleep((TICK * tick).saturating_sub(start.elapsed()));
    }
    println!("{late} ticks ran into the step limit, and the longest took {longest:.1?}");
    Ok(())
}
