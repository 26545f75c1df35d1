//! The contract between generated code and the runtime.
//!
//! | Trait | Holds | Read by |
//! |---|---|---|
//! | [`Structure`] | Sizes, names, and who reads what | All |
//! | [`Equations`] | Initial values, conditions, handlers, and plain values at the states x | The kernel |
//! | [`Quantized`] | Right-hand sides along the quantized states | QSS |
//! | [`Tape`] | Right-hand sides as recurrences of Taylor coefficients, and their Jacobian | Groups |
//! | [`Hints`] | What lets the compiler leave code out, or copy it | All |
//! | [`Interface`] | Its name, doc comments and parameters | Snapshots and exports |
//!
//! The things of each kind (states, inputs, zero crossings, ...) are numbered from zero, array by
//! array. These numbers are called slots, and each kind has a type of its own for them.
//!
//! Where sizes are fields, so are the slots. Each table of slots is then a function of the model's [`Data`],
//! and the constant of the same name has [`UNKNOWN`](crate::storage::UNKNOWN) for what depends on that.

mod blank;
mod data;
mod equations;
#[cfg(feature = "alloc")]
mod graph;
mod grid;
pub(crate) mod handle;
mod interface;
mod limits;
mod name;
mod pattern;
mod quantized;
mod series;
mod slots;
#[cfg(feature = "std")]
mod sparse;
mod structure;
mod table;
mod tape;

pub use blank::Blank;
pub use data::*;
pub use equations::*;
#[cfg(feature = "alloc")]
pub use graph::*;
pub use grid::*;
pub use interface::*;
pub use limits::*;
pub use name::{Declaration, Kind, Name};
pub use pattern::*;
pub use quantized::*;
pub use series::*;
pub use slots::*;
#[cfg(feature = "std")]
pub use sparse::{Constrained, SparseBlock};
pub use structure::*;
pub use table::*;
pub use tape::*;

/// A model written with [`qss_model!`](crate::qss_model), which is the only way to implement this.
///
/// Its number type is `M::Real`, so generic code can ask for `M: Model<Real = f64>`.
pub trait Model: Structure + Equations + Quantized + Tape + Hints + Interface {}

impl<M: Structure + Equations + Quantized + Tape + Hints + Interface> Model for M {}

/// What the macro derived from a model: equations, derivatives, incidence and switches.
///
/// The text is meant for people, and its layout may change.
///
/// ```
/// qss_runtime::qss_model! {
///     model Decay { state x = 1; der(x) = -x^2; }
/// }
/// println!("{}", qss_runtime::describe::<Decay>());
/// ```
#[must_use]
pub fn describe<M: Model>() -> &'static str {
    M::DESCRIPTION
}

/// Bounds on the generated code, by which the runtime compiles away what a model does not need.
pub trait Hints {
    /// Whether the model is small enough to copy the runtime's code for each of its equations.
    const IS_SMALL: bool = false;
    /// The extent of the right-hand sides along q.
    const DERIVATIVES: ByOrder<Extent> = [Extent::CONSTANT; MAX_ORDER];
    /// The extent of the flows.
    const FLOWS: ByOrder<Extent> = [Extent::CONSTANT; MAX_ORDER];
    /// The extent of the zero crossings' curves.
    const CURVES: ByOrder<Extent> = [Extent::CONSTANT; MAX_ORDER];
    /// The most coefficients of any reduction.
    const REDUCTION_TERMS: ByOrder<usize> = [1; MAX_ORDER];
}

/// One value for each order of QSS, from one.
pub type ByOrder<T> = [T; MAX_ORDER];

/// The number of the one among `all` declarations that holds a slot.
pub(crate) fn number_of(all: &[Declaration], kind: Kind, slot: usize) -> usize {
    all.partition_point(|d| (d.kind, d.first) <= (kind, slot)) - 1
}

/// That declaration.
pub(crate) fn declaration(all: &[Declaration], kind: Kind, slot: usize) -> &Declaration {
    &all[number_of(all, kind, slot)]
}

/// The name of a slot among `all` declarations.
pub(crate) fn name_in(all: &[Declaration], kind: Kind, slot: usize) -> Name {
    declaration(all, kind, slot).name_of(slot)
}

/// The number of slots of a kind.
pub(crate) fn count(all: &[Declaration], kind: Kind) -> usize {
    let last = all[..all.partition_point(|d| d.kind <= kind)].last();
    last.filter(|d| d.kind == kind).map_or(0, |d| d.first + d.len)
}
