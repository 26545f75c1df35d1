//! The model at the states x, as every integrator has them.

use super::{
    AlgebraicId, ConstantId, CrossingId, DiscreteId, EventId, Flaw, InputId, LetId, MAX_ORDER,
    PartialId, Reduction, Series, StateId, Structure,
};
use crate::math::{Scalar, Staircase};
use crate::storage::{Zeroed, zeroed};

/// Initial values, events and plain values. Functions that a model has no use for keep their defaults.
#[allow(unused_variables)]
pub trait Equations: Structure {
    /// Gives `allocate` the number of members of each size that is not fixed. It says whether there is room.
    ///
    /// # Errors
    ///
    /// If a size is too large.
    fn measure(&self, allocate: impl FnOnce(&[usize]) -> bool) -> Result<(), Refusal> {
        Ok(())
    }
    /// What a run keeps of the fields.
    ///
    /// # Errors
    ///
    /// If a table or a graph is unusable.
    fn data(&self) -> Result<Self::Data, Refusal> {
        Ok(Zeroed::ZERO)
    }
    /// Computes constants and initial values.
    ///
    /// # Errors
    ///
    /// If a parameter is unusable.
    fn setup<S: Setup<Self>>(&self, setup: &mut S) -> Result<(), Refusal> {
        Ok(())
    }
    /// If a state is *modulated*, so that the rate at which its small values grow can change during a run: what its right-hand
    /// side is while it and all on a loop with it are zero. That is NaN if it depends on other states.
    #[inline(always)]
    fn source<V: View<Self>>(view: &V, id: StateId) -> Option<f64> {
        None
    }
    /// One over the tolerances between a state and the nearest rest that could turn unstable without moving, if it has such
    /// rests. The second number leaves out those that it is on to within rounding.
    #[inline(always)]
    fn nearness<V: View<Self>>(view: &V, id: StateId) -> Option<[f64; 2]> {
        None
    }
    /// What a zero crossing follows.
    fn signal<V: View<Self>>(view: &V, id: CrossingId) -> Signal {
        Signal::Idle
    }
    /// The condition of a `when`.
    fn condition<V: View<Self>>(view: &V, id: EventId) -> bool {
        false
    }
    /// Runs the handler of an event.
    fn handler<E: Effects<Self>>(effects: &mut E, id: EventId) {}
    /// For the cause of an `after`: the timer of that, and how long it is to wait.
    fn postponement<E: Effects<Self>>(effects: &E, id: EventId) -> (CrossingId, f64) {
        (CrossingId(0), f64::NAN)
    }
    /// What is fixed of the `delay` that has an input.
    fn past<V: View<Self>>(view: &V, id: InputId) -> Past {
        Past { delay: f64::NAN, value: f64::NAN, audience: Audience::Equations, length_of: None }
    }
    /// The derivatives of a signal by the states that it reads, and by the unknowns of the sparse block. Repeated columns add up.
    fn signal_gradient<V: View<Self>>(
        view: &V,
        id: CrossingId,
        out: impl FnMut(Column, Self::Real),
    ) {
    }
    /// The sum of the terms of a leaf, in a reduction that is along x.
    fn terms<V: View<Self>>(view: &V, id: PartialId) -> Reduction {
        Reduction::default()
    }
    /// The value of a `let` at the states x.
    fn let_value<V: View<Self>>(view: &V, id: LetId) -> Self::Real {
        Scalar::of(f64::NAN)
    }
    /// The value of an algebraic unknown at the states x.
    fn algebraic_value<V: View<Self>>(view: &V, id: AlgebraicId) -> Self::Real {
        Scalar::of(f64::NAN)
    }
    /// The value of an unknown of the sparse block at the states x, and its rounding error.
    fn solved<V: View<Self>>(view: &V, id: AlgebraicId, occasion: &Occasion) -> [f64; 2] {
        [f64::NAN; 2]
    }
    /// The right-hand side of a state at the states x, with switches read from them.
    fn plain_derivative<V: View<Self>>(view: &V, id: StateId) -> Self::Real {
        Scalar::of(f64::NAN)
    }
    /// Its derivatives by the states and inputs that it reads. Repeated columns add up.
    fn gradient<V: View<Self>>(view: &V, id: StateId, out: impl FnMut(Column, Self::Real)) {}
}

