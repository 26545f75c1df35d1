//! The blocks from which Kofman (2002, 2004) and Cellier (2013) build QSS simulations.
//!
//! Continuous signals travel as [`Polynomial`]s. An input is zero until its first event, and every
//! block that gives a signal sends it at the start. Parameters are checked at the start too, so
//! that the error can name the block.
//!
//! This is x' = -x by QSS1:
//!
//! ```
//! use qss_runtime::devs::blocks::{Function, Integrator, Levels};
//! use qss_runtime::devs::{Coupled, Root};
//!
//! let mut net = Coupled::new();
//! let x = net.add("x", Integrator::with_hysteresis(1.0, Levels::uniform(0.0, 0.01), 0.01));
//! let f = net.add("f", Function::first_order(|[x]| -x));
//! net.connect(x.output(Integrator::OUT), f.input(Function::argument(0)))?;
//! net.connect(f.output(Function::OUT), x.input(Integrator::IN))?;
//!
//! let mut root = Root::new(net)?;
//! root.advance_to(1.0)?;
//! assert!((root.get(x).unwrap().x(1.0) - (-1.0_f64).exp()).abs() < 0.01);
//! # Ok::<(), qss_runtime::devs::Error>(())
//! ```

mod arguments;
mod crossing;
mod function;
mod implicit;
mod integrator;
mod integrator2;
mod quantizer;
mod recorder;
mod source;

pub use crossing::{Crossing, Direction};
pub use function::Function;
pub use implicit::Implicit;
pub use integrator::{Integrator, Levels};
pub use integrator2::Integrator2;
pub use quantizer::Quantizer;
pub use recorder::Recorder;
pub use source::Source;

use super::{Cause, Input, Polynomial};
use crate::kernel::Error;

/// An input port that takes a continuous signal.
type Signal<A> = Input<A, Polynomial>;

fn finite(name: &'static str, value: f64) -> Result<(), Cause> {
    Ok(Error::check(value.is_finite(), name, value, "finite")?)
}

fn positive(name: &'static str, value: f64) -> Result<(), Cause> {
    Ok(Error::check(value > 0.0 && value.is_finite(), name, value, "finite and greater than 0")?)
}

fn not_negative(name: &'static str, value: f64) -> Result<(), Cause> {
    Ok(Error::check(value >= 0.0 && value.is_finite(), name, value, "finite and at least 0")?)
}
