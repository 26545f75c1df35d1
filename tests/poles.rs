//! A pole gives an error at any tolerance, and a divisor that passes zero harmlessly gives none.
//! Answers are closed forms, or integrals by the midpoint rule.

mod common;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model};

qss_model! {
    /// `x = sqrt(1 - 2 t)` ends at t = 1/2.
    model Drain {
        state x = 1;
        der(x) = -1 / x;
    }

    /// `x = exp(-t) - 1/2` is zero at ln 2. `shape` chooses the pole that y meets there.
    model Shapes {
        param shape = 0;
        param power = -1;
        state x = 0.5;
        state y = 0;
        der(x) = -x - 0.5;
        der(y) = if shape == 0 { 1 / x }
            else if shape == 1 { 1 / x^2 }
            else if shape == 2 { tan(x + PI / 2) }
            else if shape == 3 { x^power }
            else if shape == 4 { 1 / abs(x) }
            else if shape == 5 { 1 / (x^2 + abs(3 * x)) }
            else if shape == 6 { 1 / max(x, 0) }
            else if shape == 7 { 1 / (1 - cos(x)) }
            else if shape == 8 { 1 / (x * (x + 1) - sin(x)) }
            else { sum(i in 0..3, 1 / (x + i)) };
    }

    /// The same through constraints, which are singular where x is zero.
    model Singular {
        state x = 0.5;
        state y = 0;
        algebraic a = 0;
        algebraic b = 0;
        0 = a + b - 1;
        0 = a + (1 + x) * b;
        der(x) = -x - 0.5;
        der(y) = a;
    }

    /// A ring of six constraints, whose determinant is `-x`.
    model SingularRing {
        state x = 0.5;
        state y = 0;
        algebraic z[6] = 0;
        for i in 0..5 { 0 = z[i] - z[i + 1]; }
        0 = z[5] - (1 + x) * z[0] - 1;
        der(x) = -x - 0.5;
        der(y) = z[0];
    }

    /// `s` runs out at t = 1 and stays at zero. Below `-k` it would fall for ever.
    model Enzyme {
        param k = 1e-6;
        state s = 1;
        der(s) = -s / (k + s);
    }

    /// Both populations die out, and their sum with them. Where y is negative they would explode.
    model Dying {
        state x = 1;
        state y = 2;
        der(x) = -x - x * y / (x + y);
        der(y) = -2 * y + x * y / (x + y);
    }

    /// A tank that drains with its solute: `m = exp(-t) / 2`.
    model Tank {
        state m = 0.5;
        state v = 1;
        der(m) = -v * (m / v);
        der(v) = -v;
    }

    /// A fall from rest onto a point mass, which ends at `t = PI / sqrt(8)`.
    model Collision {
        state x = 1;
        state y = 0;
        state vx = 0;
        state vy = 0;
        let r = sqrt(x^2 + y^2);
        der(x) = vx;
        der(y) = vy;
        der(vx) = -x / r^3;
        der(vy) = -y / r^3;
    }

    /// Friction stops it at x = 1/2. The divisor comes near zero, with a bounded quotient.
    model Sliding {
        state x = 0;
        state v = 1;
        der(x) = v;
        der(v) = -v / sqrt(v^2 + 1e-10);
    }

    /// The same with a kink, which lies under any number of operations.
    model Kinked {
        state x = 0;
        state v = 1;
        der(x) = v;
        der(v) = -v / (abs(v) + 1e-5 + v^2 / 1e9 + v^4 / 1e9 + v^6 / 1e9 + x^2 / 1e9 + x^4 / 1e9 + x^6 / 1e9 + t^2 / 1e9);
    }

    /// Poles that lie behind a long sum, in time alone, and in a touch that the run starts next to.
    model Hidden {
        param shape = 0;
        state x[60] = |i| if i == 0 { 0.5 } else { 0 };
        state near = 1e-5;
        state y = 0;
        der(x[0]) = -x[0] - 0.5;
        for i in 1..60 { der(x[i]) = 0; }
        der(near) = -1;
        der(y) = if shape == 0 { 1 / sum(i in 0..60, x[i]) }
            else if shape == 1 { 1 / (3 * t - 1.1) }
            else { 1e-9 / (near^2 + x[1]^2) };
    }

    /// Six constraints whose determinant is `x^2`, and so only touches zero.
    model TouchedRing {
        state x = 0.5;
        state y = 0;
        algebraic z[6] = 0;
        for i in 0..5 { 0 = z[i] - z[i + 1]; }
        0 = z[5] - (1 + x^2) * z[0] - 1;
        der(x) = -x - 0.5;
        der(y) = z[0];
    }

    /// A window whose edges are steeper than any quantum.
    model Window {
        state x = 0;
        state area = 0;
        der(x) = 1;
        der(area) = 1 / (1 + exp(2000 * (0.1 - x))) / (1 + exp(2000 * (x - 0.2)));
    }

    /// A resonance whose divisor is a small difference of large terms.
    model Resonance {
        state x = 0;
        state area = 0;
        der(x) = 1;
        der(area) = 0.1 / (x^2 - 2 * x + 1.01);
    }

    /// A tank that fills from empty, at a concentration of 2.
    model Filling {
        state m = 0;
        state v = 0;
        state passed = 0;
        state sine_integral = 0;
        let concentration = if v > 0 { m / v } else { 0 };
        der(v) = 1 - v;
        der(m) = 2 - concentration * v;
        der(passed) = concentration * v;
        der(sine_integral) = sin(t) / t;
    }

    /// Quotients with no limit at the start.
    model Undefined {
        param rate = 0;
        param top = 0;
        state v = 0;
        state y = 0;
        der(v) = rate;
        der(y) = top / v;
    }

    /// Each divisor passes zero at ln 2 with a bounded quotient.
    model Harmless {
        state x = 0.5;
        state sinc = 0;
        state gate = 0;
        state angle = 0;
        state side = 0;
        der(x) = -x - 0.5;
        der(sinc) = sin(x) / x * (x + 0.5);
        der(gate) = x / (exp(x) - 1) * (x + 0.5);
        der(angle) = atan(1 / x)^2 * (x + 0.5);
        der(side) = x / abs(x) * (x + 0.5);
    }

    /// A jump takes the divisor past zero.
    model Flipped {
        state x = 1;
        state y = 0;
        der(x) = x;
        der(y) = 1 / x;
        when t >= 1 { x = -x; }
    }
}

