//! The long sums that conditions read. All states move at each step, so each is formed whole.

use super::Driver;
use crate::kernel::{Change, Host, Kernel, Moment, States, Variable};
use crate::math::Libm;
use crate::model::{AlgebraicId, PartialId, Reduction, TERMS, Tree};
use crate::storage::{Agenda, Memory, Table, Zeroed, lender, zeroed};

/// The sums of a model with `S` partial sums. Only the slots of the roots are used.
pub struct Reductions<S: Memory> {
    pub sums: Table<S, PartialId, Sum>,
    /// The roots of those with a term that has jumped.
    stale: Agenda<S>,
}

lender!(Reductions { sums, stale });

pub struct Sum {
    start: f64,
    whole: Reduction,
    /// The most that has happened to any of its terms since it was formed.
    change: Change,
}

zeroed!([] Sum { start, whole, change });

impl Sum {
    pub fn at(&self, time: f64) -> Reduction {
        self.whole.shifted(TERMS, time - self.start)
    }
}

impl<S: Memory> Reductions<S> {
    pub fn begin(&mut self) {
        self.stale.fill();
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
            let sum = &mut self.sums[PartialId(tree.root)];
            sum.change = sum.change.max(change);
        }
        tree.is_some()
    }
}

impl Driver<'_> {
    /// The readers of the sparse block are told of a change first, since sums may be among them.
    #[inline(never)]
    pub(super) fn form_reductions(&mut self, kernel: &mut Kernel) {
        let (now, change) =
            (kernel.now(), core::mem::replace(&mut self.common.untold, Change::Course));
        for slot in 0..if change == Change::Course { 0 } else { self.layout.constraints() } {
            kernel.with(self).mark(Variable::Unknown(AlgebraicId(slot)), change);
        }
        for tree in self.trees.iter().filter(|tree| !tree.is_quantized) {
            let (root, has_changed) =
                (PartialId(tree.root), self.reductions.stale.contains(tree.root));
            if !has_changed && self.reductions.sums[root].start == now {
                continue;
            }
            let (mut whole, at) =
                (Reduction::ZERO, Moment::now(kernel.frame(), self as &dyn States));
            for leaf in tree.first..tree.first + tree.leaves {
                whole.include(TERMS, &kernel.logic.terms(&at, PartialId(leaf)));
            }
            // The terms are added in a row, so the roundings of the sums on the way add up too.
            whole.rounding *= Libm::sqrt(tree.leaves as f64);
            let sum = Sum { start: now, whole, change: Change::Course };
            let change = core::mem::replace(&mut self.reductions.sums[root], sum).change;
            if has_changed {
                kernel.with(self).mark(Variable::Reduction(root), change);
            }
        }
        while self.reductions.stale.pop().is_some() {}
    }
}
