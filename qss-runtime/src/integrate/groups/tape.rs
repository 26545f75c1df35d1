//! Running the generated passes over a tape, in one lane or in many.

use core::marker::PhantomData;
use core::ops::Range;

use crate::kernel::Side;
use crate::kernel::history::Line;
use crate::math::dense::{BRIEF_DEGREE, LEAST_DEGREE, ROWS, Rows};
use crate::math::series::{Operation, RECIPROCALS};
use crate::math::vectors::{BLOCK, Block};
use crate::math::{Scalar, Timed, poly, vectors};
use crate::model::{
    AlgebraicId, ConstantId, CrossingId, DiscreteId, InputId, Layout, MAX_ORDER, Model, PartialId,
    Pass, Reduction, StateId, View,
};
use crate::storage::Size;

/// The rows of a tape: one for each order, and two for values at other points.
pub(crate) const TAPE_ROWS: usize = ROWS + 2;
/// The row with the values at the end of the step.
pub(crate) const END_ROW: usize = ROWS;
/// The row with the values at a point one tolerance away.
pub(super) const NUDGED_ROW: usize = ROWS + 1;
/// The rows of a probe: the states, and their slopes.
pub(crate) const PROBE_ROWS: usize = 2;
/// With more operations than this, each is a call and not a copy of its recurrence.
const MOST_INLINE: usize = 12;

/// What stays as it is during a step, in each lane.
pub(crate) trait Steady<G: Model> {
    /// Whether the Jacobian may be asked for.
    const IS_IMPLICIT: bool = false;

    fn data(&self) -> &G::Data;
    fn start(&self) -> f64;
    fn unit(&self, lane: usize) -> usize;
    fn constant(&self, id: ConstantId, lane: usize) -> f64;
    fn input(&self, id: InputId, lane: usize) -> Timed<G::Real, MAX_ORDER>;
    /// The lines of the `delay`s, whose inputs are the last.
    fn lines(&self) -> &[Line] {
        &[]
    }
    fn discrete(&self, id: DiscreteId, lane: usize) -> f64;
    fn mode(&self, id: CrossingId, lane: usize, sides: Sides) -> f64;
}

/// Where the equations are read, about the sliding surfaces.
#[derive(Clone, Copy)]
pub(crate) enum Sides {
    On,
    /// On the far side of each whose number has the value `bits` under the `mask`, and the near side of the others.
    Beside {
        mask: u32,
        bits: u32,
    },
}

impl Sides {
    pub const NEAR: Self = Self::Beside { mask: 0, bits: 1 };
    pub const FAR: Self = Self::Beside { mask: 0, bits: 0 };

    #[inline(always)]
    pub fn of(self, surface: u32) -> Side {
        match self {
            Self::On => Side::On,
            Self::Beside { mask, bits } if surface & mask == bits => Side::Far,
            Self::Beside { .. } => Side::Near,
        }
    }
}

/// The tolerance of each state in each lane, and `rel` and `abs` of the algebraic unknowns.
#[derive(Clone, Copy)]
pub(crate) struct Tolerances<'a> {
    pub rel: &'a [f64],
    pub abs: &'a [f64],
    pub of_unknowns: [f64; 2],
}

impl Tolerances<'_> {
    /// Those of the states from `at` on, which have these `values`.
    #[inline(always)]
    pub fn of_states<const B: usize>(&self, at: usize, values: Block<B>) -> Block<B> {
        (Block::load(self.rel, at) * values.abs()).greater(Block::load(self.abs, at))
    }

    #[inline(always)]
    pub fn of_unknown(&self, value: f64) -> f64 {
        (self.of_unknowns[0] * value.abs()).greater(self.of_unknowns[1])
    }

    /// The state whose last terms are the largest beside its tolerance, and that ratio.
    pub fn roughest(&self, states: Rows, degree: usize) -> (usize, f64) {
        let row = |k: usize| &states.data[k * states.width..][..states.width];
        let (values, before, last) = (row(0), row(degree - 1), row(degree));
        let (rel, abs, mut most) = (&self.rel[..states.width], &self.abs[..states.width], (0, 0.0));
        for at in 0..states.width {
            let tolerance = (rel[at] * values[at].abs()).greater(abs[at]);
            let size = ((last[at].abs() + before[at].abs()) / tolerance).lesser(f64::INFINITY);
            most = if size > most.1 { (at, size) } else { most };
        }
        most
    }
}

