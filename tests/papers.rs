//! The worked examples of the papers: their step counts, event times and errors.
//!
//! Where a paper prints no figure, the expected one comes from a literal transcription of its
//! method that shares no code with this library (see `data/README.md`).

mod common;
#[path = "../examples/models/papers.rs"]
mod papers;

use common::*;
use papers::*;
use qss_runtime::prelude::*;
use qss_runtime::{Handle, Method, Model, Transition, kind};

/// The times of the steps of one state up to `end`.
fn step_times<M: Model + Clone, K: Method>(
    sim: &Simulation<M, K>,
    state: Handle<M, kind::State>,
    end: f64,
) -> Vec<f64> {
    let (mut sim, mut times) = (sim.clone(), Vec::new());
    while sim.next_time() <= end {
        if sim.step() == Ok(Some(Transition::Step(state.name()))) {
            times.push(sim.time());
        }
    }
    times
}

#[track_caller]
fn assert_begins(times: &[f64], want: &[f64]) {
    assert!(times.len() >= want.len());
    times.iter().zip(want).for_each(|(&got, &want)| assert_within(got, want, 1e-8));
}

/// The largest difference in one variable between two runs, on a grid.
fn difference<M: Model<Real = f64>, K: Method>(
    runs: [&mut Simulation<M, K>; 2],
    state: Handle<M, kind::State>,
    end: f64,
    dt: f64,
) -> f64 {
    let [a, b] = runs.map(|sim| sim.record(end, dt).unwrap());
    a.column(state)
        .unwrap()
        .zip(b.column(state).unwrap())
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max)
}

#[test]
fn stiff_rlc_circuit() {
    let mut sim = start::<StiffRlc, _>(Qss1, uniform(1e-2));
    sim.set_tolerance(StiffRlc::x2, uniform(1e-4)).unwrap();
    let error = errors(&mut sim, "rlc_stiff").largest[1];
    assert!(100.0 * error < 6e-3, "{error}");
    assert_count(sim.steps(StiffRlc::x1), 99..=101);
    assert_count(sim.steps(StiffRlc::x2), 200..=210);
}

#[test]
fn lotka_volterra() {
    let mut sim = start::<Lotka, _>(Qss2, uniform(1e-3));
    assert!(errors(&mut sim, "lotka").worst() < 2e-3);
    sim.advance_to(300.0).unwrap();
    assert_about(sim.steps(Lotka::x1), 211, 0.05);
    assert_about(sim.steps(Lotka::x2), 264, 0.05);
    let sim = run::<Lotka, _>(Qss1, uniform(1e-3), 300.0);
    assert_about(sim.steps(Lotka::x1), 9047, 0.02);
    assert_about(sim.steps(Lotka::x2), 13242, 0.02);
}

#[test]
fn rlc_transmission_line() {
    let (mut coarse, mut fine) = (rlc_line(1.0).unwrap(), rlc_line(100.0).unwrap());
    assert!(errors(&mut coarse.clone(), "rlc_line").worst() < 17e-3);
    assert!(difference([&mut coarse, &mut fine], RlcLine::v.at(4), 3.2e-9, 0.5e-12) < 17e-3);
    assert_count(coarse.stats().steps, 2500..=2700);
    coarse.states().for_each(|state| assert_count(coarse.steps(state), 190..=330));
    assert_about(fine.stats().steps, 26883, 0.02);
    assert_eq!(coarse.stats().refreshes, 0);
}

#[test]
fn second_order_system() {
    for (quantum, first, second) in [
        (0.05, 60..=64, 38..=50),
        (1e-2, 268..=296, 50..=61),
        (1e-3, 2677..=2731, 135..=160),
        (1e-4, 26695..=27233, 442..=468),
    ] {
        let (mut a, mut b) = (
            start::<SecondOrder, _>(Qss1, uniform(quantum)),
            start::<SecondOrder, _>(Qss2, uniform(quantum)),
        );
        assert!(errors(&mut a, "second_order").worst() < 2.0 * quantum);
        assert!(errors(&mut b, "second_order").worst() < 2.0 * quantum);
        assert_count(a.stats().steps, first);
        assert_count(b.stats().steps, second);
    }
    let times = step_times(&start(Qss1, uniform(0.05)), SecondOrder::x2, 1.0);
    assert_begins(&times, &[0.05, 0.102_631_579, 0.158_187_135, 0.217_010_664]);
}

