//! The matrix `shift I - J` of an implicit step: how it is stored, and its factors.

mod loss;
#[cfg(feature = "std")]
mod sparse;

use super::system::Border;
use crate::math::Scalar;
use crate::math::lu::{Dimensions, FEW};
use crate::model::{HUB, Layout, Pattern, Tape};
use crate::storage::{Each, owner, zeroed};
pub(super) use loss::{Loss, MARGIN};
#[cfg(feature = "std")]
use sparse::Sparse;

/// A pivot that is taken from the diagonal must be above this share of the shift. One that is not means that a part of the
/// model grows at just that rate, and another length of step will do.
const LEAST_PIVOT: f64 = 1e-5;
/// Costs are in coefficients of a series. This is that of a product in dense factors.
const PRODUCT: f64 = 0.25;
/// About what factoring and solving cost for each state, if the system has a border.
const BORDERED: [f64; 2] = [50.0, 20.0];
/// What a term of the Jacobian costs, in being computed and in being ordered.
const TERM: [f64; 2] = [4.0, 100.0];
/// Sparse factors could be better from this many states on, if a solve costs more than this for each.
const LEAST_SPARSE: usize = 18;
const NARROW: f64 = 16.0;

/// Gives each entry of a Jacobian, after its row and column.
pub(crate) type Entries<'a> = &'a dyn Fn(&mut dyn FnMut(usize, usize, f64));

/// How a matrix is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Form {
    /// Its pattern has yet to be measured.
    Unknown,
    Dense,
    Banded,
    /// It does not fit in the room that the model has, or is cheaper so.
    Sparse,
}

zeroed!(enum Form::Unknown);

/// The room for the matrix of the model `G`.
pub struct MatrixMemory<G: Tape> {
    layout: Arrangement,
    entries: Each<G::Matrix, f64>,
    positions: Each<G::States, usize>,
    pivots: Each<G::States, usize>,
    permuted: Each<G::States, f64>,
    diagonal: Each<G::States, f64>,
    sparse: Sparse,
}

owner!([G: Tape] MatrixMemory<G> { layout, entries, positions, pivots, permuted, diagonal, sparse });

#[cfg(not(feature = "std"))]
type Sparse = ();

pub struct Arrangement {
    form: Form,
    /// The [`shape`](crate::kernel::Run::shape) of the run that it was measured for.
    key: u64,
    shape: Dimensions,
    /// The rows and columns after those of the states.
    #[cfg_attr(not(feature = "std"), expect(dead_code))]
    constraints: usize,
    /// The terms of the Jacobian.
    terms: usize,
    /// About what factoring and solving cost.
    work: [f64; 2],
    /// What ordering has cost.
    outlay: f64,
    /// Whether sparse factors could be the best, and have yet to be ordered.
    is_open: bool,
    /// Whether memory has run out, and nobody has been told yet.
    is_full: bool,
}

zeroed!([] Arrangement { form, key, shape, constraints, terms, work, outlay, is_open, is_full });

impl<G: Tape> MatrixMemory<G> {
    pub fn form(&self) -> Form {
        self.layout.form
    }

    /// What has been spent once for all steps.
    pub fn outlay(&self) -> f64 {
        self.layout.outlay
    }

    /// Whether memory has run out since this was last asked.
    pub fn has_run_out(&mut self) -> bool {
        core::mem::take(&mut self.layout.is_full)
    }

    #[inline(always)]
    pub(crate) fn lend<'a>(&'a mut self, border: Option<&'a dyn Border>) -> Matrix<'a> {
        Matrix {
            border,
            layout: &mut self.layout,
            entries: self.entries.as_mut(),
            positions: self.positions.as_mut(),
            pivots: self.pivots.as_mut(),
            permuted: self.permuted.as_mut(),
            diagonal: self.diagonal.as_mut(),
            sparse: &mut self.sparse,
        }
    }
}

