//! The exits of many polynomials at once, with the bits that each would have alone.
//!
//! One exit is a chain of square roots and divisions, too long for a processor to overlap with the
//! next. So the chain is cut into stages, and each stage is done for all lanes before the next.

use core::hint::select_unpredictable as pick;

use super::{Parabola, Piece, Turns, halley, is_safe, line_exit, quick_spread};
use crate::math::Scalar;

/// A polynomial's coefficients, the edges of its band, and the slack of a cubic.
pub(crate) type Problem<T> = ([T; 4], T, T, T);

/// When the polynomial of each lane leaves its band, or -1 where only the careful solvers can say.
#[inline(always)]
pub(crate) fn exits<T: Scalar, const L: usize>(
    degree: usize,
    problem: impl Fn(usize) -> Problem<T>,
) -> [T; L] {
    let [waits] = match degree {
        1 => stage(|lane| {
            let (c, low, high, _) = problem(lane);
            [line_exit(c, low, high)]
        }),
        2 => stage(|lane| {
            let (c, low, high, _) = problem(lane);
            [parabola_exit(c, low, high)]
        }),
        _ => cubic_exits(problem),
    };
    waits
}

/// The `N` results of `work` in each of `L` lanes.
#[inline(always)]
#[allow(clippy::needless_range_loop)]
fn stage<T: Scalar, const N: usize, const L: usize>(work: impl Fn(usize) -> [T; N]) -> [[T; L]; N] {
    let mut results = [[T::ZERO; L]; N];
    for lane in 0..L {
        let values = work(lane);
        for k in 0..N {
            results[k][lane] = values[k];
        }
    }
    results
}

/// [`super::parabola_exit`] without a branch.
#[inline(always)]
fn parabola_exit<T: Scalar>(c: [T; 4], low: T, high: T) -> T {
    let Parabola { fall, bend, above, below } = Parabola::of(c, low, high);
    let (rises, dips) = (fall * fall + bend * above, fall * fall - bend * below);
    let (leaves_below, turns_up) =
        ((fall > T::ZERO) & (dips > T::ZERO), (fall > T::ZERO) & (dips <= T::ZERO));
    let sum = fall.abs() + pick(leaves_below, dips, rises).sqrt();
    let wait = pick(turns_up, sum, pick(leaves_below, below, above)) / pick(turns_up, bend, sum);
    pick(is_safe(rises), wait, -T::ONE)
}

/// The stages of [`super::rough_cubic_exit`].
#[inline(always)]
fn cubic_exits<T: Scalar, const L: usize>(problem: impl Fn(usize) -> Problem<T>) -> [[T; L]; 1] {
    let [spread, near, far] = stage::<T, 3, L>(|lane| {
        let c = problem(lane).0;
        let Turns { spread, near, far } = Turns::of(c, quick_spread(c).0);
        [spread, near, far]
    });
    let [from, len, direction] = stage::<T, 3, L>(|lane| {
        let (c, low, high, _) = problem(lane);
        let turns = Turns { spread: spread[lane], near: near[lane], far: far[lane] };
        turns.stretch::<true>(c, low, high)
    });
    let [b1, b2, b3, height, first] = stage::<T, 5, L>(|lane| {
        let (c, low, high, _) = problem(lane);
        let piece = Piece::of(c, low, high, [from[lane], len[lane], direction[lane]]);
        [piece.rise[0], piece.rise[1], piece.rise[2], piece.height, piece.start()]
    });
    let piece = |lane: usize| Piece {
        from: from[lane],
        len: len[lane],
        rise: [b1[lane], b2[lane], b3[lane]],
        height: height[lane],
    };
    let [second] = stage::<T, 1, L>(|lane| [halley(piece(lane).cubic(), first[lane])]);
    let [third] = stage::<T, 1, L>(|lane| [halley(piece(lane).cubic(), second[lane])]);
    stage(|lane| {
        let (c, _, _, slack) = problem(lane);
        let is_sound = quick_spread(c).1 & piece(lane).ends_at(third[lane], slack);
        [pick(is_sound, from[lane] + third[lane], -T::ONE)]
    })
}
