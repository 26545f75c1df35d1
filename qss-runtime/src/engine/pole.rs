//! Divisors that pass through zero.
//!
//! Refreshes close in on a pole until the clock stalls. But steps can land on its far side, where
//! `-1 / x` would chatter for ever and `-s / (k + s)` run away, and q can meet a pole that x does
//! not. So each expansion compares the signs of its divisors with the last. While q is within a
//! quantum of a zero or beyond it, the equation reads x. If x has changed sides, the place is found
//! and looked at closely, because `sin(x) / x` does no harm there. A divisor that only touches
//! zero, such as a distance, fails when it comes that near and the equation has a spike there.

use super::Engine;
use super::fault::Cause;
use super::view::{At, Shown};
use crate::method::Method;
use crate::model::{AlgebraicId, BlockId, Model, Quotient, Series, StateId};
use crate::name::Kind;
use crate::place::{Zeroed, zeroed};
use crate::real::{Float, grain};

/// The signs of some divisors at the states x, as a hash. It is zero after a jump.
#[derive(PartialEq, Eq)]
pub(super) struct Sides {
    hash: u16,
}

zeroed!([] Sides { hash });

impl Sides {
    /// The bits that count the divisors that are near zero at q.
    const NEAR: u16 = 7;

    /// Whether a series was taken on these sides, clear of every zero.
    #[inline(always)]
    pub fn fit<T: Float>(self, series: &Series<T>) -> bool {
        self == Self::of(series.sides.wide()) && series.terms[0].finite()
    }

    #[inline(always)]
    fn of(sides: f64) -> Self {
        Self { hash: sides as u32 as u16 | 1 << 15 }
    }
}

/// What a look at the divisors of an expression finds.
struct Finding {
    sides: Sides,
    is_pole: bool,
    /// Whether the series along q must give way to one along x.
    needs_x: bool,
}

impl<M: Model, K: Method> Engine<M, K> {
    /// Looks into a right-hand side whose `series` does not fit the sides last seen. Returns one
    /// along x if that must take its place.
    #[cold]
    pub(super) fn check_state_divisors(
        &mut self,
        id: StateId,
        series: Series<M::Real>,
    ) -> Option<Series<M::Real>> {
        let before = self.states.as_ref()[id.0].sides;
        let finding = self.inspect(before, &series, |at| M::quotient(at, id));
        self.states.as_mut()[id.0].sides = finding.sides;
        if finding.is_pole {
            self.fail(Cause::Pole, Kind::State, id.0);
        }
        finding.needs_x.then(|| {
            self.stats.evaluations += 1;
            M::derivative(&self.showing(Shown::Exact), id)
        })
    }

    /// The same for a block and the series of its first `unknown`. Returns whether it must be
    /// solved along x.
    #[cold]
    pub(super) fn check_block_divisors(
        &mut self,
        id: BlockId,
        unknown: AlgebraicId,
        series: &Series<M::Real>,
    ) -> bool {
        let before = self.blocks.as_ref()[id.0].sides;
        let finding = self.inspect(before, series, |at| M::block_quotient(at, id));
        self.blocks.as_mut()[id.0].sides = finding.sides;
        if finding.is_pole {
            self.fail(Cause::Pole, Kind::Algebraic, unknown.0);
        }
        finding.needs_x
    }

    /// For a right-hand side that has no value now, as `m / v` has none where both start from zero:
    /// the limit that it has along x, and a negligible time after which it has a value again.
    pub(super) fn limit_ahead(&self, id: StateId) -> Option<(M::Real, f64)> {
        let read = |s: f64| M::derivative(&self.showing(Shown::Exact).ahead(s), id).terms[0];
        let quantum = self.states.as_ref()[id.0].quantum.wide();
        let mut gap = 8.0 * grain(self.now);
        while gap < 1.0 + self.now.abs() {
            let (near, far) = (read(gap), read(4.0 * gap).wide().abs());
            if near.wide().abs() <= 1.25 * far && far < f64::INFINITY {
                return (32.0 * far * gap <= quantum).then_some((near, gap));
            }
            gap *= 4.0;
        }
        None
    }

