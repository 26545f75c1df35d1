//! Ending the step of a group, and beginning the next.

use core::marker::PhantomData;

use super::choice::Policy;
use super::control::Sheet;
use super::group::{BRIEF_MARGIN, History, Step};
use super::singular::{Culprit, Trouble};
use super::tape::{Brief, Passes, Sides, Source, Steady, Tolerances};
use super::{GroupEngine, GroupId, Groups, rosenbrock, sliding};
use crate::kernel::history::Line;
use crate::kernel::{Cause, Due, Integrator, Kernel, Probe};
use crate::math::dense::{BRIEF_DEGREE, LEAST_DEGREE};
use crate::math::vectors::{self, BLOCK, Block};
use crate::math::{Scalar, Timed};
use crate::model::{
    ConstantId, CrossingId, DiscreteId, InputId, Kind, MAX_ORDER, Model, Pattern, Tape, UnitSlot,
};
use crate::storage::{Size, Zeroed, zeroed};

/// One step in this many is put down to the state that limits it.
const SAMPLED: u64 = 8;
/// The share of its cost that the series of a unit has in a lane, where no implicit step is made.
const IN_LANES: f64 = 0.25;

/// Why a group is expanded.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Occasion {
    /// Its step has run out.
    Step,
    /// One of its zero crossings was due, and nothing has jumped.
    Crossing,
    Jump,
    /// Its tape has been used for another group. This must give the step that it has.
    Again,
}

zeroed!(enum Occasion::Step);

/// Who expands the plain series of a unit.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Lane {
    /// It has no lane, and does that itself.
    None,
    /// It has a lane, to which it leaves its next one.
    Open,
    /// It is in the middle of a transition, until the lane has expanded it.
    Awaited,
    /// The lane has, and has also found the roots of its signals.
    Served,
}

zeroed!(enum Lane::None);

/// What choosing the step of a group takes.
pub(super) struct Lent<'a, M: Model, W> {
    pub sheet: Sheet<'a, 1>,
    pub source: Source<M::Group, Within<'a, M, W>>,
    pub history: History,
    pub pattern: Pattern<'a>,
    pub implicit: &'a mut [rosenbrock::Workspace<M::Group>],
    pub sliding: &'a mut [sliding::Workspace<M::Group>],
}

impl<M: Model, W: Size> GroupEngine<M, W> {
    /// The most coefficients of one order in a group.
    const MOST_CELLS: usize = Groups::<M, W>::MOST_STATES + <M::Group as Tape>::Columns::MOST;

    /// Whether it is a unit, or a model whose units are its groups.
    const IS_DIVIDED: bool = M::STEPS_BY_UNIT || M::UNITS.count == 1;
    /// Whether lanes may expand its series.
    const HAS_LANES: bool = Self::IS_DIVIDED && M::UNITS.are_independent;
    const IS_TINY: bool =
        Source::<M::Group, Within<M, W>>::IS_TINY && !Self::HAS_LANES && M::Algebraics::MOST == 0;

    /// The coefficients of one order in a group.
    #[inline(always)]
    pub(crate) fn cells(&self) -> usize {
        self.integrator.states() + self.integrator.tape().width
    }

    /// Whether it is a unit that can do nothing until [`Self::resume`].
    #[inline(always)]
    pub(crate) fn awaits_lane(&self) -> bool {
        (const { M::UNITS.count == 1 }) && self.integrator.lane == Lane::Awaited
    }

    /// Finishes the transition of a unit that has awaited its lane. If that has a `step` for it, the
    /// series are in its rows and on its tape, and the roots have been given.
    #[cfg(feature = "std")]
    #[inline(always)]
    pub(crate) fn resume(&mut self, step: Option<Step>) {
        let (id, occasion) = (GroupId(0), self.integrator.occasion);
        if step.is_some() {
            (self.integrator.lane, self.integrator.expanded) = (Lane::Served, id.0);
            let end = self.begin_step(id, self.integrator.degree, step);
            self.note_series(id, occasion, end);
        } else {
            self.integrator.lane = Lane::Open;
            self.series_step(id, occasion);
        }
        if const { !Groups::<M, W>::LAYOUT.signals.is_empty() } {
            self.plan_group(id);
        }
        self.integrator.lane = Lane::Open;
        if !self.kernel.crossings.stale.is_empty() {
            self.plan_stale(&mut crate::kernel::Unobserved);
        }
        self.kernel.crossings.queue.settle();
    }

