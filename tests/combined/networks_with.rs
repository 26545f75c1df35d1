//! A sparse block together with sliding, delays, switches and `f32`.
//!
//! On a ring, `3 z[i] - z[i - 1] - z[i + 1] = x[i]` gives `z = x` while all `x` are equal. So each case has the solution of a
//! scalar one.

use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;
use crate::networks::{assert_near, len};
use crate::{LOOSE, both, reach};

qss_model! {
    /// A relay that reads the block, beside a stiff state.
    model Relay {
        size N = 2;
        param stiffness = 1;
        state x[N] = 1;
        state y = 1;
        algebraic z[N] = 0;
        let push = sign(z[0]);
        for i in 0..N {
            3 * z[i] - z[(i + 1) % N] - z[(i + N - 1) % N] = x[i];
            der(x[i]) = 0.5 * sin(t) - push;
        }
        der(y) = stiffness * (cos(t) + z[1] - y);
    }

    /// Friction that acts through the block.
    model Clutch {
        size N = 2;
        state v = 0;
        algebraic f[N] = 0;
        for i in 0..N { 3 * f[i] - f[(i + 1) % N] - f[(i + N - 1) % N] = sign(v); }
        der(v) = t - f[0];
    }

    /// The block is recorded, and reads a history.
    model Echo {
        size N = 2;
        param lag = 1;
        param gain = 1;
        state x[N] = 1;
        state y[N] = 1;
        algebraic z[N] = 0;
        algebraic w[N] = 0;
        for i in 0..N {
            3 * z[i] - z[(i + 1) % N] - z[(i + N - 1) % N] = if x[i] > -9 { x[i] } else { 7 };
            3 * w[i] - w[(i + 1) % N] - w[(i + N - 1) % N] = delay(y[i], lag);
            der(x[i]) = -gain * delay(z[i], lag);
            der(y[i]) = -gain * w[i];
        }
    }

    /// A law that jumps with its own unknown, one with a kink, and a valve that a handler shuts.
    model Switched {
        size N = 2;
        discrete open = 1;
        state y = 0;
        algebraic z[N] = 0;
        algebraic w[N] = 0;
        for i in 0..N {
            3 * z[i] - z[(i + 1) % N] - z[(i + N - 1) % N] = t + if z[i] > 1 { 1 } else { 0 };
            3 * w[i] - w[(i + 1) % N] - w[(i + N - 1) % N] + max(w[i] - 1, 0) = open * 2 * sin(t);
        }
        der(y) = max(w[0] - 1, 0) + z[0];
        at 3 { open = 0; }
    }

    model Narrow: f32 {
        size N = 2;
        fn law(d) = d * abs(d);
        state x[N] = 1;
        algebraic z[N] = 0;
        for i in 0..N {
            3 * law(z[i]) - law(z[(i + 1) % N]) - law(z[(i + N - 1) % N]) = x[i];
            der(x[i]) = -z[i];
        }
    }
}

fn a_signal_that_reads_the_block_slides(method: impl Method) {
    for tolerance in both(method) {
        for stiffness in [1.0, 1e6] {
            let sim = reach(Relay { N: len(), stiffness }, (method, tolerance), 20.0, 1500);
            assert_near(sim.get(Relay::x.at(1)), 0.0, 1.0, tolerance);
            assert_near(sim.get(Relay::push), 0.5 * 20_f64.sin(), 10.0, tolerance);
        }
    }
}

fn a_switch_in_the_block_slides(method: impl Method) {
    for tolerance in both(method) {
        let mut sim = reach(Clutch { N: len() }, (method, tolerance), 0.25, 100);
        sim.elements(Clutch::f).for_each(|f| assert_near(sim.get(f), 0.25, 1.0, tolerance));
        sim.advance_to(2.0).unwrap();
        assert_near(sim.get(Clutch::v), 0.5, 1.0, tolerance);
    }
}

fn the_block_and_delays_read_each_other(method: impl Method) {
    for tolerance in both(method) {
        let sim = reach(Echo { N: len(), lag: 1.0, gain: 1.0 }, (method, tolerance), 3.0, 300);
        assert_near(sim.get(Echo::x.at(1)), -1.0 / 6.0, 1.0, tolerance);
        assert_near(sim.get(Echo::y.at(1)), -1.0 / 6.0, 1.0, tolerance);
    }
}

fn switches_in_the_block_are_located(method: impl Method) {
    // The valve opens at a twelfth of a turn and shuts at five.
    let relief = 3_f64.sqrt() - std::f64::consts::PI / 3.0;
    for tolerance in both(method) {
        let sim = reach(Switched { N: len() }, (method, tolerance), 4.0, 500);
        assert_near(sim.get(Switched::y), relief + 8.0 + 3.0, 1.0, tolerance);
        assert_eq!(sim.get(Switched::w.at(1)).abs().max(1e-15), 1e-15);
    }
}

under!([Bdf, Auto, Rodas5p] [
    a_signal_that_reads_the_block_slides,
    a_switch_in_the_block_slides,
    the_block_and_delays_read_each_other,
    switches_in_the_block_are_located,
]);

#[test]
fn a_block_in_single_precision_comes_to_rest() {
    let mut sim = reach(Narrow { N: len() }, (Auto, LOOSE), 1.0, 300);
    assert_within(sim.get(Narrow::x.at(1)), 0.25, 1e-3);
    sim.advance_to(10.0).unwrap();
    assert_within(sim.get(Narrow::x.at(1)), 0.0, 1e-5);
}
