//! Running the generated passes of a model, in one lane or in many.

use core::marker::PhantomData;
use core::ops::Range;

use super::system::{Entry, Passes, Request, Sides};
use crate::kernel::Input;
use crate::kernel::history::History;
use crate::math::dense::{LEAST_DEGREE, ROWS, Rows};
use crate::math::series::{OfAnyLength, Operation, RECIPROCALS};
use crate::math::vectors::{BLOCK, Block};
use crate::math::{IS_RELEASE, Scalar, UNROLLS, poly, vectors};
use crate::model::{
    AlgebraicId, Column, ConstantId, CrossingId, DiscreteId, InputId, Layout, MAX_ORDER, Model,
    Numbered, PartialId, Pass, Reduction, StateId, View, Window,
};
use crate::storage::Size;

/// With more operations than this, or in a debug build, each is a call and not a copy of its recurrence.
const MOST_INLINE: usize = 12;

/// What stays as it is during a step, in each lane.
pub(crate) trait Steady<G: Model> {
    /// Whether a pass covers only its [`window`](Self::window).
    const IS_CROPPED: bool = false;

    fn window(&self) -> Window {
        None
    }
    /// See [`Pass::total`].
    fn total(&self, _: usize) -> Option<f64> {
        None
    }
    fn data(&self) -> &G::Data;
    fn start(&self) -> f64;
    fn unit(&self, lane: usize) -> usize;
    fn constant(&self, id: ConstantId, lane: usize) -> f64;
    fn input(&self, id: InputId, lane: usize) -> Input;
    /// Those of the `delay`s, whose inputs are the last.
    fn histories(&self) -> &[History] {
        &[]
    }
    /// The recorder of the `delay` that has an input, if that is folded.
    fn folded(&self, _: InputId) -> Option<CrossingId> {
        None
    }
    fn discrete(&self, id: DiscreteId, lane: usize) -> f64;
    fn mode(&self, id: CrossingId, lane: usize, sides: Sides) -> f64;
}

/// The passes of the model `G`, with what is steady in `S`.
pub(crate) struct Source<G, S> {
    pub steady: S,
    model: PhantomData<G>,
}

