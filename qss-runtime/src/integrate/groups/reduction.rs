//! The long sums that conditions read. All states move at each step, so each is formed whole.

use super::GroupEngine;
use crate::kernel::Change;
use crate::math::{Libm, Timed};
use crate::model::{Model, PartialId, Reduction, TERMS, Tree};
use crate::storage::{Agenda, Size, Table, Zeroed, owner, zeroed};

/// The sums of a model with `S` partial sums. Only the slots of the roots are used.
pub struct Reductions<S: Size> {
    sums: Table<S, PartialId, Sum>,
    /// The roots of those with a term that has jumped.
    stale: Agenda<S>,
    /// The most that has happened to any of those terms.
    change: Change,
}

owner!([S: Size] Reductions<S> { sums, stale, change });

pub struct Sum {
    polynomial: Timed<f64, TERMS>,
    uncertainty: f64,
    rounding: f64,
}

zeroed!([] Sum { polynomial, uncertainty, rounding });

impl<S: Size> Reductions<S> {
    pub fn begin(&mut self) {
        self.stale.fill();
    }

    pub fn at(&self, id: PartialId, time: f64) -> Reduction {
        let Sum { polynomial, uncertainty, rounding } = self.sums[id];
        Reduction { terms: polynomial.at(TERMS, time), uncertainty, rounding }
    }

    #[inline(always)]
    pub fn has_stale(&self) -> bool {
        !self.stale.is_empty()
    }

    /// Notes that a term has changed. Returns whether conditions read its sum, and not equations.
    pub fn invalidate(&mut self, trees: &[Tree], id: PartialId, change: Change) -> bool {
        let tree = Tree::holding(trees, id.0).filter(|tree| !tree.is_quantized);
        if let Some(tree) = tree {
            self.stale.insert(tree.root);
            self.change = self.change.max(change);
        }
        tree.is_some()
    }
}

impl<M: Model, W: Size> GroupEngine<M, W> {
    #[inline(never)]
    pub(super) fn form_reductions(&mut self) {
        let now = self.now();
        for number in 0..M::reductions(&self.kernel.data).len() {
            let tree = M::reductions(&self.kernel.data)[number];
            let (root, reductions) = (PartialId(tree.root), &self.integrator.reductions);
            let has_changed = reductions.stale.contains(root.0);
            if tree.is_quantized || (!has_changed && reductions.sums[root].polynomial.start == now)
            {
                continue;
            }
            let mut sum =
                Sum { polynomial: Timed { start: now, terms: [0.0; TERMS] }, ..Sum::ZERO };
            for leaf in tree.first..tree.first + tree.leaves {
                let part = M::terms(self, PartialId(leaf));
                sum.polynomial
                    .terms
                    .iter_mut()
                    .zip(part.terms)
                    .for_each(|(sum, term)| *sum += term);
                sum.uncertainty += part.uncertainty;
                sum.rounding += part.rounding;
            }
            // The terms are added in a row, so the roundings of the sums on the way add up too.
            sum.rounding *= Libm::sqrt(tree.leaves as f64);
            self.integrator.reductions.sums[root] = sum;
            if has_changed {
                let change = self.integrator.reductions.change;
                self.mark(
                    change,
                    #[inline(always)]
                    |readers| M::readers_of_reduction(readers, root),
                );
            }
        }
        let reductions = &mut self.integrator.reductions;
        while reductions.stale.pop().is_some() {}
        reductions.change = Change::Course;
    }
}
