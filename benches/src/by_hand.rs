//! QSS2 for the Lotka-Volterra model alone, written by hand for speed: no queue, no checks, no
//! refreshes, and every constant folded. It shows what the generated solver's generality costs.

use std::hint::black_box;

use qss_runtime::prelude::*;

use crate::measure::time;
use crate::papers::{Lotka, quantum};

/// When `gap + slope s + bend s²` first reaches `±dq`.
#[inline(always)]
fn exit(gap: f64, slope: f64, bend: f64, dq: f64) -> f64 {
    let sign = 1.0_f64.copysign(bend);
    let (gap, half, bend) = (sign * gap, 0.5 * sign * slope, bend.abs());
    let dips = half * half - bend * (dq + gap);
    if half < 0.0 && dips > 0.0 {
        return (dq + gap) / (dips.sqrt() - half);
    }
    let root = (half * half + bend * (dq - gap)).max(0.0).sqrt();
    if half < 0.0 { (root - half) / bend } else { (dq - gap) / (root + half) }
}

/// The states at `end`, and the number of steps.
fn solve(dq: f64, end: f64) -> ([f64; 2], u64) {
    // Both states are expanded at every step, so they share one time.
    let (mut now, mut steps) = (0.0, 0);
    let (mut q, mut slope, mut gap) = ([10.0; 2], [-1.0, 1.0], [0.0; 2]);
    loop {
        let rate = [0.1 - 0.01 * (q[0] + q[1]), 0.05 * q[0] - 0.4];
        let drift = [q[0] * rate[0] - slope[0], q[1] * rate[1] - slope[1]];
        let bend = [
            0.5 * slope[0] * rate[0] - 0.005 * q[0] * (slope[0] + slope[1]),
            0.5 * slope[1] * rate[1] + 0.025 * q[1] * slope[0],
        ];
        let waits = [0, 1].map(|k| exit(gap[k], drift[k], bend[k], dq));
        let first = usize::from(waits[1] < waits[0]);
        let wait = waits[first].min(end - now);
        for k in 0..2 {
            q[k] += slope[k] * wait;
            gap[k] += (drift[k] + bend[k] * wait) * wait;
        }
        if wait < waits[first] {
            return ([q[0] + gap[0], q[1] + gap[1]], steps);
        }
        now += wait;
        q[first] += std::mem::take(&mut gap[first]);
        slope[first] += drift[first] + 2.0 * bend[first] * wait;
        steps += 1;
    }
}

/// Times both solvers, after checking that they do the same work.
pub fn compare() -> String {
    let mut table = "| Quantum | Steps | By hand, ns a step | Generated, ns a step | Ratio |\n|---|---|---|---|---|\n".to_owned();
    for dq in [1e-3, 1e-6, 1e-9] {
        let generated = || {
            let mut sim = Simulation::new(Lotka::default(), Qss2, quantum(black_box(dq)))
                .expect("a valid tolerance");
            sim.advance_to(300.0).expect("a smooth model");
            ([sim.get(Lotka::x1), sim.get(Lotka::x2)], sim.stats().steps)
        };
        let (mut ours, mut theirs, mut steps) = (f64::INFINITY, f64::INFINITY, 0.0);
        for _ in 0..5 {
            let ((a, first), (b, second)) =
                (time(3, 0.1, generated), time(3, 0.1, || solve(black_box(dq), 300.0)));
            assert!(
                (a.0[0] - b.0[0]).abs() < 3.0 * dq && a.1.abs_diff(b.1) <= a.1 / 50,
                "{a:?} and {b:?} differ"
            );
            (ours, theirs, steps) = (ours.min(first), theirs.min(second), a.1 as f64);
        }
        table += &format!(
            "| {dq:e} | {steps} | {:.1} | {:.1} | {:.2} |\n",
            1e9 * theirs / steps,
            1e9 * ours / steps,
            ours / theirs
        );
    }
    table
}
