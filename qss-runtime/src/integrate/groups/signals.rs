//! Planning the zero crossings of a group along the series of their signals.

use core::ops::Range;

use super::group::{Phase, Progress};
use super::renew::Renewer;
use super::signal_series::{Lane, OnTape, SignalSeries};
use super::{Driver, GroupId};
use crate::kernel::crossing::Lookahead;
use crate::kernel::{Due, Kernel, Moment, States, Symptom};
use crate::math::vectors::{self, BLOCK, Block};
use crate::math::{Scalar, Stair};
use crate::model::{CrossingId, Curve, Layout, Signal, Signals, UnitSlot};

/// What a signal costs in any step, in coefficients of a series.
pub(super) const PLANNING: f64 = 12.0;

/// Where the zero crossings of a group lie in the model, if that has several groups.
#[derive(Clone, Copy)]
pub(super) struct CrossingSlots<'a>(pub Option<&'a [UnitSlot]>);

impl CrossingSlots<'_> {
    #[inline(always)]
    pub fn of(self, group: GroupId, slot: usize) -> CrossingId {
        CrossingId(self.0.map_or(slot, |slots| slots[slot].of_unit(group.0)))
    }

    /// See [`Driver::signal_of`]. There are some `groups`.
    #[inline(always)]
    pub fn signal_of<'l>(
        self,
        layout: &Layout<'l>,
        groups: usize,
        id: CrossingId,
    ) -> Option<(GroupId, Traced<'l>)> {
        let Some(slots) = self.0 else {
            return Some((GroupId(0), layout.traced_at(id.0)?));
        };
        layout.signals.iter().find_map(|signals| {
            let unit = id.0.wrapping_sub(slots[signals.first].first);
            (unit < groups).then_some((GroupId(unit), Traced { signals, slot: signals.first }))
        })
    }
}

/// A zero crossing whose signal is on the tape.
#[derive(Clone, Copy)]
pub(super) struct Traced<'a> {
    /// Its array, and its slot in its group.
    pub signals: &'a Signals,
    pub slot: usize,
}

impl Traced<'_> {
    #[inline(always)]
    pub fn column(self) -> usize {
        self.signals.column + self.slot - self.signals.first
    }
}

impl<'a> Layout<'a> {
    /// All the zero crossings whose signals are on the tape.
    #[inline(always)]
    pub(super) fn traced(&self) -> impl Iterator<Item = Traced<'a>> + use<'a> {
        let of_array = |signals: &'a Signals| {
            (signals.first..signals.first + signals.len).map(move |slot| Traced { signals, slot })
        };
        self.signals.iter().flat_map(of_array)
    }

    /// The number of signals on the tape, which are its last columns.
    #[inline(always)]
    pub(crate) fn signal_count(&self) -> usize {
        self.signals.first().map_or(0, |first| self.width - first.column)
    }

    /// Where the share is kept of the surface that the signal in a `column` of a group leads.
    pub(super) fn share_slot(&self, group: GroupId, column: usize) -> usize {
        (group.0 + 1) * self.signal_count() + column - self.width
    }

    /// The one in a slot.
    #[inline(always)]
    pub(super) fn traced_at(&self, slot: usize) -> Option<Traced<'a>> {
        let mut all = self.signals;
        while all.len() > 1 {
            let (low, high) = all.split_at(all.len() / 2);
            all = if slot < high[0].first { low } else { high };
        }
        all.first()
            .filter(|only| slot.wrapping_sub(only.first) < only.len)
            .map(|signals| Traced { signals, slot })
    }
}

impl<'a> Driver<'a> {
    /// The group of a zero crossing and its place there, if its signal is on the tape.
    #[inline(always)]
    pub(super) fn signal_of(&self, id: CrossingId) -> Option<(GroupId, Traced<'a>)> {
        self.crossings.signal_of(self.layout, self.groups.entries.len(), id)
    }

    /// The zero crossing that has a slot in a group.
    #[inline(always)]
    pub(super) fn crossing_of(&self, group: GroupId, slot: usize) -> CrossingId {
        self.crossings.of(group, slot)
    }

