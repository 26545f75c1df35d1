//! The integrator whose states step in *groups*, all of a group together, each by a polynomial.
//!
//! A group is the whole model, or one of its independent units. Its equations are passes over a `tape`.
//!
//! | Step | Module | Taken |
//! |---|---|---|
//! | A Taylor series | `control` | Nearly always, unless the group is stiff |
//! | The same with care | `careful`, `singular` | Near a singular point, or where the series says nothing |
//! | Rodas5P | `rosenbrock` | Where the `choice` calls for it |
//! | A series of two fields | `sliding` | While a switch is pinned |
//!
//! The zero crossings of the group are then planned along the series of their `signals`.
//!
//! Series are in a time that is scaled by about the last step, so their coefficients stay in range
//! whatever the units. The scale is a power of two, and changes no bit. All arithmetic is in `f64`.

mod branches;
mod careful;
mod choice;
pub(crate) mod control;
pub(crate) mod group;
pub(crate) mod outlook;
mod reduction;
mod renew;
mod rosenbrock;
mod signals;
mod singular;
mod sliding;
pub(crate) mod tape;

pub(crate) use choice::Policy;
pub(crate) use group::{Group, GroupId};
pub(crate) use renew::{Lane, Occasion};

use renew::Lent;
use tape::{PROBE_ROWS, TAPE_ROWS};

use crate::kernel::{
    Account, Action, Change, Dependent, Engine, Integrator, Probe, Quantizer, Shape, Usage,
};
use crate::math::Scalar;
use crate::math::dense::{LEAST_DEGREE, MAX_DEGREE, ROWS, Rows};
use crate::math::vectors::Block;
use crate::model::{
    AlgebraicId, CrossingId, FlowId, Layout, MAX_ORDER, Model, PartialId, Reduction, Signal,
    StateId, Structure, Tape,
};
use crate::storage::{Each, Size, Table, Timetable, Zeroed, owner};

/// Each degree serves down to this relative tolerance. That is about the digits wanted plus four,
/// where the cost is least. Even degrees keep the sign of a state that decays.
const DEGREES: [(usize, f64); 3] = [(LEAST_DEGREE, 5e-6), (12, 5e-10), (16, 5e-14)];
/// From this many states, an affine model takes the highest degree: a term then costs a fixed amount,
/// and a step has much else to do.
const MANY_STATES: usize = 16;

/// The integrator. `W` is one if it has room for implicit steps, else none.
pub struct Groups<M: Model, W: Size> {
    pub data: M::Data,
    pub groups: Timetable<M::Groups, GroupId, Group<M::Group>>,
    pub policy: Policy,
    /// The degree of each series from now on.
    pub degree: usize,
    /// The cost of all steps, in coefficients of a series.
    pub cost: f64,
    /// Whether an argument has ever been within its uncertainty of a singular point.
    pub has_been_singular: bool,
    /// The tape of the last expansion, and the group that it was of.
    tape: Each<<M::Group as Tape>::Columns, [f64; TAPE_ROWS]>,
    expanded: usize,
    /// The states and slopes of a probe.
    probe: Each<<M::Group as Structure>::States, [f64; PROBE_ROWS]>,
    /// The algebraic unknowns at the start of the step, or when they last had a solution.
    guesses: Table<M::Algebraics, AlgebraicId, f64>,
    reductions: reduction::Reductions<M::Partials>,
    /// How many steps each state has limited, going by a sample. Units go by their steps alone.
    limited: Each<<M::Group as Structure>::States, u64>,
    /// For a unit: who expands it, why it last awaited that, and the roots that its lane has found.
    pub lane: Lane,
    pub occasion: Occasion,
    pub(crate) roots: Each<<M::Unit as Structure>::Crossings, outlook::Sought>,
    implicit: Each<W, rosenbrock::Workspace<M::Group>>,
    sliding: Each<<M::Group as Tape>::IfSliding, sliding::Workspace<M::Group>>,
}

owner!([M: Model, W: Size] Groups<M, W> {
    data, groups, policy, degree, cost, has_been_singular, tape, expanded, probe, guesses, reductions, limited, lane, occasion,
    roots, implicit, sliding,
});

pub(crate) type GroupEngine<M, W> = Engine<M, Groups<M, W>>;

impl<M: Model, W: Size> Groups<M, W> {
    /// What kinds of things are on the tape. [`Groups::layout`] says where.
    pub const LAYOUT: &'static Layout<'static> = &<M::Group as Tape>::LAYOUT;
    /// The most states in a group.
    pub const MOST_STATES: usize = <M::Group as Structure>::States::MOST;

