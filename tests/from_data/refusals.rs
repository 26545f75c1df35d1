//! Bad data gives an error that names the field, the position and the value.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Flaw, Graph, Table};

use crate::common::*;

qss_model! {
    model Plant {
        size N = 4;
        size M = 2;
        param c[N, M] = 1;
        table w;
        graph g[N, M];
        state x[N] = 0;
        state pairs[N] = 0;
        der(x[0]) = interp(t, w) - x[1];
        for i in 1..N { der(x[i]) = sum(e in g.leaving(i), c[i, g.to(e)]); }
        for k in 0..N / 2 {
            der(pairs[2 * k]) = 1;
            der(pairs[2 * k + 1]) = 2;
        }
    }
}

#[track_caller]
fn assert_refused(error: Error, field: &str, at_fault: f64, words: &str) {
    let Error::Data { name, value, .. } = error else { panic!("{error}") };
    assert_eq!((name.to_string(), value.to_bits()), (field.into(), at_fault.to_bits()), "{error}");
    assert!(error.to_string().contains(field) && error.to_string().contains(words), "{error}");
}

#[test]
fn a_simulation_refuses_bad_fields() {
    let sound = Plant { w: Table::new(vec![0.0], vec![1.0]).unwrap(), ..Plant::default() };
    let refusal = |change: &dyn Fn(&mut Plant)| {
        let mut plant = sound.clone();
        change(&mut plant);
        Simulation::new(plant, Qss3, TIGHT).err()
    };
    assert_eq!(refusal(&|_| {}), None);
    let check = |change: &dyn Fn(&mut Plant), field, value, words| {
        assert_refused(refusal(change).unwrap(), field, value, words)
    };
    check(&|plant| plant.c = vec![1.0; 7].into(), "c", 7.0, "must have one of 8");
    check(
        &|plant| plant.c = (0..8).map(|k| 1.0 / f64::from(k - 5)).collect(),
        "c[2, 1]",
        f64::INFINITY,
        "finite",
    );
    check(&|plant| plant.w = Table::default(), "w", 0.0, "empty");
    check(&|plant| plant.g = Graph::new([(3, 1), (4, 0)]), "g[1]", 4.0, "from node 4");
    check(&|plant| plant.g = Graph::new([(0, 2)]), "g[0]", 2.0, "nodes are 0..2");
    check(&|plant| plant.N = 0, "N", 0.0, "at least one element");
    check(&|plant| plant.N = 1, "N", 1.0, "`x[1]` goes out of the range");
    check(&|plant| plant.N = 5, "N", 5.0, "`pairs` has no equation");
    for size in [1 << 30, usize::MAX] {
        check(&|plant| (plant.N, plant.M) = (size, size), "N", size as f64, "too large");
    }
}

#[test]
fn a_table_refuses_bad_points() {
    let refusal = |xs: &[f64], ys: &[f64]| Table::new(xs.to_vec(), ys.to_vec()).unwrap_err();
    assert_refused(refusal(&[], &[]), "xs", 0.0, "empty");
    assert_refused(refusal(&[1.0, 2.0], &[1.0]), "ys", 1.0, "one of 2");
    assert_refused(refusal(&[1.0, 2.0], &[1.0, f64::NAN]), "ys[1]", f64::NAN, "NaN");
    assert_refused(refusal(&[0.0, 1e-300], &[0.0, 1e300]), "ys[1]", 1e300, "slope");
    let error = refusal(&[1.0, 3.0, 3.0], &[0.0; 3]);
    assert_refused(error, "xs[2]", 3.0, "above the knot before");
    assert!(matches!(error, Error::Data { flaw: Flaw::Unordered { before: 3.0, .. }, .. }));
}
