//! Divisors that pass through zero.
//!
//! Refreshes close in on a pole until the clock stalls. But steps can land on its far side, where
//! `-1 / x` would chatter for ever and `-s / (k + s)` run away, and q can meet a pole that x does
//! not. So the side of each divisor is remembered, and each expansion counts those that are not
//! clear of zero on it. While q is within a quantum of a zero or beyond it, the equation reads x. If
//! x has changed sides, the place is found and looked at closely, because `sin(x) / x` does no harm
//! there. A divisor that only touches zero, such as a distance, fails when it comes that near and
//! the equation has a spike there.

use super::owner::Owner;
use super::view::Shown;
use super::{QssEngine, Rule};
use crate::kernel::{Cause, Gap};
use crate::math::Scalar;
use crate::model::{Divisor, DivisorId, Model, Quotient};
use crate::storage::{Size, Zeroed, zeroed};

/// How many sides are brought up to date in one pass over the divisors of an expression.
const BATCH: usize = 8;
/// A move of this many quanta tells which way a divisor falls, and passes no zero that it is clear of.
const HAIR: f64 = 1.0 / 64.0;
/// A spike is `SPIKE` times as large as the function `FAR` quanta away. A simple pole is 16 times more.
const SPIKE: f64 = 32.0;
const FAR: f64 = 512.0;
/// A peak is looked for within the second number of quanta, until it is known to within the first.
const PEAK_RANGE: (f64, f64) = (0.1, 4.0);
/// It is narrower than a quantum if it is this many times as high as the function two quanta away.
const PEAK: f64 = 4.0;
/// The search for the zero of a divisor starts this many quanta away, and doubles.
const FIRST_SPAN: f64 = 1.0 / 256.0;
/// The scales, in quanta, between which a function is examined at such a zero, well clear of rounding.
const FINEST: f64 = 256.0 * f64::EPSILON;
const COARSEST: f64 = 4096.0;
/// The ratio of the two scales that are compared there.
const ZOOM: f64 = 16.0;

/// What is remembered of a divisor, at the states x.
#[derive(PartialEq, Eq)]
pub struct DivisorSign {
    sign: i8,
    /// Zero if it is clear of zero. Else the side of its least magnitude that it was let be on.
    flank: i8,
}

zeroed!([] DivisorSign { sign, flank });

impl DivisorSign {
    /// See [`QuantizedView::side`](crate::model::QuantizedView::side).
    #[inline(always)]
    pub fn clear_sign(self) -> f64 {
        f64::from(if self.flank == 0 { self.sign } else { 0 })
    }
}

impl Divisor {
    fn is_near(&self) -> bool {
        self.at_q.abs() < self.nearness
    }
}

