//! Following a curve by a cubic, for as long as the terms that this drops allow.
//!
//! That serves for any signal whose short series is at hand: those of time and inputs alone, and those
//! of states whose polynomials are cubics at most.

use super::CUBIC;
use crate::kernel::validity::Allowance;
use crate::kernel::{Course, Run, Symptom, ZeroCrossing, clock, validity};
use crate::math::{Scalar, Stair, poly, roots};
use crate::model::{Curve, Extent, MAX_ORDER, Series, Signal};

/// The dropped terms may be this share of the distance to an edge, or of a term that is kept.
const DROPPED_SHARE: f64 = 1.0 / 16.0;
/// The true signal may miss its series by this share of the distance to an edge.
const MISSED_SHARE: f64 = 0.25;

/// A signal that is within `doubt s³` of a cubic.
struct Cubic {
    terms: [f64; CUBIC],
    /// The most terms that any curve of the model has.
    len: usize,
    doubt: f64,
    span: f64,
}

impl Cubic {
    /// The most that the signal can move in the direction `heading` within the span.
    #[inline(always)]
    fn gain(&self, heading: f64) -> f64 {
        // Horner's rule, with each partial sum at the most that it can be.
        let (c, most) = (self.terms, |sum: f64| sum.greater(0.0) * self.span);
        most(match self.len {
            ..3 => heading * c[1],
            3 => heading * c[1] + most(heading * c[2]),
            _ => heading * c[1] + most(heading * c[2] + most(heading * c[3] + self.doubt)),
        })
    }
}

impl Course for Cubic {
    #[inline(always)]
    fn span(&self) -> f64 {
        self.span
    }

    #[inline(always)]
    fn may_reach(&self, heading: f64, edge: f64) -> bool {
        let gain = self.gain(heading);
        gain > 0.0 && gain >= heading * (edge - self.terms[0])
    }

    #[inline(always)]
    fn leave(&self, heading: f64, edge: f64, margin: f64) -> f64 {
        let [a, b, c, d] = self.terms;
        let rising = [heading * (a - edge), heading * b, heading * c, heading * d + self.doubt];
        match self.len >= CUBIC {
            true => roots::cubic_exit(rising, f64::NEG_INFINITY, margin, 0.0),
            false => roots::parabola_rise(rising[1], rising[2], margin - rising[0]),
        }
    }

    #[inline(always)]
    fn value(&self, wait: f64) -> f64 {
        poly::value(&self.terms, CUBIC, wait)
    }

    #[inline(always)]
    fn is_exact(&self) -> bool {
        self.doubt == 0.0
    }

    #[inline(always)]
    fn is_certain(&self, wait: f64, heading: f64, error: f64) -> bool {
        let motion = roots::first_motion(poly::shift(self.terms, CUBIC, wait));
        self.doubt * wait * wait * wait <= error && heading * motion > 0.0
    }
}

impl Curve {
    /// Whether the signal, a cubic at most, is finite and plainly stays in the cell of `mode` for
    /// `span`, by `margin`.
    #[inline(always)]
    pub(crate) fn is_well_inside(&self, mode: f64, extent: Extent, span: f64, margin: f64) -> bool {
        let cubic = Cubic { terms: self.cubic(), len: extent.terms, doubt: 0.0, span };
        let (value, (low, high)) = (self.value(), self.stair.cell(mode));
        let stays = if self.stair.stair().is_comparison() {
            let outward = 1.0 - 2.0 * mode;
            outward * value + cubic.gain(outward) < -margin
        } else {
            (value - cubic.gain(-1.0) > low + margin) & (value + cubic.gain(1.0) < high - margin)
        };
        stays & validity::is_finite(&self.series, extent)
    }
}

/// What the plan of a curve takes beside its series.
pub struct Lookahead<'a, F> {
    /// The most that the series of any curve of the model has.
    pub extent: Extent,
    pub run: &'a Run,
    /// The time after which it is planned again anyway.
    pub renewal: f64,
    /// Gives the signal some time from now.
    pub signal: F,
}

