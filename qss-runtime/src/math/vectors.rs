//! Running code with the widest vectors that the processor has. All widths give the same bits,
//! because nothing is fused or reordered.

use core::ops::Range;

use super::Scalar;
use crate::storage::zeroed;

/// Calls `work`, which must be inlined with all that it calls, compiled for AVX2 if that is at hand.
#[inline(always)]
pub(crate) fn widest<R>(work: impl FnOnce() -> R) -> R {
    widest_on(
        &mut (),
        &mut (),
        #[inline(always)]
        |(), ()| work(),
    )
}

/// The same on two things that it changes. As arguments of their own, the compiler knows them to be apart from all
/// else. A debug build does not vectorize, so it is spared the second copy.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn widest_on<A: ?Sized, B: ?Sized, R>(
    a: &mut A,
    b: &mut B,
    work: impl FnOnce(&mut A, &mut B) -> R,
) -> R {
    #[inline(never)]
    fn anywhere<A: ?Sized, B: ?Sized, R>(
        a: &mut A,
        b: &mut B,
        work: impl FnOnce(&mut A, &mut B) -> R,
    ) -> R {
        work(a, b)
    }
    #[cfg(all(target_arch = "x86_64", feature = "std"))]
    {
        #[target_feature(enable = "avx2")]
        #[inline(never)]
        fn with_avx2<A: ?Sized, B: ?Sized, R>(
            a: &mut A,
            b: &mut B,
            work: impl FnOnce(&mut A, &mut B) -> R,
        ) -> R {
            work(a, b)
        }
        if const { super::UNROLLS } && std::is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has just been found to have what the function is compiled for.
            return unsafe { with_avx2(a, b, work) };
        }
    }
    anywhere(a, b, work)
}

/// The most numbers in a [`Block`]: several vectors' worth, so that chains of sums overlap.
pub(crate) const BLOCK: usize = 16;

/// As the known length of [`in_blocks`], it keeps each block to one vector. That is for a body which holds many at once.
pub(crate) const NARROW: Option<usize> = Some(BLOCK - 1);

/// The numbers in a vector register.
pub(crate) const VECTOR: usize = 4;

/// The starts of blocks of `B` numbers that cover `0..len`, which is not shorter unless it is empty. The last may
/// overlap the one before, so work on them must bear being done twice.
#[inline(always)]
pub(crate) fn overlapping<const B: usize>(len: usize) -> impl Iterator<Item = usize> {
    let (last, mut next) = (len.checked_sub(B), 0);
    core::iter::from_fn(
        #[inline(always)]
        move || {
            let at = last.filter(|_| next < len)?.min(next);
            next += B;
            Some(at)
        },
    )
}

/// `B` numbers that are computed with side by side.
pub struct Block<const B: usize>(pub [f64; B]);

zeroed!([const B: usize] Block<B> { 0 });

/// Runs `$body` for blocks of `$size` numbers from `$at`, which together cover `0..$len`. Without `std`
/// there are no lanes and memory counts for more, so it takes one number at a time.
macro_rules! in_blocks {
    ($len:expr, |$at:ident, $size:ident| $body:block) => {
        in_blocks!($len, None::<usize>, |$at, $size| $body)
    };
    // With the length as a constant, if it is `$known`, no code is compiled for a size that is not used.
    ($len:expr, $known:expr, |$at:ident, $size:ident| $body:block) => {{
        let (len, mut $at) = ($len, 0);
        #[cfg(feature = "std")]
        if const { !matches!($known, Some(..$crate::math::vectors::BLOCK)) } {
            in_blocks!(@each len $at $size $body [$crate::math::vectors::BLOCK]);
        }
        if const { $crate::math::UNROLLS && !matches!($known, Some(len) if len % $crate::math::vectors::BLOCK < 4) } {
            in_blocks!(@each len $at $size $body [4]);
        }
        if const { !($crate::math::UNROLLS && matches!($known, Some(len) if len % 4 == 0)) } {
            in_blocks!(@each len $at $size $body [1]);
        }
    }};
    (@each $len:ident $at:ident $size:ident $body:block [$($each:expr),*]) => {$(
        #[allow(clippy::int_plus_one)]
        while $at + $each <= $len {
            const $size: usize = $each;
            $body
            $at += $size;
        }
    )*};
}

/// The same for [`overlapping`] vectors. That takes far less code, and fewer instructions unless the `$body` is a
/// loop.
macro_rules! in_vectors {
    ($len:expr, |$at:ident, $size:ident| $body:block) => {
        if $crate::math::UNROLLS && $len >= $crate::math::vectors::VECTOR {
            const $size: usize = $crate::math::vectors::VECTOR;
            for $at in $crate::math::vectors::overlapping::<$size>($len) $body
        } else {
            const $size: usize = 1;
            for $at in 0..$len $body
        }
    };
}
pub(crate) use {in_blocks, in_vectors};

