//! A model that cannot be exported as it is, since its table has no points.

use qss_runtime::prelude::*;

qss_model! {
    model Unsound { table load; state x = 0; der(x) = interp(t, load); }
}

qss_fmi::export!(Unsound::default(), Qss1, Tolerance { rel: 1e-3, abs: 1e-3 });
