//! Planning the zero crossings of a group along the series of their signals.
//!
//! The series of an affine signal is exact for the polynomials of the states. Any other is in doubt by
//! its last terms, and by what it misses the true signal by at the end of the step. Where that doubt
//! matters the step is ended early, and the next starts near enough to the edge to have none.

use super::group::{Progress, StepKind};
use super::tape::END_ROW;
use super::{GroupId, Taylor, TaylorEngine};
use crate::kernel::crossing::CUBIC;
use crate::kernel::{Course, Due, Elsewhere, Integrator, Probe, ZeroCrossing};
use crate::math::Scalar;
use crate::math::dense::{Dense, Rows};
use crate::math::vectors::Block;
use crate::model::{CrossingId, Curve, Model, Signals, View};
use crate::storage::Size;

/// The series of the signals over a step, in each lane.
#[derive(Clone, Copy)]
pub(crate) struct Outlook<'a, const L: usize> {
    pub tape: Rows<'a>,
    pub degree: usize,
    pub span: Block<L>,
}

impl<const L: usize> Outlook<'_, L> {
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

    /// Whether the signal from `at` plainly stays in the cell of its mode, in each lane.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn stays(&self, signals: &Signals, at: usize, modes: Block<L>) -> [bool; L] {
        let Self { tape, degree, span } = *self;
        let value = tape.term::<L>(0, at);
        let doubt = if signals.is_affine { Block::ZERO } else { self.doubt(at, 0.0) };
        let mut stays = [false; L];
        if signals.stair.is_comparison() {
            let outward = Block::all(1.0) - modes * 2.0;
            let furthest = outward * value + tape.gain(at, degree, span, outward) + doubt;
            (0..L).for_each(|lane| stays[lane] = furthest.0[lane] < 0.0);
        } else {
            let [fall, rise] =
                [-1.0, 1.0].map(|heading| tape.gain(at, degree, span, Block::all(heading)) + doubt);
            for (lane, stays) in stays.iter_mut().enumerate() {
                let (low, high) = signals.stair.cell(modes.0[lane]);
                *stays = value.0[lane] - fall.0[lane] > low && value.0[lane] + rise.0[lane] < high;
            }
        }
        stays
    }
}

/// A signal that is within `doubt s^(degree - 1)` of its series, in the scaled time `s`.
struct Followed {
    series: Dense,
    doubt: f64,
    span: f64,
    rate: f64,
}

impl Course for Followed {
    #[inline(always)]
    fn span(&self) -> f64 {
        self.span / self.rate
    }

    #[inline(always)]
    fn may_reach(&self, _: f64, _: f64) -> bool {
        true
    }

    #[inline]
    fn leave(&self, heading: f64, edge: f64, margin: f64) -> f64 {
        let mut rising = self.series.beyond(heading, edge);
        rising.terms[0] -= margin;
        rising.terms[self.series.degree - 1] += self.doubt;
        rising.first_rise(self.span) / self.rate
    }

    #[inline]
    fn value(&self, wait: f64) -> f64 {
        self.series.value(wait * self.rate)
    }

    #[inline(always)]
    fn is_exact(&self) -> bool {
        self.doubt == 0.0
    }

    fn is_certain(&self, wait: f64, heading: f64, error: f64) -> bool {
        let s = wait * self.rate;
        let is_outward = s == 0.0 || heading * self.series.derivative().value(s) > 0.0;
        is_outward && (1..self.series.degree).fold(self.doubt, |doubt, _| doubt * s) <= error
    }
}

/// The time of the next crossing of a curve within the step, or of a look at it, or else infinity.
#[inline(never)]
fn plan_along(
    crossing: &mut ZeroCrossing,
    mut curve: Curve,
    (outlook, rate): (Outlook<1>, f64),
    (column, is_affine): (usize, bool),
    now: f64,
    is_switch: bool,
) -> f64 {
    let (mut series, span) = (outlook.tape.polynomial(column, outlook.degree), outlook.span.0[0]);
    // The value is the one that the mode was judged by, to the last bit.
    series.terms[0] = curve.value();
    let [_, a, b, c, ..] = series.terms;
    curve.series.terms[1..CUBIC].copy_from_slice(&[
        a * rate,
        b * rate * rate,
        c * rate * rate * rate,
    ]);
    if crossing.turns_at_once(&curve, now, is_switch) {
        return now;
    }
    let mut doubt = 0.0;
    if !is_affine {
        let at_end = outlook.doubt(column, curve.edge_width(now)).0[0];
        doubt = (1..outlook.degree).fold(at_end, |doubt, _| doubt / span).lesser(f64::MAX);
    }
    let time =
        crossing.find_crossing(&curve, &Followed { series, doubt, span, rate }, now, is_switch);
    let is_later = time.is_none_or(|time| time > now);
    if is_later && crossing.is_overdue(&curve, now, is_switch) && crossing.returns(&curve) {
        return now;
    }
    time.unwrap_or(f64::INFINITY)
}