    /// Ends the step of a group now, begins the next, and plans its zero crossings.
    #[inline(never)]
    pub(crate) fn renew<P: Probe<M::Real>>(
        &mut self,
        id: GroupId,
        occasion: Occasion,
        probe: &mut P,
    ) {
        let now = self.now();
        let Groups { groups, limited, .. } = &mut self.integrator;
        if const { !Self::IS_DIVIDED }
            && occasion == Occasion::Step
            && groups[id].steps % SAMPLED == SAMPLED / 2
            && let Some(count) = limited.as_mut().get_mut(groups[id].roughest())
        {
            *count += SAMPLED;
        }
        self.integrator.elapse(id, now, false);
        let group = &mut self.integrator.groups[id];
        let has_stepped = core::mem::take(&mut group.has_uncounted_step);
        group.has_jumped = occasion == Occasion::Jump || (group.has_jumped && !has_stepped);
        self.kernel.stats.steps += u64::from(has_stepped);
        let to_release = self.expand(id, occasion);
        if self.awaits_lane() {
            return;
        }
        if const { !Groups::<M, W>::LAYOUT.signals.is_empty() } {
            self.plan_group(id);
        }
        if let Some(crossing) = to_release {
            self.kernel.crossings[crossing].due = Due::Release;
            self.kernel.crossings.queue.set(crossing.0, now);
        }
        for number in (0..self.integrator.states()).filter(|_| P::PRESENT) {
            let segment = self.segment(self.integrator.state_of(id, number));
            probe.tell(|observer| {
                if has_stepped {
                    observer.step(now, segment.state);
                }
                observer.segment(&segment);
            });
        }
    }

    /// Gives a group whose step starts now its polynomials, and finds its end. If it cannot slide on,
    /// this gives a switch to release first.
    #[inline(always)]
    pub(super) fn expand(&mut self, id: GroupId, occasion: Occasion) -> Option<CrossingId> {
        let (degree, stats) = (self.integrator.degree, self.kernel.stats);
        if const { Groups::<M, W>::PINS } && self.slides(id) {
            let step = self.sliding_step(id, occasion != Occasion::Again);
            self.integrator.groups[id].sliding_steps +=
                u64::from(step.is_ok() && occasion != Occasion::Again);
            self.begin_step(id, degree, step.ok());
            self.uncount(occasion, stats.evaluations);
            return step.err();
        }
        if const { W::MOST > 0 } && self.steps_implicitly(id, occasion) {
            return None;
        }
        if const { M::UNITS.count == 1 }
            && self.integrator.lane == Lane::Open
            && occasion != Occasion::Again
        {
            (self.integrator.lane, self.integrator.occasion) = (Lane::Awaited, occasion);
            return None;
        }
        self.series_step(id, occasion);
        self.uncount(occasion, stats.evaluations);
        None
    }

    /// Begins a step by a series, or else one over a point that has none.
    #[inline(never)]
    fn series_step(&mut self, id: GroupId, occasion: Occasion) {
        let group = &self.integrator.groups[id];
        let (history, mut degree, mut span) = (group.history(), BRIEF_DEGREE, 0.0);
        let shortest = history.shortest(group.start);
        // Lanes have one degree for all their units, and the events of coupled ones come too unevenly.
        if const { !Self::IS_DIVIDED } && group.is_hurried {
            span = self.brief_span(id, shortest.greater(BRIEF_MARGIN * history.reach));
        }
        if span == 0.0 {
            degree = self.integrator.degree;
            span = self.plain_span(id, degree, shortest);
        }
        let mut step = Ok(Step::series(span, history.scale()));
        if span == 0.0 {
            step = self.unusual_step(id);
        }
        let end = self.begin_step(id, degree, step.ok());
        self.note_series(id, occasion, end);
        if let Err(trouble) = step {
            self.report(id, trouble);
        }
    }

