//! The memory of groups, which has the sizes of a model in its type and is lent to the [`Driver`].

use super::group::{GroupId, GroupMut, GroupRef, Keep, NUMBERS, Progress};
use super::reduction::Reductions;
use super::renew::Renewer;
use super::signals::CrossingSlots;
use super::states::{Trajectories, locate};
use super::stepper::{Family, Point, Policy, Steppers};
use super::system::{Field, PROBE_ROWS, TAPE_ROWS};
use super::{Common, Driver, Profile, contest, delays, sliding, tiles};
use crate::engine::{Compiled, Engine, Integration, Work};
use crate::kernel::{
    Account, Action, Change, Dependent, Host, Integrator, Kernel, Polynomials, States, Usage,
};
use crate::math::dense::{ROWS, Scaled};
use crate::math::{Held, Scalar};
use crate::model::{CrossingId, Layout, MAX_ORDER, Model, Signal, StateId, Structure, Tape};
use crate::storage::{Each, Size, Timetable, Zeroed, owner};

/// The groups of the model `M`, under a method of the family `F`. The fields are those of [`Driver`].
pub struct Groups<M: Model, F: Family> {
    system: Compiled<M>,
    pub common: Common,
    pub groups: Timetable<M::Groups, GroupId, Progress>,
    pub numbers: Each<M::States, [f64; NUMBERS]>,
    pub tape: Each<<M::Group as Tape>::Columns, [f64; TAPE_ROWS]>,
    probe: Each<<M::Group as Structure>::States, [f64; PROBE_ROWS]>,
    guesses: Each<M::Algebraics, f64>,
    reductions: Reductions<M::Partials>,
    limited: Each<<M::Group as Structure>::States, u64>,
    steppers: F::Steppers<M::Group>,
    sliding: sliding::Memory<M::Group>,
    pub shares: Each<<M::Group as Tape>::IfSliding, Each<M::Crossings, Held>>,
}

owner!([M: Model, F: Family] Groups<M, F> {
    system, common, groups, numbers, tape, probe, guesses, reductions, limited, steppers, sliding, shares,
});

pub(crate) type GroupEngine<M, F> = Engine<M, Groups<M, F>>;

impl<M: Model, F: Family> Groups<M, F> {
    /// What kinds of things are on the tape.
    pub const LAYOUT: &'static Layout<'static> = &<M::Group as Tape>::LAYOUT;

    const HAS_TILES: bool = matches!(F::POLICY, Policy::Adaptive) && M::IfTiled::MOST > 0;

    const PROFILE: &'static Profile = &Profile {
        policy: F::POLICY,
        largest: <M::Real as Scalar>::WIDE_MAX,
        is_divided: Compiled::<M>::IS_DIVIDED,
        has_lanes: Compiled::<M>::HAS_LANES,
        is_reviewed: matches!(F::POLICY, Policy::Adaptive) && M::IfLarge::MOST > 0,
        races: matches!(F::POLICY, Policy::Adaptive) && !Compiled::<M>::IS_DIVIDED,
        contest: if !Compiled::<M>::IS_DIVIDED && M::States::MOST >= F::MULTISTEP_FROM {
            Some(contest::CODE)
        } else {
            None
        },
        curves: M::CURVES[MAX_ORDER - 1],
        sliding: if Self::PINS { Some(sliding::CODE) } else { None },
        delays: if M::Delays::MOST > 0 { Some(delays::CODE) } else { None },
        tiles: if Self::HAS_TILES { Some(tiles::CODE) } else { None },
    };

    /// The number of states in a group.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.limited.as_ref().len()
    }

    /// The coefficients of one order in a group.
    pub fn cells(&self) -> usize {
        self.len() + self.tape.as_ref().len()
    }

    #[inline(always)]
    pub fn group(&self, id: GroupId) -> GroupRef<'_> {
        GroupRef::of(&self.groups.entries, self.numbers.as_ref().as_flattened(), self.len(), id)
    }

    #[inline(always)]
    pub fn group_mut(&mut self, id: GroupId) -> GroupMut<'_> {
        let len = self.len();
        GroupMut::of(&mut self.groups.entries, self.numbers.as_mut().as_flattened_mut(), len, id)
    }

    #[inline(always)]
    fn locate(&self, id: StateId) -> (GroupId, usize) {
        locate(id.0, self.groups.entries.len())
    }

    #[inline(always)]
    fn sleepers(&self) -> tiles::Sleepers<'_> {
        match const { Self::HAS_TILES } && self.common.tiles.is_on {
            true => self.steppers.sleepers(),
            false => tiles::Sleepers::default(),
        }
    }

    /// The value and the slope of a state that sleeps.
    #[inline(always)]
    fn asleep(&self, id: StateId, time: f64) -> Option<(f64, f64)> {
        self.sleepers().line(self.numbers.as_ref().as_flattened(), id.0, time)
    }

    /// Notes that the tape may be of another step than the present one of its group.
    #[inline(always)]
    pub fn forget_tape(&mut self) {
        self.common.expanded = usize::MAX;
    }

    /// The driver of this memory, whose tape has some `layout`.
    #[inline(always)]
    fn driver<'a>(&'a mut self, layout: &'a Layout<'a>) -> Driver<'a> {
        Driver {
            len: self.len(),
            system: &self.system,
            profile: Self::PROFILE,
            layout,
            common: &mut self.common,
            groups: self.groups.lend(),
            numbers: self.numbers.as_mut().as_flattened_mut(),
            crossings: CrossingSlots(
                M::STEPS_BY_UNIT.then_some(M::units(&self.system.data).crossings),
            ),
            tape: self.tape.as_mut().as_flattened_mut(),
            probe: self.probe.as_mut().as_flattened_mut(),
            guesses: self.guesses.as_mut(),
            reductions: self.reductions.lend(),
            trees: M::reductions(&self.system.data),
            limited: self.limited.as_mut(),
            steppers: &mut self.steppers,
            sliding: &mut self.sliding,
            shares: self.shares.as_mut().first_mut().map_or(&mut [], AsMut::as_mut),
        }
    }

    /// Lends an engine to some `work`.
    #[inline(never)]
    fn drive(
        Engine { kernel, integrator }: &mut GroupEngine<M, F>,
        work: &mut dyn FnMut(&mut Driver, &mut Kernel),
    ) {
        let (mut kernel, model) = kernel.lend_with_model(GroupEngine::<M, F>::FEATURES);
        let measured;
        let layout = if const { M::HAS_SIZES } {
            measured = M::Group::layout(&model.data);
            &measured
        } else {
            Self::LAYOUT
        };
        work(&mut integrator.driver(layout), &mut kernel);
    }
}

