//! Where most of a grid is quiet, `Auto` steps only the tiles that move, and gets what `Taylor` gets on all states.

use qss_runtime::__private::counted_work;
use qss_runtime::prelude::*;
use qss_runtime::{Handle, Method, Model, kind};

use crate::common::*;

qss_model! {
    /// A ring that carries what is put in it. Fronts ignite it, a kink drains it, and each cell notes when it lights up.
    model Ring {
        size N = 800;
        param spread = 1;
        param drift = 0;
        param fuel = 0;
        param drain = 0;
        param pulse = 0;
        param kick = 0;
        param start[N] = 0;
        input feed = 0;
        discrete heater[N] = 0;
        discrete lit[N] = 0;
        discrete alarm = 0;
        discrete full = 0;
        state u[N] = |i| start[i];
        state ash[N] = 0;
        state lost = 0;
        let flow[N] = |i| spread * (u[i] - u[(i + 1) % N]) + drift * u[i];
        let spill[N] = |i| drain * max(u[i] - 0.2, 0);
        for i in 0..N {
            der(u[i]) = flow[(i - 1) % N] - flow[i] - spill[i] + heater[i] + fuel * u[i] * (1 - u[i]) * (u[i] - 0.1 - ash[i])
                + if i == 100 { pulse * exp(-4 * (t - 6)^2) } else { 0 } + if i == 200 { feed - u[i] } else { 0 };
            der(ash[i]) = spill[i] / 2;
            lights: when u[i] > 0.4 { lit[i] = t; ash[(i + 5) % N] += kick; }
        }
        der(lost) = u[200] + sum(i in 0..N, spill[i]) / 2;
        when u[104] + u[96] > 0.05 { alarm = t; }
        when sum(i in 0..N, u[i]) > 3.3 { full = t; }
    }

    /// The same on a plate, whose edges have equations of their own.
    model Plate {
        size N = 64;
        param fuel = 0;
        param drain = 0;
        param start[N, N] = 0;
        discrete heater[N, N] = 0;
        discrete lit[N, N] = 0;
        discrete full = 0;
        state glow = 0;
        state u[N, N] = |i, j| start[i, j];
        fn own(u, heat) = heat - drain * max(u - 0.2, 0) + fuel * u * (1 - u) * (u - 0.1);
        for j in 0..N {
            der(u[0, j]) = 0.3 * (u[1, j] - u[0, j]) + own(u[0, j], heater[0, j]);
            der(u[N - 1, j]) = 0.3 * (u[N - 2, j] - u[N - 1, j]) + own(u[N - 1, j], heater[N - 1, j]);
        }
        for i in 1..N - 1 { for j in 0..N {
            der(u[i, j]) = 0.3 * (u[i - 1, j] + u[i + 1, j] + u[i, (j + 1) % N] + u[i, (j - 1) % N] - 4 * u[i, j]) + own(u[i, j], heater[i, j]);
        } }
        for i in 0..N { for j in 0..N { lights: when u[i, j] > 0.4 { lit[i, j] = t; } } }
        der(glow) = sum(i in 0..N, sum(j in 0..N, sin(u[i, j]))) / 100;
        when sum(i in 0..N, sum(j in 0..N, u[i, j]^2)) > 0.3 { full = t; }
    }
}

/// What the host does at some time.
enum Write<M> {
    State(Handle<M, kind::State>, f64),
    Discrete(Handle<M, kind::Discrete>, f64),
    Ramp(Handle<M, kind::Input>, f64),
}

/// The states after each unit of time, the count of all events, and whether any tile has slept.
fn follow<M: Model<Real = f64> + Clone, K: Method>(
    (model, writes): &(M, Vec<(u32, Write<M>)>),
    (method, both): (K, f64),
    end: u32,
) -> (Vec<f64>, Box<Simulation<M, K>>) {
    let mut sim = Simulation::boxed(model.clone(), method, tolerance(both)).unwrap();
    let mut values = Vec::new();
    for time in 1..=end {
        sim.advance_to(time.into()).unwrap();
        values.extend(sim.states().map(|state| sim.get(state)));
        for (_, write) in writes.iter().filter(|write| write.0 == time) {
            match *write {
                Write::State(state, gain) => sim.set(state, sim.get(state) + gain),
                Write::Discrete(discrete, value) => sim.set(discrete, value),
                Write::Ramp(input, slope) => sim.set_ramp(input, sim.get(input), slope),
            }
            .unwrap();
        }
    }
    (values, sim)
}

fn has_slept<M: Model, K: Method>(sim: &Simulation<M, K>) -> bool {
    sim.report().to_string().contains("slept")
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).fold(0.0, |most, (a, b)| (a - b).abs().max(most))
}

