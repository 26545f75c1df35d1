//! Random hybrid models, broken off at random and resumed under other methods, beside unbroken runs.
//!
//! `QSS_RESUMES=100..600` chooses other seeds.

use std::collections::BTreeMap;

use qss_runtime::prelude::*;
use qss_runtime::{Method, Snapshot, Table};

use crate::common::*;
use crate::stored;

qss_model! {
    /// Cells with every kind of event. Their numbers are drawn from the seed.
    model Cells {
        size N = 3;
        table ripple;
        let leak[N] = 0.5 + random();
        let drive[N] = 1.3 + random();
        let period[N] = 0.25 * (1 + floor(4 * random()));
        let lag = 0.2 + random();
        input push = 0;
        state v[N] = 0.9 * random();
        state h = 1 + random();
        state fall = 0;
        state total = 0;
        algebraic root = 1;
        discrete gain[N] = 1;
        discrete gate: Shut | Open = Shut;
        discrete next = 0;
        discrete count = 0;
        discrete level = 0;

        for i in 0..N {
            der(v[i]) = leak[i] * (gain[i] * drive[i] - v[i]) + push;
            fire: when v[i] > 1 { v[i] = 0; count += 1; }
            echo: when v[i] >= 0.5 after 2 * random() { level = i; }
            tick: every period[i] until 7 { gain[i] = 1 + 0.2 * random(); }
        }
        der(h) = fall;
        der(fall) = -3;
        bounce: when h < 0 { fall = -fall; }
        alarm: at next { next += 0.1 + random(); gate = Open; }
        opened: when gate == Open { gate = Shut; }
        third: when count % 3 == 2 {}
        late: when delay(h, lag) > 0.7 {}
        jumped: when delay(level, lag) > 0.5 {}
        half: when fract(t / 1.5) > 0.5 {}
        0 = root^3 + root - h - 1;
        high: when root > 0.9 {}
        der(total) = interp(t, ripple) + floor(3 * h) + delay(v[0], lag);
        steep: when interp(h, ripple) > 0.3 {}
    }
}

const END: f64 = 8.0;
const TOLERANCE: Tolerance = tolerance(1e-8);

fn cells() -> Cells {
    Cells { N: 3, ripple: Table::new(vec![0.5, 1.0, 2.5, 6.0], vec![0.0, 1.0, -1.0, 0.5]).unwrap() }
}

/// The times of each event.
type Log = BTreeMap<String, Vec<f64>>;

/// Runs until one of the ways to break off, or the end, and notes the events.
fn stretch<K: Method>(sim: &mut Simulation<Cells, K>, rng: &mut fastrand::Rng, log: &mut Log) {
    let (target, way) = (END.min(sim.time() + 0.5 * rng.f64()), rng.u8(..4));
    // Multiples of a quarter are the times of ticks.
    let target = if way == 0 { (4.0 * target).ceil() / 4.0 } else { target };
    if way == 1 && sim.next_time() < END {
        if let Some(qss_runtime::Transition::Event(name)) = sim.step().unwrap() {
            log.entry(name.to_string()).or_default().push(sim.time());
        }
        return;
    }
    while let Outcome::Event(name) = sim.advance_to_event(target).unwrap() {
        log.entry(name.to_string()).or_default().push(sim.time());
        if way == 2 {
            return;
        }
    }
}

fn resumed(
    method: impl Method,
    snapshot: &Snapshot,
    rng: &mut fastrand::Rng,
    log: &mut Log,
) -> Snapshot {
    let mut sim = Simulation::resume(cells(), method, TOLERANCE, snapshot).unwrap();
    stretch(&mut sim, rng, log);
    stored(&sim.snapshot())
}

fn finished(mut sim: Box<Simulation<Cells, Auto>>, log: &mut Log) -> Vec<f64> {
    while let Outcome::Event(name) = sim.advance_to_event(END).unwrap() {
        log.entry(name.to_string()).or_default().push(sim.time());
    }
    let counts = [sim.fired(Cells::fire), sim.fired(Cells::echo), sim.fired(Cells::tick)]
        .map(|count| count as f64);
    sim.states()
        .map(|state| sim.get(state))
        .chain(counts)
        .chain([sim.get(Cells::next), sim.get(Cells::root)])
        .collect()
}

#[test]
fn a_broken_run_fires_the_events_of_an_unbroken_one() {
    for seed in seeds("QSS_RESUMES", 0..12) {
        let mut whole =
            Simulation::boxed(cells(), Auto, Settings::from(TOLERANCE).seed(seed)).unwrap();
        whole.set_ramp(Cells::push, 0.1, 0.01).unwrap();
        let (mut rng, mut snapshot, mut got, mut want) =
            (fastrand::Rng::with_seed(seed), stored(&whole.snapshot()), Log::new(), Log::new());
        while snapshot.time() < END {
            snapshot = match rng.u8(..3) {
                0 => resumed(Auto, &snapshot, &mut rng, &mut got),
                1 => resumed(Qss3, &snapshot, &mut rng, &mut got),
                _ => resumed(Rodas5p, &snapshot, &mut rng, &mut got),
            };
        }
        let ends =
            finished(Simulation::resume(cells(), Auto, TOLERANCE, &snapshot).unwrap(), &mut got);
        let wanted_ends = finished(whole, &mut want);
        assert!(got.keys().eq(want.keys()) && want.len() >= 16, "seed {seed}: {got:?} {want:?}");
        for ((name, got), want) in got.iter().zip(want.values()) {
            let agree = got.len() == want.len()
                && got.iter().zip(want).all(|(got, want)| (got - want).abs() < 1e-5);
            assert!(agree, "seed {seed}, {name}: {got:?} and not {want:?}");
        }
        ends.into_iter().zip(wanted_ends).for_each(|(got, want)| assert_within(got, want, 1e-5));
    }
}
