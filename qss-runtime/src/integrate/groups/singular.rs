//! Points that have no series, or one that lasts for less time than the clock can count.
//!
//! If the slopes have an integral there, as `sin(t) / t` and `t^-0.3` do at 0, the point is *bridged*
//! by their mean. If not, it is a pole, unless a state is running away. That may *crawl* on, with each
//! step stretched to a tick of the clock, which only puts off by those ticks an event that is to end it.

use super::careful::{ROUNDINGS, Site, sites};
use super::control::Workspace;
use super::group::{Past, Phase, Step};
use super::system::{END_ROW, Field};
use crate::kernel::clock::bridge_lengths;
use crate::kernel::{Gap, Symptom};
use crate::math::power_law::Mean;
use crate::math::series::Function;
use crate::math::vectors::Block;
use crate::math::{Scalar, power_of_two_below};
use crate::model::{Kind, Signals, StateId};

/// The share of its tolerance that a bridge may put a state off by.
const BRIDGE_SHARE: f64 = 0.125;
/// A slope is unbounded towards a point only if it falls by this share from one sample to the next.
const FALLS: f64 = 0.25;
/// A mean that differs by this share from the slope at its end does not owe that to rounding.
const STEEP: f64 = 1e-3;
/// A bridge over the end of the equations goes this many times as far, so that a new mode is beyond doubt.
const CLEAR_OF_EDGE: f64 = 64.0;
/// The search for a longer bridge ends at this many times the last that held.
const UNLUCKY: f64 = 4096.0;

/// What a failure is put down to: a state or an unknown by its number, or a signal by its slot.
pub type Culprit = (Kind, usize);

/// Why a group cannot step. A state that the symptom names has its number in the group.
pub type Trouble = (Symptom, Culprit);

/// What the slopes beyond a point say of a bridge of some length.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Holds,
    Fails,
    /// They have no value there. Another mode may, as for `if s > 0 { exp(-1 / s) } else { 0 }`.
    Ends,
    /// The slope of this state has no integral.
    Diverges(usize),
}

/// The rows of the states that hold the slopes that samples follow, the means, what the states
/// gain by those and by the last that held, and the first of four samples.
const SLOPES: usize = 1;
const MEANS: usize = 2;
const GAINS: usize = 3;
const KEPT: usize = 4;
const SAMPLES: usize = 5;