/// Each time, error and radius of the oscillator with the paper's quantum.
fn oscillate(method: impl Method, end: f64) -> Vec<(f64, f64, f64)> {
    let trace = start::<Oscillator, _>(method, uniform(0.1)).record(end, 0.1).unwrap();
    let error = |t: f64, x: &[f64]| (x[0] - 5.0 * t.sin()).abs().max((x[1] - 5.0 * t.cos()).abs());
    trace.rows().map(|(t, x)| (t, error(t, x), x[2])).collect()
}

#[test]
fn harmonic_oscillator() {
    let qss1 = oscillate(Qss1, 100.0);
    assert_within(qss1[1000].2, 11.3, 0.2);
    assert!(qss1[100..].iter().all(|&(t, error, _)| error < 0.07 * t));
    assert!(oscillate(Qss2, 100.0).iter().all(|&(t, error, _)| error <= 0.2 * t));
    assert!(
        oscillate(Pcqss, 100.0)
            .iter()
            .all(|&(_, error, radius)| error < 0.4 && (radius - 5.0).abs() < 0.3)
    );
    assert!(oscillate(Cqss, 1000.0).iter().all(|&(.., radius)| (radius - 5.0).abs() < 0.1));
    let bqss = oscillate(Bqss, 100.0);
    assert!(
        bqss.iter().all(|&(.., radius)| radius < 5.1) && bqss[500].2 < 2.5 && bqss[1000].2 < 0.2
    );
}

#[test]
fn lossless_line_with_pwm() {
    let (mut coarse, mut fine) =
        (start::<PwmLine, _>(Qss2, uniform(1e-3)), start::<PwmLine, _>(Qss2, uniform(1e-4)));
    assert!(errors(&mut coarse.clone(), "lc_pwm").worst() < 55e-3);
    assert!(errors(&mut fine.clone(), "lc_pwm").worst() < 55e-4);
    assert!(difference([&mut coarse, &mut fine], PwmLine::x.at(9), 100.0, 0.01) < 0.046);
    coarse.advance_to(1000.0).unwrap();
    assert_about(coarse.stats().steps, 257_127, 0.01);
    coarse.states().for_each(|state| assert_count(coarse.steps(state), 14_500..=62_000));
}

#[test]
fn mass_spring_damper() {
    let logarithmic = Tolerance { rel: 0.01, abs: 1e-3 };
    let mut sim = start::<MassSpringDamper, _>(Qss2, logarithmic);
    assert!(errors(&mut sim, "msd").worst() < 0.07);
    assert_about(sim.steps(MassSpringDamper::x), 115, 0.06);
    assert_about(sim.steps(MassSpringDamper::v), 156, 0.06);
    let steps = |force: f64, tolerance: Tolerance| {
        let mut sim = Simulation::new(MassSpringDamper { force }, Qss2, tolerance).unwrap();
        sim.advance_to(20.0).unwrap();
        sim.stats().steps
    };
    assert!((steps(1000.0, logarithmic) as f64) < 1.3 * sim.stats().steps as f64);
    assert_about(steps(10.0, uniform(0.01)), 261, 0.05);
    assert_about(steps(1000.0, uniform(0.01)), 2692, 0.03);
}

