//! Which zero crossings are served together, although rounding has put them a hair apart.

use crate::kernel::{Due, Gap, ZeroCrossing};

/// A zero crossing that is due.
#[derive(Clone, Copy)]
pub struct Turning {
    pub due: Due,
    pub is_switch: bool,
}

impl Turning {
    #[inline(always)]
    pub fn of(crossing: &ZeroCrossing) -> Self {
        Self { due: crossing.due, is_switch: crossing.is_switch() }
    }

    /// Whether `other`, which is due at `time`, crosses together with this one, which does so `now`.
    #[cfg_attr(feature = "std", inline(always))]
    #[cfg_attr(not(feature = "std"), inline(never))]
    pub fn draws(self, other: Self, time: f64, now: f64) -> bool {
        let within = |gap: Gap| time <= now + gap.at(now);
        within(Gap::Instant)
            && match (self.due, other.due) {
                (Due::Clock, Due::Clock) => {
                    within(Gap::Rounding) && (self.is_switch || other.is_switch)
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
pub struct Leaders([[Option<Turning>; 2]; 2]);

impl Leaders {
    #[inline(always)]
    pub fn note(&mut self, turning: Turning) {
        if turning.due.only_looks() || turning.due == Due::Return {
            return;
        }
        let is_timed = matches!(turning.due, Due::Clock | Due::Tick);
        let leader = &mut self.0[usize::from(is_timed)][usize::from(turning.is_switch)];
        if turning.due != Due::Reaching || leader.is_none() {
            *leader = Some(turning);
        }
    }

    /// Whether any of them [draws](Turning::draws) `other`.
    #[inline(never)]
    pub fn draw(&self, other: Turning, time: f64, now: f64) -> bool {
        self.0.as_flattened().iter().flatten().any(|leader| leader.draws(other, time, now))
    }
}
