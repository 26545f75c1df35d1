//! LU factors of a matrix of any pattern and any rank, in memory that is lent.
//!
//! Each column is solved against those before it, in the order of a search through their pattern, so the work goes by
//! the products that are formed (Gilbert and Peierls 1988). A column that leaves no pivot *depends* on the others, and
//! its unknown is zero. With `std`, the columns of a large matrix are ordered by approximate minimum degree.
//!
//! A matrix with the pattern of the last needs no search for as long as it has the same pivots, and one with its values
//! needs no work. Neither changes a bit of the result, so that does not depend on what has been factored before.

use super::Scalar;
use crate::storage::{Full, Pile, Size, Stock, Zeroed, owner, zeroed};

/// The order has counted on the diagonal. That is the pivot if it is the first share of the largest entry of its column, or
/// the second once the rows are scaled.
const DOMINANT: f64 = 0.5;
const THRESHOLD: f64 = 0.01;
/// Stands for no place.
const NONE: u32 = u32::MAX;

/// An entry of a column.
struct Entry {
    row: u32,
    /// In the matrix: the place of the next one of that column.
    next: u32,
    value: f64,
}

zeroed!([] Entry { row, next, value });

/// What is kept for the row, the column and the step of one number.
struct Line {
    /// The place of the first entry of the column, and the row that it would rather have as its pivot.
    first: u32,
    diagonal: u32,
    /// The column of which the row is that, the step of which it is the pivot, its largest entry, and the last step
    /// that has reached it.
    owner: u32,
    step: u32,
    scale: f64,
    seen: u32,
    /// In the search: the row that has led to it, the next of its entries to follow, and the row that is solved after it.
    from: u32,
    cursor: u32,
    then: u32,
    /// The column of the step, the row and value of its pivot, and where its parts of U and L begin and end.
    column: u32,
    row: u32,
    pivot: f64,
    parts: [u32; 3],
}

zeroed!([] Line { first, diagonal, owner, step, scale, seen, from, cursor, then, column, row, pivot, parts });

/// The value of a row in the present column, and the sum of the magnitudes that have made that.
struct Cell {
    value: f64,
    size: f64,
}

zeroed!([] Cell { value, size });

impl Cell {
    #[inline(always)]
    fn add(&mut self, term: f64) {
        *self = Self { value: self.value + term, size: self.size + term.abs() };
    }
}

/// What is known of the last matrix.
struct Last {
    /// A hash of the pattern that the columns have been ordered for.
    pattern: u64,
    /// The number of steps that have their factors.
    steps: usize,
}

zeroed!([] Last { pattern, steps });

/// The memory of a solver with `LINES` rows and `ENTRIES` entries for each of `S`. With `alloc` it can grow.
pub struct Memory<S: Size, const LINES: usize, const ENTRIES: usize> {
    lines: Stock<S, Line, LINES>,
    cells: Stock<S, Cell, LINES>,
    entries: Stock<S, Entry, ENTRIES>,
    factors: Stock<S, Entry, ENTRIES>,
    last: Last,
}

owner!([S: Size, const LINES: usize, const ENTRIES: usize] Memory<S, LINES, ENTRIES> { lines, cells, entries, factors, last });

/// One that is all on the heap.
#[cfg(feature = "std")]
pub type OnHeap = Memory<crate::storage::Empty, 0, 0>;

impl<S: Size, const LINES: usize, const ENTRIES: usize> Memory<S, LINES, ENTRIES> {
    pub fn lend(&mut self) -> LinearSolver<'_> {
        let Self { lines, cells, entries, factors, last } = self;
        LinearSolver {
            lines: lines.lend(),
            cells: cells.lend(),
            entries: entries.lend(),
            factors: factors.lend(),
            last,
        }
    }
}

/// Takes the row, the column and the value of an entry of a matrix. Repeated entries add up.
pub type Sink<'a> = &'a mut dyn FnMut(usize, usize, f64);

/// A square matrix, and its factors.
pub struct LinearSolver<'a> {
    lines: Pile<'a, Line>,
    cells: Pile<'a, Cell>,
    entries: Pile<'a, Entry>,
    factors: Pile<'a, Entry>,
    last: &'a mut Last,
}

