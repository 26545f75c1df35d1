//! How generated code reads the engine, and how it reports what reads a change.

use super::{Change, Dependent, Engine, Integrator, Kernel, Side};
use crate::math::Scalar;
use crate::model::{
    AlgebraicId, BlockId, CrossingId, Edge, EventId, FlowId, MAX_ORDER, Model, PartialId, Readers,
    Reduction, Signal, StateId, View,
};
use crate::storage::Zeroed;

/// The methods of [`View`] that the kernel answers alone, given a way from `self` to the engine.
macro_rules! kernel_view {
    (|$view:ident| $engine:expr) => {
        #[inline(always)]
        fn data(&$view) -> &M::Data {
            &$engine.kernel.data
        }
        #[inline(always)]
        fn start(&$view) -> f64 {
            $engine.kernel.clock.start
        }
        #[inline(always)]
        fn unit(&$view) -> usize {
            $engine.kernel.unit
        }
        #[inline(always)]
        fn constant(&$view, id: $crate::model::ConstantId) -> f64 {
            $engine.kernel.constants[id]
        }
        #[inline(always)]
        fn tolerance(&$view, id: StateId) -> M::Real {
            $engine.integrator.tolerance(id)
        }
        #[inline(always)]
        fn input(&$view, id: $crate::model::InputId) -> [M::Real; MAX_ORDER] {
            $engine.input_at(id, Self::ORDER.max(2), $view.time())
        }
        #[inline(always)]
        fn discrete(&$view, id: $crate::model::DiscreteId) -> f64 {
            $engine.kernel.discretes[id]
        }
        #[inline(always)]
        fn unknown_tolerance(&$view, id: AlgebraicId) -> M::Real {
            $engine.kernel.quantizer.quantum($view.unknown(id)[0])
        }
        #[inline(always)]
        fn mode(&$view, id: $crate::model::CrossingId) -> f64 {
            $engine.mode_of(id)
        }
    };
}
pub(crate) use kernel_view;

impl<M: Model, I: Integrator<M>> View<M> for Engine<M, I> {
    const ORDER: usize = I::DEGREE;
    kernel_view!(|self| self);

    #[inline(always)]
    fn time(&self) -> f64 {
        self.now()
    }
    #[inline(always)]
    fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        self.integrator.x(id, self.now())
    }
    #[inline(always)]
    fn unknown(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
        self.integrator.unknown(id, self.now())
    }
    #[inline(always)]
    fn reduction(&self, id: PartialId) -> Reduction {
        self.integrator.reduction(id, self.now())
    }
    #[inline]
    fn edge(&self, id: CrossingId) -> Edge {
        let Kernel { crossings, clock, .. } = &self.kernel;
        if crossings.jumped.contains(id.0) || self.integrator.has_stale_reductions() {
            return Edge::Unjudged;
        }
        let is_on_edge =
            crossings[id].is_on_edge(clock.now) || (I::PINS && crossings[id].is_pinned());
        if clock.has_started && is_on_edge { Edge::On } else { Edge::Off }
    }
}

/// The engine at another time, and perhaps with other values for the states.
pub struct Elsewhere<'a, M: Model, I: Integrator<M>> {
    pub engine: &'a Engine<M, I>,
    pub time: f64,
    pub states: Option<&'a [M::Real]>,
}

impl<M: Model, I: Integrator<M>> View<M> for Elsewhere<'_, M, I> {
    const ORDER: usize = I::DEGREE;
    kernel_view!(|self| self.engine);

    #[inline(always)]
    fn time(&self) -> f64 {
        self.time
    }
    #[inline(always)]
    fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1] {
        match self.states {
            Some(values) => [values[id.0], Zeroed::ZERO, Zeroed::ZERO, Zeroed::ZERO],
            None => self.engine.integrator.x(id, self.time),
        }
    }
    #[inline(always)]
    fn unknown(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
        // Given states have nothing to do with the time, so neither has the guess.
        let time = if self.states.is_some() { self.engine.now() } else { self.time };
        self.engine.integrator.unknown(id, time)
    }
    #[inline(always)]
    fn reduction(&self, id: PartialId) -> Reduction {
        self.engine.integrator.reduction(id, self.time)
    }
}

