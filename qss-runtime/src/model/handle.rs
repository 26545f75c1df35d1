//! Typed handles: the constants such as `Stairs::y` through which the host names a variable.

use core::fmt;
use core::marker::PhantomData;
use core::ops::Range;

use crate::model::{self, Declaration, Kind, Model, Name};

/// What a handle refers to. These types only appear as parameters of handles.
pub mod kind {
    use super::{Kind, sealed};

    macro_rules! kinds {
        ($($(#[$doc:meta])* $name:ident $kind:ident),*) => {$(
            $(#[$doc])*
            #[derive(Debug)]
            #[non_exhaustive]
            pub struct $name;
            impl sealed::Tag for $name {
                const KIND: Kind = Kind::$kind;
            }
        )*};
    }
    kinds! {
        /// A `state`.
        State State,
        /// An `input`.
        Input Input,
        /// A `discrete`.
        Discrete Discrete,
        /// An `algebraic`.
        Algebraic Algebraic,
        /// A `let`.
        Let Let,
        /// The label of an event.
        Label Event
    }

    /// The kinds that have a value: all but labels. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "the label of an event has no value",
        note = "`fired(label)` tells how often the event has fired"
    )]
    pub trait Readable: sealed::Tag {}
    impl Readable for State {}
    impl Readable for Input {}
    impl Readable for Discrete {}
    impl Readable for Algebraic {}
    impl Readable for Let {}

    /// The kinds that the host can write. This trait is sealed.
    #[diagnostic::on_unimplemented(
        message = "only a `state`, an `input` or a `discrete` can be written",
        note = "a `let` or an `algebraic` follows from the other variables"
    )]
    pub trait Writable: Readable {}
    impl Writable for State {}
    impl Writable for Input {}
    impl Writable for Discrete {}
}

pub(crate) mod sealed {
    pub trait Tag {
        const KIND: super::Kind;
    }
    pub trait Slots {
        fn slots(&self) -> super::Range<usize>;
    }
}

/// A scalar variable or label of the model `M`, or one element of an array. `K` is its [`kind`].
///
/// Writing to a `let` does not compile:
///
/// ```compile_fail,E0277
/// # use qss_runtime::prelude::*;
/// qss_model! { model A { state x = 1; let y = 2 * x; der(x) = -x; } }
/// let mut sim = Simulation::new(A::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-3 }).unwrap();
/// sim.set(A::y, 1.0);
/// ```
///
/// Nor does using one model's handle on another:
///
/// ```compile_fail,E0308
/// # use qss_runtime::prelude::*;
/// qss_model! { model A { state x = 1; der(x) = -x; } }
/// qss_model! { model B { state x = 1; der(x) = -x; } }
/// let sim = Simulation::new(A::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-3 }).unwrap();
/// sim.get(B::x);
/// ```
pub struct Handle<M, K> {
    pub(crate) slot: usize,
    marker: PhantomData<fn() -> (M, K)>,
}

/// An array of the model `M` with `D` dimensions. `K` is its [`kind`].
pub struct ArrayHandle<M, K, const D: usize> {
    declaration: &'static Declaration,
    marker: PhantomData<fn() -> (M, K)>,
}

/// A [`Handle`] or a whole [`ArrayHandle`]. This trait is sealed.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a handle of `{M}` with the kind `{K}`")]
pub trait Selection<M, K>: sealed::Slots + Copy {}

/// The handle of a slot.
pub const fn handle<M, K>(slot: usize) -> Handle<M, K> {
    Handle { slot, marker: PhantomData }
}

/// The handle of a declaration.
pub const fn array_handle<M: Model, K, const D: usize>(declaration: usize) -> ArrayHandle<M, K, D> {
    ArrayHandle { declaration: &M::DECLARATIONS[declaration], marker: PhantomData }
}

impl<M: Model, K: sealed::Tag> Handle<M, K> {
    /// The name of the variable or event.
    #[must_use]
    pub fn name(self) -> Name {
        model::name::<M>(K::KIND, self.slot)
    }
}

impl<M, K, const D: usize> ArrayHandle<M, K, D> {
    /// The number of elements.
    #[must_use]
    pub const fn len(self) -> usize {
        self.declaration.len
    }

    /// Whether there are no elements, as for the label of an event in an empty loop.
    #[must_use]
    pub const fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The elements, row by row.
    pub fn iter(self) -> impl ExactSizeIterator<Item = Handle<M, K>> {
        self.declaration.slots().map(handle)
    }

    #[inline]
    #[track_caller]
    fn offset(self, axis: usize, index: usize, len: usize) -> usize {
        let origin = self.declaration.origin[axis];
        match origin.checked_neg().and_then(|shift| index.checked_add_signed(shift)) {
            Some(offset) if offset < len => offset,
            _ => panic!(
                "index {index} is out of range {origin}..{} for `{}`",
                origin + len as isize,
                self.declaration.name
            ),
        }
    }
}

impl<M, K> ArrayHandle<M, K, 1> {
    /// One element. For the label of an event in a loop, `index` is the loop's index.
    ///
    /// # Panics
    ///
    /// If `index` is out of range.
    #[must_use]
    #[track_caller]
    pub fn at(self, index: usize) -> Handle<M, K> {
        handle(self.declaration.first + self.offset(0, index, self.len()))
    }
}

impl<M, K> ArrayHandle<M, K, 2> {
    /// One element, by row and column.
    ///
    /// # Panics
    ///
    /// If either is out of range.
    #[must_use]
    #[track_caller]
    pub fn at(self, (row, column): (usize, usize)) -> Handle<M, K> {
        let columns = self.declaration.columns;
        let column = self.offset(1, column, columns);
        handle(
            self.declaration.first + self.offset(0, row, self.len() / columns) * columns + column,
        )
    }
}

impl<M, K> sealed::Slots for Handle<M, K> {
    fn slots(&self) -> Range<usize> {
        self.slot..self.slot + 1
    }
}

impl<M, K, const D: usize> sealed::Slots for ArrayHandle<M, K, D> {
    fn slots(&self) -> Range<usize> {
        self.declaration.slots()
    }
}

impl<M, K> Selection<M, K> for Handle<M, K> {}
impl<M, K, const D: usize> Selection<M, K> for ArrayHandle<M, K, D> {}

impl<M, K> Copy for Handle<M, K> {}
impl<M, K> Clone for Handle<M, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, K, const D: usize> Copy for ArrayHandle<M, K, D> {}
impl<M, K, const D: usize> Clone for ArrayHandle<M, K, D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, K> Eq for Handle<M, K> {}
impl<M, K> PartialEq for Handle<M, K> {
    fn eq(&self, other: &Self) -> bool {
        self.slot == other.slot
    }
}

impl<M: Model, K: sealed::Tag> PartialEq<Handle<M, K>> for Name {
    fn eq(&self, handle: &Handle<M, K>) -> bool {
        *self == handle.name()
    }
}

impl<M, K, const D: usize> PartialEq<ArrayHandle<M, K, D>> for Name {
    fn eq(&self, array: &ArrayHandle<M, K, D>) -> bool {
        self.base() == array.declaration.name
    }
}

impl<M: Model, K: sealed::Tag> fmt::Debug for Handle<M, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name().fmt(f)
    }
}

impl<M, K, const D: usize> fmt::Debug for ArrayHandle<M, K, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.declaration.name)
    }
}
