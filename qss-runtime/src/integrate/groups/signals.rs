//! Planning the zero crossings of a group along the series of their signals.
//!
//! The series of an affine signal is exact for the polynomials of the states. Any other is in doubt by
//! its last terms, and by what it misses the true signal by at the end of the step. Where that doubt
//! matters the step is ended early, and the next starts near enough to the edge to have none.

use super::group::{Progress, StepKind};
use super::tape::END_ROW;
use super::{GroupEngine, GroupId, Groups, Lane, Lent, Occasion};
use crate::kernel::crossing::CUBIC;
use crate::kernel::{Course, Due, Elsewhere, Integrator, Probe, ZeroCrossing};
use crate::math::Scalar;
use crate::math::dense::{Dense, Root, Rows, unrolled};
use crate::math::vectors::Block;
use crate::model::{CrossingId, Curve, Layout, Model, Signals, Structure, View};
use crate::storage::{Size, each_slot, zeroed};

/// A signal whose tangent gets to an edge within this share of a step does not shorten it.
const ON_EDGE: f64 = 1.0 / 1024.0;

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

    /// Twice the span in which the tangent of an affine signal gets to an edge of its mode. A step
    /// need go no further, and roots are far quicker to find or rule out in a short one.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn span_to_edge(&self, signals: &Signals, at: usize, modes: Block<L>) -> Block<L> {
        let wait =
            (self.edge_ahead(signals, at, modes) - self.tape.term(0, at)) / self.tape.term(1, at);
        // One that is on the edge already is dealt with at once, or is held by hysteresis.
        let is_ahead = |lane: usize| wait.0[lane] > ON_EDGE * self.span.0[lane];
        (wait * 2.0).or_else(is_ahead, Block::all(f64::INFINITY))
    }

    /// Where an affine signal gets to the edge of its mode that it heads for, in the lanes where that is `wanted`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn root(&self, signals: &Signals, at: usize, modes: Block<L>, wanted: Block<L>) -> Root<L> {
        self.tape.root(at, self.degree, self.edge_ahead(signals, at, modes), wanted)
    }

    #[inline(always)]
    fn edge_ahead(&self, signals: &Signals, at: usize, modes: Block<L>) -> Block<L> {
        self.tape.term::<L>(1, at).zip(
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
        let doubt = if signals.is_affine { Block::ZERO } else { self.doubt(at, 0.0) };
        if signals.stair.is_comparison() {
            let outward = one - modes * 2.0;
            let furthest = outward * value + tape.gain(at, degree, span, outward) + doubt;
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

/// The root of a signal, if a lane has looked for it.
pub struct Sought {
    pub root: Root<1>,
    pub is_sought: bool,
}

zeroed!([] Sought { root, is_sought });

/// A signal that is within `doubt s^(degree - 1)` of its series, in the scaled time `s`.
struct Followed<'a> {
    outlook: Outlook<'a, 1>,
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
        let mut series = self.outlook.tape.polynomial(self.column, self.outlook.degree);
        series.terms[0] = self.value;
        series
    }
}

impl Course for Followed<'_> {
    #[inline(always)]
    fn span(&self) -> f64 {
        self.outlook.span.0[0] / self.rate
    }

    #[inline(always)]
    fn may_reach(&self, heading: f64, edge: f64) -> bool {
        let Outlook { tape, degree, span } = self.outlook;
        let gain = unrolled!(degree => tape.gain(self.column, degree, span, Block([heading]))).0[0];
        !(self.is_exact() && (gain == 0.0 || gain < heading * (edge - self.value)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn leave(&self, heading: f64, edge: f64, margin: f64) -> f64 {
        let Outlook { tape, degree, .. } = self.outlook;
        if self.is_exact() && heading * tape.term::<1>(1, self.column).0[0] > 0.0 {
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
        rising.first_rise(self.outlook.span.0[0]) / self.rate
    }

    #[inline(always)]
    fn value(&self, wait: f64) -> f64 {
        let Outlook { tape, degree, .. } = self.outlook;
        tape.value(self.column, degree, Block([wait * self.rate])).0[0]
    }

    #[inline(always)]
    fn is_exact(&self) -> bool {
        self.doubt == 0.0
    }

    fn is_certain(&self, wait: f64, heading: f64, error: f64) -> bool {
        let s = wait * self.rate;
        let is_outward = s == 0.0 || heading * self.series().derivative().value(s) > 0.0;
        is_outward && (1..self.outlook.degree).fold(self.doubt, |doubt, _| doubt * s) <= error
    }
}

/// A curve whose series is on a tape, and the state of its zero crossing.
struct OnTape<'a> {
    crossing: &'a mut ZeroCrossing,
    curve: Curve,
    outlook: Outlook<'a, 1>,
    rate: f64,
    column: usize,
    is_affine: bool,
    is_switch: bool,
    root: Option<Root<1>>,
}

impl OnTape<'_> {
    /// The time of its next crossing within the step, or of a look at it, or else infinity.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn plan(self, now: f64) -> f64 {
        let Self { crossing, mut curve, outlook, rate, column, is_affine, is_switch, root } = self;
        let term = |k: usize| outlook.tape.term::<1>(k, column).0[0];
        let terms = [term(1) * rate, term(2) * rate * rate, term(3) * rate * rate * rate];
        curve.series.terms[1..CUBIC].copy_from_slice(&terms);
        if crossing.turns_at_once(&curve, now, is_switch) {
            return now;
        }
        let mut doubt = 0.0;
        if !is_affine {
            let (at_end, span) = (outlook.doubt(column, curve.edge_width(now)), outlook.span);
            doubt = (1..outlook.degree).fold(at_end, |doubt, _| doubt / span).0[0].lesser(f64::MAX);
        }
        let course = Followed { outlook, column, value: curve.value(), doubt, rate, root };
        let time = crossing.find_crossing(&curve, &course, now, is_switch);
        let is_later = time.is_none_or(|time| time > now);
        if is_later && crossing.is_overdue(&curve, now, is_switch) && crossing.returns(&curve) {
            return now;
        }
        time.unwrap_or(f64::INFINITY)
    }

    /// The same without a copy of the code.
    #[inline(never)]
    fn plan_apart(self, now: f64) -> f64 {
        self.plan(now)
    }
}

impl<M: Model, W: Size> Groups<M, W> {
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

    /// The root that the lane of a unit has just found for the signal in a slot.
    #[inline(always)]
    fn root_from_lane(&self, slot: usize) -> Option<Root<1>> {
        if const { M::UNITS.count != 1 } || self.lane != Lane::Served {
            return None;
        }
        let Sought { root, is_sought } = self.roots.as_ref()[slot];
        is_sought.then_some(root)
    }

    /// The zero crossing that has a slot in a group.
    #[inline(always)]
    pub(super) fn crossing_of(group: GroupId, slot: usize) -> CrossingId {
        CrossingId(if M::STEPS_BY_UNIT { M::UNITS.crossings[slot].of_unit(group.0) } else { slot })
    }
}

/// Each signal on a tape: its array, and its slot.
#[inline(always)]
pub(super) fn each_signal(
    layout: &'static Layout,
) -> impl Iterator<Item = (&'static Signals, usize)> {
    layout.signals.iter().flat_map(|signals| {
        (signals.first..signals.first + signals.len).map(move |slot| (signals, slot))
    })
}

/// The array among `all` that holds a slot.
#[inline(always)]
const fn signals_at(mut all: &[Signals], slot: usize) -> Option<&Signals> {
    while all.len() > 1 {
        let (low, high) = all.split_at(all.len() / 2);
        all = if slot < high[0].first { low } else { high };
    }
    match all {
        [only] if slot.wrapping_sub(only.first) < only.len => Some(only),
        _ => None,
    }
}

impl<M: Model, W: Size> GroupEngine<M, W> {
    /// Whether the code that plans a signal is copied for each.
    const UNROLLS_SIGNALS: bool =
        Self::UNROLLS && M::Groups::LEN == 1 && <M::Group as Structure>::Crossings::LEN <= 4;

    /// Plans the zero crossings of a group that has just been expanded.
    #[inline(always)]
    pub(super) fn plan_group(&mut self, group: GroupId) {
        Groups::settle_reductions(self);
        if const { Groups::<M, W>::LAYOUT.are_signals_affine } {
            self.shorten_to_edges(group);
        }
        if const { Self::UNROLLS_SIGNALS } {
            each_slot!(slot in <M::Group as Structure>::Crossings => {
                if let Some(signals) = const { signals_at(Groups::<M, W>::LAYOUT.signals, slot) } {
                    self.plan_after_step(group, signals, slot);
                }
            });
        } else {
            for signals in Groups::<M, W>::LAYOUT.signals {
                for slot in signals.first..signals.first + signals.len {
                    self.plan_after_step(group, signals, slot);
                }
            }
        }
    }

    #[inline(always)]
    fn plan_after_step(&mut self, group: GroupId, signals: &Signals, slot: usize) {
        let id = Groups::<M, W>::crossing_of(group, slot);
        let is_stale = self.kernel.crossings.stale.take(id.0);
        let crossings = &self.kernel.crossings;
        let is_settled = match crossings[id].is_awake() {
            true => crossings.has_no_plans(id, self.now()) && self.stays(group, signals, slot, id),
            false => !is_stale,
        };
        if is_settled {
            self.kernel.crossings[id].due = Due::Refresh;
        } else {
            self.plan_on_tape(group, slot);
        }
    }

    #[inline(always)]
    fn shorten_to_edges(&mut self, id: GroupId) {
        let (outlook, mut span) = (Self::outlook(&self.integrator, id), f64::INFINITY);
        for signals in Groups::<M, W>::LAYOUT.signals {
            for at in 0..signals.len {
                let crossing =
                    &self.kernel.crossings[Groups::<M, W>::crossing_of(id, signals.first + at)];
                if crossing.is_awake() && !(Groups::<M, W>::PINS && crossing.is_pinned()) {
                    let own =
                        outlook.span_to_edge(signals, signals.column + at, Block([crossing.mode]));
                    span = span.lesser(own.0[0]);
                }
            }
        }
        if let Some(end) = self.integrator.groups[id].shorten(span) {
            self.integrator.groups.queue.set(id.0, end);
        }
    }

    #[inline(always)]
    pub(super) fn outlook(integrator: &Groups<M, W>, group: GroupId) -> Outlook<'_, 1> {
        let Progress { degree, span, .. } = *integrator.groups[group];
        Outlook { tape: integrator.tape(), degree, span: Block([span]) }
    }

    #[inline(always)]
    fn stays(&self, group: GroupId, signals: &Signals, slot: usize, id: CrossingId) -> bool {
        let (column, mode) = (signals.column + slot - signals.first, Block([self.mode(id)]));
        self.integrator.groups[group].kind.has_series()
            && Self::outlook(&self.integrator, group).may_leave(signals, column, mode).0[0] == 0.0
    }

    #[inline(always)]
    fn plan_on_tape(&mut self, group: GroupId, slot: usize) {
        if const { Self::UNROLLS_SIGNALS } {
            each_slot!(own in <M::Group as Structure>::Crossings => {
                if slot == own {
                    self.plan_slot::<own>(group);
                }
            });
        } else {
            self.plan_any_slot(group, slot);
        }
    }

    /// With a constant slot, the compiler resolves what kind of zero crossing it is.
    #[inline(never)]
    fn plan_slot<const SLOT: usize>(&mut self, group: GroupId) {
        self.plan_signal(group, SLOT);
    }

    #[inline(never)]
    fn plan_any_slot(&mut self, group: GroupId, slot: usize) {
        self.plan_signal(group, slot);
    }

    #[inline(always)]
    fn plan_signal(&mut self, group: GroupId, slot: usize) {
        let Some(signals) = signals_at(Groups::<M, W>::LAYOUT.signals, slot) else { return };
        let id = Groups::<M, W>::crossing_of(group, slot);
        self.plan(
            id,
            #[inline(always)]
            |engine, curve| {
                if !curve.value().is_finite() {
                    return Some(engine.reject(id));
                }
                let column = signals.column + slot - signals.first;
                if const { Groups::<M, W>::PINS } && engine.kernel.crossings[id].is_pinned() {
                    return Some(engine.plan_pinned(group, (id, column), curve));
                }
                let (now, Progress { kind, rate, .. }) =
                    (engine.now(), &*engine.integrator.groups[group]);
                let crossing = &mut engine.kernel.crossings[id];
                if !kind.has_series() {
                    // There is no series to follow, so the signal is judged at the end.
                    crossing.due = Due::Refresh;
                    return Some(engine.integrator.groups.queue.get(group.0));
                }
                let mut curve = *curve;
                if !(curve.rounding + curve.uncertainty).finite() {
                    (curve.rounding, curve.uncertainty) = (0.0, 0.0);
                }
                let outlook = Self::outlook(&engine.integrator, group);
                let is_affine = signals.is_affine;
                let on_tape = OnTape {
                    crossing,
                    curve,
                    outlook,
                    rate: *rate,
                    column,
                    is_affine,
                    is_switch: M::is_switch(id),
                    root: engine.integrator.root_from_lane(slot),
                };
                Some(if const { Self::UNROLLS_SIGNALS } {
                    on_tape.plan(now)
                } else {
                    on_tape.plan_apart(now)
                })
            },
        );
    }

    /// Plans the zero crossings that are still stale once all groups are up to date.
    #[inline(always)]
    pub(super) fn plan_stale<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        while let Some(id) = self.kernel.crossings.stale.next(0).map(CrossingId) {
            let on_tape = Groups::<M, W>::signal_of(id);
            if let Some((group, _)) = on_tape
                && let Progress { start, kind, .. } = *self.integrator.groups[group]
                && (start != self.now() || kind == StepKind::Implicit)
            {
                self.renew(group, Occasion::Crossing, probe);
                if self.awaits_lane() {
                    return;
                }
                continue;
            }
            self.kernel.crossings.stale.remove(id.0);
            let Some((group, slot)) = on_tape else {
                self.plan_in_time(id);
                continue;
            };
            if self.integrator.expanded != group.0 {
                let span = self.integrator.groups[group].span;
                self.expand(group, Occasion::Again);
                if let Some(end) = self.integrator.groups[group].shorten(span) {
                    self.integrator.groups.queue.set(group.0, end);
                }
            }
            self.plan_on_tape(group, slot);
        }
    }

    /// Whether the equations take a signal over its edge, as an implicit step has it. The slopes of a
    /// quartic are only as good as the tolerance, and a signal that has just left an edge is nearer.
    #[inline(always)]
    pub(super) fn heads_over(&mut self, id: CrossingId) -> bool {
        let is_implicit = |group| {
            matches!(self.integrator.groups[group].kind, StepKind::Implicit | StepKind::Tangent)
        };
        (M::Groups::LEN == 1 && !is_implicit(GroupId(0)))
            || Groups::<M, W>::signal_of(id)
                .filter(|&(group, _)| is_implicit(group))
                .is_none_or(|(group, slot)| self.tangent_heads_over(id, group, slot))
    }

    #[inline(never)]
    fn tangent_heads_over(&mut self, id: CrossingId, group: GroupId, slot: usize) -> bool {
        let kind = self.integrator.groups[group].kind;
        if kind == StepKind::Implicit || self.integrator.expanded != group.0 {
            self.integrator.interrupt(group, self.kernel.clock.now);
            let Lent { mut sheet, source, .. } = self.lend(group);
            sheet.expand_orders(&source, 0..2);
            let rate = 1.0 / sheet.scale.0[0];
            let progress = &mut self.integrator.groups[group];
            (progress.kind, progress.rate) = (StepKind::Tangent, rate);
            self.count_passes(1, f64::from(kind == StepKind::Implicit));
        }
        signals_at(Groups::<M, W>::LAYOUT.signals, slot).is_none_or(|signals| {
            let slope = self.integrator.tape().term::<1>(1, signals.column + slot - signals.first);
            !(self.kernel.crossings[id].heading() * slope.0[0] < 0.0)
        })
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
