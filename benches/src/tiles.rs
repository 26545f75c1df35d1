//! Fronts in quiet grids: `Auto`, whose tiles sleep, beside series of all states and beside QSS.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

use crate::benchmarks::LargeAdr;
use crate::digits;
use crate::measure::{fastest, sweep, time};
use crate::ours::{both, sample};
use crate::problems::{Family, Norm, Problem, Samples, Solve, Solver};

qss_model! {
    /// A front that is pulled by the small values ahead of it (Fisher 1937).
    model Fisher {
        size N = 1000;
        state u[N] = |i| if i == 0 { 1 } else { 0 };
        discrete arrival = 0;
        for i in 0..N {
            der(u[i]) = 0.01 * (if i > 0 { u[i - 1] - u[i] } else { 0 } + if i < N - 1 { u[i + 1] - u[i] } else { 0 })
                + u[i] * (1 - u[i]);
        }
        when u[40] > 0.5 { arrival = t; }
    }
}

const END: f64 = 120.0;
/// Its `abs` over its `rel`.
const FLOOR: f64 = 1e-3;
/// The references are series of all states at this tolerance.
const EXACT: f64 = 1e-13;

fn fisher(method: impl Method) -> Solve {
    Box::new(move |rel, _| {
        let mut sim =
            Simulation::boxed(Fisher::default(), method, Tolerance { rel, abs: FLOOR * rel })
                .ok()?;
        sim.advance_to(END).ok()?;
        Some(vec![sim.get(Fisher::arrival)])
    })
}

fn adr(method: impl Method) -> Solve {
    Box::new(move |tolerance, times| sample(method, both(tolerance), times, || LargeAdr::u.iter()))
}

/// The rows of a problem that is solved by QSS, by `Taylor` and by `Auto`.
fn rows(name: &'static str, ceilings: [f64; 2], norm: Norm, solves: [Solve; 3]) -> Option<String> {
    let times = Vec::from_iter((1..=10).map(|k| 0.4 * f64::from(k)));
    let reference: Samples = solves[1](EXACT, &times)?;
    let solvers = solves.map(|solve| Solver { name: String::new(), family: Family::Auto, solve });
    let problem = Problem {
        name,
        ceilings: ceilings.into(),
        norm,
        patience: 3.0,
        times,
        reference,
        solvers: solvers.into(),
    };
    let sweeps = Vec::from_iter(
        problem
            .solvers
            .iter()
            .map(|solver| sweep(&problem, solver, problem.patience, f64::INFINITY)),
    );
    let row = |ceiling: f64| {
        let cell = |points: &Vec<_>| {
            fastest(ceiling, points).map_or(" |".into(), |best| {
                format!(" {} ({:.0e}) |", digits(1e3 * best.seconds), best.error)
            })
        };
        format!("| {name} | {ceiling:.0e} |{}\n", String::from_iter(sweeps.iter().map(cell)))
    };
    Some(ceilings.map(row).concat())
}

pub fn fronts() -> Result<String, &'static str> {
    let rows = [
        rows("adr, 10,000 cells", [6e-4, 1e-8], Norm::Mean, [adr(Cheqss2), adr(Taylor), adr(Auto)]),
        rows(
            "fisher",
            [1e-3, 1e-8],
            Norm::Relative(0.0),
            [fisher(Leqss3), fisher(Taylor), fisher(Auto)],
        ),
    ];
    let rows: Option<String> = rows.into_iter().collect();
    Ok(format!(
        "| Model | Ceiling | QSS | `Taylor` | `Auto` |\n{}|\n{}",
        "|---".repeat(5),
        rows.ok_or("a reference failed")?
    ))
}

/// The same front in ever more cells.
pub fn growth() -> Result<String, Error> {
    let mut table = format!("| Cells | ms to build | ms to run |\n{}|\n", "|---".repeat(3));
    for cells in [10_000, 1_000_000] {
        let mut shortest = [f64::INFINITY; 2];
        for _ in 0..5 {
            let (sim, building) = time(1, 0.0, || {
                Simulation::boxed(Fisher { N: cells }, Auto, Tolerance { rel: 1e-6, abs: 1e-9 })
            });
            let mut sim = sim?;
            let (outcome, running) = time(1, 0.0, || sim.advance_to(END));
            outcome?;
            shortest = [shortest[0].min(building), shortest[1].min(running)];
        }
        let [building, running] = shortest.map(|seconds| digits(1e3 * seconds));
        table += &format!("| {cells} | {building} | {running} |\n");
    }
    Ok(table)
}
