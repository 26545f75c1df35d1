//! The stiff problems under diffsol's implicit methods, with Jacobians written by hand.

use std::cell::Cell;

use diffsol::{FaerSparseLU, FaerSparseMat, NalgebraLU, OdeBuilder, OdeSolverMethod, Vector};

use super::{Matrix, Plan, adr_slopes, drive};
use crate::problems::{Family, HIRES_FLOOR, ROBERTSON_FLOOR, Samples, Solver};

const BDF: u8 = 0;
const ESDIRK34: u8 = 1;
const TR_BDF2: u8 = 2;

/// Writes something of the states. As trait objects, all problems share one copy of each solver.
type Function<'a> = &'a dyn Fn(&[f64], &mut [f64]);
/// Writes the product of the Jacobian at the states with a vector.
type Product<'a> = &'a dyn Fn(&[f64], &[f64], &mut [f64]);
type Event<'a> = &'a mut dyn FnMut(f64, Option<usize>, &mut [f64]);

struct System<'a> {
    start: Vec<f64>,
    /// Its `abs` over its `rel`.
    floor: f64,
    slopes: Function<'a>,
    product: Product<'a>,
}

/// Evaluates `$run` with the solver of a method for a system.
macro_rules! solve {
    ($method:expr, $system:expr, $tolerance:expr, $matrix:ty, $lu:ty, [$($roots:tt)*], |$solver:ident| $run:expr) => {{
        let System { start, floor, slopes, product } = $system;
        let len = start.len();
        let mut problem = uncapped!(OdeBuilder::<$matrix>::new()
            .rtol($tolerance)
            .atol([floor * $tolerance])
            .init(move |_: &[f64], _, y: &mut [f64]| y.copy_from_slice(&start), len)
            .rhs_implicit(
                |y: &[f64], _: &[f64], _, out: &mut [f64]| slopes(y, out),
                |y: &[f64], _: &[f64], _, v: &[f64], out: &mut [f64]| product(y, v, out),
            )
            $($roots)*);
        problem.ode_options.max_nonlinear_solver_failures = usize::MAX;
        if $method == BDF {
            let $solver = problem.bdf::<$lu>().ok()?;
            $run
        } else {
            let $solver = if $method == ESDIRK34 { problem.esdirk34::<$lu>() } else { problem.tr_bdf2::<$lu>() }.ok()?;
            $run
        }
    }};
}

fn dense(method: u8, system: System, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let (plan, slopes) =
        (Plan { times, breaks: &[], columns: 0..system.start.len(), restart: None }, system.slopes);
    solve!(method, system, tolerance, Matrix, NalgebraLU<f64>, [], |solver| {
        drive(solver, &plan, |y, _, _, out| slopes(y, out), |_, _, _| {})
    })
}

fn switched(
    method: u8,
    system: System,
    tolerance: f64,
    plan: &Plan,
    (roots, count): (Function, usize),
    event: Event,
) -> Option<Samples> {
    let (slopes, root) = (system.slopes, |y: &[f64], _: &[f64], _, out: &mut [f64]| roots(y, out));
    solve!(method, system, tolerance, Matrix, NalgebraLU<f64>, [.root(root, count)], |solver| {
        drive(solver, plan, |y, _, _, out| slopes(y, out), event)
    })
}

fn sparse(method: u8, system: System, tolerance: f64, times: &[f64]) -> Option<Samples> {
    solve!(method, system, tolerance, FaerSparseMat<f64>, FaerSparseLU<f64>, [], |solver| {
        let (mut solver, mut samples) = (solver, Vec::new());
        for &time in times {
            while solver.state().t < time {
                solver.step().ok()?;
            }
            samples.extend(solver.interpolate(time).ok()?.clone_as_vec());
        }
        Some(samples)
    })
}

fn robertson<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    let share = |[decay, back, pair]: [f64; 3], out: &mut [f64]| {
        out.copy_from_slice(&[back - decay, decay - back - pair, pair])
    };
    let slopes: Function =
        &|y, out| share([0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]], out);
    let product: Product = &|y, v, out| {
        share([0.04 * v[0], 1e4 * (v[1] * y[2] + y[1] * v[2]), 6e7 * y[1] * v[1]], out)
    };
    dense(
        METHOD,
        System { start: vec![1.0, 0.0, 0.0], floor: ROBERTSON_FLOOR, slopes, product },
        tolerance,
        times,
    )
}

