//! The contract between generated code and the engine.
//!
//! Each class of thing (states, inputs, watches, ...) is numbered from zero, array by array. These
//! numbers are called slots, and each class has a type of its own for them.

use crate::class::Class;
use crate::name::{Declaration, Kind, Name};
use crate::real::{Float, Real};
use crate::stair::Stair;

/// A model written with [`qss_model!`](crate::qss_model), which is the only way to implement this.
///
/// Its number type is `M::Real`, so generic code can ask for `M: Model<Real = f64>`.
pub trait Model: Compiled {}

impl<M: Compiled> Model for M {}

/// What the macro derived from a model: equations, derivatives, incidence and switches.
///
/// The text is meant for people, and its layout may change.
///
/// ```
/// qss_runtime::qss_model! {
///     model Decay { state x = 1; der(x) = -x^2; }
/// }
/// println!("{}", qss_runtime::describe::<Decay>());
/// ```
#[must_use]
pub fn describe<M: Model>() -> &'static str {
    M::DESCRIPTION
}

macro_rules! slots {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(pub usize);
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
    /// The slot of a watch: a comparison, a staircase function or a timer that is tracked in time.
    WatchId,
    /// The slot of a `when` or an `every`.
    EventId,
    /// The slot of a partial sum. That of the root stands for the whole total.
    PartialId,
    /// The slot of a flow: a term that several equations share, and that is expanded once for all.
    FlowId,
    /// The slot of a divisor.
    DivisorId,
    /// The slot of a `let`.
    LetId,
    /// The slot of a value that is computed once from the parameters.
    ConstantId
}

/// The highest order of any method.
pub const MAX_ORDER: usize = 3;
/// The most Taylor coefficients that generated code gives.
pub const TERMS: usize = 8;

/// A sum: its Taylor coefficients, and then its radius and rounding error as in a [`Curve`].
pub type Total = [f64; TERMS + 2];

/// The partial sums of one total.
#[derive(Clone, Copy, Debug)]
pub struct Tree {
    /// The slot of its first leaf.
    pub first: usize,
    /// The number of its leaves.
    pub leaves: usize,
    /// Whether equations read it, along q. If not, watches do, along x.
    pub is_quantized: bool,
}

/// The Taylor series of an expression along the present trajectories.
#[derive(Clone, Copy, Debug)]
pub struct Series<T> {
    /// The coefficients, the value first.
    pub terms: [T; TERMS],
    /// The series holds only while `drift[0] s + drift[1] s² + drift[2] s³ <= 1`, which keeps the
    /// argument of each function near the point of expansion.
    pub drift: [T; 3],
    /// Whether there are further terms, which are not known.
    pub open: bool,
    /// The number of its divisors that are not clear of zero on their [`View::side`].
    pub doubts: T,
}

impl<T: Float> Series<T> {
    /// A polynomial, all of whose terms are given.
    #[inline(always)]
    pub fn closed<const N: usize>(given: [T; N]) -> Self {
        let mut terms = [T::ZERO; TERMS];
        let mut k = 0;
        while k < N {
            terms[k] = given[k];
            k += 1;
        }
        Self { terms, drift: [T::ZERO; 3], open: false, doubts: T::ZERO }
    }

    /// The first terms of an endless series.
    #[inline(always)]
    pub fn open<const N: usize>(given: [T; N], drift: [T; 3]) -> Self {
        Self { drift, open: true, ..Self::closed(given) }
    }

    /// The same with [`Series::doubts`].
    #[inline(always)]
    #[must_use]
    pub fn doubting(self, doubts: T) -> Self {
        Self { doubts, ..self }
    }

    /// A copy of what lies within `extent`. Made on a cold path, it lets the hot one keep the
    /// original in registers.
    #[inline(always)]
    pub(crate) fn first(&self, extent: Extent) -> Self {
        let term = |k: usize| if k < extent.terms { self.terms[k] } else { T::ZERO };
        let terms = [term(0), term(1), term(2), term(3), term(4), term(5), term(6), term(7)];
        if extent.open {
            Self { terms, ..*self }
        } else {
            Self::closed(terms).doubting(self.doubts)
        }
    }

