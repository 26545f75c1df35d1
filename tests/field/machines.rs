//! Random machines whose modes are pairs of events, beside Runge-Kutta on the same machines written
//! without modes. `QSS_MACHINES=100..2000` chooses other seeds.

use super::*;

/// A number from 0 to 1 for each seed and purpose.
fn draw(seed: f64, purpose: f64) -> f64 {
    fastrand::Rng::with_seed(seed as u64 * 100 + purpose as u64).f64()
}

qss_model! {
    /// Two coupled ratchets, each a block that sticks or a diode with an inductor. Each fills a tank
    /// through a check valve, and a limited integrator pushes back on it.
    model Machine {
        param seed = 0;
        let push[2] = |k| 0.5 + 2 * self::draw(seed, k);
        let speed[2] = |k| 1 + 5 * self::draw(seed, 2 + k);
        let spring[2] = |k| 2 * self::draw(seed, 4 + k);
        let friction[2] = |k| 0.05 + self::draw(seed, 6 + k);
        let mass[2] = |k| 10^(-3 * self::draw(seed, 8 + k));
        let opening[2] = |k| 10^(3 * self::draw(seed, 10 + k));
        let limit[2] = |k| 0.01 + 0.2 * self::draw(seed, 12 + k);
        state x[2] = 0; state v[2] = 0; state tank[2] = 0.02; state z[2] = 0;
        discrete slips[2] = 0; discrete open[2] = 0; discrete free[2] = 1;
        let force[2] = |k| push[k] * sin(speed[k] * t) + t / 4 + spring[k] * (x[1 - k] - 2 * x[k]) - z[k] - friction[k];
        let flow[2] = |k| open[k] * opening[k] * (x[k] - tank[k]);
        let error[2] = |k| x[k] - 0.1;
        for k in 0..2 {
            der(x[k]) = v[k] - x[k];
            der(v[k]) = slips[k] * (force[k] - v[k]) / mass[k];
            when force[k] > 0 { slips[k] = 1; }
            when v[k] < 0 { slips[k] = 0; v[k] = 0; }
            der(tank[k]) = flow[k] - tank[k] / 5;
            when x[k] > tank[k] { open[k] = 1; }
            when flow[k] < 0 { open[k] = 0; }
            der(z[k]) = free[k] * error[k];
            when z[k] > limit[k] { free[k] = 0; z[k] = limit[k]; }
            when error[k] < 0 { free[k] = 1; }
        }
    }
}

const END: f64 = 6.0;

/// The states at the end, to about 1e-7. They are in the order of the model.
fn reference(seed: u64) -> Vec<f64> {
    const STEPS: u32 = 60_000;
    let draws: Vec<_> = (0..14).map(|purpose| draw(seed as f64, purpose.into())).collect();
    let [masses, openings] = [(8, -3.0), (10, 3.0)]
        .map(|(at, decades)| [0, 1].map(|k| 10_f64.powf(decades * draws[at + k])));
    let limit = |k: usize| 0.01 + 0.2 * draws[12 + k];
    let slopes = |y: &[f64]| {
        let (t, mut slopes) = (y[8], vec![1.0; 9]);
        for k in 0..2 {
            let [x, v, tank, z] = [0, 2, 4, 6].map(|first| y[first + k]);
            let (v, z) = (v.max(0.0), z.min(limit(k)));
            let drive = (0.5 + 2.0 * draws[k]) * ((1.0 + 5.0 * draws[2 + k]) * t).sin() + t / 4.0;
            let force = drive + 2.0 * draws[4 + k] * (y[1 - k] - 2.0 * x) - z - 0.05 - draws[6 + k];
            (slopes[k], slopes[2 + k]) = (v - x, (force - v) / masses[k]);
            (slopes[4 + k], slopes[6 + k]) =
                (openings[k] * (x - tank).max(0.0) - tank / 5.0, x - 0.1);
        }
        slopes
    };
    let mut y = vec![0.0, 0.0, 0.0, 0.0, 0.02, 0.02, 0.0, 0.0, 0.0];
    for _ in 0..STEPS {
        y = runge_kutta(&y, END / f64::from(STEPS), slopes);
        (0..2).for_each(|k| (y[2 + k], y[6 + k]) = (y[2 + k].max(0.0), y[6 + k].min(limit(k))));
    }
    y
}

fn check(method: impl Method, seed: u64, want: &[f64]) -> Option<String> {
    let quantum = 10_f64.powf(-2.0 - 4.0 * draw(seed as f64, 50.0));
    let tolerance =
        Tolerance { rel: quantum, abs: quantum * if seed.is_multiple_of(2) { 1.0 } else { 1e-3 } };
    let settings = Settings::from(tolerance).step_limit(3_000_000);
    let mut sim = Simulation::new(Machine { seed: seed as f64 }, method, settings).unwrap();
    let fault = match sim.advance_to(END) {
        Err(error) => error.to_string(),
        Ok(_) => {
            let is_off = |(state, want): &(_, &f64)| {
                (sim.get(*state) - *want).abs() > 20.0 * quantum * want.abs().max(1.0)
            };
            let (state, want) = sim.states().zip(want).find(is_off)?;
            format!("{state:?} is {}, and not {want}", sim.get(state))
        }
    };
    Some(format!("seed {seed} under {method:?} at {tolerance:?}: {fault}"))
}

#[test]
fn no_mode_is_lost() {
    let mut faults = Vec::new();
    for seed in seeds("QSS_MACHINES", 0..40) {
        let want = reference(seed);
        faults.extend(check(Qss2, seed, &want).into_iter().chain(check(Qss3, seed, &want)));
        faults.extend(check(Liqss2, seed, &want).into_iter().chain(check(Cheqss2, seed, &want)));
        faults.extend(check(Leqss3, seed, &want).into_iter().chain(check(Taylor, seed, &want)));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
