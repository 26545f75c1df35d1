//! Telling a run that is slow from one that gets nowhere.
//!
//! Time can stop in two ways. Steps can get too short for the clock, which a [`Streak`] counts. Or one instant
//! can take transitions without end, which a [`Cascade`] counts.

use num_traits::PrimInt;

use super::clock::Gap;
use super::{Cause, Fault};
use crate::model::{CrossingId, EventId, Kind};
use crate::storage::{Zeroed, zeroed};

/// Counts steps in a row that make no progress, in an `N`. From `LIMIT` on, they have stalled.
pub struct Streak<N, const LIMIT: usize> {
    count: N,
}

zeroed!([N: Zeroed + Copy, const LIMIT: usize] Streak<N, LIMIT> { count });

impl<N: PrimInt + Into<usize>, const LIMIT: usize> Streak<N, LIMIT> {
    /// Counts one more.
    #[inline(always)]
    pub fn extend(&mut self) {
        self.count = self.count.saturating_add(N::one());
    }

    #[inline(always)]
    pub fn end(&mut self) {
        self.count = N::zero();
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.count.is_zero()
    }

    #[inline(always)]
    pub fn has_stalled(self) -> bool {
        self.count.into() >= LIMIT
    }
}

/// The streak of one state, flow, block or zero crossing. There are many, so it takes one byte.
pub type Crawl = Streak<u8, 255>;

impl Crawl {
    /// Whether `now` is more than a rounding error after `before`.
    #[inline(always)]
    pub fn is_clear(before: f64, now: f64) -> bool {
        now - before > 2.0 * f64::EPSILON * before.abs()
    }

    /// Notes a transition at `now` after one at `before`. Returns whether the clock has stalled,
    /// which it has from then on until [`Streak::end`].
    #[inline(always)]
    pub fn stalls(&mut self, before: f64, now: f64) -> bool {
        if Self::is_clear(before, now) && !self.has_stalled() {
            self.end();
            return false;
        }
        self.extend();
        self.has_stalled()
    }

    /// Whether something that has stalled may go on, one tick at a time. It may while it runs away:
    /// its errors then only put off by a few ticks the event that is to end that, such as the reset
    /// of a spike. The crawl is over if it may not, or if its `next` time is clear of `now` again.
    pub fn goes_on(&mut self, runs_away: bool, now: f64, next: f64) -> bool {
        if !runs_away || Self::is_clear(now, next) {
            self.end();
        }
        runs_away
    }
}

/// Whether a run would get anywhere by moves such as that from `before` to `now`.
#[inline(always)]
pub(crate) fn makes_headway(before: f64, now: f64) -> bool {
    now - before >= Gap::Headway.at(now)
}

/// An instant never settles if it takes this many changes, and some more for each event and
/// zero crossing. That leaves room for a cascade that counts through thousands of values.
const LONGEST_CASCADE: usize = 10_000;
const CHANGES_EACH: usize = 48;

/// What has happened at one time, to tell a long cascade from an endless one.
pub struct Cascade {
    time: f64,
    /// The transitions, and the modes that have flipped after a jump.
    changes: usize,
    /// The last event to fire, and the last other one before it.
    last: [usize; 2],
    has_fired: bool,
}

zeroed!([] Cascade { time, changes, last, has_fired });

impl Cascade {
    /// Counts a change at `now`.
    #[inline(always)]
    pub(super) fn extend(&mut self, now: f64) {
        if self.time != now {
            *self = Self { time: now, ..Self::ZERO };
        }
        self.changes += 1;
    }

    /// Whether there have been too many, for a model with this many events and zero crossings.
    #[inline(always)]
    pub(super) fn is_endless(&self, size: usize) -> bool {
        self.changes > LONGEST_CASCADE + CHANGES_EACH * size
    }

    #[inline(always)]
    pub(super) fn note_event(&mut self, id: EventId) {
        if !self.has_fired || self.last[0] != id.0 {
            self.last = [id.0, if self.has_fired { self.last[0] } else { id.0 }];
        }
        self.has_fired = true;
    }

    #[inline(always)]
    pub fn forget(&mut self) {
        self.changes = 0;
    }

    /// Reports an endless one, whose last transition was of a zero crossing or else of an event.
    #[cold]
    pub(super) fn fail(&mut self, crossing: Option<CrossingId>, fault: &mut Fault) {
        self.forget();
        let (subject, other) = match crossing {
            Some(id) => ((Kind::Crossing, id.0), None),
            None => ((Kind::Event, self.last[0]), Some(self.last[1])),
        };
        fault.raise_with(Cause::Unsettled, subject, other);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crawl_stalls_only_if_it_is_unbroken() {
        let (mut crawl, tick) = (Crawl::ZERO, 1_f64.next_up());
        for _ in 0..3 {
            assert!((1..255).all(|_| !crawl.stalls(1.0, tick)));
            assert!(!crawl.stalls(1.0, 1.001) && crawl.is_empty());
        }
        assert_eq!((1..1000).find(|_| crawl.stalls(1.0, tick)), Some(255));
        assert!(crawl.stalls(1.0, 2.0), "a stall stands until it is ended");
        assert!(crawl.goes_on(true, 1.0, tick) && crawl.has_stalled());
        assert!(!crawl.goes_on(false, 1.0, tick) && crawl.is_empty());
    }

    #[test]
    fn headway_does_not_depend_on_the_unit_of_time() {
        for now in [1e-20, 1.0, 1e20] {
            assert!(makes_headway(now * (1.0 - 1e-6), now));
            assert!(!makes_headway(now * (1.0 - 1e-12), now));
        }
    }

    #[test]
    fn a_cascade_is_endless_only_within_one_instant() {
        let mut cascade = Cascade::ZERO;
        (0..=LONGEST_CASCADE).for_each(|_| cascade.extend(1.0));
        assert!(cascade.is_endless(0) && !cascade.is_endless(1));
        cascade.extend(1_f64.next_up());
        assert!(!cascade.is_endless(0));
    }
}
