//! Sliding: following a switch along its edge, while the equations on both sides push towards that.
//!
//! When a switch turns back at once, it is pinned with all that lie on the same surface, if a step
//! along that can be made. Each later step checks the same, and asks for a release if it fails. A
//! surface has the number of its first switch, counted from one within the group.

mod field;

pub(super) use field::Workspace;

use super::group::{Step, StepKind};
use super::outlook::Outlook;
use super::signals::each_signal;
use super::tape::Sides;
use super::{GroupEngine, GroupId, Lent};
use crate::kernel::{Change, Due, Side};
use crate::math::vectors::Block;
use crate::math::{Scalar, Stair, scattered};
use crate::model::{CrossingId, Curve, Model, Readers, Signal, Tape};
use crate::storage::Size;
use field::{AGREEMENT, Leave, Surface};

/// Two surfaces are one if they are parallel, and within this share of the uncertainty of each other.
const TOGETHER: f64 = 0.5;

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
        let passes = sheet.passes.0[0];
        self.count_passes(self.integrator.degree, 2.0 * passes);
        step.map_err(|Leave(number)| self.integrator.crossing_of(group, number as usize - 1))
    }

    /// Pins a switch and all on its surface, unless that cannot be followed.
    #[cold]
    pub(super) fn try_to_pin(&mut self, id: CrossingId) -> bool {
        let Some((group, slot)) = self.integrator.signal_of(id) else { return false };
        let (len, number) = (self.integrator.states(), slot as u32 + 1);
        self.integrator.interrupt(group, self.kernel.clock.now);
        let Lent { sheet, sliding, .. } = self.lend(group);
        sliding[0].slopes.as_mut().copy_from_slice(&sheet.states[len..2 * len]);

        let mut normal = None;
        let mut sides = Sides::NEAR;
        // A switch in a branch that only the far side takes may have others under it in turn.
        while self.pin_parallel(group, (slot, sides), &mut normal) {
            sides = Sides::FAR;
        }
        let holds =
            self.kernel.crossings[id].is_pinned() && self.sliding_step(group, false).is_ok();

        let Lent { sheet, sliding, .. } = self.lend(group);
        sheet.states[len..2 * len].copy_from_slice(sliding[0].slopes.as_ref());
        self.each_on(group, number, |engine, other| match holds {
            true => {
                engine.kernel.crossings[other].hold(engine.kernel.clock.now);
                engine.tell_of_flip(other, other == id);
                engine.marker(Change::Course).crossing(other);
            }
            false => engine.kernel.crossings[other].drop_pin(),
        });
        holds
    }

    /// Pins the zero crossings on the surface of the one in `lead`, as far as these `sides` read them.
    /// That has a `normal`: its slopes in two directions, towards the far side. Returns whether it found any.
    fn pin_parallel(
        &mut self,
        group: GroupId,
        (lead, sides): (usize, Sides),
        normal: &mut Option<[f64; 2]>,
    ) -> bool {
        let (now, first) = (self.now(), self.integrator.signals(0).column);
        let moment = self.kernel.quantizer.relative();
        let Lent { mut sheet, source, .. } = self.lend(group);
        let (len, width) = (sheet.len(), sheet.tape().width);
        let (unknowns, scale) = (sheet.unknowns(), sheet.scale);
        sheet.tape[unknowns.clone()].copy_from_slice(&sheet.guesses[..unknowns.len()]);
        // Time moves in one of the directions. The slopes of the first are kept a row further on.
        for (direction, share) in [moment, 0.0].into_iter().enumerate() {
            for at in 0..len {
                let tolerance = sheet.tolerances.of_states(at, Block([sheet.states[at]])).0[0];
                sheet.states[len + at] = tolerance * scattered(2 * at + direction);
            }
            sheet.scale = scale * share;
            sheet.tape.copy_within(width + first..2 * width, 2 * width + first);
            sheet.along(&source, 0..2, sides);
        }
        let slopes = |engine: &Self, column| {
            [1, 2].map(|k| engine.integrator.tape().term::<1>(k, column).0[0])
        };
        let normal = *normal.get_or_insert_with(|| {
            let own = self.integrator.signal_from(lead);
            let heading = self.kernel.crossings[self.integrator.crossing_of(group, lead)].heading();
            own.map_or([0.0; 2], |(signals, _)| {
                slopes(self, signals.column + lead - signals.first).map(|slope| slope * heading)
            })
        });
        let (mut has_found, mut next) = (false, 0);
        while let Some((signals, slot)) = self.integrator.signal_from(next) {
            next = slot + 1;
            let (id, [a, b]) = (
                self.integrator.crossing_of(group, slot),
                slopes(self, signals.column + slot - signals.first),
            );
            let size = a.abs() * (normal[0].abs() + normal[1].abs());
            let is_parallel = (a * normal[1] - b * normal[0]).abs() < AGREEMENT * size;
            // The pieces of a table meet, and a history has no edge, so neither is a surface.
            if !is_parallel
                || matches!(signals.stair, Stair::Knots | Stair::Level)
                || self.kernel.crossings[id].is_pinned()
            {
                continue;
            }
            let Signal::Curve(curve) = self.signal(id) else { continue };
            let (edge, crossing) =
                (signals.stair.nearest_edge(curve.value()), &mut self.kernel.crossings[id]);
            // Hysteresis may have let it past the edge.
            let room = if crossing.slides(true) {
                curve.clearance()
            } else {
                TOGETHER * curve.uncertainty
            };
            if (curve.value() - edge).abs() <= room + curve.edge_width(now) {
                let [below, above] =
                    [edge.next_down(), edge.next_up()].map(|value| signals.stair.mode(value));
                let modes = if a * normal[0] > 0.0 { [below, above] } else { [above, below] };
                crossing.pin(
                    lead as u32 + 1,
                    if M::is_switch(&self.kernel.data, id) { modes } else { [crossing.mode; 2] },
                );
                has_found = true;
            }
        }
        has_found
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
            engine.kernel.crossings[other].unpin(now);
            engine.marker(Change::Jump).crossing(other);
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
        let (gap, room) = (
            curve.value() - curve.stair.stair().nearest_edge(curve.value()),
            curve.clearance() + curve.edge_width(now),
        );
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