    #[inline(always)]
    pub(super) fn signal_series(&self, group: GroupId) -> SignalSeries<'_, 1> {
        let Progress { degree, span, .. } = self.groups[group];
        SignalSeries { tape: self.tape(), degree, span: Block([span]) }
    }

    #[inline(always)]
    fn span_to_edges(&self, kernel: &Kernel, id: GroupId) -> f64 {
        let (along, mut span) = (self.signal_series(id), f64::INFINITY);
        for signals in self.layout.signals {
            for at in 0..signals.len {
                let crossing = &kernel.crossings[self.crossing_of(id, signals.first + at)];
                if crossing.is_awake() && !crossing.is_pinned() {
                    span = span.lesser(
                        along.span_to_edge(signals, signals.column + at, Block([crossing.mode])).0
                            [0],
                    );
                }
            }
        }
        span
    }

    /// Whether the plan of a zero crossing would change nothing, just after a step.
    #[inline(always)]
    fn is_settled(
        &self,
        kernel: &mut Kernel,
        (group, id): (GroupId, CrossingId),
        may_leave: impl FnOnce(f64) -> f64,
    ) -> bool {
        let (is_stale, crossing) = (kernel.crossings.stale.take(id.0), &kernel.crossings[id]);
        if !crossing.is_awake() {
            return !is_stale;
        }
        kernel.crossings.has_no_plans(id, kernel.now())
            && self.groups[group].phase.has_series()
            && may_leave(crossing.mode) == 0.0
    }

    /// Those of a [`BLOCK`] of zero crossings from a `slot` on that need a plan, a bit for each. The model has no units.
    #[inline(never)]
    fn unsettled(&self, kernel: &mut Kernel, signals: &Signals, slot: usize) -> u32 {
        let (SignalSeries { tape, degree, span }, crossings) =
            (self.signal_series(GroupId(0)), &*kernel.crossings.entries);
        let (along, crossings) = (
            SignalSeries::<BLOCK> { tape, degree, span: Block::repeat(span) },
            &crossings[slot..][..BLOCK],
        );
        let leaves = vectors::widest(
            #[inline(always)]
            || {
                along.may_leave(
                    signals,
                    Traced { signals, slot }.column(),
                    Block::of(|at| crossings[at].mode),
                )
            },
        );
        let mut unsettled = 0;
        for (at, &may_leave) in leaves.0.iter().enumerate() {
            let id = CrossingId(slot + at);
            match self.is_settled(kernel, (GroupId(0), id), |_| may_leave) {
                true => kernel.crossings[id].due = Due::Refresh,
                false => unsettled |= 1 << at,
            }
        }
        unsettled
    }

    /// The next time of a zero crossing that is pinned or records, or whose group has no series.
    #[inline(never)]
    fn plan_unusual(
        &mut self,
        kernel: &mut Kernel,
        (group, id): (GroupId, CrossingId),
        column: usize,
        mut curve: Curve,
    ) -> f64 {
        let (now, crossing) = (kernel.now(), &mut kernel.crossings[id]);
        if let Some(code) = self.profile.sliding.filter(|_| crossing.is_pinned()) {
            return (code.plan)(self, crossing, (group, column), &curve, now);
        }
        crossing.due = Due::Refresh;
        let Some(code) = self.profile.delays.filter(|_| crossing.is_recorder()) else {
            // There is no series to follow, so the signal is judged at the end.
            return self.groups.queue.get(group.0);
        };
        curve.drop_unknown_errors();
        (code.record)(self, kernel, id, &curve)
    }

    /// Plans a curve that reads no state, and so is not on the tape.
    #[inline(never)]
    fn plan_stateless(&self, kernel: &mut Kernel, id: CrossingId, mut curve: Curve) {
        let (mut crossing, present) =
            (kernel.crossings[id], Moment::now(kernel.frame(), self as &dyn States));
        let signal =
            |s: f64| kernel.logic.signal(&Moment { time: present.time + s, ..present }, id);
        let ahead = Lookahead {
            extent: self.profile.curves,
            run: kernel.run,
            renewal: f64::INFINITY,
            signal,
        };
        let mut planned = crossing.plan_cubic(&mut curve, &ahead);
        kernel.crossings[id] = crossing;
        if crossing.is_recorder() {
            planned = planned.map(|time| kernel.record_cubic(id, &curve, [time, f64::INFINITY]));
        }
        schedule(kernel, id, planned);
    }

    /// Whether the equations take a signal over its edge, as a sampled step has it. The slopes of a
    /// quartic are only as good as the tolerance, and a signal that has just left an edge is nearer.
    #[inline(always)]
    pub(super) fn heads_over(&mut self, kernel: &mut Kernel, id: CrossingId) -> bool {
        let sampled =
            self.signal_of(id).filter(|&(group, _)| self.groups[group].phase.is_approximate());
        sampled.is_none_or(|(group, traced)| self.tangent_heads_over(kernel, (group, id), traced))
    }

    #[inline(never)]
    fn tangent_heads_over(
        &mut self,
        kernel: &mut Kernel,
        (group, id): (GroupId, CrossingId),
        traced: Traced,
    ) -> bool {
        let is_new = self.groups[group].phase == Phase::Sampled;
        if is_new || self.common.expanded != group.0 {
            self.interrupt(group, kernel.now());
            match self.profile.sliding.filter(|_| self.slides(kernel, group)) {
                Some(code) => (code.tangent)(self, kernel, group),
                None => {
                    let (mut point, ..) = self.point(kernel, group);
                    point.workspace.expand_orders(&point.field, 0..2);
                    let (cells, passes) = (point.cells(), f64::from(is_new));
                    self.count(kernel, passes, (1.0 + passes) * cells);
                }
            }
            let progress = &mut self.groups[group];
            progress.take_tangent(1.0 / progress.past.scale());
        }
        !(kernel.crossings[id].heading() * self.tape().entry(1, traced.column()) < 0.0)
    }
}

