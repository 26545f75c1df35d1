//! How generated code reads the engine, and how it reports what reads a change.

use super::Engine;
use super::watch::Due;
use crate::method::Method;
use crate::model::{
    AlgebraicId, BlockId, ConstantId, DiscreteId, DivisorId, EventId, FlowId, InputId, MAX_ORDER,
    Model, PartialId, Readers, StateId, TERMS, Total, View, WatchId,
};
use crate::place::Zeroed;
use crate::real::Float;

/// Implements [`View`] for a type with a method `at`.
macro_rules! view {
    ($name:ty) => {
        impl<M: Model, K: Method> View<M> for $name {
            const ORDER: usize = K::N;

            #[inline(always)]
            fn time(&self) -> f64 {
                self.at().time
            }
            #[inline(always)]
            fn start(&self) -> f64 {
                self.at().engine.start
            }
            #[inline(always)]
            fn unit(&self) -> usize {
                self.at().engine.unit
            }
            #[inline(always)]
            fn constant(&self, id: ConstantId) -> f64 {
                self.at().engine.constants.as_ref()[id.0]
            }
            #[inline(always)]
            fn q(&self, id: StateId) -> [M::Real; MAX_ORDER] {
                if Engine::<M, K>::DIVIDES && matches!(self.at().shown, Shown::Exact) {
                    let x = self.x(id);
                    return core::array::from_fn(|k| if k < K::N { x[k] } else { Zeroed::ZERO });
                }
                let q = &self.at().engine.states.as_ref()[id.0].q;
                // Just after a step of a small model, the compiler knows this to be so.
                let is_fresh =
                    Engine::<M, K>::UNROLLS && q.start.to_bits() == self.at().time.to_bits();
                let mut q = if is_fresh { q.terms } else { q.at(K::N, self.at().time) };
                self.at().shown.shift(&mut q[0], id);
                q
            }
            #[inline(always)]
            fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
                let At { engine, time, shown } = self.at();
                if let Shown::Given(values) = shown {
                    return [values[id.0], Zeroed::ZERO, Zeroed::ZERO, Zeroed::ZERO];
                }
                let state = &engine.states.as_ref()[id.0];
                if matches!(shown, Shown::Resting(rest) if engine.rests_on_q(id, rest)) {
                    let [q0, q1, q2] = state.q.at(K::N, time);
                    return [q0, q1, q2, Zeroed::ZERO];
                }
                let mut x = state.x(time);
                shown.shift(&mut x[0], id);
                if Engine::<M, K>::DIVIDES {
                    shown.nudge(&mut x[0], 3 * id.0, |_| self.quantum(id));
                }
                x
            }
            #[inline(always)]
            fn quantum(&self, id: StateId) -> M::Real {
                self.at().engine.states.as_ref()[id.0].quantum
            }
            #[inline(always)]
            fn input(&self, id: InputId) -> [M::Real; MAX_ORDER] {
                self.at().engine.inputs.as_ref()[id.0].at(K::N.max(2), self.at().time)
            }
            #[inline(always)]
            fn discrete(&self, id: DiscreteId) -> f64 {
                self.at().engine.discretes.as_ref()[id.0]
            }
            #[inline(always)]
            fn held(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
                let At { engine, time, shown } = self.at();
                let mut z = engine.held.as_ref()[id.0].at(MAX_ORDER + 1, time);
                if Engine::<M, K>::DIVIDES {
                    shown.nudge(&mut z[0], 3 * id.0 + 1, |z| engine.quantizer.quantum(z));
                }
                z
            }
            #[inline(always)]
            fn held_quantum(&self, id: AlgebraicId) -> M::Real {
                self.at().engine.quantizer.quantum(self.held(id)[0])
            }
            #[inline(always)]
            fn total(&self, id: PartialId) -> Total {
                let At { engine, time, shown } = self.at();
                let is_resting = K::RESTS && matches!(shown, Shown::Resting(_));
                let mut total = engine.partials.as_ref()[id.0].at(
                    Engine::<M, K>::TOTAL_TERMS,
                    time,
                    is_resting,
                );
                if Engine::<M, K>::DIVIDES {
                    let radius = total[TERMS];
                    shown.nudge(&mut total[0], 3 * id.0 + 2, |_| radius);
                }
                total
            }
            #[inline(always)]
            fn flow(&self, id: FlowId) -> [M::Real; MAX_ORDER] {
                self.at().engine.flows.as_ref()[id.0].polynomial.at(K::N, self.at().time)
            }
            #[inline(always)]
            fn side(&self, id: DivisorId) -> f64 {
                self.at().engine.sides.as_ref()[id.0].clear_sign()
            }
            #[inline]
            fn edge(&self, id: WatchId) -> f64 {
                self.at().engine.edge_of(id, self.at().time)
            }
            #[inline(always)]
            fn level(&self, id: WatchId) -> f64 {
                self.at().engine.watches.as_ref()[id.0].level
            }
        }
    };
}

