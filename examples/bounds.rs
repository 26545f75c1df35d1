//! The error bounds that the papers print. Run it with `--features analysis`.

#[path = "models/papers.rs"]
mod papers;

use papers::*;
use qss_runtime::analysis::Analysis;
use qss_runtime::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut sim = Simulation::new(StiffRlc::default(), Qss1, quantum(1e-2))?;
    sim.set_tolerance(StiffRlc::x2, quantum(1e-4))?;
    let bound = Analysis::new(&sim)?.bound()?.get(StiffRlc::x2);
    println!("stiff RLC circuit, x2: {bound:.6} (Kofman 2002: 0.0003)");

    let bound = Analysis::new(&rlc_line(1.0)?)?.bound()?.get(RlcLine::v.at(4));
    println!("RLC line, last voltage: {bound:.4} (Kofman 2002: 0.25)");

    let sim = Simulation::new(Oscillator::default(), Qss1, quantum(0.1))?;
    let bound = Analysis::new(&sim)?.until(1.0).bound()?.get(Oscillator::x1);
    println!("oscillator: {bound:.4} t (Kofman and Zeigler 2005: 0.2 t)");

    let sim = Simulation::new(PwmLine::default(), Qss2, quantum(1e-4))?;
    let bound = Analysis::new(&sim)?.until(100.0).bound()?.get(PwmLine::x.at(9));
    println!("lossless line at t = 100: {bound:.6} (Kofman and Zeigler 2005: 0.08795)");

    // The peaks are those of the exact solution. The paper's are a little smaller.
    let sim =
        Simulation::new(MassSpringDamper::default(), Qss2, Tolerance { rel: 0.01, abs: 1e-3 })?;
    let analysis =
        Analysis::new(&sim)?.peak(MassSpringDamper::x, 11.63).peak(MassSpringDamper::v, 5.475);
    println!(
        "mass-spring-damper: {:.3} (Kofman 2009: 0.396)",
        analysis.bound()?.get(MassSpringDamper::x)
    );
    Ok(())
}
