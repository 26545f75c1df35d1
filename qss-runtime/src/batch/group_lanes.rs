//! The series of many units at once, in vector lanes, each on its own clock.
//!
//! Each unit has an engine, which runs until it needs a series and then enters its lane. The code that
//! expands those, chooses their steps and finds their roots is the one that a unit runs alone, with more
//! lanes. The engine then takes the result, and serves the events. Steps in which nothing can happen are
//! made without it.

use super::units::{Batch, Tally};
use crate::engine::Engine;
use crate::integrate::groups::control::Workspace;
use crate::integrate::groups::group::{Past, Phase, Step, next_reach};
use crate::integrate::groups::passes::{Source, Steady};
use crate::integrate::groups::signal_series::{SignalSeries, Sought};
use crate::integrate::groups::system::{END_ROW, PROBE_ROWS, Sides, TAPE_ROWS, Tolerances};
use crate::integrate::groups::{Family, GroupEngine, GroupId, Groups, Occasion, Renewer};
use crate::kernel::{Accuracy, Clock, Input, instant};
use crate::math::dense::{LEAST_DEGREE, MAX_DEGREE, ROWS, Root, unrolled};
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, Stair, UNROLLS, vectors};
use crate::model::{ConstantId, CrossingId, DiscreteId, InputId, Model};
use crate::storage::{Each, Size, Zeroed, owner};

const LANES: usize = BLOCK;
/// With fewer units than this in the lanes and none waiting, they are quicker alone.
const FEWEST: usize = 3;
/// The most columns and states of a unit in lanes. Each takes 3 KB of the stack.
const MOST_COLUMNS: usize = 64;

type Lanes<X> = [X; LANES];

/// Whether a unit's steps can run in lanes.
pub(super) const fn suits<U: Model>() -> bool {
    U::Columns::MOST + U::States::MOST <= MOST_COLUMNS
}

/// What stays as it is while a unit is in a lane.
#[repr(align(64))]
struct Fixed<U: Model> {
    constants: Each<U::Constants, Lanes<f64>>,
    discretes: Each<U::Discretes, Lanes<f64>>,
    modes: Each<U::Crossings, Lanes<f64>>,
    /// One for a zero crossing whose branch is taken, else zero.
    awake: Each<U::Crossings, Lanes<f64>>,
    inputs: Each<U::Inputs, Lanes<Input>>,
    rel: Each<U::States, Lanes<f64>>,
    abs: Each<U::States, Lanes<f64>>,
    unit: Lanes<usize>,
    /// One if the step begins with a jump, else zero.
    jumps: Lanes<f64>,
    /// The time that no step may reach without the engine, and the number of steps that may.
    limit: Lanes<f64>,
    most_steps: Lanes<f64>,
    clock: Clock,
    data: U::Data,
    degree: usize,
}

owner!([U: Model] Fixed<U> { constants, discretes, modes, awake, inputs, rel, abs, unit, jumps, limit, most_steps, clock, data, degree });

/// What changes from step to step.
#[repr(align(64))]
struct Moving<U: Model> {
    states: Each<U::States, [Lanes<f64>; ROWS + 1]>,
    probe: Each<U::States, [Lanes<f64>; PROBE_ROWS]>,
    tape: Each<U::Columns, [Lanes<f64>; TAPE_ROWS]>,
    start: Lanes<f64>,
    reach: Lanes<f64>,
    last: Lanes<f64>,
    peaks: Each<U::States, Lanes<f64>>,
    /// The steps and the evaluations made without the engine.
    steps: Lanes<f64>,
    passes: Lanes<f64>,
    /// The step that is left to the engine, as [`Workspace::plain_step`] gives it.
    span: Lanes<f64>,
    scale: Lanes<f64>,
    /// The root of each signal, in the lanes where `sought` is not zero.
    roots: Each<U::Crossings, Root<LANES>>,
    sought: Each<U::Crossings, Lanes<f64>>,
}

owner!([U: Model] Moving<U> { states, probe, tape, start, reach, last, peaks, steps, passes, span, scale, roots, sought });

