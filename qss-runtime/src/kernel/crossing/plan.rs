//! Finding the next time of a zero crossing, and telling sliding and Zeno behaviour from plain events.
//!
//! A crossing counts once the signal is past the edge by more than its rounding error, so a touch is
//! no event. A signal that is in doubt is taken to get there as early as it may, and looked at again
//! then; a few looks close in on the true crossing from the safe side.

use super::CUBIC;
use super::judge::clock_times;
use super::{Arrival, Excursion, PILES_UP_AFTER};
use crate::kernel::{Course, Due, Fault, Gap, Pending, Symptom, ZeroCrossing, clock};
use crate::math::{Scalar, Stair, Staircase, poly, roots};
use crate::model::{CrossingId, Curve, Kind, Signal};

/// An event waits this many times as long as a switch on the same edge, which may stop the signal there.
const PATIENCE: f64 = 3.0;
/// An event that gets this share of its uncertainty from the edge is over, and the next is a new one.
const CLEAR_SHARE: f64 = 1e-3;
/// The share of the noise that may be in doubt at a crossing.
const CERTAIN_SHARE: f64 = 0.25;

impl Curve {
    /// How many times its noise it must be past an edge.
    #[inline(always)]
    pub(super) fn patience(&self) -> f64 {
        if self.is_switch { 1.0 } else { PATIENCE }
    }

    /// The time that is `wait` after `now`, within a `span`. It is rounded up, so that the crossing has happened by then.
    #[inline(always)]
    pub(super) fn time_past_edge(&self, now: f64, wait: f64, span: f64) -> f64 {
        let time = now + wait;
        let late = 2.0 * self.patience() * f64::EPSILON * time.abs().greater(wait);
        if wait > 0.0 { (time + late).lesser(now + span) } else { now }
    }
}

impl ZeroCrossing {
    /// The next time of one whose `signal` is no curve.
    #[inline(always)]
    pub fn plan_in_time(
        &mut self,
        signal: &Signal,
        now: f64,
        pending: &[Pending],
    ) -> Result<f64, Symptom> {
        Ok(match *signal {
            Signal::Idle | Signal::Curve(_) => f64::INFINITY,
            Signal::Timer { first, period, last } => self.plan_timer([first, period, last], now),
            Signal::Alarm(time) if time.is_nan() => return Err(Symptom::Undefined),
            Signal::Alarm(time) => self.plan_alarm(time, now),
            Signal::Postponed(cause) => {
                self.due = Due::Tick;
                pending[cause.0].first()
            }
            Signal::Clock { offset, rate, .. } if !(offset + rate).is_finite() => {
                return Err(Symptom::Undefined);
            }
            Signal::Clock { stair, offset, rate } => self.plan_clock(stair, offset, rate, now),
        })
    }

    /// Reports that the one in the slot `id` has no plan. It is to be looked at again at once.
    #[cold]
    pub fn reject(&mut self, id: CrossingId, symptom: Symptom, fault: &mut Fault) {
        fault.diagnose(symptom, (Kind::Crossing, id.0));
        self.due = Due::Refresh;
    }

    #[inline(always)]
    fn plan_timer(&mut self, [first, period, last]: [f64; 3], now: f64) -> f64 {
        let mut time = first + self.mode * period;
        if time > last {
            // A tick that only rounding has put after the end is at the end.
            let slack = Gap::Rounding.at(last.abs().greater(first.abs()));
            if time - last > slack || now > last || self.has_just_crossed(now) && now == last {
                return f64::INFINITY;
            }
            time = last;
        }
        let is_stuck = time < now || (time == now && self.arrival == Arrival::Crossing);
        self.due = if is_stuck { Due::PileUp } else { Due::Tick };
        time.greater(now)
    }

    #[inline(always)]
    fn plan_alarm(&mut self, time: f64, now: f64) -> f64 {
        let has_ticked = self.has_just_crossed(now);
        if time < now || (time == now && has_ticked) {
            return f64::INFINITY;
        }
        // Waits that keep shrinking would be lost in rounding next, and end unnoticed.
        let piles_up = has_ticked && time - now <= Gap::Fleeting.at(now);
        self.due = if piles_up { Due::PileUp } else { Due::Tick };
        time
    }

