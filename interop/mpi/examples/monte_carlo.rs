//! How often does a greenhouse freeze in a month of random weather, if its heater takes a while to light?
//!
//! Run `mpirun --bind-to none -np 4 target/release/examples/monte_carlo`, or just the program. It takes the number of
//! months, and after that `--alone` makes the study with `qss_runtime::sweep`.

use std::hash::{DefaultHasher, Hash, Hasher};

use indicatif::{ProgressBar, ProgressDrawTarget};
use qss_mpi::Cluster;
use qss_runtime::prelude::*;

qss_model! {
    /// Time is in hours, and temperatures are in °C.
    model Greenhouse {
        state air = 8;
        discrete front = 0;
        discrete heater = 0;
        let outside = front + 6 * sin(TAU * t / 24);

        der(air) = (outside - air) / 2 + 12 * heater;
        every 6 { front = 0.8 * front + 3 * normal(); }
        when air < 3 after 1.2 * random() { heater = 1; }
        when air > 6 { heater = 0; }
        frost: when air < 0 {}
    }
}

/// The number of frosts, and the last temperature.
fn month(seed: u64) -> Result<(u64, f64), qss_runtime::Error> {
    let settings = Settings::from(Tolerance { rel: 1e-8, abs: 1e-8 }).seed(seed);
    let mut sim = Simulation::new(Greenhouse::default(), Auto, settings)?;
    sim.advance_to(720.0)?;
    Ok((sim.fired(Greenhouse::frost), sim.get(Greenhouse::air)))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let months = std::env::args().nth(1).map_or(Ok(20_000), |count| count.parse())?;
    if std::env::args().any(|argument| argument == "--alone") {
        return report(qss_runtime::sweep(0..months, month));
    }
    let cluster = Cluster::join()?;
    // Under `mpirun` only standard output is a terminal.
    let bar = ProgressBar::with_draw_target(Some(months), ProgressDrawTarget::stdout());
    let results =
        cluster.sweep_with_progress(0..months, month, |done| bar.set_position(done as u64));
    if !cluster.is_root() {
        return Ok(());
    }
    bar.finish_and_clear();
    report(results)
}

fn report<E: std::error::Error + 'static>(
    results: Vec<Result<(u64, f64), E>>,
) -> Result<(), Box<dyn std::error::Error>> {
    let (results, mut bits) =
        (results.into_iter().collect::<Result<Vec<_>, _>>()?, DefaultHasher::new());
    results.iter().for_each(|(frosts, air)| (frosts, air.to_bits()).hash(&mut bits));
    let frosts: u64 = results.iter().map(|(frosts, _)| frosts).sum();
    println!(
        "{:.3} frosts a month, over {} months",
        frosts as f64 / results.len() as f64,
        results.len()
    );
    println!("fingerprint of all results: {:016x}", bits.finish());
    Ok(())
}
