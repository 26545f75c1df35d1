//! The plan of a comparison in the cases that nearly all events of a unit are, at a fraction of the cost of any `plan`.
//!
//! Where this gives a plan at all, it is the one that `plan` would give, to the last bit.

use super::{Arrival, Excursion};
use crate::kernel::{Due, ZeroCrossing};
use crate::math::dense::Root;
use crate::math::{Scalar, Stair};
use crate::model::Curve;

/// What is known of an affine signal over a step.
pub struct Outlook<F> {
    /// Its value as the series has it, and whether it may leave its cell.
    pub value: f64,
    pub may_leave: bool,
    /// Gives where it gets to the edge, if it heads for that.
    pub root: F,
    /// The scale of the time of that root, and the length of the step.
    pub scale: f64,
    pub span: f64,
}

impl ZeroCrossing {
    /// The next time of a comparison that stays in its cell, heads straight for an edge that is far, or turns back over the one
    /// that it has just crossed. The `curve` must have its slope. In any other case it changes nothing.
    #[inline(always)]
    pub fn plan_plainly(
        &mut self,
        curve: &Curve,
        outlook: Outlook<impl FnOnce() -> Root<1>>,
        now: f64,
    ) -> Option<f64> {
        let ([value, slope, ..], inward) = (curve.cubic(), if self.mode > 0.0 { 1 } else { -1 });
        let (depth, speed) = (f64::from(inward) * value, -f64::from(inward) * slope);
        let is_usual = self.came != -inward
            && !self.is_pinned()
            && !self.keeps_reversing()
            && value != 0.0
            && slope != 0.0;
        if curve.is_shifted && self.leeway.is_in_use()
            || !(is_usual && (value + curve.rounding + curve.uncertainty).finite())
        {
            return None;
        }
        let excursion = match self.excursion {
            Excursion::Far => Excursion::Far,
            before => before.max(self.excursion_of(depth, curve, now)),
        };
        let time = if self.since == now
            && self.arrival != Arrival::Jump
            && speed > 0.0
            && excursion != Excursion::Far
        {
            if self.reversals > 0 || self.came == 0 {
                return None;
            }
            (self.heading, self.due) = (-inward, Due::Rebound);
            now
        } else if !outlook.may_leave {
            self.due = Due::Refresh;
            f64::INFINITY
        } else {
            let root = (excursion == Excursion::Far && speed > 0.0).then(outlook.root)?;
            let wait =
                |margin: f64| Some(root.moved(margin + (outlook.value - value))? * outlook.scale);
            let passed = wait(-f64::from(inward) * curve.patience() * curve.noise())
                .filter(|&wait| wait <= outlook.span)?;
            let (due, time) = match curve.stair.stair() == Stair::AtLeast && inward < 0 {
                true => (Due::Reaching, now + wait(0.0)?.lesser(passed)),
                false => (Due::Crossing, curve.time_past_edge(now, passed, outlook.span)),
            };
            (self.heading, self.due) = (-inward, due);
            time
        };
        (self.excursion, self.foreseen) = (excursion, Excursion::Noise);
        Some(time)
    }
}
