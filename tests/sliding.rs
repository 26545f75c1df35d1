//! Switches that slide, under the methods that follow them. Answers are closed forms, or else scipy's
//! `solve_ivp` at a relative tolerance of 1e-11 with the sliding phases written as modes.

mod common;

use std::f64::consts::TAU;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

qss_model! {
    /// A bridge rectifier, whose current rests at zero while the source is below v.
    model Bridge {
        state i = 0; state v = 0;
        der(i) = (325 * sin(TAU * 50 * t) - 0.5 * i - sign(i) * v) / 1e-3;
        der(v) = (abs(i) - v / 100) / 1e-3;
    }

    /// A PI controller whose integrator stops while its output is limited.
    model Windup {
        state y = 0; state z = 0;
        let e = 0.9 - y;
        let raw = 2 * e + 5 * z;
        der(z) = if raw > 1 && e > 0 { 0 } else { e };
        der(y) = (min(raw, 1) - y) / 2;
    }

    /// Dry friction, written in three ways. Each block stops at `4 - sqrt(8)`, and is pushed loose at 4.
    model Friction {
        input grip = 1;
        state a = 1; state b = 1; state c = 1;
        der(a) = t / 4 - grip * sign(a);
        der(b) = t / 4 + if b > 0 { -grip } else if b < 0 { grip } else { 0 };
        der(c) = t / 4 - grip * (2 * clamp(floor(c) + 1, 0, 1) - 1);
        backward: when a < -1e-9 || b < 0 {}
    }

    /// It spirals onto the unit circle, and goes round that at the mean of two speeds, 1 and 3.
    model Circle {
        state x = 2; state y = 0;
        let outside = x^2 + y^2 > 1;
        let growth = if outside { -1 } else { 1 };
        let speed = if outside { 1 } else { 3 };
        der(x) = growth * x - speed * y;
        der(y) = growth * y + speed * x;
    }

    /// Blocks that each stick until their own time, and are too entangled to be independent units.
    model Row {
        const N = 12;
        state v[N] = |i| 0.1 * i;
        state distance = 0;
        for i in 0..N { der(v[i]) = t / (4 + i) - sign(v[i]); }
        der(distance) = sum(i in 0..N, v[i]);
    }

    /// The same as independent units.
    model Apart {
        const N = 40;
        state v[N] = |i| 0.02 * i;
        for i in 0..N { der(v[i]) = t / (4 + i / 8) - sign(v[i]); }
    }

    /// Two surfaces on the same states: a block on a block on the ground. Both come to rest.
    model Stack {
        state low = 1; state high = 2;
        der(low) = sign(high - low) - 3 * sign(low);
        der(high) = -sign(high - low);
    }

    /// A relay whose upper level is read only on one side, and changes while it slides.
    model Relay {
        state x = 0.5; state used = 0;
        discrete power = 4;
        let heat = if x < 0 { power } else { 0 };
        der(x) = heat - 1;
        der(used) = heat;
        when t >= 2 { power = 2; }
        when t >= 3 { power = 0.5; }
    }
}

/// A run that must get to `end` within a number of transitions.
#[track_caller]
fn within<M: Model + Default, K: Method>(
    method: K,
    rel: f64,
    transitions: u64,
    end: f64,
) -> Box<Simulation<M, K>> {
    run(
        method,
        Settings::from(Tolerance { rel, abs: 1e-3 * rel }).step_limit(steps_of::<K>(transitions)),
        end,
    )
}

const RELS: [f64; 7] = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-10];

fn the_cost_does_not_grow_as_the_tolerance_shrinks(method: impl Method) {
    for rel in RELS {
        let sim = within::<Bridge, _>(method, rel, 5000, 0.2);
        assert_within(sim.get(Bridge::v), 311.246_34, 311.0 * rel + 1e-5);
        assert_within(sim.get(Bridge::i), 0.0, 1e-3 * rel);
        let sim = within::<Windup, _>(method, rel, 5000, 10.0);
        assert_within(sim.get(Windup::y), 0.900_463_83, rel + 1e-8);
        assert_within(sim.get(Windup::z), 0.180_246_94, rel + 1e-8);
        assert!(sim.report().to_string().contains("sliding"));
    }
}

fn a_block_sticks_and_is_let_go_in_time(method: impl Method) {
    for rel in RELS {
        let mut sim = within::<Friction, _>(method, rel, 300, 3.9);
        let speeds = [Friction::a, Friction::b, Friction::c];
        speeds.iter().for_each(|&v| assert_within(sim.get(v), 0.0, 1e-12));
        sim.advance_to(8.0).unwrap();
        speeds.iter().for_each(|&v| assert_within(sim.get(v), 2.0, 1e-11));
        assert_eq!(sim.fired(Friction::backward), 0);
    }
}

