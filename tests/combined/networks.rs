//! Constraints and `der`s that are coupled along loops of any length.

use std::f64::consts::{PI, TAU};

use qss_runtime::prelude::*;
use qss_runtime::{Error, Graph, Method};

use crate::common::*;
use crate::{FINE, LOOSE, both, reach};

const NODES: usize = 70;

/// The length of the loops.
pub fn len() -> usize {
    std::env::var("QSS_LENGTH").map_or(100, |len| len.parse().unwrap())
}

/// Checks a value that is about one to within some tolerances.
#[track_caller]
pub fn assert_near(got: f64, want: f64, tolerances: f64, tolerance: Tolerance) {
    assert_within(got, want, tolerances * tolerance.rel * want.abs().max(1.0));
}

qss_model! {
    /// Cells in parallel. Their mean charge falls evenly, and their differences die away as `exp(-t)`.
    model Cells {
        const N = 96;
        input load = N;
        state soc[N] = |i| 0.5 + 0.1 * cos(TAU * i / N);
        discrete empty_at = 0;
        discrete seen = 0;
        algebraic cur[N] = 0;
        algebraic v = 0;
        for i in 0..N {
            0 = 3 + soc[i] - 0.01 * cur[i] - v;
            der(soc[i]) = -cur[i] / 100;
        }
        0 = sum(i in 0..N, cur[i]) - load;
        empty: when v < 3.4 { empty_at = t; soc[0] += 0.96; seen = v; }
    }

    /// Heat in a rod of linear finite elements, in its slowest mode.
    model Elements {
        size N = 2;
        state u[N + 1] = |i| sin(PI * i / N);
        let middle_rate = der(u[N / 2]);
        der(u[0]) = 0;
        der(u[N]) = 0;
        for i in 1..N {
            (der(u[i - 1]) + 4 * der(u[i]) + der(u[i + 1])) / 6 = N^2 * (u[i - 1] - 2 * u[i] + u[i + 1]);
        }
    }

    /// A line of buses that carries the power `t / 2`, and cannot carry more than 1.
    model Line {
        size N = 2;
        algebraic angle[N] = 0;
        state lag = 0;
        for i in 1..N - 1 { 0 = sin(angle[i - 1] - angle[i]) - sin(angle[i] - angle[i + 1]); }
        0 = sin(angle[N - 2] - angle[N - 1]) - t / 2;
        0 = angle[0];
        der(lag) = -angle[1];
    }

    /// Pipes in a row. A tank fills through them in a finite time, or else their flow is `sin(t)`.
    model Row {
        size N = 2;
        param guess = 0;
        param has_tank = 0;
        fn q(d) = sqrt(N + 1) * if d > 0 { sqrt(d) } else { -sqrt(-d) };
        algebraic p[N] = guess;
        state h = 0;
        let inlet = if has_tank > 0 { 4 } else { sin(t) * abs(sin(t)) };
        let flow[N + 1] = |i| q(if i > 0 { p[i - 1] } else { inlet } - if i < N { p[i] } else { has_tank * h });
        for i in 0..N { flow[i] = flow[i + 1]; }
        der(h) = flow[N];
    }

    /// A main of double pipes from a pump to a tank, with a demand at each junction.
    model Main {
        size N = 2;
        graph pipes[N];
        algebraic p[N] = 0;
        state h = 5;
        discrete low_at = 0;
        fn q(d) = sign(d) * sqrt(abs(d));
        let flow[pipes.len()] = |e| 0.5 * sqrt(N) * q(p[pipes.from(e)] - p[pipes.to(e)]);
        for i in 0..N {
            sum(e in pipes.entering(i), flow[e]) + if i == 0 { q(6 + 3 * sin(t) - p[i]) } else { 0 }
                = sum(e in pipes.leaving(i), flow[e]) + 1 / N + if i == N - 1 { q(p[i] - h) } else { 0 };
        }
        der(h) = q(p[N - 1] - h);
        when p[N / 2] < 4.5 { low_at = t; }
    }

    /// Each guess lies in a dead zone, or on the flat end of a table. Both laws come to `2 + 2 t`.
    model Flat {
        size N = 2;
        fn zone(z) = max(z - 50, 0)^2 - max(-z - 70, 0)^2;
        fn curve(w) = interp(w, [-1, 0, 1, 2], [0, 1, 3, 7]);
        algebraic z[N] = 0;
        algebraic w[N] = -0.5;
        state y = 0;
        for i in 0..N {
            0 = zone(z[i]) - 0.5 * zone(z[(i + 1) % N]) - 1 - t;
            0 = curve(w[i]) - 0.5 * curve(w[(i + 1) % N]) - 1 - t;
        }
        der(y) = w[0];
    }

    /// Resistors in a row, with a diode to ground at each node.
    model Ladder {
        size N = 2;
        algebraic v[N] = 0;
        let misfit[N] = |i| if i > 0 { v[i - 1] } else { 100 * cos(t) } - v[i]
            - if i < N - 1 { v[i] - v[i + 1] } else { 0 } - 1e-12 * (exp(v[i] / 0.025) - 1);
        for i in 0..N { 0 = misfit[i]; }
    }

    /// Blocks of their own before and after the sparse one, whose passes all read one long sum.
    model Between {
        size N = 2;
        state x[N] = 1;
        algebraic root[N] = 1;
        algebraic z[N] = 0;
        algebraic square[N] = 1;
        for i in 0..N {
            0 = root[i]^2 - x[i];
            0 = z[i] + sum(j in 0..N, z[j]) / N - 2 * root[i];
            0 = ln(square[i]) - 2 * ln(z[i]);
            der(x[i]) = -square[i];
        }
    }

    /// Equal titrations, each with two solutions that pass close by each other. All turn at once.
    model Titrations {
        size N = 2;
        state excess = -1;
        algebraic acid[N] = 1e-3;
        der(excess) = 1;
        for i in 0..N { acid[i] * (acid[i] - excess) = 1e-14 * (1 + acid[(i + 1) % N]); }
    }

    /// Laws that are flat at zero, and valves that leak. Or else diodes among resistors.
    pub model Uneven {
        size N = 2;
        graph pipes[N];
        param k[pipes.len()] = 1;
        param guess[N] = 0;
        param demand[N] = 1 / N;
        param level = 50;
        param diodes = 0;
        algebraic p[N] = |i| guess[i];
        fn hydraulic(d, e) = if e % 2 == 0 { d * abs(d) } else { max(d, 0.001 * d) };
        fn electric(d, e) = if e % 4 == 0 { 1e-9 * (exp(10 * d) - 1 + d) } else { d };
        fn law(d, e) = if diodes > 0 { electric(d, e) } else { hydraulic(d, e) };
        let flow[pipes.len()] = |e| k[e] * law(p[pipes.from(e)] - p[pipes.to(e)], e);
        let supply = sign(level - p[0]) * sqrt(abs(level - p[0]));
        for i in 0..N {
            sum(e in pipes.entering(i), flow[e]) + if i == 0 { supply } else { 0 } = sum(e in pipes.leaving(i), flow[e]) + demand[i];
        }
    }

    /// The first element has a constraint of its own. The macro cannot see that there are others.
    model Handed {
        const N = self::NODES;
        graph links[N];
        algebraic z[N] = 0;
        0 = z[0] - t;
        for i in 1..N { sum(e in links.entering(i), z[links.to(e)] - z[links.from(e)]) = 1; }
    }

    /// No level is given, or else too few constraints.
    model Floating {
        size N = 2;
        size M = 2;
        algebraic z[N] = 0;
        for i in 0..M { 0 = 2 * z[i] - z[(i + 1) % N] - z[(i + N - 1) % N]; }
    }
}

