//! The generated code of a model as a [`Logic`].
//!
//! That code is generic over how it reads a run. Here it gets one way to read, one to write and one to tell of
//! readers, so each of its functions is compiled once, whatever the method.

use crate::kernel::{
    Cause, Change, Dependent, Erased, Frame, Host, Input, Integrator, Kernel, Logic, Mixing,
    Moment, Side, States, Variable, ZeroCrossing,
};
use crate::math::Scalar;
use crate::model::{
    AlgebraicId, BlockId, ConstantId, CrossingId, Declaration, DiscreteId, Edge, Effects, EventId,
    FlowId, Form, InputId, Kind, MAX_ORDER, Model, Occasion, PartialId, Past, Readers, Reduction,
    Setup, Signal, StateId, Tape, Units, View,
};
use crate::storage::{Size, owner};

/// The model `M` with the data of a run.
pub struct Compiled<M: Model> {
    pub data: M::Data,
}

owner!([M: Model] Compiled<M> { data });

impl<M: Model> Compiled<M> {
    /// Whether a switch could slide.
    pub const SLIDES: bool = <M::Group as Tape>::IfSliding::MOST > 0;
    /// Whether a change reaches some conditions only once the integrator has settled: through a long sum or the sparse block.
    pub const DEFERS: bool = M::Partials::MOST > 0 || M::LAYOUT.has_sparse_block;

    #[inline(always)]
    pub fn at<'a, S: ?Sized>(&'a self, moment: &'a Moment<'a, S>) -> Reader<'a, M, S> {
        Reader { data: &self.data, at: moment, mixing: Mixing::default(), form: Form::Searching }
    }

    #[inline(always)]
    pub(super) fn with<'a, 'h, 'k>(
        &'a self,
        host: &'a mut Erased<'h, 'k>,
    ) -> ErasedAccess<'a, 'h, 'k, M> {
        ErasedAccess { data: &self.data, host }
    }

    /// The mode of a zero crossing on a side, in a model that may have no sides.
    #[inline(always)]
    pub fn mode(crossing: &ZeroCrossing, side: Side) -> f64 {
        if const { Self::SLIDES } { crossing.mode_on(side) } else { crossing.mode }
    }
}

impl<M: Model> Logic for Compiled<M> {
    fn declarations(&self) -> &[Declaration] {
        M::declarations(&self.data)
    }
    fn named_values(&self, id: DiscreteId) -> &'static [&'static str] {
        M::named_values(&self.data, id)
    }
    fn units(&self) -> Units<'_> {
        M::units(&self.data)
    }

    fn signal(&self, at: &Moment, id: CrossingId) -> Signal {
        M::signal(&self.at(at), id)
    }
    fn condition(&self, at: &Moment, id: EventId) -> bool {
        M::condition(&self.at(at), id)
    }
    fn terms(&self, at: &Moment, id: PartialId) -> Reduction {
        M::terms(&self.at(at), id)
    }
    fn past(&self, at: &Moment, id: InputId) -> Past {
        M::past(&Reader { form: Form::Plain, ..self.at(at) }, id)
    }

    fn handle(&self, kernel: &mut Kernel, integrator: &mut dyn Integrator, id: EventId) {
        M::handler(&mut Writer::new(&mut self.with(&mut kernel.with(integrator))), id);
    }
    fn postponement(
        &self,
        kernel: &mut Kernel,
        integrator: &mut dyn Integrator,
        id: EventId,
    ) -> (CrossingId, f64) {
        M::postponement(&Writer::new(&mut self.with(&mut kernel.with(integrator))), id)
    }
    fn mark(&self, host: &mut Erased, side: Side, variable: Variable, change: Change) {
        mark::<M>(&mut self.with(host), side, variable, change);
    }
}

/// A host, and the data of its model.
pub trait Access<M: Model> {
    type Host: Host;

    fn data(&self) -> &M::Data;
    fn host(&self) -> &Self::Host;
    fn host_mut(&mut self) -> &mut Self::Host;
}

/// That to a run which has been lent to the kernel.
pub(super) struct ErasedAccess<'a, 'h, 'k, M: Model> {
    data: &'a M::Data,
    host: &'a mut Erased<'h, 'k>,
}

impl<'h, 'k, M: Model> Access<M> for ErasedAccess<'_, 'h, 'k, M> {
    type Host = Erased<'h, 'k>;

    #[inline(always)]
    fn data(&self) -> &M::Data {
        self.data
    }
    #[inline(always)]
    fn host(&self) -> &Self::Host {
        self.host
    }
    #[inline(always)]
    fn host_mut(&mut self) -> &mut Self::Host {
        self.host
    }
}