impl<G: Model, S: Steady<G>> Source<G, S> {
    /// The most coefficients of one order.
    pub const CELLS: usize = G::States::MOST + G::Columns::MOST;
    /// Whether its recurrences are far shorter once their orders are constants.
    pub const IS_TINY: bool = Self::CELLS < BLOCK && UNROLLS;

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
    pub fn seed<const L: usize>(&self, tape: &mut [f64], request: &Request<L>) {
        let (width, rows) =
            (self.layout().width * L, request.orders.start..request.orders.end.min(MAX_ORDER));
        if let Some(column) = G::LAYOUT.time {
            for (k, term) in [request.time, request.scale].into_iter().enumerate() {
                if rows.contains(&k) {
                    term.store(tape, k * width + column * L);
                }
            }
        }
        let first_delayed = self.layout().unknowns.0 - self.steady.histories().len();
        if const { G::LAYOUT.has_delays } {
            seed_delays(self.steady.histories(), &mut tape[first_delayed..], width, request);
        }
        for slot in 0..first_delayed - G::LAYOUT.inputs {
            for lane in 0..L {
                let Input { start, terms } = self.steady.input(InputId(slot), lane);
                let terms = poly::shift(terms, MAX_ORDER, request.time.0[lane] - start);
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
    pub fn fill<const L: usize>(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        if request.orders.start < MAX_ORDER || G::LAYOUT.has_delays {
            self.seed(tape, request);
        }
        let Range { mut start, end } = request.orders;
        if const { Self::IS_TINY && L == 1 && !G::LAYOUT.has_delays }
            && start == 0
            && end.min(request.signals_from) >= LEAST_DEGREE
            && !request.keeps_states
        {
            self.fill_first::<LEAST_DEGREE, L>(states, tape, request);
            start = LEAST_DEGREE;
        }
        for k in start..end.min(ROWS) {
            // A folded `delay` reads its own signal, so the row is filled again once that is known.
            let mut is_final = !G::LAYOUT.has_delays;
            loop {
                self.fill_row(states, tape, request, k);
                let (Layout { width, unknowns, .. }, histories) =
                    (self.layout(), self.steady.histories());
                if is_final
                    || !fold_delays(histories, &mut tape[k * width..], unknowns.0, request, k)
                {
                    break;
                }
                is_final = true;
            }
        }
    }

    /// See [`System::values`](super::System::values).
    #[inline(always)]
    pub fn fill_values<const L: usize>(
        &self,
        probe: &mut [f64],
        row: &mut [f64],
        request: &Request<L>,
    ) {
        let request =
            &Request { orders: 0..1, signals_from: ROWS, keeps_states: false, ..*request };
        self.seed(row, request);
        let mut row = self.row(probe, row, request, 0);
        G::values(&mut row);
        G::signals(&mut row);
    }

    /// See [`System::jacobian`](super::System::jacobian).
    #[inline(always)]
    pub fn jacobian(&self, values: &[f64], tape: &[f64], request: &Request<1>, entry: Entry) {
        let point = Origin { source: self, request, values, tape, lane: 0 };
        let len = G::States::len(values.len());
        for row in 0..len {
            G::jacobian(&point, StateId(row), |column, value| {
                point.give(entry, row, column, value)
            });
        }
        G::constraints(&point, |row, column, value| point.give(entry, len + row, column, value));
    }

    /// See [`Switches::gradient`](super::system::Switches::gradient).
    #[inline(always)]
    pub fn gradient(
        &self,
        [values, tape]: [&[f64]; 2],
        request: &Request<1>,
        id: CrossingId,
        entry: &mut dyn FnMut(usize, f64),
    ) {
        let point = Origin { source: self, request, values, tape, lane: 0 };
        G::normal(&point, id, |state, weight| entry(state.0, weight.wide()));
    }

    /// Fills the first `N` rows, which are at most eight, with a copy of the code for each.
    #[inline(always)]
    pub fn fill_first<const N: usize, const L: usize>(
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
    pub fn fill_row<const L: usize>(
        &self,
        states: &mut [f64],
        tape: &mut [f64],
        request: &Request<L>,
        k: usize,
    ) {
        let mut row = self.row(states, tape, request, k);
        if k < request.signals_from {
            G::pass(&mut row);
        }
        G::signals(&mut row);
    }

    /// A pass of one order, on rows that lie apart.
    #[inline(always)]
    pub fn row_apart<'a>(
        &'a self,
        [values, terms]: [&'a [f64]; 2],
        slopes: &'a mut [f64],
        tape: &'a mut [f64],
        request: &'a Request<1>,
    ) -> impl Pass<G> {
        let (k, len, width) =
            (request.orders.start.min(ROWS - 1), G::States::len(values.len()), self.layout().width);
        Row {
            point: Origin {
                source: self,
                request,
                values: &values[..len],
                tape: &mut tape[..(k + 1) * width],
                lane: 0,
            },
            states: &terms[..len],
            slopes: &mut slopes[..len],
            k,
            width,
            factor: request.scale * RECIPROCALS[k + 1],
        }
    }

    /// See [`Equations::source`](crate::model::Equations::source).
    #[inline(always)]
    pub fn source_of(
        &self,
        [values, tape]: [&[f64]; 2],
        request: &Request<1>,
        id: StateId,
    ) -> Option<f64> {
        G::source(&Origin { source: self, request, values, tape, lane: 0 }, id)
    }

    /// See [`Equations::nearness`](crate::model::Equations::nearness).
    #[inline(always)]
    pub fn nearness_of(
        &self,
        [values, tape]: [&[f64]; 2],
        request: &Request<1>,
        id: StateId,
    ) -> Option<[f64; 2]> {
        G::nearness(&Origin { source: self, request, values, tape, lane: 0 }, id)
    }

    /// Gives the entries of one `row` of the Jacobian.
    #[inline(always)]
    pub fn jacobian_row(
        &self,
        [values, tape]: [&[f64]; 2],
        request: &Request<1>,
        row: usize,
        mut entry: impl FnMut(usize, f64),
    ) {
        G::jacobian(
            &Origin { source: self, request, values, tape, lane: 0 },
            StateId(row),
            |column, value| {
                if let Column::State(id) = column {
                    entry(id.0, value.wide());
                }
            },
        );
    }

    #[inline(always)]
    fn row<'a, const L: usize>(
        &'a self,
        states: &'a mut [f64],
        tape: &'a mut [f64],
        request: &'a Request<L>,
        k: usize,
    ) -> Row<'a, G, S, L> {
        let (len, width) =
            (G::States::len(request.tolerances.rel.len() / L) * L, self.layout().width * L);
        let (known, rest) = states.split_at_mut((k + 1) * len);
        let slopes = if L == 1 && request.keeps_states { rest.len() - len } else { 0 };
        Row {
            point: Origin {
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
        }
    }
}

/// Gives the inputs of the `delay`s, which come first on this `tape`, their series or just their values.
#[inline(never)]
fn seed_delays<const L: usize>(
    histories: &[History],
    tape: &mut [f64],
    width: usize,
    request: &Request<L>,
) {
    let (time, orders) = (request.time.0[0], request.orders.start..request.orders.end.min(ROWS));
    for (column, history) in histories.iter().enumerate() {
        if orders == (0..1) {
            tape[column] = history.shown.value(time) + history.offset;
        } else {
            let series = history.shown.series(time, request.scale.0[0]);
            orders.clone().for_each(|k| tape[k * width + column] = series.terms[k]);
        }
    }
}

/// Gives those that are folded their terms in the `row` of order `k`. Their columns `end` somewhere. Returns whether any is.
#[inline(never)]
fn fold_delays<const L: usize>(
    histories: &[History],
    row: &mut [f64],
    end: usize,
    request: &Request<L>,
    k: usize,
) -> bool {
    let folded = (end - histories.len()..).zip(histories).filter(|(_, history)| history.fold.is_on);
    folded.fold(false, |_, (column, History { fold, .. })| {
        row[column] = row[fold.column] + fold.excess.term(request.time.0[0], request.scale.0[0], k);
        true
    })
}

/// This is for lanes.
impl<G: Model, S: Steady<G>, const L: usize> Passes<L> for Source<G, S> {
    const LAYOUT: Option<Layout<'static>> = Some(G::LAYOUT);

    #[inline(always)]
    fn run(&self, states: &mut [f64], tape: &mut [f64], request: &Request<L>) {
        vectors::widest_on(
            states,
            tape,
            #[inline(always)]
            |states, tape| self.fill(states, tape, request),
        );
    }

    #[inline(always)]
    fn evaluate(&self, probe: &mut [f64], row: &mut [f64], request: &Request<L>) {
        self.run(probe, row, request);
    }
}

/// The point of expansion in one lane, as generated code sees it. `T` lends the tape.
struct Origin<'a, G, S, T, const L: usize> {
    source: &'a Source<G, S>,
    request: &'a Request<'a, L>,
    values: &'a [f64],
    tape: T,
    lane: usize,
}

impl<G: Model, S: Steady<G>> Origin<'_, G, S, &[f64], 1> {
    /// Passes on an entry of the Jacobian.
    #[inline(always)]
    fn give(&self, entry: Entry, row: usize, column: Column, value: G::Real) {
        let mut give = |column: Column, value: G::Real| match column {
            Column::State(id) => entry(row, id.0, value.wide()),
            Column::Unknown(id) => entry(row, self.values.len() + id.0, value.wide()),
            Column::Input(_) => {}
        };
        if const { G::LAYOUT.has_delays }
            && let Column::Input(id) = column
            && let Some(recorder) = self.source.steady.folded(id)
        {
            return G::signal_gradient(self, recorder, |column, weight| {
                give(column, value * weight)
            });
        }
        give(column, value);
    }
}

/// One pass, as generated code sees it. Its point has the tape up to this row.
struct Row<'a, G, S, const L: usize> {
    point: Origin<'a, G, S, &'a mut [f64], L>,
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
    fn has_rest(&self) -> bool {
        !S::IS_CROPPED || self.point.source.steady.window().is_none()
    }
    #[inline(always)]
    fn clip(&self, axis: usize, offset: isize, start: isize, end: isize) -> (isize, isize) {
        match self.point.source.steady.window() {
            _ if !S::IS_CROPPED => (start, end),
            Some(window) => {
                (start.max(window[axis][0] - offset), end.min(window[axis][1] - offset))
            }
            None => (0, 0),
        }
    }
    #[inline(always)]
    fn total(&self, number: usize) -> Option<f64> {
        self.point.source.steady.total(number)
    }
    #[inline(always)]
    fn is_first(&self) -> bool {
        self.k == 0
    }
    fn is_nudged(&self) -> bool {
        self.point.request.is_nudged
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
    fn apart(&mut self, part: impl FnOnce(&mut Self)) {
        /// As arguments of their own, the compiler knows the rows to be apart from all else.
        #[inline(never)]
        fn run<'a, G: Model, S: Steady<G>, const L: usize>(
            row: &Row<'a, G, S, L>,
            source: &'a Source<G, S>,
            tape: &'a mut [f64],
            slopes: &'a mut [f64],
            part: impl FnOnce(&mut Row<'a, G, S, L>),
        ) -> (&'a mut [f64], &'a mut [f64]) {
            let (len, width) = (G::States::len(slopes.len() / L) * L, source.layout().width * L);
            let mut row = Row {
                point: Origin { source, tape, values: &row.point.values[..len], ..row.point },
                states: &row.states[..len],
                slopes: &mut slopes[..len],
                width,
                ..*row
            };
            part(&mut row);
            (row.point.tape, row.slopes)
        }
        let (tape, slopes) =
            (core::mem::take(&mut self.point.tape), core::mem::take(&mut self.slopes));
        (self.point.tape, self.slopes) = run(self, self.point.source, tape, slopes, part);
    }
    #[inline(always)]
    fn apply<const NUMBER: usize>(&mut self, operation: &Operation) {
        let (operation, width) = (operation.in_lanes(L), self.width);
        if const { S::IS_CROPPED } {
            let (steady, k) = (&self.point.source.steady, self.k);
            for patch in
                G::grid(steady.data()).operations.iter().filter(|patch| patch.owner == NUMBER)
            {
                patch.slots(
                    steady.window(),
                    #[inline(always)]
                    |columns| match const { IS_RELEASE && G::LAYOUT.operations.len() <= MOST_INLINE } {
                        true => operation.part(columns).apply::<OfAnyLength<Numbered<G, NUMBER, L>>>(self.point.tape, width, k),
                        false => operation.part(columns).apply_apart(self.point.tape, width, k),
                    },
                );
            }
            return;
        }
        if const { IS_RELEASE && G::LAYOUT.operations.len() <= MOST_INLINE } {
            operation.apply::<Numbered<G, NUMBER, L>>(self.point.tape, width, self.k);
        } else {
            operation.apply_apart(self.point.tape, width, self.k);
        }
        if L == 1
            && self.k == 0
            && let Some(column) = self.point.request.spoiled
        {
            self.point.tape[column] = f64::NAN;
        }
        if L == 1 && self.k > 0 && self.point.request.saturates {
            operation.saturate(self.point.tape, width, self.k);
        }
    }
}

/// The methods of [`View`], given a way from `self` to a [`Origin`].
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
            constant($point.values[..G::States::len($point.values.len() / L) * L][id.0 * L + $point.lane])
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

impl<G: Model, S: Steady<G>, const L: usize> View<G> for Origin<'_, G, S, &[f64], L> {
    point_view!(|self| self);
}

#[inline(always)]
fn constant<T: Scalar, const N: usize>(value: f64) -> [T; N] {
    let mut terms = [T::ZERO; N];
    terms[0] = T::of(value);
    terms
}
