//! The models of the benchmarks, written as a user would. Two more are among the papers' examples,
//! and the stiff ones have a file of their own.
#![allow(dead_code)]

use qss_runtime::prelude::*;

/// Declares the models that are also run at a larger size.
macro_rules! sized {
    ($adr:ident $cells:literal, $inverters:ident $gates:literal, $thermostats:ident $rooms:literal) => {
        qss_model! {
            /// Advection, diffusion and reaction: stiff and sparse, with a moving front.
            pub model $adr {
                const N = $cells;
                param a = 1;
                param d = 1e-4;
                param r = 1000;
                state u[N] = 0;
                let dx = 10 / N;
                fn flow(left, here, right) =
                    -a * (here - left) / dx + d * (right - 2 * here + left) / dx^2 + r * here^2 * (1 - here);

                der(u[0]) = flow(1, u[0], u[1]);
                for i in 1..N - 1 { der(u[i]) = flow(u[i - 1], u[i], u[i + 1]); }
                der(u[N - 1]) = flow(u[N - 2], u[N - 1], u[N - 2]);
            }

            /// A chain of logic inverters: stiff and sparse, with state events.
            pub model $inverters {
                const N = $gates;
                state w[N] = |j| if j % 2 == 0 { 5 } else { 6.247e-3 };
                let source = interp(t, [5, 10, 15, 17], [0, 5, 5, 0]);
                fn gate(before, w) = 5 - w - 100 * (max(before - 1, 0)^2 - max(before - w - 1, 0)^2);

                der(w[0]) = gate(source, w[0]);
                for j in 1..N { der(w[j]) = gate(w[j - 1], w[j]); }
            }

            /// Cooled rooms, each with a thermostat: independent units with state events.
            pub model $thermostats {
                const N = $rooms;
                let capacity[N] = |i| 550 + 100 * fract(0.6180339887498949 * (i + 1));
                let resistance[N] = |i| 1.8 + 0.4 * fract(0.7548776662466927 * (i + 1));
                let power[N] = |i| 13 + 2 * fract(0.5698402909980532 * (i + 1));
                state th[N] = |i| 19.6 + 0.8 * fract(0.4142135623730951 * (i + 1));
                discrete on[N] = 0;
                discrete target = 20;

                when t >= 1000 { target = 20.5; }
                when t >= 2000 { target = 20; }
                for i in 0..N {
                    der(th[i]) = ((32 - th[i]) / resistance[i] - power[i] * on[i]) / capacity[i];
                    start: when th[i] > target + 0.5 { on[i] = 1; }
                    rest: when th[i] < target - 0.5 { on[i] = 0; }
                }
            }
        }
    };
}

sized!(Adr 1000, Inverters 500, Thermostats 10_000);
sized!(LargeAdr 10_000, LargeInverters 5000, LargeThermostats 100_000);

qss_model! {
    /// Spiking neurons of Izhikevich's form: independent, nonlinear units with resets.
    pub model Neurons {
        const N = 1000;
        let kind[N] = |i| fract(0.6180339887498949 * (i + 1))^2;
        let current[N] = |i| 10 * fract(0.7548776662466927 * (i + 1));
        state v[N] = -60;
        state u[N] = 0;

        for i in 0..N {
            der(v[i]) = 0.04 * v[i]^2 + 5 * v[i] + 140 - u[i] + current[i];
            der(u[i]) = 0.02 * (0.2 * v[i] - u[i]);
            spike: when v[i] > 30 {
                v[i] = -65 + 15 * kind[i];
                u[i] += 8 - 6 * kind[i];
            }
        }
    }

    /// A buck converter in discontinuous conduction: stiff and switched.
    pub model Buck {
        param C = 1e-4;
        param L = 1e-4;
        param R = 10;
        param U = 24;
        state iL = 0;
        state uC = 0;
        let Rs = if t % 1e-4 < 0.5e-4 { 1e-5 } else { 1e5 };
        let Rd = if iL * Rs > U { 1e-5 } else { 1e5 };
        let iD = (iL * Rs - U) / (Rs + Rd);
        der(iL) = (-iD * Rd - uC) / L;
        der(uC) = (iL - uC / R) / C;
    }

    /// An RL load on an inverter, whose switch the host sets at the times of [`commutations`].
    pub model Pwm {
        discrete s = 1;
        state iL = 0;
        der(iL) = (-0.6 * iL + 300 * s) / 0.1;
    }

    /// A lossless line: sparse, undamped and active everywhere.
    pub model LcLine {
        const N = 200;
        state x[N] = 0;
        der(x[0]) = if t < 1 { 1 } else { 0 } - x[1];
        for i in 1..N - 1 { der(x[i]) = x[i - 1] - x[i + 1]; }
        der(x[N - 1]) = x[N - 2];
    }

    /// Seven bodies in a plane, with near collisions (Hairer, Nørsett and Wanner): small, smooth and dense.
    pub model Pleiades {
        const N = 7;
        state x[N] = [3, 3, -1, -3, 2, -2, 2];
        state y[N] = [3, -3, 2, 0, 0, -4, 4];
        state vx[N] = [0, 0, 0, 0, 0, 1.75, -1.5];
        state vy[N] = [0, 0, 0, -1.25, 1, 0, 0];
        fn pull(mass, along, across) = mass * along * (along^2 + across^2)^-1.5;

        for i in 0..N {
            der(x[i]) = vx[i];
            der(y[i]) = vy[i];
            der(vx[i]) = sum(j in 0..N, if j != i { pull(j + 1, x[j] - x[i], y[j] - y[i]) } else { 0 });
            der(vy[i]) = sum(j in 0..N, if j != i { pull(j + 1, y[j] - y[i], x[j] - x[i]) } else { 0 });
        }
    }
}

/// The times in the first second at which a 50 Hz sine crosses a 1600 Hz triangle that starts at
/// -1, by bisection on each side of the triangle.
pub fn commutations() -> Vec<f64> {
    let crossing = |side: u32| {
        let gap = |s: f64| {
            let carrier = if side.is_multiple_of(2) { 2.0 * s - 1.0 } else { 1.0 - 2.0 * s };
            (std::f64::consts::TAU * (f64::from(side % 64) + s) / 64.0).sin() - carrier
        };
        let (mut low, mut high) = (0.0, 1.0);
        (gap(low) * gap(high) < -1e-12).then(|| {
            for _ in 0..60 {
                let middle = 0.5 * (low + high);
                *(if gap(middle) * gap(0.0) > 0.0 { &mut low } else { &mut high }) = middle;
            }
            (f64::from(side) + low) / 3200.0
        })
    };
    (0..3200).filter_map(crossing).collect()
}
