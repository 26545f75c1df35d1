//! What the driver of groups asks of a method.

use super::control::Workspace;
use super::group::{Past, Phase, Step};
use super::system::Field;
use super::tiles::{Board, Sleepers};
use crate::math::dense::{BRIEF_DEGREE, Rows};
use crate::model::Grid;
use crate::storage::Zeroed;

/// A way to step all the states of a group. It keeps whatever memory it needs.
pub trait Stepper {
    /// Gets ready to step from a point. Gives what one attempt would cost, in coefficients of a series, or nothing
    /// if it cannot step this system.
    fn prepare(&mut self, point: &mut Point) -> Option<Price>;

    /// Pays a price that [is uncertain](Price::is_uncertain), as it must before a step. Gives the true one. If it `is_chosen`,
    /// it also takes all its memory.
    fn settle(&mut self, _: &mut Point, _is_chosen: bool) -> Option<f64> {
        None
    }

    /// Makes a step whose measured error is within the tolerances. If it finds none, the values of the states
    /// are as they were, and a series is taken instead.
    ///
    /// It leaves a polynomial for each state in the rows of the workspace, and the series of the signals along those on
    /// the tape. It sets the degree of the workspace to that of both, which is a multiple of four.
    fn step(&mut self, point: &mut Point, wish: Wish) -> Option<Accepted>;

    /// A line over a few ticks of the clock, in which a mode that is too fast for the clock dies away. Only a method
    /// that is L-stable has one.
    fn skip_transient(&mut self, _: &mut Point) -> Option<Step> {
        None
    }

    /// Whether it has declined for lack of memory, since this was last asked.
    fn has_run_out(&mut self) -> bool {
        false
    }
}

/// The start of a step.
pub struct Point<'a> {
    /// The first row of its states has their values.
    pub workspace: Workspace<'a, 1>,
    pub field: Field<'a>,
    pub past: Past,
    /// What has been spent on it, in coefficients of a series.
    pub cost: f64,
}

impl Point<'_> {
    /// See [`System::plain_step`](super::System::plain_step).
    #[inline(always)]
    pub fn plain_step(&mut self, shortest: f64) -> f64 {
        let Self { workspace, field: Field { system, frame }, .. } = self;
        match workspace.degree {
            BRIEF_DEGREE => system.brief_step(frame, workspace, shortest),
            _ => system.plain_step(frame, workspace, shortest),
        }
    }

    /// The coefficients of one order.
    #[inline(always)]
    pub fn cells(&self) -> f64 {
        (self.workspace.len() + self.workspace.layout.width) as isize as f64
    }
}

/// What an attempt at a step costs.
#[derive(Clone, Copy)]
pub struct Price {
    pub cost: f64,
    /// Whether this is only the cost of finding out, as by ordering a sparse matrix.
    pub is_uncertain: bool,
}

/// The step that is wanted. A series has a length of its own, and ignores this.
#[derive(Clone, Copy, Default)]
pub struct Wish {
    /// The length to try first, and the least that is of any use.
    pub length: f64,
    pub least: f64,
    /// The share of the tolerance that it is to leave unused.
    pub reserve: f64,
    /// Whether to keep trying where a series would do better.
    pub persists: bool,
    /// Whether the last step was by the same stepper, and has run to its end with nothing happening.
    pub continues: bool,
}

/// A step that has passed, and the length to try next.
#[derive(Clone, Copy)]
pub struct Accepted {
    pub step: Step,
    pub next: f64,
    /// Whether an explicit stepper has met a mode far faster than any that its accuracy calls for.
    pub is_strained: bool,
}

/// A way to step that goes on from the polynomials of the steps before.
pub trait Multistep {
    /// Takes up a step that has just ended, whether its own or another's.
    fn follow(&mut self, ended: &Ended);

    /// The part of the cost of the run that will not come again, and says nothing of any method.
    fn outlay(&self) -> f64;

    /// Whether no other method could win: its steps are too long for an explicit one, and an implicit one would cost more
    /// than an `allowance`.
    fn is_unrivalled(&self, allowance: f64) -> bool;

    /// Makes the next, as [`Stepper::step`] does. It chooses the length itself. The run has `spent` so much.
    fn step(&mut self, point: &mut Point, spent: f64) -> Option<Accepted>;
}

/// A step that has run out.
pub struct Ended<'a> {
    /// Its number in the group, counted from one, and when it ended.
    pub number: u64,
    pub time: f64,
    pub phase: Phase,
    pub length: f64,
    /// Its polynomials, which are of the time times the `rate`. Their first row has the values at its end.
    pub rate: f64,
    pub degree: usize,
    pub(super) rows: Rows<'a>,
}

/// The steppers that a method has beside Taylor's.
#[derive(Default)]
pub struct Roster<'a> {
    pub explicit: Option<&'a mut dyn Stepper>,
    pub implicit: Option<&'a mut dyn Stepper>,
}

/// The owner of their memory. A program has the code of only those that it lends.
pub trait Steppers {
    fn lend(&mut self) -> Roster<'_>;
    fn multistep(&mut self) -> Option<&mut dyn Multistep> {
        None
    }
    /// The steps that that has made, with factors and without.
    fn multisteps(&self) -> [u64; 2] {
        [0; 2]
    }
    /// The tiles of a `grid`, if it has any.
    fn board<'a>(&'a mut self, _grid: Grid<'a>) -> Option<Board<'a>> {
        None
    }
    fn sleepers(&self) -> Sleepers<'_> {
        Sleepers::default()
    }
    /// Whether its implicit steps need sparse factors, and this build has no `std` for them.
    fn lacks_sparse(&self) -> bool;
}

/// Which steps a method takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Policy {
    Series,
    /// Implicit ones wherever it can.
    Implicit,
    /// Whichever cost the least.
    Adaptive,
}

crate::storage::zeroed!(enum Policy::Series);

/// A method that steps groups.
pub trait Family: 'static {
    const POLICY: Policy;
    /// The states from which on a group has a multistep method.
    const MULTISTEP_FROM: usize = usize::MAX;
    /// Its steppers, for groups like the model `G`.
    type Steppers<G: crate::model::Tape>: Steppers + Zeroed;
}