    /// What a slot with no equation gives, so that it is reported.
    #[must_use]
    pub fn missing() -> Self {
        Self::closed([T::of(f64::NAN)])
    }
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
    /// The distance within which that counts as near zero.
    pub radius: f64,
    /// Whether it cannot be negative, as a sum of squares cannot.
    pub is_square: bool,
    /// A state that it reads.
    pub state: Option<StateId>,
}

/// Where an error in the slope of a state ends up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Feedback {
    /// In that state alone.
    Unread,
    /// In other equations or in conditions, but never back in its own.
    Read,
    /// It may come back, round a loop of any length.
    Loop,
}

/// The most that any series of a class needs, so that the engine compiles the rest away.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The number of terms.
    pub terms: usize,
    /// Whether any series is open.
    pub open: bool,
}

/// What a watch follows at present.
#[derive(Clone, Copy, Debug)]
pub enum Signal {
    /// It lies in a branch that is not taken.
    Idle,
    /// It ticks at `first + k period`.
    Timer {
        /// The time of tick zero.
        first: f64,
        /// The time between ticks.
        period: f64,
    },
    /// It follows `offset + rate t`.
    Clock {
        /// The function of the signal that is tracked.
        stair: Stair,
        /// The signal at `t = 0`.
        offset: f64,
        /// Its slope.
        rate: f64,
    },
    /// It follows anything else.
    Curve(Curve),
}

/// A signal that depends on continuous variables, or on time in a way that is not affine.
#[derive(Clone, Copy, Debug)]
pub struct Curve {
    /// The function of the signal that is tracked.
    pub stair: Stair,
    /// The signal along the x polynomials.
    pub series: Series<f64>,
    /// The rounding error of its value.
    pub rounding: f64,
    /// How far one quantum in every state would move it.
    pub radius: f64,
    /// A state that it reads. The watch is planned again at that state's next transition.
    pub anchor: Option<StateId>,
}

/// Where one slot of a unit lies in the whole model.
#[derive(Clone, Copy, Debug)]
pub struct Strand {
    /// The slot of the first unit.
    pub first: usize,
    /// Whether each unit has a slot of its own, following the first. If not, all share that one.
    pub is_own: bool,
}

/// The elements of a model's arrays, where they interact only through what time events and the
/// host change. There is a strand for each slot of [`Compiled::Unit`].
#[derive(Clone, Copy, Debug)]
pub struct Units {
    /// The number of units, or zero if the model is not of this kind.
    pub count: usize,
    /// The strands of the states.
    pub states: &'static [Strand],
    /// The strands of the inputs.
    pub inputs: &'static [Strand],
    /// The strands of the discrete variables.
    pub discretes: &'static [Strand],
    /// The strands of the flows.
    pub flows: &'static [Strand],
    /// The strands of the watches.
    pub watches: &'static [Strand],
    /// The strands of the events.
    pub events: &'static [Strand],
    /// The strands of the constants.
    pub constants: &'static [Strand],
    /// Whether the events of a unit have labels.
    pub are_labelled: bool,
    /// Whether no handler calls Rust code, so that the run could be made again unnoticed.
    pub can_replay: bool,
}

impl Units {
    /// Those of a model without any.
    pub const NONE: Self = Self {
        count: 0,
        states: &[],
        inputs: &[],
        discretes: &[],
        flows: &[],
        watches: &[],
        events: &[],
        constants: &[],
        are_labelled: false,
        can_replay: false,
    };

    /// The most slots of one class that a unit can have to itself.
    pub const MOST_STRANDS: usize = 12;

    /// The watches of the same unit as `id`, or all the shared ones if it is shared.
    #[inline(always)]
    pub(crate) fn watches_beside(self, id: WatchId) -> impl Iterator<Item = WatchId> {
        let own = self.watches.iter().filter(|strand| strand.is_own);
        let unit =
            own.map(|strand| id.0.wrapping_sub(strand.first)).find(|&unit| unit < self.count);
        let beside = self.watches.iter().filter(move |strand| strand.is_own == unit.is_some());
        beside.map(move |strand| WatchId(strand.first + unit.unwrap_or(0)))
    }
}

