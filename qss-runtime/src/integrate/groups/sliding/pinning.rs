//! Finding the zero crossings that lie on a surface, and pinning them to it.

use super::field::AGREEMENT;
use super::gap_and_room;
use crate::integrate::groups::tape::Sides;
use crate::integrate::groups::{GroupEngine, GroupId, Lent};
use crate::kernel::{Change, Side};
use crate::math::vectors::Block;
use crate::math::{Stair, scattered};
use crate::model::{CrossingId, Model, Readers, Signal};
use crate::storage::Size;

/// Two surfaces are one if they are parallel, and within this share of the uncertainty of each other.
const TOGETHER: f64 = 0.5;

/// The slopes of a signal in two directions.
type Slopes = [f64; 2];

/// A surface as its lead sees it.
#[derive(Clone, Copy)]
struct Normal {
    /// Towards the far side.
    slopes: Slopes,
    /// How far its signal is from the edge, which the rounding of a crossing can make more than a tolerance.
    gap: f64,
}

impl<M: Model, W: Size> GroupEngine<M, W> {
    /// Pins a switch and all on its surface, unless that cannot be followed.
    #[cold]
    pub(in crate::integrate::groups) fn try_to_pin(&mut self, id: CrossingId) -> bool {
        let Some((group, mut lead)) = self.integrator.signal_of(id) else { return false };
        let holds = self.trying(group, |engine| {
            engine.nudge(group, Sides::NEAR);
            let normal = engine.normal(group, lead);
            // A switch in a branch that only the far side takes may have others under it in turn.
            while engine.pin_all_parallel(group, lead, normal) {
                engine.nudge(group, Sides::FAR);
            }
            lead = engine.choose_lead(group, lead);
            engine.kernel.crossings[id].is_pinned() && engine.sliding_step(group, false).is_ok()
        });
        self.each_on(group, lead as u32 + 1, |engine, other| match holds {
            true => engine.hold(other, other == id),
            false => engine.kernel.crossings[other].drop_pin(),
        });
        holds
    }

    /// Pins a zero crossing that has woken or jumped, if it lies on a surface that its group slides on.
    #[cold]
    pub(in crate::integrate::groups) fn try_to_join(&mut self, id: CrossingId) -> bool {
        let Some((group, slot)) =
            self.integrator.signal_of(id).filter(|&(group, _)| self.slides(group))
        else {
            return false;
        };
        let joins = self.trying(group, |engine| {
            [Sides::NEAR, Sides::FAR, Sides::On].into_iter().any(|sides| {
                engine.nudge(group, sides);
                let mut next = 0;
                while let Some((_, lead)) = engine.integrator.signal_from(next) {
                    next = lead + 1;
                    let leader =
                        &engine.kernel.crossings[engine.integrator.crossing_of(group, lead)];
                    if leader.surface() as usize == next
                        && let normal = engine.normal(group, lead)
                        && engine.pin_parallel(group, slot, lead, normal)
                    {
                        return true;
                    }
                }
                false
            })
        });
        if joins {
            self.hold(id, false);
        }
        joins
    }

    /// A surface is followed by the signal of its lead, which the near side must read. If the one in `lead` is in
    /// a branch that it does not take, this hands over to a switch above that.
    fn choose_lead(&mut self, group: GroupId, lead: usize) -> usize {
        let (number, mut slot) = (lead as u32 + 1, lead);
        let mut next = 0;
        loop {
            let id = self.integrator.crossing_of(group, slot);
            if self.kernel.crossings[id].surface() == number
                && self.is_switch(id)
                && !matches!(self.signal_on(Side::Near, id), Signal::Idle)
            {
                break;
            }
            let Some((_, other)) = self.integrator.signal_from(next) else { return lead };
            (slot, next) = (other, other + 1);
        }
        if slot != lead {
            self.each_on(group, number, |engine, id| {
                engine.kernel.crossings[id].move_pin(slot as u32 + 1)
            });
        }
        slot
    }

