//! Models on random graphs, which the examples share with the benchmarks.
#![allow(dead_code)]

use qss_runtime::Graph;
use qss_runtime::prelude::*;

qss_model! {
    /// Leaky neurons with exponential synaptic currents (Brette and others 2007), in ms and mV.
    pub model Cuba {
        size N = 4000;
        graph synapses[N];
        param start[N] = -60;
        state v[N] = |i| start[i];
        state ge[N] = 0;
        state gi[N] = 0;
        /// The time until which a neuron is held after a spike.
        discrete held[N] = 0;

        for i in 0..N {
            der(v[i]) = if t < held[i] { 0 } else { (ge[i] + gi[i] - (v[i] + 49)) / 20 };
            der(ge[i]) = -ge[i] / 5;
            der(gi[i]) = -gi[i] / 10;
            spike: when v[i] > -50 {
                v[i] = -60;
                held[i] = t + 5;
                for e in synapses.leaving(i) {
                    if i < 0.8 * N { ge[synapses.to(e)] += 1.62; } else { gi[synapses.to(e)] -= 9; }
                }
            }
        }
    }

    /// The shares of each town that are susceptible and infected. It begins in town 0.
    pub model Epidemic {
        size N = 100_000;
        graph roads[N];
        param infection = 0.1;
        param recovery = 0.2;
        state s[N] = |i| if i == 0 { 0.9 } else { 1 };
        state x[N] = |i| if i == 0 { 0.1 } else { 0 };
        let cases[N] = |i| infection * s[i] * (x[i] + sum(e in roads.entering(i), x[roads.from(e)]));
        let infected = sum(i in 0..N, x[i]) / N;
        let spared = sum(i in 0..N, s[i]) / N;

        for i in 0..N {
            der(s[i]) = -cases[i];
            der(x[i]) = cases[i] - recovery * x[i];
        }
    }
}

/// The usual network: each ordered pair of 4000 neurons is a synapse with a chance of 2 %.
pub fn cuba(seed: u64) -> Cuba {
    const N: usize = 4000;
    let mut rng = fastrand::Rng::with_seed(seed);
    let pairs = (0..N).flat_map(|from| (0..N).map(move |to| (from, to)));
    let synapses = Graph::new(pairs.filter(|_| rng.f64() < 0.02));
    Cuba { N, synapses, start: (0..N).map(|_| -60.0 + 10.0 * rng.f64()).collect() }
}

/// An epidemic on three two-way roads for each town, between towns drawn at random.
pub fn epidemic(towns: usize, seed: u64) -> Epidemic {
    let mut rng = fastrand::Rng::with_seed(seed);
    let pairs = (0..3 * towns).map(|_| (rng.usize(..towns), rng.usize(..towns)));
    let roads = Graph::new(pairs.flat_map(|(a, b)| [(a, b), (b, a)]));
    Epidemic { N: towns, roads, ..Epidemic::default() }
}
