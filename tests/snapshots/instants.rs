//! Snapshots at the moments that are easy to get wrong, and under new parameters.

use qss_runtime::prelude::*;
use qss_runtime::{Error, Method, Model, Table};

use crate::common::*;
use crate::stored;

fn again<M: Model + Clone, K: Method>(sim: &Simulation<M, K>) -> Box<Simulation<M, K>> {
    Simulation::resume(sim.model().clone(), K::default(), TIGHT, &stored(&sim.snapshot())).unwrap()
}

qss_model! {
    model Edges {
        param period = 0.1;
        param limit = 10;
        input knob = 0;
        state x = 0;
        state v = 1;
        discrete order = 0;
        algebraic latch = 1;
        der(x) = 1;
        der(v) = 0.5 - sign(v);
        0 = latch - if latch > 0 { 1 } else { -1 } - 3 * knob;
        leaves: when x > 0 {}
        tick: every period from period until 0.3 {}
        first: at 1 { order = 10 * order + 1; }
        second: at 1 { order = 10 * order + 2; stop; }
        third: when order > 0 { order = 10 * order + 3; }
        turned: when knob > 0.5 {}
        full: when x > limit {}
        slips: when v > 1e-3 {}
    }
}

fn an_event_at_the_start_fires_once(method: impl Method) {
    let mut sim = again(&start::<Edges, _>(method, TIGHT));
    for _ in 0..3 {
        sim.advance_to(0.0).unwrap();
        sim = again(&sim);
    }
    sim.advance_to(0.5).unwrap();
    assert_eq!(sim.fired(Edges::leaves), 1);
}

fn a_tick_at_the_snapshot_is_not_repeated(method: impl Method) {
    let mut sim = start::<Edges, _>(method, TIGHT);
    for (ticks, time) in [(1, 0.1), (1, 0.1), (2, 0.2), (3, 0.3), (3, 0.3), (3, 0.9)] {
        sim.advance_to(time).unwrap();
        sim = again(&sim);
        assert_eq!(sim.fired(Edges::tick), ticks, "at {time}");
    }
}

fn an_instant_goes_on_in_order_and_a_stop_is_kept(method: impl Method) {
    let (mut sim, mut outcomes) = (run::<Edges, _>(method, TIGHT, 0.9), Vec::new());
    for _ in 0..5 {
        outcomes.push(sim.advance_to_event(1.5).unwrap());
        sim = again(&sim);
    }
    let events =
        [Edges::first, Edges::second, Edges::third].map(|label| Outcome::Event(label.name()));
    assert_eq!(outcomes, [&events[..], &[Outcome::Stopped, Outcome::Reached]].concat());
    assert_eq!(sim.get(Edges::order), 123.0);
}

fn a_write_by_the_host_fires_later_or_is_taken_back(method: impl Method) {
    let mut sim = run::<Edges, _>(method, TIGHT, 0.5);
    sim.set(Edges::knob, 1.0).unwrap();
    let (mut kept, mut undone) = (again(&sim), again(&sim));
    undone.set(Edges::knob, 0.0).unwrap();
    kept.advance_to(0.6).unwrap();
    undone.advance_to(0.6).unwrap();
    assert_eq!((kept.fired(Edges::turned), undone.fired(Edges::turned)), (1, 0));
}

fn a_switch_in_a_constraint_remembers_its_side(method: impl Method) {
    let mut sim = run::<Edges, _>(method, TIGHT, 0.5);
    for (knob, latch) in [(1.0, 1.0), (-1.0, -1.0), (1.0, 1.0)] {
        sim.set(Edges::knob, knob).unwrap();
        sim.set(Edges::knob, 0.0).unwrap();
        sim = again(&sim);
        sim.advance_to(sim.time() + 0.1).unwrap();
        assert_eq!(sim.get(Edges::latch), latch);
    }
}