/// See [`Host::mark_on`].
#[inline(always)]
pub(super) fn mark<M: Model>(
    run: &mut impl Access<M>,
    side: Side,
    variable: Variable,
    change: Change,
) {
    // During a slide each side is marked, and a shift must count once.
    let shift = match variable {
        Variable::Input(_, shift) | Variable::Discrete(_, shift)
            if !run.host().frame().run.has_slid =>
        {
            shift
        }
        _ => f64::NAN,
    };
    let readers = &mut Marker { run, side, change, shift };
    match variable {
        Variable::State(id) => M::readers_of_x(readers, id),
        Variable::Input(id, _) => M::readers_of_input(readers, id),
        Variable::Discrete(id, _) => M::readers_of_discrete(readers, id),
        Variable::Mode(id) => M::readers_of_mode(readers, id),
        Variable::Reduction(id) => M::readers_of_reduction(readers, id),
        Variable::Unknown(id) if const { M::LAYOUT.has_sparse_block } => {
            M::readers_of_unknown(readers, id)
        }
        Variable::Unknown(_) => {}
    }
}

/// The methods of [`View`] that need no integrator, given ways from `self` to the data, to the tables of a
/// kernel or a frame of them, and to a frame.
macro_rules! kernel_view {
    (|$view:ident| $data:expr, $tables:expr, $frame:expr) => {
        #[inline(always)]
        fn data(&$view) -> &M::Data {
            $data
        }
        #[inline(always)]
        fn start(&$view) -> f64 {
            $tables.run.clock.start
        }
        #[inline(always)]
        fn unit(&$view) -> usize {
            $tables.run.unit
        }
        #[inline(always)]
        fn constant(&$view, id: $crate::model::ConstantId) -> f64 {
            (*$tables.constants)[id.0]
        }
        #[inline(always)]
        fn discrete(&$view, id: $crate::model::DiscreteId) -> f64 {
            (*$tables.discretes)[id.0]
        }
        #[inline(always)]
        fn input(&$view, id: $crate::model::InputId) -> [M::Real; MAX_ORDER] {
            if const { <M::Delays as $crate::storage::Size>::MOST > 0 }
                && let Some(terms) = $frame.replayed(id, $view.time())
            {
                return terms;
            }
            (*$tables.inputs)[id.0].narrowed().at(Self::ORDER.max(2), $view.time())
        }
        #[inline(always)]
        fn unknown_tolerance(&$view, id: AlgebraicId) -> M::Real {
            $tables.run.accuracy.quantizer().quantum($view.unknown(id)[0])
        }
    };
}
pub(crate) use kernel_view;

/// The rest of them, given a way to the [`States`].
macro_rules! states_view {
    (|$view:ident| $states:expr, $frame:expr, $mixing:expr, $side:expr, $form:expr) => {
        const ORDER: usize = MAX_ORDER;

        #[inline(always)]
        fn x(&$view, id: StateId) -> [M::Real; MAX_ORDER + 1] {
            narrowed($states.x(id, $view.time()))
        }
        #[inline(always)]
        fn tolerance(&$view, id: StateId) -> M::Real {
            M::Real::of($states.tolerance(id))
        }
        #[inline(always)]
        fn unknown(&$view, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
            narrowed($states.unknown(id, $view.time()))
        }
        #[inline]
        fn solved(&$view, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
            narrowed([solution($view, id, &$frame, $states.revision(), $form)[0], 0.0, 0.0, 0.0])
        }
        #[inline]
        fn blur(&$view, id: AlgebraicId) -> M::Real {
            M::Real::of(solution($view, id, &$frame, $states.revision(), $form)[1])
        }
        #[inline(always)]
        fn reduction(&$view, id: PartialId) -> Reduction {
            $states.reduction(id, $view.time())
        }
        #[inline]
        fn edge(&$view, id: CrossingId) -> Edge {
            if const { Compiled::<M>::SLIDES } && $mixing.spans(&$frame, id) {
                return Edge::Sliding;
            }
            $frame.edge(id, Compiled::<M>::DEFERS && $states.has_stale_reductions())
        }
        #[inline(always)]
        fn mode(&$view, id: CrossingId) -> f64 {
            let is_mixed = const { Compiled::<M>::SLIDES } && $mixing.spans(&$frame, id);
            let side = if is_mixed { $mixing.side(&$frame, &$states, id) } else { $side };
            Compiled::<M>::mode(&$frame.crossings[id.0], side)
        }
        #[inline]
        fn mean(&$view, read: impl Fn(&Self) -> f64) -> f64 {
            if const { Compiled::<M>::SLIDES } { $mixing.mean(&|| read($view)) } else { read($view) }
        }
    };
}

