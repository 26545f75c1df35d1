//! Random models, compiled by rustc and run against a plain Runge-Kutta integrator.
//!
//! Each model is written twice: in the modelling language, and as plain Rust that shares nothing
//! with the library. `QSS_MODELS=100..200` and `QSS_NETWORKS=100..200` choose other seeds.

#[path = "../common/mod.rs"]
mod common;
mod expr;
mod index;
mod model;
mod network;

use std::fs;
use std::path::Path;
use std::process::Command;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// The number of models in one program.
const BATCH: usize = 25;

fn manifest(name: &str) -> String {
    format!(
        "[package]\nname = '{name}'\nedition = '2024'\n[workspace]\n\
         [dependencies]\nqss-runtime = {{ path = '{ROOT}/qss-runtime' }}\n\
         [profile.dev]\ndebug = false\nincremental = false\n"
    )
}

/// Builds and runs the models of `seeds` in `folder`, and gives whether all of them agree.
fn run(folder: &Path, seeds: &[u64], generate: fn(u64) -> String) -> bool {
    let mut main = String::from("#![allow(unused, non_snake_case)]\nmod reference;\n");
    for &seed in seeds {
        fs::write(folder.join(format!("src/m{seed}.rs")), generate(seed)).unwrap();
        main += &format!("mod m{seed};\n");
    }
    let checks: String = seeds.iter().map(|seed| format!("({seed}, m{seed}::check),")).collect();
    main += &format!("fn main() {{ reference::report(&[{checks}]) }}\n");
    fs::write(folder.join("src/main.rs"), main).unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["run", "--quiet", "--offline", "--target-dir", "../random-target"])
        .current_dir(folder);
    let output = cargo.output().unwrap();
    print!("{}", String::from_utf8_lossy(&output.stdout));
    print!("{}", String::from_utf8_lossy(&output.stderr));
    output.status.success()
}

#[test]
fn random_models_agree_with_a_plain_integrator() {
    check("random-models", common::seeds("QSS_MODELS", 0..25), model::generate);
}

#[test]
fn random_networks_keep_their_totals() {
    check("random-networks", common::seeds("QSS_NETWORKS", 0..8), network::generate);
}

fn check(name: &str, seeds: std::ops::Range<u64>, generate: fn(u64) -> String) {
    let (seeds, folder) =
        (Vec::from_iter(seeds), Path::new(env!("CARGO_TARGET_TMPDIR")).join(name));
    fs::create_dir_all(folder.join("src")).unwrap();
    fs::write(folder.join("Cargo.toml"), manifest(name)).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    fs::write(folder.join("src/reference.rs"), include_str!("reference.rs")).unwrap();
    let failed = seeds.chunks(BATCH).filter(|seeds| !run(&folder, seeds, generate)).count();
    assert_eq!(failed, 0, "the models are in {}", folder.display());
}