    /// Ends the step of a group, and keeps the slopes of its states from being spoiled by a `trial`.
    fn trying(&mut self, group: GroupId, trial: impl FnOnce(&mut Self) -> bool) -> bool {
        let slopes = self.integrator.states()..2 * self.integrator.states();
        self.integrator.interrupt(group, self.kernel.clock.now);
        let Lent { sheet, sliding, .. } = self.lend(group);
        sliding[0].slopes.as_mut().copy_from_slice(&sheet.states[slopes.clone()]);
        let outcome = trial(self);
        let Lent { sheet, sliding, .. } = self.lend(group);
        sheet.states[slopes].copy_from_slice(sliding[0].slopes.as_ref());
        outcome
    }

    /// Keeps a pin, and tells the readers.
    fn hold(&mut self, id: CrossingId, counts: bool) {
        if let Signal::Curve(curve) = self.signal(id) {
            let (stair, is_switch) = (curve.stair.stair(), self.is_switch(id));
            let mode = stair.mode(stair.nearest_edge(curve.value()));
            self.kernel.crossings[id].hold(self.kernel.clock.now, mode, is_switch);
        }
        self.tell_of_flip(id, counts);
        self.marker(Change::Course).crossing(id);
    }

    /// Leaves the [`Slopes`] of the signals that these `sides` read in the rows 1 and 2 of the tape.
    fn nudge(&mut self, group: GroupId, sides: Sides) {
        let (first, moment) = (self.integrator.signals(0).column, self.kernel.quantizer.relative());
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
    }

    fn slopes(&self, slot: usize) -> Slopes {
        self.integrator.signal_from(slot).map_or([0.0; 2], |(signals, _)| {
            let column = signals.column + slot - signals.first;
            [1, 2].map(|k| self.integrator.tape().term::<1>(k, column).0[0])
        })
    }

    /// That of the surface which the switch in the slot `lead` has come to.
    fn normal(&mut self, group: GroupId, lead: usize) -> Normal {
        let id = self.integrator.crossing_of(group, lead);
        let gap = match self.signal(id) {
            Signal::Curve(curve) => gap_and_room(&curve, self.now()).0.abs(),
            _ => 0.0,
        };
        let crossing = &self.kernel.crossings[id];
        let heading = match crossing.is_pinned() {
            true => crossing.mode_on(Side::Far) - crossing.mode_on(Side::Near),
            false => crossing.heading(),
        };
        Normal { slopes: self.slopes(lead).map(|slope| slope * heading), gap }
    }

    /// Returns whether there were any more to pin.
    fn pin_all_parallel(&mut self, group: GroupId, lead: usize, normal: Normal) -> bool {
        let (mut has_found, mut next) = (false, 0);
        while let Some((_, slot)) = self.integrator.signal_from(next) {
            next = slot + 1;
            has_found |= self.pin_parallel(group, slot, lead, normal);
        }
        has_found
    }

    /// Pins the zero crossing in a `slot`, if it is free and lies on the surface of the one in `lead`.
    fn pin_parallel(&mut self, group: GroupId, slot: usize, lead: usize, normal: Normal) -> bool {
        let Normal { slopes: normal, gap } = normal;
        let (id, [a, b]) = (self.integrator.crossing_of(group, slot), self.slopes(slot));
        let size = a.abs() * (normal[0].abs() + normal[1].abs());
        let is_parallel = (a * normal[1] - b * normal[0]).abs() < AGREEMENT * size;
        if !is_parallel || self.kernel.crossings[id].is_pinned() {
            return false;
        }
        let Signal::Curve(curve) = self.signal(id) else { return false };
        let (stair, now, is_switch) = (curve.stair.stair(), self.now(), self.is_switch(id));
        // The pieces of a table meet, and a history has no edge, so neither is a surface.
        if matches!(stair, Stair::Knots | Stair::Level) {
            return false;
        }
        let (edge, crossing) = (stair.nearest_edge(curve.value()), &mut self.kernel.crossings[id]);
        // Hysteresis may have let it past the edge.
        let room =
            if crossing.slides(true) { curve.clearance() } else { TOGETHER * curve.uncertainty };
        let late = gap * (a / normal[0]).abs();
        let is_on_edge = (curve.value() - edge).abs() <= room + late + curve.edge_width(now);
        if is_on_edge {
            let [below, above] = [edge.next_down(), edge.next_up()].map(|value| stair.mode(value));
            let modes = if a * normal[0] > 0.0 { [below, above] } else { [above, below] };
            crossing.pin(lead as u32 + 1, if is_switch { modes } else { [crossing.mode; 2] });
        }
        is_on_edge
    }
}