/// What is fixed of a `delay`.
#[derive(Clone, Copy, Debug)]
pub struct Past {
    /// Its length, or the longest that that can be.
    pub delay: f64,
    /// Its value until the history begins.
    pub value: f64,
    /// What reads it.
    pub audience: Audience,
    /// If it only stands for the length of another, which comes later: the input of that.
    pub length_of: Option<InputId>,
}

/// The most demanding of the readers of a `delay`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Audience {
    /// Right-hand sides integrate it, so a brief miss does little harm.
    Equations,
    /// Another `delay` records it.
    Histories,
    /// A zero crossing follows it.
    Conditions,
}

zeroed!(enum Audience::Equations);

/// A variable that a right-hand side is differentiated by.
#[derive(Clone, Copy, Debug)]
pub enum Column {
    /// A state.
    State(StateId),
    /// An input.
    Input(InputId),
    /// An unknown of the sparse block.
    Unknown(AlgebraicId),
}

/// How the switches in the constraints of the sparse block are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    /// From their zero crossings, as on a tape.
    #[default]
    Located,
    /// The same, but a table that the block is solved through is searched.
    Searching,
    /// From the values at hand, as before the start.
    Plain,
}

/// What the solution of the sparse block depends on, beside the time.
pub struct Occasion<'a> {
    /// It changes with anything that the constraints read, and with the guesses.
    pub revision: u64,
    /// How their switches are read.
    pub form: Form,
    /// Whether the mode of a zero crossing depends on the side that is read.
    pub is_pinned: &'a dyn Fn(CrossingId) -> bool,
}

/// Something in the fields of a model that is not as it must be.
#[derive(Clone, Copy, Debug)]
pub enum Refusal {
    /// A parameter, or an expression of parameters.
    Parameter {
        /// Its name or text.
        name: &'static str,
        /// What it must be.
        rule: &'static str,
    },
    /// The length of an array.
    Length {
        /// Its name.
        name: &'static str,
        /// Its length.
        len: usize,
        /// What that must be.
        wanted: usize,
    },
    /// A size, or an entry of an array, a table or a graph.
    Entry {
        /// The name of the field.
        name: &'static str,
        /// The subscripts of the entry.
        position: [Option<usize>; 2],
        /// Its value.
        value: f64,
        /// What is wrong with that.
        flaw: Flaw,
    },
}

