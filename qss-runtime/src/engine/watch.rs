//! Watches: comparisons, staircase functions and timers, whose level the rest of the model reads.
//!
//! A level changes in one of two ways. After a jump it is *judged* from the signal's value. Between
//! jumps the time of its next crossing is *planned*, and it flips when that comes due. This file
//! has what is common, and the watches of time alone; `curve` has the others.

use super::align::Wanted;
use super::fault::Cause;
use super::horizon::Trust;
use super::stall::Crawl;
use super::view::Change;
use super::{Did, Engine};
use crate::class::{Class, each_slot};
use crate::method::Method;
use crate::model::{Model, Signal, WatchId};
use crate::name::Kind;
use crate::place::zeroed;
use crate::real::{Float, grain};
use crate::stair::Stair;

/// Crossings this many grains of time apart are one instant, seen through different roundings.
pub(super) const SAME_INSTANT: f64 = 32.0;
/// The same for conditions on time alone, which are far more exact.
const SAME_TICK: f64 = 4.0;

/// What happens when a watch's time comes.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Due {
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
    /// The q of states that rest takes a curve over an edge.
    Release,
    /// Nothing: a crossing was due, but it came of the gaps between x and q alone.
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
    fn is_crossing(self) -> bool {
        matches!(self, Self::Crossing | Self::Reaching | Self::Rebound | Self::PileUp)
    }
}

/// How a watch came to its level.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Arrival {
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
pub(super) enum Reach {
    /// No further than rounding.
    Noise,
    /// Not far, compared with the quanta.
    Near,
    /// Far enough for the next event to be a new one, but less than a quantum.
    Clear,
    Far,
}

zeroed!(enum Due::Refresh);
zeroed!(enum Arrival::Asleep);
zeroed!(enum Reach::Noise);

pub(super) struct Watch {
    /// The level, or the number of a timer's next tick.
    pub level: f64,
    /// When the signal was last on an edge.
    pub since: f64,
    pub trust: Trust,
    pub due: Due,
    /// The direction of the planned crossing, and of the last change of level.
    pub heading: i8,
    pub came: i8,
    pub arrival: Arrival,
    /// The reach so far, and the reach that the planned crossing will have had.
    pub reach: Reach,
    pub foreseen: Reach,
    /// The number of crossings in a row that turned back soon, without getting far.
    pub strikes: u8,
    /// The longest time between two crossings since it last got far.
    pace: f32,
    pub crawl: Crawl,
}

zeroed!([] Watch { level, since, trust, due, heading, came, arrival, reach, foreseen, strikes, pace, crawl });

impl Watch {
    /// Keeps count of a curve's crossings that come ever faster. A ripple of less than a quantum
    /// turns back as often, but keeps its pace.
    #[inline(always)]
    fn count_strike(&mut self, now: f64, is_switch: bool) {
        let (interval, reach) = ((now - self.since) as f32, self.reach.max(self.foreseen));
        if reach >= Reach::Clear {
            (self.strikes, self.pace) = (0, 0.0);
        } else if self.heading != self.came {
            let piles_up =
                !is_switch && (self.arrival == Arrival::Rebound || reach == Reach::Noise);
            let hurries = interval <= self.pace / 32.0 || piles_up || self.slides(is_switch);
            self.strikes = if hurries { self.strikes.saturating_add(1) } else { 0 };
            self.pace = self.pace.greater(interval);
        }
    }

    /// Whether it has crossed an edge in this instant.
    #[inline(always)]
    pub fn has_just_crossed(&self, now: f64) -> bool {
        self.since == now && !matches!(self.arrival, Arrival::Asleep | Arrival::Jump)
    }
}

/// The times at which `offset + rate t` enters and leaves the cell of `level`.
#[inline(always)]
fn clock_times(stair: Stair, level: f64, offset: f64, rate: f64) -> (f64, f64) {
    let (low, high) = stair.cell(level);
    let (entry, exit) = if rate > 0.0 { (low, high) } else { (high, low) };
    ((entry - offset) / rate, (exit - offset) / rate)
}

