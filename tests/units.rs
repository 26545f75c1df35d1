//! Independent units run ahead of each other, in lanes and on threads. The result must be the same
//! bits as stepping in time order, which a step limit forces.

mod common;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model, Name, Observer, Segment};

const CELLS: usize = 300;

fn noise(i: f64) -> f64 {
    fastrand::Rng::with_seed(i as u64).f64()
}

qss_model! {
    /// Nonlinear units with resets and timers of their own, steered from outside.
    model Cells {
        const N = CELLS;
        param poisoned_from = 1e9;
        input bias = 0;
        let current[N] = |i| 4 + 6 * self::noise(floor(i / 2));
        state v[N] = |i| -60 - self::noise(floor(i / 2));
        state u[N] = -10;
        discrete gain = 1;
        discrete spikes[N] = 0;
        discrete census = 0;

        every 7 { gain = 2.5 - gain; census = sum(i in 0..N, v[i]); }
        halt: when t >= 33 { stop; }
        for i in 0..N {
            der(v[i]) = 0.04 * v[i]^2 + 5 * v[i] + 140 - u[i] + gain * current[i] + bias;
            der(u[i]) = 0.02 * (0.2 * v[i] - u[i]) + if i % 7 == 0 { 0.01 } else { 0 };
            when v[i] > 30 {
                v[i] = -65 + sqrt(poisoned_from + i % 50 - t) / 1e9;
                u[i] += 4;
            }
            when 0.1 * v[i] >= 3 { spikes[i] += 1; }
            every 11 + i / N { u[i] *= 0.99; }
        }
    }

    /// Two dimensions, `f32`, a switch, and a function that is not a polynomial.
    model Sheet: f32 {
        input push[4, 5] = |r, c| r - c / 4;
        state x[4, 5] = |r, c| 1 + r + c;
        for r in 0..4 { for c in 0..5 { der(x[r, c]) = push[r, c] - abs(x[r, c]) / (1 + c) + sin(t); } }
    }

    /// Each unit has a flow and divisors of its own.
    model Enzymes {
        state s[140] = |i| 1 + i / 100;
        state p[140] = 0;
        for i in 0..140 {
            der(s[i]) = sin(t)^2 - s[i] / (0.5 + s[i]);
            der(p[i]) = s[i] / (0.5 + s[i]) - sin(t)^2 + sum(k in 1..3, 1 / (k + s[i]));
        }
    }

    model Decays: f32 {
        state x[40] = |i| 1 + i;
        state y[40] = 0;
        for i in 0..40 { der(x[i]) = -x[i]^2; der(y[i]) = x[i]; }
    }
}

/// A simulation that may run ahead, and one that may not.
fn twins<M: Model + Clone, K: Method>(model: &M, method: K) -> [Box<Simulation<M, K>>; 2] {
    let settings = Settings::from(tolerance(1e-2_f64.powi(K::ORDER as i32).max(1e-4)));
    [settings, settings.step_limit(u64::MAX - 1)]
        .map(|settings| Simulation::boxed(model.clone(), method, settings).unwrap())
}

#[track_caller]
fn assert_same<M: Model, K: Method>(
    twins: &mut [Box<Simulation<M, K>>; 2],
    end: f64,
) -> Result<Outcome, Error> {
    let [a, b] = twins.each_mut().map(|sim| {
        let outcome = sim.advance_to(end);
        let states: Vec<_> =
            sim.states().map(|state| (sim.get(state).into().to_bits(), sim.steps(state))).collect();
        (outcome, sim.time(), sim.next_time(), sim.stats(), states)
    });
    assert_eq!((a.0, a.1, a.2, a.3), (b.0, b.1, b.2, b.3));
    assert!(a.4 == b.4);
    a.0
}

fn with_events_stop_and_writes(method: impl Method) {
    let mut sims = twins(&Cells::default(), method);
    assert_eq!(assert_same(&mut sims, 20.0), Ok(Outcome::Reached));
    assert_eq!(assert_same(&mut sims, 50.0), Ok(Outcome::Stopped));
    for sim in &mut sims {
        sim.set_ramp(Cells::bias, 1.0, 0.1).unwrap();
        sim.set(Cells::v.at(17), 40.0).unwrap();
    }
    assert_eq!(assert_same(&mut sims, 60.0), Ok(Outcome::Reached));
    let [a, b] = sims.map(|sim| {
        (sim.get(Cells::census), Cells::spikes.iter().map(|spikes| sim.get(spikes)).sum::<f64>())
    });
    assert!(a == b && a.1 > 2.0 * CELLS as f64);
}

