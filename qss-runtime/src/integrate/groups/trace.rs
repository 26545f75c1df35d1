//! The tape along the quartics of a step that was made from samples: its signals, arguments and unknowns.

use super::careful::{Site, sites};
use super::control::Workspace;
use super::group::Phase;
use super::system::{END_ROW, Entry, Field, NUDGED_ROW, Passes, Request, Sides};
use crate::kernel::Gap;
use crate::math::dense::{LEAST_DEGREE, ROWS};
use crate::math::series::Function;
use crate::math::vectors::{Block, Greatest, NARROW, in_blocks};
use crate::math::{Libm, Scalar};
use crate::model::{HIGH_POWER, Layout, Signals};

/// The degree of the polynomials of such a step.
pub(super) const QUARTIC: usize = 4;
/// The series of an unknown serves as a guess while its last terms are this share of the others.
const GUESSABLE: f64 = 1.0 / 64.0;
/// A signal may be off by this share of the least distance that it keeps from an edge.
const OF_CLEARANCE: f64 = 0.25;
/// Or it may be off by this share of its motion, times the root of the relative tolerance. Missing a
/// kink by some time makes an error that goes by the square of that.
const OF_MOTION: f64 = 1.0 / 16.0;
/// An argument may move by this share of what it may in a series, whose order is far higher.
pub(super) const OF_FEATURE: f64 = 0.5;
/// What a sine, an exponential or their like costs, in coefficients of a series.
const FUNCTION: f64 = 12.0;
/// A divisor may be off by this share of itself.
pub(super) const OF_DIVISOR: f64 = 1.0 / 256.0;

impl Layout<'_> {
    /// What the functions of one evaluation cost beside their coefficients.
    pub(super) fn surcharge(&self) -> f64 {
        let is_dear = |function: Function| {
            function.feature_share().is_some() || matches!(function, Function::Ln | Function::Cbrt)
        };
        let dear = self.operations.iter().filter(|operation| is_dear(operation.function));
        FUNCTION * dear.map(|operation| operation.len).sum::<usize>() as f64
    }

    /// Whether no unknown, signal, history or function needs its series along a step.
    pub(super) fn suits_samples(&self) -> bool {
        use Function::{Foreign, ForeignPole, Orientation, Peak, Stair};
        let needs_series =
            |function| matches!(function, Foreign | ForeignPole | Stair(_) | Peak | Orientation);
        self.unknowns.1 == 0
            && self.are_signals_affine
            && !self.has_delays
            && !self.operations.iter().any(|operation| needs_series(operation.function))
    }
}