fn hires<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    let linear = |y: &[f64], source: f64, bound: f64, out: &mut [f64]| {
        out.copy_from_slice(&[
            -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + source,
            1.71 * y[0] - 8.75 * y[1],
            -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4],
            8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3],
            -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6],
            -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6],
            bound - 1.81 * y[6],
            1.81 * y[6] - bound,
        ]);
    };
    let slopes: Function = &|y, out| linear(y, 0.0007, 280.0 * y[5] * y[7], out);
    let product: Product = &|y, v, out| linear(v, 0.0, 280.0 * (v[5] * y[7] + y[5] * v[7]), out);
    let start = vec![1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057];
    dense(METHOD, System { start, floor: HIRES_FLOOR, slopes, product }, tolerance, times)
}

fn van_der_pol<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    let slopes: Function =
        &|y, out| out.copy_from_slice(&[y[1], 1000.0 * (1.0 - y[0] * y[0]) * y[1] - y[0]]);
    let product: Product = &|y, v, out| {
        out.copy_from_slice(&[
            v[1],
            1000.0 * ((1.0 - y[0] * y[0]) * v[1] - 2.0 * y[0] * y[1] * v[0]) - v[0],
        ]);
    };
    dense(METHOD, System { start: vec![2.0, 0.0], floor: 1.0, slopes, product }, tolerance, times)
}

fn brusselator<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    const N: usize = 500;
    let g = 0.02 * ((N + 1) * (N + 1)) as f64;
    let diffusion = |x: &[f64], i: usize, beyond: f64| {
        g * (if i > 0 { x[i - 1] } else { beyond } - 2.0 * x[i] + x.get(i + 1).unwrap_or(&beyond))
    };
    let linear = |y: &[f64], source: f64, reaction: &dyn Fn(usize) -> f64, out: &mut [f64]| {
        let (u, v) = y.split_at(N);
        for i in 0..N {
            let reaction = reaction(i);
            out[i] = source + reaction - 4.0 * u[i] + diffusion(u, i, source);
            out[N + i] = 3.0 * u[i] - reaction + diffusion(v, i, 3.0 * source);
        }
    };
    let slopes: Function = &|y, out| linear(y, 1.0, &|i| y[i] * y[i] * y[N + i], out);
    let product: Product =
        &|y, v, out| linear(v, 0.0, &|i| y[i] * (2.0 * v[i] * y[N + i] + y[i] * v[N + i]), out);
    let wave = (1..=N).map(|i| 1.0 + (std::f64::consts::TAU * i as f64 / (N + 1) as f64).sin());
    sparse(
        METHOD,
        System { start: wave.chain([3.0; N]).collect(), floor: 1.0, slopes, product },
        tolerance,
        times,
    )
}

fn adr<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    let product: Product = &|u, v, out| {
        for (i, out) in out.iter_mut().enumerate() {
            let left = if i > 0 { v[i - 1] } else { 0.0 };
            let own = 1000.0 * u[i] * (2.0 - 3.0 * u[i]) - 102.0;
            *out = 101.0 * left + own * v[i] + v.get(i + 1).unwrap_or(&left);
        }
    };
    sparse(
        METHOD,
        System { start: vec![0.0; 1000], floor: 1.0, slopes: &adr_slopes, product },
        tolerance,
        times,
    )
}

/// The step to go on with after an event.
const RESTART: Option<f64> = Some(1e-9);