fn new_parameters_count_from_the_snapshot_on(method: impl Method) {
    let snapshot = run::<Edges, _>(method, TIGHT, 0.2).snapshot();
    let mut sim =
        Simulation::resume(Edges { period: 0.0625, limit: 0.1 }, method, TIGHT, &snapshot).unwrap();
    assert_eq!(sim.advance_to_event(0.9).unwrap(), Outcome::Event(Edges::full.name()));
    assert_eq!(sim.time(), 0.2);
    assert_eq!(sim.advance_to_event(0.9).unwrap(), Outcome::Event(Edges::tick.name()));
    assert_eq!((sim.time(), sim.fired(Edges::tick)), (0.25, 3));
}

fn a_state_goes_on_sliding(method: impl Method) {
    let mut sim = run::<Edges, _>(method, TIGHT, 0.9);
    while sim.time() < 2.2 {
        sim.advance_to(sim.time() + 0.01).unwrap();
        sim = again(&sim);
    }
    assert_within(sim.get(Edges::v), 0.0, 3e-6);
    assert_eq!(sim.fired(Edges::slips), 0);
}

macro_rules! with_both {
    ($($case:ident),*) => {$(
        mod $case {
            #[test]
            fn in_groups() { super::$case(qss_runtime::Auto) }
            #[test]
            fn under_qss() { super::$case(qss_runtime::Leqss2) }
        }
    )*};
}

with_both!(
    an_event_at_the_start_fires_once,
    a_tick_at_the_snapshot_is_not_repeated,
    an_instant_goes_on_in_order_and_a_stop_is_kept,
    a_write_by_the_host_fires_later_or_is_taken_back,
    a_switch_in_a_constraint_remembers_its_side,
    new_parameters_count_from_the_snapshot_on,
    a_state_goes_on_sliding
);

qss_model! {
    model Balls: f32 {
        const N = 16;
        state h[N] = |i| 1 + i;
        state v[N] = 0;
        for i in 0..N {
            der(h[i]) = v[i];
            der(v[i]) = -2;
            bounce: when h[i] < 0 { v[i] = -0.5 * v[i]; }
        }
    }
}

/// The first ball lands at t = 1, and its bounces pile up at t = 3.
#[test]
fn units_go_on_to_their_failure_which_is_not_resumed() {
    let mut sim = again(&run::<Balls, _>(Qss2, TIGHT, 1.5));
    sim.advance_to(2.1).unwrap();
    assert_eq!(sim.fired(Balls::bounce), 5);
    assert!(
        matches!(sim.advance_to(4.0), Err(Error::Zeno { event, .. }) if event == Balls::bounce.at(0))
    );
    assert_within(sim.get(Balls::h.at(15)), 16.0 - 9.0, 1e-2);
    let error = Simulation::resume(Balls::default(), Qss2, TIGHT, &sim.snapshot()).unwrap_err();
    assert!(error.to_string().contains("`Balls` had failed"), "{error}");
}

qss_model! {
    model Wave {
        state x = 0;
        der(x) = cos(t);
        now: when x > 0.5 {}
        later: when delay(x, 2) > 0.5 {}
    }

    /// It sticks from t = 0.2 on.
    model Block {
        state v = 0.1;
        der(v) = 0.5 - sign(v);
        slips: when v > 0 {}
    }
}

/// The value of a `delay` moves within its tolerance as a run resumes.
#[test]
fn an_event_is_not_repeated_by_resuming_just_after_it() {
    fn counts(method: impl Method) -> [u64; 2] {
        let mut sim = start::<Wave, _>(method, TIGHT);
        while sim.time() < 60.0 {
            sim.advance_to_event(sim.time() + 0.5).unwrap();
            sim = again(&sim);
        }
        [Wave::now, Wave::later].map(|label| sim.fired(label))
    }
    assert_eq!([counts(Auto), counts(Leqss2)], [[10, 10]; 2]);
}

