//! How generated code reads the quantized states, and the states as they might be.

use super::align::Rest;
use super::{QssEngine, Rule};
use crate::kernel::{Integrator, kernel_view};
use crate::math::{Scalar, scattered};
use crate::model::{
    AlgebraicId, DivisorId, FlowId, MAX_ORDER, Model, PartialId, QuantizedView, Reduction, StateId,
    View,
};
use crate::storage::Zeroed;

impl<M: Model, K: Rule> QuantizedView<M> for QssEngine<M, K> {
    #[inline(always)]
    fn q(&self, id: StateId) -> [M::Real; MAX_ORDER] {
        let q = &self.integrator.states[id].q;
        // Just after a step of a small model, the compiler knows this to be so.
        let is_fresh = Self::UNROLLS && q.start.to_bits() == self.now().to_bits();
        if is_fresh { q.terms } else { q.at(K::N, self.now()) }
    }
    #[inline(always)]
    fn flow(&self, id: FlowId) -> [M::Real; MAX_ORDER] {
        self.integrator.flows[id].polynomial.at(K::N, self.now())
    }
    #[inline(always)]
    fn side(&self, id: DivisorId) -> f64 {
        self.integrator.sides[id].clear_sign()
    }
}

impl<M: Model, K: Rule> View<M> for At<'_, M, K> {
    const ORDER: usize = K::N;
    kernel_view!(|self| self.engine);

    #[inline(always)]
    fn time(&self) -> f64 {
        self.time
    }
    #[inline]
    fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        let state = &self.engine.integrator.states[id];
        if matches!(self.shown, Shown::Resting(rest) if self.engine.rests_on_q(id, rest)) {
            let [q0, q1, q2] = state.q.at(K::N, self.time);
            return [q0, q1, q2, Zeroed::ZERO];
        }
        let mut x = state.x(self.time);
        self.shown.shift(&mut x[0], id);
        if QssEngine::<M, K>::DIVIDES {
            self.shown.nudge(&mut x[0], 3 * id.0, |_| state.quantum);
        }
        x
    }
    #[inline]
    fn unknown(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
        let mut z = self.engine.integrator.unknown(id, self.time);
        if QssEngine::<M, K>::DIVIDES {
            self.shown.nudge(&mut z[0], 3 * id.0 + 1, |z| self.engine.kernel.quantizer.quantum(z));
        }
        z
    }
    #[inline]
    fn reduction(&self, id: PartialId) -> Reduction {
        let is_resting = K::RESTS && matches!(self.shown, Shown::Resting(_));
        let partial = &self.engine.integrator.reductions.partials[id];
        let mut sum = partial.at(M::REDUCTION_TERMS[K::N - 1], self.time, is_resting);
        if QssEngine::<M, K>::DIVIDES {
            self.shown.nudge(&mut sum.terms[0], 3 * id.0 + 2, |_| sum.uncertainty);
        }
        sum
    }
}

impl<M: Model, K: Rule> QuantizedView<M> for At<'_, M, K> {
    #[inline]
    fn q(&self, id: StateId) -> [M::Real; MAX_ORDER] {
        if QssEngine::<M, K>::DIVIDES && matches!(self.shown, Shown::Exact) {
            let x = self.x(id);
            return core::array::from_fn(|k| if k < K::N { x[k] } else { Zeroed::ZERO });
        }
        let mut q = self.engine.integrator.states[id].q.at(K::N, self.time);
        self.shown.shift(&mut q[0], id);
        q
    }
    #[inline(always)]
    fn flow(&self, id: FlowId) -> [M::Real; MAX_ORDER] {
        self.engine.integrator.flows[id].polynomial.at(K::N, self.time)
    }
    #[inline(always)]
    fn side(&self, id: DivisorId) -> f64 {
        self.engine.side(id)
    }
}

/// What a view shows for the states.
#[derive(Clone, Copy)]
pub(crate) enum Shown<T> {
    /// Their own polynomials.
    Own,
    /// x in place of q.
    Exact,
    /// x, the unknowns and the reductions moved by about this many quanta, each by a different amount.
    Nudged(f64),
    /// One state moved by this much.
    Shifted(StateId, T),
    /// q in place of x for the states that rest on it.
    Resting(Rest),
}

impl<T: Scalar> Shown<T> {
    #[inline(always)]
    fn shift(self, value: &mut T, id: StateId) {
        if let Self::Shifted(state, by) = self
            && state == id
        {
            *value += by;
        }
    }

    #[inline(always)]
    fn nudge<U: Scalar>(self, value: &mut U, key: usize, quantum: impl FnOnce(U) -> U) {
        if let Self::Nudged(quanta) = self {
            *value += U::of(quanta * scattered(key)) * quantum(*value);
        }
    }
}

/// The engine at another time, and with the states shown in some way.
pub(crate) struct At<'a, M: Model, K: Rule> {
    engine: &'a QssEngine<M, K>,
    time: f64,
    shown: Shown<M::Real>,
}

impl<M: Model, K: Rule> At<'_, M, K> {
    /// The same polynomials, carried on for a time `ahead`.
    pub fn ahead(self, ahead: f64) -> Self {
        Self { time: self.time + ahead, ..self }
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// The present, with the states shown in some way.
    #[inline(always)]
    pub(crate) fn showing(&self, shown: Shown<M::Real>) -> At<'_, M, K> {
        At { engine: self, time: self.now(), shown }
    }
}
