//! Arrays that are indexed by a type of slot.

use core::marker::PhantomData;
use core::ops::{Deref, DerefMut, Index, IndexMut};

use super::{Agenda, Borrowed, Memory, Queue, Size, Zeroed, owner};

/// The number of one thing among those of its kind.
pub trait Slot: Copy + Send + Sync + 'static {
    /// That number.
    fn number(self) -> usize;
}

/// An `X` for each slot of the type `I`, of which there are `S`. It lends them as a slice.
pub struct Table<S: Memory, I, X: Zeroed> {
    entries: S::Each<X>,
    slot: PhantomData<I>,
}

owner!([S: Size, I: Slot, X: Zeroed] Table<S, I, X> { entries, slot });

impl<S: Memory, I, X: Zeroed> Table<S, I, X> {
    #[inline(always)]
    pub fn lend(&mut self) -> Table<Borrowed<'_>, I, X> {
        Table { entries: self.entries.as_mut(), slot: PhantomData }
    }
}

impl<S: Memory, I, X: Zeroed> Deref for Table<S, I, X> {
    type Target = [X];
    #[inline(always)]
    fn deref(&self) -> &[X] {
        self.entries.as_ref()
    }
}

impl<S: Memory, I, X: Zeroed> DerefMut for Table<S, I, X> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [X] {
        self.entries.as_mut()
    }
}

impl<S: Memory, I: Slot, X: Zeroed> Index<I> for Table<S, I, X> {
    type Output = X;
    #[inline(always)]
    fn index(&self, slot: I) -> &X {
        &self.entries.as_ref()[slot.number()]
    }
}

impl<S: Memory, I: Slot, X: Zeroed> IndexMut<I> for Table<S, I, X> {
    #[inline(always)]
    fn index_mut(&mut self, slot: I) -> &mut X {
        &mut self.entries.as_mut()[slot.number()]
    }
}

/// A table of things that each have a next time.
pub struct Timetable<S: Memory, I, X: Zeroed> {
    pub entries: Table<S, I, X>,
    pub queue: Queue<S>,
    /// Those whose next time must be found again within this instant.
    pub stale: Agenda<S>,
}

owner!([S: Size, I: Slot, X: Zeroed] Timetable<S, I, X> { entries, queue, stale });

impl<S: Memory, I, X: Zeroed> Timetable<S, I, X> {
    #[inline(always)]
    pub fn lend(&mut self) -> Timetable<Borrowed<'_>, I, X> {
        Timetable {
            entries: self.entries.lend(),
            queue: self.queue.lend(),
            stale: self.stale.lend(),
        }
    }
}

impl<S: Memory, I: Slot, X: Zeroed> Index<I> for Timetable<S, I, X> {
    type Output = X;
    #[inline(always)]
    fn index(&self, slot: I) -> &X {
        &self.entries[slot]
    }
}

impl<S: Memory, I: Slot, X: Zeroed> IndexMut<I> for Timetable<S, I, X> {
    #[inline(always)]
    fn index_mut(&mut self, slot: I) -> &mut X {
        &mut self.entries[slot]
    }
}
