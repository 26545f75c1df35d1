//! Sizes as types. A size chooses the owners of memory, and all other code sees only their slices.

use super::{Zeroed, agenda, queue, zeroed};

/// Stands in a constant for a number that only a run knows. It is beyond all that counts as few.
pub const UNKNOWN: usize = 1 << 24;

/// The number of things of one kind, and the owners of an entry for each of them.
pub trait Size: 'static {
    /// The number of members, or [`UNKNOWN`]. It decides what code is compiled.
    const MOST: usize;
    /// Whether the number is known when compiling.
    const IS_FIXED: bool;
    /// One `X` for each member.
    type Each<X: Zeroed>: Zeroed + AsRef<[X]> + AsMut<[X]>;
    /// The same for a type that is not valid when zeroed.
    type List<X: Send>: Send + AsRef<[X]> + AsMut<[X]>;
    /// The groups of a queue over the members.
    type Tree: Zeroed + AsRef<[[f64; queue::WIDTH]]> + AsMut<[[f64; queue::WIDTH]]>;
    /// The words of an agenda over the members.
    type Bits: Zeroed + AsRef<[u64]> + AsMut<[u64]>;
    /// The shape of a tree over the members, with this many children to a node.
    type Tiers<const WIDTH: usize>: Tiered + Zeroed;

    /// One `X` of any type for each of `len` members, made in turn.
    fn collect<X: Send>(len: usize, make: impl FnMut(usize) -> X) -> Self::List<X>;

    /// The number of members, which has been `measured`. It is a constant if it can be.
    #[inline(always)]
    fn len(measured: usize) -> usize {
        if Self::IS_FIXED { Self::MOST } else { measured }
    }
}

/// One `X` for each of `S`.
pub(crate) type Each<S, X> = <S as Size>::Each<X>;

/// Runs `$body` with `$k` a constant for each slot of a size of at most four.
macro_rules! each_slot {
    ($k:ident in $size:ty => $body:block) => {
        each_slot!(@[0 1 2 3] $k $size, $body)
    };
    (@[$($slot:literal)*] $k:ident $size:ty, $body:block) => {
        $(if const { $slot < <$size>::MOST } {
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
    const MOST: usize = N;
    const IS_FIXED: bool = true;
    type Each<X: Zeroed> = [X; N];
    type List<X: Send> = [X; N];
    type Tree = [[f64; queue::WIDTH]; TREE];
    type Bits = [u64; BITS];
    type Tiers<const WIDTH: usize> = FixedTiers<N, WIDTH>;

    fn collect<X: Send>(_: usize, make: impl FnMut(usize) -> X) -> [X; N] {
        core::array::from_fn(make)
    }
}

/// Something that knows the shape of a tree.
pub trait Tiered {
    /// That shape.
    fn get(&self) -> &Tiers;
}

/// The shape of a tree over `N` members.
pub struct FixedTiers<const N: usize, const WIDTH: usize> {}

zeroed!([const N: usize, const WIDTH: usize] FixedTiers<N, WIDTH> {});

impl<const N: usize, const WIDTH: usize> Tiered for FixedTiers<N, WIDTH> {
    #[inline(always)]
    fn get(&self) -> &Tiers {
        const { &Tiers::of(N, WIDTH) }
    }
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
pub struct Tiers {
    /// The number of members.
    pub len: usize,
    pub depth: usize,
    pub start: [usize; 16],
    /// How many entries of the root group are in use.
    pub root_len: usize,
}

zeroed!([] Tiers { len, depth, start, root_len });

impl Tiers {
    pub const fn of(mut len: usize, width: usize) -> Self {
        let mut tiers = Self { len, depth: 0, start: [0; 16], root_len: 0 };
        while len > 0 {
            let groups = len.div_ceil(width);
            tiers.start[tiers.depth + 1] = tiers.start[tiers.depth] + groups;
            tiers.depth += 1;
            tiers.root_len = len;
            len = if groups > 1 { groups } else { 0 };
        }
        tiers
    }

    /// The start of each tier.
    #[inline(always)]
    pub fn starts(&self) -> &[usize] {
        &self.start[..self.depth]
    }

    /// The starts of the tiers above the leaves.
    #[inline(always)]
    pub fn inner(&self) -> &[usize] {
        self.start.get(1..self.depth).unwrap_or_default()
    }

    /// The starts of the tiers below the root.
    #[inline(always)]
    pub fn below_root(&self) -> &[usize] {
        self.start.get(..self.depth.wrapping_sub(1)).unwrap_or_default()
    }

    pub const fn total(&self) -> usize {
        self.start[self.depth]
    }
}