/// An engine that is its own host has no sizes in the layout of its tape.
impl<M: Model, F: Family> Renewer for GroupEngine<M, F> {
    const IS_SINGLE: bool = !M::STEPS_BY_UNIT;
    const IS_FIXED: bool = true;
    const FEW_CROSSINGS: usize = match <M::Group as Structure>::Crossings::MOST {
        few @ ..=4 if Self::IS_HOST => few,
        _ => 0,
    };

    #[inline(always)]
    fn parts(&mut self) -> (Driver<'_>, Kernel<'_>) {
        (self.integrator.driver(Groups::<M, F>::LAYOUT), self.kernel.lend(Self::FEATURES))
    }

    #[inline(always)]
    fn driven<R>(&mut self, work: impl FnOnce(&mut Driver, &mut Kernel) -> R) -> R {
        let (mut work, mut result) = (Some(work), None);
        Groups::drive(self, &mut |driver, kernel| {
            result = work.take().map(|work| work(driver, kernel))
        });
        result.expect("an engine is lent once")
    }

    #[inline(always)]
    fn read_signal(&mut self, id: CrossingId) -> Signal {
        self.signal(id)
    }

    #[inline(always)]
    fn plain_step(point: &mut Point, shortest: f64) -> f64 {
        // The copy that is lent lets the point itself stay in registers.
        let mut lent = Point {
            workspace: point.workspace.reborrow(),
            field: Field { ..point.field },
            ..*point
        };
        let span = lent.plain_step(shortest);
        point.workspace.passes = lent.workspace.passes;
        span
    }
}

impl<M: Model, F: Family> Integration<M> for Groups<M, F> {
    const INPUT_TERMS: usize = ROWS;
    const STEPS_UNITS: bool = M::STEPS_BY_UNIT;
    const PINS: bool = <M::Group as Tape>::IfSliding::MOST > 0;

    #[inline(always)]
    fn learn(&mut self, data: &M::Data) {
        self.system.data.assign(data);
    }

    #[inline(always)]
    fn next_time(&self) -> f64 {
        self.groups.queue.time()
    }

    #[inline(always)]
    fn step(engine: &mut GroupEngine<M, F>) -> Action {
        if const { GroupEngine::<M, F>::IS_HOST } {
            engine.step_group()
        } else {
            engine.driven(|driver, kernel| driver.step(kernel))
        }
    }

    #[inline]
    fn lend(engine: &mut GroupEngine<M, F>, work: Work) {
        Self::drive(engine, &mut |driver, kernel| driver.work(kernel, work));
    }

