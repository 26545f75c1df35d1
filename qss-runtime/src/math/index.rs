//! Integer functions for subscripts and sizes, usable in constants.

/// The lesser of two integers.
#[inline(always)]
pub const fn least(a: isize, b: isize) -> isize {
    if a < b { a } else { b }
}

/// The greater of two integers.
#[inline(always)]
pub const fn greatest(a: isize, b: isize) -> isize {
    if a > b { a } else { b }
}
