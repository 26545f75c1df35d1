//! A model as a [`System`]. With its `passes`, this is all that it compiles for groups.

use core::cell::Cell;
use core::ops::Range;

use super::control::Workspace;
use super::passes::{Source, Steady};
use super::system::{
    Entry, Field, PROBE_ROWS, Passes, Request, Sides, Switches, System, TAPE_ROWS, Tolerances,
};
use super::tiles::{Among, Board, Rows, Survey, Tiled};
use crate::engine::Compiled;
use crate::integrate::seed::{RESOLVED, is_near};
use crate::kernel::history::History;
use crate::kernel::{Dependent, Frame, Input};
use crate::math::dense::{BRIEF_DEGREE, LEAST_DEGREE, ROWS};
use crate::math::solve::Failure;
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, UNROLLS, vectors};
use crate::model::{
    AlgebraicId, BlockId, ConstantId, CrossingId, DiscreteId, FlowId, Grid, InputId, Layout,
    MAX_ORDER, Model, PartialId, Pattern, Readers, StateId, Structure, Tape, Tree, UnitSlot,
    Window,
};
use crate::storage::{Size, Zeroed};

/// A row of a Jacobian whose entries add up to less than this share of them, as those of diffusion do, amplifies nothing.
const NEUTRAL: f64 = 1e-9;

impl<M: Model> Compiled<M> {
    /// Whether it is a unit, or a model whose units are its groups.
    pub const IS_DIVIDED: bool = M::STEPS_BY_UNIT || M::UNITS.count == 1;
    /// Whether lanes may expand its series.
    pub const HAS_LANES: bool = Self::IS_DIVIDED && M::UNITS.are_independent;

    /// Whether it has its own copy of a plain step. A model in which nothing can jump has no brief steps, and its
    /// others are long beside a call.
    const HAS_OWN_STEPS: bool = M::Crossings::MOST + M::Discretes::MOST + M::Inputs::MOST > 0
        && Source::<M::Group, Within<M>>::IS_TINY
        && !Self::HAS_LANES
        && M::Algebraics::MOST + M::Delays::MOST == 0;

    /// [`Workspace::plain_step`] at one of the two lowest degrees, with all sizes as constants.
    #[inline(always)]
    fn own_step<const IS_BRIEF: bool>(
        &self,
        frame: &Frame,
        workspace: &mut Workspace<1>,
        shortest: f64,
    ) -> f64 {
        let len = <M::Group as Structure>::States::MOST;
        let Tolerances { rel, abs, of_unknowns } = workspace.tolerances;
        let mut fixed = Workspace {
            layout: &<M::Group as Tape>::LAYOUT,
            states: &mut workspace.states[..(ROWS + 1) * len],
            probe: &mut workspace.probe[..PROBE_ROWS * len],
            tape: &mut workspace.tape[..TAPE_ROWS * <M::Group as Tape>::Columns::MOST],
            tolerances: Tolerances { rel: &rel[..len], abs: &abs[..len], of_unknowns },
            largest: <M::Real as Scalar>::MAX.wide(),
            degree: if IS_BRIEF { BRIEF_DEGREE } else { LEAST_DEGREE },
            saturates: false,
            ..*workspace
        };
        let span = fixed.plain_step(&Tiny::<M, IS_BRIEF>(self, frame), Block([shortest]));
        workspace.passes = fixed.passes;
        span.0[0]
    }

    /// Its passes. The compiler sees the length of each table that is fixed, and leaves no tests in their loops.
    #[inline(always)]
    fn source<'a>(&'a self, frame: &Frame<'a>) -> Source<M::Group, Within<'a, M>> {
        let frame = Frame {
            constants: fitted::<M::Constants, _>(frame.constants),
            inputs: fitted::<M::Inputs, _>(frame.inputs),
            discretes: fitted::<M::Discretes, _>(frame.discretes),
            crossings: fitted::<M::Crossings, _>(frame.crossings),
            histories: fitted::<M::Delays, _>(frame.histories),
            ..*frame
        };
        Source::new(Within { data: &self.data, frame, window: None, totals: &[] })
    }

