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

// Whatever holds one then has something to drop, and so is cloned. A copy of the bytes of a `T` need not be a `T`.
impl<T> Drop for Late<T> {
    fn drop(&mut self) {}
}

// SAFETY: with this representation the first byte is the variant, and zero is one without fields. It has
// something to drop.
unsafe impl<T: Clone + Send + Sync + 'static> Zeroed for Late<T> {
    const ZERO: Self = Self::Unset;

    fn assign_parts(&mut self, source: &Self) {
        self.clone_from(source);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_with_nothing_to_drop_is_still_cloned() {
        struct Generation(u32);

        impl Clone for Generation {
            fn clone(&self) -> Self {
                Self(self.0 + 1)
            }
        }
        assert!(matches!([Late::Set(Generation(1))].duplicate(), [Late::Set(Generation(2))]));
    }
}
