//! The Taylor series method: the states of a *group* step together, each by its series.
//!
//! A group is the whole model, or one of its independent units. A step expands the series (`tape`),
//! and chooses its length (`control`). That nearly always does; `careful` sees to arguments near a
//! singular point and to series that say nothing, and `singular` to points that have no series. The
//! zero crossings of the group are then planned along the series of their signals (`signals`).
//!
//! Series are in a time that is scaled by about the last step, so their coefficients stay in range
//! whatever the units. The scale is a power of two, and changes no bit. All arithmetic is in `f64`.

mod careful;
pub(crate) mod control;
pub(crate) mod group;
mod reduction;
pub(crate) mod signals;
mod singular;
pub(crate) mod tape;

pub(crate) use group::{Group, GroupId, next_reach};

use control::Sheet;
use group::{Step, StepKind};
use singular::{Culprit, Trouble};
use tape::{PROBE_ROWS, Source, Steady, TAPE_ROWS, Tolerances};

use crate::kernel::{
    Action, Change, Dependent, Engine, Integrator, Kernel, Probe, Quantizer, Segment, Shape,
};
use crate::math::dense::{MAX_DEGREE, Rows};
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, Timed, vectors};
use crate::model::{
    self, AlgebraicId, ConstantId, CrossingId, DiscreteId, FlowId, InputId, Kind, Layout,
    MAX_ORDER, Model, PartialId, Reduction, StateId, Structure, Tape, UnitSlot,
};
use crate::storage::{Each, Size, Table, Timetable, Zeroed, zeroed};

/// Each degree serves down to this relative tolerance. That is about the digits wanted plus four,
/// where the cost is least. Even degrees keep the sign of a state that decays.
const DEGREES: [(usize, f64); 3] = [(8, 5e-6), (12, 5e-10), (16, 5e-14)];
/// From this many states, an affine model takes the highest degree: a term then costs a fixed amount,
/// and a step has much else to do.
const MANY_STATES: usize = 16;

/// The integrator.
pub struct Taylor<M: Model> {
    pub groups: Timetable<M::Groups, GroupId, Group<M::Group>>,
    /// The degree of each step from now on.
    pub degree: usize,
    /// The tape of the last expansion, and the group that it was of.
    tape: Each<<M::Group as Tape>::Columns, [f64; TAPE_ROWS]>,
    expanded: usize,
    /// The states and slopes of a probe.
    probe: Each<<M::Group as Structure>::States, [f64; PROBE_ROWS]>,
    /// The algebraic unknowns at the start of the step, or when they last had a solution.
    guesses: Table<M::Algebraics, AlgebraicId, f64>,
    reductions: reduction::Reductions<M::Partials>,
}

zeroed!([M: Model] Taylor<M> { groups, degree, tape, expanded, probe, guesses, reductions });

pub(crate) type TaylorEngine<M> = Engine<M, Taylor<M>>;

impl<M: Model> Taylor<M> {
    pub const LAYOUT: &'static Layout = &<M::Group as Tape>::LAYOUT;
    /// The number of states in a group.
    const STATES: usize = <M::Group as Structure>::States::LEN;

    /// The group of a state, or of a flow, and its number there. Those of units lie array by array.
    #[inline(always)]
    fn locate(slot: usize) -> (GroupId, usize) {
        let groups = M::Groups::LEN.max(1);
        (GroupId(slot % groups), slot / groups)
    }

    /// The state with a number in a group.
    #[inline(always)]
    fn state_of(group: GroupId, number: usize) -> StateId {
        StateId(number * M::Groups::LEN + group.0)
    }

    #[inline(always)]
    fn tape(&self) -> Rows<'_> {
        Rows { data: self.tape.as_ref().as_flattened(), width: <M::Group as Tape>::Columns::LEN }
    }

    /// Moves the start of a group's step up to `now`, for a jump or another step.
    #[inline(always)]
    pub fn elapse(&mut self, id: GroupId, now: f64, keeps_slopes: bool) {
        if self.groups[id].start == now {
            return;
        }
        for unknown in (0..Self::LAYOUT.unknowns.1).map(AlgebraicId) {
            self.guesses[unknown] = self.guess_at(unknown, now);
        }
        self.groups[id].elapse(now, keeps_slopes);
    }

    /// Notes that the tape may be of another step than the present one of its group.
    #[inline(always)]
    pub fn forget_tape(&mut self) {
        self.expanded = M::Groups::LEN;
    }

    fn guess_at(&self, id: AlgebraicId, time: f64) -> f64 {
        let (group, (first, len)) = (&self.groups[GroupId(0)], Self::LAYOUT.unknowns);
        if id.0 >= len || group.kind != StepKind::Series {
            return self.guesses[id];
        }
        self.tape().value(first + id.0, group.degree, Block([group.scaled(time)])).0[0]
    }
}

