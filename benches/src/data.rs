//! Models from data: networks, sizes beside constants, and long tables.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model, Table};

use crate::measure::time;
use crate::networks::{self, Cuba, Epidemic};
use crate::ours::both;
use crate::papers::quantum;
use crate::{classic, digits};

/// The shortest of some runs to `end`, with building, and the last of them.
fn timed<M: Model + Clone, K: Method>(
    model: &M,
    method: K,
    tolerance: Tolerance,
    end: f64,
    runs: usize,
) -> Result<(Box<Simulation<M, K>>, f64), Error> {
    let (sim, seconds) = time(runs, 0.0, || {
        let mut sim = Simulation::boxed(model.clone(), method, tolerance)?;
        sim.advance_to(end).map(|_| sim)
    });
    Ok((sim?, seconds))
}

pub fn spikes() -> Result<String, Error> {
    fn row<K: Method>(model: &Cuba, method: K) -> Result<String, Error> {
        let (sim, seconds) = timed(model, method, quantum(0.1), 1000.0, 5)?;
        let rate = sim.fired(Cuba::spike) as f64 / model.N as f64;
        Ok(format!("| `{method:?}` | {rate:.2} | {} |\n", digits(1e3 * seconds)))
    }
    let model = networks::cuba(1);
    Ok(format!(
        "| cuba | Spikes a second | ms |\n|---|---|---|\n{}{}",
        row(&model, Auto)?,
        row(&model, Qss2)?
    ))
}

const DAYS: [f64; 6] = [10.0, 20.0, 30.0, 40.0, 50.0, 60.0];
/// `abs` is `rel` times this, since the outbreak grows from very few cases in each town.
const FLOOR: f64 = 1e-5;

fn infected(model: &Epidemic, rel: f64) -> Option<Vec<f64>> {
    let mut sim = Simulation::new(model.clone(), Auto, Tolerance { rel, abs: FLOOR * rel }).ok()?;
    let mut samples = vec![0.0; DAYS.len() * model.N];
    for (&day, row) in DAYS.iter().zip(samples.chunks_mut(model.N)) {
        sim.advance_to(day).ok()?;
        sim.read(Epidemic::x, row);
    }
    Some(samples)
}

/// The fastest run of each within a ceiling. The reference is diffsol's at a `rel` of 1e-12.
pub fn epidemic() -> Result<String, &'static str> {
    let model = networks::epidemic(100_000, 1);
    let peer = |rel: f64| classic::epidemic(&model, rel, FLOOR, &DAYS);
    let reference = peer(1e-12).ok_or("the reference failed")?;
    let sweep = |solve: &dyn Fn(f64) -> Option<Vec<f64>>| {
        let point = |k: i32| {
            let (samples, seconds) = time(2, 0.0, || solve(10_f64.powf(-0.5 * f64::from(k))));
            let errors =
                samples.into_iter().flatten().zip(&reference).map(|(got, want)| (got - want).abs());
            (seconds, errors.reduce(f64::max).unwrap_or(f64::INFINITY))
        };
        (2..=17).map(point).collect::<Vec<_>>()
    };
    let sweeps = [sweep(&peer), sweep(&|rel| infected(&model, rel))];
    let mut table =
        "| Epidemic, ceiling | diffsol | `Auto` | Speed-up |\n|---|---|---|---|\n".to_owned();
    for ceiling in [1e-4, 1e-8] {
        let best = |points: &Vec<(f64, f64)>| {
            let sound = points.iter().rev().take_while(|&&(_, error)| error <= ceiling);
            sound.copied().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::NAN, f64::NAN))
        };
        let [theirs, ours] = sweeps.each_ref().map(best);
        let [a, b] = [theirs, ours]
            .map(|(seconds, error)| format!("{} ({error:.0e})", digits(1e3 * seconds)));
        table += &format!("| {ceiling:.0e} | {a} | {b} | {} |\n", digits(theirs.0 / ours.0));
    }
    Ok(table)
}

/// The bytes that this process has in memory, where the system says.
pub fn resident() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        |line: &str| line.strip_prefix("VmRSS:")?.trim_end_matches("kB").trim().parse::<f64>().ok();
    status.lines().find_map(kilobytes).map_or(f64::NAN, |kilobytes| 1024.0 * kilobytes)
}

