//! An epidemic among 100,000 towns that are joined at random.
//!
//! The model is in `models/networks.rs`. Run it with `cargo run --release --example epidemic`.

#[path = "models/networks.rs"]
mod networks;

use networks::Epidemic;
use qss_runtime::prelude::*;

fn main() -> Result<(), qss_runtime::Error> {
    // The outbreak grows from very few cases in each town, so `abs` must be below those.
    let tolerance = Tolerance { rel: 1e-4, abs: 1e-9 };
    let mut sim = Simulation::new(networks::epidemic(100_000, 1), Auto, tolerance)?;

    println!("day  infected  spared");
    for day in (0..=60).step_by(5) {
        sim.advance_to(day.into())?;
        let [infected, spared] =
            [Epidemic::infected, Epidemic::spared].map(|share| 100.0 * sim.get(share));
        println!("{day:3}  {infected:6.2} %  {spared:5.1} %");
    }
    Ok(())
}