impl<M: Model, K: Method> Engine<M, K> {
    /// Serves all the watches that are due now. Returns the most notable.
    #[inline(always)]
    pub(super) fn serve_watches(&mut self) -> Did {
        // Every crossing is confirmed in the modes that led to it, before any of those changes.
        let did = self.take_due_watches();
        let mut from = 0;
        while let Some(slot) = self.unplanned.next(from) {
            self.serve(WatchId(slot));
            from = slot + 1;
        }
        did
    }

    /// Moves the watches of this instant from their queue to the agenda of the unplanned.
    #[inline(always)]
    fn take_due_watches(&mut self) -> Did {
        let now = self.now;
        let mut id = WatchId(self.watch_queue.first(now));
        let mut did = Did::Look(id);
        // The last to be served of the other watches and of the switches, for curves and for time.
        let mut leaders = [None; 4];
        loop {
            let mut due = self.watches.as_ref()[id.0].due;
            if due.is_crossing() && !self.confirms(id) {
                due = Due::Dismissed;
                self.watches.as_mut()[id.0].due = due;
            }
            self.watch_queue.set(id.0, f64::INFINITY);
            self.unplanned.insert(id.0);
            let only_looks = matches!(due, Due::Refresh | Due::Release | Due::Dismissed);
            if !only_looks && matches!(did, Did::Look(_)) {
                did = Did::Switch(id);
            }
            if M::UNITS.count > 0 {
                // Units must not affect each other, even in the last bit.
                for other in M::UNITS.watches_beside(id) {
                    if self.joins(id, due, other) {
                        self.watch_queue.set(other.0, now);
                    }
                }
            } else if !only_looks && due != Due::Return {
                let is_timed = matches!(due, Due::Clock | Due::Tick);
                let leader =
                    &mut leaders[2 * usize::from(is_timed) + usize::from(M::is_switch(id))];
                if due != Due::Reaching || leader.is_none() {
                    *leader = Some((id, due));
                }
            }
            self.watch_queue.settle();
            let time = self.watch_queue.time();
            if time > now + SAME_INSTANT * grain(now) {
                return did;
            }
            id = WatchId(self.watch_queue.first(time));
            if time > now
                && !leaders.iter().flatten().any(|&(leader, due)| self.joins(leader, due, id))
            {
                return did;
            }
        }
    }

    /// Whether a watch that is due a hair from now crosses together with one that has just crossed.
    #[inline(always)]
    fn joins(&self, leader: WatchId, due: Due, other: WatchId) -> bool {
        let within =
            |grains: f64| self.watch_queue.get(other.0) <= self.now + grains * grain(self.now);
        within(SAME_INSTANT)
            && match (due, self.watches.as_ref()[other.0].due) {
                (Due::Clock, Due::Clock) => {
                    within(SAME_TICK) && (M::is_switch(leader) || M::is_switch(other))
                }
                (Due::Clock | Due::Tick | Due::Crossing | Due::Reaching, Due::Reaching) => true,
                // A time event, a switch or a `>=` may turn a crossing into a touch, so it comes first.
                (Due::Crossing, Due::Crossing) => !M::is_switch(leader) || M::is_switch(other),
                (Due::Reaching, Due::Crossing) => M::is_switch(other),
                _ => false,
            }
    }

    #[inline(always)]
    fn serve(&mut self, id: WatchId) {
        let (now, watch) = (self.now, &mut self.watches.as_mut()[id.0]);
        let due = watch.due;
        match due {
            Due::Refresh | Due::Written => {
                self.stats.refreshes += 1;
                self.jumped.insert(id.0);
            }
            Due::PileUp => {
                self.fail(Cause::Zeno, Kind::Watch, id.0);
            }
            Due::Dismissed => {}
            Due::Release => _ = self.gather(id, Wanted::Resting),
            Due::Return => {
                // The middle level of `sign` has no width, so the level is read from the signal.
                watch.since = now;
                if let Signal::Curve(curve) = M::signal(self, id) {
                    self.flip(id, curve.stair.level(curve.series.terms[0]), Arrival::Jump);
                }
            }
            Due::Tick => {
                watch.level += 1.0;
                (watch.since, watch.arrival) = (now, Arrival::Crossing);
                M::readers_of_level(&mut self.marker(Change::Jump), id);
            }
            Due::Crossing | Due::Reaching | Due::Rebound | Due::Clock => {
                let rebounds =
                    due != Due::Clock && watch.heading == -watch.came && watch.since == now;
                match due {
                    Due::Clock => watch.strikes = u8::from(now - watch.since < 1e6 * grain(now)),
                    _ => watch.count_strike(now, M::is_switch(id)),
                }
                let arrival = if rebounds { Arrival::Rebound } else { Arrival::Crossing };
                watch.since = now;
                let level = watch.level + f64::from(watch.heading);
                self.flip(id, level, arrival);
            }
        }
    }

