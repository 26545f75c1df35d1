//! The model along the quantized states q, as QSS expands it.

use super::{
    AlgebraicId, BlockId, DivisorId, FlowId, MAX_ORDER, PartialId, Reduction, Series, StateId,
    Structure, View,
};
use crate::math::Scalar;

/// The equations of QSS. Functions that a model has no use for keep their defaults.
#[allow(unused_variables)]
pub trait Quantized: Structure {
    /// The right-hand side of a state along the quantized states.
    fn derivative<V: QuantizedView<Self>>(view: &V, id: StateId) -> Series<Self::Real> {
        Series::missing()
    }
    /// The derivative of that right-hand side by the state itself.
    fn diagonal<V: QuantizedView<Self>>(view: &V, id: StateId) -> Self::Real {
        Scalar::of(0.0)
    }
    /// Whether a step of the state calls for a new series: it reads itself, or terms are dropped.
    fn expands_at_step<V: QuantizedView<Self>>(view: &V, id: StateId) -> bool {
        true
    }
    /// Solves a block along the quantized states, and gives the series of each unknown, and how
    /// far one quantum in everything that it reads would move it.
    fn block<V: QuantizedView<Self>>(
        view: &V,
        id: BlockId,
        out: impl FnMut(AlgebraicId, Series<Self::Real>, Self::Real),
    ) {
    }
    /// A flow along the quantized states.
    fn flow<V: QuantizedView<Self>>(view: &V, id: FlowId) -> Series<Self::Real> {
        Series::missing()
    }
    /// Gives each state that takes a flow at present, what it multiplies the flow by, and whether
    /// the flow reads that state.
    fn takers<V: QuantizedView<Self>>(
        view: &V,
        id: FlowId,
        out: impl FnMut(StateId, Self::Real, bool),
    ) {
    }
    /// For a state with [`Feedback::Read`](super::Feedback::Read), the sum of the magnitudes of its terms that are cut short.
    fn curved_size<V: QuantizedView<Self>>(view: &V, id: StateId) -> Self::Real {
        Scalar::of(0.0)
    }
    /// Gives each divisor on the branches that a right-hand side takes, and then its value.
    fn quotient<V: QuantizedView<Self>>(
        view: &V,
        id: StateId,
        out: impl FnMut(Divisor),
    ) -> Quotient {
        Quotient::default()
    }
    /// The same for a mix of the unknowns of a block.
    fn block_quotient<V: QuantizedView<Self>>(
        view: &V,
        id: BlockId,
        out: impl FnMut(Divisor),
    ) -> Quotient {
        Quotient::default()
    }
    /// The same for a flow.
    fn flow_quotient<V: QuantizedView<Self>>(
        view: &V,
        id: FlowId,
        out: impl FnMut(Divisor),
    ) -> Quotient {
        Quotient::default()
    }
    /// The orientation of the solution of a block that is nearest to its last one, or zero if it is linear.
    fn orientation<V: QuantizedView<Self>>(view: &V, id: BlockId) -> Self::Real {
        Scalar::of(0.0)
    }
    /// The sum of the terms of a leaf, in a reduction that is along q.
    fn quantized_terms<V: QuantizedView<Self>>(view: &V, id: PartialId) -> Reduction {
        Reduction::default()
    }
    /// The right-hand side of a state that some zero crossing reads, at the states x and in the present modes.
    fn rate<V: QuantizedView<Self>>(view: &V, id: StateId) -> Self::Real {
        Scalar::of(0.0)
    }
}

/// A [`View`] with what only QSS has.
pub trait QuantizedView<M: Structure>: View<M> {
    /// The quantized state.
    fn q(&self, id: StateId) -> [M::Real; MAX_ORDER];
    /// A flow, as last expanded along the quantized states.
    fn flow(&self, id: FlowId) -> [M::Real; MAX_ORDER];
    /// The sign that a divisor had when last seen, or zero if it was near zero then.
    fn side(&self, id: DivisorId) -> f64;
}

/// An expression with divisors, at the states x.
#[derive(Clone, Copy, Debug, Default)]
pub struct Quotient {
    /// Its value.
    pub value: f64,
    /// The rounding error of that.
    pub rounding: f64,
}

/// A factor of a divisor, or the determinant of a linear block.
#[derive(Clone, Copy, Debug)]
pub struct Divisor {
    /// Its slot.
    pub id: DivisorId,
    /// Its value at the states x.
    pub at_x: f64,
    /// Its value at the quantized states.
    pub at_q: f64,
    /// The distance from zero within which that counts as near.
    pub nearness: f64,
    /// Whether it cannot be negative, as a sum of squares cannot.
    pub is_square: bool,
    /// A state that it reads.
    pub state: Option<StateId>,
}
