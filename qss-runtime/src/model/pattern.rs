//! Where the entries of a Jacobian lie, as far as the compiler sees, and the room that its factors need.
//!
//! The long arrays are interleaved element by element, which puts a stencil in a *band* about the
//! diagonal. A ring is *folded*, taking elements from both ends in turn. All other states, and elements
//! with a dense row or column, form the *border*.

use core::ops::Range;

use crate::math::lu::Dimensions;

/// The most states in a dense matrix or a border. Those take half a megabyte.
const MOST_DENSE: usize = 256;
/// With no more states than this, there is always room for a dense matrix.
const FEW: usize = 32;
/// A band is kept inline if it has no more entries than this in all, or than the second in each row.
const MOST_ENTRIES: usize = 1 << 23;
const NARROW: usize = 64;

/// The pattern of a Jacobian.
#[derive(Clone, Copy, Debug)]
pub struct Pattern<'a> {
    /// The slots of the long arrays.
    pub arrays: &'a [Range<usize>],
    /// The slots among those that go to the border. Some may be repeated, or out of range.
    pub border: &'a [isize],
    /// Where the other elements read each other.
    pub diagonals: &'a [Diagonals],
    /// The rows and the columns of each block that a long sum in a loop fills.
    pub blocks: &'a [[usize; 2]],
}

/// The least and the most by which the position of an element that is read exceeds that of its reader.
#[derive(Clone, Copy, Debug)]
pub struct Diagonals {
    /// The least.
    pub low: isize,
    /// The most.
    pub high: isize,
    /// Whether they are counted round the ends of the array.
    pub wraps: bool,
}

impl Pattern<'_> {
    /// That of a model with no long arrays.
    pub const NONE: Self = Self { arrays: &[], border: &[], diagonals: &[], blocks: &[] };

    /// The number of entries to keep for the factors, or zero if they need a sparse matrix.
    #[must_use]
    pub const fn room(&self, states: usize) -> usize {
        let (mut inner, mut k) = (0, 0);
        while k < self.arrays.len() {
            inner += self.arrays[k].end - self.arrays[k].start;
            k += 1;
        }
        let half = self.reach().saturating_add(1).saturating_mul(self.arrays.len());
        let band = Dimensions {
            inner,
            border: states - inner + self.border.len(),
            lower: half,
            upper: half,
        };
        // Beyond this, the counts below could overflow.
        if states > MOST_DENSE
            && (band.border > MOST_DENSE || half.saturating_mul(states) > usize::MAX / 64)
        {
            return 0;
        }
        let fits = band.border <= MOST_DENSE
            && band.len() < states.saturating_mul(states)
            && (band.len() <= MOST_ENTRIES || band.len() / NARROW <= states);
        match () {
            () if fits && states > FEW => band.len(),
            () if states <= MOST_DENSE => Dimensions::dense(states).len(),
            () => 0,
        }
    }

    /// The entries of those blocks.
    pub(crate) fn dense_terms(&self) -> usize {
        self.blocks
            .iter()
            .fold(0, |terms, [rows, columns]| rows.saturating_mul(*columns).saturating_add(terms))
    }

    /// The length of the longest array.
    pub(crate) const fn longest(&self) -> usize {
        let (mut longest, mut k) = (0, 0);
        while k < self.arrays.len() {
            longest = greater(longest, self.arrays[k].end - self.arrays[k].start);
            k += 1;
        }
        longest
    }

    /// How far apart two elements can be of which one reads the other, in the better of the two orders.
    const fn reach(&self) -> usize {
        let (len, mut straight, mut round, mut k) = (self.longest(), 0, 0, 0);
        while k < self.diagonals.len() {
            let Diagonals { low, high, wraps } = self.diagonals[k];
            let far = greater(low.unsigned_abs(), high.unsigned_abs());
            let near = if low > 0 || high < 0 {
                lesser(low.unsigned_abs(), high.unsigned_abs())
            } else {
                0
            };
            straight = greater(straight, if wraps { len } else { far });
            round = greater(round, lesser(far, len.saturating_sub(near)));
            k += 1;
        }
        lesser(straight, round.saturating_mul(2))
    }
}

const fn greater(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

const fn lesser(a: usize, b: usize) -> usize {
    if a < b { a } else { b }
}
