//! Generated simulations as components.

use qss_runtime::devs::blocks::{Function, Integrator, Levels, Quantizer, Recorder, Source};
use qss_runtime::devs::{Cause, Coupled, Polynomial, Root, Solver};
use qss_runtime::prelude::*;
use qss_runtime::{Method, Name, Observer};

use crate::common::{self, TIGHT, assert_within, start, under, uniform};
use crate::parts::*;

#[allow(dead_code)]
#[path = "../../examples/devs_link.rs"]
mod link;

qss_model! {
    model Ball {
        state y = 1;
        state v = 0;
        discrete bounces = 0;
        der(y) = v;
        der(v) = -9.81 - 0.1 * v;
        touch: when y < 0 { v = -0.9 * v; bounces += 1; }
    }
}

qss_model! {
    model Linear {
        param a = 0; param b = 0; param c = 0;
        param d = 0; param e = 0; param f = 0;
        param g = 0; param h = 0; param i = 0;
        input u = 0;
        state x = 0.3; state y = -0.7; state z = 1.1;
        der(x) = a * x + b * y + c * z + u;
        der(y) = d * x + e * y + f * z;
        der(z) = g * x + h * y + i * z;
    }
}

qss_model! {
    model Whole {
        state x = 0;
        state v = 0;
        der(x) = v;
        der(v) = 1 - x - v;
    }
}

qss_model! {
    model Position {
        input v = 0;
        state x = 0;
        der(x) = v;
    }
}

qss_model! {
    model Velocity {
        input x = 0;
        state v = 0;
        der(v) = 1 - x - v;
    }
}

fn same_bits_as_bare<K: Method>(method: K) {
    let tolerance = common::tolerance(1e-3);
    let mut bare = start::<Ball, K>(method, tolerance);
    let mut net = Coupled::new();
    let ball = net.add("ball", Solver::new(bare.clone()));
    let height = record(&mut net, ball.output(Ball::y));
    let touches = record(&mut net, ball.output(Ball::touch));
    let mut root = Root::new(net).unwrap();
    let mut want = Vec::new();
    for time in (1..=30).map(|k| 0.1 * f64::from(k)) {
        while bare.advance_to_event(time).unwrap() != Outcome::Reached {
            want.push(bare.time());
        }
        root.advance_to(time).unwrap();
        let wrapped = root.simulation(ball).unwrap();
        assert_eq!((wrapped.time(), wrapped.stats()), (time, bare.stats()));
        for state in [Ball::y, Ball::v] {
            assert_eq!(wrapped.get(state).to_bits(), bare.get(state).to_bits());
        }
        let sent = value_at(root.get(height).unwrap().events(), time);
        assert_within(sent, bare.get(Ball::y), 2.001e-3);
    }
    assert!(want.len() >= 3);
    assert_eq!(times(root.get(touches).unwrap().events()), want);
}

fn split_agrees_with_whole<K: Method>(method: K) {
    let quantum = 1e-4;
    let mut whole = start::<Whole, K>(method, uniform(quantum));
    let mut net = Coupled::new();
    let x = net.add("x", Solver::new(start::<Position, K>(method, uniform(quantum))));
    let v = net.add("v", Solver::new(start::<Velocity, K>(method, uniform(quantum))));
    net.connect(x.output(Position::x), v.input(Velocity::x)).unwrap();
    net.connect(v.output(Velocity::v), x.input(Position::v)).unwrap();
    let mut root = Root::new(net).unwrap();
    for t in (1..=200).map(|k| 0.1 * f64::from(k)) {
        root.advance_to(t).unwrap();
        whole.advance_to(t).unwrap();
        let (split, w) = (root.simulation(x).unwrap().get(Position::x), 0.75_f64.sqrt());
        let exact = 1.0 - (-0.5 * t).exp() * ((w * t).cos() + 0.5 / w * (w * t).sin());
        // The bound of Kofman 2002, eq. 27.
        assert_within(split, exact, 4.619 * quantum);
        assert_within(split, whole.get(Whole::x), 4.619 * quantum);
    }
}

under!([Qss3, Qss1, Qss2, Liqss2, Cqss, Groups] [same_bits_as_bare, split_agrees_with_whole]);

#[derive(Default)]
struct Steps(Vec<(f64, Name)>);

impl Observer for Steps {
    fn step(&mut self, time: f64, state: Name) {
        self.0.push((time, state));
    }
}

