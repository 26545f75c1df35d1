//! What the methods that step states together add: small errors, and the same calls without a q.
//! Answers are closed forms, `tests/data`, or else scipy's `solve_ivp` at a relative tolerance of 1e-11.

#[path = "../examples/models/benchmarks.rs"]
mod benchmarks;
mod common;

use std::collections::HashMap;
use std::f64::consts::{LN_2, LN_10};

use benchmarks::{Neurons, Pleiades};
use common::*;
use qss_runtime::num_traits::Float;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model, Name, Observer, Recording, Segment, Transition};

qss_model! {
    /// Each `y` integrates the derivative of a function of `x = t`, which runs from 0.1 to 0.9.
    model Functions {
        state x = 0.1;
        state y[16] = 0;
        der(x) = 1;
        der(y[0]) = sqrt(x);
        der(y[1]) = cbrt(x);
        der(y[2]) = exp(x) + x^2.5 + 2^x;
        der(y[3]) = ln(x) + log10(x) + log2(x);
        der(y[4]) = sin(x) + cos(3 * x);
        der(y[5]) = tan(x);
        der(y[6]) = asin(x);
        der(y[7]) = acos(x);
        der(y[8]) = atan(x);
        der(y[9]) = atan2(x, -1);
        der(y[10]) = sinh(x) + 2 * cosh(x);
        der(y[11]) = tanh(x);
        der(y[12]) = hypot(x, 1);
        der(y[13]) = x^x * (1 + ln(x));
        der(y[14]) = x^7 + x^-3;
        der(y[15]) = 1 / (1 + x^2);
    }

    /// An orbit of eccentricity 0.6 and period 2 pi.
    model Kepler {
        state x = 0.4; state y = 0; state vx = 0; state vy = 2;
        let cube = (x^2 + y^2)^1.5;
        der(x) = vx; der(y) = vy;
        der(vx) = -x / cube; der(vy) = -y / cube;
    }

    /// Series whose last terms vanish together at the start, and a pulse that they know nothing of.
    model Blind {
        param case = 0;
        state x = 0;
        der(x) = if case == 0 { cos(t) }
            else if case == 1 { t^2 + x^2 }
            else if case == 2 { 31 * t^30 }
            else { 1e3 / sqrt(PI) * exp(-(1e3 * (t - 0.77))^2) };
    }

    /// A battery that is charged at a constant current and then at a constant voltage.
    model Charger {
        state soc = 0.1; state u = 0;
        discrete phase = 0;
        let ocv = 3.4 + 0.8 * soc - 0.4 * exp(-20 * soc);
        let i = if phase == 0 { 5 } else if phase == 1 { (4.2 - ocv - u) / 0.01 } else { 0 };
        der(soc) = i / 18000;
        der(u) = (0.015 * i - u) / 30;
        when phase == 0 && ocv + u + 0.05 > 4.2 { phase = 1; }
        full: when phase == 1 && i < 0.1 { phase = 2; }
    }

    /// A bubble in a sound field, by the equation of Rayleigh and Plesset.
    model Bubble {
        state r = 5e-6; state u = 0;
        let pressure = 2330 - 1e5 - 7e4 * sin(TAU * 31700 * t) - 0.1456 / r - 3.56e-3 * u / r
            + 126790 * (5e-6 / r)^3.99;
        der(r) = u;
        der(u) = pressure / (1000 * r) - 1.5 * u^2 / r;
    }

    /// Two oscillators that share nothing, one a million times smaller than the other.
    model Pair: f32 {
        state x = 1; state v = 0; state y = 1e-6; state w = 0;
        discrete turns = 0;
        der(x) = v; der(v) = -x;
        der(y) = w; der(w) = -400 * y;
        turn: when v > 0 { turns += 1; }
    }
}

