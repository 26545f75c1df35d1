//! Time, and which differences of it count.

use crate::math::{Scalar, resolution};
use crate::storage::zeroed;

/// The differences of time that the runtime tells apart. Each is a number of resolutions of the clock, so none
/// depends on the unit of time.
#[derive(Clone, Copy)]
pub enum Gap {
    /// The error of a time that takes a few operations to compute. No step is shorter.
    Rounding = 4,
    /// The error of a root. Crossings that are this close are one instant, seen through different roundings.
    Instant = 32,
    /// The way from one end of an instant to the other. What lasts no longer may begin at the last event.
    Fleeting = 64,
    /// The error of a root that is met at a shallow angle. What is this near is about to happen.
    Imminent = 1024,
    /// A move that gets somewhere: a billion of them double the time.
    Headway = 4_000_000,
}

impl Gap {
    /// Its length near a `time`.
    #[inline(always)]
    pub fn at(self, time: f64) -> f64 {
        f64::from(self as u32) * resolution(time)
    }
}

/// The time of a run, and the limits that the settings put on its steps.
pub struct Clock {
    pub now: f64,
    pub start: f64,
    pub max_step: f64,
    pub step_limit: u64,
    pub stepping: super::Stepping,
    /// The seed of the random numbers.
    pub seed: u64,
    /// Whether the first advance has begun. Before it, no condition fires.
    pub has_started: bool,
    /// Whether a `stop;` has yet to be reported.
    pub is_stopping: bool,
}

zeroed!([] Clock { now, start, max_step, step_limit, stepping, seed, has_started, is_stopping });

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

#[cfg(test)]
mod tests {
    use super::*;

    const TIMES: [f64; 6] = [0.0, 1e-30, 0.3, -7.0, 1e9, -1e15];

    #[test]
    fn the_clock_can_count_each_gap() {
        for now in TIMES {
            let gaps = [Gap::Rounding, Gap::Instant, Gap::Fleeting, Gap::Imminent, Gap::Headway];
            let ends = gaps.map(|gap| now + gap.at(now));
            assert!(ends[0] > now && ends.is_sorted_by(|a, b| a < b), "at {now}");
            assert!(after(now, 0.0) > now);
        }
    }
}
