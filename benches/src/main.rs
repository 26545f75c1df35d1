//! Time at equal error, beside diffsol and CVODE.

#[path = "../../examples/models/benchmarks.rs"]
mod benchmarks;
mod by_hand;
mod classic;
mod data;
mod grid;
mod measure;
#[path = "../../examples/models/networks.rs"]
mod networks;
mod ours;
#[path = "../../examples/models/papers.rs"]
mod papers;
mod plot;
mod problems;
mod reference;
mod scale;
mod signalling;
#[path = "../../examples/models/stiff.rs"]
mod stiff;
mod tiles;
mod units;
mod water;

use std::error::Error;
use std::io::Write;
use std::path::Path;

use measure::Point;
use problems::{Family, Problem, Solver};

const USAGE: &str = "usage: cargo run --release -- [MODE] [MODEL...]

  times          sweeps tolerances, and writes a table and plots to results/ (the default)
  instructions   the same, and counts the instructions of the fastest runs with callgrind
  peers          every method of the peers, where the table has only the best
  by-hand        the generated QSS2 solver beside one written by hand
  methods        every method on three models
  scale          the cost of a step, and memory, at ten times the size
  networks       a spiking network, an epidemic beside diffsol, and that at ten times the size
  data           sizes beside constants, and the knots of long tables
  tiles          fronts in quiet grids, and one in a million cells
  units          rooms under one controller, and Monte Carlo studies
  water          a water network of 1000 and of 10,000 junctions
  threads        independent units on one thread and on two (needs --features parallel)
  reference MODEL               computes a reference anew with CVODE (needs --features cvode)
  once MODEL METHOD TOLERANCE   one run, for a profiler";

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    std::sync::LazyLock::force(&ours::COMMUTATIONS);
    std::sync::LazyLock::force(&signalling::NETWORK);
    match arguments[..] {
        ["once", model, method, tolerance] => once(&find(model)?, method, tolerance.parse()?),
        ["peers", ref models @ ..] => peers(models),
        ["reference", model] => reference::write(model),
        ["by-hand"] => show(&by_hand::compare()),
        ["methods"] => methods(),
        ["scale"] => show(&scale::sizes()?),
        ["networks"] => show(&[data::spikes()?, data::epidemic()?, data::growth()?].join("\n")),
        ["tiles"] => show(&[tiles::fronts()?, tiles::growth()?].join("\n")),
        ["units"] => show(&[units::rooms(), units::studies()?].join("\n")),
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
    let (samples, seconds) =
        measure::time(1, 0.0, || measure::counted_run(problem, solver, tolerance));
    let error = problem.error(&samples.ok_or("the run failed")?);
    println!("error {error:.2e}, {} ms", digits(1e3 * seconds));
    Ok(())
}

/// A run that takes longer than this many seconds ends its sweep. The peers and `Auto` get the longer
/// patience of the problem, so that they reach every ceiling that they can.
const PATIENCE: f64 = 0.3;
/// So many of a family's fastest runs are timed again.
const FINALISTS: usize = 3;

/// Sweeps each solver. A peer is given up once it is clearly slower than one before it.
fn sweeps(problem: &Problem) -> Vec<Vec<Point>> {
    let mut rival = f64::INFINITY;
    let sweep = |solver: &Solver| match solver.family {
        Family::Peer => {
            let points = measure::sweep(problem, solver, problem.patience, rival);
            let best = measure::fastest(problem.tightest(), &points);
            rival = best.map_or(rival, |best| rival.min(best.seconds));
            points
        }
        Family::Auto => measure::sweep(problem, solver, problem.patience, f64::INFINITY),
        _ => measure::sweep(problem, solver, PATIENCE, f64::INFINITY),
    };
    problem.solvers.iter().map(sweep).collect()
}

/// Each method of the peers, with its fastest run or else the last that it was given.
fn peers(models: &[&str]) -> Outcome {
    println!("| Model | Ceiling | Peer | Tolerance | Error | ms |\n{}|", "|---".repeat(6));
    for &model in if models.is_empty() { &problems::NAMES } else { models } {
        let mut problem = find(model)?;
        problem.solvers.retain(|solver| solver.family == Family::Peer);
        let sweeps = sweeps(&problem);
        for &ceiling in &problem.ceilings {
            for (Solver { name, .. }, points) in problem.solvers.iter().zip(&sweeps) {
                let best = measure::fastest(ceiling, points);
                let Point { tolerance, error, seconds } = best.unwrap_or(points[points.len() - 1]);
                let (time, note) = (digits(1e3 * seconds), best.map_or(", not met", |_| ""));
                println!(
                    "| {model} | {ceiling:.0e} | {name} | {tolerance:.1e} | {error:.0e}{note} | {time} |"
                );
            }
        }
    }
    Ok(())
}

fn compare(models: &[&str], counts: bool) -> Outcome {
    let results = Path::new(env!("CARGO_MANIFEST_DIR")).join("results");
    std::fs::create_dir_all(&results)?;
    let mut table = format!(
        "| Model | Ceiling | Best peer | QSS | `Taylor` | `Rodas5p` | `Auto` | Speed-up |\n{}|\n",
        "|---".repeat(3 + Family::ALL.len())
    );
    for &model in if models.is_empty() { &problems::NAMES } else { models } {
        let problem = find(model)?;
        let sweeps = sweeps(&problem);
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
    for round in 0..5 {
        // A very slow run varies little, and gets one more turn.
        let is_due = |point: &Point| round == 0 || point.seconds <= measure::VERY_SLOW;
        for (solver, point) in best.iter_mut().filter(|(_, point)| is_due(point)) {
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
            let best =
                measure::fastest(ceiling, &measure::sweep(&problem, solver, 0.5, f64::INFINITY));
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
