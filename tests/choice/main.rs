//! What `Auto` chooses on large models, and what that costs.

mod cases;
#[path = "../common/mod.rs"]
mod common;
mod growth;
mod property;
mod set_points;
mod tiles;
