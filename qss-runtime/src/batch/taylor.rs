//! The data of the Taylor series method, unit by unit.

use super::units::{Batch, Tally};
use super::{Divisible, Part};
use crate::integrate::taylor::{Group, GroupId, Taylor};
use crate::model::Model;
use crate::storage::Zeroed;

pub struct TaylorPart<'a, M: Model> {
    groups: &'a mut [Group<M::Group>],
    ends: &'a mut [f64],
}

impl<M: Model> Divisible<M> for Taylor<M> {
    const HAS_UNITS: bool = M::STEPS_BY_UNIT;
    type Unit = Taylor<M::Unit>;
    type Part<'a> = TaylorPart<'a, M>;

    fn blank(&self) -> Self::Unit {
        let mut blank = Self::Unit::ZERO;
        blank.degree = self.degree;
        blank.groups.queue.clear();
        blank
    }

    fn part(&mut self) -> TaylorPart<'_, M> {
        TaylorPart { groups: &mut self.groups.entries, ends: self.groups.queue.times_mut() }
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
        if const { super::taylor_lanes::suits::<M::Unit>() } {
            return super::taylor_lanes::advance(batch, tally);
        }
        batch.advance_one_by_one(tally);
    }
}

impl<M: Model> Part<Taylor<M::Unit>> for TaylorPart<'_, M> {
    #[inline(always)]
    fn load_times(&self, unit: &mut Taylor<M::Unit>, at: usize) {
        unit.groups.queue.set(0, self.ends[at]);
    }

    #[inline(always)]
    fn load(&self, unit: &mut Taylor<M::Unit>, at: usize) {
        unit.groups[GroupId(0)].copy_from(&self.groups[at]);
        unit.forget_tape();
    }

    #[inline(always)]
    fn store(&mut self, unit: &mut Taylor<M::Unit>, at: usize) {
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
