//! Offering the next step of a group to the steppers that could beat a series.

use super::group::{Phase, Step};
use super::renew::Occasion;
use super::stepper::{Point, Policy, Steppers};
use super::{Driver, GroupId, contest};
use crate::kernel::{Cause, Kernel};
use crate::math::Scalar;
use crate::math::lu::FEW;
use crate::model::Kind;

/// The share of its cost that the series of a unit has in a lane, where no other step is made.
const IN_LANES: f64 = 0.25;

impl Driver<'_> {
    /// Whether the next step of a group may be an implicit one, and whether it may be an explicit one.
    #[inline(always)]
    pub(super) fn steppers_due(
        &self,
        id: GroupId,
        occasion: Occasion,
        policy: Policy,
    ) -> [bool; 2] {
        let (progress, race) = (&self.groups[id], &self.common.race);
        if occasion != Occasion::Step || progress.past.phase == Phase::Bridge {
            return [false; 2];
        }
        // An explicit stepper gives way by itself when the group turns stiff.
        let (steps, is_racing) = (
            progress.counts.steps,
            self.profile.races && !progress.choice.is_stiff && !progress.choice.is_held,
        );
        let may_be_stiff = progress.choice.series_ahead(policy, steps) == 0
            && !(is_racing && race.is_led() && !race.is_strained);
        [may_be_stiff, is_racing && race.is_due(steps)]
    }

    /// Begins an implicit step, if the choice calls for one and one passes. Returns whether it has.
    #[inline(never)]
    pub(super) fn renew_implicitly(&mut self, kernel: &mut Kernel, id: GroupId) -> bool {
        let (policy, share) =
            (self.profile.policy, if self.profile.has_lanes { IN_LANES } else { 1.0 });
        let (mut choice, steps) = (self.groups[id].choice, self.groups[id].counts.steps);
        let (unbounded, allowance) = (self.common.unbounded, self.allowance());
        let reserve = if policy == Policy::Adaptive {
            1.0 - self.common.contest.share_of_one_step()
        } else {
            0.0
        };
        let has_begun = self.try_implicit(kernel, id, |steppers, point| {
            if unbounded.finite() {
                point.past.length = point.past.length.greater(unbounded);
            }
            choice.implicit_step(
                policy,
                (steppers.lend().implicit?, point),
                steps,
                [share, allowance, reserve],
            )
        });
        self.groups[id].choice = choice;
        self.groups[id].counts.implicit += u64::from(has_begun);
        has_begun
    }

    /// The same for a step of the multistep method.
    #[inline(always)]
    pub(super) fn renew_by_multistep(
        &mut self,
        kernel: &mut Kernel,
        id: GroupId,
        code: &contest::Code,
    ) -> bool {
        let mut contest = self.common.contest;
        let has_begun = self.try_implicit(kernel, id, |steppers, point| {
            (code.step)(&mut contest, steppers.multistep()?, point)
        });
        self.common.contest = contest;
        has_begun
    }

    /// The same for an explicit step, and the race.
    #[inline(never)]
    pub(super) fn renew_explicitly(&mut self, kernel: &mut Kernel, id: GroupId) -> bool {
        let (mut race, steps) = (self.common.race, self.groups[id].counts.steps);
        let has_begun = self.try_stepper(kernel, id, |steppers, point| {
            race.step(steppers.lend().explicit?, point, steps)
        });
        self.common.race = race;
        self.groups[id].counts.explicit += u64::from(has_begun);
        has_begun
    }

    /// [`Driver::try_stepper`] for a step that may be far longer than a series, and may need memory.
    #[inline(always)]
    fn try_implicit(
        &mut self,
        kernel: &mut Kernel,
        id: GroupId,
        choose: impl FnOnce(&mut dyn Steppers, &mut Point) -> Option<Step>,
    ) -> bool {
        let delays = self.profile.delays.filter(|_| self.groups[id].past.phase != Phase::Sampled);
        delays.inspect(|code| (code.look_up)(self, kernel, true));
        let has_begun = self.try_stepper(kernel, id, choose);
        if !has_begun {
            self.check_memory(kernel);
            delays.inspect(|code| (code.look_up)(self, kernel, false));
        }
        has_begun
    }

    /// Begins the step that `choose` gives, if it gives one.
    #[inline(always)]
    fn try_stepper(
        &mut self,
        kernel: &mut Kernel,
        id: GroupId,
        choose: impl FnOnce(&mut dyn Steppers, &mut Point) -> Option<Step>,
    ) -> bool {
        let (mut point, steppers, _) = self.point(kernel, id);
        let step = choose(steppers, &mut point);
        let (degree, passes, cost) =
            (point.workspace.degree, point.workspace.passes.0[0], point.cost);
        self.count(kernel, passes, cost);
        if step.is_some() {
            self.begin_step(id, degree, step);
        }
        step.is_some()
    }

    /// Fails at the start if implicit steps, which are all that is wanted, cannot be made. Their memory is taken now.
    #[cold]
    pub(super) fn check_matrix(&mut self, kernel: &mut Kernel, id: GroupId) {
        let (mut point, steppers, _) = self.point(kernel, id);
        let price = steppers.lend().implicit.and_then(|stepper| {
            stepper.prepare(&mut point)?;
            stepper.settle(&mut point, true)
        });
        if !self.check_memory(kernel) && price.is_none() {
            kernel.run.fault.raise(Cause::Sparse, Kind::State, 0);
        }
    }

    /// Fails if the implicit stepper has run out of memory, and returns whether it has. Series would only crawl on.
    fn check_memory(&mut self, kernel: &mut Kernel) -> bool {
        let has_run_out =
            self.steppers.lend().implicit.is_some_and(|stepper| stepper.has_run_out());
        if has_run_out {
            kernel.run.fault.raise(Cause::Memory, Kind::State, 0);
        }
        has_run_out
    }

    /// What a first attempt at an implicit step may cost.
    #[inline(always)]
    pub(super) fn allowance(&self) -> f64 {
        if self.len > FEW && !self.profile.is_divided {
            self.common.contest.allowance(self.common.cost)
        } else {
            f64::INFINITY
        }
    }
}
