//! Ending the step of a group, and beginning the next.

use super::control::Workspace;
use super::group::{GroupMut, Keep, Phase, Step};
use super::signal_series::Lane;
use super::singular::Trouble;
use super::stepper::{Point, Policy, Steppers};
use super::system::{Field, Tolerances};
use super::taylor::Taylor;
use super::{Driver, GroupId, Profile, signals, sliding};
use crate::engine::Work;
use crate::kernel::{Action, Cause, Due, Frame, Host, Kernel, Symptom};
use crate::math::lu::FEW;
use crate::math::solve::Failure;
use crate::math::vectors::Block;
use crate::model::{AlgebraicId, CrossingId, Kind, LARGE, Signal};

/// One step in this many is put down to the state that limits it.
pub(super) const SAMPLED: u64 = 8;

/// See [`Common::overdue`](super::Common::overdue).
const FIRST_OVERDUE: u64 = 16;

/// Why a group gets new polynomials.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    /// Its step has run out.
    Step,
    /// One of its zero crossings was due, and nothing has jumped.
    Crossing,
    Jump,
}

/// A driver with its kernel. As with a [`Host`](crate::kernel::Host), most models share the code for a [`Driven`]
/// one, and a unit or a tiny model has its own.
pub trait Renewer: Sized {
    /// Whether it has one group, and whether the compiler sees the size of each.
    const IS_SINGLE: bool = false;
    const IS_FIXED: bool = false;
    /// The number of its zero crossings, if that is at most four and each is to have its own code.
    const FEW_CROSSINGS: usize = 0;

    /// Both. They cost nothing to lend, so long as all that uses them is inlined.
    fn parts(&mut self) -> (Driver<'_>, Kernel<'_>);
    /// Lends them to some `work` that is compiled once.
    fn driven<R>(&mut self, work: impl FnOnce(&mut Driver, &mut Kernel) -> R) -> R;
    /// What a zero crossing follows.
    fn read_signal(&mut self, id: CrossingId) -> Signal;

    /// See [`System::plain_step`](super::System::plain_step).
    fn plain_step(point: &mut Point, shortest: f64) -> f64;

    /// Renews the group that is due.
    #[inline(always)]
    fn step_group(&mut self) -> Action {
        let (driver, kernel) = self.parts();
        let id = GroupId(driver.groups.queue.first(kernel.now()));
        let action = if driver.len == 0 {
            Action::Solve(AlgebraicId(0))
        } else {
            Action::Step(driver.state_of(id, 0))
        };
        self.renew(id, Occasion::Step);
        let (mut driver, mut kernel) = self.parts();
        driver.groups.queue.settle();
        kernel.crossings.queue.settle();
        action
    }

    /// Renews the groups that an instant has spoiled, and plans each zero crossing that is stale.
    #[inline(always)]
    fn restart_groups(&mut self) {
        while let Some((id, occasion)) = self.next_renewal(None) {
            self.renew(id, occasion);
        }
        self.parts().0.groups.queue.settle();
    }

    /// The next group that must be renewed within this instant. When there is none, all zero crossings are planned.
    /// See [`plan_stale`](signals::plan_stale) for the `lane`.
    #[inline(always)]
    fn next_renewal(&mut self, lane: Option<&Lane>) -> Option<(GroupId, Occasion)> {
        let (mut driver, kernel) = self.parts();
        match driver.groups.stale.pop() {
            Some(slot) => Some((GroupId(slot), Occasion::Jump)),
            None if kernel.crossings.stale.is_empty() => None,
            None => signals::plan_stale(self, lane).map(|id| (id, Occasion::Crossing)),
        }
    }

    /// Ends the step of a group now, begins the next, and plans its zero crossings.
    #[inline(never)]
    fn renew(&mut self, id: GroupId, occasion: Occasion) {
        let id = if Self::IS_SINGLE { GroupId(0) } else { id };
        if !self.renew_without_series(id, occasion) {
            self.renew_by_series(id, occasion);
        }
        let (mut driver, mut kernel) = self.parts();
        if driver.profile.is_reviewed
            && driver.groups[id].counts.steps >= driver.common.overdue.max(FIRST_OVERDUE)
        {
            kernel.crossings.queue.settle();
            driver.shorten(id, 0.5 * driver.groups[id].scaled(kernel.crossings.queue.time()));
        }
        if let Some(code) = driver.profile.tiles
            && !driver.common.tiles.is_on
            && driver.groups[id].counts.steps >= driver.common.tiles.due
        {
            self.driven(code.look);
        }
    }

