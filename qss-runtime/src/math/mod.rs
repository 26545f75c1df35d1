//! Numbers, polynomials, series, roots and equation solvers. They know nothing of models.

pub(crate) mod branch;
pub(crate) mod dense;
mod held;
pub(crate) mod index;
#[cfg(feature = "std")]
mod inverse;
pub mod jet;
pub(crate) mod linear;
pub(crate) mod lu;
#[cfg(feature = "std")]
pub(crate) mod ordering;
#[cfg(feature = "std")]
pub(crate) mod pairing;
pub(crate) mod poly;
pub(crate) mod power_law;
mod random;
mod real;
pub(crate) mod roots;
pub(crate) mod series;
pub(crate) mod solve;
#[cfg(feature = "std")]
pub(crate) mod sparse_lu;
#[cfg(feature = "std")]
pub(crate) mod sparse_newton;
mod stair;
pub(crate) mod vectors;

/// Whether short loops get a copy of their body for each turn. Without `std` memory counts for more, and in a debug
/// build the time to compile does. The results are the same bits either way.
pub(crate) const UNROLLS: bool = IS_RELEASE && cfg!(feature = "std");
pub(crate) const IS_RELEASE: bool = !cfg!(debug_assertions);

pub(crate) use held::Held;
pub(crate) use poly::Timed;
pub use random::Draw;
pub use real::{Libm, Real, Scalar, resolution};
pub(crate) use real::{mixed, power_of_two_below, scattered, signed};
pub use stair::{Stair, Staircase};
