//! The series of many units at once, in vector lanes, each on its own clock.
//!
//! The code that expands them, chooses their steps and finds their roots is the one that a unit runs alone, with more lanes.
//! So the bits are the same. A unit *enters* a lane when it needs a series, and *leaves* with that and a [`Lane`], along which
//! its zero crossings are planned. Steps in which nothing can happen may be made without leaving.

mod crossings;
pub mod plain;

use super::control::Workspace;
use super::group::{GroupMut, GroupRef, Past, Phase, Step, next_reach};
use super::passes::{Source, Steady};
use super::renew::{Occasion, Renewer};
use super::signal_series::{Lane, SignalSeries};
use super::system::{PROBE_ROWS, Sides, TAPE_ROWS, Tolerances};
use super::{Family, GroupEngine, GroupId, signals};
use crate::engine::Tables;
use crate::kernel::{Accuracy, Clock, Gap, Input, Run};
use crate::math::dense::{LEAST_DEGREE, MAX_DEGREE, ROWS, Rows, unrolled};
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, UNROLLS, vectors};
use crate::model::{ConstantId, CrossingId, DiscreteId, InputId, Model, UnitSlot};
use crate::storage::{Each, Size, Zeroed, owner};

pub const LANES: usize = BLOCK;
/// With fewer units than this, they are quicker alone.
pub const FEWEST: usize = 3;
/// The most columns and states of a unit in lanes. Each takes 3 KB of the stack.
const MOST_COLUMNS: usize = 64;

type Row<X = f64> = [X; LANES];

/// Whether a unit's steps can run in lanes.
pub const fn suits<U: Model>() -> bool {
    U::Columns::MOST.saturating_add(U::States::MOST) <= MOST_COLUMNS
}

/// The lanes of units of the model `U`.
pub struct Lanes<U: Model> {
    fixed: Fixed<U>,
    moving: Moving<U>,
}

owner!([U: Model] Lanes<U> { fixed, moving });

/// What stays as it is while a unit is in a lane.
#[repr(align(64))]
struct Fixed<U: Model> {
    constants: Each<U::Constants, Row>,
    discretes: Each<U::Discretes, Row>,
    modes: Each<U::Crossings, Row>,
    /// One for a zero crossing whose branch is taken, else zero. Likewise for one that is on an edge, whose next root is not sought.
    awake: Each<U::Crossings, Row>,
    on_edge: Each<U::Crossings, Row>,
    inputs: Each<U::Inputs, Row<Input>>,
    rel: Each<U::States, Row>,
    abs: Each<U::States, Row>,
    unit: Row<usize>,
    /// One if the step begins with a jump, else zero.
    jumps: Row,
    /// The time that no step may reach without leaving, and the number of steps that may.
    limit: Row,
    most_steps: Row,
    clock: Clock,
    degree: usize,
}

owner!([U: Model] Fixed<U> { constants, discretes, modes, awake, on_edge, inputs, rel, abs, unit, jumps, limit, most_steps, clock, degree });

/// What changes from step to step.
#[repr(align(64))]
struct Moving<U: Model> {
    states: Each<U::States, [Row; ROWS + 1]>,
    probe: Each<U::States, [Row; PROBE_ROWS]>,
    tape: Each<U::Columns, [Row; TAPE_ROWS]>,
    start: Row,
    reach: Row,
    last: Row,
    peaks: Each<U::States, Row>,
    /// The steps and the evaluations made without leaving.
    steps: Row,
    passes: Row,
    /// The step that a unit leaves with, as [`Workspace::plain_step`] gives it.
    span: Row,
    scale: Row,
    found: crossings::Found<U>,
}

owner!([U: Model] Moving<U> { states, probe, tape, start, reach, last, peaks, steps, passes, span, scale, found });

