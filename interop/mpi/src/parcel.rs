//! Cases and results as bytes. Those that stay on the root are packed too, so that it makes no difference where one runs.

use std::fmt::Display;

use qss_runtime::SweepError;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// MPI counts the bytes of a message in an `i32`.
const LONGEST: usize = 2_000_000_000;

#[derive(Serialize, Deserialize)]
enum Parcel<T> {
    Whole(T),
    Failed(String),
    Panicked(String),
}

fn packed<T: Serialize>(parcel: &Parcel<T>) -> Vec<u8> {
    match postcard::to_allocvec(parcel) {
        Ok(bytes) if bytes.len() <= LONGEST => bytes,
        Ok(bytes) => packed(&Parcel::<()>::Failed(format!(
            "the case or its result has {} bytes, and MPI sends at most 2 GB",
            bytes.len()
        ))),
        Err(error) => packed(&Parcel::<()>::Failed(unsent(&error))),
    }
}

fn unsent(error: &postcard::Error) -> String {
    format!("the case or its result has a type that cannot be sent to another rank: {error}")
}

pub fn of_case(case: &impl Serialize) -> Vec<u8> {
    packed(&Parcel::Whole(case))
}

pub fn open<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, SweepError<String>> {
    match postcard::from_bytes(bytes) {
        Ok(Parcel::Whole(value)) => Ok(value),
        Ok(Parcel::Failed(error)) => Err(SweepError::Failed(error)),
        Ok(Parcel::Panicked(message)) => Err(SweepError::Panicked(message)),
        Err(error) => Err(SweepError::Failed(unsent(&error))),
    }
}

/// Runs a `case`, and gives its result.
pub fn work<C: DeserializeOwned, T: Serialize, E: Display>(
    case: &[u8],
    run: &(impl Fn(C) -> Result<T, E> + Sync),
) -> Vec<u8> {
    // A sweep of one case stays on this thread, and catches its panic.
    let mut results = qss_runtime::sweep([case], |case| {
        let case = open(case).map_err(|error| error.to_string())?;
        run(case).map(|value| packed(&Parcel::Whole(value))).map_err(|error| error.to_string())
    });
    results.remove(0).unwrap_or_else(|error| match error {
        SweepError::Panicked(message) => packed(&Parcel::<()>::Panicked(message)),
        error => packed(&Parcel::<()>::Failed(error.to_string())),
    })
}
