//! Whether a group's next step is a series or an implicit one.
//!
//! After a jump or a crossing it is always a series, because a mode is decided by the first derivatives
//! of its signal, and only a series has those exactly. It also gives the next step its scale.

use super::control::stability_limit;
use super::rosenbrock::{Accepted, Rosenbrock};
use crate::math::Scalar;
use crate::storage::zeroed;

/// The steps before the first look at stiffness, and the most between two looks.
const FIRST_WAIT: u32 = 6;
const LONGEST_WAIT: u32 = 256;
/// The implicit steps between two looks at whether they are still needed.
const IMPLICIT_WAIT: u64 = 8;
/// A series is held back by stability if its step is this share of the limit.
const HELD: f64 = 0.5;
/// An implicit step is worth trying only at this many times the length of a series, or more if it
/// costs more. It is given up once it is below half of that.
const LEAST_GAIN: f64 = 4.0;
/// What any step costs beside its arithmetic, in coefficients of a series.
const OVERHEAD: f64 = 400.0;
/// After a jump, a series that is this many times shorter than the last implicit step is stiff.
const COLLAPSE: f64 = 16.0;
/// Once a jump has ended a stiff stretch, the next begins with a step of at most this many times its length.
/// A longer one would mostly be thrown away, and be less accurate where it is used.
const STRETCHES: f64 = 4.0;
/// That cuts it to no less than this share, since the jump may have come early by chance.
const LEAST_CUT: f64 = 1.0 / 32.0;

/// Which steps a method takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Policy {
    Explicit,
    Implicit,
    /// Implicit ones while a group is stiff.
    Adaptive,
}

zeroed!(enum Policy::Explicit);

/// What a group remembers of its stiffness.
pub struct Choice {
    /// The length of the next implicit step, or zero if there has been none.
    proposal: f64,
    /// When the present stiff stretch began.
    since: f64,
    /// The step at which it is next looked at, less the first wait, and the last wait.
    next_look: u64,
    wait: u32,
    pub is_stiff: bool,
    /// Whether the last look found that stability holds a series back.
    pub is_held: bool,
}

zeroed!([] Choice { proposal, since, next_look, wait, is_stiff, is_held });

impl Choice {
    /// The number of steps that a group which has made `steps` will begin as series without a look.
    #[inline(always)]
    pub fn series_ahead(&self, policy: Policy, steps: u64) -> u64 {
        match policy {
            Policy::Explicit => u64::MAX,
            Policy::Adaptive if !self.is_stiff => {
                (self.next_look + u64::from(FIRST_WAIT)).saturating_sub(steps)
            }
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
        if self.proposal > COLLAPSE * length {
            self.wait = 0;
            self.look_after(steps, 0);
        }
    }

    /// Has a group that has made `steps` looked at soon, whatever earlier looks have found.
    pub(super) fn look_afresh(&mut self, steps: u64) {
        self.wait = 0;
        self.look_after(steps, FIRST_WAIT.into());
    }

    fn look_after(&mut self, steps: u64, wait: u64) {
        self.next_look = (steps + wait).saturating_sub(FIRST_WAIT.into());
    }

    /// An implicit step `now`, after one of the length `last`, if the policy calls for one and one passes. A
    /// series would have this `degree` and `cost`, of which the group would bear a `share`.
    #[inline(never)]
    pub(super) fn implicit_step(
        &mut self,
        policy: Policy,
        method: &mut Rosenbrock,
        (steps, evaluations, [now, last]): (u64, u64, [f64; 2]),
        (degree, cost, share): (usize, f64, f64),
    ) -> Option<Accepted> {
        let (can_factor, shortest) = (method.begin(), method.shortest());
        let price = (method.cost() + OVERHEAD) / (cost + OVERHEAD);
        let (limit, gain) = (stability_limit(degree), (2.0 * price).greater(LEAST_GAIN) / share);
        let accepted = if policy == Policy::Implicit && can_factor {
            method.step(
                if self.is_stiff { self.proposal } else { self.proposal.greater(last) },
                shortest,
                true,
            )
        } else if self.is_stiff && can_factor {
            let is_due = steps >= self.next_look + u64::from(FIRST_WAIT);
            if is_due {
                self.look_after(steps, IMPLICIT_WAIT);
            }
            let is_worth = !is_due || self.proposal * method.spectral_radius() > 0.5 * gain * limit;
            is_worth.then(|| method.step(self.proposal, shortest, true)).flatten()
        } else {
            self.is_held =
                self.proposal > COLLAPSE * last || last * method.spectral_radius() > HELD * limit;
            let least = (gain * last).greater(shortest);
            (self.is_held && can_factor && method.is_affordable(evaluations))
                .then(|| method.step(self.proposal.greater(least), least, false))
                .flatten()
        };
        match accepted {
            Some(Accepted { next, .. }) => {
                if !self.is_stiff {
                    self.since = now;
                    self.look_after(steps, IMPLICIT_WAIT);
                }
                (self.proposal, self.is_stiff) = (next, true);
            }
            None => {
                if self.is_stiff || policy == Policy::Implicit {
                    self.proposal = 0.0;
                }
                // Attempts that keep failing, as on a lossless line, cost only a share of the run.
                let wasted = (f64::from(method.attempts) * price).greater(1.0);
                let first = (f64::from(FIRST_WAIT) * wasted).lesser(LONGEST_WAIT.into()) as u32;
                let least = if self.proposal > 0.0 { 1 } else { first };
                (self.wait, self.is_stiff) = ((2 * self.wait).clamp(least, LONGEST_WAIT), false);
                self.look_after(steps, (f64::from(self.wait) / share) as u64);
            }
        }
        accepted
    }
}
