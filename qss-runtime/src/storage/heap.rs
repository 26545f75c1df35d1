//! Sizes that are measured when a simulation is built, with their entries on the heap.
#![allow(unsafe_code)]

use alloc::alloc::{Layout, alloc_zeroed, dealloc, handle_alloc_error};
use alloc::vec::Vec;
use core::marker::PhantomData;
use core::{ptr, slice};

use super::size::Tiers;
use super::{Room, Size, Tiered, UNKNOWN, Zeroed, agenda, queue};

/// The size that has the number `K` in a `Room`.
#[derive(Debug)]
pub struct Measured<const K: usize>;

impl<const K: usize> Size for Measured<K> {
    const MOST: usize = UNKNOWN;
    const IS_FIXED: bool = false;
    type Each<X: Zeroed> = Heap<X, K, 1>;
    type List<X: Send> = Vec<X>;
    type Tree = Heap<[f64; queue::WIDTH], K, { queue::WIDTH }>;
    type Bits = Heap<u64, K, { agenda::WIDTH }>;
    type Tiers<const WIDTH: usize> = MeasuredTiers<K, WIDTH>;

    fn collect<X: Send>(len: usize, make: impl FnMut(usize) -> X) -> Vec<X> {
        (0..len).map(make).collect()
    }
}

/// An `X` for each member of the size `K`, or for each group of a tree over them if `WIDTH` is above one.
///
/// A `Vec` would do if it were valid when zeroed, and could be had zeroed without touching its pages.
pub struct Heap<X, const K: usize, const WIDTH: usize> {
    /// The address of the entries less their alignment, so that zero stands for a valid empty slice.
    shifted: *mut u8,
    len: usize,
    entries: PhantomData<X>,
}

// SAFETY: it owns its entries, as a `Box` does.
unsafe impl<X: Send, const K: usize, const WIDTH: usize> Send for Heap<X, K, WIDTH> {}
// SAFETY: likewise.
unsafe impl<X: Sync, const K: usize, const WIDTH: usize> Sync for Heap<X, K, WIDTH> {}

impl<X, const K: usize, const WIDTH: usize> Heap<X, K, WIDTH> {
    #[inline(always)]
    fn first(&self) -> *mut X {
        self.shifted.wrapping_add(align_of::<X>()).cast()
    }
}

impl<X: Zeroed, const K: usize, const WIDTH: usize> Heap<X, K, WIDTH> {
    fn zeroed(len: usize) -> Option<Self> {
        let (layout, mut shifted) = (Layout::array::<X>(len).ok()?, ptr::null_mut());
        if layout.size() > 0 {
            // SAFETY: the size is not zero.
            let first = ptr::NonNull::new(unsafe { alloc_zeroed(layout) })?;
            shifted = first.as_ptr().wrapping_sub(align_of::<X>());
        }
        Some(Self { shifted, len, entries: PhantomData })
    }
}

impl<X, const K: usize, const WIDTH: usize> AsRef<[X]> for Heap<X, K, WIDTH> {
    #[inline(always)]
    fn as_ref(&self) -> &[X] {
        // SAFETY: these are the entries that it owns, which were valid when zeroed, or else no bytes at
        // an aligned address.
        unsafe { slice::from_raw_parts(self.first(), self.len) }
    }
}

impl<X, const K: usize, const WIDTH: usize> AsMut<[X]> for Heap<X, K, WIDTH> {
    #[inline(always)]
    fn as_mut(&mut self) -> &mut [X] {
        // SAFETY: as above, and they are borrowed exclusively with it.
        unsafe { slice::from_raw_parts_mut(self.first(), self.len) }
    }
}

impl<X, const K: usize, const WIDTH: usize> Drop for Heap<X, K, WIDTH> {
    fn drop(&mut self) {
        let layout = Layout::for_value(self.as_ref());
        // SAFETY: the entries are valid and are not used again. If they have any bytes, they were allocated
        // with this layout.
        unsafe {
            ptr::drop_in_place(self.as_mut());
            if layout.size() > 0 {
                dealloc(self.first().cast(), layout);
            }
        }
    }
}

// SAFETY: zeroed, it has no entries. It has something to drop.
unsafe impl<X: Zeroed, const K: usize, const WIDTH: usize> Zeroed for Heap<X, K, WIDTH> {
    const ZERO: Self = Self { shifted: ptr::null_mut(), len: 0, entries: PhantomData };

    fn allocate(&mut self, room: &mut Room) {
        let len = if WIDTH > 1 { Tiers::of(room.lens[K], WIDTH).total() } else { room.lens[K] };
        match Self::zeroed(len) {
            Some(heap) => *self = heap,
            None => room.has_failed = true,
        }
        room.bytes = room.bytes.saturating_add(size_of_val(self.as_ref()));
        if const { core::mem::needs_drop::<X>() } {
            self.as_mut().iter_mut().for_each(|entry| entry.allocate(room));
        }
    }

    fn assign_parts(&mut self, source: &Self) {
        if self.len != source.len {
            *self = Self::zeroed(source.len)
                .unwrap_or_else(|| handle_alloc_error(Layout::for_value(source.as_ref())));
        }
        self.as_mut()
            .iter_mut()
            .zip(source.as_ref())
            .for_each(|(entry, source)| entry.assign(source));
    }
}

impl Room<'_> {
    /// Whether all has been allocated, and could be had in one piece too. A system that promises memory
    /// before it is used only refuses a single request that it cannot meet.
    pub(crate) fn suffices(&self) -> bool {
        let mut probe = Vec::<u8>::new();
        !self.has_failed && core::hint::black_box(&mut probe).try_reserve_exact(self.bytes).is_ok()
    }
}

/// The shape of a tree over the members of the size `K`.
pub struct MeasuredTiers<const K: usize, const WIDTH: usize>(Tiers);

// SAFETY: it is its one field, which is `Zeroed` and `Copy`.
unsafe impl<const K: usize, const WIDTH: usize> Zeroed for MeasuredTiers<K, WIDTH> {
    const ZERO: Self = Self(Tiers::ZERO);

    fn allocate(&mut self, room: &mut Room) {
        self.0 = Tiers::of(room.lens[K], WIDTH);
    }
}

impl<const K: usize, const WIDTH: usize> Tiered for MeasuredTiers<K, WIDTH> {
    #[inline(always)]
    fn get(&self) -> &Tiers {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nested_entries_are_allocated_copied_and_freed() {
        let mut room = Room { lens: &[3, 5, 0, usize::MAX], bytes: 0, has_failed: false };
        let mut rows = Heap::<Heap<u64, 1, 1>, 0, 1>::ZERO;
        assert!(rows.as_ref().is_empty());
        rows.allocate(&mut room);
        rows.as_mut()[2].as_mut()[4] = 7;
        let copy = rows.duplicate();
        rows.as_mut()[2].as_mut()[4] = 8;
        assert_eq!(copy.as_ref()[2].as_ref(), [0, 0, 0, 0, 7]);
        Heap::<u64, 2, 1>::ZERO.duplicate().allocate(&mut room);
        assert!(room.suffices());
        Heap::<u64, 3, 1>::ZERO.duplicate().allocate(&mut room);
        assert!(!room.suffices());
    }
}
