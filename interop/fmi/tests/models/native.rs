//! Prints the runs that `fmus.py` makes of the examples, made here with no FMU in between.

use qss_runtime::prelude::*;
use serde_json::json;

#[path = "../../examples/models/mod.rs"]
mod models;
use models::{Rod, Tank};

const TOLERANCE: Tolerance = Tolerance { rel: 1e-6, abs: 1e-9 };

fn main() -> Result<(), qss_runtime::Error> {
    let (mut tank, mut tanks) = (Simulation::new(Tank { rate: 0.9 }, Auto, TOLERANCE)?, Vec::new());
    for k in 1..=160 {
        tank.set(Tank::demand, if k > 40 { 0.5 } else { 0.2 })?;
        tank.advance_to(0.25 * f64::from(k))?;
        tanks.push(json!([
            tank.get(Tank::level),
            tank.get(Tank::leak),
            tank.get(Tank::pump),
            tank.fired(Tank::starts)
        ]));
    }
    let model = Rod { conductance: [1.0, 2.0, 3.0, 4.0, 5.0].into(), ..models::rod()? };
    let (mut rod, mut rods) = (Simulation::new(model, Leqss3, TOLERANCE)?, Vec::new());
    rod.set(Rod::heat.at(1), 12.0)?;
    for k in 1..=24 {
        rod.advance_to(0.5 * f64::from(k))?;
        let temps = Vec::from_iter(rod.elements(Rod::temp).map(|cell| rod.get(cell)));
        rods.push(json!([
            temps,
            Vec::from_iter(rod.elements(Rod::hot).map(|cell| rod.fired(cell)))
        ]));
    }
    println!("{}", json!({ "tank": tanks, "rod": rods }));
    Ok(())
}
