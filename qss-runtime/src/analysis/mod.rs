//! Bounds on the global error, and quanta that give a wanted error. Needs the feature `analysis`.
//!
//! ```
//! use qss_runtime::analysis::Analysis;
//! use qss_runtime::prelude::*;
//!
//! qss_model! {
//!     model Spring {
//!         state x = 0;
//!         state v = 0;
//!         der(x) = v;
//!         der(v) = 1 - x - v;
//!     }
//! }
//! let sim = Simulation::new(Spring::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-3 })?;
//! let bound = Analysis::new(&sim)?.bound()?;
//! assert!(bound.is_guarantee() && bound.get(Spring::x) < 4.62e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod balance;
mod error;
mod modes;
mod system;

pub use error::BoundError;

use core::fmt;
use core::marker::PhantomData;
use std::vec;
use std::vec::Vec;

use system::System;

use crate::kernel::{Error, Tolerance};
use crate::math::Scalar;
use crate::model::handle::{Handle, Selection, kind, sealed::Slots};
use crate::model::{self, Column, Declaration, Kind, Model, Name, StateId};
use crate::simulation::Simulation;
use crate::simulation::method::Method;
use crate::storage::Size;

/// Time grows as the cube of the number of states, and memory as its square.
const MOST_STATES: usize = 1000;

/// The modes of a simulation's model at its present point, with its method and tolerances.
///
/// Errors are those made from the present on: the distance of each state from the exact solution
/// through the present point, with the same inputs. Later changes to the simulation are not seen.
#[must_use]
pub struct Analysis<M, K> {
    system: System,
    start: f64,
    end: f64,
    states: Vec<Quantized>,
    input_quanta: Vec<f64>,
    names: Vec<Declaration>,
    marker: PhantomData<fn() -> (M, K)>,
}

/// What decides a state's quantum.
#[derive(Clone, Copy)]
struct Quantized {
    /// The relative tolerance, or zero.
    rel: f64,
    /// The relative tolerance in force, which is never less than the rounding of the state.
    least_rel: f64,
    quantum: f64,
    magnitude: f64,
    peak: Option<f64>,
}

impl<M: Model, K: Method> Analysis<M, K> {
    /// Whether the theorems cover the run. They ask that `x' = A q + B u` holds exactly, which it
    /// does not when the method holds a state still, or drops the slope of `t` or of an input.
    const IS_GUARANTEE: bool = match K::BAND {
        Some(band) => {
            let (order, series) = (K::ORDER, M::DERIVATIVES[K::ORDER - 1]);
            let truncates =
                series.terms > order || series.open || (order == 1 && M::Blocks::MOST > 0);
            M::IS_LINEAR && !band.holds && !truncates
        }
        None => false,
    };

    /// Decomposes the Jacobian at the simulation's present point.
    ///
    /// # Errors
    ///
    /// If the method is not one of QSS, the Jacobian is unstable, defective or not finite, or there
    /// are more than 1000 states.
    pub fn new(sim: &Simulation<M, K>) -> Result<Self, BoundError> {
        let band = K::BAND.ok_or(BoundError::NotQuantized)?;
        let (len, names) = (sim.kernel().states(), sim.declarations().to_vec());
        if len > MOST_STATES {
            return Err(BoundError::TooLarge { states: len });
        }
        let (mut a, mut b) = (Vec::new(), Vec::new());
        for row in 0..len {
            sim.engine.read(|view| {
                M::gradient(view, StateId(row), |column, value| match column {
                    Column::State(id) => a.push((row, id.0, value.wide())),
                    Column::Input(id) => b.push((row, id.0, value.wide())),
                    Column::Unknown(_) => unreachable!("QSS takes no sparse block"),
                })
            });
        }
        if let Some(&(row, ..)) = a.iter().chain(&b).find(|entry| !entry.2.is_finite()) {
            return Err(BoundError::Jacobian { state: name(&names, row) });
        }
        let quantized = |slot: usize| {
            let least_rel = K::rel(&sim.engine.integrator, StateId(slot));
            Quantized {
                rel: if least_rel > 2.0 * M::Real::EPSILON.wide() { least_rel } else { 0.0 },
                least_rel,
                quantum: sim.engine.tolerance_of(StateId(slot)).wide(),
                magnitude: sim.value(Kind::State, slot).wide().abs(),
                peak: None,
            }
        };
        Ok(Self {
            system: System::new(len, &a, b, band)?,
            start: sim.time(),
            end: f64::INFINITY,
            states: (0..len).map(quantized).collect(),
            input_quanta: vec![0.0; sim.kernel().inputs.len()],
            names,
            marker: PhantomData,
        })
    }

