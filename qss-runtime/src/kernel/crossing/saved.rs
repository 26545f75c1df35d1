//! Zero crossings as a snapshot has them.
//!
//! Away from an edge a mode follows from its signal. On one it does not, and how it came there decides whether
//! an event is to fire. Reversals are not kept, since a few more crossings collect them again.

use super::judge::next_tick;
use super::{Arrival, Excursion, SLIDES_AFTER};
use crate::kernel::snapshot::format::{Standing, Switch, Timer};
use crate::kernel::{Gap, ZeroCrossing};
use crate::math::{Libm, Scalar, Stair, Staircase};
use crate::model::Signal;

/// The staircase of a signal, its value, and the doubt in that. One that has no value gives nothing.
fn reading(signal: &Signal, now: f64) -> Option<(Staircase, f64, f64)> {
    let reading = match *signal {
        Signal::Clock { stair, offset, rate } => (
            stair,
            offset + rate * now,
            rate.abs() * Gap::Instant.at(now) + Gap::Instant.at(offset),
        ),
        Signal::Curve(ref curve) => {
            (curve.stair, curve.value(), curve.edge_width(now) + curve.clearance())
        }
        _ => return None,
    };
    reading.1.finite().then_some(reading)
}

/// How far `value` is outside the cell of `mode`.
fn overshoot(stair: Staircase, mode: f64, value: f64) -> f64 {
    let (low, high) = stair.cell(mode);
    (low - value).greater(value - high).greater(0.0)
}

impl ZeroCrossing {
    pub(in crate::kernel) fn saved(&self, signal: &Signal, now: f64, is_disturbed: bool) -> Switch {
        let (value, came) = (self.mode, self.came);
        let (standing, direction) = match self.arrival {
            Arrival::Asleep => (Standing::Unused, 0),
            // One on the far side of a surface is of no use until that is pinned again.
            _ if matches!(signal, Signal::Idle) && !is_disturbed => (Standing::Unused, 0),
            _ if self.is_pinned() => (Standing::Sliding, 0),
            _ if self.slides() => (Standing::Chattering, came),
            _ if self.since != now => (Standing::Inside, 0),
            Arrival::Jump => (Standing::Placed, came),
            Arrival::Crossing => (Standing::Crossed, came),
            Arrival::Rebound => (Standing::Rebounded, came),
        };
        let reading =
            reading(signal, now).filter(|_| standing != Standing::Unused && !is_disturbed);
        let overshoot = reading.map_or(0.0, |(stair, signal, _)| overshoot(stair, value, signal));
        Switch { value, standing, direction, overshoot, is_disturbed }
    }

    /// Gives a zeroed one what was `saved`, or else the rule which that breaks.
    pub(in crate::kernel) fn restore(
        &mut self,
        saved: &Switch,
        now: f64,
    ) -> Result<(), &'static str> {
        let Switch { value, standing, direction, overshoot, .. } = *saved;
        if !(value.finite()
            && value == Libm::floor(value)
            && (-1..=1).contains(&direction)
            && (0.0..=f64::MAX).contains(&overshoot))
        {
            return Err(
                "have a whole value, a direction from -1 to 1, and an overshoot of 0 or more",
            );
        }
        (self.mode, self.came, self.since) = (value, direction, now);
        self.arrival = match standing {
            Standing::Unused => Arrival::Asleep,
            // One that slides is pinned again as it heads over its edge.
            Standing::Inside | Standing::Placed | Standing::Sliding => Arrival::Jump,
            Standing::Crossed | Standing::Chattering => Arrival::Crossing,
            Standing::Rebounded => Arrival::Rebound,
        };
        match standing {
            Standing::Inside => {
                (self.came, self.since, self.excursion) = (0, f64::MIN, Excursion::Far)
            }
            Standing::Chattering => self.reversals = SLIDES_AFTER,
            _ => {}
        }
        Ok(())
    }

    /// Whether the function of its signal has its mode among its values.
    pub(in crate::kernel) fn is_possible(&self, signal: &Signal) -> bool {
        match reading(signal, 0.0).map(|(stair, ..)| stair.stair()) {
            Some(Stair::Above | Stair::AtLeast) => (0.0..=1.0).contains(&self.mode),
            Some(Stair::Sign) => self.mode.abs() <= 1.0,
            Some(Stair::Knots) => self.mode >= 0.0,
            _ => true,
        }
    }

    /// Whether its signal is no further outside its cell than it was when `saved`. If it is, this falls asleep.
    pub(in crate::kernel) fn confirm(&mut self, signal: &Signal, saved: f64, now: f64) -> bool {
        let stands = match reading(signal, now) {
            Some((stair, value, doubt)) => {
                self.is_awake() && overshoot(stair, self.mode, value) <= 2.0 * saved + doubt
            }
            None => !self.is_awake(),
        };
        if !stands {
            (self.arrival, self.reversals) = (Arrival::Asleep, 0);
        }
        stands
    }

    /// The number of the next tick follows from the time, so the period may be new.
    pub(in crate::kernel) fn restore_timer(
        &mut self,
        signal: &Signal,
        Timer { mut has_ticked }: Timer,
        now: f64,
    ) {
        if let Signal::Timer { first, period, last } = *signal {
            (self.mode, self.arrival) = (next_tick(first, period, now), Arrival::Jump);
            let time = first + self.mode * period;
            has_ticked &= time == now
                || (now == last
                    && time - last <= Gap::Rounding.at(last.abs().greater(first.abs())));
        }
        if has_ticked {
            self.tick(now);
        }
    }

    pub(in crate::kernel) fn restore_recorder(&mut self) {
        self.arrival = Arrival::Jump;
    }
}
