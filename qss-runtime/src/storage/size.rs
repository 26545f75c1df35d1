//! Sizes as types. A size chooses the owners of memory, and all other code sees only their slices.

use super::Zeroed;
use super::{agenda, queue};

/// The number of things of one kind, and the owners of an entry for each of them.
pub trait Size: 'static {
    /// The number of members.
    const LEN: usize;
    /// One `X` for each member.
    type Each<X: Zeroed>: Zeroed + AsRef<[X]> + AsMut<[X]>;
    /// The groups of a queue over the members.
    type Tree: Zeroed + AsRef<[[f64; queue::WIDTH]]> + AsMut<[[f64; queue::WIDTH]]>;
    /// The words of an agenda over the members.
    type Bits: Zeroed + AsRef<[u64]> + AsMut<[u64]>;
}

/// One `X` for each of `S`.
pub(crate) type Each<S, X> = <S as Size>::Each<X>;

/// Runs `$body` with `$k` a constant for each slot of a size of at most four.
macro_rules! each_slot {
    ($k:ident in $size:ty => $body:block) => {
        each_slot!(@[0 1 2 3] $k $size, $body)
    };
    (@[$($slot:literal)*] $k:ident $size:ty, $body:block) => {
        $(if const { $slot < <$size>::LEN } {
            #[allow(non_upper_case_globals)]
            const $k: usize = $slot;
            $body
        })*
    };
}
pub(crate) use each_slot;

/// A size of `N`, with its entries inline. Stable Rust cannot compute with `N` in a type, so the macro passes
/// [`tree_len`] and [`bits_len`] too.
#[derive(Debug)]
pub struct Count<const N: usize, const TREE: usize, const BITS: usize>;

impl<const N: usize, const TREE: usize, const BITS: usize> Size for Count<N, TREE, BITS> {
    const LEN: usize = N;
    type Each<X: Zeroed> = [X; N];
    type Tree = [[f64; queue::WIDTH]; TREE];
    type Bits = [u64; BITS];
}

/// The size zero.
pub type Empty = Count<0, 0, 0>;
/// The size one.
pub type One = Count<1, 1, 1>;

/// The number of groups in a queue of `len` members.
pub const fn tree_len(len: usize) -> usize {
    Tiers::of(len, queue::WIDTH).total()
}

/// The number of words in an agenda of `len` members.
pub const fn bits_len(len: usize) -> usize {
    Tiers::of(len, agenda::WIDTH).total()
}

/// Where the tiers of a tree lie in one array of groups, from the leaves up to one root group.
pub(crate) struct Tiers {
    pub depth: usize,
    pub start: [usize; 24],
    /// How many entries of the root group are in use.
    pub root_len: usize,
}

impl Tiers {
    pub const fn of(mut len: usize, width: usize) -> Self {
        let mut tiers = Self { depth: 0, start: [0; 24], root_len: 0 };
        while len > 0 {
            let groups = len.div_ceil(width);
            tiers.start[tiers.depth + 1] = tiers.start[tiers.depth] + groups;
            tiers.depth += 1;
            tiers.root_len = len;
            len = if groups > 1 { groups } else { 0 };
        }
        tiers
    }

    pub const fn total(&self) -> usize {
        self.start[self.depth]
    }
}
