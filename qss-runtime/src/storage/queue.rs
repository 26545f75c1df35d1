//! The scheduler: a shallow tree of minima over the members' next times.
//!
//! A step reschedules a few neighbours, which share a group of leaves. The climb to the root is
//! put off until another group is touched, so they share it too. Up to [`WIDTH`] members need no
//! tree at all.

use core::borrow::{Borrow, BorrowMut};

use super::{Borrowed, Memory, Size, Tiered, owner};

/// The number of children of a node: one cache line.
pub const WIDTH: usize = 8;

/// Row `k` raises entry `k` of a group to infinity, and leaves the others.
const HIDING: &[[f64; WIDTH]; WIDTH] = &{
    let (mut rows, mut k) = ([[f64::NEG_INFINITY; WIDTH]; WIDTH], 0);
    while k < WIDTH {
        rows[k][k] = f64::INFINITY;
        k += 1;
    }
    rows
};

/// The next time of each member of `C`. Ties go to the lowest member.
pub struct Queue<C: Memory> {
    tree: C::Tree,
    tiers: C::Tiers<WIDTH>,
    /// One more than the group of leaves that has changed since its last climb, or zero.
    unsettled: C::Word,
}

owner!([C: Size] Queue<C> { tree, tiers, unsettled });

impl<C: Memory> Queue<C> {
    #[inline(always)]
    pub fn lend(&mut self) -> Queue<Borrowed<'_>> {
        Queue {
            tree: self.tree.as_mut(),
            tiers: self.tiers.get(),
            unsettled: self.unsettled.borrow_mut(),
        }
    }

    /// Whether it has more than one group of leaves.
    #[inline(always)]
    fn is_tree(&self) -> bool {
        if C::IS_FIXED { C::MOST > WIDTH } else { self.tree.as_ref().len() > 1 }
    }

    pub fn clear(&mut self) {
        self.tree.as_mut().fill([f64::INFINITY; WIDTH]);
    }

    #[inline(always)]
    pub fn get(&self, member: usize) -> f64 {
        self.tree.as_ref().as_flattened()[member]
    }

    #[inline(always)]
    pub fn set(&mut self, member: usize, time: f64) {
        if self.is_tree() && *self.unsettled.borrow() != member / WIDTH + 1 {
            self.settle();
            *self.unsettled.borrow_mut() = member / WIDTH + 1;
        }
        self.tree.as_mut().as_flattened_mut()[member] = time;
    }

    /// All the times, to be changed at will. [`Queue::rebuild`] must follow.
    pub fn times_mut(&mut self) -> &mut [f64] {
        &mut self.tree.as_mut().as_flattened_mut()[..self.tiers.get().len]
    }

    pub fn rebuild(&mut self) {
        let (tree, start) = (self.tree.as_mut(), &self.tiers.get().start);
        for tier in 1..self.tiers.get().depth {
            for group in 0..start[tier] - start[tier - 1] {
                tree[start[tier] + group / WIDTH][group % WIDTH] =
                    least(&tree[start[tier - 1] + group]);
            }
        }
    }

    /// Brings the inner nodes up to date. [`Queue::time`] and [`Queue::first`] rely on it.
    #[inline(always)]
    pub fn settle(&mut self) {
        if self.is_tree() && *self.unsettled.borrow() != 0 {
            // A pointer to a lent queue would keep all that it was lent with out of registers.
            if C::IS_FIXED { self.climb() } else { self.lend().climb() }
        }
    }

    #[inline]
    fn climb(&mut self) {
        let mut group = core::mem::take(self.unsettled.borrow_mut()) - 1;
        let tree = self.tree.as_mut();
        let mut time = least(&tree[group]);
        for start in self.tiers.get().inner() {
            let (parent, position) = (&mut tree[start + group / WIDTH], group % WIDTH);
            if !C::IS_FIXED && parent[position] == time {
                return;
            }
            // The siblings are read before the write, so no tier waits for the one below it.
            let siblings = least(&core::array::from_fn(|k| later(parent[k], HIDING[position][k])));
            parent[position] = time;
            time = earlier(time, siblings);
            group /= WIDTH;
        }
    }

    /// The earliest time.
    #[inline(always)]
    pub fn time(&self) -> f64 {
        debug_assert_eq!(*self.unsettled.borrow(), 0);
        let Some(root) = self.tree.as_ref().last() else {
            return f64::INFINITY;
        };
        if !C::IS_FIXED {
            return least(root);
        }
        let mut time = root[0];
        for &other in &root[1..self.tiers.get().root_len] {
            time = earlier(time, other);
        }
        time
    }

    /// The first member that is due at `time`, which must be [`Queue::time`].
    #[inline(always)]
    pub fn first(&self, time: f64) -> usize {
        let tree = self.tree.as_ref();
        let Some(root) = tree.last() else { return 0 };
        let last = if C::IS_FIXED { self.tiers.get().root_len - 1 } else { 0 };
        let mut member = if C::IS_FIXED { last } else { position_of(root, time) };
        for k in (0..last).rev() {
            member = if root[k] == time { k } else { member };
        }
        for start in self.tiers.get().below_root().iter().rev() {
            member = member * WIDTH + position_of(&tree[start + member], time);
        }
        member
    }
}

