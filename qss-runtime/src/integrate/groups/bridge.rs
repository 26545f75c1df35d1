//! A [`bridge`] for all the states of a group.

use super::careful::{ROUNDINGS, Site, sites};
use super::control::Workspace;
use super::group::{Past, Phase};
use super::system::{END_ROW, Field};
use crate::kernel::Gap;
use crate::kernel::bridge::{self, Slopes, Verdict};
use crate::math::vectors::Block;
use crate::math::{Scalar, power_of_two_below};
use crate::model::Signals;

/// The share of its tolerance that a bridge may put a state off by.
const BRIDGE_SHARE: f64 = 0.125;
/// A bridge over the end of the equations goes this many times as far, so that a new mode is beyond doubt.
const CLEAR_OF_EDGE: f64 = 64.0;
/// The search for a longer bridge ends at this many times the last that held.
const UNLUCKY: f64 = 4096.0;

/// The rows of the states that hold the slopes that samples follow, what the states gain over this bridge and over the
/// last that held, and the first of four samples.
const SLOPES: usize = 1;
const GAINS: usize = 2;
const KEPT: usize = 3;
const SAMPLES: usize = 4;

impl Workspace<'_, 1> {
    /// Looks for a bridge. If one holds, the states get its lines, and the scale is its length.
    pub(super) fn bridge(&mut self, source: &Field, past: Past) -> Verdict {
        let (len, start, scale) = (self.len(), self.now(), self.scale.0[0]);
        self.expand(source, 0);
        let is_defined = self.undefined_at_start().is_none();
        let is_lost = !past.has_jumped && self.is_on_a_pole(source);
        // What lies behind a bridge has been integrated already.
        let late =
            if past.has_jumped && past.phase != Phase::Bridge { self.lateness() } else { 0.0 };
        for slope in &mut self.states[SLOPES * len..][..len] {
            *slope = if slope.finite() { *slope / scale } else { 0.0 };
        }
        self.scale = Block([1.0]);
        // Bridges in a row grow, so that a long stretch with values and no series is got over.
        let longest = power_of_two_below((2.0 * past.reach).lesser(self.max_step));
        let longest = if past.phase == Phase::Bridge { longest } else { 0.0 };
        let mut beyond = Beyond { workspace: self, source };
        let coasts = |beyond: &mut Beyond, gap| is_defined && beyond.coasts(CLEAR_OF_EDGE * gap);
        let length = match bridge::search(&mut beyond, [start, late, longest], coasts) {
            (Verdict::Holds, gap) if is_lost => beyond.lengthen(gap, late) - late,
            (Verdict::Holds, gap) => gap - late,
            (Verdict::Ends, gap) => CLEAR_OF_EDGE * gap,
            (verdict, _) => return verdict,
        };
        self.states.copy_within(GAINS * len..(GAINS + 1) * len, len);
        self.states[2 * len..].fill(0.0);
        self.scale = Block([length]);
        Verdict::Holds
    }

    /// How long ago an argument left zero, if that was just now. A switch is a few roundings late, and
    /// much of the integral of a singularity that it brings in may lie within those.
    fn lateness(&self) -> f64 {
        let age = |site: Site| {
            let slope = self.tape().entry(1, site.argument) / self.scale.0[0];
            self.tape[site.argument] / slope
        };
        let recent = 0.0..=Gap::Fleeting.at(self.now());
        let ages = sites(self.layout).filter(|site| site.function.is_singular()).map(age);
        ages.filter(|age| recent.contains(age)).reduce(Scalar::lesser).unwrap_or(0.0)
    }

    /// Whether each signal has its present mode at the last sample.
    fn keeps_modes(&self) -> bool {
        self.layout.signals.iter().all(|&Signals { column, len, stair, .. }| {
            (column..column + len).all(|at| {
                let [here, there] = [0, END_ROW].map(|row| self.tape().entry(row, at));
                stair.mode(here) == stair.mode(there)
            })
        })
    }
}

