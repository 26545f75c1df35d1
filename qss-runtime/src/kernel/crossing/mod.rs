//! Zero crossings: the comparisons, staircase functions and timers whose *mode* the model reads.
//!
//! A mode holds while its *signal* is within a *cell*, between two *edges*. It changes in one of two
//! ways. After a jump it is *judged* from the signal's value (`judge`). Between jumps the time at
//! which the signal leaves is *planned* (`plan`), and served when it comes due. The state of a zero
//! crossing is how it came to its mode, an [`Arrival`], and what is due next, a [`Due`].
//!
//! | Transition | When | Mode | Arrival |
//! |---|---|---|---|
//! | `judge` | The signal has no value, or its branch is not taken | Stays | `Asleep` |
//! | `judge` | It has one again, or has jumped out of its cell | By the value | `Jump` |
//! | `judge` | It has just crossed, and its new branch heads back | One back | `Jump` |
//! | `cross` | `Crossing`, `Reaching` or `Clock` is due | One on | `Crossing` |
//! | `cross` | The same or `Rebound`, against a crossing of this instant | One back | `Rebound` |
//! | `give_way` | `Return` is due | By the value | `Jump` |
//! | `tick` | `Tick` is due | The next tick | `Crossing` |
//! | `pin` | It turns back, or would fire an event, and the integrator can follow its edge | That of the edge, and one on each side | Stays |
//! | `unpin` | `Release` is due | That of a side, or of the edge | `Jump` |
//!
//! `Refresh` and `Written` lead to `judge`, and `PileUp` to an error. Each transition is followed by
//! a plan, and only a plan chooses what is due, unless a write or the integrator overrules it.
//!
//! A curve that keeps turning back without getting far (its [`Excursion`]) collects *reversals*. A switch
//! with a few slides, and gets hysteresis unless it is `pinned`. An event with many piles up.

mod cubic;
mod curve;
mod judge;
mod leeway;
mod pinned;
#[cfg(feature = "std")]
mod plain;
mod plan;
#[cfg(feature = "serde")]
mod saved;
mod together;

pub(crate) use cubic::Lookahead;
pub(crate) use curve::{CUBIC, Course};
pub(crate) use pinned::{Fate, Side};
#[cfg(feature = "std")]
pub(crate) use plain::Outlook;
pub(super) use together::{Leaders, Turning};

use super::progress::makes_headway;
use super::validity::Trust;
use super::{Change, Crawl};
use crate::math::Scalar;
use crate::model::CrossingId;
use crate::storage::{Agenda, Memory, Queue, Table, Zeroed, lender, zeroed};

/// A switch that has turned back this often without getting far is sliding.
const SLIDES_AFTER: u8 = 3;
/// An event that has done so this often is piling up.
const PILES_UP_AFTER: u8 = 200;
/// Crossings are speeding up if they come this many times as fast as they did. A mere ripple keeps its pace.
const SPEED_UP: f32 = 32.0;

/// What a zero crossing is for.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Role {
    /// Only conditions and handlers read it, or it is a timer.
    Event,
    /// An equation reads it, so it may slide instead of piling up.
    Switch,
    /// The same, and it could slide along the threshold of an event.
    WatchedSwitch,
    /// It has no edges, and records its signal for a `delay`.
    Recorder,
}

/// What happens when the time of a zero crossing comes.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Due {
    /// Its series runs out.
    Refresh,
    /// Nothing yet: a variable that it reads has just been written.
    Written,
    /// A curve crosses an edge.
    Crossing,
    /// A curve reaches an edge that belongs to the far side, as that of `>=` does.
    Reaching,
    /// A curve turns back over the edge that it has just crossed.
    Rebound,
    /// A sliding curve that hysteresis has let past an edge gets no further.
    Return,
    /// The integrator has something to do that the mode is holding up.
    Release,
    /// Nothing: a crossing was due, but the integrator did not confirm it.
    Dismissed,
    /// A clock crosses an edge.
    Clock,
    /// A timer ticks.
    Tick,
    /// Crossings have come too close together to tell apart.
    PileUp,
}

