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

/// A square matrix by columns, and its factors.
pub(crate) struct Sparse {
    starts: Vec<usize>,
    rows: Vec<usize>,
    values: Vec<f64>,
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, f64>,
    scratch: MemBuffer,
}

impl Sparse {
    /// One with its diagonal and these entries, each a column and a row. There is none if memory runs out.
    pub fn new(size: usize, mut entries: Vec<(usize, usize)>) -> Option<Self> {
        entries.extend((0..size).map(|k| (k, k)));
        entries.sort_unstable();
        entries.dedup();
        let starts: Vec<_> =
            (0..=size).map(|k| entries.partition_point(|entry| entry.0 < k)).collect();
        let rows: Vec<_> = entries.iter().map(|entry| entry.1).collect();
        // The supernodal kernels go by the processor, and so would the last bits.
        let supernodal_flop_ratio_threshold = SupernodalThreshold::FORCE_SIMPLICIAL;
        let params = LuSymbolicParams { supernodal_flop_ratio_threshold, ..Default::default() };
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
        let symbolic = factorize_symbolic_lu(pattern, params).ok()?;
        let need = symbolic.factorize_numeric_lu_scratch::<f64>(Par::Seq, Default::default());
        let scratch =
            MemBuffer::try_new(need.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)))
                .ok()?;
        Some(Self {
            values: vec![0.0; rows.len()],
            starts,
            rows,
            symbolic,
            numeric: NumericLu::new(),
            scratch,
        })
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.values.len()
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
        let size = self.symbolic.nrows();
        let pattern =
            SymbolicSparseColMatRef::new_checked(size, size, &self.starts, None, &self.rows);
        let (matrix, stack) =
            (SparseColMatRef::new(pattern, &self.values), MemStack::new(&mut self.scratch));
        self.symbolic
            .factorize_numeric_lu(&mut self.numeric, matrix, Par::Seq, stack, Default::default())
            .is_ok()
    }

    /// Overwrites a right side with the solution. Factoring must have succeeded.
    pub fn solve(&mut self, x: &mut [f64]) {
        let (size, stack) = (x.len(), MemStack::new(&mut self.scratch));
        let x = MatMut::from_column_major_slice_mut(x, size, 1);
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            stack,
        );
    }
}
