//! Asking for memory before code that would abort without it.

use alloc::vec::Vec;

use super::Full;

/// Whether there is room for so many `numbers` of 8 bytes. Work that needs no more may then allocate as usual.
pub(crate) fn afford(numbers: usize) -> Result<(), Full> {
    let mut probe = Vec::<u64>::new();
    let outcome = probe.try_reserve_exact(numbers).map_err(|_| Full);
    // An allocation that nothing reads could be left out.
    core::hint::black_box(probe);
    outcome
}

/// Gives a `vector` room for `len` entries in all.
pub(crate) fn reserve<X>(vector: &mut Vec<X>, len: usize) -> Result<(), Full> {
    vector.try_reserve_exact(len.saturating_sub(vector.len())).map_err(|_| Full)
}
