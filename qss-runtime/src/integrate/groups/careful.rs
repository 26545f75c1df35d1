//! Steps on which an argument nears a singular point or a switch, or the series says nothing.
//!
//! A divisor is closed in on, by a fixed share at each step, until the clock stalls or the divisor is
//! lost in rounding. So no pole is passed, however weak, unless the dividend vanishes there too. The argument of a root is closed in on
//! until it is a small share of its *uncertainty* from zero, which is how far one tolerance in each
//! state would move it. From there the root counts as constant, until the argument has moved that far.

use super::control::{APPROACH, Workspace};
use super::group::{Past, Phase, Step};
use super::singular::Trouble;
use super::system::{END_ROW, Field, NUDGED_ROW, Passes, Request, Sides};
use crate::kernel::{Gap, Symptom};
use crate::math::series::{Function, Operation};
use crate::math::vectors::Block;
use crate::math::{Scalar, resolution, scattered};
use crate::model::{GRACE, HIGH_POWER};
use crate::model::{Layout, MAX_ORDER};

/// The share of its uncertainty within which the argument of a root counts as zero.
const AT_ZERO: f64 = 1e-6;
/// The rounding of the states may raise that share, up to this.
const MOST_AT_ZERO: f64 = 0.25;
/// A divisor is near zero within this many uncertainties of it.
const NEAR_POLE: f64 = 8.0;
/// A dividend vanishes with its divisor if it is within this many of its own roundings of zero there.
const VANISHES: f64 = 256.0 * f64::EPSILON;
/// The share of its value by which a state must move for that to be more than rounding.
pub(super) const ROUNDINGS: f64 = 64.0 * f64::EPSILON;
/// A series that says nothing is trusted for this many times the last step.
const BLIND_GROWTH: f64 = 4.0;
/// The factor by which the scale of time is cut when coefficients overflow, and the least scale, in
/// resolutions of the clock.
const RESCALING: f64 = 1.0 / (1 << 24) as f64;
const LEAST_SCALE: f64 = 1e-200;
/// A peak within this share of a step from its start is near enough for the series to show it.
const NEAR_PEAK: f64 = 1.0 / 16.0;

/// A column of an operation.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub function: Function,
    /// The operand that has a singular point or a switch.
    pub argument: usize,
    a: usize,
    b: usize,
    pub result: usize,
    companion: usize,
}

pub(super) fn sites<'a>(layout: &'a Layout) -> impl Iterator<Item = Site> + use<'a> {
    let is_risky = |&&Operation { function, is_watched, .. }: &&Operation| {
        (function.is_singular() && is_watched)
            || matches!(function, Function::Stair(_) | Function::Peak)
    };
    layout.operations.iter().filter(is_risky).flat_map(|operation| {
        let (&Operation { function, len, a, b, result, companion, .. }, argument) =
            (operation, operation.argument());
        (0..len).map(move |at| Site {
            function,
            argument: argument + at,
            a: a + at,
            b: b + at,
            result: result + at,
            companion: companion + at,
        })
    })
}

