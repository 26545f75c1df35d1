//! The problems that have no Jacobian. Their right-hand sides are generic, so that TSIT45 inlines them.

use std::cell::Cell;

use super::{Method, Plan, System, diffsol, solve};
use crate::networks::Epidemic;
use crate::ours::COMMUTATIONS;
use crate::problems::{Samples, set_point, spread};

/// Solves a problem without roots.
fn planned(
    method: Method,
    tolerance: f64,
    start: Vec<f64>,
    plan: &Plan,
    rhs: impl Fn(&[f64], &[f64], f64, &mut [f64]) + Copy,
    mut event: impl FnMut(f64, Option<usize>, &mut [f64]),
) -> Option<Samples> {
    if method == Method::Tsit45 {
        return diffsol::smooth((tolerance, 1.0), start, plan, rhs, event);
    }
    solve(method, System::new(start, &|t, y, out| rhs(y, &[], t, out)), tolerance, plan, &mut event)
}

/// The same, and samples all its states.
fn smooth(
    method: Method,
    tolerance: f64,
    start: Vec<f64>,
    (times, breaks): (&[f64], &[f64]),
    rhs: impl Fn(&[f64], &[f64], f64, &mut [f64]) + Copy,
    event: impl FnMut(f64, Option<usize>, &mut [f64]),
) -> Option<Samples> {
    let plan = Plan { times, breaks, columns: 0..start.len() };
    planned(method, tolerance, start, &plan, rhs, event)
}

/// Solves a problem with roots, which do not read the time.
fn rooted(
    method: Method,
    tolerance: f64,
    start: Vec<f64>,
    plan: &Plan,
    rhs: impl Fn(&[f64], &[f64], f64, &mut [f64]) + Copy,
    (root, count): (impl Fn(&[f64], &[f64], f64, &mut [f64]), usize),
    mut event: impl FnMut(f64, Option<usize>, &mut [f64]),
) -> Option<Samples> {
    if method == Method::Tsit45 {
        return diffsol::rooted(tolerance, start, plan, rhs, (root, count), event);
    }
    let slopes = |t, y: &[f64], out: &mut [f64]| rhs(y, &[], t, out);
    let roots = |y: &[f64], out: &mut [f64]| root(y, &[], f64::NAN, out);
    let system = System { roots: Some((&roots, count)), ..System::new(start, &slopes) };
    solve(method, system, tolerance, plan, &mut event)
}

/// The infected shares of an epidemic, with its roads as compressed rows.
pub fn epidemic(model: &Epidemic, rel: f64, floor: f64, times: &[f64]) -> Option<Samples> {
    let (towns, mut starts) = (model.N, vec![0_u32; model.N + 1]);
    model.roads.edges().iter().for_each(|&(_, to)| starts[to] += 1);
    (0..towns).for_each(|town| starts[town + 1] += starts[town]);
    let mut sources = vec![0_u32; model.roads.len()];
    for &(from, to) in model.roads.edges() {
        starts[to] -= 1;
        sources[starts[to] as usize] = from as u32;
    }
    let rhs = |y: &[f64], _: &[f64], _, out: &mut [f64]| {
        let ((s, x), (ds, dx)) = (y.split_at(towns), out.split_at_mut(towns));
        for (i, row) in starts.windows(2).enumerate() {
            let around: f64 = sources[row[0] as usize..row[1] as usize]
                .iter()
                .map(|&from| x[from as usize])
                .sum();
            let cases = model.infection * s[i] * (x[i] + around);
            (ds[i], dx[i]) = (-cases, cases - model.recovery * x[i]);
        }
    };
    let mut start = [vec![1.0; towns], vec![0.0; towns]].concat();
    (start[0], start[towns]) = (0.9, 0.1);
    let plan = Plan { times, breaks: &[], columns: towns..2 * towns };
    diffsol::smooth((rel, floor), start, &plan, rhs, |_, _, _| {})
}

