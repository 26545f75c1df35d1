//! A parameter sweep: how often a ball bounces in ten seconds, for each stiffness of the floor.
//!
//! Run it with `cargo run --release --example sweep`.

use indicatif::ProgressBar;
use qss_runtime::prelude::*;
use qss_runtime::{Error, sweep};

qss_model! {
    /// A ball on a floor that is a spring and a damper.
    model Ball {
        param stiffness = 1e5;
        state y = 1;
        state v = 0;

        der(y) = v;
        der(v) = -9.81 + if y < 0 { -stiffness * y - 30 * v } else { 0 };

        touch: when y < 0 {}
    }
}

fn bounces(stiffness: f64) -> Result<u64, Error> {
    let settings = Settings::from(Tolerance { rel: 1e-10, abs: 1e-12 }).step_limit(10_000_000);
    let mut sim = Simulation::new(Ball { stiffness }, Qss3, settings)?;
    sim.advance_to(10.0)?;
    Ok(sim.fired(Ball::touch))
}

fn main() {
    // The last case cannot run, and the others do not suffer from it.
    let cases: Vec<f64> =
        (0..=16).map(|k| 1e3 * 10_f64.powf(f64::from(k) / 4.0)).chain([f64::NAN]).collect();

    // The bar goes to standard error, and hides itself unless that is a terminal.
    let progress = ProgressBar::new(cases.len() as u64);
    let results = sweep(&cases, |&stiffness| {
        let result = bounces(stiffness);
        progress.inc(1);
        result
    });
    progress.finish_and_clear();

    println!("stiffness  bounces");
    for (stiffness, result) in cases.iter().zip(results) {
        match result {
            Ok(count) => println!("{stiffness:9.2e}  {count:7}"),
            Err(error) => println!("{stiffness:9.2e}  {error}"),
        }
    }
}
