//! The papers' continuous examples, beside their figures. The others are in `rlc_line`, `hybrid`,
//! `bounds`, `devs_blocks` and `devs_by_hand`.

#[path = "models/papers.rs"]
mod papers;

use papers::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

fn run<M: Model, K: Method>(
    model: M,
    method: K,
    tolerance: Tolerance,
    end: f64,
) -> Result<Simulation<M, K>, Error> {
    let mut sim = Simulation::new(model, method, tolerance)?;
    sim.advance_to(end)?;
    Ok(sim)
}

/// The steps of each state.
fn steps<M: Model, K: Method>(sim: &Simulation<M, K>) -> Vec<u64> {
    sim.states().map(|state| sim.steps(state)).collect()
}

fn kofman_2002() -> Result<(), Error> {
    println!("Kofman 2002");
    let mut sim = Simulation::new(StiffRlc::default(), Qss1, quantum(1e-2))?;
    sim.set_tolerance(StiffRlc::x2, quantum(1e-4))?;
    let trace = sim.record(10.0, 1e-3)?;
    // The circuit's eigenvalues are -1 and -10000.
    let exact = |t: f64| 1e4 / 9999.0 * ((-t).exp() - (-1e4 * t).exp());
    let error = trace.rows().map(|(t, row)| (row[2] - exact(t)).abs()).fold(0.0, f64::max);
    println!("  stiff RLC circuit, QSS1: error of y {error:.1e} (paper: under 6e-3)");

    let sim = run(Lotka::default(), Qss2, quantum(1e-3), 300.0)?;
    println!("  Lotka-Volterra, QSS2: steps {:?} (paper: [211, 264])", steps(&sim));

    let first = run(SecondOrder::default(), Qss1, quantum(1e-4), 20.0)?.stats().steps;
    let second = run(SecondOrder::default(), Qss2, quantum(1e-4), 20.0)?.stats().steps;
    println!(
        "  second-order system: {first} steps by QSS1 and {second} by QSS2 (paper: 40 times as fast)"
    );
    Ok(())
}

fn kofman_and_zeigler_2005() -> Result<(), Error> {
    fn radius(method: impl Method) -> Result<f64, Error> {
        Ok(run(Oscillator::default(), method, quantum(0.1), 100.0)?.get(Oscillator::radius))
    }
    println!("Kofman and Zeigler 2005");
    println!("  oscillator of radius 5, at t = 100:");
    println!("    QSS1 {:.2}, with perturbation control {:.2}", radius(Qss1)?, radius(Pcqss)?);
    println!("    CQSS {:.2}, BQSS {:.2}", radius(Cqss)?, radius(Bqss)?);

    let sim = run(PwmLine::default(), Qss2, quantum(1e-3), 1000.0)?;
    println!("  lossless line with PWM, QSS2: {} steps (paper: 257127)", sim.stats().steps);
    Ok(())
}

fn kofman_2009() -> Result<(), Error> {
    println!("Kofman 2009");
    let logarithmic = |abs: f64| Tolerance { rel: 0.01, abs };
    let sim = run(MassSpringDamper::default(), Qss2, logarithmic(1e-3), 20.0)?;
    println!("  mass-spring-damper, QSS2: steps {:?} (paper: [115, 156])", steps(&sim));
    let more =
        run(MassSpringDamper { force: 1000.0 }, Qss2, logarithmic(1e-3), 20.0)?.stats().steps
            - sim.stats().steps;
    println!("    with 100 times the force: {more} more (paper: 50 more)");

    let cost = |pulse: f64| {
        Ok::<_, Error>(
            run(StiffLine { pulse }, Cqss, logarithmic(1e-4), 100.0)?.stats().steps as f64,
        )
    };
    let base = cost(10.0)?;
    println!("  stiff line of order 80, CQSS: {base} steps");
    for (pulse, paper) in [(1e3, 1.83), (1e5, 2.66)] {
        println!(
            "    with a pulse of {pulse:e}: {:.2} times as many (paper: {paper})",
            cost(pulse)? / base
        );
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    kofman_2002()?;
    kofman_and_zeigler_2005()?;
    kofman_2009()?;
    let sim = run(Step::default(), Qss1, quantum(1.0), 10.0)?;
    println!("Cellier 2013");
    println!(
        "  step response, QSS1: {} steps and the input's event (lecture: 17 in all)",
        sim.stats().steps
    );
    Ok(())
}