impl<M: Model> Taylor<M> {
    /// The group of a zero crossing and its slot there, if its signal is on the tape.
    #[inline(always)]
    pub(super) fn signal_of(id: CrossingId) -> Option<(GroupId, usize)> {
        let all = Self::LAYOUT.signals;
        if !M::STEPS_BY_UNIT {
            return signals_at(all, id.0).map(|_| (GroupId(0), id.0));
        }
        all.iter().find_map(|signals| {
            let unit = id.0.wrapping_sub(M::UNITS.crossings[signals.first].first);
            (unit < M::Groups::LEN).then_some((GroupId(unit), signals.first))
        })
    }

    /// The zero crossing that has a slot in a group.
    #[inline(always)]
    pub(super) fn crossing_of(group: GroupId, slot: usize) -> CrossingId {
        CrossingId(if M::STEPS_BY_UNIT { M::UNITS.crossings[slot].of_unit(group.0) } else { slot })
    }
}

/// The array among `all` that holds a slot.
#[inline(always)]
fn signals_at(all: &[Signals], slot: usize) -> Option<&Signals> {
    let before = all.partition_point(|signals| signals.first <= slot);
    all[..before].last().filter(|signals| slot < signals.first + signals.len)
}

impl<M: Model> TaylorEngine<M> {
    /// Plans the zero crossings of a group that has just been expanded.
    #[inline(always)]
    pub(super) fn plan_group(&mut self, group: GroupId) {
        Taylor::settle_reductions(self);
        for signals in Taylor::<M>::LAYOUT.signals {
            for slot in signals.first..signals.first + signals.len {
                let id = Taylor::<M>::crossing_of(group, slot);
                let is_stale = self.kernel.crossings.stale.take(id.0);
                let crossings = &self.kernel.crossings;
                let is_settled = match crossings[id].is_awake() {
                    true => {
                        crossings.has_no_plans(id, self.now())
                            && self.stays(group, signals, slot, id)
                    }
                    false => !is_stale,
                };
                if is_settled {
                    self.kernel.crossings[id].due = Due::Refresh;
                } else {
                    self.plan_on_tape(group, signals, slot);
                }
            }
        }
    }

    #[inline(always)]
    fn outlook(integrator: &Taylor<M>, group: GroupId) -> Outlook<'_, 1> {
        let Progress { degree, span, .. } = *integrator.groups[group];
        Outlook { tape: integrator.tape(), degree, span: Block([span]) }
    }

    #[inline(always)]
    fn stays(&self, group: GroupId, signals: &Signals, slot: usize, id: CrossingId) -> bool {
        let (column, mode) = (signals.column + slot - signals.first, Block([self.mode(id)]));
        self.integrator.groups[group].kind == StepKind::Series
            && Self::outlook(&self.integrator, group).stays(signals, column, mode)[0]
    }

    #[inline(never)]
    fn plan_on_tape(&mut self, group: GroupId, signals: &Signals, slot: usize) {
        let id = Taylor::<M>::crossing_of(group, slot);
        self.plan(
            id,
            #[inline(always)]
            |engine, curve| {
                if !curve.value().is_finite() {
                    return Some(engine.reject(id));
                }
                let (now, Progress { kind, rate, .. }) =
                    (engine.now(), &*engine.integrator.groups[group]);
                let crossing = &mut engine.kernel.crossings[id];
                if *kind != StepKind::Series {
                    // There is no series to follow, so the signal is judged at the end.
                    crossing.due = Due::Refresh;
                    return Some(engine.integrator.groups.queue.get(group.0));
                }
                let mut curve = *curve;
                if !(curve.rounding + curve.uncertainty).finite() {
                    (curve.rounding, curve.uncertainty) = (0.0, 0.0);
                }
                let column = (signals.column + slot - signals.first, signals.is_affine);
                let outlook = (Self::outlook(&engine.integrator, group), *rate);
                Some(plan_along(crossing, curve, outlook, column, now, M::is_switch(id)))
            },
        );
    }

    /// Plans the zero crossings that are still stale once all groups are up to date.
    #[inline(always)]
    pub(super) fn plan_stale<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        while let Some(id) = self.kernel.crossings.stale.next(0).map(CrossingId) {
            let on_tape = Taylor::<M>::signal_of(id);
            if let Some((group, _)) = on_tape
                && self.integrator.groups[group].start != self.now()
            {
                self.renew(group, false, probe);
                continue;
            }
            self.kernel.crossings.stale.remove(id.0);
            let Some((group, slot)) = on_tape else {
                self.plan_in_time(id);
                continue;
            };
            if self.integrator.expanded != group.0 {
                self.expand(group);
            }
            if let Some(signals) = signals_at(Taylor::<M>::LAYOUT.signals, slot) {
                self.plan_on_tape(group, signals, slot);
            }
        }
    }

    /// Plans a zero crossing that reads no state.
    #[inline(never)]
    fn plan_in_time(&mut self, id: CrossingId) {
        self.plan(id, |engine, curve| {
            let ahead = |engine: &Self, s: f64| {
                M::signal(&Elsewhere { engine, time: engine.now() + s, states: None }, id)
            };
            if const { M::HAS_STATELESS_CURVES } {
                Some(engine.plan_cubic(id, *curve, f64::INFINITY, ahead))
            } else {
                None
            }
        });
    }
}
