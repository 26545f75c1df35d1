//! LU factors of a sparse matrix whose pivots lie on its diagonal, as those of an implicit step nearly always do.
//!
//! The pattern of the factors then follows from that of the matrix. So it is found once, and factoring is arithmetic
//! alone. A matrix that needs other pivots is left to [`linear`](super::linear).

use alloc::collections::BinaryHeap;
use alloc::vec;
use alloc::vec::Vec;
use core::array::from_fn;
use core::cmp::Reverse;
use core::ops::Range;

use super::inverse::Inverse;
use super::linear::Sink;
use super::lu::subtract;
use super::ordering::Order;
use super::vectors;
use crate::storage::{Full, afford};

/// A pivot may be at most this many times the entry that it began as. Beyond that, small entries would be lost beside
/// what has been added to them.
const MOST_GROWTH: f64 = 1e7;
/// A stretch of at least this many columns in a row is worked on in vectors.
const RUN: usize = 8;
/// About the instructions of a product, alone and in such a stretch, of a row, and of an entry in a solve.
const COSTS: [f64; 4] = [8.0, 1.5, 40.0, 6.0];
/// About the solves that factors serve for.
const SOLVES: f64 = 12.0;

/// The part of a row on one side of the diagonal. Its entries from `run` on have adjacent columns.
#[derive(Clone, Copy)]
struct Part {
    start: u32,
    run: u32,
    end: u32,
}

impl Part {
    /// That of the `columns` from `start` on.
    fn of(columns: &[u32], start: usize) -> Self {
        let pairs = columns[start..].windows(2).rev();
        let adjacent = 1 + pairs.take_while(|pair| pair[0] + 1 == pair[1]).count();
        let run = columns.len() - if adjacent >= RUN { adjacent } else { 0 };
        Self { start: start as u32, run: run as u32, end: columns.len() as u32 }
    }

    #[inline(always)]
    fn all(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline(always)]
    fn scattered(self) -> Range<usize> {
        self.start as usize..self.run as usize
    }

    #[inline(always)]
    fn adjacent(self) -> Range<usize> {
        self.run as usize..self.end as usize
    }

    fn cost(self) -> f64 {
        COSTS[0] * self.scattered().len() as f64 + COSTS[1] * self.adjacent().len() as f64
    }
}

/// A row of both factors. Between its parts lies the reciprocal of its pivot.
#[derive(Clone, Copy)]
struct Row {
    /// Its number in the matrix.
    own: u32,
    lower: Part,
    upper: Part,
}

/// The entries of a link. One that has fewer is filled with zeros.
const WIDTH: usize = 3;

/// Some entries of a row as a solve uses them. It takes their `values` times some unknowns from another.
#[derive(Clone, Copy)]
struct Link {
    from: [u32; WIDTH],
    to: u32,
    values: [f64; WIDTH],
}

/// The factors, row by row in the order of elimination.
#[derive(Clone)]
pub(crate) struct SparseLu {
    rows: Vec<Row>,
    columns: Vec<u32>,
    /// The last is a zero.
    values: Vec<f64>,
    /// The row and the column of each term of the matrix, and the entry that it adds to.
    terms: Vec<[u32; 3]>,
    /// A row while it is eliminated and the most that each pivot may be, or the last unknowns of a solve.
    scratch: Vec<f64>,
    /// The steps that are eliminated. What they leave of the other rows and columns is about dense, and is inverted.
    head: usize,
    tail: Inverse,
    /// The other entries of each factor, in an order in which few wait for the one before. Those of the upper are over
    /// their pivots.
    links: [Vec<Link>; 2],
    /// The place of each among the values, and that of its pivot.
    sources: [Vec<([u32; WIDTH], u32)>; 2],
    /// The reciprocal of the pivot of each unknown, or one in the tail.
    scales: Vec<f64>,
}

