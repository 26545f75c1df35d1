//! Following a curve by a cubic, for as long as the terms that this drops allow.
//!
//! That serves for any signal whose short series is at hand: those of time and inputs alone, and those
//! of states whose polynomials are cubics at most.

use super::CUBIC;
use crate::kernel::validity::Allowance;
use crate::kernel::{Cause, Course, Due, Engine, Integrator, ZeroCrossing, clock, validity};
use crate::math::dense::Scaled;
use crate::math::{Scalar, poly, roots};
use crate::model::{CrossingId, Curve, Extent, Kind, MAX_ORDER, Model, Series, Signal, View};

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

    #[cfg_attr(not(debug_assertions), inline(always))]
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

impl ZeroCrossing {
    /// Plans a curve whose series `lasts` for a time, and which is planned again after `renewal` anyway.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan_cubic(
        &mut self,
        curve: &Curve,
        extent: Extent,
        (lasts, renewal): (f64, f64),
        now: f64,
        is_switch: bool,
    ) -> f64 {
        let span = lasts.lesser(renewal).lesser(f64::MAX);
        let dropped = &curve.series.terms[MAX_ORDER..];
        // Twice what is known of the dropped terms allows for those that are not.
        let doubt = 2.0 * poly::bound(dropped, 1, extent.terms.max(CUBIC) - MAX_ORDER, span);
        let cubic = Cubic { terms: curve.cubic(), len: extent.terms, doubt, span };
        match self.find_crossing(curve, &cubic, now, is_switch) {
            Some(time) => time,
            None if lasts < renewal => clock::after(now, lasts),
            None => f64::INFINITY,
        }
    }
}

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    pub const CURVES: Extent = M::CURVES[I::DEGREE - 1];
    /// Whether any curve is more than a cubic.
    pub const CUTS_CURVES: bool = Self::CURVES.terms > CUBIC || Self::CURVES.open;

    /// The time of a curve's next crossing or look. It will be planned again after a time `renewal`
    /// anyway, and `ahead` gives the signal some time from now.
    #[inline(always)]
    pub fn plan_cubic(
        &mut self,
        id: CrossingId,
        mut curve: Curve,
        renewal: f64,
        ahead: impl Fn(&Self, f64) -> Signal,
    ) -> f64 {
        let (now, is_switch, mut lasts) = (self.now(), self.is_switch(id), f64::INFINITY);
        if !(validity::is_finite(&curve.series, Self::CURVES)
            & (curve.rounding + curve.uncertainty).finite())
        {
            if !curve.value().is_finite() {
                return self.reject(id);
            }
            lasts = self.kernel.crossings[id].trust.leave_singularity(now);
            curve.series = Series::closed([curve.value()]);
            (curve.rounding, curve.uncertainty) = (0.0, 0.0);
        }
        if let Some(line) = self.line_of(id) {
            let tolerance = self.tolerance_of_history(id, &curve);
            if const { Self::CUTS_CURVES } {
                lasts = self
                    .curve_lasts(id, &curve, [tolerance, 0.0, 0.0, 0.0], renewal, ahead)
                    .lesser(lasts);
            }
            self.record((id, line), &curve, Scaled::of(&curve.cubic()));
            self.kernel.crossings[id].due = Due::Refresh;
            return if lasts < renewal { clock::after(now, lasts) } else { f64::INFINITY };
        }
        if self.kernel.crossings[id].turns_at_once(&curve, now, is_switch) {
            return now;
        }
        if const { Self::CUTS_CURVES } {
            let ([value, b, c, d], (low, high)) = (curve.cubic(), curve.stair.cell(self.mode(id)));
            let room = (value - low).lesser(high - value).greater(0.0) + curve.noise();
            lasts = self.curve_lasts(id, &curve, [room, b, c, d], renewal, ahead).lesser(lasts);
        }
        let crossing = &mut self.kernel.crossings[id];
        let time = crossing.plan_cubic(&curve, Self::CURVES, (lasts, renewal), now, is_switch);
        if Self::CUTS_CURVES && crossing.stalls(now, time) {
            self.kernel.fault.raise(Cause::Stalled, Kind::Crossing, id.0);
        }
        time
    }

    /// How long the curve's series can be trusted, if its errors must be small beside some `room` or beside
    /// the other terms given. It need not last longer than `renewal`.
    #[inline(always)]
    fn curve_lasts(
        &mut self,
        id: CrossingId,
        curve: &Curve,
        [room, b, c, d]: [f64; CUBIC],
        renewal: f64,
        ahead: impl Fn(&Self, f64) -> Signal,
    ) -> f64 {
        let allowance = Allowance([0.0, room, b, c, d].map(|term| DROPPED_SHARE * term.abs()));
        let lasts = validity::limit(&curve.series, CUBIC, Self::CURVES, allowance);
        if !(const { Self::CURVES.open } && curve.series.open) {
            return lasts;
        }
        let mut lasts = lasts.lesser(self.kernel.clock.max_step).lesser(renewal);
        let mut trust = self.kernel.crossings[id].trust;
        if !trust.extend(lasts) {
            // Near an edge a miss matters even if it is small beside the terms that are kept.
            let allowance = Allowance([0.0, MISSED_SHARE * room, 0.0, 0.0, 0.0]);
            lasts = trust.confirm(&curve.series, self.now(), lasts, allowance, &|s| match ahead(
                self, s,
            ) {
                Signal::Curve(ahead) => ahead.value(),
                _ => f64::NAN,
            });
        }
        self.kernel.crossings[id].trust = trust;
        lasts
    }
}
