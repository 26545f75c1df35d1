//! Quantized State System (QSS) simulation.
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

mod agenda;
#[cfg(feature = "analysis")]
pub mod analysis;
mod class;
#[cfg(feature = "alloc")]
pub mod devs;
mod engine;
mod error;
mod handle;
mod index;
mod inspect;
mod method;
mod model;
mod name;
mod observer;
mod place;
#[cfg(feature = "plot")]
mod plot;
mod poly;
mod queue;
mod real;
mod roots;
mod settings;
mod simulation;
mod solve;
mod stair;
#[cfg(feature = "parallel")]
mod sweep;
#[cfg(feature = "alloc")]
mod trace;

pub use error::Error;
pub use handle::{ArrayHandle, Handle, Selection, kind};
pub use method::{
    Bqss, Cheqss2, Cheqss3, Cqss, Eliqss1, Eliqss2, Eliqss3, Leqss2, Leqss3, Liqss1, Liqss2,
    Liqss3, Method, Pcqss, Qss1, Qss2, Qss3,
};
pub use model::{Model, describe};
pub use name::Name;
pub use observer::{Observer, Segment};
#[cfg(feature = "plot")]
pub use plot::PlotError;
pub use real::Real;
pub use settings::{Settings, Tolerance};
pub use simulation::{Outcome, Simulation, Stats, Transition};
#[cfg(feature = "parallel")]
pub use sweep::{SweepError, sweep};
#[cfg(feature = "std")]
pub use trace::StreamError;
#[cfg(feature = "alloc")]
pub use trace::{Recording, Trace};

/// What most programs need: the macro, the simulation, its settings and the methods.
pub mod prelude {
    pub use crate::{
        Bqss, Cheqss2, Cheqss3, Cqss, Eliqss1, Eliqss2, Eliqss3, Leqss2, Leqss3, Liqss1, Liqss2,
        Liqss3, Outcome, Pcqss, Qss1, Qss2, Qss3, Settings, Simulation, Tolerance, qss_model,
    };
}

/// Compiles a model.
#[macro_export]
macro_rules! qss_model {
    ($($model:tt)*) => {
        $crate::__private::compile! { $crate; $($model)* }
    };
}

/// What generated code refers to. It is no part of the public interface, and changes freely.
#[doc(hidden)]
pub mod __private {
    pub use qss_macros::compile;

    pub use crate::class::{Count, bits_len, tree_len};
    pub use crate::engine::partials_len;
    pub use crate::handle::{array_handle, handle};
    pub use crate::index::*;
    pub use crate::model::{
        AlgebraicId, BlockId, Column, Compiled, ConstantId, Curve, DiscreteId, Effects, EventId,
        Extent, InputId, LetId, PartialId, Readers, Series, Setup, Signal, StateId, Strand, Total,
        Units, View, WatchId,
    };
    pub use crate::name::{Declaration, Kind};
    pub use crate::real::{Float, grain};
    pub use crate::solve::{Residual, linear, newton};
    pub use crate::stair::Stair;
}
