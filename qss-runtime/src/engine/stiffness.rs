//! How far a state's stiffness forgives the terms that its series drops.
//!
//! An error in the slope of a stiff state moves it by that error over the stiffness, and does not
//! add up. That only holds while the state stays stiff, and while nothing hands the error back.

use super::Engine;
use super::view::Shown;
use crate::method::Method;
use crate::model::{BlockId, EventId, Model, PartialId, Readers, Signal, StateId, View, WatchId};
use crate::place::Zeroed;
use crate::real::Float;
use crate::roots;

/// How many blocks in a row are followed from one state to another.
const MOST_BLOCKS: usize = 3;

impl<M: Model, K: Method> Engine<M, K> {
    /// The magnitude of the Jacobian's diagonal entry if it is negative, else zero.
    #[inline(always)]
    pub(super) fn stiffness(&self, id: StateId) -> M::Real {
        let stiffness = -M::diagonal(self, id);
        // Multiplying by zero turns an infinity into NaN, which `greater` drops.
        (stiffness + stiffness * Float::of(0.0)).greater(Float::of(0.0))
    }

    /// The least of `here` and the stiffness half a quantum away, where `tanh(1e6 * x)` has none.
    #[inline(always)]
    pub(super) fn lasting_stiffness(&self, id: StateId, here: M::Real) -> M::Real {
        let beside = |quanta: f64| {
            let shown = Shown::Shifted(id, M::Real::of(quanta) * self.quantum(id));
            (-M::diagonal(&self.showing(shown), id)).greater(Zeroed::ZERO)
        };
        if Self::IS_NONLINEAR { beside(-0.5).lesser(beside(0.5)).lesser(here) } else { here }
    }

    /// For how long errors are forgiven. The search ends once that is known to be under `enough`.
    #[inline(always)]
    pub(super) fn forgives_for(&self, id: StateId, enough: f64) -> f64 {
        let mut wait = f64::INFINITY;
        // Two states that exchange quickly are each stiff, but their sum forgets nothing.
        self.states_reading(id, |other| {
            if other != id && wait > enough {
                let mut is_mutual = false;
                self.states_reading(other, |reader| is_mutual |= reader == id);
                if is_mutual {
                    wait = wait.lesser(0.25 / self.stiffness(other).wide());
                }
            }
        });
        // The next branch of a switch may not be stiff.
        let on_watch = |watch| {
            if wait > enough && M::is_switch(watch) {
                wait = wait.lesser(self.clearance(watch));
            }
        };
        M::readers_of_x(&mut Visit { engine: self, on_state: |_| {}, on_watch, blocks: 0 }, id);
        wait
    }

    #[inline(always)]
    fn states_reading(&self, id: StateId, on_state: impl FnMut(StateId)) {
        let blocks = MOST_BLOCKS;
        M::readers_of_q(&mut Visit { engine: self, on_state, on_watch: |_| {}, blocks }, id);
    }

    /// The time until a watch is within two radii of an edge.
    #[inline(never)]
    fn clearance(&self, id: WatchId) -> f64 {
        let Signal::Curve(curve) = M::signal(self, id) else { return f64::INFINITY };
        let ((low, high), cubic) = (curve.stair.cell(self.level(id)), curve.cubic());
        let (low, high) = (low + 2.0 * curve.radius, high - 2.0 * curve.radius);
        let is_clear = low < cubic[0] && cubic[0] < high && cubic.iter().sum::<f64>().is_finite();
        if is_clear { roots::cubic_exit(cubic, low, high, curve.radius) } else { 0.0 }
    }
}

/// Hands readers to closures, and looks through some more `blocks`.
struct Visit<'a, M: Model, K: Method, S, W> {
    engine: &'a Engine<M, K>,
    on_state: S,
    on_watch: W,
    blocks: usize,
}

impl<M: Model, K: Method, S: FnMut(StateId), W: FnMut(WatchId)> Readers for Visit<'_, M, K, S, W> {
    #[inline(always)]
    fn unit(&self) -> usize {
        self.engine.unit
    }
    #[inline(always)]
    fn level(&self, id: WatchId) -> f64 {
        self.engine.level(id)
    }
    fn state(&mut self, id: StateId) {
        (self.on_state)(id);
    }
    fn watch(&mut self, id: WatchId) {
        (self.on_watch)(id);
    }
    fn block(&mut self, id: BlockId) {
        if self.blocks > 0 {
            self.blocks -= 1;
            M::block(self.engine, id, |unknown, _, _| M::readers_of_held(self, unknown));
            self.blocks += 1;
        }
    }
    fn partial(&mut self, _: PartialId) {}
    fn condition(&mut self, _: EventId) {}
    fn timer(&mut self, _: EventId) {}
}
