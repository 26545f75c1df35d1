//! Finding a mode from the value of its signal, after a jump.

use super::Arrival;
use crate::kernel::{Change, Clock, Due, Gap, ZeroCrossing};
use crate::math::{Libm, Scalar, Staircase};
use crate::model::{Curve, Signal};

/// The times at which `offset + rate t` enters and leaves the cell of `mode`.
#[inline(always)]
pub(super) fn clock_times(stair: Staircase, mode: f64, offset: f64, rate: f64) -> (f64, f64) {
    let (low, high) = stair.cell(mode);
    let (entry, exit) = if rate > 0.0 { (low, high) } else { (high, low) };
    ((entry - offset) / rate, (exit - offset) / rate)
}

impl ZeroCrossing {
    /// Makes the mode agree with `signal`, whose next time was `planned`. If that changes it, this
    /// gives whether it was awake.
    #[inline(always)]
    pub(in crate::kernel) fn judge(
        &mut self,
        signal: &Signal,
        clock: &Clock,
        planned: f64,
    ) -> Option<bool> {
        let (now, is_running) = (clock.now, self.is_awake() && clock.has_started);
        let mode = match *signal {
            Signal::Idle => None,
            Signal::Alarm(_) | Signal::Postponed(_) => return None,
            Signal::Timer { first, period, .. } => {
                (self.mode, self.arrival) = (next_tick(first, period, now), Arrival::Jump);
                return None;
            }
            Signal::Clock { stair, offset, rate } => {
                self.mode_of_clock((stair, offset, rate), now, is_running)
            }
            Signal::Curve(ref curve) if !curve.value().is_finite() => None,
            Signal::Curve(ref curve) if is_running => Some(self.mode_of_curve(curve, now, planned)),
            Signal::Curve(ref curve) => {
                self.since = now;
                if !self.is_recorder() {
                    self.change = Change::Course;
                }
                Some(curve.stair.mode(curve.value()))
            }
        };
        match mode {
            // Its value may wait for another mode that is yet to be judged. If not, its plan reports it.
            None => (self.arrival, self.reversals) = (Arrival::Asleep, 0),
            Some(mode) if mode != self.mode => return Some(self.flip(mode, Arrival::Jump)),
            Some(_) if !self.is_awake() => (self.arrival, self.came) = (Arrival::Jump, 0),
            Some(_) => {}
        }
        None
    }

    /// Judged by the times that it is planned with, a clock cannot undo its own crossing.
    #[inline(always)]
    fn mode_of_clock(
        &self,
        (stair, offset, rate): (Staircase, f64, f64),
        now: f64,
        is_running: bool,
    ) -> Option<f64> {
        let (entry, exit) = clock_times(stair, self.mode, offset, rate);
        let (slack, value) = (Gap::Rounding.at(now), offset + rate * now);
        let turns_back = rate * f64::from(self.came) < 0.0 && (exit - now).abs() <= slack;
        if turns_back && self.has_just_crossed(now) {
            // It has crossed on a branch that ends at the edge, and so has only touched.
            return Some(self.mode - f64::from(self.came));
        }
        let stays = is_running && rate != 0.0 && entry - slack <= now && now <= exit;
        if stays { Some(self.mode) } else { value.is_finite().then(|| stair.mode(value)) }
    }

    /// The mode that a curve's value calls for. In doubt the mode stays.
    #[inline(always)]
    fn mode_of_curve(&mut self, curve: &Curve, now: f64, planned: f64) -> f64 {
        let (value, (low, high)) = (curve.value(), curve.stair.cell(self.mode));
        // A history may come to rest on an edge, and is only there to within rounding.
        let is_echo = !self.is_recorder()
            && core::mem::replace(&mut self.change, Change::Course) == Change::Echo;
        let edge = [low, high]
            .into_iter()
            .find(|edge| is_echo && (value - edge).abs() <= curve.edge_width(now));
        let value = edge.unwrap_or(value);
        let (mode, slides) = (curve.stair.mode(value), self.slides());
        if (value == low || value == high) && !slides {
            // On the edge to the last bit, `<` differs from `<=`. But a signal that was about to
            // cross, and now heads back, has only touched.
            let inward = if value == low { 1.0 } else { -1.0 } * curve.motion();
            if inward > 0.0 && self.due == Due::Crossing && planned <= now + Gap::Imminent.at(now) {
                return self.mode;
            }
            (self.since, self.arrival) = (now, Arrival::Jump);
            return mode;
        }
        // A switch is a little off in time, and so is the value after it. A write is not.
        let width = if self.due == Due::Written {
            curve.edge_width_when_written()
        } else {
            curve.edge_width(now)
        };
        let doubt = width + if slides { curve.clearance() } else { 0.0 };
        if self.has_just_crossed(now) {
            let depth = if self.came > 0 { value - low } else { high - value };
            let turns_back = f64::from(self.came) * curve.motion() < 0.0;
            if depth > doubt {
                // It has left the edge, so there is nothing to rebound from.
                self.arrival = Arrival::Jump;
            } else if turns_back && !slides && self.due == Due::Crossing && depth >= -doubt {
                // It has crossed on a branch that ends at the edge, and so has only touched.
                return self.mode - f64::from(self.came);
            }
        }
        if value >= low - doubt && value <= high + doubt { self.mode } else { mode }
    }
}

/// The number of the first tick that is not before `now`.
pub(super) fn next_tick(first: f64, period: f64, now: f64) -> f64 {
    // The quotient is rounded, so it only says where to look.
    let near = (-Libm::floor((first - now) / period) - 1.0).greater(0.0);
    [near, near + 1.0].into_iter().find(|tick| first + tick * period >= now).unwrap_or(near + 2.0)
}
