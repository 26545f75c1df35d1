//! Finding the next crossing of a curve, and telling sliding and Zeno behaviour from plain events.

use super::curve::KEPT;
use super::horizon;
use super::watch::{Arrival, Due, Reach, Watch};
use crate::model::Curve;
use crate::poly;
use crate::real::Float;
use crate::roots;
use crate::stair::Stair;

/// A switch that has turned back this often without getting far is sliding.
const SLIDES_AFTER: u8 = 3;
/// An event that has done so this often is piling up.
const PILES_UP_AFTER: u8 = 200;

/// What the search for a crossing starts from.
pub(super) struct Outlook {
    pub cell: (f64, f64),
    /// The lower and the upper edge of the cell, if it may be crossed.
    pub edges: [Option<f64>; 2],
    pub is_switch: bool,
    /// Whether any curve of the model is more than a parabola.
    pub is_cubic: bool,
    /// The signal is within `doubt s³` of its cubic.
    pub doubt: f64,
    pub now: f64,
    pub span: f64,
}

impl Outlook {
    /// When a signal gets past an edge by `margin`, at the earliest.
    #[inline(always)]
    fn leave(&self, cubic: [f64; KEPT], heading: i8, edge: Option<f64>, margin: f64) -> f64 {
        let Some(edge) = edge else { return f64::INFINITY };
        let mut rising = cubic.map(|term| f64::from(heading) * term);
        rising[0] = f64::from(heading) * (cubic[0] - edge);
        rising[3] += self.doubt;
        match self.is_cubic {
            true => roots::cubic_exit(rising, f64::NEG_INFINITY, margin, 0.0),
            false => roots::parabola_rise(rising[1], rising[2], margin - rising[0]),
        }
    }
}

impl Watch {
    pub fn slides(&self, is_switch: bool) -> bool {
        is_switch && self.strikes >= SLIDES_AFTER && self.reach != Reach::Far
    }

    /// The reach of the signal when it has `value`, in the cell from `low` to `high`.
    #[inline(always)]
    pub fn reach_at(
        &self,
        value: f64,
        (low, high): (f64, f64),
        curve: &Curve,
        now: f64,
        is_switch: bool,
    ) -> Reach {
        let depth = match self.came {
            0 => return Reach::Far,
            1.. => value - low,
            _ => high - value,
        };
        match () {
            () if depth <= 4.0 * curve.blur(now) => Reach::Noise,
            () if depth > 2.0 * curve.radius => Reach::Far,
            () if depth > 1e-3 * curve.radius && !is_switch => Reach::Clear,
            () => Reach::Near,
        }
    }

    /// Whether hysteresis has let a sliding signal back over the edge that it came in by.
    #[inline(always)]
    pub fn is_past_edge(&self, curve: &Curve, now: f64) -> bool {
        let (value, (low, high)) = (curve.series.terms[0], curve.stair.cell(self.level));
        let depth = if self.came > 0 { value - low } else { high - value };
        depth < -4.0 * curve.blur(now)
    }

    /// Whether such a signal has stopped moving out. A steep mode can have an equilibrium there, and
    /// would be followed for good where it does not hold.
    #[inline(always)]
    pub fn has_turned_back(&self, curve: &Curve) -> bool {
        (self.arrival != Arrival::Jump || self.reach != Reach::Noise)
            && f64::from(self.came) * roots::first_motion(curve.cubic()) >= 0.0
    }

    /// Plans a flip at this instant if the signal is on an edge and heading over it.
    #[inline(always)]
    pub fn turns_at_once(&mut self, curve: &Curve, is_switch: bool) -> bool {
        let (cubic, (low, high)) = (curve.cubic(), curve.stair.cell(self.level));
        let motion = roots::first_motion(cubic);
        let heading = if motion > 0.0 { 1 } else { -1 };
        let rebounds =
            self.arrival != Arrival::Jump && heading == -self.came && self.reach != Reach::Far;
        let on_edge = cubic[0] == if heading > 0 { high } else { low };
        if motion == 0.0 || !(rebounds || (on_edge && !only_dips(cubic, curve.noise()))) {
            return false;
        }
        self.heading = heading;
        self.due = match (!is_switch && self.strikes >= PILES_UP_AFTER, rebounds) {
            (true, _) => Due::PileUp,
            (false, true) => Due::Rebound,
            (false, false) => Due::Crossing,
        };
        true
    }

    /// Plans the first crossing within the span, or a look before it.
    #[inline(always)]
    pub fn find_crossing(&mut self, curve: &Curve, outlook: Outlook) -> Option<f64> {
        let Outlook { cell, edges, is_switch, doubt, now, span, .. } = outlook;
        // An event waits longer than a switch on the same edge, which may stop the signal there.
        let patience = if is_switch { 1.0 } else { 3.0 };
        let (cubic, noise) = (curve.cubic(), patience * curve.noise());
        let mut hysteresis = if self.slides(is_switch) { curve.radius } else { 0.0 };
        let (wait, heading) = loop {
            let margin = |heading: i8| noise + if heading == -self.came { hysteresis } else { 0.0 };
            let up = outlook.leave(cubic, 1, edges[1], margin(1));
            let down = outlook.leave(cubic, -1, edges[0], margin(-1));
            let wait = up.lesser(down);
            if wait > span {
                return None;
            }
            if self.reach != Reach::Far {
                let midway = poly::value(&cubic, KEPT, 0.5 * wait);
                self.foreseen = self.reach_at(midway, cell, curve, now, is_switch);
            }
            if hysteresis == 0.0 || self.foreseen != Reach::Far {
                break (wait, if up <= down { 1 } else { -1 });
            }
            hysteresis = 0.0;
        };
        let time = now + wait;
        if doubt > 0.0 {
            let outward =
                f64::from(heading) * roots::first_motion(poly::shift(cubic, KEPT, wait)) > 0.0;
            if doubt * wait * wait * wait > 0.25 * noise || !outward {
                self.due = Due::Refresh;
                return Some(horizon::after(now, wait));
            }
        }
        // A bounce no higher than rounding cannot be followed, and the next would fall through.
        let reach = self.reach.max(self.foreseen);
        let lost = self.arrival == Arrival::Rebound && reach == Reach::Noise;
        let piles_up =
            !is_switch && (lost || (self.strikes >= PILES_UP_AFTER && reach < Reach::Clear));
        self.heading = heading;
        self.due = if piles_up { Due::PileUp } else { Due::Crossing };
        if curve.stair == Stair::AtLeast && heading > 0 && doubt + hysteresis == 0.0 && !piles_up {
            // It does cross, and `>=` holds from the moment that it gets to the edge.
            self.due = Due::Reaching;
            return Some(now + outlook.leave(cubic, 1, Some(0.0), 0.0).lesser(wait));
        }
        // The time is rounded up, so that the crossing has happened by then.
        let late = 2.0 * patience * f64::EPSILON * time.abs().greater(wait);
        Some(if wait > 0.0 { (time + late).lesser(now + span) } else { now })
    }
}

/// Whether the first motion of a cubic gets no further than `noise` before it goes the other way.
#[inline(never)]
fn only_dips([_, a, b, c]: [f64; KEPT], noise: f64) -> bool {
    let motion = [0.0, a, b, c];
    let wait = roots::cubic_exit(motion, -noise, noise, 0.0);
    poly::value(&motion, KEPT, wait) * roots::first_motion(motion).signum() < 0.0
}
