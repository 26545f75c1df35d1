//! The functions of the FMI 3 standard. All the `unsafe` code of an FMU is here.
//!
//! The standard is the safety contract of each. An instance is a pointer that instantiation gave, which has not
//! been freed and is used by one thread at a time. Likewise a state. Any other pointer is null, or is valid for the
//! length that comes with it.
#![allow(unsafe_code)]

pub mod entry;
mod offered;
mod refused;

use std::ffi::{CString, c_char, c_void};

use crate::description::LOG_CATEGORY;
use crate::failure::{Failure, guarded};
use crate::instance::Unit;

#[repr(C)]
#[derive(Clone, Copy)]
enum Status {
    Ok = 0,
    Error = 3,
}

/// The importer's log.
#[derive(Clone, Copy)]
struct Log {
    environment: *mut c_void,
    callback: entry::LogCallback,
}

impl Log {
    fn error(self, function: &str, failure: &Failure) -> Status {
        let message =
            CString::new(format!("{function}: {failure}").replace('\0', " ")).unwrap_or_default();
        if let Some(callback) = self.callback {
            let (category, message): (*const c_char, _) = (LOG_CATEGORY.as_ptr(), message.as_ptr());
            // SAFETY: the importer gave this function and its environment, and both strings outlive the call.
            unsafe { callback(self.environment, Status::Error as _, category, message) };
        }
        Status::Error
    }
}

/// What the importer holds a pointer to.
struct Handle {
    unit: Box<dyn Unit>,
    log: Log,
    /// Whether a panic may have left the state half changed.
    is_broken: bool,
}

/// Does some `work` for a `function`, and logs its failure or panic.
fn serve(
    handle: Option<&mut Handle>,
    function: &str,
    work: impl FnOnce(&mut dyn Unit) -> Result<(), Failure>,
) -> Status {
    match handle {
        Some(handle) if handle.is_broken => handle.log.error(function, &Failure::Broken),
        handle => serve_even_if_broken(handle, function, |handle| work(&mut *handle.unit)),
    }
}

fn serve_even_if_broken(
    handle: Option<&mut Handle>,
    function: &str,
    work: impl FnOnce(&mut Handle) -> Result<(), Failure>,
) -> Status {
    let Some(handle) = handle else { return Status::Error };
    let Err(failure) = guarded(|| work(handle)) else { return Status::Ok };
    handle.is_broken |= matches!(failure, Failure::Panicked(_));
    handle.log.error(function, &failure)
}
