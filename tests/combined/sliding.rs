//! Slides on several surfaces, in stiff models, and what is read during them.

use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;
use crate::{FINE, LOOSE, reach};

qss_model! {
    /// One surface under `sign` and under `abs`.
    model Belt {
        param b = 0.25;
        state x = 0;
        state v = 0;
        der(x) = v;
        der(v) = -x - 9.81 * sign(v - b) / (1 + 3 * abs(v - b));
    }

    /// A slide beside a stiff state, and a motor that is held until its stiff current is strong enough.
    model Stiff {
        state v = 0;
        state y = 0;
        state i = 0;
        state w = 0;
        der(v) = 0.5 * sin(t) - sign(v);
        der(y) = 1e6 * (cos(t) - y);
        1e-6 * der(i) = 2 * sin(t) - i - 0.1 * w;
        0.01 * der(w) = 0.1 * i - 0.15 * sign(w);
        turns: when w > 0 {}
    }

    /// Two blocks on the ground, one on the other.
    model Stack {
        param on_top = 1;
        param below = 0;
        param swing = 0;
        param ground = 1;
        param between = 2;
        state top = 0;
        state bottom = 0;
        discrete noted = 0;
        let grip = between * sign(top - bottom);
        let slope = der(bottom);
        der(top) = on_top * t + swing * sin(t) - grip;
        der(bottom) = below * t + grip - ground * sign(bottom);
        moves: when bottom > 0 {}
        at 2 { noted = grip; }
    }

    model Tanks {
        state a = 1;
        state b = 0.2;
        state late = 0;
        algebraic square = 0;
        let f = if a > 0 { 1 } else { 0 };
        der(a) = 0.3 - f;
        der(b) = f - if b > 0 { 2 } else { 0 };
        der(late) = delay(f, 1, 0);
        0 = square - (2 * f)^2;
    }

    /// More surfaces than can be told apart, and a spiral into the corner of two.
    model Redundant {
        state u = 0;
        state v[3] = 0;
        state x = 1;
        state y = 0;
        let ratio = u / abs(u);
        der(u) = t - ratio - 2 * sign(u);
        der(v[0]) = t - (sign(v[0] - v[1]) + sign(v[0] - v[2])) / 3;
        der(v[1]) = -t + (sign(v[0] - v[1]) - sign(v[1] - v[2])) / 3;
        der(v[2]) = (sign(v[0] - v[2]) + sign(v[1] - v[2])) / 3;
        der(x) = -sign(x) + 2 * sign(y);
        der(y) = -2 * sign(x) - sign(y);
    }

    /// Clutches in a row. The first lets go at t = N / (N - 1), and no other does.
    model Train {
        size N = 3;
        state w[N] = 0;
        let torque[N - 1] = |i| sign(w[i] - w[i + 1]);
        for i in 0..N {
            der(w[i]) = (if i == 0 { t } else { torque[i - 1] }) - if i < N - 1 { torque[i] } else { 0 };
        }
    }

    /// Each element steps on its own clock.
    model Blocks {
        const N = 40;
        state v[N] = 0;
        let friction[N] = |i| sign(v[i]);
        for i in 0..N { der(v[i]) = t / (1 + i) - friction[i]; }
    }
}

fn a_surface_that_is_written_twice_is_one(method: impl Method) {
    for (rel, limit) in [(1e-6, 1e-3), (1e-9, 1e-6), (1e-11, 2e-7)] {
        let sim =
            reach(Belt::default(), (method, Tolerance { rel, abs: 1e-3 * rel }), 100.0, 20_000);
        assert_within(sim.get(Belt::x), 5.411_914_3, limit);
    }
}

