use qss_runtime::prelude::*;
use qss_runtime::{Error, Method};

use crate::common::*;

qss_model! {
    /// The transistor amplifier (Hairer and Wanner 1996), as in the test set of Mazzia and Magherini (2008).
    model Amplifier {
        param Ub = 6;
        param UF = 0.026;
        param alpha = 0.99;
        param beta = 1e-6;
        param R0 = 1000;
        param R = 9000;
        param C[5] = |k| 1e-6 * (k + 1);
        state y1 = 0; state y2 = Ub / 2; state y3 = Ub / 2; state y4 = Ub;
        state y5 = Ub / 2; state y6 = Ub / 2; state y7 = Ub; state y8 = 0;
        let Ue = 0.1 * sin(200 * PI * t);
        fn g(x) = beta * (exp(x / UF) - 1);

        -C[0] * der(y1) + C[0] * der(y2) = -Ue / R0 + y1 / R0;
        C[0] * der(y1) - C[0] * der(y2) = -Ub / R + y2 * (1 / R + 1 / R) - (alpha - 1) * g(y2 - y3);
        -C[1] * der(y3) = -g(y2 - y3) + y3 / R;
        -C[2] * der(y4) + C[2] * der(y5) = -Ub / R + y4 / R + alpha * g(y2 - y3);
        C[2] * der(y4) - C[2] * der(y5) = -Ub / R + y5 * (1 / R + 1 / R) - (alpha - 1) * g(y5 - y6);
        -C[3] * der(y6) = -g(y5 - y6) + y6 / R;
        -C[4] * der(y7) + C[4] * der(y8) = -Ub / R + y7 / R + alpha * g(y5 - y6);
        C[4] * der(y7) - C[4] * der(y8) = y8 / R;
    }

    /// Systems of each kind, with closed forms.
    model Kinds {
        param c1 = 1;
        param c2 = 2;
        // A fixed matrix: the sum decays at the rate 1, and the difference at 1 / 5.
        state a = 1; state b = 0;
        c1 * der(a) + c2 * (der(a) - der(b)) = -a;
        c1 * der(b) + c2 * (der(b) - der(a)) = -b;
        // A matrix that turns, and leaves u' = 1 and v' = 2.
        state u = 0; state v = 0;
        cos(u) * der(u) + sin(u) * der(v) = cos(u) + 2 * sin(u);
        cos(u) * der(v) - sin(u) * der(u) = 2 * cos(u) - sin(u);
        // Two capacitors side by side.
        state w = 1; algebraic i1 = 0; algebraic i2 = 0;
        c1 * der(w) = i1;
        c2 * der(w) = i2;
        i1 + i2 = -w;
        // Passes that read each other, and a derivative that is read.
        state chain[4] = 0;
        der(chain[0]) = 1;
        for k in 1..4 { der(chain[k]) = der(chain[k - 1]) + 1; }
        let speed = der(chain[3]);
        // A singular matrix in each pass: a capacitor between two resistors.
        state p[3] = 0.5; state q[3] = -0.5;
        for k in 0..3 {
            let charging = (k + c1) * (der(p[k]) - der(q[k]));
            charging = -p[k];
            charging = q[k];
        }
        // A whole matrix, whose last row is zero.
        let M[3, 3] = [[1, 1, 0], [0, c2, 0], [0, 0, 0]];
        state m[3] = 0;
        for r in 0..3 { sum(c in 0..3, M[r, c] * der(m[c])) = if r < 2 { 4 } else { m[2] - m[0] * m[1] }; }
    }

    model Vanishing {
        param m = 1;
        state x = 0;
        state y = 0;
        (1 - t) * der(x) = 1;
        m * der(y) = 1;
    }

    model Fold {
        param level = 1;
        algebraic z = 1;
        z^2 = level - t;
    }
}

#[test]
fn the_transistor_amplifier_agrees_with_its_published_solution() {
    fn case(method: impl Method, tolerance: Tolerance, limit: f64) {
        let sim = run::<Amplifier, _>(method, tolerance, 0.2);
        let got = [
            sim.get(Amplifier::y1),
            sim.get(Amplifier::y2),
            sim.get(Amplifier::y3),
            sim.get(Amplifier::y4),
            sim.get(Amplifier::y5),
            sim.get(Amplifier::y6),
            sim.get(Amplifier::y7),
            sim.get(Amplifier::y8),
        ];
        let want = [
            -0.005562145,
            3.006522472,
            2.849958789,
            2.926422536,
            2.704617865,
            2.761837778,
            4.770927632,
            1.236995868,
        ];
        got.into_iter().zip(want).for_each(|(got, want)| assert_within(got, want, limit));
    }
    case(Auto, tolerance(1e-4), 1e-2);
    case(Auto, tolerance(1e-9), 1e-7);
    case(Rodas5p, tolerance(1e-7), 1e-5);
    case(Leqss2, TIGHT, 1e-3);
}

fn kinds(method: impl Method) {
    let sim = run::<Kinds, _>(method, tolerance(1e-7), 2.0);
    let (fast, slow) = ((-2_f64).exp(), (-0.4_f64).exp());
    let pairs = [
        (sim.get(Kinds::a), 0.5 * (fast + slow)),
        (sim.get(Kinds::b), 0.5 * (fast - slow)),
        (sim.get(Kinds::u), 2.0),
        (sim.get(Kinds::v), 4.0),
        (sim.get(Kinds::i2), -2.0 / 3.0 * (-2.0_f64 / 3.0).exp()),
        (sim.get(Kinds::chain.at(3)), 8.0),
        (sim.get(Kinds::speed), 4.0),
        (sim.get(Kinds::p.at(0)), 0.5 * (-1_f64).exp()),
        (sim.get(Kinds::q.at(1)), -0.5 * (-0.5_f64).exp()),
        (sim.get(Kinds::m.at(0)), 4.0),
        (sim.get(Kinds::m.at(2)), 16.0),
    ];
    pairs.into_iter().for_each(|(got, want)| assert_within(got, want, 1e-5));
}

fn a_system_that_turns_singular_says_so(method: impl Method) {
    let error = start::<Vanishing, _>(method, TIGHT).advance_to(2.0).unwrap_err();
    assert!(
        matches!(error, Error::Singular { variable, .. } if variable == Vanishing::x),
        "{error}"
    );
    assert_within(error.time().unwrap(), 1.0, 1e-3);
}

under!([Leqss2, Qss3, Groups] [kinds, a_system_that_turns_singular_says_so]);

#[test]
fn params_that_make_it_singular_are_refused() {
    let error = Simulation::boxed(Vanishing { m: 0.0 }, Auto, TIGHT).unwrap_err();
    assert!(error.to_string().starts_with("`m * der(y) = 1` must be solvable"), "{error}");
    let error = Simulation::boxed(Kinds { c1: -4.0, c2: 2.0 }, Auto, TIGHT).unwrap_err();
    assert!(error.to_string().contains("singular"), "{error}");
}

#[test]
fn a_bad_guess_is_told_from_a_singular_point() {
    let at_start = Simulation::boxed(Fold { level: -1.0 }, Auto, TIGHT).unwrap_err().to_string();
    assert!(at_start.contains("guess") && !at_start.contains("singular"), "{at_start}");
    let later = start::<Fold, _>(Auto, TIGHT).advance_to(2.0).unwrap_err().to_string();
    assert!(later.contains("singular") && !later.contains("guess"), "{later}");
}
