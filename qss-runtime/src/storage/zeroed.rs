//! Types that are valid when zeroed.
//!
//! A simulation is a plain value that can be far larger than the stack, and safe Rust cannot
//! promise to build a value anywhere else. So all that grows with the model is valid when zeroed,
//! and is filled in through a reference. What has a size that only a run knows is empty when zeroed,
//! and is allocated next.
#![allow(unsafe_code)]

/// A type for which all bytes zero is a value.
///
/// # Safety
///
/// All bytes zero must be a valid value of the type. If it has nothing to drop, a copy of its bytes must
/// be a valid and independent value too.
pub unsafe trait Zeroed: Sized + Send + Sync + 'static {
    /// That value.
    const ZERO: Self;

    /// The same, made when it is wanted. The compiler builds a constant even for code that never runs, however large it is.
    #[inline(always)]
    fn fresh() -> Self {
        // SAFETY: the trait promises that all bytes zero are a value.
        unsafe { core::mem::zeroed() }
    }

    /// Gives each table in it that is on the heap its zeroed entries.
    #[inline(always)]
    fn allocate(&mut self, _: &mut Room) {}

    /// [`Zeroed::assign`] for a type that has something to drop.
    fn assign_parts(&mut self, _: &Self) {}

    /// Makes it a copy of `source`. Nothing passes over the stack.
    #[inline(always)]
    fn assign(&mut self, source: &Self) {
        if const { core::mem::needs_drop::<Self>() } {
            return self.assign_parts(source);
        }
        // SAFETY: the references cannot overlap, and the trait promises that a copy of the bytes will do.
        unsafe { core::ptr::copy_nonoverlapping(source, self, 1) }
    }

    /// A copy.
    #[inline(always)]
    fn duplicate(&self) -> Self {
        if const { core::mem::needs_drop::<Self>() } {
            let mut copy = Self::ZERO;
            copy.assign_parts(self);
            return copy;
        }
        // SAFETY: the trait promises that a copy of the bytes will do.
        unsafe { core::ptr::read(self) }
    }
}

/// The sizes that a run has measured, and how allocating for them has gone.
#[derive(Debug)]
pub struct Room<'a> {
    /// The number of members of each size, by its number.
    pub lens: &'a [usize],
    /// The bytes allocated so far.
    pub bytes: usize,
    /// Whether any allocation has failed.
    pub has_failed: bool,
}

/// Implements [`Zeroed`] for a struct whose fields may own memory, given all of them.
macro_rules! owner {
    ([$($generics:tt)*] $name:ty { $($field:tt),* $(,)? }) => {
        #[allow(unsafe_code)]
        // SAFETY: the struct expression below names every field, and each is `Zeroed`.
        unsafe impl<$($generics)*> $crate::storage::Zeroed for $name {
            const ZERO: Self = Self { $($field: $crate::storage::Zeroed::ZERO),* };

            #[inline]
            fn allocate(&mut self, room: &mut $crate::storage::Room) {
                if const { core::mem::needs_drop::<Self>() } {
                    $($crate::storage::Zeroed::allocate(&mut self.$field, room);)*
                }
            }

            fn assign_parts(&mut self, source: &Self) {
                $($crate::storage::Zeroed::assign(&mut self.$field, &source.$field);)*
            }
        }
    };
}
pub(crate) use owner;

/// Implements [`Zeroed`] and `Copy` for a struct, given all its fields, or for a `#[repr(u8)]` enum without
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
    u16 = 0,
    u32 = 0,
    u64 = 0,
    usize = 0,
    isize = 0,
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

    #[inline]
    fn allocate(&mut self, room: &mut Room) {
        if const { core::mem::needs_drop::<X>() } {
            self.iter_mut().for_each(|element| element.allocate(room));
        }
    }

    fn assign_parts(&mut self, source: &Self) {
        self.iter_mut().zip(source).for_each(|(element, source)| element.assign(source));
    }
}
