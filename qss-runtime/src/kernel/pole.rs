//! Why a right-hand side, a constraint or a condition cannot be followed.
//!
//! An integrator only reports its [`Symptom`]. What that means is decided here, alike under every method:
//!
//! | Symptom | Of a state | Of an unknown | Of a condition |
//! |---|---|---|---|
//! | A divisor has come within its uncertainty of zero, and no bridge leads on | `Pole` | `Pole` | |
//! | It has no value | `Derivative` | `Constraint` | `Condition` |
//! | It needs steps that the clock cannot count | `Stalled` | `Constraint` | `Stalled` |
//!
//! A series closes in on a pole, and so cannot pass one. A quantized state can jump over it. So a [`DivisorSign`]
//! remembers the side of a divisor. If that changes, the place is found and looked at closely, because `sin(x) / x`
//! does no harm there. A divisor that only touches zero, such as a distance, fails if the expression has a spike.

use super::{Cause, Fault};
use crate::math::Scalar;
use crate::model::{Divisor, Kind, Quotient, StateId};
use crate::storage::zeroed;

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

/// What an integrator has seen of something that it cannot follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    /// A divisor is at zero. It may read a state.
    Divisor(Option<StateId>),
    Undefined,
    Stalled,
}

impl Fault {
    /// Notes the fault of a `subject` that has a `symptom`.
    #[cold]
    pub fn diagnose(&mut self, symptom: Symptom, subject: (Kind, usize)) {
        let (cause, near) = match (symptom, subject.0) {
            (Symptom::Divisor(near), _) => (Cause::Pole, near),
            (_, Kind::Algebraic) => (Cause::Constraint, None),
            (Symptom::Undefined, Kind::Crossing) => (Cause::Condition, None),
            (Symptom::Undefined, _) => (Cause::Derivative, None),
            (Symptom::Stalled, _) => (Cause::Stalled, None),
        };
        self.raise_with(cause, subject, near.map(|state| state.0));
    }
}

/// Evaluates an expression with all that it reads moved by about some quanta, and gives each of its divisors.
pub type Nudged<'a> = &'a dyn Fn(f64, &mut dyn FnMut(Divisor)) -> Quotient;

/// The symptom of an expression at which the clock has stalled.
pub(crate) fn of_stall(nudged: Nudged) -> Symptom {
    let mut near = None;
    nudged(0.0, &mut |divisor| near = near.or(divisor.is_near().then_some(divisor)));
    near.filter(|_| is_spike(|quanta| nudged(quanta, &mut |_| {}).value))
        .map_or(Symptom::Stalled, |divisor| Symptom::Divisor(divisor.state))
}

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

    /// What to remember of a `divisor` from now on, and whether it has met a pole since this was noted.
    pub(crate) fn inspect(
        self,
        divisor: &Divisor,
        nudged: Nudged,
        has_jumped: bool,
    ) -> (Self, bool) {
        let read = |quanta: f64| {
            let mut value = f64::NAN;
            let quotient = nudged(quanta, &mut |other| {
                if other.id == divisor.id {
                    value = other.at_x;
                }
            });
            (quotient, value)
        };
        let flank = match divisor.is_near() {
            true if read(HAIR).1.abs() < divisor.at_x.abs() => -1,
            is_near => i8::from(is_near),
        };
        let has_passed = || {
            self.sign != 0
                && sign(divisor.at_x) != self.sign
                && border(|quanta| sign(read(quanta).1) == self.sign)
                    .is_some_and(|at| blows_up(|offset| read(at + offset).0, at.abs()))
        };
        let has_met = || {
            flank != 0
                && flank != self.flank
                && is_spike(|quanta| read(quanta).0.value)
                && (divisor.is_square || is_touch(read))
        };
        // A divisor that is no square can seem near long before it is, so it stays under suspicion.
        let is_cleared = has_jumped || divisor.is_square || flank == 0;
        let flank = if is_cleared { flank } else { self.flank };
        (Self { sign: sign(divisor.at_x), flank }, !has_jumped && (has_passed() || has_met()))
    }
}

impl Divisor {
    pub(crate) fn is_near(&self) -> bool {
        self.at_q.abs() < self.nearness
    }
}

pub(crate) fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::DivisorId;
    use crate::storage::Zeroed;

    const QUANTUM: f64 = 1e-3;

    /// Whether a function with the divisor `x` is found to have a pole, as x jumps over zero.
    fn has_pole(function: fn(f64) -> f64) -> bool {
        let look = |side: DivisorSign, x: f64| {
            let divisor = |x| Divisor {
                id: DivisorId(0),
                at_x: x,
                at_q: x,
                nearness: QUANTUM,
                is_square: false,
                state: None,
            };
            let nudged = |quanta: f64, out: &mut dyn FnMut(Divisor)| {
                let (x, value) = (x + quanta * QUANTUM, function(x + quanta * QUANTUM));
                out(divisor(x));
                Quotient { value, rounding: f64::EPSILON * value.abs() }
            };
            side.inspect(&divisor(x), &nudged, false)
        };
        let (side, is_early) = look(DivisorSign::ZERO, 3.3 * QUANTUM);
        assert!(!is_early && side.clear_sign() == 1.0);
        look(side, -2.1 * QUANTUM).1
    }

    #[test]
    fn a_divisor_may_pass_zero_only_where_that_does_no_harm() {
        assert!(has_pole(|x| 1.0 / x) && has_pole(|x| 1.0 + 1e-9 / x));
        assert!(!has_pole(|x| libm::sin(x) / x) && !has_pole(|x| x / libm::expm1(x)));
    }
}
