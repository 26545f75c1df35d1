//! Time at equal error, beside diffsol and CVODE.

#[path = "../../examples/models/benchmarks.rs"]
mod benchmarks;
mod by_hand;
mod classic;
mod data;
mod measure;
#[path = "../../examples/models/networks.rs"]
mod networks;
mod ours;
#[path = "../../examples/models/papers.rs"]
mod papers;
mod plot;
mod problems;
mod scale;
#[path = "../../examples/models/stiff.rs"]
mod stiff;
mod water;

use std::error::Error;
use std::io::Write;
use std::path::Path;

use measure::Point;
use problems::{Family, Problem, Solver};

const USAGE: &str = "usage: cargo run --release -- [MODE] [MODEL...]

  times          sweeps tolerances, and writes a table and plots to results/ (the default)
  instructions   the same, and counts the instructions of the fastest runs with callgrind
  by-hand        the generated QSS2 solver beside one written by hand
  methods        every method on three models
  scale          the cost of a step, and memory, at ten times the size
  networks       a spiking network, an epidemic beside diffsol, and that at ten times the size
  data           sizes beside constants, and the knots of long tables
  water          a water network of 1000 and of 10,000 junctions
  threads        independent units on one thread and on two (needs --features parallel)
  once MODEL METHOD TOLERANCE   one run, for a profiler";

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    std::sync::LazyLock::force(&ours::COMMUTATIONS);
    match arguments[..] {
        ["once", model, method, tolerance] => once(&find(model)?, method, tolerance.parse()?),
        ["by-hand"] => show(&by_hand::compare()),
        ["methods"] => methods(),
        ["scale"] => show(&scale::sizes()?),
        ["networks"] => show(&[data::spikes()?, data::epidemic()?, data::growth()?].join("\n")),
        ["water"] => show(&water::growth()?),
        ["data"] => show(&[data::sizes()?, data::knots()?].join("\n")),
        #[cfg(feature = "parallel")]
        ["threads"] => show(&scale::threads()?),
        ["instructions", ref models @ ..] => compare(models, true),
        ["times", ref models @ ..] => compare(models, false),
        _ => compare(&arguments, false),
    }
}

fn show(text: &str) -> Outcome {
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}

fn find(model: &str) -> Result<Problem, Box<dyn Error>> {
    problems::problem(model).ok_or_else(|| {
        eprintln!("{USAGE}\n\nmodels: {}", problems::NAMES.join(" "));
        format!("no model is called {model}").into()
    })
}

fn once(problem: &Problem, method: &str, tolerance: f64) -> Outcome {
    let solver = problem
        .solvers
        .iter()
        .find(|solver| solver.name == method)
        .ok_or("no such method for this model")?;
    let samples = measure::counted_run(problem, solver, tolerance).ok_or("the run failed")?;
    println!("error {:.2e}", problem.error(&samples));
    Ok(())
}

/// A run that takes longer than this many seconds ends its sweep. The peers get longer, so that they
/// reach every ceiling that they can.
const PATIENCE: f64 = 0.3;
const PATIENCE_WITH_PEERS: f64 = 3.0;
/// So many of a family's fastest runs are timed again.
const FINALISTS: usize = 3;

fn compare(models: &[&str], counts: bool) -> Outcome {
    let results = Path::new(env!("CARGO_MANIFEST_DIR")).join("results");
    std::fs::create_dir_all(&results)?;
    let mut table = format!(
        "| Model | Ceiling | Best peer | QSS | `Taylor` | `Rodas5p` | `Auto` | Speed-up |\n{}|\n",
        "|---".repeat(3 + Family::ALL.len())
    );
    for &model in if models.is_empty() { &problems::NAMES } else { models } {
        let problem = find(model)?;
        let sweeps: Vec<_> = problem
            .solvers
            .iter()
            .map(|solver| {
                measure::sweep(
                    &problem,
                    solver,
                    if solver.family == Family::Peer { PATIENCE_WITH_PEERS } else { PATIENCE },
                )
            })
            .collect();
        plot::work_precision(&problem, &sweeps, &results.join(format!("{model}.svg")))?;
        for &ceiling in &problem.ceilings {
            let winners = winners(&problem, &sweeps, ceiling);
            table += &format!("| {model} | {ceiling:.0e} |");
            for winner in winners {
                table += &cell(&problem, winner, counts)?;
            }
            let seconds = winners.map(|winner| winner.map_or(f64::NAN, |(_, point)| point.seconds));
            let gain = seconds[Family::Peer as usize] / seconds[Family::Auto as usize];
            table += &if gain.is_nan() { " |\n".into() } else { format!(" {} |\n", digits(gain)) };
        }
    }
    print!("{table}");
    Ok(std::fs::write(results.join("table.md"), table)?)
}