view!(Engine<M, K>);
view!(At<'_, M, K>);
view!(super::setup::Builder<'_, M, K>);

/// What a view shows for the states.
#[derive(Clone, Copy)]
pub(crate) enum Shown<'a, T> {
    /// Their own polynomials.
    Own,
    /// x in place of q.
    Exact,
    /// x, the unknowns and the totals moved by about this many quanta, each by a different amount.
    Nudged(f64),
    /// One state moved by this much.
    Shifted(StateId, T),
    /// q in place of x for the states that rest on it.
    Resting(super::align::Rest),
    /// These values in place of x.
    Given(&'a [T]),
}

impl<T: Float> Shown<'_, T> {
    #[inline(always)]
    fn shift(self, value: &mut T, id: StateId) {
        if let Self::Shifted(state, by) = self
            && state == id
        {
            *value += by;
        }
    }

    #[inline(always)]
    fn nudge<U: Float>(self, value: &mut U, key: usize, quantum: impl FnOnce(U) -> U) {
        if let Self::Nudged(quanta) = self {
            *value += U::of(quanta * scattered(key)) * quantum(*value);
        }
    }
}

/// A number from 0.5 to 1 that follows no pattern in `key`, so that `x - y` is nudged too.
fn scattered(key: usize) -> f64 {
    let mix = |bits: u64| (bits ^ (bits >> 29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    0.5 + f64::from((mix(mix(key as u64 + 1)) >> 33) as u32) / 4_294_967_296.0
}

/// The engine at another time, and perhaps with other values for the states.
pub(crate) struct At<'a, M: Model, K: Method> {
    pub engine: &'a Engine<M, K>,
    pub time: f64,
    pub shown: Shown<'a, M::Real>,
}

impl<M: Model, K: Method> At<'_, M, K> {
    #[inline(always)]
    fn at(&self) -> At<'_, M, K> {
        At { ..*self }
    }

    /// The same polynomials, carried on for a time `ahead`.
    pub(super) fn ahead(self, ahead: f64) -> Self {
        Self { time: self.time + ahead, ..self }
    }
}

impl<M: Model, K: Method> super::setup::Builder<'_, M, K> {
    fn at(&self) -> At<'_, M, K> {
        self.engine.at()
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    #[inline(always)]
    fn at(&self) -> At<'_, M, K> {
        self.showing(Shown::Own)
    }

    /// The present, with the states shown in some way.
    #[inline(always)]
    pub(super) fn showing<'a>(&'a self, shown: Shown<'a, M::Real>) -> At<'a, M, K> {
        At { engine: self, time: self.now, shown }
    }
}

/// What has happened to something that is read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub(super) enum Change {
    /// It goes on from the same value, with a new polynomial.
    Course,
    /// It may have jumped.
    Jump,
    /// It was given another value.
    Write,
}

crate::place::zeroed!(enum Change::Course);

/// Puts readers on the agendas.
pub(super) struct Marker<'a, M: Model, K: Method> {
    engine: &'a mut Engine<M, K>,
    change: Change,
}

impl<M: Model, K: Method> Engine<M, K> {
    #[inline(always)]
    pub(super) fn marker(&mut self, change: Change) -> Marker<'_, M, K> {
        Marker { engine: self, change }
    }
}

impl<M: Model, K: Method> Readers for Marker<'_, M, K> {
    #[inline(always)]
    fn unit(&self) -> usize {
        self.engine.unit
    }
    #[inline(always)]
    fn level(&self, id: WatchId) -> f64 {
        self.engine.level(id)
    }
    #[inline(always)]
    fn state(&mut self, id: StateId) {
        if self.change != Change::Course {
            self.engine.states.as_mut()[id.0].forget();
        }
        self.engine.stale_states.insert(id.0);
    }
    #[inline(always)]
    fn block(&mut self, id: BlockId) {
        if self.change != Change::Course {
            self.engine.blocks.as_mut()[id.0].forget();
        }
        self.engine.stale_blocks.insert(id.0);
    }
    #[inline(always)]
    fn flow(&mut self, id: FlowId) {
        if self.change != Change::Course {
            self.engine.flows.as_mut()[id.0].forget();
        }
        self.engine.stale_flows.insert(id.0);
    }
    #[inline(always)]
    fn partial(&mut self, id: PartialId) {
        self.engine.change_of_totals = self.change.max(self.engine.change_of_totals);
        self.engine.stale_partials.insert(id.0);
    }
    #[inline(always)]
    fn watch(&mut self, id: WatchId) {
        if self.change != Change::Course {
            let watch = &mut self.engine.watches.as_mut()[id.0];
            watch.trust.forget();
            if self.change == Change::Write {
                watch.due = Due::Written;
            }
            self.engine.jumped.insert(id.0);
        } else {
            self.engine.unplanned.insert(id.0);
        }
    }
    #[inline(always)]
    fn condition(&mut self, id: EventId) {
        self.engine.unread.insert(id.0);
    }
    #[inline(always)]
    fn timer(&mut self, id: EventId) {
        self.engine.firing.insert(id.0);
    }
}
