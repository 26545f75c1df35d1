//! What a sweep must do on any number of ranks. Each rank checks its own results.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::time::Duration;

use qss_mpi::{Cluster, JoinError};
use qss_runtime::SweepError;
use qss_runtime::prelude::*;
use serde::{Deserialize, Serialize};

qss_model! {
    model Growth { param k = 1; state x = 0; der(x) = k * (1 + x^2); }
}

fn failures_cost_only_their_own_results(cluster: &Cluster) {
    let run = |k: f64| {
        assert!(k != 0.25, "no quarters");
        let mut sim = Simulation::new(Growth { k }, Qss2, Tolerance { rel: 1e-3, abs: 1e-6 })?;
        sim.advance_to(1.0).map(|_| sim.get(Growth::x))
    };
    let cases = || (0..40).map(|k| f64::from(k) / 20.0).chain([f64::NAN]);
    let (results, alone) = (cluster.sweep(cases(), run), qss_runtime::sweep(cases(), run));
    let text = |error: &dyn std::error::Error| error.to_string();
    assert!(
        results
            .iter()
            .map(|result| result.as_ref().map_err(|error| text(error)))
            .eq(alone.iter().map(|result| result.as_ref().map_err(|error| text(error))))
    );
    assert_eq!(results[5], Err(SweepError::Panicked("no quarters".into())));
    assert!((results[20].as_ref().unwrap() - 1_f64.tan()).abs() < 1e-2);
    assert!(matches!(&results[39], Err(SweepError::Failed(error)) if error.contains("`x`")));
}

/// One case takes as long as all the others, so no other goes to its core.
fn cases_go_to_whichever_core_is_free(cluster: &Cluster) {
    let (seats, mut counts) = (cluster.ranks() * rayon::current_num_threads(), Vec::new());
    let run = |_: usize| Ok::<_, Infallible>((std::process::id(), rayon::current_thread_index()));
    let slow = |case| {
        std::thread::sleep(Duration::from_millis(if case == 0 { 2000 } else { 100 }));
        run(case)
    };
    let cores = Vec::from_iter(
        cluster
            .sweep_with_progress(0..3 * seats, slow, |count| counts.push(count))
            .into_iter()
            .flatten(),
    );
    assert_eq!(BTreeSet::from_iter(cores.iter().map(|core| core.0)).len(), cluster.ranks());
    assert_eq!(BTreeSet::from_iter(&cores).len(), seats);
    assert!(seats == 1 || !cores[1..].contains(&cores[0]));
    assert_eq!(counts, Vec::from_iter((1..=3 * seats).filter(|_| cluster.is_root())));
}

fn long_messages_and_odd_numbers_arrive_whole(cluster: &Cluster) {
    let bits = [0x7ff8_0000_0000_1234, (-0.0_f64).to_bits(), 1, f64::INFINITY.to_bits()];
    let cases = (0..16).map(|k| vec![f64::from_bits(bits[k % 4]); 50_000 + k]);
    for (k, result) in cluster.sweep(cases, Ok::<_, Infallible>).into_iter().enumerate() {
        assert!(result.unwrap().into_iter().map(f64::to_bits).eq(vec![bits[k % 4]; 50_000 + k]));
    }
}

fn the_cases_are_those_of_the_root(cluster: &Cluster) {
    assert_eq!(cluster.sweep(0..0, Ok::<u8, Infallible>), []);
    assert_eq!(cluster.sweep([cluster.is_root()], Ok::<_, Infallible>), [Ok(true)]);
}

fn a_type_that_cannot_be_sent_is_an_error(cluster: &Cluster) {
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Untagged {
        Number(u8),
    }
    let results = cluster.sweep(0..4, |k| Ok::<_, Infallible>(Untagged::Number(k)));
    assert!(results.iter().all(|result| matches!(result, Err(SweepError::Failed(error)) if error.contains("cannot be sent"))));
}

fn main() -> Result<(), JoinError> {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if rayon::current_thread_index().is_none() {
            report(panic);
        }
    }));
    let cluster = Cluster::join()?;
    assert_eq!(Cluster::join().unwrap_err(), JoinError::Again);
    assert_eq!(Some(cluster.ranks().to_string()), std::env::args().nth(1));
    failures_cost_only_their_own_results(&cluster);
    cases_go_to_whichever_core_is_free(&cluster);
    long_messages_and_odd_numbers_arrive_whole(&cluster);
    the_cases_are_those_of_the_root(&cluster);
    a_type_that_cannot_be_sent_is_an_error(&cluster);
    Ok(())
}
