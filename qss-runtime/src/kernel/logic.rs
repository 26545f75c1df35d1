//! What the kernel asks of a model, and what it shows the model in return.

use super::history::History;
use super::{Change, Erased, Event, Integrator, Kernel, Run, Side, States, ZeroCrossing};
use crate::math::{Scalar, Timed};
use crate::model::{
    AlgebraicId, CrossingId, Declaration, DiscreteId, Edge, EventId, InputId, MAX_ORDER, PartialId,
    Past, Reduction, Signal, StateId, Units,
};
use crate::storage::Members;

/// The discrete part of a model: its conditions and handlers, and who reads what.
///
/// Its right-hand sides are a `System`, which only groups need. A table of methods keeps all of them in a
/// program, so the two are apart.
pub trait Logic {
    /// Everything with a name.
    fn declarations(&self) -> &[Declaration];
    /// The named values of a discrete variable.
    fn named_values(&self, id: DiscreteId) -> &'static [&'static str];
    fn units(&self) -> Units<'_>;

    /// What a zero crossing follows.
    fn signal(&self, at: &Moment, id: CrossingId) -> Signal;
    /// The condition of a `when`.
    fn condition(&self, at: &Moment, id: EventId) -> bool;
    /// The sum of the terms of a leaf, in a reduction that conditions read.
    fn terms(&self, at: &Moment, id: PartialId) -> Reduction;
    /// What is fixed of the `delay` that has an input.
    fn past(&self, at: &Moment, id: InputId) -> Past;

    /// Runs the handler of an event.
    fn handle(&self, kernel: &mut Kernel, integrator: &mut dyn Integrator, id: EventId);
    /// For the cause of an `after`: the timer of that, and how long it is to wait.
    fn postponement(
        &self,
        kernel: &mut Kernel,
        integrator: &mut dyn Integrator,
        id: EventId,
    ) -> (CrossingId, f64);
    /// Marks the readers of a variable in the branches that one `side` takes.
    fn mark(&self, host: &mut Erased, side: Side, variable: Variable, change: Change);
}

/// Something that has readers.
#[derive(Clone, Copy)]
pub enum Variable {
    State(StateId),
    /// With what has been added to it, or NaN if it has changed in another way.
    Input(InputId, f64),
    Discrete(DiscreteId, f64),
    /// The mode of a zero crossing.
    Mode(CrossingId),
    Reduction(PartialId),
    /// An unknown of the sparse block.
    Unknown(AlgebraicId),
}

/// The polynomial of an input. Its terms are numbers of the model's type.
pub type Input = Timed<f64, MAX_ORDER>;

/// The tables of a kernel, to be read.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    pub run: &'a Run,
    /// The unit that is read.
    pub unit: usize,
    pub constants: &'a [f64],
    pub inputs: &'a [Input],
    pub discretes: &'a [f64],
    pub crossings: &'a [ZeroCrossing],
    pub events: &'a [Event],
    /// The zero crossings whose mode is in doubt.
    pub jumped: Members<'a>,
    /// The histories that stand in for the last inputs.
    pub histories: &'a [History],
}

impl Frame<'_> {
    /// The first of the sides that must be read.
    #[inline(always)]
    pub fn first_side(&self) -> Side {
        if self.run.has_slid { Side::Near } else { Side::On }
    }

    /// The terms of an input about `time`, if a history stands in for it.
    pub fn replayed<T: Scalar>(&self, id: InputId, time: f64) -> Option<[T; MAX_ORDER]> {
        let number = (id.0 + self.histories.len()).checked_sub(self.inputs.len())?;
        let series = self.histories[number].series(time);
        Some(core::array::from_fn(|k| T::of(series.terms[k])))
    }

    /// Whether the signal of a zero crossing is on an edge now, unless a sum that it may read `is_stale`.
    #[inline]
    pub fn edge(&self, id: CrossingId, is_stale: bool) -> Edge {
        let (crossing, clock) = (&self.crossings[id.0], &self.run.clock);
        if self.jumped.contains(id.0) || is_stale {
            return Edge::Unjudged;
        }
        let is_on_edge = crossing.is_on_edge(clock.now) || crossing.is_pinned();
        if clock.has_started && is_on_edge { Edge::On } else { Edge::Off }
    }
}

/// A run at one time, and on one side of the surfaces that it slides on.
pub struct Moment<'a, S: ?Sized = dyn States + 'a> {
    pub frame: Frame<'a>,
    pub states: &'a S,
    pub time: f64,
    pub side: Side,
}

impl<'a, S: ?Sized> Moment<'a, S> {
    /// The present, on the surfaces.
    #[inline(always)]
    pub fn now(frame: Frame<'a>, states: &'a S) -> Self {
        Self { frame, states, time: frame.run.clock.now, side: Side::On }
    }
}

impl Kernel<'_> {
    /// What a zero crossing follows on one `side`.
    #[inline(always)]
    pub fn signal_on(&self, states: &dyn States, side: Side, id: CrossingId) -> Signal {
        self.logic.signal(&Moment { side, ..Moment::now(self.frame(), states) }, id)
    }
}
