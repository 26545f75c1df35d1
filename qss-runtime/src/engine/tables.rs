//! The memory of a kernel.

use super::Compiled;
use crate::kernel::history::Histories;
use crate::kernel::{Crossings, Error, Features, Frame, Input, Kernel, News, Pending, Rounds, Run};
use crate::model::{
    self, ConstantId, Declaration, DiscreteId, EventId, InputId, Kind, Model, Name,
};
use crate::storage::{Size, Table, owner};

/// What a [`Kernel`] borrows, for the model `M`.
pub struct Tables<M: Model> {
    pub logic: Compiled<M>,
    pub run: Run,
    pub constants: Table<M::Constants, ConstantId, f64>,
    pub inputs: Table<M::Inputs, InputId, Input>,
    pub discretes: Table<M::Discretes, DiscreteId, f64>,
    pub crossings: Crossings<M::Crossings>,
    pub rounds: Rounds<M::Events>,
    pub pending: Table<M::Causes, EventId, Pending>,
    pub histories: Histories<M::Delays>,
    /// It is kept only while there is an observer.
    pub news: News<M::States>,
    pub is_observed: bool,
}

owner!([M: Model] Tables<M> {
    logic, run, constants, inputs, discretes, crossings, rounds, pending, histories, news, is_observed,
});

impl<M: Model> Tables<M> {
    #[inline(always)]
    pub fn lend(&mut self, features: &'static Features) -> Kernel<'_> {
        self.lend_with_model(features).0
    }

    #[inline(always)]
    pub fn lend_with_model(&mut self, features: &'static Features) -> (Kernel<'_>, &Compiled<M>) {
        let kernel = Kernel {
            logic: &self.logic,
            features,
            run: &mut self.run,
            constants: self.constants.lend(),
            inputs: self.inputs.lend(),
            discretes: self.discretes.lend(),
            crossings: self.crossings.lend(),
            rounds: self.rounds.lend(),
            pending: self.pending.lend(),
            histories: self.histories.lend(),
            news: if self.is_observed { Some(self.news.lend()) } else { None },
        };
        (kernel, &self.logic)
    }

    #[inline(always)]
    pub fn frame(&self, features: &Features) -> Frame<'_> {
        Frame {
            run: &self.run,
            unit: self.run.unit,
            constants: &self.constants,
            inputs: &self.inputs,
            discretes: &self.discretes,
            crossings: &self.crossings.entries,
            events: &self.rounds.events,
            jumped: self.crossings.jumped.members(),
            histories: features.followed_whole(&self.histories.entries),
        }
    }

    #[inline(always)]
    pub fn data(&self) -> &M::Data {
        &self.logic.data
    }

    #[inline(always)]
    pub fn declarations(&self) -> &[Declaration] {
        M::declarations(self.data())
    }

    /// The name of a slot.
    #[inline]
    pub fn name(&self, kind: Kind, slot: usize) -> Name {
        model::name_in(self.declarations(), kind, slot)
    }

    /// The number of states.
    #[inline(always)]
    pub fn states(&self) -> usize {
        if M::States::IS_FIXED {
            M::States::MOST
        } else {
            model::count(self.declarations(), Kind::State)
        }
    }

    /// The fault that stands, if any.
    #[inline(always)]
    pub fn check(&self) -> Result<(), Error> {
        let Run { fault, clock, .. } = &self.run;
        if fault.stands() { Err(fault.error(self.declarations(), clock)) } else { Ok(()) }
    }
}
