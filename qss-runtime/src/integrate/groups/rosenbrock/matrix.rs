//! The matrix `shift I - J` of an implicit step: how it is stored, and its factors.

use crate::integrate::groups::system::Border;
use crate::math::Scalar;
#[cfg(feature = "std")]
use crate::math::linear::OnHeap;
use crate::math::lu::Dimensions;
use crate::model::{Pattern, Tape};
use crate::storage::{Each, owner, zeroed};
#[cfg(feature = "std")]
use crate::storage::{Empty, Stock};

/// A pivot of a band must be above this share of the shift. One that is not means that a part of the
/// model grows at just that rate, and another length of step will do.
const LEAST_PIVOT: f64 = 1e-5;
/// About the products for each state that factoring and solving take, if the system has a border.
const BORDERED: [f64; 2] = [200.0, 20.0];
/// What an entry of a sparse matrix costs beside its products, in finding it.
#[cfg(feature = "std")]
const ENTRY: f64 = 4.0;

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
    /// It does not fit in the room that the model has.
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

/// Sparse factors, and a right side that has room for the constraints. Only with `std` can their columns be ordered.
#[cfg(feature = "std")]
struct Sparse {
    factors: OnHeap,
    right: Stock<Empty, f64, 0>,
}

#[cfg(feature = "std")]
owner!([] Sparse { factors, right });

#[cfg(not(feature = "std"))]
type Sparse = ();

pub struct Arrangement {
    form: Form,
    /// The [`shape`](crate::kernel::Run::shape) of the run that it was measured for.
    key: u64,
    shape: Dimensions,
    /// The rows and columns after those of the states.
    constraints: usize,
    /// About the number of products that factoring and solving take.
    work: [f64; 2],
    /// Whether memory has run out, and nobody has been told yet.
    is_full: bool,
}

zeroed!([] Arrangement { form, key, shape, constraints, work, is_full });

impl<G: Tape> MatrixMemory<G> {
    pub fn form(&self) -> Form {
        self.layout.form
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
    /// About the number of products that factoring and solving take.
    pub fn work(&self) -> [f64; 2] {
        self.border
            .map_or(self.layout.work, |_| BORDERED.map(|work| work * self.positions.len() as f64))
    }

    pub fn has_border(&self) -> bool {
        self.border.is_some()
    }

    /// Whether it has sparse factors, and a series needs none.
    pub fn is_sparse(&self) -> bool {
        self.layout.form == Form::Sparse && self.border.is_none() && self.layout.constraints == 0
    }

    /// Finds its form, if that has yet to be done. Returns whether it can be factored in this build.
    #[inline]
    pub fn prepare(
        &mut self,
        (pattern, constraints): (&Pattern, usize),
        key: u64,
        jacobian: Entries,
    ) -> bool {
        if cfg!(feature = "std") && constraints > 0 {
            // Each evaluation has factors of that size too, whatever the stepper.
            let work = [(self.positions.len() + constraints) as f64; 2];
            *self.layout = Arrangement { form: Form::Sparse, constraints, work, ..*self.layout };
            return true;
        }
        if self.border.is_some() {
            return true;
        }
        if self.layout.form == Form::Unknown || self.layout.key != key {
            self.layout.key = key;
            self.measure(pattern, jacobian);
        }
        !self.layout.is_full && (cfg!(feature = "std") || self.layout.form != Form::Sparse)
    }

    #[cold]
    fn measure(&mut self, pattern: &Pattern, jacobian: Entries) {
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
        *self.layout =
            Arrangement { form, shape, work: [shape.work(), shape.len() as f64], ..*self.layout };
        #[cfg(feature = "std")]
        if form == Form::Sparse {
            let mut count = 0;
            jacobian(&mut |_, _, _| count += 1);
            if crate::storage::afford(12 * (count + self.positions.len())).is_err() {
                (self.layout.form, self.layout.is_full) = (Form::Unknown, true);
                return;
            }
            let mut entries = alloc::vec::Vec::with_capacity(count);
            jacobian(&mut |row, column, _| entries.push((row, column)));
            self.layout.work = crate::math::fill::work(self.positions.len(), &entries)
                .map(|work| work + ENTRY * entries.len() as f64);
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
        jacobian(&mut |row, column, _| {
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
                let size = diagonal.len() + self.layout.constraints;
                let rank = self.sparse.factors.lend().factor(size, 0.0, &mut |entry| {
                    (0..diagonal.len()).for_each(|k| entry(k, k, shift));
                    noted(&mut |row, column, value| entry(row, column, -value));
                });
                let rank = self.sparse.right.lend().resize(size).and(rank);
                self.layout.is_full |= rank.is_err();
                return rank.is_ok_and(|rank| rank == size);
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

    #[inline(never)]
    fn solve_large(&mut self, x: &mut [f64]) {
        if let Some(border) = self.border {
            return border.solve(x);
        }
        #[cfg(feature = "std")]
        if self.layout.form == Form::Sparse {
            let mut right = self.sparse.right.lend();
            right[..x.len()].copy_from_slice(x);
            right[x.len()..].fill(0.0);
            self.sparse.factors.lend().solve(&mut right);
            return x.copy_from_slice(&right[..x.len()]);
        }
        self.positions.iter().zip(&*x).for_each(|(&position, &x)| self.permuted[position] = x);
        self.layout.shape.solve(self.entries, self.pivots, self.permuted);
        self.positions.iter().zip(x).for_each(|(&position, x)| *x = self.permuted[position]);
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