/// Some passes to be run.
#[derive(Clone)]
pub(crate) struct Request<'a, const L: usize> {
    pub orders: Range<usize>,
    /// From this order on, only the signals are wanted.
    pub signals_from: usize,
    pub time: Block<L>,
    pub scale: Block<L>,
    pub tolerances: Tolerances<'a>,
    /// A result that is to be NaN, to find out what reads it.
    pub spoiled: Option<usize>,
    /// Whether the states are given to all orders. Their slopes then go to their last row.
    pub keeps_states: bool,
    pub sides: Sides,
}

/// The equations of a group.
pub(crate) trait Passes<const L: usize> {
    /// Fills rows of the `tape`, and the next rows of the `states`. The rows before must be filled.
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>);
    /// The same for the order zero alone.
    #[inline(always)]
    fn evaluate(&self, probe: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        self.run(probe, tape, request);
    }
    /// Gives each entry of the Jacobian at these `values`, for which the tape has its first row.
    fn jacobian(
        &self,
        values: &[f64],
        tape: &[f64],
        request: &Request<L>,
        entry: &mut dyn FnMut(usize, usize, f64),
    ) {
        let _ = (values, tape, request, entry);
    }
}

/// Those of the model `G`, with what is steady in `S`.
pub(crate) struct Source<G, S> {
    pub steady: S,
    model: PhantomData<G>,
}

impl<G: Model, S: Steady<G>> Source<G, S> {
    /// Whether its recurrences are far shorter once their orders are constants.
    pub const IS_TINY: bool = G::States::MOST + G::Columns::MOST < BLOCK
        && cfg!(all(feature = "std", not(debug_assertions)));

    #[inline(always)]
    pub fn new(steady: S) -> Self {
        Self { steady, model: PhantomData }
    }

    #[inline(always)]
    fn layout(&self) -> Layout<'_> {
        G::layout(self.steady.data())
    }

    /// Gives the time and the inputs their series, or just their values.
    #[inline(always)]
    fn seed<const L: usize>(&self, tape: &mut [f64], request: &Request<L>) {
        let (width, rows) =
            (self.layout().width * L, request.orders.start..request.orders.end.min(MAX_ORDER));
        if let Some(column) = G::LAYOUT.time {
            for (k, term) in [request.time, request.scale].into_iter().enumerate() {
                if rows.contains(&k) {
                    term.store(tape, k * width + column * L);
                }
            }
        }
        let first_delayed = self.layout().unknowns.0 - self.steady.lines().len();
        for (column, line) in (first_delayed..).zip(self.steady.lines()) {
            let (time, orders) =
                (request.time.0[0], request.orders.start..request.orders.end.min(ROWS));
            if orders == (0..1) {
                tape[column] = line.shown.value(time);
            } else {
                let series = line.shown.series(time, request.scale.0[0]);
                orders.for_each(|k| tape[k * width + column] = series.terms[k]);
            }
        }
        for slot in 0..first_delayed - G::LAYOUT.inputs {
            for lane in 0..L {
                let Timed { start, terms } = self.steady.input(InputId(slot), lane);
                let terms =
                    poly::shift(terms.map(Scalar::wide), MAX_ORDER, request.time.0[lane] - start);
                let mut power = 1.0;
                for (k, term) in terms.iter().enumerate() {
                    if rows.contains(&k) {
                        tape[k * width + (G::LAYOUT.inputs + slot) * L + lane] = term * power;
                    }
                    power *= request.scale.0[lane];
                }
            }
        }
    }

    #[inline(always)]
    fn fill<const L: usize>(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        if request.orders.start < MAX_ORDER || G::LAYOUT.has_delays {
            self.seed(tape, request);
        }
        let Range { mut start, end } = request.orders;
        if const { Self::IS_TINY && L == 1 }
            && start == 0
            && end.min(request.signals_from) >= LEAST_DEGREE
            && !request.keeps_states
        {
            self.fill_first::<LEAST_DEGREE, L>(states, tape, request);
            start = LEAST_DEGREE;
        }
        for k in start..end.min(ROWS) {
            self.fill_row(states, tape, request, k);
        }
    }

    /// Fills the first `N` rows, which are at most eight, with a copy of the code for each.
    #[inline(always)]
    fn fill_first<const N: usize, const L: usize>(
        &self,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<L>,
    ) {
        macro_rules! rows {
            ($($k:literal)*) => {$(
                if const { $k < N } {
                    self.fill_row(states, tape, request, $k);
                }
            )*};
        }
        rows!(0 1 2 3 4 5 6 7);
    }

    #[inline(always)]
    fn fill_row<const L: usize>(
        &self,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<L>,
        k: usize,
    ) {
        let (len, width) =
            (G::States::len(request.tolerances.rel.len() / L) * L, self.layout().width * L);
        let (known, rest) = states.split_at_mut((k + 1) * len);
        let slopes = if L == 1 && request.keeps_states { rest.len() - len } else { 0 };
        let mut row = Row::<G, S, L> {
            point: Point {
                source: self,
                request,
                values: &known[..len],
                tape: &mut tape[..(k + 1) * width],
                lane: 0,
            },
            states: &known[k * len..],
            slopes: &mut rest[slopes..][..len],
            k,
            width,
            factor: request.scale * RECIPROCALS[k + 1],
        };
        if k < request.signals_from {
            G::pass(&mut row);
        }
        G::signals(&mut row);
    }

    /// The slices are arguments of their own, so that the compiler knows them to be apart.
    #[inline(never)]
    fn fill_apart<const L: usize>(
        &self,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<L>,
    ) {
        self.fill(states, tape, request);
    }
}

