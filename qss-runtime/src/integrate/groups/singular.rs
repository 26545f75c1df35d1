//! Points that have no series, or one that lasts for less time than the clock can count.
//!
//! If the slopes have an integral there, the point gets a bridge. If not, it is a pole, unless a state is running
//! away. That may *crawl* on, with each step stretched to a tick of the clock, which only puts off by those ticks an
//! event that is to end it.

use super::careful::{Site, sites};
use super::control::Workspace;
use super::group::{Past, Phase, Step};
use super::system::{END_ROW, Field};
use crate::kernel::bridge::Verdict;
use crate::kernel::{Gap, Symptom};
use crate::math::Scalar;
use crate::math::series::Function;
use crate::math::vectors::Block;
use crate::model::{Kind, Signals, StateId};

/// What a failure is put down to: a state or an unknown by its number, or a signal by its slot.
pub type Culprit = (Kind, usize);

/// Why a group cannot step. A state that the symptom names has its number in the group.
pub type Trouble = (Symptom, Culprit);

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
            .any(|column| self.tape().entry(self.degree - 1, column) * near >= 1.0)
    }

    /// An unknown or a slope that has no value at the start.
    pub(super) fn undefined_at_start(&self) -> Option<Culprit> {
        self.undefined(&self.states[self.len()..], 0)
    }

    pub(super) fn undefined(&self, slopes: &[f64], row: usize) -> Option<Culprit> {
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
            let last = self.tape().entry(self.degree, column).abs();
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
        self.evaluate_from_guesses(source, self.now(), END_ROW, Some(site.result));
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
            self.evaluate_from_guesses(source, self.now(), END_ROW, None);
            (self.tape().entry(END_ROW, site.argument).is_nan(), len)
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
}