pub fn growth() -> Result<String, Error> {
    let mut table = "| Towns | Roads | ms to build | Steps | ms a step | Bytes a town |\n|---|---|---|---|---|---|\n".to_owned();
    for towns in [100_000, 300_000, 1_000_000] {
        let (model, before) = (networks::epidemic(towns, 1), resident());
        let (sim, building) = time(1, 0.0, || {
            Simulation::new(model.clone(), Auto, Tolerance { rel: 1e-4, abs: 1e-9 })
        });
        let mut sim = sim?;
        let (outcome, seconds) = time(1, 0.0, || sim.advance_to(60.0));
        let (steps, bytes) =
            (outcome.map(|_| sim.stats().steps)?, (resident() - before) / towns as f64);
        let (building, step) = (digits(1e3 * building), digits(1e3 * seconds / steps as f64));
        table += &format!(
            "| {towns} | {} | {building} | {steps} | {step} | {bytes:.0} |\n",
            model.roads.len()
        );
    }
    Ok(table)
}

/// Three of the benchmarks, with a `const` or with a `size`.
macro_rules! sized {
    ($keyword:ident $front:ident $gates:ident $line:ident) => {
        qss_model! {
            model $front {
                $keyword N = 1000;
                state u[N] = 0;
                let dx = 10 / N;
                fn flow(left, here, right) = (left - here) / dx + 1e-4 * (right - 2 * here + left) / dx^2 + 1000 * here^2 * (1 - here);
                der(u[0]) = flow(1, u[0], u[1]);
                for i in 1..N - 1 { der(u[i]) = flow(u[i - 1], u[i], u[i + 1]); }
                der(u[N - 1]) = flow(u[N - 2], u[N - 1], u[N - 2]);
            }

            model $gates {
                $keyword N = 500;
                state w[N] = |j| if j % 2 == 0 { 5 } else { 6.247e-3 };
                fn gate(before, w) = 5 - w - 100 * (max(before - 1, 0)^2 - max(before - w - 1, 0)^2);
                der(w[0]) = gate(interp(t, [5, 10, 15, 17], [0, 5, 5, 0]), w[0]);
                for j in 1..N { der(w[j]) = gate(w[j - 1], w[j]); }
            }

            model $line {
                $keyword N = 200;
                state x[N] = 0;
                der(x[0]) = if t < 1 { 1 } else { 0 } - x[1];
                for i in 1..N - 1 { der(x[i]) = x[i - 1] - x[i + 1]; }
                der(x[N - 1]) = x[N - 2];
            }
        }
    };
}

sized!(const Front Gates Line);
sized!(size SizedFront SizedGates SizedLine);

pub fn sizes() -> Result<String, Error> {
    fn row<A: Model + Clone + Default, B: Model + Clone + Default>(
        name: &str,
        tolerance: f64,
        end: f64,
    ) -> Result<String, Error> {
        let (mut fixed, mut sized) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..100 {
            fixed = fixed.min(timed(&A::default(), Auto, both(tolerance), end, 1)?.1);
            sized = sized.min(timed(&B::default(), Auto, both(tolerance), end, 1)?.1);
        }
        Ok(format!(
            "| {name} | {} | {} | {:.2} |\n",
            digits(1e3 * fixed),
            digits(1e3 * sized),
            sized / fixed
        ))
    }
    let rows = [
        row::<Front, SizedFront>("adr", 3e-2, 4.0)?,
        row::<Gates, SizedGates>("inverters", 2e-2, 130.0)?,
        row::<Line, SizedLine>("lc_line", 1e-4, 200.0)?,
    ];
    Ok(format!(
        "| Model | `const`, ms | `size`, ms | Ratio |\n|---|---|---|---|\n{}",
        rows.concat()
    ))
}

qss_model! {
    /// It crosses the knots of a table by time, and by a state.
    model Reader {
        table w;
        state x = 0;
        state y = 0;
        der(x) = interp(t, w);
        der(y) = interp(x, w);
    }
}

pub fn knots() -> Result<String, Error> {
    let mut table = "| Points | ns a knot |\n|---|---|\n".to_owned();
    for points in [100, 10_000, 1_000_000] {
        let (xs, ys): (Vec<_>, Vec<_>) =
            (0..points).map(|k| (f64::from(k), f64::from(1 + k % 2))).unzip();
        let runs = 3_000_000 / points as usize;
        let (sim, seconds) =
            timed(&Reader { w: Table::new(xs, ys)? }, Auto, quantum(1e-3), points.into(), runs)?;
        table += &format!("| {points} | {:.0} |\n", 1e9 * seconds / sim.stats().events as f64);
    }
    Ok(table)
}