fn blocks_part_when_their_grip_fails(method: impl Method) {
    for tolerance in [LOOSE, FINE] {
        let mut sim = reach(Stack::default(), (method, tolerance), 0.5, 200);
        assert_within(sim.get(Stack::grip), 0.5, 1e-9);
        sim.advance_to_event(4.0).unwrap();
        assert_within(sim.time(), 1.0, 1e-9);
        sim.advance_to(2.5).unwrap();
        assert_within(sim.get(Stack::slope), 0.75, 1e-9);
        sim.advance_to(4.0).unwrap();
        for (got, want) in [(Stack::bottom, 2.0), (Stack::top, 2.5)] {
            assert_within(sim.get(got), want, 1e-9);
        }
        assert_within(sim.get(Stack::noted), 1.5, 1e-9);
        assert_eq!(sim.fired(Stack::moves), 1);

        let sim = reach(
            Stack { on_top: 0.0, below: 1.0, ..Stack::default() },
            (method, tolerance),
            6.0,
            200,
        );
        assert_within(sim.get(Stack::bottom), 6.5, 1e-9);
        assert_within(sim.get(Stack::top), 6.0, 1e-9);

        let model =
            Stack { on_top: 0.0, swing: 0.5, ground: 2.0, between: 1.0, ..Stack::default() };
        let sim = reach(model, (method, tolerance), 100.0, 2000);
        assert_within(sim.get(Stack::top).abs() + sim.get(Stack::bottom).abs(), 0.0, 1e-14);
        assert_eq!(sim.fired(Stack::moves), 0);
    }
}

fn tanks_run_dry_and_their_flows_are_means(method: impl Method) {
    for tolerance in [LOOSE, FINE] {
        let sim = reach(Tanks::default(), (method, tolerance), 10.0, 200);
        assert_within(sim.get(Tanks::a).abs() + sim.get(Tanks::b).abs(), 0.0, 1e-14);
        assert_within(sim.get(Tanks::f), 0.3, 1e-12);
        assert_within(sim.get(Tanks::square), 1.2, 1e-12);
        assert_within(sim.get(Tanks::late), 1.0 + 0.3 * 9.0, 1e-9);
    }
}

fn redundant_surfaces_hold_together(method: impl Method) {
    for tolerance in [LOOSE, FINE] {
        let mut sim = reach(Redundant::default(), (method, tolerance), 0.66, 2000);
        assert_within(sim.get(Redundant::v.at(0)), 0.0, 1e-14);
        assert_within(sim.get(Redundant::x).abs() + sim.get(Redundant::y).abs(), 0.0, 1e-14);
        sim.advance_to(2.0).unwrap();
        assert_within(sim.get(Redundant::v.at(0)), 8.0 / 9.0, 1e-9);
        assert_within(sim.get(Redundant::v.at(2)), 0.0, 1e-9);
        assert_within(sim.get(Redundant::ratio), 2.0 / 3.0, 1e-9);
        sim.advance_to(4.0).unwrap();
        assert_within(sim.get(Redundant::u), 0.5, 1e-9);
    }
}

fn a_train_of_any_length_locks(method: impl Method) {
    for n in [3, 300] {
        let (mut sim, others) = (reach(Train { N: n }, (method, FINE), 1.0, 200), n as f64 - 1.0);
        assert_within(sim.get(Train::torque.at(1)), (others - 1.0) / n as f64, 1e-9);
        sim.advance_to(3.0).unwrap();
        let parts = n as f64 / others;
        assert_within(
            sim.get(Train::w.at(n - 1)),
            0.5 * parts * parts / n as f64 + (3.0 - parts) / others,
            1e-9,
        );
    }
}

fn units_keep_their_own_shares(method: impl Method) {
    let sim = run::<Blocks, _>(method, FINE, 10.5);
    for i in 0..Blocks::N {
        assert_within(sim.get(Blocks::friction.at(i)), (10.5 / (1 + i) as f64).min(1.0), 1e-9);
    }
}

under!([Groups] [
    a_surface_that_is_written_twice_is_one,
    blocks_part_when_their_grip_fails,
    tanks_run_dry_and_their_flows_are_means,
    redundant_surfaces_hold_together,
    a_train_of_any_length_locks,
    units_keep_their_own_shares,
]);

#[test]
fn a_stiff_model_slides_by_implicit_steps() {
    fn case(method: impl Method) {
        for tolerance in [LOOSE, FINE] {
            let mut sim = reach(Stiff::default(), (method, tolerance), 0.5, 5000);
            sim.advance_to_event(2.0).unwrap();
            // The current lags by its time constant.
            assert_within(sim.time(), 0.75_f64.asin() + 1e-6, 2.0 * tolerance.rel);
            sim.advance_to(20.0).unwrap();
            assert_within(sim.get(Stiff::v), 0.0, 1e-14);
            assert_within(
                sim.get(Stiff::y),
                20_f64.cos() + 1e-6 * 20_f64.sin(),
                2.0 * tolerance.rel,
            );
            assert_eq!(sim.fired(Stiff::turns), 4);
        }
    }
    case(Auto);
    case(Rodas5p);
}
