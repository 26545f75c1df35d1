//! The length of a step, in one lane or in many. Each rule closes a gap that the others leave.
//!
//! - **Accuracy.** The last two terms are within the tolerance (Jorba and Zou 2005).
//! - **Decay.** The terms are falling by then. That keeps a stiff mode inside the region of stability,
//!   where it dies away, and not on its border, where it would ring at the size of the tolerance.
//! - **Arguments.** No function's argument moves far, or a pulse ahead would go unseen. And none comes
//!   much closer to a singular point, beyond which a series goes on as if nothing had happened.
//! - **Branches.** No block of constraints goes over to another of its solutions.
//! - **Defect.** The slopes at the end agree with the equations there, because all known terms can
//!   vanish together, as those of `t^12` do at 0.

use core::ops::Range;

use super::group::Phase;
use super::rough;
use super::system::{END_ROW, Field, Passes, Request, Sides, TAPE_ROWS, Tolerances};
use crate::kernel::Gap;
use crate::math::dense::{ROWS, Rows};
use crate::math::series::{Function, Operation};
use crate::math::vectors::{Block, Greatest, VECTOR, in_blocks};
use crate::math::{Libm, Scalar, mixed, vectors};
use crate::model::HIGH_POWER;
use crate::model::Layout;

/// The rule of decay keeps this share of the limit of stability on the real axis, `1.3 + 0.375 p`.
const STABLE_SHARE: f64 = 0.85;
/// Last terms below this share of the tolerance have underflowed or vanished, and say nothing.
const BLIND: f64 = 1e-280;
/// An argument may move by this share of its distance from zero.
pub(super) const APPROACH: f64 = 0.75;
/// That of a function with no singular point may move by this much too, which is the width of the
/// features of `sin`, `exp` and `tanh`.
pub(super) const FEATURE: f64 = 2.0;
/// An argument that is lost in rounding next to a singular point nears nothing, and yet holds each step back. Only care finds
/// that out. So of the steps that are below this share of the time, one in two to the power of the second gets it.
const CREEPING: f64 = 1e-5;
const SPOT_CHECKS: u32 = 5;
/// A step that fails a rule is cut by the first factor, and by the second if it fails by more than
/// `FAR_OFF`. Neither is a power of two, so the ends tried do not keep meeting round numbers.
const CUTS: [f64; 2] = [0.75, 0.23];
const FAR_OFF: f64 = 256.0;
/// A step that is short for the clock is given up once its defect has cut it to this share.
const HOPELESS: f64 = 1.0 / 64.0;

impl Function {
    /// If it has features and no singular point: the share of its size by which its argument may move, where that
    /// is more than [`FEATURE`].
    #[inline(always)]
    pub(super) fn feature_share(self) -> Option<f64> {
        match self {
            Self::Sin => Some(0.0),
            Self::Exp | Self::Sinh | Self::Tanh | Self::Atan => Some(APPROACH),
            _ => None,
        }
    }
}

/// A group's polynomials and its tape, while its step is chosen. In each row, the `L` lanes of one
/// state or column lie side by side.
pub struct Workspace<'a, const L: usize> {
    pub layout: &'a Layout<'a>,
    pub states: &'a mut [f64],
    pub probe: &'a mut [f64],
    pub tape: &'a mut [f64],
    pub guesses: &'a [f64],
    pub tolerances: Tolerances<'a>,
    /// The largest value that a state can have.
    pub largest: f64,
    pub degree: usize,
    pub start: Block<L>,
    pub scale: Block<L>,
    pub max_step: f64,
    /// Whether the series of what has overflowed are made flat. That takes time, so it waits until one has.
    pub saturates: bool,
    /// The number of times that the equations have been evaluated.
    pub passes: Block<L>,
}

/// The largest coefficients of the last three orders, each over the tolerance of its variable.
pub(super) struct Tail<const L: usize> {
    sizes: [Block<L>; 3],
    /// Zero if all is finite.
    flaws: Block<L>,
}

/// The same while it is being measured.
pub(super) struct Sizes {
    sizes: [Greatest; 3],
    flaws: Greatest,
}