impl Refusal {
    /// That of the largest of some sizes, each with its name: for a `problem`, or else for being too large.
    #[must_use]
    pub fn of_sizes(sizes: &[(&'static str, usize)], problem: Option<&'static str>) -> Self {
        let (name, size) =
            sizes.iter().copied().rev().max_by_key(|&(_, size)| size).unwrap_or_default();
        let flaw = problem.map_or(Flaw::TooLarge, |problem| Flaw::Size { problem });
        Self::Entry { name, position: [None; 2], value: size as f64, flaw }
    }
}

/// Read access to a simulation at one time. Polynomials are expanded about that time.
pub trait View<M: Structure> {
    /// The degree of the polynomials of the states that it shows, from 1 to 3.
    const ORDER: usize;
    /// The data of the model.
    fn data(&self) -> &M::Data;
    /// The time.
    fn time(&self) -> f64;
    /// The time at which the run began.
    fn start(&self) -> f64;
    /// The number of the unit, in a model that is one.
    fn unit(&self) -> usize;
    /// A parameter, or a value computed from parameters.
    fn constant(&self, id: ConstantId) -> f64;
    /// A state.
    fn x(&self, id: StateId) -> [M::Real; MAX_ORDER + 1];
    /// The error that a state may have. Under QSS it is the quantum.
    fn tolerance(&self, id: StateId) -> M::Real;
    /// An input.
    fn input(&self, id: InputId) -> [M::Real; MAX_ORDER];
    /// A discrete variable. They are `f64` in every model, because they often hold times.
    fn discrete(&self, id: DiscreteId) -> f64;
    /// An algebraic unknown as the integrator last solved it, which is near its value at x.
    fn unknown(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1];
    /// An unknown of the sparse block, at x.
    #[inline(always)]
    fn solved(&self, id: AlgebraicId) -> [M::Real; MAX_ORDER + 1] {
        self.unknown(id)
    }
    /// How far the rounding of its constraints may have put that off.
    #[inline(always)]
    fn blur(&self, _: AlgebraicId) -> M::Real {
        Zeroed::ZERO
    }
    /// How those read their switches.
    #[inline(always)]
    fn form(&self) -> Form {
        Form::Located
    }
    /// The error that an algebraic unknown may have.
    fn unknown_tolerance(&self, id: AlgebraicId) -> M::Real;
    /// A long sum, by the slot of its root.
    fn reduction(&self, id: PartialId) -> Reduction;
    /// The present value of a zero crossing's staircase: 0 or 1 for a comparison.
    fn mode(&self, id: CrossingId) -> f64;
    /// Whether the signal of a zero crossing is on an edge at this instant.
    fn edge(&self, id: CrossingId) -> Edge {
        let _ = id;
        Edge::Off
    }
    /// The mean of what `read` gives, over the sides of the switches that slide.
    #[inline]
    fn mean(&self, read: impl Fn(&Self) -> f64) -> f64 {
        read(self)
    }
}

/// Where a signal is at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Edge {
    /// On an edge, where evaluating it could give either side. Its mode says which holds.
    On,
    /// Inside a cell.
    Off,
    /// It slides along one, and a [mean](View::mean) is being taken. Its mode is that of a side.
    Sliding,
    /// Not known yet, because something that it reads has just been written.
    Unjudged,
}

/// What a handler can do.
pub trait Effects<M: Structure>: View<M> {
    /// Makes a state jump.
    fn set_state(&mut self, id: StateId, value: M::Real);
    /// Changes a discrete variable.
    fn set_discrete(&mut self, id: DiscreteId, value: f64);
    /// Ends the advance once this instant has settled.
    fn stop(&mut self);
    /// The seed of the random numbers.
    fn seed(&self) -> u64;
    /// How often an event has fired, this time included.
    fn fired(&self, id: EventId) -> u64;
}

/// Receives the values that a run starts from.
pub trait Setup<M: Structure>: Effects<M> {
    /// Stores a parameter or a value computed from parameters.
    fn start_constant(&mut self, id: ConstantId, value: f64);
    /// Reads one that has been stored. A setup may do so thousands of times, so this is a call.
    #[cfg_attr(feature = "std", inline(never))]
    fn started(&self, id: ConstantId) -> f64 {
        self.constant(id)
    }
    /// Stores the scalar parameter of this `name`, which must be finite.
    #[cfg_attr(feature = "std", inline(never))]
    fn start_param(
        &mut self,
        id: ConstantId,
        name: &'static str,
        value: M::Real,
    ) -> Result<(), Refusal> {
        self.start_constant(id, value.wide());
        if value.finite() { Ok(()) } else { Err(Refusal::Parameter { name, rule: "finite" }) }
    }
    /// Gives a state its first value.
    fn start_state(&mut self, id: StateId, value: M::Real);
    /// Gives an input its first value.
    fn start_input(&mut self, id: InputId, value: M::Real);
    /// Gives a discrete variable its first value.
    fn start_discrete(&mut self, id: DiscreteId, value: f64);
    /// Gives an algebraic unknown its first guess.
    fn start_algebraic(&mut self, id: AlgebraicId, value: M::Real);
}

/// What a zero crossing follows at present.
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
        /// The time after which there are none.
        last: f64,
    },
    /// It ticks at this time.
    Alarm(f64),
    /// It ticks at each time that this cause has made it due for.
    Postponed(EventId),
    /// It follows `offset + rate t`.
    Clock {
        /// The function of the signal that is tracked.
        stair: Staircase,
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
    pub stair: Staircase,
    /// See [`Structure::is_switch`]. As a constant here, it rids the plan of an event of the code for switches.
    pub is_switch: bool,
    /// Whether a write may [shift](super::Readers::shifted) it.
    pub is_shifted: bool,
    /// The signal along the x polynomials.
    pub series: Series<f64>,
    /// The rounding error of its value.
    pub rounding: f64,
    /// How far one tolerance in every state would move it.
    pub uncertainty: f64,
    /// A state that it reads. It is planned again when that state's polynomial changes.
    pub anchor: Option<StateId>,
}
