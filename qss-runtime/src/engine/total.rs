//! Long sums, kept as trees of partial sums.
//!
//! When a term changes, only the partial sums above it are formed again. Nothing is ever subtracted,
//! so a total has no drift: it depends on the present terms and not on their history.

use super::Engine;
use super::view::{Change, Shown};
use crate::class::Levels;
use crate::method::Method;
use crate::model::{Model, PartialId, TERMS, Total};
use crate::poly;

/// The number of children of an inner node.
const WIDTH: usize = 4;

/// The number of partial sums over `leaves` leaves, those included.
pub const fn partials_len(leaves: usize) -> usize {
    leaves + if leaves > 1 { Levels::of(leaves, WIDTH).total() } else { 0 }
}

/// A partial sum as it is stored.
pub(super) struct Partial {
    start: f64,
    /// Its coefficients, and then those that it has if the states that rest are at their q.
    sums: [[f64; TERMS]; 2],
    spreads: [f64; 2],
}

crate::place::zeroed!([] Partial { start, sums, spreads });

impl Partial {
    /// The first `len` coefficients about `time`, and the spreads.
    #[inline(always)]
    pub fn at(&self, len: usize, time: f64, is_resting: bool) -> Total {
        let mut total = [0.0; TERMS + 2];
        let sum = poly::shift(self.sums[usize::from(is_resting)], len, time - self.start);
        total[..len].copy_from_slice(&sum[..len]);
        total[TERMS..].copy_from_slice(&self.spreads);
        total
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    /// The number of coefficients of a partial sum.
    pub(super) const TOTAL_TERMS: usize = M::TOTAL_TERMS[K::N - 1];

    /// Brings all totals up to date, and marks their readers.
    #[inline(always)]
    pub(super) fn add_up(&mut self) {
        if !self.stale_partials.is_empty() {
            self.add_up_stale();
        }
    }

    #[inline(never)]
    fn add_up_stale(&mut self) {
        while let Some(slot) = self.stale_partials.pop() {
            // Each tree lies level by level from its leaves, so children come before parents.
            let Some(tree) = M::TOTALS.iter().rfind(|tree| tree.first <= slot) else { continue };
            let (mut first, mut len) = (tree.first, tree.leaves);
            let mut below = None;
            while slot >= first + len {
                below = Some((first, len));
                (first, len) = (first + len, len.div_ceil(WIDTH));
            }
            let place = slot - first;
            let sum = |is_resting: bool| match below {
                None if is_resting => M::terms(
                    &self.showing(Shown::Resting(super::align::Rest::Any)),
                    PartialId(slot),
                ),
                None => M::terms(self, PartialId(slot)),
                Some((first, len)) => {
                    let children = first + WIDTH * place..first + len.min(WIDTH * (place + 1));
                    self.sum_of(children, is_resting)
                }
            };
            let (total, resting) =
                (sum(false), (K::RESTS && !tree.is_quantized).then(|| sum(true)));
            let partial = &mut self.partials.as_mut()[slot];
            partial.start = self.now;
            for (kept, sum) in partial.sums.iter_mut().zip([Some(total), resting].iter().flatten())
            {
                kept[..Self::TOTAL_TERMS].copy_from_slice(&sum[..Self::TOTAL_TERMS]);
            }
            partial.spreads.copy_from_slice(&total[TERMS..]);
            if len > 1 {
                self.stale_partials.insert(first + len + place / WIDTH);
            } else {
                M::readers_of_total(&mut self.marker(self.change_of_totals), PartialId(slot));
            }
        }
        self.change_of_totals = Change::Course;
    }

    #[inline(always)]
    fn sum_of(&self, slots: core::ops::Range<usize>, is_resting: bool) -> Total {
        let mut total = [0.0; TERMS + 2];
        for partial in &self.partials.as_ref()[slots] {
            let part = partial.at(Self::TOTAL_TERMS, self.now, is_resting);
            (0..Self::TOTAL_TERMS).chain(TERMS..TERMS + 2).for_each(|k| total[k] += part[k]);
        }
        total
    }
}
