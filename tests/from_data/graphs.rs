//! Models on graphs, beside the same written with subscripts.

use qss_runtime::prelude::*;
use qss_runtime::{Graph, Method, Model};

use crate::common::*;
use crate::counting::allocations;

const NODES: usize = 7;

qss_model! {
    /// Each equation takes another way through the compiler: a flow, a switch and a divisor for each edge,
    /// a sum inside a product, two hops, a constraint, and an event that reads a sum and writes along edges.
    model Sparse {
        size N = 1;
        graph g[N];
        param w[g.len()] = 1;
        state x[N] = |i| cos(2 * i);
        state y[N] = 0;
        state far[N] = 0;
        algebraic z[N] = 0;
        discrete heard[N] = 0;
        let flow[g.len()] = |e| w[e] * max(sin(x[g.from(e)] - x[g.to(e)]), -0.2);

        for i in 0..N {
            der(x[i]) = sum(e in g.entering(i), flow[e]) - sum(e in g.leaving(i), flow[e]);
            0 = 1 - z[i] + sum(e in g.leaving(i), w[e] * (x[g.to(e)] - z[i]));
            der(y[i]) = z[i] - y[i] * sum(e in g.entering(i), w[e] / (3 + x[g.from(e)] * x[i]));
            der(far[i]) = sum(e in g.leaving(i), sum(f in g.leaving(g.to(e)), w[e] * w[f] * x[g.to(f)]));
            loud: when y[i] + sum(e in g.entering(i), w[e] * y[g.from(e)]) > 0.7 {
                for e in g.leaving(i) { heard[g.to(e)] += w[e] * t; }
            }
        }
    }

    model Dense {
        const N = self::NODES;
        param w[N, N] = 0;
        state x[N] = |i| cos(2 * i);
        state y[N] = 0;
        state far[N] = 0;
        discrete heard[N] = 0;
        let z[N] = |i| (1 + sum(j in 0..N, w[i, j] * x[j])) / (1 + sum(j in 0..N, w[i, j]));
        fn flow(a, b) = w[a, b] * max(sin(x[a] - x[b]), -0.2);

        for i in 0..N {
            der(x[i]) = sum(j in 0..N, flow(j, i) - flow(i, j));
            der(y[i]) = z[i] - y[i] * sum(j in 0..N, w[j, i] / (3 + x[j] * x[i]));
            der(far[i]) = sum(j in 0..N, sum(k in 0..N, w[i, j] * w[j, k] * x[k]));
            loud: when y[i] + sum(j in 0..N, w[j, i] * y[j]) > 0.7 {
                for j in 0..N { heard[j] += w[i, j] * t; }
            }
        }
    }
}

fn states<M: Model<Real = f64>, K: Method>(sim: &Simulation<M, K>) -> Vec<f64> {
    sim.states().map(|state| sim.get(state)).collect()
}

/// The graphs have loops and repeated edges. Some have no edges, some isolated nodes, and some hubs.
fn a_random_graph_agrees_with_its_matrix<K: Method>(method: K) {
    for seed in seeds("QSS_GRAPHS", 0..8) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let len = [0, 4, 15, 160][seed as usize % 4];
        let mut end = |hub| if len > 100 && rng.bool() { hub } else { rng.usize(..NODES) };
        let g = Graph::new((0..len).map(|_| (end(1), end(4))));
        let w: Vec<_> = (0..len).map(|_| rng.f64() * 8.0 / (8 + len) as f64).collect();
        let mut matrix = vec![0.0; NODES * NODES];
        g.edges().iter().zip(&w).for_each(|((from, to), w)| matrix[from * NODES + to] += w);

        let mut dense =
            Simulation::boxed(Dense { w: matrix.into() }, Taylor, tolerance(1e-11)).unwrap();
        let mut sim =
            Simulation::boxed(Sparse { N: NODES, g, w: w.into() }, method, tolerance(1e-6))
                .unwrap();
        let total = |states: Vec<f64>| states[..NODES].iter().sum::<f64>();
        let at_start = total(states(&sim));
        dense.advance_to(2.0).unwrap();
        assert_eq!(allocations(|| _ = sim.advance_to(2.0).unwrap()), 0);
        states(&sim)
            .into_iter()
            .zip(states(&dense))
            .for_each(|(got, want)| assert_within(got, want, 1e-4));
        for i in 0..NODES {
            assert_within(sim.get(Sparse::heard.at(i)), dense.get(Dense::heard.at(i)), 1e-4);
            assert_within(sim.get(Sparse::z.at(i)), dense.get(Dense::z.at(i)), 1e-4);
        }
        assert!(
            sim.fired(Sparse::loud) > 0 && sim.fired(Sparse::loud) == dense.fired(Dense::loud),
            "seed {seed}"
        );
        assert_within(total(states(&sim)), at_start, 1e-12);
    }
}

