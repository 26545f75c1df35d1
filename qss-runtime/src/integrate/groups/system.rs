//! The right-hand sides of a group, as steppers see them.
//!
//! A [`System`] fills rows of a *tape*, which has a column for each intermediate result and a row for each order.
//! A model compiles to one. Another may wrap that, as sliding does, and then serves under the same steppers.

use core::ops::Range;

use super::control::Workspace;
use super::tiles::Tiled;
use crate::kernel::{Accuracy, Dependent, Frame, Side};
use crate::math::Scalar;
use crate::math::dense::{ROWS, Rows};
use crate::math::solve::Failure;
use crate::math::vectors::Block;
use crate::model::{Layout, Pattern};

/// The rows of a tape: one for each order, and two for values at other points.
pub(crate) const TAPE_ROWS: usize = ROWS + 2;
/// The row with the values at the end of the step.
pub(crate) const END_ROW: usize = ROWS;
/// The row with the values at a point one tolerance away.
pub(crate) const NUDGED_ROW: usize = ROWS + 1;
/// The rows of a probe: the states, and their slopes.
pub(crate) const PROBE_ROWS: usize = 2;

/// The right-hand sides of a group. Each call gets the `frame` of all that is constant during a step.
pub trait System {
    /// Fills rows of the `tape`, and the next rows of the `states`. The rows before must be filled.
    fn series(&self, frame: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>);
    /// The same for the order zero alone. The states are the first row of `probe`, and their slopes go to the second.
    /// Unless the request `is_whole`, the `row` need only get the unknowns, the signals, and the argument of each
    /// function that is computed.
    fn values(&self, frame: &Frame, probe: &mut [f64], row: &mut [f64], request: &Request<1>);
    /// [`Workspace::plain_step`]. A tiny model has a copy of that, in which all its sizes are constants.
    fn plain_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64;
    /// The same at the lowest degree, which is so short that a tiny model has it inlined.
    fn brief_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64 {
        self.plain_step(frame, workspace, shortest)
    }
    /// Where the entries of its Jacobian lie, if it has one.
    fn pattern(&self) -> Option<Pattern<'_>>;
    /// Gives each of those entries, at some `values` for which the tape has its first row. The unknowns of a sparse block
    /// and their constraints have columns and rows of their own, after those of the states.
    fn jacobian(
        &self,
        frame: &Frame,
        values: &[f64],
        tape: &[f64],
        request: &Request<1>,
        entry: Entry,
    );

    /// Whether its sparse block has gone over to another solution, from the start of the series to the last values.
    fn has_turned(&self) -> bool {
        false
    }

    /// Why its sparse block has last failed.
    fn failure(&self) -> Option<Failure> {
        None
    }

    /// What the compiler knows of its switches, if any could slide.
    fn switches(&self) -> Option<&dyn Switches> {
        None
    }

    /// What steps of tiles need of it, if its states lie on a grid.
    fn tiled(&self) -> Option<&dyn Tiled> {
        None
    }

    /// The unknowns that it adds to the matrix of an implicit step, if it has any.
    fn border(&self) -> Option<&dyn Border> {
        None
    }
}

/// The switches of a system. All slots are those within a group.
pub trait Switches {
    /// Gives what reads a flow, a block, a partial sum or the mode of a signal, in the branches that some `sides` take.
    fn readers(
        &self,
        frame: &Frame,
        of: Dependent,
        sides: Sides,
        reader: &mut dyn FnMut(Dependent),
    );

    /// Gives the derivatives of a signal by the states, at a point such as that of [`System::jacobian`].
    fn gradient(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        slot: usize,
        entry: &mut dyn FnMut(usize, f64),
    );
}

/// The matrix `shift I - J` of a system whose states are held to some constraints. Its [`System::jacobian`] leaves those out.
pub trait Border {
    /// Returns whether it has factors.
    fn factor(&self, shift: f64, jacobian: &dyn Fn(Entry)) -> bool;

    /// Overwrites a right side with the solution.
    fn solve(&self, x: &mut [f64]);
}

/// Takes the row, the column and the value of an entry of a matrix. Repeated entries add up.
pub type Entry<'a> = &'a mut dyn FnMut(usize, usize, f64);

/// A system with the constants, inputs and modes of one step.
pub struct Field<'a> {
    pub system: &'a dyn System,
    pub frame: Frame<'a>,
}