    /// Bounds the errors up to the time `end`, and not for all time. A model with an undamped mode
    /// needs this, and its bound grows with time (Kofman and Zeigler 2005, eq. 23).
    pub fn until(self, end: f64) -> Self {
        Self { end, ..self }
    }

    /// Gives the largest magnitude that the exact solution of a state, or of any state of an array,
    /// will reach. Each state with a relative tolerance needs one (Kofman 2009, eq. 23).
    pub fn peak(mut self, states: impl Selection<M, kind::State>, magnitude: f64) -> Self {
        self.states[states.place().expect_slots(&self.names)]
            .iter_mut()
            .for_each(|state| state.peak = Some(magnitude));
        self
    }

    /// Allows for an input, or each input of an array, that differs by up to `quantum` from the
    /// signal that it stands for (Kofman 2004, eq. 14). Other inputs are taken to be exact.
    pub fn input_quantum(mut self, inputs: impl Selection<M, kind::Input>, quantum: f64) -> Self {
        self.input_quanta[inputs.place().expect_slots(&self.names)].fill(quantum);
        self
    }

    /// The largest error of each state under the simulation's tolerances (Kofman 2002, eq. 27).
    ///
    /// # Errors
    ///
    /// If an end or a peak is needed and was not given, an argument was out of range, or the
    /// relative tolerances are too loose for there to be a bound.
    pub fn bound(&self) -> Result<Bound<M>, BoundError> {
        let (span, offset) = self.span_and_input_error()?;
        let largest = |(slot, state): (usize, &Quantized)| {
            let peak = state.peak.or((state.rel == 0.0).then_some(0.0));
            let peak = peak.ok_or(BoundError::NoPeak { state: name(&self.names, slot) })?;
            check_size("magnitude", peak)?;
            Ok(state.quantum.max(state.least_rel * peak.max(state.magnitude)))
        };
        let quanta = self.states.iter().enumerate().map(largest).collect::<Result<Vec<_>, _>>()?;
        let shares: Vec<f64> = self.states.iter().map(|state| state.rel).collect();
        let errors = self.system.error(&quanta, &shares, &offset, span)?;
        Ok(Bound {
            errors,
            is_guarantee: Self::IS_GUARANTEE,
            names: self.names.clone(),
            marker: PhantomData,
        })
    }

    /// Uniform quanta that keep the error of each state within `wanted(state)` (Kofman 2002,
    /// eq. 30). The simulation's tolerances play no part.
    ///
    /// # Errors
    ///
    /// If an end is needed and was not given, an argument was out of range, or the inputs' quanta
    /// leave no room.
    pub fn quanta(
        &self,
        mut wanted: impl FnMut(Handle<M, kind::State>) -> f64,
    ) -> Result<Quanta<M, K>, BoundError> {
        let (span, offset) = self.span_and_input_error()?;
        let room = |(slot, least): (usize, f64)| {
            let error = wanted(Handle::of_slot(&self.names, slot));
            let usable = error > 0.0 && error.is_finite();
            BoundError::check(usable, "wanted", error, "finite and greater than 0")?;
            match error > least {
                true => Ok(error - least),
                false => Err(BoundError::Unreachable { state: name(&self.names, slot), least }),
            }
        };
        let room = offset.into_iter().enumerate().map(room).collect::<Result<Vec<_>, _>>()?;
        let quanta = self.system.quanta(&room, span)?;
        for (slot, (&quantum, state)) in quanta.iter().zip(&self.states).enumerate() {
            // The engine would put a larger quantum in its place.
            let size = state.magnitude.max(state.peak.unwrap_or(0.0));
            let usable = M::Real::of(quantum).wide() > 2.0 * M::Real::EPSILON.wide() * size;
            let rule = "large enough for the quanta to exceed the rounding of the states";
            BoundError::check(usable, "wanted", room[slot], rule)?;
        }
        Ok(Quanta { quanta, names: self.names.clone(), marker: PhantomData })
    }

