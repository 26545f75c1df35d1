//! Sliding: following switches along their edges, while the equations on both sides push towards those.
//!
//! When a switch turns back at once, or is about to cross where an event watches, it is pinned with all that lie on
//! the same surface, if that holds (`pinning`). Each step finds anew which surfaces hold (`contact`), and asks for a
//! release of the others. It is then made by any stepper, on a system that wraps the model's (`field`). A surface has the
//! number of its *lead*, which is one of its switches, counted from one within the group.

mod contact;
mod field;
mod memory;
mod pinning;
mod survey;

pub use memory::{Lender, Memory};

use super::group::{Phase, Step};
use super::renew::Occasion;
use super::signal_series::SignalSeries;
use super::signals::Traced;
use super::stepper::{Point, Policy, Stepper, Steppers, Wish};
use super::system::{Field, Sides};
use super::taylor::Taylor;
use super::{Driver, GroupId};
use crate::kernel::{Change, Due, Fate, Host, Kernel, Side, ZeroCrossing};
use crate::math::Held;
use crate::math::dense::{Dense, LEAST_DEGREE, Scaled};
use crate::model::{CrossingId, Curve, Signal};
use field::{Filippov, Mix};
use memory::{Hold, Surface};

/// What the driver calls. It has a table of these only if a switch could slide.
pub struct Code {
    pub step: fn(&mut Driver, &mut Kernel, GroupId, Option<Occasion>) -> Chosen,
    pub tangent: fn(&mut Driver, &mut Kernel, GroupId),
    pub pin: fn(&mut Driver, &mut Kernel, CrossingId, Option<&Signal>) -> bool,
    pub unpin: fn(&mut Driver, &mut Kernel, CrossingId),
    pub plan: fn(&Driver, &mut ZeroCrossing, (GroupId, usize), &Curve, f64) -> f64,
}

pub const CODE: &Code = &Code { step, tangent, pin: pinning::pin, unpin, plan };

/// A step and its degree, or else a switch that is to be released.
type Chosen = Result<(usize, Step), CrossingId>;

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

/// Finds which surfaces of a group hold, and lends its system and its point to some `work`. It `is_continued` if its
/// last step has just run out. Fails with the number of a surface that cannot be followed.
fn on_surfaces<R>(
    driver: &mut Driver,
    kernel: &mut Kernel,
    (group, is_continued): (GroupId, bool),
    work: impl FnOnce(&Filippov, &mut Point, &mut dyn Steppers) -> R,
) -> Result<R, u32> {
    let any = |driver: &Driver, kernel: &Kernel| {
        driver.traced(group).map(|(id, _)| kernel.crossings[id].surface()).max().unwrap_or(0)
    };
    let colours = survey::survey(driver, kernel, group).map_err(|_| any(driver, kernel))?;
    let (slots, len) = (driver.crossings, driver.len);
    let (Point { mut workspace, field: source, past, .. }, steppers, lender) =
        driver.point(kernel, group);
    let is_switch = |slot: usize| kernel.crossings[slots.of(group, slot)].is_switch();
    let ((buffers, extras), layout) = (lender.lend(), workspace.layout);
    let mut mix = Mix {
        source: &source,
        layout,
        buffers,
        len,
        colours,
        is_switch: &is_switch,
        factored: None,
        flaw: None,
    };
    // The end of a slide that a sampled step has found must be confirmed by a series, as a crossing must.
    let doubt = if past.phase == Phase::Sampled && is_continued {
        workspace.tolerances.of_unknowns.relative
    } else {
        0.0
    };
    mix.settle(&mut workspace, doubt);
    let (flaw, system) = (mix.flaw, Filippov::new(mix, extras));
    let mut point = Point {
        workspace: workspace.reborrow(),
        field: Field { system: &system, frame: source.frame },
        past,
        cost: 0.0,
    };
    let result = flaw.map_or_else(|| Ok(work(&system, &mut point, steppers)), Err);
    // Each pass is made on the surfaces and on all their sides.
    let (sides, flaw) = (f64::from(colours + 2), system.mix.borrow().flaw);
    let (passes, cost) = (
        sides * point.workspace.passes.0[0],
        sides * (point.cost + point.workspace.passes.0[0] * point.cells()),
    );
    driver.count(kernel, passes, cost);
    flaw.map_or(result, Err)
}

