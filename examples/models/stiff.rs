//! The stiff models of the benchmarks. All but the last are those of Hairer and Wanner (1996).
#![allow(dead_code)]

use qss_runtime::prelude::*;

qss_model! {
    /// Three reactions whose rates are nine decades apart.
    pub model Robertson {
        state y[3] = [1, 0, 0];
        der(y[0]) = -0.04 * y[0] + 1e4 * y[1] * y[2];
        der(y[1]) = 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1]^2;
        der(y[2]) = 3e7 * y[1]^2;
    }

    /// The response of a plant to high irradiance.
    pub model Hires {
        state y[8] = [1, 0, 0, 0, 0, 0, 0, 0.0057];
        let bound = 280 * y[5] * y[7];
        der(y[0]) = -1.71 * y[0] + 0.43 * y[1] + 8.32 * y[2] + 0.0007;
        der(y[1]) = 1.71 * y[0] - 8.75 * y[1];
        der(y[2]) = -10.03 * y[2] + 0.43 * y[3] + 0.035 * y[4];
        der(y[3]) = 8.32 * y[1] + 1.71 * y[2] - 1.12 * y[3];
        der(y[4]) = -1.745 * y[4] + 0.43 * y[5] + 0.43 * y[6];
        der(y[5]) = -bound + 0.69 * y[3] + 1.71 * y[4] - 0.43 * y[5] + 0.69 * y[6];
        der(y[6]) = bound - 1.81 * y[6];
        der(y[7]) = 1.81 * y[6] - bound;
    }

    /// A relaxation oscillator.
    pub model VanDerPol {
        state y[2] = [2, 0];
        der(y[0]) = y[1];
        der(y[1]) = 1000 * (1 - y[0]^2) * y[1] - y[0];
    }

    /// Four interleaved Cuk converters: switched, and stiff off the diagonal.
    pub model Cuk {
        const N = 4;
        state i_in[N] = 0;
        state i_out[N] = 0;
        state v_mid[N] = 36;
        state v_out = 0;
        discrete switch[N] = 1e5;
        let bias[N] = |k| switch[k] * (i_in[k] + i_out[k]) - v_mid[k];
        let diode[N] = |k| if bias[k] > 0 { 1e-5 } else { 1e5 };
        let i_diode[N] = |k| bias[k] / (switch[k] + diode[k]);

        for k in 0..N {
            der(i_in[k]) = (36 - v_mid[k] - i_diode[k] * diode[k]) / 1.5e-4;
            der(i_out[k]) = (-v_out - i_diode[k] * diode[k]) / 1e-4;
            der(v_mid[k]) = (i_diode[k] - i_out[k]) / 8e-5;
            every 1e-4 from (0.01 + k / 4) * 1e-4 { switch[k] = 1e-5; }
            every 1e-4 from (0.31 + k / 4) * 1e-4 { switch[k] = 1e5; }
        }
        der(v_out) = (sum(k in 0..N, i_out[k]) - v_out / 12) / 1.2e-4;
    }
}

/// Declares the model that is also run at a larger size.
macro_rules! brusselator {
    ($name:ident $cells:literal) => {
        qss_model! {
            /// A reaction with diffusion along a line: stiff and banded.
            pub model $name {
                const N = $cells;
                state u[N] = |i| 1 + sin(TAU * (i + 1) / (N + 1));
                state v[N] = 3;
                let g = 0.02 * (N + 1)^2;

                for i in 0..N {
                    der(u[i]) = 1 + u[i]^2 * v[i] - 4 * u[i]
                        + g * (if i > 0 { u[i - 1] } else { 1 } - 2 * u[i] + if i < N - 1 { u[i + 1] } else { 1 });
                    der(v[i]) = 3 * u[i] - u[i]^2 * v[i]
                        + g * (if i > 0 { v[i - 1] } else { 3 } - 2 * v[i] + if i < N - 1 { v[i + 1] } else { 3 });
                }
            }
        }
    };
}

brusselator!(Brusselator 500);
brusselator!(LargeBrusselator 5000);
