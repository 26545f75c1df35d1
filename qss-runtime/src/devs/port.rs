//! Typed ports, and the handles through which components are connected.

use core::any::{Any, TypeId};
use core::fmt;
use core::marker::PhantomData;
use core::sync::atomic::{AtomicUsize, Ordering};

use super::atomic::Receive;
use super::error::Cause;

/// A port by its direction and number, as [`Atomic::open`](super::Atomic::open) sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Port {
    /// The [`Input`] with this number.
    Input(usize),
    /// The [`Output`] with this number.
    Output(usize),
}

/// Implements `Copy`, and `Debug` by one field, whatever the type parameters are.
macro_rules! plain {
    ($name:ident<$($parameter:ident),*> $field:ident) => {
        impl<$($parameter),*> Copy for $name<$($parameter),*> {}
        impl<$($parameter),*> Clone for $name<$($parameter),*> {
            fn clone(&self) -> Self {
                *self
            }
        }
        impl<$($parameter),*> fmt::Debug for $name<$($parameter),*> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($name)).field(&self.$field).finish()
            }
        }
    };
}

macro_rules! ports {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        pub struct $name<A, T> {
            number: usize,
            marker: PhantomData<fn(A, T) -> (A, T)>,
        }

        impl<A, T> $name<A, T> {
            /// Declares a port. The number tells it from the model's other ports of the same
            /// direction and type.
            #[must_use]
            pub const fn new(number: usize) -> Self {
                Self { number, marker: PhantomData }
            }

            /// The number that it was declared with.
            #[must_use]
            pub const fn number(self) -> usize {
                self.number
            }
        }

        plain!($name<A, T> number);

        impl<A, T> Eq for $name<A, T> {}
        impl<A, T> PartialEq for $name<A, T> {
            fn eq(&self, other: &Self) -> bool {
                self.number == other.number
            }
        }
    )*};
}

ports! {
    /// A port at which models of type `A` take values of type `T`.
    Input,
    /// A port from which models of type `A` send values of type `T`.
    Output
}

/// A port with its type erased.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub number: usize,
    pub carries: TypeId,
}

impl Key {
    pub fn of<T: 'static>(number: usize) -> Self {
        Self { number, carries: TypeId::of::<T>() }
    }
}

/// Tells one coupled model from every other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Scope(usize);

impl Scope {
    pub fn fresh() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        #[cfg(target_has_atomic = "ptr")]
        let number = NEXT.fetch_add(1, Ordering::Relaxed);
        #[cfg(not(target_has_atomic = "ptr"))]
        let number = NEXT.load(Ordering::Relaxed);
        #[cfg(not(target_has_atomic = "ptr"))]
        NEXT.store(number.wrapping_add(1), Ordering::Relaxed);
        Self(number)
    }
}

/// A component by the coupled model that it was added to, and its place there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Member {
    pub scope: Scope,
    pub place: usize,
}

/// A component of type `A`, as given by [`Coupled::add`](super::Coupled::add).
pub struct Id<A> {
    pub(super) member: Member,
    marker: PhantomData<fn() -> A>,
}

impl<A> Id<A> {
    pub(super) fn new(member: Member) -> Self {
        Self { member, marker: PhantomData }
    }

    /// One of the component's input ports, to connect to.
    pub fn input<T: 'static>(self, port: impl Into<Input<A, T>>) -> Inlet<T>
    where
        A: Receive<T>,
    {
        let deliver: Deliver = |model, time, elapsed, number, value| match (
            model.downcast_mut::<A>(),
            value.downcast_ref(),
        ) {
            (Some(model), Some(value)) => model.external(time, elapsed, Input::new(number), value),
            _ => Err(Cause::Port(Port::Input(number))),
        };
        Inlet { end: (self.member, port.into().number), deliver, marker: PhantomData }
    }

    /// One of the component's output ports, to connect from.
    pub fn output<T>(self, port: impl Into<Output<A, T>>) -> Outlet<T> {
        Outlet { end: (self.member, port.into().number), marker: PhantomData }
    }
}

/// An external transition with its types erased: model, time, elapsed time, port and value.
pub(super) type Deliver = fn(&mut dyn Any, f64, f64, usize, &dyn Any) -> Result<(), Cause>;

/// An input port of one component, which takes values of type `T`.
pub struct Inlet<T> {
    pub(super) end: (Member, usize),
    pub(super) deliver: Deliver,
    marker: PhantomData<fn(T) -> T>,
}

/// An output port of one component, which sends values of type `T`.
pub struct Outlet<T> {
    pub(super) end: (Member, usize),
    marker: PhantomData<fn(T) -> T>,
}

plain!(Id<A> member);
plain!(Inlet<T> end);
plain!(Outlet<T> end);
