//! A value that is not valid when zeroed, in a place that must be.
#![allow(unsafe_code)]

use super::Zeroed;

/// Nothing at first, and then a `T`.
#[derive(Clone, Debug)]
#[repr(u8)]
pub enum Late<T> {
    /// It has not been given.
    Unset = 0,
    /// It has.
    Set(T),
}

// SAFETY: with this representation the first byte is the variant, and zero is one without fields. A `T`
// that can be cloned and has nothing to drop is plain data in every use that is made of this.
unsafe impl<T: Clone + Send + Sync + 'static> Zeroed for Late<T> {
    const ZERO: Self = Self::Unset;

    fn assign_parts(&mut self, source: &Self) {
        self.clone_from(source);
    }
}
