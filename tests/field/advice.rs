//! An error says what would help, and doing that helps.

use qss_runtime::Error;

use super::*;

qss_model! {
    /// A radical that lives far below the scale of its source.
    model Radical {
        state a = 1; state r = 0;
        der(a) = -0.01 * a;
        der(r) = 0.02 * a - 2e9 * r^2;
    }

    /// A substrate that runs out at t = 1, next to a pole at -1e-7.
    model Enzyme {
        state s = 1;
        der(s) = -s / (1e-7 + s);
    }

    /// A bridge rectifier, whose current slides along zero while the source is below v.
    model Bridge {
        state i = 0; state v = 0;
        der(i) = (325 * sin(TAU * 50 * t) - 0.5 * i - sign(i) * v) / 1e-3;
        der(v) = (abs(i) - v / 100) / 1e-3;
    }
}

const LOOSE: Tolerance = Tolerance { rel: 1e-3, abs: 1e-6 };

fn a_state_that_turns_negative_below_abs_is_named<K: Method>(method: K) {
    for tolerance in [LOOSE, Tolerance { rel: 1e-4, abs: 1e-7 }] {
        let error = start::<Radical, K>(method, tolerance).advance_to(1500.0).unwrap_err();
        let text = error.to_string();
        assert!(text.contains("`r` fell below `abs`") && text.contains("lower `abs`"), "{text}");
        assert_eq!(error.name(), Some(Radical::r.name()));
    }
    // r follows the root of its source, with no lag to speak of.
    let sim = run::<Radical, K>(method, Tolerance { abs: 1e-12, ..LOOSE }, 500.0);
    assert_within(sim.get(Radical::r) / (1e-11 * (-5_f64).exp()).sqrt(), 1.0, 5e-3);
}

fn a_pole_within_a_quantum_is_named<K: Method>(method: K) {
    let error = start::<Enzyme, K>(method, LOOSE).advance_to(2.0).unwrap_err();
    assert!(matches!(error, Error::Pole { near: Some(near), .. } if near == Enzyme::s), "{error}");
    assert!(error.to_string().contains("within a quantum of `s`"), "{error}");
    let sim = run::<Enzyme, K>(method, Tolerance { abs: 1e-10, ..LOOSE }, 1.01);
    assert_within(sim.get(Enzyme::s), 0.0, 3e-10);
}

fn the_step_limit_says_who_used_it<K: Method>(method: K) {
    for tolerance in tolerances(8, 1e-3) {
        let settings = Settings::from(tolerance).step_limit(200_000);
        let error = start::<Bridge, K>(method, settings).advance_to(0.2).unwrap_err();
        let Error::StepLimit { busiest, .. } = error else { panic!("{error}") };
        assert!(["sign(i)", "abs(i)", "i"].contains(&busiest.base()), "{error}");
        assert!(error.to_string().contains(&format!("`{busiest}`")), "{error}");
        assert!(tolerance.rel < 1e-6 || error.to_string().contains("chatters"), "{error}");
    }
    let settings = Settings::from(Tolerance { rel: 1e-8, abs: 1e-14 }).step_limit(100);
    let error = start::<Radical, K>(method, settings).advance_to(100.0).unwrap_err();
    assert!(
        matches!(error, Error::StepLimit { busiest, is_switch: false, .. } if busiest == Radical::r),
        "{error}"
    );
}

under_higher_qss!(
    a_state_that_turns_negative_below_abs_is_named,
    a_pole_within_a_quantum_is_named,
    the_step_limit_says_who_used_it,
);
