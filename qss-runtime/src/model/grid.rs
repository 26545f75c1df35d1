//! The long arrays of a model on one grid of cells, so that a pass can be run for some cells alone.
//!
//! What does not lie on it is the *rest*: scalars, short arrays, and whatever is written outside the loops over cells.

use core::ops::Range;

/// With fewer tiles than this, too few could sleep. Firmware is spared their code.
pub const FEWEST_TILES: usize = if cfg!(feature = "std") { 32 } else { usize::MAX };

/// A row and a column. A grid of one dimension has one row.
pub type Cell = [isize; 2];

/// Where things lie.
#[derive(Clone, Copy, Debug)]
pub struct Grid<'a> {
    /// The rows and the columns.
    pub size: [usize; 2],
    /// The slots of the states.
    pub states: &'a [Patch],
    /// The columns of the operations, counted within each.
    pub operations: &'a [Patch],
    /// The slots of the zero crossings on the tape.
    pub signals: &'a [Patch],
    /// The number of sums over the cells that are formed tile by tile.
    pub sums: usize,
    /// The numbers of the arrays of signals that read any of those.
    pub summed: &'a [usize],
    /// Whether the terms of the reductions that conditions read move only with cells.
    pub are_reductions_local: bool,
}

impl Grid<'_> {
    /// That of a model without one.
    pub const NONE: Self = Self {
        size: [0; 2],
        states: &[],
        operations: &[],
        signals: &[],
        sums: 0,
        summed: &[],
        are_reductions_local: false,
    };
}

/// Some slots that lie cell by cell, or else are all of the rest.
#[derive(Clone, Copy, Debug)]
pub struct Patch {
    /// The number of the operation or the array of signals that they are of.
    pub owner: usize,
    /// The first of them.
    pub first: usize,
    /// The first cell and the number of cells along each axis. Along one that has none, all cells have the same slots.
    pub axes: [Option<[isize; 2]>; 2],
    /// The number of them in a cell, or in all if they are of the rest.
    pub inner: usize,
}

/// The first cell and the end along each axis, or with none the rest.
pub(crate) type Window = Option<[[isize; 2]; 2]>;

impl Patch {
    #[inline(always)]
    pub(crate) fn is_rest(&self) -> bool {
        self.axes[0].is_none() && self.axes[1].is_none()
    }

    /// Gives its slots within a `window`, a row at a time.
    #[inline(always)]
    pub(crate) fn slots(&self, window: Window, mut visit: impl FnMut(Range<usize>)) {
        let clip = |axis: usize| match (self.axes[axis], window) {
            (None, _) => 0..isize::from(window.is_none() == self.is_rest()),
            (Some(_), None) => 0..0,
            (Some([origin, len]), Some(window)) => {
                (window[axis][0] - origin).max(0)..(window[axis][1] - origin).min(len)
            }
        };
        let (columns, width) = (clip(1), self.axes[1].map_or(1, |[_, len]| len));
        for row in if columns.is_empty() { 0..0 } else { clip(0) } {
            let slot = |column: isize| self.first + (row * width + column) as usize * self.inner;
            visit(slot(columns.start)..slot(columns.end));
        }
    }

    /// The cell of a `slot`, if that is one of its own and not of the rest.
    pub(crate) fn cell_of(&self, slot: usize) -> Option<Cell> {
        let [[top, height], [left, width]] = self.axes.map(|axis| axis.unwrap_or([0, 1]));
        let at = slot.checked_sub(self.first)?.checked_div(self.inner)? as isize;
        (!self.is_rest() && at < height * width).then(|| [top + at / width, left + at % width])
    }
}

/// What reads something that moves.
#[derive(Clone, Copy, Debug)]
pub enum Party {
    /// An equation or a signal of a cell.
    Cell(Cell),
    /// An equation of the rest.
    Equation,
    /// A signal of the rest.
    Signal,
}

/// What is read.
#[derive(Clone, Copy, Debug)]
pub enum Tied {
    /// A state of a cell.
    Cell(Cell),
    /// An input.
    Input,
    /// The time, or a state of the rest.
    Restless,
    /// Code of the rest.
    Rest,
}

/// Hears of each read, in any mode.
pub trait Ties {
    /// One of them.
    fn tie(&mut self, reader: Party, read: Tied);
}