pub(super) fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    pub(super) const DIVIDES: bool = M::Divisors::MOST > 0;

    /// Looks into the divisors of an expression, which fails if it has met a pole since its last
    /// expansion. Returns whether its series along q must give way to one along x.
    #[cold]
    pub(super) fn check_divisors(
        &mut self,
        owner: Owner,
        has_jumped: bool,
        has_value: bool,
    ) -> bool {
        let (mut seen, mut needs_x) = (0, !has_value);
        loop {
            let (mut changes, mut len, mut pole) =
                ([(DivisorId(0), DivisorSign::ZERO); BATCH], 0, None);
            let mut passed = 0;
            let here = self.nudged(owner, 0.0, |divisor| {
                passed += 1;
                if passed <= seen || len == BATCH {
                    return;
                }
                seen = passed;
                needs_x |= sign(divisor.at_q) != sign(divisor.at_x)
                    || (divisor.is_near() && !divisor.is_square);
                let (side, is_pole) = self.inspect(owner, &divisor, has_jumped);
                pole = pole.or(is_pole.then_some(divisor));
                if side != self.integrator.sides[divisor.id] {
                    changes[len] = (divisor.id, side);
                    len += 1;
                }
            });
            changes[..len].iter().for_each(|&(id, side)| self.integrator.sides[id] = side);
            if let Some(divisor) = pole {
                self.fail_at_pole(owner, &divisor);
            }
            if seen == passed {
                return needs_x && here.value.is_finite();
            }
        }
    }

    /// Reports that the clock has stalled at an expression: as a pole, if one is within a quantum.
    #[cold]
    pub(super) fn fail_stalled(&mut self, owner: Owner) {
        let mut near = None;
        if const { Self::DIVIDES } {
            self.nudged(owner, 0.0, |divisor| near = near.or(divisor.is_near().then_some(divisor)));
        }
        match near.filter(|_| Self::DIVIDES && is_spike(|at| self.nudged(owner, at, |_| {}).value))
        {
            Some(divisor) => self.fail_at_pole(owner, &divisor),
            None => self.fail_for(Cause::Stalled, owner),
        }
    }

    fn fail_at_pole(&mut self, owner: Owner, divisor: &Divisor) {
        let near = divisor.state.map(|state| state.0);
        self.kernel.run.fault.raise_with(Cause::Pole, self.named_for(owner), near);
    }

    /// An expression and its divisors, with all that it reads moved by about some `quanta`.
    fn nudged(&self, owner: Owner, quanta: f64, mut out: impl FnMut(Divisor)) -> Quotient {
        self.nudged_with(owner, quanta, &mut out)
    }

    #[inline(never)]
    fn nudged_with(&self, owner: Owner, quanta: f64, out: &mut dyn FnMut(Divisor)) -> Quotient {
        let view = self.showing(Shown::Nudged(quanta)).ahead(quanta * Gap::Rounding.at(self.now()));
        match owner {
            Owner::State(id) => M::quotient(&view, id, out),
            Owner::Flow(id) => M::flow_quotient(&view, id, out),
            Owner::Block(id, _) => M::block_quotient(&view, id, out),
        }
    }

    /// The side to remember for a divisor, and whether it has met a pole.
    fn inspect(&self, owner: Owner, divisor: &Divisor, has_jumped: bool) -> (DivisorSign, bool) {
        let read = |quanta: f64| {
            let mut value = f64::NAN;
            let pick = |other: Divisor| {
                if other.id == divisor.id {
                    value = other.at_x;
                }
            };
            (self.nudged(owner, quanta, pick), value)
        };
        let before = self.integrator.sides[divisor.id];
        let flank = match divisor.is_near() {
            true if read(HAIR).1.abs() < divisor.at_x.abs() => -1,
            is_near => i8::from(is_near),
        };
        let has_passed = || {
            before.sign != 0
                && sign(divisor.at_x) != before.sign
                && border(|quanta| sign(read(quanta).1) == before.sign)
                    .is_some_and(|at| blows_up(|offset| read(at + offset).0, at.abs()))
        };
        let has_met = || {
            flank != 0
                && flank != before.flank
                && is_spike(|quanta| read(quanta).0.value)
                && (divisor.is_square || is_touch(read))
        };
        // A divisor that is no square can seem near long before it is, so it stays under suspicion.
        let is_cleared = has_jumped || divisor.is_square || flank == 0;
        let side = DivisorSign {
            sign: sign(divisor.at_x),
            flank: if is_cleared { flank } else { before.flank },
        };
        (side, !has_jumped && (has_passed() || has_met()))
    }
}

/// Whether a function is far larger within a quantum than hundreds of quanta to either side.
fn is_spike(read: impl Fn(f64) -> f64) -> bool {
    let near = read(-1.0).abs().lesser(read(1.0).abs());
    [-2.0 * FAR, -FAR, FAR, 2.0 * FAR].into_iter().all(|far| near > SPIKE * read(far).abs())
}

/// Whether there is a peak within a few quanta, narrower than one, across which the divisor that
/// `read` gives too keeps its sign.
fn is_touch(read: impl Fn(f64) -> (Quotient, f64)) -> bool {
    let size = |quanta: f64| read(quanta).0.value.abs().lesser(f64::INFINITY);
    let (mut peak, mut reach) = (0.0, PEAK_RANGE.1);
    while reach > PEAK_RANGE.0 {
        let shift = 0.25 * reach;
        peak += if size(peak - shift) > size(peak + shift) { -shift } else { shift };
        reach -= shift;
    }
    let [left, right] = [-2.0, 2.0].map(|offset| read(peak + offset));
    sign(left.1) == sign(right.1)
        && size(peak) > PEAK * left.0.value.abs().greater(right.0.value.abs())
}

/// The nearest number of quanta, of either sign, at which `is_back` turns true.
fn border(is_back: impl Fn(f64) -> bool) -> Option<f64> {
    // A quantum is at least a rounding error, so no state is more quanta from zero than this.
    let spans = (0..f64::MANTISSA_DIGITS + 8).map(|k| (1_u64 << k) as f64 * FIRST_SPAN);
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
    let mut scale = FINEST * (1.0 + distance);
    while scale < COARSEST + distance {
        let (fine, rounding) = variation(scale);
        if fine > ZOOM * rounding && fine < f64::INFINITY {
            return fine > 0.5 * ZOOM * variation(ZOOM * scale).0;
        }
        scale *= 4.0;
    }
    false
}
