//! What a model says of itself, for hosts that know it only by name.

use super::{Array, ConstantId, Structure};

/// Its names, doc comments and parameters.
#[allow(unused_variables)]
pub trait Interface: Structure {
    /// The name of the model.
    const NAME: &'static str = "";
    /// Its doc comment.
    const DOC: &'static str = "";
    /// The doc comments that there are among [`Structure::DECLARATIONS`], each with the number of its own.
    const DOCS: &'static [(usize, &'static str)] = &[];
    /// Whether it reads the seed of the random numbers.
    const IS_RANDOM: bool = false;

    /// Shows each `param` to `visit`, as a run with some `data` has it.
    fn parameters(&mut self, data: &Self::Data, visit: impl FnMut(Parameter<'_, Self::Real>)) {}
}

/// A `param`.
#[derive(Debug)]
pub struct Parameter<'a, T: 'static> {
    /// Its name.
    pub name: &'static str,
    /// Its doc comment.
    pub doc: &'static str,
    /// The length of each dimension.
    pub lens: &'a [usize],
    /// Where a run keeps its values.
    pub first: ConstantId,
    /// The field of the model.
    pub field: Field<'a, T>,
}

/// The field of a `param`.
#[derive(Debug)]
pub enum Field<'a, T: 'static> {
    /// That of a scalar.
    Number(&'a mut T),
    /// That of an array.
    Array(&'a mut Array<T>),
}
