//! Events that other tools miss, double or get wrong. Answers are closed forms.

mod common;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

qss_model! {
    model Crossings {
        param level = 0.999;
        state y = -6; state c = 0; state narrow = 0; state open = 0; state closed = 0; state pulse = 0;
        der(y) = 3 * t^2 - 12 * t + 11;
        up: when y > 0 {}
        down: when y < 0 {}
        der(c) = 1;
        der(narrow) = if sin(c) > level { 1 } else { 0 };
        der(open) = if max(1 - t, 0) > 0 { 1 } else { 0 };
        der(closed) = if max(1 - t, 0) >= 0 { 1 } else { 0 };
        der(pulse) = if 15 < t && t < 15.001 { 1000 } else { 0 };
        touch: when (c - 5)^2 < 0 {}
        crest: when sin(c) > 1 {}
    }

    model Units {
        state v[5] = 0;
        discrete count = 0;
        for i in 0..5 {
            der(v[i]) = 2 - v[i];
            when v[i] > 1 { v[i] = 0; count += 1; }
        }
    }

    model Ball {
        param h0 = 0; param v0 = 1; param restitution = 1;
        state h = h0; state v = v0;
        der(h) = v;
        der(v) = -9.81;
        bounce: when h < 0 { v = -restitution * v; }
    }

    model Jumps {
        param push = 0;
        state x = 0; state slide = 1; state far = 0; state speed = 0;
        der(x) = 1;
        when t >= 1 { x += 10; }
        der(slide) = if slide > 0 { -1 } else { 1 };
        der(far) = speed;
        der(speed) = push;
        when far > 1e-6 { stop; }
    }

    model Square {
        state timed = 0; state written = 0;
        discrete u = 0;
        der(timed) = u;
        every 1e-4 { u = 1; }
        every 1e-4 from 0.5e-4 { u = 0; }
        der(written) = if t % 1e-4 < 0.5e-4 { 1 } else { 0 };
    }

    model Square32: f32 {
        state timed = 0; state written = 0;
        discrete u = 0;
        der(timed) = u;
        every 1e-4 { u = 1; }
        every 1e-4 from 0.5e-4 { u = 0; }
        der(written) = if fract(t * 1e4) < 0.5 { 1 } else { 0 };
    }

    model Pwm {
        state iL = 0;
        let carrier = 1 - 4 * abs(fract(1600 * t) - 0.5);
        let high = sin(TAU * 50 * t) > carrier;
        der(iL) = (-0.6 * iL + if high { 300 } else { -300 }) / 0.1;
        rise: when high {}
        fall: when !high {}
    }

    model Fold {
        state x = 0;
        algebraic z = 1;
        der(x) = 1;
        0 = z^2 + x - 1;
    }

    model Loop {
        state x = 0;
        algebraic a = 0; algebraic b = 0;
        der(x) = a;
        0 = a + b - t;
        0 = a - b - x;
    }
}

/// The times of the labelled events up to `end`.
fn event_times<M: Model, K: Method>(sim: &mut Simulation<M, K>, end: f64) -> Vec<f64> {
    std::iter::from_fn(|| {
        (sim.advance_to_event(end).unwrap() != Outcome::Reached).then(|| sim.time())
    })
    .collect()
}

fn crossings_and_touches(method: impl Method) {
    let mut sim = start::<Crossings, _>(method, TIGHT);
    let times = event_times(&mut sim, 20.0);
    assert_eq!(times.len(), 3, "{times:?}");
    times.iter().zip([1.0, 2.0, 3.0]).for_each(|(&got, want)| assert_close(got, want));
    assert_eq!((sim.fired(Crossings::up), sim.fired(Crossings::down)), (2, 1));
    assert_within(sim.get(Crossings::narrow), 6.0 * 0.999_f64.acos(), 1e-11);
    assert_within(sim.get(Crossings::open), 1.0, 1e-12);
    assert_within(sim.get(Crossings::closed), 20.0, 1e-12);
    assert_within(sim.get(Crossings::pulse), 1.0, 1e-9);

    let mut sim = Simulation::new(Crossings { level: 1.001 }, method, TIGHT).unwrap();
    sim.advance_to(20.0).unwrap();
    assert_eq!(sim.get(Crossings::narrow), 0.0);
}

fn simultaneous_events_all_fire<K: Method>(method: K) {
    let sim = run::<Units, _>(method, if K::ORDER == 1 { tolerance(2e-5) } else { TIGHT }, 10.0);
    assert_eq!(sim.get(Units::count), 70.0);
    Units::v.iter().for_each(|v| assert_close(sim.get(v), 0.512_335_1));
}

fn bounces(method: impl Method) {
    let ball =
        |h0, v0, restitution| Simulation::new(Ball { h0, v0, restitution }, method, TIGHT).unwrap();
    let times = event_times(&mut ball(0.0, 1.0, 1.0), 0.3);
    assert_eq!(times.len(), 1);
    assert_within(times[0], 2.0 / 9.81, 1e-5);
    let times = event_times(&mut ball(0.0, -1.0, 1.0), 0.3);
    assert_eq!((times.len(), times[0]), (2, 0.0));
    assert_within(times[1], 2.0 / 9.81, 1e-5);
    assert_within(event_times(&mut ball(1.0, 5000.0, 1.0), 1100.0)[0], 1_019.368_192, 2e-3);

    for restitution in [0.5, 0.9, 0.01] {
        let mut sim = ball(1.0, 0.0, restitution);
        let error = sim.advance_to(20.0).unwrap_err();
        assert!(matches!(error, Error::Zeno { event, .. } if event == Ball::bounce), "{error}");
        assert_close(
            sim.time(),
            (2.0 / 9.81_f64).sqrt() * (1.0 + restitution) / (1.0 - restitution),
        );
        assert!(sim.get(Ball::h) > -1e-9);
    }
}