pub fn adr_slopes(u: &[f64], du: &mut [f64]) {
    let flow = |left: f64, u: f64, right: f64| {
        -100.0 * (u - left) + (right - 2.0 * u + left) + 1000.0 * u * u * (1.0 - u)
    };
    let last = u.len() - 1;
    du[0] = flow(1.0, u[0], u[1]);
    du[1..].iter_mut().zip(u.windows(3)).for_each(|(du, u)| *du = flow(u[0], u[1], u[2]));
    du[last] = flow(u[last - 1], u[last], u[last - 1]);
}

pub fn adr(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    smooth(
        method,
        tolerance,
        vec![0.0; 1000],
        (times, &[]),
        |u, _, _, du| adr_slopes(u, du),
        |_, _, _| {},
    )
}

pub fn inverters(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let gate = |before: f64, w: f64| {
        5.0 - w - 100.0 * ((before - 1.0).max(0.0).powi(2) - (before - w - 1.0).max(0.0).powi(2))
    };
    let rhs = |w: &[f64], _: &[f64], t: f64, dw: &mut [f64]| {
        dw[0] = gate((t - 5.0).min(2.5 * (17.0 - t)).clamp(0.0, 5.0), w[0]);
        dw[1..].iter_mut().zip(w.windows(2)).for_each(|(dw, w)| *dw = gate(w[0], w[1]));
    };
    let start = (0..500).map(|j| if j % 2 == 0 { 5.0 } else { 6.247e-3 }).collect();
    smooth(method, tolerance, start, (times, &[5.0, 10.0, 15.0, 17.0]), rhs, |_, _, _| {})
}

/// Solves each unit alone, and gathers the samples by rows.
fn split(units: usize, times: &[f64], solve: impl Fn(usize) -> Option<Samples>) -> Option<Samples> {
    let mut samples = vec![0.0; units * times.len()];
    for unit in 0..units {
        solve(unit)?
            .into_iter()
            .enumerate()
            .for_each(|(row, value)| samples[row * units + unit] = value);
    }
    Some(samples)
}

pub fn thermostats(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    split(10_000, times, |i| {
        let (capacity, resistance, power) =
            (550.0 + 100.0 * spread(0, i), 1.8 + 0.4 * spread(1, i), 13.0 + 2.0 * spread(2, i));
        let (on, target) = (Cell::new(0.0), Cell::new(20.0));
        let rhs = |th: &[f64], _: &[f64], _, out: &mut [f64]| {
            out[0] = ((32.0 - th[0]) / resistance - power * on.get()) / capacity
        };
        let gap = |th: f64| (th - target.get()) * (1.0 - 2.0 * on.get()) - 0.5;
        let root = |th: &[f64], _: &[f64], _, out: &mut [f64]| out[0] = gap(th[0]);
        let start = vec![19.6 + 0.8 * spread(3, i)];
        let plan = Plan { times, breaks: &[1000.0, 2000.0], columns: 0..1 };
        rooted(method, tolerance, start, &plan, rhs, (root, 1), |time, root, th| {
            target.set(set_point(time));
            if root.is_some() || gap(th[0]) > 0.0 {
                on.set(1.0 - on.get());
            }
        })
    })
}

pub fn neurons(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    split(1000, times, |i| {
        let (kind, current) = (spread(0, i).powi(2), 10.0 * spread(1, i));
        let rhs = |y: &[f64], _: &[f64], _, out: &mut [f64]| {
            out[0] = 0.04 * y[0] * y[0] + 5.0 * y[0] + 140.0 - y[1] + current;
            out[1] = 0.02 * (0.2 * y[0] - y[1]);
        };
        let root = |y: &[f64], _: &[f64], _, out: &mut [f64]| out[0] = y[0] - 30.0;
        let plan = Plan { times, breaks: &[], columns: 1..2 };
        rooted(method, tolerance, vec![-60.0, 0.0], &plan, rhs, (root, 1), |_, _, y| {
            (y[0], y[1]) = (-65.0 + 15.0 * kind, y[1] + 8.0 - 6.0 * kind)
        })
    })
}

