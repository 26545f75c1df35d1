//! Building a simulation where it will live, which may be far too large for the stack.
#![allow(unsafe_code)]

use core::mem::MaybeUninit;

#[cfg(feature = "alloc")]
use alloc::boxed::Box;

use super::Simulation;
use super::method::Method;
use crate::integrate::groups::Policy;
use crate::kernel::{Error, Settings, Stepping};
use crate::model::Model;
use crate::storage::Zeroed;

impl<M: Model, K: Method> Simulation<M, K> {
    /// Starts a simulation, as a plain value that uses no heap unless a size is a field.
    ///
    /// Its size grows with the model. Use `boxed` or [`Simulation::in_place`] for a model of more
    /// than a hundred states or so, or a thousand under QSS, which could overflow the stack.
    ///
    /// # Errors
    ///
    /// If a setting or a field of the model is unusable, or the model cannot be evaluated at the start.
    pub fn new(model: M, method: K, settings: impl Into<Settings>) -> Result<Self, Error> {
        let mut place = MaybeUninit::uninit();
        Self::in_place(&mut place, model, method, settings)?;
        // SAFETY: `in_place` has initialized it, and nothing else reads or drops it. A move would cost a debug build a copy.
        Ok(unsafe { place.assume_init_read() })
    }

    /// Starts a simulation on the heap, without building it on the stack first.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::new`].
    #[cfg(feature = "alloc")]
    pub fn boxed(model: M, method: K, settings: impl Into<Settings>) -> Result<Box<Self>, Error> {
        let settings = settings.into();
        let mut place = Self::room(settings.start)?;
        Self::in_place(&mut place, model, method, settings)?;
        // SAFETY: `in_place` has initialized it.
        Ok(unsafe { place.assume_init() })
    }

    /// Starts a simulation in memory that the caller provides, such as a `static`. It is never dropped
    /// there, so what a model with a `size` or a `graph` allocates is not freed.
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
        match Self::zeroed(place, model).start(settings.into()) {
            // SAFETY: it has just been initialized.
            Ok(()) => Ok(unsafe { place.assume_init_mut() }),
            Err(error) => {
                // SAFETY: likewise, and the caller is not told so.
                unsafe { place.assume_init_drop() };
                Err(error)
            }
        }
    }

    #[inline]
    fn start(&mut self, settings: Settings) -> Result<(), Error> {
        self.set_up(settings)?;
        let Self { engine, origin, .. } = self;
        origin.keep(engine);
        engine.wake()?;
        origin.note_work(engine);
        Ok(())
    }

    /// Gives a zeroed one its room, its settings and its initial values.
    #[inline]
    pub(super) fn set_up(&mut self, settings: Settings) -> Result<(), Error> {
        let Self { model, engine, standby, origin } = self;
        #[cfg(feature = "alloc")]
        if const { M::HAS_SIZES } {
            let allocate = |lens: &[usize]| {
                let mut room = crate::storage::Room { lens, bytes: 0, has_failed: false };
                engine.allocate(&mut room);
                standby.allocate(&mut room);
                origin.allocate(&mut room);
                room.suffices()
            };
            model.measure(allocate).map_err(Error::refused)?;
        }
        let _ = (standby, origin);
        K::prepare(&mut engine.integrator);
        let stepping = match K::POLICY {
            None if M::LAYOUT.has_sparse_block => return Err(Error::Method {}),
            None => Stepping::Quantized,
            Some(Policy::Series) => Stepping::Taylor,
            Some(Policy::Implicit) => Stepping::Rodas5p,
            Some(Policy::Adaptive) => Stepping::Auto,
        };
        engine.set_up(model, settings, stepping)
    }

    /// A checkpoint on the heap. Unlike `clone`, it does not pass through the stack.
    #[cfg(feature = "alloc")]
    #[must_use]
    pub fn clone_boxed(&self) -> Box<Self>
    where
        M: Clone,
    {
        let mut copy = Self::zeroed_box(Box::new_uninit(), self.model.clone());
        copy.engine.assign(&self.engine);
        copy.standby.assign(&self.standby);
        copy.origin.assign(&self.origin);
        copy
    }

    /// Room on the heap for one that is to start at a `time`.
    #[cfg(feature = "alloc")]
    pub(super) fn room(time: f64) -> Result<Box<MaybeUninit<Self>>, Error> {
        // SAFETY: a simulation has a clock, so its size is not zero.
        let place = unsafe { alloc::alloc::alloc(core::alloc::Layout::new::<Self>()) };
        // SAFETY: it is from the global allocator, with the layout of its type, and needs no value.
        (!place.is_null())
            .then(|| unsafe { Box::from_raw(place.cast()) })
            .ok_or(Error::Memory { time })
    }

    /// One with `model`, and zeros for the rest.
    #[cfg(feature = "alloc")]
    pub(super) fn zeroed_box(mut place: Box<MaybeUninit<Self>>, model: M) -> Box<Self> {
        Self::zeroed(&mut place, model);
        // SAFETY: `zeroed` has initialized it.
        unsafe { place.assume_init() }
    }

    /// Initializes `place` with `model`, and the rest with zeros.
    fn zeroed(place: &mut MaybeUninit<Self>, model: M) -> &mut Self {
        // This stops compiling if the struct gains a field, or one is no longer `Zeroed`.
        fn zeroed(_: &impl Zeroed, _: &impl Zeroed, _: &impl Zeroed) {}
        let _ = |Self { model: _, engine, standby, origin }: &Self| zeroed(engine, standby, origin);
        let sim = place.as_mut_ptr();
        // SAFETY: `sim` is aligned, writable and borrowed exclusively. All fields are written, and those
        // but the model are valid when zeroed.
        unsafe {
            (&raw mut (*sim).model).write(model);
            (&raw mut (*sim).engine).write_bytes(0, 1);
            (&raw mut (*sim).standby).write_bytes(0, 1);
            (&raw mut (*sim).origin).write_bytes(0, 1);
            place.assume_init_mut()
        }
    }
}