    fn span_and_input_error(&self) -> Result<(f64, Vec<f64>), BoundError> {
        let rule = "no earlier than the simulation's time";
        BoundError::check(self.end >= self.start, "end", self.end, rule)?;
        self.input_quanta.iter().try_for_each(|&quantum| check_size("quantum", quantum))?;
        let span = self.end - self.start;
        Ok((span, self.system.input_error(&self.input_quanta, span)?))
    }
}

/// The largest error of each state of the model `M`.
pub struct Bound<M> {
    errors: Vec<f64>,
    is_guarantee: bool,
    names: Vec<Declaration>,
    marker: PhantomData<fn() -> M>,
}

impl<M: Model> Bound<M> {
    /// The bound of a state, or the largest of an array.
    #[must_use]
    pub fn get(&self, states: impl Selection<M, kind::State>) -> f64 {
        self.errors[states.place().expect_slots(&self.names)].iter().copied().fold(0.0, f64::max)
    }

    /// Whether the bound is proven, but for the rounding of the run. If not, it is an estimate.
    ///
    /// The proof needs a model that is linear with fixed coefficients, and whose events neither
    /// read nor write states. It does not cover [`Bqss`](crate::Bqss) and [`Cqss`](crate::Cqss), or
    /// a first-order method on equations that read `t`, an input or an algebraic unknown.
    #[must_use]
    pub fn is_guarantee(&self) -> bool {
        self.is_guarantee
    }
}

/// A uniform quantum for each state of the model `M`, under the method `K`.
pub struct Quanta<M, K> {
    quanta: Vec<f64>,
    names: Vec<Declaration>,
    marker: PhantomData<fn() -> (M, K)>,
}

impl<M: Model, K: Method> Quanta<M, K> {
    /// The quantum of a state.
    #[must_use]
    pub fn get(&self, state: Handle<M, kind::State>) -> f64 {
        self.quanta[state.place().expect_slots(&self.names).start]
    }

    /// Whether the wanted errors are proven to hold, as for [`Bound::is_guarantee`].
    #[must_use]
    pub fn is_guarantee(&self) -> bool {
        Analysis::<M, K>::IS_GUARANTEE
    }

    /// Makes these the tolerances of a simulation that has the parameters that were analysed.
    ///
    /// # Errors
    ///
    /// As for [`Simulation::set_tolerance`].
    pub fn apply(&self, sim: &mut Simulation<M, K>) -> Result<(), Error> {
        sim.states()
            .zip(&self.quanta)
            .try_for_each(|(state, &abs)| sim.set_tolerance(state, Tolerance { rel: 0.0, abs }))
    }
}

fn name(all: &[Declaration], slot: usize) -> Name {
    model::name_in(all, Kind::State, slot)
}

fn check_size(name: &'static str, value: f64) -> Result<(), BoundError> {
    BoundError::check(value >= 0.0 && value.is_finite(), name, value, "finite and at least 0")
}

/// Shows a number for each state, under its name.
fn by_name(
    title: &str,
    names: &[Declaration],
    values: &[f64],
    f: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    write!(f, "{title} ")?;
    f.debug_map().entries((0..values.len()).map(|slot| name(names, slot)).zip(values)).finish()
}

impl<M, K> Clone for Analysis<M, K> {
    fn clone(&self) -> Self {
        Self {
            system: self.system.clone(),
            states: self.states.clone(),
            input_quanta: self.input_quanta.clone(),
            names: self.names.clone(),
            ..*self
        }
    }
}

impl<M, K> Clone for Quanta<M, K> {
    fn clone(&self) -> Self {
        Self { quanta: self.quanta.clone(), names: self.names.clone(), ..*self }
    }
}

impl<M> Clone for Bound<M> {
    fn clone(&self) -> Self {
        Self { errors: self.errors.clone(), names: self.names.clone(), ..*self }
    }
}

impl<M, K> fmt::Debug for Analysis<M, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Analysis")
            .field("start", &self.start)
            .field("end", &self.end)
            .finish_non_exhaustive()
    }
}

impl<M: Model> fmt::Debug for Bound<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        by_name(
            if self.is_guarantee { "guarantee" } else { "estimate" },
            &self.names,
            &self.errors,
            f,
        )
    }
}

impl<M: Model, K> fmt::Debug for Quanta<M, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        by_name("quanta", &self.names, &self.quanta, f)
    }
}