    /// The first half of that. It is done unless the next step is to be a series of the model's own system.
    #[inline(always)]
    fn renew_without_series(&mut self, id: GroupId, occasion: Occasion) -> bool {
        let (mut driver, mut kernel) = self.parts();
        driver.end_step(&mut kernel, id, occasion, Self::IS_FIXED);
        let has_tiles = driver.common.tiles.is_on || driver.common.tiles.is_wanted;
        if let Some(code) = driver.profile.delays {
            self.driven(|driver, kernel| (code.look_up)(driver, kernel, false));
        } else if let Some(code) = driver.profile.tiles.filter(|_| has_tiles)
            && self.driven(|driver, kernel| (code.step)(driver, kernel, occasion))
        {
            return true;
        }
        let (driver, kernel) = self.parts();
        let has_begun = if driver.slides(&kernel, id) {
            self.driven(|driver, kernel| driver.renew_sliding(kernel, id, occasion));
            return true;
        } else if driver.profile.policy == Policy::Implicit
            && !kernel.run.clock.has_started
            && id.0 == 0
        {
            self.driven(|driver, kernel| driver.check_matrix(kernel, id));
            false
        } else if let Some(code) = driver.contest_due(occasion)
            && self.driven(|driver, kernel| {
                (code.review)(driver, kernel) && driver.renew_by_multistep(kernel, id, code)
            })
        {
            true
        } else {
            let driver = self.parts().0;
            let [may_be_stiff, may_be_explicit] =
                driver.steppers_due(id, occasion, driver.profile.policy);
            (may_be_stiff || may_be_explicit)
                && self.driven(|driver, kernel| {
                    (may_be_stiff && driver.renew_implicitly(kernel, id))
                        || (may_be_explicit && driver.renew_explicitly(kernel, id))
                })
        };
        if has_begun {
            signals::plan_group(self, id);
        }
        has_begun
    }

    /// The second half.
    #[inline(always)]
    fn renew_by_series(&mut self, id: GroupId, occasion: Occasion) {
        let (mut driver, mut kernel) = self.parts();
        let (degree, mut step) = driver.plain_series(&mut kernel, id, Self::plain_step);
        if step.is_none() {
            step = self.driven(|driver, kernel| driver.careful_series(kernel, id));
        }
        self.take_series(id, occasion, (degree, step));
    }

    /// Begins a step by the series that are in the rows and on the tape.
    #[inline(always)]
    fn take_series(&mut self, id: GroupId, occasion: Occasion, chosen: (usize, Option<Step>)) {
        self.parts().0.begin_series(id, occasion, chosen);
        signals::plan_group(self, id);
    }
}

/// The renewer that does not know its model.
pub struct Driven<'a, 'd, 'k> {
    driver: &'a mut Driver<'d>,
    kernel: &'a mut Kernel<'k>,
}

impl<'a, 'd, 'k> Driven<'a, 'd, 'k> {
    #[inline(always)]
    pub fn new(driver: &'a mut Driver<'d>, kernel: &'a mut Kernel<'k>) -> Self {
        Self { driver, kernel }
    }
}

impl Renewer for Driven<'_, '_, '_> {
    #[inline(always)]
    fn parts(&mut self) -> (Driver<'_>, Kernel<'_>) {
        (self.driver.lend(), self.kernel.lend())
    }
    #[inline(always)]
    fn driven<R>(&mut self, work: impl FnOnce(&mut Driver, &mut Kernel) -> R) -> R {
        work(self.driver, self.kernel)
    }
    #[inline(always)]
    fn read_signal(&mut self, id: CrossingId) -> Signal {
        self.kernel.with(self.driver).signal(id)
    }
    #[inline(always)]
    fn plain_step(point: &mut Point, shortest: f64) -> f64 {
        point.plain_step(shortest)
    }
}