impl LinearSolver<'_> {
    /// Factors the matrix of a `size` that `give` gives. What is left of a cancellation is no pivot below a share
    /// of `noise`, which must be the same in each call. Returns the rank.
    pub fn factor(
        &mut self,
        size: usize,
        noise: f64,
        give: &mut dyn FnMut(Sink),
    ) -> Result<usize, Full> {
        let has_changed = self.gather(size, give).inspect_err(|_| *self.last = Last::ZERO)?;
        if has_changed || self.last.steps < size {
            for (line, number) in self.lines.iter_mut().zip(0..) {
                (line.diagonal, line.owner, line.step, line.seen) = (number, number, NONE, NONE);
            }
            let known = self.last.steps;
            self.last.steps = (0..known).find(|&step| !self.repeat(step, noise)).unwrap_or(known);
            let kept = self.lines[..self.last.steps].last().map_or(0, |line| line.parts[2]);
            self.factors.resize(kept as usize)?;
            while self.last.steps < size {
                let first = self.search(self.last.steps);
                self.eliminate(self.last.steps, first, noise)?;
                self.last.steps += 1;
            }
        }
        Ok(size - self.dependent().count())
    }

    /// Takes the entries. Returns whether any has another value than in the last matrix.
    fn gather(&mut self, size: usize, give: &mut dyn FnMut(Sink)) -> Result<bool, Full> {
        self.lines.resize(size)?;
        self.cells.resize(size)?;
        let (lines, mut room, mut pattern) = (&mut *self.lines, Ok(()), size as u64);
        lines.iter_mut().for_each(|line| (line.first, line.scale) = (NONE, 0.0));
        let (mut count, mut has_changed) = (0, false);
        give(&mut |row, column, value| {
            let next = core::mem::replace(&mut lines[column].first, count as u32);
            lines[row].scale = value.abs().greater(lines[row].scale);
            pattern = (pattern ^ (row as u64) << 32 ^ column as u64)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(29);
            let entry = Entry { row: row as u32, next, value };
            match self.entries.get_mut(count) {
                Some(old) => {
                    has_changed |= core::mem::replace(old, entry).value.to_bits() != value.to_bits()
                }
                None => room = room.and_then(|()| self.entries.push(entry)),
            }
            count += 1;
        });
        room.and_then(|()| self.entries.resize(count))?;
        if pattern != self.last.pattern {
            *self.last = Last { pattern, steps: 0 };
            self.order()?;
        }
        Ok(has_changed)
    }

    fn order(&mut self) -> Result<(), Full> {
        self.lines.iter_mut().zip(0..).for_each(|(line, column)| line.column = column);
        #[cfg(feature = "std")]
        if self.lines.len() > 16 {
            let places = self.lines.iter().zip(0..).flat_map(|(line, own)| {
                column(&self.entries, line.first).map(move |entry| [own, entry.row as usize])
            });
            let order = super::ordering::Order::of(self.lines.len(), self.entries.len(), places)?;
            self.lines.iter_mut().zip(order.steps).for_each(|(line, own)| line.column = own as u32);
        }
        Ok(())
    }

    /// Finds the rows that the column of a `step` reaches, in the order of solving. Returns the first.
    fn search(&mut self, step: usize) -> u32 {
        let (lines, factors, mut first) = (&mut *self.lines, &*self.factors, NONE);
        for entry in column(&self.entries, lines[lines[step].column as usize].first) {
            let (mut from, mut next) = (NONE, Some(entry.row));
            loop {
                if let Some(row) = next.filter(|&row| lines[row as usize].seen != step as u32) {
                    let (cursor, line) = (lower(lines, row).start as u32, &mut lines[row as usize]);
                    (line.seen, line.from, line.cursor) = (step as u32, from, cursor);
                    from = row;
                }
                if from == NONE {
                    break;
                }
                let mut rest = lines[from as usize].cursor as usize..lower(lines, from).end;
                let found = rest.find(|&at| lines[factors[at].row as usize].seen != step as u32);
                let line = &mut lines[from as usize];
                next = found.map(|at| factors[at].row);
                match found {
                    Some(at) => line.cursor = at as u32 + 1,
                    None => (line.then, first, from) = (first, from, line.from),
                }
            }
        }
        first
    }

    /// Makes a `step` on the rows from the `first`.
    fn eliminate(&mut self, step: usize, first: u32, noise: f64) -> Result<(), Full> {
        let mut parts = [self.factors.len() as u32; 3];
        for is_lower in [false, true] {
            let mut row = first;
            while let Some(line) = self.lines.get(row as usize) {
                if (line.step == NONE) == is_lower {
                    self.factors.push(Entry { row, next: NONE, value: 0.0 })?;
                }
                row = line.then;
            }
            parts[1 + usize::from(is_lower)] = self.factors.len() as u32;
        }
        let line = &mut self.lines[step];
        (line.parts, line.row) = (parts, NONE);
        let (row, below) = (self.reduce(step, noise), parts[1] as usize..);
        // The pivot leaves the rows below it, which keep their order.
        match self.factors[below.clone()].iter().position(|entry| entry.row == row) {
            Some(at) => {
                self.factors[below][at..].rotate_left(1);
                parts[2] -= 1;
            }
            None => parts = [parts[0]; 3],
        }
        self.lines[step].parts = parts;
        self.keep(step, row);
        self.factors.resize(parts[2] as usize)
    }

    /// Makes a `step` on the rows that it had in the last matrix. Returns whether it has the same pivot.
    fn repeat(&mut self, step: usize, noise: f64) -> bool {
        let row = self.lines[step].row;
        let is_same = row != NONE && self.reduce(step, noise) == row;
        if is_same {
            self.keep(step, row);
        }
        is_same
    }

    /// Solves the column of a `step` against those before it, on the rows that the step has. Returns the best pivot.
    fn reduce(&mut self, step: usize, noise: f64) -> u32 {
        let (lines, cells, factors) = (&*self.lines, &mut *self.cells, &*self.factors);
        let Line { column: own, row, parts: [start, middle, end], .. } = lines[step];
        let (above, below) =
            (&factors[start as usize..middle as usize], &factors[middle as usize..end as usize]);
        let candidates = below.iter().map(|entry| entry.row).chain((row != NONE).then_some(row));
        for row in above.iter().map(|entry| entry.row).chain(candidates.clone()) {
            cells[row as usize] = Cell::ZERO;
        }
        for entry in column(&self.entries, lines[own as usize].first) {
            cells[entry.row as usize].add(entry.value);
        }
        for &Entry { row, .. } in above {
            let value = -cells[row as usize].value;
            for entry in &factors[lower(lines, row)] {
                cells[entry.row as usize].add(entry.value * value);
            }
        }
        let pivots = candidates
            .map(|row| (row, cells[row as usize]))
            .filter(|(_, cell)| cell.value.abs() > noise * cell.size);
        let (diagonal, mut on_diagonal, mut largest) = (lines[own as usize].diagonal, 0.0, 0.0);
        for (row, Cell { value, .. }) in pivots.clone() {
            (on_diagonal, largest) = (
                if row == diagonal { value.abs() } else { on_diagonal },
                value.abs().greater(largest),
            );
        }
        if on_diagonal > 0.0 && on_diagonal >= DOMINANT * largest {
            return diagonal;
        }
        // Rows may have units of their own, so each is judged against the rest of it.
        let merit = |(row, cell): (u32, Cell)| {
            (
                cell.value.abs()
                    / lines[row as usize].scale
                    / if row == diagonal { THRESHOLD } else { 1.0 },
                row,
            )
        };
        pivots.map(merit).fold((0.0, NONE), |best, next| if next > best { next } else { best }).1
    }

    /// Stores the factors of a `step` whose pivot is in a `row`.
    fn keep(&mut self, step: usize, row: u32) {
        let (lines, cells, factors) = (&mut *self.lines, &*self.cells, &mut *self.factors);
        let (pivot, line) =
            (cells.get(row as usize).map_or(0.0, |cell| cell.value), &mut lines[step]);
        (line.row, line.pivot) = (row, pivot);
        let ([start, middle, end], own) = (line.parts.map(|at| at as usize), line.column as usize);
        for (part, factor) in [(start..middle, 1.0), (middle..end, 1.0 / pivot)] {
            factors[part]
                .iter_mut()
                .for_each(|entry| entry.value = cells[entry.row as usize].value * factor);
        }
        if let Some(line) = lines.get_mut(row as usize) {
            line.step = step as u32;
            // The column that has lost its diagonal gets the one that is left over.
            let (loser, spare) = (line.owner, lines[own].diagonal);
            (lines[loser as usize].diagonal, lines[spare as usize].owner) = (spare, loser);
        }
    }

    /// The columns that depend on the others.
    pub fn dependent(&self) -> impl Iterator<Item = usize> {
        self.lines.iter().filter(|line| line.row == NONE).map(|line| line.column as usize)
    }

    /// Overwrites a right side with the solution. Rows that are no pivot are not met.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (lines, cells, factors) = (&*self.lines, &mut *self.cells, &*self.factors);
        let spread = |x: &mut [f64], [from, to]: [u32; 2], value: f64| {
            factors[from as usize..to as usize]
                .iter()
                .for_each(|entry| x[entry.row as usize] -= entry.value * value);
        };
        for line in lines.iter().filter(|line| line.row != NONE) {
            spread(x, [line.parts[1], line.parts[2]], x[line.row as usize]);
        }
        for line in lines.iter().rev() {
            let value = x.get(line.row as usize).map_or(0.0, |rest| rest / line.pivot);
            cells[line.column as usize].value = value;
            spread(x, [line.parts[0], line.parts[1]], value);
        }
        x.iter_mut().zip(cells).for_each(|(x, cell)| *x = cell.value);
    }
}