/// The milliseconds of a family's fastest run, and its method and error.
fn cell(
    problem: &Problem,
    winner: Option<(&Solver, Point)>,
    counts: bool,
) -> std::io::Result<String> {
    let Some((solver, Point { tolerance, error, seconds })) = winner else {
        return Ok(" |".into());
    };
    let mut notes = vec![format!("{error:.0e}")];
    if matches!(solver.family, Family::Peer | Family::Qss) {
        notes.insert(0, solver.name.clone());
    }
    if counts && solver.family != Family::Peer {
        let millions = measure::instructions(problem, solver, tolerance)? / 1e6;
        notes.push(format!("{} M instructions", digits(millions)));
    }
    Ok(format!(" {} ({}) |", digits(1e3 * seconds), notes.join(", ")))
}

/// The fastest solver of each family that meets a ceiling. Their best runs are timed again, in turns.
fn winners<'a>(
    problem: &'a Problem,
    sweeps: &[Vec<Point>],
    ceiling: f64,
) -> [Option<(&'a Solver, Point)>; Family::ALL.len()] {
    let sound = problem.solvers.iter().zip(sweeps).flat_map(|(solver, points)| {
        measure::sound(ceiling, points).map(move |point| (solver, point))
    });
    let mut best: Vec<_> = sound.collect();
    best.sort_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds));
    let mut kept = [0; Family::ALL.len()];
    best.retain(|(solver, _)| {
        kept[solver.family as usize] += 1;
        kept[solver.family as usize] <= FINALISTS
    });
    for _ in 0..5 {
        for (solver, point) in &mut best {
            let (_, seconds) =
                measure::time(1, 0.03, || (solver.solve)(point.tolerance, &problem.times));
            point.seconds = point.seconds.min(seconds);
        }
    }
    best.sort_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds));
    Family::ALL.map(|family| {
        let &(solver, point) = best.iter().find(|(solver, _)| solver.family == family)?;
        let Point { tolerance, error, seconds } = point;
        eprintln!(
            "{:20}{:26}tolerance {tolerance:.2e}  error {error:.1e}  {} ms",
            problem.name,
            solver.name,
            digits(1e3 * seconds)
        );
        Some((solver, point))
    })
}

/// The time that each method needs to meet an error.
fn methods() -> Outcome {
    let cases = [("lotka", 1e-3), ("lotka", 1e-7), ("adr", 1e-3), ("adr", 1e-5), ("lc_line", 1e-3)];
    let mut rows: Vec<_> =
        ours::every_method("lotka").iter().map(|solver| format!("| `{}` |", solver.name)).collect();
    let mut head = "| Method |".to_owned();
    for (model, ceiling) in cases {
        let problem =
            Problem { ceilings: vec![ceiling], solvers: ours::every_method(model), ..find(model)? };
        head += &format!(" {model}, {ceiling:e} |");
        for (row, solver) in rows.iter_mut().zip(&problem.solvers) {
            let best = measure::fastest(ceiling, &measure::sweep(&problem, solver, 0.5));
            *row += &format!(
                " {} |",
                best.filter(|point| point.seconds <= 0.5)
                    .map_or("> 500".into(), |point| digits(1e3 * point.seconds))
            );
        }
    }
    println!("{head}\n{}|\n{}", "|---".repeat(1 + cases.len()), rows.join("\n"));
    Ok(())
}

/// Three significant digits.
fn digits(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).max(0.0) as usize)
}
