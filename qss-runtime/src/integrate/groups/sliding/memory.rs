//! What sliding steps work in. Nothing in it outlasts an instant.

use crate::integrate::groups::system::TAPE_ROWS;
use crate::math::dense::ROWS;
use crate::math::linear::{self, LinearSolver};
use crate::model::Tape;
use crate::storage::{Each, One, Pile, Stock, owner, zeroed};

/// The place in a series that serves a probe. No series of a step reaches it.
pub const FOR_PROBE: usize = ROWS - 1;

/// How the share of a surface is found.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Hold {
    /// It is the one that keeps the signal constant.
    Free,
    /// It is zero or one, since that side does not push hard enough.
    Near,
    Far,
    /// It is a half, since other surfaces keep the signal constant whatever it is.
    Redundant,
    /// It is zero, since the sides do not push towards each other.
    Repelled,
}

zeroed!(enum Hold::Free);

/// A surface that a group slides on.
pub struct Surface {
    pub number: u32,
    /// The column of its signal, the value that this keeps, and 1 or -1 as the near side is above or below.
    pub column: usize,
    pub edge: f64,
    pub near: f64,
    pub hold: Hold,
    /// Whether its signal moves off the edge.
    pub leaves: bool,
    /// The series of the far side's share.
    pub shares: [f64; ROWS],
    /// The sum of the magnitudes of the terms in the slope of its signal.
    pub size: f64,
}

zeroed!([] Surface { number, column, edge, near, hold, leaves, shares, size });

/// What the far side of a surface adds to a *row*, which is the slope of a state or else the signal of a recorder.
pub struct Push {
    pub row: u32,
    pub surface: u32,
    pub gaps: [f64; ROWS],
}

zeroed!([] Push { row, surface, gaps });

/// The derivative of the signal of a surface by a state, at the start and at a probe.
pub struct Normal {
    pub state: u32,
    pub surface: u32,
    pub weights: [f64; 2],
}

zeroed!([] Normal { state, surface, weights });

/// What is kept for a row.
pub struct Row {
    /// The place of its first push, and the last surface that has been found to push it, plus one.
    pub first: u32,
    pub last: u32,
    /// A bit for each of the first colours that push it.
    pub colours: u64,
    /// Its term on the near side, the one that the caller has given, and its slope while a surface is tried.
    pub near: f64,
    pub given: f64,
    pub slope: f64,
}

zeroed!([] Row { first, last, colours, near, given, slope });

/// An entry of a list that is sorted, by its `key` and then by its `ratio`.
pub struct Mark {
    pub key: usize,
    pub ratio: f64,
    pub slot: usize,
}

zeroed!([] Mark { key, ratio, slot });

/// What each step needs.
pub struct Buffers<'a> {
    /// The tape of the far sides of one colour.
    pub far: &'a mut [f64],
    /// The tape on the surfaces, for signals that only a condition such as `sign(v) == 0 && x > 1` reads.
    pub on: &'a mut [f64],
    pub rows: Pile<'a, Row>,
    pub surfaces: Pile<'a, Surface>,
    /// The colour of each surface, by its number less one.
    pub colours: &'a mut [u32],
    /// They are in the order of their rows.
    pub pushes: Pile<'a, Push>,
    /// They are in the order of their surfaces.
    pub normals: Pile<'a, Normal>,
    /// A number for each surface, and the matrix of how fast each share moves each signal.
    pub unknowns: &'a mut [f64],
    pub solver: LinearSolver<'a>,
    pub marks: Pile<'a, Mark>,
}

/// What only some steps need.
pub struct Extras<'a> {
    /// The states and the tape of a probe.
    pub probe: [&'a mut [f64]; 2],
    /// The matrix of an implicit step, and a right side for that.
    pub bordered: LinearSolver<'a>,
    pub right: Pile<'a, f64>,
}

/// The owner of the [`Buffers`].
pub trait Lender {
    fn lend(&mut self) -> (Buffers<'_>, Extras<'_>);
}

/// That for groups like the model `G`. It is empty if no switch could slide.
pub struct Memory<G: Tape>(Each<G::IfSliding, Arrays<G>>);

owner!([G: Tape] Memory<G> { 0 });

pub struct Arrays<G: Tape> {
    far: Each<G::Columns, [f64; TAPE_ROWS]>,
    on: Each<G::Columns, [f64; TAPE_ROWS]>,
    rows: Stock<G::Pushes, Row, 1>,
    surfaces: Stock<G::Surfaces, Surface, 1>,
    colours: Each<G::Crossings, u32>,
    pushes: Stock<G::Pushes, Push, 1>,
    normals: Stock<G::Pushes, Normal, 1>,
    unknowns: Each<G::Crossings, f64>,
    solver: linear::Memory<G::Surfaces, 1, 4>,
    marks: Stock<G::Crossings, Mark, 2>,
    probe_states: Each<G::States, [f64; 3]>,
    probe_tape: Each<G::Columns, [f64; 2]>,
    bordered: linear::Memory<One, 12, 96>,
    right: Stock<G::States, f64, 2>,
}

owner!([G: Tape] Arrays<G> {
    far, on, rows, surfaces, colours, pushes, normals, unknowns, solver, marks, probe_states, probe_tape, bordered, right,
});

impl<G: Tape> Lender for Memory<G> {
    fn lend(&mut self) -> (Buffers<'_>, Extras<'_>) {
        let this = &mut self.0.as_mut()[0];
        let buffers = Buffers {
            far: this.far.as_mut().as_flattened_mut(),
            on: this.on.as_mut().as_flattened_mut(),
            rows: this.rows.lend(),
            surfaces: this.surfaces.lend(),
            colours: this.colours.as_mut(),
            pushes: this.pushes.lend(),
            normals: this.normals.lend(),
            unknowns: this.unknowns.as_mut(),
            solver: this.solver.lend(),
            marks: this.marks.lend(),
        };
        let probe = [
            this.probe_states.as_mut().as_flattened_mut(),
            this.probe_tape.as_mut().as_flattened_mut(),
        ];
        (buffers, Extras { probe, bordered: this.bordered.lend(), right: this.right.lend() })
    }
}
