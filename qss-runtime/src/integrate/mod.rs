//! The integrators. Each implements [`Integrator`](crate::kernel::Integrator) and knows of no other, and
//! `auto` hands a run from one to another.

pub(crate) mod auto;
pub(crate) mod groups;
pub(crate) mod qss;
mod seed;
