//! LU factors of a sparse matrix of any pattern, by faer.

use alloc::vec;
use alloc::vec::Vec;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::lu::{
    LuRef, LuSymbolicParams, NumericLu, SymbolicLu, factorize_symbolic_lu,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par};

/// What an entry costs beside its products, in finding it.
const ENTRY: f64 = 4.0;

/// A square matrix by columns, and its factors.
pub(crate) struct Sparse {
    /// What its owner knows its pattern by.
    pub key: u64,
    starts: Vec<usize>,
    rows: Vec<usize>,
    values: Vec<f64>,
    /// About the products that factoring and solving take.
    pub work: [f64; 2],
    /// Even the order of the columns is dear for some patterns, so it waits for the first factoring.
    factors: Option<Factors>,
}

struct Factors {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    scratch: MemBuffer,
}

impl Factors {
    /// There are none if memory runs out.
    fn new(pattern: SymbolicSparseColMatRef<usize>) -> Option<Self> {
        // The supernodal kernels go by the processor, and so would the last bits.
        let supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SIMPLICIAL;
        let params = LuSymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
        let symbolic = factorize_symbolic_lu(pattern, params).ok()?;
        let need = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let scratch =
            MemBuffer::try_new(need.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)))
                .ok()?;
        Some(Self { symbolic, numeric: NumericLu::new(), scratch })
    }
}

impl Sparse {
    /// One with its diagonal and these entries, each a column and a row.
    pub fn new(size: usize, mut entries: Vec<(usize, usize)>, key: u64) -> Self {
        entries.extend((0..size).map(|k| (k, k)));
        entries.sort_unstable();
        entries.dedup();
        let starts: Vec<_> =
            (0..=size).map(|k| entries.partition_point(|entry| entry.0 < k)).collect();
        let rows: Vec<_> = entries.iter().map(|entry| entry.1).collect();
        let work = super::fill::work(size, &entries).map(|work| work + ENTRY * rows.len() as f64);
        Self { key, values: vec![0.0; rows.len()], starts, rows, work, factors: None }
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
    }

    /// Adds to one of its entries.
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        let first = self.starts[column];
        let down = self.rows[first..self.starts[column + 1]].partition_point(|&other| other < row);
        self.values[first + down] += value;
    }

    /// Fails if it is singular, or memory runs out.
    pub fn factor(&mut self) -> bool {
        let size = self.starts.len() - 1;
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows);
        self.factors = self.factors.take().or_else(|| Factors::new(pattern));
        let Some(Factors { symbolic, numeric, scratch }) = &mut self.factors else { return false };
        let matrix = SparseColMatRef::new(pattern, &self.values);
        symbolic
            .factorize_numeric_lu(
                numeric,
                matrix,
                Par::Seq,
                MemStack::new(scratch),
                Default::default(),
            )
            .is_ok()
    }

    /// Overwrites a right side with the solution. Factoring must have succeeded.
    pub fn solve(&mut self, x: &mut [f64]) {
        let Some(Factors { symbolic, numeric, scratch }) = &mut self.factors else { return };
        let (size, stack) = (x.len(), MemStack::new(scratch));
        let x = MatMut::from_column_major_slice_mut(x, size, 1);
        LuRef::new_unchecked(symbolic, numeric).solve_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            stack,
        );
    }
}
