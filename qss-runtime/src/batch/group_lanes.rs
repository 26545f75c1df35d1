//! The plain steps of many units at once, in vector lanes, each on its own clock.
//!
//! The code that chooses a step is the one that a unit runs alone, with more lanes. A unit leaves its
//! lane for a step that needs care, may have a crossing or passes the end of the window. Its own engine
//! then makes that step, serves the events, and hands it back at its next plain one.

use super::units::{Batch, Tally};
use crate::integrate::groups::control::{Plain, Sheet};
use crate::integrate::groups::group::History;
use crate::integrate::groups::signals::Outlook;
use crate::integrate::groups::tape::{PROBE_ROWS, Sides, Source, Steady, TAPE_ROWS, Tolerances};
use crate::integrate::groups::{GroupEngine, GroupId, Groups, Occasion, next_reach};
use crate::kernel::{Clock, Engine, Unobserved};
use crate::math::dense::ROWS;
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, Timed, vectors};
use crate::model::{ConstantId, CrossingId, DiscreteId, InputId, MAX_ORDER, Model};
use crate::storage::{Each, Size, Zeroed, zeroed};

const LANES: usize = BLOCK;
/// With fewer units than this in the lanes and none waiting, they are quicker alone.
const FEWEST: usize = 3;
/// The most columns and states of a unit in lanes. Each takes 3 KB of the stack.
const MOST_COLUMNS: usize = 64;

type Lanes<X> = [X; LANES];

/// Whether a unit's steps can run in lanes.
pub(super) const fn suits<U: Model>() -> bool {
    U::Columns::LEN + U::States::LEN <= MOST_COLUMNS
}

/// What stays as it is while a unit is in a lane.
#[repr(align(64))]
struct Fixed<U: Model> {
    constants: Each<U::Constants, Lanes<f64>>,
    discretes: Each<U::Discretes, Lanes<f64>>,
    modes: Each<U::Crossings, Lanes<f64>>,
    /// The zero crossings whose branch is not taken.
    is_asleep: Each<U::Crossings, Lanes<bool>>,
    inputs: Each<U::Inputs, Lanes<Timed<U::Real, MAX_ORDER>>>,
    rel: Each<U::States, Lanes<f64>>,
    abs: Each<U::States, Lanes<f64>>,
    unit: Lanes<usize>,
    /// The time that no step may reach, and the number of steps that may be made.
    limit: Lanes<f64>,
    most_steps: Lanes<f64>,
    clock: Clock,
    degree: usize,
}

zeroed!([U: Model] Fixed<U> { constants, discretes, modes, is_asleep, inputs, rel, abs, unit, limit, most_steps, clock, degree });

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
    /// The steps and the evaluations made since the unit came.
    steps: Lanes<f64>,
    passes: Lanes<f64>,
}

zeroed!([U: Model] Moving<U> { states, probe, tape, start, reach, last, peaks, steps, passes });