impl Sizes {
    pub const ZERO: Self = Self { sizes: [Greatest::ZERO; 3], flaws: Greatest::ZERO };

    /// The result, after at most `len` numbers.
    #[inline(always)]
    pub fn tail<const L: usize>(self, len: usize) -> Tail<L> {
        let Self { sizes: [a, b, c], flaws } = self;
        Tail { sizes: [a.by_lane(len), b.by_lane(len), c.by_lane(len)], flaws: flaws.by_lane(len) }
    }
}

impl<const L: usize> Tail<L> {
    #[inline(always)]
    pub fn is_finite(&self, lane: usize) -> bool {
        self.flaws.0[lane] == 0.0
    }

    #[inline(always)]
    pub fn is_blind(&self, lane: usize) -> bool {
        self.sizes[1].0[lane].greater(self.sizes[2].0[lane]) <= BLIND
    }

    /// `span` in the lanes where these terms say something, and elsewhere zero.
    #[inline(always)]
    fn if_sound(&self, span: Block<L>) -> Block<L> {
        span.only(|lane| self.is_finite(lane) & !self.is_blind(lane))
    }

    /// The span that the rule of decay allows. For `exp(-a t)`, the ratio of these terms tells `a`.
    #[inline(always)]
    fn decaying_span(&self, degree: usize) -> Block<L> {
        let p = degree as f64;
        let limit = stability_limit(degree);
        let square = self.sizes[0] / (self.sizes[2] * (p * (p - 1.0)));
        Block::of(
            #[inline(always)]
            |lane| {
                if square.0[lane] > 0.0 {
                    limit * Libm::sqrt(square.0[lane])
                } else {
                    f64::INFINITY
                }
            },
        )
    }
}

/// The longest step of a series that damps a mode, over the time constant of that.
#[inline(always)]
pub(super) fn stability_limit(degree: usize) -> f64 {
    STABLE_SHARE * (1.3 + 0.375 * degree as f64)
}

/// About `size^(-1 / n)`.
#[inline(always)]
pub(crate) fn root(size: f64, n: usize) -> f64 {
    f64::rough_exp(log_of_root(size, n))
}

#[inline(always)]
fn log_of_root(size: f64, n: usize) -> i32 {
    -(size.greater(BLIND).rough_log() >> 12) * ROOT_SHARES[n]
}

/// `4096 / n`, which takes root `n` of a rough logarithm that has lost twelve bits.
const ROOT_SHARES: [i32; ROWS] = {
    let (mut all, mut n) = ([0; ROWS], 1);
    while n < ROWS {
        all[n] = (4096 + n as i32 / 2) / n as i32;
        n += 1;
    }
    all
};