    /// See [`View::edge`](crate::model::View::edge).
    pub(super) fn edge_of(&self, id: WatchId, time: f64) -> f64 {
        let watch = &self.watches.as_ref()[id.0];
        if self.jumped.contains(id.0) || !self.stale_partials.is_empty() {
            f64::NAN
        } else if watch.since == time && watch.arrival != Arrival::Asleep && self.started {
            watch.level
        } else {
            f64::INFINITY
        }
    }

    /// Gives a watch another level, and marks all that reads it.
    #[inline]
    pub(super) fn flip(&mut self, id: WatchId, level: f64, arrival: Arrival) {
        let watch = &mut self.watches.as_mut()[id.0];
        let was_awake = watch.arrival != Arrival::Asleep;
        watch.came = if !was_awake {
            0
        } else if level > watch.level {
            1
        } else {
            -1
        };
        watch.level = level;
        watch.arrival = arrival;
        watch.reach = Reach::Noise;
        self.stats.events += u64::from(was_awake && self.started && M::is_switch(id));
        M::readers_of_level(&mut self.marker(Change::Jump), id);
    }

    /// Judges every watch whose signal may have jumped, until all levels agree with their signals.
    #[inline(always)]
    pub(super) fn judge_jumped(&mut self) {
        self.add_up();
        if !self.jumped.is_empty() {
            self.judge_all();
        }
    }

    #[inline(never)]
    fn judge_all(&mut self) {
        let (mut flips, mut last) = (0, None);
        while let Some(slot) = self.jumped.pop() {
            self.unplanned.insert(slot);
            if flips > 1000 + 16 * M::Watches::LEN {
                // Only switches inside constraints can feed back like this.
                if let Some(fault) = self.fail(Cause::Unsettled, Kind::Watch, slot) {
                    fault.set_other(last);
                }
            } else if self.judge(WatchId(slot)) {
                (flips, last) = (flips + 1, Some(slot));
                self.add_up();
            }
        }
    }

    /// Returns whether the level changed.
    #[inline(always)]
    fn judge(&mut self, id: WatchId) -> bool {
        let signal = M::signal(self, id);
        let (now, watch) = (self.now, &self.watches.as_ref()[id.0]);
        let awake = watch.arrival != Arrival::Asleep && self.started;
        let level = match signal {
            Signal::Idle => f64::NAN,
            Signal::Timer { first, period } => {
                // The quotient is rounded, so it only says where to look.
                let near = (-Float::floor((first - now) / period) - 1.0).greater(0.0);
                let late = |tick: &f64| first + tick * period >= now;
                let tick = [near, near + 1.0].into_iter().find(late).unwrap_or(near + 2.0);
                let watch = &mut self.watches.as_mut()[id.0];
                (watch.level, watch.arrival) = (tick, Arrival::Jump);
                return false;
            }
            Signal::Clock { stair, offset, rate } => {
                // Judged by the times that it is planned with, it cannot undo its own crossing.
                let (entry, exit) = clock_times(stair, watch.level, offset, rate);
                let stays =
                    awake && rate != 0.0 && entry - SAME_TICK * grain(now) <= now && now <= exit;
                let value = offset + rate * now;
                let turns_back = rate * f64::from(watch.came) < 0.0
                    && (exit - now).abs() <= SAME_TICK * grain(now);
                match (stays, value.is_finite()) {
                    // It has crossed on a branch that ends at the edge, and so has only touched.
                    _ if turns_back && watch.has_just_crossed(now) => {
                        watch.level - f64::from(watch.came)
                    }
                    (true, _) => watch.level,
                    (false, true) => stair.level(value),
                    (false, false) => f64::NAN,
                }
            }
            Signal::Curve(curve) => self.judge_curve(id, &curve, awake),
        };
        // A NaN may come from a level that is yet to be judged. If it stays, planning reports it.
        let watch = &mut self.watches.as_mut()[id.0];
        if level.is_nan() {
            (watch.arrival, watch.strikes) = (Arrival::Asleep, 0);
            return false;
        }
        let flips = level != watch.level;
        if flips {
            self.flip(id, level, Arrival::Jump);
        } else if watch.arrival == Arrival::Asleep {
            (watch.arrival, watch.came) = (Arrival::Jump, 0);
        }
        flips
    }

