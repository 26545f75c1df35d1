//! What happens exactly on a threshold, or within a quantum of one. Answers are closed forms.

mod common;

use std::f64::consts::{PI, TAU};

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

qss_model! {
    model Counters {
        state x = 0;
        der(x) = -1;
        discrete ticks = 0; discrete notches = 0; discrete seen = 0; discrete wrong = 0;
        let notch = floor(x);
        let late = if t > 1 { 1 } else { 0 };
        let high = fract(10 * t) < 0.3;
        when floor(t / 0.1) != ticks { ticks = floor(t / 0.1); }
        when notch != notches { notches = notch; }
        when t > 1 { seen = late; }
        when high { if !high { wrong += 1; } }
        when !high { if high { wrong += 1; } }
    }

    model Rewound {
        state x = 0;
        der(x) = 1;
        discrete stale = 0;
        when floor(x) + x > 1.5 { x = 0; if floor(x) + x > 1.5 { stale += 1; } }
    }

    model Touches {
        state x = -1; state held = 0; state turned = 0; state duty = 0;
        der(x) = 1;
        der(held) = if held < 2 { 1 } else { 0 };
        der(turned) = if t < 1 { 1 } else { -1 };
        der(duty) = if abs(2 * fract(10 * t) - 1) < 0 { 1 } else { 0 };
        kink: when abs(x) < 0 || abs(t - 1) < 0 || min(x, 0.5) > 0.5 {}
        overflow: when held > 2 {}
        summit: when turned >= 1 {}
    }

    /// Each level is stopped at the brim: by a switch, by the clock and by a handler.
    model Brims {
        param start = 0; param rate = 1;
        state level[3] = start;
        discrete filling = 1;
        der(level[0]) = if level[0] < 1 { rate } else { 0 };
        der(level[1]) = if t < (1 - start) / rate { rate } else { 0 };
        der(level[2]) = filling * rate;
        when level[2] >= 1 { filling = 0; }
        for i in 0..3 {
            full: when level[i] >= 1 {}
            over: when level[i] > 1 {}
        }
    }

    model Ripple {
        state x = 1000; state above = 0;
        der(x) = 0.1 * cos(t);
        der(above) = if x > 1000 { 1 } else { 0 };
    }

    model Peaks {
        param power = 100;
        state whole = 0; state real = 0; state rooted = 0;
        der(whole) = sin(t)^40;
        der(real) = ((1 - cos(2 * t)) / 2)^(power / 2);
        der(rooted) = sqrt(1 - exp(-t));
    }

    model Thud {
        param restitution = 0.1;
        state h = 1; state v = 0;
        der(h) = v;
        der(v) = -9.81;
        when h < 0 { v = -restitution * v; }
    }
}

fn a_handler_sees_the_crossing_that_fired_it<K: Method>(method: K) {
    let sim = run::<Counters, K>(method, TIGHT, 20.55);
    let values = [Counters::ticks, Counters::notches, Counters::seen, Counters::wrong];
    assert_eq!(values.map(|handle| sim.get(handle)), [205.0, -21.0, 1.0, 0.0]);
}

fn a_handler_sees_its_own_writes<K: Method>(method: K) {
    let sim = run::<Rewound, K>(method, TIGHT, 5.5);
    assert_close(sim.get(Rewound::x), 0.5);
    assert_within(sim.get(Rewound::stale), 0.0, 0.0);
}

fn only_an_inclusive_condition_fires_on_a_touch<K: Method>(method: K) {
    let sim = run::<Touches, K>(method, TIGHT, 3.0);
    let events = [Touches::kink, Touches::overflow, Touches::summit];
    assert_eq!(events.map(|event| sim.fired(event)), [0, 0, 1]);
    assert_close(sim.get(Touches::duty), 0.0);
}

fn reaching_a_threshold_is_not_passing_it<K: Method>(method: K) {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..200 {
        let (start, rate) = (rng.f64(), 0.1 + 10.0 * rng.f64());
        let mut sim = Simulation::new(Brims { start, rate }, method, TIGHT).unwrap();
        sim.advance_to(20.0).unwrap();
        for i in 0..3 {
            let fired = [sim.fired(Brims::full.at(i)), sim.fired(Brims::over.at(i))];
            assert_eq!(fired, [1, 0], "level {i} from {start} at {rate}");
        }
    }
}

fn a_ripple_below_the_quantum_is_not_sliding<K: Method>(method: K) {
    let sim = run::<Ripple, K>(method, tolerance(1e-3), 20.0 * TAU);
    assert_within(sim.get(Ripple::above), 20.0 * PI, 6.0);
}

fn sharp_peaks_and_flat_starts_are_integrated<K: Method>(method: K) {
    // Wallis's product gives the mean of an even power of a sine.
    let mean = |power: u32| (1..=power / 2).map(|k| 1.0 - 0.5 / f64::from(k)).product::<f64>();
    let end = 10.0 * PI;
    let sim = run::<Peaks, K>(method, TIGHT, end);
    assert_close(sim.get(Peaks::whole), end * mean(40));
    assert_close(sim.get(Peaks::real), end * mean(100));
    assert_close(sim.get(Peaks::rooted), end + 2.0 * 2_f64.ln() - 2.0);
}

fn a_coarse_ball_stays_above_the_floor<K: Method>(method: K) {
    for (restitution, both) in [(0.1, 1e-2), (0.5, 1e-2), (0.9, 1e-3), (0.5, 1e-4)] {
        let mut sim = Simulation::new(Thud { restitution }, method, tolerance(both)).unwrap();
        let outcome = sim.advance_to(12.0);
        assert!(matches!(outcome, Ok(_) | Err(Error::Zeno { .. })), "{outcome:?}");
        assert!(sim.get(Thud::h) > -both, "{restitution} {both}: {}", sim.get(Thud::h));
    }
}

// `Bdf` follows nothing below the tolerance.
mod ripple {
    use super::*;
    under!(
        [Qss3, Qss2, Liqss2, Cheqss3, Auto, Rodas5p, Taylor]
            [a_ripple_below_the_quantum_is_not_sliding]
    );
}

under!([Qss3, Qss2, Liqss2, Cheqss3, Groups] [
    a_handler_sees_the_crossing_that_fired_it,
    a_handler_sees_its_own_writes,
    only_an_inclusive_condition_fires_on_a_touch,
    reaching_a_threshold_is_not_passing_it,
    sharp_peaks_and_flat_starts_are_integrated,
    a_coarse_ball_stays_above_the_floor,
]);

under!([Qss1, Bqss, Cqss][a_coarse_ball_stays_above_the_floor]);