    fn inspect(
        &self,
        before: Sides,
        series: &Series<M::Real>,
        read: impl Fn(&At<M, K>) -> Quotient,
    ) -> Finding {
        let read = |quanta: f64| read(&self.showing(Shown::Nudged(quanta)));
        let (here, near) = (read(0.0), Sides::of(series.sides.wide()).hash & Sides::NEAR);
        let with = |near: u16| Sides { hash: Sides::of(here.sides).hash | near };
        // Of the divisors that are near zero, only sums of squares fit.
        let (fits, known) = (with(near).fit(series), before.hash & Sides::NEAR);
        let is_back = |at: &Quotient| Sides::of(at.sides).hash == before.hash & !Sides::NEAR;
        let has_passed = || {
            !is_back(&here)
                && border(|quanta| is_back(&read(quanta)))
                    .is_some_and(|at| blows_up(|offset| read(at + offset), at.abs()))
        };
        let has_met =
            || near > known && is_spike(|quanta| read(quanta).value) && (fits || is_touch(read));
        Finding {
            // The others can seem near long before they are, so they stay under suspicion.
            sides: with(if fits || before == Sides::ZERO { near } else { near.min(known) }),
            is_pole: before != Sides::ZERO && (has_passed() || has_met()),
            needs_x: here.value.is_finite() && !fits,
        }
    }
}

/// Whether a function is far larger within a quantum than hundreds of quanta to either side.
fn is_spike(read: impl Fn(f64) -> f64) -> bool {
    let near = read(-1.0).abs().lesser(read(1.0).abs());
    [-1024.0, -512.0, 512.0, 1024.0].into_iter().all(|far| near > 32.0 * read(far).abs())
}

/// Whether there is a peak within a few quanta, narrower than one, with no change of sides across it.
fn is_touch(read: impl Fn(f64) -> Quotient) -> bool {
    let size = |quanta: f64| read(quanta).value.abs().lesser(f64::INFINITY);
    let (mut peak, mut reach) = (0.0, 8.0);
    while reach > 0.1 {
        let shift = 0.25 * reach;
        peak += if size(peak - shift) > size(peak + shift) { -shift } else { shift };
        reach -= shift;
    }
    let [left, right] = [-2.0, 2.0].map(|offset| read(peak + offset));
    left.sides == right.sides && size(peak) > 4.0 * left.value.abs().greater(right.value.abs())
}

/// The nearest number of quanta, of either sign, at which `is_back` turns true.
fn border(is_back: impl Fn(f64) -> bool) -> Option<f64> {
    let spans = (0..24).map(|k| f64::from(1 << k) / 256.0);
    let (mut near, mut far) = (0.0, spans.flat_map(|span| [-span, span]).find(|&s| is_back(s))?);
    while (far - near).abs() > 4.0 * f64::EPSILON * (1.0 + far.abs()) {
        let middle = 0.5 * (near + far);
        *(if is_back(middle) { &mut far } else { &mut near }) = middle;
    }
    Some(near)
}

/// Whether a function varies ever more towards zero, on the finest scale that is not rounding. At
/// a pole it varies 16 times as much on a scale 16 times as fine, and anywhere else no more.
fn blows_up(read: impl Fn(f64) -> Quotient, distance: f64) -> bool {
    let variation = |scale: f64| {
        let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(|k| read(k * scale));
        let rounding = a.rounding + b.rounding + c.rounding + d.rounding;
        ((a.value - b.value).abs() + (c.value - d.value).abs(), rounding)
    };
    let mut scale = 256.0 * f64::EPSILON * (1.0 + distance);
    while scale < 4096.0 {
        let (fine, rounding) = variation(scale);
        if fine > 16.0 * rounding && fine < f64::INFINITY {
            return fine > 8.0 * variation(16.0 * scale).0;
        }
        scale *= 4.0;
    }
    false
}