impl<'a, const L: usize> Workspace<'a, L> {
    /// The same workspace, for code that is not inlined. This one can then stay in registers.
    #[inline(always)]
    pub(super) fn reborrow(&mut self) -> Workspace<'_, L> {
        Workspace { states: self.states, probe: self.probe, tape: self.tape, ..*self }
    }

    /// The number of states, times the lanes.
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.tolerances.rel.len()
    }

    #[inline(always)]
    pub(crate) fn states(&self) -> Rows<'_> {
        Rows { data: self.states, width: self.len() }
    }

    #[inline(always)]
    pub(crate) fn tape(&self) -> Rows<'_> {
        Rows { data: self.tape, width: self.tape.len() / TAPE_ROWS }
    }

    /// The columns of the algebraic unknowns. A model with any has one lane.
    #[inline(always)]
    pub(super) fn unknowns(&self) -> Range<usize> {
        let (first, len) = self.layout.unknowns;
        first..first + len
    }

    /// Expands the series, and gives the span of a step in scaled time. That is zero in the lanes where it
    /// would be below `shortest`, or needs care.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn plain_step<P: Passes<L>>(&mut self, source: &P, shortest: Block<L>) -> Block<L> {
        self.expand(source, 0);
        let (tail, scale) = (self.tail(), self.scale);
        let long_enough =
            |span: Block<L>| span.only(|lane| span.0[lane] * scale.0[lane] >= shortest.0[lane]);
        let span = self.stable(&tail, self.accurate(&tail)).lesser(self.longest());
        let span = tail.if_sound(span);
        if const { matches!(P::LAYOUT, Some(layout) if layout.is_affine()) }
            || self.layout.is_affine()
        {
            return long_enough(self.countable(span));
        }
        let span = self.within_features(span);
        let risks = self.risks(span);
        let span = long_enough(span.only(|lane| risks.0[lane] == 0.0));
        if L == 1 && span.0[0] == 0.0 {
            return span;
        }
        long_enough(self.without_defect(source, span))
    }

    /// Whole passes of these orders, from the start of the step.
    #[inline(always)]
    pub(super) fn request(&self, orders: Range<usize>) -> Request<'a, L> {
        let Self { start: time, scale, tolerances, .. } = *self;
        Request {
            orders,
            signals_from: ROWS,
            time,
            scale,
            tolerances,
            is_whole: false,
            spoiled: None,
            is_nudged: false,
            saturates: self.saturates,
            keeps_states: false,
            sides: Sides::NEAR,
        }
    }

    /// Runs the passes from the order `first` on.
    #[inline(always)]
    pub(super) fn expand(&mut self, source: &impl Passes<L>, first: usize) {
        self.expand_orders(source, first..self.degree + usize::from(self.layout.reads_top()));
    }

    #[inline(always)]
    pub(super) fn expand_orders(&mut self, source: &impl Passes<L>, orders: Range<usize>) {
        let Layout { are_signals_affine, unknowns: (column, unknowns), .. } = *self.layout;
        if orders.start == 0 {
            self.tape[column..column + unknowns].copy_from_slice(&self.guesses[..unknowns]);
            self.passes = self.passes + 1.0;
        }
        let signals_from = if are_signals_affine && unknowns == 0 { self.degree } else { ROWS };
        let request = Request { signals_from, ..self.request(orders) };
        source.run(self.states, self.tape, &request);
    }

    /// Runs passes along the states as they are. The last leaves its slopes in the spare row.
    pub(super) fn along(&mut self, source: &impl Passes<L>, orders: Range<usize>, sides: Sides) {
        let request = Request { keeps_states: true, sides, ..self.request(orders) };
        source.run(self.states, self.tape, &request);
    }

    #[inline(always)]
    pub(super) fn spare_row(&self) -> &[f64] {
        &self.states[self.states.len() - self.len()..]
    }

    /// Evaluates the equations at the states in the probe, into its slopes and the row for the end of the step.
    #[inline(always)]
    pub(super) fn evaluate(&mut self, source: &impl Passes<L>, time: Block<L>) {
        let (request, width) = (Request { time, ..self.request(0..1) }, self.tape().width);
        source.evaluate(self.probe, &mut self.tape[END_ROW * width..], &request);
    }

    /// Evaluates the signals at the end of a step of `span`, if their series are in doubt.
    pub(super) fn note_end(&mut self, source: &impl Passes<L>, span: f64) {
        if !self.layout.are_signals_affine {
            self.evaluate_end(source, Block::all(span));
            self.passes = self.passes + 1.0;
        }
    }

    /// Puts the values of some `states` at `span` in the probe.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn probe_end(&mut self, states: Range<usize>, span: Block<L>) {
        if const { L > VECTOR } {
            for at in (states.start / VECTOR..states.end / VECTOR).map(|vector| vector * VECTOR) {
                self.states()
                    .value::<VECTOR>(at, self.degree, Block::load(&span.0, at % L))
                    .store(self.probe, at);
            }
            return;
        }
        in_blocks!(states.len(), |done, B| {
            let at = states.start + done;
            self.states().value::<B>(at, self.degree, Block::repeat(span)).store(self.probe, at);
        });
    }

    /// Evaluates the equations on the polynomials at `span`, into the row for the end of the step.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn evaluate_end(&mut self, source: &impl Passes<L>, span: Block<L>) {
        self.probe_end(0..self.len(), span);
        for column in self.unknowns() {
            let (guess, width) =
                (self.tape().value(column, self.degree, Block([span.0[0]])), self.tape().width);
            guess.store(self.tape, END_ROW * width + column);
        }
        self.evaluate(source, self.start + span * self.scale);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn tail(&self) -> Tail<L> {
        let (degree, mut all) = (self.degree, Sizes::ZERO);
        self.measure_tail(0..self.len(), &mut all);
        let Sizes { sizes, flaws } = &mut all;
        for column in self.unknowns() {
            let tape = self.tape();
            let weight =
                f64::from(!self.layout.is_rough) / self.tolerances.of_unknown(tape.data[column]);
            for (back, size) in sizes.iter_mut().rev().enumerate() {
                size.include(tape.term::<1>(degree - back, column).abs() * weight);
            }
            let all = tape.term::<1>(0, column) + tape.term(degree, column);
            flaws.include(Block([if all.0[0].finite() { 0.0 } else { 1.0 }]));
        }
        all.tail(self.len())
    }

    /// Includes some `states` in the sizes of a tail.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn measure_tail(&self, states: Range<usize>, Sizes { sizes, flaws }: &mut Sizes) {
        let (rows, degree) = (self.states(), self.degree);
        in_blocks!(states.len(), |done, B| {
            let at = states.start + done;
            let values = rows.term::<B>(0, at);
            let weights = Block::all(1.0) / self.tolerances.of_states(at, values);
            for (back, size) in sizes.iter_mut().rev().enumerate() {
                size.include(rows.term(degree - back, at).abs() * weights);
            }
            let all = values * (f64::MAX / self.largest) + rows.term(1, at) + rows.term(degree, at);
            flaws.include(Block::<B>::of(
                #[inline(always)]
                |k| if all.0[k].finite() { 0.0 } else { 1.0 },
            ));
        });
    }

    /// The span that the rule of accuracy allows.
    #[inline(always)]
    pub(super) fn accurate(&self, tail: &Tail<L>) -> Block<L> {
        let (degree, before) = (self.degree, tail.sizes[1]);
        let before =
            if L == 1 && self.layout.is_rough { before * rough::OF_LAST_BUT_ONE } else { before };
        before.zip(
            tail.sizes[2],
            #[inline(always)]
            |before, last| {
                f64::rough_exp(log_of_root(before, degree - 1).min(log_of_root(last, degree)))
            },
        )
    }

    /// `span`, or less by the rule of decay, unless that would be too short for the clock to get anywhere. It would
    /// close in on each corner of a rough block.
    #[inline(always)]
    pub(super) fn stable(&self, tail: &Tail<L>, span: Block<L>) -> Block<L> {
        if L == 1 && self.layout.is_rough {
            return span;
        }
        span.lesser(tail.decaying_span(self.degree).greater(self.ticks(Gap::Imminent)))
    }

    /// The span of `max_step`.
    #[inline(always)]
    pub(super) fn longest(&self) -> Block<L> {
        self.rate() * self.max_step
    }

    /// The span to the time that `span` is rounded to, unless it is short for the clock.
    #[inline(always)]
    pub(super) fn countable(&self, span: Block<L>) -> Block<L> {
        let rounded = (self.start + span * self.scale - self.start) * self.rate();
        let short = self.ticks(Gap::Rounding);
        rounded.or_else(|lane| span.0[lane] >= short.0[lane], span)
    }

    /// The span of a `gap` of the clock.
    #[inline(always)]
    pub(super) fn ticks(&self, gap: Gap) -> Block<L> {
        Block::of(
            #[inline(always)]
            |lane| gap.at(self.start.0[lane]),
        ) * self.rate()
    }

    /// The rate at which scaled time passes.
    #[inline(always)]
    fn rate(&self) -> Block<L> {
        Block::all(1.0) / self.scale
    }

    /// `span`, or less if an argument would move over a feature of its function.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn within_features(&self, mut span: Block<L>) -> Block<L> {
        for operation in self.layout.operations {
            if operation.function == Function::Foreign {
                span = self.within_foreign(operation.in_lanes(L), span);
            }
            let Some(share) = operation.function.feature_share() else { continue };
            let (Operation { a, len, .. }, tape) = (operation.in_lanes(L), self.tape());
            loop {
                let mut worst = Greatest::ZERO;
                in_blocks!(len, |at, B| {
                    let room =
                        (tape.term::<B>(0, a + at).abs() * share).greater(Block::all(FEATURE));
                    worst.include(tape.motion(a + at, self.degree - 1, Block::repeat(span)) / room);
                });
                let worst = worst.by_lane::<L>(len);
                if !worst.exceeds(1.0) {
                    break;
                }
                span = span.zip(worst, cut);
            }
        }
        span
    }

    /// `span`, or less if the series that Rust code has given do not hold for so long.
    fn within_foreign(&self, Operation { b, len, .. }: Operation, mut span: Block<L>) -> Block<L> {
        for at in 0..len {
            let rate = self.tape().entry(self.degree - 1, b + at);
            span.0[at % L] = (1.0 / rate).lesser(span.0[at % L]);
        }
        span
    }

    /// Not zero in the lanes where an argument may get near a singular point or a switch within `span`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn risks(&self, span: Block<L>) -> Block<L> {
        let (tape, degree, mut risks) = (self.tape(), self.degree - 1, Block::<L>::ZERO);
        for operation in self.layout.operations {
            let Operation { function, len, a, b, companion, .. } = operation.in_lanes(L);
            let mut risk = Greatest::ZERO;
            match function {
                _ if function.is_singular() && operation.is_watched => {
                    let first = operation.in_lanes(L).argument();
                    risks = risks.greater(self.spot_checks(span));
                    in_blocks!(len, |at, B| {
                        let (value, span) = (tape.term::<B>(0, first + at), Block::repeat(span));
                        let heading = Block::of(
                            #[inline(always)]
                            |k| -1_f64.copysign(value.0[k]),
                        );
                        risk.include(
                            tape.gain(first + at, degree, span, heading) - value.abs() * APPROACH,
                        );
                        // On the singular point or beyond it, the argument must be zero throughout.
                        let factor = tape.term::<B>(0, companion + at);
                        if factor.0.contains(&0.0) {
                            let size = value.abs() + tape.motion(first + at, degree, span);
                            risk.include(size.zip(
                                factor,
                                |size, factor| if factor == 0.0 { size } else { 0.0 },
                            ));
                        }
                    });
                }
                Function::Stair(stair) => {
                    for at in 0..len {
                        let (value, span) = (tape.data[a + at], Block([span.0[at % L]]));
                        let ((low, high), motion) =
                            (stair.cell(stair.mode(value)), tape.motion(a + at, degree, span).0[0]);
                        let excess = motion - (value - low).lesser(high - value);
                        risks.0[at % L] = excess.greater(risks.0[at % L]);
                    }
                }
                _ => {}
            }
            if matches!(function, Function::Peak | Function::Power) {
                in_blocks!(len, |at, B| {
                    let power = if function == Function::Peak {
                        Block::all(HIGH_POWER.into())
                    } else {
                        tape.term(0, b + at).abs()
                    };
                    if power.0.iter().any(|&power| power >= HIGH_POWER.into()) {
                        let turn = may_turn::<B>(tape, a + at, degree, Block::repeat(span));
                        risk.include(turn.zip(power, |turn, power| {
                            if power >= HIGH_POWER.into() { turn } else { 0.0 }
                        }));
                    }
                });
            }
            risks = risk.by_lane(len).greater(risks);
        }
        risks
    }

    /// One in the lanes where a step of `span` is to get care for creeping. The bits of its start choose.
    #[inline(always)]
    fn spot_checks(&self, span: Block<L>) -> Block<L> {
        Block::all(1.0).only(|lane| {
            let start = self.start.0[lane];
            span.0[lane] * self.scale.0[lane] < CREEPING * start.abs()
                && mixed(start.to_bits()).leading_zeros() >= SPOT_CHECKS
        })
    }

    /// `span` or less, so that the defect at its end is within bounds. It is zero if there is no
    /// hope of that. The probe and the tape are left with the values at that end.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn without_defect<P: Passes<L>>(
        &mut self,
        source: &P,
        mut span: Block<L>,
    ) -> Block<L> {
        let mut is_tried = Block::<L>::all(1.0);
        if const { L == 1 && P::LAYOUT.is_none() && cfg!(feature = "std") } && self.layout.is_rough
        {
            let mut apart = self.reborrow();
            let span = apart.without_misses(source, span.0[0].lesser(f64::MAX), Phase::Series);
            self.passes = apart.passes;
            return Block::all(span);
        }
        span = self.on_branches(source, span);
        let least = span.lesser(self.ticks(Gap::Rounding)) * HOPELESS;
        loop {
            span = self.countable(span);
            self.evaluate_end(source, span);
            self.passes = self.passes + is_tried;
            let mut worst = Greatest::ZERO;
            self.measure_defect(0..self.len(), span, &mut worst);
            for column in self.unknowns() {
                let is_solved = self.tape().entry(END_ROW, column).finite();
                worst.include(Block([if is_solved { 0.0 } else { f64::INFINITY }]));
            }
            if L == 1 && self.layout.has_sparse_block && source.has_turned() {
                worst.include(Block([f64::INFINITY]));
            }
            let ratio = self.defect_ratio(worst, span);
            if !ratio.exceeds(1.0) {
                return span;
            }
            let fails = |lane: usize| ratio.0[lane] > 1.0;
            is_tried = Block::all(1.0).only(fails);
            span = span.zip(ratio, cut).only(|lane| !fails(lane) | (span.0[lane] > least.0[lane]));
        }
    }

    /// Includes the defects of some `states` at the end of a `span`, over their tolerances. The probe has the slopes there.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn measure_defect(
        &self,
        states: Range<usize>,
        span: Block<L>,
        worst: &mut Greatest,
    ) {
        let rows = self.states();
        in_blocks!(states.len(), |done, B| {
            let at = states.start + done;
            let defect = Block::<B>::load(self.probe, self.len() + at)
                - rows.slope(at, self.degree, Block::repeat(span));
            let size = defect.abs() / self.tolerances.of_states(at, rows.term(0, at));
            worst.include(size.lesser(Block::all(f64::INFINITY)));
        });
    }

    /// The `worst` of those over what it may be. If the first dropped term is the tolerance, the defect is `p + 1` of them over
    /// the span.
    #[inline(always)]
    pub(super) fn defect_ratio(&self, worst: Greatest, span: Block<L>) -> Block<L> {
        worst.by_lane::<L>(self.len()) * span / (2.0 * (self.degree + 1) as f64)
    }
}

