//! Lists whose length only a run finds out. They lie inline while they fit, and go to the heap if there is one.

use core::ops::{Deref, DerefMut};

use super::{Each, Full, Size, Zeroed, owner};

#[cfg(feature = "alloc")]
type Heap<X> = super::Late<alloc::vec::Vec<X>>;
#[cfg(not(feature = "alloc"))]
type Heap<X> = core::marker::PhantomData<X>;

/// The owner of a list, with room for `K` entries for each of `S`.
pub struct Stock<S: Size, X: Zeroed + Copy, const K: usize> {
    inline: Each<S, [X; K]>,
    heap: Heap<X>,
    len: usize,
}

owner!([S: Size, X: Zeroed + Copy, const K: usize] Stock<S, X, K> { inline, heap, len });

impl<S: Size, X: Zeroed + Copy, const K: usize> Stock<S, X, K> {
    pub fn lend(&mut self) -> Pile<'_, X> {
        Pile {
            inline: self.inline.as_mut().as_flattened_mut(),
            heap: &mut self.heap,
            len: &mut self.len,
        }
    }
}

/// A list that has been lent.
pub struct Pile<'a, X> {
    inline: &'a mut [X],
    #[cfg_attr(not(feature = "alloc"), expect(dead_code))]
    heap: &'a mut Heap<X>,
    len: &'a mut usize,
}

impl<X: Zeroed + Copy> Pile<'_, X> {
    pub fn clear(&mut self) {
        *self.len = 0;
    }

    #[inline]
    pub fn push(&mut self, entry: X) -> Result<(), Full> {
        let at = *self.len;
        self.resize(at + 1)?;
        self[at] = entry;
        Ok(())
    }

    /// Gives it a length. New entries have any value.
    #[inline]
    pub fn resize(&mut self, len: usize) -> Result<(), Full> {
        if len > self.room().len() {
            self.grow(len)?;
        }
        *self.len = len;
        Ok(())
    }

    #[inline]
    fn room(&self) -> &[X] {
        #[cfg(feature = "alloc")]
        if let super::Late::Set(heap) = &*self.heap {
            return heap;
        }
        self.inline
    }

    #[cfg(feature = "alloc")]
    #[cold]
    fn grow(&mut self, least: usize) -> Result<(), Full> {
        let (mut heap, room) = (alloc::vec::Vec::new(), least.max(2 * self.room().len()));
        heap.try_reserve_exact(room).map_err(|_| Full)?;
        heap.extend_from_slice(self);
        heap.resize(room, X::ZERO);
        *self.heap = super::Late::Set(heap);
        Ok(())
    }

    #[cfg(not(feature = "alloc"))]
    fn grow(&mut self, _: usize) -> Result<(), Full> {
        Err(Full)
    }
}

impl<X: Zeroed + Copy> Deref for Pile<'_, X> {
    type Target = [X];
    #[inline]
    fn deref(&self) -> &[X] {
        &self.room()[..*self.len]
    }
}

impl<X: Zeroed + Copy> DerefMut for Pile<'_, X> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [X] {
        #[cfg(feature = "alloc")]
        if let super::Late::Set(heap) = &mut *self.heap {
            return &mut heap[..*self.len];
        }
        &mut self.inline[..*self.len]
    }
}
