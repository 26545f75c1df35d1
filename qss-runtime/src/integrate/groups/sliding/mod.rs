//! Sliding: following a switch along its edge, while the equations on both sides push towards that.
//!
//! When a switch turns back at once, or is about to cross where an event watches, it is pinned with all that lie on
//! the same surface, if a step along that can be made. Each later step checks the same, and asks for a release if it
//! fails. A surface has the number of its *lead*, which is one of its switches, counted from one within the group.

mod field;
mod pinning;

use super::group::{Phase, Step};
use super::signal_series::SignalSeries;
use super::signals::Traced;
use super::system::TAPE_ROWS;
use super::{Driver, GroupId};
use crate::kernel::{Change, Due, Host, Kernel, Side, ZeroCrossing};
use crate::math::dense::ROWS;
use crate::model::{CrossingId, Curve, Signal, Tape};
use crate::storage::{Each, owner};
use field::{Buffers, Filippov, Leave, Surface};

/// What the driver calls. It has a table of these only if a switch could slide.
pub struct Code {
    pub step: fn(&mut Driver, &mut Kernel, GroupId, bool) -> Result<Step, CrossingId>,
    pub pin: fn(&mut Driver, &mut Kernel, CrossingId, Option<&Signal>) -> bool,
    pub unpin: fn(&mut Driver, &mut Kernel, CrossingId),
    pub plan: fn(&Driver, &mut ZeroCrossing, (GroupId, usize), &Curve, f64) -> f64,
}

pub const CODE: &Code = &Code { step, pin: pinning::pin, unpin, plan };

/// The owner of the [`Buffers`].
pub trait Lender {
    fn lend(&mut self) -> Buffers<'_>;
}

/// That for groups like the model `G`. It is empty if no switch could slide.
pub struct Memory<G: Tape>(Each<G::IfSliding, Arrays<G>>);

owner!([G: Tape] Memory<G> { 0 });

pub struct Arrays<G: Tape> {
    far: Each<G::Columns, [f64; TAPE_ROWS]>,
    on: Each<G::Columns, [f64; TAPE_ROWS]>,
    probe_tape: Each<G::Columns, [f64; 2]>,
    probe_states: Each<G::States, [f64; 3]>,
    gaps: Each<G::States, [f64; ROWS]>,
    owners: Each<G::States, [u32; 2]>,
    surfaces: Each<G::Crossings, Surface>,
    slopes: Each<G::States, f64>,
}

owner!([G: Tape] Arrays<G> { far, on, probe_tape, probe_states, gaps, owners, surfaces, slopes });

impl<G: Tape> Lender for Memory<G> {
    fn lend(&mut self) -> Buffers<'_> {
        let [this] = self.0.as_mut() else { return Buffers::default() };
        Buffers {
            far: this.far.as_mut().as_flattened_mut(),
            on: this.on.as_mut().as_flattened_mut(),
            probe: [
                this.probe_states.as_mut().as_flattened_mut(),
                this.probe_tape.as_mut().as_flattened_mut(),
            ],
            gaps: this.gaps.as_mut().as_flattened_mut(),
            owners: this.owners.as_mut(),
            surfaces: this.surfaces.as_mut(),
            slopes: this.slopes.as_mut(),
        }
    }
}

/// How far a pinned signal is from its edge, and how far it may be.
#[inline(always)]
fn gap_and_room(curve: &Curve, now: f64) -> (f64, f64) {
    let edge = curve.stair.stair().nearest_edge(curve.value());
    (curve.value() - edge, curve.clearance() + curve.edge_width(now))
}

#[inline(always)]
fn is_near_edge(signal: &Signal, now: f64) -> bool {
    let Signal::Curve(curve) = signal else { return false };
    let (gap, room) = gap_and_room(curve, now);
    gap.abs() <= room
}

impl<'a> Driver<'a> {
    /// Whether any zero crossing of a group is pinned.
    #[inline(always)]
    pub(crate) fn slides(&self, kernel: &Kernel, group: GroupId) -> bool {
        let crossings: &[ZeroCrossing] = &kernel.crossings.entries;
        let is_pinned = move |(id, _): (CrossingId, _)| crossings[id.0].is_pinned();
        self.profile.sliding.is_some() && kernel.run.has_slid && self.traced(group).any(is_pinned)
    }

