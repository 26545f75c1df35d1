//! Quantized State System (QSS) simulation of differential equations with events.
//!
//! [`qss_model!`] compiles a model. A [`Simulation`] runs it with a [`Method`] and a [`Tolerance`],
//! without allocating. Under QSS each state steps on its own, so what is quiet costs nothing. Where
//! that is the wrong tool, [`Auto`] steps all states together, by [`Taylor`], a Runge-Kutta pair, [`Rodas5p`] or [`Bdf`].
//!
//! ```
//! use qss_runtime::prelude::*;
//!
//! qss_model! {
//!     model Ball {
//!         param g = 9.81;
//!         state h = 1;
//!         state v = 0;
//!         der(h) = v;
//!         der(v) = -g;
//!         bounce: when h < 0 { v = -0.9 * v; }
//!     }
//! }
//!
//! let mut sim = Simulation::new(Ball::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-9 })?;
//! sim.advance_to(1.5)?;
//! assert_eq!(sim.fired(Ball::bounce), 2);
//! # Ok::<(), qss_runtime::Error>(())
//! ```
//!
//! | Feature | Adds |
//! |---|---|
//! | `alloc` | `Simulation::boxed`, sizes and graphs from data, traces and the module `devs` |
//! | `std` (default) | That, CSV and vector lanes |
//! | `plot` | Plots of traces |
//! | `serde` | Snapshots, from which a run goes on in another process |
//! | `analysis` | The module `analysis`, with error bounds |
//! | `parallel` | `sweep`, and threads for models of independent units |
//!
//! The manual is in the `docs` folder of the repository.
#![no_std]

#[cfg(feature = "alloc")]
extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

#[cfg(feature = "analysis")]
pub mod analysis;
mod batch;
#[cfg(feature = "alloc")]
pub mod devs;
mod engine;
mod integrate;
mod kernel;
#[cfg(all(doctest, feature = "std"))]
mod manual;
mod math;
mod model;
#[cfg(feature = "alloc")]
mod output;
mod simulation;
mod storage;

pub use kernel::{Error, Observer, Segment, Settings, Stats, Tolerance};
#[cfg(feature = "serde")]
pub use kernel::{Snapshot, SnapshotError};
pub use math::Real;
#[cfg(feature = "alloc")]
pub use model::Graph;
pub use model::handle::{ArrayHandle, Handle, Selection, kind};
pub use model::{Array, Flaw, Model, Name, Table, describe};
pub use num_traits;
#[cfg(feature = "plot")]
pub use output::plot::{Figure, PlotError};
#[cfg(feature = "std")]
pub use output::trace::StreamError;
#[cfg(feature = "alloc")]
pub use output::trace::{Recording, Trace};
pub use simulation::method::{
    Auto, Bdf, Bqss, Cheqss2, Cheqss3, Cqss, Eliqss1, Eliqss2, Eliqss3, Leqss2, Leqss3, Liqss1,
    Liqss2, Liqss3, Method, Pcqss, Qss1, Qss2, Qss3, Rodas5p, Taylor,
};
#[cfg(feature = "parallel")]
pub use simulation::sweep::{SweepError, sweep};
pub use simulation::{Outcome, Report, Simulation, Transition};

/// What most programs need: the macro, the simulation, its settings and the methods.
pub mod prelude {
    pub use crate::{
        Auto, Bdf, Bqss, Cheqss2, Cheqss3, Cqss, Eliqss1, Eliqss2, Eliqss3, Leqss2, Leqss3, Liqss1,
        Liqss2, Liqss3, Outcome, Pcqss, Qss1, Qss2, Qss3, Rodas5p, Settings, Simulation, Taylor,
        Tolerance, qss_model,
    };
}

