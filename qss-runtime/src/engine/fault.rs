//! Failures inside a transition.
//!
//! The first one is noted and the transition goes on, so that the engine stays consistent and the
//! hot path carries no `Result`. What failed is left due at the present time: once the host has
//! written something and the fault is cleared, it is tried again.

use super::Engine;
use crate::error::Error;
use crate::method::Method;
use crate::model::{self, Model};
use crate::name::Kind;
use crate::place::zeroed;

/// Which [`Error`] a fault becomes.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Cause {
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
}

zeroed!(enum Cause::None);

pub(super) struct Fault {
    pub cause: Cause,
    kind: Kind,
    slot: usize,
    /// The second party of [`Cause::Unsettled`], or the state that is at a [`Cause::Pole`].
    other: usize,
    has_other: bool,
}

zeroed!([] Fault { cause, kind, slot, other, has_other });

impl Fault {
    pub fn set_other(&mut self, other: Option<usize>) {
        (self.other, self.has_other) = (other.unwrap_or(0), other.is_some());
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    /// Notes a fault. Gives it back for more detail, unless an earlier one stands.
    #[cold]
    pub(super) fn fail(&mut self, cause: Cause, kind: Kind, slot: usize) -> Option<&mut Fault> {
        (self.fault.cause == Cause::None).then(|| {
            self.fault = Fault { cause, kind, slot, other: 0, has_other: false };
            &mut self.fault
        })
    }

    /// The fault that stands, if any.
    #[inline(always)]
    pub fn check(&self) -> Result<(), Error> {
        if self.fault.cause == Cause::None { Ok(()) } else { Err(self.error()) }
    }

    #[cold]
    fn error(&self) -> Error {
        let Fault { cause, kind, slot, other, has_other } = self.fault;
        let other = has_other.then_some(other);
        let state = |slot| model::name::<M>(Kind::State, slot);
        let (name, time) = (model::name::<M>(kind, slot), self.now);
        match cause {
            Cause::None | Cause::Value => Error::Value { variable: name, time },
            Cause::Derivative => Error::Derivative { state: name, time },
            Cause::Condition => Error::Condition { condition: name, time },
            Cause::Stalled | Cause::Unresolved => {
                Error::Stalled { name, time, is_unresolved: cause == Cause::Unresolved }
            }
            Cause::Pole => Error::Pole { variable: name, time, near: other.map(state) },
            Cause::Constraint => Error::Constraint { unknown: name, time },
            Cause::Zeno => Error::Zeno { event: name, time },
            Cause::Unsettled => Error::Unsettled {
                event: name,
                other: other
                    .filter(|&other| other != slot)
                    .map(|other| model::name::<M>(kind, other)),
                time,
            },
        }
    }
}