impl<const B: usize> Block<B> {
    pub const ZERO: Self = Self([0.0; B]);

    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; B])
    }

    /// The block whose number `k` is `number(k)`.
    #[inline(always)]
    pub fn of(number: impl Fn(usize) -> f64) -> Self {
        let (mut block, mut k) = (Self::ZERO, 0);
        while k < B {
            block.0[k] = number(k);
            k += 1;
        }
        block
    }

    #[inline(always)]
    pub fn load(data: &[f64], at: usize) -> Self {
        let part = &data[Self::range(data.len(), at)];
        Self::of(
            #[inline(always)]
            |k| part[k],
        )
    }

    #[inline(always)]
    pub fn store(self, data: &mut [f64], at: usize) {
        let range = Self::range(data.len(), at);
        data[range].copy_from_slice(&self.0);
    }

    /// Where a block lies among `len` numbers. A loop is left with one test of bounds for it, and not with two.
    #[inline(always)]
    fn range(len: usize, at: usize) -> Range<usize> {
        if const { B > 1 && super::UNROLLS } {
            assert!(len >= B);
            assert!(at <= len - B);
        }
        at..at + B
    }

    /// The number of each of `L` lanes, repeated to fill a block.
    #[inline(always)]
    pub fn repeat<const L: usize>(lanes: Block<L>) -> Self {
        Self::of(
            #[inline(always)]
            |k| lanes.0[k % L],
        )
    }

    #[inline(always)]
    pub fn zip(self, other: Self, pair: impl Fn(f64, f64) -> f64) -> Self {
        Self::of(
            #[inline(always)]
            |k| pair(self.0[k], other.0[k]),
        )
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::of(
            #[inline(always)]
            |k| self.0[k].abs(),
        )
    }

    /// Its numbers where they `hold`, and elsewhere those of `other`.
    #[inline(always)]
    pub fn or_else(self, holds: impl Fn(usize) -> bool, other: Self) -> Self {
        Self::of(
            #[inline(always)]
            |k| if holds(k) { self.0[k] } else { other.0[k] },
        )
    }

    /// Its numbers where they `hold`, and elsewhere zero.
    #[inline(always)]
    pub fn only(self, holds: impl Fn(usize) -> bool) -> Self {
        self.or_else(holds, Self::ZERO)
    }

    /// Whether any of its numbers is above `limit`.
    #[inline(always)]
    pub fn exceeds(self, limit: f64) -> bool {
        self.0.iter().fold(false, |any, &number| any | (number > limit))
    }

    /// The greatest of its numbers.
    #[inline(always)]
    pub fn greatest(self) -> f64 {
        self.0[1..].iter().fold(self.0[0], |most, &number| number.greater(most))
    }

    /// [`Scalar::greater`] of each pair.
    #[inline(always)]
    pub fn greater(self, other: Self) -> Self {
        self.zip(other, Scalar::greater)
    }

    /// [`Scalar::lesser`] of each pair.
    #[inline(always)]
    pub fn lesser(self, other: Self) -> Self {
        self.zip(other, Scalar::lesser)
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident),*) => {$(
        impl<const B: usize> core::ops::$name for Block<B> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, core::ops::$name::$method)
            }
        }

        impl<const B: usize> core::ops::$name<f64> for Block<B> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.zip(Self::all(other), core::ops::$name::$method)
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);

/// The greatest of zero and of many blocks, for each lane. A NaN is passed over.
#[derive(Clone, Copy)]
pub(crate) struct Greatest([f64; BLOCK]);

impl Greatest {
    pub const ZERO: Self = Self([0.0; BLOCK]);

    #[inline(always)]
    pub fn include<const B: usize>(&mut self, block: Block<B>) {
        block.greater(Block::load(&self.0, 0)).store(&mut self.0, 0);
    }

    /// The result, if no block was longer than a vector.
    #[inline(always)]
    pub fn of_vectors(self) -> f64 {
        self.by_lane::<1>(VECTOR).0[0]
    }

    /// The result, after `len` numbers that belong to `L` lanes in turn.
    #[inline(always)]
    pub fn by_lane<const L: usize>(self, len: usize) -> Block<L> {
        let mut most = Block::<L>::load(&self.0, 0);
        for k in L..len.min(BLOCK) {
            most.0[k % L] = most.0[k % L].greater(self.0[k]);
        }
        most
    }
}
