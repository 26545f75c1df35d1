//! The RLC transmission line of Kofman 2002, section 6.3, beside the paper's figures.
//!
//! Writes `rlc_line.csv` and `rlc_line.svg` to the current folder.

#[path = "models/papers.rs"]
mod papers;

use std::fs::File;

use papers::{RlcLine, rlc_line};

/// The voltage at the end of the line every 5 ps, by matrix exponentials.
const EXACT: &str = include_str!("../tests/data/rlc_line.csv");

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (mut sim, mut finer) = (rlc_line(1.0)?, rlc_line(100.0)?);
    let (trace, fine) = (sim.record(3.2e-9, 5e-12)?, finer.record(3.2e-9, 5e-12)?);

    let end = RlcLine::v.at(RlcLine::N - 1);
    let [v, fine] =
        [&trace, &fine].map(|trace| trace.column(end).into_iter().flatten().collect::<Vec<_>>());
    let exact = EXACT.lines().skip(1).filter_map(|line| line.split(',').nth(1));
    let exact = exact.map(str::parse).collect::<Result<Vec<f64>, _>>()?;
    let millivolts = |a: &[f64], b: &[f64]| {
        format!("{:.1} mV", 1e3 * a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
    };
    let steps: Vec<_> = sim.states().map(|state| sim.steps(state)).collect();
    let (fewest, most) = (steps.iter().min().unwrap_or(&0), steps.iter().max().unwrap_or(&0));

    println!("RLC line of five sections under QSS2, to t = 3.2 ns\n");
    for (what, here, paper) in [
        ("", "Here".into(), "Kofman 2002"),
        ("Steps", sim.stats().steps.to_string(), "2536"),
        ("Steps of each state", format!("{fewest} to {most}"), "198 to 319"),
        ("Steps with quanta / 100", finer.stats().steps.to_string(), "26883"),
        ("Difference between the two", millivolts(&v, &fine), "< 14.5 mV"),
        ("Error at the end of the line", millivolts(&v[1..], &exact), "< 17 mV"),
    ] {
        println!("{what:30}{here:>12}{paper:>14}");
    }

    trace.write_csv(File::create("rlc_line.csv")?)?;
    trace.plot("rlc_line.svg")?;
    println!("\nWrote rlc_line.csv and rlc_line.svg");
    Ok(())
}