/// Compares the states and some times of events with those of a far tighter run. Returns whether any tile has slept.
fn agrees<M: Model<Real = f64> + Clone>(
    case: &(M, Vec<(u32, Write<M>)>),
    (seed, both, end): (u64, f64, u32),
    times: &[Handle<M, kind::Discrete>],
) -> bool {
    let ((wanted, exact), (of_all, all)) =
        (follow(case, (Taylor, 1e-3 * both), end), follow(case, (Taylor, both), end));
    let (got, tiled) = follow(case, (Auto, both), end);
    let [wanted_times, times_of_all, got_times]: [Vec<_>; 3] = [
        times.iter().map(|&time| exact.get(time)).collect(),
        times.iter().map(|&time| all.get(time)).collect(),
        times.iter().map(|&time| tiled.get(time)).collect(),
    ];
    let errors = [&got, &of_all].map(|values| distance(values, &wanted) / both);
    let lags = [&got_times, &times_of_all].map(|times| distance(times, &wanted_times) / both);
    let line = format!(
        "{seed} at {both:e}: errors {errors:.2?}, lags {lags:.2?}, work {:.2}",
        counted_work(&tiled) / counted_work(&all)
    );
    println!("{line}");
    // A crossing with a slope of a hundredth is a hundred times as late as its state is off.
    assert!(
        errors[0] <= 2.0 + 3.0 * errors[1] && lags[0] <= 100.0 + 3.0 * lags[1],
        "{line}\n{}",
        tiled.report()
    );
    assert_eq!(tiled.stats().events, exact.stats().events, "{line}");
    has_slept(&tiled)
}

fn seeds(count: u64) -> std::ops::Range<u64> {
    0..std::env::var("QSS_TILES").map_or(count, |count| count.parse().unwrap())
}

/// A random size if it is `1` in two, else zero.
fn perhaps(rng: &mut fastrand::Rng, most: f64) -> f64 {
    f64::from(rng.bool()) * most * (0.25 + 0.75 * rng.f64())
}

#[test]
fn random_rings_agree_with_steps_of_all() {
    let agrees = |&seed: &u64| {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (n, mut writes) = (rng.usize(900..1400), Vec::new());
        let mut start = vec![0.0; n];
        start[[0, n - 1, rng.usize(..n)][rng.usize(..3)]] = perhaps(rng, 3.0);
        for _ in 0..2 {
            let (time, cell) = (rng.u32(1..8), Ring::heater.at(rng.usize(..n)));
            writes.extend([
                (time, Write::Discrete(cell, perhaps(rng, 1.0))),
                (time + 2, Write::Discrete(cell, 0.0)),
            ]);
        }
        writes.push((rng.u32(1..10), Write::State(Ring::u.at(rng.usize(..n)), perhaps(rng, 3.0))));
        writes.extend([
            (3, Write::Ramp(Ring::feed, perhaps(rng, 0.5))),
            (5, Write::Ramp(Ring::feed, 0.0)),
        ]);
        let [drift, fuel, drain, pulse, kick] =
            [2.0, 6.0, 0.5, 3.0, 0.01].map(|most| perhaps(rng, most));
        let model = Ring {
            N: n,
            spread: 0.2 + rng.f64(),
            drift,
            fuel,
            drain,
            pulse,
            kick,
            start: start.into(),
        };
        let times =
            Vec::from_iter((0..n).map(|cell| Ring::lit.at(cell)).chain([Ring::alarm, Ring::full]));
        agrees(&(model, writes), (seed, 10_f64.powi(-rng.i32(5..=8)), 12), &times)
    };
    assert!(2 * seeds(6).filter(agrees).count() > seeds(6).count());
}

#[test]
fn random_plates_agree_with_steps_of_all() {
    let agrees = |&seed: &u64| {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let n = rng.usize(75..90);
        let place = |rng: &mut fastrand::Rng| {
            ([0, n - 1, rng.usize(..n)][rng.usize(..3)], [0, n - 1, rng.usize(..n)][rng.usize(..3)])
        };
        let (mut start, (row, column), cell) =
            (vec![0.0; n * n], place(rng), Plate::heater.at(place(rng)));
        start[row * n + column] = perhaps(rng, 2.0);
        let writes = vec![
            (1, Write::Discrete(cell, 0.5 + rng.f64())),
            (2, Write::Discrete(cell, 0.0)),
            (2, Write::State(Plate::u.at(place(rng)), perhaps(rng, 2.0))),
        ];
        let model =
            Plate { N: n, fuel: perhaps(rng, 5.0), drain: perhaps(rng, 0.5), start: start.into() };
        let times = Vec::from_iter(
            (0..n * n).map(|cell| Plate::lit.at((cell / n, cell % n))).chain([Plate::full]),
        );
        agrees(&(model, writes), (seed, 10_f64.powi(-rng.i32(4..=6)), 3), &times)
    };
    assert!(2 * seeds(2).filter(agrees).count() > seeds(2).count());
}