/// See [`Equations::solved`](crate::model::Equations::solved).
#[inline(always)]
fn solution<M: Model>(
    view: &impl View<M>,
    id: AlgebraicId,
    frame: &Frame,
    revision: u64,
    form: Form,
) -> [f64; 2] {
    M::solved(
        view,
        id,
        &Occasion { revision, form, is_pinned: &|id| frame.crossings[id.0].is_pinned() },
    )
}

#[inline(always)]
fn narrowed<T: Scalar>([a, b, c, d]: [f64; MAX_ORDER + 1]) -> [T; MAX_ORDER + 1] {
    [T::of(a), T::of(b), T::of(c), T::of(d)]
}

/// How generated code reads a [`Moment`].
pub struct Reader<'a, M: Model, S: ?Sized = dyn States + 'a> {
    data: &'a M::Data,
    pub at: &'a Moment<'a, S>,
    mixing: Mixing,
    form: Form,
}

impl<M: Model, S: States + ?Sized> Reader<'_, M, S> {
    /// The value of an algebraic unknown. Where its constraint has just lost its solution, the last one is
    /// what is known.
    pub fn algebraic(&self, id: AlgebraicId) -> M::Real {
        let value = M::algebraic_value(self, id);
        // The series of a sparse block may be no more than a guess.
        let is_known = !M::LAYOUT.has_sparse_block || self.at.frame.run.fault.stands();
        if value.finite() || !is_known { value } else { self.unknown(id)[0] }
    }
}

impl<M: Model, S: States + ?Sized> View<M> for Reader<'_, M, S> {
    kernel_view!(|self| self.data, self.at.frame, self.at.frame);
    states_view!(|self| self.at.states, self.at.frame, self.mixing, self.at.side, self.form);

    #[inline(always)]
    fn time(&self) -> f64 {
        self.at.time
    }
}

/// How handlers and the set-up read and write a run.
pub(super) struct Writer<'a, A>(&'a mut A, Mixing);

/// What keeps a variable from taking a `value`, if anything.
#[inline(always)]
pub fn flaw_of<M: Model>(data: &M::Data, kind: Kind, slot: usize, value: f64) -> Option<Cause> {
    if !M::Real::of(value).finite() {
        return Some(Cause::Value);
    }
    let named =
        if kind == Kind::Discrete { M::named_values(data, DiscreteId(slot)).len() } else { 0 };
    (named > 0 && (value as usize).min(named - 1) as f64 != value).then_some(Cause::Unnamed)
}

impl<'a, A> Writer<'a, A> {
    #[inline(always)]
    pub fn new(run: &'a mut A) -> Self {
        Self(run, Mixing::default())
    }

    /// Whether `value` can be stored. If not, that is a fault.
    #[inline]
    fn accepts<M: Model>(&mut self, kind: Kind, slot: usize, value: f64) -> bool
    where
        A: Access<M>,
    {
        let flaw = flaw_of::<M>(self.0.data(), kind, slot, value);
        if let Some(cause) = flaw {
            self.0.host_mut().kernel().run.fault.raise(cause, kind, slot);
        }
        flaw.is_none()
    }
}

impl<M: Model, A: Access<M>> View<M> for Writer<'_, A> {
    kernel_view!(|self| self.0.data(), self.0.host().frame(), self.0.host().frame());
    states_view!(
        |self| self.0.host().states(),
        self.0.host().frame(),
        self.1,
        Side::On,
        Form::Searching
    );

    #[inline(always)]
    fn time(&self) -> f64 {
        self.0.host().now()
    }
}

impl<M: Model, A: Access<M>> Effects<M> for Writer<'_, A> {
    #[inline]
    fn set_state(&mut self, id: StateId, value: M::Real) {
        if self.accepts(Kind::State, id.0, value.wide()) {
            self.0.host_mut().set_state(id, value.wide());
        }
    }
    #[inline]
    fn set_discrete(&mut self, id: DiscreteId, value: f64) {
        if self.accepts(Kind::Discrete, id.0, value) {
            self.0.host_mut().set_discrete(id, value);
        }
    }
    #[inline]
    fn stop(&mut self) {
        self.0.host_mut().kernel().run.clock.is_stopping = true;
    }
    #[inline]
    fn seed(&self) -> u64 {
        self.0.host().frame().run.clock.seed
    }
    #[inline]
    fn fired(&self, id: EventId) -> u64 {
        self.0.host().frame().events[id.0].fired
    }
}

