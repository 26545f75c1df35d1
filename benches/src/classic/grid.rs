//! The Brusselator on a square of `N` by `N` cells. All of `u` comes first, row by row.

use std::array::from_fn;

use super::{Entries, Method, Product, Slopes, System, sample};
use crate::grid::ONSET;
use crate::problems::Samples;

/// Writes the diffusion of both species.
fn diffuse<const N: usize>(y: &[f64], out: &mut [f64]) {
    let g = 0.1 * (N * N) as f64;
    let (rows, out) = (y.as_chunks::<N>().0, out.as_chunks_mut::<N>().0);
    for (rows, out) in rows.chunks(N).zip(out.chunks_mut(N)) {
        for (i, out) in out.iter_mut().enumerate() {
            let (above, row, below) = (&rows[(i + N - 1) % N], &rows[i], &rows[(i + 1) % N]);
            let cell = |left: usize, j: usize, right: usize| {
                g * (above[j] + below[j] + row[left] + row[right] - 4.0 * row[j])
            };
            (1..N - 1).for_each(|j| out[j] = cell(j - 1, j, j + 1));
            (out[0], out[N - 1]) = (cell(N - 1, 0, 1), cell(N - 2, N - 1, 0));
        }
    }
}

/// Runs for a stretch of time, in which each cell has a fixed supply of `u`.
fn leg<const N: usize>(
    method: Method,
    tolerance: f64,
    start: Vec<f64>,
    supply: &[f64],
    times: &[f64],
) -> Option<Samples> {
    let slopes: Slopes = &|_, y, out| {
        diffuse::<N>(y, out);
        let ((u, v), (du, dv)) =
            (y[..2 * N * N].split_at(N * N), out[..2 * N * N].split_at_mut(N * N));
        for (k, supply) in supply[..N * N].iter().enumerate() {
            let reaction = u[k] * u[k] * v[k];
            du[k] += supply + reaction - 4.4 * u[k];
            dv[k] += 3.4 * u[k] - reaction;
        }
    };
    let product: Product = &|y, along, out| {
        diffuse::<N>(along, out);
        let [(u, v), (a, b)] = [y, along].map(|both| both[..2 * N * N].split_at(N * N));
        let (du, dv) = out[..2 * N * N].split_at_mut(N * N);
        for k in 0..N * N {
            let reaction = u[k] * (2.0 * a[k] * v[k] + u[k] * b[k]);
            du[k] += reaction - 4.4 * a[k];
            dv[k] += 3.4 * a[k] - reaction;
        }
    };
    let entries: Entries = &|y, add| {
        let g = 0.1 * (N * N) as f64;
        for (i, j) in (0..N).flat_map(|i| (0..N).map(move |j| (i, j))) {
            let (u, v) = (i * N + j, N * N + i * N + j);
            for (i, j) in [(i + N - 1, j), (i + 1, j), (i, j + N - 1), (i, j + 1)] {
                add(u, i % N * N + j % N, g);
                add(v, N * N + i % N * N + j % N, g);
            }
            add(u, u, 2.0 * y[u] * y[v] - 4.4 - 4.0 * g);
            add(u, v, y[u] * y[u]);
            add(v, u, 3.4 - 2.0 * y[u] * y[v]);
            add(v, v, -y[u] * y[u] - 4.0 * g);
        }
    };
    let system = System { entries: Some(entries), ..System::stiff(start, slopes, product) };
    sample(method, system, tolerance, times)
}

/// The samples must lie after the onset of the source.
pub fn brusselator<const N: usize>(
    method: Method,
    tolerance: f64,
    times: &[f64],
) -> Option<Samples> {
    let places: [f64; N] = from_fn(|k| k as f64 / N as f64);
    let cells = || places.into_iter().flat_map(|x| places.map(|y| (x, y)));
    let hump = |x: f64| x * (1.0 - x).powf(1.5);
    let start = cells().map(|(_, y)| 22.0 * hump(y)).chain(cells().map(|(x, _)| 27.0 * hump(x)));
    let onset = leg::<N>(method, tolerance, start.collect(), &vec![1.0; N * N], &[ONSET])?;
    let is_lit = |(x, y): (f64, f64)| (x - 0.3).powi(2) + (y - 0.6).powi(2) <= 0.0101;
    let supply: Vec<f64> = cells().map(|cell| if is_lit(cell) { 6.0 } else { 1.0 }).collect();
    let times: Vec<f64> = times.iter().map(|time| time - ONSET).collect();
    leg::<N>(method, tolerance, onset, &supply, &times)
}