/// What the rules of a step need of a system, in `L` lanes. It is a [`Field`], or generated code that is inlined.
pub trait Passes<const L: usize> {
    /// The layout, if its type says what that is. The rules that it has no need of are then not compiled.
    const LAYOUT: Option<Layout<'static>> = None;

    /// See [`System::series`].
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>);
    /// See [`System::values`].
    fn evaluate(&self, probe: &mut [f64], row: &mut [f64], request: &Request<L>);
    /// See [`System::has_turned`].
    fn has_turned(&self) -> bool {
        false
    }
}

impl Passes<1> for Field<'_> {
    #[inline(always)]
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        self.system.series(&self.frame, states, tape, request);
    }

    #[inline(always)]
    fn evaluate(&self, probe: &mut [f64], row: &mut [f64], request: &Request<1>) {
        self.system.values(&self.frame, probe, row, request);
    }

    fn has_turned(&self) -> bool {
        self.system.has_turned()
    }
}

/// Where the equations are read, about the sliding surfaces.
#[derive(Clone, Copy)]
pub enum Sides<'a> {
    /// On the same side of all.
    All(Side),
    /// On the far side of some, and the near side of the others.
    Some(&'a Colour<'a>),
}

/// The surfaces that have one colour.
pub struct Colour<'a> {
    pub own: u32,
    /// That of each, by its number less one.
    pub all: &'a [u32],
}

impl Sides<'_> {
    pub const ON: Self = Self::All(Side::On);
    pub const NEAR: Self = Self::All(Side::Near);
    pub const FAR: Self = Self::All(Side::Far);

    #[inline(always)]
    pub fn of(self, surface: u32) -> Side {
        match self {
            Self::All(side) => side,
            Self::Some(Colour { own, all })
                if all.get((surface as usize).wrapping_sub(1)) == Some(own) =>
            {
                Side::Far
            }
            Self::Some(_) => Side::Near,
        }
    }
}

/// The tolerance of each state in each lane, and that of the algebraic unknowns.
#[derive(Clone, Copy)]
pub struct Tolerances<'a> {
    pub rel: &'a [f64],
    pub abs: &'a [f64],
    pub of_unknowns: &'a Accuracy,
}

impl Tolerances<'_> {
    /// Those of the first `len` states.
    #[inline(always)]
    pub(crate) fn first(self, len: usize) -> Self {
        Self { rel: &self.rel[..len], abs: &self.abs[..len], ..self }
    }

    /// Those of the states from `at` on, which have these `values`.
    #[inline(always)]
    pub(crate) fn of_states<const B: usize>(&self, at: usize, values: Block<B>) -> Block<B> {
        (Block::load(self.rel, at) * values.abs()).greater(Block::load(self.abs, at))
    }

    #[inline(always)]
    pub fn of_unknown(&self, value: f64) -> f64 {
        (self.of_unknowns.rel * value.abs()).greater(self.of_unknowns.abs)
    }

    /// The state whose last terms are the largest beside its tolerance, and that ratio.
    #[inline(never)]
    pub(crate) fn roughest(&self, states: Rows, degree: usize) -> (usize, f64) {
        let row = |k: usize| &states.data[k * states.width..][..states.width];
        let (values, before, last) = (row(0), row(degree - 1), row(degree));
        let (rel, abs, mut most) = (&self.rel[..states.width], &self.abs[..states.width], (0, 0.0));
        for at in 0..states.width {
            let tolerance = (rel[at] * values[at].abs()).greater(abs[at]);
            let size = ((last[at].abs() + before[at].abs()) / tolerance).lesser(f64::INFINITY);
            most = if size > most.1 { (at, size) } else { most };
        }
        most
    }
}

/// Some passes to be run.
#[derive(Clone)]
pub struct Request<'a, const L: usize> {
    pub orders: Range<usize>,
    /// From this order on, only the signals are wanted.
    pub signals_from: usize,
    pub time: Block<L>,
    pub scale: Block<L>,
    pub tolerances: Tolerances<'a>,
    /// Whether every column is wanted.
    pub is_whole: bool,
    /// A result that is to be NaN, to find out what reads it.
    pub spoiled: Option<usize>,
    /// Whether the unknowns of a sparse block are to be a little off their solution, as the states are.
    pub is_nudged: bool,
    /// See [`Workspace::saturates`].
    pub saturates: bool,
    /// Whether the states are given to all orders. Their slopes then go to their last row.
    pub keeps_states: bool,
    pub sides: Sides<'a>,
}
