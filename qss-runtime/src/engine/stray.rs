//! Switches whose branch is followed where it does not hold.
//!
//! A level goes by x, with hysteresis while it slides, and the branch reads q. So a branch is
//! followed up to a quantum past its edge. A steep one can have an equilibrium there and keep the
//! state for good: a wall would pull, and a diode conduct backward. Two rules let the other branch
//! have its turn, and hysteresis then brings the first one back if it was right after all.
//!
//! - A signal that is past its edge switches as soon as it turns back.
//! - A state that a stiff method has settled is where its q is, so q's crossing counts too.

use super::Engine;
use super::view::{Seen, Shown};
use super::watch::{Arrival, Due, Reach};
use crate::method::Method;
use crate::model::{Curve, Model, Signal, WatchId};
use crate::real::Float;
use crate::roots;
use crate::stair::Stair;

impl<M: Model, K: Method> Engine<M, K> {
    /// Whether the method can rest at a q that x is not at.
    const SETTLES: bool = K::IMPLICIT || K::HOLDS;

    /// How far inside its edges a curve must stay for q to be inside too.
    #[inline(always)]
    pub(super) fn stray_margin(id: WatchId, curve: &Curve) -> f64 {
        if Self::SETTLES && M::is_switch(id) { curve.radius } else { 0.0 }
    }

    /// The time `planned` for a switch, or an earlier one at which its branch has strayed.
    #[inline(always)]
    pub(super) fn unless_strayed(&mut self, id: WatchId, curve: &Curve, planned: f64) -> f64 {
        let watch = &self.watches.as_ref()[id.0];
        if planned <= self.now || !(Self::SETTLES || watch.slides(true)) {
            return planned;
        }
        let (low, high) = curve.stair.cell(watch.level);
        let (cubic, blur) = (curve.cubic(), 4.0 * curve.blur(self.now));
        let (heading, beyond) = if cubic[0] - high > low - cubic[0] {
            (1, cubic[0] - high)
        } else {
            (-1, low - cubic[0])
        };
        let has_turned = watch.slides(true)
            && (watch.arrival != Arrival::Jump || watch.reach != Reach::Noise)
            && heading == -watch.came
            && beyond > blur
            && f64::from(heading) * roots::first_motion(cubic) <= 0.0;
        let time = match has_turned {
            true => self.now,
            false if Self::SETTLES && matches!(curve.stair, Stair::Above | Stair::AtLeast) => {
                self.time_of_q(id, heading, beyond > -0.5 * curve.radius)
            }
            false => f64::INFINITY,
        };
        if time < planned {
            let watch = &mut self.watches.as_mut()[id.0];
            (watch.due, watch.heading) = (Due::Stray, heading);
        }
        time.lesser(planned)
    }

    /// When a comparison crosses its edge along q, if a state that it reads rests on its q.
    #[inline(never)]
    fn time_of_q(&self, id: WatchId, heading: i8, has_room: bool) -> f64 {
        let watch = &self.watches.as_ref()[id.0];
        let seen = Seen { last_step: f64::NEG_INFINITY.into(), has_rest: false.into() };
        let Signal::Curve(curve) = M::signal(&self.showing(Shown::Quantized(&seen)), id) else {
            return f64::INFINITY;
        };
        let rising = curve.cubic().map(|term| f64::from(heading) * term);
        let margin = 4.0 * curve.blur(self.now);
        if !seen.has_rest.get() || !(rising.iter().sum::<f64>() + margin).is_finite() {
            f64::INFINITY
        } else if rising[0] <= margin {
            self.now + roots::cubic_exit(rising, f64::NEG_INFINITY, margin, 0.0)
        } else if seen.last_step.get() > watch.since || (watch.slides(true) && has_room) {
            // A q from before the last switch was chosen for the other branch. It only counts if
            // x has room to move before hysteresis would switch back.
            self.now
        } else {
            f64::INFINITY
        }
    }
}
