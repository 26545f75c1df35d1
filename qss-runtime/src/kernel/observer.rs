//! Watching a run as it goes.

#[cfg(feature = "alloc")]
use crate::math::Scalar;
use crate::math::dense::{ROWS, Scaled};
use crate::math::{Real, poly};
use crate::model::{MAX_ORDER, Name};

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

    /// A state takes a step. Its new segment follows.
    fn step(&mut self, time: f64, state: Name) {}

    /// A `when`, an `every` or an `at` has fired, with a label or without.
    fn event(&mut self, time: f64, event: Name) {}
}

/// A piece of a state's trajectory. Under a method that does not quantize, q is x.
#[derive(Clone, Copy, Debug)]
pub struct Segment<T = f64> {
    pub(crate) state: Name,
    pub(crate) start: f64,
    pub(crate) quantum: T,
    pub(crate) shape: Shape<T>,
}

/// The polynomials of a segment.
#[derive(Clone, Copy, Debug)]
#[allow(clippy::large_enum_variant)]
pub enum Shape<T> {
    Quantized {
        order: usize,
        x: [T; MAX_ORDER + 1],
        q: [T; MAX_ORDER],
    },
    /// One of high degree, which is also given in a form whose coefficients cannot overflow.
    Dense {
        x: [T; ROWS],
        scaled: Scaled,
    },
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
        match &self.shape {
            Shape::Quantized { order, x, .. } => {
                poly::value(x, order + 1, T::of(time - self.start))
            }
            Shape::Dense { scaled, .. } => T::of(scaled.value(time - self.start)),
        }
    }

    /// The quantized state's value at `time`.
    pub fn q(&self, time: f64) -> T {
        match &self.shape {
            Shape::Quantized { order, q, .. } => poly::value(q, *order, T::of(time - self.start)),
            Shape::Dense { .. } => self.x(time),
        }
    }

    /// The state as a polynomial of the time since [`Segment::start`], the constant first. Those of
    /// high degree can overflow an `f32`, which [`Segment::x`] does not.
    pub fn x_coefficients(&self) -> &[T] {
        match &self.shape {
            Shape::Quantized { order, x, .. } => &x[..=*order],
            Shape::Dense { x, scaled } => &x[..=scaled.polynomial.degree],
        }
    }

    /// The quantized state likewise. Under QSS it has one coefficient less.
    pub fn q_coefficients(&self) -> &[T] {
        match &self.shape {
            Shape::Quantized { order, q, .. } => &q[..*order],
            Shape::Dense { .. } => self.x_coefficients(),
        }
    }

    /// The state's quantum, or the error that its step may have.
    pub fn quantum(&self) -> T {
        self.quantum
    }

    /// The first three coefficients of q.
    #[cfg(feature = "alloc")]
    pub(crate) fn parabola(&self) -> [T; MAX_ORDER] {
        core::array::from_fn(|k| self.q_coefficients().get(k).copied().unwrap_or(T::ZERO))
    }

    /// For how long x stays within a quantum of a `parabola`, or infinity if that is all of `span`.
    #[cfg(feature = "alloc")]
    pub(crate) fn time_near(&self, parabola: [T; MAX_ORDER], span: f64) -> f64 {
        let Shape::Dense { scaled: Scaled { mut polynomial, rate }, .. } = self.shape else {
            return f64::INFINITY;
        };
        // At rest there is no scale, and any will do.
        let (rate, quantum) = (if rate > 0.0 { rate } else { 1.0 }, self.quantum.wide());
        let [value, slope, bend] = parabola.map(Scalar::wide);
        for (term, own) in
            polynomial.terms.iter_mut().zip([value, slope / rate, bend / rate / rate])
        {
            *term -= own;
        }
        if polynomial.terms[0].abs() >= quantum {
            return 0.0;
        }
        let leave = |heading: f64| {
            polynomial.beyond(heading, heading * quantum).first_rise((span * rate).lesser(f64::MAX))
        };
        leave(1.0).lesser(leave(-1.0)) / rate
    }
}

/// An observer as the engine sees it: one that is absent leaves no code behind.
pub trait Probe<T: Real> {
    /// Whether there is an observer.
    const PRESENT: bool;
    /// Calls `tell` with the observer, if there is one.
    fn tell(&mut self, tell: impl FnOnce(&mut dyn Observer<T>));
}

/// No observer.
pub struct Unobserved;

impl<T: Real> Probe<T> for Unobserved {
    const PRESENT: bool = false;
    #[inline(always)]
    fn tell(&mut self, _: impl FnOnce(&mut dyn Observer<T>)) {}
}

impl<T: Real> Probe<T> for &mut dyn Observer<T> {
    const PRESENT: bool = true;
    #[inline(always)]
    fn tell(&mut self, tell: impl FnOnce(&mut dyn Observer<T>)) {
        tell(&mut **self);
    }
}

/// Any observer as one with a size, so that all share one copy of the engine's code.
pub struct Observed<'a, O: ?Sized>(pub &'a mut O);

impl<T: Real, O: Observer<T> + ?Sized> Observer<T> for Observed<'_, O> {
    fn segment(&mut self, segment: &Segment<T>) {
        self.0.segment(segment);
    }
    fn step(&mut self, time: f64, state: Name) {
        self.0.step(time, state);
    }
    fn event(&mut self, time: f64, event: Name) {
        self.0.event(time, event);
    }
}
