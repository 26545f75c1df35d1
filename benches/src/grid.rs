//! The Brusselator on a square that wraps: stiff, active everywhere, and with no narrow band.

use qss_runtime::prelude::*;

/// The source is switched on at this time.
pub const ONSET: f64 = 1.1;
pub const END: f64 = 11.5;

macro_rules! grid {
    ($name:ident $side:literal) => {
        qss_model! {
            pub model $name {
                const N = $side;
                state u[N, N] = |_i, j| 22 * (j / N) * (1 - j / N)^1.5;
                state v[N, N] = |i, _j| 27 * (i / N) * (1 - i / N)^1.5;
                let g = 0.1 * N^2;
                let spot[N, N] = |i, j| if (i / N - 0.3)^2 + (j / N - 0.6)^2 <= 0.0101 { 5 } else { 0 };
                let on = if t < self::ONSET { 0 } else { 1 };

                for i in 0..N { for j in 0..N {
                    der(u[i, j]) = 1 + u[i, j]^2 * v[i, j] - 4.4 * u[i, j] + on * spot[i, j]
                        + g * (u[(i - 1) % N, j] + u[(i + 1) % N, j] + u[i, (j - 1) % N] + u[i, (j + 1) % N] - 4 * u[i, j]);
                    der(v[i, j]) = 3.4 * u[i, j] - u[i, j]^2 * v[i, j]
                        + g * (v[(i - 1) % N, j] + v[(i + 1) % N, j] + v[i, (j - 1) % N] + v[i, (j + 1) % N] - 4 * v[i, j]);
                } }
            }
        }
    };
}

grid!(Grid 32);
grid!(LargeGrid 100);
