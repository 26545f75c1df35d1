//! Seeded fuzzing of the whole compiler.
//!
//! `QSS_FUZZ=100` runs a hundred times as many cases. `QSS_FUZZ_KEEP=file.rs` writes out the
//! grammar's accepted models as a program, to see that their code compiles and does not panic.

mod grammar;
mod limits;
mod mutate;
mod ranges;

use std::env;
use std::panic::catch_unwind;

use fastrand::Rng;

/// A generator for each case, of which there are `count` in a quick run.
fn cases(count: u64) -> impl Iterator<Item = Rng> {
    let scale = env::var("QSS_FUZZ").map_or(1, |scale| scale.parse().expect("a whole number"));
    (0..count * scale).map(Rng::with_seed)
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn code(source: &str) -> String {
    let input = format!("::qss_runtime; {source}");
    let code = catch_unwind(|| crate::expand(input.parse().unwrap()).to_string());
    code.unwrap_or_else(|_| panic!("the compiler panicked on\n{source}"))
}

/// The errors of a model as text, which is empty if it is accepted.
fn errors(source: &str) -> String {
    let code = code(source);
    assert!(!code.contains("internal error"), "an internal error in\n{source}");
    let errors = code.find("compile_error").map_or("", |first| &code[first..]);
    assert!(!errors.is_empty() || code.contains("struct"), "neither code nor errors for\n{source}");
    errors.to_owned()
}
