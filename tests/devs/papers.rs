//! The papers' examples as block diagrams.

use std::f64::consts::TAU;

use qss_runtime::devs::blocks::*;
use qss_runtime::devs::{Cause, Coupled, Id, Outlet, Polynomial, Root};

use crate::common::{assert_about, assert_count, assert_within, reference};
use crate::parts::*;

fn floor(x: f64) -> Integrator {
    Integrator::without_hysteresis(x, Levels::uniform(0.0, 1.0))
}

fn hysteretic(x: f64) -> Integrator {
    Integrator::with_hysteresis(x, Levels::uniform(0.0, 1.0), 1.0)
}

#[test]
fn floor_oscillator() {
    let mut net = Coupled::new();
    let (x1, x2) = (net.add("x1", floor(4.5)), net.add("x2", floor(0.5)));
    net.connect(q(x2), x1.input(Integrator::IN)).unwrap();
    derive(&mut net, x2, Function::first_order(|[x1]| -x1), [q(x1)]);
    let logs = [x1, x2].map(|x| record(&mut net, q(x)));
    let mut root = run(net, 0.375);
    assert_within(root.get(x1).unwrap().x(0.375), 4.25, 1e-12);
    root.advance_to(0.55).unwrap();
    assert_all_within(&step_times(&root, logs[0]), &[0.5], 1e-12);
    assert_all_within(&step_times(&root, logs[1]), &[0.125, 0.375], 1e-12);
}

#[test]
fn cascade() {
    let mut net = Coupled::new();
    let (x1, x2) = (net.add("x1", floor(10.5)), net.add("x2", floor(0.0)));
    derive(&mut net, x1, Function::first_order(|[x1]| -x1), [q(x1)]);
    derive(&mut net, x2, Function::first_order(|[x1, x2]| x1 - 2.0 * x2), [q(x1), q(x2)]);
    let logs = [x1, x2].map(|x| record(&mut net, q(x)));
    let root = run(net, 0.17);
    assert_all_within(&step_times(&root, logs[0]), &[0.05, 0.161111111], 1e-8);
    assert_all_within(&step_times(&root, logs[1]), &[0.105555556], 1e-8);
    assert_within(root.get(x2).unwrap().x(0.05 + 1.0 / 9.0), 1.0 + 7.0 / 18.0, 1e-12);
}

#[test]
fn decoupled_pair() {
    let cases = [(0.2, [0.02, 0.200997512], 8.680794, 9), (0.1, [0.01, 0.141774469], 8.682294, 12)];
    let mut net = Coupled::new();
    let pair = cases.map(|(quantum, ..)| {
        let x = net.add("x", Integrator2::new(10.0, quantum));
        derive(&mut net, x, Function::second_order(|[x]| -x), [q2(x)]);
        (x, record(&mut net, q2(x)))
    });
    let mut root = run(net, 0.14177);
    for ((x, _), (_, _, value, _)) in pair.into_iter().zip(cases) {
        assert_within(root.get(x).unwrap().x(0.14177), value, 1e-6);
    }
    root.advance_to(5.0).unwrap();
    for ((x, log), (quantum, first, _, steps)) in pair.into_iter().zip(cases) {
        assert_all_within(&step_times(&root, log)[..2], &first, 1e-8);
        assert_eq!(root.get(x).unwrap().steps(), steps);
        assert_within(root.get(x).unwrap().x(5.0), 10.0 * (-5.0_f64).exp(), quantum);
    }
}

#[test]
fn the_seventeen_steps_of_the_lecture() {
    let falls = [
        0.0,
        0.111111111,
        0.236111111,
        0.378968254,
        0.545634921,
        0.745634921,
        0.995634921,
        1.328968254,
    ];
    let rises = [
        1.867757937,
        2.010615079,
        2.177281746,
        2.377281746,
        2.627281746,
        2.960615079,
        3.460615079,
        4.460615079,
    ];
    let diagram = |integrator| {
        let mut net = Coupled::new();
        let x = net.add("x", integrator);
        let u = net.add("u", Source::step(1.76, 0.0, 10.0)).output(Source::OUT);
        derive(&mut net, x, Function::first_order(|[x, u]| u - x), [q(x), u]);
        let logs = [q(x), u].map(|signal| record(&mut net, signal));
        let root = run(net, 10.0);
        assert_eq!(root.next_time(), f64::INFINITY);
        logs.map(|log| step_times(&root, log))
    };
    let [steps, inputs] = diagram(floor(10.0));
    assert_all_within(&steps, &[falls, rises].concat(), 1e-8);
    assert_eq!(inputs, [1.76]);

    let [steps, _] = diagram(hysteretic(10.0));
    assert_all_within(&steps, &[falls, rises].map(|times| times.map(|t| t + 0.1)).concat(), 1e-8);
}

#[test]
fn half_of_x_after_three_x() {
    let mut net = Coupled::new();
    let numbers = script(&mut net, vec![(1.0, 2.0), (3.0, 1.0), (10.0, 5.0)]);
    let halver = net.add("halver", Halver::default());
    net.connect(numbers, halver.input(input())).unwrap();
    assert_eq!(events(net, halver.output(output()), 100.0), [(6.0, 0.5), (25.0, 2.5)]);
}