/// A slip starts as the push gets to the friction, 1. So its time is known, however the slip before it has ended.
fn events_see_a_state_that_slides_as_on_its_threshold(method: impl Method) {
    qss_model! {
        model Slips {
            param bias = 0;
            param level = 0;
            state a = level; state b = level; state c = level; state d = level; state e = 0;
            let push = 1.2 * sin(t) + bias;
            let curved = exp(e + 0.1 * sin(t)) - 1;
            der(a) = push - sign(a - level);
            der(b) = push - if b > level { 1 } else { -1 };
            der(c) = push - if c >= level { 1 } else { -1 };
            der(d) = push - if d > level { 1 } else if d < level { -1 } else { 0 };
            der(e) = push - sign(curved) - 0.1 * cos(t);
            let moves = b > level;
            up_a: when a > level {} up_b: when b > level {} up_c: when c > level {}
            up_d: when d > level {} up_e: when curved > 0 {}
            down_a: when a < level {} down_b: when b < level {} down_c: when c < level {}
            down_d: when d < level {} down_e: when curved < 0 {}
            rests: when a >= level && a <= level {}
            held: when !(d > level) && !(d < level) && a + t > level + 0.1 {}
            stuck: when sign(curved) == 0 && e + t > 0.2 {}
        }
    }
    let ups = [Slips::up_a, Slips::up_b, Slips::up_c, Slips::up_d, Slips::up_e];
    let downs = [Slips::down_a, Slips::down_b, Slips::down_c, Slips::down_d, Slips::down_e];
    for (rel, (bias, level)) in RELS.into_iter().flat_map(|rel| {
        [(0.0, 0.0), (0.0, 0.5), (0.21, 0.0), (-0.21, -0.3)].map(|case| (rel, case))
    }) {
        let settings = Settings::from(Tolerance { rel, abs: rel }).step_limit(1000);
        let mut sim = Simulation::boxed(Slips { bias, level }, method, settings).unwrap();
        while let Outcome::Event(event) = sim.advance_to_event(10.0 * TAU + 0.5).unwrap() {
            let push = 1.2 * sim.time().sin() + bias;
            for (labels, friction) in [(ups, 1.0), (downs, -1.0)] {
                if labels.iter().any(|&label| event == label) {
                    assert_within(push, friction, 1e-3 + 3.0 * rel.sqrt());
                }
            }
        }
        let slips = [bias >= 0.0, bias <= 0.0].map(|slips| 10 * u64::from(slips));
        assert_eq!(
            [ups, downs].map(|all| all.map(|label| sim.fired(label))),
            slips.map(|n| [n; 5]),
            "{rel} {bias}"
        );
        // The last two also turn true soon after the start.
        let rests = [Slips::rests, Slips::held, Slips::stuck].map(|label| sim.fired(label));
        assert_eq!(rests, [0, 1, 1].map(|first| first + slips[0] + slips[1]), "{rel} {bias}");
        assert_eq!(sim.get(Slips::moves), 0.0);
    }
}

fn a_slide_begins_where_rounding_is_as_large_as_the_tolerance(method: impl Method) {
    qss_model! {
        model Narrow: f32 { state v = 0; der(v) = 1.2 * sin(t) - sign(v); up: when v > 0 {} }
    }
    for rel in [1e-7, 6e-8, 4e-8] {
        let sim = run::<Narrow, _>(method, Tolerance { rel, abs: rel }, 10.0 * TAU);
        assert_eq!(sim.fired(Narrow::up), 10);
    }
}

fn a_condition_that_the_sides_disagree_on_gets_hysteresis(method: impl Method) {
    qss_model! {
        model Heater {
            param limit = 0;
            state x = 0.5;
            let heat = if x < 0 { 3 } else { 0 };
            der(x) = heat - 1;
            lit: when heat + x > limit {}
        }
    }
    let flips = |limit| {
        let mut sim =
            Simulation::new(Heater { limit }, method, Tolerance { rel: 0.0, abs: 1e-3 }).unwrap();
        sim.advance_to(2.0).unwrap();
        assert_within(sim.get(Heater::x), 0.0, 2e-3);
        (sim.fired(Heater::lit), sim.stats().events)
    };
    // A cycle through a band of two tolerances takes 3e-3.
    assert_within(flips(1.0).0 as f64, 500.0, 10.0);
    assert!(matches!(flips(4.0), (0, ..5)));
}

fn a_write_ends_a_slide(method: impl Method) {
    let mut sim = within::<Friction, _>(method, 1e-8, 300, 2.0);
    sim.set(Friction::a, -1.0).unwrap();
    sim.advance_to(2.5).unwrap();
    assert_within(sim.get(Friction::a), -0.5 + (2.5 * 2.5 - 4.0) / 8.0, 1e-10);
    sim.set(Friction::grip, 0.0).unwrap();
    sim.advance_to(3.5).unwrap();
    assert_within(sim.get(Friction::b), 0.75, 1e-10);
}