    #[inline(always)]
    fn restart(engine: &mut GroupEngine<M, F>) {
        #[cfg(feature = "std")]
        if const { M::STEPS_BY_UNIT && super::lanes::suits::<M::Group>() }
            && engine.integrator.groups.stale.iter().nth(super::lanes::FEWEST).is_some()
        {
            super::lanes::renew_stale(engine);
        }
        engine.restart_groups();
    }

    #[inline]
    fn jump(&mut self, id: StateId, value: f64, now: f64) {
        if const { M::STEPS_BY_UNIT } {
            let group = self.locate(id).0;
            self.driver(Self::LAYOUT).elapse(group, now, Keep::Slopes, true);
        }
        self.driver(Self::LAYOUT).jump(id, value, None, now);
    }

    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        self.driver(Self::LAYOUT).invalidate(dependent, change);
    }

    #[inline(always)]
    fn confirms(engine: &mut GroupEngine<M, F>, id: CrossingId) -> bool {
        let (driver, _) = engine.parts();
        let group = if M::STEPS_BY_UNIT {
            driver.signal_of(id).map(|signal| signal.0)
        } else {
            Some(GroupId(0))
        };
        group.is_none_or(|group| !driver.groups[group].phase.is_approximate())
            || engine.driven(|driver, kernel| driver.confirms(kernel, id))
    }

    #[inline(always)]
    fn states(&self) -> impl States {
        Trajectories {
            layout: M::Group::layout(&self.system.data),
            crossings: CrossingSlots(
                M::STEPS_BY_UNIT.then_some(M::units(&self.system.data).crossings),
            ),
            shares: self.shares.as_ref().first().map_or(&[], AsRef::as_ref),
            groups: &self.groups.entries,
            len: self.len(),
            numbers: self.numbers.as_ref().as_flattened(),
            tape: self.tape.as_ref().as_flattened(),
            guesses: self.guesses.as_ref(),
            sums: &self.reductions.sums,
            has_stale_sums: self.reductions.has_stale() || self.common.untold != Change::Course,
            revision: self.common.revision,
            sleepers: self.sleepers(),
        }
    }

    #[inline(always)]
    fn value(&self, id: StateId, time: f64) -> M::Real {
        let (group, number) = self.locate(id);
        M::Real::of(
            self.asleep(id, time)
                .map_or_else(|| self.group(group).line(number, time).0, |line| line.0),
        )
    }

    fn polynomials(&self, id: StateId, time: f64) -> Polynomials<M::Real> {
        let (group, number) = self.locate(id);
        let scaled = match self.asleep(id, time) {
            Some((value, slope)) => Scaled::of(&[value, slope]),
            None => self.group(group).polynomial(number, time),
        };
        Polynomials::Dense { x: scaled.unscaled().map(M::Real::of), scaled }
    }

    fn usage(&self, id: StateId) -> Usage {
        let (group, number) = self.locate(id);
        let group = self.group(group);
        let (steps, abs) = (group.progress.counts.steps, group.settings()[1][number]);
        let limited = match M::STEPS_BY_UNIT {
            true if number == group.roughest() => steps,
            true => 0,
            false => self.limited.as_ref()[number],
        };
        Usage { steps, limited, abs, has_risen: Usage::is_resolved(group.peaks()[number], abs) }
    }

    fn account(&self, account: &mut Account) {
        for Progress { counts, .. } in self.groups.entries.iter() {
            // The step under way is not among the steps yet.
            let implicit = counts.implicit.min(counts.steps);
            let explicit = counts.explicit.min(counts.steps - implicit);
            let multistep = self
                .steppers
                .multisteps()
                .map(|steps| steps.min(counts.steps - implicit - explicit));
            account.series +=
                (counts.steps - implicit - explicit).saturating_sub(multistep[0] + multistep[1]);
            account.multistep = multistep;
            account.explicit += explicit;
            account.implicit += implicit;
            account.sliding += counts.sliding.min(counts.steps);
        }
        (account.tiled, account.slept) = (self.common.tiles.steps, self.common.tiles.slept);
        account.cost = self.common.spent(self.groups[GroupId(0)].counts.steps);
        account.lacks_sparse =
            self.steppers.lacks_sparse() && self.groups[GroupId(0)].choice.is_held;
    }

    fn blame(&self, action: Action) -> Action {
        let Action::Step(first) = action else { return action };
        if const { Self::HAS_TILES } && self.common.tiles.is_on {
            return Action::Step(StateId(self.common.tiles.pace.roughest));
        }
        let id = self.locate(first).0;
        Action::Step(StateId(self.group(id).roughest() * self.groups.entries.len() + id.0))
    }
}