fn buck<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    let (switch, diode) = (Cell::new(1e-5), Cell::new(1e5));
    let linear = |y: &[f64], supply: f64, out: &mut [f64]| {
        let (rs, rd) = (switch.get(), diode.get());
        out[0] = (-(y[0] * rs - supply) / (rs + rd) * rd - y[1]) * 1e4;
        out[1] = (y[0] - y[1] / 10.0) * 1e4;
    };
    let (slopes, product): (Function, Product) =
        (&|y, out| linear(y, 24.0, out), &|_, v, out| linear(v, 0.0, out));
    let root: Function =
        &|y, out| out[0] = if diode.get() < 1.0 { y[0] * switch.get() - 24.0 } else { 1.0 };
    let breaks: Vec<f64> = (1..2000).map(|k| f64::from(k) * 0.5e-4).collect();
    let plan =
        Plan { times, breaks: &breaks, columns: 1..2, restart: RESTART.filter(|_| METHOD == BDF) };
    let system = System { start: vec![0.0; 2], floor: 1.0, slopes, product };
    switched(METHOD, system, tolerance, &plan, (root, 1), &mut |_, root, y| {
        if root.is_none() {
            switch.set(if switch.get() < 1.0 { 1e5 } else { 1e-5 });
        }
        diode.set(if root.is_none() && y[0] * switch.get() > 24.0 { 1e-5 } else { 1e5 });
    })
}

fn cuk<const METHOD: u8>(tolerance: f64, times: &[f64]) -> Option<Samples> {
    const N: usize = 4;
    let (switch, diode) = ([(); N].map(|()| Cell::new(1e5)), [(); N].map(|()| Cell::new(1e5)));
    let bias = |y: &[f64], k: usize| switch[k].get() * (y[k] + y[N + k]) - y[2 * N + k];
    let linear = |y: &[f64], supply: f64, out: &mut [f64]| {
        for k in 0..N {
            let current = bias(y, k) / (switch[k].get() + diode[k].get());
            out[k] = (supply - y[2 * N + k] - current * diode[k].get()) / 1.5e-4;
            out[N + k] = (-y[3 * N] - current * diode[k].get()) / 1e-4;
            out[2 * N + k] = (current - y[N + k]) / 8e-5;
        }
        out[3 * N] = (y[N..2 * N].iter().sum::<f64>() - y[3 * N] / 12.0) / 1.2e-4;
    };
    let (slopes, product): (Function, Product) =
        (&|y, out| linear(y, 36.0, out), &|_, v, out| linear(v, 0.0, out));
    let roots: Function =
        &|y, out| (0..N).for_each(|k| out[k] = if diode[k].get() < 1.0 { bias(y, k) } else { 1.0 });
    // In each period the stages close in turn, and each opens after the next has closed.
    let changes = (0..4 * 198).flat_map(|turn| {
        [(0.01, 1e-5), (0.31, 1e5)]
            .map(|(phase, value)| ((phase + turn as f64 / 4.0) * 1e-4, turn % N, value))
    });
    let mut changes: Vec<(f64, usize, f64)> = changes.collect();
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (breaks, mut next): (Vec<f64>, _) =
        (changes.iter().map(|change| change.0).collect(), changes.iter());
    let plan = Plan {
        times,
        breaks: &breaks,
        columns: 0..3 * N + 1,
        restart: RESTART.filter(|_| METHOD == BDF),
    };
    let system = System {
        start: [&[0.0; 2 * N][..], &[36.0; N], &[0.0]].concat(),
        floor: 1.0,
        slopes,
        product,
    };
    switched(METHOD, system, tolerance, &plan, (roots, N), &mut |_, root, y| match root {
        Some(k) => diode[k].set(1e5),
        None => next.next().into_iter().for_each(|&(_, k, value)| {
            switch[k].set(value);
            diode[k].set(if bias(y, k) > 0.0 { 1e-5 } else { 1e5 });
        }),
    })
}

pub fn solvers(problem: &str) -> Vec<Solver> {
    macro_rules! each {
        ($solve:ident: $($method:ident $name:literal),*) => {
            vec![$(Solver { name: $name, family: Family::Diffsol, solve: $solve::<$method> }),*]
        };
        ($solve:ident) => {
            each!($solve: BDF "BDF", ESDIRK34 "ESDIRK34", TR_BDF2 "TR-BDF2")
        };
    }
    match problem {
        "robertson" => each!(robertson),
        "hires" => each!(hires),
        "van_der_pol" => each!(van_der_pol),
        "buck" => each!(buck),
        "cuk" => each!(cuk),
        "brusselator" => each!(brusselator: BDF "BDF, sparse", ESDIRK34 "ESDIRK34, sparse"),
        "adr" => each!(adr: BDF "BDF, sparse"),
        _ => Vec::new(),
    }
}
