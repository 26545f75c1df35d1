//! How generated code reads the engine, and how it reports what reads a change.

use super::Engine;
use super::watch::Due;
use crate::method::Method;
use crate::model::{
    AlgebraicId, BlockId, ConstantId, DiscreteId, EventId, InputId, MAX_ORDER, Model, PartialId,
    Readers, StateId, Total, View, WatchId,
};

/// Implements [`View`] for a type with the methods `engine` and `moment`.
macro_rules! view {
    ($name:ty) => {
        impl<M: Model, K: Method> View<M> for $name {
            const ORDER: usize = K::N;

            #[inline(always)]
            fn time(&self) -> f64 {
                self.moment()
            }
            #[inline(always)]
            fn start(&self) -> f64 {
                self.engine().start
            }
            #[inline(always)]
            fn unit(&self) -> usize {
                self.engine().unit
            }
            #[inline(always)]
            fn constant(&self, id: ConstantId) -> f64 {
                self.engine().constants.as_ref()[id.0]
            }
            #[inline(always)]
            fn q(&self, id: StateId) -> [M::Real; MAX_ORDER] {
                let q = &self.engine().states.as_ref()[id.0].q;
                // Just after a step of a small model, the compiler knows this to be so.
                let is_fresh =
                    Engine::<M, K>::UNROLLS && q.start.to_bits() == self.moment().to_bits();
                if is_fresh { q.terms } else { q.at(K::N, self.moment()) }
            }
            #[inline(always)]
            fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
                self.state(id)
            }
            #[inline(always)]
            fn quantum(&self, id: StateId) -> M::Real {
                self.engine().states.as_ref()[id.0].quantum
            }
            #[inline(always)]
            fn input(&self, id: InputId) -> [M::Real; MAX_ORDER] {
                self.engine().inputs.as_ref()[id.0].at(K::N.max(2), self.moment())
            }
            #[inline(always)]
            fn discrete(&self, id: DiscreteId) -> f64 {
                self.engine().discretes.as_ref()[id.0]
            }
            #[inline(always)]
            fn held(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
                self.engine().held.as_ref()[id.0].at(MAX_ORDER + 1, self.moment())
            }
            #[inline(always)]
            fn held_quantum(&self, id: AlgebraicId) -> M::Real {
                self.engine().quantizer.quantum(self.held(id)[0])
            }
            #[inline(always)]
            fn total(&self, id: PartialId) -> Total {
                self.engine().partials.as_ref()[id.0].at(Engine::<M, K>::TOTAL_TERMS, self.moment())
            }
            #[inline]
            fn edge(&self, id: WatchId) -> f64 {
                self.engine().edge_of(id, self.moment())
            }
            #[inline(always)]
            fn level(&self, id: WatchId) -> f64 {
                self.engine().watches.as_ref()[id.0].level
            }
        }
    };
}

view!(Engine<M, K>);
view!(At<'_, M, K>);
view!(super::setup::Builder<'_, M, K>);

impl<M: Model, K: Method> Engine<M, K> {
    #[inline(always)]
    fn engine(&self) -> &Self {
        self
    }
    #[inline(always)]
    fn moment(&self) -> f64 {
        self.now
    }
    #[inline(always)]
    fn state(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        self.states.as_ref()[id.0].x(self.now)
    }
}

impl<M: Model, K: Method> super::setup::Builder<'_, M, K> {
    fn engine(&self) -> &Engine<M, K> {
        self.engine
    }
    fn moment(&self) -> f64 {
        self.engine.now
    }
    fn state(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        self.engine.state(id)
    }
}

/// The engine at another time, and perhaps with other values for the states.
pub(crate) struct At<'a, M: Model, K: Method> {
    pub engine: &'a Engine<M, K>,
    pub time: f64,
    pub states: Option<&'a [M::Real]>,
}

impl<M: Model, K: Method> At<'_, M, K> {
    #[inline(always)]
    fn engine(&self) -> &Engine<M, K> {
        self.engine
    }
    #[inline(always)]
    fn moment(&self) -> f64 {
        self.time
    }
    #[inline(always)]
    fn state(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        match self.states {
            Some(values) => {
                core::array::from_fn(|k| if k == 0 { values[id.0] } else { Default::default() })
            }
            None => self.engine.states.as_ref()[id.0].x(self.time),
        }
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    /// The present polynomials, carried on for a time `ahead`.
    pub(super) fn ahead(&self, ahead: f64) -> At<'_, M, K> {
        At { engine: self, time: self.now + ahead, states: None }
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
            self.engine.blocks.as_mut()[id.0].trust.forget();
        }
        self.engine.stale_blocks.insert(id.0);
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
