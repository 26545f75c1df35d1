//! A lack of memory is an error.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Graph};

use crate::common::assert_within;
use crate::networks::{Uneven, uneven};
use crate::{LOOSE, counting, reach};

qss_model! {
    model Ticking {
        discrete k = 0;
        tick: every 1e-3 { k = 1 - k; }
    }

    /// Heat that spreads over a graph from one node. All nodes have the same supply.
    model Spread {
        const N = 500;
        graph links[N];
        state u[N] = |i| if i == 0 { 1 } else { 0 };
        let flow[links.len()] = |e| 1e6 * (u[links.from(e)] - u[links.to(e)]);
        for i in 0..N { der(u[i]) = 1 + sum(e in links.entering(i), flow[e]) - sum(e in links.leaving(i), flow[e]); }
    }

    /// The golden ratio scatters the waits, which all end after the last arrival.
    model Waiting {
        discrete arrived = 0;
        discrete served = 0;
        discrete total = 0;
        every 1e-5 { if t < 0.999995 { arrived += 1; } }
        when arrived % 2 > 0.5 after 2 + (0.6180339887498949 * arrived) % 1 { served += 1; total += t; }
    }
}

#[test]
fn a_trace_with_too_many_events_fails_and_the_run_goes_on() {
    let mut sim = Simulation::new(Ticking::default(), Auto, LOOSE).unwrap();
    let error = counting::within(1 << 16, || sim.record(86_400.0, 3600.0).err());
    assert!(matches!(error, Some(Error::Memory { .. })), "{error:?}");
    sim.advance_to(100.0005).unwrap();
    assert_eq!(sim.fired(Ticking::tick), 100_001);
}

/// Makes a `run` with ever more memory. At first that must be lacking, or its data too large, and at last it gives its result.
#[track_caller]
fn with_the_least_memory(run: impl Fn(usize) -> Result<f64, Error>) -> f64 {
    let limits = std::iter::successors(Some(1 << 14), |bytes| Some(bytes * 5 / 4));
    let mut outcomes = limits.take(40).map(run);
    let lacks = |outcome: &_| matches!(outcome, Err(Error::Memory { .. } | Error::Data { .. }));
    let first = outcomes.next().unwrap();
    assert!(lacks(&first), "{first:?}");
    outcomes.find(|outcome| !lacks(outcome)).unwrap().unwrap()
}

#[test]
fn a_sparse_block_fails_cleanly_at_any_limit() {
    let supplied = with_the_least_memory(|bytes| {
        let model = Uneven { guess: vec![50.0; 400].into(), ..uneven(0, 400, 1) };
        counting::within(bytes, || Ok(Simulation::boxed(model, Auto, LOOSE)?.get(Uneven::p.at(0))))
    });
    assert_within(supplied, 49.0, 1e-7);
}

#[test]
fn sparse_factors_fail_cleanly_at_any_limit() {
    let even = with_the_least_memory(|bytes| {
        let links = Graph::new((1..500).flat_map(|i| [(i / 2, i), (i - 1, i)]));
        // The simulation itself is one large allocation, which is made first.
        let mut place = Box::new_uninit();
        counting::within(bytes, || {
            let sim = Simulation::in_place(&mut place, Spread { links }, Rodas5p, LOOSE)?;
            sim.advance_to(1.0)?;
            Ok(sim.get(Spread::u.at(20)))
        })
    });
    assert_within(even, 1.002, 1e-4);
}

#[test]
fn many_waits_are_pending_at_once() {
    let sim = reach(Waiting::default(), (Auto, LOOSE), 4.0, 2_000_000);
    let arrivals = (1..=100_000).step_by(2).map(f64::from);
    let total: f64 = arrivals.map(|k| 1e-5 * (k - 1.0) + 2.0 + 0.6180339887498949 * k % 1.0).sum();
    assert_eq!(sim.get(Waiting::served), 50_000.0);
    assert_within(sim.get(Waiting::total), total, 1e-6);
}