/// Chooses a step along the surfaces of a group. On an `occasion` the states are put back on those first, and any stepper
/// may make it. Without one it is a series again, or a trial.
fn try_step(
    driver: &mut Driver,
    kernel: &mut Kernel,
    group: GroupId,
    occasion: Option<Occasion>,
) -> Result<Option<(usize, Step)>, u32> {
    // An implicit step has a bordered matrix here, so even a method that prefers those takes one only where it pays.
    let policy =
        if driver.profile.policy == Policy::Series { Policy::Series } else { Policy::Adaptive };
    let [may_be_stiff, may_be_explicit] =
        occasion.map_or([false; 2], |occasion| driver.steppers_due(group, occasion, policy));
    let multistep = occasion
        .and_then(|occasion| driver.contest_due(occasion))
        .filter(|code| (code.review)(driver, kernel));
    if let Some(code) = driver.profile.delays.filter(|_| {
        (may_be_stiff || multistep.is_some()) && driver.groups[group].past.phase != Phase::Sampled
    }) {
        (code.look_up)(driver, kernel, true);
    }
    let (steps, allowance) = (driver.groups[group].counts.steps, driver.allowance());
    let (mut choice, mut race, mut kinds) =
        (driver.groups[group].choice, driver.common.race, [false; 2]);
    let mut contest = driver.common.contest;
    let chosen = on_surfaces(
        driver,
        kernel,
        (group, occasion == Some(Occasion::Step)),
        |system, point, steppers| {
            let mut mix = system.mix.borrow_mut();
            if occasion.is_some() && mix.buffers.surfaces.iter().any(|surface| surface.leaves) {
                return None;
            }
            mix.project(&mut point.workspace, occasion.is_some());
            let is_sure =
                mix.buffers.surfaces.iter().all(|surface| (0.0..=1.0).contains(&surface.shares[0]));
            let [may_be_stiff, may_be_explicit] =
                [may_be_stiff, may_be_explicit].map(|may| may && is_sure);
            drop(mix);
            let (degree, scale) = (point.workspace.degree, point.workspace.scale);
            let multistep = multistep
                .filter(|_| is_sure)
                .and_then(|code| (code.step)(&mut contest, steppers.multistep()?, point));
            let roster = steppers.lend();
            let implicit = roster
                .implicit
                .filter(|_| may_be_stiff && multistep.is_none())
                .and_then(|stepper| {
                    choice.implicit_step(policy, (stepper, point), steps, [1.0, allowance, 0.0])
                });
            // The slopes at the end of the last step are those of other shares.
            point.past.phase =
                if point.past.phase == Phase::Sampled { Phase::Open } else { point.past.phase };
            let explicit = roster
                .explicit
                .filter(|_| may_be_explicit && multistep.or(implicit).is_none())
                .and_then(|stepper| race.step(stepper, point, steps));
            kinds = [implicit.is_some(), explicit.is_some()];
            let step = multistep.or(implicit).or(explicit).or_else(|| {
                (point.workspace.degree, point.workspace.scale) = (degree, scale);
                Some(Taylor { is_brief: false }.step(point, Wish::default())?.step)
            });
            let step = step.and_then(|step| bound(system, point, step));
            let mix = &mut *system.mix.borrow_mut();
            mix.flaw = mix.flaw.or(step.is_none().then(|| mix.buffers.surfaces[0].number));
            Some((point.workspace.degree, step?))
        },
    )?;
    if chosen.is_some() && driver.splits_a_condition(kernel, group) {
        return Err(driver.sliding.lend().0.surfaces[0].number);
    }
    let progress = &mut driver.groups[group];
    (progress.choice, driver.common.race, driver.common.contest) = (choice, race, contest);
    progress.counts.implicit += u64::from(kinds[0]);
    progress.counts.explicit += u64::from(kinds[1]);
    Ok(chosen)
}