impl<U: Model> Steady<U> for (&Fixed<U>, &U::Data) {
    #[inline(always)]
    fn data(&self) -> &U::Data {
        self.1
    }
    #[inline(always)]
    fn start(&self) -> f64 {
        self.0.clock.start
    }
    #[inline(always)]
    fn unit(&self, lane: usize) -> usize {
        self.0.unit[lane]
    }
    #[inline(always)]
    fn constant(&self, id: ConstantId, lane: usize) -> f64 {
        self.0.constants.as_ref()[id.0][lane]
    }
    #[inline(always)]
    fn input(&self, id: InputId, lane: usize) -> Input {
        self.0.inputs.as_ref()[id.0][lane]
    }
    #[inline(always)]
    fn discrete(&self, id: DiscreteId, lane: usize) -> f64 {
        self.0.discretes.as_ref()[id.0][lane]
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId, lane: usize, _: Sides) -> f64 {
        self.0.modes.as_ref()[id.0][lane]
    }
}

/// Puts some `values` in a lane of as many rows.
#[inline(always)]
fn put(rows: &mut [Row], lane: usize, values: &[f64]) {
    for at in 0..rows.len().min(values.len()) {
        rows[at][lane] = values[at];
    }
}

/// Gives each row with what a `unit` has in its slot of a `table`. An array that no unit reads may be empty.
#[inline(always)]
fn gather<X, Y: Copy>(
    rows: &mut [X],
    (table, slots): (&[Y], &[UnitSlot]),
    unit: usize,
    mut put: impl FnMut(&mut X, &Y),
) {
    for at in 0..rows.len() {
        if let Some(value) = table.get(slots[at].of_unit(unit)) {
            put(&mut rows[at], value);
        }
    }
}

impl<U: Model> Lanes<U> {
    /// Gets them ready for the series of a `run`, which are of some `degree`.
    #[inline(always)]
    pub fn prepare(&mut self, run: &Run, degree: usize) {
        (self.fixed.clock, self.fixed.degree) = (run.clock, degree);
        self.fixed.limit = [f64::NEG_INFINITY; LANES];
    }

    /// Gives a lane what no event of its unit changes. That is the group `id` of a `kernel`.
    #[inline(always)]
    pub fn assign<M: Model>(
        &mut self,
        lane: usize,
        kernel: &Tables<M>,
        (id, group): (GroupId, &GroupRef),
    ) {
        let (fixed, units, [rel, abs]) =
            (&mut self.fixed, M::units(kernel.data()), group.settings());
        fixed.unit[lane] = kernel.run.unit + id.0;
        put(fixed.rel.as_mut(), lane, rel);
        put(fixed.abs.as_mut(), lane, abs);
        gather(
            fixed.constants.as_mut(),
            (&kernel.constants, units.constants),
            id.0,
            |row, &value| row[lane] = value,
        );
        gather(fixed.inputs.as_mut(), (&kernel.inputs, units.inputs), id.0, |row, &input| {
            row[lane] = input
        });
    }

    /// Gives it the rest, for a series from the start of the group's step.
    #[inline(always)]
    pub fn enter<M: Model>(
        &mut self,
        lane: usize,
        kernel: &Tables<M>,
        (id, group): (GroupId, &GroupRef),
    ) {
        let (Self { fixed, moving }, units) = (self, M::units(kernel.data()));
        let (start, past) = (group.progress.start, &group.progress.past);
        (moving.steps[lane], moving.passes[lane]) = (0.0, 0.0);
        (moving.start[lane], moving.reach[lane]) = (start, past.reach);
        fixed.jumps[lane] = f64::from(past.has_jumped);
        put(moving.states.as_mut().as_flattened_mut(), lane, group.row(0));
        gather(
            fixed.discretes.as_mut(),
            (&kernel.discretes, units.discretes),
            id.0,
            |row, &value| row[lane] = value,
        );
        let crossings = &kernel.crossings.entries;
        gather(fixed.modes.as_mut(), (crossings, units.crossings), id.0, |row, crossing| {
            row[lane] = crossing.mode
        });
        for signals in U::LAYOUT.signals {
            let (slot, crossing) = (
                signals.first,
                &crossings[CrossingId(units.crossings[signals.first].of_unit(id.0))],
            );
            fixed.awake.as_mut()[slot][lane] = f64::from(crossing.is_awake());
            fixed.on_edge.as_mut()[slot][lane] = f64::from(crossing.age(start) == 0.0);
        }
    }