fn jumps_sliding_and_stop(method: impl Method) {
    let tolerance = tolerance(1e-4);
    let mut sim = run::<Jumps, _>(method, tolerance, 1.0);
    assert_within(sim.get(Jumps::x), 11.0, 1e-12);
    sim.advance_to(1.5).unwrap();
    assert_eq!(sim.get(Jumps::x), run::<Jumps, _>(method, tolerance, 1.5).get(Jumps::x));
    sim.advance_to(3.0).unwrap();
    assert_within(sim.get(Jumps::slide), 0.0, 3e-4);
    assert_count(sim.stats().events, 1..=20_000);

    let mut sim =
        Simulation::new(Jumps { push: 1e20 }, method, Tolerance { rel: 1e-6, abs: 1e-12 }).unwrap();
    assert_eq!(sim.advance_to(1.0), Ok(Outcome::Stopped));
    assert_close(sim.time() * 1e13, 2_f64.sqrt());
    assert_eq!(sim.advance_to(2e-13), Ok(Outcome::Reached));
}

fn fast_square_wave(method: impl Method) {
    let sim = run::<Square, _>(method, TIGHT, 1.0);
    assert_within(sim.get(Square::timed), 0.5, 1e-9);
    assert_within(sim.get(Square::written), 0.5, 1e-9);
    let sim = run::<Square32, _>(method, Settings::from(TIGHT).start(1000.0), 1001.0);
    assert_within(sim.get(Square32::timed), 0.5, 1e-5);
    assert_within(sim.get(Square32::written), 0.5, 1e-5);
}

fn carrier_touches_the_sine(method: impl Method) {
    let mut sim = start::<Pwm, _>(method, TIGHT);
    assert!(errors(&mut sim, "pwm").worst() < 1e-3);
    sim.advance_to(1.0).unwrap();
    assert_eq!(sim.fired(Pwm::rise) + sim.fired(Pwm::fall), 3100);
}

fn constraints(method: impl Method) {
    let mut sim = run::<Fold, _>(method, TIGHT, 0.75);
    assert_within(sim.get(Fold::z), 0.5, 1e-12);
    let error = sim.advance_to(2.0).unwrap_err();
    assert!(matches!(error, Error::Constraint { unknown, .. } if unknown == Fold::z), "{error}");
    assert_close(sim.time(), 1.0);
    assert_close(run::<Loop, _>(method, TIGHT, 1.0).get(Loop::x), 2.0 * 0.5_f64.exp() - 3.0);
}

mod higher {
    use super::*;
    under_higher_orders!(
        crossings_and_touches,
        simultaneous_events_all_fire,
        bounces,
        jumps_sliding_and_stop,
        fast_square_wave,
        carrier_touches_the_sine,
        constraints
    );
}

fn ball_never_falls_through(method: impl Method) {
    let mut sim =
        Simulation::new(Ball { h0: 1.0, v0: 0.0, restitution: 0.5 }, method, tolerance(1e-5))
            .unwrap();
    assert!(matches!(sim.advance_to(2.0), Err(Error::Zeno { .. })));
    assert_within(sim.time(), 1.354_570_9, 3e-3);
}

mod first {
    use super::*;
    under_first_order!(
        simultaneous_events_all_fire,
        ball_never_falls_through,
        fast_square_wave,
        constraints
    );
}

#[test]
fn conditions_and_handlers_read_the_state_not_its_quantized_value() {
    qss_model! {
        model Swap {
            state a = 0; state b = 0;
            der(a) = 1;
            der(b) = -1;
            swap: when a > 0.55 { let old = a; a = b; b = old; }
        }
    }
    let mut sim = start::<Swap, _>(Qss1, uniform(0.1));
    assert_within(event_times(&mut sim, 1.0)[0], 0.55, 1e-14);
    assert_within(sim.get(Swap::a), -0.1, 1e-14);
}

#[test]
fn a_timer_in_step_with_the_state_loses_no_step() {
    qss_model! {
        model Ticking {
            state x = 0;
            discrete d = 1;
            der(x) = d;
            every 0.1 { d = 2; d = 1; }
        }
    }
    let sim = run::<Ticking, _>(Qss1, uniform(0.1), 10.0);
    assert_within(sim.get(Ticking::x), 10.0, 1e-12);
    assert_count(sim.stats().steps, 99..=100);
}

#[test]
fn events_that_undo_each_other_are_both_named() {
    qss_model! {
        model Quarrel {
            discrete d = 0;
            when t >= 1 { d = 1; }
            lower: when d > 0 { d = -1; }
            raise: when d < 0 { d = 1; }
        }
    }
    let error = start::<Quarrel, _>(Qss2, TIGHT).advance_to(2.0).unwrap_err();
    let text = error.to_string();
    assert!(
        text.contains("`lower`") && text.contains("`raise`") && error.time() == Some(1.0),
        "{text}"
    );
}