#[test]
fn the_illegitimate_model_needs_hysteresis() {
    let diagram = |integrator| {
        let mut net = Coupled::new();
        let x = net.add("x", integrator);
        derive(&mut net, x, Function::first_order(|[x]| 9.5 - x), [q(x)]);
        (net, q(x))
    };
    let error = failure(diagram(floor(10.0)).0, 1.0);
    assert!(matches!(error.cause(), Cause::Illegitimate { .. }));
    assert_eq!((error.component(), error.time()), (Some("x"), Some(0.0)));
    let (net, q) = diagram(hysteretic(10.0));
    assert_eq!(times(&events(net, q, 9.0)), [0.0, 2.0, 4.0, 6.0, 8.0]);
}

/// The largest error of one state against a column of a reference solution.
fn largest_error(root: &mut Root, x: Id<Integrator2>, name: &str, column: &str) -> f64 {
    let (names, rows) = reference(name);
    let column = names.iter().position(|name| name == column).unwrap();
    rows.iter().fold(0.0, |worst, (time, values)| {
        root.advance_to(*time).unwrap();
        worst.max((root.get(x).unwrap().x(*time) - values[column]).abs())
    })
}

#[test]
fn lotka_volterra_with_slopes_by_secants() {
    let mut net = Coupled::new();
    let [x1, x2] = ["x1", "x2"].map(|name| net.add(name, Integrator2::new(10.0, 1e-3)));
    let prey = Function::second_order(|[a, b]| 0.1 * a - 0.01 * a * b - 0.01 * a * a);
    derive(&mut net, x1, prey, [q2(x1), q2(x2)]);
    derive(&mut net, x2, Function::second_order(|[a, b]| 0.05 * a * b - 0.4 * b), [q2(x1), q2(x2)]);
    let mut root = Root::new(net).unwrap();
    assert_within(largest_error(&mut root, x1, "lotka", "x1"), 0.0, 2e-3);
    root.advance_to(300.0).unwrap();
    assert_about(root.get(x1).unwrap().steps(), 211, 0.05);
    assert_about(root.get(x2).unwrap().steps(), 264, 0.05);
}

#[test]
fn transmission_line_with_a_trapezoid() {
    let mut net = Coupled::new();
    let u = net.add("u", Source::trapezoid(0.0, 2.5, [1e-11, 1e-9, 1e-11, 1e-9]));
    let i = [1e-5; 5].map(|quantum| net.add("i", Integrator2::new(0.0, quantum)));
    let v = [4e-3; 5].map(|quantum| net.add("v", Integrator2::new(0.0, quantum)));
    let open = script(&mut net, vec![]);
    for k in 0..5 {
        let left = if k == 0 { u.output(Source::OUT) } else { q2(v[k - 1]) };
        let coil = Function::second_order(|[left, i, v]| (left - 80.0 * i - v) / 20e-9);
        derive(&mut net, i[k], coil, [left, q2(i[k]), q2(v[k])]);
        let capacitor = Function::second_order(|[i, right]| (i - right) / 0.2e-12);
        derive(&mut net, v[k], capacitor, [q2(i[k]), i.get(k + 1).map_or(open, |&i| q2(i))]);
    }
    let mut root = Root::new(net).unwrap();
    let last = reference("rlc_line").0.pop().unwrap();
    assert_within(largest_error(&mut root, v[4], "rlc_line", &last), 0.0, 17e-3);
    assert_count(i.iter().chain(&v).map(|&x| root.get(x).unwrap().steps()).sum(), 2500..=2700);
}

fn inverter(net: &mut Coupled) -> (Outlet<Polynomial>, Id<Integrator2>) {
    let pwm = Source::pwm(-300.0, 300.0, 1.0 / 1600.0, |t| (TAU * 50.0 * t).sin());
    (net.add("pwm", pwm).output(Source::OUT), net.add("current", Integrator2::new(0.0, 0.01)))
}

#[test]
fn inverter_with_pwm() {
    let mut net = Coupled::new();
    let (voltage, i) = inverter(&mut net);
    derive(&mut net, i, Function::second_order(|[v, i]| (v - 0.6 * i) / 0.1), [voltage, q2(i)]);
    let log = record(&mut net, voltage);
    let mut root = Root::new(net).unwrap();
    assert_within(largest_error(&mut root, i, "inverter", &reference("inverter").0[0]), 0.0, 1e-3);
    root.advance_to(1.0).unwrap();
    let commutations = step_times(&root, log);
    assert_all_within(&commutations[..2], &[3.286015563e-4, 5.959184953e-4], 1e-13);
    assert_count(commutations.len() as u64, 3199..=3200);
    assert_count(root.get(i).unwrap().steps(), 3095..=3105);
}

#[test]
fn surge_protection_with_an_implicit_block() {
    let mut net = Coupled::new();
    let (voltage, i) = inverter(&mut net);
    let load = Implicit::new([0.0], 1e-9, |[i], [u]| [i - (u / 5.0).powi(7) - u / 0.6]);
    let u = feed(&mut net, load, &[q2(i)]);
    let coil = Function::second_order(|[v, i, u]| (v - 0.01 * i - u) / 0.1);
    derive(&mut net, i, coil, [voltage, q2(i), u]);
    let log = record(&mut net, u);
    let mut root = Root::new(net).unwrap();
    assert_within(largest_error(&mut root, i, "surge", &reference("surge").0[0]), 0.0, 0.03);
    root.advance_to(1.0).unwrap();
    assert_count(root.get(i).unwrap().steps(), 3090..=3110);
    let peak = root.get(log).unwrap().events().iter().fold(0.0, |peak, u| u.1.value().max(peak));
    assert_within(peak, 6.764, 0.01);
}