/// Read access to a simulation at one time. Polynomials are expanded about that time.
pub trait View<M: Compiled> {
    /// The order of the method.
    const ORDER: usize;
    /// The time.
    fn time(&self) -> f64;
    /// The time at which the run began.
    fn start(&self) -> f64;
    /// The number of the unit, in a model that is one.
    fn unit(&self) -> usize;
    /// A parameter, or a value computed from parameters.
    fn constant(&self, id: ConstantId) -> f64;
    /// The quantized state.
    fn q(&self, id: StateId) -> [M::Real; MAX_ORDER];
    /// The state.
    fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1];
    /// The state's quantum.
    fn quantum(&self, id: StateId) -> M::Real;
    /// An input.
    fn input(&self, id: InputId) -> [M::Real; MAX_ORDER];
    /// A discrete variable. They are `f64` in every model, because they often hold times.
    fn discrete(&self, id: DiscreteId) -> f64;
    /// An algebraic unknown, as last solved along the quantized states.
    fn held(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1];
    /// The quantum of an algebraic unknown.
    fn held_quantum(&self, id: AlgebraicId) -> M::Real;
    /// A flow, as last expanded along the quantized states.
    fn flow(&self, id: FlowId) -> [M::Real; MAX_ORDER];
    /// The sign that a divisor had when last seen, or zero if it was near zero then.
    fn side(&self, id: DivisorId) -> f64;
    /// A long sum.
    fn total(&self, id: PartialId) -> Total;
    /// The present value of a watch's staircase: 0 or 1 for a comparison.
    fn level(&self, id: WatchId) -> f64;
    /// That level if the signal is on an edge at this instant, where evaluating it could give
    /// either side. Else infinity, or NaN if something that it reads has just been written.
    fn edge(&self, id: WatchId) -> f64 {
        let _ = id;
        f64::INFINITY
    }
}

/// What a handler can do.
pub trait Effects<M: Compiled>: View<M> {
    /// Makes a state jump.
    fn set_state(&mut self, id: StateId, value: M::Real);
    /// Changes a discrete variable.
    fn set_discrete(&mut self, id: DiscreteId, value: f64);
    /// Ends the advance once this instant has settled.
    fn stop(&mut self);
}

/// Receives the values that a run starts from.
pub trait Setup<M: Compiled>: Effects<M> {
    /// Stores a parameter or a value computed from parameters.
    fn set_constant(&mut self, id: ConstantId, value: f64);
    /// Gives an input its first value.
    fn set_input(&mut self, id: InputId, value: M::Real);
    /// Gives an algebraic unknown its first guess.
    fn set_guess(&mut self, id: AlgebraicId, value: M::Real);
    /// Fails the construction unless `holds`: the parameter or expression `name` must be `rule`.
    fn require(&mut self, holds: bool, name: &'static str, rule: &'static str);
}

/// Receives whatever reads something that has changed. It may hear of one reader twice.
#[allow(unused_variables)]
pub trait Readers {
    /// The number of the unit, in a model that is one.
    fn unit(&self) -> usize;
    /// The level of a watch, so that readers in a branch that is not taken can be skipped.
    fn level(&self, id: WatchId) -> f64;
    /// A state's right-hand side reads it.
    fn state(&mut self, id: StateId) {}
    /// A block of constraints reads it.
    fn block(&mut self, id: BlockId) {}
    /// The terms of a leaf of a total read it.
    fn partial(&mut self, id: PartialId) {}
    /// A flow reads it.
    fn flow(&mut self, id: FlowId) {}
    /// A watch reads it.
    fn watch(&mut self, id: WatchId) {}
    /// The condition of a `when` reads it.
    fn condition(&mut self, id: EventId) {}
    /// It is the timer of an `every`.
    fn timer(&mut self, id: EventId) {}
}

