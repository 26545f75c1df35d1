//! Each block against closed forms, and with bad input.

use qss_runtime::devs::blocks::*;
use qss_runtime::devs::{Atomic, Cause, Coupled, Polynomial, Receive, Root};

use crate::common::assert_within;
use crate::parts::*;

const fn constant(value: f64) -> Polynomial {
    Polynomial::constant(value)
}

const fn ramp(value: f64, slope: f64) -> Polynomial {
    Polynomial::ramp(value, slope)
}

/// What a block with one input sends by the time `end`.
fn response<T: Clone + Send + 'static>(
    block: impl Receive<Polynomial>,
    inputs: &[(f64, Polynomial)],
    end: f64,
) -> Vec<(f64, T)> {
    let mut net = Coupled::new();
    let signal = script(&mut net, inputs.to_vec());
    let out = feed(&mut net, block, &[signal]);
    events(net, out, end)
}

fn emitted(source: Source, end: f64) -> Vec<(f64, Polynomial)> {
    let mut net = Coupled::new();
    let out = net.add("source", source).output(Source::OUT);
    events(net, out, end)
}

#[test]
fn uneven_levels_have_hysteresis_and_saturate() {
    let integrator = Integrator::with_hysteresis(0.5, Levels::list([0.0, 1.0, 3.0]), 0.25);
    let slopes = [(0.0, constant(1.0)), (5.0, constant(-1.0)), (15.0, constant(1.0))];
    let want = [(0.0, 0.0), (0.5, 1.0), (2.5, 3.0), (7.75, 1.0), (9.75, 0.0), (20.5, 1.0)];
    assert_eq!(response(integrator, &slopes, 21.0), want.map(|(t, q)| (t, constant(q))));
    for (x, q) in [(-7.0, 0.0), (1.0, 1.0), (7.0, 3.0)] {
        let integrator = Integrator::without_hysteresis(x, Levels::list([0.0, 1.0, 3.0]));
        assert_eq!(response(integrator, &[], 1.0), [(0.0, constant(q))]);
    }
}

#[test]
fn an_input_at_the_time_of_a_step_does_not_lose_it() {
    let integrator = Integrator::with_hysteresis(0.0, Levels::uniform(0.0, 1.0), 1.0);
    let steps =
        response::<Polynomial>(integrator, &[(0.0, constant(1.0)), (1.0, constant(2.0))], 1.6);
    assert_eq!(times(&steps), [0.0, 1.0, 1.5]);
}

#[test]
fn slopes_come_from_the_last_secant() {
    let inputs = [(0.0, ramp(1.0, 1.0)), (1.0, ramp(4.0, 3.0)), (2.0, ramp(7.0, -1.0))];
    let out = response::<Polynomial>(Function::second_order(|[u]| u * u), &inputs, 3.0);
    assert_within(out[0].1.slope(), 2.0, 1e-7);
    // The jump from 2 to 4 has the secant 6, which the corner at 7 leaves alone.
    assert_eq!(out[1..], [(1.0, ramp(16.0, 18.0)), (2.0, ramp(49.0, -6.0))]);
}

#[test]
fn first_slopes_hold_at_any_scale() {
    let slope = |f: fn([f64; 1]) -> f64, u: f64| {
        response::<Polynomial>(Function::second_order(f), &[(0.0, ramp(u, 1.0))], 1.0)[0].1.slope()
    };
    for u in [0.0, 1e-16, 1e-5, 0.3, 1e12] {
        assert_within(slope(|[u]| (u + 5.0) - 5.0, u), 1.0, 1e-6);
        assert_within(slope(|[u]| 1e3 - 3.0 * u, u), -3.0, 1e-6);
    }
    assert_within(slope(|[u]| (1e9 * u).sin(), 0.0), 1e9, 1e3);
    assert_within(slope(|[u]| 1.0 + u * u, 0.0), 0.0, 1e-6);
    assert_eq!(slope(|[u]| u.max(1.0), 0.5), 0.0);
}

#[test]
fn a_function_waits_for_initial_values_but_not_for_ever() {
    let mut net = Coupled::new();
    let f = net.add("f", Function::first_order(|[u]| 1.0 / u));
    let u = script(&mut net, vec![(0.0, constant(4.0))]);
    net.connect(u, f.input(Function::argument(0))).unwrap();
    assert_eq!(events(net, f.output(Function::OUT), 1.0), [(0.0, constant(0.25))]);

    let mut net = Coupled::new();
    net.add("f", Function::first_order(|[u]| 1.0 / u));
    let error = failure(net, 1.0);
    assert!(matches!(error.cause(), Cause::NotFinite(f64::INFINITY)));
    assert_within(error.time().unwrap(), 0.0, 1e-30);
}