    /// Finds the next time of each watch for which that is in doubt.
    #[inline(never)]
    pub(super) fn plan_all(&mut self) {
        if !(Self::UNROLLS && M::Watches::LEN <= 4) {
            while let Some(slot) = self.unplanned.pop() {
                self.plan(WatchId(slot));
            }
            return;
        }
        // With constant slots, the compiler resolves what kind each is, and shares what they read.
        each_slot!(k in M::Watches => {
            if self.unplanned.take(k) {
                self.plan(WatchId(k));
            }
        });
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan(&mut self, id: WatchId) {
        let now = self.now;
        let time = match M::signal(self, id) {
            Signal::Idle => f64::INFINITY,
            Signal::Timer { first, period } => {
                let watch = &mut self.watches.as_mut()[id.0];
                let time = first + watch.level * period;
                let stuck = time < now || (time == now && watch.arrival == Arrival::Crossing);
                watch.due = if stuck { Due::PileUp } else { Due::Tick };
                time.greater(now)
            }
            Signal::Clock { offset, rate, .. } if !(offset + rate).is_finite() => self.reject(id),
            Signal::Clock { rate: 0.0, .. } => f64::INFINITY,
            Signal::Clock { stair, offset, rate } => {
                let watch = &mut self.watches.as_mut()[id.0];
                let (entry, time) = clock_times(stair, watch.level, offset, rate);
                // The cell of `sign` at zero has no width, so it alone is left as it is entered.
                let passes = stair == Stair::Sign && time == entry;
                let piles_up = watch.since == now
                    && watch.strikes > 0
                    && !passes
                    && time - now <= 16.0 * grain(now);
                let again = piles_up && (time > now || watch.arrival == Arrival::Crossing);
                watch.due = if again { Due::PileUp } else { Due::Clock };
                watch.heading = if rate > 0.0 { 1 } else { -1 };
                time.greater(now)
            }
            Signal::Curve(curve) if self.is_quiet(id, &curve) => {
                self.watches.as_mut()[id.0].due = Due::Refresh;
                return;
            }
            Signal::Curve(curve) => {
                let time = self.plan_curve(id, curve);
                let time = self.unless_held(id, &curve, time);
                let watch = &mut self.watches.as_mut()[id.0];
                // Only a series that is cut short is ever refreshed over and over.
                let refreshes = Self::CURVES.terms > 4 || Self::CURVES.open;
                if refreshes && watch.due == Due::Refresh && watch.crawl.stalls(now, time) {
                    watch.crawl.end();
                    self.fail(Cause::Stalled, Kind::Watch, id.0);
                }
                time
            }
        };
        if time != self.watch_queue.get(id.0) {
            self.watch_queue.set(id.0, time);
        }
    }

    /// Reports a signal that is not finite. Returns the time at which to look again.
    #[cold]
    pub(super) fn reject(&mut self, id: WatchId) -> f64 {
        self.fail(Cause::Condition, Kind::Watch, id.0);
        self.watches.as_mut()[id.0].due = Due::Refresh;
        self.now
    }
}