    #[inline(always)]
    fn plan_clock(&mut self, stair: Staircase, offset: f64, rate: f64, now: f64) -> f64 {
        if rate == 0.0 {
            return f64::INFINITY;
        }
        let (entry, time) = clock_times(stair, self.mode, offset, rate);
        // The cell of `sign` at zero has no width, so it alone is left as it is entered.
        let passes = stair.stair() == Stair::Sign && time == entry;
        let piles_up = self.since == now
            && self.reversals > 0
            && !passes
            && time - now <= Gap::Instant.at(now);
        let again = piles_up && (time > now || self.arrival == Arrival::Crossing);
        self.due = if again { Due::PileUp } else { Due::Clock };
        self.heading = if rate > 0.0 { 1 } else { -1 };
        time.greater(now)
    }

    #[inline(always)]
    fn slides_along(&self, curve: &Curve) -> bool {
        curve.is_switch && self.keeps_reversing()
    }

    /// Begins the plan of a curve. Returns whether it is on an edge and heading over, and so due now.
    #[inline(always)]
    pub fn turns_at_once(&mut self, curve: &Curve, now: f64) -> bool {
        if self.excursion != Excursion::Far {
            self.excursion = self.excursion.max(self.excursion_at(curve.value(), curve, now));
        }
        self.foreseen = Excursion::Noise;
        if self.since != now || self.slides_along(curve) {
            return false;
        }
        let (motion, (low, high)) = (curve.motion(), curve.stair.cell(self.mode));
        let heading = if motion > 0.0 { 1 } else { -1 };
        let rebounds = self.arrival != Arrival::Jump
            && heading == -self.came
            && self.excursion != Excursion::Far;
        let on_edge = curve.value() == if heading > 0 { high } else { low };
        if motion == 0.0 || !(rebounds || (on_edge && !only_dips(curve.cubic(), curve.noise()))) {
            return false;
        }
        self.heading = heading;
        self.due = match (!curve.is_switch && self.reversals >= PILES_UP_AFTER, rebounds) {
            (true, _) => Due::PileUp,
            (false, true) => Due::Rebound,
            (false, false) => Due::Crossing,
        };
        true
    }

    /// Plans the first crossing within the span of `course`, or a look before it. If there is none,
    /// a look is due at whatever time the integrator gives it.
    #[inline(always)]
    pub fn find_crossing(&mut self, curve: &Curve, course: &impl Course, now: f64) -> Option<f64> {
        if curve.is_shifted
            && self.leeway.is_in_use()
            && let Some(plan) = self.plan_with_leeway(curve, course, now)
        {
            return plan;
        }
        self.due = Due::Refresh;
        let (low, high) = curve.stair.cell(self.mode);
        let may_fall = low != f64::NEG_INFINITY && course.may_reach(-1.0, low);
        let may_rise = high != f64::INFINITY && course.may_reach(1.0, high);
        if !(may_fall || may_rise) {
            return None;
        }
        let (noise, span) = (curve.patience() * curve.noise(), course.span());
        let mut hysteresis = if self.slides_along(curve) { curve.uncertainty } else { 0.0 };
        let (wait, heading) = loop {
            let margin = |heading: i8| noise + if heading == -self.came { hysteresis } else { 0.0 };
            let up = if may_rise { course.leave(1.0, high, margin(1)) } else { f64::INFINITY };
            let down = if may_fall { course.leave(-1.0, low, margin(-1)) } else { f64::INFINITY };
            let wait = up.lesser(down);
            if wait > span {
                return None;
            }
            if self.excursion != Excursion::Far {
                self.foreseen = self.excursion_at(course.value(0.5 * wait), curve, now);
            }
            if hysteresis == 0.0 || self.foreseen != Excursion::Far {
                break (wait, if up <= down { 1 } else { -1 });
            }
            hysteresis = 0.0;
        };
        if !course.is_exact() && !course.is_certain(wait, f64::from(heading), CERTAIN_SHARE * noise)
        {
            return Some(clock::after(now, wait));
        }
        // A bounce no higher than rounding cannot be followed, and the next would fall through.
        let excursion = self.excursion.max(self.foreseen);
        let is_lost = self.arrival == Arrival::Rebound && excursion == Excursion::Noise;
        let piles_up = !curve.is_switch
            && (is_lost || (self.reversals >= PILES_UP_AFTER && excursion < Excursion::Clear));
        self.heading = heading;
        self.due = if piles_up { Due::PileUp } else { Due::Crossing };
        if curve.stair.stair() == Stair::AtLeast
            && heading > 0
            && course.is_exact()
            && hysteresis == 0.0
            && !piles_up
        {
            // It does cross, and `>=` holds from the moment that it gets to the edge.
            self.due = Due::Reaching;
            return Some(now + course.leave(1.0, 0.0, 0.0).lesser(wait));
        }
        Some(curve.time_past_edge(now, wait, span))
    }

