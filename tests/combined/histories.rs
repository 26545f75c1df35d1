//! What a `delay` keeps, and what it costs.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

use crate::common::*;
use crate::{FINE, LOOSE, both, reach};

qss_model! {
    /// Signals that are far below `abs`, and a time that is far above one.
    model Small {
        param s = 1e-9;
        param k = 1e-12;
        state v = 0;
        state x = 1;
        state y = 0;
        der(v) = k * delay(s * sin(k * t), 1 / k) / s;
        der(x) = -k * x;
        der(y) = delay(k * x, 1 / k, 0);
    }

    /// Conditions on the past of states that slide along their thresholds.
    model Held {
        state room = 15;
        state hot = 0;
        state v = 0;
        state forward = 0;
        let heat = if room < 20 { 2 } else { 0 };
        der(room) = heat - (room - 10) / 10 - 1.5 * max(sin(t / 5), 0);
        der(hot) = if delay(room, 1) > 20 { 1 } else { 0 };
        der(v) = 1.2 * sin(t) - sign(v);
        der(forward) = if delay(v, 1) > 0 { 1 } else { 0 };
        moved: when delay(v, 1) > 0 {}
    }

    model Ticks {
        discrete k = 0;
        discrete others = 0;
        every 0.1 {
            if k >= 3 && k - delay(k, 0.3) != 2 { others += 1; }
            k += 1;
        }
    }

    model Prompt {
        param d = 1e-6;
        state x = 0;
        der(x) = 1e4 * (sin(t) - delay(x, d));
    }

    model Many {
        size N = 32;
        state x[N] = 1;
        for i in 0..N { der(x[i]) = -delay(x[i], 1 + 0.3 * i / N); }
    }

    model Neutral {
        state x = 1;
        der(x) = -x + 0.4 * delay(der(x), 1, 0) + 0.4 * delay(der(x), sqrt(2), 0) + sin(t);
    }

    /// Each state has a closed form. The last delay runs backward through its history for a while.
    model Varying {
        param longest = 10;
        discrete lag = 1;
        state clock = 0;
        state half = 0;
        state stepped = 0;
        state switched = 0;
        state back = 0;
        let pulse = if t > 1 { 1 } else { 0 };
        der(clock) = 1;
        der(half) = delay(cos(t), min(clock / 2, longest));
        der(stepped) = delay(clock, clamp(lag, 0, longest));
        der(switched) = delay(sin(t), min(1 + clock / 2, longest), sin(t));
        der(back) = delay(pulse, min(2 + 2 * sin(2 * t), longest));
        at 3 { lag = 2; }
    }

    model Early {
        state d = 1;
        state x = 0;
        der(d) = -1;
        der(x) = delay(t, min(d, 2));
    }
}

fn accuracy_is_relative_to_the_signal(method: impl Method) {
    for tolerance in both(method) {
        let sim = reach(Small::default(), (method, tolerance), 21e12, 100_000);
        assert_within(sim.get(Small::v), 1.0 - 20_f64.cos(), 10.0 * tolerance.rel);
        assert_within(sim.get(Small::y), 1.0 - (-20_f64).exp(), 10.0 * tolerance.rel);
    }
}

fn a_replay_and_a_tick_keep_one_order(method: impl Method) {
    let sim = reach(Ticks::default(), (method, LOOSE), 100.0, 10_000);
    assert_eq!((sim.get(Ticks::k), sim.get(Ticks::others)), (1001.0, 0.0));
}

/// The same by the trapezoidal rule, on a grid in which the delays are 985 and 1393 steps.
fn neutral_reference(end: f64) -> f64 {
    let (h, mut x, mut slopes) = (1.0 / 985.0, 1.0, Vec::<[f64; 2]>::new());
    for k in 0..(end / h).round() as usize {
        let past =
            |lag: usize, end: usize| k.checked_sub(lag).map_or(0.0, |k| 0.4 * slopes[k][end]);
        let [a, b] =
            [0, 1].map(|end| past(985, end) + past(1393, end) + ((k + end) as f64 * h).sin());
        let next = (x + 0.5 * h * (a - x + b)) / (1.0 + 0.5 * h);
        slopes.push([a - x, b - next]);
        x = next;
    }
    x
}