    /// The zero crossings of a group whose signals are on the tape.
    #[inline(always)]
    fn traced(&self, group: GroupId) -> impl Iterator<Item = (CrossingId, Traced<'a>)> + use<'a> {
        let slots = self.crossings;
        self.layout.traced().map(move |traced| (slots.of(group, traced.slot), traced))
    }

    /// Visits those that are pinned to the surface with this `number`.
    fn each_on(
        &mut self,
        kernel: &mut Kernel,
        (group, number): (GroupId, u32),
        visit: impl Fn(&mut Self, &mut Kernel, CrossingId),
    ) {
        for (id, _) in self.traced(group) {
            if kernel.crossings[id].surface() == number {
                visit(self, kernel, id);
            }
        }
    }

    /// Whether a condition is true on one side and false on the other, so that it has no value along a slide.
    fn splits_a_condition(&self, kernel: &Kernel, group: GroupId) -> bool {
        self.traced(group).filter(|&(id, _)| !kernel.crossings[id].is_switch()).any(|(id, _)| {
            let [Signal::Curve(near), Signal::Curve(far)] =
                [Side::Near, Side::Far].map(|side| kernel.signal_on(self, side, id))
            else {
                return false;
            };
            near.stair.mode(near.value()) != far.stair.mode(far.value())
                && (near.value() - far.value()).abs() > near.clearance() + far.clearance()
        })
    }
}

/// Chooses a step along the surfaces of a group, after putting its states back on them if it `projects`. If there is
/// none, gives a switch to release.
fn step(
    driver: &mut Driver,
    kernel: &mut Kernel,
    group: GroupId,
    projects: bool,
) -> Result<Step, CrossingId> {
    let (all, slots, mut count) = (driver.traced(group), driver.crossings, 0);
    let (mut point, _, lender) = driver.point(kernel, group);
    let buffers = lender.lend();
    for (id, traced) in
        all.filter(|&(id, traced)| kernel.crossings[id].surface() as usize == traced.slot + 1)
    {
        let crossing = &kernel.crossings[id];
        let [near, far] = [Side::Near, Side::Far].map(|side| crossing.mode_on(side));
        let (low, high) = traced.signals.stair.cell(near);
        let (edge, near) = if near > far { (low, 1.0) } else { (high, -1.0) };
        buffers.surfaces[count] = Surface::new(crossing.surface(), traced.column(), edge, near);
        count += 1;
    }
    let (any, cells) = (buffers.surfaces[0].number, point.cells());
    let is_switch = |slot: usize| kernel.crossings[slots.of(group, slot)].is_switch();
    let step = Filippov::new(&point.field, &point.workspace, buffers, count).step(
        &mut point.workspace,
        point.past,
        projects,
        &is_switch,
    );
    // Each pass is made on the surfaces and on both their sides.
    let passes = 3.0 * point.workspace.passes.0[0];
    driver.count(kernel, passes, (driver.common.degree as f64 + passes) * cells);
    let step = if step.is_ok() && driver.splits_a_condition(kernel, group) {
        Err(Leave(any))
    } else {
        step
    };
    step.map_err(|Leave(number)| driver.crossing_of(group, number as usize - 1))
}

/// Lets go of the surface that a zero crossing is pinned to.
fn unpin(driver: &mut Driver, kernel: &mut Kernel, id: CrossingId) {
    let (number, now) = (kernel.crossings[id].surface(), kernel.now());
    let Some((group, _)) = driver.signal_of(id).filter(|_| number != 0) else { return };
    driver.each_on(kernel, (group, number), |driver, kernel, other| {
        kernel.tell_of_flip(driver, other, other == id)
    });
    driver.each_on(kernel, (group, number), |driver, kernel, other| {
        // The errors of the steps along a surface must not choose a side of it.
        let is_on_edge = is_near_edge(&kernel.signal_on(driver, Side::On, other), now);
        kernel.crossings[other].unpin(now);
        kernel.with(driver).mark_crossing(other, Change::Jump);
        if is_on_edge {
            kernel.crossings.spare_judging(other);
        }
    });
}

/// The time at which a pinned signal has strayed from its edge, as one does that only touches the
/// surface. It is due for release then.
fn plan(
    driver: &Driver,
    crossing: &mut ZeroCrossing,
    (group, column): (GroupId, usize),
    curve: &Curve,
    now: f64,
) -> f64 {
    let (progress, (gap, room)) = (&driver.groups[group], gap_and_room(curve, now));
    crossing.due = Due::Release;
    if !(gap.abs() <= room) {
        return now;
    }
    if progress.phase != Phase::Series {
        return f64::INFINITY;
    }
    let SignalSeries { tape, degree, span } = driver.signal_series(group);
    let mut series = tape.polynomial(column, degree);
    series.terms[0] = gap;
    now + series.first_exit(room, span.0[0]) / progress.rate
}