impl<M: Model> Integrator<M> for Taylor<M> {
    // Signals that read states are followed on the tape, so only an input needs more than its slope.
    const DEGREE: usize = if M::Inputs::LEN > 0 { MAX_ORDER } else { 1 };

    #[inline(always)]
    fn x(&self, id: StateId, time: f64) -> [M::Real; MAX_ORDER + 1] {
        let (group, number) = Self::locate(id.0);
        let (value, slope) = self.groups[group].line(number, time);
        [M::Real::of(value), M::Real::of(slope), Zeroed::ZERO, Zeroed::ZERO]
    }

    fn segment(&self, id: StateId, time: f64) -> Segment<M::Real> {
        let (group, number) = Self::locate(id.0);
        let scaled = self.groups[group].polynomial(number, time);
        let shape = Shape::Dense { x: scaled.unscaled().map(M::Real::of), scaled };
        let state = model::name::<M>(Kind::State, id.0);
        Segment { state, start: time, quantum: self.tolerance(id), shape }
    }

    #[inline(always)]
    fn tolerance(&self, id: StateId) -> M::Real {
        let (group, number) = Self::locate(id.0);
        M::Real::of(self.groups[group].tolerance(number))
    }

    fn unknown(&self, id: AlgebraicId, time: f64) -> [M::Real; MAX_ORDER + 1] {
        [M::Real::of(self.guess_at(id, time)), Zeroed::ZERO, Zeroed::ZERO, Zeroed::ZERO]
    }

    #[inline(always)]
    fn reduction(&self, id: PartialId, time: f64) -> Reduction {
        self.reductions.at(id, time)
    }

    fn steps(&self, id: StateId) -> u64 {
        self.groups[Self::locate(id.0).0].steps
    }

    #[inline(always)]
    fn next_time(&self) -> f64 {
        self.groups.queue.time()
    }

    #[inline]
    fn set_tolerance(&mut self, id: StateId, quantizer: Quantizer<M::Real>) {
        let (group, number) = Self::locate(id.0);
        self.groups[group].set_tolerance(number, quantizer.rel.wide(), quantizer.abs.wide());
        let is_cheap = Self::LAYOUT.is_affine() && Self::STATES >= MANY_STATES;
        let enough = DEGREES.iter().find(|&&(_, least)| !is_cheap && quantizer.relative() >= least);
        self.degree = self.degree.max(enough.map_or(MAX_DEGREE, |&(degree, _)| degree));
    }

    #[inline]
    fn jump(&mut self, id: StateId, value: M::Real, now: f64) {
        let (group, number) = Self::locate(id.0);
        self.elapse(group, now, true);
        self.groups[group].set_value(number, value.wide());
        self.groups.stale.insert(group.0);
    }

    fn guess(&mut self, id: AlgebraicId, value: M::Real, _: f64) {
        self.guesses[id] = value.wide();
    }

    fn begin(&mut self) {
        self.degree = self.degree.max(DEGREES[0].0);
        self.groups.queue.clear();
        self.groups.stale.fill();
        self.reductions.begin();
    }

    #[inline(always)]
    fn invalidate(&mut self, dependent: Dependent, change: Change) {
        let group = match dependent {
            Dependent::State(StateId(slot)) | Dependent::Flow(FlowId(slot)) => Self::locate(slot).0,
            Dependent::Partial(id) if self.reductions.invalidate(M::REDUCTIONS, id, change) => {
                return;
            }
            Dependent::Partial(_) | Dependent::Block(_) => GroupId(0),
            Dependent::Signal(id) => match Self::signal_of(id) {
                Some((group, _)) => group,
                None => return,
            },
        };
        self.groups.stale.insert(group.0);
    }

    #[inline(always)]
    fn has_stale_reductions(&self) -> bool {
        self.reductions.has_stale()
    }

    #[inline(always)]
    fn settle_reductions(engine: &mut TaylorEngine<M>) {
        if const { M::Partials::LEN > 0 } {
            engine.form_reductions();
        }
    }

    #[inline]
    fn restart<P: Probe<M::Real>>(engine: &mut TaylorEngine<M>, probe: &mut P) {
        while let Some(id) = engine.integrator.groups.stale.pop().map(GroupId) {
            engine.renew(id, true, probe);
        }
        if const { M::Crossings::LEN > 0 } {
            engine.plan_stale(probe);
        }
        engine.integrator.groups.queue.settle();
    }

    #[inline(always)]
    fn step<P: Probe<M::Real>>(engine: &mut TaylorEngine<M>, probe: &mut P) -> Action {
        let id = GroupId(engine.integrator.groups.queue.first(engine.now()));
        engine.renew(id, false, probe);
        engine.integrator.groups.queue.settle();
        engine.kernel.crossings.queue.settle();
        match Self::STATES {
            0 => Action::Solve(AlgebraicId(0)),
            _ => Action::Step(Self::state_of(id, 0)),
        }
    }