impl SparseLu {
    /// Finds the pattern, for a matrix whose terms are always given at these `places` in turn.
    pub fn analyse(order: &Order, places: &[[usize; 2]]) -> Result<Self, Full> {
        let (size, most) = (order.steps.len(), order.steps.len() + 2 * order.entries);
        u32::try_from(most).map_err(|_| Full)?;
        afford(10 * most + 12 * size + 4 * places.len())?;
        let mut step_of = vec![0; size];
        order.steps.iter().zip(0_u32..).for_each(|(&own, step)| step_of[own] = step);

        let (mut rows, mut columns) = (Vec::<Row>::with_capacity(size), Vec::with_capacity(most));
        let mut seen = vec![u32::MAX; size];
        let mut todo = BinaryHeap::new();
        for (&own, step) in order.steps.iter().zip(0..) {
            let mut reach = |todo: &mut BinaryHeap<_>, column: u32| {
                if core::mem::replace(&mut seen[column as usize], step) != step {
                    todo.push(Reverse(column));
                }
            };
            order.row(own).iter().for_each(|&column| reach(&mut todo, step_of[column]));
            // Each entry before the diagonal brings in the upper part of the row that eliminates it.
            let start = columns.len();
            while let Some(Reverse(column)) = todo.pop().filter(|column| column.0 < step) {
                let upper = rows[column as usize].upper.all();
                columns[upper].iter().for_each(|&column| reach(&mut todo, column));
                columns.push(column);
            }
            let lower = Part::of(&columns, start);
            columns.push(step);
            columns.extend(core::iter::from_fn(|| Some(todo.pop()?.0)));
            let upper = Part::of(&columns, lower.end as usize + 1);
            rows.push(Row { own: own as u32, lower, upper });
        }

        let term = |&[row, column]: &[usize; 2]| {
            let Row { lower, upper, .. } = rows[step_of[row] as usize];
            let own = &columns[lower.start as usize..upper.end as usize];
            let at = own.partition_point(|&other| other < step_of[column]);
            [row as u32, column as u32, lower.start + at as u32]
        };
        let (terms, values) = (places.iter().map(term).collect(), vec![0.0; columns.len() + 1]);
        let (scratch, scales) = (vec![0.0; 2 * size], vec![1.0; size]);
        let (head, tail, links, sources) = Default::default();
        let mut factors =
            Self { rows, columns, values, terms, scratch, head, tail, links, sources, scales };
        factors.plan_solve();
        Ok(factors)
    }

    /// Chooses the tail, and orders the links by how long a chain leads to each.
    fn plan_solve(&mut self) {
        let Self { rows, columns, .. } = self;
        let (size, mut below) = (rows.len(), vec![0.0; rows.len()]);
        rows.iter()
            .flat_map(|row| &columns[row.lower.all()])
            .for_each(|&column| below[column as usize] += 1.0);
        let (mut saved, mut best) = (0.0, (0.0, 0));
        for (len, (row, below)) in (1..).zip(rows.iter().zip(below).rev()) {
            let [inverting, product] = Inverse::cost(len);
            saved += below * (COSTS[2] + row.upper.cost())
                + SOLVES * COSTS[3] * (below + row.upper.all().len() as f64);
            let gain = saved - inverting - SOLVES * product;
            best = if gain > best.0 { (gain, len) } else { best };
        }
        let head = size - best.1;
        (self.head, self.tail) = (head, Inverse::new(best.1));
        for side in 0..2 {
            let (mut depths, mut all) = (vec![0; size], Vec::new());
            for step in (0..size).map(|step| if side == 0 { step } else { size - 1 - step }) {
                let Row { own, lower, upper } = rows[step];
                let places =
                    [lower, upper][side].all().filter(|&at| step.min(columns[at] as usize) < head);
                let mut places = Vec::from_iter(places);
                places.sort_by_key(|&at| depths[columns[at] as usize]);
                for places in places.chunks(WIDTH) {
                    let from = |k: usize| columns[places[k.min(places.len() - 1)]] as usize;
                    depths[step] = 1 + depths[step].max(depths[from(WIDTH)]);
                    let places = from_fn(|k| *places.get(k).unwrap_or(&columns.len()) as u32);
                    all.push((
                        depths[step],
                        from_fn(|k| rows[from(k)].own),
                        own,
                        (places, lower.end),
                    ));
                }
            }
            all.sort_by_key(|link| link.0);
            for (_, from, to, source) in all {
                self.links[side].push(Link { from, to, values: [0.0; WIDTH] });
                self.sources[side].push(source);
            }
        }
    }

