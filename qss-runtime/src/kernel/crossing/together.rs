//! Which zero crossings are served together, although rounding has put them a hair apart.

use crate::kernel::Due;
use crate::kernel::clock::{SAME_INSTANT, SAME_TICK};
use crate::math::resolution;

/// A zero crossing that is due.
#[derive(Clone, Copy)]
pub struct Party {
    pub due: Due,
    pub is_switch: bool,
}

impl Party {
    /// Whether `other`, which is due at `time`, crosses together with this one, which does so `now`.
    #[inline(always)]
    pub fn draws(self, other: Self, time: f64, now: f64) -> bool {
        let within = |resolutions: f64| time <= now + resolutions * resolution(now);
        within(SAME_INSTANT)
            && match (self.due, other.due) {
                (Due::Clock, Due::Clock) => {
                    within(SAME_TICK) && (self.is_switch || other.is_switch)
                }
                (Due::Clock | Due::Tick | Due::Crossing | Due::Reaching, Due::Reaching) => true,
                // A time event, a switch or a `>=` may turn a crossing into a touch, so it comes first.
                (Due::Crossing, Due::Crossing) => !self.is_switch || other.is_switch,
                (Due::Reaching, Due::Crossing) => other.is_switch,
                _ => false,
            }
    }
}

/// The last to be served of the events and of the switches, for curves and for time.
#[derive(Default)]
pub struct Leaders([[Option<Party>; 2]; 2]);

impl Leaders {
    #[inline(always)]
    pub fn note(&mut self, party: Party) {
        if party.due.only_looks() || party.due == Due::Return {
            return;
        }
        let is_timed = matches!(party.due, Due::Clock | Due::Tick);
        let leader = &mut self.0[usize::from(is_timed)][usize::from(party.is_switch)];
        if party.due != Due::Reaching || leader.is_none() {
            *leader = Some(party);
        }
    }

    /// Whether any of them [draws](Party::draws) `other`.
    #[inline(never)]
    pub fn draw(&self, other: Party, time: f64, now: f64) -> bool {
        self.0.as_flattened().iter().flatten().any(|leader| leader.draws(other, time, now))
    }
}
