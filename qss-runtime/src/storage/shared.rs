//! Slices that do not change, and are cheap to clone.

use core::fmt;
use core::ops::Deref;

#[cfg(all(feature = "alloc", not(target_has_atomic = "ptr")))]
use alloc::boxed::Box as Owner;
#[cfg(all(feature = "alloc", target_has_atomic = "ptr"))]
use alloc::sync::Arc as Owner;
#[cfg(feature = "alloc")]
use alloc::vec::Vec;

/// A slice that is static, or that all its clones own together. A target without atomics copies it.
#[derive(Clone)]
pub enum Shared<T: 'static> {
    Static(&'static [T]),
    #[cfg(feature = "alloc")]
    Owned(Owner<Vec<T>>),
}

impl<T> Default for Shared<T> {
    fn default() -> Self {
        Self::Static(&[])
    }
}

#[cfg(feature = "alloc")]
impl<T> From<Vec<T>> for Shared<T> {
    fn from(values: Vec<T>) -> Self {
        Self::Owned(Owner::new(values))
    }
}

impl<T> Deref for Shared<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Static(values) => values,
            #[cfg(feature = "alloc")]
            Self::Owned(values) => values,
        }
    }
}

impl<T: PartialEq> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

/// There may be millions, so it shows the first few.
impl<T: fmt::Debug> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 8;
        let mut list = f.debug_list();
        list.entries(self.iter().take(SHOWN));
        if self.len() > SHOWN {
            list.entry(&format_args!("and {} more", self.len() - SHOWN));
        }
        list.finish()
    }
}
