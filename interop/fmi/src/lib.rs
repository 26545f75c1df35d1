//! Exports a model of `qss-runtime` as an FMI 3 co-simulation FMU.
//!
//! Put one [`export!`] in a library whose `crate-type` is `["cdylib"]`, and run `cargo fmu` there. That command
//! is this crate's program. `docs/fmi.md` of the repository says what the FMU has and does.
//!
//! ```
//! use qss_runtime::prelude::*;
//!
//! qss_model! {
//!     model Lag { param tau = 2; input u = 0; state y = 0; tau * der(y) = u - y; }
//! }
//! qss_fmi::export!(Lag::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-9 });
//! ```

mod c;
mod description;
mod failure;
mod instance;
#[cfg(doctest)]
#[doc = include_str!("../../../docs/fmi.md")]
mod manual {}
mod variables;

/// Makes this library an FMU of a model, under a method and with some settings.
///
/// The three arguments are those of `Simulation::new`. The first may use `?`, and is evaluated in the importer's
/// process for each instance. Its sizes, tables and graphs are fixed, and its parameters are the start values.
#[macro_export]
macro_rules! export {
    ($model:expr, $method:expr, $settings:expr $(,)?) => {
        #[cfg(panic = "abort")]
        ::core::compile_error!("an FMU must catch panics, or they would end its importer; remove `panic = \"abort\"` from the profile");

        const _: () = {
            use $crate::__private::{Failure, Unit};

            fn make() -> ::core::result::Result<::std::boxed::Box<dyn Unit>, Failure> {
                let model = || -> ::core::result::Result<_, ::std::boxed::Box<dyn ::std::error::Error>> { Ok($model) };
                $crate::__private::instantiate(model(), $method, $settings)
            }

            $crate::__entry_points!(make);
        };
    };
}

/// What [`export!`] and `cargo fmu` refer to. It is no part of the public interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::c::entry::*;
    pub use crate::description::Description;
    pub use crate::failure::Failure;
    pub use crate::instance::{Unit, instantiate};
}
