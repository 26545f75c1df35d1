//! LU factors of a matrix of any pattern and any rank, in memory that is lent.
//!
//! Each column is solved against those before it, in the order of a search through their pattern, so the work goes by
//! the products that are formed (Gilbert and Peierls 1988). A column that leaves no pivot *depends* on the others, and
//! its unknown is zero. With `std`, the columns of a large matrix are ordered by approximate minimum degree.

use super::Scalar;
use crate::storage::{Full, Pile, Size, Stock, Zeroed, owner, zeroed};

/// The diagonal is the pivot if it is this share of the largest entry, since the order has counted on it.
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
    /// The place of the first entry of the column.
    first: u32,
    /// The step of which the row is the pivot, its largest entry, and the last step that has reached it.
    step: u32,
    scale: f64,
    seen: u32,
    /// The value of the row in the present column, and the sum of the magnitudes that have made that.
    value: f64,
    size: f64,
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

zeroed!([] Line { first, step, scale, seen, value, size, from, cursor, then, column, row, pivot, parts });

/// The memory of a solver with `LINES` rows and `ENTRIES` entries for each of `S`. With `alloc` it can grow.
pub struct Memory<S: Size, const LINES: usize, const ENTRIES: usize> {
    lines: Stock<S, Line, LINES>,
    entries: Stock<S, Entry, ENTRIES>,
    factors: Stock<S, Entry, ENTRIES>,
    pattern: u64,
}

owner!([S: Size, const LINES: usize, const ENTRIES: usize] Memory<S, LINES, ENTRIES> { lines, entries, factors, pattern });

impl<S: Size, const LINES: usize, const ENTRIES: usize> Memory<S, LINES, ENTRIES> {
    pub fn lend(&mut self) -> LinearSolver<'_> {
        let Self { lines, entries, factors, pattern } = self;
        LinearSolver {
            lines: lines.lend(),
            entries: entries.lend(),
            factors: factors.lend(),
            pattern,
        }
    }
}

/// Takes the row, the column and the value of an entry of a matrix. Repeated entries add up.
pub type Sink<'a> = &'a mut dyn FnMut(usize, usize, f64);

/// A square matrix, and its factors.
pub struct LinearSolver<'a> {
    lines: Pile<'a, Line>,
    entries: Pile<'a, Entry>,
    factors: Pile<'a, Entry>,
    /// A hash of the pattern that the columns have been ordered for.
    pattern: &'a mut u64,
}

