//! A model with so much text that its code is divided among functions, and found through tables.

mod common;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Table};

macro_rules! long {
    ($(($x:ident $k:ident $y:ident $n:literal))*) => {
        qss_model! {
            /// Each scalar is `1 / (1 + k N t)` until `u[0]` falls to a half, and then falls twice as fast.
            model Long {
                size N = 3;
                table gain;
                state u[N] = 1;
                for i in 0..N { der(u[i]) = -u[i]; }
                let pace = if u[0] < 0.5 { 2 } else { 1 };
                $(
                    param $k = $n / 10;
                    state $x = interp(1, gain);
                    let $y = 1 / $x;
                    der($x) = -$k * N * pace * $x * $x;
                )*
            }
        }

        fn each_scalar_has_its_own_equation(method: impl Method) {
            let mut sim = Simulation::boxed(model(), method, tolerance(1e-9)).unwrap();
            sim.advance_to(1.0).unwrap();
            let time = 2.0 - std::f64::consts::LN_2;
            $(assert_within(sim.get(Long::$y), 1.0 + 0.5 * f64::from($n) * time, 1e-4);)*
        }
    };
}

long! {
    (x0 k0 y0 1) (x1 k1 y1 2) (x2 k2 y2 3) (x3 k3 y3 4) (x4 k4 y4 5) (x5 k5 y5 6) (x6 k6 y6 7)
    (x7 k7 y7 8) (x8 k8 y8 9) (x9 k9 y9 10) (x10 k10 y10 11) (x11 k11 y11 12) (x12 k12 y12 13)
    (x13 k13 y13 14) (x14 k14 y14 15) (x15 k15 y15 16) (x16 k16 y16 17) (x17 k17 y17 18)
    (x18 k18 y18 19) (x19 k19 y19 20) (x20 k20 y20 21) (x21 k21 y21 22) (x22 k22 y22 23)
    (x23 k23 y23 24) (x24 k24 y24 25) (x25 k25 y25 26) (x26 k26 y26 27) (x27 k27 y27 28)
    (x28 k28 y28 29) (x29 k29 y29 30) (x30 k30 y30 31) (x31 k31 y31 32) (x32 k32 y32 33)
    (x33 k33 y33 34) (x34 k34 y34 35) (x35 k35 y35 36) (x36 k36 y36 37) (x37 k37 y37 38)
    (x38 k38 y38 39) (x39 k39 y39 40) (x40 k40 y40 41) (x41 k41 y41 42) (x42 k42 y42 43)
    (x43 k43 y43 44) (x44 k44 y44 45) (x45 k45 y45 46) (x46 k46 y46 47) (x47 k47 y47 48)
    (x48 k48 y48 49) (x49 k49 y49 50) (x50 k50 y50 51) (x51 k51 y51 52) (x52 k52 y52 53)
    (x53 k53 y53 54) (x54 k54 y54 55) (x55 k55 y55 56) (x56 k56 y56 57) (x57 k57 y57 58)
    (x58 k58 y58 59) (x59 k59 y59 60)
}

fn model() -> Long {
    Long { N: 5, gain: Table::new(vec![0.0, 2.0], vec![0.0, 2.0]).unwrap(), ..Long::default() }
}

#[test]
fn under_each_kind_of_method() {
    each_scalar_has_its_own_equation(Auto);
    each_scalar_has_its_own_equation(Rodas5p);
    each_scalar_has_its_own_equation(Qss3);
}

#[test]
fn a_late_parameter_is_checked_too() {
    let error =
        Simulation::boxed(Long { k59: f64::NAN, ..model() }, Auto, tolerance(1e-3)).unwrap_err();
    assert!(
        matches!(error, Error::Parameter { .. }) && error.to_string().contains("`k59`"),
        "{error}"
    );
}
