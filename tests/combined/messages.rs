//! Edits that mean nothing are accepted, and advice leads to a model that works.

use qss_runtime::Table;
use qss_runtime::prelude::*;

use crate::common::*;

qss_model! {
    /// States and inputs on the left, and what the compiler advises in place of `0 = a - 2 * b`.
    model Sides {
        input u = 10;
        state x = 2;
        state a = 2;
        state b = 1;
        algebraic z = 0;
        algebraic y = 0;
        algebraic f = 0;
        der(x) = 0;
        x = z^3 + z;
        u = y^3 + y;
        der(a) = 1 - f;
        der(b) = 2 * f;
        0 = der(a) - 2 * der(b);
    }
}

mod before {
    qss_runtime::qss_model! {
        pub model Edited {
            state x = 0;
            discrete k = 0;
            der(x) = max(x, 10) / 10;
            when x > 30 { k += 1; }
        }
    }
}

mod after {
    qss_runtime::qss_model! {
        pub model Edited {
            state x = 0;
            discrete k = 0;
            der(x) = max((x), 10.0) / 10;
            when (x > 3e1) { k += 1; }
        }
    }
}

#[test]
fn either_side_of_a_constraint_may_be_a_variable() {
    let sim = run::<Sides, _>(Auto, TIGHT, 5.0);
    for (got, want) in
        [(sim.get(Sides::z), 1.0), (sim.get(Sides::y), 2.0), (sim.get(Sides::b), 3.0)]
    {
        assert_within(got, want, 1e-9);
    }
}

#[test]
fn a_snapshot_survives_an_edit_that_changes_no_meaning() {
    let snapshot = run::<before::Edited, _>(Auto, TIGHT, 25.0).snapshot();
    let mut sim = Simulation::resume(after::Edited::default(), Auto, TIGHT, &snapshot).unwrap();
    sim.advance_to(30.0).unwrap();
    assert_within(sim.get(after::Edited::x), 10.0 * 2_f64.exp(), 1e-4);
    assert_eq!(sim.get(after::Edited::k), 1.0);
}

#[test]
fn advice_fits_the_method_in_use() {
    fn text(method: impl qss_runtime::Method) -> String {
        let mut sim = start::<before::Edited, _>(method, Settings::from(TIGHT).step_limit(20));
        sim.advance_to(1000.0).unwrap_err().to_string()
    }
    assert!(!text(Auto).contains("`Auto`") && text(Taylor).contains("`Auto`"));
    let error = Table::new(vec![0.0, 1.0, 1.0], vec![0.0; 3]).unwrap_err();
    assert!(error.to_string().contains("for a step"), "{error}");
}