    /// Lets the unit in a lane make at most so many `steps` without leaving, all of which end before a time `limit`.
    #[inline(always)]
    pub fn allow_steps(&mut self, lane: usize, group: &GroupRef, steps: u64, limit: f64) {
        (self.fixed.most_steps[lane], self.fixed.limit[lane]) = (steps as f64, limit);
        put(self.moving.peaks.as_mut(), lane, group.peaks());
    }

    /// Gives a group the steps that its lane has made, and counts them in its `run`. If the lane has a next one, the group gets
    /// its series too. If not, that needs care.
    #[inline(always)]
    pub fn leave(
        &mut self,
        lane: usize,
        run: &mut Run,
        group: &mut GroupMut,
    ) -> Option<(Step, Lane<'_>)> {
        let Self { fixed, moving } = self;
        let (degree, states) = (fixed.degree, moving.states.as_ref().as_flattened());
        fixed.limit[lane] = f64::NEG_INFINITY;
        run.stats.evaluations += moving.passes[lane] as i64 as u64 * U::States::MOST as u64;
        if moving.steps[lane] > 0.0 {
            for (number, peaks) in moving.peaks.as_ref().iter().enumerate() {
                (group.row_mut(0)[number], group.peaks_mut()[number]) =
                    (states[number][lane], peaks[lane]);
            }
            let (progress, steps) = (&mut *group.progress, moving.steps[lane] as i64 as u64);
            (progress.start, progress.past.reach, progress.past.length) =
                (moving.start[lane], moving.reach[lane], moving.last[lane]);
            progress.past.phase = Phase::Series;
            progress.counts.steps += steps;
            run.stats.steps += steps;
            run.clock.now = progress.start;
        }
        if !(moving.span[lane] > 0.0) {
            return None;
        }
        unrolled!(degree => for k in 1..degree.min(MAX_DEGREE) + 1 {
            for number in 0..U::States::MOST {
                group.row_mut(k)[number] = states[k * U::States::MOST + number][lane];
            }
        });
        let found = Lane {
            tape: Rows {
                data: moving.tape.as_ref().as_flattened().as_flattened(),
                width: U::Columns::MOST * LANES,
            },
            lane: lane % LANES,
            enough: moving.found.enough[lane],
            leaves: moving.found.leaves.as_ref(),
            root: &moving.found.root,
            rooted: moving.found.rooted[lane] - 1.0,
        };
        Some((Step::series(moving.span[lane], moving.scale[lane]), found))
    }

    /// Expands the series in each lane, and makes the steps that are allowed. Returns one where it has.
    #[inline(never)]
    pub fn step(&mut self, data: &U::Data) -> Block<LANES> {
        vectors::widest_on(
            &mut self.fixed,
            &mut self.moving,
            #[inline(always)]
            |fixed, moving| match fixed.degree {
                LEAST_DEGREE if const { UNROLLS } => step(fixed, data, moving, LEAST_DEGREE),
                degree => step(fixed, data, moving, degree.clamp(LEAST_DEGREE, MAX_DEGREE)),
            },
        )
    }
}

/// The second half of a renewal, with what a lane has `found`. Where that is nothing, the series need care.
#[inline(always)]
pub fn take_from_lane<M: Model, F: Family>(
    engine: &mut GroupEngine<M, F>,
    id: GroupId,
    occasion: Occasion,
    found: Option<&(Step, Lane)>,
) {
    #[inline(never)]
    fn expand_alone(renewer: &mut impl Renewer, id: GroupId, occasion: Occasion) {
        renewer.renew_by_series(id, occasion);
    }
    #[inline(never)]
    fn plan_any(renewer: &mut impl Renewer, id: GroupId, lane: &Lane) {
        signals::plan_signals(renewer, id, Some(lane));
    }
    let Some((step, lane)) = found else { return expand_alone(engine, id, occasion) };
    let degree = engine.integrator.common.degree;
    engine.parts().0.begin_series(id, occasion, (degree, Some(*step)));
    engine.parts().0.shorten(id, lane.enough);
    engine.integrator.forget_tape();
    if !(const { plain::suits::<M::Group>() } && plain::plan(engine, id, step.scale, lane)) {
        plan_any(engine, id, lane);
    }
}

