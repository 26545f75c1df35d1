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

/// Whether slots can be numbered up to these `counts`, and subscripts computed up to `others`.
pub fn can_count(counts: &[f64], others: f64) -> bool {
    // An offset into a tape is some dozens of times a count.
    let most = (isize::MAX / 64) as f64;
    others <= most && counts.iter().all(|&count| count <= most && count <= f64::from(i32::MAX))
}
