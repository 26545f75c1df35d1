//! Long sums, kept as trees of partial sums.
//!
//! When a term changes, only the partial sums above it are formed again. Nothing is ever subtracted,
//! so a reduction has no drift: it depends on the present terms and not on their history.

use super::align::Rest;
use super::view::{At, Shown};
use super::{Qss, QssEngine, Rule};
use crate::kernel::{Change, Frame};
use crate::model::{Model, PartialId, Reduction, Tree};
use crate::storage::{Agenda, Size, Table, owner, zeroed};

/// A partial sum as it is stored.
pub struct Partial {
    start: f64,
    /// The sum, and what it is if the states that rest are at their q.
    sums: [Reduction; 2],
}

zeroed!([] Partial { start, sums });

impl Partial {
    /// The sum about `time`, of which only the first `len` coefficients are not zero.
    #[inline(always)]
    pub fn at(&self, len: usize, time: f64, is_resting: bool) -> Reduction {
        self.sums[usize::from(is_resting)].shifted(len, time - self.start)
    }
}

/// The `S` partial sums of a model.
pub struct Reductions<S: Size> {
    pub partials: Table<S, PartialId, Partial>,
    pub stale: Agenda<S>,
    /// The most that has happened to any of the terms of those.
    change: Change,
}

owner!([S: Size] Reductions<S> { partials, stale, change });

impl<S: Size> Reductions<S> {
    #[inline(always)]
    pub fn invalidate(&mut self, id: PartialId, change: Change) {
        self.change = change.max(self.change);
        self.stale.insert(id.0);
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// Brings all reductions up to date, and marks their readers.
    #[inline(always)]
    pub(super) fn add_up(&mut self) {
        if const { M::Partials::MOST > 0 } && !self.integrator.reductions.stale.is_empty() {
            self.add_up_stale();
        }
    }

    #[inline(never)]
    fn add_up_stale(&mut self) {
        while let Some((id, change)) =
            self.integrator.form_next_reduction(self.kernel.frame(Self::FEATURES))
        {
            M::readers_of_reduction(&mut self.marker(change), id);
        }
    }
}

impl<M: Model, K: Rule> Qss<M, K> {
    /// Forms stale partial sums up to the next root. Gives that, and what has happened to it.
    #[inline]
    pub(super) fn form_next_reduction(&mut self, frame: Frame) -> Option<(PartialId, Change)> {
        let (now, terms) = (frame.run.clock.now, M::REDUCTION_TERMS[K::N - 1]);
        while let Some(slot) = self.reductions.stale.pop() {
            // Children come before parents. A sum over edges has slots to spare.
            let Some(tree) = Tree::holding(M::reductions(&self.data), slot) else {
                continue;
            };
            let id = PartialId(slot);
            let sum = |is_resting: bool| match tree.children(slot) {
                None if tree.is_quantized => {
                    M::quantized_terms(&At::new(frame, self, Shown::Own), id)
                }
                None => {
                    let shown = if is_resting { Shown::Resting(Rest::Any) } else { Shown::Own };
                    M::terms(&At::new(frame, self, shown), id)
                }
                Some(children) => {
                    let (partials, mut sum): (&[Partial], _) =
                        (&self.reductions.partials, Reduction::default());
                    partials[children]
                        .iter()
                        .for_each(|part| sum.include(terms, &part.at(terms, now, is_resting)));
                    sum
                }
            };
            let own = sum(false);
            let resting = if K::RESTS && !tree.is_quantized {
                Reduction { terms: sum(true).terms, ..own }
            } else {
                own
            };
            let reductions = &mut self.reductions;
            reductions.partials[id] = Partial { start: now, sums: [own, resting] };
            let Some(parent) = tree.parent(slot) else { return Some((id, reductions.change)) };
            reductions.stale.insert(parent);
        }
        self.reductions.change = Change::Course;
        None
    }
}
