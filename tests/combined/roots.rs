//! Constraints and equations with infinite slopes and with flat pieces.

use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;
use crate::{both, reach};

qss_model! {
    /// A tank that fills through two valves in a row, with their law written in two ways.
    model Valves {
        param guess = 0;
        fn by_sign(d) = sign(d) * sqrt(abs(d));
        fn by_cases(d) = if d > 0 { sqrt(d) } else { -sqrt(-d) };
        state h[2] = 0;
        algebraic p[2] = guess;
        0 = by_sign(4 - p[0]) - 2 * by_sign(p[0] - h[0]);
        0 = by_cases(4 - p[1]) - 2 * by_cases(p[1] - h[1]);
        der(h[0]) = 2 * by_sign(p[0] - h[0]);
        der(h[1]) = 2 * by_cases(p[1] - h[1]);
    }

    /// A loop of pipes in which all flows reverse at once.
    model Loop {
        fn q(d) = sign(d) * sqrt(abs(d));
        state a = 1;
        state b = 0;
        state d = 0;
        0.01 * der(a) = sin(t) - q(a - b) - q(a - d);
        0.01 * der(b) = q(a - b) - q(b - d);
        0.01 * der(d) = q(b - d) + q(a - d) - sin(t);
    }

    /// A transistor that saturates, and then breaks down.
    model Breakdown {
        algebraic v = 0;
        state y = 0;
        let ids = if v < 1 { 2 * v - v^2 } else { 1 };
        0 = t - ids - 1e-14 * (exp((v - 3) / 0.026) - 1) - 1e-12 * v;
        der(y) = v;
    }

    /// Three pipes in a row, whose flow reverses: it is the signed root of a third of the drop.
    model Reversing {
        param guess = 0;
        fn q(d) = sign(d) * sqrt(abs(d));
        algebraic p[2] = guess;
        state passed = 0;
        0 = q(3 * sin(t) * abs(sin(t)) - p[0]) - q(p[0] - p[1]);
        0 = q(p[0] - p[1]) - q(p[1]);
        der(passed) = q(p[1]);
    }

    /// Guesses that lie far inside dead zones.
    model DeadZones {
        fn zone(z) = max(z - 50, 0)^2 - max(-z - 70, 0)^2;
        algebraic z = 0;
        algebraic u = 0;
        algebraic w = 0;
        state y = 0;
        0 = zone(z) + 4 + t;
        0 = zone(u) + w - 9 - t;
        0 = zone(u) - 2 * w;
        der(y) = z;
    }
}

fn valves_are_solved_from_any_guess(method: impl Method) {
    for (guess, tolerance) in [0.0, 0.8, 2.0, 4.0, -1e3]
        .into_iter()
        .flat_map(|guess| both(method).map(|tolerance| (guess, tolerance)))
    {
        let mut sim = reach(Valves { guess }, (method, tolerance), 2.0, 20_000);
        // The root of 4 - h falls at a rate of 1 / sqrt(5), until the tank is full.
        let h = 4.0 - (2.0 - 2.0 / 5_f64.sqrt()).powi(2);
        for i in 0..2 {
            assert_within(sim.get(Valves::h.at(i)), h, 10.0 * tolerance.rel);
            assert_within(sim.get(Valves::p.at(i)), 0.8 * (1.0 + h), 10.0 * tolerance.rel);
        }
        sim.advance_to(20.0).unwrap();
        Valves::h.iter().for_each(|h| assert_within(sim.get(h), 4.0, 20.0 * tolerance.rel));
    }
}

fn a_guess_may_lie_on_a_flat_piece(method: impl Method) {
    let sim = reach(DeadZones::default(), (method, both(method)[1]), 5.0, 2000);
    assert_within(sim.get(DeadZones::z), -73.0, 1e-9);
    assert_within(sim.get(DeadZones::u), 50.0 + (28.0_f64 / 3.0).sqrt(), 1e-9);
    assert_within(sim.get(DeadZones::y), -350.0 - 38.0 / 3.0, 1e-3);
}

fn a_solution_crosses_a_flat_piece(method: impl Method) {
    for tolerance in both(method) {
        let sim = reach(Breakdown::default(), (method, tolerance), 2.0, 20_000);
        let v = 3.0 + 0.026 * 1e14_f64.ln();
        assert_within(sim.get(Breakdown::v), v, 1e-9);
        assert_within(sim.get(Breakdown::y), 1.0 / 3.0 + v - 0.026, 20.0 * tolerance.rel);
    }
}

fn the_flow_of_a_constraint_reverses(method: impl Method) {
    for (guess, tolerance) in
        [0.0, 5.0].into_iter().flat_map(|guess| both(method).map(|tolerance| (guess, tolerance)))
    {
        let sim = reach(Reversing { guess }, (method, tolerance), 20.0, 20_000);
        assert_within(sim.get(Reversing::passed), 1.0 - 20_f64.cos(), 50.0 * tolerance.rel);
    }
}

under!([Groups] [a_solution_crosses_a_flat_piece, the_flow_of_a_constraint_reverses]);
mod by_all {
    use super::*;
    under!([Leqss3, Groups] [valves_are_solved_from_any_guess, a_guess_may_lie_on_a_flat_piece]);
}

#[test]
fn the_flows_of_equations_reverse() {
    for rel in [1e-3, 1e-6, 1e-9] {
        let sim = reach(Loop::default(), (Auto, Tolerance { rel, abs: rel }), 20.0, 20_000);
        // By SciPy.
        assert_within(sim.get(Loop::a), 0.475_932_2, 1e-7 + 10.0 * rel);
    }
}
