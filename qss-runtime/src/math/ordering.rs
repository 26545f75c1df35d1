//! An order of elimination that keeps the factors of a sparse matrix small.

use alloc::vec;
use alloc::vec::Vec;

use crate::storage::{Full, afford};

/// The order of approximate minimum degree, for the pattern made symmetric (Amestoy, Davis and Duff 1996).
#[derive(Clone)]
pub(crate) struct Order {
    /// The row and column of each step.
    pub steps: Vec<usize>,
    /// At most the entries of one triangular factor, and the products that factoring takes.
    pub entries: usize,
    pub products: usize,
    /// The columns of the matrix's entries with its diagonal, row by row, and where each row starts.
    others: Vec<usize>,
    starts: Vec<usize>,
}

impl Order {
    /// That of a matrix of a `size`, with `count` terms at these `places`.
    pub fn of(
        size: usize,
        count: usize,
        places: impl Iterator<Item = [usize; 2]>,
    ) -> Result<Self, Full> {
        afford(18 * size + 8 * count)?;
        let mut all = Vec::with_capacity(size + count);
        all.extend(places.chain((0..size).map(|at| [at; 2])));
        // Two counting sorts leave each row in order.
        let mut sorted = all.clone();
        for key in [1, 0] {
            let mut next = vec![0; size + 1];
            all.iter().for_each(|place| next[place[key] + 1] += 1);
            (0..size).for_each(|line| next[line + 1] += next[line]);
            for &place in &all {
                sorted[next[place[key]]] = place;
                next[place[key]] += 1;
            }
            core::mem::swap(&mut all, &mut sorted);
        }
        drop(sorted);
        all.dedup();
        let starts = Vec::from_iter((0..=size).map(|line| all.partition_point(|at| at[0] < line)));
        let others = Vec::from_iter(all.into_iter().map(|at| at[1]));
        let (steps, _, info) = amd::order(size, &starts, &others, &amd::Control::default())
            .expect("the places lie in the matrix");
        Ok(Self { steps, entries: info.lnz, products: info.n_mult_subs_lu, others, starts })
    }

    /// The columns of the entries in a row.
    pub fn row(&self, row: usize) -> &[usize] {
        &self.others[self.starts[row]..self.starts[row + 1]]
    }
}
