//! Parts, mass matrices, delays, timed events, named values, random numbers and further functions.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/counting.rs"]
mod counting;
mod delays;
mod functions;
mod mass;
mod parts;
mod random;
mod timing;
