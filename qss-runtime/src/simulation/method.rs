//! The methods: each is a name for an integrator and its settings.

use core::fmt::Debug;

use crate::batch::Divisible;
use crate::engine::Engine;
use crate::integrate::auto::AutoEngine;
use crate::integrate::groups::families::{Adaptive, Backward, Implicit, SeriesOnly};
use crate::integrate::groups::{Groups, Policy};
use crate::integrate::qss::rule::{
    CHEBYSHEV_2, Cell, Explicit, Extended, LEGENDRE_2, LEGENDRE_3, Meeting, Perturbed, power,
};
use crate::integrate::qss::{Qss, Rule};
use crate::math::Scalar;
use crate::math::dense::MAX_DEGREE;
use crate::model::{Model, StateId};
use crate::storage::{Empty, Size};

/// An integration method, such as [`Auto`] or [`Qss3`]. This trait is sealed.
pub trait Method: Scheme + Copy + Default + Debug + Send + Sync + 'static {
    /// The order of the method. Steps grow as the tolerance to the power `-1 / ORDER`. [`Taylor`] and
    /// [`Auto`] choose their order by the tolerance, and this is the highest.
    const ORDER: usize = Self::DEGREE;
}

/// The part of [`Method`] that a simulation uses.
pub trait Scheme {
    /// See [`Method::ORDER`].
    const DEGREE: usize;
    /// How it perturbs the equations, if it quantizes them.
    const BAND: Option<Band> = None;
    /// Its integrator.
    type Integrator<M: Model>: Divisible<M>;
    /// One if QSS may take the run over from that, else none.
    type Standby<M: Model>: Size;
    /// Which steps it takes, if it steps groups.
    const POLICY: Option<Policy> = None;

    /// Its engine as one that QSS can take over from.
    fn groups<M: Model>(_: &mut Engine<M, Self::Integrator<M>>) -> Option<&mut AutoEngine<M>> {
        None
    }
    /// Prepares a zeroed integrator.
    fn prepare<M: Model>(_: &mut Self::Integrator<M>) {}
    /// The relative tolerance of a state, if the method has a [`Scheme::BAND`].
    fn rel<M: Model>(_: &Self::Integrator<M>, _: StateId) -> f64 {
        0.0
    }
}

/// How a method of QSS perturbs the equations.
#[derive(Clone, Copy)]
pub struct Band {
    /// The most that x and q differ by, in quanta.
    pub width: f64,
    /// Whether a state can be held still.
    pub holds: bool,
}

/// All states step together by their Taylor series, whose degree follows the tolerance.
///
/// It is the fastest method for models that are smooth and not stiff, and for small errors. The
/// [`Tolerance`](crate::Tolerance) bounds the error of one step. Independent units each step on their
/// own clock.
///
/// ```
/// use qss_runtime::prelude::*;
///
/// qss_model! {
///     model Spring { state x = 1; state v = 0; der(x) = v; der(v) = -x; }
/// }
/// let mut sim = Simulation::new(Spring::default(), Taylor, Tolerance { rel: 1e-14, abs: 1e-14 })?;
/// sim.advance_to(10.0)?;
/// assert!((sim.get(Spring::x) - 10_f64.cos()).abs() < 1e-13);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Taylor;

impl Method for Taylor {}

impl Scheme for Taylor {
    const DEGREE: usize = MAX_DEGREE;
    const POLICY: Option<Policy> = Some(Policy::Series);
    type Integrator<M: Model> = Groups<M, SeriesOnly>;
    type Standby<M: Model> = Empty;
}

/// All states step together by a Rosenbrock method of order five, which is L-stable (Steinebach 2023).
///
/// It is for stiff models, wherever in the Jacobian the stiffness lies. The
/// [`Tolerance`](crate::Tolerance) bounds the error of one step, between its ends too. The first step
/// after a jump or a crossing is a Taylor series, as are those along a sliding switch.
///
/// From 18 states on, it has sparse factors on the heap where those are cheaper than dense ones or a band.
///
/// ```
/// use qss_runtime::prelude::*;
///
/// qss_model! {
///     model Follower { state y = 0; der(y) = -1e9 * (y - sin(t)) + cos(t); }
/// }
/// let mut sim = Simulation::new(Follower::default(), Rodas5p, Tolerance { rel: 1e-6, abs: 1e-6 })?;
/// sim.advance_to(10.0)?;
/// assert!((sim.get(Follower::y) - 10_f64.sin()).abs() < 2e-6 && sim.stats().steps < 200);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rodas5p;

impl Method for Rodas5p {}

impl Scheme for Rodas5p {
    const DEGREE: usize = 5;
    const POLICY: Option<Policy> = Some(Policy::Implicit);
    type Integrator<M: Model> = Groups<M, Implicit>;
    type Standby<M: Model> = Empty;
}

/// All states step together by the backward differentiation formulas, of orders one to six.
///
/// It is for large stiff models, since its factors serve for many steps. Where they would cost more than evaluations
/// alone, as on a grid, it does without. The [`Tolerance`](crate::Tolerance) gives about the error that it does under
/// [`Rodas5p`], which steps units and whatever else these formulas are unfit for.
///
/// ```
/// use qss_runtime::prelude::*;
///
/// qss_model! {
///     model Follower { state y = 0; der(y) = -1e9 * (y - sin(t)) + cos(t); }
/// }
/// let mut sim = Simulation::new(Follower::default(), Bdf, Tolerance { rel: 1e-6, abs: 1e-6 })?;
/// sim.advance_to(10.0)?;
/// assert!((sim.get(Follower::y) - 10_f64.sin()).abs() < 1e-6 && sim.stats().steps < 400);
/// # Ok::<(), qss_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bdf;

