//! Building a simulation where it will live, which may be far too large for the stack.
#![allow(unsafe_code)]

use core::mem::MaybeUninit;

#[cfg(feature = "alloc")]
use alloc::boxed::Box;

use super::Simulation;
use super::method::Method;
use crate::kernel::{Error, Settings};
use crate::model::Model;
use crate::storage::Zeroed;

impl<M: Model, K: Method> Simulation<M, K> {
    /// Starts a simulation, as a plain value that uses no heap.
    ///
    /// Its size grows with the model. Use `boxed` or [`Simulation::in_place`] for a model of more
    /// than a hundred states or so, or a thousand under QSS, which could overflow the stack.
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
        K::prepare(&mut sim.engine.integrator);
        sim.engine.set_up(&sim.model, settings.into())?;
        sim.origin.keep(&sim.engine);
        sim.engine.wake()?;
        sim.origin.note_work(&sim.engine);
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
        Self::fill(&mut place, self.model.clone(), Some(self));
        // SAFETY: `fill` has initialized it.
        unsafe { place.assume_init() }
    }

    /// Initializes `place` with `model` and a copy of the rest of `source`, or else with zeros.
    fn fill<'a>(place: &'a mut MaybeUninit<Self>, model: M, source: Option<&Self>) -> &'a mut Self {
        // This stops compiling if the struct gains a field, or one is no longer `Zeroed`.
        fn zeroed(_: &impl Zeroed, _: &impl Zeroed, _: &impl Zeroed) {}
        let _ = |Self { model: _, engine, rivals, origin }: &Self| zeroed(engine, rivals, origin);
        let sim = place.as_mut_ptr();
        // SAFETY: `sim` is aligned, writable and borrowed exclusively, so it cannot overlap `source`.
        // All fields are written, and those but the model are `Copy` and valid when zeroed.
        unsafe {
            (&raw mut (*sim).model).write(model);
            let (engine, origin) = (&raw mut (*sim).engine, &raw mut (*sim).origin);
            let rivals = &raw mut (*sim).rivals;
            if let Some(source) = source {
                engine.copy_from_nonoverlapping(&source.engine, 1);
                rivals.copy_from_nonoverlapping(&source.rivals, 1);
                origin.copy_from_nonoverlapping(&source.origin, 1);
            } else {
                engine.write_bytes(0, 1);
                rivals.write_bytes(0, 1);
                origin.write_bytes(0, 1);
            }
            place.assume_init_mut()
        }
    }
}