    /// Whether hysteresis has let a sliding signal back over the edge that it came in by.
    #[inline(always)]
    pub fn is_overdue(&self, curve: &Curve, now: f64) -> bool {
        self.slides_along(curve) && self.depth(curve.value(), curve.stair) < -curve.edge_width(now)
    }

    /// Makes a signal that is overdue return now, if it has stopped moving out. A steep mode can have
    /// an equilibrium there, and would be followed for good where it does not hold.
    #[inline(always)]
    pub fn returns(&mut self, curve: &Curve) -> bool {
        let returns = (self.arrival != Arrival::Jump || self.excursion != Excursion::Noise)
            && f64::from(self.came) * curve.motion() >= 0.0;
        if returns {
            self.due = Due::Return;
        }
        returns
    }

    /// Counts a plan for `time`. Returns whether looks keep coming too fast for the clock.
    #[inline(always)]
    pub(super) fn stalls(&mut self, now: f64, time: f64) -> bool {
        let stalls = self.due == Due::Refresh && self.crawl.stalls(now, time);
        if stalls {
            self.crawl.end();
        }
        stalls
    }

    /// How far inside the edge that it came in by the signal is when it has `value`.
    #[inline(always)]
    fn depth(&self, value: f64, stair: Staircase) -> f64 {
        let (low, high) = stair.cell(self.mode);
        if self.came > 0 { value - low } else { high - value }
    }

    #[inline(always)]
    fn excursion_at(&self, value: f64, curve: &Curve, now: f64) -> Excursion {
        self.excursion_of(self.depth(value, curve.stair), curve, now)
    }

    #[inline(always)]
    pub(super) fn excursion_of(&self, depth: f64, curve: &Curve, now: f64) -> Excursion {
        match () {
            () if self.came == 0 => Excursion::Far,
            () if depth <= curve.edge_width(now) => Excursion::Noise,
            () if depth > curve.clearance() => Excursion::Far,
            () if depth > CLEAR_SHARE * curve.uncertainty && !curve.is_switch => Excursion::Clear,
            () => Excursion::Near,
        }
    }
}

/// Whether the first motion of a cubic gets no further than `noise` before it goes the other way.
#[inline(always)]
fn only_dips([_, a, b, c]: [f64; CUBIC], noise: f64) -> bool {
    // A model whose curves are parabolas then needs no code for cubics.
    let motion = [0.0, a, b, c];
    if c == 0.0 { dips::<false>(motion, noise) } else { dips::<true>(motion, noise) }
}

#[inline(never)]
fn dips<const IS_CUBIC: bool>(motion: [f64; CUBIC], noise: f64) -> bool {
    let wait = match IS_CUBIC {
        true => roots::cubic_exit(motion, -noise, noise, 0.0),
        false => roots::any_parabola_exit(motion, -noise, noise),
    };
    poly::value(&motion, CUBIC, wait) * roots::first_motion(motion).signum() < 0.0
}
