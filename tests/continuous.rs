//! Small continuous models that textbook QSS gets wrong. Answers are closed forms.

mod common;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

qss_model! {
    /// Independent equations whose series go stale, vanish or do not exist.
    model Stale {
        state a = 0; state b = 0; state c = 0; state clock = 0; state y = 0;
        state root = 0; state v = 0; state pulse = 0; state peak = 0; state flat = 0;
        der(a) = t^3;
        der(b) = sin(t);
        der(c) = t^9;
        der(clock) = 1;
        der(y) = cos(clock);
        der(root) = sqrt(clock);
        der(v) = 1 - v * sqrt(v^2);
        der(pulse) = exp(-((t - 7) / 0.02)^2);
        der(peak) = 1 / (1 + ((clock - 8) / 0.01)^2);
        der(flat) = sin(t)^9;
    }

    model Domains {
        state h = 1; state c = 1; state p = 0;
        der(h) = -sqrt(h);
        der(c) = -5 * c;
        der(p) = c^2.5;
    }

    /// `tangent` blows up at pi/2, unless `k` is 0. `x` leaves the domain of `ln` at 1 / `fall`.
    model Failing {
        param k = 0;
        param fall = 0;
        state tangent = 0; state x = 1; state y = 0;
        der(tangent) = k * (1 + tangent^2);
        der(x) = -fall;
        der(y) = ln(x);
    }

    model Linear {
        param rate = 0;
        input p = 1;
        state parabola = t^2; state decay = 1; state x = 0;
        der(parabola) = 2 * t;
        der(decay) = -rate * decay;
        der(x) = p;
    }

    model Scaled {
        param time = 1;
        param size = 1;
        state x = size; state v = 0; state y = 0;
        der(x) = v / time;
        der(v) = (-size * sin(x / size) - 0.1 * v) / time;
        der(y) = size * cos(t / time) / time;
    }

    model Fall {
        state h = 100; state v = 0;
        der(h) = v;
        der(v) = -9.81;
    }
}

fn stale_series(method: impl Method) {
    use std::f64::consts::PI;
    let mut sim = run::<Stale, _>(method, TIGHT, 1.0);
    assert_close(sim.get(Stale::root), 2.0 / 3.0);
    sim.advance_to(2.0).unwrap();
    assert_close(sim.get(Stale::a), 4.0);
    assert_close(sim.get(Stale::b), 1.0 - 2_f64.cos());
    assert_close(sim.get(Stale::c), 102.4);
    assert_close(sim.get(Stale::v), 2_f64.tanh());
    sim.advance_to(PI).unwrap();
    assert_close(sim.get(Stale::flat), 256.0 / 315.0);
    sim.advance_to(10.0).unwrap();
    assert_close(sim.get(Stale::y), 10_f64.sin());
    assert_within(sim.get(Stale::pulse), 0.02 * PI.sqrt(), 1e-4);
    assert_within(sim.get(Stale::peak), 0.01 * (800_f64.atan() + 200_f64.atan()), 1e-4);
}

fn edges_of_domains(method: impl Method) {
    let mut sim = run::<Domains, _>(method, TIGHT, 1.0);
    assert_close(sim.get(Domains::h), 0.25);
    sim.advance_to(20.0).unwrap();
    assert_within(sim.get(Domains::h), 0.0, 1e-5);
    assert_within(sim.get(Domains::p), 0.08, 1e-4);
}

fn failures_are_named(method: impl Method) {
    let mut sim = Simulation::new(Failing { k: 1.0, fall: 0.0 }, method, TIGHT).unwrap();
    sim.advance_to(1.5).unwrap();
    assert_close(sim.get(Failing::tangent), 1.5_f64.tan());
    let error = sim.advance_to(2.0).unwrap_err();
    assert_eq!(error.name().unwrap(), Failing::tangent);
    assert_close(error.time().unwrap(), std::f64::consts::FRAC_PI_2);
    assert_eq!(sim.advance_to(2.0), Err(error));

    let mut sim = Simulation::new(Failing { k: 0.0, fall: 1.0 }, method, TIGHT).unwrap();
    let error = sim.advance_to(2.0).unwrap_err();
    assert!(error.to_string().contains("`y`"), "{error}");
    assert_close(error.time().unwrap(), 1.0);
    assert_close(sim.get(Failing::y), -1.0);
}