fn spill() -> Ring {
    let mut start = vec![0.0; 2000];
    start[1990] = 30.0;
    Ring { N: 2000, drift: 1.0, drain: 0.05, start: start.into(), ..Ring::default() }
}

#[test]
fn totals_hold_to_rounding_between_steps() {
    let mut sim = Simulation::boxed(spill(), Auto, tolerance(1e-5)).unwrap();
    for time in (1..=40).map(|k| 0.77 * f64::from(k)) {
        sim.advance_to(time).unwrap();
        assert_within(sim.states().map(|state| sim.get(state)).sum::<f64>(), 30.0, 1e-12);
    }
    assert!(has_slept(&sim), "{}", sim.report());
}

#[test]
fn a_split_run_and_a_copy_have_the_same_bits() {
    let bits = |sim: &Simulation<Ring, Auto>| {
        Vec::from_iter(sim.states().map(|state| sim.get(state).to_bits()))
    };
    let [mut whole, mut split] =
        [(); 2].map(|()| Simulation::boxed(spill(), Auto, tolerance(1e-6)).unwrap());
    whole.advance_to(10.0).unwrap();
    (1..=70).for_each(|k| _ = split.advance_to(0.1 * f64::from(k)).unwrap());
    let mut copy = split.clone();
    copy.advance_to(10.0).unwrap();
    assert!(has_slept(&whole) && bits(&whole) == bits(&copy));
}

qss_model! {
    /// Fronts that are pulled by what lies far ahead of them: into zeros, and into ones.
    model Pulled {
        size N = 1000;
        param empty = 0;
        state x[N] = |i| if i == 0 { 1 - empty } else { empty };
        discrete arrival = 0;
        let u[N] = |i| (x[i] - empty) * (1 - 2 * empty);
        for i in 0..N {
            der(x[i]) = 0.01 * (if i > 0 { x[i - 1] - x[i] } else { 0 } + if i < N - 1 { x[i + 1] - x[i] } else { 0 })
                + (1 - 2 * empty) * u[i] * (1 - u[i]);
        }
        when u[40] > 0.5 { arrival = t; }
    }
}

/// The time is that of scipy's DOP853. Ones hide what is below their rounding, which makes any method a little late.
#[test]
fn a_front_costs_the_same_in_any_number_of_cells() {
    let work = |n: usize, empty: f64, limit: f64| {
        let mut sim =
            Simulation::boxed(Pulled { N: n, empty }, Auto, Tolerance { rel: 1e-6, abs: 1e-9 })
                .unwrap();
        let built = counted_work(&sim);
        sim.advance_to(120.0).unwrap();
        assert_within(sim.get(Pulled::arrival), 112.503269, limit);
        assert!(has_slept(&sim), "{}", sim.report());
        counted_work(&sim) - built
    };
    assert_within(work(30_000, 0.0, 1e-4) / work(3000, 0.0, 1e-4), 1.0, 0.01);
    let mut all = Simulation::boxed(
        Pulled { N: 300, empty: 1.0 },
        Taylor,
        Tolerance { rel: 1e-6, abs: 1e-9 },
    )
    .unwrap();
    all.advance_to(120.0).unwrap();
    work(3000, 1.0, 2.0 * (all.get(Pulled::arrival) - 112.503269).abs());
}

/// All that the heater gives stays in the ring.
#[test]
fn sums_cost_only_what_moves() {
    let work = |n: usize| {
        let mut sim =
            Simulation::boxed(Ring { N: n, ..Ring::default() }, Auto, tolerance(1e-7)).unwrap();
        sim.set(Ring::heater.at(1000), 0.1).unwrap();
        sim.advance_to(10.0).unwrap();
        let before = counted_work(&sim);
        sim.advance_to(30.0).unwrap();
        let work = counted_work(&sim) - before;
        sim.advance_to(34.0).unwrap();
        assert_within(sim.get(Ring::full), 33.0, 1e-11);
        work
    };
    assert!(work(30_000) < 1.25 * work(3000));
}

#[test]
fn a_grid_at_rest_has_no_next_step() {
    let mut sim = Simulation::boxed(
        Plate { start: vec![0.0; 64 * 64].into(), ..Plate::default() },
        Auto,
        tolerance(1e-6),
    )
    .unwrap();
    assert_eq!(sim.next_time(), f64::INFINITY);
    sim.advance_to(5.0).unwrap();
    sim.set(Plate::heater.at((30, 30)), 0.01).unwrap();
    sim.advance_to(7.0).unwrap();
    assert_within(sim.elements(Plate::u).map(|state| sim.get(state)).sum::<f64>(), 0.02, 1e-15);
    assert!(has_slept(&sim), "{}", sim.report());
}
