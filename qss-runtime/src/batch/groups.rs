//! The data of the Taylor series method, unit by unit.

use super::units::{Batch, Tally};
use super::{Divisible, Part};
use crate::integrate::groups::group::{GroupMut, GroupRef, Progress};
#[cfg(feature = "std")]
use crate::integrate::groups::lanes;
use crate::integrate::groups::{Family, GroupId, Groups};
use crate::math::Held;
use crate::model::Model;
use crate::storage::Zeroed;

pub struct GroupPart<'a> {
    groups: &'a mut [Progress],
    numbers: &'a mut [f64],
    ends: &'a mut [f64],
    /// The shares of the surfaces, and how many each unit has.
    shares: (&'a mut [Held], usize),
}

impl<M: Model, F: Family> Divisible<M> for Groups<M, F> {
    const IS_BY_UNIT: bool = M::STEPS_BY_UNIT && M::UNITS.are_independent;
    type Unit = Groups<M::Unit, F>;
    type Part<'a> = GroupPart<'a>;

    fn blank(&self) -> Self::Unit {
        let mut blank = Self::Unit::ZERO;
        blank.common.degree = self.common.degree;
        blank.groups.queue.clear();
        blank
    }

    fn part(&mut self, _: usize) -> GroupPart<'_> {
        let numbers = self.numbers.as_mut().as_flattened_mut();
        let shares = match self.shares.as_mut() {
            [shares] => (shares.as_mut(), Self::LAYOUT.signal_count()),
            _ => Default::default(),
        };
        GroupPart {
            groups: &mut self.groups.entries,
            numbers,
            ends: self.groups.queue.times_mut(),
            shares,
        }
    }

    fn rejoin(&mut self) {
        self.groups.queue.rebuild();
        self.forget_tape();
    }

    fn reset(&mut self) {
        (0..self.groups.entries.len()).for_each(|id| self.group_mut(GroupId(id)).reset());
    }

    fn advance(batch: &mut Batch<M, Self>, tally: &mut Tally) {
        #[cfg(feature = "std")]
        if const { lanes::suits::<M::Unit>() } && 2 * batch.len >= lanes::LANES {
            return super::group_lanes::advance(batch, tally);
        }
        batch.advance_one_by_one(tally);
    }
}

impl<U: Model, F: Family> Part<Groups<U, F>> for GroupPart<'_> {
    #[inline(always)]
    fn load_times(&self, unit: &mut Groups<U, F>, at: usize) {
        unit.groups.queue.set(0, self.ends[at]);
    }

    #[inline(always)]
    fn load(&self, unit: &mut Groups<U, F>, at: usize) {
        let own = GroupRef::of(self.groups, self.numbers, unit.len(), GroupId(at));
        unit.group_mut(GroupId(0)).copy_from(&own);
        unit.forget_tape();
        if let ([shares], (all, each)) = (unit.shares.as_mut(), &self.shares)
            && own.progress.counts.sliding > 0
        {
            shares.as_mut()[..*each].copy_from_slice(&all[at * each..][..*each]);
        }
    }

    #[inline(always)]
    fn store(&mut self, unit: &mut Groups<U, F>, at: usize) {
        GroupMut::of(self.groups, self.numbers, unit.len(), GroupId(at))
            .copy_from(&unit.group(GroupId(0)));
        self.ends[at] = unit.groups.queue.get(0);
        if let ([shares], (all, each)) = (unit.shares.as_ref(), &mut self.shares)
            && self.groups[at].counts.sliding > 0
        {
            all[at * *each..][..*each].copy_from_slice(&shares.as_ref()[..*each]);
        }
    }

    #[cfg(feature = "parallel")]
    fn split_off(&mut self, at: usize) -> Self {
        let each = self.numbers.len() / self.groups.len();
        Self {
            groups: self.groups.split_off_mut(at..).unwrap_or_default(),
            numbers: self.numbers.split_off_mut(at * each..).unwrap_or_default(),
            ends: self.ends.split_off_mut(at..).unwrap_or_default(),
            shares: (
                self.shares.0.split_off_mut(at * self.shares.1..).unwrap_or_default(),
                self.shares.1,
            ),
        }
    }
}
