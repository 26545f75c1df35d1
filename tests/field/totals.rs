//! What leaves one state reaches the other.

use super::*;

qss_model! {
    /// A fast exchange whose rate follows the day.
    model Daily {
        state r = 1; state c = 0;
        let net = 100 * ((1 + 0.9 * sin(TAU * t / 24)) * r - 0.1 * c);
        der(r) = -net;
        der(c) = net;
    }

    /// A source that feeds a fast loop of three, and another that feeds a fast chain.
    model Fed {
        state a = 0; state b = 0; state c = 0; state first = 0; state last = 0;
        der(a) = 1e4 * (c - a);
        der(b) = 1e4 * (a - b) + sin(t)^3;
        der(c) = 1e4 * (b - c);
        der(first) = 3 * sin(t) / 4 - sin(3 * t) / 4 - 1e4 * first;
        der(last) = 1e4 * first;
    }

    /// Two species that use each other up, so that what is left is a difference of large amounts.
    model Annihilation {
        state a = 1; state b = 0; state c = 1;
        der(a) = -a * b;
        der(b) = c - a * b;
        der(c) = -c;
    }

    /// Two tanks level out through a valve whose law is far narrower than a quantum.
    model Valve {
        state p = 2; state r = 1;
        let f = 0.1 * (p - r) / sqrt((p - r)^2 + 1e-12);
        der(p) = -f;
        der(r) = f / 3;
    }

    /// Each array keeps its sum, by flows that are written in another way.
    model Spellings {
        const N = 6;
        input u = 0;
        state ends[N] = |i| 1 + sin(i) / 2;
        state ring[N] = |i| 1 + sin(2 * i) / 2;
        state faces[N] = |i| 1 + sin(3 * i) / 2;
        state ghosts[N] = |i| 1 + sin(4 * i) / 2;
        state mirrored[N] = |i| 1 + sin(5 * i) / 2;
        state pairs[N] = |i| 1 + sin(6 * i) / 2;
        state grid[2, 3] = |r, c| 1 + sin(r + 2 * c) / 2;
        state torus[12] = |k| 1 + sin(k) / 2;
        state pooled[61] = |i| 1 + sin(i) / 2;
        state solved[2] = |i| 1 + i;
        state driven[2] = 1;
        algebraic z = 0;
        fn carry(a, b) = (2 + cos(t)) * a * exp(-b);
        fn graded(i) = sin(t + i) * ends[i] * ends[i + 1];
        fn pipe(a, b) = (a - b) * abs(a - b) + tanh(a - b) + sin(t) * (a - b)^3;
        let face[N - 1] = |i| (1 + i) * max(faces[i] - faces[i + 1] + sin(t), 0)^2;
        let left[N] = |i| if i == 0 { ghosts[N - 1] } else { ghosts[i - 1] };
        let right[N] = |i| if i == N - 1 { ghosts[0] } else { ghosts[i + 1] };

        der(ends[0]) = -carry(ends[0], ends[1]) - graded(0);
        for i in 1..N - 1 {
            der(ends[i]) = carry(ends[i - 1], ends[i]) - carry(ends[i], ends[i + 1]) + graded(i - 1) - graded(i);
        }
        der(ends[N - 1]) = carry(ends[N - 2], ends[N - 1]) + graded(N - 2);
        for i in 0..N {
            der(ring[i]) = ring[(i - 1) % N] * ring[i] - ring[(i + 1) % N] * ring[i];
            der(faces[i]) = if i > 0 { face[i - 1] } else { 0 } - if i < N - 1 { face[i] } else { 0 };
            der(ghosts[i]) = carry(left[i], ghosts[i]) - carry(ghosts[i], right[i]);
            der(mirrored[i]) = pipe(mirrored[(i - 1) % N], mirrored[i]) + pipe(mirrored[(i + 1) % N], mirrored[i]);
            der(pairs[i]) = sum(j in 0..N, sin(i - j) * pairs[i] * pairs[j]);
        }
        for r in 0..2 { for c in 0..3 {
            der(grid[r, c]) = carry(grid[r, (c - 1) % 3], grid[r, c]) - carry(grid[r, c], grid[r, (c + 1) % 3])
                + if r == 0 { -carry(grid[0, c], grid[1, c]) } else { carry(grid[r - 1, c], grid[r, c]) };
        } }
        for r in 0..3 { for c in 0..4 {
            der(torus[4 * r + c]) = carry(torus[4 * r + (c - 1) % 4], torus[4 * r + c])
                - carry(torus[4 * r + c], torus[4 * r + (c + 1) % 4])
                + carry(torus[4 * ((r - 1) % 3) + c], torus[4 * r + c])
                - carry(torus[4 * r + c], torus[4 * ((r + 1) % 3) + c]);
        } }
        for i in 0..60 { der(pooled[i]) = pooled[60]^2 / 3600 - pooled[i] / (1 + pooled[i]); }
        der(pooled[60]) = sum(i in 0..60, pooled[i] / (1 + pooled[i])) - pooled[60]^2 / 60;
        0 = z + z^3 - solved[0] + solved[1] * (1 + sin(t) / 2);
        der(solved[0]) = -z;
        der(solved[1]) = z;
        der(driven[0]) = u - t + driven[1];
        der(driven[1]) = t - driven[1] - u;
    }
}