impl Driver<'_> {
    /// [`Renewer::step_group`], compiled once.
    pub fn step(&mut self, kernel: &mut Kernel) -> Action {
        Driven { driver: self, kernel }.step_group()
    }

    /// Does some `work`, and restarts if that asks for it.
    pub fn work(&mut self, kernel: &mut Kernel, work: Work) {
        if work(kernel, self) {
            Driven { driver: self, kernel }.restart_groups();
        }
        kernel.crossings.queue.settle();
    }

    #[inline(always)]
    fn end_step(&mut self, kernel: &mut Kernel, id: GroupId, occasion: Occasion, is_fixed: bool) {
        if occasion == Occasion::Step
            && self.groups[id].counts.steps % SAMPLED == SAMPLED / 2
            && !self.profile.is_divided
            && self.tiles().is_none()
            && let roughest = self.group(id).roughest()
            && let Some(count) = self.limited.get_mut(roughest)
        {
            *count += SAMPLED;
        }
        self.elapse(id, kernel.now(), Keep::Values, is_fixed);
        let progress = &mut self.groups[id];
        let has_stepped = core::mem::take(&mut progress.counts.is_unreported);
        progress.past.has_jumped |= occasion == Occasion::Jump;
        kernel.run.stats.steps += u64::from(has_stepped);
        if let Some(news) = &mut kernel.news {
            for number in 0..self.len {
                news.lend().note(self.state_of(id, number), has_stepped);
            }
        }
    }

    /// Returns the end of the step.
    #[inline(always)]
    pub(super) fn begin_step(&mut self, id: GroupId, degree: usize, step: Option<Step>) -> f64 {
        let end = self.group_mut(id).begin_step(degree, step);
        self.groups.queue.set(id.0, end);
        self.common.expanded = id.0;
        end
    }

    /// The same for a series, of some degree.
    #[inline(always)]
    pub(super) fn begin_series(
        &mut self,
        id: GroupId,
        occasion: Occasion,
        (degree, step): (usize, Option<Step>),
    ) {
        let (end, progress) = (self.begin_step(id, degree, step), &mut self.groups.entries[id]);
        if occasion != Occasion::Step && self.profile.policy != Policy::Series {
            progress.choice.note_jump(progress.start, end - progress.start, progress.counts.steps);
        }
    }

    /// See [`Progress::shorten`](super::Progress::shorten).
    #[inline(always)]
    pub(super) fn shorten(&mut self, id: GroupId, span: f64) {
        if let Some(end) = self.groups[id].shorten(span) {
            self.groups.queue.set(id.0, end);
        }
    }

    /// Expands the series of a group. Gives their degree, and their step if that needs no care.
    #[inline(always)]
    fn plain_series(
        &mut self,
        kernel: &mut Kernel,
        id: GroupId,
        plain_step: impl Fn(&mut Point, f64) -> f64,
    ) -> (usize, Option<Step>) {
        // Lanes have one degree for all their units, and the events of coupled ones come too unevenly.
        // A history needs pieces that serve beyond their ends.
        let Profile { is_divided, delays, .. } = self.profile;
        let taylor = Taylor {
            is_brief: self.groups[id].past.was_cut_short
                && !is_divided
                && delays.is_none()
                && !self.layout.is_rough,
        };
        let (mut point, ..) = self.point(kernel, id);
        let step = taylor.plain(&mut point, plain_step);
        let (degree, passes) = (point.workspace.degree, point.workspace.passes.0[0]);
        let cost = point.cost + passes * point.cells();
        self.count(kernel, passes, cost);
        (degree, step)
    }

    /// The step for series that do need care, or one over a point that has none. If there is none, that is a fault.
    #[inline(never)]
    fn careful_series(&mut self, kernel: &mut Kernel, id: GroupId) -> Option<Step> {
        let (mut point, steppers, _) = self.point(kernel, id);
        let step = unless_too_fast(Taylor::careful(&mut point), &mut point, steppers);
        let (passes, is_singular) = (
            point.workspace.passes.0[0],
            point.workspace.len() >= LARGE && point.workspace.is_singular(),
        );
        let cost = point.cost + passes * point.cells();
        self.groups[id].past.saturates = point.workspace.saturates;
        self.common.has_been_singular |= is_singular;
        self.count(kernel, passes, cost);
        step.inspect_err(|&trouble| self.report(kernel, id, trouble)).ok()
    }

    /// Puts the series of a group on the tape again, after that has been used for another. Whether it has depends on
    /// the order in which units are taken, so this is not counted as work.
    #[inline(never)]
    pub(super) fn expand_again(&mut self, kernel: &mut Kernel, id: GroupId) {
        let (span, stats) = (self.groups[id].span, kernel.run.stats);
        let (degree, step) = match self.profile.sliding.filter(|_| self.slides(kernel, id)) {
            Some(code) => {
                (self.common.degree, (code.step)(self, kernel, id, None).ok().map(|(_, step)| step))
            }
            None => {
                let (degree, step) = self.plain_series(kernel, id, Driven::plain_step);
                (degree, step.or_else(|| self.careful_series(kernel, id)))
            }
        };
        kernel.run.stats = stats;
        self.begin_step(id, degree, step);
        self.shorten(id, span);
    }

    #[inline(never)]
    fn renew_sliding(&mut self, kernel: &mut Kernel, id: GroupId, occasion: Occasion) {
        let Some(code) = self.profile.sliding else { return };
        let step = (code.step)(self, kernel, id, Some(occasion));
        self.groups[id].counts.sliding += u64::from(step.is_ok());
        let chosen = step.map_or((self.common.degree, None), |(degree, step)| (degree, Some(step)));
        Driven { driver: self, kernel }.take_series(id, occasion, chosen);
        if let Err(switch) = step {
            kernel.crossings[switch].due = Due::Release;
            kernel.crossings.queue.set(switch.0, kernel.now());
        }
    }

    /// Counts some evaluations of all the right-hand sides of a group, and the `cost` of the work on it.
    #[inline(always)]
    pub(super) fn count(&mut self, kernel: &mut Kernel, passes: f64, cost: f64) {
        kernel.run.stats.evaluations += passes as i64 as u64 * self.len as u64;
        if self.len > FEW || self.profile.contest.is_some() {
            self.common.cost += cost + passes * self.common.surcharge;
        }
    }

    /// Lends the start of a group's step, and the memory of what may step from it. The tape is that group's now.
    #[inline(always)]
    pub(super) fn point<'p>(
        &'p mut self,
        kernel: &'p Kernel,
        id: GroupId,
    ) -> (Point<'p>, &'p mut dyn Steppers, &'p mut dyn sliding::Lender) {
        let group = GroupMut::of(&mut self.groups.entries, self.numbers, self.len, id);
        let (past, start) = (group.progress.past, group.progress.start);
        let (states, rel, abs) = group.into_parts();
        self.common.expanded = id.0;
        self.common.revision += u64::from(self.layout.has_sparse_block);
        let workspace = Workspace {
            layout: self.layout,
            states,
            probe: self.probe,
            tape: self.tape,
            guesses: self.guesses,
            tolerances: Tolerances { rel, abs, of_unknowns: &kernel.run.accuracy },
            largest: self.profile.largest,
            degree: self.common.degree,
            start: Block([start]),
            scale: Block([past.scale()]),
            max_step: kernel.run.clock.max_step,
            saturates: past.saturates,
            passes: Block::ZERO,
        };
        // The kernel of a unit has one group, and that of a whole model is of no unit.
        let field = Field {
            system: self.system,
            frame: Frame { unit: kernel.run.unit + id.0, ..kernel.frame() },
        };
        (Point { workspace, field, past, cost: 0.0 }, self.steppers, self.sliding)
    }

    #[cold]
    fn report(&self, kernel: &mut Kernel, group: GroupId, (mut symptom, (kind, number)): Trouble) {
        if let Symptom::Divisor(Some(near)) = &mut symptom {
            *near = self.state_of(group, near.0);
        }
        let slot = match kind {
            Kind::Algebraic if symptom == Symptom::Undefined => match self.system.failure() {
                Some(Failure::Memory) => {
                    return kernel.run.fault.raise(Cause::Memory, kind, number);
                }
                Some(Failure::Unknown(slot)) => slot,
                None => number,
            },
            Kind::State => self.state_of(group, number).0,
            Kind::Crossing => self.crossing_of(group, number).0,
            _ => number,
        };
        kernel.run.fault.diagnose(symptom, (kind, slot));
    }
}

/// The `step` of a series. If that is too short for the clock with no pole to blame, the cause may be a mode that
/// decays faster than the clock can follow, which an implicit stepper gets past.
#[cold]
fn unless_too_fast(
    step: Result<Step, Trouble>,
    point: &mut Point,
    steppers: &mut dyn Steppers,
) -> Result<Step, Trouble> {
    let is_too_fast = step
        .map_or_else(|trouble| trouble.0 == Symptom::Stalled, |step| step.phase == Phase::Crawl);
    match steppers.lend().implicit.filter(|_| is_too_fast) {
        Some(stepper) => stepper.skip_transient(point).map_or_else(|| Taylor::retry(point), Ok),
        None => step,
    }
}
