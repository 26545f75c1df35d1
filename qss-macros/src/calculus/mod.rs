//! The rules of differentiation: by variables for the Jacobian, and by time for Taylor series.

mod bounds;
mod derive;
mod overflow;
mod poles;
mod recurrences;
mod taylor;

#[cfg(test)]
mod tests;

pub use derive::{along, by_element, by_leaf, by_leaves, by_time, jacobian, with_unknowns};
pub use recurrences::{with_recurrences, with_signs};
pub use taylor::{Expander, FOREIGN_TERMS, Reading, Series};