/// The slopes of a group along lines.
struct Beyond<'a, 'w> {
    workspace: &'a mut Workspace<'w, 1>,
    source: &'a Field<'a>,
}

impl Beyond<'_, '_> {
    /// Lengthens a bridge that holds, for as long as it does and no signal changes its mode on the way.
    /// States that rest where a quotient is 0 / 0 to rounding would never get on by short ones.
    fn lengthen(&mut self, mut gap: f64, late: f64) -> f64 {
        let (len, most) = (self.len(), self.workspace.max_step.lesser(self.workspace.now().abs()));
        self.workspace.states.copy_within(GAINS * len..(GAINS + 1) * len, KEPT * len);
        // A sample can fall on the very zero, so one failure does not end the search.
        let mut tried = 2.0 * gap;
        while tried <= most.lesser(UNLUCKY * gap) {
            if bridge::attempt(self, tried, late) == Verdict::Holds {
                if !self.workspace.keeps_modes() {
                    break;
                }
                self.workspace.states.copy_within(GAINS * len..(GAINS + 1) * len, KEPT * len);
                gap = tried;
            }
            tried *= 2.0;
        }
        self.workspace.states.copy_within(KEPT * len..(KEPT + 1) * len, GAINS * len);
        gap
    }

    /// Whether the present slopes will do for a bridge of this `length`.
    fn coasts(&mut self, length: f64) -> bool {
        (0..self.len()).all(|at| {
            let gain = self.entry(SLOPES, at) * length;
            self.set_gain(at, gain);
            gain.abs() <= self.allowance(at, self.entry(0, at))
        })
    }

    fn entry(&self, row: usize, at: usize) -> f64 {
        self.workspace.states[row * self.len() + at]
    }

    fn allowance(&self, at: usize, value: f64) -> f64 {
        BRIDGE_SHARE * self.workspace.tolerances.of_states(at, Block([value])).0[0]
    }

    /// Evaluates the slopes a time `ahead`. Returns whether all have values.
    fn evaluate(&mut self, ahead: f64) -> bool {
        let (len, Self { workspace, source }) = (self.len(), self);
        for at in 0..len {
            workspace.probe[at] =
                workspace.states[at] + workspace.states[SLOPES * len + at] * ahead;
        }
        workspace.evaluate_from_guesses(source, workspace.now() + ahead, END_ROW, None);
        workspace.undefined(&workspace.probe[len..], END_ROW).is_none()
    }
}

impl Slopes for Beyond<'_, '_> {
    fn len(&self) -> usize {
        self.workspace.len()
    }

    fn sample(&mut self, number: usize, ahead: f64) -> bool {
        let (len, has_values, Workspace { states, probe, .. }) =
            (self.len(), self.evaluate(ahead), &mut *self.workspace);
        states[(SAMPLES + number) * len..][..len].copy_from_slice(&probe[len..]);
        has_values
    }

    fn samples(&self, at: usize) -> ([f64; 4], f64) {
        ([0, 1, 2, 3].map(|k| self.entry(SAMPLES + k, at)), ROUNDINGS * self.entry(0, at).abs())
    }

    fn set_gain(&mut self, at: usize, gain: f64) {
        self.workspace.states[GAINS * self.workspace.len() + at] = gain;
    }

    /// Next to a singularity, a mean is a far better slope for the next samples too.
    fn cross(&mut self, length: f64) -> bool {
        let len = self.len();
        (0..len).for_each(|at| {
            self.workspace.states[SLOPES * len + at] = self.entry(GAINS, at) / length
        });
        self.evaluate(length)
    }

    fn feedback(&self, at: usize) -> [f64; 2] {
        let (value, slope) = (self.workspace.probe[at], self.workspace.probe[self.len() + at]);
        let size = self.entry(0, at).abs().greater(value.abs());
        [(slope - self.entry(SAMPLES, at)).abs(), self.allowance(at, size)]
    }
}
