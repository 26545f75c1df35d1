use qss_runtime::prelude::*;
use qss_runtime::{Error, Graph, Method};

use crate::common::*;
use crate::counting;

qss_model! {
    /// Each state has a closed form, by the method of steps.
    model Lags {
        param d = 1;
        input u = 0;
        state x = 1;
        state past = 0;
        state sine = 0;
        state dose = 0;
        state curved = 0;
        discrete count = 1e9;
        algebraic echo = 0;
        let held = delay(count, 0.5) - 1e9;
        der(x) = -delay(x, d);
        der(past) = delay(cos(t), 2, cos(t));
        der(sine) = delay(sin(3 * t), 0.25, 0);
        der(dose) = held + delay(u, 0.75);
        der(curved) = delay(exp(sin(dose)), 0.1) - exp(sin(delay(dose, 0.1)));
        0 = echo - 1 - 0.5 * delay(echo, 0.9, 0);
        at 1 { count += 1; }
        crossed: when delay(x, 0.25) < 0.5 {}
    }

    model MackeyGlass {
        param tau = 17;
        state x = 1.2;
        der(x) = 0.2 * delay(x, tau) / (1 + delay(x, tau)^10) - 0.1 * x;
    }

    /// Each node integrates what its neighbours had a while ago, and a chain does so too.
    model Relay {
        size N = 3;
        graph links[N];
        param lag[links.len()] = |e| 0.5 + e;
        state x[N] = |i| if i == 0 { 1 } else { 0 };
        state y[N] = |i| if i == 0 { 1 } else { 0 };
        for i in 0..N {
            der(x[i]) = sum(e in links.entering(i), delay(x[links.from(e)], lag[e], 0));
            der(y[i]) = if i > 0 { delay(y[i - 1], i - 0.5, 0) } else { 0 };
        }
    }

    model Circular {
        algebraic z = 0;
        state x = 0;
        der(x) = z;
        0 = z - 1 - delay(z, 1);
    }
}

fn closed_forms(method: impl Method) {
    for digits in [3, 5, 7] {
        let limit = 10_f64.powi(-digits);
        let mut sim = start::<Lags, _>(method, tolerance(0.1 * limit));
        assert_eq!(sim.advance_to_event(3.0).map(|_| sim.fired(Lags::crossed)), Ok(1));
        assert_within(sim.time(), 0.75, limit);
        for (time, x) in [(1.0, 0.0), (2.0, -0.5), (3.0, -1.0 / 6.0)] {
            sim.advance_to(time).unwrap();
            assert_within(sim.get(Lags::x), x, limit);
            assert_within(sim.get(Lags::past), (time - 2.0).sin() + 2_f64.sin(), 3.0 * limit);
            assert_within(sim.get(Lags::sine), (1.0 - (3.0 * (time - 0.25)).cos()) / 3.0, limit);
            assert_within(sim.get(Lags::curved), 0.0, 3.0 * limit);
            assert_within(sim.get(Lags::echo), 2.0 - 0.5_f64.powf(time), 1e-12);
            sim.set(Lags::u, 2.0).unwrap();
        }
        // Jumps are replayed exactly, however small they are beside the tolerance.
        assert_within(sim.get(Lags::dose), 1.5 + 2.0 * 1.25, 1e-12);
        assert_eq!(sim.fired(Lags::crossed), 1);
    }
}

/// The solution of x' = -x(t - d) from a history of 1.
fn decay(time: f64, d: f64) -> f64 {
    let term = |k: i32| {
        (-(time - f64::from(k - 1) * d).max(0.0)).powi(k) / (1..=k).map(f64::from).product::<f64>()
    };
    (0..40).map(term).sum()
}

fn short_delays(method: impl Method) {
    for d in [0.0, 1e-9, 1e-4, 0.01, 0.3] {
        let mut sim =
            Simulation::boxed(Lags { d }, method, Settings::from(TIGHT).step_limit(200_000))
                .unwrap();
        sim.advance_to(3.0).unwrap();
        assert_within(sim.get(Lags::x), decay(3.0, d), 5e-6);
    }
}