    /// [`Sheet::plain_step`] at the lowest degree. For a tiny model that is a few dozen instructions.
    #[inline(always)]
    fn brief_span(&mut self, id: GroupId, shortest: f64) -> f64 {
        if const { !Self::IS_TINY } {
            return self.plain_span(id, BRIEF_DEGREE, shortest);
        }
        let Lent { mut sheet, source, .. } = self.lend(GroupId(0));
        sheet.degree = BRIEF_DEGREE;
        let span = sheet.plain_step(&Brief(&source), Block([shortest]));
        let passes = sheet.passes.0[0];
        self.count_passes(BRIEF_DEGREE, passes);
        span.0[0]
    }

    /// The same at any degree.
    #[inline(never)]
    fn plain_span(&mut self, id: GroupId, degree: usize, shortest: f64) -> f64 {
        let Lent { mut sheet, source, .. } = self.lend(id);
        sheet.degree = degree;
        let span = match const { Self::MOST_CELLS >= BLOCK } {
            true => vectors::widest(
                #[inline(always)]
                || sheet.plain_step(&source, Block([shortest])),
            ),
            false if const { Self::IS_TINY } && degree == LEAST_DEGREE => {
                sheet.degree = LEAST_DEGREE;
                sheet.plain_step(&source, Block([shortest]))
            }
            false => sheet.plain_step(&source, Block([shortest])),
        };
        let passes = sheet.passes.0[0];
        self.count_passes(degree, passes);
        span.0[0]
    }

    /// The step of a group whose series has been expanded, and is not plain.
    #[inline(never)]
    fn unusual_step(&mut self, id: GroupId) -> Result<Step, Trouble> {
        let Lent { mut sheet, source, history, implicit, pattern, .. } = self.lend(id);
        let mut step = sheet.careful_step(&source, history);
        if const { W::MOST > 0 } && outruns_clock(step) {
            step = leap((&mut implicit[0], pattern), &mut sheet, &source, history);
        }
        let (passes, is_singular) =
            (sheet.passes.0[0], M::IfLarge::MOST > 0 && sheet.is_singular());
        self.count_passes(0, passes);
        self.integrator.has_been_singular |= is_singular;
        step
    }

    /// Tells the choice of steps that a series lasts until `end`.
    #[inline(always)]
    fn note_series(&mut self, id: GroupId, occasion: Occasion, end: f64) {
        if const { W::MOST > 0 } && matches!(occasion, Occasion::Jump | Occasion::Crossing) {
            let (now, group) = (self.now(), &mut self.integrator.groups[id]);
            let steps = group.steps;
            group.choice.note_jump(now, end - now, steps);
        }
    }

    /// Begins an implicit step, if the policy calls for one and one passes. Returns whether it has.
    #[inline(always)]
    fn steps_implicitly(&mut self, id: GroupId, occasion: Occasion) -> bool {
        let (policy, group) = (self.integrator.policy, &self.integrator.groups[id]);
        if policy == Policy::Implicit && !self.kernel.clock.has_started && id.0 == 0 {
            self.check_matrix(id);
        } else if occasion == Occasion::Step
            && !group.history().follows_bridge
            && group.choice.series_ahead(policy, group.steps) == 0
        {
            return self.implicit_step(id);
        }
        false
    }

    #[cold]
    fn check_matrix(&mut self, id: GroupId) {
        let Lent { mut sheet, source, implicit, pattern, .. } = self.lend(id);
        if !implicit[0].lend(&mut sheet, &source, pattern).begin() {
            self.kernel.fault.raise(Cause::Sparse, Kind::State, 0);
        }
    }

