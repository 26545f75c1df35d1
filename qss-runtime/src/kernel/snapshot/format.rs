//! What a snapshot stores. No field is optional, so that formats without names can hold it too.

use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::marker::PhantomData;

use serde::de::{Error as _, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// The version that is written, and the latest that is read.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename = "Snapshot", deny_unknown_fields)]
pub struct Contents {
    /// It comes first, so that a later format is known as one before anything else is read.
    #[serde(deserialize_with = "known_version")]
    pub format_version: u32,
    pub model: String,
    pub start: f64,
    pub time: f64,
    pub seed: u64,
    pub phase: Phase,
    pub states: Section<f64>,
    pub algebraics: Section<f64>,
    pub discretes: Section<f64>,
    pub modes: Section<String>,
    pub inputs: Section<[f64; 3]>,
    pub events: Section<Event>,
    pub waits: Section<Wait>,
    pub timers: Section<Timer>,
    pub switches: Section<Switch>,
    pub histories: Section<History>,
}

fn known_version<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    match u32::deserialize(deserializer)? {
        FORMAT_VERSION => Ok(FORMAT_VERSION),
        0 => Err(D::Error::custom("there is no format version 0")),
        later => Err(D::Error::custom(format_args!(
            "it has format version {later}, and this release reads up to version {FORMAT_VERSION}; \
             update `qss-runtime`"
        ))),
    }
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The first advance has not begun.
    #[default]
    Ready,
    Running,
    /// A `stop;` has yet to be reported.
    Stopping,
    /// An error stands, which no other method could get past.
    Failed,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Event {
    /// It is also the position in its stream of random numbers.
    pub fired: u64,
    /// Whether its condition was false when last read.
    pub is_armed: bool,
    pub due: Turn,
}

/// Whether a handler has yet to run at this instant.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Turn {
    No,
    Yes,
    /// Unless the host takes back the write that has set it off.
    Tentative,
}

/// The condition of a `when .. after`, and the times for which it has made the handler due.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wait {
    pub condition: Event,
    pub pending: Vec<f64>,
}

/// That of an `every` or an `at`.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Timer {
    /// Whether it has ticked at this very time.
    pub has_ticked: bool,
}

/// A comparison, a staircase function or the piece of a table.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Switch {
    pub value: f64,
    pub standing: Standing,
    /// That of its last change, unless it is `Inside` or `Unused`: 1, -1 or none.
    pub direction: i8,
    /// How far rounding or hysteresis has let its argument out of the range for `value`.
    pub overshoot: f64,
    /// Whether a handler of this instant has changed its argument, so that `value` is in doubt.
    pub is_disturbed: bool,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standing {
    /// It is in a branch that is not taken.
    Unused,
    /// It got its value before this instant.
    Inside,
    /// At this instant it has been put on an edge, has crossed one, or has crossed one and back.
    Placed,
    Crossed,
    Rebounded,
    /// It is held on an edge from both sides: exactly, or by hysteresis.
    Sliding,
    Chattering,
}

/// That of a `delay`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct History {
    pub delay: f64,
    /// The value of the `delay` at present.
    pub value: f64,
    pub pieces: Vec<Piece>,
}

/// From the time `start` until the next piece, the `delay` is a polynomial of `rate * (t - start)`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Piece {
    pub start: f64,
    pub rate: f64,
    pub terms: Vec<f64>,
    pub tolerance: f64,
    /// Whether it may begin with a jump that is yet to come.
    pub jumps: bool,
}

/// A map from names, in the order of the model.
#[derive(Clone, PartialEq)]
pub struct Section<T>(pub Vec<(String, T)>);

impl<T> Default for Section<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Serialize> Serialize for Section<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, entry)| (name, entry)))
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Section<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = Section<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a map from names")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Section<T>, A::Error> {
                core::iter::from_fn(|| map.next_entry().transpose())
                    .collect::<Result<_, _>>()
                    .map(Section)
            }
        }
        deserializer.deserialize_map(Entries(PhantomData))
    }
}
