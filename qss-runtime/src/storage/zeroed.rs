//! Types that are valid when zeroed.
//!
//! A simulation is a plain value that can be far larger than the stack, and safe Rust cannot
//! promise to build a value anywhere else. So all that grows with the model is valid when zeroed,
//! and is filled in through a reference.
#![allow(unsafe_code)]

/// A type for which all bytes zero is a value.
///
/// # Safety
///
/// All bytes zero must be a valid value of the type.
pub unsafe trait Zeroed: Copy + Send + Sync + 'static {
    /// That value.
    const ZERO: Self;
}

/// Implements [`Zeroed`] for a struct, given all its fields, or for a `#[repr(u8)]` enum without
/// fields, given the variant that is zero. Neither compiles unless the claim is true.
macro_rules! zeroed {
    ([$($generics:tt)*] $name:ty { $($field:tt),* $(,)? }) => {
        impl<$($generics)*> Copy for $name {}
        impl<$($generics)*> Clone for $name {
            fn clone(&self) -> Self {
                *self
            }
        }
        #[allow(unsafe_code)]
        // SAFETY: the struct expression below names every field, and each is `Zeroed`.
        unsafe impl<$($generics)*> $crate::storage::Zeroed for $name {
            const ZERO: Self = Self { $($field: $crate::storage::Zeroed::ZERO),* };
        }
    };
    (enum $name:ident :: $zero:ident) => {
        const _: () = assert!($name::$zero as u8 == 0 && size_of::<$name>() == 1);
        #[allow(unsafe_code)]
        // SAFETY: the enum is one byte, and that byte is zero in the variant named.
        unsafe impl $crate::storage::Zeroed for $name {
            const ZERO: Self = Self::$zero;
        }
    };
}
pub(crate) use zeroed;

macro_rules! primitives {
    ($($name:ty = $zero:expr),*) => {$(
        // SAFETY: zero bytes are the number zero, `false`, or nothing at all.
        unsafe impl Zeroed for $name {
            const ZERO: Self = $zero;
        }
    )*};
}
primitives!(
    f32 = 0.0,
    f64 = 0.0,
    u8 = 0,
    i8 = 0,
    u32 = 0,
    u64 = 0,
    usize = 0,
    bool = false,
    () = ()
);

// SAFETY: it has no bytes.
unsafe impl<X: Send + Sync + 'static> Zeroed for core::marker::PhantomData<X> {
    const ZERO: Self = Self;
}

// SAFETY: an array is its elements and nothing else.
unsafe impl<X: Zeroed, const N: usize> Zeroed for [X; N] {
    const ZERO: Self = [X::ZERO; N];
}