fn any_start_time(method: impl Method) {
    for t0 in [3.0, -3.0] {
        let sim = run::<Linear, _>(method, Settings::from(TIGHT).start(t0), t0 + 5.0);
        assert_close(sim.get(Linear::parabola), (t0 + 5.0).powi(2));
    }
    let mut sim =
        Simulation::new(Linear { rate: 1e6 }, method, Settings::from(TIGHT).start(1e9)).unwrap();
    match sim.advance_to(1e9 + 1.0) {
        Ok(_) => assert_close(sim.get(Linear::decay), 0.0),
        Err(error) => assert!(
            matches!(error, Error::Stalled { name, .. } if name == Linear::decay),
            "{error}"
        ),
    }
}

fn host_writes_an_input(method: impl Method) {
    let mut sim = run::<Linear, _>(method, TIGHT, 1.0);
    sim.set(Linear::p, 0.0).unwrap();
    sim.advance_to(5.0).unwrap();
    assert_within(sim.get(Linear::x), 1.0, 1e-9);
    sim.set_ramp(Linear::p, 1.0, -2.0).unwrap();
    sim.advance_to(7.0).unwrap();
    assert_close(sim.get(Linear::x), -1.0);
}

fn units_do_not_matter(method: impl Method) {
    let solve = |time: f64, size: f64| {
        let tolerance = Tolerance { rel: 1e-6, abs: 1e-6 * size };
        let mut sim = Simulation::new(Scaled { time, size }, method, tolerance).unwrap();
        sim.advance_to(10.0 * time).unwrap();
        assert_within(sim.get(Scaled::y) / size, 10_f64.sin(), 1e-4);
        (sim.stats().steps, sim.get(Scaled::x) / size)
    };
    let (steps, x) = solve(1.0, 1.0);
    for (time, size) in [(1e-12, 1.0), (1e12, 1.0), (1.0, 1e-12), (1.0, 1e12)] {
        let scaled = solve(time, size);
        assert_about(scaled.0, steps, 0.05);
        assert_within(scaled.1, x, 1e-4);
    }
}

mod higher {
    use super::*;
    under_higher_orders!(
        stale_series,
        edges_of_domains,
        failures_are_named,
        any_start_time,
        host_writes_an_input,
        units_do_not_matter
    );
}

fn first_order_converges(method: impl Method) {
    let error = |tolerance: f64| {
        let sim = run::<Stale, _>(method, common::tolerance(tolerance), 2.0);
        let answers = [
            (Stale::a, 4.0),
            (Stale::b, 1.0 - 2_f64.cos()),
            (Stale::c, 102.4),
            (Stale::y, 2_f64.sin()),
            (Stale::root, 8_f64.sqrt() / 1.5),
            (Stale::v, 2_f64.tanh()),
        ];
        answers
            .map(|(state, want)| (sim.get(state) - want).abs() / want.max(1.0))
            .into_iter()
            .fold(0.0, f64::max)
    };
    let (coarse, fine) = (error(1e-3), error(1e-5));
    assert!(fine < 1e-4 && fine < coarse / 30.0, "{coarse} then {fine}");
}

mod first {
    use super::*;
    under_first_order!(first_order_converges, edges_of_domains);
}

#[test]
fn free_fall_is_exact_at_third_order() {
    let sim = run::<Fall, _>(Qss3, TIGHT, 4.0);
    assert_within(sim.get(Fall::h), 100.0 - 9.81 * 8.0, 1e-12);
    assert_count(sim.stats().steps + sim.stats().refreshes, 0..=2);
}