/// The most that rounding adds up to in a total of about 1.
const ROUNDING: f64 = 1e-11;

fn a_flow_that_varies_in_time_loses_nothing<K: Method>(method: K) {
    for tolerance in tolerances(digits::<K>(6), 1e-3) {
        let sim = run::<Daily, K>(method, tolerance, 720.0);
        assert_within(sim.get(Daily::r) + sim.get(Daily::c), 1.0, ROUNDING);
        Answer(0.091_087_159, 5e-10).check(sim.get(Daily::r), tolerance, 6.0);
    }
}

fn stiff_states_keep_what_flows_in<K: Method>(method: K) {
    let inflow = Answer(2.0 / 3.0 - 2_f64.cos() + 2_f64.cos().powi(3) / 3.0, 0.0);
    for tolerance in tolerances(8, 1.0) {
        let sim = run::<Fed, K>(method, tolerance, 2.0);
        inflow.check(sim.get(Fed::a) + sim.get(Fed::b) + sim.get(Fed::c), tolerance, 2.0);
        inflow.check(sim.get(Fed::first) + sim.get(Fed::last), tolerance, 6.0);
    }
}

fn a_term_that_is_written_twice_is_one_flow<K: Method>(method: K) {
    // Once c is gone, a = b = 1 / (t + t0), where t0 is under 1.
    for Tolerance { rel, .. } in tolerances(8, 1.0).step_by(if K::ORDER > 2 { 1 } else { 2 }) {
        let tolerance = Tolerance { rel, abs: 1e-20 };
        let sim = run::<Annihilation, K>(method, tolerance, 1e6);
        let [a, b, c] = [Annihilation::a, Annihilation::b, Annihilation::c].map(|x| sim.get(x));
        assert_within(a - b - c, 0.0, 1e-13);
        Answer(1e-6, 1e-12).check(a, tolerance, 8.0);
    }
}

fn states_at_rest_on_a_narrow_feature_do_not_drift<K: Method>(method: K) {
    for tolerance in tolerances(8, 1e-3) {
        let sim = run::<Valve, K>(method, tolerance, 8.0);
        assert_within(sim.get(Valve::p) + 3.0 * sim.get(Valve::r), 5.0, ROUNDING);
        Answer(1.25, 0.0).check(sim.get(Valve::p), tolerance, 3.0);
    }
}

under_higher_orders!(
    a_flow_that_varies_in_time_loses_nothing,
    stiff_states_keep_what_flows_in,
    a_term_that_is_written_twice_is_one_flow,
    states_at_rest_on_a_narrow_feature_do_not_drift,
);

fn a_flow_is_found_however_it_is_written<K: Method>(method: K) {
    let totals = |sim: &Simulation<Spellings, K>| {
        let mut totals = std::collections::BTreeMap::new();
        for state in sim.states() {
            *totals.entry(state.name().base()).or_insert(0.0) += sim.get(state);
        }
        totals
    };
    let mut sim = start::<Spellings, K>(method, tolerance(3e-3));
    sim.set_ramp(Spellings::u, 0.0, 0.3).unwrap();
    let before = totals(&sim);
    sim.advance_to(3.0).unwrap();
    for (name, total) in totals(&sim) {
        assert!((total - before[name]).abs() < ROUNDING, "{name}: {} then {total}", before[name]);
    }
}

mod spellings {
    use super::*;
    under!([Leqss2, Pcqss, Liqss1, Qss3, Groups][a_flow_is_found_however_it_is_written]);
}
