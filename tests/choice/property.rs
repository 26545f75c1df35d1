//! On random models, `Auto` costs little more than the best method, and is as accurate as one that steps groups.

use qss_runtime::__private::counted_work;
use qss_runtime::prelude::*;
use qss_runtime::{Graph, Method};

qss_model! {
    /// Cells that leak, saturate and exchange along edges. Some are driven, and a heater may warm the first.
    model Tissue {
        size N = 2;
        graph links[N];
        param conductance[links.len()] = 1;
        param leak[N] = 1;
        param drive[N] = 0;
        param pace[N] = 1;
        param heat = 0;
        state u[N] = 0;
        discrete on = 1;
        let flow[links.len()] = |e| conductance[e] * (u[links.from(e)] - u[links.to(e)]);
        for i in 0..N {
            der(u[i]) = sum(e in links.entering(i), flow[e]) - sum(e in links.leaving(i), flow[e])
                - leak[i] * u[i] * (1 + u[i]^2) + drive[i] * sin(pace[i] * t) + if i == 0 { heat * on } else { 0 };
        }
        every 0.7 { if heat > 0 { on = 1; } }
        when heat * u[0] > 0.3 * heat { on = 0; }
    }
}

const END: f64 = 10.0;
/// What `Auto` reckons for an evaluation of this model under QSS.
const EVALUATION: f64 = 92.0;

/// A model of up to `most` states, its tolerance, and words for it.
fn random(seed: u64, most: f64) -> (Tissue, f64, String) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let side = (100.0 * (most / 100.0).powf(rng.f64())).sqrt() as usize;
    let (n, shape) = (side * side, ["chain", "grid", "graph"][rng.usize(..3)]);
    let mut links: Vec<_> =
        (1..n).filter(|i| shape != "grid" || i % side > 0).map(|i| (i - 1, i)).collect();
    match shape {
        "grid" => links.extend((side..n).map(|i| (i - side, i))),
        "graph" => links.extend((1..n).step_by(4).map(|i| (rng.usize(..i), i))),
        _ => {}
    }
    let stiffness = ["mild", "stiff edges", "stiff cells"][rng.usize(..3)];
    let [is_busy, switches] = [rng.bool(), rng.bool()];
    let (fast, tolerance) = (10_f64.powf(1.5 + 1.5 * rng.f64()), 10_f64.powi(-rng.i32(3..=7)));
    let conductance = if stiffness == "stiff edges" { fast } else { 0.3 };
    let leak = |_| if stiffness == "stiff cells" && rng.u8(..8) == 0 { 10.0 * fast } else { 1.0 };
    let leak: Vec<_> = (0..n).map(leak).collect();
    let push = leak[0] + conductance;
    let model = Tissue {
        N: n,
        conductance: links.iter().map(|_| conductance * (0.5 + rng.f64())).collect(),
        links: Graph::new(links),
        drive: (0..n)
            .map(|i| if is_busy || i < 3 { leak[i] * (0.5 + rng.f64()) } else { 0.0 })
            .collect(),
        pace: (0..n).map(|_| 1.0 + rng.f64()).collect(),
        leak: leak.into(),
        heat: if switches { 2.0 * push } else { 0.0 },
    };
    (
        model,
        tolerance,
        format!(
            "{seed}: {n} states, {shape}, {stiffness} {fast:.0}, busy {is_busy}, switches {switches}, {tolerance:e}"
        ),
    )
}

/// The states at some times and the counted work, unless that passes a `limit`.
fn solve(model: &Tissue, method: impl Method, both: f64, limit: f64) -> Option<(Vec<f64>, f64)> {
    let mut sim =
        Simulation::boxed(model.clone(), method, Tolerance { rel: both, abs: both }).unwrap();
    let (mut values, mut work) = (Vec::new(), 0.0);
    for k in 1..=200 {
        sim.advance_to(END * f64::from(k) / 200.0 - 1e-3).unwrap();
        if k % 10 == 0 {
            values.extend(sim.elements(Tissue::u).map(|u| sim.get(u)));
        }
        work = match counted_work(&sim) {
            0.0 => EVALUATION * sim.stats().evaluations as f64,
            work => work,
        };
        if work > limit {
            return None;
        }
    }
    Some((values, work))
}

#[test]
fn auto_is_near_the_best_in_work_and_in_error() {
    let wanted = std::env::var("QSS_CHOICES").ok();
    let (seeds, most) = wanted
        .as_ref()
        .and_then(|seeds| seeds.split_once(".."))
        .map_or((0..12, 600.0), |(from, to)| (from.parse().unwrap()..to.parse().unwrap(), 5000.0));
    let mut misses = Vec::new();
    for seed in seeds {
        let (model, tolerance, words) = random(seed, most);
        let reference = solve(&model, Bdf, 1e-3 * tolerance, f64::MAX).unwrap().0;
        let error = |values: &[f64]| {
            values.iter().zip(&reference).fold(0.0, |most, (a, b)| (a - b).abs().max(most))
                / tolerance
        };
        let (values, work) = solve(&model, Auto, tolerance, f64::MAX).unwrap();
        let others = [
            solve(&model, Taylor, tolerance, 20.0 * work),
            solve(&model, Rodas5p, tolerance, 20.0 * work),
            solve(&model, Bdf, tolerance, work),
            solve(&model, Leqss2, tolerance / 16.0, work),
            solve(&model, Leqss3, tolerance / 64.0, work),
        ];
        let [works, errors] = [0, 1].map(|at| {
            others
                .each_ref()
                .map(|run| run.as_ref().map_or(f64::NAN, |run| [run.1 / work, error(&run.0)][at]))
        });
        // A step may use its whole tolerance, so errors below an eighth of that are chance.
        let allowed = (3.0 * errors[0].max(errors[1])).max(0.125);
        // A method of QSS counts only where it is that accurate too.
        let rivals = (0..works.len()).filter(|&at| at < 3 || errors[at] <= allowed);
        let least = rivals.map(|at| works[at]).fold(1.0, f64::min);
        let line = format!(
            "{words}: work {works:.2?} of {work:.1e}, error {:.3} beside {errors:.3?}",
            error(&values)
        );
        println!("{line}");
        if least < 0.5 || error(&values) > allowed {
            misses.push(line);
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}
