//! The functions of co-simulation.

use std::any::Any;
use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::slice;

use super::{Handle, Status, serve, serve_even_if_broken};
use crate::failure::{Failure, guarded};
use crate::variables::{Number, Type};

type Instance<'a> = Option<&'a mut Handle>;
/// Where the importer wants a result.
type Out<'a, T> = Option<&'a mut MaybeUninit<T>>;
/// What the importer holds a pointer to, for a state.
struct Saved(Box<dyn Any>);

fn put<T>(out: Out<'_, T>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

/// # Safety
///
/// `first` is null, or valid for reading `len` values.
unsafe fn borrowed<'a, T>(first: *const T, len: usize) -> Result<&'a [T], Failure> {
    match (len, first.is_null()) {
        (0, _) => Ok(&[]),
        (_, true) => Err(Failure::Argument),
        // SAFETY: as the caller promises.
        _ => Ok(unsafe { slice::from_raw_parts(first, len) }),
    }
}

/// # Safety
///
/// `first` is null, or valid for writing all the `values`.
unsafe fn fill<T: Copy>(first: *mut T, values: &[T]) -> Result<(), Failure> {
    match (values.len(), first.is_null()) {
        (0, _) => {}
        (_, true) => return Err(Failure::Argument),
        // SAFETY: as the caller promises, and the values are not the importer's memory.
        (len, _) => unsafe { first.copy_from_nonoverlapping(values.as_ptr(), len) },
    }
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn fmi3GetVersion() -> *const c_char {
    c"3.0".as_ptr()
}

/// Errors are always logged, and nothing else is.
#[unsafe(no_mangle)]
extern "C" fn fmi3SetDebugLogging(
    instance: Instance,
    _: bool,
    _: usize,
    _: *const c_void,
) -> Status {
    serve_even_if_broken(instance, "fmi3SetDebugLogging", |_| Ok(()))
}

#[unsafe(no_mangle)]
extern "C" fn fmi3FreeInstance(instance: Option<Box<Handle>>) {
    _ = guarded(|| {
        drop(instance);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn fmi3EnterInitializationMode(
    instance: Instance,
    has_tolerance: bool,
    tolerance: f64,
    start: f64,
    _: bool,
    _: f64,
) -> Status {
    serve(instance, "fmi3EnterInitializationMode", |unit| {
        unit.initialize(start, has_tolerance.then_some(tolerance))
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi3ExitInitializationMode(instance: Instance) -> Status {
    serve(instance, "fmi3ExitInitializationMode", |unit| unit.begin())
}

#[unsafe(no_mangle)]
extern "C" fn fmi3DoStep(
    instance: Instance,
    from: f64,
    size: f64,
    _: bool,
    needs_event_mode: Out<bool>,
    wants_to_end: Out<bool>,
    has_returned_early: Out<bool>,
    reached: Out<f64>,
) -> Status {
    put(needs_event_mode, false);
    put(has_returned_early, false);
    serve(instance, "fmi3DoStep", |unit| {
        let has_stopped = unit.step(from, size);
        put(reached, unit.time());
        put(wants_to_end, matches!(has_stopped, Ok(true)));
        has_stopped.map(drop)
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi3Terminate(instance: Instance) -> Status {
    serve_even_if_broken(instance, "fmi3Terminate", |handle| {
        handle.unit.terminate();
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi3Reset(instance: Instance) -> Status {
    serve_even_if_broken(instance, "fmi3Reset", |handle| {
        handle.unit.reset().map(|()| handle.is_broken = false)
    })
}

macro_rules! accessors {
    ($($get:ident $set:ident $of:ident $number:ty, $form:ident $read:ident;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $get(instance: Instance, references: *const u32, count: usize, values: *mut $number, len: usize) -> Status {
            serve(instance, stringify!($get), |unit| {
                // SAFETY: the pointer comes with its length.
                let found = unit.get(Type::$of, unsafe { borrowed(references, count) }?)?;
                if found.len() != len {
                    return Err(Failure::Count { given: len, wanted: found.len() });
                }
                let found = Vec::from_iter(found.into_iter().map(|number| number.$read() as $number));
                // SAFETY: likewise.
                unsafe { fill(values, &found) }
            })
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $set(instance: Instance, references: *const u32, count: usize, values: *const $number, len: usize) -> Status {
            serve(instance, stringify!($set), |unit| {
                // SAFETY: each pointer comes with its length.
                let (references, values) = unsafe { (borrowed(references, count)?, borrowed(values, len)?) };
                unit.set(Type::$of, references, &Vec::from_iter(values.iter().map(|&value| Number::$form(value as _))))
            })
        }
    )*};
}

accessors! {
    fmi3GetFloat32 fmi3SetFloat32 Float32 f32, Real real;
    fmi3GetFloat64 fmi3SetFloat64 Float64 f64, Real real;
    fmi3GetInt64 fmi3SetInt64 Int64 i64, Whole whole;
    fmi3GetUInt64 fmi3SetUInt64 UInt64 u64, Whole whole;
}

/// A state that is there already is replaced.
#[unsafe(no_mangle)]
extern "C" fn fmi3GetFMUState(
    instance: Instance,
    state: Option<&mut Option<Box<Saved>>>,
) -> Status {
    serve(instance, "fmi3GetFMUState", |unit| {
        match state.ok_or(Failure::Argument)? {
            Some(saved) => saved.0 = unit.save(),
            none => *none = Some(Box::new(Saved(unit.save()))),
        }
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi3SetFMUState(instance: Instance, state: Option<&Saved>) -> Status {
    serve_even_if_broken(instance, "fmi3SetFMUState", |handle| {
        handle.unit.load(&*state.ok_or(Failure::Argument)?.0).map(|()| handle.is_broken = false)
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi3FreeFMUState(
    instance: Instance,
    state: Option<&mut Option<Box<Saved>>>,
) -> Status {
    serve_even_if_broken(instance, "fmi3FreeFMUState", |_| {
        drop(state.and_then(Option::take));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn fmi3SerializedFMUStateSize(
    instance: Instance,
    state: Option<&Saved>,
    size: Out<usize>,
) -> Status {
    serve_even_if_broken(instance, "fmi3SerializedFMUStateSize", |handle| {
        handle
            .unit
            .serialize(&*state.ok_or(Failure::Argument)?.0)
            .map(|bytes| put(size, bytes.len()))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3SerializeFMUState(
    instance: Instance,
    state: Option<&Saved>,
    buffer: *mut u8,
    len: usize,
) -> Status {
    serve_even_if_broken(instance, "fmi3SerializeFMUState", |handle| {
        let mut bytes = handle.unit.serialize(&*state.ok_or(Failure::Argument)?.0)?;
        if bytes.len() > len {
            return Err(Failure::Argument);
        }
        // JSON may end in spaces.
        bytes.resize(len, b' ');
        // SAFETY: the pointer comes with its length.
        unsafe { fill(buffer, &bytes) }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fmi3DeserializeFMUState(
    instance: Instance,
    buffer: *const u8,
    len: usize,
    state: Out<Box<Saved>>,
) -> Status {
    serve_even_if_broken(instance, "fmi3DeserializeFMUState", |handle| {
        // SAFETY: the pointer comes with its length.
        let saved = handle.unit.deserialize(unsafe { borrowed(buffer, len) }?)?;
        state.ok_or(Failure::Argument)?.write(Box::new(Saved(saved)));
        Ok(())
    })
}
