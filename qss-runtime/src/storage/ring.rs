//! Double-ended queues of numbers, for what a run must remember for a while.

use core::ops::{Index, IndexMut};

/// There is no room for more.
#[derive(Clone, Copy, Debug)]
pub struct Full;

/// With `alloc` it is on the heap and grows. Without, it is inline and holds `N` numbers.
pub struct Ring<const N: usize> {
    #[cfg(feature = "alloc")]
    entries: super::Late<alloc::vec::Vec<f64>>,
    #[cfg(not(feature = "alloc"))]
    entries: [f64; N],
    first: usize,
    len: usize,
}

super::owner!([const N: usize] Ring<N> { entries, first, len });

#[cfg(feature = "alloc")]
impl<const N: usize> Ring<N> {
    fn room(&self) -> &[f64] {
        if let super::Late::Set(entries) = &self.entries { entries } else { &[] }
    }

    fn room_mut(&mut self) -> &mut [f64] {
        if let super::Late::Set(entries) = &mut self.entries { entries } else { &mut [] }
    }

    #[cold]
    fn grow(&mut self, least: usize) -> Result<(), Full> {
        let (mut entries, room) = (alloc::vec::Vec::new(), least.next_power_of_two());
        entries.try_reserve_exact(room).map_err(|_| Full)?;
        entries.extend((0..self.len).map(|at| self[at]));
        entries.resize(room, 0.0);
        (self.entries, self.first) = (super::Late::Set(entries), 0);
        Ok(())
    }
}

#[cfg(not(feature = "alloc"))]
impl<const N: usize> Ring<N> {
    fn room(&self) -> &[f64] {
        const { assert!(N.is_power_of_two()) };
        &self.entries
    }

    fn room_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    fn grow(&mut self, _: usize) -> Result<(), Full> {
        Err(Full)
    }
}

impl<const N: usize> Ring<N> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, at: usize) -> Option<f64> {
        (at < self.len).then(|| self[at])
    }

    /// Puts some `numbers` in place of the last `count`. If it fails, nothing has changed.
    pub fn replace_last(&mut self, count: usize, numbers: &[f64]) -> Result<(), Full> {
        let (start, end) = (self.len - count, self.len - count + numbers.len());
        if end > self.room().len() {
            self.grow(end)?;
        }
        self.len = end;
        (start..end).zip(numbers).for_each(|(at, &number)| self[at] = number);
        Ok(())
    }

    #[inline]
    pub fn drop_last(&mut self) {
        self.len -= 1;
    }

    #[inline]
    pub fn drop_first(&mut self, count: usize) {
        (self.first, self.len) = (self.place(count), self.len - count);
    }

    #[inline]
    fn place(&self, at: usize) -> usize {
        (self.first + at) & self.room().len().wrapping_sub(1)
    }
}

impl<const N: usize> Index<usize> for Ring<N> {
    type Output = f64;
    #[inline]
    fn index(&self, at: usize) -> &f64 {
        &self.room()[self.place(at)]
    }
}

impl<const N: usize> IndexMut<usize> for Ring<N> {
    #[inline]
    fn index_mut(&mut self, at: usize) -> &mut f64 {
        let place = self.place(at);
        &mut self.room_mut()[place]
    }
}
