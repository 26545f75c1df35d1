//! The data of QSS, unit by unit.

use super::units::{Batch, Columns, Tally};
use super::{Divisible, Part};
use crate::integrate::qss::{Flow, Qss, Rule, State};
use crate::kernel::DivisorSign;
use crate::model::{Model, Structure, Units};
use crate::storage::{Size, Zeroed};

pub struct QssPart<'a, M: Model, K: Rule> {
    states: Columns<'a, <M::Unit as Structure>::States, State<M::Real, K>>,
    state_times: Columns<'a, <M::Unit as Structure>::States, f64>,
    flows: Columns<'a, <M::Unit as Structure>::Flows, Flow<M::Real>>,
    flow_times: Columns<'a, <M::Unit as Structure>::Flows, f64>,
    /// These lie unit by unit.
    sides: &'a mut [DivisorSign],
}

impl<M: Model, K: Rule> Divisible<M> for Qss<M, K> {
    const IS_BY_UNIT: bool = M::UNITS.are_independent;
    type Unit = Qss<M::Unit, K>;
    type Part<'a> = QssPart<'a, M, K>;

    fn blank(&self) -> Self::Unit {
        let mut blank = Self::Unit::ZERO;
        blank.rule = self.rule;
        blank.clear_queues();
        blank
    }

    fn part(&mut self, count: usize) -> QssPart<'_, M, K> {
        let Units { states, flows, .. } = M::UNITS;
        QssPart {
            states: Columns::of(&mut self.states.entries, states, count),
            state_times: Columns::of(self.states.queue.times_mut(), states, count),
            flows: Columns::of(&mut self.flows.entries, flows, count),
            flow_times: Columns::of(self.flows.queue.times_mut(), flows, count),
            sides: &mut self.sides,
        }
    }

    fn rejoin(&mut self) {
        self.states.queue.rebuild();
        self.flows.queue.rebuild();
    }

    fn reset(&mut self) {
        self.forget(false);
    }

    fn advance(batch: &mut Batch<M, Self>, tally: &mut Tally) {
        #[cfg(feature = "std")]
        if const { super::qss_lanes::suits::<M::Unit, K>() } {
            return super::qss_lanes::advance(batch, tally);
        }
        batch.advance_one_by_one(tally);
    }
}

impl<M: Model, K: Rule> QssPart<'_, M, K> {
    /// The number of divisors of a unit.
    const SIDES: usize = <M::Unit as Structure>::Divisors::MOST;
}

impl<M: Model, K: Rule> Part<Qss<M::Unit, K>> for QssPart<'_, M, K> {
    #[inline(always)]
    fn load_times(&self, unit: &mut Qss<M::Unit, K>, at: usize) {
        self.state_times.load(unit.states.queue.times_mut(), M::UNITS.states, at);
        self.flow_times.load(unit.flows.queue.times_mut(), M::UNITS.flows, at);
        unit.rejoin();
    }

    #[inline(always)]
    fn load(&self, unit: &mut Qss<M::Unit, K>, at: usize) {
        self.states.load(&mut unit.states.entries, M::UNITS.states, at);
        self.flows.load(&mut unit.flows.entries, M::UNITS.flows, at);
        unit.sides.copy_from_slice(&self.sides[at * Self::SIDES..][..Self::SIDES]);
    }

    #[inline(always)]
    fn store(&mut self, unit: &mut Qss<M::Unit, K>, at: usize) {
        self.state_times.store(unit.states.queue.times_mut(), M::UNITS.states, at);
        self.states.store(&unit.states.entries, M::UNITS.states, at);
        self.flow_times.store(unit.flows.queue.times_mut(), M::UNITS.flows, at);
        self.flows.store(&unit.flows.entries, M::UNITS.flows, at);
        self.sides[at * Self::SIDES..][..Self::SIDES].copy_from_slice(&unit.sides);
    }

    #[cfg(feature = "parallel")]
    fn split_off(&mut self, at: usize) -> Self {
        Self {
            states: self.states.split_off(at),
            state_times: self.state_times.split_off(at),
            flows: self.flows.split_off(at),
            flow_times: self.flow_times.split_off(at),
            sides: self.sides.split_off_mut(at * Self::SIDES..).unwrap_or_default(),
        }
    }
}