fn cells_in_parallel(method: impl Method) {
    for tolerance in both(method) {
        let mut sim = reach(Cells::default(), (method, tolerance), 2.0, 300);
        let gap = 0.1 * (TAU * 7.0 / 96.0).cos() * (-2_f64).exp();
        assert_near(sim.get(Cells::soc.at(7)), 0.48 + gap, 1.0, tolerance);
        assert_near(sim.get(Cells::cur.at(7)), 1.0 + 100.0 * gap, 100.0, tolerance);
        assert_within(sim.get(Cells::v), 3.47, 1e-12);
        sim.advance_to(9.5).unwrap();
        assert_within(sim.get(Cells::empty_at), 9.0, 1e-9);
        assert_within(sim.get(Cells::seen), 3.41, 1e-12);
        sim.set(Cells::load, 192.0).unwrap();
        assert_within(sim.get(Cells::v), 3.395, 1e-12);
        sim.advance_to(9.5).unwrap();
        assert_eq!(sim.fired(Cells::empty), 2);
    }
}

fn a_mass_matrix_of_finite_elements(method: impl Method) {
    let (n, cos) = (len(), (PI / len() as f64).cos());
    let rate = (2.0 * n as f64 * (0.5 * PI / n as f64).sin()).powi(2) * 3.0 / (2.0 + cos);
    for tolerance in both(method) {
        let sim = reach(Elements { N: n }, (method, tolerance), 0.1, 200);
        let middle = (PI * (n / 2) as f64 / n as f64).sin() * (-0.1 * rate).exp();
        assert_near(sim.get(Elements::u.at(n / 2)), middle, 1.0, tolerance);
        assert_near(sim.get(Elements::middle_rate), -rate * middle, 100.0, tolerance);
    }
}