impl Workspace<'_, 1> {
    /// Chooses a step for which [`Workspace::plain_step`] has not sufficed.
    #[inline(never)]
    pub(super) fn careful_step(&mut self, source: &Field, past: Past) -> Result<Step, Trouble> {
        // A pole is no overflow.
        if self.tape[..self.layout.width].iter().any(|value| value.is_infinite())
            && !sites(self.layout).any(|site| {
                self.is_unbounded(site)
                    && self.tape[site.argument] == 0.0
                    && self.tape[site.result].is_infinite()
            })
        {
            self.saturates = true;
            self.expand(source, 1);
        }
        if sites(self.layout).next().is_some() {
            self.nudge(source);
            self.check_domains(source)?;
            if self.is_on_a_pole(source) {
                return self.singular_step(source, past, false);
            }
        }
        let span = self.series_span(source, past);
        let scale = self.scale.0[0];
        match span {
            Some(f64::INFINITY) => Ok(Step { phase: Phase::Rest, span: f64::INFINITY, scale }),
            Some(span) if span * scale >= past.shortest(self.now()) => {
                Ok(Step::series(span, scale))
            }
            _ => self.singular_step(source, past, span.is_some()),
        }
    }

    /// Expands the series with roots near zero held constant, and gives the span of a step by it. That
    /// is infinite at rest, and there is none if the series fails.
    pub(super) fn series_span(&mut self, source: &Field, past: Past) -> Option<f64> {
        let tail = loop {
            if self.freeze() {
                self.expand(source, 1);
            }
            let tail = self.tail();
            if tail.is_finite(0) {
                break tail;
            }
            self.scale = self.scale * RESCALING;
            if self.undefined_at_start().is_some()
                || self.scale.0[0] < LEAST_SCALE * resolution(self.now())
            {
                self.scale = Block([past.scale()]);
                return None;
            }
            self.expand(source, 0);
        };
        let (mut span, scale) = (self.accurate(&tail), self.scale.0[0]);
        if tail.is_blind(0) && self.is_at_rest() {
            return Some(f64::INFINITY);
        }
        if self.layout.is_affine() {
            return Some(self.countable(self.stable(&tail, span).lesser(self.longest())).0[0]);
        }
        if tail.is_blind(0) {
            let trusted = past.reach.greater(Gap::Fleeting.at(self.now()));
            span = span.lesser(Block([BLIND_GROWTH * trusted / scale]));
        }
        let (span, is_noisy) =
            self.within_arguments(self.within_features(span.lesser(self.longest())).0[0]);
        // Near 0 / 0 the last terms are rounding, which grows with the order and is no stiff mode.
        let span = if is_noisy { Block([span]) } else { self.stable(&tail, Block([span])) };
        Some(self.without_defect(source, span).0[0]).filter(|&span| span > 0.0)
    }

    /// `span`, or less if an argument would get too near to a singular point or a switch, and whether a
    /// quotient passes 0 / 0 on the way.
    pub(super) fn within_arguments(&self, mut span: f64) -> (f64, bool) {
        let mut passes = false;
        for site in sites(self.layout) {
            let passage = self.passage(site, span);
            passes |= passage.is_some();
            span = passage.unwrap_or_else(|| self.approach(site, span)).lesser(span);
        }
        (span, passes)
    }

    /// Whether nothing moves, and nothing that is read will.
    fn is_at_rest(&self) -> bool {
        let (tape, Layout { time, inputs, unknowns, .. }) = (self.tape(), *self.layout);
        let degree = if self.layout.has_delays { self.degree - 1 } else { MAX_ORDER - 1 };
        let is_flat = |column| tape.motion(column, degree, Block([1.0])).0[0] == 0.0;
        time.is_none()
            && self.max_step == f64::INFINITY
            && (inputs..unknowns.0).all(is_flat)
            && self.states[self.len()..2 * self.len()].iter().all(|&slope| slope == 0.0)
    }

    /// Evaluates the tape about one tolerance away from the start, and a moment later.
    pub(super) fn nudge(&mut self, source: &Field) {
        self.nudge_on(source, Sides::NEAR);
    }

    /// The same on some `sides` of the sliding surfaces.
    pub(super) fn nudge_on(&mut self, source: &Field, sides: Sides) {
        self.nudge_probe(1.0);
        let time = self.start + Gap::Fleeting.at(self.now());
        self.evaluate_whole(
            source,
            NUDGED_ROW,
            &Request { time, sides, is_nudged: true, ..self.request(0..1) },
        );
    }

    /// Puts the states in the probe, each moved by about its tolerance. Every other one moves in the direction `odd`, and the rest up.
    fn nudge_probe(&mut self, odd: f64) {
        for at in 0..self.len() {
            let (value, side) = (Block([self.states[at]]), if at % 2 == 0 { 1.0 } else { odd });
            (value + self.tolerances.of_states(at, value) * (side * scattered(at)))
                .store(self.probe, at);
        }
    }

    /// Whether a divisor is as near to zero as the rounding of the states lets it come.
    pub(super) fn is_on_a_pole(&mut self, source: &Field) -> bool {
        if !sites(self.layout).any(|site| self.is_near_pole(site)) {
            return false;
        }
        for at in 0..self.len() {
            self.probe[at] = self.states[at] * (1.0 + ROUNDINGS * scattered(at));
        }
        self.evaluate_from_guesses(source, self.now(), END_ROW, None);
        sites(self.layout).filter(|&site| self.is_near_pole(site)).any(|site| {
            let (value, moved) =
                (self.tape[site.argument], self.tape().term::<1>(END_ROW, site.argument));
            (moved.0[0] - value).abs() > 0.5 * value.abs()
        })
    }

    pub(super) fn evaluate_from_guesses(
        &mut self,
        source: &Field,
        time: f64,
        row: usize,
        spoiled: Option<usize>,
    ) {
        self.evaluate_whole(
            source,
            row,
            &Request { time: Block([time]), spoiled, ..self.request(0..1) },
        );
    }

    fn evaluate_whole(&mut self, source: &Field, row: usize, request: &Request<1>) {
        let (unknowns, first) = (self.unknowns(), row * self.tape().width);
        self.tape[first..][unknowns.clone()].copy_from_slice(&self.guesses[..unknowns.len()]);
        let request = Request { is_whole: true, ..request.clone() };
        source.evaluate(self.probe, &mut self.tape[first..], &request);
        self.passes = self.passes + 1.0;
    }

    /// The value of an argument, and its uncertainty.
    pub(super) fn argument(&self, site: Site) -> (f64, f64) {
        let (value, nudged) =
            (self.tape[site.argument], self.tape().entry(NUDGED_ROW, site.argument));
        (value, (nudged - value).abs().greater(4.0 * f64::EPSILON * value.abs()))
    }

    /// Whether a function is finite at zero, where its series ends.
    pub(super) fn is_root(&self, site: Site) -> bool {
        match site.function {
            Function::Sqrt | Function::Cbrt => true,
            Function::Power => self.tape[site.b] >= 0.0,
            _ => false,
        }
    }

    /// Whether an argument that counts for anything is within its uncertainty of a singular point.
    pub(super) fn is_singular(&self) -> bool {
        sites(self.layout).any(|site| {
            let (value, uncertainty) = self.argument(site);
            site.function.is_singular() && value.abs() < uncertainty
        })
    }

    fn is_frozen(&self, site: Site) -> bool {
        self.is_root(site) && self.tape[site.companion] == 0.0
    }

    /// Whether a function is unbounded at zero, and its argument is within its uncertainty of that.
    pub(super) fn is_near_pole(&self, site: Site) -> bool {
        let (value, uncertainty) = self.argument(site);
        // The argument in a branch that is not taken is zero, with no uncertainty.
        self.is_unbounded(site) && value.abs() < NEAR_POLE * uncertainty
    }

    pub(super) fn is_unbounded(&self, site: Site) -> bool {
        site.function.is_singular() && !self.is_root(site)
    }

    /// Makes the roots whose argument counts as zero constant. Returns whether that changes any.
    pub(super) fn freeze(&mut self) -> bool {
        // A constant root in a divisor would hide its pole.
        if sites(self.layout).any(|site| self.is_near_pole(site)) {
            return false;
        }
        // At a tight tolerance, that share is below the rounding of the states.
        let rounding = |at: usize| ROUNDINGS * self.states[at].abs() / self.tolerance(at);
        let (share, mut has_changed) = (
            (0..self.len()).map(rounding).fold(AT_ZERO, Scalar::greater).lesser(MOST_AT_ZERO),
            false,
        );
        for site in sites(self.layout) {
            let (value, uncertainty) = self.argument(site);
            // Any nearer, its series would last for less time than the clock can count.
            let passing =
                (self.tape().entry(1, site.argument) * self.ticks(Gap::Fleeting).0[0]).abs();
            let near = (passing / APPROACH).lesser(uncertainty).greater(share * uncertainty);
            if self.is_root(site) && !self.is_frozen(site) && value.abs() <= near {
                self.tape[site.companion] = 0.0;
                has_changed = true;
            }
        }
        has_changed
    }

    /// Fails if the argument of a root that counts for anything is well below zero.
    pub(super) fn check_domains(&mut self, source: &Field) -> Result<(), Trouble> {
        let is_outside = |this: &Self, site: Site| {
            let (value, uncertainty) = this.argument(site);
            this.is_frozen(site) && value < -GRACE * uncertainty
        };
        if sites(self.layout).any(|site| is_outside(self, site)) {
            self.widen_uncertainties(source);
        }
        for site in sites(self.layout) {
            if is_outside(self, site)
                && let Some(culprit) = self.reader_of(source, site)
            {
                return Err((Symptom::Undefined, culprit));
            }
        }
        Ok(())
    }

    /// One nudge may all but cancel in a difference of states. This gives each argument the larger of its uncertainty and
    /// that by a nudge in which neighbours move apart.
    #[cold]
    fn widen_uncertainties(&mut self, source: &Field) {
        self.nudge_probe(-1.0);
        self.evaluate_whole(source, END_ROW, &Request { is_nudged: true, ..self.request(0..1) });
        let width = self.tape().width;
        for site in sites(self.layout) {
            let ((value, uncertainty), moved) =
                (self.argument(site), self.tape().entry(END_ROW, site.argument));
            if (moved - value).abs() > uncertainty {
                self.tape[NUDGED_ROW * width + site.argument] = moved;
            }
        }
    }

    /// The span of a step over the zero of a divisor, if there is one at which the dividend vanishes too.
    fn passage(&self, site: Site, span: f64) -> Option<f64> {
        if site.function != Function::Quotient {
            return None;
        }
        let [top, bottom] =
            [site.a, site.b].map(|column| self.tape().polynomial(column, self.degree - 1));
        let nearing = bottom.beyond(-bottom.terms[0].sign(), 0.0);
        let zero = nearing.first_rise(span);
        let size = top.terms[0].abs() + top.rows().motion(0, top.degree, Block([zero])).0[0];
        // It cannot come back to zero before it has turned.
        let turn = || nearing.derivative().beyond(-1.0, 0.0).shifted(zero).first_rise(span - zero);
        (zero < span && top.value(zero).abs() <= VANISHES * size).then(|| zero + turn())
    }

    /// The span for which an argument stays where the series of its function holds.
    fn approach(&self, site: Site, span: f64) -> f64 {
        let ((value, uncertainty), series) =
            (self.argument(site), self.tape().polynomial(site.argument, self.degree - 1));
        let until = |heading: f64, level: f64| match level.finite() {
            true => series.beyond(heading, level).first_rise(span),
            false => f64::INFINITY,
        };
        let is_sharp = site.function == Function::Peak
            || (site.function == Function::Power && self.tape[site.b].abs() >= HIGH_POWER.into());
        let mut peak = f64::INFINITY;
        if is_sharp {
            let slope = series.derivative().shifted(NEAR_PEAK * span);
            peak = NEAR_PEAK * span + slope.beyond(-slope.terms[0].sign(), 0.0).first_rise(span);
        }
        peak.lesser(match site.function {
            Function::Peak => f64::INFINITY,
            Function::Stair(stair) => {
                let (low, high) = stair.cell(stair.mode(value));
                until(-1.0, low - uncertainty).lesser(until(1.0, high + uncertainty))
            }
            _ if !self.is_frozen(site) => until(-value.sign(), (1.0 - APPROACH) * value),
            // Nothing reads a root whose argument is that far below zero, until that comes back.
            _ if value < -GRACE * uncertainty => until(1.0, uncertainty),
            _ => until(1.0, value + uncertainty).lesser(until(-1.0, value - uncertainty)),
        })
    }
}