fn a_delay_may_vary(method: impl Method) {
    for tolerance in both(method) {
        let (sim, limit) =
            (reach(Varying::default(), (method, tolerance), 8.0, 100_000), 10.0 * tolerance.rel);
        assert_within(sim.get(Varying::half), 2.0 * 4_f64.sin(), limit);
        assert_within(sim.get(Varying::stepped), 2.0 + 17.5, 20.0 * limit);
        assert_within(sim.get(Varying::switched), 2.0 * (1_f64.cos() - 3_f64.cos()), limit);
        // The time for which t - 2 - 2 sin 2t > 1, from its roots.
        let excess = |t: f64| t - 3.0 - 2.0 * (2.0 * t).sin();
        let root = |mut low: f64, mut high: f64| {
            for _ in 0..60 {
                let middle = low.midpoint(high);
                *(if excess(middle) * excess(low) > 0.0 { &mut low } else { &mut high }) = middle;
            }
            low
        };
        let want = root(3.0, 3.8) - root(1.0, 2.3) + 8.0 - root(3.8, 5.0);
        assert_within(sim.get(Varying::back), want, limit);
    }
}

fn a_negative_length_is_an_error(method: impl Method) {
    let error = start::<Early, _>(method, TIGHT).advance_to(3.0).unwrap_err();
    assert!(matches!(error, Error::Delay { .. }), "{error}");
    assert_within(error.time().unwrap(), 1.0, 1e-4);
}

under!([Leqss3, Qss2, Groups] [
    accuracy_is_relative_to_the_signal,
    a_replay_and_a_tick_keep_one_order,
    a_delay_may_vary,
    a_negative_length_is_an_error,
]);

mod groups {
    use super::*;

    fn a_slide_leaves_no_overshoot(method: impl Method) {
        for tolerance in both(method) {
            let sim = reach(Held::default(), (method, tolerance), 100.0, 20_000);
            assert_eq!((sim.get(Held::hot), sim.fired(Held::moved)), (0.0, 16));
            assert_within(sim.get(Held::forward), 28.459403, 1e-6 + 30.0 * tolerance.rel);
        }
    }

    fn jumps_fade(method: impl Method) {
        for tolerance in both(method) {
            let sim = reach(Neutral {}, (method, tolerance), 100.0, 100_000);
            assert_within(
                sim.get(Neutral::x),
                neutral_reference(100.0),
                2e-6 + 3.0 * tolerance.rel,
            );
            // The jump at m + n √2 is below 0.8^(m + n), and counts while that is above about a 16th of `rel`.
            let depth = (tolerance.rel / 16.0).ln() / 0.8_f64.ln();
            assert_count(sim.stats().events, 100..=(depth * depth) as u64);
        }
    }

    under!([Groups] [a_slide_leaves_no_overshoot, jumps_fade]);
}

#[test]
fn a_short_delay_is_stepped_over_where_it_is_stiff() {
    fn case(method: impl Method) {
        for (d, tolerance) in [0.0, 1e-6, 5e-5].into_iter().flat_map(|d| [(d, LOOSE), (d, FINE)]) {
            // The steady response is the imaginary part of k e^(it) / (i + k e^(-id)).
            let (sim, k) = (reach(Prompt { d }, (method, tolerance), 100.0, 20_000), 1e4);
            let (re, im) = (k * d.cos(), 1.0 - k * d.sin());
            let want = k * (re * 100_f64.sin() - im * 100_f64.cos()) / (re * re + im * im);
            assert_within(sim.get(Prompt::x), want, 2.0 * tolerance.rel);
        }
    }
    case(Auto);
    case(Rodas5p);
}

#[test]
fn the_steps_do_not_grow_with_the_number_of_delays() {
    // By the method of steps.
    let decay = |d: f64| {
        let term = |k: i32| {
            (-(10.0 - f64::from(k - 1) * d).max(0.0)).powi(k)
                / (1..=k).map(f64::from).product::<f64>()
        };
        (0..12).map(term).sum::<f64>()
    };
    for (tolerance, sizes) in [(LOOSE, [100, 400]), (tolerance(1e-4), [150, 600])] {
        let steps = sizes.map(|n| {
            let sim = reach(Many { N: n }, (Taylor, tolerance), 10.0, 20_000);
            for i in [0, n / 3, n - 1] {
                assert_within(
                    sim.get(Many::x.at(i)),
                    decay(1.0 + 0.3 * i as f64 / n as f64),
                    2.0 * tolerance.rel,
                );
            }
            sim.stats().steps
        });
        assert_count(steps[1], 0..=3 * steps[0] / 2);
        let sim = reach(Many { N: sizes[1] }, (Auto, tolerance), 10.0, 2_000_000);
        assert_within(sim.get(Many::x.at(0)), 0.02024113, 2.0 * tolerance.rel);
    }
}