const TOLERANCES: [f64; 4] = [7e-3, 3e-3, 7e-4, 1.3e-4];

#[track_caller]
fn ends<M: Model + Clone, K: Method>(model: M, method: K, names: &[&str], time: f64) {
    for quantum in TOLERANCES {
        let mut sim = Simulation::new(model.clone(), method, tolerance(quantum)).unwrap();
        let Err(error) = sim.advance_to(2.0) else { panic!("no error at {quantum}") };
        assert!(names.contains(&error.name().unwrap().to_string().as_str()), "{error}");
        assert_within(error.time().unwrap(), time, 10.0 * quantum);
        assert_eq!(sim.advance_to(2.0), Err(error));
    }
}

fn a_solution_that_ends_gives_an_error(method: impl Method) {
    ends(Drain::default(), method, &["x"], 0.5);
}

fn a_collision_gives_an_error(method: impl Method) {
    ends(Collision::default(), method, &["vx", "vy"], std::f64::consts::PI / 8_f64.sqrt());
}

fn every_shape_of_pole_gives_an_error(method: impl Method) {
    for shape in 0..10 {
        let model = Shapes { shape: shape.into(), ..Shapes::default() };
        ends(model, method, &["y"], std::f64::consts::LN_2);
    }
    for (shape, time) in [(0.0, std::f64::consts::LN_2), (1.0, 1.1 / 3.0), (2.0, 1e-5)] {
        ends(Hidden { shape }, method, &["y"], time);
    }
}

fn singular_constraints_give_an_error(method: impl Method) {
    ends(Singular::default(), method, &["a", "b", "y"], std::f64::consts::LN_2);
    ends(SingularRing::default(), method, &["z[0]", "y"], std::f64::consts::LN_2);
    ends(TouchedRing::default(), method, &["z[0]", "y"], std::f64::consts::LN_2);
}

fn a_pole_within_a_quantum_is_never_run_past(method: impl Method) {
    for quantum in TOLERANCES {
        let mut sim = start::<Enzyme, _>(method, uniform(quantum));
        match sim.advance_to(1.5) {
            Ok(_) => assert_within(sim.get(Enzyme::s), 0.0, 3.0 * quantum),
            Err(error) => assert_within(error.time().unwrap(), 1.0, 10.0 * quantum),
        }
    }
}

fn a_divisor_that_dies_away_sets_off_nothing(method: impl Method) {
    for quantum in TOLERANCES {
        let mut sim = start::<Dying, _>(method, tolerance(quantum));
        if let Err(error) = sim.advance_to(50.0) {
            // It may give up once both are gone, and must then put that down to `abs`.
            let is_apt = matches!(error, Error::Pole { .. } | Error::Stalled { .. });
            assert!(is_apt && error.to_string().contains("`abs`"), "{error}");
        }
        assert_within(sim.get(Dying::x).hypot(sim.get(Dying::y)), 0.0, 8.0 * quantum);
        let sim = run::<Tank, _>(method, tolerance(quantum), 50.0);
        assert_within(sim.get(Tank::m), 0.0, 3.0 * quantum);
    }
}