/// Plans the zero crossings of a group that has just been expanded.
#[inline(always)]
pub(super) fn plan_group(renewer: &mut impl Renewer, group: GroupId) {
    let (mut driver, mut kernel) = renewer.parts();
    let arrays = driver.layout.signals.len();
    let delays = driver.profile.delays;
    if arrays == 0 && delays.is_none() {
        return;
    }
    driver.count(&mut kernel, 0.0, PLANNING * driver.layout.signal_count() as f64);
    if driver.layout.are_signals_affine && driver.groups[group].phase == Phase::Series {
        driver.shorten(group, driver.span_to_edges(&kernel, group));
    }
    if kernel.features.has_reductions {
        renewer.driven(|driver, kernel| driver.form_reductions(kernel));
    }
    plan_signals(renewer, group, None);
    if let Some(code) = delays {
        renewer.driven(code.bound);
    }
}

/// Plans those of them that are on the tape, or on that of a `lane`.
#[inline(always)]
pub(super) fn plan_signals(renewer: &mut impl Renewer, group: GroupId, lane: Option<&Lane>) {
    for array in 0..renewer.parts().0.layout.signals.len() {
        let Signals { first, len, .. } = renewer.parts().0.layout.signals[array];
        plan_slots(renewer, (group, array), first..first + len, lane);
    }
}

/// Plans those in some `slots` of one array.
#[inline(always)]
pub(super) fn plan_slots<R: Renewer>(
    renewer: &mut R,
    (group, array): (GroupId, usize),
    slots: Range<usize>,
    lane: Option<&Lane>,
) {
    let (first, len) = (slots.start, slots.len());
    let in_blocks = if const { cfg!(feature = "std") && R::FEW_CROSSINGS == 0 }
        && !renewer.parts().0.profile.is_divided
    {
        len - len % BLOCK
    } else {
        0
    };
    for slot in (first..first + in_blocks).step_by(BLOCK) {
        let (driver, mut kernel) = renewer.parts();
        let mut unsettled = driver.unsettled(&mut kernel, &driver.layout.signals[array], slot);
        while unsettled != 0 {
            plan_on_tape(renewer, group, [array, slot + unsettled.trailing_zeros() as usize], None);
            unsettled &= unsettled - 1;
        }
    }
    for slot in first + in_blocks..first + len {
        let (driver, mut kernel) = renewer.parts();
        let (id, traced) = (
            driver.crossing_of(group, slot),
            Traced { signals: &driver.layout.signals[array], slot },
        );
        let is_settled = driver.is_settled(
            &mut kernel,
            (group, id),
            #[inline(always)]
            |mode| match lane {
                Some(lane) => lane.leaves[slot][lane.lane],
                None => {
                    driver
                        .signal_series(group)
                        .may_leave(traced.signals, traced.column(), Block([mode]))
                        .0[0]
                }
            },
        );
        match is_settled {
            true => kernel.crossings[id].due = Due::Refresh,
            false => plan_on_tape(renewer, group, [array, slot], lane),
        }
    }
}

/// Plans the zero crossing in a slot of a group, which lies in some array of signals.
#[inline(always)]
fn plan_on_tape<R: Renewer>(
    renewer: &mut R,
    group: GroupId,
    place: [usize; 2],
    lane: Option<&Lane>,
) {
    if const { R::FEW_CROSSINGS == 0 } {
        return plan_any(renewer, group, place, lane);
    }
    macro_rules! each {
        ($($slot:literal)*) => {$(
            if const { $slot < R::FEW_CROSSINGS } && place[1] == $slot {
                plan_one::<$slot>(renewer, group, lane);
            }
        )*};
    }
    each!(0 1 2 3);
}

#[inline(never)]
fn plan_any(renewer: &mut impl Renewer, group: GroupId, place: [usize; 2], lane: Option<&Lane>) {
    plan(renewer, group, place, lane);
}

