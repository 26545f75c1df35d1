//! The series of signals over a step, and where they cross an edge.
//!
//! The series of an affine signal is exact for the polynomials of the states. Any other is in doubt by
//! its last terms, and by what it misses the true signal by at the end of the step. Where that doubt
//! matters the step is ended early, and the next starts near enough to the edge to have none.

use super::control::root;
use super::system::END_ROW;
use crate::kernel::crossing::CUBIC;
use crate::kernel::{Course, ZeroCrossing};
use crate::math::dense::{Dense, Root, Rows, unrolled};
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, Stair};
use crate::model::{Curve, Signals};

/// A signal whose tangent gets to an edge within this share of a step does not shorten it.
const ON_EDGE: f64 = 1.0 / 1024.0;
/// The share that is taken of a span that comes from a rough root.
const SAFETY: f64 = 0.875;

/// The series of the signals over a step, in each lane.
#[derive(Clone, Copy)]
pub(crate) struct SignalSeries<'a, const L: usize> {
    pub tape: Rows<'a>,
    pub degree: usize,
    pub span: Block<L>,
}

impl<const L: usize> SignalSeries<'_, L> {
    /// How far a signal that is not affine may be from its series at the end of the step, if a miss
    /// of `rounding` there does not count.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn doubt(&self, at: usize, rounding: f64) -> Block<L> {
        let Self { tape, degree, span } = *self;
        let last = tape.term(degree - 1, at).abs() + tape.term(degree, at).abs() * span;
        let miss = (tape.term(END_ROW, at) - tape.value(at, degree, span)).abs() - rounding;
        // A signal with no value at the end is nearing a singular point, which limits the step anyway.
        (1..degree).fold(last * 2.0, |term, _| term * span) + miss.greater(Block::ZERO)
    }

    /// Twice the span in which the tangent of an affine signal gets to an edge of its mode. A step
    /// need go no further, and roots are far quicker to find or rule out in a short one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn span_to_edge(&self, signals: &Signals, at: usize, modes: Block<L>) -> Block<L> {
        if signals.stair == Stair::Knots {
            return Block::all(f64::INFINITY);
        }
        let wait =
            (self.edge_ahead(signals, at, modes) - self.tape.term(0, at)) / self.tape.term(1, at);
        // One that is on the edge already is dealt with at once, or is held by hysteresis.
        let is_ahead = |lane: usize| wait.0[lane] > ON_EDGE * self.span.0[lane];
        (wait * 2.0).or_else(is_ahead, Block::all(f64::INFINITY))
    }

    /// The edge of its mode that a signal heads for.
    #[inline(always)]
    pub fn edge_ahead(&self, signals: &Signals, at: usize, modes: Block<L>) -> Block<L> {
        let slopes = self.tape.term::<L>(1, at);
        if signals.stair.is_comparison() {
            // This needs no branch in any lane.
            let [low, high] = [f64::NEG_INFINITY, f64::INFINITY].map(Block::all);
            let (low, high) =
                (low.only(|lane| !(modes.0[lane] > 0.0)), high.only(|lane| modes.0[lane] > 0.0));
            return high.or_else(|lane| slopes.0[lane] > 0.0, low);
        }
        slopes.zip(
            modes,
            #[inline(always)]
            |slope, mode| {
                let (low, high) = signals.stair.cell(mode);
                if slope > 0.0 { high } else { low }
            },
        )
    }

    /// Above zero in the lanes where the signal from `at` may leave the cell of its mode.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn may_leave(&self, signals: &Signals, at: usize, modes: Block<L>) -> Block<L> {
        let Self { tape, degree, span } = *self;
        let (value, one) = (tape.term::<L>(0, at), Block::all(1.0));
        if signals.stair == Stair::Knots {
            return one;
        }
        let doubt = if signals.is_affine { Block::ZERO } else { self.doubt(at, 0.0) };
        if signals.stair.is_comparison() {
            let outward = one - modes * 2.0;
            let gain = unrolled!(degree => tape.gain(at, degree, span, outward));
            let furthest = outward * value + gain + doubt;
            return one.only(|lane| !(furthest.0[lane] < 0.0));
        }
        let [fall, rise] =
            [-1.0, 1.0].map(|heading| tape.gain(at, degree, span, Block::all(heading)) + doubt);
        one.only(|lane| {
            let (low, high) = signals.stair.cell(modes.0[lane]);
            !(value.0[lane] - fall.0[lane] > low && value.0[lane] + rise.0[lane] < high)
        })
    }
}

impl SignalSeries<'_, 1> {
    /// The most that a signal can fall within the step, and the most that it can rise.
    pub fn reach(&self, signals: &Signals, at: usize) -> [f64; 2] {
        let doubt = if signals.is_affine { Block::ZERO } else { self.doubt(at, 0.0) };
        [-1.0, 1.0].map(|heading| {
            (self.tape.gain(at, self.degree, self.span, Block([heading])) + doubt).0[0]
        })
    }

    /// The span for which a signal that is not affine is within `error` of its series, unless that is the
    /// whole step.
    pub fn span_within(&self, at: usize, error: f64) -> Option<f64> {
        let excess = (self.doubt(at, 0.0).0[0] / error).lesser(f64::MAX);
        (excess > 1.0).then(|| self.span.0[0] * SAFETY * root(excess, self.degree - 1))
    }
}