impl Workspace<'_, 1> {
    /// The time at which the step starts.
    #[inline(always)]
    pub(super) fn now(&self) -> f64 {
        self.start.0[0]
    }

    /// The tolerance of a state there.
    #[inline(always)]
    pub(super) fn tolerance(&self, at: usize) -> f64 {
        self.tolerances.of_states(at, Block([self.states[at]])).0[0]
    }

    /// [`Workspace::plain_step`], with one copy of the code for all systems.
    #[inline(never)]
    pub fn plain_step_of(&mut self, field: &Field, shortest: f64) -> f64 {
        let span = vectors::widest_on(
            self,
            &mut (),
            #[inline(always)]
            |workspace, ()| workspace.plain_step(field, Block([shortest])),
        );
        span.0[0]
    }
}

/// `span`, made shorter if it exceeds some rule by a `ratio` above one.
#[inline(always)]
pub(super) fn cut(span: f64, ratio: f64) -> f64 {
    if ratio > 1.0 { span * if ratio > FAR_OFF { CUTS[1] } else { CUTS[0] } } else { span }
}

/// Above zero where the slope of a polynomial may change its sign within `span`.
#[cfg_attr(not(debug_assertions), inline(always))]
fn may_turn<const B: usize>(rows: Rows, at: usize, degree: usize, span: Block<B>) -> Block<B> {
    let mut change = Block::ZERO;
    for k in (2..degree + 1).rev() {
        change = (change + rows.term(k, at).abs() * k as f64) * span;
    }
    change - rows.term(1, at).abs()
}
