//! Sizes and arrays of params.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model, Recording};

use crate::common::*;
use crate::counting::allocations;

macro_rules! rod {
    ($name:ident $keyword:ident) => {
        qss_model! {
            /// It has a stencil, a flow, a long sum, a constraint, a switch and an event.
            model $name {
                $keyword N = 60;
                const LAST = N - 1;
                param loss[N] = |i| i / N;
                state u[N] = |i| sin(i);
                algebraic z = 0;
                state total = 0;
                discrete marks = 0;
                fn flux(a, b) = 50 * (a - b) * (1 + (a + b)^2);

                der(u[0]) = 1 - flux(u[0], u[1]);
                for i in 1..LAST { der(u[i]) = flux(u[i - 1], u[i]) - flux(u[i], u[i + 1]) - loss[i] * max(u[i], 0); }
                der(u[LAST]) = flux(u[LAST - 1], u[LAST]);
                0 = 2 * z - u[0];
                der(total) = sum(i in 0..N, u[i]) + z;
                mark: when sum(i in 0..N, u[i]^2) < 1 { marks += 1; }
            }
        }
    };
}

rod!(FixedRod const);
rod!(Rod size);

fn states<M: Model<Real = f64>, K: Method>(sim: &Simulation<M, K>) -> Vec<f64> {
    sim.states().map(|state| sim.get(state)).collect()
}

fn a_size_gives_the_bits_of_a_const<K: Method>(method: K) {
    let fixed = run::<FixedRod, K>(method, tolerance(1e-4), 0.5);
    let mut sim = start::<Rod, K>(method, tolerance(1e-4));
    sim.advance_to(0.2).unwrap();
    let mut copy = sim.clone_boxed();
    assert_eq!(allocations(|| _ = sim.advance_to(0.5).unwrap()), 0);
    copy.advance_to(0.5).unwrap();
    for sim in [sim, copy] {
        assert_eq!((states(&sim), sim.stats()), (states(&fixed), fixed.stats()));
        assert_eq!((sim.get(Rod::marks), sim.fired(Rod::mark)), (1.0, 1));
    }
}

qss_model! {
    /// Independent units in two dimensions.
    model Decays {
        size R = 1;
        size C = 1;
        param rate[R, C] = 1;
        input feed[R, C] = 0;
        state x[R, C] = 1;
        for r in 0..R { for c in 0..C {
            der(x[r, c]) = feed[r, c] - rate[r, c] * x[r, c];
            refill: when x[r, c] < 0.5 { x[r, c] = 1; }
        } }
    }
}

fn units_follow_their_closed_forms<K: Method>(method: K) {
    for (rows, columns) in [(1, 1), (3, 2), (7, 40)] {
        let rate = |k: usize| 1.0 + k as f64 / 97.0;
        let model = Decays { R: rows, C: columns, rate: (0..rows * columns).map(rate).collect() };
        let mut sim = Simulation::new(model, method, tolerance(1e-8)).unwrap();
        sim.advance_to(3.0).unwrap();
        assert_eq!(sim.len(Decays::x), rows * columns);
        for (k, x) in sim.elements(Decays::x).enumerate() {
            let (at, halvings) = ((k / columns, k % columns), 3.0 * rate(k) / 2_f64.ln());
            assert_eq!(x, Decays::x.at(at));
            assert_within(sim.get(x), 0.5_f64.powf(halvings.fract()), 1e-6);
            assert_eq!(sim.fired(Decays::refill.at(at)), halvings as u64);
        }
    }
}

under!([Leqss2, Qss3, Groups] [a_size_gives_the_bits_of_a_const, units_follow_their_closed_forms]);

#[test]
fn the_host_names_elements_that_only_the_run_has() {
    let model = Decays { R: 2, C: 3, ..Decays::default() };
    let mut sim = Simulation::new(model, Qss3, tolerance(1e-8)).unwrap();
    sim.set(Decays::feed.at((1, 2)), 2.0).unwrap();
    let recording = Recording::new(0.5, 0.5).variable(Decays::x.at((1, 2))).variable(Decays::feed);
    let trace = sim.record_with(&recording).unwrap();
    assert_eq!((trace.names().len(), trace.names()[0].to_string()), (7, "x[1, 2]".into()));
    assert_within(
        trace.column(Decays::x.at((1, 2))).unwrap().last().unwrap(),
        2.0 - (-0.5_f64).exp(),
        1e-6,
    );
    assert_eq!(sim.read(Decays::x, &mut [0.0; 10]), 6);

    // It would be the slot of another element.
    let beyond = Decays::x.at((0, 3));
    let error = sim.set(beyond, 1.0).unwrap_err();
    assert!(matches!(error, Error::Element { name, len: 6, .. } if name == beyond), "{error}");
    assert_eq!(sim.set_tolerance(beyond, TIGHT), Err(error));
    assert_eq!(sim.record_with(&Recording::new(1.0, 1.0).variable(beyond)).unwrap_err(), error);
}

#[test]
fn devs_ports_find_their_elements() {
    use qss_runtime::devs::blocks::Recorder;
    use qss_runtime::devs::{Coupled, Root, Solver};

    let model = Decays { R: 3, C: 4, rate: (1..=12).map(f64::from).collect() };
    let mut coupled = Coupled::new();
    let solver =
        coupled.add("decays", Solver::new(Simulation::new(model, Qss3, tolerance(1e-8)).unwrap()));
    let recorder = coupled.add("recorder", Recorder::<()>::new());
    coupled
        .connect(solver.output(Decays::refill.at((1, 3))), recorder.input(Recorder::IN))
        .unwrap();
    let mut root = Root::new(coupled).unwrap();
    root.advance_to(0.1).unwrap();
    assert_within(root.get(recorder).unwrap().events()[0].0, 2_f64.ln() / 8.0, 1e-7);
}

qss_model! {
    /// The words for fields remain free as names.
    model Words {
        param size = 2;
        state table = 1;
        state graph = 0;
        fn len(from, to) = to - from;
        der(table) = len(table, size);
        der(graph) = size.len(table);
    }
}

#[test]
fn a_model_without_data_gains_no_field() {
    let mut sim = Simulation::new(Words { size: 2.0 }, Qss3, TIGHT).unwrap();
    sim.advance_to(1.0).unwrap();
    assert_close(sim.get(Words::table) + sim.get(Words::graph), 1.0);
}