/// What a vector lane has found of the signals of a unit's step.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    /// The tape of all lanes, and which this is.
    pub(super) tape: Rows<'a>,
    pub(super) lane: usize,
    /// The least [`SignalSeries::span_to_edge`], and [`SignalSeries::may_leave`] for each slot within the step that this leaves.
    #[cfg(feature = "std")]
    pub(super) enough: f64,
    pub(super) leaves: &'a [[f64; BLOCK]],
    /// The root of the signal in one slot. That is negative if none has been sought.
    pub(super) root: &'a Root<BLOCK>,
    pub(super) rooted: f64,
}

impl Lane<'_> {
    /// Where a column of the unit lies on the tape.
    #[inline(always)]
    pub(super) fn column(&self, column: usize) -> usize {
        column * BLOCK + self.lane
    }

    #[inline(always)]
    pub(super) fn root(&self, slot: usize) -> Option<Root<1>> {
        (self.rooted == slot as f64).then(|| self.root.lane(self.lane))
    }
}

/// A signal that is within `doubt s^(degree - 1)` of its series, in the scaled time `s`.
struct Followed<'a> {
    along: SignalSeries<'a, 1>,
    column: usize,
    /// Its value, which is the one that the mode was judged by, to the last bit.
    value: f64,
    doubt: f64,
    rate: f64,
    /// Its root, if a lane has looked for that.
    root: Option<Root<1>>,
}

impl Followed<'_> {
    #[inline(always)]
    fn series(&self) -> Dense {
        let mut series = self.along.tape.polynomial(self.column, self.along.degree);
        series.terms[0] = self.value;
        series
    }
}

impl Course for Followed<'_> {
    #[inline(always)]
    fn span(&self) -> f64 {
        self.along.span.0[0] / self.rate
    }

    #[inline(always)]
    fn may_reach(&self, heading: f64, edge: f64) -> bool {
        let SignalSeries { tape, degree, span } = self.along;
        if self.root.is_some() && heading * tape.entry(1, self.column) > 0.0 {
            return true;
        }
        let gain = unrolled!(degree => tape.gain(self.column, degree, span, Block([heading]))).0[0];
        !(self.is_exact() && (gain == 0.0 || gain < heading * (edge - self.value)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leave(&self, heading: f64, edge: f64, margin: f64) -> f64 {
        let SignalSeries { tape, degree, .. } = self.along;
        if self.is_exact() && heading * tape.entry(1, self.column) > 0.0 {
            let root = match self.root {
                Some(root) => root,
                None => {
                    unrolled!(degree => tape.root(self.column, degree, Block([edge]), Block([1.0])))
                }
            };
            if let Some(wait) = root.moved(heading * margin + (tape.data[self.column] - self.value))
            {
                return wait / self.rate;
            }
        }
        let mut rising = self.series().beyond(heading, edge);
        rising.terms[0] -= margin;
        rising.terms[degree - 1] += self.doubt;
        rising.first_rise(self.along.span.0[0]) / self.rate
    }

    #[inline(always)]
    fn value(&self, wait: f64) -> f64 {
        let SignalSeries { tape, degree, .. } = self.along;
        tape.value(self.column, degree, Block([wait * self.rate])).0[0]
    }

    #[inline(always)]
    fn is_exact(&self) -> bool {
        self.doubt == 0.0
    }

    fn is_certain(&self, wait: f64, heading: f64, error: f64) -> bool {
        let s = wait * self.rate;
        let is_outward = s == 0.0 || heading * self.series().derivative().value(s) > 0.0;
        is_outward && (1..self.along.degree).fold(self.doubt, |doubt, _| doubt * s) <= error
    }
}

/// A curve whose series is on a tape, and the state of its zero crossing.
pub(super) struct OnTape<'a> {
    pub crossing: &'a mut ZeroCrossing,
    pub curve: &'a mut Curve,
    pub along: SignalSeries<'a, 1>,
    pub rate: f64,
    pub column: usize,
    pub is_affine: bool,
    pub root: Option<Root<1>>,
}

impl OnTape<'_> {
    /// The time of its next crossing within the step, or of a look at it, or else infinity.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn plan(self, now: f64) -> f64 {
        let Self { crossing, curve, along, rate, column, is_affine, root } = self;
        let term = |k: usize| along.tape.entry(k, column);
        let terms = [term(1) * rate, term(2) * rate * rate, term(3) * rate * rate * rate];
        curve.series.terms[1..CUBIC].copy_from_slice(&terms);
        if crossing.turns_at_once(curve, now) {
            return now;
        }
        let mut doubt = 0.0;
        if !is_affine {
            let (at_end, span) = (along.doubt(column, curve.edge_width(now)), along.span);
            doubt = (1..along.degree).fold(at_end, |doubt, _| doubt / span).0[0].lesser(f64::MAX);
        }
        let course = Followed { along, column, value: curve.value(), doubt, rate, root };
        let time = crossing.find_crossing(curve, &course, now);
        let is_later = time.is_none_or(|time| time > now);
        if is_later && crossing.is_overdue(curve, now) && crossing.returns(curve) {
            return now;
        }
        time.unwrap_or(f64::INFINITY)
    }
}
