//! Watching a run as it goes.

use crate::model::MAX_ORDER;
use crate::name::Name;
use crate::poly;
use crate::real::Real;

/// Sees every polynomial segment and event of
/// [`Simulation::advance_with`](crate::Simulation::advance_with), in the order of time.
///
/// ```
/// use qss_runtime::prelude::*;
/// use qss_runtime::{Observer, Segment};
///
/// qss_model! {
///     model Decay { state x = 1; der(x) = -x; }
/// }
///
/// struct Lowest(f64);
///
/// impl Observer for Lowest {
///     fn segment(&mut self, segment: &Segment) {
///         self.0 = self.0.min(segment.x(segment.start()));
///     }
/// }
///
/// let mut sim = Simulation::new(Decay::default(), Qss2, Tolerance { rel: 1e-4, abs: 1e-6 })?;
/// let mut lowest = Lowest(1.0);
/// sim.advance_with(1.0, &mut lowest)?;
/// assert!(lowest.0 < 0.4);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
#[allow(unused_variables)]
pub trait Observer<T: Real = f64> {
    /// A state follows a new polynomial, until its next segment. Each call of `advance_with`
    /// begins with the present segment of every state.
    fn segment(&mut self, segment: &Segment<T>) {}

    /// The quantized state changes. Its new segment follows.
    fn step(&mut self, time: f64, state: Name) {}

    /// A `when` or an `every` has fired, with a label or without.
    fn event(&mut self, time: f64, event: Name) {}
}

/// A piece of a state's trajectory.
#[derive(Clone, Copy, Debug)]
pub struct Segment<T = f64> {
    pub(crate) state: Name,
    pub(crate) start: f64,
    pub(crate) order: usize,
    pub(crate) x: [T; MAX_ORDER + 1],
    pub(crate) q: [T; MAX_ORDER],
    pub(crate) quantum: T,
}

impl<T: Real> Segment<T> {
    /// The state.
    pub fn state(&self) -> Name {
        self.state
    }

    /// The time at which the segment begins.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The state's value at `time`.
    pub fn x(&self, time: f64) -> T {
        poly::value(&self.x, self.order + 1, T::of(time - self.start))
    }

    /// The quantized state's value at `time`.
    pub fn q(&self, time: f64) -> T {
        poly::value(&self.q, self.order, T::of(time - self.start))
    }

    /// The state as a polynomial of the time since [`Segment::start`], the constant first.
    pub fn x_coefficients(&self) -> &[T] {
        &self.x[..=self.order]
    }

    /// The quantized state likewise. It has one coefficient less.
    pub fn q_coefficients(&self) -> &[T] {
        &self.q[..self.order]
    }

    /// The state's quantum.
    pub fn quantum(&self) -> T {
        self.quantum
    }
}

/// An observer as the engine sees it: one that is absent leaves no code behind.
pub(crate) trait Probe<T: Real> {
    /// Whether there is an observer.
    const PRESENT: bool;
    /// Calls `tell` with the observer, if there is one.
    fn tell(&mut self, tell: impl FnOnce(&mut Self::Observer));
    /// The observer's type.
    type Observer: Observer<T> + ?Sized;
}

/// No observer.
pub(crate) struct Unobserved;

impl<T: Real> Observer<T> for Unobserved {}

impl<T: Real> Probe<T> for Unobserved {
    const PRESENT: bool = false;
    type Observer = Self;
    #[inline(always)]
    fn tell(&mut self, _: impl FnOnce(&mut Self)) {}
}

impl<T: Real, O: Observer<T> + ?Sized> Probe<T> for &mut O {
    const PRESENT: bool = true;
    type Observer = O;
    #[inline(always)]
    fn tell(&mut self, tell: impl FnOnce(&mut O)) {
        tell(self);
    }
}
