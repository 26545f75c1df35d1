//! Corners of the compiler that fuzzing and random models found. Answers are closed forms.

mod common;

use common::*;
use qss_runtime::Method;
use qss_runtime::prelude::*;

const ONE: usize = 1;
const MANY: usize = 6000;

qss_model! {
    /// Independent elements, with a costly fixed term that goes by the loop's index.
    model Reversed {
        const N = 16;
        state u[N] = 0;
        for i in 0..N { der(u[N - 1 - i]) = sqrt(i) - u[N - 1 - i]; }
    }

    /// `u[i - 1]` is in range only because of the sum around it.
    model KeptInRange {
        state u[3] = |i| i;
        state a[3] = 0;
        state b[3] = 0;
        state c[3] = 0;
        discrete d[3] = 1;
        let low[3] = |i| -i;
        for i in 0..3 {
            der(u[i]) = 0;
            der(a[i]) = sum(j in 0..i, clamp(u[i - 1], low[i - 1], 9));
            der(b[i]) = if sum(j in 0..3, if j < i { u[i - 1] } else { 0 }) + t > 0.5 { 1 } else { 0 };
            der(c[i]) = sum(j in 0..3, if j < i && d[i - 1] > 0 { abs(u[i]) } else { 0 });
            hit: when sum(j in 0..i, u[i - 1]) + t > 0.5 {}
        }
    }

    /// Elements that exist only for larger sizes.
    model Degenerate {
        const N = ONE;
        let w[N] = |i| exp(i);
        state u[N] = 1;
        for i in 0..N {
            der(u[i]) = 1 + sum(j in 1..N, u[1]) + if N > 9 { sum(j in 0..9, w[j]) } else { 0 };
        }
    }

    /// Unknowns inside functions whose domains have an edge.
    model Edges {
        state x = 1;
        state y = 0;
        algebraic a = 1;
        algebraic b = 1;
        algebraic c = 0.5;
        der(x) = 1;
        der(y) = a + b^1.5 + asin(c);
        0 = sqrt(a) - x;
        0 = b^1.5 - x;
        0 = asin(c) - x / 2;
        reached: when a > 3.24 {}
    }

    /// The element 5979 has two equations, far from the end of any range.
    model Twice {
        const N = MANY;
        state u[N] = 0;
        for i in 0..N { der(u[i]) = 1; }
        for i in 1..2 { der(u[(77 * i - 98 + N * i) % N]) = 2; }
    }

    /// The subscript is out of range just where `i` is 4000.
    model Beyond {
        const N = MANY;
        state u[N] = 0;
        for i in 0..N { der(u[i]) = if (101 * i) % 6007 == 1531 { u[i + 3000] } else { 0 }; }
    }
}

fn fixed_terms_follow_a_reversed_subscript(method: impl Method) {
    let mut sim = start::<Reversed, _>(method, TIGHT);
    sim.advance_to(1.0).unwrap();
    for i in 0..16 {
        assert_within(
            sim.get(Reversed::u.at(15 - i)),
            (i as f64).sqrt() * (1.0 - (-1_f64).exp()),
            1e-4,
        );
    }
}

fn a_sum_may_keep_a_subscript_in_range(method: impl Method) {
    let mut sim = start::<KeptInRange, _>(method, TIGHT);
    sim.incidence(|row, column| assert!(column < 3, "{row} reads {column}"));
    sim.advance_to(1.0).unwrap();
    for (i, [a, b, c]) in
        [[0.0, 0.5, 0.0], [0.0, 0.5, 1.0], [2.0, 1.0, 4.0]].into_iter().enumerate()
    {
        assert_within(sim.get(KeptInRange::a.at(i)), a, 1e-6);
        assert_within(sim.get(KeptInRange::b.at(i)), b, 1e-6);
        assert_within(sim.get(KeptInRange::c.at(i)), c, 1e-6);
    }
    assert_eq!([0, 1, 2].map(|i| sim.fired(KeptInRange::hit.at(i))), [1, 1, 0]);
}

fn what_a_size_rules_out_is_not_read(method: impl Method) {
    let mut sim = start::<Degenerate, _>(method, TIGHT);
    sim.incidence(|row, column| panic!("{row} reads {column}"));
    sim.advance_to(1.0).unwrap();
    assert_within(sim.get(Degenerate::u.at(0)), 2.0, 1e-12);
}

fn a_constraint_may_take_a_root_of_its_unknown(method: impl Method) {
    let mut sim = start::<Edges, _>(method, TIGHT);
    assert_eq!(sim.advance_to_event(1.0), Ok(Outcome::Event(Edges::reached.name())));
    assert_within(sim.time(), 0.8, 1e-9);
    sim.advance_to(1.0).unwrap();
    assert_within(sim.get(Edges::y), 7.0 / 3.0 + 1.5 + 0.75, 1e-4);
}

#[test]
fn irregular_subscripts_of_large_arrays_are_checked_at_the_start() {
    let error = Simulation::boxed(Twice::default(), Qss1, TIGHT).err().unwrap().to_string();
    assert!(error.contains("`u`") && error.contains("exactly one equation"), "{error}");
    let error = Simulation::boxed(Beyond::default(), Qss1, TIGHT).err().unwrap().to_string();
    assert!(error.contains("u[i + 3000]") && error.contains("range"), "{error}");
}

common::also_as_groups! {
    fixed_terms_follow_a_reversed_subscript: Qss2,
    a_sum_may_keep_a_subscript_in_range: Qss2,
    what_a_size_rules_out_is_not_read: Qss2,
    a_constraint_may_take_a_root_of_its_unknown: Qss3,
}
