//! Letting a zero crossing that is far from its edges miss the small changes of a scalar that thousands read.
//!
//! In `when temp[i] > target`, a write to `target` *shifts* each signal by a known amount. One that is shifted often is planned
//! only as far as a look, which comes while it is still some way from an edge. Until then, shifts that add up to less than that
//! way change neither its mode nor its plan.

use crate::kernel::{Course, Due, ZeroCrossing, clock};
use crate::math::Scalar;
use crate::model::Curve;
use crate::storage::{Zeroed, zeroed};

/// A signal is shifted often while its heat is from the first of these to the second. A shift adds two, and a plan takes one off.
const WARM: u8 = 6;
const HOT: u8 = 12;
/// A look comes at this share of the present distance, and at no less than so many recent shifts.
const SHARE: f64 = 0.125;
const SHIFTS: f64 = 1.5;
/// One that gets no nearer than this share needs no look.
const MOST_SHARE: f64 = 0.875;
/// What is remembered of the size of a shift at the next that is noticed.
const FADING: f32 = 0.25;
/// This outweighs the rounding of what is left after a shift.
const SHRINKING: f32 = 1.0 - 4.0 * f32::EPSILON;

/// What a zero crossing knows of the shifts of its signal.
pub struct Leeway {
    /// How far it may yet be shifted down, and up.
    room: [f32; 2],
    /// The size of recent shifts.
    size: f32,
    heat: u8,
}

zeroed!([] Leeway { room, size, heat });

impl Leeway {
    #[inline(always)]
    pub fn is_in_use(&self) -> bool {
        self.heat >= WARM
    }

    /// Notes a shift `by` some amount, which is NaN if the signal changes in any other way. Returns whether its plan stands.
    #[inline(always)]
    pub fn absorbs(&mut self, by: f64) -> bool {
        let by = by as f32;
        let room = [SHRINKING * self.room[0] + by, SHRINKING * self.room[1] - by];
        if room[0] > 0.0 && room[1] > 0.0 {
            (self.room, self.heat) = (room, HOT);
            return true;
        }
        if by.is_normal() {
            (self.size, self.heat) = (by.abs().greater(FADING * self.size), HOT.min(self.heat + 2));
        }
        false
    }

    /// The signal has jumped, or is about to be planned.
    #[inline(always)]
    pub(super) fn withdraw(&mut self) {
        self.room = [0.0; 2];
    }

    /// Keeps it in use through one more plan, if it is. That is for a stiff unit, which takes many steps to get over a jump.
    #[inline(always)]
    pub fn keep(&mut self) {
        self.heat = if self.is_in_use() { HOT } else { self.heat };
    }

    /// Has each shift noticed. That is for an integrator to which a look would cost more than it saves.
    #[inline(always)]
    pub fn forget(&mut self) {
        *self = Self::ZERO;
    }
}

impl ZeroCrossing {
    /// Gives leeway to one that is shifted often, if it is far enough from its edges. The plan is then the time of a look, if
    /// that is within the span of its `course`.
    #[inline(never)]
    pub(super) fn plan_with_leeway(
        &mut self,
        curve: &Curve,
        course: &impl Course,
        now: f64,
    ) -> Option<Option<f64>> {
        self.leeway.withdraw();
        self.leeway.heat -= 1;
        let ((low, high), value) = (curve.stair.cell(self.mode), curve.value());
        let (distance, doubt) =
            ((value - low).lesser(high - value), curve.clearance() + curve.edge_width(now));
        let edges = [(-1.0, low), (1.0, high)];
        let may_near = |(heading, edge): (f64, f64), margin: f64| {
            edge.finite() && course.may_reach(heading, edge - heading * margin)
        };
        let (mut margin, mut wait) = (MOST_SHARE * distance, f64::INFINITY);
        if edges.into_iter().any(|edge| may_near(edge, margin)) {
            margin = (SHARE * distance).greater(SHIFTS * f64::from(self.leeway.size) + doubt);
            if !(distance > 2.0 * margin) {
                return None;
            }
            for (heading, edge) in edges.into_iter().filter(|&edge| may_near(edge, margin)) {
                wait = wait.lesser(course.leave(heading, edge - heading * margin, 0.0));
            }
        }
        let room = (margin - doubt) as f32;
        if !(self.leeway.is_in_use() && room > 0.0 && room.is_normal()) {
            return None;
        }
        (self.leeway.room, self.due) =
            (edges.map(|(_, edge)| if edge.finite() { room } else { f32::MAX }), Due::Refresh);
        Some((wait <= course.span()).then(|| clock::after(now, wait)))
    }
}