    /// Copies the factors to where a solve reads them.
    fn prepare_solve(&mut self) {
        let Self { rows, values, head, links: [lower, upper], sources, scales, .. } = self;
        for (link, (places, _)) in lower.iter_mut().zip(&sources[0]) {
            link.values = places.map(|at| values[at as usize]);
        }
        for (link, (places, pivot)) in upper.iter_mut().zip(&sources[1]) {
            link.values = places.map(|at| values[at as usize] * values[*pivot as usize]);
        }
        rows[..*head]
            .iter()
            .for_each(|row| scales[row.own as usize] = values[row.lower.end as usize]);
    }

    /// About the instructions that factoring and solving take.
    pub fn work(&self) -> [f64; 2] {
        let row = |Row { lower, upper, .. }: &Row| {
            let others =
                self.columns[lower.all()].iter().take_while(|&&step| (step as usize) < self.head);
            let products = others.map(|&step| COSTS[2] + self.rows[step as usize].upper.cost());
            products.sum::<f64>() + 3.0 * (COSTS[0] * (upper.end - lower.start) as f64 + COSTS[2])
        };
        let [inverting, product] = Inverse::cost(self.rows.len() - self.head);
        let links = (WIDTH * (self.links[0].len() + self.links[1].len())) as f64;
        [
            self.rows.iter().map(row).sum::<f64>() + inverting,
            COSTS[3] * links + product + self.rows.len() as f64,
        ]
    }

    /// Takes the terms of a matrix, each through a `map`. Returns whether they lie where they did in the analysis.
    pub fn gather(&mut self, give: impl FnOnce(Sink), map: impl Fn(f64) -> f64) -> bool {
        self.values.fill(0.0);
        let (mut terms, values, mut is_same) = (self.terms.iter(), &mut *self.values, true);
        give(&mut |row, column, value| match terms.next() {
            Some(term) if term[..2] == [row as u32, column as u32] => {
                values[term[2] as usize] += map(value)
            }
            _ => is_same = false,
        });
        is_same
    }

    /// Gives each entry of the diagonal, after its row.
    pub fn diagonal(&mut self, mut visit: impl FnMut(usize, &mut f64)) {
        for row in &self.rows {
            visit(row.own as usize, &mut self.values[row.lower.end as usize]);
        }
    }

    /// Overwrites the matrix with its factors. Fails if a pivot is not above `least` in magnitude, or has grown too much.
    pub fn factor(&mut self, least: f64) -> bool {
        let Self { rows, columns, values, scratch, tail, head, .. } = self;
        let ((dense, limits), head) = (scratch.split_at_mut(rows.len()), *head);
        let is_unfit = |pivot: f64, most: f64| !(pivot.abs() > least && pivot.abs() <= most);
        let is_regular = vectors::widest_on(
            &mut **values,
            dense,
            #[inline(always)]
            |values, dense| {
                for (step, &Row { lower, upper, .. }) in rows.iter().enumerate() {
                    let mut own = lower.start as usize..upper.end as usize;
                    if step >= head {
                        dense[head..].fill(0.0);
                    }
                    for (&column, &value) in columns[own.clone()].iter().zip(&values[own.clone()]) {
                        dense[column as usize] = value;
                    }
                    limits[step] = MOST_GROWTH * dense[step].abs();
                    let before =
                        columns[lower.all()].partition_point(|&column| (column as usize) < head);
                    for &column in &columns[lower.all()][..before] {
                        let other = rows[column as usize].upper;
                        let factor = dense[column as usize] * values[other.start as usize - 1];
                        dense[column as usize] = factor;
                        let scattered =
                            columns[other.scattered()].iter().zip(&values[other.scattered()]);
                        scattered
                            .for_each(|(&column, value)| dense[column as usize] -= factor * value);
                        if let Some(&first) = columns[other.adjacent()].first() {
                            subtract(
                                &mut dense[first as usize..],
                                factor,
                                &values[other.adjacent()],
                            );
                        }
                    }
                    if step >= head {
                        tail.set(step - head, &dense[head..]);
                        own.end = own.start + before;
                    } else if is_unfit(dense[step], limits[step]) {
                        return false;
                    }
                    dense[step] = 1.0 / dense[step];
                    for (&column, value) in columns[own.clone()].iter().zip(&mut values[own]) {
                        *value = dense[column as usize];
                    }
                }
                true
            },
        ) && tail.invert(|step, pivot| is_unfit(pivot, limits[head + step]));
        self.prepare_solve();
        is_regular
    }

