//! Peaks whose functions overflow far from them.

use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;
use crate::{both, reach};

qss_model! {
    /// Each takes up a peak at t = 50.
    model Peaks {
        param w = 0.02;
        state sech = 0;
        state logistic = 0;
        state double = 0;
        let s = (t - 50) / w;
        der(sech) = 50 / (w * cosh(s)^2) - 0.1 * sech;
        der(logistic) = 1 / (w * (1 + exp(s))^2 * (1 + exp(-s)));
        der(double) = exp(-cosh(s)) / w;
    }
}

fn a_peak_is_found_from_afar(method: impl Method) {
    for (w, tolerance) in
        [0.02, 0.1].into_iter().flat_map(|w| both(method).map(|tolerance| (w, tolerance)))
    {
        let (sim, limit) =
            (reach(Peaks { w }, (method, tolerance), 100.0, 25_000), 20.0 * tolerance.rel);
        // The mean of exp(a s) under sech² is (π a / 2) / sin(π a / 2).
        let half = 0.05 * std::f64::consts::PI * w;
        assert_within(sim.get(Peaks::sech), 100.0 * (-5_f64).exp() * half / half.sin(), limit);
        assert_within(sim.get(Peaks::logistic), 0.5, limit);
        // Twice the Bessel function K0 at 1.
        assert_within(sim.get(Peaks::double), 0.842_048_876_481_416_7, limit);
    }
}

under!([Leqss3, Qss2, Groups][a_peak_is_found_from_afar]);