fn a_power_flow_is_followed_to_its_collapse(method: impl Method) {
    for tolerance in both(method) {
        let mut sim = reach(Line { N: len() }, (method, tolerance), 1.0, 400);
        assert_near(sim.get(Line::lag), PI / 6.0 + 3_f64.sqrt() - 2.0, 1.0, tolerance);
        assert_within(sim.get(Line::angle.at(len() - 1)) / (len() - 1) as f64, -PI / 6.0, 1e-9);
        let error = sim.advance_to(3.0).unwrap_err();
        assert!(matches!(error, Error::Constraint { .. }), "{error}");
        assert_within(error.time().unwrap(), 2.0, 1e-5);
    }
}

fn pipes_in_a_row_from_any_guess(method: impl Method) {
    for tolerance in both(method) {
        for guess in [0.0, 4.0, -1e3] {
            let mut sim =
                reach(Row { N: len(), guess, has_tank: 1.0 }, (method, tolerance), 2.0, 1000);
            assert_near(sim.get(Row::h), 3.0, 1.0, tolerance);
            sim.advance_to(100.0).unwrap();
            assert_near(sim.get(Row::h), 4.0, 1.0, tolerance);
        }
        let sim =
            reach(Row { N: len(), guess: 0.0, has_tank: 0.0 }, (method, tolerance), 8.0, 1500);
        assert_near(sim.get(Row::h), 1.0 - 8_f64.cos(), 10.0, tolerance);
        assert_within(sim.get(Row::flow.at(1)), 8_f64.sin(), 1e-7);
    }
}

/// The flow into the tank of a [`Main`] and the pressure in its middle, by bisection on the flow of the pump.
fn main_by_bisection(n: usize, time: f64, level: f64) -> [f64; 2] {
    let drop = |pumped: f64, junctions: usize| {
        let flows = (1..=junctions).map(|i| pumped - i as f64 / n as f64);
        pumped * pumped.abs() + flows.map(|flow| flow * flow.abs() / n as f64).sum::<f64>()
    };
    let (head, mut low, mut high) = (6.0 + 3.0 * time.sin(), -4.0, 4.0);
    for _ in 0..45 {
        let middle: f64 = 0.5 * (low + high);
        let is_short = drop(middle, n - 1) + (middle - 1.0) * (middle - 1.0).abs() < head - level;
        *(if is_short { &mut low } else { &mut high }) = middle;
    }
    [low - 1.0, head - drop(low, n / 2)]
}