/// One instruction, unlike `min`. No time is NaN.
#[inline(always)]
fn earlier(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn later(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn least(g: &[f64; WIDTH]) -> f64 {
    let even = earlier(earlier(g[0], g[4]), earlier(g[2], g[6]));
    let odd = earlier(earlier(g[1], g[5]), earlier(g[3], g[7]));
    earlier(even, odd)
}

/// The first position of `time` in a group that has it.
#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
#[inline(always)]
fn position_of(group: &[f64; WIDTH], time: f64) -> usize {
    group.iter().position(|&entry| entry == time).unwrap_or(0)
}

/// The same in a third of the instructions that the compiler finds, which is a tenth of a step.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[inline(always)]
#[allow(unsafe_code)]
fn position_of(group: &[f64; WIDTH], time: f64) -> usize {
    use core::arch::x86_64::{
        _mm_castpd_si128, _mm_cmpeq_pd, _mm_movemask_epi8, _mm_packs_epi32, _mm_set_pd, _mm_set1_pd,
    };
    // SAFETY: these touch no memory and need only SSE2, which the `cfg` above ensures.
    let matches = unsafe {
        let pair = |k: usize| {
            _mm_castpd_si128(_mm_cmpeq_pd(_mm_set_pd(group[k + 1], group[k]), _mm_set1_pd(time)))
        };
        _mm_movemask_epi8(_mm_packs_epi32(
            _mm_packs_epi32(pair(0), pair(2)),
            _mm_packs_epi32(pair(4), pair(6)),
        ))
    };
    matches.trailing_zeros() as usize / 2 % WIDTH
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Zeroed;
    use crate::storage::{Count, tree_len};

    fn agrees_with_a_scan<const N: usize, const TREE: usize>() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut queue = Queue::<Count<N, TREE, 0>>::ZERO;
        let mut times = [f64::INFINITY; N];
        queue.clear();
        for _ in 0..2000 {
            for _ in 0..3 {
                let (member, time) = (rng.usize(..N), f64::from(rng.i32(-200..200)));
                times[member] = time;
                queue.set(member, time);
            }
            queue.lend().settle();
            let least = times.into_iter().fold(f64::INFINITY, f64::min);
            assert_eq!(queue.time(), least);
            let first = queue.first(least);
            assert_eq!((queue.lend().time(), queue.lend().first(least)), (least, first));
            assert_eq!(Some(first), times.iter().position(|&time| time == least));
            times[first] = f64::INFINITY;
            queue.lend().set(first, f64::INFINITY);
        }
    }

    #[test]
    fn finds_the_earliest_and_lowest_member() {
        agrees_with_a_scan::<1, { tree_len(1) }>();
        agrees_with_a_scan::<8, { tree_len(8) }>();
        agrees_with_a_scan::<9, { tree_len(9) }>();
        agrees_with_a_scan::<513, { tree_len(513) }>();
    }
}
