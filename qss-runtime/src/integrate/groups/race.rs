//! Whether a group that is not stiff takes series or explicit steps.
//!
//! It goes by measured lengths. After a series, an explicit step is tried at the length from which it would be cheaper.
//! If that passes, more follow, and then one series again to compare with. Each time that the winner is confirmed, the
//! wait for the next comparison grows, so the loser gets a small share of the run.

use super::choice::OVERHEAD;
use super::group::{Phase, Step};
use super::stepper::{Accepted, Point, Stepper, Wish};
use super::taylor::Taylor;
use crate::kernel::Gap;
use crate::math::Scalar;
use crate::math::dense::LEAST_DEGREE;
use crate::storage::zeroed;

/// A stepper whose attempt costs more than this share of a series is not worth trying. Its order is lower.
const DEAREST: f64 = 0.75;
/// Nor is it beside series of a higher degree than this, which are for tight tolerances.
const HIGHEST_DEGREE: usize = LEAST_DEGREE + 4;
/// It must be this many times cheaper to take over.
const MARGIN: f64 = 1.125;
/// The steps between the first two comparisons, how that grows, and the most that it does.
const FIRST_WAIT: u32 = 32;
const WAIT_GROWTH: u32 = 4;
const LONGEST_WAIT: u32 = 256;

/// What a group remembers of the comparison.
pub struct Race {
    /// The length of the next explicit step, or zero if series are ahead.
    proposal: f64,
    /// The number of steps at which the two are next compared, and the wait that has led to that.
    due: u64,
    wait: u32,
    /// See [`Accepted::is_strained`].
    pub is_strained: bool,
}

zeroed!([] Race { proposal, due, wait, is_strained });

impl Race {
    /// Whether the explicit stepper is ahead.
    #[inline(always)]
    pub fn is_led(&self) -> bool {
        self.proposal > 0.0
    }

    /// Whether a group that has made `steps` may take anything but a series.
    #[inline(always)]
    pub fn is_due(&self, steps: u64) -> bool {
        self.is_led() || steps >= self.due
    }

    /// Forgets the last explicit step, since another stepper has gone on from it.
    pub fn resume(&mut self) {
        self.proposal = 0.0;
    }

    /// An explicit step after some `steps`, if one is due and passes.
    pub fn step(
        &mut self,
        stepper: &mut dyn Stepper,
        point: &mut Point,
        steps: u64,
    ) -> Option<Step> {
        let (past, least) = (point.past, Gap::Headway.at(point.workspace.now()));
        let (was_led, is_trial) = (self.is_led(), past.phase == Phase::Series && steps >= self.due);
        let wish = if is_trial {
            let series = Taylor { is_brief: false }.prepare(point)?.cost;
            let ratio =
                stepper.prepare(point).map(|price| (price.cost + OVERHEAD) / (series + OVERHEAD));
            let Some(ratio) =
                ratio.filter(|&ratio| ratio <= DEAREST && point.workspace.degree <= HIGHEST_DEGREE)
            else {
                (self.proposal, self.due) = (0.0, u64::MAX);
                return None;
            };
            let least = least.greater(MARGIN * ratio * past.length);
            Wish { length: self.proposal.greater(least), least, ..Wish::default() }
        } else if was_led && steps < self.due {
            Wish {
                length: self.proposal,
                least,
                continues: past.phase == Phase::Sampled,
                ..Wish::default()
            }
        } else {
            return None;
        };
        let accepted = stepper.step(point, wish);
        self.proposal = accepted.map_or(0.0, |Accepted { next, .. }| next);
        self.is_strained = accepted.is_some_and(|accepted| accepted.is_strained);
        if is_trial || accepted.is_none() {
            let is_confirmed = self.is_led() == was_led && self.wait > 0;
            self.wait =
                if is_confirmed { LONGEST_WAIT.min(WAIT_GROWTH * self.wait) } else { FIRST_WAIT };
            self.due = steps + u64::from(self.wait);
        }
        accepted.map(|accepted| accepted.step)
    }
}