#[cfg(feature = "std")]
impl LinearSolver<'_> {
    /// [`LinearSolver::solve`] for the transposed matrix.
    pub fn solve_transposed(&mut self, x: &mut [f64]) {
        let (lines, cells, factors) = (&*self.lines, &mut *self.cells, &*self.factors);
        let sum = |cells: &[Cell], [from, to]: [u32; 2]| -> f64 {
            factors[from as usize..to as usize]
                .iter()
                .map(|entry| entry.value * cells[entry.row as usize].value)
                .sum()
        };
        cells.fill(Cell::ZERO);
        let steps = lines.iter().filter(|line| line.row != NONE);
        for Line { row, column, pivot, parts, .. } in steps.clone() {
            cells[*row as usize].value =
                (x[*column as usize] - sum(cells, [parts[0], parts[1]])) / pivot;
        }
        for Line { row, parts, .. } in steps.rev() {
            cells[*row as usize].value -= sum(cells, [parts[1], parts[2]]);
        }
        x.iter_mut().zip(cells).for_each(|(x, cell)| *x = cell.value);
    }

    /// The sign of the determinant, if the rank is full.
    pub fn sign(&mut self) -> f64 {
        let (lines, mut sign) = (&mut *self.lines, 1.0);
        for step in 0..lines.len() {
            let Line { row, column, pivot, .. } = lines[step];
            (lines[row as usize].then, sign) = (column, sign * pivot.sign());
        }
        // Each exchange that sorts the columns of the pivots turns it.
        for row in 0..lines.len() {
            while lines[row].then as usize != row {
                let other = lines[row].then;
                (lines[row].then, sign) =
                    (core::mem::replace(&mut lines[other as usize].then, other), -sign);
            }
        }
        sign
    }
}