#[test]
fn block_diagrams_make_the_steps_of_qss1() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..50 {
        let mut rows = [[0.0; 3]; 3].map(|row| row.map(|_| 2.0 * rng.f64() - 1.0));
        (0..3).for_each(|k| rows[k][k] -= 0.5);
        let [[a, b, c], [d, e, f], [g, h, i]] = rows;
        let (quantum, switch, push) = (0.005 + 0.02 * rng.f64(), 3.0 * rng.f64(), 1.0 + rng.f64());
        let model = Linear { a, b, c, d, e, f, g, h, i };
        let mut sim = Simulation::new(model, Qss1, uniform(quantum)).unwrap();
        let states = [Linear::x, Linear::y, Linear::z];

        let mut net = Coupled::new();
        let blocks = states.map(|state| {
            let x = sim.get(state);
            net.add("x", Integrator::with_hysteresis(x, Levels::uniform(x, quantum), quantum))
        });
        let u = net.add("u", Source::step(switch, 0.0, push)).output(Source::OUT);
        for (k, [a, b, c]) in rows.into_iter().enumerate() {
            let gain = f64::from(k == 0);
            let f = Function::first_order(move |[x, y, z, u]| a * x + b * y + c * z + gain * u);
            derive(&mut net, blocks[k], f, [q(blocks[0]), q(blocks[1]), q(blocks[2]), u]);
        }
        let logs = blocks.map(|x| record(&mut net, q(x)));
        let root = run(net, 4.0);

        let mut steps = Steps::default();
        sim.advance_with(switch, &mut steps).unwrap();
        sim.set(Linear::u, push).unwrap();
        sim.advance_with(4.0, &mut steps).unwrap();
        assert!(steps.0.len() > 50);
        for (state, log) in states.into_iter().zip(logs) {
            let own = steps.0.iter().filter(|step| step.1 == state).map(|step| step.0);
            assert_all_within(&step_times(&root, log), &own.collect::<Vec<_>>(), 1e-9);
        }
    }
}

qss_model! {
    model Saw {
        input rate = 1;
        state x[2] = 0;
        discrete teeth = 0;
        for i in 0..2 {
            der(x[i]) = rate * (1.5 * i + 1);
            top: when x[i] > 2 { x[i] = 0; teeth += 1; }
        }
        every 3 from 3 { stop; }
    }
}

#[test]
fn jumps_discretes_labels_and_stops_come_out() {
    let mut net = Coupled::new();
    let saw = net.add("saw", Solver::new(start::<Saw, _>(Qss2, uniform(1e-3))));
    let x = record(&mut net, saw.output(Saw::x.at(1)));
    let teeth = record(&mut net, saw.output(Saw::teeth));
    let tops = [0, 1].map(|k| record(&mut net, saw.output(Saw::top.at(k))));
    let mut root = Root::new(net).unwrap();
    assert_eq!((root.advance_to(9.0).unwrap(), root.time()), (Outcome::Stopped, 3.0));
    assert_eq!(root.advance_to(3.5).unwrap(), Outcome::Reached);

    let fast = [0.8, 1.6, 2.4, 3.2];
    let [x, teeth] = [x, teeth].map(|log| root.get(log).unwrap().events());
    assert_all_within(&times(&x[1..]), &fast, 1e-12);
    assert!(x.iter().all(|event| event.1 == Polynomial::ramp(0.0, 2.5)));
    assert_all_within(&times(teeth), &[0.0, 0.8, 1.6, 2.0, 2.4, 3.2], 1e-12);
    assert!((0..).zip(teeth).all(|(k, event)| event.1 == Polynomial::constant(f64::from(k))));
    assert_all_within(&times(root.get(tops[0]).unwrap().events()), &[2.0], 1e-12);
    assert_all_within(&times(root.get(tops[1]).unwrap().events()), &fast, 1e-12);
}

qss_model! {
    model Narrow: f32 {
        input u = 0;
        state x = 0;
        state v = 0;
        der(x) = v;
        der(v) = u - x - v;
    }
}

#[test]
fn a_state_is_sent_at_its_own_steps_alone() {
    let mut net = Coupled::new();
    let u = script(&mut net, vec![(0.5, Polynomial::ramp(1.0, 0.1))]);
    let narrow = net.add("narrow", Solver::new(start::<Narrow, _>(Qss3, uniform(1e-4))));
    net.connect(u, narrow.input(Narrow::u)).unwrap();
    let log = record(&mut net, narrow.output(Narrow::x));
    let mut root = run(net, 30.5);
    let steps = root.simulation(narrow).unwrap().steps(Narrow::x);
    assert_eq!(step_times(&root, log).len() as u64, steps);
    // Once the transient is over, x follows the ramp one unit of time behind.
    assert_within(value_at(root.get(log).unwrap().events(), 30.5), 3.9, 5.619e-4);
}

qss_model! {
    model Sampler {
        input u = 0;
        discrete held = 0;
        every 1 from 1 { held = u; }
        high: when u > 5 {}
    }
}

#[test]
fn an_input_at_the_time_of_an_event_comes_in_the_order_of_adding() {
    for (source_first, want) in [(true, 7.0), (false, 6.0)] {
        let mut net = Coupled::new();
        let inputs = [(0.0, 6.0), (1.0, 7.0), (1.2, 0.0), (1.4, 9.0)];
        let inputs = inputs.map(|(t, u)| (t, Polynomial::constant(u))).to_vec();
        let early = source_first.then(|| script(&mut net, inputs.clone()));
        let sampler = net.add("sampler", Solver::new(start::<Sampler, _>(Qss2, TIGHT)));
        let u = early.unwrap_or_else(|| script(&mut net, inputs));
        net.connect(u, sampler.input(Sampler::u)).unwrap();
        let highs = record(&mut net, sampler.output(Sampler::high));
        let mut root = run(net, 1.5);
        assert_eq!(root.simulation(sampler).unwrap().get(Sampler::held), want);
        // The initial value is above 5 too, but fires nothing.
        assert_eq!(times(root.get(highs).unwrap().events()), [1.4]);
    }
}