/// Compiles models. Each gives a struct of its parameters, with a [`Handle`] or an [`ArrayHandle`]
/// for each variable and label as an associated constant.
///
/// ```
/// qss_runtime::qss_model! {
///     pub model Line {
///         const N = 10;
///         param damping = 0.1;
///         input push = 0;
///         state x[N] = |i| sin(i);
///         discrete peaks = 0;
///         let energy = sum(i in 0..N, x[i]^2) / 2;
///
///         der(x[0]) = push - x[1];
///         for i in 1..N - 1 { der(x[i]) = x[i - 1] - x[i + 1]; }
///         der(x[N - 1]) = x[N - 2] - damping * max(x[N - 1], 0);
///         peak: when x[N - 1] > 1 { peaks += 1; }
///     }
/// }
/// ```
///
/// | Item | Meaning |
/// |---|---|
/// | `const N = 10;`, `size N = 10;` | A size: fixed when compiling, or a field of the struct |
/// | `param k = 1;`, `param c[N] = 1;` | A field that is fixed during a run: a number, or an [`Array`] |
/// | `table w;`, `graph g[N];` | Fields: a [`Table`] for `interp(x, w)`, and a `Graph` among N nodes |
/// | `state x = e;` and `der(x) = e;` | A continuous state and its equation, which may be any that is linear in its `der`s |
/// | `input u = e;`, `discrete on = e;` | Written by the host; the latter by handlers too |
/// | `discrete mode: Idle \| Heat = Idle;` | One with named values, for `==` and `match` |
/// | `algebraic z = guess;` and `0 = e;` | An unknown and a constraint |
/// | `let a = e;`, `fn g(u, v) = e;` | A named expression, and a helper |
/// | `for i in 0..N { .. }` | Equations and events for each index |
/// | `part p = Pi { kp: 2 };` | Another model of this macro, whose variables are `p.u` and so on |
/// | `label: when c { .. }`, `when c after d`, `every p`, `at e` | Events |
///
/// Time is `t`, `^` is a power, and `model Name: f32` computes in `f32`. `docs/language.md` has the
/// whole language, and [`describe`] shows what was derived from a model.
#[macro_export]
macro_rules! qss_model {
    ($($model:tt)*) => {
        $crate::__private::compile! { $crate; $($model)* }
    };
}

/// What generated code and the crates in `interop/` refer to. It is no part of the public interface, and changes freely.
#[doc(hidden)]
pub mod __private {
    pub use qss_macros::compile;

    pub use crate::math::index::*;
    pub use crate::math::jet;
    pub use crate::math::series::{Function, Operation, Primitive};
    pub use crate::math::solve::{Failure, Residual, clearance, linear, newton, orientation};
    pub use crate::math::{Draw, Libm, Scalar, Stair, Staircase, resolution};
    pub use crate::model::handle::{array_handle, handle};
    pub use crate::model::*;
    pub use crate::simulation::by_slot::{BySlot, tolerance_and_seed};
    pub use crate::simulation::counted_work;
    #[cfg(feature = "alloc")]
    pub use crate::storage::Measured;
    pub use crate::storage::{Count, Empty, One, UNKNOWN, bits_len, tree_len};
}

/// Stands in the code of a model that has a `size` or a `graph`.
#[doc(hidden)]
#[cfg(feature = "alloc")]
#[macro_export]
macro_rules! __needs_alloc {
    () => {};
}

/// Stands in the code of a model that has a `size` or a `graph`.
#[doc(hidden)]
#[cfg(not(feature = "alloc"))]
#[macro_export]
macro_rules! __needs_alloc {
    () => {
        ::core::compile_error!(
            "a model with a `size` or a `graph` needs the feature `alloc` of `qss-runtime`"
        );
    };
}

/// Stands in the code of a model that has a sparse block.
#[doc(hidden)]
#[cfg(feature = "std")]
#[macro_export]
macro_rules! __needs_std {
    () => {};
}

/// Stands in the code of a model that has a sparse block.
#[doc(hidden)]
#[cfg(not(feature = "std"))]
#[macro_export]
macro_rules! __needs_std {
    () => {
        ::core::compile_error!(
            "more than 64 unknowns or `der`s that are coupled along a loop need the feature `std` of `qss-runtime`"
        );
    };
}