#[test]
fn implicit_equations_give_values_and_slopes() {
    // A point on the diagonal at the distance r is at r / sqrt(2), at any scale.
    for unit in [1e-9, 1.0, 1e9] {
        let mut net = Coupled::new();
        let r = script(&mut net, vec![(0.0, ramp(2.0 * unit, 3.0 * unit))]);
        let circle = |[r]: [f64; 1], [x, y]: [f64; 2]| [x * x + y * y - r * r, x + y];
        let block = net.add("circle", Implicit::new([unit, -3.0 * unit], 1e-12 * unit, circle));
        net.connect(r, block.input(Implicit::argument(0))).unwrap();
        let y = events(net, block.output(Implicit::unknown(1)), 1.0)[0].1;
        assert_within(y.value() / unit, -2.0 / 2.0_f64.sqrt(), 1e-11);
        assert_within(y.slope() / unit, -3.0 / 2.0_f64.sqrt(), 1e-6);
    }
    let diode = Implicit::new([0.0], 1e-12, |[i], [u]| [u.exp() - 1.0 - i]);
    let currents = [1e-10, 1e6, 0.0];
    let inputs: Vec<_> = (0..).map(f64::from).zip(currents.map(constant)).collect();
    let got: Vec<_> =
        response::<Polynomial>(diode, &inputs, 3.0).iter().map(|u| u.1.value()).collect();
    assert_all_within(&got, &currents.map(f64::ln_1p), 2e-12);
}

#[test]
fn a_trapezoid_does_not_drift() {
    let corners = emitted(Source::trapezoid(1.0, 3.0, [1.0, 2.0, 0.0, 1.0]), 4.5);
    let rise = ramp(1.0, 2.0);
    assert_eq!(corners, [(0.0, rise), (1.0, constant(3.0)), (3.0, constant(1.0)), (4.0, rise)]);
    let teeth = emitted(Source::trapezoid(0.0, 1.0, [0.1, 0.0, 0.0, 0.0]), 1000.05);
    assert_eq!(times(&teeth), (0..=10_000).map(|k| f64::from(k) * 0.1).collect::<Vec<_>>());
}

#[test]
fn sources_keep_their_phase_when_the_run_starts_later() {
    let mut net = Coupled::new();
    let sources = [
        Source::step(1.0, 0.0, 5.0),
        Source::trapezoid(0.0, 4.0, [4.0, 1.0, 1.0, 1.0]),
        Source::pwm(-1.0, 1.0, 4.0, |_| 0.0),
    ];
    let logs = sources.map(|source| {
        let out = net.add("source", source).output(Source::OUT);
        record(&mut net, out)
    });
    let mut root = Root::starting_at(net, 3.0).unwrap();
    root.advance_to(3.5).unwrap();
    for (log, want) in logs.into_iter().zip([constant(5.0), ramp(3.0, 1.0), constant(-1.0)]) {
        assert_eq!(root.get(log).unwrap().events(), [(3.0, want)]);
    }
}

#[test]
fn pwm_has_the_duty_of_its_reference() {
    let pulses = emitted(Source::pwm(0.0, 1.0, 1.0, |_| 0.5), 2.0);
    assert_all_within(&times(&pulses), &[0.0, 0.625, 0.875, 1.625, 1.875], 1e-15);
    assert_eq!([pulses[0].1, pulses[1].1], [constant(1.0), constant(0.0)]);
    assert_eq!(emitted(Source::pwm(0.0, 1.0, 0.1, |_| 1.0), 9.0), [(0.0, constant(1.0))]);
}

#[test]
fn quantized_signals_step_a_quantum_apart() {
    // t² is a quantum from its last value at sqrt(k quantum), and from its tangent every sqrt(quantum).
    let stairs = [0.0, 0.5, 0.5_f64.sqrt(), 0.75_f64.sqrt(), 1.0];
    let square = [(0.0, Polynomial::parabola(0.0, 0.0, 1.0))];
    for (got, want) in [
        (emitted(Source::quantized(0.25, 0.3, |t| constant(t * t)), 1.1), &stairs[..]),
        (response(Quantizer::new(0, 0.25), &square, 1.1), &stairs),
        (emitted(Source::quantized(0.25, 0.3, |t| ramp(t * t, 2.0 * t)), 1.1), &[0.0, 0.5, 1.0]),
        (response(Quantizer::new(1, 0.25), &square, 1.1), &[0.0, 0.5, 1.0]),
    ] {
        assert_all_within(&times(&got), want, 1e-14);
        got.iter().for_each(|(t, segment)| assert_within(segment.value(), t * t, 1e-14));
    }
    let jumps = [(1.0, constant(0.1)), (2.0, ramp(1.0, -0.01))];
    let want = [(0.0, constant(0.0)), (2.0, constant(1.0))];
    assert_eq!(response(Quantizer::new(0, 0.25), &jumps, 3.0), want);
}