fn a_curved_surface_is_kept(method: impl Method) {
    let angle = 2_f64.ln() + 2.0 * (20.0 - 2_f64.ln());
    for rel in RELS {
        let sim = within::<Circle, _>(method, rel, 1000, 20.0);
        let (x, y) = (sim.get(Circle::x), sim.get(Circle::y));
        assert_within(x.hypot(y), 1.0, 2.0 * rel);
        assert_within(x, angle.cos(), 20.0 * rel);
        assert_within(y, angle.sin(), 20.0 * rel);
    }
}

fn surfaces_on_different_states_slide_at_once(method: impl Method) {
    for rel in RELS {
        let sim = within::<Row, _>(method, rel, 1000, 10.5);
        for (i, v) in (0..).zip(Row::v.iter()) {
            let loose = 4.0 + f64::from(i);
            assert_within(sim.get(v), (10.5 - loose).max(0.0).powi(2) / (2.0 * loose), 1e-11);
        }
    }
}

fn units_slide_as_in_time_order(method: impl Method) {
    let [alone, in_order] = [u64::MAX, 5000].map(|limit| {
        let mut sim = within::<Apart, _>(method, 1e-6, limit, 3.0);
        sim.advance_to(7.0).unwrap();
        assert_within(sim.get(Apart::v.at(8)), 0.4, 1e-11);
        (sim.states().map(|v| sim.get(v).to_bits()).collect::<Vec<_>>(), sim.stats())
    });
    assert_eq!(alone, in_order);
}

fn surfaces_on_the_same_states_get_hysteresis(method: impl Method) {
    let mut sim = run::<Stack, _>(method, tolerance(1e-4), 1.0);
    assert_within(sim.get(Stack::high), 1.0, 1e-3);
    sim.advance_to(3.0).unwrap();
    assert_within(sim.get(Stack::low).hypot(sim.get(Stack::high)), 0.0, 1e-3);
}

fn both_sides_are_kept_up_to_date(method: impl Method) {
    let sim = within::<Relay, _>(method, 1e-8, 100, 4.0);
    assert_within(sim.get(Relay::x), -0.5, 1e-12);
    assert_within(sim.get(Relay::used), 3.0, 1e-12);
}

fn a_quotient_that_is_a_sign_slides(method: impl Method) {
    qss_model! {
        model Skid { state v = 1; der(v) = t / 4 - 2 * v / abs(v) / 2; }
    }
    assert_within(within::<Skid, _>(method, 1e-8, 30, 6.0).get(Skid::v), 0.5, 1e-7);
}

fn a_corner_of_two_surfaces_is_got_past(method: impl Method) {
    qss_model! {
        /// Three phases into a bridge. The currents rest together while `v` is above the peak between lines.
        model Phases {
            state a = 0; state b = 0; state v = 0;
            let c = -a - b;
            let star = v * (sign(a) + sign(b) + sign(c)) / 6;
            der(a) = (325 * sin(TAU * 50 * t) - 0.1 * a - v / 2 * sign(a) + star) / 1e-3;
            der(b) = (325 * sin(TAU * (50 * t - 1 / 3)) - 0.1 * b - v / 2 * sign(b) + star) / 1e-3;
            der(v) = ((abs(a) + abs(b) + abs(c)) / 2 - v / 100) / 1e-3;
        }
    }
    let settings = Settings::from(Tolerance { rel: 1e-3, abs: 0.5 }).step_limit(2_000_000);
    let mut sim = run::<Phases, _>(method, settings, 0.01);
    let charged = sim.get(Phases::v);
    sim.advance_to(0.04).unwrap();
    // The load alone drains it, and the chatter of half an ampere adds at most 15 V.
    assert_within(sim.get(Phases::v), charged * (-0.3_f64).exp(), 15.0);
}

fn friction_in_a_plane_is_an_error_once_it_rests(method: impl Method) {
    qss_model! {
        model Puck { state u = 1; state v = 0.5; der(u) = -u / hypot(u, v); der(v) = -v / hypot(u, v); }
    }
    let mut sim = start::<Puck, _>(method, TIGHT);
    assert!(matches!(sim.advance_to(2.0), Err(qss_runtime::Error::Pole { .. })));
    assert_within(sim.time(), 1.25_f64.sqrt(), 1e-6);
}

under!([Groups] [
    a_quotient_that_is_a_sign_slides,
    a_corner_of_two_surfaces_is_got_past,
    friction_in_a_plane_is_an_error_once_it_rests,
    the_cost_does_not_grow_as_the_tolerance_shrinks,
    a_block_sticks_and_is_let_go_in_time,
    events_see_a_state_that_slides_as_on_its_threshold,
    a_condition_that_the_sides_disagree_on_gets_hysteresis,
    a_slide_begins_where_rounding_is_as_large_as_the_tolerance,
    a_write_ends_a_slide,
    a_curved_surface_is_kept,
    surfaces_on_different_states_slide_at_once,
    units_slide_as_in_time_order,
    surfaces_on_the_same_states_get_hysteresis,
    both_sides_are_kept_up_to_date,
]);
