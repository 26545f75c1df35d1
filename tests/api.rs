//! The calls of a simulation: splitting runs, observers, traces and limits.

mod common;
#[path = "../examples/models/papers.rs"]
mod papers;

use common::*;
use papers::*;
use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Name, Observer, Recording, Segment, StreamError, Transition};

qss_model! {
    model Decay { state x = 1; der(x) = -x; }
    model Decay32: f32 { state x = 1; der(x) = -x; }
    model Plate {
        state u[2, 2] = |r, c| r + c / 3;
        for r in 0..2 { for c in 0..2 { der(u[r, c]) = -1e-20 * u[r, c]; } }
    }
    model Saw {
        input rate = 1;
        state x = 0;
        der(x) = sqrt(rate);
        drop: when x > 0.75 { x = 0; }
        when t >= 2.25 { stop; }
    }
}

#[test]
fn a_trace_has_both_ends() {
    let wide = start::<Decay, _>(Qss3, TIGHT).record(1.0, 0.1).unwrap();
    let narrow = start::<Decay32, _>(Qss3, TIGHT).record(1.0, 0.1).unwrap();
    assert_eq!((wide.len(), wide.times()[10]), (11, 1.0));
    assert_eq!(narrow.times(), wide.times());
    narrow.rows().for_each(|(t, x)| assert_within(x[0], (-t).exp(), 1e-5));
    for (end, dt, rows) in
        [(0.3, 0.1, 4), (0.25, 0.1, 4), (0.0, 0.1, 1), (0.05, 0.1, 2), (3.2e-9, 5e-12, 641)]
    {
        let trace = start::<Decay, _>(Qss3, TIGHT).record(end, dt).unwrap();
        assert_eq!((trace.len(), trace.times().last()), (rows, Some(&end)));
    }
}

#[test]
fn a_trace_shows_both_sides_of_events_and_ends_at_a_stop() {
    let recording = Recording::new(5.0, 1.0).variable(Saw::x).event_sides();
    let trace = start::<Saw, _>(Qss2, TIGHT).record_with(&recording).unwrap();
    let want = [
        (0.0, 0.0),
        (0.75, 0.75),
        (0.75, 0.0),
        (1.0, 0.25),
        (1.5, 0.75),
        (1.5, 0.0),
        (2.0, 0.5),
        (2.25, 0.75),
        (2.25, 0.75),
    ];
    assert_eq!(
        (trace.len(), trace.outcome(), trace.events().len()),
        (want.len(), Outcome::Stopped, 2)
    );
    for ((t, x), want) in trace.rows().zip(want) {
        assert_within(t, want.0, 1e-12);
        assert_within(x[0], want.1, 1e-12);
    }
}

