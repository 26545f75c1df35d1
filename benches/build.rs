//! With the feature `cvode`, links the SUNDIALS that is installed under `SUNDIALS_DIR`.

use std::env::var;

const LIBRARIES: [&str; 4] = ["cvode", "sunlinsolklu", "sunmatrixsparse", "core"];
/// What the declarations in `src/classic/cvode/ffi.rs` take for granted.
const SETTINGS: [&str; 4] = ["VERSION_MAJOR 7", "DOUBLE_PRECISION 1", "INT32_T 1", "MPI_ENABLED 0"];

fn main() {
    println!("cargo::rerun-if-env-changed=SUNDIALS_DIR");
    // Lints link nothing, so they do without it.
    let (Ok(_), Ok(prefix)) = (var("CARGO_FEATURE_CVODE"), var("SUNDIALS_DIR")) else { return };
    let header = format!("{prefix}/include/sundials/sundials_config.h");
    let config = std::fs::read_to_string(&header)
        .unwrap_or_else(|error| panic!("SUNDIALS_DIR is wrong: {header}: {error}"));
    for setting in SETTINGS {
        let line = format!("#define SUNDIALS_{setting}");
        assert!(config.contains(&line), "{header} lacks `{line}`");
    }
    println!("cargo::rustc-link-search=native={prefix}/lib");
    println!("cargo::rustc-link-arg=-Wl,-rpath,{prefix}/lib");
    for library in LIBRARIES {
        println!("cargo::rustc-link-lib=sundials_{library}");
    }
}
