//! Many units: rooms under one controller, and Monte Carlo studies in lanes beside their runs one by one.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

use crate::digits;
use crate::measure::{fastest, sweep, time};
use crate::ours::sample;
use crate::papers::quantum;
use crate::problems::{Family, Norm, Problem, Samples, Solver, spread};

const ROOMS: usize = 2000;

qss_model! {
    /// Cooled rooms with thermostats. Once a second, a controller moves their set point so that they draw the power in `demand`.
    model Rooms {
        const N = ROOMS;
        let capacity[N] = |i| 550 + 100 * fract(0.6180339887498949 * (i + 1));
        let resistance[N] = |i| 1.8 + 0.4 * fract(0.7548776662466927 * (i + 1));
        let power[N] = |i| 13 + 2 * fract(0.5698402909980532 * (i + 1));
        state th[N] = |i| 19.6 + 0.8 * fract(0.4142135623730951 * (i + 1));
        state z = 0;
        discrete on[N] = |i| i % 2;
        discrete target = 20;
        let demand = if t >= 1000 && t < 2000 { 0.38 } else { 0.45 };
        let excess = sum(i in 0..N, power[i] * on[i]) / sum(i in 0..N, power[i]) - demand;

        der(z) = excess;
        every 1 { target = 20 + excess + 0.05 * z; }
        for i in 0..N {
            der(th[i]) = ((32 - th[i]) / resistance[i] - power[i] * on[i]) / capacity[i];
            when th[i] > target + 0.5 { on[i] = 1; }
            when th[i] < target - 0.5 { on[i] = 0; }
        }
    }

    /// An epidemic whose immunity wanes, in days.
    model Outbreak {
        param contact = 0.3;
        state susceptible = 0.999;
        state exposed = 0;
        state ill = 0.001;
        discrete alarm = 0;
        let cases = contact * susceptible * ill;
        der(susceptible) = 0.01 * (1 - susceptible - exposed - ill) - cases;
        der(exposed) = cases - 0.2 * exposed;
        der(ill) = 0.2 * exposed - 0.1 * ill;
        when ill > 0.05 && alarm == 0 { alarm = t; }
    }

    model Outbreaks {
        size N = 4000;
        let drawn[N] = |i| 0.2 + 0.3 * random();
        part run[N] = |i| Outbreak { contact: drawn[i] };
    }

    /// A pendulum that is let go from high up.
    model Swing {
        param damping = 0.1;
        state angle = 2;
        state speed = 0;
        der(angle) = speed;
        der(speed) = -sin(angle) - damping * speed;
    }

    model Swings {
        size N = 4000;
        let drawn[N] = |i| 0.1 * random();
        part run[N] = |i| Swing { damping: drawn[i] };
    }
}

/// The temperatures at each 300th second. Within a second the rooms are independent, and exponential between switches.
fn exact_rooms() -> Samples {
    let power = |room: usize| 13.0 + 2.0 * spread(2, room);
    let total: f64 = (0..ROOMS).map(power).sum();
    let mut rooms =
        Vec::from_iter((0..ROOMS).map(|room| (19.6 + 0.8 * spread(3, room), room % 2 == 1)));
    let (mut samples, mut z) = (Vec::new(), 0.0);
    for second in 0..3000 {
        let demand = if (1000..2000).contains(&second) { 0.38 } else { 0.45 };
        let drawn: f64 = (0..ROOMS).filter(|&room| rooms[room].1).map(power).sum();
        let target = 20.0 + drawn / total - demand + 0.05 * z;
        z -= demand;
        for (room, (th, on)) in rooms.iter_mut().enumerate() {
            let resistance = 1.8 + 0.4 * spread(1, room);
            let (lag, mut left) = (resistance * (550.0 + 100.0 * spread(0, room)), 1.0);
            while left > 0.0 {
                let (goal, level) = if *on {
                    (32.0 - resistance * power(room), target - 0.5)
                } else {
                    (32.0, target + 0.5)
                };
                let wait = lag * ((*th - goal) / (level - goal)).ln().max(0.0);
                *th = goal + (*th - goal) * (-wait.min(left) / lag).exp();
                z += f64::from(*on) * wait.min(left) * power(room) / total;
                (*on, left) = (*on ^ (wait < left), left - wait);
            }
        }
        if (second + 1) % 300 == 0 {
            samples.extend(rooms.iter().map(|&(th, _)| th));
        }
    }
    samples
}

pub fn rooms() -> String {
    const CEILING: f64 = 1e-5;
    fn solver(method: impl Method) -> Solver {
        let solve = move |tolerance, times: &[f64]| {
            sample(method, quantum(tolerance), times, || Rooms::th.iter())
        };
        Solver { name: format!("{method:?}"), family: Family::Auto, solve: Box::new(solve) }
    }
    let problem = Problem {
        name: "rooms",
        ceilings: vec![CEILING],
        norm: Norm::Mean,
        patience: 5.0,
        times: Vec::from_iter((1..=10).map(|k| 300.0 * f64::from(k))),
        reference: exact_rooms(),
        solvers: vec![solver(Qss3), solver(Leqss2), solver(Leqss3), solver(Auto)],
    };
    let row = |solver: &Solver| {
        let best = fastest(CEILING, &sweep(&problem, solver, problem.patience, f64::INFINITY));
        let cell = best.map(|best| format!("{} ({:.0e})", digits(1e3 * best.seconds), best.error));
        format!("| `{}` | {} |\n", solver.name, cell.unwrap_or_default())
    };
    format!(
        "| rooms | ms (error) |\n|---|---|\n{}",
        String::from_iter(problem.solvers.iter().map(row))
    )
}

/// The rows of a study `M`, whose runs are each `alone` for a number that it has `drawn`.
fn study<M: Model + Default, Run: Model>(
    name: &str,
    end: f64,
    drawn: impl Fn(&Simulation<M, Auto>) -> Vec<f64>,
    alone: impl Fn(f64) -> Run,
) -> Result<String, Error> {
    let row = |rel: f64| {
        let tolerance = Tolerance { rel, abs: 1e-3 * rel };
        let (together, in_lanes) = time(9, 0.0, || {
            let mut sim = Simulation::boxed(M::default(), Auto, tolerance)?;
            sim.advance_to(end).map(|_| sim)
        });
        let numbers = drawn(&*together?);
        let run = |&number: &f64| {
            let mut sim = Simulation::new(alone(number), Auto, tolerance)?;
            sim.advance_to(end).map(|_| sim.stats())
        };
        let (apart, one_by_one) =
            time(9, 0.0, || numbers.iter().map(run).collect::<Result<Vec<_>, _>>());
        let times =
            [1e3 * one_by_one, 1e3 * in_lanes, one_by_one / in_lanes].map(digits).join(" | ");
        apart.map(|_| format!("| {name} | {rel:e} | {times} |\n"))
    };
    [1e-3, 1e-6, 1e-9].into_iter().map(row).collect()
}

pub fn studies() -> Result<String, Error> {
    let swings = study(
        "Pendulum",
        100.0,
        |sim| sim.elements(Swings::drawn).map(|drawn| sim.get(drawn)).collect(),
        |damping| Swing { damping },
    )?;
    let outbreaks = study(
        "Epidemic",
        730.0,
        |sim| sim.elements(Outbreaks::drawn).map(|drawn| sim.get(drawn)).collect(),
        |contact| Outbreak { contact },
    )?;
    let head = "| Study | `rel` | One by one, ms | In lanes, ms | Speed-up |";
    Ok(format!("{head}\n{}|\n{swings}{outbreaks}", "|---".repeat(5)))
}
