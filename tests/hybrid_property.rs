//! Random hybrid models whose event times are known in closed form.

mod common;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Recording};

const UNITS: usize = 6;

/// A number in `0.5..1.5` for each seed, unit and purpose. Every third unit repeats the one before.
fn random(seed: f64, unit: f64, purpose: f64) -> f64 {
    let unit = unit as u64 - u64::from(unit as u64 % 3 == 2);
    0.5 + fastrand::Rng::with_seed(seed as u64 * 1000 + unit * 10 + purpose as u64).f64()
}

qss_model! {
    /// Leaky integrators that fire and reset, waves that cross a level, and timers.
    model Mixed {
        const N = UNITS;
        param seed = 0;
        let leak[N] = |i| self::random(seed, i, 0);
        let drive[N] = |i| 1 + self::random(seed, i, 1);
        let speed[N] = |i| 3 * self::random(seed, i, 2);
        let level[N] = |i| 1.99 * (self::random(seed, i, 3) - 1);
        state v[N] = 0;
        state phase[N] = 0;
        state time_above[N] = 0;
        discrete total = 0;

        for i in 0..N {
            der(v[i]) = leak[i] * (drive[i] - v[i]);
            fire: when v[i] > 1 { v[i] = 0; total += 1; }
            der(phase[i]) = speed[i];
            der(time_above[i]) = if cos(phase[i]) > level[i] { 1 } else { 0 };
            rise: when cos(phase[i]) > level[i] {}
            tick: every leak[i] from drive[i] {}
        }
    }
}

const END: f64 = 20.0;

fn no_event_is_lost_or_doubled(method: impl Method) {
    use std::f64::consts::TAU;
    for seed in (0..20).map(f64::from) {
        let mut sim = Simulation::new(Mixed { seed }, method, tolerance(1e-7)).unwrap();
        let mut times = std::collections::HashMap::<_, Vec<f64>>::new();
        while let Outcome::Event(name) = sim.advance_to_event(END).unwrap() {
            times.entry(name).or_default().push(sim.time());
        }
        assert_eq!(sim.get(Mixed::total), sim.fired(Mixed::fire) as f64);
        for i in 0..UNITS {
            let [leak, drive, speed, level] =
                [Mixed::leak, Mixed::drive, Mixed::speed, Mixed::level]
                    .map(|array| sim.get(array.at(i)));
            let (charging, half_width) = ((drive / (drive - 1.0)).ln() / leak, level.acos());
            let expected = [
                (Mixed::fire, charging, charging, 1e-4),
                (Mixed::rise, (TAU - half_width) / speed, TAU / speed, 1e-11),
                (Mixed::tick, drive, leak, 0.0),
            ];
            for (label, first, period, limit) in expected {
                let want: Vec<_> = (0..)
                    .map(|k| first + f64::from(k) * period)
                    .take_while(|&time| time <= END)
                    .collect();
                let got = times.remove(&label.at(i).name()).unwrap_or_default();
                assert_eq!(got.len(), want.len(), "seed {seed}, {label:?}[{i}]");
                got.iter().zip(want).for_each(|(&got, want)| assert_within(got, want, limit));
            }
            let (turns, rest) = ((speed * END / TAU).floor(), speed * END % TAU);
            let above = 2.0 * half_width * turns
                + rest.min(half_width)
                + (rest - TAU + half_width).max(0.0);
            assert_within(sim.get(Mixed::time_above.at(i)), above / speed, 1e-10);
        }
    }
}

fn splitting_a_run_changes_no_bit<K: Method>(method: K) {
    let mut rng = fastrand::Rng::with_seed(7);
    let outcome = |sim: &Simulation<Mixed, K>| {
        (
            sim.states().map(|state| sim.get(state).to_bits()).collect::<Vec<_>>(),
            sim.stats(),
            sim.next_time(),
        )
    };
    for seed in (0..10).map(f64::from) {
        let mut whole = Simulation::new(Mixed { seed }, method, tolerance(1e-3)).unwrap();
        let mut split = whole.clone();
        whole.advance_to(END).unwrap();
        while split.time() < END {
            let target = END.min(split.time() + rng.f64());
            match rng.u8(..5) {
                0 => _ = split.advance_to(target).unwrap(),
                1 => _ = split.advance_to_event(target).unwrap(),
                2 => _ = split.record_with(&Recording::new(target, 0.1).event_sides()).unwrap(),
                3 if split.next_time() <= END => _ = split.step().unwrap(),
                _ => split = split.clone(),
            }
        }
        split.advance_to(END).unwrap();
        assert_eq!(outcome(&split), outcome(&whole));
    }
}

under!([Qss3, Qss2, Liqss2, Cheqss3, Groups] [no_event_is_lost_or_doubled, splitting_a_run_changes_no_bit]);
