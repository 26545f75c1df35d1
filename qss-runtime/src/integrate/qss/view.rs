//! How generated code reads the quantized states, and the states as they might be.

use super::align::Rest;
use super::{Qss, QssEngine, Rule};
use crate::engine::{Marker, kernel_view};
use crate::kernel::{Change, Frame, Host, Side};
use crate::math::{Scalar, scattered};
use crate::model::{
    AlgebraicId, CrossingId, DivisorId, FlowId, MAX_ORDER, Model, PartialId, QuantizedView,
    Reduction, StateId, View,
};
use crate::storage::Zeroed;

/// The methods by which generated code reads an `engine` while it tells of readers.
macro_rules! engine_readers {
    () => {
        #[inline(always)]
        fn data(&self) -> &M::Data {
            &self.engine.integrator.data
        }
        #[inline(always)]
        fn unit(&self) -> usize {
            self.engine.kernel.run.unit
        }
        #[inline(always)]
        fn mode(&self, id: CrossingId) -> f64 {
            self.engine.kernel.crossings[id].mode
        }
    };
}
pub(super) use engine_readers;

impl<M: Model, K: Rule> View<M> for At<'_, M, K> {
    const ORDER: usize = K::N;
    kernel_view!(|self| &self.qss.data, self.frame, self.frame);

    #[inline(always)]
    fn mode(&self, id: CrossingId) -> f64 {
        self.frame.crossings[id.0].mode
    }
    #[inline(always)]
    fn tolerance(&self, id: StateId) -> M::Real {
        self.qss.states[id].quantum
    }
    #[inline(always)]
    fn time(&self) -> f64 {
        self.time
    }
    #[inline(always)]
    fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        let state = &self.qss.states[id];
        if matches!(self.shown, Shown::Resting(rest) if self.qss.rests_on_q(id, rest)) {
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
    #[inline(always)]
    fn unknown(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
        let mut z = self.qss.unknowns[id].at(MAX_ORDER + 1, self.time);
        if QssEngine::<M, K>::DIVIDES {
            self.shown
                .nudge(&mut z[0], 3 * id.0 + 1, |z| self.frame.run.accuracy.quantizer().quantum(z));
        }
        z
    }
    #[inline(always)]
    fn reduction(&self, id: PartialId) -> Reduction {
        let is_resting = K::RESTS && matches!(self.shown, Shown::Resting(_));
        let partial = &self.qss.reductions.partials[id];
        let mut sum = partial.at(M::REDUCTION_TERMS[K::N - 1], self.time, is_resting);
        if QssEngine::<M, K>::DIVIDES {
            self.shown.nudge(&mut sum.terms[0], 3 * id.0 + 2, |_| sum.uncertainty);
        }
        sum
    }
}

impl<M: Model, K: Rule> QuantizedView<M> for At<'_, M, K> {
    #[inline(always)]
    fn q(&self, id: StateId) -> [M::Real; MAX_ORDER] {
        if QssEngine::<M, K>::DIVIDES && matches!(self.shown, Shown::Exact) {
            let x = self.x(id);
            return core::array::from_fn(|k| if k < K::N { x[k] } else { Zeroed::ZERO });
        }
        let q = &self.qss.states[id].q;
        // Just after a step of a small model, the compiler knows this to be so.
        let is_fresh = QssEngine::<M, K>::UNROLLS && q.start.to_bits() == self.time.to_bits();
        let mut q = if is_fresh { q.terms } else { q.at(K::N, self.time) };
        self.shown.shift(&mut q[0], id);
        q
    }
    #[inline(always)]
    fn flow(&self, id: FlowId) -> [M::Real; MAX_ORDER] {
        self.qss.flows[id].polynomial.at(K::N, self.time)
    }
    #[inline(always)]
    fn side(&self, id: DivisorId) -> f64 {
        self.qss.sides[id].clear_sign()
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
    frame: Frame<'a>,
    qss: &'a Qss<M, K>,
    time: f64,
    shown: Shown<M::Real>,
}

impl<'a, M: Model, K: Rule> At<'a, M, K> {
    /// The present, with the states shown in some way.
    #[inline(always)]
    pub fn new(frame: Frame<'a>, qss: &'a Qss<M, K>, shown: Shown<M::Real>) -> Self {
        Self { frame, qss, time: frame.run.clock.now, shown }
    }

    /// The same polynomials, carried on for a time `ahead`.
    pub fn ahead(self, ahead: f64) -> Self {
        Self { time: self.time + ahead, ..self }
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// The present, with the states shown in some way.
    #[inline(always)]
    pub(crate) fn showing(&self, shown: Shown<M::Real>) -> At<'_, M, K> {
        At::new(self.frame(), &self.integrator, shown)
    }

    /// The present as it is.
    #[inline(always)]
    pub(crate) fn view(&self) -> At<'_, M, K> {
        self.showing(Shown::Own)
    }

    #[inline(always)]
    pub(super) fn marker(&mut self, change: Change) -> Marker<'_, Self> {
        Marker { run: self, side: Side::On, change, shift: f64::NAN }
    }
}
