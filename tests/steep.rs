//! A steep branch must let go of a state where the model says so, even if the whole branch is
//! narrower than a quantum. Answers are closed forms for an infinitely steep branch.

mod common;

use std::f64::consts::FRAC_PI_2;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

qss_model! {
    /// Friction of at most 1 holds a block until its drive, which is `t / 4`, exceeds that.
    model Block {
        param shape = 0;
        state v = 0.1;
        let w = 1e4 * v;
        let friction = if shape == 0 { clamp(w, -1, 1) }
            else if shape == 1 { if abs(w) < 1 { w } else { sign(w) } }
            else if shape == 2 { interp(w, [-1, 1], [-1, 1]) }
            else { w / max(abs(w), 1) };
        der(v) = t / 4 - friction;
    }

    /// The same with a drive that is a state, and breaks loose backward at t = PI / 6.
    model Shaken {
        state v = 0;
        state drive = 0;
        der(drive) = -2 * cos(t);
        der(v) = drive - clamp(1e4 * v, -1, 1);
    }

    /// A wall that pushes and never pulls. It is left at t = PI / 2.
    model Wall {
        param shape = 0;
        state x = -0.3;
        let depth = if shape == 0 { max(x, 0) }
            else if shape == 1 { x * (1 + sign(x)) / 2 }
            else { x * (1 + floor(x)) };
        der(x) = cos(t) - 1e4 * depth;
    }

    /// The same wall as a mode, which an event ends.
    model Latch {
        state x = 0.005;
        discrete touches = 1;
        der(x) = cos(t) - 1e4 * touches * x;
        when x < 0 && t > 1 { touches = 0; }
    }

    /// Independent units with both kinds of wall.
    model Walls {
        state x[12] = |i| -0.02 * i;
        state y[12] = 0.005;
        discrete touches[12] = 1;
        for i in 0..12 {
            der(x[i]) = cos(t + i / 10) - 1e4 * max(x[i], 0);
            der(y[i]) = cos(t + i / 30) - 1e4 * touches[i] * y[i];
            when y[i] < 0 && t > 1 { touches[i] = 0; }
        }
    }

    /// Diodes that keep the peak of a sine, one as an equation and one as a constraint.
    model Peak {
        state direct = 0.2;
        state solved = 0.2;
        algebraic current = 0;
        der(direct) = 1e4 * max(sin(t) - direct, 0);
        0 = sin(t) - solved - current * if current > 0 { 1e-4 } else { 1e8 };
        der(solved) = current;
    }

    /// Two tanks level out through a valve. Then each gets half of the inflow, which needs a
    /// difference of `(sin(t) / 20)^2`.
    model Tanks {
        param shape = 0;
        state left = 2;
        state right = 0;
        let dp = left - right;
        let flow = if shape == 0 { dp / sqrt(abs(dp)) }
            else if shape == 1 { dp / sqrt(abs(dp) + 1e-8) }
            else if shape == 2 { dp / sqrt(max(abs(dp), 1e-8)) }
            else if shape == 3 { dp * abs(dp)^-0.5 }
            else { clamp(1e4 * dp, -1e-4, 1e-4) + sign(dp) * sqrt(abs(dp)) };
        der(left) = -flow;
        der(right) = flow + 0.1 * sin(t);
    }

    /// A damped contact, 1e-5 deep, that is left at t = 1.4905 as a lift outgrows the weight.
    model Contact {
        state h = 0.1;
        state v = 0;
        der(h) = v;
        der(v) = if h < 0 { -1e6 * h - 2e3 * v } else { 0 } - 9.81 + 20 * max(t - 1, 0);
    }

    /// A peak rectifier as a pair of events, whose drop is 1e-7 while it conducts.
    model Rectifier {
        state v = 0;
        discrete on = 1;
        let s = 10 * sin(TAU * 50 * t);
        let i = on * (s - v) / 1e-6;
        der(v) = (i - v / 1000) / 1e-4;
        when s > v { on = 1; }
        when i < 0 { on = 0; }
    }

    /// Each state is stiff, but their sum keeps all that flows in.
    model Exchange {
        state a = 0;
        state b = 0;
        state c = 0;
        state d = 0;
        algebraic flow = 0;
        der(a) = 1e4 * (b - a);
        der(b) = 1e4 * (a - b) + sin(t)^3;
        0 = flow - 1e4 * (c - d);
        der(c) = -flow;
        der(d) = flow + sin(t)^3;
    }
}

const QUANTA: [f64; 5] = [1e-2, 3e-3, 1e-3, 3e-4, 1e-4];

/// Runs a model at several quanta, and compares what `read` gives with `want`.
#[track_caller]
fn check<M: Model + Clone, K: Method>(
    (model, method): (M, K),
    end: f64,
    read: impl Fn(&Simulation<M, K>) -> f64,
    want: f64,
) {
    for quantum in QUANTA {
        let settings = Settings::from(uniform(quantum)).step_limit(2_000_000);
        let mut sim = Simulation::new(model.clone(), method, settings).unwrap();
        sim.advance_to(end).unwrap();
        // The branches are 1e-4 wide, and not zero.
        assert_within(read(&sim), want, 4.0 * quantum + 2e-4);
    }
}

