//! Keeping conditions, which read x, in agreement with equations, which read q.
//!
//! Within a quantum of an edge the two can be on different sides. Then a new mode starts off the
//! wrong way and is ended at once, or a steep mode keeps a state for good: a wall pulls, and a diode
//! conducts backward. The cure is always to *align* states, which is a step that puts q at x.
//!
//! - A crossing stands only if the equations would drive the signal over the edge at x too. If they
//!   would not, the states behind the signal are aligned, and the crossing is looked for again.
//! - A state that rests on its q is aligned when that q takes a signal over an edge. It then moves
//!   to where its equation has it, and so crosses the edge itself.

use super::Engine;
use super::view::{Change, Shown};
use super::watch::Due;
use crate::method::Method;
use crate::model::{Curve, Model, Readers, Signal, StateId, View, WatchId};
use crate::observer::Probe;
use crate::real::Float;
use crate::roots;

/// A slope at x that is below this share of the slope at q is rounding, and has no sign.
const FLAT: f64 = 1.0 / 1024.0;

impl<M: Model, K: Method> Engine<M, K> {
    /// Whether the crossing that is due stands. If not, states have been marked to be aligned.
    #[inline(always)]
    pub(super) fn confirms(&mut self, id: WatchId) -> bool {
        let watch = &self.watches.as_ref()[id.0];
        if watch.slides(M::is_switch(id)) || self.is_driven(id, f64::from(watch.heading)) {
            return true;
        }
        !self.gather(id, Wanted::Behind)
    }

    /// Whether the equations, read at x, move a signal in the direction `heading`.
    #[inline(never)]
    fn is_driven(&self, id: WatchId, heading: f64) -> bool {
        let mut correction = 0.0;
        M::signal_gradient(self, id, |state, weight| {
            correction += (weight * (M::rate(self, state) - self.x(state)[1])).wide();
        });
        let Signal::Curve(curve) = M::signal(self, id) else { return true };
        let slope = curve.series.terms[1];
        heading * (slope + correction) > FLAT * slope.abs()
    }

    /// Marks states of a signal to be aligned. Returns whether any is not so already.
    #[cold]
    pub(super) fn gather(&mut self, id: WatchId, wanted: Wanted) -> bool {
        let mut gatherer = Gatherer { engine: self, wanted, has_found: false };
        M::states_of_signal(&mut gatherer, id);
        gatherer.has_found
    }

    /// Aligns the states that are marked.
    #[inline(never)]
    pub(super) fn align_marked<P: Probe<M::Real>>(&mut self, probe: &mut P) {
        while let Some(slot) = self.misaligned.pop() {
            let id = StateId(slot);
            let diagonal = if K::IMPLICIT { -self.stiffness(id) } else { Float::of(0.0) };
            self.states.as_mut()[slot].align(self.now, diagonal);
            self.count_step(id, probe);
            self.stale_states.insert(slot);
            M::readers_of_q(&mut self.marker(Change::Course), id);
        }
    }

    /// Whether a state may be resting on a q that x is not at.
    #[inline(always)]
    fn may_rest(&self) -> bool {
        K::RESTS && (!M::SMALL || self.states.as_ref().iter().any(|state| state.rests_on_q()))
    }

    /// How far inside its edges a curve must stay for q to be of no account.
    #[inline(always)]
    pub(super) fn margin_of_q(&self, curve: &Curve) -> f64 {
        if self.may_rest() { curve.radius } else { 0.0 }
    }

    /// The time `planned` for a curve, or an earlier one from which its mode would hold it back.
    #[inline(always)]
    pub(super) fn unless_held(&mut self, id: WatchId, curve: &Curve, planned: f64) -> f64 {
        let (now, watch) = (self.now, &self.watches.as_ref()[id.0]);
        if planned <= now {
            return planned;
        }
        let is_overdue = watch.slides(M::is_switch(id)) && watch.is_past_edge(curve, now);
        let time = match is_overdue && watch.has_turned_back(curve) {
            true => now,
            false if self.may_rest() => self.crossing_of_q(id, curve),
            false => return planned,
        };
        if time < planned {
            self.watches.as_mut()[id.0].due =
                if is_overdue && time == now { Due::Return } else { Due::Release };
        }
        time.lesser(planned)
    }

    /// When a signal leaves its cell if the states that rest are taken to be at their q.
    #[inline(never)]
    fn crossing_of_q(&self, id: WatchId, along_x: &Curve) -> f64 {
        let Signal::Curve(curve) = M::signal(&self.showing(Shown::Resting), id) else {
            return f64::INFINITY;
        };
        let (cubic, margin) = (curve.cubic(), 4.0 * curve.blur(self.now));
        let has_gap = (cubic[0] - along_x.series.terms[0]).abs() > margin;
        if !(has_gap && cubic.iter().sum::<f64>().finite()) {
            return f64::INFINITY;
        }
        let (low, high) = curve.stair.cell(self.level(id));
        match (low - margin..=high + margin).contains(&cubic[0]) {
            true => self.now + roots::cubic_exit(cubic, low - margin, high + margin, 0.0),
            false => self.now,
        }
    }
}

/// Which states of a signal are to be aligned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    /// Those that rest on their q.
    Resting,
    /// All, and all that their equations read.
    Behind,
    /// All.
    Each,
}

struct Gatherer<'a, M: Model, K: Method> {
    engine: &'a mut Engine<M, K>,
    wanted: Wanted,
    has_found: bool,
}

impl<M: Model, K: Method> Readers for Gatherer<'_, M, K> {
    fn unit(&self) -> usize {
        self.engine.unit
    }
    fn level(&self, id: WatchId) -> f64 {
        self.engine.level(id)
    }
    fn state(&mut self, id: StateId) {
        let state = &self.engine.states.as_ref()[id.0];
        let is_wanted = self.wanted != Wanted::Resting || state.rests_on_q();
        if is_wanted && !state.is_aligned(self.engine.now) {
            self.engine.misaligned.insert(id.0);
            self.has_found = true;
        }
        if self.wanted == Wanted::Behind {
            self.wanted = Wanted::Each;
            M::states_of_equation(self, id);
            self.wanted = Wanted::Behind;
        }
    }
}
