//! The model as recurrences of Taylor coefficients, to any order.
//!
//! An expression is cut into linear parts and [`Operation`]s. The *tape* has a column for each operand
//! and each result, and a row for each order. One *pass* fills one row: generated code forms the
//! linear parts, and the runtime applies the operations, which read the rows before it.

use core::marker::PhantomData;

use super::{Column, CrossingId, Equations, Grid, Model, Pattern, StateId, Structure, Ties, View};
use crate::math::Stair;
use crate::math::dense::ROWS;
use crate::math::series::{Foreseen, Function, Operation};
use crate::math::solve::Failure;
use crate::storage::Size;

/// With fewer states than this, a step of them all costs no more than a few steps of QSS.
pub const LARGE: usize = 128;

/// The equations of a group of states that step together.
#[allow(unused_variables)]
pub trait Tape: Equations {
    /// The model of one group: a unit if those step on their own clocks, else the model itself.
    type Group: Model<Real = Self::Real, Data = Self::Data>;
    /// The groups.
    type Groups: Size;
    /// The columns of the tape.
    type Columns: Size;
    /// The entries of the factors of its Jacobian, as [`Pattern::room`] counts them.
    type Matrix: Size;
    /// One if a switch could slide, else none.
    type IfSliding: Size;
    /// The surfaces that a slide has room for without a heap.
    type Surfaces: Size;
    /// The same for the pairs of a surface and a state that it acts on.
    type Pushes: Size;
    /// One if it is a single group that may have [`LARGE`] states, and over two for each equation as written. Else none.
    type IfLarge: Size;
    /// The tiles of its grid.
    type Tiles: Size;
    /// For each [sum](Grid::sums) of that, one and two for each tile.
    type TileSums: Size;
    /// One if it may have [enough](super::FEWEST_TILES) of those, else none.
    type IfTiled: Size;

    /// Whether each unit is a group.
    const STEPS_BY_UNIT: bool = false;
    /// Whether [`Tape::values`] is other than a pass.
    const HAS_VALUES: bool = false;
    /// What the columns hold.
    const LAYOUT: Layout<'static> = Layout::EMPTY;

    /// Where the entries of its Jacobian lie.
    const PATTERN: Pattern<'static> = Pattern::NONE;

    /// Where things lie on its grid.
    const GRID: Grid<'static> = Grid::NONE;

    /// [`Tape::GRID`] in a run.
    #[inline(always)]
    fn grid(data: &Self::Data) -> Grid<'_> {
        Self::GRID
    }
    /// Tells of all that its equations and signals read, if it has a grid.
    fn ties(data: &Self::Data, ties: &mut impl Ties) {}
    /// [`Tape::LAYOUT`] in a run.
    #[inline(always)]
    fn layout(data: &Self::Data) -> Layout<'_> {
        Self::LAYOUT
    }
    /// [`Tape::PATTERN`] in a run.
    #[inline(always)]
    fn pattern(data: &Self::Data) -> Pattern<'_> {
        Self::PATTERN
    }

    /// The derivatives of a right-hand side by the states and the `delay`s, in the present modes. Repeated columns add up.
    #[inline]
    fn jacobian<V: View<Self>>(view: &V, id: StateId, out: impl FnMut(Column, Self::Real)) {
        Self::gradient(view, id, out);
    }
    /// The same for the constraints of the sparse block, each after the unknown whose row it has.
    fn constraints<V: View<Self>>(view: &V, out: impl FnMut(usize, Column, Self::Real)) {}
    /// The derivatives of a signal by the states, with that block solved.
    #[inline(always)]
    fn normal<V: View<Self>>(view: &V, id: CrossingId, mut out: impl FnMut(StateId, Self::Real)) {
        Self::signal_gradient(view, id, |column, value| {
            if let Column::State(id) = column {
                out(id, value);
            }
        });
    }
    /// Whether that block was on another of its solutions in the last pass of order zero than in the last of a higher one.
    fn has_turned(data: &Self::Data) -> bool {
        false
    }
    /// Why that block has last failed in a pass.
    fn failure(data: &Self::Data) -> Option<Failure> {
        None
    }
    /// Fills the row of a pass, and gives each state its slope.
    fn pass<P: Pass<Self>>(pass: &mut P) {}
    /// The same for the first row, in which it need only fill what the signals read, and the argument of each
    /// function that it computes.
    #[inline(always)]
    fn values<P: Pass<Self>>(pass: &mut P) {
        Self::pass(pass);
    }
    /// The coefficient of the [sum](Grid::sums) with some `number`, over the cells that a pass covers.
    fn sum<P: Pass<Self>>(pass: &mut P, number: usize) -> f64 {
        0.0
    }
    /// Fills the columns of the signals in the row of a pass.
    fn signals<P: Pass<Self>>(pass: &mut P) {}
}

/// The operation that has this `NUMBER` in the layout of the model `M`, with `L` lanes in each column.
pub(crate) struct Numbered<M, const NUMBER: usize, const L: usize>(PhantomData<M>);

impl<M: Tape, const NUMBER: usize, const L: usize> Foreseen for Numbered<M, NUMBER, L> {
    const FUNCTION: Option<Function> = Some(M::LAYOUT.operations[NUMBER].function);
    const LEN: Option<usize> =
        if M::HAS_SIZES { None } else { Some(M::LAYOUT.operations[NUMBER].len * L) };
}