/// The same by the classical Runge-Kutta method on a grid that divides the delay, with a cubic between points.
fn mackey_glass_reference(end: usize) -> f64 {
    const STEPS: usize = 200;
    let (h, mut xs, mut slopes) = (1.0 / STEPS as f64, vec![1.2_f64], Vec::<f64>::new());
    let rate = |x: f64, past: f64| 0.2 * past / (1.0 + past.powi(10)) - 0.1 * x;
    for k in 0..end * STEPS {
        let [a, middle, b] = k.checked_sub(17 * STEPS).map_or([1.2; 3], |j| {
            [xs[j], 0.5 * (xs[j] + xs[j + 1]) + h / 8.0 * (slopes[j] - slopes[j + 1]), xs[j + 1]]
        });
        let (x, k1) = (xs[k], rate(xs[k], a));
        let k2 = rate(x + 0.5 * h * k1, middle);
        let k3 = rate(x + 0.5 * h * k2, middle);
        xs.push(x + h / 6.0 * (k1 + 2.0 * k2 + 2.0 * k3 + rate(x + h * k3, b)));
        slopes.push(k1);
    }
    xs[end * STEPS]
}

fn mackey_glass(method: impl Method) {
    let mut sim = run::<MackeyGlass, _>(method, tolerance(1e-7), 300.0);
    assert_within(sim.get(MackeyGlass::x), mackey_glass_reference(300), 1e-5);
    // Its room doubles when it is full, so memory that grew with the run would do so three times.
    let steps = sim.stats().steps;
    assert_count(counting::allocations(|| _ = sim.advance_to(3000.0).unwrap()) as u64, 0..=1);
    assert_count(sim.stats().steps, 5 * steps..=13 * steps);
}

under!([Qss3, Qss2, Leqss2, Leqss3, Groups] [closed_forms, short_delays, mackey_glass]);

#[test]
fn edges_and_elements_have_histories_of_their_own() {
    fn case(method: impl Method) {
        let model = Relay { links: Graph::new([(0, 1), (1, 2)]), ..Relay::default() };
        let mut sim = Simulation::boxed(model, method, TIGHT).unwrap();
        sim.advance_to(4.0).unwrap();
        for (node, want) in [1.0, 3.5, 2.0].into_iter().enumerate() {
            assert_within(sim.get(Relay::x.at(node)), want, 1e-5);
            assert_within(sim.get(Relay::y.at(node)), want, 1e-5);
        }
    }
    case(Auto);
    case(Qss3);
}

#[test]
fn the_past_follows_a_write_before_the_start() {
    let mut sim = start::<Lags, _>(Auto, Settings::from(TIGHT).start(-1.0));
    sim.set(Lags::x, 2.0).unwrap();
    sim.advance_to(1.0).unwrap();
    assert_within(sim.get(Lags::x), -1.0, 1e-9);
}

#[test]
fn splitting_a_run_and_cloning_it_change_no_bit() {
    let (whole, mut split) =
        (run::<MackeyGlass, _>(Auto, TIGHT, 100.0), start::<MackeyGlass, _>(Auto, TIGHT));
    for k in 1..=1000 {
        split.advance_to(f64::from(k) / 10.0).unwrap();
        split = split.clone();
    }
    assert_eq!(split.get(MackeyGlass::x), whole.get(MackeyGlass::x));
}

#[test]
fn a_delay_that_is_negative_or_has_no_past_is_refused() {
    let error = Simulation::boxed(MackeyGlass { tau: -1.0 }, Auto, TIGHT).unwrap_err();
    assert!(matches!(error, Error::Parameter { name, .. } if name.base() == "tau"), "{error}");
    let error = Simulation::boxed(Circular {}, Qss1, TIGHT).unwrap_err();
    assert!(
        error.to_string().contains("`delay(z, 1)` must be given its value before the start"),
        "{error}"
    );
}