/// The integral of t² up to t = 3.
fn integral_of_a_parabola<K: Method>(
    method: K,
    quantizer: Option<Quantizer>,
) -> Result<f64, qss_runtime::devs::Error> {
    let mut net = Coupled::new();
    let mut v = script(&mut net, vec![(0.0, Polynomial::parabola(0.0, 0.0, 1.0))]);
    if let Some(quantizer) = quantizer {
        v = feed(&mut net, quantizer, &[v]);
    }
    let x = net.add("x", Solver::new(start::<Position, K>(method, TIGHT)));
    net.connect(v, x.input(Position::v))?;
    let mut root = Root::new(net)?;
    root.advance_to(3.0)?;
    Ok(root.simulation(x).unwrap().get(Position::x))
}

#[test]
fn a_parabola_is_followed_or_refused_but_never_cut() {
    assert_within(integral_of_a_parabola(Qss3, None).unwrap(), 9.0, 1e-9);
    let error = integral_of_a_parabola(Qss2, None).unwrap_err();
    assert!(matches!(error.cause(), Cause::Degree { degree: 2, limit: 1, .. }));
    assert_eq!(error.component(), Some("x"));
    assert_within(integral_of_a_parabola(Qss2, Some(Quantizer::new(1, 1e-5))).unwrap(), 9.0, 3e-5);
}

qss_model! {
    model Inverter {
        input u = 1;
        discrete y = 0;
        state x = 0;
        der(x) = 1 / u;
        when u > 2 { y = 1; }
        when u < 2 { y = 0; }
    }
}

#[test]
fn a_failing_simulation_is_named_with_its_path() {
    let mut plant = Coupled::new();
    let inverter = plant.add("inverter", Solver::new(start::<Inverter, _>(Qss2, TIGHT)));
    let u = plant.add("u", Source::step(2.0, 1.0, 0.0));
    plant.connect(u.output(Source::OUT), inverter.input(Inverter::u)).unwrap();
    let mut net = Coupled::new();
    net.add("plant", plant);
    let error = failure(net, 3.0);
    assert_eq!((error.component(), error.time()), (Some("plant/inverter"), Some(2.0)));
    assert!(
        matches!(error.cause(), Cause::Simulation(inner) if inner.name().unwrap() == Inverter::x)
    );
}

#[test]
fn a_loop_through_handlers_is_illegitimate() {
    let mut net = Coupled::new();
    let inverter = net.add("inverter", Solver::new(start::<Inverter, _>(Qss2, TIGHT)));
    let on = net.add("on", Source::step(1.0, 0.0, 1.0)).output(Source::OUT);
    let undo = Function::first_order(|[y, on]| 1.0 + 2.0 * on * (1.0 - y));
    let u = feed::<_, Polynomial>(&mut net, undo, &[inverter.output(Inverter::y), on]);
    net.connect(u, inverter.input(Inverter::u)).unwrap();
    let error = failure(net, 3.0);
    assert!(matches!(error.cause(), Cause::Illegitimate { .. }), "{error}");
    assert_eq!((error.component(), error.time()), (Some("inverter"), Some(1.0)));
}

#[test]
fn a_simulation_must_start_with_the_root() {
    let begin = |time| {
        let mut net = Coupled::new();
        let late = start::<Whole, _>(Qss2, Settings::from(TIGHT).start(5.0));
        let whole = net.add("late", Solver::new(late));
        let log = net.add("log", Recorder::new());
        net.connect(whole.output(Whole::v), log.input(Recorder::IN)).unwrap();
        Root::starting_at(net, time)
    };
    assert_eq!(begin(0.0).unwrap_err().component(), Some("late"));
    assert_eq!(begin(5.0).unwrap().next_time(), 5.0);
}

#[test]
fn the_networked_motor_follows_its_exact_recursion() {
    // Both delays together are four periods, so the voltage changes only at the readings.
    let (mut up, mut down) = (fastrand::Rng::with_seed(1), fastrand::Rng::with_seed(2));
    let (mut speed, mut integral, mut voltage) = (0.0, 0.0, 0.0);
    let (mut commands, mut want) = (vec![None; 4], Vec::new());
    for k in 0..120 {
        let command = (up.f64() >= 0.2).then(|| {
            integral += 0.05 * (100.0 - speed);
            0.15 * (100.0 - speed) + 0.4 * integral
        });
        commands.push(command.filter(|_| down.f64() >= 0.2));
        voltage = commands[k].unwrap_or(voltage);
        speed = 10.0 * voltage + (speed - 10.0 * voltage) * (-0.1_f64).exp();
        want.extend((k % 10 == 9).then_some(speed));
    }
    assert_all_within(&link::speeds(0.1, 0.2).unwrap(), &want, 1e-5);
}
