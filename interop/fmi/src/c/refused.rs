//! The functions for what the description does not offer. The standard has every FMU define them.

use std::ffi::c_void;
use std::ptr;

use super::entry::LogCallback;
use super::{Handle, Log, Status, serve};
use crate::failure::Failure;

/// Any pointer, and the length of an array.
type P = *const c_void;
type N = usize;

macro_rules! refused {
    ($($($name:ident)+: $arguments:tt;)*) => {$($(refused!(@ $name $arguments);)+)*};
    (@ $name:ident ($($argument:ty),*)) => {
        #[unsafe(no_mangle)]
        extern "C" fn $name(instance: Option<&mut Handle>, $(_: $argument),*) -> Status {
            serve(instance, stringify!($name), |_| Err(Failure::Unsupported))
        }
    };
}

refused! {
    fmi3EnterEventMode fmi3EnterStepMode fmi3EnterConfigurationMode fmi3ExitConfigurationMode
    fmi3EnterContinuousTimeMode fmi3EvaluateDiscreteStates: ();
    fmi3GetNumberOfEventIndicators fmi3GetNumberOfContinuousStates: (P);
    fmi3SetContinuousStates fmi3GetContinuousStates fmi3GetContinuousStateDerivatives
    fmi3GetEventIndicators fmi3GetNominalsOfContinuousStates: (P, N);
    fmi3GetClock fmi3SetClock fmi3GetShiftDecimal fmi3SetShiftDecimal fmi3SetIntervalDecimal: (P, N, P);
    fmi3GetIntervalDecimal fmi3GetShiftFraction fmi3SetShiftFraction fmi3SetIntervalFraction: (P, N, P, P);
    fmi3GetIntervalFraction: (P, N, P, P, P);
    fmi3GetOutputDerivatives: (P, N, P, P, N);
    fmi3GetDirectionalDerivative fmi3GetAdjointDerivative: (P, N, P, N, P, N, P, N);
    fmi3GetNumberOfVariableDependencies: (u32, P);
    fmi3GetVariableDependencies: (u32, P, P, P, P, N);
    fmi3UpdateDiscreteStates: (P, P, P, P, P, P);
    fmi3CompletedIntegratorStep: (bool, P, P);
    fmi3SetTime: (f64);
    fmi3ActivateModelPartition: (u32, f64);
}

/// There are no variables of these types, but an importer may ask for none of them.
macro_rules! absent {
    ($($($name:ident)+: $arguments:tt;)*) => {$($(absent!(@ $name $arguments);)+)*};
    (@ $name:ident ($($argument:ty),*)) => {
        #[unsafe(no_mangle)]
        extern "C" fn $name(instance: Option<&mut Handle>, _: P, count: N, $(_: $argument),*) -> Status {
            serve(instance, stringify!($name), |_| if count == 0 { Ok(()) } else { Err(Failure::Unsupported) })
        }
    };
}

absent! {
    fmi3GetInt8 fmi3GetUInt8 fmi3GetInt16 fmi3GetUInt16 fmi3GetInt32 fmi3GetUInt32 fmi3GetBoolean fmi3GetString
    fmi3SetInt8 fmi3SetUInt8 fmi3SetInt16 fmi3SetUInt16 fmi3SetInt32 fmi3SetUInt32 fmi3SetBoolean fmi3SetString: (P, N);
    fmi3GetBinary fmi3SetBinary: (P, P, N);
}

macro_rules! other_interfaces {
    ($($name:ident($($argument:ty),*);)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(_: P, _: P, _: P, _: bool, _: bool, environment: *mut c_void, callback: LogCallback, $(_: $argument),*) -> P {
            Log { environment, callback }.error(stringify!($name), &Failure::Unsupported);
            ptr::null()
        }
    )*};
}

other_interfaces! {
    fmi3InstantiateModelExchange();
    fmi3InstantiateScheduledExecution(P, P, P);
}
