//! Measures what handing out a case costs. Run it under `mpirun`, as `docs/clusters.md` says.
//!
//! Cases sleep, so that ranks which share a machine do not take its cores from each other.

use std::convert::Infallible;
use std::time::{Duration, Instant};

use qss_mpi::{Cluster, JoinError};

fn main() -> Result<(), JoinError> {
    let cluster = Cluster::join()?;
    let seats = cluster.ranks() * rayon::current_num_threads();
    for (micros, each) in [(0, 20_000), (100, 5000), (1000, 1000), (10_000, 200), (100_000, 20)] {
        let start = Instant::now();
        let results = cluster.sweep(0..seats * each, |_| {
            let start = Instant::now();
            std::thread::sleep(Duration::from_micros(micros));
            Ok::<_, Infallible>(start.elapsed().as_secs_f64())
        });
        let (offered, used) =
            (start.elapsed().as_secs_f64() * seats as f64, results.iter().flatten().sum::<f64>());
        if cluster.is_root() {
            let idle = 1e6 * (offered - used) / results.len() as f64;
            println!(
                "cases of {micros:6} µs: a core waits {idle:6.1} µs for each, and is {:5.1} % busy",
                100.0 * used / offered
            );
        }
    }
    Ok(())
}