fn friction_lets_go(method: impl Method) {
    for shape in 0..4 {
        check((Block { shape: shape.into() }, method), 6.0, |sim| sim.get(Block::v), 0.5);
    }
    let slid = 2.0 * 2_f64.cos() - 3_f64.sqrt() + 2.0 - FRAC_PI_2 / 3.0;
    check((Shaken::default(), method), 2.0, |sim| sim.get(Shaken::v), slid);
}

fn a_wall_does_not_pull(method: impl Method) {
    for shape in 0..3 {
        let wall = Wall { shape: shape.into() };
        check((wall, method), 3.0, |sim| sim.get(Wall::x), 3_f64.sin() - 1.0);
    }
}

fn an_event_sees_a_settled_state_cross(method: impl Method) {
    // The threshold is within a quantum all along, and yet the event comes at PI / 2.
    check((Latch::default(), method), 3.0, |sim| sim.get(Latch::x), 3_f64.sin() - 1.0);
}

fn units_let_go_as_in_time_order(method: impl Method) {
    assert!(qss_runtime::describe::<Walls>().contains("independent units"));
    // A step limit keeps units in time order.
    let [alone, in_order] = [u64::MAX, u64::MAX - 1].map(|limit| {
        let settings = Settings::from(uniform(3e-3)).step_limit(limit);
        let mut sim = Simulation::boxed(Walls::default(), method, settings).unwrap();
        sim.advance_to(4.0).unwrap();
        for (i, x) in Walls::x.iter().enumerate() {
            // The last few never get to the wall.
            let phase = i as f64 / 10.0;
            let free = -0.2 * phase - phase.sin();
            assert_within(sim.get(x), (4.0 + phase).sin() + free.min(-1.0), 4.0 * 3e-3);
        }
        sim.advance_to(9.0).unwrap();
        (sim.states().map(|state| sim.get(state).to_bits()).collect::<Vec<_>>(), sim.stats())
    });
    assert_eq!(alone, in_order);
}

fn a_diode_does_not_conduct_backward(method: impl Method) {
    for held in [Peak::direct, Peak::solved] {
        check((Peak::default(), method), 4.0, |sim| sim.get(held), 1.0);
    }
}

fn a_fast_exchange_loses_nothing(method: impl Method) {
    let inflow = 2.0 / 3.0 - 2_f64.cos() + 2_f64.cos().powi(3) / 3.0;
    for state in [Exchange::a, Exchange::c] {
        check((Exchange::default(), method), 2.0, |sim| sim.get(state), inflow / 2.0);
    }
}

fn a_valve_reverses(method: impl Method) {
    let right = 1.0 + 0.05 * (1.0 - 8_f64.cos()) + 0.5 * (8_f64.sin() / 20.0).powi(2);
    for shape in 0..5 {
        check((Tanks { shape: shape.into() }, method), 8.0, |sim| sim.get(Tanks::right), right);
    }
}

under!([Leqss2, Qss1, Liqss1, Bqss, Cqss, Qss2, Liqss2, Qss3, Eliqss3, Cheqss3, Groups] [
    friction_lets_go,
    a_wall_does_not_pull,
    units_let_go_as_in_time_order,
    a_diode_does_not_conduct_backward,
    an_event_sees_a_settled_state_cross,
]);

// `Bqss` and `Cqss` hold states still, so they lose what two of them exchange.
mod without_holding {
    use super::*;
    under!([Leqss2, Qss1, Liqss1, Qss2, Liqss2, Qss3, Cheqss3, Groups] [
        a_fast_exchange_loses_nothing,
    ]);
}

mod valve {
    use super::*;
    under!([Leqss2, Qss2, Liqss2, Qss3, Eliqss3, Cheqss3, Groups][a_valve_reverses]);
}

mod rounded {
    use super::*;
    under!([Auto, Rodas5p, Bdf][no_step_is_rounded_away]);

    /// At some tolerances a step ends one rounding from the pole, where all that a series adds is lost.
    fn no_step_is_rounded_away(method: impl Method) {
        for quantum in (0..60).map(|k| 10_f64.powf(-2.0 - f64::from(k) / 10.0)) {
            let settings = Settings::from(uniform(quantum)).step_limit(50_000);
            let mut sim = Simulation::new(Tanks::default(), method, settings).unwrap();
            sim.advance_to(8.0).unwrap();
            let total = sim.get(Tanks::left) + sim.get(Tanks::right);
            assert_within(total, 2.0 + 0.1 * (1.0 - 8_f64.cos()), 4.0 * quantum);
        }
    }
}

#[test]
fn a_state_that_a_loop_holds_is_let_go() {
    // The height is 11.5, and the contact turns a quantum of it into a speed of 500 quanta.
    for quantum in QUANTA {
        let sim = run::<Contact, _>(Leqss3, tolerance(quantum), 3.0);
        assert_within(sim.get(Contact::h), 20.0 * 1.5095_f64.powi(3) / 6.0, 200.0 * quantum);
    }
}

#[test]
fn stiffness_forgives_nothing_near_a_threshold() {
    // It blocks where the source falls faster than the load discharges, with a time constant of 0.1.
    let omega = 100.0 * std::f64::consts::PI;
    let phase = (0.1 * omega).recip().atan();
    let want = 10.0 * phase.cos() * ((phase / omega - 0.015) / 0.1).exp();
    for quantum in QUANTA {
        let sim = run::<Rectifier, _>(Leqss3, tolerance(quantum), 0.04);
        assert_within(sim.get(Rectifier::v), want, 10.0 * quantum);
    }
}
