//! A district of houses with thermostats, under a year of hourly weather.
//!
//! Run it with `cargo run --release --example district -- 1000`, for that many houses.

use std::error::Error;
use std::f64::consts::TAU;

use indicatif::ProgressBar;
use qss_runtime::Table;
use qss_runtime::prelude::*;

qss_model! {
    /// In hours, °C and kW.
    model District {
        size N = 1000;
        table outside;
        param capacity[N] = 10;
        param loss[N] = 0.2;
        param heater = 12;
        state temp[N] = 20;
        state used[N] = 0;
        discrete on[N] = 0;
        let energy = sum(i in 0..N, used[i]);

        for i in 0..N {
            der(temp[i]) = (heater * on[i] - loss[i] * (temp[i] - interp(t, outside))) / capacity[i];
            der(used[i]) = heater * on[i];
            start: when temp[i] < 19.5 { on[i] = 1; }
            when temp[i] > 20.5 { on[i] = 0; }
        }
    }
}

const DAYS: u32 = 365;

/// Made-up weather: seasons, days and some noise. Real data would come from a file.
fn weather(rng: &mut fastrand::Rng) -> Result<Table, qss_runtime::Error> {
    let hours: Vec<f64> = (0..=24 * DAYS).map(f64::from).collect();
    let degrees = |hour: &f64| {
        9.0 - 10.0 * (TAU * hour / 8760.0).cos() - 4.0 * (TAU * hour / 24.0).cos() + rng.f64()
    };
    let degrees: Vec<f64> = hours.iter().map(degrees).collect();
    Table::new(hours, degrees)
}

fn run() -> Result<(), Box<dyn Error>> {
    let houses = std::env::args().nth(1).map_or(Ok(1000), |text| text.parse::<u32>());
    let houses = houses.map_err(|_| "usage: district [HOUSES]")? as usize;
    let mut rng = fastrand::Rng::with_seed(1);
    let district = District {
        N: houses,
        outside: weather(&mut rng)?,
        capacity: (0..houses).map(|_| 6.0 + 8.0 * rng.f64()).collect(),
        loss: (0..houses).map(|_| 0.1 + 0.2 * rng.f64()).collect(),
        ..District::default()
    };
    let mut sim = Simulation::new(district, Auto, Tolerance { rel: 1e-6, abs: 1e-6 })?;

    // The bar goes to standard error, and hides itself unless that is a terminal.
    let progress = ProgressBar::new(DAYS.into());
    for day in progress.wrap_iter(1..=DAYS) {
        sim.advance_to(f64::from(24 * day))?;
    }
    progress.finish_and_clear();

    let (energy, starts) = (sim.get(District::energy) / 1000.0, sim.fired(District::start));
    println!("{houses} houses used {energy:.1} MWh, and their heaters started {starts} times");
    Ok(())
}

fn main() {
    if let Err(error) = run() {
        eprintln!("{error}");
        std::process::exit(1);
    }
}