#[test]
fn stiff_line_of_order_80() {
    let logarithmic = Tolerance { rel: 0.01, abs: 1e-4 };
    let mut sim = start::<StiffLine, _>(Cqss, logarithmic);
    assert!(errors(&mut sim, "lc_stiff").worst() < 0.15);
    assert_count(sim.stats().steps, 1..=3_000_000);
    let cost = |pulse: f64, tolerance: Tolerance| {
        let mut other = Simulation::new(StiffLine { pulse }, Cqss, tolerance).unwrap();
        other.set_tolerance(StiffLine::u.at(39), Tolerance { abs: 1e-4, ..tolerance }).unwrap();
        other.advance_to(100.0).unwrap();
        other.stats().steps as f64 / sim.stats().steps as f64
    };
    assert!(cost(1e3, logarithmic) < 2.5);
    assert!(cost(1e5, logarithmic) < 3.5);
    assert_within(cost(10.0, uniform(0.01)), 0.4, 0.1);
}

#[test]
fn first_order_system_with_a_step() {
    let floor = [
        0.0,
        0.111_111_111,
        0.236_111_111,
        0.378_968_254,
        0.545_634_921,
        0.745_634_921,
        0.995_634_921,
        1.328_968_254,
        1.867_757_937,
        2.010_615_079,
        2.177_281_746,
        2.377_281_746,
        2.627_281_746,
        2.960_615_079,
        3.460_615_079,
        4.460_615_079,
    ];
    let times = step_times(&start(Qss1, uniform(1.0)), Step::x, 10.0);
    assert_eq!(times.len(), 16);
    assert_begins(&times, &floor.map(|time| time + 0.1));
}

#[test]
fn hysteresis_makes_the_illegitimate_model_legitimate() {
    assert_eq!(step_times(&start(Qss1, uniform(1.0)), Illegitimate::x, 9.0), [2.0, 4.0, 6.0, 8.0]);
}

#[test]
fn decoupled_pair() {
    let mut sim = start::<Decoupled, _>(Qss2, uniform(0.2));
    sim.set_tolerance(Decoupled::x2, uniform(0.1)).unwrap();
    let (first, second) =
        (step_times(&sim, Decoupled::x1, 5.0), step_times(&sim, Decoupled::x2, 5.0));
    assert_begins(&first, &[0.2, 0.45]);
    assert_begins(&second, &[0.141_421_356, 0.306_137_026]);
    assert_eq!((first.len(), second.len()), (8, 11));
    for (t, x) in sim.record(5.0, 0.02).unwrap().rows() {
        assert_within(x[0], 10.0 * (-t).exp(), 0.2);
        assert_within(x[1], 10.0 * (-t).exp(), 0.1);
    }
}

#[test]
fn inverter() {
    let mut sim = start::<Inverter, _>(Qss2, uniform(0.01));
    let mut first = sim.clone();
    // The sine starts level with the carrier, and rises above it at once.
    for want in [0.0, 3.286_015_563e-4, 5.959_184_953e-4] {
        first.advance_to_event(1.0).unwrap();
        assert_within(first.time(), want, 1e-13);
    }
    assert!(errors(&mut sim, "inverter").worst() < 1e-3);
    sim.advance_to(1.0).unwrap();
    assert_count(sim.fired(Inverter::rise) + sim.fired(Inverter::fall), 3199..=3200);
    assert_count(sim.stats().steps, 3095..=3105);
}

#[test]
fn inverter_with_surge_protection() {
    let mut sim = start::<Surge, _>(Qss2, uniform(0.01));
    let peak =
        sim.clone().record(0.02, 1e-6).unwrap().column(Surge::u).unwrap().fold(0.0, f64::max);
    assert_within(peak, 6.764, 0.01);
    assert!(errors(&mut sim, "surge").worst() < 0.03);
    sim.advance_to(1.0).unwrap();
    assert_count(sim.stats().steps, 3090..=3110);
}

#[test]
fn ball_on_stairs() {
    let mut sim = stairs().unwrap();
    assert!(errors(&mut sim, "stairs").worst() < 0.1);
    assert_eq!(sim.fired(Stairs::touch) + sim.fired(Stairs::leave), 28);
    assert_count(sim.steps(Stairs::x), 36..=42);
    assert_count(sim.steps(Stairs::vx), 3..=7);
    assert_about(sim.steps(Stairs::y), 2420, 0.01);
    assert_about(sim.steps(Stairs::vy), 520, 0.02);
    assert_about(sim.stats().steps, 2984, 0.01);
}
