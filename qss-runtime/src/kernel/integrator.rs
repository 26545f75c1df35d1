//! What the kernel asks of an integrator.

use super::{Account, Action, Engine, Probe, Quantizer, Shape, Usage};
use crate::model::{
    AlgebraicId, BlockId, CrossingId, FlowId, MAX_ORDER, Model, PartialId, Reduction, Signal,
    StateId,
};
use crate::storage::{Zeroed, zeroed};

/// A way to step the states of the model `M`. A zeroed one has no states yet.
///
/// Functions that take the whole [`Engine`] may use the kernel. The others are called while generated
/// code has it.
#[allow(unused_variables)]
pub trait Integrator<M: Model>: Zeroed {
    /// The degree of the polynomials that conditions are shown, from 1 to 3.
    const DEGREE: usize;
    /// The number of terms that it follows of the history of a `delay`.
    const REPLAYED: usize = if Self::DEGREE > 2 { Self::DEGREE } else { 2 };
    /// Whether it ever pins a zero crossing.
    const PINS: bool = false;

    /// A state about `time`, which is not after [`Integrator::next_time`], up to that degree.
    fn x(&self, id: StateId, time: f64) -> [M::Real; MAX_ORDER + 1];
    /// The same as an observer sees it.
    fn shape(&self, id: StateId, time: f64) -> Shape<M::Real>;
    /// The error that a state may have at present.
    fn tolerance(&self, id: StateId) -> M::Real;
    /// An algebraic unknown about `time`, closely enough to start Newton's method from.
    fn unknown(&self, id: AlgebraicId, time: f64) -> [M::Real; MAX_ORDER + 1];
    /// A long sum about `time`, as of the last [`Integrator::settle_reductions`].
    fn reduction(&self, id: PartialId, time: f64) -> Reduction;
    /// The number of steps that a state has taken.
    fn steps(&self, id: StateId) -> u64;
    /// What a report says of a state, and of all steps.
    fn usage(&self, id: StateId) -> Usage;
    fn account(&self, account: &mut Account);
    /// The time until which all polynomials hold.
    fn next_time(&self) -> f64;

    /// Gives it the data of the model, before anything else.
    #[inline(always)]
    fn learn(&mut self, data: &M::Data) {}
    /// Gives a state its tolerance. A jump follows.
    fn set_tolerance(&mut self, id: StateId, quantizer: Quantizer<M::Real>);
    /// Gives a state a new value.
    fn jump(&mut self, id: StateId, value: M::Real, now: f64);
    /// Gives an algebraic unknown its first guess.
    fn guess(&mut self, id: AlgebraicId, value: M::Real, now: f64);
    /// All values are set, and everything is to be expanded at the next restart.
    fn begin(&mut self);
    /// Something that `dependent` reads has changed.
    fn invalidate(&mut self, dependent: Dependent, change: Change);

    /// Whether the terms of a reduction have changed since it was formed.
    fn has_stale_reductions(&self) -> bool;
    /// Brings the reductions up to the present, and marks the readers of those that have changed.
    fn settle_reductions(engine: &mut Engine<M, Self>);
    /// Renews the polynomials that jumps have spoiled, and plans each zero crossing that is stale.
    fn restart<P: Probe<M::Real>>(engine: &mut Engine<M, Self>, probe: &mut P);
    /// Makes the transition that is due now, and then plans as a restart does.
    fn step<P: Probe<M::Real>>(engine: &mut Engine<M, Self>, probe: &mut P) -> Action;

    /// Whether a crossing that is due stands. If it does not, it is planned again after a restart.
    #[inline(always)]
    fn confirms(engine: &mut Engine<M, Self>, id: CrossingId) -> bool {
        true
    }
    /// Pins a switch that chatters, and all on its surface, if it can follow that. Returns whether it has.
    fn pins(engine: &mut Engine<M, Self>, id: CrossingId) -> bool {
        false
    }
    /// Pins one that is about to be judged, if its `signal` lies on a surface that is followed. Returns whether it has.
    fn joins(engine: &mut Engine<M, Self>, id: CrossingId, signal: &Signal) -> bool {
        false
    }
    /// Serves a zero crossing that the integrator made due for [`Due::Release`](super::Due::Release).
    fn release(engine: &mut Engine<M, Self>, id: CrossingId) {}
    /// A transition in the name of what made it necessary.
    #[inline(always)]
    fn blame(&self, action: Action) -> Action {
        action
    }
}

/// Something that an integrator expands, and that reads a variable or a mode.
#[derive(Clone, Copy)]
pub enum Dependent {
    /// The right-hand side of a state.
    State(StateId),
    Block(BlockId),
    Flow(FlowId),
    Partial(PartialId),
    /// The signal of a zero crossing.
    Signal(CrossingId),
}

/// What has happened to something that is read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub enum Change {
    /// It goes on from the same value, with a new polynomial.
    Course,
    /// It may have jumped.
    Jump,
    /// It was given another value.
    Write,
}

zeroed!(enum Change::Course);
