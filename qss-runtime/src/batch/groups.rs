//! The data of the Taylor series method, unit by unit.

use super::units::{Batch, Tally};
use super::{Divisible, Part};
use crate::integrate::groups::{Group, GroupId, Groups};
use crate::model::Model;
use crate::storage::{Size, Zeroed};

pub struct GroupPart<'a, M: Model> {
    groups: &'a mut [Group<M::Group>],
    ends: &'a mut [f64],
}

impl<M: Model, W: Size> Divisible<M> for Groups<M, W> {
    const HAS_UNITS: bool = M::STEPS_BY_UNIT && M::UNITS.are_independent;
    type Unit = Groups<M::Unit, W>;
    type Part<'a> = GroupPart<'a, M>;

    fn blank(&self) -> Self::Unit {
        let mut blank = Self::Unit::ZERO;
        (blank.degree, blank.policy) = (self.degree, self.policy);
        blank.data.assign(&self.data);
        blank.groups.queue.clear();
        blank
    }

    fn part(&mut self, _: usize) -> GroupPart<'_, M> {
        GroupPart { groups: &mut self.groups.entries, ends: self.groups.queue.times_mut() }
    }

    fn rejoin(&mut self) {
        self.groups.queue.rebuild();
        self.forget_tape();
    }

    fn reset(&mut self) {
        self.groups.entries.iter_mut().for_each(Group::reset);
    }

    fn advance(batch: &mut Batch<M, Self>, tally: &mut Tally) {
        #[cfg(feature = "std")]
        if const { super::group_lanes::suits::<M::Unit>() } {
            return super::group_lanes::advance(batch, tally);
        }
        batch.advance_one_by_one(tally);
    }
}

impl<M: Model, W: Size> Part<Groups<M::Unit, W>> for GroupPart<'_, M> {
    #[inline(always)]
    fn load_times(&self, unit: &mut Groups<M::Unit, W>, at: usize) {
        unit.groups.queue.set(0, self.ends[at]);
    }

    #[inline(always)]
    fn load(&self, unit: &mut Groups<M::Unit, W>, at: usize) {
        unit.groups[GroupId(0)].copy_from(&self.groups[at]);
        unit.forget_tape();
    }

    #[inline(always)]
    fn store(&mut self, unit: &mut Groups<M::Unit, W>, at: usize) {
        self.groups[at].copy_from(&unit.groups[GroupId(0)]);
        self.ends[at] = unit.groups.queue.get(0);
    }

    #[cfg(feature = "parallel")]
    fn split_off(&mut self, at: usize) -> Self {
        Self {
            groups: self.groups.split_off_mut(at..).unwrap_or_default(),
            ends: self.ends.split_off_mut(at..).unwrap_or_default(),
        }
    }
}
