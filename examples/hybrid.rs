//! The three hybrid systems of Kofman 2004, section 4, beside the paper's figures.
//!
//! Writes `inverter.svg`, `surge.svg` and `stairs.svg` to the current folder.

#[path = "models/papers.rs"]
mod papers;

use papers::{Inverter, Stairs, Surge, quantum, stairs};
use qss_runtime::Recording;
use qss_runtime::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sim = Simulation::new(Inverter::default(), Qss2, quantum(0.01))?;
    sim.record_with(&Recording::new(1.0, 1e-4).variable(Inverter::iL))?.plot("inverter.svg")?;
    let commutations = sim.fired(Inverter::rise) + sim.fired(Inverter::fall);
    println!("Inverter");
    println!(
        "  {commutations} commutations (paper: 3200), {} steps (paper: 3100)",
        sim.stats().steps
    );

    let mut sim = Simulation::new(Surge::default(), Qss2, quantum(0.01))?;
    let trace =
        sim.record_with(&Recording::new(0.1, 1e-5).variable(Surge::iL).variable(Surge::u))?;
    trace.plot("surge.svg")?;
    sim.advance_to(1.0)?;
    let peak = trace.column(Surge::u).into_iter().flatten().fold(0.0, f64::max);
    println!("Inverter with surge protection");
    println!(
        "  {} steps (paper: 3100), and the load's voltage peaks at {peak:.2} V",
        sim.stats().steps
    );

    let mut sim = stairs()?;
    sim.record_with(&Recording::new(10.0, 0.005).variable(Stairs::y).event_sides())?
        .plot("stairs.svg")?;
    let steps = [Stairs::x, Stairs::vx, Stairs::y, Stairs::vy].map(|state| sim.steps(state));
    let changes = sim.fired(Stairs::touch) + sim.fired(Stairs::leave);
    println!("Ball on stairs");
    println!("  steps of x, vx, y and vy: {steps:?} (paper: [39, 5, 2420, 520])");
    println!("  {changes} changes of contact (exact solution: 28; paper: 26)");
    Ok(())
}
