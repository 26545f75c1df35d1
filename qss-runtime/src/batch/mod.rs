//! Independent units, each advanced alone with no queue.
//!
//! Between two events that all units share, nothing passes from one unit to another. So each is
//! copied into a small engine of its own, advanced to the end of that window, and copied back. It
//! is the same engine doing the same arithmetic, so the result is that of stepping in time order.
//!
//! If a unit fails, the others must stand at that time, and there is no memory to save them in.
//! A run that the host has not written to is made again from its start. Any other tries each window
//! first without keeping the result, which doubles its cost.

#[cfg(feature = "std")]
mod group_lanes;
mod groups;
mod qss;
#[cfg(feature = "std")]
mod qss_lanes;
mod units;
mod window;

pub(crate) use window::{Origin, Window};

use crate::engine::{Engine, Integration};
use crate::model::Model;

/// The bytes of the largest engine of a unit that runs alone.
const LARGEST_ALONE: usize = 1 << 17;

/// An integrator whose data can be taken apart by unit.
pub trait Divisible<M: Model>: Integration<M> {
    /// Whether it steps the units of `M` independently.
    const IS_BY_UNIT: bool;
    /// Whether it advances them alone. That takes the engines of some units on the stack, and saves only the work of a
    /// queue, which is nothing beside the steps of a large unit.
    const HAS_UNITS: bool =
        Self::IS_BY_UNIT && size_of::<Engine<M::Unit, Self::Unit>>() <= LARGEST_ALONE;
    /// The integrator of one unit.
    type Unit: Integration<M::Unit>;
    /// Its data for a range of units.
    type Part<'a>: Part<Self::Unit>;

    /// The integrator of a unit, with what all units share and nothing due.
    fn blank(&self) -> Self::Unit;
    /// Its data for all `count` units. [`Divisible::rejoin`] must follow if any is changed.
    fn part(&mut self, count: usize) -> Self::Part<'_>;
    fn rejoin(&mut self);
    /// Forgets the run, and keeps the tolerances.
    fn reset(&mut self);
    /// Advances all the units of a batch.
    fn advance(batch: &mut units::Batch<M, Self>, tally: &mut units::Tally) {
        batch.advance_one_by_one(tally);
    }
}

/// The data of an integrator for a range of units. `U` is the integrator of one.
pub trait Part<U>: Send {
    /// Copies what decides the next time of a unit, by its position in the range.
    fn load_times(&self, unit: &mut U, at: usize);
    /// Copies the rest.
    fn load(&self, unit: &mut U, at: usize);
    /// Copies all back.
    fn store(&mut self, unit: &mut U, at: usize);
    /// Gives up the units from `at` on.
    #[cfg(feature = "parallel")]
    fn split_off(&mut self, at: usize) -> Self;
}
