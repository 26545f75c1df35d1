//! Runs of random stable systems, against their exact solutions.

use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::analyse;
use crate::common::*;

/// A stable system `x' = A (x - rest)` that is built from its modes, so its solution is known.
///
/// In the coordinates z it is a damped rotation and two decays. Shears and a change of units lead
/// from z to `x - rest`.
struct Built {
    rotation: [f64; 2],
    decays: [f64; 2],
    shears: Vec<(usize, usize, f64)>,
    units: [f64; 4],
    start: [f64; 4],
    rest: [f64; 4],
}

impl Built {
    fn new(seed: f64) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed as u64);
        let mut between = |low: f64, high: f64| low + (high - low) * rng.f64();
        let slow = between(0.3, 2.0);
        // One system in four has a repeated eigenvalue, and one in four is stiff.
        let fast = slow * [1.0, 30.0, between(1.1, 5.0), between(0.3, 0.9)][seed as usize % 4];
        let shear = |k: usize| (k % 4, (k + 1 + k / 4) % 4, between(-0.6, 0.6));
        let shears = (0..8).map(shear).collect();
        let units = [0; 4].map(|_| 10_f64.powf(between(-6.0, 6.0)));
        Self {
            rotation: [between(0.2, 2.0), between(0.0, 3.0)],
            decays: [slow, fast],
            shears,
            start: [0; 4].map(|_| between(-1.0, 1.0)),
            rest: units.map(|unit| unit * between(-1.0, 1.0)),
            units,
        }
    }

    fn away_from_rest(&self, mut z: [f64; 4]) -> [f64; 4] {
        self.shears.iter().for_each(|&(i, j, share)| z[i] += share * z[j]);
        std::array::from_fn(|i| z[i] * self.units[i])
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        let mut z = [0.0; 4];
        z[column] = 1.0 / self.units[column];
        self.shears.iter().rev().for_each(|&(i, j, share)| z[i] -= share * z[j]);
        let ([damping, spin], [slow, fast]) = (self.rotation, self.decays);
        let turning = [spin * z[1] - damping * z[0], -spin * z[0] - damping * z[1]];
        self.away_from_rest([turning[0], turning[1], -slow * z[2], -fast * z[3]])[row]
    }

    fn exact(&self, t: f64) -> [f64; 4] {
        let (z, (sin, cos)) = (self.start, (self.rotation[1] * t).sin_cos());
        let left = |rate: f64| (-rate * t).exp();
        let away = self.away_from_rest([
            left(self.rotation[0]) * (cos * z[0] + sin * z[1]),
            left(self.rotation[0]) * (cos * z[1] - sin * z[0]),
            left(self.decays[0]) * z[2],
            left(self.decays[1]) * z[3],
        ]);
        std::array::from_fn(|i| self.rest[i] + away[i])
    }
}

fn entry(seed: f64, row: f64, column: f64) -> f64 {
    Built::new(seed).entry(row as usize, column as usize)
}

fn rest(seed: f64, state: f64) -> f64 {
    Built::new(seed).rest[state as usize]
}

fn initial(seed: f64, state: f64) -> f64 {
    Built::new(seed).exact(0.0)[state as usize]
}

qss_model! {
    model Random {
        param seed = 0;
        let a[4, 4] = |r, c| self::entry(seed, r, c);
        let rest[4] = |i| self::rest(seed, i);
        state x[4] = |i| self::initial(seed, i);
        for i in 0..4 { der(x[i]) = sum(j in 0..4, a[i, j] * (x[j] - rest[j])); }
    }
}

/// The largest share of its bound that any error takes, and whether all were guarantees. Seeds take
/// turns at uniform quanta, logarithmic ones, and those found for a wanted error.
fn share_of_bound(method: impl Method) -> (f64, bool) {
    let times = || (0..=200).map(|k| 0.05 * f64::from(k));
    let (mut worst, mut guaranteed) = (0.0_f64, true);
    for seed in 0..120 {
        let built = Built::new(f64::from(seed));
        let mut sim = Simulation::new(Random { seed: f64::from(seed) }, method, TIGHT).unwrap();
        let mut rng = fastrand::Rng::with_seed(seed as u64);
        let rel = if seed % 3 == 1 { 3e-3 } else { 0.0 };
        for (x, unit) in Random::x.iter().zip(built.units) {
            let abs = unit * 10_f64.powf(-1.5 - 2.0 * rng.f64());
            sim.set_tolerance(x, Tolerance { rel, abs }).unwrap();
        }
        let mut analysis = analyse(&sim);
        for (i, x) in Random::x.iter().enumerate() {
            let peak = times().map(|t| built.exact(t)[i].abs()).fold(0.0, f64::max);
            analysis = analysis.peak(x, peak);
        }
        let bound = analysis.bound().unwrap();
        guaranteed &= bound.is_guarantee();
        let mut limits = [0, 1, 2, 3].map(|i| bound.get(Random::x.at(i)));
        if seed % 3 == 2 {
            limits = built.units.map(|unit| 0.05 * unit);
            let quanta = analysis.quanta(|x| limits[x.name().subscripts()[0] as usize]);
            quanta.unwrap().apply(&mut sim).unwrap();
        }
        for t in times() {
            sim.advance_to(t).unwrap();
            for ((x, exact), limit) in Random::x.iter().zip(built.exact(t)).zip(limits) {
                let share = (sim.get(x) - exact).abs() / limit;
                assert!(share.is_finite());
                worst = worst.max(share);
            }
        }
    }
    println!("{method:?}: errors take up to {worst:.2} of their bounds");
    (worst, guaranteed)
}

fn errors_stay_within_the_guarantee(method: impl Method) {
    let (share, guaranteed) = share_of_bound(method);
    // The lower limit catches a bound that is true only by being huge.
    assert!(guaranteed && (0.05..=1.0).contains(&share), "{share}");
}

fn errors_stay_within_the_estimate(method: impl Method) {
    let (share, guaranteed) = share_of_bound(method);
    assert!(!guaranteed && (0.05..=1.0).contains(&share), "{share}");
}

under_higher_qss!(errors_stay_within_the_guarantee);
under!([Qss1, Liqss1, Eliqss1, Pcqss][errors_stay_within_the_guarantee]);
under!([Bqss, Cqss][errors_stay_within_the_estimate]);