fn with_a_unit_that_fails(method: impl Method) {
    for host_writes in [false, true] {
        let mut sims = twins(&Cells { poisoned_from: 35.0 }, method);
        sims.iter_mut().for_each(|sim| sim.set_tolerance(Cells::u.at(3), tolerance(1e-3)).unwrap());
        assert_eq!(assert_same(&mut sims, 40.0), Ok(Outcome::Stopped));
        sims.iter_mut().filter(|_| host_writes).for_each(|sim| sim.set(Cells::bias, 1.0).unwrap());
        assert!(
            matches!(assert_same(&mut sims, 200.0), Err(Error::Value { variable, .. }) if variable == Cells::v)
        );
    }
}

fn in_two_dimensions_and_f32(method: impl Method) {
    assert_same(&mut twins(&Sheet::default(), method), 20.0).unwrap();
    assert_same(&mut twins(&Decays::default(), method), 20.0).unwrap();
}

fn with_flows_and_divisors(method: impl Method) {
    let text = qss_runtime::describe::<Enzymes>();
    assert!(text.contains("independent units") && text.contains("flows"), "{text}");
    let mut sims = twins(&Enzymes::default(), method);
    assert_same(&mut sims, 2.0).and(assert_same(&mut sims, 5.0)).unwrap();
}

under!([Qss3, Qss1, Qss2, Leqss3, Groups] [with_events_stop_and_writes, with_a_unit_that_fails, in_two_dimensions_and_f32]);

qss_model! {
    /// Events that turn their signal back, let it pass or reset it, on edges that may move or coincide.
    model Relays {
        const N = 40;
        param rate[N] = 1;
        param push[N] = 2;
        param kick[N] = 0;
        param level[N] = 0.5;
        input drift = 0;
        state x[N] = |i| 0.2 + i / 100;
        discrete on[N] = 1;
        discrete returns[N] = 0;
        for i in 0..N {
            der(x[i]) = rate[i] * (push[i] * on[i] - x[i]) - 0.1 * max(x[i] - level[i], 0);
            when x[i] >= 0.8 + drift { on[i] = 0; x[i] -= kick[i]; }
            when x[i] < 0.1 { on[i] = 1; }
            when i % 3 == 0 && !(x[i] < 0.1) { returns[i] += 1; x[i] += kick[i] / 4; }
        }
    }

    /// Bounces that die away, and a clock of its own that each sets.
    model Balls: f32 {
        const N = 40;
        param spring[N] = 0.9;
        state y[N] = |i| 1 + i / 10;
        state v[N] = 0;
        discrete last[N] = 0;
        for i in 0..N {
            der(y[i]) = v[i];
            der(v[i]) = -9.81 - if t < last[i] + 0.1 { v[i] } else { 0 };
            when y[i] < 0 { v[i] = -spring[i] * v[i]; last[i] = t; }
        }
    }
}

#[test]
fn events_in_lanes_are_those_of_time_order() {
    fn both<M: Model + Clone>(model: &M, error: f64) -> [Box<Simulation<M, qss_runtime::Auto>>; 2] {
        let settings = Settings::from(tolerance(error));
        [settings, settings.step_limit(u64::MAX - 1)]
            .map(|settings| Simulation::boxed(model.clone(), qss_runtime::Auto, settings).unwrap())
    }
    for seed in 0..24 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pick =
            |values: &[f64]| (0..40).map(|_| values[rng.usize(..values.len())]).collect();
        let relays = Relays {
            rate: pick(&[0.3, 1.0, 7.0]),
            push: pick(&[0.8, 0.85, 2.0, 50.0]),
            kick: pick(&[0.0, 0.0, 1e-9, 0.3, 0.75]),
            level: pick(&[0.1, 0.5, 0.8, 9.0]),
        };
        let error = [0.3, 1e-2, 1e-4, 1e-6][seed as usize % 4];
        let mut balls = both(
            &Balls { spring: (0..40).map(|i| [0.5, 0.9, 1.0][(i + seed as usize) % 3]).collect() },
            error,
        );
        let mut sims = both(&relays, error * error);
        for stretch in 1..=4 {
            let ended = assert_same(&mut sims, 3.0 * f64::from(stretch));
            assert_eq!(ended, Ok(Outcome::Reached), "{seed}");
            sims.iter_mut().for_each(|sim| sim.set_ramp(Relays::drift, 0.0, 0.01).unwrap());
            let _ = assert_same(&mut balls, 0.5 * f64::from(stretch));
        }
        assert!(sims[0].stats().events > 200 && balls[0].stats().events > 40);
    }
}

