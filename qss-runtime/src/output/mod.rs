//! Traces of a run, and plots of them.

#[cfg(feature = "plot")]
pub(crate) mod plot;
pub(crate) mod trace;
