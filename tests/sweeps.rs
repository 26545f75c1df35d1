//! Parameter sweeps.

mod common;

use std::sync::mpsc;
use std::time::Duration;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, SweepError, sweep};

qss_model! {
    /// `x = tan(k t)`, which blows up before `t = 1` if `k > pi / 2`.
    model Tangent {
        param k = 1;
        state x = 0;
        der(x) = k * (1 + x^2);
    }
}

fn tangent(k: f64) -> Result<f64, Error> {
    let mut sim = Simulation::new(Tangent { k }, Qss3, TIGHT)?;
    sim.advance_to(1.0)?;
    Ok(sim.get(Tangent::x))
}

fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(work)
}

#[test]
fn results_are_in_order_and_the_same_on_any_number_of_threads() {
    let rate = |seed| 1.5 * fastrand::Rng::with_seed(seed).f64();
    let serial: Vec<_> = (0..200).map(|seed| Ok(tangent(rate(seed)).unwrap())).collect();
    for threads in [1, 2, 7] {
        let results = on_threads(threads, || sweep(0..200, |seed| tangent(rate(seed))));
        assert_eq!(results, serial);
        for (seed, result) in (0..).zip(results) {
            assert_close(result.unwrap(), rate(seed).tan());
        }
    }
    assert!(sweep([], tangent).is_empty());
}

#[test]
fn runs_overlap() {
    // Each run can end only once the other has begun.
    let ((to_a, at_a), (to_b, at_b)) = (mpsc::channel(), mpsc::channel());
    let meet = |(other, own): (mpsc::Sender<()>, mpsc::Receiver<()>)| {
        other.send(()).unwrap();
        own.recv_timeout(Duration::from_secs(60))
    };
    assert_eq!(on_threads(2, || sweep([(to_b, at_a), (to_a, at_b)], meet)), [Ok(()), Ok(())]);
}

#[test]
fn a_failure_or_a_panic_costs_one_result() {
    let results = sweep([0.5, 2.0, -1.0, -2.0, 1.0], |k| match k {
        -1.0 => panic!("fixed text"),
        -2.0 => panic!("k is {k}"),
        _ => tangent(k),
    });
    assert_close(results[0].clone().unwrap(), 0.5_f64.tan());
    let Err(SweepError::Failed(error)) = results[1] else { panic!("{:?}", results[1]) };
    assert_close(error.time().unwrap(), std::f64::consts::FRAC_PI_4);
    assert_eq!(results[2], Err(SweepError::Panicked("fixed text".into())));
    assert_eq!(results[3].clone().unwrap_err().to_string(), "the run panicked: k is -2");
    assert_close(results[4].clone().unwrap(), 1_f64.tan());
}