impl<U: Model> Steady<U::Real> for &Fixed<U> {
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
    fn input(&self, id: InputId, lane: usize) -> Timed<U::Real, MAX_ORDER> {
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
pub(super) fn advance<M: Model, W: Size>(batch: &mut Batch<M, Groups<M, W>>, tally: &mut Tally) {
    let mut engines = [*batch.blank; LANES];
    let (mut fixed, mut moving) = (Fixed::<M::Unit>::ZERO, Moving::<M::Unit>::ZERO);
    (fixed.clock, fixed.degree) = (batch.blank.kernel.clock, batch.blank.integrator.degree);
    let (mut waiting, mut is_busy, mut has_stepped) =
        (0..batch.len, [false; LANES], [false; LANES]);
    let mut busy = 0;
    loop {
        for (lane, engine) in engines.iter_mut().enumerate().filter(|&(lane, _)| !has_stepped[lane])
        {
            let mut is_loaded = core::mem::take(&mut is_busy[lane]);
            if is_loaded {
                busy -= 1;
                leave(engine, lane, &mut fixed, &mut moving, tally);
            }
            while is_loaded || waiting.any(|at| batch.load(engine, at, tally.end)) {
                if !run_until_plain(engine, tally, !waiting.is_empty() || busy >= FEWEST) {
                    enter(engine, lane, &mut fixed, &mut moving, tally.end);
                    (is_busy[lane], busy) = (true, busy + 1);
                    break;
                }
                batch.store(engine, tally);
                is_loaded = false;
            }
        }
        if busy == 0 {
            return;
        }
        has_stepped = vectors::widest_on(
            &mut fixed,
            &mut moving,
            #[inline(always)]
            |fixed, moving| step(fixed, moving),
        );
    }
}

const GROUP: GroupId = GroupId(0);

/// Runs a unit until a plain step is next and it `may_enter` a lane. Returns whether it is done instead.
#[inline(never)]
fn run_until_plain<U: Model, W: Size>(
    engine: &mut GroupEngine<U, W>,
    tally: &mut Tally,
    may_enter: bool,
) -> bool {
    tally.run(engine, |engine, time, _| {
        let crossings = &engine.kernel.crossings;
        let is_quiet = |id| !crossings[id].is_awake() || crossings.has_no_plans(id, time);
        let (group, policy) = (&engine.integrator.groups[GROUP], engine.integrator.policy);
        may_enter
            && group.choice.series_ahead(policy, group.steps + 1) > 0
            && !engine.is_event_at(time)
            && group.is_plain()
            && U::LAYOUT.signals.iter().all(|signals| is_quiet(CrossingId(signals.first)))
    })
}

/// Ends the step of a unit, and puts it in a lane for the next.
fn enter<U: Model, W: Size>(
    engine: &mut GroupEngine<U, W>,
    lane: usize,
    fixed: &mut Fixed<U>,
    moving: &mut Moving<U>,
    end: f64,
) {
    fn put<X: Copy>(lanes: &mut [Lanes<X>], lane: usize, values: &[X]) {
        lanes.iter_mut().zip(values).for_each(|(lanes, &value)| lanes[lane] = value);
    }
    let (time, Engine { kernel, integrator }) = (engine.next_time(), engine);
    integrator.elapse(GROUP, time, false);
    let group = &mut integrator.groups[GROUP];
    (moving.start[lane], moving.reach[lane], moving.last[lane]) =
        (group.start, group.reach, group.last);
    fixed.most_steps[lane] = group.choice.series_ahead(integrator.policy, group.steps) as f64;
    put(moving.peaks.as_mut(), lane, group.peaks.as_ref());
    let (values, rel, abs) = group.parts();
    put(&mut moving.states.as_mut().as_flattened_mut()[..rel.len()], lane, values);
    put(fixed.rel.as_mut(), lane, rel);
    put(fixed.abs.as_mut(), lane, abs);
    put(fixed.constants.as_mut(), lane, &kernel.constants);
    put(fixed.discretes.as_mut(), lane, &kernel.discretes);
    put(fixed.inputs.as_mut(), lane, &kernel.inputs);
    for (slot, crossing) in kernel.crossings.entries.iter().enumerate() {
        (fixed.modes.as_mut()[slot][lane], fixed.is_asleep.as_mut()[slot][lane]) =
            (crossing.mode, !crossing.is_awake());
    }
    (fixed.unit[lane], fixed.limit[lane]) =
        (kernel.unit, end.lesser(kernel.crossings.queue.time()));
}

/// Takes a unit out of its lane, and has its engine begin the step that the lane has refused.
fn leave<U: Model, W: Size>(
    engine: &mut GroupEngine<U, W>,
    lane: usize,
    fixed: &mut Fixed<U>,
    moving: &mut Moving<U>,
    tally: &mut Tally,
) {
    let [steps, passes] = [&mut moving.steps, &mut moving.passes]
        .map(|count| core::mem::take(&mut count[lane]) as u64);
    let (group, stats) = (&mut engine.integrator.groups[GROUP], &mut engine.kernel.stats);
    for (number, values) in
        moving.states.as_ref().as_flattened()[..U::States::LEN].iter().enumerate()
    {
        group.set_value(number, values[lane]);
        group.peaks.as_mut()[number] = moving.peaks.as_ref()[number][lane];
    }
    (group.start, group.reach, group.last) =
        (moving.start[lane], moving.reach[lane], moving.last[lane]);
    group.steps += steps;
    stats.steps += steps;
    stats.evaluations += passes * U::States::LEN as u64;
    (engine.kernel.clock.now, fixed.limit[lane]) = (group.start, f64::NEG_INFINITY);
    engine.renew(GROUP, Occasion::Step, &mut Unobserved);
    engine.kernel.crossings.queue.settle();
    if engine.kernel.fault.stands() {
        tally.end = tally.end.lesser(engine.now());
    }
}

/// Makes the next step in each lane where it is plain. Returns which those are.
#[cfg_attr(not(debug_assertions), inline(always))]
fn step<U: Model>(fixed: &Fixed<U>, moving: &mut Moving<U>) -> Lanes<bool> {
    let (start, reach) = (Block(moving.start), Block(moving.reach));
    let history = |lane: usize| History {
        reach: reach.0[lane],
        has_jumped: false,
        follows_bridge: false,
        crawl: 0,
    };
    let (rel, abs) = (fixed.rel.as_ref().as_flattened(), fixed.abs.as_ref().as_flattened());
    let mut sheet = Sheet {
        layout: &U::LAYOUT,
        states: moving.states.as_mut().as_flattened_mut().as_flattened_mut(),
        probe: moving.probe.as_mut().as_flattened_mut().as_flattened_mut(),
        tape: moving.tape.as_mut().as_flattened_mut().as_flattened_mut(),
        guesses: &[],
        tolerances: Tolerances { rel, abs, of_unknowns: [0.0; 2] },
        largest: <U::Real as Scalar>::MAX.wide(),
        degree: fixed.degree,
        start,
        scale: Block::of(
            #[inline(always)]
            |lane| history(lane).scale(),
        ),
        max_step: fixed.clock.max_step,
        passes: Block::ZERO,
    };
    let shortest = Block::of(
        #[inline(always)]
        |lane| history(lane).shortest(start.0[lane]),
    );
    let Plain { span, mut is_sound } = sheet.plain_step(&Source::<U, _>::new(fixed), shortest);
    let end = start + span * sheet.scale;
    (0..LANES).for_each(|lane| {
        is_sound[lane] &=
            (end.0[lane] < fixed.limit[lane]) & (moving.steps[lane] < fixed.most_steps[lane])
    });
    let outlook = Outlook { tape: sheet.tape(), degree: fixed.degree, span };
    for signals in U::LAYOUT.signals {
        let (at, modes) = (signals.column * LANES, Block(fixed.modes.as_ref()[signals.first]));
        let mut stays = outlook.stays(signals, at, modes);
        if U::LAYOUT.are_signals_affine {
            let enough = outlook.span_to_edge(signals, at, modes);
            (0..LANES).for_each(|lane| stays[lane] &= enough.0[lane] >= span.0[lane]);
        }
        let is_asleep = &fixed.is_asleep.as_ref()[signals.first];
        (0..LANES).for_each(|lane| is_sound[lane] &= stays[lane] | is_asleep[lane]);
    }
    let taken = Block::<LANES>::of(
        #[inline(always)]
        |lane| if is_sound[lane] { 1.0 } else { 0.0 },
    );
    let choose = |new: Block<LANES>, old: Block<LANES>| {
        Block::<LANES>::of(
            #[inline(always)]
            |lane| if taken.0[lane] > 0.0 { new.0[lane] } else { old.0[lane] },
        )
    };
    for (at, peaks) in (0..).step_by(LANES).zip(moving.peaks.as_mut()) {
        // The defect has been taken at the same end.
        let values = match U::LAYOUT.is_affine() {
            true => sheet.states().value(at, fixed.degree, span),
            false => Block::load(sheet.probe, at),
        };
        let values = choose(values, sheet.states().term(0, at));
        values.store(sheet.states, at);
        *peaks = values.abs().greater(Block(*peaks)).0;
    }
    moving.passes = (Block(moving.passes) + sheet.passes * taken).0;
    moving.steps = (Block(moving.steps) + taken).0;
    moving.reach = choose(reach.zip(end - start, next_reach), reach).0;
    moving.last = choose(end - start, Block(moving.last)).0;
    moving.start = choose(end, start).0;
    is_sound
}