    fn blame(&self, action: Action) -> Action {
        let Action::Step(first) = action else { return action };
        let id = Self::locate(first.0).0;
        Action::Step(Self::state_of(id, self.groups[id].roughest()))
    }
}

impl<M: Model> TaylorEngine<M> {
    /// Ends the step of a group now, begins the next, and plans its zero crossings.
    #[inline(never)]
    pub(crate) fn renew<P: Probe<M::Real>>(
        &mut self,
        id: GroupId,
        has_jumped: bool,
        probe: &mut P,
    ) {
        let now = self.now();
        self.integrator.elapse(id, now, false);
        let group = &mut self.integrator.groups[id];
        let has_stepped = core::mem::take(&mut group.has_uncounted_step);
        group.has_jumped = has_jumped || (group.has_jumped && !has_stepped);
        self.kernel.stats.steps += u64::from(has_stepped);
        let passes = self.expand(id);
        self.kernel.stats.evaluations += passes * Taylor::<M>::STATES as u64;
        if const { !Taylor::<M>::LAYOUT.signals.is_empty() } {
            self.plan_group(id);
        }
        for number in (0..Taylor::<M>::STATES).filter(|_| P::PRESENT) {
            let segment = self.integrator.segment(Taylor::<M>::state_of(id, number), now);
            probe.tell(|observer| {
                if has_stepped {
                    observer.step(now, segment.state);
                }
                observer.segment(&segment);
            });
        }
    }

    /// Expands a group whose step starts now, and finds its end. Doing so again changes nothing.
    /// Returns the number of times that the right-hand sides were evaluated.
    #[inline(never)]
    fn expand(&mut self, id: GroupId) -> u64 {
        let Taylor { groups, degree, tape, expanded, probe, guesses, .. } = &mut self.integrator;
        let (kernel, group) = (&self.kernel, &mut groups.entries[id]);
        let (history, start) = (group.history(), group.start);
        let (states, rel, abs) = group.parts();
        let source = Source::<M::Group, _>::new(Within { kernel, group: id });
        let mut sheet = Sheet {
            layout: Taylor::<M>::LAYOUT,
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
        let shortest = Block([history.shortest(start)]);
        let plain = match const { Taylor::<M>::STATES + <M::Group as Tape>::Columns::LEN >= BLOCK }
        {
            true => vectors::widest(
                #[inline(always)]
                || sheet.plain_step(&source, shortest),
            ),
            false => sheet.plain_step(&source, shortest),
        };
        let step = match plain.is_sound[0] {
            true => Ok(Step {
                kind: StepKind::Series,
                span: plain.span.0[0],
                scale: sheet.scale.0[0],
                crawls: false,
            }),
            false => {
                let mut apart = sheet.reborrow();
                let step = apart.careful_step(&source, history);
                sheet.passes = apart.passes;
                step
            }
        };
        let passes = sheet.passes.0[0] as u64;
        let end = group.begin_step(*degree, step.ok());
        groups.queue.set(id.0, end);
        *expanded = id.0;
        if let Err(trouble) = step {
            self.report(id, trouble);
        }
        passes
    }

    #[cold]
    fn report(&mut self, group: GroupId, Trouble { cause, culprit, near }: Trouble) {
        let state = |number| Taylor::<M>::state_of(group, number).0;
        let subject = match culprit {
            Culprit::State(number) => (Kind::State, state(number)),
            Culprit::Unknown(number) => (Kind::Algebraic, number),
            Culprit::Signal(slot) => (Kind::Crossing, Taylor::<M>::crossing_of(group, slot).0),
        };
        self.kernel.fault.raise_with(cause, subject, near.map(state));
    }
}

/// What stays as it is during a step, for one group of a model.
struct Within<'a, M: Model> {
    kernel: &'a Kernel<M>,
    group: GroupId,
}

impl<M: Model> Within<'_, M> {
    /// The slot in the model of a slot in the group.
    #[inline(always)]
    fn slot(&self, slots: &[UnitSlot], slot: usize) -> usize {
        if M::STEPS_BY_UNIT { slots[slot].of_unit(self.group.0) } else { slot }
    }
}

impl<M: Model> Steady<M::Real> for Within<'_, M> {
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
        self.kernel.constants[ConstantId(self.slot(M::UNITS.constants, id.0))]
    }
    #[inline(always)]
    fn input(&self, id: InputId, _: usize) -> Timed<M::Real, MAX_ORDER> {
        self.kernel.inputs[InputId(self.slot(M::UNITS.inputs, id.0))]
    }
    #[inline(always)]
    fn discrete(&self, id: DiscreteId, _: usize) -> f64 {
        self.kernel.discretes[DiscreteId(self.slot(M::UNITS.discretes, id.0))]
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId, _: usize) -> f64 {
        self.kernel.crossings[CrossingId(self.slot(M::UNITS.crossings, id.0))].mode
    }
}