    #[inline(never)]
    fn implicit_step(&mut self, id: GroupId) -> bool {
        let (policy, degree, group) =
            (self.integrator.policy, self.integrator.degree, &self.integrator.groups[id]);
        let (now, evaluations) = (self.now(), self.kernel.stats.evaluations);
        let (mut choice, steps, last, cells) =
            (group.choice, group.steps, group.last, self.cells());
        let Lent { mut sheet, source, implicit, pattern, .. } = self.lend(id);
        let (accepted, cost) = {
            let mut method = implicit[0].lend(&mut sheet, &source, pattern);
            let accepted = choice.implicit_step(
                policy,
                &mut method,
                (steps, evaluations, [now, last]),
                (degree, (degree * cells) as f64, if Self::HAS_LANES { IN_LANES } else { 1.0 }),
            );
            (accepted, f64::from(method.attempts) * method.cost())
        };
        let (degree, passes) = (sheet.degree, sheet.passes.0[0]);
        self.kernel.stats.evaluations += passes as u64 * self.integrator.states() as u64;
        self.integrator.cost += cost;
        self.integrator.groups[id].choice = choice;
        if let Some(accepted) = accepted {
            self.integrator.groups[id].implicit_steps += 1;
            self.begin_step(id, degree, Some(accepted.step));
        }
        accepted.is_some()
    }

    /// Returns the end of the step.
    #[inline(always)]
    fn begin_step(&mut self, id: GroupId, degree: usize, step: Option<Step>) -> f64 {
        let groups = &mut self.integrator.groups;
        let end = groups[id].begin_step(degree, step);
        groups.queue.set(id.0, end);
        end
    }

    /// Counts an expansion to a degree, in which the right-hand sides were evaluated this many times.
    #[inline(always)]
    pub(super) fn count_passes(&mut self, degree: usize, passes: f64) {
        self.kernel.stats.evaluations += passes as u64 * self.integrator.states() as u64;
        if const { M::IfLarge::MOST > 0 } {
            self.integrator.cost += (degree as f64 + passes) * self.cells() as f64;
        }
    }

    /// Whether a tape is lost depends on the order in which units are taken, and the counts must not.
    #[inline(always)]
    fn uncount(&mut self, occasion: Occasion, evaluations: u64) {
        if occasion == Occasion::Again {
            self.kernel.stats.evaluations = evaluations;
        }
    }

    /// Lends what a step of a group works on. The tape is that group's from then on.
    #[inline(always)]
    pub(super) fn lend(&mut self, id: GroupId) -> Lent<'_, M, W> {
        let Groups { groups, degree, tape, expanded, probe, guesses, implicit, sliding, .. } =
            &mut self.integrator;
        let (kernel, group) = (&self.kernel, &mut groups.entries[id]);
        let (history, start) = (group.history(), group.start);
        let (states, rel, abs) = group.parts();
        *expanded = id.0;
        let sheet = Sheet {
            layout: M::Group::layout(&kernel.data),
            states,
            probe: probe.as_mut().as_flattened_mut(),
            tape: tape.as_mut().as_flattened_mut(),
            guesses,
            tolerances: Tolerances {
                rel,
                abs,
                of_unknowns: [kernel.quantizer.rel.wide(), kernel.quantizer.abs.wide()],
            },
            largest: <M::Real as Scalar>::MAX.wide(),
            degree: *degree,
            start: Block([start]),
            scale: Block([history.scale()]),
            max_step: kernel.clock.max_step,
            passes: Block::ZERO,
        };
        let source = Source::new(Within { kernel, group: id, room: PhantomData });
        let pattern = M::Group::pattern(&kernel.data);
        Lent {
            sheet,
            source,
            history,
            pattern,
            implicit: implicit.as_mut(),
            sliding: sliding.as_mut(),
        }
    }

    #[cold]
    fn report(&mut self, group: GroupId, Trouble { cause, culprit, near }: Trouble) {
        let state = |number| self.integrator.state_of(group, number).0;
        let subject = match culprit {
            Culprit::State(number) => (Kind::State, state(number)),
            Culprit::Unknown(number) => (Kind::Algebraic, number),
            Culprit::Signal(slot) => (Kind::Crossing, self.integrator.crossing_of(group, slot).0),
        };
        self.kernel.fault.raise_with(cause, subject, near.map(state));
    }
}

