//! Rates and factors that lie many decades apart.

use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;
use crate::{FINE, LOOSE, reach};

qss_model! {
    /// Fast equilibria, each with a slow drain.
    model Drained {
        size N = 1;
        state a[N] = 1;
        state b[N] = 0;
        state c[N] = 0;
        for i in 0..N {
            let r1 = (1 + i / N) * 1e12 * (a[i] - 2 * b[i]);
            let r2 = 1e-7 * b[i] / (1 + i / N);
            der(a[i]) = -r1;
            der(b[i]) = r1 - r2;
            der(c[i]) = r2;
        }
    }

    /// The same in a row of cells, between which one species spreads.
    model Spreading {
        const N = 100;
        state a[N] = |i| 2 * (i + 0.5) / N;
        state b[N] = 0;
        state c[N] = 0;
        for i in 0..N {
            let r1 = 1e12 * (a[i] - 2 * b[i]);
            der(a[i]) = -r1;
            der(b[i]) = r1 - 1e-7 * b[i] + 1e-6 * (b[(i + 1) % N] - b[i]);
            der(c[i]) = 1e-7 * b[i];
        }
    }

    /// The enzyme takes part in two reactions, and is given back by each.
    model Catalysed {
        state a = 1e11;
        state b = 3e10;
        state enzyme = 1;
        let forth = 0.7 * enzyme * a;
        let back = 0.3 * enzyme * b;
        der(a) = back - forth;
        der(b) = forth - back;
        der(enzyme) = -forth + forth - back + back - 0.1 * enzyme;
    }

    /// One such with its rates written out, and with no total.
    model Leaking {
        state a = 1;
        state b = 0;
        der(a) = -1e12 * a + 2e12 * b;
        der(b) = 1e12 * a - 1e-7 * b - 2e12 * b;
    }

    /// E5 of Hairer and Wanner 1996, in which y2 - y3 - y4 stays zero.
    model Pyrolysis {
        state y1 = 1.76e-3;
        state y2 = 0;
        state y3 = 0;
        state y4 = 0;
        der(y1) = -7.89e-10 * y1 - 1.1e7 * y1 * y3;
        der(y2) = 7.89e-10 * y1 - 1.13e9 * y2 * y3;
        der(y3) = 7.89e-10 * y1 - 1.1e7 * y1 * y3 - 1.13e9 * y2 * y3 + 1.13e3 * y4;
        der(y4) = 1.1e7 * y1 * y3 - 1.13e3 * y4;
    }

    /// A large capacitor between two nodes, each with a tiny one to ground.
    model Stray {
        param stray = 1e-15;
        state a = 1;
        state b = 0;
        1e-3 * (der(a) - der(b)) + stray * der(a) = -a / 1000;
        1e-3 * (der(b) - der(a)) + stray * der(b) = -b / 1000;
    }
}

fn a_slow_drain_keeps_the_total(method: impl Method) {
    for (n, tolerance) in [1, 100].into_iter().flat_map(|n| [(n, LOOSE), (n, FINE)]) {
        let sim = reach(Drained { N: n }, (method, tolerance), 3e8, 500 * n as u64);
        for i in 0..n {
            let [a, b, c] =
                [Drained::a.at(i), Drained::b.at(i), Drained::c.at(i)].map(|x| sim.get(x));
            // A rounding of a state leaves a flow of 1e-4, and the rounding of that adds up over 3e8.
            assert_within(a + b + c, 1.0, 2e-10);
            assert_within(c, 1.0 - (-10.0 / (1.0 + i as f64 / n as f64)).exp(), tolerance.rel);
        }
    }
}

fn coupled_cells_keep_their_total(method: impl Method) {
    for tolerance in [LOOSE, FINE] {
        let sim = reach(Spreading::default(), (method, tolerance), 3e7, 2000);
        let [a, b, c] = [Spreading::a, Spreading::b, Spreading::c]
            .map(|x| x.iter().map(|x| sim.get(x)).sum::<f64>() / 100.0);
        assert_within(a + b + c, 1.0, 1e-11);
        assert_within(b, (-1_f64).exp() / 3.0, tolerance.rel);
    }
}

#[test]
fn a_catalyst_gets_none_of_the_rounding_of_its_reactions() {
    let sim = reach(Catalysed::default(), (Auto, FINE), 10.0, 100);
    assert_within(sim.get(Catalysed::enzyme), (-1_f64).exp(), 1e-8);
}

fn a_slow_leak_is_not_lost(method: impl Method) {
    for tolerance in [LOOSE, FINE] {
        let sim = reach(Leaking::default(), (method, tolerance), 3e7, 2000);
        assert_within(sim.get(Leaking::b), (-1_f64).exp() / 3.0, tolerance.rel);
    }
}

fn a_total_of_zero_holds_as_its_terms_vanish(method: impl Method) {
    /// The most that y2 gets to.
    const PEAK: f64 = 1.4e-10;
    for rel in [1e-3, 1e-8] {
        let sim =
            reach(Pyrolysis::default(), (method, Tolerance { rel, abs: 1.7e-24 }), 1e11, 20_000);
        // By SciPy's Radau at a relative tolerance of 1e-11, with y3 eliminated.
        for y in [Pyrolysis::y2, Pyrolysis::y3] {
            assert_within(sim.get(y), 1.019_258_3e-20, 1e-20 * rel + 2e-12 * PEAK);
        }
    }
}

fn a_mass_matrix_may_be_nearly_singular(method: impl Method) {
    for stray in [1e-12, 1e-15] {
        let sim = reach(Stray { stray }, (method, Tolerance { rel: 1e-10, abs: 1e-10 }), 1.0, 2000);
        assert_within(sim.get(Stray::a), 0.5 * (-0.5_f64).exp(), 2e-9);
    }
}

under!([Auto, Rodas5p, Bdf] [
    a_slow_drain_keeps_the_total,
    coupled_cells_keep_their_total, a_slow_leak_is_not_lost,
    a_total_of_zero_holds_as_its_terms_vanish,
    a_mass_matrix_may_be_nearly_singular,
]);
