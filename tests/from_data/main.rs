//! Models whose sizes, arrays, tables and graphs are given at run time.

#[path = "../common/mod.rs"]
mod common;
#[path = "../common/counting.rs"]
mod counting;
mod graphs;
mod refusals;
mod sizes;
mod spikes;
mod tables;
