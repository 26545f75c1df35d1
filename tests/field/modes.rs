//! Modes that begin or end where their equations are about to change sign.

use super::*;

qss_model! {
    /// A block that sticks until a spring pulls hard enough, and slips until it stops.
    model StickSlip {
        state x = 0; state v = 0; state y = 0;
        discrete slip = 0;
        let pull = 10 * (y - x);
        der(y) = 1 - y / 20;
        der(x) = v;
        der(v) = slip * (pull - 3 - 0.1 * v);
        when pull > 3 { slip = 1; }
        when v < 0 { slip = 0; v = 0; }
    }

    /// The least such model, with a `<` and with a `<=`.
    model Onset {
        state x[2] = 1; state v[2] = 0;
        discrete on[2] = 0;
        when x[0] < 0.5 { on[0] = 1; }
        when x[1] <= 0.5 { on[1] = 1; }
        for k in 0..2 {
            der(x[k]) = -x[k];
            der(v[k]) = on[k] * (0.5 - x[k]);
            when v[k] < 0 { on[k] = 0; v[k] = 0; }
        }
    }

    /// A half-wave rectifier with an ideal diode and an inductor.
    model Choked {
        state i = 0; state v = 0;
        discrete on = 1;
        let s = 10 * sin(TAU * 50 * t);
        der(i) = on * (s - v - i) / 1e-3;
        der(v) = (i - v / 100) / 1e-3;
        when s - v > 0 { on = 1; }
        when i < 0 { on = 0; i = 0; }
    }

    /// One with a small resistor instead, which is stiff while it conducts.
    model Resistive {
        state v = 0;
        discrete on = 1;
        let s = 10 * sin(TAU * 50 * t);
        let i = on * (s - v) / 0.1;
        der(v) = (i - v / 1000) / 1e-4;
        when s - v > 0 { on = 1; }
        when i < 0 { on = 0; }
    }

    /// Two walls, each felt through many states at rest. The second sum is kept as a tree.
    model Crowds {
        state few[9] = |i| if i == 8 { -0.3 } else { 0 };
        state many[60] = |i| if i == 59 { -0.3 } else { 0 };
        for i in 0..8 { der(few[i]) = 0; }
        for i in 0..59 { der(many[i]) = 0; }
        der(few[8]) = cos(t) - 1e4 * max(sum(i in 0..9, few[i]), 0);
        der(many[59]) = cos(t) - 1e4 * max(sum(i in 0..60, many[i]), 0);
    }

    /// Four interleaved Cuk converters, in states that put the stiffness on the diagonal.
    model Cuk {
        const N = 4;
        state both[N] = 0; state flux[N] = 0; state v_mid[N] = 36; state v_out = 0;
        discrete switch[N] = 1e5;
        let i_out[N] = |k| both[k] - (both[k] + flux[k]) / 2.5;
        let bias[N] = |k| switch[k] * both[k] - v_mid[k];
        let diode[N] = |k| if bias[k] > 0 { 1e-5 } else { 1e5 };
        let i_diode[N] = |k| bias[k] / (switch[k] + diode[k]);
        let drop[N] = |k| i_diode[k] * diode[k];
        for k in 0..N {
            der(both[k]) = (36 - v_mid[k] - drop[k]) / 1.5e-4 - (v_out + drop[k]) / 1e-4;
            der(flux[k]) = (36 - v_mid[k] + v_out) / 1e-4;
            der(v_mid[k]) = (i_diode[k] - i_out[k]) / 8e-5;
            every 1e-4 from (0.01 + k / 4) * 1e-4 { switch[k] = 1e-5; }
            every 1e-4 from (0.31 + k / 4) * 1e-4 { switch[k] = 1e5; }
        }
        der(v_out) = (sum(k in 0..N, i_out[k]) - v_out / 12) / 1.2e-4;
    }
}

fn a_block_slips<K: Method>(method: K) {
    let read = |sim: &Simulation<StickSlip, K>| sim.get(StickSlip::x);
    sweep(method, tolerances(8, 1e-3), 5.0, read, (Answer(3.931_786_4, 5e-8), 6.0));
}

fn a_mode_that_starts_flat_goes_on<K: Method>(method: K) {
    let answer = Answer(0.5 * (4.0 - 2_f64.ln()) + (-5_f64).exp(), 0.0);
    for v in Onset::v.iter() {
        sweep::<Onset, K>(method, tolerances(8, 1e-3), 5.0, |sim| sim.get(v), (answer, 2.0));
    }
}

fn a_rectifier_loses_no_cycle<K: Method>(method: K) {
    let read = |sim: &Simulation<Choked, K>| sim.get(Choked::v);
    sweep(method, tolerances(8, 1e-3), 0.2, read, (Answer(8.589_484_7, 5e-8), 3.0));
    let read = |sim: &Simulation<Resistive, K>| sim.get(Resistive::v);
    sweep(method, tolerances(8, 1e-3), 0.2, read, (Answer(8.611_398, 5e-7), 3.0));
}

fn a_wall_behind_any_number_of_states_lets_go<K: Method>(method: K) {
    // The state leaves the wall 1e-4 after PI / 2, which puts it 5e-9 higher.
    let answer = Answer(3_f64.sin() - 1.0 + 5e-9, 1e-11);
    for tolerance in tolerances(8, 1.0) {
        let sim = run::<Crowds, K>(method, tolerance, 3.0);
        for state in [Crowds::few.at(8), Crowds::many.at(59)] {
            answer.check(sim.get(state), tolerance, 20.0);
        }
    }
}

/// The answer is by LSODA between the switches.
fn a_continuous_switch_settles<K: Method>(method: K) {
    let coarse = [1e-2, 3e-3].map(tolerance).into_iter();
    let tolerances = coarse.chain(tolerances(digits::<K>(5), 1.0));
    let read = |sim: &Simulation<Cuk, K>| sim.get(Cuk::v_out);
    sweep(method, tolerances, 0.019_701_3, read, (Answer(68.361_989_8, 1e-6), 3.0));
}

under_higher_orders!(
    a_block_slips,
    a_mode_that_starts_flat_goes_on,
    a_rectifier_loses_no_cycle,
    a_wall_behind_any_number_of_states_lets_go,
);

/// An explicit method would take 1e8 steps.
mod stiff {
    use super::*;
    under!(
        [Leqss2, Liqss2, Liqss3, Eliqss2, Eliqss3, Cheqss2, Cheqss3, Leqss3, Auto, Rodas5p]
            [a_continuous_switch_settles]
    );
}