qss_model! {
    /// A line of capacitors at the nodes and coils on the edges.
    model Line {
        size N = 1;
        graph coils[N];
        state u[N] = |i| if i == 0 { 1 } else { 0 };
        state j[coils.len()] = 0;
        for i in 0..N { der(u[i]) = sum(e in coils.entering(i), j[e]) - sum(e in coils.leaving(i), j[e]); }
        for e in 0..coils.len() { der(j[e]) = u[coils.from(e)] - u[coils.to(e)]; }
    }

    model Chain {
        size N = 2;
        state u[N] = |i| if i == 0 { 1 } else { 0 };
        state j[N - 1] = 0;
        for i in 0..N { der(u[i]) = if i > 0 { j[i - 1] } else { 0 } - if i < N - 1 { j[i] } else { 0 }; }
        for i in 0..N - 1 { der(j[i]) = u[i] - u[i + 1]; }
    }
}

fn a_chain_as_a_graph_is_the_chain_of_subscripts<K: Method>(method: K) {
    for nodes in [2, 9, 100] {
        let line = Line { N: nodes, coils: Graph::new((1..nodes).map(|i| (i - 1, i))) };
        let mut line = Simulation::new(line, method, tolerance(1e-6)).unwrap();
        let mut chain = Simulation::new(Chain { N: nodes }, Taylor, tolerance(1e-12)).unwrap();
        line.advance_to(5.0).unwrap();
        chain.advance_to(5.0).unwrap();
        states(&line)
            .into_iter()
            .zip(states(&chain))
            .for_each(|(got, want)| assert_within(got, want, 5e-5));
    }
}

under!([Leqss2, Qss3, Groups] [a_random_graph_agrees_with_its_matrix, a_chain_as_a_graph_is_the_chain_of_subscripts]);

qss_model! {
    /// Many sources that feed few sinks.
    model Funnel {
        size N = 1;
        size M = 1;
        graph g[N, M];
        state source[N] = 1;
        state sink[M] = 0;
        for i in 0..N { der(source[i]) = -(1 + i / N) * source[i]; }
        for k in 0..M { der(sink[k]) = sum(e in g.entering(k), source[g.from(e)]) / N; }
    }
}

/// A step of a source would otherwise add up 30,000 terms, and the test would not end.
#[test]
fn a_hub_is_kept_up_to_date_edge_by_edge() {
    const N: usize = 30_000;
    let funnel = Funnel { N, M: 3, g: Graph::new((0..N).map(|i| (i, if i < 10 { 0 } else { 2 }))) };
    let mut sim = Simulation::new(funnel, Qss3, tolerance(1e-5)).unwrap();
    sim.advance_to(1.0).unwrap();
    let fed = |i: usize| (1.0 - (-1.0 - i as f64 / N as f64).exp()) / (N + i) as f64;
    assert_within(sim.get(Funnel::sink.at(0)), (0..10).map(fed).sum(), 1e-7);
    assert_eq!(sim.get(Funnel::sink.at(1)), 0.0);
    assert_within(sim.get(Funnel::sink.at(2)), (10..N).map(fed).sum(), 1e-4);
}

qss_model! {
    /// Heat that spreads quickly over a graph.
    model Spread {
        size N = 1;
        graph g[N];
        state u[N] = |i| if i == 0 { N } else { 0 };
        let flow[g.len()] = |e| 1e4 * (u[g.from(e)] - u[g.to(e)]);
        for i in 0..N { der(u[i]) = sum(e in g.entering(i), flow[e]) - sum(e in g.leaving(i), flow[e]); }
    }
}

/// Two runs of one model take turns, each with a pattern of its own. QSS would take millions of steps.
#[test]
fn each_stiff_graph_has_its_own_sparse_factors() {
    let grid = |side: usize| {
        let edges = (0..side * side)
            .flat_map(|i| [(i % side > 0).then(|| (i - 1, i)), (i >= side).then(|| (i - side, i))]);
        let model = Spread { N: side * side, g: Graph::new(edges.flatten()) };
        Simulation::new(model, Auto, Settings::from(tolerance(1e-5)).step_limit(300_000)).unwrap()
    };
    let mut sims = [grid(17), grid(20)];
    for time in [0.1, 1.0, 10.0] {
        sims.iter_mut().for_each(|sim| _ = sim.advance_to(time).unwrap());
    }
    sims.iter().flat_map(states).for_each(|u| assert_within(u, 1.0, 1e-5));
}
