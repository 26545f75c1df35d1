//! Which rows the surfaces of a group push.
//!
//! Surfaces that push no row in common get one *colour*, and the equations are read once for the far sides of each colour.
//! So a chain of any length takes two or three readings.

use super::memory::{Buffers, Mark, Push, Row, Surface};
use crate::integrate::groups::system::Sides;
use crate::integrate::groups::{Driver, GroupId};
use crate::kernel::{Dependent, Frame, Kernel, Side};
use crate::math::dense::ROWS;
use crate::model::{BlockId, CrossingId, DelayId, FlowId, PartialId};
use crate::storage::{Full, Zeroed};

/// The kinds of thing that may lie between a mode and a row, by the key of their marks.
const BETWEEN: [fn(usize) -> Dependent; 3] = [
    |slot| Dependent::Flow(FlowId(slot)),
    |slot| Dependent::Block(BlockId(slot)),
    |slot| Dependent::Partial(PartialId(slot)),
];

/// Lists the surfaces of a group and their pushes. Gives the number of their colours.
pub(super) fn survey(
    driver: &mut Driver,
    kernel: &mut Kernel,
    group: GroupId,
) -> Result<u32, Full> {
    let (all, len, delays) = (driver.traced(group), driver.len, kernel.histories.entries.len());
    let (Some(switches), (mut buffers, _)) = (driver.system.switches(), driver.sliding.lend())
    else {
        return Ok(0);
    };
    let (frame, first_recorder) = (
        Frame { unit: kernel.run.unit + group.0, ..kernel.frame() },
        kernel.crossings.entries.len() - delays,
    );
    buffers.rows.resize(len + delays)?;
    buffers.rows.iter_mut().for_each(|row| *row = Row { slope: row.slope, ..Row::ZERO });
    buffers.surfaces.clear();
    buffers.pushes.clear();
    buffers.marks.clear();
    for (id, traced) in all {
        let crossing = &kernel.crossings[id];
        if crossing.is_pinned() && crossing.is_switch() {
            buffers.marks.push(Mark {
                key: crossing.surface() as usize,
                ratio: 0.0,
                slot: traced.slot,
            })?;
        }
        if crossing.surface() as usize == traced.slot + 1 {
            let [near, far] = [Side::Near, Side::Far].map(|side| crossing.mode_on(side));
            let (low, high) = traced.signals.stair.cell(near);
            let (edge, near) = if near > far { (low, 1.0) } else { (high, -1.0) };
            buffers.surfaces.push(Surface {
                number: crossing.surface(),
                column: traced.column(),
                edge,
                near,
                ..Surface::ZERO
            })?;
        }
    }
    buffers.marks.sort_unstable_by_key(|mark| mark.key);
    let (members, mut member, mut colours) = (buffers.marks.len(), 0, 0);
    for surface in 0..buffers.surfaces.len() {
        let (number, before) = (buffers.surfaces[surface].number as usize, buffers.pushes.len());
        let visit = |buffers: &mut Buffers, of: Dependent| {
            let mut room = Ok(());
            for sides in [Sides::NEAR, Sides::FAR] {
                switches.readers(&frame, of, sides, &mut |reader| {
                    let between = |key, slot| Mark { key, ratio: 0.0, slot };
                    room = room.and(match reader {
                        Dependent::State(id) => buffers.note_push(id.0, surface),
                        Dependent::Signal(id) if delays > 0 && id.0 >= first_recorder => {
                            buffers.note_push(len + id.0 - first_recorder, surface)
                        }
                        Dependent::Signal(_) => Ok(()),
                        Dependent::Flow(id) => buffers.marks.push(between(0, id.0)),
                        Dependent::Block(id) => buffers.marks.push(between(1, id.0)),
                        Dependent::Partial(id) => buffers.marks.push(between(2, id.0)),
                    });
                });
            }
            room
        };
        while let Some(&Mark { slot, .. }) =
            buffers.marks[..members].get(member).filter(|mark| mark.key == number)
        {
            visit(&mut buffers, Dependent::Signal(CrossingId(slot)))?;
            member += 1;
        }
        // What lies between is followed level by level, and each thing once in a level.
        while buffers.marks.len() > members {
            let end = buffers.marks.len();
            buffers.marks[members..].sort_unstable_by_key(|mark| (mark.key, mark.slot));
            for at in members..end {
                let [before, Mark { key, slot, .. }] = [at - 1, at].map(|at| buffers.marks[at]);
                if at == members || (before.key, before.slot) != (key, slot) {
                    visit(&mut buffers, BETWEEN[key](slot))?;
                }
            }
            buffers.marks.copy_within(end.., members);
            buffers.marks.resize(buffers.marks.len() + members - end)?;
        }
        colours = colours.max(1 + buffers.paint(number, before, colours));
    }
    buffers.pushes.sort_unstable_by_key(|push| (push.row, push.surface));
    for (at, push) in buffers.pushes.iter().enumerate().rev() {
        buffers.rows[push.row as usize].first = at as u32;
        // A `delay` that is folded would have one side of its signal.
        if let Some(delay) = (push.row as usize).checked_sub(len) {
            kernel.histories.entries[DelayId(delay)].fold.is_on = false;
        }
    }
    Ok(colours)
}

impl Buffers<'_> {
    fn note_push(&mut self, row: usize, surface: usize) -> Result<(), Full> {
        let (last, surface) = (&mut self.rows[row].last, surface as u32);
        match core::mem::replace(last, surface + 1) == surface + 1 {
            true => Ok(()),
            false => self.pushes.push(Push { row: row as u32, surface, gaps: [0.0; ROWS] }),
        }
    }

    /// Gives a colour to the surface with a `number`, whose pushes are those from the `first` on. There are some `colours` so far.
    fn paint(&mut self, number: usize, first: usize, colours: u32) -> u32 {
        let rows = self.pushes[first..].iter().map(|push| push.row as usize);
        let least =
            rows.clone().fold(0, |taken, row| taken | self.rows[row].colours).trailing_ones();
        let colour = if least < u64::BITS { least } else { colours };
        rows.for_each(|row| self.rows[row].colours |= 1_u64.checked_shl(colour).unwrap_or(0));
        self.colours[number - 1] = colour;
        colour
    }

    /// The pushes of a row.
    pub(super) fn pushes_of(&self, row: usize) -> impl Iterator<Item = &Push> {
        let all = self.pushes.get(self.rows[row].first as usize..).unwrap_or_default();
        all.iter().take_while(move |push| push.row as usize == row)
    }
}