impl Extent {
    /// Whether any curve is more than a cubic.
    #[inline(always)]
    pub(crate) const fn exceeds_cubic(self) -> bool {
        self.terms > CUBIC || self.open
    }
}

impl ZeroCrossing {
    /// The time of a curve's next crossing or look. A curve that has a value and no series is made a constant.
    #[inline(always)]
    pub fn plan_cubic(
        &mut self,
        curve: &mut Curve,
        ahead: &Lookahead<impl Fn(f64) -> Signal>,
    ) -> Result<f64, Symptom> {
        let Lookahead { extent, run, renewal, .. } = *ahead;
        let (now, mut lasts) = (run.clock.now, f64::INFINITY);
        if !(validity::is_finite(&curve.series, extent)
            & (curve.rounding + curve.uncertainty).finite())
        {
            if !curve.value().is_finite() {
                return Err(Symptom::Undefined);
            }
            let mut trust = self.trust;
            (lasts, self.trust) = (trust.leave_singularity(now), trust);
            curve.series = Series::closed([curve.value()]);
            (curve.rounding, curve.uncertainty) = (0.0, 0.0);
        }
        let is_recorder = curve.stair.stair() == Stair::Level;
        if !is_recorder && self.turns_at_once(curve, now) {
            return Ok(now);
        }
        if extent.exceeds_cubic() {
            let ([value, b, c, d], (low, high)) = (curve.cubic(), curve.stair.cell(self.mode));
            let sizes = match is_recorder {
                true => {
                    let [b, c, d] =
                        [b, c, d].map(|term| curve.rel_of_history(&run.accuracy) * term);
                    [curve.tolerance_of_history(value.abs(), &run.accuracy), b, c, d]
                }
                false => [(value - low).lesser(high - value).greater(0.0) + curve.noise(), b, c, d],
            };
            lasts = self.series_lasts(curve, sizes, ahead).lesser(lasts);
        }
        let span = lasts.lesser(renewal).lesser(f64::MAX);
        let dropped = &curve.series.terms[MAX_ORDER..];
        // Twice what is known of the dropped terms allows for those that are not.
        let doubt = 2.0 * poly::bound(dropped, 1, extent.terms.max(CUBIC) - MAX_ORDER, span);
        let cubic = Cubic { terms: curve.cubic(), len: extent.terms, doubt, span };
        let time = match self.find_crossing(curve, &cubic, now) {
            Some(time) => time,
            None if lasts < renewal => clock::after(now, lasts),
            None => f64::INFINITY,
        };
        match extent.exceeds_cubic() && !is_recorder && self.stalls(now, time) {
            true => Err(Symptom::Stalled),
            false => Ok(time),
        }
    }

    /// How long the series of a curve can be trusted, if its errors must be small beside some `room` or beside
    /// the other terms given.
    #[inline(always)]
    fn series_lasts(
        &mut self,
        curve: &Curve,
        [room, b, c, d]: [f64; CUBIC],
        ahead: &Lookahead<impl Fn(f64) -> Signal>,
    ) -> f64 {
        let allowance = Allowance([0.0, room, b, c, d].map(|term| DROPPED_SHARE * term.abs()));
        let lasts = validity::limit(&curve.series, CUBIC, ahead.extent, allowance);
        if !(ahead.extent.open && curve.series.open) {
            return lasts;
        }
        let (clock, mut trust) = (&ahead.run.clock, self.trust);
        let mut lasts = lasts.lesser(clock.max_step).lesser(ahead.renewal);
        if !trust.extend(lasts) {
            // Near an edge a miss matters even if it is small beside the terms that are kept.
            let allowance = Allowance([0.0, MISSED_SHARE * room, 0.0, 0.0, 0.0]);
            let truth = |s| match (ahead.signal)(s) {
                Signal::Curve(ahead) => ahead.value(),
                _ => f64::NAN,
            };
            lasts = trust.confirm(&curve.series, clock.now, lasts, allowance, &truth);
        }
        self.trust = trust;
        lasts
    }
}
