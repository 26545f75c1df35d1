//! Owners of memory that lend slices, and the schedulers over them. They know nothing of models.

mod agenda;
mod queue;
mod size;
mod table;
mod zeroed;

pub(crate) use agenda::Agenda;
pub(crate) use queue::Queue;
pub use size::{Count, Empty, One, Size, bits_len, tree_len};
pub(crate) use size::{Each, Tiers, each_slot};
pub(crate) use table::{Slot, Table, Timetable};
pub use zeroed::Zeroed;
pub(crate) use zeroed::zeroed;
