//! Random models with all features, in other units of their states and of time.

use fastrand::Rng;
use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;
use crate::reach;

qss_model! {
    /// A ring of cells whose values are in units of `s`, and whose time is in units of `tau`. Each `gain` brings in a feature.
    model Ring {
        const N = 3;
        param s = 1;
        param tau = 1;
        param gain[N, 7] = 0;
        param lag[N] = 1;
        param wait[N] = 1;
        state x[N] = |i| s * (i - 0.7);
        state v[N] = 0;
        state force[N] = 0;
        discrete push[N] = 0;
        algebraic z[N] = 0;
        let time = t / tau;
        for i in 0..N {
            let drop = (x[(i + 1) % N] - x[i]) / s;
            0 = z[i] + z[i] * (z[i] / s)^2 - x[i];
            tau * der(x[i]) = v[i] + gain[i, 0] * s * sign(drop) * sqrt(abs(drop));
            tau * lag[i] * der(force[i]) = 2 * s * sin(time + i) - force[i] + push[i];
            tau * der(v[i]) = force[i] - z[i] - v[i]
                - gain[i, 1] * s * sign(v[i])
                - gain[i, 2] * s * sign(v[i] - v[(i + 1) % N])
                + gain[i, 3] * delay(v[(i + 2) % N], tau * wait[i])
                + gain[i, 4] * delay(x[i], min(tau * (1 + 0.3 * sin(time)), 2 * tau))
                + gain[i, 5] * s / cosh(300 * (time - 3))^2 * 100;
            when x[i] > 0.9 * s after tau * wait[i] { push[i] = -gain[i, 6] * s; }
        }
    }
}

/// The states at the end, in the units of the model.
fn end_of(model: Ring, method: impl Method, rel: f64) -> Vec<f64> {
    let (s, end) = (model.s, 6.0 * model.tau);
    let sim = reach(model, (method, Tolerance { rel, abs: rel * s }), end, 50_000);
    Ring::x.iter().chain(Ring::v.iter()).map(|state| sim.get(state) / s).collect()
}

fn answers_scale_with_the_units(method: impl Method) {
    for seed in seeds("QSS_SCALES", 0..4) {
        let mut rng = Rng::with_seed(seed);
        let mut draw = |len: usize, either: f64, or: fn(f64) -> f64| {
            Vec::from_iter((0..len).map(|_| if rng.bool() { either } else { or(rng.f64()) })).into()
        };
        let model = Ring {
            gain: draw(7 * Ring::N, 0.0, |share| 0.6 * share),
            lag: draw(Ring::N, 1e-6, |_| 0.5),
            wait: draw(Ring::N, 1e-4, |share| 0.2 + share),
            ..Ring::default()
        };
        println!("seed {seed}");
        let want = end_of(model.clone(), method, 1e-9);
        for (powers, rel) in [
            ([-40, -40], 1e-4),
            ([40, -40], 1e-7),
            ([-40, 40], 1e-7),
            ([40, 40], 1e-4),
            ([rng.i32(-40..=40), rng.i32(-40..=40)], 1e-7),
        ] {
            println!("powers {powers:?}");
            let [s, tau] = powers.map(|power| 2_f64.powi(power));
            let got = end_of(Ring { s, tau, ..model.clone() }, method, rel);
            got.into_iter()
                .zip(&want)
                .for_each(|(got, &want)| assert_within(got, want, 30.0 * rel));
        }
    }
}

under!([Auto, Rodas5p, Bdf][answers_scale_with_the_units]);