/// A `step`, cut short where a slide ends.
fn bound(
    system: &Filippov,
    Point { workspace, field, .. }: &mut Point,
    step: Step,
) -> Option<Step> {
    match step.phase {
        Phase::Rest => return Some(step),
        Phase::Series => {}
        // Along a quartic, the shares have more terms than the states.
        Phase::Sampled => {
            let len = workspace.len();
            workspace.degree = LEAST_DEGREE;
            workspace.states[(super::trace::QUARTIC + 1) * len..(LEAST_DEGREE + 1) * len].fill(0.0);
            workspace.along(field, 1..LEAST_DEGREE + 1, Sides::NEAR);
        }
        _ => return None,
    }
    let span = system.mix.borrow_mut().within_shares(workspace, step.span);
    workspace.note_end(field, span);
    Some(Step { span, ..step })
}

/// The same, which marks the surfaces that are to be left if there is no step.
fn step(
    driver: &mut Driver,
    kernel: &mut Kernel,
    group: GroupId,
    occasion: Option<Occasion>,
) -> Chosen {
    let outcome = try_step(driver, kernel, group, occasion);
    if let Ok(Some((degree, step))) = outcome {
        keep_shares(
            driver,
            group,
            if step.phase == Phase::Rest { 0 } else { degree - 1 },
            step.scale,
        );
        return Ok((degree, step));
    }
    let (all, (buffers, _), mut any) = (driver.traced(group), driver.sliding.lend(), CrossingId(0));
    for (id, _) in all {
        let crossing = &mut kernel.crossings[id];
        let fate = match (outcome, surface(&buffers.surfaces, crossing.surface())) {
            (Err(number), _) if number == crossing.surface() => Fate::Leaves,
            (Ok(_), Some(surface)) if surface.leaves => surface.fate(),
            _ => continue,
        };
        crossing.set_fate(fate);
        any = id;
    }
    Err(any)
}

/// Gives the states and the signals of a group their slopes.
fn tangent(driver: &mut Driver, kernel: &mut Kernel, group: GroupId) {
    _ = on_surfaces(driver, kernel, (group, false), |_, point, _| {
        point.workspace.expand_orders(&point.field, 0..2)
    });
}

/// The one with a `number` among `all`.
fn surface(all: &[Surface], number: u32) -> Option<&Surface> {
    all.binary_search_by_key(&number, |surface| surface.number).ok().map(|at| &all[at])
}

impl Surface {
    /// Where it goes if it leaves.
    fn fate(&self) -> Fate {
        match self.hold {
            Hold::Near => Fate::LeavesNear,
            Hold::Far => Fate::LeavesFar,
            _ => Fate::Leaves,
        }
    }
}

/// Keeps the shares of a group up to some `degree`, for the means that are read during its step.
fn keep_shares(driver: &mut Driver, group: GroupId, degree: usize, scale: f64) {
    let start = driver.groups[group].start;
    for surface in driver.sliding.lend().0.surfaces.iter() {
        let course =
            Scaled { polynomial: Dense { terms: surface.shares, degree }, rate: 1.0 / scale };
        driver.shares[driver.layout.share_slot(group, surface.column)] = Held::new(start, course);
    }
}

/// Lets go of the surface that a zero crossing is pinned to, and of all others that are to be left.
fn unpin(driver: &mut Driver, kernel: &mut Kernel, id: CrossingId) {
    let (number, now) = (kernel.crossings[id].surface(), kernel.now());
    let Some((group, _)) = driver.signal_of(id).filter(|_| number != 0) else { return };
    let leaves = |crossing: &ZeroCrossing| {
        crossing.surface() == number || (crossing.is_pinned() && crossing.fate() != Fate::Stays)
    };
    for (other, traced) in driver.traced(group) {
        if leaves(&kernel.crossings[other]) {
            kernel.tell_of_flip(
                driver,
                other,
                kernel.crossings[other].surface() as usize == traced.slot + 1,
            );
        }
    }
    for (other, _) in driver.traced(group) {
        if leaves(&kernel.crossings[other]) {
            // The errors of the steps along a surface must not choose a side of it.
            let is_on_edge = is_near_edge(&kernel.signal_on(driver, Side::On, other), now);
            kernel.crossings[other].unpin(now);
            kernel.with(driver).mark_crossing(other, Change::Jump);
            if is_on_edge {
                kernel.crossings.spare_judging(other);
            }
        }
    }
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
