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

/// Tolerances are tried this many to a decade, from 0.1 down to rounding.
const TO_A_DECADE: usize = 6;
const DECADES: usize = 16;
/// A sweep that has met its tightest ceiling over this many decades has nothing more to show.
const MOST_PASSED: f64 = 6.0;
/// Runs of more than this many seconds hurry on where they are far from any ceiling.
const SLOW: f64 = 0.05;
/// Those of more than this many also take fewer tolerances near one.
pub const VERY_SLOW: f64 = 1.0;
/// A sweep is given up after so many runs in a row that take twice as long as its rival, or are slow to fail.
const MOST_LOST: usize = 3;

/// Tightens the tolerance until a run takes more than `patience` seconds, or the tightest ceiling has
/// been met for a decade and runs have become twice as slow as the fastest that met it. A method at
/// its limit of stability can get faster as the tolerance shrinks, so the first to meet it will not do.
///
/// `rival` is the seconds in which another method met the tightest ceiling, or infinite.
pub fn sweep(problem: &Problem, solver: &Solver, patience: f64, rival: f64) -> Vec<Point> {
    let (mut points, mut notch) = (Vec::new(), TO_A_DECADE);
    while notch <= TO_A_DECADE * DECADES {
        let tolerance = 10_f64.powf(-(notch as f64) / TO_A_DECADE as f64);
        let (samples, seconds) = time(1, 0.005, || (solver.solve)(tolerance, &problem.times));
        let error = samples.map_or(f64::INFINITY, |samples| problem.error(&samples));
        points.push(Point { tolerance, error, seconds });
        // The decades over which a ceiling has been met.
        let passed =
            |ceiling| sound(ceiling, &points).next().map(|first| decades(first, tolerance));
        let is_slower = seconds > VERY_SLOW
            || fastest(problem.tightest(), &points)
                .is_some_and(|best| seconds > 2.0 * best.seconds);
        let is_done = passed(problem.tightest())
            .is_some_and(|passed| passed >= MOST_PASSED || (passed >= 1.0 && is_slower));
        // A method that runs away at a loose tolerance may yet win at a tighter one.
        let is_lost = |point: &&Point| {
            point.seconds > if point.error.is_finite() { SLOW.max(2.0 * rival) } else { patience }
        };
        let lost = points.iter().rev().take_while(is_lost).count();
        if is_done || lost == MOST_LOST || (seconds > patience && error.is_finite()) {
            break;
        }
        let is_far = error > problem.tightest()
            && problem.ceilings.iter().all(|&ceiling| {
                error > 30.0 * ceiling || passed(ceiling).is_some_and(|passed| passed >= 1.0)
            });
        notch += match (is_far, seconds > VERY_SLOW) {
            (true, true) => TO_A_DECADE,
            (true, false) if seconds > SLOW => TO_A_DECADE / 2,
            (false, true) => TO_A_DECADE / 3,
            _ => 1,
        };
    }
    points
}

/// The decades from the tolerance of a point down to another, free of rounding.
fn decades(point: Point, tolerance: f64) -> f64 {
    ((point.tolerance / tolerance).log10() * TO_A_DECADE as f64).round() / TO_A_DECADE as f64
}

/// The points within a ceiling. One counts only if those of the next tighter decade are within it
/// too, so that a lucky cancellation of errors does not.
pub fn sound(ceiling: f64, points: &[Point]) -> impl Iterator<Item = Point> {
    let holds = move |&k: &usize| {
        let is_near = |point: &&Point| decades(points[k], point.tolerance) <= 1.0;
        points[k..].iter().take_while(is_near).all(|point| point.error <= ceiling)
    };
    (0..points.len()).filter(holds).map(|k| points[k])
}

/// The fastest of those.
pub fn fastest(ceiling: f64, points: &[Point]) -> Option<Point> {
    sound(ceiling, points).min_by(|a, b| a.seconds.total_cmp(&b.seconds))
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
        .args(["once", problem.name, &solver.name, &tolerance.to_string()])
        .output()?;
    std::fs::remove_file(profile)?;
    let report = String::from_utf8_lossy(&output.stderr);
    let count =
        report.lines().find_map(|line| line.split_once("Collected :")?.1.trim().parse().ok());
    count
        .filter(|_| output.status.success())
        .ok_or_else(|| std::io::Error::other(report.into_owned()))
}