/// Everything that `qss_model!` generates. Functions that a model has no use for keep their
/// defaults.
#[allow(unused_variables)]
pub trait Compiled: Sized + 'static {
    /// The number type.
    type Real: Real;
    /// The states.
    type States: Class;
    /// The inputs.
    type Inputs: Class;
    /// The discrete variables.
    type Discretes: Class;
    /// The algebraic unknowns.
    type Algebraics: Class;
    /// The blocks of constraints.
    type Blocks: Class;
    /// The unknowns of the largest block.
    type Unknowns: Class;
    /// The partial sums of the totals.
    type Partials: Class;
    /// The flows.
    type Flows: Class;
    /// The divisors.
    type Divisors: Class;
    /// The watches.
    type Watches: Class;
    /// The events.
    type Events: Class;
    /// The parameters and what is computed from them.
    type Constants: Class;

    /// The states and discrete variables if the model has units, else nothing.
    type Origins: Class;
    /// One of its units as a model of its own, or an empty model if it has none.
    type Unit: Compiled<Real = Self::Real>;

    /// How it falls into independent units.
    const UNITS: Units;
    /// Everything with a name, sorted by kind and slot.
    const DECLARATIONS: &'static [Declaration];
    /// The text of [`describe`].
    const DESCRIPTION: &'static str;
    /// The extent of the right-hand sides, for each order from one.
    const DERIVATIVES: [Extent; MAX_ORDER];
    /// The extent of the flows, for each order from one.
    const FLOWS: [Extent; MAX_ORDER] = [Extent { terms: 1, open: false }; MAX_ORDER];
    /// The extent of the watches' curves, for each order from one.
    const CURVES: [Extent; MAX_ORDER];
    /// The totals, in the order of their slots.
    const TOTALS: &'static [Tree] = &[];
    /// The most coefficients of any total, for each order from one.
    const TOTAL_TERMS: [usize; MAX_ORDER] = [1; MAX_ORDER];
    /// Whether the model is small enough to copy the engine's code for each of its equations.
    const SMALL: bool;
    /// Whether the right-hand sides are affine in states and inputs, with fixed coefficients.
    const LINEAR: bool;

    /// Computes constants and initial values.
    fn setup<S: Setup<Self>>(&self, setup: &mut S);

    /// The right-hand side of a state along the quantized states.
    fn derivative<V: View<Self>>(view: &V, id: StateId) -> Series<Self::Real> {
        Series::missing()
    }
    /// The derivative of that right-hand side by the state itself.
    fn diagonal<V: View<Self>>(view: &V, id: StateId) -> Self::Real {
        Float::of(0.0)
    }
    /// Whether a step of the state calls for a new series: it reads itself, or terms are dropped.
    fn expands_at_step<V: View<Self>>(view: &V, id: StateId) -> bool {
        true
    }
    /// Solves a block along the quantized states, and gives the series of each unknown, and how
    /// far one quantum in everything that it reads would move it.
    fn block<V: View<Self>>(
        view: &V,
        id: BlockId,
        out: impl FnMut(AlgebraicId, Series<Self::Real>, Self::Real),
    ) {
    }
    /// A flow along the quantized states.
    fn flow<V: View<Self>>(view: &V, id: FlowId) -> Series<Self::Real> {
        Series::missing()
    }
    /// Gives each state that takes a flow at present, what it multiplies the flow by, and whether
    /// the flow reads that state.
    fn takers<V: View<Self>>(view: &V, id: FlowId, out: impl FnMut(StateId, Self::Real, bool)) {}
    /// Where an error in the slope of a state ends up.
    fn feedback(id: StateId) -> Feedback {
        Feedback::Loop
    }
    /// For a state with [`Feedback::Read`], the sum of the magnitudes of its terms that are cut short.
    fn curved_size<V: View<Self>>(view: &V, id: StateId) -> Self::Real {
        Float::of(0.0)
    }
    /// Gives each divisor on the branches that a right-hand side takes, and then its value.
    fn quotient<V: View<Self>>(view: &V, id: StateId, out: impl FnMut(Divisor)) -> Quotient {
        Quotient::default()
    }
    /// The same for a mix of the unknowns of a block.
    fn block_quotient<V: View<Self>>(view: &V, id: BlockId, out: impl FnMut(Divisor)) -> Quotient {
        Quotient::default()
    }
    /// The same for a flow.
    fn flow_quotient<V: View<Self>>(view: &V, id: FlowId, out: impl FnMut(Divisor)) -> Quotient {
        Quotient::default()
    }
    /// The sum of the terms of a leaf.
    fn terms<V: View<Self>>(view: &V, id: PartialId) -> Total {
        [0.0; TERMS + 2]
    }
    /// What a watch follows.
    fn signal<V: View<Self>>(view: &V, id: WatchId) -> Signal {
        Signal::Idle
    }
    /// The derivatives of that signal by the states that it reads. Repeated states add up.
    fn signal_gradient<V: View<Self>>(view: &V, id: WatchId, out: impl FnMut(StateId, Self::Real)) {
    }
    /// The right-hand side of a state that some watch reads, at the states x and in the present modes.
    fn rate<V: View<Self>>(view: &V, id: StateId) -> Self::Real {
        Float::of(0.0)
    }
    /// Tells of the states that a signal reads.
    fn states_of_signal<R: Readers>(readers: &mut R, id: WatchId) {}
    /// Tells of the states that the equation of one of those reads.
    fn states_of_equation<R: Readers>(readers: &mut R, id: StateId) {}
    /// Whether a watch switches a piecewise expression, and so may slide instead of piling up.
    fn is_switch(id: WatchId) -> bool {
        false
    }
    /// The condition of a `when`.
    fn condition<V: View<Self>>(view: &V, id: EventId) -> bool {
        false
    }
    /// Runs the handler of an event.
    fn handler<E: Effects<Self>>(effects: &mut E, id: EventId) {}

    /// Tells of the blocks and the other states that read a quantized state.
    fn readers_of_q<R: Readers>(readers: &mut R, id: StateId) {}
    /// Tells of the watches that read a state.
    fn readers_of_x<R: Readers>(readers: &mut R, id: StateId) {}
    /// Tells of the readers of an input.
    fn readers_of_input<R: Readers>(readers: &mut R, id: InputId) {}
    /// Tells of the readers of a discrete variable.
    fn readers_of_discrete<R: Readers>(readers: &mut R, id: DiscreteId) {}
    /// Tells of the readers of an algebraic unknown's polynomial.
    fn readers_of_held<R: Readers>(readers: &mut R, id: AlgebraicId) {}
    /// Tells of the readers of a flow.
    fn readers_of_flow<R: Readers>(readers: &mut R, id: FlowId) {}
    /// Tells of the readers of a total.
    fn readers_of_total<R: Readers>(readers: &mut R, id: PartialId) {}
    /// Tells of the readers of a watch's level.
    fn readers_of_level<R: Readers>(readers: &mut R, id: WatchId) {}

    /// The value of a `let` at the states x.
    fn let_value<V: View<Self>>(view: &V, id: LetId) -> Self::Real {
        Float::of(f64::NAN)
    }
    /// The value of an algebraic unknown at the states x.
    fn algebraic_value<V: View<Self>>(view: &V, id: AlgebraicId) -> Self::Real {
        Float::of(f64::NAN)
    }
    /// The right-hand side of a state at the states x, with switches read from them.
    fn plain_derivative<V: View<Self>>(view: &V, id: StateId) -> Self::Real {
        Float::of(f64::NAN)
    }
    /// Its derivatives by the states and inputs that it reads. Repeated columns add up.
    fn gradient<V: View<Self>>(view: &V, id: StateId, out: impl FnMut(Column, Self::Real)) {}
}

/// A variable that a right-hand side is differentiated by.
#[derive(Clone, Copy, Debug)]
pub enum Column {
    /// A state.
    State(StateId),
    /// An input.
    Input(InputId),
}

/// The declaration that holds a slot.
pub(crate) fn declaration<M: Compiled>(kind: Kind, slot: usize) -> &'static Declaration {
    let after = M::DECLARATIONS.partition_point(|d| (d.kind, d.first) <= (kind, slot));
    &M::DECLARATIONS[after - 1]
}

/// The name of a slot.
pub(crate) fn name<M: Compiled>(kind: Kind, slot: usize) -> Name {
    declaration::<M>(kind, slot).name_of(slot)
}
