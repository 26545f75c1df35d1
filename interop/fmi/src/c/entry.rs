//! The two functions that need to know the model, and so are defined where it is exported.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr;

use super::{Handle, Log};
use crate::failure::{Failure, guarded};
use crate::instance::Unit;

/// Makes an instance.
pub type Maker = fn() -> Result<Box<dyn Unit>, Failure>;
/// The importer's function for its log.
pub type LogCallback =
    Option<unsafe extern "C" fn(*mut c_void, c_int, *const c_char, *const c_char)>;
/// Takes a context and some bytes, which are valid during the call.
pub type Sink = unsafe extern "C" fn(*mut c_void, *const u8, usize);
/// The name of the function of an FMU that takes a [`Sink`] and its context, and calls [`describe`].
pub const DESCRIBE: &str = "qss_fmi_describe";

/// Defines them.
#[doc(hidden)]
#[macro_export]
macro_rules! __entry_points {
    ($make:expr) => {
        use ::core::ffi::{c_char, c_void};

        #[unsafe(no_mangle)]
        unsafe extern "C" fn fmi3InstantiateCoSimulation(
            _name: *const c_char,
            token: *const c_char,
            _resources: *const c_char,
            _is_visible: bool,
            _is_logging: bool,
            uses_event_mode: bool,
            _may_return_early: bool,
            _intermediate_variables: *const u32,
            _intermediate_count: usize,
            environment: *mut c_void,
            log: $crate::__private::LogCallback,
            _intermediate_update: *const c_void,
        ) -> *mut c_void {
            // SAFETY: the importer keeps to the standard.
            unsafe { $crate::__private::open($make, token, uses_event_mode, environment, log) }
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn qss_fmi_describe(sink: $crate::__private::Sink, context: *mut c_void) {
            // SAFETY: `cargo fmu` gives a sink with its own context.
            unsafe { $crate::__private::describe($make, sink, context) }
        }
    };
}

/// A new instance, or null.
///
/// # Safety
///
/// `token` is null or a C string, and `callback` may be called with `environment` for as long as the instance lives.
pub unsafe fn open(
    make: Maker,
    token: *const c_char,
    uses_event_mode: bool,
    environment: *mut c_void,
    callback: LogCallback,
) -> *mut c_void {
    // SAFETY: as the caller promises.
    let (log, token) = (
        Log { environment, callback },
        (!token.is_null()).then(|| unsafe { CStr::from_ptr(token) }),
    );
    let unit = guarded(|| match make()? {
        _ if uses_event_mode => Err(Failure::Unsupported),
        unit if token.map(CStr::to_bytes) == Some(unit.token().as_bytes()) => Ok(unit),
        _ => Err(Failure::Foreign("instantiation token")),
    });
    match unit {
        Ok(unit) => Box::into_raw(Box::new(Handle { unit, log, is_broken: false })).cast(),
        Err(failure) => {
            log.error("fmi3InstantiateCoSimulation", &failure);
            ptr::null_mut()
        }
    }
}

/// Gives `sink` the JSON of a `Result<Description, String>`.
///
/// # Safety
///
/// `sink` may be called with `context`.
pub unsafe fn describe(make: Maker, sink: Sink, context: *mut c_void) {
    let description = guarded(|| Ok(make()?.description())).map_err(|failure| failure.to_string());
    let json = serde_json::to_vec(&description).unwrap_or_default();
    // SAFETY: as the caller promises, and the bytes outlive the call.
    unsafe { sink(context, json.as_ptr(), json.len()) };
}