    /// Overwrites a right side with the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        let Self { rows, head, scratch, tail, links: [lower, upper], scales, .. } = self;
        let follow = |x: &mut [f64], links: &[Link]| {
            links.iter().for_each(|Link { from, to, values }| {
                let term = |k: usize| values[k] * x[from[k] as usize];
                x[*to as usize] -= (1..WIDTH).fold(term(0), |sum, k| sum + term(k));
            });
        };
        follow(x, lower);
        x.iter_mut().zip(&*scales).for_each(|(x, scale)| *x *= scale);
        if let rows @ [_, ..] = &rows[*head..] {
            rows.iter().zip(&mut *scratch).for_each(|(row, y)| *y = x[row.own as usize]);
            rows.iter().zip(tail.times(scratch)).for_each(|(row, y)| x[row.own as usize] = *y);
        }
        follow(x, upper);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gathered(size: usize, terms: &[(usize, usize, f64)]) -> SparseLu {
        let places = Vec::from_iter(terms.iter().map(|term| [term.0, term.1]));
        let order = Order::of(size, places.len(), places.iter().copied()).unwrap();
        let mut factors = SparseLu::analyse(&order, &places).unwrap();
        assert!(factors.gather(
            |sink| terms.iter().for_each(|&(a, b, value)| sink(a, b, value)),
            |value| value
        ));
        factors
    }

    #[test]
    fn solves_for_a_known_vector_from_sparse_to_dense() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..300 {
            let (size, density) = (rng.usize(1..80), rng.usize(..12));
            let term = |_| (rng.usize(..size), rng.usize(..size), rng.f64() - 0.5);
            let terms = Vec::from_iter((0..density * size).map(term));
            let want = Vec::from_iter((0..size).map(|_| rng.f64() - 0.5));
            let (mut factors, mut x) =
                (gathered(size, &terms), Vec::from_iter(want.iter().map(|x| 9.0 * x)));
            terms.iter().for_each(|&(row, column, value)| x[row] += value * want[column]);
            factors.diagonal(|_, entry| *entry += 9.0);
            assert!(factors.factor(1e-3));
            factors.solve(&mut x);
            assert!(x.iter().zip(want).all(|(x, want)| (x - want).abs() < 1e-14), "case {case}");
        }
    }

    #[test]
    fn a_star_has_no_fill() {
        let terms = Vec::from_iter((1..500).flat_map(|leaf| [(0, leaf, 1.0), (leaf, 0, 1.0)]));
        assert_eq!(gathered(500, &terms).columns.len(), 500 + terms.len());
    }

    #[test]
    fn other_pivots_and_other_places_are_refused() {
        for (diagonal, least) in [(0.0, 0.0), (1e-6, 0.0), (0.1, 0.5)] {
            let terms = [(0, 0, diagonal), (0, 1, 1.0), (1, 0, -1.0), (1, 1, diagonal)];
            assert!(!gathered(2, &terms).factor(least));
        }
        assert!(!gathered(2, &[(0, 1, 1.0)]).gather(|sink| sink(1, 0, 1.0), |value| value));
    }
}