qss_model! {
    /// Cells that all get a pulse whenever the first fires.
    model Choir {
        const N = 50;
        state x[N] = 0;
        discrete heard[N] = 0;
        for i in 0..N {
            der(x[i]) = if i == 0 { 1 } else { 0.5 - x[i] * i / N };
            when i == 0 && x[i] > 1 { x[i] = 0; for j in 1..N { x[j] += 1; } }
            when x[i] > 2.2 && heard[i] == 0 { heard[i] = t; }
        }
    }
}

#[test]
fn units_that_one_event_reaches_are_renewed_together() {
    let sim = run::<Choir, _>(Auto, tolerance(1e-10), 2.5);
    for i in 1..50 {
        let rate = i as f64 / 50.0;
        let free = |x: f64, time: f64| 0.5 / rate + (x - 0.5 / rate) * (-rate * time).exp();
        let first = free(0.0, 1.0) + 1.0;
        let second = free(first, 1.0) + 1.0;
        assert_within(sim.get(Choir::x.at(i)), free(second, 0.5), 1e-9);
        let wait = ((second - 0.5 / rate) / (2.2 - 0.5 / rate)).ln() / rate;
        let heard = match () {
            () if second > 2.2 => 2.0,
            () if wait > 0.0 && wait < 0.5 => 2.0 + wait,
            () => 0.0,
        };
        assert_within(sim.get(Choir::heard.at(i)), heard, 1e-8);
    }
}

#[test]
fn an_observer_sees_units_in_time_order() {
    struct Clock(f64, u64);
    impl Observer for Clock {
        fn segment(&mut self, segment: &Segment) {
            assert!(segment.start() >= std::mem::replace(&mut self.0, segment.start()));
        }
        fn step(&mut self, _: f64, _: Name) {
            self.1 += 1;
        }
    }
    let (mut observed, mut clock) = (start::<Cells, _>(Qss3, tolerance(1e-4)), Clock(0.0, 0));
    observed.advance_with(30.0, &mut clock).unwrap();
    let plain = run::<Cells, _>(Qss3, tolerance(1e-4), 30.0);
    assert_eq!((observed.stats(), clock.1), (plain.stats(), plain.stats().steps));
    assert!(plain.states().all(|state| plain.get(state) == observed.get(state)));
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let [a, b] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let sim = pool.install(|| run::<Cells, _>(Qss3, tolerance(1e-4), 30.0));
        (sim.stats(), sim.states().map(|state| sim.get(state)).collect::<Vec<_>>())
    });
    assert!(a == b);
}

#[test]
fn only_independent_elements_are_units() {
    qss_model! {
        model Coupled { state x[9] = 1; for i in 0..9 { der(x[i]) = -x[8 - i]; } }
        model Counting {
            state x[9] = 1;
            discrete count = 0;
            for i in 0..9 { der(x[i]) = -x[i]; when x[i] < 0.5 { count += 1; } }
        }
        model Watched {
            state x[9] = 1;
            discrete on = 0;
            for i in 0..9 { der(x[i]) = on - x[i]; }
            when x[0] < 0.5 { on = 1; }
        }
    }
    use qss_runtime::describe;
    let has_units = |text: &str| text.contains("independent units");
    assert!(
        [describe::<Cells>(), describe::<Sheet>(), describe::<Decays>()].into_iter().all(has_units)
    );
    assert!(
        ![describe::<Coupled>(), describe::<Counting>(), describe::<Watched>()]
            .into_iter()
            .any(has_units)
    );
}

#[test]
fn units_may_have_any_number_of_arrays() {
    macro_rules! wide {
        ($($x:ident $at:ident)*) => {
            qss_model! {
                model Wide {
                    $(state $x[9] = 1; discrete $at[9] = 0;)*
                    for i in 0..9 { $(der($x[i]) = -(i + 1) * $x[i]; when $x[i] < 0.5 { $at[i] = t; })* }
                }
            }
        };
    }
    wide!(x0 at0 x1 at1 x2 at2 x3 at3 x4 at4 x5 at5 x6 at6 x7 at7 x8 at8 x9 at9 x10 at10 x11 at11 x12 at12);
    assert!(qss_runtime::describe::<Wide>().contains("independent units"));
    let mut sims = twins(&Wide::default(), qss_runtime::Auto);
    assert_eq!(assert_same(&mut sims, 1.0), Ok(Outcome::Reached));
    assert_within(sims[0].get(Wide::at12.at(8)), std::f64::consts::LN_2 / 9.0, 1e-4);
}

mod flows {
    use super::*;
    under!([Leqss2, Groups][with_flows_and_divisors]);
}
