//! Tables of points, and the pieces between their knots.
//!
//! Piece `k` ends at knot `k`, so the first and the last are flat and have no end on one side. A zero
//! crossing has the piece for its mode, and a run searches for one only after a jump.

use super::{Array, Flaw, Refusal};
use crate::math::{Scalar, Staircase};
use crate::storage::Shared;

/// The points of a `table`, between which `interp` draws straight lines. Clones share them.
///
/// ```
/// use qss_runtime::{Table, prelude::*};
///
/// qss_model! {
///     model Tank { table inflow; state level = 0; der(level) = interp(t, inflow); }
/// }
/// let tank = Tank { inflow: Table::new(vec![0.0, 1.0, 3.0], vec![0.0, 2.0, 0.0])? };
/// let mut sim = Simulation::new(tank, Auto, Tolerance { rel: 1e-6, abs: 1e-9 })?;
/// sim.advance_to(5.0)?;
/// assert!((sim.get(Tank::level) - 3.0).abs() < 1e-12);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
///
/// The default has no points, and a simulation refuses it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    xs: Shared<f64>,
    ys: Shared<f64>,
}

impl Table {
    pub(crate) fn checked(xs: Array, ys: Array) -> Result<Self, Refusal> {
        let (xs, ys) = (xs.0.unwrap_or_default(), ys.0.unwrap_or_default());
        if ys.len() != xs.len() {
            return Err(Refusal::Length { name: "ys", len: ys.len(), wanted: xs.len() });
        }
        for (at, (&x, &y)) in xs.iter().zip(ys.iter()).enumerate() {
            let before = at.checked_sub(1).map(|at| (xs[at], ys[at]));
            let (name, value, flaw) = match before {
                _ if !x.finite() => ("xs", x, Flaw::NotFinite),
                _ if !y.finite() => ("ys", y, Flaw::NotFinite),
                Some((before, _)) if x <= before => ("xs", x, Flaw::Unordered { before }),
                Some((x0, y0)) if !((y - y0) / (x - x0)).finite() => ("ys", y, Flaw::TooSteep),
                _ => continue,
            };
            return Err(Refusal::Entry { name, position: [Some(at), None], value, flaw });
        }
        table(&Self { xs, ys }, "xs")
    }

    /// The knots, in increasing order.
    #[must_use]
    #[inline(always)]
    pub fn xs(&self) -> &[f64] {
        &self.xs
    }

    /// The value at each.
    #[must_use]
    #[inline(always)]
    pub fn ys(&self) -> &[f64] {
        &self.ys
    }
}

/// The table of the field `name`, for a run.
///
/// # Errors
///
/// If it has no points.
pub fn table(table: &Table, name: &'static str) -> Result<Table, Refusal> {
    match table.xs.is_empty() {
        true => Err(Refusal::Entry { name, position: [None; 2], value: 0.0, flaw: Flaw::Empty }),
        false => Ok(table.clone()),
    }
}

/// The points of a table or of a long list, of which there is at least one.
#[derive(Clone, Copy, Debug)]
pub struct Points<'a> {
    /// The knots, in increasing order.
    pub xs: &'a [f64],
    /// The values.
    pub ys: &'a [f64],
}

impl<'a> Points<'a> {
    /// Those of a table.
    #[inline(always)]
    #[must_use]
    pub fn of(table: &'a Table) -> Self {
        Self { xs: table.xs(), ys: table.ys() }
    }

    /// The piece that has `x`.
    #[inline]
    #[must_use]
    pub fn piece(self, x: f64) -> f64 {
        self.xs.partition_point(|&knot| knot <= x) as f64
    }

    /// A point on the line of a piece, and the slope of that.
    #[inline(always)]
    #[must_use]
    pub fn line(self, piece: f64) -> [f64; 3] {
        let end = piece as usize;
        let start = end.clamp(1, self.xs.len()) - 1;
        let (x, y) = (self.xs[start], self.ys[start]);
        let slope = if end > 0 && end < self.xs.len() {
            (self.ys[end] - y) / (self.xs[end] - x)
        } else {
            0.0
        };
        [x, y, slope]
    }

    /// The staircase of a signal that has the value `x`, and whose mode is `piece`.
    #[inline]
    #[must_use]
    pub fn staircase(self, piece: f64, x: f64) -> Staircase {
        // A piece that the table does not have, as from the snapshot of a longer one, holds no value.
        let edge = |back: usize| match (piece as usize).checked_sub(back) {
            Some(knot) => self.xs.get(knot).copied().unwrap_or(f64::INFINITY),
            None => f64::NEG_INFINITY,
        };
        let (low, high) = (edge(1), edge(0));
        // Rounding can leave a signal just short of the knot that it has crossed.
        let found = match () {
            () if x >= high => self.piece(x),
            () if x >= low => piece,
            () if x >= edge(2) => piece - 1.0,
            () => self.piece(x),
        };
        Staircase::Piece { low, high, found }
    }
}
