use qss_runtime::Method;
use qss_runtime::num_traits::Float;
use qss_runtime::prelude::*;

use crate::common::*;

/// A sum of most functions that a `Float` has.
fn curve<T: Float>(x: T, y: T) -> T {
    let half = T::from(0.5).unwrap();
    let circular = x.sin() * y.cos()
        + (half * x).tan()
        + (half * x).asin()
        + (half * x).acos() * x.atan()
        + x.atan2(-y);
    let hyperbolic =
        x.sinh() + x.cosh() * y.tanh() + x.asinh() + (y + y).acosh() + (half * x).atanh();
    let powers = y.powf(x)
        + y.powf(half + T::one())
        + x.powi(3)
        + y.powi(-2)
        + (-y).cbrt()
        + x.hypot(y)
        + y.sqrt();
    circular
        + hyperbolic
        + powers
        + x.exp()
        + x.exp2()
        + x.exp_m1()
        + y.ln()
        + y.log2()
        + y.log10()
        + y.ln_1p()
}

/// A triangle of area 1e-4 about 7.
fn spike<T: Float>(x: T) -> T {
    (T::from(0.01).unwrap() - (x - T::from(7).unwrap()).abs()).max(T::zero())
}

fn reciprocal<T: Float>(x: T) -> T {
    x.recip()
}

qss_model! {
    model Integrals {
        state s = 0;
        state x[8] = 0;
        state own = 0;
        state foreign = 0;
        state caught = 0;
        state decays = 1;
        algebraic root = 1;
        der(s) = 1;
        der(x[0]) = asinh(s);
        der(x[1]) = acosh(1 + s);
        der(x[2]) = atanh(s / 10);
        der(x[3]) = exp_m1(-s);
        der(x[4]) = ln_1p(s);
        der(x[5]) = erf(s - 4);
        der(x[6]) = erfc(s);
        der(x[7]) = rem_euclid(s - 5, -2);
        let a = sin(s);
        let b = 2 + cos(s);
        der(own) = sin(a) * cos(b) + tan(a / 2) + asin(a / 2) + acos(a / 2) * atan(a) + atan2(a, -b)
            + sinh(a) + cosh(a) * tanh(b) + asinh(a) + acosh(2 * b) + atanh(a / 2)
            + b^a + b^1.5 + a^3 + b^-2 + cbrt(-b) + hypot(a, b) + sqrt(b)
            + exp(a) + 2^a + exp_m1(a) + ln(b) + log2(b) + log10(b) + ln_1p(b);
        der(foreign) = smooth(self::curve(a, b));
        der(caught) = smooth(self::spike(t));
        der(decays) = -root;
        0 = smooth(self::reciprocal(root)) * decays - 1;
    }

    model Pole {
        state x = 0;
        state s = 1;
        der(s) = -1;
        der(x) = 1e-9 * smooth(self::reciprocal(s));
    }

    /// It uses each new word as a name, as a program may have before they meant anything.
    model OldWords {
        param at = 1;
        param after = 2;
        param until = 3;
        param part = 4;
        param delay = 5;
        discrete normal = 0;
        state random = 0;
        fn erf(x) = 2 * x;
        fn asinh(x) = 3 * x;
        fn rem_euclid(a, b) = a + b;
        der(random) = erf(at) + asinh(after) + rem_euclid(until, part) + delay;
        acosh: when t > after { normal += until; }
        every until from at { normal += part; }
    }
}

fn integrals(method: impl Method) {
    let (sim, s) = (run::<Integrals, _>(method, tolerance(1e-7), 8.0), 8_f64);
    let want = [
        s * s.asinh() - s.hypot(1.0) + 1.0,
        9.0 * 9_f64.acosh() - 80_f64.sqrt(),
        s * 0.8_f64.atanh() + 5.0 * 0.36_f64.ln(),
        -(-s).exp_m1() - s,
        9.0 * 9_f64.ln() - s,
        0.0,
        0.5 * std::f64::consts::FRAC_2_SQRT_PI,
        8.0,
    ];
    Integrals::x.iter().zip(want).for_each(|(x, want)| assert_within(sim.get(x), want, 2e-5));
    assert_within(sim.get(Integrals::foreign), sim.get(Integrals::own), 2e-4);
    assert_within(sim.get(Integrals::caught), 1e-4, 1e-6);
    assert_within(sim.get(Integrals::decays), (-s).exp(), 1e-6);
}

fn a_pole_in_rust_is_not_passed(method: impl Method) {
    let error = start::<Pole, _>(method, tolerance(1e-3)).advance_to(2.0).unwrap_err();
    assert_within(error.time().unwrap(), 1.0, 1e-2);
}

under!([Qss3, Leqss2, Groups] [integrals, a_pole_in_rust_is_not_passed]);

#[test]
fn new_words_are_still_names() {
    let sim = run::<OldWords, _>(Qss1, TIGHT, 5.0);
    assert_within(sim.get(OldWords::random), 100.0, 1e-6);
    assert_eq!((sim.get(OldWords::normal), sim.fired(OldWords::acosh)), (11.0, 1));
}
