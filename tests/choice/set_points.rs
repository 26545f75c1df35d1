//! Many thermostats whose one set point keeps moving. Those that are far from it do not notice, and none misses a switch.

use qss_runtime::__private::counted_work;
use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;

const ROOMS: usize = 200;

/// The set point from a whole `second` on: a small ripple, and now and then a leap.
fn set_point(second: f64, ripple: f64) -> f64 {
    ripple * (second * second).sin() + 0.6 * ((second / 70.0).floor() % 3.0 - 1.0)
}

/// With a `clock` among its states, the rooms are no units.
macro_rules! rooms {
    ($name:ident { $($clock:tt)* }) => {
        qss_model! {
            /// The host moves `bias`. Each room has its own `weight` for that.
            model $name {
                const N = ROOMS;
                param ripple = 0;
                param weight[N] = |i| i % 3 - 1;
                input bias = 0;
                state x[N] = |i| i / N - 0.5;
                discrete on[N] = |i| i % 2;
                discrete target = 0;
                $($clock)*
                every 1 { target = self::set_point(round(t), ripple); }
                for i in 0..N {
                    der(x[i]) = (10 - 21 * on[i] - x[i]) / (400 + i);
                    when x[i] > target + weight[i] * bias + 0.5 { on[i] = 1; }
                    when 2 * (target - x[i]) + 2 * bias * weight[i] >= 1 { on[i] = 0; }
                }
            }
        }
    };
}

rooms!(Apart {});
rooms!(Together { state clock = 0; der(clock) = 1; });

/// A room is exponential between switches. The host sets the bias at each half second.
fn exact(room: usize, ripple: f64, biases: &[f64]) -> f64 {
    let (lag, weight) = (400.0 + room as f64, (room % 3) as f64 - 1.0);
    let (mut x, mut on) = (room as f64 / ROOMS as f64 - 0.5, room % 2 == 1);
    for half in 0..2 * biases.len() {
        let target = set_point((half / 2) as f64, ripple);
        let middle = target + weight * half.checked_sub(1).map_or(0.0, |half| biases[half / 2]);
        on = if on { x > middle - 0.5 } else { x > middle + 0.5 };
        let mut left = 0.5;
        while left > 0.0 {
            let (rest, edge) = if on { (-11.0, middle - 0.5) } else { (10.0, middle + 0.5) };
            let wait = lag * ((x - rest) / (edge - rest)).ln();
            x = rest + (x - rest) * (-wait.min(left) / lag).exp();
            (on, left) = (on ^ (wait < left), left - wait);
        }
    }
    x
}

macro_rules! assert_exact {
    ($model:ident, $method:expr, $ripple:expr, $noise:expr) => {{
        let mut rng = fastrand::Rng::with_seed(7);
        let biases = Vec::from_iter((0..300).map(|_| $noise * (rng.f64() - 0.5)));
        let model = $model { ripple: $ripple, ..$model::default() };
        let mut sim = Simulation::boxed(model, $method, uniform(1e-8)).unwrap();
        for (second, &bias) in (0..).zip(&biases) {
            sim.advance_to(f64::from(second) + 0.5).unwrap();
            sim.set($model::bias, bias).unwrap();
        }
        sim.advance_to(300.0).unwrap();
        for room in 0..ROOMS {
            assert_within(sim.get($model::x.at(room)), exact(room, $ripple, &biases), 1e-6);
        }
        sim
    }};
}

fn no_switch_is_missed(method: impl Method) {
    for (ripple, noise) in [(1e-3, 0.0), (0.0, 0.02), (0.05, 0.05), (0.4, 1e-6)] {
        assert_exact!(Apart, method, ripple, noise);
        assert_exact!(Together, method, ripple, noise);
    }
}

under!([Leqss3, Auto][no_switch_is_missed]);

/// If each write renewed each room, there would be 120,000 steps.
#[test]
fn a_unit_that_is_far_from_its_threshold_does_not_notice() {
    assert_count(assert_exact!(Apart, Auto, 1e-3, 1e-3).stats().steps, 1..=20_000);
}

qss_model! {
    /// Rooms under a controller that integrates, so that they are no units. An event ends each step of a group.
    model Governed {
        const N = 1000;
        state x[N] = |i| i / N - 0.5;
        state excess = 0;
        discrete on[N] = |i| i % 2;
        discrete target = 0;
        der(excess) = sum(i in 0..N, on[i]) / N - 0.45;
        every 1 { target = 0.05 * excess; }
        for i in 0..N {
            der(x[i]) = (10 - 21 * on[i] - x[i]) / (400 + i / 5);
            when x[i] > target + 0.5 { on[i] = 1; }
            when x[i] < target - 0.5 { on[i] = 0; }
        }
    }
}

#[test]
fn a_run_of_nothing_but_events_is_handed_to_qss() {
    let sim = run::<Governed, _>(Auto, uniform(1e-3), 200.0);
    assert!(
        sim.stats().events > 5000 && counted_work(&sim) < 2e7,
        "{:e}\n{}",
        counted_work(&sim),
        sim.report()
    );
}