#[test]
fn taylor_integrates_every_function_to_rounding() {
    let antiderivatives: [fn(f64) -> f64; 16] = [
        |x| x.powf(1.5) / 1.5,
        |x| 0.75 * x * x.cbrt(),
        |x| x.exp() + x.powf(3.5) / 3.5 + x.exp2() / LN_2,
        |x| (x * x.ln() - x) * (1.0 + 1.0 / LN_10 + 1.0 / LN_2),
        |x| (3.0 * x).sin() / 3.0 - x.cos(),
        |x| -x.cos().ln(),
        |x| x * x.asin() + (1.0 - x * x).sqrt(),
        |x| x * x.acos() - (1.0 - x * x).sqrt(),
        |x| x * x.atan() - x.hypot(1.0).ln(),
        |x| x * x.atan2(-1.0) + x.hypot(1.0).ln(),
        |x| x.cosh() + 2.0 * x.sinh(),
        |x| x.cosh().ln(),
        |x| 0.5 * (x * x.hypot(1.0) + x.asinh()),
        |x| x.powf(x),
        |x| x.powi(8) / 8.0 - 0.5 / (x * x),
        f64::atan,
    ];
    for digits in [4, 7, 10, 14] {
        let limit = 10_f64.powi(-digits);
        let sim = run::<Functions, _>(Taylor, tolerance(limit), 0.8);
        for (y, integral) in Functions::y.iter().zip(antiderivatives) {
            let want = integral(0.9) - integral(0.1);
            assert_within(sim.get(y), want, 10.0 * limit * want.abs().max(1.0));
        }
    }
}

fn vanishing_terms_and_distant_pulses_are_seen(method: impl Method) {
    // The second is by Bessel functions.
    let answers = [1_f64.sin(), 0.350_231_844_316_755_8, 1.0, 1.0];
    for (case, want) in (0..).zip(answers) {
        for limit in [1e-3, 1e-5, 1e-8, 1e-12] {
            let mut sim =
                Simulation::new(Blind { case: case.into() }, method, tolerance(limit)).unwrap();
            sim.advance_to(1.0).unwrap();
            assert_within(sim.get(Blind::x), want, 10.0 * limit);
        }
    }
}

fn a_small_difference_of_large_states_is_right(method: impl Method) {
    for rel in [1e-3, 1e-4, 1e-6, 1e-8] {
        let mut sim = start::<Charger, _>(method, Tolerance { rel, abs: 1e-3 * rel });
        assert_eq!(sim.advance_to_event(1e4), Ok(Outcome::Event(Charger::full.name())));
        assert_within(sim.time(), 4930.85, 4930.0 * rel + 5e-3);
    }
}

fn a_collapse_is_followed(method: impl Method) {
    for rel in [1e-6, 1e-8] {
        let sim = run::<Bubble, _>(method, Tolerance { rel, abs: 1e-6 * rel }, 1e-4);
        assert_within(sim.get(Bubble::r) / 4.510_636_6e-6, 1.0, 25.0 * rel);
        assert_within(sim.get(Bubble::u), -0.040_722_694, 250.0 * rel);
    }
}

fn each_state_has_its_own_tolerance(method: impl Method) {
    let mut sim = start::<Pair, _>(method, tolerance(1e-4));
    sim.set_tolerance(Pair::y, Tolerance { rel: 1e-4, abs: 1e-11 }).unwrap();
    sim.advance_to(20.0).unwrap();
    assert_within(sim.get(Pair::x), 20_f64.cos(), 1e-4);
    assert_within(sim.get(Pair::y), 1e-6 * 400_f64.cos(), 1e-8);
    assert_eq!((sim.fired(Pair::turn), sim.steps(Pair::x)), (3, sim.stats().steps));
}

/// Checks that segments join up, and that they are what a trace shows.
#[derive(Default)]
struct Joints {
    last: HashMap<Name, Segment<f32>>,
    steps: u64,
    events: Vec<f64>,
}

