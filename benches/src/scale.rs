//! How cost and memory grow with the size of a model, and fall with threads.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

use crate::benchmarks::*;
use crate::measure::time;
use crate::papers::quantum;
use crate::quantized::both;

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

struct Cost {
    states: usize,
    /// The seconds to build the simulation, and those of the run for each step.
    building: f64,
    step: f64,
    bytes: usize,
}

fn cost<M: Model + Default, K: Method>(
    method: K,
    tolerance: Tolerance,
    end: f64,
) -> Result<Cost, Error> {
    let build = || Simulation::boxed(M::default(), method, tolerance);
    let (mut sim, building) = time(3, 0.0, build);
    let mut step = f64::INFINITY;
    for _ in 0..5 {
        let mut running = std::mem::replace(&mut sim, build())?;
        let (outcome, seconds) = time(1, 0.0, || running.advance_to(end));
        outcome?;
        step = step.min(seconds / running.stats().steps as f64);
    }
    Ok(Cost { states: sim?.states().len(), building, step, bytes: size_of::<Simulation<M, K>>() })
}

pub fn sizes() -> Result<String, Error> {
    let (nominal, coarse) = (both(1e-3), quantum(3e-3));
    let rows = [
        (
            "adr",
            cost::<Adr, _>(Cheqss2, nominal, 4.0)?,
            cost::<LargeAdr, _>(Cheqss2, nominal, 4.0)?,
        ),
        (
            "inverters",
            cost::<Inverters, _>(Leqss3, nominal, 130.0)?,
            cost::<LargeInverters, _>(Leqss3, nominal, 1100.0)?,
        ),
        (
            "thermostats",
            cost::<Thermostats, _>(Leqss2, coarse, 3000.0)?,
            cost::<LargeThermostats, _>(Leqss2, coarse, 3000.0)?,
        ),
        (
            "decays and their sum",
            cost::<Total, _>(Qss2, both(1e-4), 2.0)?,
            cost::<LargeTotal, _>(Qss2, both(1e-4), 2.0)?,
        ),
        (
            "quiet chain",
            cost::<Chain, _>(Qss3, both(1e-6), 500.0)?,
            cost::<LargeChain, _>(Qss3, both(1e-6), 500.0)?,
        ),
    ];
    let mut table = "| Model | States | ns a step | Ratio | Bytes a state | ms to build the larger |\n|---|---|---|---|---|---|\n".to_owned();
    for (name, a, b) in rows {
        table += &format!(
            "| {name} | {}, {} | {:.0}, {:.0} | {:.2} |",
            a.states,
            b.states,
            1e9 * a.step,
            1e9 * b.step,
            b.step / a.step
        );
        table += &format!(
            " {}, {} | {:.1} |\n",
            a.bytes / a.states,
            b.bytes / b.states,
            1e3 * b.building
        );
    }
    Ok(table)
}

#[cfg(feature = "parallel")]
pub fn threads() -> Result<String, Box<dyn std::error::Error>> {
    let mut steps = [[f64::INFINITY; 2]; 2];
    for threads in [1, 2].repeat(8) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let thermostats = pool.install(|| cost::<Thermostats, _>(Leqss2, quantum(3e-3), 3000.0))?;
        let neurons = pool.install(|| cost::<Neurons, _>(Qss3, both(1e-5), 1000.0))?;
        let best = &mut steps[threads - 1];
        *best = [best[0].min(thermostats.step), best[1].min(neurons.step)];
    }
    let gain = |k: usize| steps[0][k] / steps[1][k];
    Ok(format!("Two threads over one: thermostats {:.2}, neurons {:.2}\n", gain(0), gain(1)))
}
