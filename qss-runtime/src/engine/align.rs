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
use super::curve::KEPT;
use super::horizon;
use super::view::{Change, Shown};
use super::watch::Due;
use crate::class::Class;
use crate::method::Method;
use crate::model::{Curve, Feedback, Model, Readers, Signal, StateId, View, WatchId};
use crate::observer::Probe;
use crate::real::Float;
use crate::roots;

/// A slope at x that is below this share of the slope at q is rounding, and has no sign.
const FLAT: f64 = 1.0 / 1024.0;

/// A curve moves briskly if it would cover this many radii in the time since its last crossing.
const BRISK: f64 = 256.0;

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

    /// Whether a state may rest on a q that x is not at: held by its own equation, or by a loop.
    #[inline(always)]
    pub(super) fn rests_on_q(&self, id: StateId, rest: Rest) -> bool {
        let by_loop = rest == Rest::Any && M::feedback(id) == Feedback::Loop;
        K::RESTS && (by_loop || self.states.as_ref()[id.0].is_held())
    }

    /// How the states of a curve may be resting. A loop is not at rest while the curve moves briskly.
    #[inline(always)]
    fn rest_of(&self, id: WatchId, curve: &Curve) -> Rest {
        let age = self.now - self.watches.as_ref()[id.0].since;
        if curve.series.terms[1].abs() * age > BRISK * curve.radius {
            Rest::Held
        } else {
            Rest::Any
        }
    }

    /// Whether any state may be resting for a curve. A large model is not searched for one.
    #[inline(always)]
    fn may_rest(&self, id: WatchId, curve: &Curve) -> bool {
        if !(K::RESTS && M::SMALL) {
            return K::RESTS;
        }
        let rest = self.rest_of(id, curve);
        (0..M::States::LEN).any(|slot| self.rests_on_q(StateId(slot), rest))
    }

    /// How far inside its edges a curve must stay for q to be of no account.
    #[inline(always)]
    pub(super) fn margin_of_q(&self, id: WatchId, curve: &Curve) -> f64 {
        if self.may_rest(id, curve) { curve.radius } else { 0.0 }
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
            false if self.may_rest(id, curve) => {
                self.crossing_of_q(id, curve.cubic(), self.rest_of(id, curve), is_overdue)
            }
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
    fn crossing_of_q(
        &self,
        id: WatchId,
        along_x: [f64; KEPT],
        rest: Rest,
        is_overdue: bool,
    ) -> f64 {
        let Signal::Curve(curve) = M::signal(&self.showing(Shown::Resting(rest)), id) else {
            return f64::INFINITY;
        };
        let (cubic, margin) = (curve.cubic(), 4.0 * curve.blur(self.now));
        if cubic == along_x || !horizon::is_finite(&curve.series, Self::CURVES) {
            return f64::INFINITY;
        }
        let (low, high) = curve.stair.cell(self.level(id));
        // Where x is past the edge as well, as it is after a crossing that did not stand, q must get
        // further still.
        let value = if is_overdue { f64::NAN } else { along_x[0] };
        let (low, high) = (value.lesser(low) - margin, value.greater(high) + margin);
        match (low..=high).contains(&cubic[0]) {
            true => self.now + roots::cubic_exit(cubic, low, high, 0.0),
            false => self.now,
        }
    }
}

/// Which ways of resting count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rest {
    /// Being held by its own equation.
    Held,
    /// That, or lying on a loop.
    Any,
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
        let is_wanted = self.wanted != Wanted::Resting || self.engine.rests_on_q(id, Rest::Any);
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
