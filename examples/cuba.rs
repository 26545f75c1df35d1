//! A network of 4000 spiking neurons with 320,000 synapses, for one second. It writes `cuba.svg`.
//!
//! The model is in `models/networks.rs`. Run it with `cargo run --release --example cuba`.

#[path = "models/networks.rs"]
mod networks;

use networks::Cuba;
use qss_runtime::Recording;
use qss_runtime::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sim = Simulation::new(networks::cuba(1), Auto, Tolerance { rel: 0.0, abs: 0.01 })?;

    // A trace has the labelled events, whichever variables it has.
    let trace = sim.record_with(&Recording::new(1000.0, 0.5).variable(Cuba::v.at(0)))?;
    trace.plot_raster(Cuba::spike, "cuba.svg")?;

    let rate = sim.fired(Cuba::spike) as f64 / sim.len(Cuba::v) as f64;
    println!("{rate:.2} spikes a second for each neuron; the raster is in cuba.svg");
    Ok(())
}