impl<G: Model, S: Steady<G>, const L: usize> Passes<L> for Source<G, S> {
    #[inline(always)]
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        if const { (G::States::MOST + G::Columns::MOST) * L >= BLOCK } {
            vectors::widest_on(
                states,
                tape,
                #[inline(always)]
                |states, tape| self.fill(states, tape, request),
            );
        } else {
            self.fill_apart(states, tape, request);
        }
    }

    fn jacobian(
        &self,
        values: &[f64],
        tape: &[f64],
        request: &Request<L>,
        entry: &mut dyn FnMut(usize, usize, f64),
    ) {
        if const { S::IS_IMPLICIT } {
            let point = Point { source: self, request, values, tape, lane: 0 };
            for row in 0..G::States::len(request.tolerances.rel.len()) {
                G::jacobian(&point, StateId(row), |column, value| {
                    entry(row, column.0, value.wide())
                });
            }
        }
    }
}

/// The equations of a tiny model, with a copy of their code in the caller for each order of a brief step.
/// They can only be expanded from the start to that degree, or evaluated.
pub(super) struct Brief<'a, G, S>(pub &'a Source<G, S>);

impl<G: Model, S: Steady<G>, const L: usize> Passes<L> for Brief<'_, G, S> {
    #[inline(always)]
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        self.0.seed(tape, request);
        self.0.fill_first::<BRIEF_DEGREE, L>(states, tape, request);
        if const { G::LAYOUT.reads_top() } {
            self.0.fill_row(states, tape, request, BRIEF_DEGREE);
        }
    }

    #[inline(always)]
    fn evaluate(&self, probe: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        self.0.seed(tape, request);
        self.0.fill_row(probe, tape, request, 0);
    }
}

/// The point of expansion in one lane, as generated code sees it. `T` lends the tape.
struct Point<'a, G, S, T, const L: usize> {
    source: &'a Source<G, S>,
    request: &'a Request<'a, L>,
    values: &'a [f64],
    tape: T,
    lane: usize,
}

/// One pass, as generated code sees it. Its point has the tape up to this row.
struct Row<'a, G, S, const L: usize> {
    point: Point<'a, G, S, &'a mut [f64], L>,
    /// The coefficients of the states of this order, and where those of the next go.
    states: &'a [f64],
    slopes: &'a mut [f64],
    k: usize,
    width: usize,
    /// What turns a coefficient of a right-hand side into the next one of its state.
    factor: Block<L>,
}

