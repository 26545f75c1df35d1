//! Watching a run as it goes.

#[cfg(feature = "alloc")]
use crate::math::Scalar;
use crate::math::dense::{ROWS, Scaled};
use crate::math::{Real, poly};
use crate::model::{MAX_ORDER, Name, StateId};
use crate::storage::{Agenda, Memory, lender};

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
    pub(crate) polynomials: Polynomials<T>,
}

/// The polynomials of a segment.
#[derive(Clone, Copy, Debug)]
#[allow(clippy::large_enum_variant)]
pub enum Polynomials<T> {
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
        match &self.polynomials {
            Polynomials::Quantized { order, x, .. } => {
                poly::value(x, order + 1, T::of(time - self.start))
            }
            Polynomials::Dense { scaled, .. } => T::of(scaled.value(time - self.start)),
        }
    }

    /// The quantized state's value at `time`.
    pub fn q(&self, time: f64) -> T {
        match &self.polynomials {
            Polynomials::Quantized { order, q, .. } => {
                poly::value(q, *order, T::of(time - self.start))
            }
            Polynomials::Dense { .. } => self.x(time),
        }
    }

    /// The state as a polynomial of the time since [`Segment::start`], the constant first. Those of
    /// high degree can overflow an `f32`, which [`Segment::x`] does not.
    pub fn x_coefficients(&self) -> &[T] {
        match &self.polynomials {
            Polynomials::Quantized { order, x, .. } => &x[..=*order],
            Polynomials::Dense { x, scaled } => &x[..=scaled.polynomial.degree],
        }
    }

    /// The quantized state likewise. Under QSS it has one coefficient less.
    pub fn q_coefficients(&self) -> &[T] {
        match &self.polynomials {
            Polynomials::Quantized { order, q, .. } => &q[..*order],
            Polynomials::Dense { .. } => self.x_coefficients(),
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
        let Polynomials::Dense { scaled: Scaled { mut polynomial, rate }, .. } = self.polynomials
        else {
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
        polynomial.first_exit(quantum, span * rate) / rate
    }
}

/// What has happened to the `S` states since an observer was last told, which is after each transition.
pub struct News<S: Memory> {
    /// Those that follow a new polynomial, and those of them that have taken a step.
    pub renewed: Agenda<S>,
    pub stepped: Agenda<S>,
}

lender!(News { renewed, stepped });

impl<S: Memory> News<S> {
    #[cold]
    pub fn note(&mut self, id: StateId, has_stepped: bool) {
        self.renewed.insert(id.0);
        if has_stepped {
            self.stepped.insert(id.0);
        }
    }
}
