//! Models on which a wrong choice gives a wrong answer, or none in any useful time.

use qss_runtime::__private::counted_work;
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

use crate::common::*;

pub const LOOSE: Tolerance = Tolerance { rel: 1e-3, abs: 1e-6 };

qss_model! {
    /// A front that is pulled by the small values ahead of it. Beside it, `v` comes to rest on a switch.
    pub model Fisher {
        const N = 1000;
        param growth = 1;
        param friction = 0;
        state u[N] = |i| if i == 0 { 1 } else { 0 };
        state v = 50;
        discrete arrival = 0;
        for i in 0..N {
            der(u[i]) = 0.01 * (if i > 0 { u[i - 1] - u[i] } else { 0 } + if i < N - 1 { u[i + 1] - u[i] } else { 0 })
                + growth * u[i] * (1 - u[i]);
        }
        der(v) = friction * (0.5 * sin(t) - sign(v));
        when u[40] > 0.5 { arrival = t; }
    }

    /// A pipeline whose flows go by the root of their drops. It is stiff off the diagonal, and at first nearly at rest.
    model Pipeline {
        const N = 300;
        state p[N] = 5;
        fn q(d) = d / (d^2 + 1e-4)^0.25;
        for i in 0..N {
            1e-3 * der(p[i]) = q(if i > 0 { p[i - 1] } else { 5 } - p[i]) - if i < N - 1 { q(p[i] - p[i + 1]) } else { 0.6 + 0.3 * sin(t / 2) };
        }
    }

    /// Heat on a torus, from one of its modes. All cells have the same supply, which a switch turns off.
    model Torus {
        const N = 48;
        param turning = 0;
        param supply = 1;
        state u[N, N] = |i, j| sin(TAU * (i + j) / N);
        for i in 0..N { for j in 0..N {
            der(u[i, j]) = 100 * (u[(i + 1) % N, j] + u[(i - 1) % N, j] + u[i, (j + 1) % N] + u[i, (j - 1) % N] - 4 * u[i, j])
                + turning * (u[(i + 1) % N, j] - u[(i - 1) % N, j] - u[i, (j + 1) % N] + u[i, (j - 1) % N]) + if t < 3 { supply * cos(t) } else { 0 };
        } }
    }
}

/// A model at the time `end`, which it must get to within some counted `work`.
#[track_caller]
pub fn reach<M: Model, K: Method>(
    model: M,
    (method, tolerance): (K, Tolerance),
    end: f64,
    work: f64,
) -> Box<Simulation<M, K>> {
    let mut sim =
        Simulation::boxed(model, method, Settings::from(tolerance).step_limit(100_000)).unwrap();
    let outcome = sim.advance_to(end);
    assert!(
        outcome.is_ok() && counted_work(&sim) < work,
        "{outcome:?} at {:e}\n{}",
        counted_work(&sim),
        sim.report()
    );
    sim
}

#[test]
fn a_slide_is_found_beside_a_quiet_chain() {
    for growth in [1.0, 0.0] {
        let sim = reach(Fisher { growth, friction: 1.0 }, (Auto, LOOSE), 120.0, 3e7);
        assert_within(sim.get(Fisher::v), 0.0, 1e-6);
    }
}

qss_model! {
    /// A slow block that comes to rest on a switch. The cells beside it read far ones, so no tile can sleep.
    model Resting {
        const N = 4000;
        state u[N] = 0;
        state v = 2;
        for i in 0..N { der(u[i]) = if i == 0 { v } else { 0 } + u[(7 * i + 1) % N] * 1e-9 - u[i]; }
        der(v) = 0.05 * sin(t) - 0.1 * sign(v);
    }
}

#[test]
fn qss_is_relieved_as_soon_as_a_switch_chatters() {
    let sim = reach(Resting::default(), (Auto, tolerance(1e-5)), 30.0, 3e7);
    assert!(
        sim.report().to_string().contains("QSS") && sim.stats().events < 20,
        "{}",
        sim.report()
    );
    assert_within(sim.get(Resting::v), 0.0, 1e-5);
}

/// The pressure is that of scipy's Radau.
#[test]
fn a_stiff_pipeline_is_not_left_to_qss() {
    for (tolerance, limit) in [(LOOSE, 0.05), (TIGHT, 1e-4)] {
        let sim = reach(Pipeline::default(), (Auto, tolerance), 20.0, 2e7);
        assert_within(sim.get(Pipeline::p.at(299)), -61.05411, limit);
    }
}