impl<G: Model, S: Steady<G>, const L: usize> Pass<G> for Row<'_, G, S, L> {
    const LANES: usize = L;

    #[inline(always)]
    fn enter(&mut self, lane: usize) {
        self.point.lane = lane;
    }
    #[inline(always)]
    fn is_first(&self) -> bool {
        self.k == 0
    }
    #[inline(always)]
    fn steady(&self, value: f64) -> f64 {
        if self.k == 0 { value } else { 0.0 }
    }
    #[inline(always)]
    fn state(&self, id: StateId) -> f64 {
        self.states[id.0 * L + self.point.lane]
    }
    #[inline(always)]
    fn term(&self, column: usize) -> f64 {
        let width = self.width;
        self.point.tape[self.k * width..][..width][column * L + self.point.lane]
    }
    #[inline(always)]
    fn value(&self, column: usize) -> f64 {
        self.point.tape[..self.width][column * L + self.point.lane]
    }
    #[inline(always)]
    fn order(&self) -> usize {
        self.k
    }
    fn series(&self, column: usize) -> [f64; ROWS] {
        Rows { data: self.point.tape, width: self.width }
            .polynomial(column * L + self.point.lane, self.k)
            .terms
    }
    #[inline(always)]
    fn set_term(&mut self, column: usize, term: f64) {
        let width = self.width;
        self.point.tape[self.k * width..][..width][column * L + self.point.lane] = term;
    }
    #[inline(always)]
    fn set_slope(&mut self, id: StateId, term: f64) {
        self.slopes[id.0 * L + self.point.lane] = term * self.factor.0[self.point.lane];
    }
    #[inline(always)]
    fn apply(&mut self, operation: &Operation) {
        let (operation, width) = (operation.in_lanes(L), self.width);
        match const { G::LAYOUT.operations.len() <= MOST_INLINE } {
            true => operation.apply(self.point.tape, width, self.k),
            false => operation.apply_apart(self.point.tape, width, self.k),
        }
        if L == 1
            && self.k == 0
            && let Some(column) = self.point.request.spoiled
        {
            self.point.tape[column] = f64::NAN;
        }
    }
}

/// The methods of [`View`], given a way from `self` to a [`Point`].
macro_rules! point_view {
    (|$view:ident| $point:expr) => {
        const ORDER: usize = 1;

        #[inline(always)]
        fn data(&$view) -> &G::Data {
            $point.source.steady.data()
        }
        #[inline(always)]
        fn time(&$view) -> f64 {
            $point.request.time.0[$point.lane]
        }
        #[inline(always)]
        fn start(&$view) -> f64 {
            $point.source.steady.start()
        }
        #[inline(always)]
        fn unit(&$view) -> usize {
            $point.source.steady.unit($point.lane)
        }
        #[inline(always)]
        fn constant(&$view, id: ConstantId) -> f64 {
            $point.source.steady.constant(id, $point.lane)
        }
        #[inline(always)]
        fn discrete(&$view, id: DiscreteId) -> f64 {
            $point.source.steady.discrete(id, $point.lane)
        }
        #[inline(always)]
        fn mode(&$view, id: CrossingId) -> f64 {
            $point.source.steady.mode(id, $point.lane, $point.request.sides)
        }
        // The rest is read only to solve constraints, and by the Jacobian.
        #[inline(always)]
        fn x(&$view, id: StateId) -> [G::Real; MAX_ORDER + 1] {
            constant($point.values[id.0 * L + $point.lane])
        }
        fn tolerance(&$view, id: StateId) -> G::Real {
            let at = id.0 * L + $point.lane;
            G::Real::of($point.request.tolerances.of_states(at, Block([$point.values[at]])).0[0])
        }
        fn input(&$view, id: InputId) -> [G::Real; MAX_ORDER] {
            constant($point.tape[(G::LAYOUT.inputs + id.0) * L + $point.lane])
        }
        fn unknown(&$view, id: AlgebraicId) -> [G::Real; MAX_ORDER + 1] {
            constant($point.tape[($point.source.layout().unknowns.0 + id.0) * L + $point.lane])
        }
        fn unknown_tolerance(&$view, id: AlgebraicId) -> G::Real {
            G::Real::of($point.request.tolerances.of_unknown($view.unknown(id)[0].wide()))
        }
        // A tape has its long sums written out.
        fn reduction(&$view, _: PartialId) -> Reduction {
            Reduction::default()
        }
    };
}

impl<G: Model, S: Steady<G>, const L: usize> View<G> for Row<'_, G, S, L> {
    point_view!(|self| self.point);
}

impl<G: Model, S: Steady<G>, const L: usize> View<G> for Point<'_, G, S, &[f64], L> {
    point_view!(|self| self);
}

#[inline(always)]
fn constant<T: Scalar, const N: usize>(value: f64) -> [T; N] {
    let mut terms = [T::ZERO; N];
    terms[0] = T::of(value);
    terms
}