    #[inline(always)]
    pub fn layout(&self) -> Layout<'_> {
        M::Group::layout(&self.data)
    }

    /// The number of states in a group.
    #[inline(always)]
    pub fn states(&self) -> usize {
        self.limited.as_ref().len()
    }

    /// The group of a state, or of a flow, and its number there. Those of units lie array by array.
    #[inline(always)]
    fn locate(&self, mut slot: usize) -> (GroupId, usize) {
        let (groups, mut number) = (self.groups.entries.len().max(1), 0);
        if M::Groups::IS_FIXED {
            return (GroupId(slot % groups), slot / groups);
        }
        // A unit has few states, and this is quicker than a division.
        while slot >= groups {
            (slot, number) = (slot - groups, number + 1);
        }
        (GroupId(slot), number)
    }

    /// The state with a number in a group.
    #[inline(always)]
    fn state_of(&self, group: GroupId, number: usize) -> StateId {
        StateId(number * self.groups.entries.len() + group.0)
    }

    #[inline(always)]
    fn tape(&self) -> Rows<'_> {
        Rows { data: self.tape.as_ref().as_flattened(), width: self.tape.as_ref().len() }
    }

    /// Moves the start of a group's step up to `now`, for a jump or another step.
    #[inline(always)]
    pub fn elapse(&mut self, id: GroupId, now: f64, keeps_slopes: bool) {
        if self.groups[id].start == now {
            return;
        }
        for unknown in (0..self.layout().unknowns.1).map(AlgebraicId) {
            self.guesses[unknown] = self.guess_at(unknown, now);
        }
        self.groups[id].elapse(now, keeps_slopes);
    }

    /// Ends the step of a group now, for a use of its rows. It is renewed at the next restart.
    fn interrupt(&mut self, id: GroupId, now: f64) {
        self.elapse(id, now, true);
        self.groups[id].kind = group::StepKind::Pending;
        self.groups.stale.insert(id.0);
    }

    /// Puts a coefficient on the tape.
    #[cfg(feature = "std")]
    #[inline(always)]
    pub fn set_term(&mut self, k: usize, column: usize, term: f64) {
        self.tape.as_mut().as_flattened_mut()[k * <M::Group as Tape>::Columns::MOST + column] =
            term;
    }

    /// Notes that the tape may be of another step than the present one of its group.
    #[inline(always)]
    pub fn forget_tape(&mut self) {
        self.expanded = self.groups.entries.len();
    }

    fn guess_at(&self, id: AlgebraicId, time: f64) -> f64 {
        let (group, (first, len)) = (&self.groups[GroupId(0)], self.layout().unknowns);
        if id.0 >= len || !group.kind.has_series() {
            return self.guesses[id];
        }
        self.tape().value(first + id.0, group.degree, Block([group.scaled(time)])).0[0]
    }
}

impl<M: Model, W: Size> Integrator<M> for Groups<M, W> {
    // Signals that read states are followed on the tape, so only an input needs more than its slope.
    const DEGREE: usize = if M::Inputs::MOST > 0 { MAX_ORDER } else { 1 };
    const REPLAYED: usize = ROWS;
    const PINS: bool = <M::Group as Tape>::IfSliding::MOST > 0;

    #[inline(always)]
    fn x(&self, id: StateId, time: f64) -> [M::Real; MAX_ORDER + 1] {
        let (group, number) = self.locate(id.0);
        let (value, slope) = self.groups[group].line(number, time);
        [M::Real::of(value), M::Real::of(slope), Zeroed::ZERO, Zeroed::ZERO]
    }

    fn shape(&self, id: StateId, time: f64) -> Shape<M::Real> {
        let (group, number) = self.locate(id.0);
        let scaled = self.groups[group].polynomial(number, time);
        Shape::Dense { x: scaled.unscaled().map(M::Real::of), scaled }
    }

    #[inline(always)]
    fn tolerance(&self, id: StateId) -> M::Real {
        let (group, number) = self.locate(id.0);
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
        self.groups[self.locate(id.0).0].steps
    }

    #[inline(always)]
    fn next_time(&self) -> f64 {
        self.groups.queue.time()
    }

    #[inline(always)]
    fn learn(&mut self, data: &M::Data) {
        self.data.assign(data);
    }