/// With a constant slot, the compiler resolves what kind of zero crossing it is.
#[inline(never)]
fn plan_one<const SLOT: usize>(renewer: &mut impl Renewer, group: GroupId, lane: Option<&Lane>) {
    let holds = |signals: &Signals| SLOT.wrapping_sub(signals.first) < signals.len;
    if let Some(array) = renewer.parts().0.layout.signals.iter().position(holds) {
        plan(renewer, group, [array, SLOT], lane);
    }
}

#[inline(always)]
fn plan(
    renewer: &mut impl Renewer,
    group: GroupId,
    [array, slot]: [usize; 2],
    lane: Option<&Lane>,
) {
    let id = renewer.parts().0.crossing_of(group, slot);
    let (signal, (driver, mut kernel)) = (renewer.read_signal(id), renewer.parts());
    // One that is on the tape is a curve, unless its branch is not taken.
    let Signal::Curve(mut curve) = signal else {
        return kernel.crossings.schedule(id, f64::INFINITY);
    };
    if !curve.value().is_finite() {
        return schedule(&mut kernel, id, Err(Symptom::Undefined));
    }
    let (traced, Progress { phase, rate, .. }) =
        (Traced { signals: &driver.layout.signals[array], slot }, driver.groups[group]);
    let (now, column, is_affine) = (kernel.now(), traced.column(), traced.signals.is_affine);
    let crossing = &mut kernel.crossings[id];
    let is_pinned = driver.profile.sliding.is_some() && crossing.is_pinned();
    // A look ends the step of its group, so only units gain by leeway.
    if curve.is_shifted && !driver.profile.is_divided {
        crossing.leeway.forget();
    } else if curve.is_shifted && driver.groups[group].counts.implicit > 0 {
        crossing.leeway.keep();
    }
    let time = if phase.has_series() && !is_pinned && curve.stair.stair() != Stair::Level {
        curve.drop_unknown_errors();
        let (mut along, mut column) = (driver.signal_series(group), column);
        if let Some(lane) = lane {
            (along.tape, column) = (lane.tape, lane.column(column));
        }
        let root = lane.filter(|_| !crossing.leeway.is_in_use()).and_then(|lane| lane.root(slot));
        OnTape { crossing, curve: &mut curve, along, rate, column, is_affine, root }.plan(now)
    } else {
        renewer
            .driven(move |driver, kernel| driver.plan_unusual(kernel, (group, id), column, curve))
    };
    renewer.parts().1.crossings.schedule(id, time);
}

/// Plans the zero crossings that are still stale once all groups are up to date. Stops at a group that must
/// be renewed first, because its series do not start now. Those of a unit that runs alone may still be in a `lane`.
#[inline(never)]
pub(super) fn plan_stale(renewer: &mut impl Renewer, lane: Option<&Lane>) -> Option<GroupId> {
    loop {
        let (driver, mut kernel) = renewer.parts();
        let id = CrossingId(kernel.crossings.stale.next(0)?);
        let Some((group, Traced { slot, .. })) = driver.signal_of(id) else {
            kernel.crossings.stale.remove(id.0);
            plan_off_tape(renewer, id);
            continue;
        };
        if driver.groups[group].start != kernel.now()
            || driver.groups[group].phase == Phase::Sampled
            || driver.tiles().is_some()
        {
            return Some(group);
        }
        kernel.crossings.stale.remove(id.0);
        let array =
            driver.layout.signals.partition_point(|signals| signals.first + signals.len <= slot);
        // The root in the lane was sought for the mode that the signal had then.
        let lane = lane
            .filter(|_| driver.common.expanded != group.0)
            .map(|&lane| Lane { rooted: -1.0, ..lane });
        if driver.common.expanded != group.0 && lane.is_none() {
            renewer.driven(|driver, kernel| driver.expand_again(kernel, group));
        }
        plan_on_tape(renewer, group, [array, slot], lane.as_ref());
    }
}

/// Plans a zero crossing that reads no state.
#[inline(always)]
fn plan_off_tape(renewer: &mut impl Renewer, id: CrossingId) {
    let signal = renewer.read_signal(id);
    if let Signal::Curve(curve) = signal {
        return renewer.driven(move |driver, kernel| driver.plan_stateless(kernel, id, curve));
    }
    let mut kernel = renewer.parts().1;
    let planned = kernel.crossings[id].plan_in_time(&signal, kernel.run.clock.now, &kernel.pending);
    schedule(&mut kernel, id, planned);
}

#[inline(always)]
fn schedule(kernel: &mut Kernel, id: CrossingId, planned: Result<f64, Symptom>) {
    let time = planned.unwrap_or_else(|symptom| {
        kernel.crossings[id].reject(id, symptom, &mut kernel.run.fault);
        kernel.run.clock.now
    });
    kernel.crossings.schedule(id, time);
}