fn main_of(n: usize) -> Main {
    Main { N: n, pipes: Graph::new((1..n).flat_map(|i| [(i - 1, i), (i, i - 1)])) }
}

fn flows_reverse_one_after_another(method: impl Method) {
    let (n, h, mut x, mut low_at) = (len(), 2e-3, vec![0.0, 5.0], 0.0);
    for _ in 0..3000 {
        let next = runge_kutta(&x, h, |x| vec![1.0, main_by_bisection(n, x[0], x[1])[0]]);
        let [before, after] = [&x, &next].map(|x| main_by_bisection(n, x[0], x[1])[1] - 4.5);
        if before > 0.0 && after <= 0.0 {
            low_at = x[0] + h * before / (before - after);
        }
        x = next;
    }
    for tolerance in both(method) {
        let sim = reach(main_of(n), (method, tolerance), 6.0, 1500);
        assert_near(sim.get(Main::h), x[1], 10.0, tolerance);
        assert_within(sim.get(Main::low_at), low_at, 1e-6 + 10.0 * tolerance.rel);
        assert_within(
            sim.get(Main::p.at(n / 2)),
            main_by_bisection(n, 6.0, sim.get(Main::h))[1],
            1e-10,
        );
    }
}

fn guesses_on_flat_pieces(method: impl Method) {
    for tolerance in both(method) {
        let sim = reach(Flat { N: len() }, (method, tolerance), 1.0, 200);
        assert_within(sim.get(Flat::z.at(1)), 52.0, 1e-12);
        assert_within(sim.get(Flat::w.at(1)), 1.25, 1e-12);
        assert_near(sim.get(Flat::y), 0.375 + 0.5625, 1.0, tolerance);
    }
}

fn diodes_along_a_ladder(method: impl Method) {
    for tolerance in both(method) {
        let mut sim = reach(Ladder { N: len() }, (method, tolerance), 0.0, 2000);
        for time in [0.0, 1.5, 3.0, 6.0] {
            sim.advance_to(time).unwrap();
            sim.elements(Ladder::misfit)
                .for_each(|misfit| assert_within(sim.get(misfit), 0.0, 1e-11));
        }
    }
}

fn other_blocks_come_before_and_after(method: impl Method) {
    for tolerance in both(method) {
        let sim = reach(Between { N: len() }, (method, tolerance), 2.0, 200);
        assert_near(sim.get(Between::x.at(1)), (-2_f64).exp(), 1.0, tolerance);
        assert_near(sim.get(Between::z.at(1)), (-1_f64).exp(), 1.0, tolerance);
        assert_within(sim.get(Between::square.at(1)), sim.get(Between::x.at(1)), 1e-12);
    }
    assert!(
        qss_runtime::describe::<Between>()
            .contains("z, sum(j in 0..N, z[j]) solved directly, as one sparse block")
    );
}

fn the_block_keeps_to_its_own_solution(method: impl Method) {
    for (tolerance, n) in
        both(method).into_iter().flat_map(|tolerance| [(tolerance, len()), (tolerance, len() + 1)])
    {
        let sim = reach(Titrations { N: n }, (method, tolerance), 2.0, 1000);
        assert_within(sim.get(Titrations::acid.at(1)), 1.0, 1e-9);
    }
}

under!([Auto, Rodas5p, Bdf] [
    the_block_keeps_to_its_own_solution,
    cells_in_parallel,
    a_mass_matrix_of_finite_elements,
    a_power_flow_is_followed_to_its_collapse,
    pipes_in_a_row_from_any_guess,
    flows_reverse_one_after_another,
    guesses_on_flat_pieces,
    diodes_along_a_ladder,
    other_blocks_come_before_and_after,
]);

