//! Whether a group's next step is a series or an implicit one.
//!
//! After a jump or a crossing it is always a series, because a mode is decided by the first derivatives
//! of its signal, and only a series has those exactly. It also gives the next step its scale.

use super::control::stability_limit;
use super::group::Step;
use super::stepper::{Accepted, Point, Policy, Price, Stepper, Wish};
use crate::kernel::Gap;
use crate::math::Scalar;
use crate::storage::zeroed;

/// The steps before the first test of stiffness, and the most between two tests.
const FIRST_WAIT: u32 = 6;
const LONGEST_WAIT: u32 = 256;
/// The implicit steps between two tests of whether they are still needed.
const IMPLICIT_WAIT: u64 = 8;
/// A series is held back by stability if its step is this share of the limit.
const HELD: f64 = 0.5;
/// An implicit step is worth trying only at this many times the length of a series, or more if it
/// costs more. It is given up once it is below half of that.
pub(super) const LEAST_GAIN: f64 = 4.0;
/// What any step costs beside its arithmetic, in coefficients of a series.
pub(super) const OVERHEAD: f64 = 400.0;
/// After a jump, a series that is this many times shorter than the last implicit step is stiff.
const COLLAPSE: f64 = 16.0;
/// Once a jump has ended a stiff stretch, the next begins with a step of at most this many times its length.
/// A longer one would mostly be thrown away, and be less accurate where it is used.
const STRETCHES: f64 = 4.0;
/// That cuts it to no less than this share, since the jump may have come early by chance.
const LEAST_CUT: f64 = 1.0 / 32.0;

/// What a group remembers of its stiffness.
pub struct Choice {
    /// The length of the next implicit step, or zero if there has been none.
    proposal: f64,
    /// When the present stiff stretch began.
    since: f64,
    /// The number of steps after which its stiffness is next tested. No test comes before `FIRST_WAIT`.
    next_test: u64,
    /// The steps between the last two tests. It doubles with each that finds no stiffness.
    wait: u32,
    settling: Settling,
    pub is_stiff: bool,
    /// Whether the last test found that stability holds a series back.
    pub is_held: bool,
    /// Whether that is by a mode which decays more than it turns.
    pub is_damped: bool,
}

zeroed!([] Choice { proposal, since, next_test, wait, settling, is_stiff, is_held, is_damped });

/// How many series it takes until what a jump leaves of a fast mode has died away. Implicit steps fail until then.
pub struct Settling {
    /// Those beyond the first that the last jump called for.
    steps: u8,
    /// One less is tried after so many jumps have needed no more. That doubles each time that it fails.
    streak: u8,
    patience: u8,
    /// Whether a jump has yet to be followed by an implicit step.
    is_under_way: bool,
}

zeroed!([] Settling { steps, streak, patience, is_under_way });

impl Settling {
    /// An implicit step has passed, after `more` series than were planned.
    fn end(&mut self, more: u32) {
        if !core::mem::take(&mut self.is_under_way) {
            return;
        }
        if more > 0 {
            let steps = (u32::from(self.steps) + more.div_ceil(2)).min(FIRST_WAIT) as u8;
            *self =
                Self { steps, streak: 0, patience: self.patience.saturating_mul(2) | 1, ..*self };
        } else if self.streak < self.patience {
            self.streak += 1;
        } else {
            (self.steps, self.streak) = (self.steps.saturating_sub(1), 0);
            self.patience -= self.patience.div_ceil(4);
        }
    }
}

impl Choice {
    /// The number of steps that a group which has made `steps` will begin as series without a test of stiffness.
    #[inline(always)]
    pub fn series_ahead(&self, policy: Policy, steps: u64) -> u64 {
        match policy {
            Policy::Series => u64::MAX,
            Policy::Adaptive if !self.is_stiff => self.next_test().saturating_sub(steps),
            _ => 0,
        }
    }

    /// A step of this `length` follows a jump `now`, which may have ended the stiffness or brought it back.
    #[inline(always)]
    pub(super) fn note_jump(&mut self, now: f64, length: f64, steps: u64) {
        if core::mem::take(&mut self.is_stiff) {
            let useful = (STRETCHES * (now - self.since)).greater(LEAST_CUT * self.proposal);
            self.proposal = self.proposal.lesser(useful);
        }
        self.settling.is_under_way = self.proposal > COLLAPSE * length;
        if self.settling.is_under_way {
            self.wait = 0;
            self.test_after(steps, 1 + u64::from(self.settling.steps));
        }
    }

