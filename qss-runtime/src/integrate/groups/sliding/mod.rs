//! Sliding: following a switch along its edge, while the equations on both sides push towards that.
//!
//! When a switch turns back at once, or is about to cross where an event watches, it is pinned with all that lie on
//! the same surface, if a step along that can be made. Each later step checks the same, and asks for a release if it
//! fails. A surface has the number of its *lead*, which is one of its switches, counted from one within the group.

mod field;
mod pinning;

pub(super) use field::Workspace;

use super::group::{Step, StepKind};
use super::outlook::Outlook;
use super::signals::each_signal;
use super::{GroupEngine, GroupId, Lent};
use crate::kernel::{Change, Due, Side};
use crate::math::Scalar;
use crate::model::{CrossingId, Curve, Model, Readers, Signal, Tape};
use crate::storage::Size;
use field::{Leave, Surface};

/// How far a pinned signal is from its edge, and how far it may be.
#[inline(always)]
fn gap_and_room(curve: &Curve, now: f64) -> (f64, f64) {
    let edge = curve.stair.stair().nearest_edge(curve.value());
    (curve.value() - edge, curve.clearance() + curve.edge_width(now))
}

#[inline(always)]
pub(super) fn is_near_edge(signal: &Signal, now: f64) -> bool {
    let Signal::Curve(curve) = signal else { return false };
    let (gap, room) = gap_and_room(curve, now);
    gap.abs() <= room
}

impl<M: Model, W: Size> GroupEngine<M, W> {
    #[inline(always)]
    pub(crate) fn slides(&self, group: GroupId) -> bool {
        let is_pinned =
            |(_, slot)| self.kernel.crossings[self.integrator.crossing_of(group, slot)].is_pinned();
        each_signal(self.integrator.layout()).any(is_pinned)
    }

    /// Chooses a step along the surfaces of a group. If there is none, gives a switch to release.
    #[inline(never)]
    pub(super) fn sliding_step(
        &mut self,
        group: GroupId,
        projects: bool,
    ) -> Result<Step, CrossingId> {
        let mut count = 0;
        for (signals, slot) in each_signal(M::Group::layout(&self.kernel.data)) {
            let crossing = &self.kernel.crossings[self.integrator.crossing_of(group, slot)];
            if crossing.surface() as usize == slot + 1 {
                let [near, far] = [Side::Near, Side::Far].map(|side| crossing.mode_on(side));
                let (low, high) = signals.stair.cell(near);
                let (edge, near) = if near > far { (low, 1.0) } else { (high, -1.0) };
                let surface = Surface::new(
                    crossing.surface(),
                    signals.column + slot - signals.first,
                    edge,
                    near,
                );
                self.integrator.sliding.as_mut()[0].surfaces.as_mut()[count] = surface;
                count += 1;
            }
        }
        let Lent { mut sheet, source, history, sliding, .. } = self.lend(group);
        let field = sliding[0].lend(count, &source, &sheet);
        let step = field.step(&mut sheet, history, projects, &|slot| source.steady.is_switch(slot));
        let (passes, any) = (sheet.passes.0[0], sliding[0].surfaces.as_ref()[0].number);
        let step =
            if step.is_ok() && self.splits_a_condition(group) { Err(Leave(any)) } else { step };
        // Each is made on the surfaces and on both their sides.
        self.count_passes(self.integrator.degree, 3.0 * passes);
        step.map_err(|Leave(number)| self.integrator.crossing_of(group, number as usize - 1))
    }

    /// Whether a condition is true on one side and false on the other, so that it has no value along a slide.
    fn splits_a_condition(&mut self, group: GroupId) -> bool {
        let mut next = 0;
        while let Some((_, slot)) = self.integrator.signal_from(next) {
            next = slot + 1;
            let id = self.integrator.crossing_of(group, slot);
            if !self.is_switch(id)
                && let Signal::Curve(near) = self.signal_on(Side::Near, id)
                && let Signal::Curve(far) = self.signal_on(Side::Far, id)
                && near.stair.mode(near.value()) != far.stair.mode(far.value())
                && (near.value() - far.value()).abs() > near.clearance() + far.clearance()
            {
                return true;
            }
        }
        false
    }

    /// Lets go of the surface that a zero crossing is pinned to.
    #[cold]
    pub(super) fn unpin(&mut self, id: CrossingId) {
        let (number, now) = (self.kernel.crossings[id].surface(), self.now());
        let Some((group, _)) = self.integrator.signal_of(id).filter(|_| number != 0) else {
            return;
        };
        self.each_on(group, number, |engine, other| engine.tell_of_flip(other, other == id));
        self.each_on(group, number, |engine, other| {
            // The errors of the steps along a surface must not choose a side of it.
            let is_on_edge = is_near_edge(&M::signal(engine, other), now);
            engine.kernel.crossings[other].unpin(now);
            engine.marker(Change::Jump).crossing(other);
            if is_on_edge {
                engine.kernel.crossings.spare_judging(other);
            }
        });
    }

    fn each_on(&mut self, group: GroupId, number: u32, visit: impl Fn(&mut Self, CrossingId)) {
        let mut next = 0;
        while let Some((_, slot)) = self.integrator.signal_from(next) {
            next = slot + 1;
            let id = self.integrator.crossing_of(group, slot);
            if self.kernel.crossings[id].surface() == number {
                visit(self, id);
            }
        }
    }

    /// The time at which a pinned signal has strayed from its edge, as one does that only touches the
    /// surface. It is due for release then.
    #[inline(never)]
    pub(super) fn plan_pinned(
        &mut self,
        group: GroupId,
        (id, column): (CrossingId, usize),
        curve: &Curve,
    ) -> f64 {
        let (now, progress) = (self.now(), &self.integrator.groups[group]);
        let (gap, room) = gap_and_room(curve, now);
        self.kernel.crossings[id].due = Due::Release;
        if !(gap.abs() <= room) {
            return now;
        }
        if progress.kind != StepKind::Series {
            return f64::INFINITY;
        }
        let Outlook { tape, degree, span } = Self::outlook(&self.integrator, group);
        let mut series = tape.polynomial(column, degree);
        series.terms[0] = gap;
        let leave = |heading: f64| series.beyond(heading, heading * room).first_rise(span.0[0]);
        now + leave(1.0).lesser(leave(-1.0)) / progress.rate
    }
}
