//! Ceilings on the work of the benchmarks, a few percent above what they take, so that a slowdown
//! shows without a clock.

#[path = "../examples/models/benchmarks.rs"]
mod benchmarks;
mod common;
#[path = "../examples/models/papers.rs"]
mod papers;
#[path = "../examples/models/stiff.rs"]
mod stiff;

use benchmarks::*;
use common::*;
use papers::{Lotka, Stairs};
use qss_runtime::prelude::*;
use qss_runtime::{Method, Model};
use stiff::*;

/// The ceilings are on steps, refreshes and evaluations.
#[track_caller]
fn assert_at_most<M: Model + Default>(
    method: impl Method,
    tolerance: Tolerance,
    end: f64,
    ceilings: [u64; 3],
) {
    let stats = run::<M, _>(method, tolerance, end).stats();
    let counts = [stats.steps, stats.refreshes, stats.evaluations];
    assert!(stats.steps > 0 && (0..3).all(|k| counts[k] <= ceilings[k]), "{counts:?}");
}

#[test]
fn benchmarks_take_no_more_work() {
    assert_at_most::<Adr>(Cheqss2, tolerance(1e-3), 4.0, [29_000, 6300, 101_000]);
    assert_at_most::<Inverters>(Leqss3, tolerance(1e-3), 130.0, [26_500, 6500, 61_500]);
    assert_at_most::<Thermostats>(Leqss2, uniform(3e-3), 3000.0, [715_000, 0, 1_090_000]);
    assert_at_most::<Neurons>(Qss3, tolerance(1e-5), 200.0, [798_000, 12_700, 1_630_000]);
    assert_at_most::<Buck>(Leqss2, tolerance(1e-3), 0.1, [17_000, 0, 39_400]);
    assert_at_most::<Stairs>(Leqss3, uniform(1e-5), 10.0, [900, 0, 1500]);
    assert_at_most::<LcLine>(Leqss3, uniform(3e-5), 200.0, [119_000, 0, 238_000]);
    assert_at_most::<Lotka>(Leqss2, uniform(1e-3), 300.0, [228, 10, 465]);
}

#[test]
fn auto_takes_no_more_work() {
    let floored = |rel: f64, floor: f64| Tolerance { rel, abs: floor * rel };
    assert_at_most::<Adr>(Auto, tolerance(1e-2), 4.0, [2280, 0, 155_000]);
    assert_at_most::<Inverters>(Auto, tolerance(1e-2), 130.0, [67_000, 20_800, 194_000]);
    assert_at_most::<Thermostats>(Auto, uniform(1e-4), 600.0, [70_300, 0, 80_600]);
    assert_at_most::<Neurons>(Auto, tolerance(1e-4), 200.0, [56_900, 0, 266_000]);
    assert_at_most::<Buck>(Auto, tolerance(1e-4), 0.1, [6180, 0, 31_500]);
    assert_at_most::<Stairs>(Auto, uniform(1e-5), 10.0, [103, 0, 437]);
    assert_at_most::<LcLine>(Auto, uniform(1e-5), 200.0, [73, 0, 20_200]);
    assert_at_most::<Pleiades>(Auto, tolerance(1e-10), 3.0, [158, 0, 9030]);
    assert_at_most::<Robertson>(Auto, floored(1e-6, 1e-6), 4e10, [263, 0, 6870]);
    assert_at_most::<Hires>(Auto, floored(1e-6, 1e-4), 321.8122, [284, 0, 7820]);
    assert_at_most::<VanDerPol>(Auto, tolerance(1e-6), 3000.0, [558, 0, 6410]);
    assert_at_most::<Brusselator>(Auto, tolerance(1e-6), 10.0, [325, 0, 690_000]);
    assert_at_most::<Cuk>(Auto, tolerance(1e-4), 2e-3, [1230, 0, 58_200]);
}

#[test]
fn a_quiet_part_costs_nothing() {
    // The pulse stays among the first 500 inverters, and the others have settled by t = 40.
    let work = |stats: qss_runtime::Stats| {
        stats.steps + stats.refreshes + stats.events + stats.evaluations
    };
    let (mut short, mut long) = (
        run::<Inverters, _>(Leqss3, tolerance(1e-3), 40.0),
        run::<LargeInverters, _>(Leqss3, tolerance(1e-3), 40.0),
    );
    let before = (work(short.stats()), work(long.stats()));
    short.advance_to(80.0).unwrap();
    long.advance_to(80.0).unwrap();
    assert_about(work(long.stats()) - before.1, work(short.stats()) - before.0, 0.01);
}