    /// Runs `fill` on its passes, in vectors if there is enough to fill them.
    #[inline(always)]
    fn run_passes(
        &self,
        frame: &Frame,
        [states, tape]: [&mut [f64]; 2],
        fill: impl FnOnce(Source<M::Group, Within<M>>, &mut [f64], &mut [f64]),
    ) {
        if const { Source::<M::Group, Within<M>>::CELLS >= BLOCK } {
            vectors::widest_on(
                states,
                tape,
                #[inline(always)]
                |states, tape| fill(self.source(frame), states, tape),
            );
        } else {
            fill(self.source(frame), states, tape);
        }
    }
}

impl<M: Model> System for Compiled<M> {
    #[inline(never)]
    fn series(&self, frame: &Frame, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        self.run_passes(
            frame,
            [states, tape],
            #[inline(always)]
            |source, states, tape| source.fill(states, tape, request),
        );
    }

    #[inline]
    fn values(&self, frame: &Frame, probe: &mut [f64], row: &mut [f64], request: &Request<1>) {
        if const { !(UNROLLS || M::Group::HAS_VALUES) || M::Delays::MOST > 0 } || request.is_whole {
            return System::series(self, frame, probe, row, request);
        }
        self.run_passes(
            frame,
            [probe, row],
            #[inline(always)]
            |source, probe, row| source.fill_values(probe, row, request),
        );
    }

    #[inline]
    fn plain_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64 {
        if const { Self::HAS_OWN_STEPS } && workspace.degree == LEAST_DEGREE {
            return self.own_step::<false>(frame, workspace, shortest);
        }
        workspace.plain_step_of(&Field { system: self, frame: *frame }, shortest)
    }

    #[inline(always)]
    fn brief_step(&self, frame: &Frame, workspace: &mut Workspace<1>, shortest: f64) -> f64 {
        if const { Self::HAS_OWN_STEPS } {
            return self.own_step::<true>(frame, workspace, shortest);
        }
        self.plain_step(frame, workspace, shortest)
    }

    fn pattern(&self) -> Option<Pattern<'_>> {
        Some(M::Group::pattern(&self.data))
    }

    fn jacobian(
        &self,
        frame: &Frame,
        values: &[f64],
        tape: &[f64],
        request: &Request<1>,
        entry: Entry,
    ) {
        self.source(frame).jacobian(values, tape, request, entry);
    }

    fn has_turned(&self) -> bool {
        M::Group::has_turned(&self.data)
    }

    fn failure(&self) -> Option<Failure> {
        M::Group::failure(&self.data)
    }

    fn tiled(&self) -> Option<&dyn Tiled> {
        if const { M::IfTiled::MOST > 0 } { Some(self) } else { None }
    }

    fn switches(&self) -> Option<&dyn Switches> {
        if const { Self::SLIDES } { Some(self) } else { None }
    }
}

impl<M: Model> Switches for Compiled<M> {
    fn readers(
        &self,
        frame: &Frame,
        of: Dependent,
        sides: Sides,
        reader: &mut dyn FnMut(Dependent),
    ) {
        let readers = &mut Teller {
            within: Within::<M> { data: &self.data, frame: *frame, window: None, totals: &[] },
            sides,
            reader,
        };
        match of {
            Dependent::Signal(id) => M::Group::readers_of_mode(readers, id),
            Dependent::Flow(id) => M::Group::readers_of_flow(readers, id),
            Dependent::Block(BlockId::SPARSE) => {
                let unknowns = (0..M::Group::layout(&self.data).constraints()).map(AlgebraicId);
                unknowns.for_each(|id| M::Group::readers_of_unknown(readers, id));
            }
            Dependent::Block(id) => M::Group::readers_of_block(readers, id),
            Dependent::Partial(id) => {
                if let Some(tree) = Tree::holding(M::Group::reductions(&self.data), id.0) {
                    M::Group::readers_of_reduction(readers, PartialId(tree.root));
                }
            }
            Dependent::State(_) => {}
        }
    }

    fn gradient(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        slot: usize,
        entry: &mut dyn FnMut(usize, f64),
    ) {
        self.source(frame).gradient(point, request, CrossingId(slot), entry);
    }
}