#[test]
fn csv_reads_back_exactly_and_streams_the_same() {
    let (mut written, mut streamed) = (Vec::new(), Vec::new());
    let trace = start::<Plate, _>(Qss2, TIGHT).record(1e20, 3e19).unwrap();
    trace.write_csv(&mut written).unwrap();
    start::<Plate, _>(Qss2, TIGHT).stream_csv(&Recording::new(1e20, 3e19), &mut streamed).unwrap();
    assert_eq!(written, streamed);
    let text = String::from_utf8(written).unwrap();
    assert_eq!(text.lines().next(), Some(r#"t,"u[0, 0]","u[0, 1]","u[1, 0]","u[1, 1]""#));
    assert_eq!(text.lines().count(), 6);
    for (line, (t, values)) in text.lines().skip(1).zip(trace.rows()) {
        let numbers: Vec<f64> = line.split(',').map(|number| number.parse().unwrap()).collect();
        assert_eq!((numbers[0], &numbers[1..]), (t, values));
    }
}

#[test]
fn a_full_disk_is_an_error() {
    let mut sim = start::<Decay, _>(Qss2, TIGHT);
    assert!(sim.clone().record(1.0, 0.1).unwrap().write_csv(&mut [0; 50][..]).is_err());
    assert!(matches!(
        sim.stream_csv(&Recording::new(1.0, 0.1), &mut [0; 50][..]),
        Err(StreamError::Io(_))
    ));
}

#[test]
fn a_step_limit_bounds_one_call() {
    let mut sim = start::<Stairs, _>(Qss3, Settings::from(TIGHT).step_limit(100));
    let mut steps = 0;
    while let Err(error) = sim.advance_to(10.0) {
        assert!(matches!(error, Error::StepLimit { limit: 100, .. }));
        assert_count(sim.stats().steps - steps, 1..=100);
        steps = sim.stats().steps;
    }
    let whole = run::<Stairs, _>(Qss3, TIGHT, 10.0);
    assert!(steps > 0);
    assert_eq!((sim.get(Stairs::y), sim.stats()), (whole.get(Stairs::y), whole.stats()));
}

#[test]
fn max_step_bounds_the_time_between_steps() {
    let sim = run::<Saw, _>(Qss3, Settings::from(TIGHT).max_step(0.0625), 0.7);
    assert_eq!(sim.steps(Saw::x), 11);
}

#[test]
fn a_write_lets_a_failed_run_go_on() {
    let mut sim = run::<Saw, _>(Qss2, TIGHT, 0.5);
    assert!(
        matches!(sim.set(Saw::rate, -1.0), Err(Error::Derivative { state, .. }) if state == Saw::x)
    );
    assert!(sim.advance_to(0.6).is_err());
    sim.set(Saw::rate, 4.0).unwrap();
    sim.advance_to(0.6).unwrap();
    assert_within(sim.get(Saw::x), 0.7, 1e-12);
}

#[test]
fn stepping_says_what_happened() {
    let mut sim = start::<Saw, _>(Qss2, TIGHT);
    assert_within(sim.next_time(), 0.75, 1e-12);
    let transitions: Vec<_> = (0..4).map(|_| sim.step().unwrap().unwrap()).collect();
    assert_eq!(transitions[..2], [Transition::Event(Saw::drop.name()); 2]);
    assert!(matches!(transitions[2], Transition::Event(name) if name.base() == "when t >= 2.25"));
    assert_eq!((transitions[3], sim.time()), (Transition::Stop, 2.25));
}

#[test]
#[should_panic(expected = "index 2 is out of range 0..2 for `u`")]
fn an_index_out_of_range_panics() {
    let _ = Plate::u.at((0, 2));
}

#[test]
fn a_simulation_can_be_sent_to_another_thread() {
    let mut sim = start::<Decay, _>(Qss3, TIGHT);
    let x =
        std::thread::spawn(move || sim.advance_to(1.0).map(|_| sim.get(Decay::x))).join().unwrap();
    assert_within(x.unwrap(), (-1_f64).exp(), 1e-5);
}

/// Checks that segments join up, and that x stays within a band about q along each.
struct Band {
    quanta: f64,
    last: std::collections::HashMap<Name, Segment>,
    steps: u64,
    widest: f64,
}

impl Observer for Band {
    fn segment(&mut self, next: &Segment) {
        if let Some(last) = self.last.insert(next.state(), *next) {
            assert_within(last.x(next.start()), next.x(next.start()), 1e-5 * last.quantum());
            for k in 0..=16 {
                let time = last.start() + (next.start() - last.start()) * f64::from(k) / 16.0;
                self.widest = self
                    .widest
                    .max((last.x(time) - last.q(time)).abs() / last.quantum() / self.quanta);
            }
        }
    }

    fn step(&mut self, _: f64, _: Name) {
        self.steps += 1;
    }
}

fn x_stays_in_the_band<K: Method>(method: K) {
    let quanta = match format!("{method:?}").as_str() {
        "Pcqss" => 2.0,
        "Cqss" => 0.5,
        _ => 1.0,
    };
    let mut band = Band { quanta, last: Default::default(), steps: 0, widest: 0.0 };
    let mut sim = start::<Lotka, _>(method, tolerance(1e-3_f64.powf(K::ORDER as f64 / 2.0 + 0.5)));
    sim.advance_with(100.0, &mut band).unwrap();
    assert_within(band.widest, 1.0, 0.02);
    assert!(band.widest <= 1.001, "{}", band.widest);
    assert_eq!(band.steps, sim.stats().steps);
}

mod higher {
    use super::*;
    under_higher_qss!(x_stays_in_the_band);
}

mod first {
    use super::*;
    under_first_order!(x_stays_in_the_band);
}