impl LinearSolver<'_> {
    /// Factors the matrix of a `size` that `give` gives. What is left of a cancellation is no pivot below a share
    /// of `noise`. Returns the rank.
    pub fn factor(
        &mut self,
        size: usize,
        noise: f64,
        give: &mut dyn FnMut(Sink),
    ) -> Result<usize, Full> {
        self.gather(size, give)?;
        self.factors.clear();
        let mut rank = 0;
        for step in 0..size {
            let first = self.eliminate(step);
            rank += usize::from(self.keep(step, first, noise)?);
        }
        Ok(rank)
    }

    fn gather(&mut self, size: usize, give: &mut dyn FnMut(Sink)) -> Result<(), Full> {
        self.lines.resize(size)?;
        self.entries.clear();
        let (lines, mut room, mut pattern) = (&mut *self.lines, Ok(()), size as u64);
        lines.iter_mut().for_each(|line| {
            *line = Line { first: NONE, step: NONE, seen: NONE, column: line.column, ..Line::ZERO }
        });
        give(&mut |row, column, value| {
            let next = core::mem::replace(&mut lines[column].first, self.entries.len() as u32);
            lines[row].scale = value.abs().greater(lines[row].scale);
            pattern = (pattern ^ (row as u64) << 32 ^ column as u64)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .rotate_left(29);
            room = room.and_then(|()| self.entries.push(Entry { row: row as u32, next, value }));
        });
        if core::mem::replace(self.pattern, if room.is_ok() { pattern } else { 0 }) != pattern
            && room.is_ok()
        {
            self.order();
        }
        room
    }

    fn order(&mut self) {
        self.lines.iter_mut().zip(0..).for_each(|(line, column)| line.column = column);
        #[cfg(feature = "std")]
        if self.lines.len() > 16 {
            let (mut starts, mut rows, mut own) =
                (alloc::vec![0], alloc::vec::Vec::new(), alloc::vec::Vec::new());
            for (line, diagonal) in self.lines.iter().zip(0..) {
                own.extend(
                    column(&self.entries, line.first)
                        .map(|entry| entry.row as usize)
                        .chain([diagonal]),
                );
                own.sort_unstable();
                own.dedup();
                rows.append(&mut own);
                starts.push(rows.len());
            }
            if let Ok((order, ..)) =
                amd::order(self.lines.len(), &starts, &rows, &amd::Control::default())
            {
                self.lines
                    .iter_mut()
                    .zip(order)
                    .for_each(|(line, column)| line.column = column as u32);
            }
        }
    }

    /// Solves the column of a `step` against those before it. Returns the first of the rows that this reaches.
    fn eliminate(&mut self, step: usize) -> u32 {
        let (lines, factors, mut first) = (&mut *self.lines, &*self.factors, NONE);
        let lower = |lines: &[Line], row: u32| match lines[row as usize].step {
            NONE => 0..0,
            step => lines[step as usize].parts[1]..lines[step as usize].parts[2],
        };
        for entry in column(&self.entries, lines[lines[step].column as usize].first) {
            let (mut from, mut next) = (NONE, Some(entry.row));
            loop {
                if let Some(row) = next.filter(|&row| lines[row as usize].seen != step as u32) {
                    let (cursor, line) = (lower(lines, row).start, &mut lines[row as usize]);
                    (line.seen, line.from, line.cursor, line.value, line.size) =
                        (step as u32, from, cursor, 0.0, 0.0);
                    from = row;
                }
                if from == NONE {
                    break;
                }
                let rest = lines[from as usize].cursor..lower(lines, from).end;
                let found = rest
                    .into_iter()
                    .find(|&at| lines[factors[at as usize].row as usize].seen != step as u32);
                let line = &mut lines[from as usize];
                next = found.map(|at| factors[at as usize].row);
                match found {
                    Some(at) => line.cursor = at + 1,
                    None => (line.then, first, from) = (first, from, line.from),
                }
            }
            let line = &mut lines[entry.row as usize];
            (line.value, line.size) = (line.value + entry.value, line.size + entry.value.abs());
        }
        let mut row = first;
        while row != NONE {
            let (Line { value, then, .. }, part) = (lines[row as usize], lower(lines, row));
            for entry in &factors[part.start as usize..part.end as usize] {
                let (line, product) = (&mut lines[entry.row as usize], entry.value * value);
                (line.value, line.size) = (line.value - product, line.size + product.abs());
            }
            row = then;
        }
        first
    }

    /// Chooses the pivot of a `step` among the rows from the `first`, and stores its factors. Returns whether there is one.
    fn keep(&mut self, step: usize, first: u32, noise: f64) -> Result<bool, Full> {
        let lines = &*self.lines;
        let rows = || {
            let next = |row: u32| (row != NONE).then(|| (row, &lines[row as usize]));
            core::iter::successors(next(first), move |(_, line)| next(line.then))
        };
        let (diagonal, mut best) = (lines[step].column, (NONE, 0.0));
        for (row, line) in
            rows().filter(|(_, line)| line.step == NONE && line.value.abs() > noise * line.size)
        {
            let merit =
                line.value.abs() / line.scale / if row == diagonal { THRESHOLD } else { 1.0 };
            best = if merit > best.1 { (row, merit) } else { best };
        }
        let (row, mut parts) = (best.0, [self.factors.len() as u32; 3]);
        let pivot = lines.get(row as usize).map_or(0.0, |line| line.value);
        for (is_lower, factor) in
            [(false, 1.0), (true, 1.0 / pivot)].into_iter().filter(|_| row != NONE)
        {
            for (other, line) in
                rows().filter(|&(other, line)| (line.step == NONE) == is_lower && other != row)
            {
                self.factors.push(Entry { row: other, next: NONE, value: line.value * factor })?;
            }
            parts[1 + usize::from(is_lower)] = self.factors.len() as u32;
        }
        let line = &mut self.lines[step];
        (line.row, line.pivot, line.parts) = (row, pivot, parts);
        Ok(self.lines.get_mut(row as usize).map(|line| line.step = step as u32).is_some())
    }

    /// The columns that depend on the others.
    pub fn dependent(&self) -> impl Iterator<Item = usize> {
        self.lines.iter().filter(|line| line.row == NONE).map(|line| line.column as usize)
    }

    /// Overwrites a right side with the solution. Rows that are no pivot are not met.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (lines, factors) = (&mut *self.lines, &*self.factors);
        let spread = |x: &mut [f64], [from, to]: [u32; 2], value: f64| {
            factors[from as usize..to as usize]
                .iter()
                .for_each(|entry| x[entry.row as usize] -= entry.value * value);
        };
        for line in lines.iter().filter(|line| line.row != NONE) {
            spread(x, [line.parts[1], line.parts[2]], x[line.row as usize]);
        }
        for line in lines.iter_mut().rev() {
            line.value = x.get(line.row as usize).map_or(0.0, |rest| rest / line.pivot);
            spread(x, [line.parts[0], line.parts[1]], line.value);
        }
        lines.iter().for_each(|line| x[line.column as usize] = line.value);
    }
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
}
