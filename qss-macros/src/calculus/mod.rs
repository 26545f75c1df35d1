//! Symbolic differentiation: by variables for the Jacobian, and by time for Taylor series.

mod bounds;
mod derive;
mod poles;
mod taylor;

#[cfg(test)]
mod tests;

pub use derive::{by_element, by_leaf, jacobian, with_unknowns};
pub use taylor::{Expander, MOST_TERMS, Reading, Series};
