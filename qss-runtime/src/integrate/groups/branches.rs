//! Ending a step where a block of constraints would go over to another solution: see [`branch`].

use super::control::Workspace;
use super::system::{END_ROW, Passes};
use crate::math::series::{Function, Operation};
use crate::math::vectors::Block;
use crate::math::{Scalar, branch};

impl<const L: usize> Workspace<'_, L> {
    /// `span`, or less so that each block keeps to its solution. A model with blocks has one lane.
    #[inline(always)]
    pub(super) fn on_branches<P: Passes<L>>(&mut self, source: &P, span: Block<L>) -> Block<L> {
        if const { L > 1 || matches!(P::LAYOUT, Some(layout) if layout.unknowns.1 == 0) }
            || self.unknowns().is_empty()
            || !self.layout.has_branches()
        {
            return span;
        }
        let mut apart = self.reborrow();
        let span = apart.span_on_branches(source, span.0[0].lesser(f64::MAX));
        self.passes = apart.passes;
        Block::all(span)
    }

    #[inline(never)]
    fn span_on_branches(&mut self, source: &impl Passes<L>, span: f64) -> f64 {
        let width = self.tape().width;
        let is_wanted = |operation: &&Operation| operation.function == Function::Orientation;
        let all = self.layout.operations.iter().filter(is_wanted);
        let columns = all.flat_map(|&Operation { len, a, result, .. }| (a..a + len).zip(result..));
        // The columns of the results have no other use, and keep the samples.
        for (row, share) in [0.5, 1.0].into_iter().enumerate() {
            self.sample_at(source, share * span);
            for (column, result) in columns.clone() {
                self.tape[row * width + result] = self.tape[END_ROW * width + column];
            }
        }
        let mut kept = 1.0;
        for (column, result) in columns {
            let samples = [column, result, width + result].map(|at| self.tape[at]);
            kept = kept.lesser(branch::share_kept(samples, &mut |share| {
                self.sample_at(source, share * span);
                self.tape[END_ROW * width + column]
            }));
        }
        kept * span
    }

    #[inline(never)]
    fn sample_at(&mut self, source: &impl Passes<L>, at: f64) {
        self.evaluate_end(source, Block::all(at));
        self.passes = self.passes + 1.0;
    }
}