#[track_caller]
fn assert_decays(method: impl Method, [turning, both]: [f64; 2], work: f64) {
    let mut sim = reach(Torus { turning, supply: 1.0 }, (method, tolerance(both)), 0.5, work);
    let rate = 400.0 * (1.0 - (std::f64::consts::TAU / 48.0).cos());
    assert_within(sim.get(Torus::u.at((5, 7))), (-0.5 * rate).exp() + 0.5_f64.sin(), both);
    sim.advance_to(1000.0).unwrap();
    assert_within(sim.get(Torus::u.at((5, 7))), 3_f64.sin(), 2.0 * both);
}

fn a_grid_needs_no_factors(method: impl Method) {
    assert_decays(method, [0.0, 1e-4], 1.5e6);
    assert_decays(method, [0.0, 1e-8], 6e6);
}

qss_model! {
    /// The same in a cube, whose cells lie in one row.
    model Cube {
        const N = 14;
        const ALL = N * N * N;
        state u[ALL] = |i| cos(TAU * i / ALL);
        for i in 0..ALL {
            der(u[i]) = 1e3 * (u[(i + 1) % ALL] + u[(i - 1) % ALL] + u[(i + N) % ALL] + u[(i - N) % ALL]
                + u[(i + N * N) % ALL] + u[(i - N * N) % ALL] - 6 * u[i]) + cos(t);
        }
    }
}

fn a_cube_needs_no_factors(method: impl Method) {
    let turn = |cells: f64| 2e3 * (1.0 - (std::f64::consts::TAU * cells / 2744.0).cos());
    let mut sim = reach(Cube::default(), (method, tolerance(1e-6)), 0.01, 6e6);
    assert_within(
        sim.get(Cube::u.at(0)),
        (-0.01 * (turn(1.0) + turn(14.0) + turn(196.0))).exp() + 0.01_f64.sin(),
        2e-6,
    );
    sim.advance_to(3.0).unwrap();
    assert_within(sim.get(Cube::u.at(0)), 3_f64.sin(), 2e-6);
    assert!(counted_work(&sim) < 1e8, "{:e}\n{}", counted_work(&sim), sim.report());
}

under!([Bdf, Auto] [a_grid_needs_no_factors, a_cube_needs_no_factors, totals_hold_as_steps_grow_by_decades]);

qss_model! {
    /// A ring of cells that exchange at rates over nine decades, with all the mass in one at first.
    model Exchange {
        const N = 60;
        state x[N] = |i| if i == 0 { 1 } else { 0 };
        let flow[N] = |i| 10^(9 * fract(0.618 * i) - 3) * (x[i] + x[i]^2 - x[(i + 1) % N]);
        for i in 0..N { der(x[i]) = flow[(i - 1) % N] - flow[i]; }
    }
}

fn totals_hold_as_steps_grow_by_decades(method: impl Method) {
    for both in [1e-3, 1e-6, 1e-9] {
        let sim = reach(Exchange::default(), (method, tolerance(both)), 1e6, 3e7);
        assert_within(Exchange::x.iter().map(|x| sim.get(x)).sum::<f64>(), 1.0, 5e-11);
        // With no supply, the mean is zero.
        let sim = reach(Torus { supply: 0.0, turning: 0.0 }, (method, tolerance(both)), 2.0, 3e7);
        assert_within(Torus::u.iter().map(|u| sim.get(u)).sum::<f64>() / 2304.0, 0.0, 1e-14);
    }
}

/// The drift does not move the mode that is there, but turns others too fast for any order of `Bdf` above the second.
#[test]
fn modes_that_turn_are_left_to_rodas5p() {
    assert_decays(Auto, [3000.0, 1e-6], 6e7);
}

qss_model! {
    /// A dose that rises along a quarter of a fast wave, which is switched off before and after.
    model Dosed {
        param ripple = 0;
        state x = 0;
        let rising = if t > 1000 { 1 } else { 0 } - if t > 1000.01 { 1 } else { 0 };
        der(x) = -1e-3 * x + sin(50 * PI * (t - 1000)) * rising + ripple * cos(1e4 * t);
    }
}

#[test]
fn a_wave_that_is_switched_off_holds_no_step_back() {
    let sim = run::<Dosed, _>(Auto, Settings::from(tolerance(1e-9)).step_limit(100), 1000.01);
    assert_within(sim.get(Dosed::x), 1.0 / (50.0 * std::f64::consts::PI), 1e-7);
}
