//! A set of members that await work at the present instant, taken in ascending order.

use super::size::Tiers;
use super::{Borrowed, Memory, Size, Tiered, owner};

/// The number of members to a word.
pub(crate) const WIDTH: usize = 64;

/// A bit for each member of `C`, under a tree of bits that marks the words in use.
pub struct Agenda<C: Memory> {
    words: C::Bits,
    tiers: C::Tiers<WIDTH>,
}

owner!([C: Size] Agenda<C> { words, tiers });

/// The members of an agenda, to be read.
#[derive(Clone, Copy)]
pub struct Members<'a>(&'a [u64]);

impl Members<'_> {
    #[inline(always)]
    pub fn contains(self, member: usize) -> bool {
        self.0[member / WIDTH] >> (member % WIDTH) & 1 == 1
    }
}

impl<C: Memory> Agenda<C> {
    #[inline(always)]
    pub fn lend(&mut self) -> Agenda<Borrowed<'_>> {
        Agenda { words: self.words.as_mut(), tiers: self.tiers.get() }
    }

    /// Its word, if it has just one and its type does not say so. Most agendas of events are that small.
    #[inline(always)]
    fn only_word(&mut self) -> Option<&mut u64> {
        match self.words.as_mut() {
            [word] if !C::IS_FIXED => Some(word),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.words.as_ref().last().is_none_or(|&root| root == 0)
    }

    /// Its word, if all members lie in the lower half of that. To put in a constant member, the compiler would write one byte, and
    /// the processor would then stall at the next read of the word. This clears the upper half, so that all of it is written.
    #[inline(always)]
    fn half_word(&mut self) -> Option<&mut u64> {
        let is_short = cfg!(feature = "std") && self.tiers.get().len <= WIDTH / 2;
        let word = self.words.as_mut().first_mut().filter(|_| is_short)?;
        *word &= u64::from(u32::MAX);
        Some(word)
    }

    #[inline(always)]
    pub fn insert(&mut self, mut member: usize) {
        if let Some(word) = self.half_word() {
            return *word |= 1 << (member % WIDTH);
        }
        if let Some(word) = self.only_word() {
            return *word |= 1 << (member % WIDTH);
        }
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
    #[inline]
    pub fn fill(&mut self) {
        (0..self.tiers.get().len).for_each(|member| self.insert(member));
    }

    #[inline(always)]
    pub fn remove(&mut self, mut member: usize) {
        if let Some(word) = self.half_word() {
            return *word &= !(1 << (member % WIDTH));
        }
        if let Some(word) = self.only_word() {
            return *word &= !(1 << (member % WIDTH));
        }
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
    pub fn members(&self) -> Members<'_> {
        Members(self.words.as_ref())
    }

    #[inline(always)]
    pub fn contains(&self, member: usize) -> bool {
        self.members().contains(member)
    }

    /// Takes out a member, and says whether it was there.
    #[inline(always)]
    pub fn take(&mut self, member: usize) -> bool {
        let is_there = self.contains(member);
        if is_there {
            self.remove(member);
        }
        is_there
    }

    /// Takes out the lowest member.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<usize> {
        if self.is_empty() {
            return None;
        }
        if let Some(word) = self.only_word() {
            let member = word.trailing_zeros();
            *word &= *word - 1;
            return Some(member as usize);
        }
        let member = descend(self.words.as_ref(), self.tiers.get().starts(), 0);
        self.remove(member);
        Some(member)
    }

    /// The members in ascending order.
    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        core::iter::successors(self.next(0), |member| self.next(member + 1))
    }

    /// The lowest member that is `from` or higher.
    #[inline(always)]
    pub fn next(&self, from: usize) -> Option<usize> {
        match *self.words.as_ref() {
            [] => None,
            [word] => {
                let rest = if from < WIDTH { word >> from } else { 0 };
                (rest != 0).then(|| from + rest.trailing_zeros() as usize)
            }
            _ => next_in_tree(self.words.as_ref(), self.tiers.get(), from),
        }
    }
}

#[inline]
fn next_in_tree(all: &[u64], tiers: &Tiers, mut from: usize) -> Option<usize> {
    for tier in 0..tiers.depth {
        let words = &all[tiers.start[tier]..tiers.start[tier + 1]];
        let rest = words.get(from / WIDTH)? >> (from % WIDTH);
        if rest != 0 {
            return Some(descend(all, &tiers.start[..tier], from + rest.trailing_zeros() as usize));
        }
        from = from / WIDTH + 1;
    }
    None
}

/// The lowest member under a `word` in use, given where the tiers below that start.
#[inline(always)]
fn descend(all: &[u64], starts: &[usize], mut word: usize) -> usize {
    for start in starts.iter().rev() {
        word = word * WIDTH + all[start + word].trailing_zeros() as usize;
    }
    word
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Zeroed;
    use crate::storage::{Count, bits_len};
    use std::collections::BTreeSet;

    fn agrees_with_a_set(agenda: &mut Agenda<impl Memory>, len: usize) {
        let (mut rng, mut set) = (fastrand::Rng::with_seed(3), BTreeSet::new());
        for _ in 0..20_000 {
            let member = rng.usize(..len);
            match rng.u8(..5) {
                0 | 1 => {
                    agenda.insert(member);
                    set.insert(member);
                }
                2 => assert_eq!(agenda.pop(), set.pop_first()),
                3 => assert_eq!(agenda.take(member), set.remove(&member)),
                _ => assert_eq!(agenda.next(member + 1), set.range(member + 1..).next().copied()),
            }
        }
    }

    fn owned_and_lent<const N: usize, const BITS: usize>() {
        let [mut owned, mut lent] = <[Agenda<Count<N, 0, BITS>>; 2]>::ZERO;
        agrees_with_a_set(&mut owned, N);
        agrees_with_a_set(&mut lent.lend(), N);
    }

    #[test]
    fn behaves_as_an_ordered_set() {
        owned_and_lent::<64, { bits_len(64) }>();
        owned_and_lent::<8192, { bits_len(8192) }>();
    }
}
