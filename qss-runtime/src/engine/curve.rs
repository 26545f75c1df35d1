//! Watches on continuous variables, whose crossings are roots of the x polynomials.
//!
//! A crossing counts once the signal is past the edge by more than its rounding error. So a touch
//! is no event. A signal that is not a cubic is replaced by
//! one that reaches the edge no later, and looked at again there; a few looks close in on the true
//! crossing from the safe side.

use super::Engine;
use super::crossing::Outlook;
use super::horizon::{self, Allowance};
use super::view::Shown;
use super::watch::{Arrival, Due, Reach, SAME_INSTANT};
use crate::method::Method;
use crate::model::{Curve, Extent, MAX_ORDER, Model, Series, Signal, WatchId};
use crate::poly;
use crate::real::{Float, grain};
use crate::roots;
use crate::stair::Stair;

pub(super) const KEPT: usize = MAX_ORDER + 1;

impl Curve {
    #[inline(always)]
    pub(super) fn cubic(&self) -> [f64; KEPT] {
        core::array::from_fn(|k| self.series.terms[k])
    }

    #[inline(always)]
    fn is_finite(&self, extent: Extent) -> bool {
        horizon::is_finite(&self.series, extent) & (self.rounding + self.radius).finite()
    }

    /// The most that `sign` times the signal, give or take `doubt s³`, can rise within `span`.
    #[inline(always)]
    fn gain(&self, sign: f64, extent: Extent, span: f64, doubt: f64) -> f64 {
        // Horner's rule, with each partial sum at the most that it can be.
        let (c, most) = (self.cubic(), |sum: f64| sum.greater(0.0) * span);
        most(match extent.terms {
            ..3 => sign * c[1],
            3 => sign * c[1] + most(sign * c[2]),
            _ => sign * c[1] + most(sign * c[2] + most(sign * c[3] + doubt)),
        })
    }

    /// Whether the signal is finite, and plainly stays at `level` for `span`, by `margin`.
    #[inline(always)]
    pub(super) fn is_well_inside(
        &self,
        level: f64,
        extent: Extent,
        span: f64,
        margin: f64,
    ) -> bool {
        let (value, (low, high)) = (self.series.terms[0], self.stair.cell(level));
        let stays = if matches!(self.stair, Stair::Above | Stair::AtLeast) {
            let outward = 1.0 - 2.0 * level;
            outward * value + self.gain(outward, extent, span, 0.0) < -margin
        } else {
            (value - self.gain(-1.0, extent, span, 0.0) > low + margin)
                & (value + self.gain(1.0, extent, span, 0.0) < high - margin)
        };
        stays & horizon::is_finite(&self.series, extent)
    }

    /// How far past an edge the signal must be for that to be more than rounding.
    #[inline(always)]
    pub(super) fn noise(&self) -> f64 {
        4.0 * (self.rounding + f64::EPSILON * self.series.terms[0].abs())
    }

