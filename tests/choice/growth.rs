//! Values far below `abs` that grow later. `Auto` follows them as a group does, where QSS or a sleeping tile would hold them still.

use qss_runtime::prelude::*;

use crate::cases::{Fisher, LOOSE, reach};
use crate::common::*;

/// The time is that of scipy's DOP853.
#[test]
fn a_front_that_grows_from_small_values_is_on_time() {
    for (tolerance, limit) in [(LOOSE, 0.02), (TIGHT, 1e-4)] {
        let sim = reach(Fisher::default(), (Auto, tolerance), 120.0, 9e6);
        assert_within(sim.get(Fisher::arrival), 112.503269, limit);
    }
}

qss_model! {
    /// The same front, which runs from 1 down to 0. One cell reads a far one, so no tile can sleep.
    model Mirrored {
        const N = 1000;
        state u[N] = |i| if i == 0 { 0 } else { 1 };
        state far[N] = 0;
        discrete arrival = 0;
        for i in 0..N {
            der(u[i]) = 0.01 * (if i > 0 { u[i - 1] - u[i] } else { 0 } + if i < N - 1 { u[i + 1] - u[i] } else { 0 }) - u[i] * (1 - u[i]);
            der(far[i]) = -far[(7 * i + 1) % N];
        }
        when u[40] < 0.5 { arrival = t; }
    }
}

/// Rounding next to 1 delays it a little under any method.
#[test]
fn a_front_that_grows_from_rest_is_on_time() {
    let sim = reach(Mirrored::default(), (Auto, tolerance(1e-6)), 120.0, 9e7);
    assert_within(sim.get(Mirrored::arrival), 112.503269, 0.3);
}

qss_model! {
    /// Full ponds, each of which is stocked a little from a far one. One is all but emptied.
    model Ponds {
        const N = 600;
        state fish[N] = 1;
        state wave = 0;
        der(wave) = cos(10 * t);
        for i in 0..N { der(fish[i]) = fish[i] * (1 - fish[i]) + 1e-30 * fish[(7 * i + 1) % N]; }
        at 5 { fish[7] = 1e-12; }
    }
}

#[test]
fn a_fixed_growth_that_a_jump_uncovers_is_followed() {
    let mut sim = reach(Ponds::default(), (Auto, tolerance(1e-4)), 4.0, 3e7);
    assert!(sim.report().to_string().contains("QSS"), "{}", sim.report());
    sim.advance_to(5.0 + 1e12_f64.ln()).unwrap();
    assert_within(sim.get(Ponds::fish.at(7)), 0.5, 1e-4);
}

/// Cells with two stages of a pest, whose `breeding` an event or the host raises, and with prey that lives on `food`. A fast wave
/// keeps the steps of a group short. The cells that `read` far ones are left to QSS, and the others to tiles.
macro_rules! fields {
    ($module:ident, $taken:literal, $($read:tt)*) => {
        mod $module {
            use super::*;

            qss_model! {
                model Fields {
                    const N = 600;
                    param pests = 1e-12;
                    param onset = 1e9;
                    param famine = 0;
                    discrete breeding[N] = 0;
                    discrete decay[N] = |i| if i == 7 && famine == 0 { 0.1 } else { 0 };
                    state young[N] = |i| if i == 7 && pests < 1 { 0 } else { pests };
                    state old[N] = pests;
                    state food[N] = |i| if i == 7 { -famine } else { 0 };
                    state prey[N] = 1;
                    state idle[N] = 0;
                    state wave = 1;
                    state speed = 0;
                    der(wave) = speed;
                    der(speed) = -100 * wave;
                    for i in 0..N {
                        der(young[i]) = breeding[i] * old[i] - 10 * decay[i] * young[i];
                        der(old[i]) = 10 * decay[i] * young[i] - decay[i] * old[i];
                        der(food[i]) = if i == 7 { famine / 30 } else { 0 };
                        der(prey[i]) = food[i] * prey[i];
                        der(idle[i]) = -idle[$($read)*];
                    }
                    when t > onset { breeding[7] = 2.2; }
                }
            }

            const BOTH: Tolerance = Tolerance { rel: 1e-4, abs: 1e-4 };

            /// The rates of the two stages are the roots of s² + 1.1 s - 2.1: 1 and -2.1.
            fn old(start: f64, elapsed: f64) -> f64 {
                start * (2.0 * elapsed.exp() + 1.1 * (-2.1 * elapsed).exp()) / 3.1
            }

            #[test]
            fn growth_through_two_states_that_is_turned_on_in_one_cell_is_followed() {
                for onset in [20.0, 1e9] {
                    let mut sim = reach(Fields { onset, ..Fields::default() }, (Auto, BOTH), 20.0, 3e7);
                    if onset > 20.0 {
                        sim.set(Fields::breeding.at(7), 2.2).unwrap();
                    }
                    sim.advance_to(50.0).unwrap();
                    assert_within(sim.get(Fields::old.at(7)) / old(1e-12 * (-2_f64).exp(), 30.0), 1.0, 2e-3);
                }
            }

            #[test]
            fn a_state_that_is_made_small_grows_from_there() {
                let mut sim = reach(Fields { pests: 1.0, ..Fields::default() }, (Auto, BOTH), 2.0, 3e7);
                assert!(sim.report().to_string().contains($taken), "{}", sim.report());
                sim.set(Fields::young.at(7), 0.0).unwrap();
                sim.set(Fields::old.at(7), 1e-12).unwrap();
                sim.advance_to(22.0).unwrap();
                sim.set(Fields::breeding.at(7), 2.2).unwrap();
                sim.advance_to(52.0).unwrap();
                assert_within(sim.get(Fields::old.at(7)) / old(1e-12 * (-2_f64).exp(), 30.0), 1.0, 2e-3);
            }

            /// It falls to exp(-30) with no event, and is back at 1 by t = 60.
            #[test]
            fn prey_recovers_from_a_famine() {
                let sim = reach(Fields { pests: 1.0, famine: 2.0, ..Fields::default() }, (Auto, BOTH), 60.0, 9e7);
                assert_within(sim.get(Fields::prey.at(7)), 1.0, 2e-3);
                assert!(sim.report().to_string().contains($taken), "{}", sim.report());
            }
        }
    };
}

