//! The DEVS module: its coordinator, its blocks and wrapped simulations.

#[path = "devs/blocks.rs"]
mod blocks;
mod common;
#[path = "devs/coupling.rs"]
mod coupling;
#[path = "devs/papers.rs"]
mod papers;
#[path = "devs/parts.rs"]
mod parts;
#[path = "devs/solver.rs"]
mod solver;
