//! Where a table, a queue or an agenda has its entries: in memory of its own, or in another's.
//!
//! One that owns its entries has its size in its type. What it lends does not, so the code that works on
//! that is compiled once for all models.

use core::borrow::BorrowMut;
use core::marker::PhantomData;

use super::size::Tiers;
use super::{Size, Tiered, UNKNOWN, Zeroed, queue};

/// The types that hold the entries. See [`Size`] for each.
pub trait Memory {
    const MOST: usize;
    const IS_FIXED: bool;
    type Each<X: Zeroed>: AsRef<[X]> + AsMut<[X]>;
    type Tree: AsRef<[[f64; queue::WIDTH]]> + AsMut<[[f64; queue::WIDTH]]>;
    type Bits: AsRef<[u64]> + AsMut<[u64]>;
    type Tiers<const WIDTH: usize>: Tiered;
    /// A single number.
    type Word: BorrowMut<usize>;
}

impl<S: Size> Memory for S {
    const MOST: usize = <S as Size>::MOST;
    const IS_FIXED: bool = <S as Size>::IS_FIXED;
    type Each<X: Zeroed> = <S as Size>::Each<X>;
    type Tree = <S as Size>::Tree;
    type Bits = <S as Size>::Bits;
    type Tiers<const WIDTH: usize> = <S as Size>::Tiers<WIDTH>;
    type Word = usize;
}

/// The memory of an owner of any size.
pub struct Borrowed<'a>(PhantomData<&'a ()>);

impl<'a> Memory for Borrowed<'a> {
    const MOST: usize = UNKNOWN;
    const IS_FIXED: bool = false;
    type Each<X: Zeroed> = &'a mut [X];
    type Tree = &'a mut [[f64; queue::WIDTH]];
    type Bits = &'a mut [u64];
    type Tiers<const WIDTH: usize> = &'a Tiers;
    type Word = &'a mut usize;
}

impl Tiered for &Tiers {
    #[inline(always)]
    fn get(&self) -> &Tiers {
        self
    }
}

/// Does what [`owner`](super::owner) does for a struct of tables with one size, and lets it lend them all.
macro_rules! lender {
    ($name:ident { $($field:ident),* }) => {
        $crate::storage::owner!([S: $crate::storage::Size] $name<S> { $($field),* });

        impl<S: $crate::storage::Memory> $name<S> {
            #[inline(always)]
            pub fn lend(&mut self) -> $name<$crate::storage::Borrowed<'_>> {
                $name { $($field: self.$field.lend()),* }
            }
        }
    };
}
pub(crate) use lender;