fields!(beside_qss, "QSS", (7 * i + 1) % N);
fields!(among_tiles, "slept", i);

qss_model! {
    /// Empty plots. A trace of seed drifts into one from t = 5 on, and grows from t = 10.
    model Plots {
        const N = 2000;
        param link = 0;
        state weed[N] = 0;
        state wave = 0;
        der(wave) = cos(10 * t);
        for i in 0..N {
            der(weed[i]) = if t > 10 { weed[i] } else { 0 } + if i == 7 && t > 5 && t < 6 { 1e-12 } else { 0 } + link * weed[(7 * i + 1) % N];
        }
    }
}

#[test]
fn qss_keeps_empty_cells_until_a_trace_gets_there() {
    let mut sim = reach(Plots::default(), (Auto, tolerance(1e-4)), 4.0, 3e7);
    assert!(sim.report().to_string().contains("QSS"), "{}", sim.report());
    sim.advance_to(10.0 + 1e12_f64.ln()).unwrap();
    assert_within(sim.get(Plots::weed.at(7)), 1.0, 2e-4);
}

qss_model! {
    /// A state that grows by its own past, beside quiet cells and a wave.
    model Echo {
        const N = 400;
        state quiet[N] = 0;
        state c = 1e-12;
        state wave = 0;
        der(wave) = cos(t);
        der(c) = delay(c, 30);
        for i in 0..N { der(quiet[i]) = -quiet[i]; }
    }
}

#[test]
fn growth_through_a_delay_is_not_left_to_qss() {
    let sim = reach(Echo::default(), (Auto, LOOSE), 99.0, 3e7);
    assert!(!sim.report().to_string().contains("QSS"), "{}", sim.report());
}

/// Cells that lie just below 1, beside a fast wave. A discrete of some `sign` drives them away. The cells that `read` far ones are
/// left to QSS, and the others to tiles.
macro_rules! brims {
    ($module:ident, $sign:literal, $($read:tt)*) => {
        mod $module {
            use super::*;

            qss_model! {
                model Brims {
                    const N = 600;
                    param gap = 1e-10;
                    param onset = 1e9;
                    param kick = 2 * $sign;
                    param calm = 0;
                    param warming = 0;
                    discrete push[N] = 0;
                    state u[N] = |i| if i == 7 { 1 - gap } else { 1 };
                    state idle[N] = 0;
                    state wave = 1;
                    state speed = 0;
                    der(wave) = speed;
                    der(speed) = -100 * wave;
                    for i in 0..N {
                        der(u[i]) = ($sign * push[i] + if i == 7 { warming * (t - 20) - calm } else { 0 }) * u[i] * (u[i] - 1);
                        der(idle[i]) = -idle[$($read)*];
                    }
                    when t > onset { push[7] = kick; }
                }
            }

            /// The odds `(1 - u) / u` grow by the exponential of the integral of the factor. Each case brings them to 1.
            #[test]
            fn a_deviation_from_a_rest_that_turns_unstable_is_followed() {
                let (plain, far) = (Brims::default(), 1e10_f64.ln());
                for (model, end) in [
                    (Brims { onset: 5.0, ..plain }, 5.0 + far / 2.0),
                    (Brims { gap: 0.5, calm: 1.0, onset: 20.0, ..plain }, 40.0),
                    (Brims { gap: 0.5, warming: 0.1, ..plain }, 40.0),
                ] {
                    for both in [1e-3, 1e-6] {
                        let sim = reach(model.clone(), (Auto, tolerance(both)), end, 9e7);
                        assert_within(sim.get(Brims::u.at(7)), 0.5, 1e-5 + 5.0 * both);
                    }
                }
            }
        }
    };
}

brims!(brims_beside_qss, -1, (7 * i + 1) % N);
brims!(brims_among_tiles, 1, i);

qss_model! {
    /// Cells that relax to 1, at rates that no handler makes negative.
    model Relaxing {
        const N = 600;
        discrete rate[N] = 0.1;
        state u[N] = 1 - 1e-10;
        state wave = 0;
        der(wave) = cos(10 * t);
        for i in 0..N { der(u[i]) = rate[i] * (1 - u[i]); }
        at 1 { rate[3] = 0.2; }
    }
}

#[test]
fn the_host_may_turn_a_rest_unstable() {
    let mut sim = reach(Relaxing::default(), (Auto, tolerance(1e-3)), 20.0, 3e7);
    sim.set(Relaxing::rate.at(7), -2.0).unwrap();
    sim.advance_to(21.0 + 1e10_f64.ln() / 2.0).unwrap();
    assert_within(sim.get(Relaxing::u.at(7)), 0.0, 5e-3);
}