impl Workspace<'_, 1> {
    pub(super) fn jacobian(&self, source: &Field, entry: Entry) {
        source.system.jacobian(
            &source.frame,
            &self.states[..self.len()],
            self.tape,
            &self.request(0..1),
            entry,
        );
    }

    /// Whether more than affine signals must be followed along a step.
    pub(super) fn is_curved(&self) -> bool {
        !self.layout.are_signals_affine
            || !self.unknowns().is_empty()
            || self.layout.operations.iter().any(|operation| !operation.function.is_polynomial())
    }

    /// Whether there may be a signal or a divisor.
    #[inline]
    pub(super) fn has_edges(&self) -> bool {
        !self.layout.signals.is_empty() || sites(self.layout).next().is_some()
    }

    /// Fills rows of the tape along the states, as far as anything reads them.
    fn follow(&mut self, source: &Field, orders: core::ops::Range<usize>) {
        let signals_from = if self.is_curved() { ROWS } else { 1 };
        let request = Request { signals_from, keeps_states: true, ..self.request(orders) };
        source.run(self.states, self.tape, &request);
    }

    /// Puts in a `row` of the tape how far moving the states by `direction` moves each column.
    fn differentiate(&mut self, source: &Field, direction: &mut [f64], row: usize) {
        let (len, width) = (self.len(), self.tape().width);
        self.scale = Block::ZERO;
        self.states[len..2 * len].swap_with_slice(direction);
        self.follow(source, 1..2);
        self.states[len..2 * len].swap_with_slice(direction);
        self.tape.copy_within(width..2 * width, row * width);
    }

    /// Fills the tape along the quartics, and sets the degree to that of its series.
    pub(super) fn trace(&mut self, source: &Field) {
        self.degree =
            if self.is_curved() && !self.layout.is_rough { LEAST_DEGREE } else { QUARTIC };
        let len = self.len();
        self.states[(QUARTIC + 1) * len..(self.degree + 1) * len].fill(0.0);
        if self.is_curved() || !self.layout.signals.is_empty() {
            self.follow(source, 1..self.degree + 1);
        }
    }

    /// The same for a step of some `length`, which gives the error of its signals and divisors over what they may have. A
    /// steep branch or a pole can be far narrower than the tolerance. If it has any, the states have an `error`, and an
    /// error that their slopes may have would move them by the `slack`.
    #[inline(always)]
    pub(super) fn trace_with_errors(
        &mut self,
        source: &Field,
        [error, slack]: [&mut [f64]; 2],
        length: f64,
    ) -> f64 {
        let has_edges = self.has_edges();
        if has_edges {
            self.differentiate(source, error, END_ROW);
            self.differentiate(source, slack, NUDGED_ROW);
        }
        self.scale = Block([length]);
        self.trace(source);
        if has_edges { self.error_of_signals().greater(self.error_of_divisors()) } else { 0.0 }
    }

    /// What that costs.
    pub(super) fn price_of_trace(&self) -> f64 {
        let passes = if self.is_curved() { self.degree + 3 } else { usize::from(self.has_edges()) };
        (passes * (self.len() + self.layout.width)) as f64
    }

    /// Whether samples of the arguments could stand in for a trace. The first row of the tape must be filled.
    pub(super) fn may_be_sampled(&self) -> bool {
        self.layout.suits_samples() && !self.has_high_powers()
    }

    /// Whether a base has a power so high that its peaks could hide between samples.
    pub(super) fn has_high_powers(&self) -> bool {
        let powers =
            self.layout.operations.iter().filter(|operation| operation.function == Function::Power);
        powers
            .flat_map(|operation| &self.tape[operation.b..][..operation.len])
            .any(|power| power.abs() >= HIGH_POWER.into())
    }

    /// [`Workspace::trace`] for signals that are affine, from the order `first` on, and for nothing else.
    pub(super) fn trace_signals(&mut self, source: &Field, first: usize) {
        self.degree = QUARTIC;
        if !self.layout.signals.is_empty() {
            let request = Request {
                signals_from: first,
                keeps_states: true,
                ..self.request(first..QUARTIC + 1)
            };
            source.run(self.states, self.tape, &request);
        }
    }

    /// The most by which the error of a signal exceeds what it may have. The last two rows
    /// of the tape are those errors, and the errors that would not matter to any slope.
    pub(super) fn error_of_signals(&self) -> f64 {
        let (tape, mut most) = (self.tape(), Greatest::ZERO);
        let share = OF_MOTION * Libm::sqrt(self.tolerances.of_unknowns.relative);
        for &Signals { column: first, len, stair, .. } in self.layout.signals {
            in_blocks!(len, NARROW, |at, B| {
                let (column, whole) = (first + at, Block::<B>::all(1.0));
                let value = tape.term::<B>(0, column);
                let edge = if stair.is_comparison() {
                    Block::ZERO
                } else {
                    Block::of(|k| stair.nearest_edge(value.0[k]))
                };
                let (gap, heading) =
                    (edge - value, edge.zip(value, |edge, value| (edge - value).sign()));
                let clearance = gap.abs() - tape.gain(column, QUARTIC, whole, heading);
                let allowed =
                    (clearance * OF_CLEARANCE).greater(tape.motion(column, QUARTIC, whole) * share);
                most.include(
                    tape.term(END_ROW, column).abs()
                        / allowed.greater(tape.term(NUDGED_ROW, column).abs()),
                );
            });
        }
        most.of_vectors()
    }

    /// The same for a divisor.
    fn error_of_divisors(&self) -> f64 {
        let size = |row: usize, site: Site| self.tape().entry(row, site.argument).abs();
        let divisors = sites(self.layout).filter(|&site| self.is_unbounded(site));
        divisors.fold(0.0, |most, site| {
            (size(END_ROW, site) / (OF_DIVISOR * size(0, site))).greater(most)
        })
    }

    /// Whether a divisor is lost in rounding, so that only a bridge can lead on.
    pub(super) fn is_stuck_on_a_pole(&mut self, source: &Field) -> bool {
        sites(self.layout).any(|site| self.is_unbounded(site)) && {
            self.nudge(source);
            self.is_on_a_pole(source)
        }
    }

    /// The share of a step that has been traced for which its arguments and unknowns can be followed.
    pub(super) fn hold(&mut self, source: &Field) -> Option<f64> {
        if !self.is_curved() {
            return Some(1.0);
        }
        let mut span = self.within_features(Block([1.0 / OF_FEATURE])).0[0] * OF_FEATURE;
        if self.risks(Block([span])).0[0] != 0.0 {
            self.nudge(source);
            if self.check_domains(source).is_err() || self.is_on_a_pole(source) {
                return None;
            }
            if self.freeze() {
                self.along(source, 1..self.degree + 1, Sides::NEAR);
            }
            span = self.within_arguments(span).0;
        }
        if cfg!(feature = "std") && self.layout.is_rough {
            span = self.without_misses(source, span, Phase::Sampled);
        } else {
            span = self.unknowns().fold(span, |span, column| self.guessable(column, span));
            let kept = self.on_branches(source, Block([span]));
            span = self.countable(kept).0[0];
            self.note_end(source, span);
            if self.layout.has_sparse_block {
                // A series closes in on a turn.
                if self.layout.are_signals_affine {
                    self.evaluate_end(source, Block([span]));
                }
                (!source.has_turned()).then_some(())?;
            }
        }
        (span > self.ticks(Gap::Fleeting).0[0]).then_some(span)
    }

    /// `span`, or less so that the series of an unknown stays a fair guess of it.
    fn guessable(&self, column: usize, mut span: f64) -> f64 {
        // Its other solutions may be as near as its own size, however far below `abs` that is.
        let least = self
            .tolerances
            .of_unknown(self.tape[column])
            .lesser(GUESSABLE * self.tape[column].abs());
        while span > 0.0 {
            let early = self.tape().motion(column, self.degree - 2, Block([span])).0[0];
            let late = self.tape().motion(column, self.degree, Block([span])).0[0] - early;
            if late <= least + GUESSABLE * early {
                break;
            }
            span = if late.finite() { 0.75 * span } else { 0.0 };
        }
        span
    }
}
