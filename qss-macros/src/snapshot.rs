//! One small expansion, kept as text so that a change to the generated code shows in review.
//!
//! `QSS_SNAPSHOT=overwrite` renews it.

use std::{env, fs};

const PENDULUM: &str = "::qss_runtime;
    pub model Pendulum {
        param g = 9.81;
        state angle = 1;
        state speed = 0;
        let torque = -g * sin(angle);
        der(angle) = speed;
        der(speed) = torque;
        wall: when angle < -0.5 { speed = -speed; }
    }";

#[test]
fn a_pendulum_expands_as_before() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/src/snapshot.txt");
    let code =
        prettyplease::unparse(&syn::parse2(crate::expand(PENDULUM.parse().unwrap())).unwrap());
    if env::var("QSS_SNAPSHOT").is_ok_and(|wish| wish == "overwrite") {
        fs::write(path, &code).unwrap();
    }
    let kept = fs::read_to_string(path).unwrap();
    assert!(
        kept.lines().eq(code.lines()),
        "renew {path} with QSS_SNAPSHOT=overwrite, and read the difference"
    );
}
