//! Owners of memory that lend slices, and the schedulers over them. They know nothing of models.

#[cfg(feature = "std")]
mod afford;
mod agenda;
#[cfg(feature = "alloc")]
mod heap;
mod late;
mod memory;
mod pile;
mod queue;
mod ring;
mod shared;
mod size;
mod table;
mod times;
mod zeroed;

#[cfg(feature = "std")]
pub(crate) use afford::{afford, reserve};
pub(crate) use agenda::{Agenda, Members};
#[cfg(feature = "alloc")]
pub use heap::Measured;
pub use late::Late;
pub(crate) use memory::{Borrowed, Memory, lender};
pub(crate) use pile::{Pile, Stock};
pub(crate) use queue::Queue;
pub(crate) use ring::{Full, Ring};
pub(crate) use shared::Shared;
pub use size::{Count, Empty, One, Size, UNKNOWN, bits_len, tree_len};
pub(crate) use size::{Each, Tiered, each_slot};
pub(crate) use table::{Slot, Table, Timetable};
pub(crate) use times::Times;
pub use zeroed::{Room, Zeroed};
pub(crate) use zeroed::{owner, zeroed};
