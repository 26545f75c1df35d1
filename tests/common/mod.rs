//! What the integration tests share.
#![allow(dead_code, unused_macros, unused_imports, clippy::pedantic)]

use std::any::TypeId;

use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};

/// The tolerance of the hard cases.
pub const TIGHT: Tolerance = tolerance(1e-6);

pub const fn tolerance(both: f64) -> Tolerance {
    Tolerance { rel: both, abs: both }
}

pub const fn uniform(quantum: f64) -> Tolerance {
    Tolerance { rel: 0.0, abs: quantum }
}

/// Whether a method steps all states together. QSS has three orders.
pub const fn steps_as_group<K: Method>() -> bool {
    K::ORDER > 3
}

/// The steps that a method may take where others take so many. Those of `Bdf` are far shorter, and cheaper.
pub fn steps_of<K: Method>(steps: u64) -> u64 {
    if TypeId::of::<K>() == TypeId::of::<Bdf>() { steps.saturating_mul(6) } else { steps }
}

/// A simulation with default parameters.
pub fn start<M: Model + Default, K: Method>(
    method: K,
    settings: impl Into<Settings>,
) -> Box<Simulation<M, K>> {
    Simulation::boxed(M::default(), method, settings).unwrap()
}

/// The same, advanced to `end`.
#[track_caller]
pub fn run<M: Model + Default, K: Method>(
    method: K,
    settings: impl Into<Settings>,
    end: f64,
) -> Box<Simulation<M, K>> {
    let mut sim = start(method, settings);
    if let Err(error) = sim.advance_to(end) {
        panic!("{method:?}: {error}");
    }
    sim
}

#[track_caller]
pub fn assert_within(got: impl Into<f64>, want: f64, limit: f64) {
    let got = got.into();
    assert!((got - want).abs() <= limit, "got {got:?}, want {want:?} within {limit:e}");
}

/// Within 1e-3, or that share of an answer above 1.
#[track_caller]
pub fn assert_close(got: impl Into<f64>, want: f64) {
    assert_within(got, want, 1e-3 * want.abs().max(1.0));
}

#[track_caller]
pub fn assert_count(got: u64, range: std::ops::RangeInclusive<u64>) {
    assert!(range.contains(&got), "counted {got}, want {range:?}");
}

/// Within `share` of `want`.
#[track_caller]
pub fn assert_about(got: u64, want: u64, share: f64) {
    assert_within(got as f64, want as f64, share * want as f64);
}

/// A reference solution from `tests/data`: the columns' names without `t`, and the rows.
pub fn reference(name: &str) -> (Vec<String>, Vec<(f64, Vec<f64>)>) {
    let text =
        std::fs::read_to_string(format!("{}/tests/data/{name}.csv", env!("CARGO_MANIFEST_DIR")))
            .unwrap();
    let mut lines = text.lines();
    let names = lines.next().unwrap().split(',').skip(1).map(String::from).collect();
    let row = |line: &str| {
        let mut numbers = line.split(',').map(|number| number.parse::<f64>().unwrap());
        (numbers.next().unwrap(), numbers.collect())
    };
    (names, lines.map(row).collect())
}

/// The largest and the mean error of each column of a reference, which names states of the model.
pub struct Errors {
    pub largest: Vec<f64>,
    pub mean: f64,
}

impl Errors {
    pub fn worst(&self) -> f64 {
        self.largest.iter().fold(0.0, |worst, &error| worst.max(error))
    }
}

/// Compares a run with a reference. `advance` takes the simulation to each time.
pub fn errors_with<M: Model<Real = f64>, K: Method>(
    sim: &mut Simulation<M, K>,
    name: &str,
    mut advance: impl FnMut(&mut Simulation<M, K>, f64),
) -> Errors {
    let (names, rows) = reference(name);
    let states: std::collections::HashMap<_, _> =
        sim.states().map(|state| (state.name().to_string(), state)).collect();
    let mut errors = Errors { largest: vec![0.0; names.len()], mean: 0.0 };
    for (time, values) in &rows {
        advance(sim, *time);
        for ((name, want), largest) in names.iter().zip(values).zip(&mut errors.largest) {
            let error = (sim.get(states[name]) - want).abs();
            assert!(error.is_finite());
            *largest = largest.max(error);
            errors.mean += error / (names.len() * rows.len()) as f64;
        }
    }
    errors
}

