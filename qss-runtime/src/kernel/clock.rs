//! Time, and what counts as the same instant and as no progress.

use crate::math::{Scalar, resolution};
use crate::storage::zeroed;

/// Crossings this many resolutions of the clock apart are one instant, seen through different roundings.
pub(crate) const SAME_INSTANT: f64 = 32.0;
/// The same for conditions that are affine in time, whose times are one quotient and far more exact.
pub(crate) const SAME_TICK: f64 = 4.0;
/// A series that lasts for no more resolutions than this just after a jump may lie next to a
/// singularity, because a switch is a few of them late.
pub(crate) const FLEETING: f64 = 64.0;

/// The time of a run, and the limits that the settings put on its steps.
pub struct Clock {
    pub now: f64,
    pub start: f64,
    pub max_step: f64,
    pub step_limit: u64,
    /// The seed of the random numbers.
    pub seed: u64,
    /// Whether the first advance has begun. Before it, no condition fires.
    pub has_started: bool,
}

zeroed!([] Clock { now, start, max_step, step_limit, seed, has_started });

impl Clock {
    /// Moves on to `time`, with nothing happening on the way.
    #[inline(always)]
    pub fn move_to(&mut self, time: f64) {
        (self.now, self.has_started) = (time, true);
    }
}

/// The time that is `wait` after `now`, and always later than it.
#[inline(always)]
pub(crate) fn after(now: f64, wait: f64) -> f64 {
    now + wait.greater(resolution(now))
}

/// Whether a run would get anywhere by moves such as that from `before` to `now`.
#[inline(always)]
pub(crate) fn makes_headway(before: f64, now: f64) -> bool {
    /// A billion moves of this many resolutions double the time.
    const HEADWAY: f64 = 4e6;
    now - before >= HEADWAY * resolution(now)
}

/// Counts transitions in a row that the clock can barely tell apart.
pub struct Crawl {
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
