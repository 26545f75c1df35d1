//! States that need steps shorter than the clock can count.

use super::Engine;
use super::owner::Owner;
use crate::method::Method;
use crate::model::{Model, StateId};
use crate::place::zeroed;
use crate::real::Float;

/// Counts transitions in a row that the clock can barely tell apart.
pub(super) struct Crawl {
    count: u8,
}

zeroed!([] Crawl { count });

impl Crawl {
    /// Whether the clock tells `now` well apart from `before`.
    #[inline(always)]
    pub fn is_clear(before: f64, now: f64) -> bool {
        now - before > 2.0 * f64::EPSILON * before.abs()
    }

    /// Whether the last transition was clear of the one before it.
    #[cfg(feature = "std")]
    pub fn is_idle(self) -> bool {
        self.count == 0
    }

    /// Notes a transition at `now` after one at `before`. Returns whether the clock has stalled,
    /// which it has from then on until [`Crawl::end`].
    #[inline(always)]
    pub fn stalls(&mut self, before: f64, now: f64) -> bool {
        if Self::is_clear(before, now) && self.count != u8::MAX {
            self.count = 0;
            return false;
        }
        self.count = self.count.saturating_add(1);
        self.has_stalled()
    }

    #[inline(always)]
    pub fn has_stalled(self) -> bool {
        self.count == u8::MAX
    }

    #[inline(always)]
    pub fn end(&mut self) {
        self.count = 0;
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

impl<M: Model, K: Method> Engine<M, K> {
    /// Deals with a state that has stalled, once its transition is complete.
    #[cold]
    pub(super) fn stall(&mut self, id: StateId) {
        let (now, next) = (self.now, self.state_queue.get(id.0));
        let x = self.states.as_ref()[id.0].x(now);
        let runs_away = Self::HAS_WATCHES
            && match K::N {
                1 => M::diagonal(self, id) > Float::of(0.0),
                _ => x[1].sign() * x[2] > Float::of(0.0),
            };
        match self.states.as_mut()[id.0].crawl.goes_on(runs_away, now, next) {
            true => self.state_queue.set(id.0, next.greater(now.next_up())),
            false => self.fail_stalled(Owner::State(id)),
        }
    }
}