impl Method for Bdf {}

impl Scheme for Bdf {
    const DEGREE: usize = 6;
    const POLICY: Option<Policy> = Some(Policy::Implicit);
    type Integrator<M: Model> = Groups<M, Backward>;
    type Standby<M: Model> = Empty;
}

/// Chooses among [`Taylor`], a Runge-Kutta pair, [`Rodas5p`], [`Bdf`] and QSS as the run goes. It is the method to start with.
///
/// It takes implicit steps while a model is stiff, and QSS while a large one is active in few of its
/// states. The choice goes by structure and counts, never by a clock, so a run gives the same bits
/// everywhere. [`Simulation::report`](crate::Simulation::report) says what was taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Auto;

impl Method for Auto {}

impl Scheme for Auto {
    const DEGREE: usize = MAX_DEGREE;
    const POLICY: Option<Policy> = Some(Policy::Adaptive);
    type Integrator<M: Model> = Groups<M, Adaptive>;
    type Standby<M: Model> = M::IfLarge;

    fn groups<M: Model>(engine: &mut AutoEngine<M>) -> Option<&mut AutoEngine<M>> {
        Some(engine)
    }
}

macro_rules! qss {
    ($($(#[$doc:meta])* $name:ident: $rule:ty = $value:expr;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name;

        impl Method for $name {}

        impl Scheme for $name {
            const DEGREE: usize = <$rule>::N;
            const BAND: Option<Band> = Some(Band { width: <$rule>::BAND, holds: <$rule>::HOLDS });
            type Integrator<M: Model> = Qss<M, $rule>;
            type Standby<M: Model> = Empty;

            fn prepare<M: Model>(integrator: &mut Qss<M, $rule>) {
                integrator.rule = $value;
            }

            fn rel<M: Model>(integrator: &Qss<M, $rule>, id: StateId) -> f64 {
                integrator.states[id].quantizer.rel.wide()
            }
        }
    )*};
}

qss! {
    /// First-order QSS: q is piecewise constant (Kofman and Junco 2001).
    Qss1: Explicit<1> = Explicit {};
    /// Second-order QSS: q is piecewise linear (Kofman 2002).
    Qss2: Explicit<2> = Explicit {};
    /// Third-order QSS: q is piecewise parabolic. The usual QSS for a model that is not stiff.
    Qss3: Explicit<3> = Explicit {};
    /// First-order QSS with perturbation control (Kofman and Zeigler 2005, eq. 40).
    ///
    /// The equations read q shifted by a quantum, against the integral of the perturbation so far.
    /// That slows the growth of undamped oscillations. x and q differ by up to two quanta.
    Pcqss: Perturbed = Perturbed {};
    /// Backward QSS, of first order (Kofman 2009): q is the end of the cell that x moves towards.
    /// It copes with stiffness, and damps oscillations.
    ///
    /// It holds a state still at an equilibrium, so it does not conserve what states exchange.
    Bqss: Cell<false> = Cell {};
    /// Centred QSS, of first order (Kofman 2009): q is the middle of the cell. It copes with
    /// stiffness, and keeps the amplitude of undamped oscillations.
    ///
    /// It holds a state still at an equilibrium, so it does not conserve what states exchange.
    Cqss: Cell<true> = Cell {};
    /// Linearly implicit QSS of first order, for stiff models: q is where x is heading.
    Liqss1: Meeting<1> = Meeting {};
    /// Linearly implicit QSS of second order, for stiff models: a step lasts until x meets q.
    Liqss2: Meeting<2> = Meeting {};
    /// Linearly implicit QSS of third order, for stiff models: a step lasts until x meets q.
    Liqss3: Meeting<3> = Meeting {};
    /// Extended LIQSS of first order: as [`Liqss1`], but x goes on past q to the far edge.
    Eliqss1: Extended<1> = Extended { shape: power(1) };
    /// Extended LIQSS of second order: about half the steps of [`Liqss2`].
    Eliqss2: Extended<2> = Extended { shape: power(2) };
    /// Extended LIQSS of third order: about half the steps of [`Liqss3`].
    Eliqss3: Extended<3> = Extended { shape: power(3) };
    /// Linearly implicit, second order: `x - q` is a Chebyshev polynomial, for the longest steps.
    Cheqss2: Extended<2> = CHEBYSHEV_2;
    /// Linearly implicit, third order: `x - q` is a Chebyshev polynomial, for the longest steps.
    Cheqss3: Extended<3> = Extended { shape: [18.0, 96.0, 192.0] };
    /// Linearly implicit, second order: `x - q` is a Legendre polynomial, whose mean is zero.
    Leqss2: Extended<2> = LEGENDRE_2;
    /// Linearly implicit, third order: `x - q` is a Legendre polynomial, whose mean is zero.
    Leqss3: Extended<3> = LEGENDRE_3;
}
