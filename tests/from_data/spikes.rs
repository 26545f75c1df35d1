//! Elements that interact only through events.

use qss_runtime::prelude::*;
use qss_runtime::{Graph, Method};

use crate::common::*;

qss_model! {
    /// Leaky neurons, each of whose spikes lifts its targets at once.
    model Net {
        size N = 1;
        graph synapses[N];
        param drive[N] = 0;
        param lift[synapses.len()] = 0;
        input extra[synapses.len()] = 0;
        state v[N] = 0;
        discrete last[N] = 0;
        for i in 0..N {
            der(v[i]) = drive[i] - v[i];
            spike: when v[i] > 1 {
                v[i] = 0;
                last[i] = t;
                for e in synapses.leaving(i) { v[synapses.to(e)] += lift[e] + extra[e]; }
            }
        }
    }
}

/// The times of the last spikes and the number of all, from the closed form between one and the next.
fn exactly(net: &Net, end: f64) -> (Vec<f64>, u64) {
    let (drive, lift) = (net.drive.values().unwrap(), net.lift.values().unwrap());
    let (mut v, mut last, mut now, mut count) = (vec![0.0; net.N], vec![0.0; net.N], 0.0, 0);
    loop {
        let wait = |i: usize| {
            if drive[i] > 1.0 { ((drive[i] - v[i]) / (drive[i] - 1.0)).ln() } else { f64::INFINITY }
        };
        let (wait, i) =
            (0..net.N).map(|i| (wait(i), i)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        now += wait;
        if now > end {
            return (last, count);
        }
        v.iter_mut().zip(drive).for_each(|(v, drive)| *v = drive + (*v - drive) * (-wait).exp());
        (v[i], last[i], count) = (0.0, now, count + 1);
        let targets = net.synapses.edges().iter().zip(lift).filter(|((from, _), _)| *from == i);
        targets.for_each(|((_, to), lift)| v[*to] += lift);
    }
}

fn spikes_come_at_their_exact_times<K: Method>(method: K) {
    let mut rng = fastrand::Rng::with_seed(5);
    // The last neuron is at rest, and no edge touches it.
    let net = Net {
        N: 41,
        synapses: Graph::new((0..200).map(|_| (rng.usize(..40), rng.usize(..40)))),
        drive: (0..41).map(|i| if i < 40 { 1.2 + rng.f64() } else { 0.0 }).collect(),
        lift: (0..200).map(|_| -0.05 * rng.f64()).collect(),
    };
    let (last, count) = exactly(&net, 6.0);
    let mut sim = Simulation::new(net, method, tolerance(1e-9)).unwrap();
    sim.advance_to(6.0).unwrap();
    assert_eq!(sim.fired(Net::spike), count);
    sim.elements(Net::last)
        .zip(last)
        .for_each(|(got, want)| assert_within(sim.get(got), want, 1e-7));
    assert_eq!(sim.steps(Net::v.at(40)), 0);

    let mut lone =
        Simulation::new(Net { drive: vec![2.0].into(), ..Net::default() }, method, TIGHT).unwrap();
    lone.advance_to(1.0).unwrap();
    assert_close(lone.get(Net::last.at(0)), 2_f64.ln());
}

qss_model! {
    /// A controller samples the mean of some lags, of which one is far quicker than the others.
    model Sampled {
        size N = 30;
        state x[N] = 0;
        discrete u = 0;
        for i in 0..N { der(x[i]) = if i == 0 { 200 } else { 1 } * (u - x[i]); }
        every 1 { u = 1 - sum(i in 0..N, x[i]) / N; }
    }
}

fn a_sampled_controller_leaves_each_its_own_clock<K: Method>(method: K) {
    let sim = run::<Sampled, K>(method, tolerance(1e-8), 2.0);
    let first = 1.0 - (-1_f64).exp();
    let u = 1.0 - (1.0 + 29.0 * first) / 30.0;
    assert_within(sim.get(Sampled::x.at(5)), u + (first - u) * (-1_f64).exp(), 1e-6);
    assert!(sim.steps(Sampled::x.at(0)) > sim.steps(Sampled::x.at(5)));
}

under!([Qss3, Groups] [spikes_come_at_their_exact_times, a_sampled_controller_leaves_each_its_own_clock]);