pub fn errors<M: Model<Real = f64>, K: Method>(sim: &mut Simulation<M, K>, name: &str) -> Errors {
    errors_with(sim, name, |sim, time| assert_eq!(sim.advance_to(time), Ok(Outcome::Reached)))
}

/// Makes a test for each of the generic functions named, under each of some methods. Each method of QSS is another
/// copy of the engine for each model, so all but the first in the list wait for `every-method`.
/// `Groups` stands for the methods that step groups, which share their code.
macro_rules! under {
    ([$first:ident $(, $method:ident)*] $cases:tt) => {
        $crate::common::under!(@first $first $cases);
        $($crate::common::under!(@later $method $cases);)*
    };
    (@first Groups $cases:tt) => { $crate::common::under!([Auto, Rodas5p, Bdf, Taylor] $cases); };
    (@first $method:ident $cases:tt) => { $crate::common::under!(@module $method $cases); };
    (@later Groups $cases:tt) => { $crate::common::under!(@first Groups $cases); };
    (@later Auto $cases:tt) => { $crate::common::under!(@module Auto $cases); };
    (@later Rodas5p $cases:tt) => { $crate::common::under!(@module Rodas5p $cases); };
    (@later $method:ident $cases:tt) => {
        #[cfg(feature = "every-method")]
        $crate::common::under!(@module $method $cases);
    };
    (@module $method:ident [$($case:ident),* $(,)?]) => {
        #[allow(non_snake_case)]
        mod $method {
            $(#[test]
            fn $case() {
                super::$case(qss_runtime::$method);
            })*
        }
    };
}

/// Makes tests of each generic function: under its method of QSS, and under those that step groups.
macro_rules! also_as_groups {
    ($($case:ident: $method:ident),* $(,)?) => {
        $(mod $case {
            #[test]
            fn qss() {
                super::$case(qss_runtime::$method);
            }
        })*
        $crate::common::under!([Groups] [$($case),*]);
    };
}

/// The same under every method of order 2 or more.
macro_rules! under_higher_orders {
    ($($case:ident),* $(,)?) => {
        $crate::common::under_higher_qss!($($case),*);
        $crate::common::under!([Groups] [$($case),*]);
    };
}

/// The same under every method of QSS of order 2 or 3.
macro_rules! under_higher_qss {
    ($($case:ident),* $(,)?) => {
        $crate::common::under!([Leqss2, Qss2, Qss3, Liqss2, Liqss3, Eliqss2, Eliqss3, Cheqss2, Cheqss3, Leqss3] [$($case),*]);
    };
}

/// The same under every method of order 1.
macro_rules! under_first_order {
    ($($case:ident),* $(,)?) => {
        $crate::common::under!([Qss1, Liqss1, Eliqss1, Bqss, Cqss, Pcqss] [$($case),*]);
    };
}

pub(crate) use {also_as_groups, under, under_first_order, under_higher_orders, under_higher_qss};

/// The seeds of a property test: `quick`, unless the environment's `variable` is a range of others.
pub fn seeds(variable: &str, quick: std::ops::Range<u64>) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var(variable) else { return quick };
    let (first, end) = range.split_once("..").expect("a range of seeds, such as 100..200");
    first.parse().unwrap()..end.parse().unwrap()
}

/// The integral of `f` from 0 to `end`, by Simpson's rule on a million intervals.
pub fn integral(end: f64, f: impl Fn(f64) -> f64) -> f64 {
    const INTERVALS: u32 = 1_000_000;
    let h = end / f64::from(INTERVALS);
    let interval = |k: u32| {
        [(0.0, 1.0), (0.5, 4.0), (1.0, 1.0)].map(|(at, weight)| weight * f((f64::from(k) + at) * h))
    };
    (0..INTERVALS).flat_map(interval).sum::<f64>() * h / 6.0
}

/// One step of the classic Runge-Kutta method.
pub fn runge_kutta(x: &[f64], h: f64, f: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let along = |k: &[f64], h: f64| x.iter().zip(k).map(|(x, k)| x + h * k).collect::<Vec<_>>();
    let a = f(x);
    let b = f(&along(&a, h / 2.0));
    let c = f(&along(&b, h / 2.0));
    let d = f(&along(&c, h));
    along(&(0..x.len()).map(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]).collect::<Vec<_>>(), h / 6.0)
}