/// Where the part of L lies that a `row` is the pivot of.
#[inline(always)]
fn lower(lines: &[Line], row: u32) -> core::ops::Range<usize> {
    let step = lines.get(lines[row as usize].step as usize);
    step.map_or(0..0, |step| step.parts[1] as usize..step.parts[2] as usize)
}

/// The entries of the column that begins at `first`.
fn column(entries: &[Entry], first: u32) -> impl Iterator<Item = &Entry> {
    core::iter::successors(entries.get(first as usize), |entry| entries.get(entry.next as usize))
}

#[cfg(test)]
mod tests {
    use std::vec;
    use std::vec::Vec;

    use super::*;
    use crate::storage::One;

    /// Solves for the product of a matrix and a random vector. Gives the rank, the largest residual and the size of the factors.
    fn try_out(
        size: usize,
        matrix: &[(usize, usize, f64)],
        rng: &mut fastrand::Rng,
    ) -> (usize, f64, usize) {
        let times = |x: &[f64]| {
            let mut product = vec![0.0; size];
            matrix.iter().for_each(|&(row, column, value)| product[row] += value * x[column]);
            product
        };
        let (right, mut memory) =
            (times(&Vec::from_iter((0..size).map(|_| rng.f64()))), Memory::<One, 1, 1>::ZERO);
        let (mut solver, mut x) = (memory.lend(), right.clone());
        let rank = solver
            .factor(size, 1e-11, &mut |sink| {
                matrix.iter().for_each(|&(a, b, value)| sink(a, b, value))
            })
            .unwrap();
        solver.solve(&mut x);
        assert_eq!(solver.dependent().count(), size - rank);
        (
            rank,
            times(&x).iter().zip(right).fold(0.0, |most, (got, want)| (got - want).abs().max(most)),
            solver.factors.len(),
        )
    }

