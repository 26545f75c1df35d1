//! Each layer of the runtime uses only those before it, so that none is in a circle of imports.

use std::fs;
use std::path::Path;

const LAYERS: [&str; 11] = [
    "storage",
    "math",
    "model",
    "kernel",
    "engine",
    "integrate",
    "batch",
    "simulation",
    "output",
    "analysis",
    "devs",
];

/// The code of all files in a folder, without comments and tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
}

#[test]
fn a_layer_uses_only_those_before_it() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("qss-runtime/src");
    for (depth, layer) in LAYERS.iter().enumerate() {
        let code = code(&source.join(layer));
        for path in code.split("crate::").skip(1) {
            let used: String = path.chars().take_while(|c| c.is_alphanumeric()).collect();
            assert!(LAYERS[..=depth].contains(&used.as_str()), "`{layer}` uses `crate::{used}`");
        }
    }
    let folders =
        fs::read_dir(source).unwrap().filter(|entry| entry.as_ref().unwrap().path().is_dir());
    assert_eq!(folders.count(), LAYERS.len());
}

/// What has no model in its types is compiled once, with this crate.
#[test]
fn the_kernel_and_the_driver_do_not_know_their_model() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("qss-runtime/src");
    let of_groups =
        ["renew", "signals", "group", "control", "taylor", "runge_kutta", "choice", "race"];
    let files = of_groups.map(|name| format!("integrate/groups/{name}.rs"));
    for part in files.iter().map(String::as_str).chain(["kernel"]) {
        assert!(!code(&source.join(part)).contains(": Model"), "`{part}` is generic over a model");
    }
}