    #[inline]
    fn set_tolerance(&mut self, id: StateId, quantizer: Quantizer<M::Real>) {
        let (group, number) = self.locate(id.0);
        self.groups[group].set_tolerance(number, quantizer.rel.wide(), quantizer.abs.wide());
        let is_cheap = Self::LAYOUT.is_affine() && self.states() >= MANY_STATES;
        let enough = DEGREES.iter().find(|&&(_, least)| !is_cheap && quantizer.relative() >= least);
        self.degree = self.degree.max(enough.map_or(MAX_DEGREE, |&(degree, _)| degree));
    }

    #[inline]
    fn jump(&mut self, id: StateId, value: M::Real, now: f64) {
        let (group, number) = self.locate(id.0);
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
            Dependent::State(StateId(slot)) | Dependent::Flow(FlowId(slot)) => self.locate(slot).0,
            Dependent::Partial(id)
                if self.reductions.invalidate(M::reductions(&self.data), id, change) =>
            {
                return;
            }
            Dependent::Partial(_) | Dependent::Block(_) => GroupId(0),
            Dependent::Signal(id) => match self.signal_of(id) {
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
    fn settle_reductions(engine: &mut GroupEngine<M, W>) {
        if const { M::Partials::MOST > 0 } {
            engine.form_reductions();
        }
    }

    #[inline]
    fn restart<P: Probe<M::Real>>(engine: &mut GroupEngine<M, W>, probe: &mut P) {
        while let Some(id) = engine.integrator.groups.stale.pop().map(GroupId) {
            engine.renew(id, Occasion::Jump, probe);
        }
        if const { M::Crossings::MOST > 0 } && !engine.awaits_lane() {
            engine.plan_stale(probe);
        }
        engine.integrator.groups.queue.settle();
    }

    #[inline(always)]
    fn step<P: Probe<M::Real>>(engine: &mut GroupEngine<M, W>, probe: &mut P) -> Action {
        let id = GroupId(engine.integrator.groups.queue.first(engine.now()));
        engine.renew(id, Occasion::Step, probe);
        engine.integrator.groups.queue.settle();
        engine.kernel.crossings.queue.settle();
        match engine.integrator.states() {
            0 => Action::Solve(AlgebraicId(0)),
            _ => Action::Step(engine.integrator.state_of(id, 0)),
        }
    }

    #[inline(always)]
    fn confirms(engine: &mut GroupEngine<M, W>, id: CrossingId) -> bool {
        if const { W::MOST > 0 } { engine.heads_over(id) } else { true }
    }

    #[inline(always)]
    fn pins(engine: &mut GroupEngine<M, W>, id: CrossingId) -> bool {
        engine.try_to_pin(id)
    }

    #[inline(always)]
    fn joins(engine: &mut GroupEngine<M, W>, id: CrossingId, signal: &Signal) -> bool {
        engine.kernel.clock.has_started
            && sliding::is_near_edge(signal, engine.now())
            && engine.try_to_join(id)
    }

    #[inline(always)]
    fn release(engine: &mut GroupEngine<M, W>, id: CrossingId) {
        if const { Self::PINS } {
            engine.unpin(id);
        }
    }

    fn usage(&self, id: StateId) -> Usage {
        let (group, number) = self.locate(id.0);
        let group = &self.groups[group];
        let steps = match M::STEPS_BY_UNIT {
            true if number == group.roughest() => group.steps,
            true => 0,
            false => self.limited.as_ref()[number],
        };
        let abs = group.setting(number)[1];
        Usage { steps, abs, has_risen: Usage::is_resolved(group.peaks.as_ref()[number], abs) }
    }

    fn account(&self, account: &mut Account) {
        for group in self.groups.entries.iter() {
            // The step under way is not among the steps yet.
            let implicit = group.implicit_steps.min(group.steps);
            account.series += group.steps - implicit;
            account.implicit += implicit;
            account.sliding += group.sliding_steps.min(group.steps);
        }
        let is_sparse =
            |workspace: &rosenbrock::Workspace<_>| workspace.form() == rosenbrock::Form::Sparse;
        account.lacks_sparse = !cfg!(feature = "sparse")
            && self.implicit.as_ref().iter().any(is_sparse)
            && self.groups[GroupId(0)].choice.is_held;
    }

    fn blame(&self, action: Action) -> Action {
        let Action::Step(first) = action else { return action };
        let id = self.locate(first.0).0;
        Action::Step(self.state_of(id, self.groups[id].roughest()))
    }
}