impl Observer<f32> for Joints {
    fn segment(&mut self, next: &Segment<f32>) {
        assert_eq!(next.x(next.start()), next.x_coefficients()[0]);
        assert_eq!(next.q_coefficients(), next.x_coefficients());
        if let Some(last) = self.last.insert(next.state(), *next) {
            assert_within(last.x(next.start()), next.x(next.start()).into(), 1e-6);
        }
    }

    fn step(&mut self, _: f64, state: Name) {
        self.steps += u64::from(state == Pair::x);
    }

    fn event(&mut self, time: f64, _: Name) {
        self.events.push(time);
    }
}

fn observing_and_splitting_change_no_bit<K: Method>(method: K) {
    let settings = Settings::from(tolerance(1e-6));
    let outcome = |sim: &Simulation<Pair, K>| (sim.get(Pair::x), sim.get(Pair::w), sim.stats());
    let want = outcome(&run(method, settings, 20.0));

    let (mut sim, mut joints) = (start(method, settings), Joints::default());
    sim.advance_with(20.0, &mut joints).unwrap();
    assert_eq!((outcome(&sim), joints.steps, joints.events.len()), (want, want.2.steps, 3));
    assert_within(joints.events[2], 5.0 * std::f64::consts::PI, 1e-4);

    let mut sim = start(method, settings);
    let trace =
        sim.record_with(&Recording::new(20.0, 0.01).variable(Pair::x).event_sides()).unwrap();
    trace.rows().for_each(|(t, x)| assert_within(x[0], t.cos(), 1e-4));
    assert_eq!((outcome(&sim), trace.len()), (want, 2001 + 2 * 3));

    let mut sim = start(method, settings.step_limit(3));
    while let Err(error) = sim.advance_to(20.0) {
        assert!(matches!(error, Error::StepLimit { .. }), "{error}");
        sim = sim.clone_boxed();
    }
    assert_eq!(outcome(&sim), want);
}

fn max_step_bounds_a_step(method: impl Method) {
    let mut sim = start::<Kepler, _>(method, Settings::from(tolerance(1e-3)).max_step(0.01));
    for _ in 0..100 {
        let before = sim.time();
        assert!(matches!(sim.step(), Ok(Some(Transition::Step(_)))));
        assert!(sim.time() > before && sim.time() - before <= 0.010_000_1);
    }
}

under!([Groups] [
    vanishing_terms_and_distant_pulses_are_seen,
    a_small_difference_of_large_states_is_right,
    a_collapse_is_followed,
    each_state_has_its_own_tolerance,
    observing_and_splitting_change_no_bit,
    max_step_bounds_a_step,
]);

#[test]
fn taylor_reaches_thirteen_digits_in_few_steps() {
    let sim = run::<Kepler, _>(Taylor, tolerance(1e-15), std::f64::consts::TAU);
    assert_within(sim.get(Kepler::x), 0.4, 1e-13);
    assert_within(sim.get(Kepler::y), 0.0, 1e-13);
    assert_count(sim.stats().steps, 10..=50);
    assert_within(
        errors(&mut start::<Pleiades, _>(Taylor, tolerance(1e-14)), "pleiades").worst(),
        0.0,
        1e-11,
    );
}

#[test]
fn taylor_counts_every_spike() {
    let mut sim = start::<Neurons, _>(Taylor, tolerance(1e-11));
    assert_within(errors(&mut sim, "neurons").worst(), 0.0, 1e-6);
    assert_eq!(sim.fired(Neurons::spike), 11_767);
}

#[test]
fn generic_code_computes_with_the_number_type() {
    fn norm<M: Model, K: Method>(sim: &Simulation<M, K>) -> M::Real {
        let squares = sim.states().map(|state| sim.get(state).abs().powi(2));
        squares.reduce(|sum, square| sum + square).unwrap().sqrt()
    }
    assert_within(norm(&start::<Kepler, _>(Taylor, TIGHT)), 4.16_f64.sqrt(), 1e-15);
    assert_within(norm(&start::<Pair, _>(Taylor, TIGHT)), 1.0, 1e-7);
}