/// Puts readers on the agendas.
pub struct Marker<'a, M: Model, I: Integrator<M>> {
    engine: &'a mut Engine<M, I>,
    change: Change,
}

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    #[inline(always)]
    pub fn mode_of(&self, id: CrossingId) -> f64 {
        let crossing = &self.kernel.crossings[id];
        if const { I::PINS } { crossing.mode_on(self.kernel.side) } else { crossing.mode }
    }

    /// The present value of an algebraic unknown. Where its constraint has just lost its solution, the last one is
    /// what is known.
    #[inline(always)]
    pub fn algebraic(&self, id: AlgebraicId) -> M::Real {
        let value = M::algebraic_value(self, id);
        if value.finite() { value } else { self.unknown(id)[0] }
    }

    /// Marks the `readers` of something, on any sliding surface and on both its sides.
    #[inline(always)]
    pub fn mark(&mut self, change: Change, readers: impl Fn(&mut Marker<M, I>)) {
        self.on_any_side(
            #[inline(always)]
            |engine| {
                readers(&mut engine.marker(change));
                None::<()>
            },
        );
    }

    /// What a zero crossing follows, beside any sliding surface or else on it.
    #[inline(always)]
    pub fn signal(&mut self, id: CrossingId) -> Signal {
        if const { !I::PINS } {
            return M::signal(self, id);
        }
        self.on_any_side(
            #[inline(always)]
            |engine| Some(M::signal(engine, id)).filter(|signal| !matches!(signal, Signal::Idle)),
        )
        .unwrap_or(Signal::Idle)
    }

    /// The same on one `side` alone.
    #[inline(never)]
    pub fn signal_on(&mut self, side: Side, id: CrossingId) -> Signal {
        self.kernel.side = side;
        let signal = M::signal(self, id);
        self.kernel.side = Side::On;
        signal
    }

    /// What `read` gives on the near side, or else on the far one, or else on the surface.
    #[inline(always)]
    fn on_any_side<R>(&mut self, read: impl Fn(&mut Self) -> Option<R>) -> Option<R> {
        if const { I::PINS } {
            self.kernel.side = Side::Near;
        }
        loop {
            let result = read(self);
            if const { !I::PINS } {
                return result;
            }
            let is_done = result.is_some() || self.kernel.side == Side::On;
            let is_near = self.kernel.side == Side::Near;
            self.kernel.side = if is_near && !is_done { Side::Far } else { Side::On };
            if is_done {
                return result;
            }
        }
    }

    #[inline(always)]
    pub fn marker(&mut self, change: Change) -> Marker<'_, M, I> {
        Marker { engine: self, change }
    }
}

impl<M: Model, I: Integrator<M>> Readers<M> for Marker<'_, M, I> {
    #[inline(always)]
    fn data(&self) -> &M::Data {
        &self.engine.kernel.data
    }
    #[inline(always)]
    fn unit(&self) -> usize {
        self.engine.kernel.unit
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId) -> f64 {
        self.engine.mode(id)
    }
    #[inline(always)]
    fn state(&mut self, id: StateId) {
        self.engine.integrator.invalidate(Dependent::State(id), self.change);
    }
    #[inline(always)]
    fn block(&mut self, id: BlockId) {
        self.engine.integrator.invalidate(Dependent::Block(id), self.change);
    }
    #[inline(always)]
    fn flow(&mut self, id: FlowId) {
        self.engine.integrator.invalidate(Dependent::Flow(id), self.change);
    }
    #[inline(always)]
    fn partial(&mut self, id: PartialId) {
        self.engine.integrator.invalidate(Dependent::Partial(id), self.change);
    }
    #[inline(always)]
    fn crossing(&mut self, id: CrossingId) {
        if self.change != Change::Course {
            self.engine.note_jump(id);
        }
        self.engine.kernel.crossings.invalidate(id, self.change);
        self.engine.integrator.invalidate(Dependent::Signal(id), self.change);
    }
    #[inline(always)]
    fn condition(&mut self, id: EventId) {
        self.engine.kernel.rounds.unread.insert(id.0);
    }
    #[inline(always)]
    fn timer(&mut self, id: EventId) {
        self.engine.kernel.rounds.firing.insert(id.0);
    }
}
