//! A hybrid model with an input, as an FMU. Build it with `cargo fmu --example tank`.

mod models;

use qss_runtime::prelude::*;

qss_fmi::export!(models::Tank::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-9 });