impl<U: Model> Steady<U> for &Fixed<U> {
    #[inline(always)]
    fn data(&self) -> &U::Data {
        &self.data
    }
    #[inline(always)]
    fn start(&self) -> f64 {
        self.clock.start
    }
    #[inline(always)]
    fn unit(&self, lane: usize) -> usize {
        self.unit[lane]
    }
    #[inline(always)]
    fn constant(&self, id: ConstantId, lane: usize) -> f64 {
        self.constants.as_ref()[id.0][lane]
    }
    #[inline(always)]
    fn input(&self, id: InputId, lane: usize) -> Input {
        self.inputs.as_ref()[id.0][lane]
    }
    #[inline(always)]
    fn discrete(&self, id: DiscreteId, lane: usize) -> f64 {
        self.discretes.as_ref()[id.0][lane]
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId, lane: usize, _: Sides) -> f64 {
        self.modes.as_ref()[id.0][lane]
    }
}

/// Advances all the units of a batch.
#[inline(never)]
pub(super) fn advance<M: Model, F: Family>(batch: &mut Batch<M, Groups<M, F>>, tally: &mut Tally) {
    let mut engines: Lanes<_> = core::array::from_fn(|_| batch.blank.duplicate());
    let (mut fixed, mut moving) = (Fixed::<M::Unit>::ZERO, Moving::<M::Unit>::ZERO);
    (fixed.clock, fixed.degree) =
        (batch.blank.kernel.run.clock, batch.blank.integrator.common.degree);
    fixed.data.assign(batch.blank.kernel.data());
    // A lane has a unit if that has an occasion for a series.
    let (mut waiting, mut occasions, mut taken) =
        (0..batch.len, [None; LANES], Block::<LANES>::ZERO);
    let (mut busy, mut roots) = (0, Roots::<M::Unit>::ZERO);
    loop {
        for (lane, engine) in
            engines.iter_mut().enumerate().filter(|&(lane, _)| taken.0[lane] == 0.0)
        {
            let mut expansion = occasions[lane].take().map(|occasion| {
                busy -= 1;
                Expansion {
                    occasion,
                    step: leave(engine, lane, &moving, &mut roots),
                    roots: roots.as_ref(),
                }
            });
            fixed.limit[lane] = f64::NEG_INFINITY;
            while expansion.is_some() || waiting.any(|at| batch.load(engine, at, tally.end)) {
                let may_enter = !waiting.is_empty() || busy >= FEWEST;
                occasions[lane] = run_until_series(engine, expansion.take(), tally, may_enter);
                if let Some(occasion) = occasions[lane] {
                    enter(engine, (lane, occasion), &mut fixed, &mut moving, tally.end);
                    busy += 1;
                    break;
                }
                batch.store(engine, tally);
            }
        }
        if busy == 0 {
            return;
        }
        taken = step_on_this_cpu(&mut fixed, &mut moving);
    }
}

#[inline(never)]
fn step_on_this_cpu<U: Model>(fixed: &mut Fixed<U>, moving: &mut Moving<U>) -> Block<LANES> {
    vectors::widest_on(
        fixed,
        moving,
        #[inline(always)]
        |fixed, moving| match fixed.degree {
            LEAST_DEGREE if const { UNROLLS } => step(fixed, moving, LEAST_DEGREE),
            degree => step(fixed, moving, degree.clamp(LEAST_DEGREE, MAX_DEGREE)),
        },
    )
}

const GROUP: GroupId = GroupId(0);

type Roots<U> = Each<<U as crate::model::Structure>::Crossings, Sought>;

/// What a lane has made of the series that a unit needed. With no `step` it needs care, which the unit takes itself.
struct Expansion<'a> {
    occasion: Occasion,
    step: Option<Step>,
    roots: &'a [Sought],
}

