//! The root coordinator, which owns the clock.

use alloc::boxed::Box;
use alloc::string::String;
use core::fmt;
use core::num::NonZeroU64;

use super::atomic::Atomic;
use super::coupled::Coupled;
use super::error::{Cause, Error};
use super::network::{NodeId, Path};
use super::port::{Id, Input};
use super::solver::Solver;
use crate::model::Model;
use crate::simulation::method::Method;
use crate::simulation::{Outcome, Simulation};

/// A coupled model being run.
///
/// It allocates nothing, and a transition costs the logarithm of the number of components for the
/// sender and for each receiver. A component's error ends the run: the components can still be
/// read, and further calls give [`Cause::Ended`].
pub struct Root<P = ()> {
    model: Coupled<P>,
    time: f64,
    /// The path of the component that has ended the run.
    failed: Option<String>,
}

impl<P> Root<P> {
    /// Starts a run at time 0.
    ///
    /// # Errors
    ///
    /// If a component cannot start, or its time advance is unusable.
    pub fn new(model: Coupled<P>) -> Result<Self, Error> {
        Self::starting_at(model, 0.0)
    }

    /// Starts a run at `time`.
    ///
    /// # Errors
    ///
    /// As for [`Root::new`], and if `time` is not finite.
    pub fn starting_at(mut model: Coupled<P>, time: f64) -> Result<Self, Error> {
        crate::kernel::Error::check(time.is_finite(), "start", time, "finite")
            .map_err(Error::unplaced)?;
        model.parts.network.start(time)?;
        Ok(Self { model, time, failed: None })
    }

    /// Sets how many internal transitions one component may make at one instant before it counts
    /// as illegitimate. The default is 100 000 plus the number of components.
    pub fn set_instant_limit(&mut self, transitions: NonZeroU64) {
        self.model.parts.network.limit = Some(transitions.get());
    }

    /// The present time.
    #[must_use]
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The time of the next transition, or infinity if there is none.
    #[must_use]
    pub fn next_time(&self) -> f64 {
        self.model.parts.network.next().map_or(f64::INFINITY, |(time, _)| time)
    }

    /// Makes the next internal transition, whenever it is, with the external ones that it causes.
    /// Gives the component that made it, or `None` if nothing will ever happen. Stops are ignored.
    ///
    /// # Errors
    ///
    /// If a component fails or is illegitimate.
    pub fn step(&mut self) -> Result<Option<Path<'_>>, Error> {
        self.check()?;
        let Some((time, node)) = self.model.parts.network.next() else { return Ok(None) };
        self.transition(time, node)?;
        let network = &mut self.model.parts.network;
        network.stopping = false;
        Ok(Some(network.path(node)))
    }

    /// Runs up to and including `target`, or to the end of an instant in which a component has
    /// asked for a stop. A later call goes on from there.
    ///
    /// # Errors
    ///
    /// As for [`Root::step`], and if `target` is in the past or not finite, which changes nothing.
    pub fn advance_to(&mut self, target: f64) -> Result<Outcome, Error> {
        self.check()?;
        if !(target >= self.time && target.is_finite()) {
            return Err(Error::unplaced(crate::kernel::Error::Target { target, time: self.time }));
        }
        loop {
            let network = &mut self.model.parts.network;
            let end = if network.stopping { self.time } else { target };
            if let Some((time, node)) = network.next().filter(|&(time, _)| time <= end) {
                self.transition(time, node)?;
            } else {
                self.time = end;
                let stopped = core::mem::take(&mut network.stopping);
                return Ok(if stopped { Outcome::Stopped } else { Outcome::Reached });
            }
        }
    }

    /// Hands `value` to an input of the coupled model, now. What it sets off happens in the next
    /// step or advance.
    ///
    /// # Errors
    ///
    /// If a receiver fails, or if the port is not connected, which changes nothing.
    pub fn send<T: 'static>(&mut self, port: Input<Coupled<P>, T>, value: &T) -> Result<(), Error> {
        self.check()?;
        self.model.parts.receive(self.time, port.number(), value).inspect_err(|e| self.end(e))
    }

    /// A component at any depth, as of its last transition. See [`Coupled::get`].
    #[must_use]
    pub fn get<A: Atomic>(&self, component: Id<A>) -> Option<&A> {
        self.model.get(component)
    }

    /// A wrapped simulation with its clock brought to the present, which changes no bit of the
    /// run. Gives `None` if it is not part of this model.
    pub fn simulation<M: Model, K: Method>(
        &mut self,
        component: Id<Solver<M, K>>,
    ) -> Option<&Simulation<M, K>>
    where
        Solver<M, K>: Atomic,
    {
        Some(self.model.parts.network.get_mut(component)?.at(self.time))
    }

    fn transition(&mut self, time: f64, node: NodeId) -> Result<(), Error> {
        self.time = time;
        self.model.parts.network.transition(time, node).inspect_err(|error| self.end(error))
    }

    /// Ends the run, unless the error is only about an argument.
    #[cold]
    fn end(&mut self, error: &Error) {
        self.failed = error.time.map(|_| error.component.clone());
    }

    fn check(&self) -> Result<(), Error> {
        self.failed.clone().map_or(Ok(()), |component| {
            Err(Error { component, time: Some(self.time), cause: Box::new(Cause::Ended) })
        })
    }
}

impl<P> fmt::Debug for Root<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Root")
            .field("model", &self.model)
            .field("time", &self.time)
            .finish_non_exhaustive()
    }
}
