use qss_runtime::Method;
use qss_runtime::prelude::*;

use crate::common::*;

qss_model! {
    /// Each unit has a Poisson process of rate 2, and a random walk.
    model Walkers {
        size N = 2000;
        param share[N] = random();
        let is_chosen[N] = random() < 0.25;
        state x[N] = normal();
        discrete next[N] = -ln(random()) / 2;
        discrete walk[N] = 0;
        let chosen = sum(i in 0..N, if is_chosen[i] { 1 } else { 0 });
        let mean_share = sum(i in 0..N, share[i]) / N;
        for i in 0..N {
            der(x[i]) = -x[i];
            arrival: at next[i] { next[i] -= ln(random()) / 2; }
            every 1 from 1 { walk[i] += normal() - normal(); }
        }
    }
}

fn walkers<K: Method>(method: K, n: usize, seed: u64) -> Box<Simulation<Walkers, K>> {
    let model = Walkers { N: n, ..Walkers::default() };
    Simulation::boxed(model, method, Settings::from(tolerance(1e-3)).seed(seed)).unwrap()
}

/// Asserts the mean and the variance of a sample, to within four standard errors or so.
fn assert_moments(sample: impl Iterator<Item = f64>, mean: f64, variance: f64) {
    let sample: Vec<_> = sample.map(|value| (value - mean) / variance.sqrt()).collect();
    let len = sample.len() as f64;
    assert_within(sample.iter().sum::<f64>() / len, 0.0, 4.0 / len.sqrt());
    assert_within(
        sample.iter().map(|value| value * value).sum::<f64>() / len,
        1.0,
        6.0 / len.sqrt(),
    );
}

#[test]
fn numbers_have_their_distributions() {
    let mut sim = walkers(Auto, 2000, 7);
    assert_moments(sim.elements(Walkers::x).map(|x| sim.get(x)), 0.0, 1.0);
    assert_within(sim.get(Walkers::chosen), 500.0, 80.0);
    assert_within(sim.get(Walkers::mean_share), 0.5, 0.03);
    sim.advance_to(10.0).unwrap();
    assert_moments(sim.elements(Walkers::arrival).map(|label| sim.fired(label) as f64), 20.0, 20.0);
    assert_moments(sim.elements(Walkers::walk).map(|walk| sim.get(walk)), 0.0, 20.0);
}

#[test]
fn only_the_seed_changes_the_numbers_of_an_element() {
    fn drawn<K: Method>(sim: &mut Simulation<Walkers, K>, pieces: u32) -> Vec<[f64; 2]> {
        (1..=pieces)
            .for_each(|k| _ = sim.advance_to(5.0 * f64::from(k) / f64::from(pieces)).unwrap());
        (0..3).map(|i| [sim.get(Walkers::next.at(i)), sim.get(Walkers::walk.at(i))]).collect()
    }
    let whole = drawn(&mut walkers(Auto, 500, 1), 1);
    assert_eq!(whole, drawn(&mut walkers(Auto, 500, 1), 40));
    assert_eq!(whole, drawn(&mut walkers(Leqss2, 3, 1), 1));
    assert!(
        whole
            .iter()
            .zip(drawn(&mut walkers(Auto, 3, 2), 1))
            .all(|(a, b)| a[0] != b[0] && a[1] != b[1])
    );
}
