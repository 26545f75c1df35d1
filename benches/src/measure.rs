//! Sweeping tolerances, timing, and counting instructions.

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use crate::problems::{Problem, Samples, Solver};

/// One run.
#[derive(Clone, Copy)]
pub struct Point {
    pub tolerance: f64,
    pub error: f64,
    pub seconds: f64,
}

/// The shortest of at least `runs` runs, and of as many as fit in `budget` seconds.
pub fn time<T>(runs: usize, budget: f64, mut work: impl FnMut() -> T) -> (T, f64) {
    let (begun, mut shortest) = (Instant::now(), f64::INFINITY);
    for run in 1.. {
        let start = Instant::now();
        let result = black_box(work());
        shortest = shortest.min(start.elapsed().as_secs_f64());
        if run >= runs && begun.elapsed().as_secs_f64() >= budget {
            return (result, shortest);
        }
    }
    unreachable!("the loop has no end")
}

/// Tightens the tolerance, six steps to a decade, until the error is a tenth of the ceiling or a
/// run takes more than `patience` seconds.
pub fn sweep(problem: &Problem, solver: &Solver, patience: f64) -> Vec<Point> {
    let mut points: Vec<Point> = Vec::new();
    for k in 6..=66 {
        let tolerance = 10_f64.powf(-f64::from(k) / 6.0);
        let (samples, seconds) = time(1, 0.01, || (solver.solve)(tolerance, &problem.times));
        let error = samples.map_or(f64::INFINITY, |samples| problem.error(&samples));
        points.push(Point { tolerance, error, seconds });
        let passed = points.iter().rev().take_while(|point| point.error <= problem.ceiling).count();
        if (passed >= 4 && error <= problem.ceiling / 10.0) || passed >= 9 || seconds > patience {
            break;
        }
    }
    points
}

/// The points within the ceiling. One counts only if all tighter ones are within it too, so that a
/// lucky cancellation of errors does not.
pub fn sound(problem: &Problem, points: &[Point]) -> impl Iterator<Item = Point> {
    points.iter().rev().take_while(|point| point.error <= problem.ceiling).copied()
}

/// The fastest of those.
pub fn fastest(problem: &Problem, points: &[Point]) -> Option<Point> {
    sound(problem, points).min_by(|a, b| a.seconds.total_cmp(&b.seconds))
}

/// The run whose instructions callgrind counts.
#[inline(never)]
pub fn counted_run(problem: &Problem, solver: &Solver, tolerance: f64) -> Option<Samples> {
    black_box((solver.solve)(tolerance, &problem.times))
}

/// The instructions of one run, from this program run again under callgrind.
pub fn instructions(problem: &Problem, solver: &Solver, tolerance: f64) -> std::io::Result<f64> {
    let profile = std::env::temp_dir().join(format!("qss-callgrind-{}", std::process::id()));
    let output = Command::new("valgrind")
        .args(["--tool=callgrind", "--toggle-collect=*counted_run*"])
        .arg(format!("--callgrind-out-file={}", profile.display()))
        .arg(std::env::current_exe()?)
        .args(["once", problem.name, solver.name, &tolerance.to_string()])
        .output()?;
    std::fs::remove_file(profile)?;
    let report = String::from_utf8_lossy(&output.stderr);
    let count =
        report.lines().find_map(|line| line.split_once("Collected :")?.1.trim().parse().ok());
    count
        .filter(|_| output.status.success())
        .ok_or_else(|| std::io::Error::other(report.into_owned()))
}