fn bounded_quotients_go_on(method: impl Method) {
    for quantum in TOLERANCES {
        assert_within(
            run::<Sliding, _>(method, uniform(quantum), 1.5).get(Sliding::x),
            0.5,
            3.0 * quantum,
        );
        assert_within(
            run::<Kinked, _>(method, uniform(quantum), 1.5).get(Kinked::x),
            0.5,
            3.0 * quantum,
        );
        let sim = run::<Window, _>(method, uniform(quantum), 0.3);
        assert_within(sim.get(Window::area), 0.1, 3.0 * quantum);
        let sim = run::<Resonance, _>(method, uniform(quantum), 2.0);
        assert_within(sim.get(Resonance::area), 2.0 * 10_f64.atan(), 10.0 * quantum);
        // With `dx = -(x + 1/2) dt`, each is an integral over x from -1/4 to 1/2.
        let sim = run::<Harmless, _>(method, uniform(quantum), 4_f64.ln());
        let check = |state, f: fn(f64) -> f64| {
            let midpoints = (0..3000).map(|k| (f64::from(k) + 0.5) / 4000.0 - 0.25);
            assert_within(sim.get(state), midpoints.map(f).sum::<f64>() / 4000.0, 10.0 * quantum);
        };
        check(Harmless::sinc, |x| x.sin() / x);
        check(Harmless::gate, |x| x / x.exp_m1());
        check(Harmless::angle, |x| x.recip().atan().powi(2));
        check(Harmless::side, f64::signum);
    }
}

fn zero_over_zero_takes_its_limit(method: impl Method) {
    let sim = run::<Filling, _>(method, tolerance(1e-4), 2.0);
    assert_close(sim.get(Filling::passed), 2.0 + 2.0 * (-2_f64).exp());
    assert_close(sim.get(Filling::sine_integral), 1.605_412_976_8);
    for (rate, top) in [(0.0, 0.0), (1.0, 1.0), (1.0, 1e-12)] {
        let error = Simulation::new(Undefined { rate, top }, method, TIGHT).unwrap_err();
        assert_eq!(error.name(), Some(Undefined::y.name()));
    }
}

fn a_jump_past_a_pole_is_no_error(method: impl Method) {
    let sim = run::<Flipped, _>(method, tolerance(1e-4), 2.0);
    assert_close(sim.get(Flipped::y), (1.0 - (-1_f64).exp()).powi(2));
}

under!([Qss3, Qss1, Liqss1, Bqss, Qss2, Leqss2, Cheqss3, Groups] [
    a_solution_that_ends_gives_an_error,
    a_collision_gives_an_error,
    every_shape_of_pole_gives_an_error,
    singular_constraints_give_an_error,
    a_pole_within_a_quantum_is_never_run_past,
    a_divisor_that_dies_away_sets_off_nothing,
    bounded_quotients_go_on,
    zero_over_zero_takes_its_limit,
    a_jump_past_a_pole_is_no_error,
]);

#[test]
fn the_error_says_what_to_try() {
    let error = start::<Enzyme, _>(Qss1, uniform(3e-3)).advance_to(2.0).unwrap_err();
    assert!(matches!(error, Error::Pole { variable, .. } if variable == Enzyme::s.name()));
    assert!(error.to_string().contains("tighten `abs`"), "{error}");
}

fn a_branch_may_end_where_it_fades_away(method: impl Method) {
    qss_model! {
        /// A rate of photolysis by day, and a bump that a state moves through.
        model Daylight {
            state dose = 0; state bump = 0; state x = -2;
            der(dose) = if sin(t) > 0 { exp(-1 / sin(t)) } else { 0 };
            der(x) = 1;
            der(bump) = if abs(x) < 1 { exp(-1 / (1 - x^2)) } else { 0 };
        }
    }
    let fading = |s: f64| if s > 0.0 { (-1.0 / s).exp() } else { 0.0 };
    let (dose, bump) =
        (integral(10.0, |t| fading(t.sin())), integral(2.0, |t| fading(t * (2.0 - t))));
    for rel in [1e-3, 1e-6, 1e-9] {
        let sim = run::<Daylight, _>(method, tolerance(rel), 10.0);
        assert_within(sim.get(Daylight::dose), dose, 10.0 * rel);
        assert_within(sim.get(Daylight::bump), bump, 10.0 * rel);
    }
}

mod fading {
    use super::*;

    under!([Groups][a_branch_may_end_where_it_fades_away]);
}