impl<M: Model> Tiled for Compiled<M> {
    fn grid(&self) -> Grid<'_> {
        M::grid(&self.data)
    }

    fn ties(&self, survey: &mut Survey) {
        M::ties(&self.data, survey);
    }

    fn pass(
        &self,
        frame: &Frame,
        Rows { values, terms, slopes, tape }: Rows,
        request: &Request<1>,
        board: &Board,
        windows: usize,
    ) {
        vectors::widest_on(
            slopes,
            tape,
            #[inline(always)]
            |slopes, tape| {
                let Within { data, frame, .. } = self.source(frame).steady;
                let mut source = Source::<M::Group, _>::new(Within::<M, true> {
                    data,
                    frame,
                    window: None,
                    totals: board.sums,
                });
                if request.orders.start < MAX_ORDER {
                    source.seed(tape, request);
                }
                for window in board.windows(Among::Active).take(windows) {
                    source.steady.window = window;
                    let mut row = source.row_apart([values, terms], slopes, tape, request);
                    if request.orders.start < request.signals_from {
                        M::Group::pass(&mut row);
                    }
                    M::Group::signals(&mut row);
                }
            },
        );
    }

    fn sum(
        &self,
        frame: &Frame,
        rows: &mut Rows,
        request: &Request<1>,
        number: usize,
        window: Window,
    ) -> f64 {
        let Within { data, frame, .. } = self.source(frame).steady;
        let source =
            Source::<M::Group, _>::new(Within::<M, true> { data, frame, window, totals: &[] });
        M::Group::sum(
            &mut source.row_apart([rows.values, rows.terms], rows.slopes, rows.tape, request),
            number,
        )
    }

    fn watchers(&self, frame: &Frame, states: Range<usize>, reader: &mut dyn FnMut(Dependent)) {
        if const { M::Partials::MOST > 0 } {
            let within = Within::<M> { data: &self.data, frame: *frame, window: None, totals: &[] };
            let mut teller = Teller { within, sides: Sides::NEAR, reader };
            states.for_each(|at| M::Group::readers_of_x(&mut teller, StateId(at)));
        }
    }

    fn amplifies(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        mut states: Range<usize>,
    ) -> bool {
        let source = self.source(frame);
        states.any(|row| {
            let [mut own, mut others] = [0.0; 2];
            source.jacobian_row(point, request, row, |column, entry| match column == row {
                true => own += entry,
                false => others += entry.abs(),
            });
            !(own + others <= NEUTRAL * others)
        })
    }

    fn source_of(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        id: StateId,
    ) -> Option<f64> {
        self.source(frame).source_of(point, request, id)
    }

    fn is_near_rest(
        &self,
        frame: &Frame,
        point: [&[f64]; 2],
        request: &Request<1>,
        states: Range<usize>,
    ) -> bool {
        let source = self.source(frame);
        states
            .filter_map(|at| source.nearness_of(point, request, StateId(at)))
            .any(|nearness| is_near(nearness, 1.0 / RESOLVED, true))
    }

    fn readers(&self, frame: &Frame, id: FlowId, reader: &mut dyn FnMut(Dependent)) {
        let within = Within::<M> { data: &self.data, frame: *frame, window: None, totals: &[] };
        M::Group::readers_of_flow(&mut Teller { within, sides: Sides::NEAR, reader }, id);
    }
}

/// Passes on the readers that generated code tells of.
struct Teller<'a, M: Model> {
    within: Within<'a, M>,
    sides: Sides<'a>,
    reader: &'a mut dyn FnMut(Dependent),
}

impl<M: Model> Readers<M::Group> for Teller<'_, M> {
    fn data(&self) -> &M::Data {
        self.within.data
    }
    fn unit(&self) -> usize {
        self.within.frame.unit
    }
    fn mode(&self, id: CrossingId) -> f64 {
        self.within.mode(id, 0, self.sides)
    }
    fn state(&mut self, id: StateId) {
        (self.reader)(Dependent::State(id));
    }
    fn block(&mut self, id: BlockId) {
        (self.reader)(Dependent::Block(id));
    }
    fn partial(&mut self, id: PartialId) {
        (self.reader)(Dependent::Partial(id));
    }
    fn flow(&mut self, id: FlowId) {
        (self.reader)(Dependent::Flow(id));
    }
    fn crossing(&mut self, id: CrossingId) {
        (self.reader)(Dependent::Signal(id));
    }
}

