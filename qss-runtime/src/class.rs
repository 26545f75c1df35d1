//! Sizes in types: every class of thing in a model has a count known when compiling.

use crate::place::Zeroed;
use crate::{agenda, queue};

/// The arrays that hold one entry for each member of a class.
pub trait Class: 'static {
    /// The number of members.
    const LEN: usize;
    /// One `X` for each member.
    type Each<X: Zeroed>: Zeroed + AsRef<[X]> + AsMut<[X]>;
    /// The groups of a queue over the members.
    type Tree: Zeroed + AsRef<[[f64; queue::WIDTH]]> + AsMut<[[f64; queue::WIDTH]]>;
    /// The words of an agenda over the members.
    type Bits: Zeroed + AsRef<[u64]> + AsMut<[u64]>;
}

/// Runs `$body` with `$k` a constant for each slot of a class of at most four.
macro_rules! each_slot {
    ($k:ident in $class:ty => $body:block) => {
        each_slot!(@[0 1 2 3] $k $class, $body)
    };
    (@[$($slot:literal)*] $k:ident $class:ty, $body:block) => {
        $(if const { $slot < <$class>::LEN } {
            let $k: usize = $slot;
            $body
        })*
    };
}
pub(crate) use each_slot;

/// A class of `N`. Stable Rust cannot compute with `N` in a type, so the macro passes
/// [`tree_len`] and [`bits_len`] too.
#[derive(Debug)]
pub struct Count<const N: usize, const TREE: usize, const BITS: usize>;

impl<const N: usize, const TREE: usize, const BITS: usize> Class for Count<N, TREE, BITS> {
    const LEN: usize = N;
    type Each<X: Zeroed> = [X; N];
    type Tree = [[f64; queue::WIDTH]; TREE];
    type Bits = [u64; BITS];
}

/// The number of groups in a queue of `len` members.
pub const fn tree_len(len: usize) -> usize {
    Levels::of(len, queue::WIDTH).total()
}

/// The number of words in an agenda of `len` members.
pub const fn bits_len(len: usize) -> usize {
    Levels::of(len, agenda::WIDTH).total()
}

/// Where the levels of a tree lie in one array of groups, from the leaves up to one root group.
pub(crate) struct Levels {
    pub depth: usize,
    pub start: [usize; 24],
    /// How many entries of the root group are in use.
    pub root_len: usize,
}

impl Levels {
    pub const fn of(mut len: usize, width: usize) -> Self {
        let mut levels = Self { depth: 0, start: [0; 24], root_len: 0 };
        while len > 0 {
            let groups = len.div_ceil(width);
            levels.start[levels.depth + 1] = levels.start[levels.depth] + groups;
            levels.depth += 1;
            levels.root_len = len;
            len = if groups > 1 { groups } else { 0 };
        }
        levels
    }

    pub const fn total(&self) -> usize {
        self.start[self.depth]
    }
}