#[test]
fn reading_splitting_and_cloning_change_no_bit() {
    let whole = reach(main_of(len()), (Auto, LOOSE), 6.0, 1500);
    let mut split = reach(main_of(len()), (Auto, LOOSE), 0.0, 1500);
    for k in 1..=60 {
        assert!(split.get(Main::p.at(1)) > 2.0);
        split = split.clone_boxed();
        split.advance_to(f64::from(k) / 10.0).unwrap();
    }
    let read = |sim: &Simulation<Main, _>| {
        ([sim.get(Main::h), sim.get(Main::low_at), sim.get(Main::p.at(1))], sim.stats())
    };
    assert_eq!(read(&split), read(&whole));
    let mut resumed = Simulation::resume(
        main_of(len()),
        Auto,
        FINE,
        &reach(main_of(len()), (Auto, FINE), 3.0, 1500).snapshot(),
    )
    .unwrap();
    resumed.advance_to(6.0).unwrap();
    assert_near(resumed.get(Main::h), whole.get(Main::h), 10.0, LOOSE);
}

/// A network of `n` junctions with scattered guesses, of which each `nth` has a demand.
pub fn uneven(seed: u64, n: usize, nth: usize) -> Uneven {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut pipes: Vec<_> = (1..n).map(|i| (i - 1 - rng.usize(..i.min(6)), i)).collect();
    pipes.extend((0..n - 8).step_by(4).map(|i| (i, i + rng.usize(1..=8))));
    Uneven {
        N: n,
        k: pipes.iter().map(|_| 1e3_f64.powf(rng.f64() - 0.3)).collect(),
        guess: (0..n).map(|_| 50.0 + 100.0 * rng.f64()).collect(),
        demand: (0..n).map(|i| if i % nth == 0 { nth as f64 / n as f64 } else { 0.0 }).collect(),
        pipes: Graph::new(pipes),
        ..Uneven::default()
    }
}

/// The demands add up to one, which the supply gives at a drop of one.
#[track_caller]
fn assert_supplied(model: Uneven) {
    let (level, sim) = (model.level, Simulation::boxed(model, Auto, LOOSE).unwrap());
    assert_within(sim.get(Uneven::p.at(0)), level - 1.0, 1e-9 * level);
}

#[test]
fn an_uneven_network_is_solved_from_scattered_guesses() {
    for seed in 0..10 {
        assert_supplied(uneven(seed, 100, 1));
        // Dead ends have no slope at their solution.
        assert_supplied(uneven(seed, 100, 4));
    }
    assert_supplied(uneven(0, 1000, 1));
}

#[test]
fn diodes_are_solved_far_from_zero() {
    for seed in 0..40 {
        let (level, model) = (1e5, uneven(seed, 100, 1));
        assert_supplied(Uneven { level, diodes: 1.0, guess: vec![level; 100].into(), ..model });
    }
}

#[test]
fn an_element_with_its_own_constraint_joins_the_block() {
    let links = Graph::new((1..NODES).map(|i| (i - 1, i)));
    let sim = reach(Handed { links }, (Auto, LOOSE), 2.0, 200);
    assert_within(sim.get(Handed::z.at(69)), 71.0, 1e-12);
}

#[test]
fn what_cannot_be_solved_is_refused() {
    let error = Simulation::boxed(Floating { N: len(), M: len() }, Auto, LOOSE).unwrap_err();
    assert!(matches!(error, Error::Constraint { is_at_start: true, .. }), "{error}");
    let error = Simulation::boxed(Floating { N: len(), M: 1 }, Auto, LOOSE).unwrap_err();
    assert!(
        error.to_string().contains("not as many constraints for `z` as there are unknowns"),
        "{error}"
    );
    let error = Simulation::boxed(Floating { N: 3, M: 3 }, Qss1, LOOSE).unwrap_err();
    assert!(
        matches!(error, Error::Method { .. }) && error.to_string().contains("`Auto`"),
        "{error}"
    );
}
