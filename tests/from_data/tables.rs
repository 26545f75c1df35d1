//! Tables, and long lists in `interp`.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Table};

use crate::common::*;
use crate::counting::allocations;

qss_model! {
    /// Three integrals of one table: along the time, along a state that swings, and along one that jumps.
    model Areas {
        table w;
        param scale[2] = 1;
        state by_time = 0;
        state x = 0;
        state v = 3;
        state by_state = 0;
        state saw = -1;
        state by_jumps = 0;
        let now = interp(t, w);
        der(by_time) = scale[0] * now;
        der(x) = v;
        der(v) = -x;
        der(by_state) = scale[1] * interp(x, w) * v;
        der(saw) = 1;
        der(by_jumps) = interp(saw, w);
        when saw > 2 { saw = -1; }
    }

    /// Independent units in `f32`, each of which goes through a long list at a speed of its own.
    model Listed: f32 {
        const N = 20;
        state x[N] = 0;
        for i in 0..N {
            der(x[i]) = (1 + i / N) * interp(x[i], [0, 1, 2, 3, 4, 5, 6, 7, 8, 9], [1, 2, 1, 2, 1, 2, 1, 2, 1, 2]);
        }
    }
}

qss_model! {
    /// Two unknowns that are looked up in a table: one alone, and one in a cubic.
    model Inverse {
        table w;
        param from = 1;
        discrete offset = 0;
        state u = from;
        state area = 0;
        algebraic z = 2;
        algebraic y = 2;
        der(u) = -1;
        der(area) = z;
        0 = interp(z, w) - u - offset;
        0 = interp(y, w)^3 - (1 + u + offset)^3 + 1 + 3 * interp(y, w) * (1 + interp(y, w));
    }
}

/// The integral of a table from zero, by trapezoids.
fn area(table: &Table, end: f64) -> f64 {
    let (xs, ys) = (table.xs(), table.ys());
    let value = |x: f64| match xs.iter().position(|&knot| knot > x) {
        Some(0) => ys[0],
        Some(k) => ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1]),
        None => ys[ys.len() - 1],
    };
    let (low, high) = (end.min(0.0), end.max(0.0));
    let inner = xs.iter().copied().filter(|&x| low < x && x < high);
    let cuts: Vec<_> = [low].into_iter().chain(inner).chain([high]).collect();
    end.signum()
        * cuts
            .windows(2)
            .map(|cut| (cut[1] - cut[0]) * (value(cut[0]) + value(cut[1])) / 2.0)
            .sum::<f64>()
}

fn integrals_are_those_of_the_trapezoids<K: Method>(method: K) {
    let mut rng = fastrand::Rng::with_seed(13);
    for len in [1, 2, 7, 300] {
        let xs: Vec<_> = (0..len)
            .map(|k| -2.5 + 5.0 * (f64::from(k) + 0.9 * rng.f64()) / f64::from(len))
            .collect();
        let w = Table::new(xs, (0..len).map(|_| rng.f64()).collect::<Vec<_>>()).unwrap();
        let mut sim = Simulation::new(
            Areas { w: w.clone(), scale: vec![2.0, 3.0].into() },
            method,
            tolerance(1e-7),
        )
        .unwrap();
        sim.advance_to(10.0).unwrap();
        assert_within(sim.get(Areas::by_time), 2.0 * area(&w, 10.0), 1e-5);
        assert_within(sim.get(Areas::by_state), 3.0 * area(&w, 3.0 * 10_f64.sin()), 2e-4);
        assert_within(sim.get(Areas::by_jumps), 3.0 * area(&w, 2.0) - 4.0 * area(&w, -1.0), 1e-5);
        assert_eq!(sim.get(Areas::now), w.ys()[len as usize - 1]);
    }
}

fn a_long_list_is_a_table<K: Method>(method: K) {
    // Each piece takes ln 2, and the last is flat.
    let sim = run::<Listed, K>(method, tolerance(1e-5), 8.0);
    for (i, x) in Listed::x.iter().enumerate() {
        assert_within(
            sim.get(x),
            9.0 + 2.0 * (8.0 * (1.0 + i as f64 / 20.0) - 9.0 * 2_f64.ln()),
            5e-3,
        );
    }
    assert_eq!(sim.stats().events, 9 * 20);
}

fn a_constraint_is_solved_through_a_table<K: Method>(method: K) {
    // An S, on which Newton's method goes round in circles unless it searches along its steps.
    let xs: Vec<_> = (0..=40).map(|k| 0.1 * f64::from(k)).collect();
    let ys: Vec<_> = xs.iter().map(|x| (4.0 * (x - 1.0)).atan() + 2.0).collect();
    let (w, inverse) = (Table::new(xs.clone(), ys.clone()), Table::new(ys.clone(), xs).unwrap());
    let top = ys[39];
    let model = Inverse { w: w.unwrap(), from: top };
    let mut sim = Simulation::new(model, method, tolerance(1e-7)).unwrap();
    assert_within(sim.get(Inverse::z), 3.9, 1e-9);
    sim.advance_to(top - ys[3]).unwrap();
    assert_within(sim.get(Inverse::area), area(&inverse, top) - area(&inverse, ys[3]), 1e-5);
    for knot in [3, 30, 10, 39, 1] {
        sim.set(Inverse::offset, ys[knot] - ys[3]).unwrap();
        assert_within(sim.get(Inverse::z), 0.1 * knot as f64, 1e-5);
        assert_within(sim.get(Inverse::y), 0.1 * knot as f64, 1e-5);
    }
    // Below the first point there is no solution.
    let error = sim.advance_to(10.0).unwrap_err();
    assert!(matches!(error, Error::Constraint { .. } | Error::Condition { .. }), "{error}");
    assert_within(sim.time(), top - ys[3] + ys[1] - ys[0], 1e-5);
}

under!([Qss3, Leqss2, Groups] [
    integrals_are_those_of_the_trapezoids,
    a_long_list_is_a_table,
    a_constraint_is_solved_through_a_table,
]);

#[test]
fn static_data_needs_no_heap() {
    static KNOTS: [f64; 3] = [0.0, 1.0, 2.0];
    let run = || {
        let model =
            Areas { w: Table::new(&KNOTS[..], &KNOTS[..]).unwrap(), scale: (&[2.0, 1.0]).into() };
        let mut sim = Simulation::new(model, Qss3, TIGHT).unwrap();
        sim.advance_to(3.0).unwrap();
        assert_close(sim.clone().get(Areas::by_time), 8.0);
    };
    assert_eq!(allocations(run), 0);
}
