//! The stored format: the samples of each version, and what is refused.

use qss_runtime::Snapshot;
use qss_runtime::prelude::*;
use serde_json::{Value, json};

use crate::common::*;

/// These were taken of [`Line`] under `Auto` at t = 2, just after `tick` and before `noon`, with `feed` set
/// to the ramp t and a seed of 7. They never change, and every release must open them.
const JSON: &str = include_str!("../data/snapshot_v1.json");
const POSTCARD: &[u8] = include_bytes!("../data/snapshot_v1.postcard");

qss_model! {
    model Line {
        size N = 2;
        param lag = 1.5;
        input feed = 0;
        state x = 0;
        state late = 0;
        state stock[N] = 0;
        algebraic root = -1;
        discrete phase: Early | Late = Early;
        discrete drawn = 0;
        der(x) = 1;
        der(late) = delay(x, lag);
        for i in 0..N { der(stock[i]) = if x >= i + 1 { feed } else { 0 }; }
        0 = root^2 - 1 - x;
        tick: every 1 from 1 { drawn = random(); }
        noon: at 2 { phase = Late; }
        echo: when x > 1 after 2 {}
        when x > 3.5 { x = 100; }
    }
}

fn sample() -> Box<Simulation<Line, Auto>> {
    let mut sim = start(Auto, Settings::from(TIGHT).seed(7));
    sim.set_ramp(Line::feed, 0.0, 1.0).unwrap();
    while sim.fired(Line::tick) < 2 {
        sim.advance_to_event(2.0).unwrap();
    }
    sim
}

#[test]
fn the_samples_of_version_1_open() {
    let mut whole = sample();
    whole.advance_to(3.25).unwrap();
    for snapshot in
        [serde_json::from_str::<Snapshot>(JSON).unwrap(), postcard::from_bytes(POSTCARD).unwrap()]
    {
        assert_eq!((snapshot.model(), snapshot.time()), ("Line", 2.0));
        let mut sim = Simulation::resume(Line::default(), Auto, TIGHT, &snapshot).unwrap();
        assert_eq!(sim.get(Line::phase), Line::Early);
        sim.advance_to(3.25).unwrap();
        assert_eq!([Line::tick, Line::noon, Line::echo].map(|label| sim.fired(label)), [3, 1, 1]);
        assert_eq!(
            (sim.get(Line::phase), sim.get(Line::drawn)),
            (Line::Late, whole.get(Line::drawn))
        );
        assert_within(sim.get(Line::late), 1.75 * 1.75 / 2.0, 1e-9);
        assert_within(sim.get(Line::root), -4.25_f64.sqrt(), 1e-9);
        assert_within(sim.get(Line::stock.at(0)), (3.25 * 3.25 - 1.0) / 2.0, 1e-9);
        assert_within(sim.get(Line::stock.at(1)), (3.25 * 3.25 - 4.0) / 2.0, 1e-9);
        sim.advance_to(4.0).unwrap();
        assert_within(sim.get(Line::x), 100.5, 1e-9);
    }
}

/// The error, if any, of reading `json` and resuming `model` from it.
fn refusal(model: Line, json: &Value) -> Option<String> {
    match serde_json::from_str::<Snapshot>(&json.to_string()) {
        Ok(snapshot) => {
            Simulation::resume(model, Auto, TIGHT, &snapshot).err().map(|error| error.to_string())
        }
        Err(error) => Some(error.to_string()),
    }
}

fn parsed() -> Value {
    serde_json::from_str(JSON).unwrap()
}

#[test]
fn a_broken_value_is_named() {
    let cases = [
        ("/format_version", json!(2), "format version 2"),
        ("/model", json!("Other"), "of the model `Other`, and cannot resume `Line`"),
        ("/time", json!(-1), "`time`"),
        ("/phase", json!("ready"), "`phase`"),
        ("/states/stock[1]", json!(null), "states.stock[1]"),
        ("/modes/phase", json!("Noon"), "`phase` in the snapshot must be one of its named values"),
        ("/inputs/feed", json!([1]), "inputs.feed"),
        ("/events/tick/fired", json!(-1), "events.tick.fired"),
        ("/events/tick/fired", json!(u64::MAX), "`tick`"),
        ("/waits/echo/pending", json!([1.0]), "`echo`"),
        ("/switches/echo/value", json!(2), "`echo`"),
        ("/switches/echo/value", json!(0.5), "`echo`"),
        ("/histories/delay(x, lag)/pieces", json!([]), "`delay(x, lag)`"),
        ("/histories/delay(x, lag)/pieces/0/terms", json!(vec![1.0; 99]), "`delay(x, lag)`"),
    ];
    assert_eq!(refusal(Line::default(), &parsed()), None);
    for (path, value, words) in cases {
        let mut json = parsed();
        *json.pointer_mut(path).unwrap() = value;
        let error = refusal(Line::default(), &json).unwrap_or_default();
        assert!(error.contains(words), "{path}: {error}");
    }
}

/// The pointer of each object in `value`.
fn objects(value: &Value, path: String) -> Vec<String> {
    let inner: Vec<_> = match value {
        Value::Object(map) => map.iter().map(|(key, value)| (key.clone(), value)).collect(),
        Value::Array(list) => {
            list.iter().enumerate().map(|(at, value)| (at.to_string(), value)).collect()
        }
        _ => Vec::new(),
    };
    let inner = inner.into_iter().flat_map(|(key, value)| objects(value, format!("{path}/{key}")));
    inner.chain(value.is_object().then(|| path.clone())).collect()
}

#[test]
fn whatever_is_missing_or_added_is_named() {
    let whole = parsed();
    for path in objects(&whole, String::new()) {
        for (key, value) in whole.pointer(&path).unwrap().as_object().unwrap() {
            let (mut fewer, mut more) = (parsed(), parsed());
            fewer.pointer_mut(&path).unwrap().as_object_mut().unwrap().remove(key);
            more.pointer_mut(&path).unwrap()["stranger"] = value.clone();
            for (json, name) in [(fewer, &key[..]), (more, "stranger")] {
                let error = refusal(Line::default(), &json).unwrap_or_default();
                assert!(error.contains(&format!("`{name}`")), "{path}/{key}: {error}");
            }
        }
    }
}

#[test]
fn other_sizes_and_delays_are_refused() {
    for (model, name) in [
        (Line { N: 1, ..Line::default() }, "`stock[1]` is among the states"),
        (Line { N: 3, ..Line::default() }, "`stock[2]` is missing"),
        (Line { lag: 2.0, ..Line::default() }, "`delay(x, lag)`"),
    ] {
        let error = refusal(model, &parsed()).unwrap_or_default();
        assert!(error.contains(name), "{error}");
    }
}

/// Each run is refused or goes on, and none panics or hangs.
#[test]
fn a_damaged_file_is_survived() {
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..3000 {
        let mut bytes = POSTCARD.to_vec();
        bytes[rng.usize(..POSTCARD.len())] = rng.u8(..);
        let settings = Settings::from(TIGHT).step_limit(1000);
        let snapshot = postcard::from_bytes::<Snapshot>(&bytes).ok();
        match snapshot.and_then(|snapshot| {
            Simulation::resume(Line::default(), Auto, settings, &snapshot).ok()
        }) {
            Some(mut sim) => _ = sim.advance_to(4.0),
            None => refused += 1,
        }
    }
    assert!(refused > 1000);
}
