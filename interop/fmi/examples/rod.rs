//! A model of arrays, with a size and a table, as an FMU. Build it with `cargo fmu --example rod`.

mod models;

use qss_runtime::prelude::*;

qss_fmi::export!(models::rod()?, Leqss3, Tolerance { rel: 1e-6, abs: 1e-9 });