    /// Has a group that has made `steps` tested soon, whatever earlier tests have found.
    pub(super) fn test_afresh(&mut self, steps: u64) {
        self.wait = 0;
        self.test_after(steps, FIRST_WAIT.into());
    }

    /// Gets ready to take over from a multistep method, whose next step would be of this `length`.
    pub(super) fn resume(&mut self, length: f64, steps: u64) {
        (self.proposal, self.wait) = (length, 0);
        self.test_after(steps, if self.is_stiff { IMPLICIT_WAIT } else { 0 });
    }

    fn test_after(&mut self, steps: u64, wait: u64) {
        self.next_test = steps + wait;
    }

    #[inline(always)]
    fn next_test(&self) -> u64 {
        self.next_test.max(FIRST_WAIT.into())
    }

    /// An implicit step, if the policy calls for one and one passes. The group has made some `steps`, and would bear
    /// a `share` of the cost of a series. A first attempt may cost the `allowance`. See [`Wish::reserve`] for the last.
    #[inline(never)]
    pub(super) fn implicit_step(
        &mut self,
        policy: Policy,
        (stepper, point): (&mut dyn Stepper, &mut Point),
        steps: u64,
        [share, allowance, reserve]: [f64; 3],
    ) -> Option<Step> {
        let (now, last, limit) =
            (point.workspace.now(), point.past.length, stability_limit(point.workspace.degree));
        let (series, mut price) =
            (point.workspace.degree as f64 * point.cells(), stepper.prepare(point));
        if !self.is_stiff && (policy != Policy::Implicit || price.is_none()) {
            self.is_held = self.proposal > COLLAPSE * last || {
                let (rate, decays) = point.workspace.fastest_mode(&point.field);
                self.is_damped = decays;
                last * rate > HELD * limit
            };
        }
        // Factors can cost more than all the rest of a run would, so they wait for the `allowance`.
        let is_affordable = |price: Price| {
            policy == Policy::Implicit || self.is_stiff || (self.is_held && price.cost <= allowance)
        };
        if price.is_some_and(|price| price.is_uncertain && is_affordable(price)) {
            price = stepper.settle(point, false).map(|cost| Price { cost, is_uncertain: false });
        }
        let is_affordable = price.is_some_and(is_affordable);
        let cost = price.map_or(0.0, |price| price.cost);
        let ratio = (cost + OVERHEAD) / (series + OVERHEAD);
        let (gain, least) = ((2.0 * ratio).greater(LEAST_GAIN) / share, Gap::Fleeting.at(now));
        let persisting = |length| Wish { length, least, persists: true, ..Wish::default() };
        let wish = if policy == Policy::Implicit && price.is_some() {
            Some(persisting(if self.is_stiff {
                self.proposal
            } else {
                self.proposal.greater(last)
            }))
        } else if self.is_stiff && price.is_some() {
            let is_due = steps >= self.next_test();
            if is_due {
                self.test_after(steps, IMPLICIT_WAIT);
            }
            let is_worth = !is_due
                || self.proposal * point.workspace.fastest_mode(&point.field).0
                    > 0.5 * gain * limit;
            is_worth.then_some(persisting(self.proposal))
        } else {
            let least = (gain * last).greater(least);
            is_affordable.then_some(Wish {
                length: self.proposal.greater(least),
                least,
                ..Wish::default()
            })
        };
        let before = point.cost;
        if let Some(Accepted { step, next, .. }) =
            wish.and_then(|wish| stepper.step(point, Wish { reserve, ..wish }))
        {
            if !self.is_stiff {
                self.since = now;
                self.settling.end(self.wait);
                self.test_after(steps, IMPLICIT_WAIT);
            }
            (self.proposal, self.is_stiff) = (next, true);
            return Some(step);
        }
        if self.is_stiff || policy == Policy::Implicit {
            self.proposal = 0.0;
        }
        // Attempts that keep failing, as on a lossless line, cost only a share of the run.
        let wasted = ((point.cost - before) / cost * ratio).greater(1.0);
        let first = (f64::from(FIRST_WAIT) * wasted).lesser(LONGEST_WAIT.into()) as u32;
        let least = if self.proposal > 0.0 { 1 } else { first };
        (self.wait, self.is_stiff) = ((2 * self.wait).clamp(least, LONGEST_WAIT), false);
        self.test_after(steps, (f64::from(self.wait) / share) as u64);
        None
    }
}