#[test]
fn a_state_that_slides_stays_on_its_threshold() {
    let mut sim = start::<Block, _>(Auto, TIGHT);
    while sim.time() < 1.0 {
        sim.advance_to(sim.time() + 0.125).unwrap();
        sim = again(&sim);
    }
    assert_within(sim.get(Block::v), 0.0, 1e-14);
    assert_eq!(sim.fired(Block::slips), 0);
}

#[test]
fn a_block_breaks_away_once_however_often_it_is_resumed_at_rest() {
    qss_model! {
        model Nudged {
            state v = 0.3;
            der(v) = 1.2 * sin(t) + 0.21 - if v > 0.3 { 1 } else { -1 };
            starts: when v > 0.3 {}
            backs: when v < 0.3 {}
            rests: when v <= 0.3 {}
        }
    }
    let mut sim = start::<Nudged, _>(Auto, TIGHT);
    while sim.time() < 18.0 {
        sim.advance_to_event(sim.time() + 0.125).unwrap();
        sim = again(&sim);
    }
    // The push is above the friction once in each period, and never below it.
    assert_eq!(
        [Nudged::starts, Nudged::backs, Nudged::rests].map(|label| sim.fired(label)),
        [3, 0, 3]
    );
}

#[test]
fn a_new_table_may_have_other_knots() {
    qss_model! { model Ramp { table line; state sum = 0; der(sum) = interp(t, line); } }
    let ramp = |knots: &[f64]| Ramp { line: Table::new(knots.to_vec(), knots.to_vec()).unwrap() };
    let mut sim =
        Simulation::new(ramp(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 10.0]), Auto, TIGHT).unwrap();
    sim.advance_to(4.5).unwrap();
    let fine = Vec::from_iter((0..=40).map(|knot| f64::from(knot) / 4.0));
    for knots in [&[0.0, 10.0][..], &[4.0, 5.0, 10.0], &[4.5, 6.0, 7.0, 10.0], &fine] {
        let mut sim = Simulation::resume(ramp(knots), Auto, TIGHT, &sim.snapshot()).unwrap();
        sim.advance_to(10.0).unwrap();
        assert_within(sim.get(Ramp::sum), 50.0, 1e-9);
    }
}

#[test]
fn the_delays_of_one_fn_keep_their_own_histories_when_reordered() {
    let snapshot = {
        qss_model! {
            model Lags { fn late(u) = delay(u, 1); state a = 0; state b = 0; der(a) = late(t); der(b) = late(9 * t); }
        }
        run::<Lags, _>(Qss3, TIGHT, 3.0).snapshot()
    };
    qss_model! {
        model Lags { fn late(u) = delay(u, 1); state b = 0; state a = 0; der(b) = late(9 * t); der(a) = late(t); }
    }
    let mut sim = Simulation::resume(Lags::default(), Qss3, TIGHT, &snapshot).unwrap();
    sim.advance_to(4.0).unwrap();
    assert_within(sim.get(Lags::a), 4.5, 1e-9);
    assert_within(sim.get(Lags::b), 40.5, 1e-9);
}

#[test]
fn a_state_that_only_the_old_tolerance_keeps_in_its_domain_is_explained() {
    qss_model! { model Tank { state h = 0; der(h) = -sqrt(h); } }
    let loose = Tolerance { rel: 1e-3, abs: 1e-3 };
    let mut sim = run::<Tank, _>(Qss2, loose, 1.0);
    sim.set(Tank::h, -5e-4).unwrap();
    let error = Simulation::resume(Tank::default(), Qss2, TIGHT, &sim.snapshot()).unwrap_err();
    assert!(error.to_string().contains("`h`") && error.to_string().contains("the old tolerance"));
    let mut sim = Simulation::resume(Tank::default(), Qss2, loose, &sim.snapshot()).unwrap();
    sim.set(Tank::h, 0.0).and_then(|()| sim.set_tolerance(Tank::h, TIGHT)).unwrap();
    assert_eq!((sim.advance_to(2.0), sim.get(Tank::h)), (Ok(Outcome::Reached), 0.0));
}
