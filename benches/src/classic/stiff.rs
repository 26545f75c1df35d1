//! The stiff problems, with Jacobians written by hand.

use std::cell::Cell;

use super::explicit::adr_slopes;
use super::{Function, Method, Plan, Product, Slopes, System, sample, solve};
use crate::problems::{HIRES_FLOOR, ROBERTSON_FLOOR, Samples};

pub fn robertson(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let share = |[decay, back, pair]: [f64; 3], out: &mut [f64]| {
        out.copy_from_slice(&[back - decay, decay - back - pair, pair])
    };
    let slopes: Slopes =
        &|_, y, out| share([0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] * y[1]], out);
    let product: Product = &|y, v, out| {
        share([0.04 * v[0], 1e4 * (v[1] * y[2] + y[1] * v[2]), 6e7 * y[1] * v[1]], out)
    };
    let system = System::stiff(vec![1.0, 0.0, 0.0], slopes, product);
    sample(method, System { floor: ROBERTSON_FLOOR, ..system }, tolerance, times)
}

pub fn hires(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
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
    let slopes: Slopes = &|_, y, out| linear(y, 0.0007, 280.0 * y[5] * y[7], out);
    let product: Product = &|y, v, out| linear(v, 0.0, 280.0 * (v[5] * y[7] + y[5] * v[7]), out);
    let start = vec![1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0057];
    let system = System { floor: HIRES_FLOOR, ..System::stiff(start, slopes, product) };
    sample(method, system, tolerance, times)
}

pub fn van_der_pol(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let slopes: Slopes =
        &|_, y, out| out.copy_from_slice(&[y[1], 1000.0 * (1.0 - y[0] * y[0]) * y[1] - y[0]]);
    let product: Product = &|y, v, out| {
        out.copy_from_slice(&[
            v[1],
            1000.0 * ((1.0 - y[0] * y[0]) * v[1] - 2.0 * y[0] * y[1] * v[0]) - v[0],
        ]);
    };
    sample(method, System::stiff(vec![2.0, 0.0], slopes, product), tolerance, times)
}

/// The two species of a cell lie side by side, which makes the band narrow.
pub fn brusselator(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    const N: usize = 500;
    const G: f64 = 0.02 * ((N + 1) * (N + 1)) as f64;
    fn linear(y: &[f64], source: f64, reaction: impl Fn(usize) -> f64, out: &mut [f64]) {
        let (cells, beyond) = (y.as_chunks::<2>().0, [source, 3.0 * source]);
        for (i, out) in out.as_chunks_mut().0.iter_mut().enumerate() {
            let left = if i > 0 { cells[i - 1] } else { beyond };
            let ([u, v], right, reaction) =
                (cells[i], cells.get(i + 1).unwrap_or(&beyond), reaction(2 * i));
            *out = [
                source + reaction - 4.0 * u + G * (left[0] - 2.0 * u + right[0]),
                3.0 * u - reaction + G * (left[1] - 2.0 * v + right[1]),
            ];
        }
    }
    let slopes: Slopes = &|_, y, out| linear(y, 1.0, |k| y[k] * y[k] * y[k + 1], out);
    let product: Product =
        &|y, v, out| linear(v, 0.0, |k| y[k] * (2.0 * v[k] * y[k + 1] + y[k] * v[k + 1]), out);
    let wave = (1..=N).map(|i| 1.0 + (std::f64::consts::TAU * i as f64 / (N + 1) as f64).sin());
    let start = wave.flat_map(|u| [u, 3.0]).collect();
    let samples = sample(method, System::stiff(start, slopes, product), tolerance, times)?;
    let species = samples.chunks(2 * N).flat_map(|row| [row, &row[1..]]);
    Some(species.flat_map(|values| values.iter().step_by(2).copied()).collect())
}

pub fn adr(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let product: Product = &|u, v, out| {
        for (i, out) in out.iter_mut().enumerate() {
            let left = if i > 0 { v[i - 1] } else { 0.0 };
            let own = 1000.0 * u[i] * (2.0 - 3.0 * u[i]) - 102.0;
            *out = 101.0 * left + own * v[i] + v.get(i + 1).unwrap_or(&left);
        }
    };
    let slopes: Slopes = &|_, u, out| adr_slopes(u, out);
    sample(method, System::stiff(vec![0.0; 1000], slopes, product), tolerance, times)
}

pub fn buck(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
    let (switch, diode) = (Cell::new(1e-5), Cell::new(1e5));
    let linear = |y: &[f64], supply: f64, out: &mut [f64]| {
        let (rs, rd) = (switch.get(), diode.get());
        out[0] = (-(y[0] * rs - supply) / (rs + rd) * rd - y[1]) * 1e4;
        out[1] = (y[0] - y[1] / 10.0) * 1e4;
    };
    let (slopes, product): (Slopes, Product) =
        (&|_, y, out| linear(y, 24.0, out), &|_, v, out| linear(v, 0.0, out));
    let root: Function =
        &|y, out| out[0] = if diode.get() < 1.0 { y[0] * switch.get() - 24.0 } else { 1.0 };
    let breaks: Vec<f64> = (1..2000).map(|k| f64::from(k) * 0.5e-4).collect();
    let plan = Plan { times, breaks: &breaks, columns: 1..2 };
    let system = System { roots: Some((root, 1)), ..System::stiff(vec![0.0; 2], slopes, product) };
    solve(method, system, tolerance, &plan, &mut |_, root, y| {
        if root.is_none() {
            switch.set(if switch.get() < 1.0 { 1e5 } else { 1e-5 });
        }
        diode.set(if root.is_none() && y[0] * switch.get() > 24.0 { 1e-5 } else { 1e5 });
    })
}

pub fn cuk(method: Method, tolerance: f64, times: &[f64]) -> Option<Samples> {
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
    let (slopes, product): (Slopes, Product) =
        (&|_, y, out| linear(y, 36.0, out), &|_, v, out| linear(v, 0.0, out));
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
    let plan = Plan { times, breaks: &breaks, columns: 0..3 * N + 1 };
    let start = [&[0.0; 2 * N][..], &[36.0; N], &[0.0]].concat();
    let system = System { roots: Some((roots, N)), ..System::stiff(start, slopes, product) };
    solve(method, system, tolerance, &plan, &mut |_, root, y| match root {
        Some(k) => diode[k].set(1e5),
        None => next.next().into_iter().for_each(|&(_, k, value)| {
            switch[k].set(value);
            diode[k].set(if bias(y, k) > 0.0 { 1e-5 } else { 1e5 });
        }),
    })
}