#[test]
fn steps_grow_by_the_order_and_the_error_falls_in_proportion() {
    fn check<K: Method>(method: K, coarse: f64) {
        let solve = |quantum: f64| {
            let mut sim = start::<Scaled, _>(method, uniform(quantum));
            let trace = sim.record(10.0, 0.1).unwrap();
            let errors = trace
                .times()
                .iter()
                .zip(trace.column(Scaled::y).unwrap())
                .map(|(t, y)| (y - t.sin()).abs());
            (sim.stats().steps as f64, errors.fold(0.0, f64::max))
        };
        let (a, b) = (solve(coarse), solve(coarse / 1000.0));
        assert_within((b.0 / a.0).log10(), 3.0 / K::ORDER as f64, 0.05);
        assert!(a.1 < 8.0 * coarse && b.1 < 8.0 * coarse / 1000.0, "{a:?} then {b:?}");
    }
    check(Qss1, 1e-2);
    check(Qss2, 1e-4);
    check(Qss3, 1e-6);
}

#[test]
fn a_state_at_rest_costs_nothing() {
    let mut sim = Simulation::new(Failing::default(), Qss3, TIGHT).unwrap();
    assert_eq!(sim.next_time(), f64::INFINITY);
    assert_eq!(sim.step(), Ok(None));
}

#[test]
fn a_long_chain_of_lags() {
    qss_model! {
        model Short {
            const N = 100;
            state x[N] = 0;
            for i in 0..N { der(x[i]) = N * (if i == 0 { 1 } else { x[i - 1] } - x[i]); }
        }
        model Long {
            const N = 1_000_000;
            state x[N] = 0;
            der(x[0]) = N * (1 - x[0]);
            for i in 1..N { der(x[i]) = N * (x[i - 1] - x[i]); }
        }
    }
    // The regularized incomplete gamma function P(100, 100).
    assert_close(run::<Short, _>(Qss3, TIGHT, 1.0).get(Short::x.at(99)), 0.513_298_8);
    assert!(size_of::<Simulation<Long, Qss3>>() <= 160 * Long::N);
    let build = || {
        [
            run::<Long, _>(Qss3, TIGHT, 1e-6).clone_boxed().get(Long::x.at(0)),
            run::<Long, _>(Auto, TIGHT, 1e-6).get(Long::x.at(0)),
        ]
    };
    for first in
        std::thread::Builder::new().stack_size(2 << 20).spawn(build).unwrap().join().unwrap()
    {
        assert_close(first, 1.0 - (-1_f64).exp());
    }
}

#[test]
fn bad_arguments_change_nothing() {
    let refusal = |settings: Settings| {
        Simulation::new(Linear::default(), Qss2, settings).unwrap_err().to_string()
    };
    for (rel, abs, name) in [
        (0.0, 0.0, "`abs`"),
        (0.0, -1.0, "`abs`"),
        (0.0, f64::NAN, "`abs`"),
        (-1.0, 1.0, "`rel`"),
        (f64::NAN, 1.0, "`rel`"),
    ] {
        assert!(refusal(Tolerance { rel, abs }.into()).contains(name));
    }
    assert!(refusal(Settings::from(TIGHT).start(f64::NAN)).contains("`start`"));
    assert!(refusal(Settings::from(TIGHT).max_step(0.0)).contains("`max_step`"));
    assert!(refusal(Settings::from(TIGHT).step_limit(0)).contains("`step_limit`"));
    assert!(
        Simulation::new(Linear { rate: f64::NAN }, Qss2, TIGHT)
            .unwrap_err()
            .to_string()
            .contains("`rate`")
    );

    let mut sim = run::<Linear, _>(Qss2, TIGHT, 1.0);
    let mut twin = sim.clone();
    assert!(
        matches!(sim.set(Linear::x, f64::NAN), Err(Error::Value { variable, .. }) if variable == Linear::x)
    );
    assert!(matches!(sim.set_ramp(Linear::p, 0.0, f64::INFINITY), Err(Error::Value { .. })));
    assert!(matches!(sim.set_tolerance(Linear::x, uniform(0.0)), Err(Error::Setting { .. })));
    assert!(matches!(sim.record(2.0, 0.0), Err(Error::Setting { .. })));
    for target in [0.5, f64::NAN, f64::INFINITY] {
        assert!(matches!(sim.advance_to(target), Err(Error::Target { .. })));
    }
    assert_eq!(sim.record(2.0, 0.5), twin.record(2.0, 0.5));
    assert_eq!(sim.stats(), twin.stats());
}
