//! Discrete-event (DEVS) models: generated solvers coupled with each other and with plain Rust.
//!
//! An [`Atomic`] model talks through typed ports. A [`Coupled`] model connects such models and is
//! one itself, and a [`Root`] runs it. [`Solver`] makes a simulation a component, and [`blocks`]
//! has the integrators, functions and sources of the QSS literature.
//!
//! ```
//! use qss_runtime::devs::blocks::{Recorder, Source};
//! use qss_runtime::devs::{Coupled, Root, Solver};
//! use qss_runtime::prelude::*;
//!
//! qss_model! {
//!     model Tank {
//!         input inflow = 0;
//!         state level = 0;
//!         der(level) = inflow;
//!         full: when level > 3 {}
//!     }
//! }
//!
//! let simulation = Simulation::new(Tank::default(), Qss2, Tolerance { rel: 0.0, abs: 1e-3 })?;
//! let mut net = Coupled::new();
//! let tap = net.add("tap", Source::step(1.0, 0.0, 2.0));
//! let tank = net.add("tank", Solver::new(simulation));
//! let alarm = net.add("alarm", Recorder::new());
//! net.connect(tap.output(Source::OUT), tank.input(Tank::inflow))?;
//! net.connect(tank.output(Tank::full), alarm.input(Recorder::IN))?;
//!
//! let mut root = Root::new(net)?;
//! root.advance_to(5.0)?;
//! let (time, ()) = root.get(alarm).unwrap().events()[0];
//! assert!((time - 2.5).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod atomic;
pub mod blocks;
mod coupled;
mod error;
mod key;
mod network;
mod polynomial;
mod port;
mod root;
mod schedule;
mod solver;

pub use atomic::{Advance, Atomic, Outbox, Receive};
pub use coupled::Coupled;
pub use error::{Cause, Error};
pub use network::Path;
pub use polynomial::Polynomial;
pub use port::{Id, Inlet, Input, Outlet, Output, Port};
pub use root::Root;
pub use solver::Solver;