#[test]
fn crossings_are_found_on_segments_and_at_jumps() {
    use Direction::{Falling, Rising};
    let arc = [(0.0, Polynomial::parabola(0.0, 4.0, -1.0)), (5.0, ramp(9.0, -3.0))];
    let want = [(1.0, Rising), (3.0, Falling), (5.0, Rising), (7.0, Falling)];
    assert_eq!(response(Crossing::new(3.0), &arc, 9.0), want);
    let want = [(1.0, Rising), (4.0, Falling), (5.0, Rising), (8.0, Falling)];
    assert_eq!(response(Crossing::new(3.0).hysteresis(3.0), &arc, 9.0), want);
    assert_eq!(response::<Direction>(Crossing::new(4.0), &arc[..1], 9.0), []);
    assert_eq!(response(Crossing::new(0.0), &arc[..1], 9.0), [(4.0, Falling)]);

    // The integral is (t - 1)(t - 2)(t - 3).
    let slope = [(0.0, Polynomial::parabola(11.0, -12.0, 3.0))];
    let found = response::<Direction>(Crossing::of_integral(-6.0, 0.0), &slope, 9.0);
    assert_all_within(&times(&found), &[1.0, 2.0, 3.0], 1e-13);
    assert_eq!(found.iter().map(|event| event.1).collect::<Vec<_>>(), [Rising, Falling, Rising]);
}

#[test]
fn bad_inputs_name_the_block_and_the_time() {
    fn refusal(block: impl Receive<Polynomial>, bad: Polynomial) -> String {
        let mut net = Coupled::new();
        let signal = script(&mut net, vec![(2.0, bad)]);
        feed::<_, Polynomial>(&mut net, block, &[signal]);
        let error = failure(net, 3.0);
        assert_eq!((error.component(), error.time()), (Some("block"), Some(2.0)));
        format!("{:?}", error.cause())
    }
    let (line, parabola) = (ramp(0.0, 1.0), Polynomial::parabola(0.0, 0.0, 1.0));
    let first = || Integrator::without_hysteresis(0.0, Levels::uniform(0.0, 1.0));
    let root = || Implicit::new([1.0], 1e-9, |[v], [z]| [z * z - 1.0 - v]);
    assert_eq!(refusal(first(), line), "Degree { degree: 1, limit: 0 }");
    assert_eq!(refusal(Function::first_order(|[u]| u), line), "Degree { degree: 1, limit: 0 }");
    assert_eq!(refusal(Integrator2::new(0.0, 1.0), parabola), "Degree { degree: 2, limit: 1 }");
    assert_eq!(refusal(root(), parabola), "Degree { degree: 2, limit: 1 }");
    assert_eq!(refusal(root(), constant(-2.0)), "NoSolution");
    assert_eq!(refusal(first(), constant(f64::NAN)), "NotFinite(NaN)");
    assert_eq!(refusal(Crossing::new(0.0), ramp(0.0, f64::INFINITY)), "NotFinite(inf)");
    assert_eq!(refusal(Function::first_order(|[u]| u.sqrt()), constant(-1.0)), "NotFinite(NaN)");
}

#[test]
fn bad_parameters_are_named_at_the_start() {
    #[track_caller]
    fn refuses(block: impl Atomic, parameter: &str) {
        let mut net = Coupled::new();
        net.add("block", block);
        let text = Root::new(net).unwrap_err().to_string();
        assert!(text.starts_with(&format!("`block` at t = 0.0: `{parameter}` is")), "{text}");
    }
    let nan = f64::NAN;
    refuses(Integrator::without_hysteresis(nan, Levels::uniform(0.0, 1.0)), "x");
    refuses(Integrator::without_hysteresis(0.0, Levels::uniform(0.0, 0.0)), "quantum");
    refuses(Integrator::without_hysteresis(1e30, Levels::uniform(0.0, 1.0)), "quantum");
    refuses(Integrator::without_hysteresis(0.0, Levels::list([])), "the number of levels");
    refuses(Integrator::without_hysteresis(0.0, Levels::list([1.0, 1.0])), "level");
    refuses(Integrator::with_hysteresis(0.0, Levels::list([1.0]), -1.0), "width");
    refuses(Integrator2::new(0.0, -1.0), "quantum");
    refuses(Implicit::new([0.0], 0.0, |[v], [z]| [z - v]), "tolerance");
    refuses(Source::step(nan, 0.0, 1.0), "time");
    refuses(Source::trapezoid(0.0, 1.0, [0.0; 4]), "period");
    refuses(Source::trapezoid(0.0, 1.0, [1.0, -0.5, 1.0, 1.0]), "duration");
    refuses(Source::pwm(0.0, 1.0, 0.0, |_| 0.0), "period");
    refuses(Source::quantized(1.0, nan, constant), "scan");
    refuses(Crossing::new(nan), "level");
    refuses(Quantizer::new(0, 0.0), "quantum");
}

#[test]
fn periods_that_the_clock_cannot_resolve_are_errors() {
    for source in [
        Source::trapezoid(0.0, 1.0, [1e-20; 4]),
        Source::pwm(0.0, 1.0, 1e-20, |_| 0.0),
        Source::quantized(1.0, 1e-20, constant),
    ] {
        let mut net = Coupled::new();
        net.add("source", source);
        let error = Root::starting_at(net, 1.0).unwrap().advance_to(2.0).unwrap_err();
        assert!(matches!(error.cause(), Cause::Illegitimate { .. }), "{error}");
    }
}