/// Renews the units that an instant has spoiled, so many at a time as there are lanes.
#[inline(never)]
pub(super) fn renew_stale<M: Model, F: Family>(engine: &mut GroupEngine<M, F>) {
    let mut lanes = Lanes::<M::Group>::fresh();
    lanes.prepare(&engine.kernel.run, engine.integrator.common.degree);
    while !engine.integrator.groups.stale.is_empty() {
        let (mut units, mut len) = ([GroupId(0); LANES], 0);
        while len < LANES
            && let Some(id) = engine.integrator.groups.stale.pop().map(GroupId)
        {
            if !engine.renew_without_series(id, Occasion::Jump) {
                let group = engine.integrator.group(id);
                lanes.assign(len, &engine.kernel, (id, &group));
                lanes.enter(len, &engine.kernel, (id, &group));
                (units[len], len) = (id, len + 1);
            }
        }
        lanes.step(engine.kernel.data());
        for (lane, &id) in units[..len].iter().enumerate() {
            let found =
                lanes.leave(lane, &mut engine.kernel.run, &mut engine.integrator.group_mut(id));
            take_from_lane(engine, id, Occasion::Jump, found.as_ref());
        }
    }
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn step<U: Model>(
    fixed: &Fixed<U>,
    data: &U::Data,
    moving: &mut Moving<U>,
    degree: usize,
) -> Block<LANES> {
    let (start, reach) = (Block(moving.start), Block(moving.reach));
    let past = |lane: usize| Past {
        reach: reach.0[lane],
        has_jumped: fixed.jumps[lane] > 0.0,
        ..Past::ZERO
    };
    let (rel, abs) = (fixed.rel.as_ref().as_flattened(), fixed.abs.as_ref().as_flattened());
    let mut workspace = Workspace {
        saturates: false,
        layout: &U::LAYOUT,
        states: moving.states.as_mut().as_flattened_mut().as_flattened_mut(),
        probe: moving.probe.as_mut().as_flattened_mut().as_flattened_mut(),
        tape: moving.tape.as_mut().as_flattened_mut().as_flattened_mut(),
        guesses: &[],
        tolerances: Tolerances { rel, abs, of_unknowns: &Accuracy::ZERO },
        largest: <U::Real as Scalar>::MAX.wide(),
        degree,
        start,
        scale: Block::of(
            #[inline(always)]
            |lane| past(lane).scale(),
        ),
        max_step: fixed.clock.max_step,
        passes: Block::ZERO,
    };
    let shortest = Block::of(
        #[inline(always)]
        |lane| past(lane).shortest(start.0[lane]),
    );
    let span = workspace.plain_step(&Source::<U, _>::new((fixed, data)), shortest);
    let end = start + span * workspace.scale;
    let least = Block::of(
        #[inline(always)]
        |lane| Gap::Fleeting.at(start.0[lane]),
    ) / workspace.scale;
    let along = SignalSeries { tape: workspace.tape(), degree, span };
    let taken = moving.found.follow(fixed, along, least, &moving.steps).only(|lane| {
        (span.0[lane] > 0.0)
            & (end.0[lane] < fixed.limit[lane])
            & (moving.steps[lane] < fixed.most_steps[lane])
    });
    moving.passes = (Block(moving.passes) + workspace.passes.only(|lane| span.0[lane] > 0.0)).0;
    (moving.span, moving.scale) = (span.0, workspace.scale.0);
    if !taken.exceeds(0.0) {
        return taken;
    }
    let is_taken = |lane: usize| taken.0[lane] > 0.0;
    for (at, peaks) in (0..).step_by(LANES).zip(moving.peaks.as_mut()) {
        // The defect has been taken at the same end.
        let values = match U::LAYOUT.is_affine() {
            true => workspace.states().value(at, degree, span),
            false => Block::load(workspace.probe, at),
        };
        let values = values.or_else(is_taken, workspace.states().term(0, at));
        values.store(workspace.states, at);
        *peaks = values.abs().greater(Block(*peaks)).0;
    }
    moving.steps = (Block(moving.steps) + taken).0;
    moving.reach = reach.zip(end - start, next_reach).or_else(is_taken, reach).0;
    moving.last = (end - start).or_else(is_taken, Block(moving.last)).0;
    moving.start = end.or_else(is_taken, start).0;
    taken
}
