//! How cost and memory grow with the size of a model, and fall with threads.

use std::time::Instant;

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

use crate::benchmarks::*;
use crate::measure::time;
use crate::ours::both;
use crate::papers::quantum;
use crate::stiff::{Brusselator, LargeBrusselator};

/// Decays that feed one total, and a chain of lags in which few states are active.
macro_rules! sized {
    ($total:ident $chain:ident $size:literal) => {
        qss_model! {
            model $total {
                const N = $size;
                state x[N] = |i| 1 + i / N;
                state total = 0;
                for i in 0..N { der(x[i]) = -x[i]; }
                der(total) = sum(i in 0..N, x[i]) / N;
            }

            model $chain {
                const N = 100 * $size;
                state x[N] = 0;
                der(x[0]) = 1 - x[0];
                for i in 1..N { der(x[i]) = x[i - 1] - x[i]; }
            }
        }
    };
}

sized!(Total Chain 1000);
sized!(LargeTotal LargeChain 10_000);

/// A square plate that is heated from one edge.
macro_rules! heat {
    ($name:ident $side:literal) => {
        qss_model! {
            model $name {
                const N = $side;
                state u[N, N] = 0;
                for r in 0..N { for c in 0..N {
                    der(u[r, c]) = N^2 * (if r > 0 { u[r - 1, c] } else { 1 } + if r < N - 1 { u[r + 1, c] } else { 0 }
                        + if c > 0 { u[r, c - 1] } else { 0 } + if c < N - 1 { u[r, c + 1] } else { 0 } - 4 * u[r, c]);
                } }
            }
        }
    };
}

heat!(Heat 32);
heat!(LargeHeat 100);

struct Cost {
    states: usize,
    /// The seconds to build the simulation, and those of the run for each step.
    building: f64,
    step: f64,
    run: f64,
    bytes: usize,
}

fn cost<M: Model + Default, K: Method>(
    method: K,
    tolerance: Tolerance,
    end: f64,
) -> Result<Cost, Error> {
    let build = || Simulation::boxed(M::default(), method, tolerance);
    let (sim, building) = time(1, 0.0, build);
    let mut sim = sim?;
    let (outcome, seconds) = time(1, 0.0, || sim.advance_to(end));
    outcome?;
    let step = seconds / sim.stats().steps as f64;
    Ok(Cost {
        states: sim.states().len(),
        building,
        step,
        run: seconds,
        bytes: size_of::<Simulation<M, K>>(),
    })
}

/// The least cost of each of two runs. They take turns, so that a busy machine slows both.
fn in_turns(runs: [&dyn Fn() -> Result<Cost, Error>; 2]) -> Result<[Cost; 2], Error> {
    let mut least = [runs[0]()?, runs[1]()?];
    let (begun, mut turns) = (Instant::now(), 1);
    while turns < 2 || begun.elapsed().as_secs() < 4 {
        for (least, run) in least.iter_mut().zip(runs) {
            let cost = run()?;
            least.building = least.building.min(cost.building);
            (least.step, least.run) = (least.step.min(cost.step), least.run.min(cost.run));
        }
        turns += 1;
    }
    Ok(least)
}

pub fn sizes() -> Result<String, Error> {
    let (nominal, coarse) = (both(1e-3), quantum(3e-3));
    let rows = [
        (
            "adr",
            in_turns([&|| cost::<Adr, _>(Cheqss2, nominal, 4.0), &|| {
                cost::<LargeAdr, _>(Cheqss2, nominal, 4.0)
            }])?,
        ),
        (
            "inverters",
            in_turns([&|| cost::<Inverters, _>(Leqss3, nominal, 130.0), &|| {
                cost::<LargeInverters, _>(Leqss3, nominal, 1100.0)
            }])?,
        ),
        (
            "thermostats",
            in_turns([&|| cost::<Thermostats, _>(Leqss2, coarse, 3000.0), &|| {
                cost::<LargeThermostats, _>(Leqss2, coarse, 3000.0)
            }])?,
        ),
        (
            "brusselator, under `Auto`",
            in_turns([&|| cost::<Brusselator, _>(Auto, both(1e-4), 10.0), &|| {
                cost::<LargeBrusselator, _>(Auto, both(1e-4), 10.0)
            }])?,
        ),
        (
            "heat in a square, under `Auto`",
            in_turns([&|| cost::<Heat, _>(Auto, both(1e-6), 1.0), &|| {
                cost::<LargeHeat, _>(Auto, both(1e-6), 1.0)
            }])?,
        ),
        (
            "decays and their sum",
            in_turns([&|| cost::<Total, _>(Qss2, both(1e-4), 2.0), &|| {
                cost::<LargeTotal, _>(Qss2, both(1e-4), 2.0)
            }])?,
        ),
        (
            "quiet chain",
            in_turns([&|| cost::<Chain, _>(Qss3, both(1e-6), 500.0), &|| {
                cost::<LargeChain, _>(Qss3, both(1e-6), 500.0)
            }])?,
        ),
    ];
    let mut table = "| Model | States | ns a step | Ratio | Bytes a state | ms to build the larger | s to run it |\n|---|---|---|---|---|---|---|\n".to_owned();
    for (name, [a, b]) in rows {
        table += &format!(
            "| {name} | {}, {} | {:.0}, {:.0} | {:.2} |",
            a.states,
            b.states,
            1e9 * a.step,
            1e9 * b.step,
            b.step / a.step
        );
        table += &format!(
            " {}, {} | {:.1} | {:.2} |\n",
            a.bytes / a.states,
            b.bytes / b.states,
            1e3 * b.building,
            b.run
        );
    }
    Ok(table)
}

#[cfg(feature = "parallel")]
pub fn threads() -> Result<String, Box<dyn std::error::Error>> {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let (one, two) = (pool(1)?, pool(2)?);
    let gain = |run: fn() -> Result<Cost, Error>| {
        in_turns([&|| one.install(run), &|| two.install(run)]).map(|[a, b]| a.step / b.step)
    };
    let thermostats = gain(|| cost::<Thermostats, _>(Leqss2, quantum(3e-3), 3000.0))?;
    let neurons = gain(|| cost::<Neurons, _>(Qss3, both(1e-5), 1000.0))?;
    Ok(format!("Two threads over one: thermostats {thermostats:.2}, neurons {neurons:.2}\n"))
}
