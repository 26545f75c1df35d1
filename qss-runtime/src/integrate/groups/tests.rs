//! The steppers and the phases of a group, on a system that is written by hand.

use super::control::Workspace;
use super::group::{GroupId, GroupMut, Keep, NUMBERS, Phase, Progress, Step};
use super::runge_kutta::RungeKutta;
use super::stepper::{Accepted, Point, Stepper, Wish};
use super::system::{Entry, Field, PROBE_ROWS, Request, System, TAPE_ROWS, Tolerances};
use super::taylor::Taylor;
use crate::kernel::{Accuracy, Frame, Run};
use crate::math::dense::LEAST_DEGREE;
use crate::math::series::{Function, Operation};
use crate::math::vectors::Block;
use crate::model::{Layout, Pattern};
use crate::storage::{Agenda, Empty, One, Zeroed};

const SQUARE: Operation = Operation {
    function: Function::Square,
    len: 1,
    a: 0,
    b: 0,
    result: 1,
    companion: 1,
    is_watched: true,
};
const LAYOUT: Layout = Layout { width: 2, operations: &[SQUARE], ..Layout::EMPTY };
const TOLERANCE: f64 = 1e-6;

/// `x' = -x²`, whose solution from one is `1 / (1 + t)`.
struct Decay;

impl System for Decay {
    fn series(&self, _: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        for k in request.orders.clone() {
            tape[2 * k] = states[k];
            SQUARE.apply_apart(tape, 2, k);
            states[k + 1] = -tape[2 * k + 1] * request.scale.0[0] / (k + 1) as f64;
        }
    }
    fn values(&self, frame: &Frame, probe: &mut [f64], row: &mut [f64], request: &Request<1>) {
        self.series(frame, probe, row, request);
    }
    fn plain_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64 {
        workspace.plain_step_of(&Field { system: self, frame: *frame }, shortest)
    }
    fn pattern(&self) -> Option<Pattern<'_>> {
        None
    }
    fn jacobian(&self, _: &Frame, values: &[f64], _: &[f64], _: &Request<1>, entry: Entry) {
        entry(0, 0, -2.0 * values[0]);
    }
}

/// The memory of a group with that one state.
struct Memory {
    progress: [Progress; 1],
    numbers: [f64; NUMBERS],
    probe: [f64; PROBE_ROWS],
    tape: [f64; 2 * TAPE_ROWS],
}

impl Memory {
    fn new() -> Self {
        let mut memory = Self {
            progress: Zeroed::ZERO,
            numbers: Zeroed::ZERO,
            probe: Zeroed::ZERO,
            tape: Zeroed::ZERO,
        };
        memory
            .group()
            .set_tolerance(0, &Accuracy { rel: 0.0, abs: TOLERANCE, relative: TOLERANCE });
        memory.group().set_value(0, 1.0);
        memory
    }

    fn group(&mut self) -> GroupMut<'_> {
        GroupMut::of(&mut self.progress, &mut self.numbers, 1, GroupId(0))
    }

    /// Begins the step that a stepper gives. Returns its end, and the length to try next.
    fn begin(&mut self, stepper: &mut dyn Stepper, wish: Wish) -> Option<(f64, f64)> {
        let (Progress { start, past, .. }, run, none) =
            (self.progress[0], Run::ZERO, Agenda::<Empty>::ZERO);
        let (states, rel, abs) =
            GroupMut::of(&mut self.progress, &mut self.numbers, 1, GroupId(0)).into_parts();
        let workspace = Workspace {
            layout: &LAYOUT,
            states,
            probe: &mut self.probe,
            tape: &mut self.tape,
            guesses: &[],
            tolerances: Tolerances { rel, abs, of_unknowns: &run.accuracy },
            largest: f64::MAX,
            degree: LEAST_DEGREE,
            start: Block([start]),
            scale: Block([past.scale()]),
            max_step: f64::INFINITY,
            saturates: false,
            passes: Block::ZERO,
        };
        let frame = Frame {
            run: &run,
            unit: 0,
            constants: &[],
            inputs: &[],
            discretes: &[],
            crossings: &[],
            events: &[],
            jumped: none.members(),
            histories: &[],
        };
        let mut point =
            Point { workspace, field: Field { system: &Decay, frame }, past, cost: 0.0 };
        assert!(stepper.prepare(&mut point).is_some_and(|price| price.cost > 0.0));
        let Accepted { step, next, .. } = stepper.step(&mut point, wish)?;
        let degree = point.workspace.degree;
        Some((self.group().begin_step(degree, Some(step)), next))
    }
}

fn pair() -> RungeKutta<One> {
    Zeroed::ZERO
}

/// Each step is within the tolerance all along, of the solution through its start.
fn keeps_the_contract(stepper: &mut dyn Stepper, phase: Phase, most_steps: u64) {
    let (mut memory, mut wish) = (Memory::new(), Wish { length: 0.05, ..Wish::default() });
    while memory.progress[0].start < 100.0 {
        let (start, value) = (memory.progress[0].start, memory.numbers[0]);
        let (end, next) = memory.begin(stepper, wish).unwrap();
        assert_eq!(memory.progress[0].phase, phase);
        for wait in [0.3, 0.6, 1.0].map(|share| share * (end - start)) {
            let error = memory.group().line(0, start + wait).0 - value / (1.0 + value * wait);
            assert!(error.abs() < TOLERANCE, "{error:e} at {start} + {wait}");
        }
        memory.group().elapse(end, Keep::Values, false);
        assert_eq!(memory.progress[0].phase, Phase::Open);
        wish = Wish { length: next, continues: true, ..wish };
    }
    assert!((5..most_steps).contains(&memory.progress[0].counts.steps));
}

#[test]
fn a_series_keeps_the_contract() {
    keeps_the_contract(&mut Taylor { is_brief: false }, Phase::Series, 60);
}

#[test]
fn the_explicit_pair_keeps_the_contract() {
    keeps_the_contract(&mut pair(), Phase::Sampled, 60);
}

#[test]
fn a_stepper_that_declines_leaves_the_values() {
    let (mut memory, wish) = (Memory::new(), Wish { length: 50.0, least: 40.0, ..Wish::default() });
    assert_eq!(memory.begin(&mut pair(), wish), None);
    assert_eq!((memory.numbers[0], memory.progress[0].phase), (1.0, Phase::Open));
}

#[test]
fn a_failure_stays_due_and_a_crawl_takes_a_tick() {
    let mut memory = Memory::new();
    memory.group().elapse(1.0, Keep::Values, false);
    assert_eq!(memory.group().begin_step(LEAST_DEGREE, None), 1.0);
    let crawl = Step { phase: Phase::Crawl, span: 1e-20, scale: 1.0 };
    let end = memory.group().begin_step(LEAST_DEGREE, Some(crawl));
    assert_eq!((end, memory.progress[0].shorten(1e-21)), (1_f64.next_up(), None));
    memory.group().elapse(end, Keep::Values, false);
    assert!(!memory.progress[0].past.stalls.is_empty());
}
