//! Planning the zero crossings of a group along the series of their signals.

use super::group::{Progress, StepKind};
use super::outlook::{OnTape, Outlook, Sought};
use super::{GroupEngine, GroupId, Groups, Lane, Lent, Occasion};
use crate::kernel::{Due, Elsewhere, Integrator, Probe, clock};
use crate::math::Scalar;
use crate::math::dense::{Root, Scaled};
use crate::math::vectors::Block;
use crate::model::{CrossingId, Curve, DelayId, Layout, Model, Signals, Structure, View};
use crate::storage::{Size, each_slot};

impl<M: Model, W: Size> Groups<M, W> {
    /// The group of a zero crossing and its slot there, if its signal is on the tape.
    #[inline(always)]
    pub(super) fn signal_of(&self, id: CrossingId) -> Option<(GroupId, usize)> {
        let all = self.layout().signals;
        if !M::STEPS_BY_UNIT {
            return signals_at(all, id.0).map(|_| (GroupId(0), id.0));
        }
        all.iter().find_map(|signals| {
            let unit = id.0.wrapping_sub(M::units(&self.data).crossings[signals.first].first);
            (unit < self.groups.entries.len()).then_some((GroupId(unit), signals.first))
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
    pub(super) fn crossing_of(&self, group: GroupId, slot: usize) -> CrossingId {
        CrossingId(if M::STEPS_BY_UNIT {
            M::units(&self.data).crossings[slot].of_unit(group.0)
        } else {
            slot
        })
    }

    /// The array of signals with this number. It borrows nothing, so the engine can go on changing.
    #[inline(always)]
    pub(super) fn signals(&self, number: usize) -> Signals {
        self.layout().signals[number]
    }

    /// The zero crossing in `slot` or the next one whose signal is on the tape: its array, and its slot.
    #[inline]
    pub(super) fn signal_from(&self, slot: usize) -> Option<(Signals, usize)> {
        let all = self.layout().signals;
        let rest = &all[all.partition_point(|signals| signals.first + signals.len <= slot)..];
        rest.iter()
            .find(|signals| signals.len > 0)
            .map(|&signals| (signals, slot.max(signals.first)))
    }
}

/// Each signal on a tape: its array, and its slot.
#[inline(always)]
pub(super) fn each_signal(layout: Layout<'_>) -> impl Iterator<Item = (&Signals, usize)> {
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
        Self::UNROLLS && M::Groups::MOST == 1 && <M::Group as Structure>::Crossings::MOST <= 4;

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
            for number in 0..Groups::<M, W>::LAYOUT.signals.len() {
                let signals = &self.integrator.signals(number);
                for slot in signals.first..signals.first + signals.len {
                    self.plan_after_step(group, signals, slot);
                }
            }
        }
    }

    #[inline(always)]
    fn plan_after_step(&mut self, group: GroupId, signals: &Signals, slot: usize) {
        let id = self.integrator.crossing_of(group, slot);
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
        for signals in self.integrator.layout().signals {
            for at in 0..signals.len {
                let crossing =
                    &self.kernel.crossings[self.integrator.crossing_of(id, signals.first + at)];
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
        let Some(&signals) = signals_at(self.integrator.layout().signals, slot) else { return };
        let id = self.integrator.crossing_of(group, slot);
        self.plan(
            id,
            #[inline(always)]
            |engine, curve| {
                if !curve.value().is_finite() {
                    return Some(engine.reject(id));
                }
                let column = signals.column + slot - signals.first;
                if let Some(line) = engine.line_of(id) {
                    return Some(engine.record_from_tape(
                        (id, line),
                        *curve,
                        (column, signals.is_affine),
                    ));
                }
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
                    is_switch: M::is_switch(&engine.kernel.data, id),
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

    /// Records the series of a signal. Returns the time at which that must be done again, if the step goes on.
    fn record_from_tape(
        &mut self,
        ids: (CrossingId, DelayId),
        mut curve: Curve,
        (column, is_affine): (usize, bool),
    ) -> f64 {
        let (Progress { kind, rate, .. }, now) = (*self.integrator.groups[GroupId(0)], self.now());
        if !(curve.rounding + curve.uncertainty).finite() {
            (curve.rounding, curve.uncertainty) = (0.0, 0.0);
        }
        self.kernel.crossings[ids.0].due = Due::Refresh;
        if !kind.has_series() {
            let slope = Some(curve.series.terms[1])
                .filter(|slope| slope.finite() && kind != StepKind::Rest);
            self.record(ids, &curve, Scaled::of(&[curve.value(), slope.unwrap_or(0.0)]));
            return f64::INFINITY;
        }
        let outlook = Self::outlook(&self.integrator, GroupId(0));
        let mut polynomial = outlook.tape.polynomial(column, outlook.degree);
        polynomial.terms[0] = curve.value();
        let lasts = if is_affine {
            None
        } else {
            outlook.span_within(column, self.tolerance_of_history(ids.0, &curve))
        };
        self.record(ids, &curve, Scaled { polynomial, rate });
        lasts.map_or(f64::INFINITY, |span| clock::after(now, span / rate))
    }

    /// Plans the zero crossings that are still stale once all groups are up to date.
    #[inline(always)]
    pub(super) fn plan_stale<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        while let Some(id) = self.kernel.crossings.stale.next(0).map(CrossingId) {
            let on_tape = self.integrator.signal_of(id);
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
        (M::Groups::MOST == 1 && !is_implicit(GroupId(0)))
            || self
                .integrator
                .signal_of(id)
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
        signals_at(self.integrator.layout().signals, slot).is_none_or(|signals| {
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
