//! Time at equal error, beside diffsol.

#[path = "../../examples/models/benchmarks.rs"]
mod benchmarks;
mod by_hand;
mod classic;
mod measure;
#[path = "../../examples/models/papers.rs"]
mod papers;
mod plot;
mod problems;
mod quantized;
mod scale;

use std::error::Error;
use std::io::Write;
use std::path::Path;

use measure::Point;
use problems::{Problem, Solver};

const USAGE: &str = "usage: cargo run --release -- [MODE] [MODEL...]

  times          sweeps tolerances, and writes a table and plots to results/ (the default)
  instructions   the same, and counts the instructions of the fastest runs with callgrind
  by-hand        the generated QSS2 solver beside one written by hand
  methods        every method on three models
  scale          the cost of a step, and memory, at ten times the size
  threads        independent units on one thread and on two (needs --features parallel)
  once MODEL METHOD TOLERANCE   one run, for a profiler";

type Outcome = Result<(), Box<dyn Error>>;

fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    std::sync::LazyLock::force(&quantized::COMMUTATIONS);
    match arguments[..] {
        ["once", model, method, tolerance] => once(&find(model)?, method, tolerance.parse()?),
        ["by-hand"] => show(&by_hand::compare()),
        ["methods"] => methods(),
        ["scale"] => show(&scale::sizes()?),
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

fn compare(models: &[&str], counts: bool) -> Outcome {
    let results = Path::new(env!("CARGO_MANIFEST_DIR")).join("results");
    std::fs::create_dir_all(&results)?;
    let mut table = "| Model | Ceiling | Method, tolerance | Error | ms | diffsol, tolerance | Error | ms | Speed-up |".to_owned();
    table += if counts { " Instructions, millions |\n" } else { "\n" };
    table += &format!("{}|\n", "|---".repeat(9 + usize::from(counts)));
    for &model in if models.is_empty() { &problems::NAMES } else { models } {
        let problem = find(model)?;
        let sweeps: Vec<_> =
            problem.solvers.iter().map(|solver| measure::sweep(&problem, solver, 1.5)).collect();
        plot::work_precision(&problem, &sweeps, &results.join(format!("{model}.svg")))?;
        let [ours, theirs] = winners(&problem, &sweeps)?;
        table += &format!("| {model} | {:.0e} |", problem.ceiling);
        for (solver, point) in [ours, theirs] {
            table += &format!(
                " {}, {:.1e} | {:.1e} | {} |",
                solver.name,
                point.tolerance,
                point.error,
                digits(1e3 * point.seconds)
            );
        }
        table += &format!(" {} |", digits(theirs.1.seconds / ours.1.seconds));
        if counts {
            table += &format!(
                " {} |",
                digits(measure::instructions(&problem, ours.0, ours.1.tolerance)? / 1e6)
            );
        }
        table += "\n";
    }
    print!("{table}");
    Ok(std::fs::write(results.join("table.md"), table)?)
}

/// Our fastest solver and diffsol's. Each library's four fastest runs are timed again, in turns.
fn winners<'a>(
    problem: &'a Problem,
    sweeps: &[Vec<Point>],
) -> Result<[(&'a Solver, Point); 2], String> {
    let sound = problem.solvers.iter().zip(sweeps).flat_map(|(solver, points)| {
        measure::sound(problem, points).map(move |point| (solver, point))
    });
    let mut best: Vec<_> = sound.collect();
    best.sort_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds));
    let mut kept = [0; 2];
    best.retain(|(solver, _)| {
        kept[usize::from(solver.is_ours)] += 1;
        kept[usize::from(solver.is_ours)] <= 4
    });
    for _ in 0..15 {
        for (solver, point) in &mut best {
            let (_, seconds) =
                measure::time(1, 0.05, || (solver.solve)(point.tolerance, &problem.times));
            point.seconds = point.seconds.min(seconds);
        }
    }
    best.sort_by(|a, b| a.1.seconds.total_cmp(&b.1.seconds));
    for (solver, Point { tolerance, error, seconds }) in &best {
        eprintln!(
            "{:12}{:15}tolerance {tolerance:.2e}  error {error:.1e}  {} ms",
            problem.name,
            solver.name,
            digits(1e3 * seconds)
        );
    }
    let first = |is_ours: bool| {
        let winner = best.iter().find(|(solver, _)| solver.is_ours == is_ours);
        winner.copied().ok_or(format!("a library misses the ceiling on {}", problem.name))
    };
    Ok([first(true)?, first(false)?])
}

/// The time that each method needs to meet an error.
fn methods() -> Outcome {
    let cases = [("lotka", 1e-3), ("lotka", 1e-7), ("adr", 1e-3), ("adr", 1e-5), ("lc_line", 1e-3)];
    let mut rows: Vec<_> = quantized::every_method("lotka")
        .iter()
        .map(|solver| format!("| `{}` |", solver.name))
        .collect();
    let mut head = "| Method |".to_owned();
    for (model, ceiling) in cases {
        let problem = Problem { ceiling, solvers: quantized::every_method(model), ..find(model)? };
        head += &format!(" {model}, {ceiling:e} |");
        for (row, solver) in rows.iter_mut().zip(&problem.solvers) {
            let best = measure::fastest(&problem, &measure::sweep(&problem, solver, 0.5));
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