/// A matrix in its room.
pub(crate) struct Matrix<'a> {
    /// If the system has one, that stands in for all the rest.
    border: Option<&'a dyn Border>,
    layout: &'a mut Arrangement,
    entries: &'a mut [f64],
    /// The row and column of each state in a banded matrix.
    positions: &'a mut [usize],
    pivots: &'a mut [usize],
    permuted: &'a mut [f64],
    /// That of the Jacobian, as it was last factored.
    pub diagonal: &'a mut [f64],
    #[cfg_attr(not(feature = "std"), expect(dead_code))]
    sparse: &'a mut Sparse,
}

impl Matrix<'_> {
    /// About what forming and factoring it cost, and what solving does.
    pub fn work(&self) -> [f64; 2] {
        let (len, Arrangement { terms, work, .. }) = (self.positions.len(), *self.layout);
        match self.border {
            Some(_) => BORDERED.map(|work| work * len as f64),
            None => [work[0] + if len > FEW { TERM[0] * terms as f64 } else { 0.0 }, work[1]],
        }
    }

    pub fn has_border(&self) -> bool {
        self.border.is_some()
    }

    /// What it would cost to [`settle`](Self::settle) its form, if its work is uncertain until then.
    pub fn doubt(&self) -> Option<f64> {
        (cfg!(feature = "std") && self.layout.is_open && self.border.is_none())
            .then(|| TERM[1] * (self.layout.terms + self.positions.len()) as f64)
    }

    /// Finds a form, if that has yet to be done for the `key`. Returns whether it can be factored in this build.
    #[inline]
    pub fn prepare(
        &mut self,
        (pattern, tape): (&Pattern, &Layout),
        key: u64,
        jacobian: Entries,
    ) -> bool {
        if let constraints @ 1.. = tape.constraints()
            && cfg!(feature = "std")
        {
            // Each evaluation has factors of that size too, whatever the stepper.
            let size = (self.positions.len() + constraints) as f64;
            let work = [PRODUCT * size, size];
            *self.layout = Arrangement { form: Form::Sparse, constraints, work, ..*self.layout };
            return true;
        }
        if self.border.is_some() {
            return true;
        }
        if self.layout.form == Form::Unknown || self.layout.key != key {
            self.layout.key = key;
            self.measure(pattern, tape.has_delays, jacobian);
        }
        cfg!(feature = "std") || self.layout.form != Form::Sparse
    }

    /// A pattern that `may_change` is not worth ordering, if it fits in the room.
    #[cold]
    fn measure(&mut self, pattern: &Pattern, may_change: bool, jacobian: Entries) {
        let (len, terms) = (self.positions.len(), pattern.dense_terms());
        // To count so many would cost more than a run that never factors them.
        if self.entries.is_empty() && terms / HUB > len {
            let (form, shape) = (Form::Sparse, Dimensions::dense(len));
            let work = [PRODUCT * shape.work(), len as f64 * len as f64];
            *self.layout = Arrangement { form, shape, terms, work, is_open: true, ..*self.layout };
            return;
        }
        let [straight, folded] = [false, true].map(|folds| self.arrange(pattern, folds, jacobian));
        let band = if straight.len() <= folded.len() {
            self.arrange(pattern, false, jacobian)
        } else {
            folded
        };
        let (dense, room) = (Dimensions::dense(self.positions.len()), self.entries.len());
        let (form, shape) = match () {
            () if band.len() <= room && 2 * band.len() < dense.len() => (Form::Banded, band),
            () if dense.len() <= room => (Form::Dense, dense),
            () if band.len() <= room => (Form::Banded, band),
            () => (Form::Sparse, dense),
        };
        let work = [PRODUCT * shape.work(), shape.len() as f64];
        let is_wide = len >= LEAST_SPARSE && work[1] > NARROW * len as f64;
        let is_open = form == Form::Sparse || (is_wide && !may_change);
        *self.layout = Arrangement { form, shape, work, is_open, ..*self.layout };
    }

    /// Orders it, if it is in [`doubt`](Self::doubt), and takes the cheaper form. Gives what that has cost.
    #[cold]
    #[cfg_attr(not(feature = "std"), expect(unused_variables))]
    pub fn settle(&mut self, jacobian: Entries) -> f64 {
        let Some(cost) = self.doubt() else { return 0.0 };
        self.layout.outlay += cost;
        #[cfg(feature = "std")]
        {
            let (layout, step) =
                (&mut *self.layout, |[factoring, solving]: [f64; 2]| factoring + 8.0 * solving);
            match self.sparse.order([self.positions.len(), layout.terms], jacobian) {
                Ok(work) if layout.form == Form::Sparse || step(work) < step(layout.work) => {
                    (layout.form, layout.work) = (Form::Sparse, work);
                }
                Err(_) if layout.form == Form::Sparse => {
                    layout.is_full = true;
                    return cost;
                }
                _ => self.sparse.forget(),
            }
            layout.is_open = false;
        }
        cost
    }

    /// Finds the pattern of sparse factors, if it has been ordered for those and that is yet to be done.
    pub fn analyse(&mut self) {
        #[cfg(feature = "std")]
        match self.sparse.analyse() {
            Ok(work) => self.layout.work = work.unwrap_or(self.layout.work),
            Err(_) => self.layout.is_full = true,
        }
    }

    /// Gives each state its position, and returns the shape that the matrix then has.
    fn arrange(&mut self, pattern: &Pattern, folds: bool, jacobian: Entries) -> Dimensions {
        const UNPLACED: usize = usize::MAX;
        const IN_BORDER: usize = usize::MAX - 1;
        let (Pattern { arrays, border, .. }, positions) = (*pattern, &mut *self.positions);
        positions.fill(IN_BORDER);
        arrays.iter().for_each(|array| positions[array.clone()].fill(UNPLACED));
        for &slot in border {
            if let Some(position) = positions.get_mut(slot as usize) {
                *position = IN_BORDER;
            }
        }
        let (len, mut inner) = (pattern.longest(), 0);
        for k in 0..len {
            let element = if !folds {
                k
            } else if k % 2 == 0 {
                k / 2
            } else {
                len - 1 - k / 2
            };
            for slot in arrays.iter().filter_map(|array| array.clone().nth(element)) {
                if positions[slot] == UNPLACED {
                    (positions[slot], inner) = (inner, inner + 1);
                }
            }
        }
        let in_border = positions.iter_mut().filter(|position| **position == IN_BORDER);
        in_border.zip(inner..).for_each(|(position, next)| *position = next);
        let mut shape = Dimensions { inner, border: positions.len() - inner, lower: 0, upper: 0 };
        self.layout.terms = 0;
        jacobian(&mut |row, column, _| {
            self.layout.terms += 1;
            let (row, column) = (positions[row], positions[column]);
            if row.max(column) < inner {
                shape.lower = shape.lower.max(row.saturating_sub(column));
                shape.upper = shape.upper.max(column.saturating_sub(row));
            }
        });
        shape
    }

    /// Forms and factors `shift I - J`, of a `size`, with its diagonal raised by a `margin` of that of J. Returns whether
    /// that succeeded.
    #[inline(always)]
    pub fn factor(&mut self, size: usize, [shift, margin]: [f64; 2], jacobian: Entries) -> bool {
        if self.layout.form != Form::Dense || self.border.is_some() {
            return self.factor_large([shift, margin], jacobian);
        }
        let entries = &mut self.entries[..size * size];
        entries.fill(0.0);
        jacobian(&mut |row, column, value| entries[row * size + column] -= usable(value));
        for (k, own) in self.diagonal[..size].iter_mut().enumerate() {
            *own = raise(&mut entries[k * size + k], [shift, margin]);
        }
        Dimensions::dense(size).factor(entries, self.pivots, 0.0)
    }

    #[inline(never)]
    fn factor_large(&mut self, [shift, margin]: [f64; 2], jacobian: Entries) -> bool {
        #[cfg(feature = "std")]
        if self.border.is_none() && self.layout.form == Form::Sparse {
            self.analyse();
            if self.layout.is_full || self.sparse.factor([shift, margin], jacobian, self.diagonal) {
                return !self.layout.is_full;
            }
        }
        if self.border.is_some() || self.layout.form == Form::Sparse {
            self.diagonal.fill(0.0);
            let diagonal = core::cell::Cell::from_mut(&mut *self.diagonal).as_slice_of_cells();
            let noted: Entries = &|entry| {
                jacobian(&mut |row, column, value| {
                    let sum = diagonal.get(row).filter(|_| row == column);
                    let own = sum.map_or(0.0, |_| usable(value));
                    sum.inspect(|sum| sum.update(|sum| sum + own));
                    entry(row, column, usable(value) - margin * own.abs());
                })
            };
            #[cfg(feature = "std")]
            if self.border.is_none() {
                let sizes = [diagonal.len(), self.layout.constraints];
                let outcome = self.sparse.factor_pivoted(sizes, shift, noted);
                self.layout.is_full |= outcome.is_err();
                return outcome.unwrap_or(false);
            }
            return self.border.is_some_and(|border| border.factor(shift, noted));
        }
        let (shape, positions) = (self.layout.shape, &*self.positions);
        let entries = &mut self.entries[..shape.len()];
        entries.fill(0.0);
        jacobian(&mut |row, column, value| {
            entries[shape.at(positions[row], positions[column])] -= usable(value)
        });
        for (own, &k) in self.diagonal.iter_mut().zip(positions) {
            *own = raise(&mut entries[shape.at(k, k)], [shift, margin]);
        }
        shape.factor(entries, self.pivots, LEAST_PIVOT * shift)
    }

    /// Overwrites a right side with the solution.
    #[inline(always)]
    pub fn solve(&mut self, x: &mut [f64]) {
        match self.layout.form {
            Form::Dense if self.border.is_none() => {
                Dimensions::dense(x.len()).solve(self.entries, self.pivots, x)
            }
            _ => self.solve_large(x),
        }
    }

    /// The inverse of one that has been factored, and has a `size` of at most [`FEW`].
    #[inline(always)]
    pub fn inverse(&mut self, size: usize) -> SmallInverse {
        let mut columns = [[0.0; FEW]; FEW];
        for (k, column) in columns[..size].iter_mut().enumerate() {
            column[k] = 1.0;
            self.solve(&mut column[..size]);
        }
        SmallInverse(columns)
    }

    #[inline(never)]
    fn solve_large(&mut self, x: &mut [f64]) {
        if let Some(border) = self.border {
            return border.solve(x);
        }
        #[cfg(feature = "std")]
        if self.layout.form == Form::Sparse {
            return self.sparse.solve(x);
        }
        self.positions.iter().zip(&*x).for_each(|(&position, &x)| self.permuted[position] = x);
        self.layout.shape.solve(self.entries, self.pivots, self.permuted);
        self.positions.iter().zip(x).for_each(|(&position, x)| *x = self.permuted[position]);
    }
}

/// The columns of an inverse. A product with it has no branch, and no step that waits for another.
pub(crate) struct SmallInverse([[f64; FEW]; FEW]);

impl SmallInverse {
    /// Overwrites a right side with the solution.
    #[inline(always)]
    pub fn solve(&self, x: &mut [f64]) {
        let mut sums = [-0.0; FEW];
        for (column, factor) in self.0.iter().zip(&*x) {
            sums.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * factor);
        }
        x.copy_from_slice(&sums[..x.len()]);
    }
}

/// Adds the shift and the margin to an `entry` of the diagonal of -J, and gives that of J.
#[inline(always)]
fn raise(entry: &mut f64, [shift, margin]: [f64; 2]) -> f64 {
    -core::mem::replace(entry, *entry + (shift + margin * entry.abs()))
}

/// A derivative that has no value, as that of a root at zero, counts as none. The tests of a step do
/// not rely on the Jacobian, so it only gets shorter for that.
#[inline(always)]
fn usable(derivative: f64) -> f64 {
    if derivative.finite() { derivative } else { 0.0 }
}
