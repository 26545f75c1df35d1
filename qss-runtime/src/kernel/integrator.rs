//! What the kernel asks of an integrator.

use super::{Accuracy, Kernel, Share};
use crate::model::{
    AlgebraicId, BlockId, CrossingId, FlowId, MAX_ORDER, PartialId, Reduction, Signal, StateId,
};
use crate::storage::zeroed;

/// The continuous variables, as conditions and handlers read them. No `time` is after the next step.
pub trait States {
    /// The first terms of a state about `time`.
    fn x(&self, id: StateId, time: f64) -> [f64; MAX_ORDER + 1];
    /// The error that a state may have at present.
    fn tolerance(&self, id: StateId) -> f64;
    /// An algebraic unknown about `time`, closely enough to start Newton's method from.
    fn unknown(&self, id: AlgebraicId, time: f64) -> [f64; MAX_ORDER + 1];
    /// A long sum about `time`, as of the last [`Integrator::settle_reductions`].
    fn reduction(&self, id: PartialId, time: f64) -> Reduction;
    /// Whether the terms of a long sum have changed since then.
    fn has_stale_reductions(&self) -> bool;
    /// See [`Occasion::revision`](crate::model::Occasion::revision). An integrator that takes no sparse block has none.
    fn revision(&self) -> u64 {
        0
    }
    /// The share of the `surface` that a zero crossing is pinned to. An integrator that pins none has none.
    fn share(&self, _id: CrossingId, _surface: u32, _time: f64) -> Option<Share> {
        None
    }
}

/// The states during an instant. The integrator notes what changes, and renews its polynomials afterwards.
pub trait Integrator: States {
    /// Gives a state a new value, and perhaps a new tolerance.
    fn jump(&mut self, id: StateId, value: f64, accuracy: Option<&Accuracy>, now: f64);
    /// Gives an algebraic unknown its first guess.
    fn guess(&mut self, id: AlgebraicId, value: f64, now: f64);
    /// All values are set, and everything is to be expanded.
    fn begin(&mut self);
    /// Something that `dependent` reads has changed.
    fn invalidate(&mut self, dependent: Dependent, change: Change);
    /// Brings the long sums up to the present, and marks the readers of those that have changed.
    fn settle_reductions(&mut self, kernel: &mut Kernel);

    /// Whether a crossing that is due stands. If it does not, it is planned again.
    fn confirms(&mut self, kernel: &mut Kernel, id: CrossingId) -> bool;
    /// Pins a zero crossing to a sliding surface, if it can follow that: a switch that is about to flip, or one that
    /// is about to be judged by some `signal`. Returns whether it has.
    fn pins(&mut self, kernel: &mut Kernel, id: CrossingId, signal: Option<&Signal>) -> bool;
    /// Serves a zero crossing that the integrator has made due for [`Due::Release`](super::Due::Release).
    fn release(&mut self, kernel: &mut Kernel, id: CrossingId);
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
    /// It is a `delay` that has come to a jump or a corner of its history.
    Echo,
    /// It may have jumped.
    Jump,
    /// It was given another value.
    Write,
}

zeroed!(enum Change::Course);

impl<S: States + ?Sized> States for &S {
    #[inline(always)]
    fn x(&self, id: StateId, time: f64) -> [f64; MAX_ORDER + 1] {
        S::x(self, id, time)
    }
    #[inline(always)]
    fn tolerance(&self, id: StateId) -> f64 {
        S::tolerance(self, id)
    }
    #[inline(always)]
    fn unknown(&self, id: AlgebraicId, time: f64) -> [f64; MAX_ORDER + 1] {
        S::unknown(self, id, time)
    }
    #[inline(always)]
    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        S::reduction(self, id, time)
    }
    #[inline(always)]
    fn has_stale_reductions(&self) -> bool {
        S::has_stale_reductions(self)
    }
    #[inline(always)]
    fn revision(&self) -> u64 {
        S::revision(self)
    }
    fn share(&self, id: CrossingId, surface: u32, time: f64) -> Option<Share> {
        S::share(self, id, surface, time)
    }
}
