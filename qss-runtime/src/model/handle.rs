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

    /// The length of an array that is known when compiling.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct Fixed;

    /// The length of an array that depends on a `size` or a `graph`, so that only a simulation knows it.
    #[derive(Debug)]
    #[non_exhaustive]
    pub struct Measured;

    /// Either of those. This trait is sealed.
    pub trait Length: sealed::Length {}
    impl Length for Fixed {}
    impl Length for Measured {}
    impl sealed::Length for Fixed {
        const IS_FIXED: bool = true;
    }
    impl sealed::Length for Measured {
        const IS_FIXED: bool = false;
    }
}

pub(crate) mod sealed {
    pub trait Tag {
        const KIND: super::Kind;
    }
    pub trait Length {
        const IS_FIXED: bool;
    }
    pub trait Slots {
        fn place(&self) -> super::Place;
    }
}

/// What a handle names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A slot, in a model whose sizes are all fixed.
    Slot(usize),
    /// The number of a declaration and subscripts, in any other.
    Element(usize, [isize; 2]),
    /// All of a declaration.
    Whole(usize),
}

/// An element that its array does not have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Missing {
    pub element: Name,
    pub len: usize,
}

impl Place {
    /// Its slots among `all` the declarations of a run.
    #[inline]
    pub(crate) fn slots(self, all: &[Declaration]) -> Result<Range<usize>, Missing> {
        match self {
            Self::Slot(slot) => Ok(slot..slot + 1),
            Self::Whole(number) => Ok(all[number].slots()),
            Self::Element(number, subscripts) => {
                let declaration = &all[number];
                let missing =
                    || Missing { element: declaration.element(subscripts), len: declaration.len };
                declaration.slot(subscripts).map(|slot| slot..slot + 1).ok_or_else(missing)
            }
        }
    }

    /// The same for a call that returns no error.
    #[inline]
    #[track_caller]
    pub(crate) fn expect_slots(self, all: &[Declaration]) -> Range<usize> {
        match self.slots(all) {
            Ok(slots) => slots,
            Err(missing) => panic!("{missing}"),
        }
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { element, len } = self;
        write!(f, "`{element}` is out of range: `{}` has a length of {len}", element.base())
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
    /// Its slot, or the number of its declaration if the model has sizes. Only then has it subscripts.
    number: usize,
    subscripts: Option<[isize; 2]>,
    marker: PhantomData<fn() -> (M, K)>,
}

/// An array of the model `M` with `D` dimensions. `K` is its [`kind`], and `L` that of its length.
///
/// If that depends on a `size` or a `graph`, [`Simulation::len`](crate::Simulation::len) and
/// [`Simulation::elements`](crate::Simulation::elements) stand in for `len` and `iter`.
pub struct ArrayHandle<M, K, const D: usize, L = kind::Fixed> {
    declaration: &'static Declaration,
    number: usize,
    has_sizes: bool,
    marker: PhantomData<fn(L) -> (M, K)>,
}

/// A [`Handle`] or a whole [`ArrayHandle`]. This trait is sealed.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a handle of `{M}` with the kind `{K}`")]
pub trait Selection<M, K>: sealed::Slots + Copy {}

/// The handle of a scalar, by the number of its declaration.
pub const fn handle<M: Model, K>(number: usize) -> Handle<M, K> {
    match M::HAS_SIZES {
        true => Handle { number, subscripts: Some([0; 2]), marker: PhantomData },
        false => {
            Handle { number: M::DECLARATIONS[number].first, subscripts: None, marker: PhantomData }
        }
    }
}

/// The same for an array.
pub const fn array_handle<M: Model, K, const D: usize, L>(
    number: usize,
) -> ArrayHandle<M, K, D, L> {
    ArrayHandle {
        declaration: &M::DECLARATIONS[number],
        number,
        has_sizes: M::HAS_SIZES,
        marker: PhantomData,
    }
}

impl<M: Model, K: sealed::Tag> Handle<M, K> {
    /// The name of the variable or event.
    #[must_use]
    pub fn name(self) -> Name {
        let Some(subscripts) = self.subscripts else {
            return model::name_in(M::DECLARATIONS, K::KIND, self.number);
        };
        M::DECLARATIONS[self.number].element(subscripts)
    }

    /// That of a slot among `all` the declarations of a run.
    #[inline]
    pub(crate) fn of_slot(all: &[Declaration], slot: usize) -> Self {
        if !M::HAS_SIZES {
            return Self { number: slot, subscripts: None, marker: PhantomData };
        }
        let number = model::number_of(all, K::KIND, slot);
        Self { number, subscripts: Some(all[number].subscripts(slot)), marker: PhantomData }
    }