/// A table whose length the compiler sees, if that is fixed.
#[inline(always)]
fn fitted<S: Size, X>(table: &[X]) -> &[X] {
    &table[..S::len(table.len())]
}

/// What stays as it is during a step, for one group of the model `M`.
struct Within<'a, M: Model, const IS_CROPPED: bool = false> {
    data: &'a M::Data,
    frame: Frame<'a>,
    /// What a pass covers, if it is cropped, and the sums over all cells.
    window: Window,
    totals: &'a [Cell<f64>],
}

impl<M: Model, const IS_CROPPED: bool> Within<'_, M, IS_CROPPED> {
    /// The slot in the model of a slot in the group, given where all of its kind lie.
    #[inline(always)]
    fn slot(&self, slots: &[UnitSlot], slot: usize) -> usize {
        if M::STEPS_BY_UNIT { slots[slot].of_unit(self.frame.unit) } else { slot }
    }
}

impl<M: Model, const IS_CROPPED: bool> Steady<M::Group> for Within<'_, M, IS_CROPPED> {
    const IS_CROPPED: bool = IS_CROPPED;

    #[inline(always)]
    fn window(&self) -> Window {
        self.window
    }
    #[inline(always)]
    fn total(&self, number: usize) -> Option<f64> {
        IS_CROPPED.then(|| self.totals[number].get())
    }
    #[inline(always)]
    fn data(&self) -> &M::Data {
        self.data
    }
    #[inline(always)]
    fn start(&self) -> f64 {
        self.frame.run.clock.start
    }
    #[inline(always)]
    fn unit(&self, _: usize) -> usize {
        self.frame.unit
    }
    #[inline(always)]
    fn constant(&self, id: ConstantId, _: usize) -> f64 {
        fitted::<M::Constants, _>(self.frame.constants)
            [self.slot(M::units(self.data).constants, id.0)]
    }
    #[inline(always)]
    fn input(&self, id: InputId, _: usize) -> Input {
        // All inputs are put on the tape, and an array of them that no unit reads may be empty.
        let slot = self.slot(M::units(self.data).inputs, id.0);
        self.frame.inputs.get(slot).copied().unwrap_or(Zeroed::ZERO)
    }
    #[inline(always)]
    fn histories(&self) -> &[History] {
        self.frame.histories
    }
    fn folded(&self, id: InputId) -> Option<CrossingId> {
        let (Frame { crossings, histories, .. }, back) =
            (self.frame, self.frame.inputs.len() - id.0);
        histories[histories.len().checked_sub(back)?]
            .fold
            .is_on
            .then(|| CrossingId(crossings.len() - back))
    }
    #[inline(always)]
    fn discrete(&self, id: DiscreteId, _: usize) -> f64 {
        self.frame.discretes[self.slot(M::units(self.data).discretes, id.0)]
    }
    #[inline(always)]
    fn mode(&self, id: CrossingId, _: usize, sides: Sides) -> f64 {
        let crossing = &self.frame.crossings[self.slot(M::units(self.data).crossings, id.0)];
        Compiled::<M>::mode(crossing, sides.of(crossing.surface()))
    }
}

/// The passes of a tiny model, with a copy of their code in the caller for each order of a brief step.
/// They can only be expanded from the start, or evaluated.
struct Tiny<'a, M: Model, const IS_BRIEF: bool>(&'a Compiled<M>, &'a Frame<'a>);

impl<M: Model, const IS_BRIEF: bool> Passes<1> for Tiny<'_, M, IS_BRIEF> {
    const LAYOUT: Option<Layout<'static>> = Some(M::Group::LAYOUT);

    #[inline(always)]
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<1>) {
        if const { !IS_BRIEF } {
            return System::series(self.0, self.1, states, tape, request);
        }
        let source = self.0.source(self.1);
        source.seed(tape, request);
        source.fill_first::<BRIEF_DEGREE, 1>(states, tape, request);
        if const { M::Group::LAYOUT.reads_top() } {
            source.fill_row(states, tape, request, BRIEF_DEGREE);
        }
    }

    #[inline(always)]
    fn evaluate(&self, probe: &mut [f64], row: &mut [f64], request: &Request<1>) {
        System::values(self.0, self.1, probe, row, request);
    }
}
