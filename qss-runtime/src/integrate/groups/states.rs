//! Reading the polynomials of groups.

use super::group::{GroupId, GroupRef, Progress};
use super::reduction::Sum;
use super::signals::CrossingSlots;
use super::system::TAPE_ROWS;
use super::tiles::Sleepers;
use crate::kernel::{Share, States};
use crate::math::Held;
use crate::math::dense::Rows;
use crate::math::vectors::Block;
use crate::model::{AlgebraicId, CrossingId, Layout, MAX_ORDER, PartialId, Reduction, StateId};

/// The group of a state or a flow among some `groups`, and its number there. Those of units lie array by array.
#[inline(always)]
pub(super) fn locate(slot: usize, groups: usize) -> (GroupId, usize) {
    if groups > 1 { (GroupId(slot % groups), slot / groups) } else { (GroupId(0), slot) }
}

/// What the driver and the host both read. The fields are those of [`Driver`](super::Driver).
pub(super) struct Trajectories<'a> {
    pub layout: Layout<'a>,
    pub crossings: CrossingSlots<'a>,
    pub shares: &'a [Held],
    pub groups: &'a [Progress],
    pub len: usize,
    pub numbers: &'a [f64],
    pub tape: &'a [f64],
    pub guesses: &'a [f64],
    pub sums: &'a [Sum],
    pub has_stale_sums: bool,
    pub revision: u64,
    pub sleepers: Sleepers<'a>,
}

impl Trajectories<'_> {
    #[inline(always)]
    fn of_state(&self, id: StateId) -> (GroupRef<'_>, usize) {
        let (group, number) = locate(id.0, self.groups.len());
        (GroupRef::of(self.groups, self.numbers, self.len, group), number)
    }
}

impl States for Trajectories<'_> {
    /// Signals that read states are followed on the tape, so a line is all that is needed here.
    #[inline(always)]
    fn x(&self, id: StateId, time: f64) -> [f64; MAX_ORDER + 1] {
        if let Some((value, slope)) = self.sleepers.line(self.numbers, id.0, time) {
            return [value, slope, 0.0, 0.0];
        }
        // Mostly a signal is read just after a step of the whole model.
        if let [only] = self.groups
            && only.start == time
        {
            return [self.numbers[id.0], self.numbers[self.len + id.0] * only.rate, 0.0, 0.0];
        }
        let (group, number) = self.of_state(id);
        let (value, slope) = group.line(number, time);
        [value, slope, 0.0, 0.0]
    }

    #[inline(always)]
    fn tolerance(&self, id: StateId) -> f64 {
        let (group, number) = self.of_state(id);
        group.tolerance(number)
    }

    fn unknown(&self, id: AlgebraicId, time: f64) -> [f64; MAX_ORDER + 1] {
        let (group, (first, len)) = (&self.groups[0], self.layout.unknowns);
        let tape = Rows { data: self.tape, width: self.tape.len() / TAPE_ROWS };
        let value = match id.0 < len && group.phase.has_series() {
            true => tape.value(first + id.0, group.degree, Block([group.scaled(time)])).0[0],
            false => self.guesses[id.0],
        };
        [value, 0.0, 0.0, 0.0]
    }

    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        self.sums[id.0].at(time)
    }

    fn has_stale_reductions(&self) -> bool {
        self.has_stale_sums
    }

    #[inline(always)]
    fn revision(&self) -> u64 {
        self.revision
    }

    fn share(&self, id: CrossingId, surface: u32, time: f64) -> Option<Share> {
        let (group, _) = self.crossings.signal_of(&self.layout, self.groups.len(), id)?;
        let slot =
            self.layout.share_slot(group, self.layout.traced_at(surface as usize - 1)?.column());
        Some(Share { surface: slot + 1, value: self.shares.get(slot)?.value(time) })
    }
}
