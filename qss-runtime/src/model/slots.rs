//! A type for the slots of each kind of thing.

use crate::storage::Slot;

macro_rules! slots {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(pub usize);

        impl Slot for $name {
            #[inline(always)]
            fn number(self) -> usize {
                self.0
            }
        }
    )*};
}

slots! {
    /// The slot of a state.
    StateId,
    /// The slot of an input.
    InputId,
    /// The slot of a discrete variable.
    DiscreteId,
    /// The slot of an algebraic unknown.
    AlgebraicId,
    /// The slot of a block of constraints.
    BlockId,
    /// The slot of a zero crossing: a comparison, a staircase function or a timer that is tracked in time.
    CrossingId,
    /// The slot of a `when` or an `every`.
    EventId,
    /// The slot of a partial sum. That of the root stands for the whole reduction.
    PartialId,
    /// The slot of a flow: a term that several equations share, and that is expanded once for all.
    FlowId,
    /// The slot of a `delay`.
    DelayId,
    /// The slot of a divisor.
    DivisorId,
    /// The slot of a `let`.
    LetId,
    /// The slot of a value that is computed once from the parameters.
    ConstantId
}

impl BlockId {
    /// Stands for the sparse block, which has no slot.
    pub const SPARSE: Self = Self(usize::MAX);
}
