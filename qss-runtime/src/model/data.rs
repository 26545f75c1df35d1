//! What a run takes from the fields of a model beside numbers: sizes, arrays, tables and graphs.

use core::ops::Deref;

#[cfg(feature = "alloc")]
use alloc::vec::Vec;

use super::Refusal;
use crate::math::Scalar;
use crate::storage::{Late, Shared, Zeroed, owner};

/// The data of a model, which does not change during a run. That of most models is `()`.
pub trait Data: Zeroed {}

impl Data for () {}

/// `N` sizes, and a struct `T` of generated code with all else.
#[derive(Debug)]
pub struct Fields<const N: usize, T> {
    /// The sizes, with the number of edges of each graph.
    pub sizes: [isize; N],
    rest: Late<T>,
}

owner!([const N: usize, T: Clone + Send + Sync + 'static] Fields<N, T> { sizes, rest });

impl<const N: usize, T: Clone + Send + Sync + 'static> Data for Fields<N, T> {}

impl<const N: usize, T> Fields<N, T> {
    /// Those of a run that is being set up.
    pub fn new(sizes: [isize; N], rest: T) -> Self {
        Self { sizes, rest: Late::Set(rest) }
    }
}

impl<const N: usize, T> Deref for Fields<N, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        match &self.rest {
            Late::Set(rest) => rest,
            Late::Unset => unreachable!("a setup gives the data first"),
        }
    }
}

/// The values of an array `param`, row by row, or the numbers of a [`Table`](crate::Table).
///
/// One is made from a `Vec` or a `&'static` slice with `.into()`, and clones share it. The default stands
/// for the values that the model declares.
#[derive(Clone, Debug, PartialEq)]
pub struct Array<T: 'static = f64>(pub(crate) Option<Shared<T>>);

impl<T> Default for Array<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T> Array<T> {
    /// The values, unless it is the default.
    #[must_use]
    pub fn values(&self) -> Option<&[T]> {
        self.0.as_deref()
    }
}

impl<T> From<&'static [T]> for Array<T> {
    fn from(values: &'static [T]) -> Self {
        Self(Some(Shared::Static(values)))
    }
}

impl<T, const N: usize> From<&'static [T; N]> for Array<T> {
    fn from(values: &'static [T; N]) -> Self {
        values.as_slice().into()
    }
}

#[cfg(feature = "alloc")]
impl<T> From<Vec<T>> for Array<T> {
    fn from(values: Vec<T>) -> Self {
        Self(Some(values.into()))
    }
}

#[cfg(feature = "alloc")]
impl<T, const N: usize> From<[T; N]> for Array<T> {
    fn from(values: [T; N]) -> Self {
        Vec::from(values).into()
    }
}

#[cfg(feature = "alloc")]
impl<T> FromIterator<T> for Array<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Vec::from_iter(values).into()
    }
}

/// The values that the param `name` has been given, if any, for an array with these lengths.
///
/// # Errors
///
/// If there are too many or too few, or one is not finite.
pub fn given<'a, T: Scalar>(
    array: &'a Array<T>,
    name: &'static str,
    lens: &[usize],
) -> Result<Option<&'a [T]>, Refusal> {
    let Some(values) = array.values() else { return Ok(None) };
    let len = lens.iter().product();
    if values.len() != len {
        return Err(Refusal::Length { name, len: values.len(), wanted: len });
    }
    match values.iter().position(|value| !value.finite()) {
        Some(at) => {
            let position = match *lens {
                [_, columns] => [Some(at / columns), Some(at % columns)],
                _ => [Some(at), None],
            };
            Err(Refusal::Entry { name, position, value: values[at].wide(), flaw: Flaw::NotFinite })
        }
        None => Ok(Some(values)),
    }
}

/// What is wrong with a value in the data of a model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Flaw {
    /// The value is the length of an array, which must be another.
    #[non_exhaustive]
    Length {
        /// The length that it must have.
        wanted: usize,
    },
    /// A table has no points.
    Empty,
    /// It is NaN or infinite.
    NotFinite,
    /// A knot of a table is not above the one before it.
    #[non_exhaustive]
    Unordered {
        /// The one before it.
        before: f64,
    },
    /// A table is too steep up to this point for its slope to be a finite number.
    TooSteep,
    /// It is an end of an edge, and no node.
    #[non_exhaustive]
    NoNode {
        /// Whether the edge leaves it, or else enters it.
        leaves: bool,
        /// The number of nodes.
        nodes: usize,
    },
    /// It is a size, or the number of edges of a graph, with which the model is not whole.
    #[non_exhaustive]
    Size {
        /// What is wrong with the model.
        problem: &'static str,
    },
    /// It is a size, or the number of edges of a graph, for which there is not enough memory.
    TooLarge,
}