impl Workspace<'_, 1> {
    /// Bridges the present point, or else crawls if it `has_series`.
    #[cold]
    pub(super) fn singular_step(
        &mut self,
        source: &Field,
        past: Past,
        has_series: bool,
    ) -> Result<Step, Trouble> {
        if let Some(at) =
            self.states[..self.len()].iter().position(|value| !(value.abs() <= self.largest))
        {
            return Err((Symptom::Stalled, (Kind::State, at)));
        }
        let (undefined, roughest) = (self.undefined_at_start(), self.roughest());
        if has_series && self.nears_foreign_pole() {
            return Err((Symptom::Divisor(None), roughest));
        }
        let has_crawled = past.phase == Phase::Crawl;
        if past.stalls.has_stalled() && !has_crawled {
            return Err(self.pole(source).unwrap_or((Symptom::Stalled, roughest)));
        }
        let verdict = if has_crawled { Verdict::Fails } else { self.bridge(source, past) };
        if verdict == Verdict::Holds {
            return Ok(Step { phase: Phase::Bridge, span: 1.0, scale: self.scale.0[0] });
        }
        if let Some(culprit) =
            undefined.filter(|_| !has_crawled && (past.has_jumped || verdict == Verdict::Fails))
        {
            return Err((Symptom::Undefined, culprit));
        }
        if let Some(trouble) = self.pole(source) {
            return Err(trouble);
        }
        match (verdict, undefined.unwrap_or(roughest)) {
            (Verdict::Diverges(_), (Kind::Algebraic, at)) => {
                Err((Symptom::Divisor(None), (Kind::Algebraic, at)))
            }
            (Verdict::Diverges(at), _) => Err((Symptom::Stalled, (Kind::State, at))),
            (_, culprit) => {
                self.scale = Block([past.scale()]);
                self.expand(source, 0);
                let span = (has_series && !past.stalls.has_stalled())
                    .then(|| self.series_span(source, past));
                let crawl = |span| Step { phase: Phase::Crawl, span, scale: self.scale.0[0] };
                span.flatten().map(crawl).ok_or((Symptom::Stalled, culprit))
            }
        }
    }

    /// Whether Rust code has a pole that the clock can barely tell from the present.
    fn nears_foreign_pole(&self) -> bool {
        let poles = self
            .layout
            .operations
            .iter()
            .filter(|operation| operation.function == Function::ForeignPole);
        let near = 4.0 * self.ticks(Gap::Fleeting).0[0];
        poles
            .flat_map(|operation| operation.b..operation.b + operation.len)
            .any(|column| self.tape().term::<1>(self.degree - 1, column).0[0] * near >= 1.0)
    }

    /// An unknown or a slope that has no value at the start.
    pub(super) fn undefined_at_start(&self) -> Option<Culprit> {
        self.undefined(&self.states[self.len()..], 0)
    }

    fn undefined(&self, slopes: &[f64], row: usize) -> Option<Culprit> {
        let first = |values: &[f64]| values.iter().position(|value| !value.finite());
        let unknown = first(&self.tape[row * self.tape().width..][self.unknowns()]);
        unknown
            .map(|at| (Kind::Algebraic, at))
            .or(first(&slopes[..self.len()]).map(|at| (Kind::State, at)))
    }

    /// The state or unknown whose series is the least convergent.
    fn roughest(&self) -> Culprit {
        let (state, mut most) = self.tolerances.roughest(self.states(), self.degree);
        let mut culprit = (Kind::State, state);
        for (number, column) in self.unknowns().enumerate() {
            let last = self.tape().term::<1>(self.degree, column).0[0].abs();
            let size = (last / self.tolerances.of_unknown(self.tape[column])).lesser(f64::INFINITY);
            if size > most || self.len() == 0 {
                (most, culprit) = (size, (Kind::Algebraic, number));
            }
        }
        match self.layout.signals.first() {
            Some(signals) if self.len() + self.unknowns().len() == 0 => {
                (Kind::Crossing, signals.first)
            }
            _ => culprit,
        }
    }

    /// The first unknown, slope or signal that reads the result of an operation.
    pub(super) fn reader_of(&mut self, source: &Field, site: Site) -> Option<Culprit> {
        let len = self.len();
        self.probe[..len].copy_from_slice(&self.states[..len]);
        self.evaluate_from_guesses(source, self.start.0[0], END_ROW, Some(site.result));
        let row = &self.tape[END_ROW * self.tape().width..];
        let signal = |&Signals { first, len, column, .. }: &Signals| {
            row[column..column + len]
                .iter()
                .position(|value| value.is_nan())
                .map(|at| (Kind::Crossing, first + at))
        };
        self.undefined(&self.probe[len..], END_ROW)
            .or_else(|| self.layout.signals.iter().find_map(signal))
    }

    /// The failure at a divisor or a logarithm whose argument is within its uncertainty of zero.
    fn pole(&mut self, source: &Field) -> Option<Trouble> {
        for site in sites(self.layout) {
            if !self.is_near_pole(site) {
                continue;
            }
            match self.reader_of(source, site) {
                Some((Kind::Crossing, _)) | None => {}
                Some(culprit) if site.function == Function::Ln => {
                    return Some((Symptom::Undefined, culprit));
                }
                Some(culprit) => {
                    return Some((
                        Symptom::Divisor(self.state_in(source, site).map(StateId)),
                        culprit,
                    ));
                }
            }
        }
        None
    }

    /// A state that an argument reads, found by spoiling ever fewer of them.
    fn state_in(&mut self, source: &Field, site: Site) -> Option<usize> {
        let mut reads = |spoiled: core::ops::Range<usize>| {
            let len = self.len();
            self.probe[..len].copy_from_slice(&self.states[..len]);
            self.probe[spoiled].fill(f64::NAN);
            self.evaluate_from_guesses(source, self.start.0[0], END_ROW, None);
            (self.tape().term::<1>(END_ROW, site.argument).0[0].is_nan(), len)
        };
        let (mut first, (_, mut end)) = (0, reads(0..0));
        if !reads(first..end).0 {
            return None;
        }
        while end - first > 1 {
            let middle = first.midpoint(end);
            *(if reads(first..middle).0 { &mut end } else { &mut first }) = middle;
        }
        (first < end).then_some(first)
    }

    /// Looks for a bridge. If one holds, the states get its lines, and the scale is its length.
    fn bridge(&mut self, source: &Field, past: Past) -> Verdict {
        let (len, start, scale) = (self.len(), self.start.0[0], self.scale.0[0]);
        self.expand(source, 0);
        let is_defined = self.undefined_at_start().is_none();
        let is_lost = !past.has_jumped && self.is_on_a_pole(source);
        // What lies behind a bridge has been integrated already.
        let delay = if past.has_jumped && past.phase != Phase::Bridge { self.delay() } else { 0.0 };
        for slope in &mut self.states[SLOPES * len..][..len] {
            *slope = if slope.finite() { *slope / scale } else { 0.0 };
        }
        self.scale = Block([1.0]);
        // Bridges in a row grow, so that a long stretch with values and no series is got over.
        let mut longer = bridge_lengths(start, 4.0 * delay).peekable();
        let first = longer.peek().copied().unwrap_or(f64::INFINITY);
        let longest =
            if past.phase == Phase::Bridge { power_of_two_below(2.0 * past.reach) } else { 0.0 };
        let shorter = core::iter::successors(Some(longest), |gap| Some(0.25 * gap))
            .take_while(|&gap| gap > first);
        let max_step = self.max_step;
        for gap in shorter.filter(|&gap| gap <= max_step).chain(longer) {
            let length = match self.try_bridge(source, gap, delay) {
                Verdict::Holds if is_lost => self.longest_bridge(source, gap, delay) - delay,
                Verdict::Holds => gap - delay,
                Verdict::Ends if is_defined && self.coasts(CLEAR_OF_EDGE * gap) => {
                    CLEAR_OF_EDGE * gap
                }
                verdict @ Verdict::Diverges(_) => return verdict,
                Verdict::Fails | Verdict::Ends => continue,
            };
            self.states.copy_within(GAINS * len..(GAINS + 1) * len, len);
            self.states[2 * len..].fill(0.0);
            self.scale = Block([length]);
            return Verdict::Holds;
        }
        Verdict::Fails
    }

    /// Lengthens a bridge that holds, for as long as it does and no signal changes its mode on the way.
    /// States that rest where a quotient is 0 / 0 to rounding would never get on by short ones.
    fn longest_bridge(&mut self, source: &Field, mut gap: f64, delay: f64) -> f64 {
        let (len, start) = (self.len(), self.start.0[0]);
        self.states.copy_within(GAINS * len..(GAINS + 1) * len, KEPT * len);
        // A sample can fall on the very zero, so one failure does not end the search.
        let mut tried = 2.0 * gap;
        while tried <= self.max_step.lesser(start.abs()).lesser(UNLUCKY * gap) {
            if self.try_bridge(source, tried, delay) == Verdict::Holds {
                if !self.keeps_modes() {
                    break;
                }
                self.states.copy_within(GAINS * len..(GAINS + 1) * len, KEPT * len);
                gap = tried;
            }
            tried *= 2.0;
        }
        self.states.copy_within(KEPT * len..(KEPT + 1) * len, GAINS * len);
        gap
    }

    /// How long ago an argument left zero, if that was just now. A switch is a few roundings late, and
    /// much of the integral of a singularity that it brings in may lie within those.
    fn delay(&self) -> f64 {
        let age = |site: Site| {
            let slope = self.tape().term::<1>(1, site.argument).0[0] / self.scale.0[0];
            self.tape[site.argument] / slope
        };
        let recent = 0.0..=Gap::Fleeting.at(self.start.0[0]);
        let ages = sites(self.layout).filter(|site| site.function.is_singular()).map(age);
        ages.filter(|age| recent.contains(age)).reduce(Scalar::lesser).unwrap_or(0.0)
    }

    /// Tries a bridge over `gap`, from a point that was passed a `delay` ago.
    fn try_bridge(&mut self, source: &Field, gap: f64, delay: f64) -> Verdict {
        let len = self.len();
        for (k, times) in [1.0, 4.0, 16.0, 64.0].into_iter().enumerate() {
            if !self.sample(source, SLOPES, times * gap - delay) {
                return if k == 0 { Verdict::Ends } else { Verdict::Fails };
            }
            self.states[(SAMPLES + k) * len..][..len].copy_from_slice(&self.probe[len..]);
        }
        let mean_of = |states: &[f64], at: usize| {
            let samples = [0, 1, 2, 3].map(|k| states[(SAMPLES + k) * len + at]);
            let counts = samples[0].abs() * gap > ROUNDINGS * states[at].abs();
            let falls = counts && samples[1].abs() < (1.0 - FALLS) * samples[0].abs();
            (Mean::of(samples), samples[0], falls)
        };
        let mut verdict = Verdict::Holds;
        for at in 0..len {
            let (mean, first, falls) = mean_of(self.states, at);
            if falls && mean.diverges {
                return Verdict::Diverges(at);
            }
            verdict = if falls && mean.may_diverge { Verdict::Fails } else { verdict };
            // A state whose slope is bounded has moved on during the delay.
            let is_unbounded = mean.power > 0.0 && (mean.value - first).abs() > STEEP * first.abs();
            let gain = mean.value * if is_unbounded { gap } else { gap - delay };
            self.states[GAINS * len + at] = gain;
            self.states[MEANS * len + at] = gain / (gap - delay);
        }
        // The states do not move as the samples had them do, and that changes the slopes.
        let is_within = |workspace: &Self, at: usize| {
            let (mean, first, _) = mean_of(workspace.states, at);
            let feedback = (workspace.probe[len + at] - first).abs() / (1.0 - mean.power);
            let size = workspace.states[at].abs().greater(workspace.probe[at].abs());
            let tolerance = workspace.tolerances.of_states(at, Block([size])).0[0];
            (mean.doubt + feedback) * gap <= BRIDGE_SHARE * tolerance
        };
        let holds =
            self.sample(source, MEANS, gap - delay) && (0..len).all(|at| is_within(self, at));
        // Next to a singularity, a mean is a far better slope for the next samples than the first is.
        self.states.copy_within(MEANS * len..(MEANS + 1) * len, SLOPES * len);
        if holds { verdict } else { Verdict::Fails }
    }

    /// Whether the present slopes will do for a bridge of this `length`.
    fn coasts(&mut self, length: f64) -> bool {
        let len = self.len();
        (0..len).all(|at| {
            let gain = self.states[SLOPES * len + at] * length;
            self.states[GAINS * len + at] = gain;
            gain.abs()
                <= BRIDGE_SHARE * self.tolerances.of_states(at, Block([self.states[at]])).0[0]
        })
    }

    /// Whether each signal has its present mode at the last sample.
    fn keeps_modes(&self) -> bool {
        self.layout.signals.iter().all(|&Signals { column, len, stair, .. }| {
            (column..column + len).all(|at| {
                let [here, there] = [0, END_ROW].map(|row| self.tape().term::<1>(row, at).0[0]);
                stair.mode(here) == stair.mode(there)
            })
        })
    }

    /// Evaluates the slopes a time `ahead`, along the lines with the slopes in a `row` of the states.
    /// Returns whether all have values.
    fn sample(&mut self, source: &Field, row: usize, ahead: f64) -> bool {
        let len = self.len();
        for at in 0..len {
            self.probe[at] = self.states[at] + self.states[row * len + at] * ahead;
        }
        self.evaluate_from_guesses(source, self.start.0[0] + ahead, END_ROW, None);
        self.undefined(&self.probe[len..], END_ROW).is_none()
    }
}
