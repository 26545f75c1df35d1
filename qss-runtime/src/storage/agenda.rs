//! A set of members that await work at the present instant, taken in ascending order.

use super::{Size, Tiered, owner};

/// The number of members to a word.
pub(crate) const WIDTH: usize = 64;

/// A bit for each member of `C`, under a tree of bits that marks the words in use.
pub struct Agenda<C: Size> {
    words: C::Bits,
    tiers: C::Tiers<WIDTH>,
}

owner!([C: Size] Agenda<C> { words, tiers });

impl<C: Size> Agenda<C> {
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.words.as_ref().last().is_none_or(|&root| root == 0)
    }

    #[inline(always)]
    pub fn insert(&mut self, mut member: usize) {
        let words = self.words.as_mut();
        if !C::IS_FIXED {
            // The tiers above a word in use need no visit, which matters where their number is no constant.
            let word = &mut words[member / WIDTH];
            if core::mem::replace(word, *word | 1 << (member % WIDTH)) != 0 {
                return;
            }
        }
        for start in self.tiers.get().starts() {
            words[start + member / WIDTH] |= 1 << (member % WIDTH);
            member /= WIDTH;
        }
    }

    /// Puts in every member.
    pub fn fill(&mut self) {
        (0..self.tiers.get().len).for_each(|member| self.insert(member));
    }

    #[inline(always)]
    pub fn remove(&mut self, mut member: usize) {
        if !C::IS_FIXED {
            let word = &mut self.words.as_mut()[member / WIDTH];
            *word &= !(1 << (member % WIDTH));
            if *word != 0 {
                return;
            }
        }
        for start in self.tiers.get().starts() {
            let word = &mut self.words.as_mut()[start + member / WIDTH];
            *word &= !(1 << (member % WIDTH));
            if *word != 0 {
                break;
            }
            member /= WIDTH;
        }
    }

    #[inline(always)]
    pub fn contains(&self, member: usize) -> bool {
        self.words.as_ref()[member / WIDTH] >> (member % WIDTH) & 1 == 1
    }

    /// Takes out a member, and says whether it was there.
    #[inline(always)]
    pub fn take(&mut self, member: usize) -> bool {
        let is_there = self.contains(member);
        self.remove(member);
        is_there
    }

    /// Takes out the lowest member.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        if self.is_empty() {
            return None;
        }
        let member = self.descend(self.tiers.get().depth, 0);
        self.remove(member);
        Some(member)
    }

    /// The lowest member that is `from` or higher.
    #[inline]
    pub fn next(&self, mut from: usize) -> Option<usize> {
        for tier in 0..self.tiers.get().depth {
            let words = &self.words.as_ref()
                [self.tiers.get().start[tier]..self.tiers.get().start[tier + 1]];
            let rest = words.get(from / WIDTH)? >> (from % WIDTH);
            if rest != 0 {
                return Some(self.descend(tier, from + rest.trailing_zeros() as usize));
            }
            from = from / WIDTH + 1;
        }
        None
    }

    /// The lowest member under a word in use, which is in the tier below `above`.
    #[inline(always)]
    fn descend(&self, above: usize, mut word: usize) -> usize {
        for start in self.tiers.get().start[..above].iter().rev() {
            let bits = self.words.as_ref()[start + word];
            word = word * WIDTH + bits.trailing_zeros() as usize;
        }
        word
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Zeroed;
    use crate::storage::{Count, bits_len};
    use std::collections::BTreeSet;

    #[test]
    fn behaves_as_an_ordered_set() {
        const N: usize = 2 * 64 * 64;
        let mut rng = fastrand::Rng::with_seed(3);
        let mut agenda = Agenda::<Count<N, 0, { bits_len(N) }>>::ZERO;
        let mut set = BTreeSet::new();
        for _ in 0..20_000 {
            let member = rng.usize(..N);
            match rng.u8(..3) {
                0 => {
                    agenda.insert(member);
                    set.insert(member);
                }
                1 => assert_eq!(agenda.pop(), set.pop_first()),
                _ => assert_eq!(agenda.next(member + 1), set.range(member + 1..).next().copied()),
            }
        }
    }
}
