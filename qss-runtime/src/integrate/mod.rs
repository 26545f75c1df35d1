//! The integrators. Each implements [`Integrator`](crate::kernel::Integrator), and knows of no other.

pub(crate) mod qss;
pub(crate) mod taylor;