/// The value of the result of the operation that has this `NUMBER`, or that of its companion.
#[inline(always)]
pub fn output<M: Tape, const NUMBER: usize, const IS_COMPANION: bool>(a: f64, b: f64) -> f64 {
    let function = const { M::LAYOUT.operations[NUMBER].function };
    if const { IS_COMPANION } {
        function.companion::<Numbered<M, NUMBER, 1>>(a, b, f64::NAN).unwrap_or(0.0)
    } else {
        function.value::<Numbered<M, NUMBER, 1>>(a, b)
    }
}

/// What the columns of a tape hold.
#[derive(Clone, Copy, Debug)]
pub struct Layout<'a> {
    /// The number of columns.
    pub width: usize,
    /// The column of the time, if anything reads it.
    pub time: Option<usize>,
    /// The column of the first input.
    pub inputs: usize,
    /// Whether any input is that of a `delay`, and so has terms of any order.
    pub has_delays: bool,
    /// The column of the first algebraic unknown, and their number.
    pub unknowns: (usize, usize),
    /// Whether the model has a sparse block.
    pub has_sparse_block: bool,
    /// Whether that is *rough*: it has laws whose corners no step ends at.
    pub is_rough: bool,
    /// The operations, in the order in which a pass applies them.
    pub operations: &'a [Operation],
    /// The zero crossings that read states, in the order of their slots.
    pub signals: &'a [Signals],
    /// Whether all signals are affine in the states, the inputs and the time.
    pub are_signals_affine: bool,
}

impl Layout<'_> {
    /// That of a tape with no columns.
    pub const EMPTY: Self = Self {
        width: 0,
        time: None,
        inputs: 0,
        has_delays: false,
        unknowns: (0, 0),
        has_sparse_block: false,
        is_rough: false,
        operations: &[],
        signals: &[],
        are_signals_affine: true,
    };

    /// Whether a series needs a pass of its top order. The states get that from the pass below it, but
    /// signals and unknowns do not.
    #[inline(always)]
    pub(crate) const fn reads_top(&self) -> bool {
        !self.signals.is_empty() || self.unknowns.1 > 0
    }

    /// The rows and columns that a Jacobian has after those of the states.
    #[inline(always)]
    pub(crate) const fn constraints(&self) -> usize {
        if self.has_sparse_block { self.unknowns.1 } else { 0 }
    }

    /// Whether any block of constraints may have several solutions.
    #[inline(always)]
    pub(crate) fn has_branches(&self) -> bool {
        self.operations.iter().any(|operation| operation.function == Function::Orientation)
    }

    /// Whether everything on the tape is affine in the states, the time and inputs of low degree.
    #[inline(always)]
    pub(crate) const fn is_affine(&self) -> bool {
        self.operations.is_empty() && self.unknowns.1 == 0 && !self.has_delays
    }
}

/// An array of zero crossings whose signals are on the tape.
#[derive(Clone, Copy, Debug)]
pub struct Signals {
    /// The slot of the first.
    pub first: usize,
    /// Their number.
    pub len: usize,
    /// The column of the first.
    pub column: usize,
    /// The function of the signals that is tracked.
    pub stair: Stair,
    /// Whether they are affine, so that their series drop nothing.
    pub is_affine: bool,
}

/// One row of a tape being filled, in each of some lanes. As a [`View`] it shows the point of
/// expansion in the present lane.
pub trait Pass<M: Structure>: View<M> {
    /// The number of lanes.
    const LANES: usize;
    /// Makes all that follows refer to this lane.
    fn enter(&mut self, lane: usize);
    /// Whether it covers what does not lie on the [`Grid`].
    fn has_rest(&self) -> bool;
    /// The values from `start` to `end` that it covers, of an index which a cell exceeds by an `offset` along an `axis`.
    fn clip(&self, axis: usize, offset: isize, start: isize, end: isize) -> (isize, isize);
    /// The coefficient of a [sum](Grid::sums) over all cells, if it covers only some.
    fn total(&self, number: usize) -> Option<f64>;
    /// Whether this is the row of order zero.
    fn is_first(&self) -> bool;
    /// Whether it is at a point near another, to find how uncertain each column is.
    fn is_nudged(&self) -> bool;
    /// The coefficient of something that keeps this value between events.
    fn steady(&self, value: f64) -> f64;
    /// The coefficient of a state.
    fn state(&self, id: StateId) -> f64;
    /// The coefficient of a column.
    fn term(&self, column: usize) -> f64;
    /// The value of a column at the point of expansion.
    fn value(&self, column: usize) -> f64;
    /// The order of this row.
    fn order(&self) -> usize;
    /// The coefficients of a column up to that.
    fn series(&self, column: usize) -> [f64; ROWS];
    /// Stores the coefficient of a column.
    fn set_term(&mut self, column: usize, term: f64);
    /// Stores the coefficient of a right-hand side.
    fn set_slope(&mut self, id: StateId, term: f64);
    /// Runs a `part` of a long pass as a function of its own, which all copies of the pass share.
    fn apart(&mut self, part: impl FnOnce(&mut Self));
    /// Applies in all lanes the operation that has this `NUMBER` in the layout.
    fn apply<const NUMBER: usize>(&mut self, operation: &Operation);
}
