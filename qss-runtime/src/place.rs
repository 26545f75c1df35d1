//! Building a simulation where it will live.
//!
//! A simulation is a plain value that can be far larger than the stack, and safe Rust cannot
//! promise to build a value anywhere else. So all that grows with the model is valid when zeroed,
//! and is filled in through a reference.
#![allow(unsafe_code)]

use core::mem::MaybeUninit;

#[cfg(feature = "alloc")]
use alloc::boxed::Box;

use crate::engine::Engine;
use crate::error::Error;
use crate::method::Method;
use crate::model::Model;
use crate::settings::Settings;
use crate::simulation::Simulation;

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
    ([$($generics:tt)*] $name:ty { $($field:ident),* $(,)? }) => {
        impl<$($generics)*> Copy for $name {}
        impl<$($generics)*> Clone for $name {
            fn clone(&self) -> Self {
                *self
            }
        }
        #[allow(unsafe_code)]
        // SAFETY: the struct expression below names every field, and each is `Zeroed`.
        unsafe impl<$($generics)*> $crate::place::Zeroed for $name {
            const ZERO: Self = Self { $($field: $crate::place::Zeroed::ZERO),* };
        }
    };
    (enum $name:ident :: $zero:ident) => {
        const _: () = assert!($name::$zero as u8 == 0 && size_of::<$name>() == 1);
        #[allow(unsafe_code)]
        // SAFETY: the enum is one byte, and that byte is zero in the variant named.
        unsafe impl $crate::place::Zeroed for $name {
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
    u64 = 0,
    usize = 0,
    bool = false,
    () = ()
);

// SAFETY: an array is its elements and nothing else.
unsafe impl<X: Zeroed, const N: usize> Zeroed for [X; N] {
    const ZERO: Self = [X::ZERO; N];
}

impl<M: Model, K: Method> Simulation<M, K> {
    /// Starts a simulation, as a plain value that uses no heap.
    ///
    /// Its size grows with the model. Use `boxed` or [`Simulation::in_place`] for a model of more
    /// than a thousand states or so, which could overflow the stack.
    ///
    /// # Errors
    ///
    /// If a setting or a parameter is unusable, or the model cannot be evaluated at the start.
    pub fn new(model: M, method: K, settings: impl Into<Settings>) -> Result<Self, Error> {
        let mut place = MaybeUninit::uninit();
        Self::in_place(&mut place, model, method, settings)?;
        // SAFETY: `in_place` has initialized it.
        Ok(unsafe { place.assume_init() })
    }

    /// Starts a simulation on the heap, without building it on the stack first.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::new`].
    #[cfg(feature = "alloc")]
    pub fn boxed(model: M, method: K, settings: impl Into<Settings>) -> Result<Box<Self>, Error> {
        let mut place = Box::new_uninit();
        Self::in_place(&mut place, model, method, settings)?;
        // SAFETY: `in_place` has initialized it.
        Ok(unsafe { place.assume_init() })
    }

    /// Starts a simulation in memory that the caller provides, such as a `static`.
    ///
    /// ```
    /// # use qss_runtime::prelude::*;
    /// # qss_model! { model Decay { state x = 1; der(x) = -x; } }
    /// let mut place = core::mem::MaybeUninit::uninit();
    /// let tolerance = Tolerance { rel: 1e-6, abs: 1e-9 };
    /// let sim = Simulation::in_place(&mut place, Decay::default(), Qss3, tolerance)?;
    /// sim.advance_to(1.0)?;
    /// # Ok::<(), qss_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Simulation::new`].
    pub fn in_place(
        place: &mut MaybeUninit<Self>,
        model: M,
        method: K,
        settings: impl Into<Settings>,
    ) -> Result<&mut Self, Error> {
        let _ = method;
        let sim = Self::fill(place, model, None);
        sim.engine.begin(&sim.model, settings.into())?;
        Ok(sim)
    }

    /// A checkpoint on the heap. Unlike `clone`, it does not pass through the stack.
    #[cfg(feature = "alloc")]
    #[must_use]
    pub fn clone_boxed(&self) -> Box<Self>
    where
        M: Clone,
    {
        let mut place = Box::new_uninit();
        Self::fill(&mut place, self.model.clone(), Some(&self.engine));
        // SAFETY: `fill` has initialized it.
        unsafe { place.assume_init() }
    }

    /// Initializes `place` with a copy of `engine`, or with a zeroed one.
    fn fill<'a>(
        place: &'a mut MaybeUninit<Self>,
        model: M,
        engine: Option<&Engine<M, K>>,
    ) -> &'a mut Self {
        // This stops compiling if the struct gains a field, or the engine is no longer `Zeroed`.
        fn zeroed(_: &impl Zeroed) {}
        let _ = |Self { model: _, engine }: &Self| zeroed(engine);
        let sim = place.as_mut_ptr();
        // SAFETY: `sim` is aligned, writable and borrowed exclusively, so it cannot overlap
        // `engine`. Both fields are written, and an engine is `Copy` and valid when zeroed.
        unsafe {
            (&raw mut (*sim).model).write(model);
            match engine {
                Some(engine) => (&raw mut (*sim).engine).copy_from_nonoverlapping(engine, 1),
                None => (&raw mut (*sim).engine).write_bytes(0, 1),
            }
            place.assume_init_mut()
        }
    }
}