impl Due {
    /// Whether a curve is to go over an edge.
    #[inline(always)]
    pub(super) fn passes_edge(self) -> bool {
        matches!(self, Self::Crossing | Self::Reaching | Self::Rebound | Self::PileUp)
    }

    /// Whether no mode is to change.
    #[inline(always)]
    pub(super) fn only_looks(self) -> bool {
        matches!(self, Self::Refresh | Self::Release | Self::Dismissed)
    }
}

/// How a zero crossing came to its mode.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
enum Arrival {
    /// It has none: it is new, or in a branch that is not taken.
    Asleep,
    Jump,
    Crossing,
    /// By a crossing in the same instant as the change before it.
    Rebound,
}

/// How far a curve has got from the edge that it came in by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
enum Excursion {
    /// No further than rounding.
    Noise,
    /// Not far, compared with its uncertainty.
    Near,
    /// Far enough for the next event to be a new one, but less than its uncertainty.
    Clear,
    Far,
}

zeroed!(enum Role::Event);
zeroed!(enum Due::Refresh);
zeroed!(enum Arrival::Asleep);
zeroed!(enum Excursion::Noise);

/// The state of one zero crossing.
pub struct ZeroCrossing {
    /// The mode, or the number of a timer's next tick.
    pub mode: f64,
    /// When the signal was last on an edge.
    since: f64,
    trust: Trust,
    pub role: Role,
    pub due: Due,
    /// The direction of the planned crossing, and of the last change of mode: 1, -1 or none.
    heading: i8,
    came: i8,
    arrival: Arrival,
    /// The excursion so far, and the one that it will have made by the planned crossing.
    excursion: Excursion,
    foreseen: Excursion,
    /// The number of crossings in a row that turned back soon, without getting far.
    reversals: u8,
    /// The longest time between two crossings since it last got far.
    pace: f32,
    crawl: Crawl,
    /// The number of times that it has switched a piecewise expression, up to the most that fits.
    pub flips: u32,
    pin: pinned::Pin,
    /// The most that has happened to its signal since it was judged, or since its last piece if it records.
    pub change: Change,
    pub leeway: leeway::Leeway,
}

zeroed!([] ZeroCrossing {
    mode, since, trust, role, due, heading, came, arrival, excursion, foreseen, reversals, pace, crawl, flips, pin, change, leeway,
});

impl ZeroCrossing {
    /// One that has yet to be judged.
    pub fn new(role: Role) -> Self {
        Self { role, ..Zeroed::ZERO }
    }

    #[inline(always)]
    pub fn is_switch(&self) -> bool {
        matches!(self.role, Role::Switch | Role::WatchedSwitch)
    }

    #[inline(always)]
    pub fn is_recorder(&self) -> bool {
        self.role == Role::Recorder
    }

    #[inline(always)]
    pub fn is_awake(&self) -> bool {
        self.arrival != Arrival::Asleep
    }

    #[inline(always)]
    pub fn is_on_edge(&self, now: f64) -> bool {
        self.since == now && self.is_awake()
    }

    /// The time since it was last on an edge.
    #[inline(always)]
    pub fn age(&self, now: f64) -> f64 {
        now - self.since
    }

    /// The direction of the planned crossing: 1 or -1.
    #[inline(always)]
    pub fn heading(&self) -> f64 {
        f64::from(self.heading)
    }

    #[inline(always)]
    pub fn slides(&self) -> bool {
        self.is_switch() && self.keeps_reversing()
    }

    #[inline(always)]
    pub fn keeps_reversing(&self) -> bool {
        self.reversals >= SLIDES_AFTER && self.excursion != Excursion::Far
    }

    /// Whether it has crossed an edge in this instant.
    #[inline(always)]
    pub(super) fn has_just_crossed(&self, now: f64) -> bool {
        self.since == now && !matches!(self.arrival, Arrival::Asleep | Arrival::Jump)
    }

    /// Makes the crossing that is due. Returns whether it was awake.
    #[inline(always)]
    pub(super) fn cross(&mut self, now: f64) -> bool {
        let rebounds = self.due != Due::Clock && self.heading == -self.came && self.since == now;
        match self.due {
            Due::Clock => self.reversals = u8::from(!makes_headway(self.since, now)),
            _ => self.count_reversal(now),
        }
        self.since = now;
        self.flip(
            self.mode + self.heading(),
            if rebounds { Arrival::Rebound } else { Arrival::Crossing },
        )
    }

