//! The sparse form of the matrix, which lies on the heap.

use alloc::vec::Vec;

use super::{Entries, LEAST_PIVOT, PRODUCT, raise, usable};
use crate::math::linear::OnHeap;
use crate::math::ordering::Order;
use crate::math::sparse_lu::SparseLu;
use crate::storage::{Empty, Full, Late, Stock, owner, reserve};

/// What a product and an entry of the factors cost, for all that their order tells.
const COSTS: [f64; 2] = [2.0 * PRODUCT, 6.0 * PRODUCT];
/// What an instruction costs.
const INSTRUCTION: f64 = 0.5 * PRODUCT;

/// How much is known of the factors. Each stage can cost far more than the one before.
#[derive(Clone)]
enum Stage {
    Ordered(Order, Vec<[usize; 2]>),
    Analysed(SparseLu),
}

/// Sparse factors.
pub struct Sparse {
    stage: Late<Stage>,
    /// Those of a matrix whose diagonal will not do for its pivots, and whether the last was one.
    pivoted: OnHeap,
    is_pivoted: bool,
    /// A right side for those, with room for the constraints.
    right: Stock<Empty, f64, 0>,
}

owner!([] Sparse { stage, pivoted, is_pivoted, right });

impl Sparse {
    /// Orders a matrix of a `size`, with so many `terms`. Gives about what factoring and solving will cost.
    pub fn order(
        &mut self,
        [size, terms]: [usize; 2],
        jacobian: Entries,
    ) -> Result<[f64; 2], Full> {
        let mut places = Vec::new();
        reserve(&mut places, terms)?;
        jacobian(&mut |row, column, _| places.push([row, column]));
        let order = Order::of(size, places.len(), places.iter().copied())?;
        let solving = COSTS[1] * (order.entries + 3 * size) as f64;
        let factoring = COSTS[0] * order.products as f64 + 3.0 * solving;
        self.stage = Late::Set(Stage::Ordered(order, places));
        Ok([factoring, solving])
    }

    /// Drops the order.
    pub fn forget(&mut self) {
        self.stage = Late::Unset;
    }

    /// Finds the pattern of the factors, if that is yet to be done. It then gives what factoring and solving do cost.
    pub fn analyse(&mut self) -> Result<Option<[f64; 2]>, Full> {
        let Late::Set(Stage::Ordered(order, places)) = &self.stage else { return Ok(None) };
        let factors = SparseLu::analyse(order, places)?;
        let work = factors.work().map(|instructions| INSTRUCTION * instructions);
        self.stage = Late::Set(Stage::Analysed(factors));
        Ok(Some(work))
    }

    /// Factors with the pivots on the diagonal, and notes the `diagonal` of the Jacobian. Returns whether those will do.
    pub fn factor(&mut self, raised: [f64; 2], jacobian: Entries, diagonal: &mut [f64]) -> bool {
        let Late::Set(Stage::Analysed(factors)) = &mut self.stage else { return false };
        let is_known = factors.gather(jacobian, |value| -usable(value));
        factors.diagonal(|row, entry| diagonal[row] = raise(entry, raised));
        self.is_pivoted = false;
        is_known && factors.factor(LEAST_PIVOT * raised[0])
    }

    /// Factors with any pivots, for some `states` and `constraints`. Returns whether the matrix is regular.
    pub fn factor_pivoted(
        &mut self,
        [states, constraints]: [usize; 2],
        shift: f64,
        jacobian: Entries,
    ) -> Result<bool, Full> {
        let size = states + constraints;
        self.right.lend().resize(size)?;
        self.is_pivoted = true;
        let rank = self.pivoted.lend().factor(size, 0.0, &mut |entry| {
            (0..states).for_each(|k| entry(k, k, shift));
            jacobian(&mut |row, column, value| entry(row, column, -value));
        })?;
        Ok(rank == size)
    }

    /// Overwrites a right side with the solution.
    pub fn solve(&mut self, x: &mut [f64]) {
        if let (Late::Set(Stage::Analysed(factors)), false) = (&mut self.stage, self.is_pivoted) {
            return factors.solve(x);
        }
        let mut right = self.right.lend();
        right[..x.len()].copy_from_slice(x);
        right[x.len()..].fill(0.0);
        self.pivoted.lend().solve(&mut right);
        x.copy_from_slice(&right[..x.len()]);
    }
}