/// Whether a series is too short for the clock, with no pole to blame.
#[inline(always)]
fn outruns_clock(step: Result<Step, Trouble>) -> bool {
    step.map_or_else(|trouble| trouble.cause == Cause::Stalled, |step| step.crawls)
}

/// A step over a mode that decays faster than the clock can follow, or else what a series does there.
#[cold]
fn leap<G: Tape>(
    (workspace, pattern): (&mut rosenbrock::Workspace<G>, Pattern),
    sheet: &mut Sheet<1>,
    source: &dyn Passes<1>,
    history: History,
) -> Result<Step, Trouble> {
    let step = {
        let mut method = workspace.lend(sheet, source, pattern);
        method.begin().then(|| method.leap()).flatten()
    };
    step.map_or_else(
        || {
            sheet.scale = Block([history.scale()]);
            sheet.expand(source, 0);
            sheet.careful_step(source, history)
        },
        Ok,
    )
}

/// What stays as it is during a step, for one group of a model.
pub(super) struct Within<'a, M: Model, W> {
    kernel: &'a Kernel<M>,
    group: GroupId,
    room: PhantomData<W>,
}

impl<M: Model, W> Within<'_, M, W> {
    /// Whether the zero crossing in a slot of the group is a switch.
    pub(super) fn is_switch(&self, slot: usize) -> bool {
        let data = &self.kernel.data;
        M::is_switch(data, CrossingId(self.slot(M::units(data).crossings, slot)))
    }

    /// The slot in the model of a slot in the group.
    #[inline(always)]
    fn slot(&self, slots: &[UnitSlot], slot: usize) -> usize {
        if M::STEPS_BY_UNIT { slots[slot].of_unit(self.group.0) } else { slot }
    }
}

impl<M: Model, W: Size> Steady<M::Group> for Within<'_, M, W> {
    const IS_IMPLICIT: bool = W::MOST > 0;

    #[inline(always)]
    fn data(&self) -> &M::Data {
        &self.kernel.data
    }
    #[inline(always)]
    fn start(&self) -> f64 {
        self.kernel.clock.start
    }
    #[inline(always)]
    fn unit(&self, _: usize) -> usize {
        if M::STEPS_BY_UNIT { self.group.0 } else { self.kernel.unit }
    }
    #[inline(always)]
    fn constant(&self, id: ConstantId, _: usize) -> f64 {
        self.kernel.constants[ConstantId(self.slot(M::units(self.data()).constants, id.0))]
    }
    #[inline(always)]
    fn input(&self, id: InputId, _: usize) -> Timed<M::Real, MAX_ORDER> {
        // All inputs are put on the tape, and an array of them that no unit reads may be empty.
        let slot = self.slot(M::units(self.data()).inputs, id.0);
        self.kernel.inputs.get(slot).copied().unwrap_or(Zeroed::ZERO)
    }
    #[inline(always)]
    fn lines(&self) -> &[Line] {
        &self.kernel.lines.entries
    }
    #[inline(always)]
    fn discrete(&self, id: DiscreteId, _: usize) -> f64 {
        self.kernel.discretes[DiscreteId(self.slot(M::units(self.data()).discretes, id.0))]
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId, _: usize, sides: Sides) -> f64 {
        let crossing =
            &self.kernel.crossings[CrossingId(self.slot(M::units(self.data()).crossings, id.0))];
        if const { Groups::<M, W>::PINS } {
            crossing.mode_on(sides.of(crossing.surface()))
        } else {
            crossing.mode
        }
    }
}