    /// The same, allowing for the rounding of the time too.
    #[inline(always)]
    pub(super) fn blur(&self, now: f64) -> f64 {
        let slope = self.series.terms[1].abs();
        self.noise()
            + 2.0 * SAME_INSTANT * grain(now) * if slope < f64::INFINITY { slope } else { 0.0 }
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    pub(super) const CURVES: Extent = M::CURVES[K::N - 1];

    /// The level that a curve's value calls for, or NaN. In doubt the level stays.
    #[inline(always)]
    pub(super) fn judge_curve(&mut self, id: WatchId, curve: &Curve, awake: bool) -> f64 {
        let (now, planned) = (self.now, self.watch_queue.get(id.0));
        let watch = &mut self.watches.as_mut()[id.0];
        let value = curve.series.terms[0];
        if !value.is_finite() {
            return f64::NAN;
        }
        let level = curve.stair.level(value);
        let (low, high) = curve.stair.cell(watch.level);
        let slides = watch.slides(M::is_switch(id));
        if !awake {
            watch.since = now;
            return level;
        }
        if (value == low || value == high) && !slides {
            // On the edge to the last bit, `<` differs from `<=`. But a signal that was about to
            // cross, and now heads back, has only touched.
            let inward = if value == low { 1.0 } else { -1.0 } * roots::first_motion(curve.cubic());
            if inward > 0.0 && watch.due == Due::Crossing && planned <= now + 1024.0 * grain(now) {
                return watch.level;
            }
            (watch.since, watch.arrival) = (now, Arrival::Jump);
            return level;
        }
        // A switch is a little off in time, and so is the value after it. A write is not.
        let blur = if watch.due == Due::Written { curve.noise() } else { curve.blur(now) };
        let doubt = 4.0 * blur + if slides { 2.0 * curve.radius } else { 0.0 };
        if watch.has_just_crossed(now) {
            let depth = if watch.came > 0 { value - low } else { high - value };
            let turns_back = f64::from(watch.came) * roots::first_motion(curve.cubic()) < 0.0;
            if depth > doubt {
                // It has left the edge, so there is nothing to rebound from.
                watch.arrival = Arrival::Jump;
            } else if turns_back && !slides && watch.due == Due::Crossing && depth >= -doubt {
                // It has crossed on a branch that ends at the edge, and so has only touched.
                return watch.level - f64::from(watch.came);
            }
        }
        if value >= low - doubt && value <= high + doubt { watch.level } else { level }
    }

    /// Whether a curve that is well inside its cell will be planned again before it can leave. Most
    /// are, and then [`Engine::plan_curve`] would change nothing.
    #[inline(always)]
    pub(super) fn is_quiet(&self, id: WatchId, curve: &Curve) -> bool {
        let watch = &self.watches.as_ref()[id.0];
        if Self::CURVES.terms > KEPT || Self::CURVES.open || !self.has_no_plans(id) {
            return false;
        }
        let span = curve
            .anchor
            .map_or(f64::MAX, |state| (self.state_queue.get(state.0) - self.now).lesser(f64::MAX));
        curve.is_well_inside(watch.level, Self::CURVES, span, self.margin_of_q(id, curve))
    }

    /// Whether a watch is far from its last crossing, and has no next one planned.
    #[inline(always)]
    pub(super) fn has_no_plans(&self, id: WatchId) -> bool {
        let watch = &self.watches.as_ref()[id.0];
        watch.reach == Reach::Far
            && watch.since < self.now
            && self.watch_queue.get(id.0) == f64::INFINITY
    }

    /// The time of a curve's next crossing or refresh.
    #[inline(always)]
    pub(super) fn plan_curve(&mut self, id: WatchId, mut curve: Curve) -> f64 {
        let now = self.now;
        let is_switch = M::is_switch(id);
        let mut singular = f64::INFINITY;
        if !curve.is_finite(Self::CURVES) {
            if !curve.series.terms[0].is_finite() {
                return self.reject(id);
            }
            singular = self.watches.as_mut()[id.0].trust.leave_singularity(now);
            curve.series = Series::closed([curve.series.terms[0]]);
            (curve.rounding, curve.radius) = (0.0, 0.0);
        }
        let watch = &mut self.watches.as_mut()[id.0];
        let cubic = curve.cubic();
        let cell = curve.stair.cell(watch.level);
        if watch.reach != Reach::Far {
            watch.reach = watch.reach.max(watch.reach_at(cubic[0], cell, &curve, now, is_switch));
        }
        watch.foreseen = Reach::Noise;

        if watch.since == now && !watch.slides(is_switch) && watch.turns_at_once(&curve, is_switch)
        {
            return now;
        }
        let anchor = match curve.anchor {
            Some(state) => self.state_queue.get(state.0) - now,
            None => f64::INFINITY,
        };
        let truncated = Self::CURVES.terms > KEPT || Self::CURVES.open;
        let lasts = match truncated {
            true => self.curve_lasts(id, &curve, cell, anchor).lesser(singular),
            false => singular,
        };
        let span = lasts.lesser(anchor).lesser(f64::MAX);
        let doubt = match truncated {
            true => {
                2.0 * poly::reach(
                    &curve.series.terms[MAX_ORDER..],
                    1,
                    Self::CURVES.terms.max(KEPT) - MAX_ORDER,
                    span,
                )
            }
            false => 0.0,
        };
        let watch = &mut self.watches.as_mut()[id.0];
        let threat = |sign: f64, edge: f64| {
            let gain = if edge == sign * f64::INFINITY {
                0.0
            } else {
                curve.gain(sign, Self::CURVES, span, doubt)
            };
            (gain > 0.0 && gain >= sign * (edge - cubic[0])).then_some(edge)
        };
        let is_cubic = Self::CURVES.terms >= KEPT;
        let edges = [threat(-1.0, cell.0), threat(1.0, cell.1)];
        if (edges[0].is_some() || edges[1].is_some())
            && let Some(time) = watch.find_crossing(
                &curve,
                Outlook { cell, edges, is_switch, is_cubic, doubt, now, span },
            )
        {
            return time;
        }
        watch.due = Due::Refresh;
        if lasts < anchor { horizon::after(now, lasts) } else { f64::INFINITY }
    }

    /// How long the curve's series can be trusted. It need not last longer than `anchor`.
    #[inline(always)]
    fn curve_lasts(&mut self, id: WatchId, curve: &Curve, cell: (f64, f64), anchor: f64) -> f64 {
        let (series, c) = (&curve.series, curve.cubic());
        let room = (c[0] - cell.0).lesser(cell.1 - c[0]).greater(0.0) + curve.noise();
        let allowance = Allowance([0.0, room, c[1], c[2], c[3]].map(|term| term.abs() / 16.0));
        let lasts = horizon::limit(series, KEPT, Self::CURVES, allowance);
        if !(Self::CURVES.open && series.open) {
            return lasts;
        }
        let lasts = lasts.lesser(self.max_step).lesser(anchor);
        let mut trust = self.watches.as_ref()[id.0].trust;
        let lasts = match trust.extend(lasts) {
            true => lasts,
            false => {
                // Near an edge a miss matters even if it is small beside the terms that are kept.
                let allowance = Allowance([0.0, room / 4.0, 0.0, 0.0, 0.0]);
                trust.confirm(series, self.now, lasts, allowance, |s| {
                    match M::signal(&self.showing(Shown::Own).ahead(s), id) {
                        Signal::Curve(ahead) => ahead.series.terms[0],
                        _ => f64::NAN,
                    }
                })
            }
        };
        self.watches.as_mut()[id.0].trust = trust;
        lasts
    }
}