    /// Its slot among those.
    #[inline(always)]
    pub(crate) fn slot(self, all: &[Declaration]) -> Result<usize, Missing> {
        if M::HAS_SIZES {
            sealed::Slots::place(&self).slots(all).map(|slots| slots.start)
        } else {
            Ok(self.number)
        }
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
        self.elements(*self.declaration)
    }
}

impl<M, K, const D: usize, L: kind::Length> ArrayHandle<M, K, D, L> {
    /// The elements, given its declaration as a run has it.
    #[inline]
    pub(crate) fn elements(
        self,
        declaration: Declaration,
    ) -> impl ExactSizeIterator<Item = Handle<M, K>> {
        declaration.slots().map(move |slot| match self.has_sizes {
            true => Handle {
                number: self.number,
                subscripts: Some(declaration.subscripts(slot)),
                marker: PhantomData,
            },
            false => Handle { number: slot, subscripts: None, marker: PhantomData },
        })
    }

    /// Its declaration among `all` those of a run.
    #[inline]
    pub(crate) fn among(self, all: &[Declaration]) -> Declaration {
        all[self.number]
    }

    #[cfg(feature = "plot")]
    pub(crate) fn base(self) -> &'static str {
        self.declaration.name
    }

    #[inline]
    #[track_caller]
    fn element(self, indices: [usize; 2]) -> Handle<M, K> {
        let (declaration, subscripts) =
            (self.declaration, indices.map(|index| index.min(isize::MAX as usize) as isize));
        let mut number = self.number;
        if L::IS_FIXED {
            let Some(slot) = declaration.slot(subscripts) else {
                out_of_range(declaration, indices)
            };
            number = if self.has_sizes { number } else { slot };
        }
        Handle { number, subscripts: self.has_sizes.then_some(subscripts), marker: PhantomData }
    }
}

#[cold]
#[track_caller]
fn out_of_range(declaration: &Declaration, indices: [usize; 2]) -> ! {
    let range = |axis: usize| {
        declaration.origin[axis]..declaration.origin[axis] + declaration.lens()[axis] as isize
    };
    let axis = usize::from(!range(1).contains(&(indices[1] as isize)));
    panic!("index {} is out of range {:?} for `{}`", indices[axis], range(axis), declaration.name)
}

impl<M, K, L: kind::Length> ArrayHandle<M, K, 1, L> {
    /// One element. For the label of an event in a loop, `index` is the loop's index.
    ///
    /// # Panics
    ///
    /// If `index` is out of range. Where only a simulation knows the range, the call that is given the
    /// handle checks it: that returns an error if it can, and panics if not.
    #[must_use]
    #[track_caller]
    pub fn at(self, index: usize) -> Handle<M, K> {
        self.element([index, 0])
    }
}

impl<M, K, L: kind::Length> ArrayHandle<M, K, 2, L> {
    /// One element, by row and column.
    ///
    /// # Panics
    ///
    /// If either is out of range, as with one dimension.
    #[must_use]
    #[track_caller]
    pub fn at(self, (row, column): (usize, usize)) -> Handle<M, K> {
        self.element([row, column])
    }
}

impl<M, K> sealed::Slots for Handle<M, K> {
    #[inline]
    fn place(&self) -> Place {
        self.subscripts
            .map_or(Place::Slot(self.number), |subscripts| Place::Element(self.number, subscripts))
    }
}

impl<M, K, const D: usize, L> sealed::Slots for ArrayHandle<M, K, D, L> {
    #[inline]
    fn place(&self) -> Place {
        Place::Whole(self.number)
    }
}

impl<M, K> Selection<M, K> for Handle<M, K> {}
impl<M, K, const D: usize, L> Selection<M, K> for ArrayHandle<M, K, D, L> {}

impl<M, K> Copy for Handle<M, K> {}
impl<M, K> Clone for Handle<M, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, K, const D: usize, L> Copy for ArrayHandle<M, K, D, L> {}
impl<M, K, const D: usize, L> Clone for ArrayHandle<M, K, D, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, K> Eq for Handle<M, K> {}
impl<M, K> PartialEq for Handle<M, K> {
    fn eq(&self, other: &Self) -> bool {
        (self.number, self.subscripts) == (other.number, other.subscripts)
    }
}

impl<M: Model, K: sealed::Tag> PartialEq<Handle<M, K>> for Name {
    fn eq(&self, handle: &Handle<M, K>) -> bool {
        *self == handle.name()
    }
}

impl<M, K, const D: usize, L> PartialEq<ArrayHandle<M, K, D, L>> for Name {
    fn eq(&self, array: &ArrayHandle<M, K, D, L>) -> bool {
        self.base() == array.declaration.name
    }
}

impl<M: Model, K: sealed::Tag> fmt::Debug for Handle<M, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.name().fmt(f)
    }
}

impl<M, K, const D: usize, L> fmt::Debug for ArrayHandle<M, K, D, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.declaration.name)
    }
}