/// Runs a unit on from an `expansion`, if it has had one, to the end of the window. If it `may_enter` a lane, it stops
/// where it needs a series, and gives the occasion of that.
#[inline(always)]
fn run_until_series<U: Model, F: Family>(
    engine: &mut GroupEngine<U, F>,
    expansion: Option<Expansion>,
    tally: &mut Tally,
    may_enter: bool,
) -> Option<Occasion> {
    match expansion {
        Some(Expansion { occasion, step: None, .. }) => renew_alone(engine, occasion),
        Some(Expansion { occasion, step, roots }) => {
            engine.take_series(GROUP, occasion, (engine.integrator.common.degree, step), roots);
        }
        None => {}
    }
    loop {
        let occasion =
            match if engine.kernel.rounds.is_over() { engine.next_renewal() } else { None } {
                Some((_, occasion)) => occasion,
                None => {
                    engine.kernel.crossings.queue.settle();
                    tally.note_failure(&engine.kernel.run);
                    let time = engine.next_time();
                    if time >= tally.end {
                        return None;
                    }
                    let is_event = engine.is_event_at(time);
                    engine.kernel.run.clock.now = time;
                    if is_event {
                        serve_event(engine);
                        continue;
                    }
                    Occasion::Step
                }
            };
        if !engine.renew_without_series(GROUP, occasion) {
            if may_enter {
                engine.kernel.crossings.queue.settle();
                return Some(occasion);
            }
            renew_alone(engine, occasion);
        }
    }
}

#[inline(never)]
fn serve_event<U: Model, F: Family>(engine: &mut GroupEngine<U, F>) {
    instant::event_transition(engine);
}

#[inline(never)]
fn renew_alone<U: Model, F: Family>(engine: &mut GroupEngine<U, F>, occasion: Occasion) {
    engine.renew_by_series(GROUP, occasion);
}

/// Puts a unit that needs a series in a lane.
#[inline(always)]
fn enter<U: Model, F: Family>(
    Engine { kernel, integrator }: &GroupEngine<U, F>,
    (lane, occasion): (usize, Occasion),
    fixed: &mut Fixed<U>,
    moving: &mut Moving<U>,
    end: f64,
) {
    #[inline(always)]
    fn put<X: Copy>(lanes: &mut [Lanes<X>], lane: usize, values: &[X]) {
        for at in 0..lanes.len().min(values.len()) {
            lanes[at][lane] = values[at];
        }
    }
    (moving.steps[lane], moving.passes[lane]) = (0.0, 0.0);
    let (group, crossings) = (integrator.group(GROUP), &kernel.crossings);
    let (start, past) = (group.progress.start, group.progress.past);
    (moving.start[lane], moving.reach[lane]) = (start, past.reach);
    (fixed.unit[lane], fixed.jumps[lane]) = (kernel.run.unit, f64::from(past.has_jumped));
    let is_quiet = |id| !crossings[id].is_awake() || crossings.has_no_plans(id, start);
    if occasion == Occasion::Step
        && !past.has_jumped
        && past.phase != Phase::Bridge
        && past.stalls.is_empty()
        && U::LAYOUT.signals.iter().all(|signals| is_quiet(CrossingId(signals.first)))
    {
        // The step after the last of these must be a series too.
        fixed.most_steps[lane] =
            group.progress.choice.series_ahead(F::POLICY, group.progress.counts.steps + 1) as f64;
        fixed.limit[lane] = end.lesser(crossings.queue.time());
        put(moving.peaks.as_mut(), lane, group.peaks());
    }
    let [rel, abs] = group.settings();
    put(moving.states.as_mut().as_flattened_mut(), lane, group.row(0));
    put(fixed.rel.as_mut(), lane, rel);
    put(fixed.abs.as_mut(), lane, abs);
    put(fixed.constants.as_mut(), lane, &kernel.constants);
    put(fixed.discretes.as_mut(), lane, &kernel.discretes);
    put(fixed.inputs.as_mut(), lane, &kernel.inputs);
    for (slot, crossing) in crossings.entries.iter().enumerate() {
        (fixed.modes.as_mut()[slot][lane], fixed.awake.as_mut()[slot][lane]) =
            (crossing.mode, f64::from(crossing.is_awake()));
    }
}