    #[test]
    fn matrices_with_no_diagonal_are_solved() {
        let mut rng = fastrand::Rng::with_seed(1);
        for size in 1..60 {
            let mut matrix =
                Vec::from_iter((0..size).map(|row| (row, (row + 1) % size, 2.0 + rng.f64())));
            matrix.extend(
                (0..2 * size).map(|_| (rng.usize(..size), rng.usize(..size), rng.f64() - 0.5)),
            );
            let (rank, residual, _) = try_out(size, &matrix, &mut rng);
            assert!(rank == size && residual < 1e-10, "{size}: {rank}, {residual:e}");
        }
    }

    #[test]
    fn a_wheel_has_one_column_too_many_and_little_fill() {
        let (mut rng, size) = (fastrand::Rng::with_seed(2), 500);
        let edges = (1..size).flat_map(|node| [(0, node), (node, node % (size - 1) + 1)]);
        let matrix = Vec::from_iter(
            edges.flat_map(|(a, b)| [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)]),
        );
        let (rank, residual, fill) = try_out(size, &matrix, &mut rng);
        assert!(
            rank == size - 1 && residual < 1e-10 && fill < 8 * size,
            "{rank}, {residual:e}, {fill}"
        );
    }

    #[test]
    fn the_transpose_and_the_sign_of_a_small_matrix() {
        // Its determinant is -25, and turns with its last row.
        for (factor, sign) in [(1.0, -1.0), (-1.0, 1.0)] {
            let matrix = [
                (0, 1, 2.0),
                (0, 2, 1.0),
                (1, 0, 3.0),
                (1, 1, 1.0),
                (2, 0, factor),
                (2, 2, 4.0 * factor),
            ];
            let (mut memory, mut x) =
                (OnHeap::ZERO, [6.0 + 3.0 * factor, 4.0, 1.0 + 12.0 * factor]);
            let mut solver = memory.lend();
            solver
                .factor(3, 0.0, &mut |sink| {
                    matrix.iter().for_each(|&(a, b, value)| sink(a, b, value))
                })
                .unwrap();
            solver.solve_transposed(&mut x);
            assert!(
                x.iter().zip([1.0, 2.0, 3.0]).all(|(got, want)| (got - want).abs() < 1e-14),
                "{x:?}"
            );
            assert_eq!(solver.sign(), sign);
        }
    }

    #[test]
    fn the_bits_do_not_depend_on_earlier_matrices() {
        let (mut rng, size, mut used) = (fastrand::Rng::with_seed(3), 40, OnHeap::ZERO);
        let mut matrix = Vec::from_iter((0..5 * size).map(|k| (k % size, rng.usize(..size), 1.0)));
        for changes in [0, 200, 1, 0, 1, 1, 3, 30, 0, 1, 200] {
            for _ in 0..changes {
                matrix[rng.usize(..5 * size)].2 = f64::from(rng.i8(-2..=2)) * rng.f64();
            }
            let [again, afresh] = [&mut used, &mut OnHeap::ZERO.duplicate()].map(|memory| {
                let (mut solver, mut x) = (memory.lend(), vec![1.0; size]);
                let rank = solver.factor(size, 1e-11, &mut |sink| {
                    matrix.iter().for_each(|&(a, b, value)| sink(a, b, value))
                });
                solver.solve(&mut x);
                (rank.unwrap(), Vec::from_iter(x.into_iter().map(f64::to_bits)))
            });
            assert_eq!(again, afresh);
        }
    }
}