pub fn pwm(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let s = Cell::new(1.0);
    let rhs = |i: &[f64], _: &[f64], _, out: &mut [f64]| out[0] = -6.0 * i[0] + 3000.0 * s.get();
    smooth(method, tolerance, vec![0.0], (times, &COMMUTATIONS), rhs, |_, _, _| s.set(-s.get()))
}

pub fn stairs(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let (stair, contact) = (Cell::new(10.0), Cell::new(false));
    let rhs = |y: &[f64], _: &[f64], _, out: &mut [f64]| {
        let push = if contact.get() { 30.0 * y[3] + 1e5 * (y[2] - stair.get()) } else { 0.0 };
        out.copy_from_slice(&[y[1], -0.1 * y[1], y[3], -9.81 - 0.1 * y[3] - push]);
    };
    // The roots lie a hair past the edges, so that the one just found is not found again.
    let root = |y: &[f64], _: &[f64], _, out: &mut [f64]| {
        out.copy_from_slice(&[
            y[2] - stair.get() + if contact.get() { -1e-14 } else { 1e-14 },
            y[0] - 11.0 + stair.get(),
        ]);
    };
    let start = vec![0.575, 0.5, 10.5, 0.0];
    let plan = Plan { times, breaks: &[], columns: 2..3 };
    rooted(method, tolerance, start, &plan, rhs, (root, 2), |_, root, _| {
        stair.set(stair.get() - f64::from(root == Some(1)));
        contact.set(root == Some(0) && !contact.get());
    })
}

pub fn lc_line(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    const N: usize = 200;
    let u = Cell::new(1.0);
    let rhs = |x: &[f64], _: &[f64], _, dx: &mut [f64]| {
        dx[0] = u.get() - x[1];
        dx[1..].iter_mut().zip(x.windows(3)).for_each(|(dx, x)| *dx = x[0] - x[2]);
        dx[N - 1] = x[N - 2];
    };
    smooth(method, tolerance, vec![0.0; N], (times, &[1.0]), rhs, |_, _, _| u.set(0.0))
}

pub fn lotka(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let rhs = |x: &[f64], _: &[f64], _, dx: &mut [f64]| {
        dx[0] = x[0] * (0.1 - 0.01 * x[1] - 0.01 * x[0]);
        dx[1] = x[1] * (0.05 * x[0] - 0.4);
    };
    smooth(method, tolerance, vec![10.0; 2], (times, &[]), rhs, |_, _, _| {})
}

pub fn pleiades(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    const N: usize = 7;
    let rhs = |y: &[f64], _: &[f64], _, out: &mut [f64]| {
        out[..2 * N].copy_from_slice(&y[2 * N..]);
        out[2 * N..].fill(0.0);
        for i in 0..N {
            for j in 0..i {
                let (dx, dy) = (y[j] - y[i], y[N + j] - y[N + i]);
                let square = dx * dx + dy * dy;
                let weight = 1.0 / (square * square.sqrt());
                for (body, pull) in [(i, weight * (j + 1) as f64), (j, -weight * (i + 1) as f64)] {
                    out[2 * N + body] += pull * dx;
                    out[3 * N + body] += pull * dy;
                }
            }
        }
    };
    let start = [
        [3.0, 3.0, -1.0, -3.0, 2.0, -2.0, 2.0],
        [3.0, -3.0, 2.0, 0.0, 0.0, -4.0, 4.0],
        [0.0, 0.0, 0.0, 0.0, 0.0, 1.75, -1.5],
        [0.0, 0.0, 0.0, -1.25, 1.0, 0.0, 0.0],
    ];
    let plan = Plan { times, breaks: &[], columns: 0..2 * N };
    planned(method, tolerance, start.concat(), &plan, rhs, |_, _, _| {})
}