/// A model may have thousands of values to set, so these are calls. In firmware they may be inlined, since a call
/// would keep all the methods of the kernel in the program.
impl<M: Model> Setup<M> for Writer<'_, ErasedAccess<'_, '_, '_, M>> {
    #[cfg_attr(feature = "std", inline(never))]
    #[cfg_attr(not(feature = "std"), inline)]
    fn start_constant(&mut self, id: ConstantId, value: f64) {
        self.0.host.kernel.constants[id] = value;
    }
    #[cfg_attr(feature = "std", inline(never))]
    #[cfg_attr(not(feature = "std"), inline)]
    fn start_state(&mut self, id: StateId, value: M::Real) {
        self.accepts(Kind::State, id.0, value.wide());
        let Erased { kernel, integrator } = self.0.host;
        integrator.jump(id, value.wide(), Some(&kernel.run.accuracy), kernel.now());
    }
    #[cfg_attr(feature = "std", inline(never))]
    #[cfg_attr(not(feature = "std"), inline)]
    fn start_input(&mut self, id: InputId, value: M::Real) {
        self.accepts(Kind::Input, id.0, value.wide());
        self.0.host.kernel.inputs[id] =
            Input { start: self.0.host.now(), terms: [value.wide(), 0.0, 0.0] };
    }
    #[cfg_attr(feature = "std", inline(never))]
    #[cfg_attr(not(feature = "std"), inline)]
    fn start_discrete(&mut self, id: DiscreteId, value: f64) {
        self.accepts(Kind::Discrete, id.0, value);
        self.0.host.kernel.discretes[id] = value;
    }
    #[cfg_attr(feature = "std", inline(never))]
    #[cfg_attr(not(feature = "std"), inline)]
    fn start_algebraic(&mut self, id: AlgebraicId, value: M::Real) {
        self.accepts(Kind::Algebraic, id.0, value.wide());
        self.0.host.integrator.guess(id, value.wide(), self.0.host.kernel.now());
    }
}

/// How generated code tells of the readers of a change, in the branches that one side takes.
pub struct Marker<'a, A> {
    pub run: &'a mut A,
    pub side: Side,
    pub change: Change,
    /// What has been added to the variable, or NaN.
    pub shift: f64,
}

impl<M: Model, A: Access<M>> Readers<M> for Marker<'_, A> {
    #[inline(always)]
    fn data(&self) -> &M::Data {
        self.run.data()
    }
    #[inline(always)]
    fn unit(&self) -> usize {
        self.run.host().frame().unit
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId) -> f64 {
        Compiled::<M>::mode(&self.run.host().frame().crossings[id.0], self.side)
    }
    #[inline(always)]
    fn state(&mut self, id: StateId) {
        self.run.host_mut().invalidate(Dependent::State(id), self.change);
    }
    #[inline(always)]
    fn block(&mut self, id: BlockId) {
        self.run.host_mut().invalidate(Dependent::Block(id), self.change);
    }
    #[inline(always)]
    fn flow(&mut self, id: FlowId) {
        self.run.host_mut().invalidate(Dependent::Flow(id), self.change);
    }
    #[inline(always)]
    fn partial(&mut self, id: PartialId) {
        self.run.host_mut().invalidate(Dependent::Partial(id), self.change);
    }
    #[inline(always)]
    fn crossing(&mut self, id: CrossingId) {
        self.run.host_mut().mark_crossing(id, self.change);
    }
    #[inline(always)]
    fn shifted(&mut self, id: CrossingId, weight: f64) {
        if !self.run.host_mut().kernel().crossings[id].leeway.absorbs(weight * self.shift) {
            self.crossing(id);
        }
    }
    #[inline(always)]
    fn constant(&self, id: ConstantId) -> f64 {
        self.run.host().frame().constants[id.0]
    }
    #[inline]
    fn condition(&mut self, id: EventId) {
        self.run.host_mut().kernel().rounds.unread.insert(id.0);
    }
    #[inline]
    fn timer(&mut self, id: EventId) {
        self.run.host_mut().kernel().rounds.firing.insert(id.0);
    }
}
