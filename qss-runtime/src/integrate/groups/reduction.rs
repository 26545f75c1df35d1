//! The long sums that conditions read. While all states move at each step, each is formed whole.

use super::Driver;
use crate::kernel::{Change, Host, Kernel, Moment, States, Variable};
use crate::math::Libm;
use crate::model::{AlgebraicId, PartialId, Reduction, TERMS, Tree};
use crate::storage::{Agenda, Memory, Table, Zeroed, lender, zeroed};

/// The sums of a model with `S` partial sums. Only tiles use other slots than those of the roots.
pub struct Reductions<S: Memory> {
    pub sums: Table<S, PartialId, Sum>,
    /// The roots of those with a term that has jumped.
    stale: Agenda<S>,
    /// The partial sums that tiles have yet to form anew.
    pub moved: Agenda<S>,
}

lender!(Reductions { sums, stale, moved });

pub struct Sum {
    start: f64,
    whole: Reduction,
    /// The most that has happened to any of its terms since it was formed.
    change: Change,
}

zeroed!([] Sum { start, whole, change });

impl Sum {
    /// Makes it some `whole` about the time `now`.
    pub fn renew(&mut self, now: f64, whole: Reduction) {
        (self.start, self.whole) = (now, whole);
    }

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
            self.moved.insert(id.0);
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
        let are_formed = self.tiles().is_some_and(|code| (code.reduce)(self, kernel));
        for tree in self.trees.iter().filter(|tree| !tree.is_quantized) {
            let (root, has_changed) =
                (PartialId(tree.root), self.reductions.stale.contains(tree.root));
            if !are_formed && (has_changed || self.reductions.sums[root].start != now) {
                let (mut whole, at) =
                    (Reduction::ZERO, Moment::now(kernel.frame(), self as &dyn States));
                for leaf in tree.first..tree.first + tree.leaves {
                    whole.include(TERMS, &kernel.logic.terms(&at, PartialId(leaf)));
                }
                // The terms are added in a row, so the roundings of the sums on the way add up too.
                whole.rounding *= Libm::sqrt(tree.leaves as f64);
                self.reductions.sums[root].renew(now, whole);
            }
            if has_changed {
                let change =
                    core::mem::replace(&mut self.reductions.sums[root].change, Change::Course);
                kernel.with(self).mark(Variable::Reduction(root), change);
            }
        }
        while self.reductions.stale.pop().is_some() {}
    }
}
