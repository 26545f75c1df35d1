//! Failures inside a transition.
//!
//! The first one is noted and the transition goes on, so that the engine stays consistent and the
//! hot path carries no `Result`. What failed is left due at the present time: once the host has
//! written something and the fault is cleared, it is tried again.

use super::{Clock, Error};
use crate::model::{self, Declaration, Kind};
use crate::storage::zeroed;

/// Which [`Error`] a fault becomes.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Cause {
    None,
    Value,
    Derivative,
    Condition,
    Stalled,
    Unresolved,
    Pole,
    Constraint,
    Zeno,
    Unsettled,
    Sparse,
    Unnamed,
    Wait,
    Delay,
    Capacity,
    Memory,
    Past,
}

zeroed!(enum Cause::None);

pub struct Fault {
    cause: Cause,
    kind: Kind,
    slot: usize,
    /// The second party of [`Cause::Unsettled`], or the state that is at a [`Cause::Pole`].
    other: usize,
    has_other: bool,
}

zeroed!([] Fault { cause, kind, slot, other, has_other });

impl Fault {
    /// That of the thing in a slot.
    pub fn of(cause: Cause, kind: Kind, slot: usize) -> Self {
        Self { cause, kind, slot, other: 0, has_other: false }
    }

    #[inline(always)]
    pub fn stands(&self) -> bool {
        self.cause != Cause::None
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.cause = Cause::None;
    }

    /// Whether it has stopped an integrator with all states still right, so that another can try.
    pub fn is_stuck(&self) -> bool {
        matches!(self.cause, Cause::Derivative | Cause::Condition | Cause::Stalled | Cause::Sparse)
    }

    /// Clears such a fault. Returns whether it has.
    pub fn clear_if_stuck(&mut self) -> bool {
        let is_stuck = self.is_stuck();
        if is_stuck {
            self.clear();
        }
        is_stuck
    }

    /// Notes a fault of the thing in a slot, unless an earlier one stands.
    #[cold]
    pub fn raise(&mut self, cause: Cause, kind: Kind, slot: usize) {
        self.raise_with(cause, (kind, slot), None);
    }

    /// The same with a second party.
    #[cold]
    pub fn raise_with(&mut self, cause: Cause, (kind, slot): (Kind, usize), other: Option<usize>) {
        if !self.stands() {
            *self =
                Self { cause, kind, slot, other: other.unwrap_or(0), has_other: other.is_some() };
        }
    }

    #[cold]
    pub fn error(&self, names: &[Declaration], clock: &Clock) -> Error {
        let (Self { cause, kind, slot, other, has_other }, time) = (*self, clock.now);
        let (name, other) = (model::name_in(names, kind, slot), has_other.then_some(other));
        let stepping = clock.stepping;
        let named = |kind| move |slot| model::name_in(names, kind, slot);
        match cause {
            Cause::Derivative | Cause::Pole | Cause::Stalled | Cause::Constraint
                if model::declaration(names, kind, slot).has_mass =>
            {
                Error::Singular { variable: name, time }
            }
            Cause::None | Cause::Value => Error::Value { variable: name, time },
            Cause::Derivative => Error::Derivative { state: name, time },
            Cause::Condition => Error::Condition { condition: name, time },
            Cause::Stalled | Cause::Unresolved => {
                Error::Stalled { name, time, is_unresolved: cause == Cause::Unresolved, stepping }
            }
            Cause::Pole => {
                Error::Pole { variable: name, time, near: other.map(named(Kind::State)) }
            }
            Cause::Constraint => {
                Error::Constraint { unknown: name, time, is_at_start: !clock.has_started, stepping }
            }
            Cause::Unnamed => Error::Mode { variable: name, time },
            Cause::Past => Error::Parameter {
                name,
                rule: "given its value before the start, since it reads itself",
            },
            Cause::Wait => Error::Wait { event: name, time },
            Cause::Delay => Error::Delay { name, time },
            Cause::Capacity => Error::Capacity { name, time },
            Cause::Memory => Error::Memory { time },
            Cause::Sparse => Error::Sparse,
            Cause::Zeno => Error::Zeno { event: name, time },
            Cause::Unsettled => {
                let other = other.filter(|&other| other != slot).map(named(kind));
                Error::Unsettled { event: name, other, time }
            }
        }
    }
}
