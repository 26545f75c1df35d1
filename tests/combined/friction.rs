//! Random stacks and chains of masses with friction, against time stepping.

use fastrand::Rng;
use qss_runtime::prelude::*;
use qss_runtime::{Graph, Method};

use crate::common::*;
use crate::{FINE, LOOSE, reach};

qss_model! {
    /// Masses that rub on the ground and on each other. Each is driven through a lag, and pulled back by its past.
    model Masses {
        size N = 2;
        graph contacts[N];
        param mass[N] = 1;
        param ground[N] = 0;
        param drive[N] = 0;
        param grip[contacts.len()] = 1;
        param lag = 1;
        param spring = 0;
        state x[N] = 0;
        state v[N] = 0;
        state force[N] = 0;
        for i in 0..N {
            der(x[i]) = v[i];
            lag * der(force[i]) = drive[i] * sin(t + i) - force[i] - 0.5 * v[i];
            mass[i] * der(v[i]) = force[i] - spring * delay(x[i], 0.25) - ground[i] * sign(v[i])
                + sum(e in contacts.entering(i), grip[e] * sign(v[contacts.from(e)] - v[contacts.to(e)]))
                - sum(e in contacts.leaving(i), grip[e] * sign(v[contacts.from(e)] - v[contacts.to(e)]));
        }
    }
}

const END: f64 = 6.0;

/// The positions at the end by Moreau's scheme, in which each step finds the impulses of friction by projection.
fn stepped(
    model: &Masses,
    [mass, ground, drive, grip]: &[Vec<f64>; 4],
    edges: &[(usize, usize)],
    steps: usize,
) -> Vec<f64> {
    let (n, h) = (model.N, END / steps as f64);
    let (mut x, mut v, mut force, mut past) =
        (vec![0.0; n], vec![0.0; n + 1], vec![0.0; n], Vec::<Vec<f64>>::new());
    // The ground is one more mass, which is infinite.
    let light = |i: usize| if i < n { 1.0 / mass[i] } else { 0.0 };
    let mut contacts =
        Vec::from_iter(edges.iter().enumerate().map(|(e, &(a, b))| (a, b, grip[e], 0.0)));
    contacts.extend((0..n).map(|i| (i, n, ground[i], 0.0)));
    for k in 0..steps {
        past.push(x.clone());
        let (before, lagged) = (v.clone(), &past[k.saturating_sub(steps / 24)]);
        for i in 0..n {
            let target = drive[i] * ((k as f64 + 0.5) * h + i as f64).sin() - 0.5 * v[i];
            force[i] = target + (force[i] - target) * (-h / model.lag).exp();
            v[i] += h * (force[i] - model.spring * lagged[i]) * light(i);
        }
        for &(a, b, _, impulse) in &contacts {
            (v[a], v[b]) = (v[a] - impulse * light(a), v[b] + impulse * light(b));
        }
        for _ in 0..12 {
            for (a, b, grip, impulse) in &mut contacts {
                let new: f64 = (*impulse + (v[*a] - v[*b]) / (light(*a) + light(*b)))
                    .clamp(-h * *grip, h * *grip);
                let change = new - std::mem::replace(impulse, new);
                (v[*a], v[*b]) = (v[*a] - change * light(*a), v[*b] + change * light(*b));
            }
        }
        (0..n).for_each(|i| x[i] += 0.5 * h * (before[i] + v[i]));
    }
    x
}

fn case(method: impl Method, model: &Masses, want: &[f64], seed: u64) {
    for tolerance in [LOOSE, FINE] {
        let sim = reach(model.clone(), (method, tolerance), END, 20_000);
        for (i, want) in want.iter().enumerate() {
            let (got, limit) =
                (sim.get(Masses::x.at(i)), (1e-3 + 5.0 * tolerance.rel) * want.abs().max(1.0));
            assert!(
                (got - want).abs() < limit,
                "seed {seed}, {method:?}, {tolerance:?}: x[{i}] is {got}, and not {want}"
            );
        }
    }
}

#[test]
fn masses_with_friction_agree_with_time_stepping() {
    for seed in seeds("QSS_FRICTION", 0..12) {
        let mut rng = Rng::with_seed(seed);
        let (n, is_stack) = (rng.usize(2..6), rng.bool());
        let mut edges = Vec::from_iter((1..n).map(|i| (i - 1, i)));
        edges.extend((n > 2 && rng.u8(..3) == 0).then_some((0, n - 1)));
        let (lag, spring) =
            (if rng.bool() { 1e-6 } else { 0.2 }, if rng.bool() { 1.0 } else { 0.0 });
        let mut draw =
            |len: usize, most: f64| Vec::from_iter((0..len).map(|_| most * (0.1 + rng.f64())));
        let (mass, mut ground, drive, grip) =
            (draw(n, 2.0), draw(n, 1.0), draw(n, 3.0), draw(edges.len(), 1.5));
        ground[if is_stack { 1 } else { n }..].fill(0.0);
        let numbers = [mass, ground, drive, grip];
        let [mass, ground, drive, grip] = numbers.clone().map(Into::into);
        let model = Masses {
            N: n,
            contacts: Graph::new(edges.iter().copied()),
            mass,
            ground,
            drive,
            grip,
            lag,
            spring,
        };
        let want = stepped(&model, &numbers, &edges, 48_000);
        case(Auto, &model, &want, seed);
        case(Rodas5p, &model, &want, seed);
    }
}