/// Gives an engine the steps that its lane has made. If that has a next one, the engine gets its series too.
#[inline(never)]
fn leave<U: Model, F: Family>(
    Engine { kernel, integrator }: &mut GroupEngine<U, F>,
    lane: usize,
    moving: &Moving<U>,
    roots: &mut Roots<U>,
) -> Option<Step> {
    let (degree, states) = (integrator.common.degree, moving.states.as_ref().as_flattened());
    let (mut group, tape) = (integrator.group_mut(GROUP), moving.tape.as_ref().as_flattened());
    let [steps, passes] = [&moving.steps, &moving.passes].map(|count| count[lane] as i64 as u64);
    kernel.run.stats.evaluations += passes * U::States::MOST as u64;
    if steps > 0 {
        for (number, peaks) in moving.peaks.as_ref().iter().enumerate() {
            (group.row_mut(0)[number], group.peaks_mut()[number]) =
                (states[number][lane], peaks[lane]);
        }
        let progress = &mut *group.progress;
        (progress.start, progress.past.reach, progress.past.length) =
            (moving.start[lane], moving.reach[lane], moving.last[lane]);
        progress.past.phase = Phase::Series;
        progress.counts.steps += steps;
        kernel.run.stats.steps += steps;
        kernel.run.clock.now = progress.start;
    }
    if !(moving.span[lane] > 0.0) {
        return None;
    }
    unrolled!(degree => for k in 0..degree.min(MAX_DEGREE) + 1 {
        let mut group = integrator.group_mut(GROUP);
        for number in 0..U::States::MOST {
            group.row_mut(k)[number] = states[k * U::States::MOST + number][lane];
        }
        for at in U::LAYOUT.signals.iter().map(|signals| k * U::Columns::MOST + signals.column) {
            integrator.tape.as_mut().as_flattened_mut()[at] = tape[at][lane];
        }
    });
    for signals in U::LAYOUT.signals {
        let (slot, at) = (signals.first, END_ROW * U::Columns::MOST + signals.column);
        if !signals.is_affine {
            integrator.tape.as_mut().as_flattened_mut()[at] = tape[at][lane];
        }
        roots.as_mut()[slot] = Sought {
            root: moving.roots.as_ref()[slot].lane(lane),
            is_sought: moving.sought.as_ref()[slot][lane] > 0.0,
        };
    }
    Some(Step::series(moving.span[lane], moving.scale[lane]))
}

/// Expands the series in each lane, and makes the steps that need no engine. Returns one where it has.
#[cfg_attr(not(debug_assertions), inline(always))]
fn step<U: Model>(fixed: &Fixed<U>, moving: &mut Moving<U>, degree: usize) -> Block<LANES> {
    let (start, reach, one) = (Block(moving.start), Block(moving.reach), Block::<LANES>::all(1.0));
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
    let span = workspace.plain_step(&Source::<U, _>::new(fixed), shortest);
    let end = start + span * workspace.scale;
    let mut taken = one.only(|lane| {
        (span.0[lane] > 0.0)
            & (end.0[lane] < fixed.limit[lane])
            & (moving.steps[lane] < fixed.most_steps[lane])
    });
    let along = SignalSeries { tape: workspace.tape(), degree, span };
    for signals in U::LAYOUT.signals {
        let (slot, at) = (signals.first, signals.column * LANES);
        let (modes, awake) = (Block(fixed.modes.as_ref()[slot]), Block(fixed.awake.as_ref()[slot]));
        let may_leave = along.may_leave(signals, at, modes) * awake;
        taken = taken.only(|lane| may_leave.0[lane] == 0.0);
        if U::LAYOUT.are_signals_affine && taken.exceeds(0.0) {
            let enough = along.span_to_edge(signals, at, modes);
            taken = taken.only(|lane| (enough.0[lane] >= span.0[lane]) | (awake.0[lane] == 0.0));
        }
        let sought = may_leave.only(|lane| {
            signals.is_affine & (signals.stair != Stair::Knots) & (span.0[lane] > 0.0)
        });
        moving.sought.as_mut()[slot] = sought.0;
        if sought.exceeds(0.0) {
            moving.roots.as_mut()[slot] = along.root(signals, at, modes, sought);
        }
    }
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