    /// Takes the `mode` that hysteresis has kept it from. Returns whether it was awake.
    pub fn give_way(&mut self, now: f64, mode: f64) -> bool {
        self.since = now;
        self.flip(mode, Arrival::Jump)
    }

    #[inline(always)]
    pub(super) fn tick(&mut self, now: f64) {
        self.mode += 1.0;
        (self.since, self.arrival) = (now, Arrival::Crossing);
    }

    #[inline(always)]
    fn flip(&mut self, mode: f64, arrival: Arrival) -> bool {
        let was_awake = self.is_awake();
        self.came = match was_awake {
            true if mode > self.mode => 1,
            true => -1,
            false => 0,
        };
        (self.mode, self.arrival, self.excursion) = (mode, arrival, Excursion::Noise);
        was_awake
    }

    /// Keeps count of a curve's crossings that come ever faster.
    #[inline(always)]
    fn count_reversal(&mut self, now: f64) {
        if self.excursion >= Excursion::Clear || self.foreseen >= Excursion::Clear {
            (self.reversals, self.pace) = (0, 0.0);
        } else if self.heading != self.came {
            let (interval, excursion) = (self.age(now) as f32, self.excursion.max(self.foreseen));
            let piles_up = !self.is_switch()
                && (self.arrival == Arrival::Rebound || excursion == Excursion::Noise);
            let speeds_up = interval <= self.pace / SPEED_UP || piles_up || self.slides();
            self.reversals = if speeds_up { self.reversals.saturating_add(1) } else { 0 };
            self.pace = self.pace.greater(interval);
        }
    }
}

/// The `S` zero crossings of a model.
pub struct Crossings<S: Memory> {
    pub entries: Table<S, CrossingId, ZeroCrossing>,
    pub queue: Queue<S>,
    /// Those whose next time is in doubt.
    pub stale: Agenda<S>,
    /// Those whose signal may have jumped, so that their mode is in doubt too.
    pub jumped: Agenda<S>,
}

lender!(Crossings { entries, queue, stale, jumped });

impl<S: Memory> core::ops::Index<CrossingId> for Crossings<S> {
    type Output = ZeroCrossing;
    #[inline(always)]
    fn index(&self, id: CrossingId) -> &ZeroCrossing {
        &self.entries[id]
    }
}

impl<S: Memory> core::ops::IndexMut<CrossingId> for Crossings<S> {
    #[inline(always)]
    fn index_mut(&mut self, id: CrossingId) -> &mut ZeroCrossing {
        &mut self.entries[id]
    }
}

impl<S: Memory> Crossings<S> {
    /// Something that a signal reads has changed.
    #[inline(always)]
    pub fn invalidate(&mut self, id: CrossingId, change: Change) {
        if change == Change::Course {
            return self.stale.insert(id.0);
        }
        let crossing = &mut self[id];
        crossing.trust.forget();
        crossing.leeway.withdraw();
        crossing.change = crossing.change.max(change);
        if change == Change::Write {
            crossing.due = Due::Written;
        }
        self.jumped.insert(id.0);
    }

    /// Gives one its next time.
    #[inline(always)]
    pub fn schedule(&mut self, id: CrossingId, time: f64) {
        if time != self.queue.get(id.0) {
            self.queue.set(id.0, time);
        }
    }

    /// Lets one that has been marked for a jump keep its mode, and only be planned.
    pub fn spare_judging(&mut self, id: CrossingId) {
        self.jumped.remove(id.0);
        self.stale.insert(id.0);
    }

    /// Whether a curve is far from its last crossing, and has no next one planned. A plan that finds
    /// it staying inside its cell would then change nothing.
    #[inline(always)]
    pub fn has_no_plans(&self, id: CrossingId, now: f64) -> bool {
        self[id].excursion == Excursion::Far
            && self[id].since < now
            && !self[id].leeway.is_in_use()
            && self.queue.get(id.0) == f64::INFINITY
    }
}
