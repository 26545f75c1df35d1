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

use super::view::{At, Shown};
use super::{Qss, QssEngine, Rule};
use crate::kernel::crossing::CUBIC;
use crate::kernel::{Change, Due, Frame, validity};
use crate::math::{Scalar, roots};
use crate::model::{CrossingId, Curve, Feedback, Model, Readers, Signal, StateId, View};
use crate::storage::Size;

/// A slope at x that is below this share of the slope at q is rounding, and has no sign.
const FLAT: f64 = 1.0 / 1024.0;

/// A curve moves briskly if it would cover this many uncertainties in the time since its last crossing.
const BRISK: f64 = 256.0;

impl<M: Model, K: Rule> Qss<M, K> {
    /// Whether the crossing that is due stands. If not, states have been marked to be aligned.
    #[inline(always)]
    pub(super) fn is_confirmed(&mut self, frame: Frame, id: CrossingId) -> bool {
        frame.crossings[id.0].slides()
            || self.is_driven(frame, id)
            || !self.gather(frame, id, Wanted::Behind)
    }

    /// Whether the equations, read at x, move a signal the way that it is about to cross.
    #[inline(always)]
    fn is_driven(&self, frame: Frame, id: CrossingId) -> bool {
        let (view, mut correction) = (At::new(frame, self, Shown::Own), 0.0);
        M::normal(
            &view,
            id,
            #[inline(always)]
            |state, weight| {
                correction += (weight * (M::rate(&view, state) - view.x(state)[1])).wide();
            },
        );
        let Signal::Curve(curve) = M::signal(&view, id) else { return true };
        let slope = curve.series.terms[1];
        frame.crossings[id.0].heading() * (slope + correction) > FLAT * slope.abs()
    }

    /// Marks states of a signal to be aligned. Returns whether any is not so already.
    #[inline(always)]
    pub(super) fn gather(&mut self, frame: Frame, id: CrossingId, wanted: Wanted) -> bool {
        let mut gatherer = Gatherer { frame, qss: self, wanted, has_found: false };
        gatherer.search(id);
        gatherer.has_found
    }

    /// Whether a state may rest on a q that x is not at: held by its own equation, or by a loop.
    #[inline(always)]
    pub(super) fn rests_on_q(&self, id: StateId, rest: Rest) -> bool {
        let by_loop = rest == Rest::Any && M::feedback(&self.data, id) == Feedback::Loop;
        K::RESTS && (by_loop || self.states[id].is_held())
    }
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// Aligns the states that are marked.
    #[inline(never)]
    pub(super) fn align_marked(&mut self) {
        while let Some(slot) = self.integrator.misaligned.pop() {
            let id = StateId(slot);
            let diagonal =
                if const { K::IMPLICIT } { -self.stiffness(id) } else { Scalar::of(0.0) };
            self.integrator.states[StateId(slot)].align(self.kernel.run.clock.now, diagonal);
            self.count_step(id);
            self.integrator.states.stale.insert(slot);
            M::readers_of_q(&mut self.marker(Change::Course), id);
        }
    }

    /// How the states of a curve may be resting. A loop is not at rest while the curve moves briskly.
    #[inline(always)]
    fn rest_of(&self, id: CrossingId, curve: &Curve) -> Rest {
        let age = self.kernel.crossings[id].age(self.kernel.run.clock.now);
        if curve.series.terms[1].abs() * age > BRISK * curve.uncertainty {
            Rest::Held
        } else {
            Rest::Any
        }
    }

    /// Whether any state may be resting for a curve. A large model is not searched for one.
    #[inline(always)]
    fn may_rest(&self, id: CrossingId, curve: &Curve) -> bool {
        if !(K::RESTS && M::IS_SMALL) {
            return K::RESTS;
        }
        let rest = self.rest_of(id, curve);
        (0..M::States::MOST).any(|slot| self.integrator.rests_on_q(StateId(slot), rest))
    }

    /// How far inside its edges a curve must stay for q to be of no account.
    #[inline(always)]
    pub(super) fn margin_of_q(&self, id: CrossingId, curve: &Curve) -> f64 {
        if self.may_rest(id, curve) { curve.uncertainty } else { 0.0 }
    }

    /// The time `planned` for a curve, or an earlier one from which its mode would hold it back.
    #[inline(always)]
    pub(super) fn unless_held(&mut self, id: CrossingId, curve: &Curve, planned: f64) -> f64 {
        let (now, crossing) = (self.kernel.run.clock.now, &mut self.kernel.crossings[id]);
        if planned <= now {
            return planned;
        }
        let is_overdue = crossing.is_overdue(curve, now);
        if is_overdue && crossing.returns(curve) {
            return now;
        }
        if !(const { K::RESTS } && self.may_rest(id, curve)) {
            return planned;
        }
        let time = self.crossing_of_q(id, curve.cubic(), self.rest_of(id, curve), is_overdue);
        if time < planned {
            self.kernel.crossings[id].due =
                if is_overdue && time == now { Due::Return } else { Due::Release };
        }
        time.lesser(planned)
    }

    /// When a signal leaves its cell if the states that rest are taken to be at their q.
    #[inline(never)]
    fn crossing_of_q(
        &self,
        id: CrossingId,
        along_x: [f64; CUBIC],
        rest: Rest,
        is_overdue: bool,
    ) -> f64 {
        let now = self.now();
        let Signal::Curve(curve) = M::signal(&self.showing(Shown::Resting(rest)), id) else {
            return f64::INFINITY;
        };
        let (cubic, margin) = (curve.cubic(), curve.edge_width(now));
        if cubic == along_x || !validity::is_finite(&curve.series, Self::CURVES) {
            return f64::INFINITY;
        }
        let (low, high) = curve.stair.cell(self.view().mode(id));
        // Where x is past the edge as well, as it is after a crossing that did not stand, q must get
        // further still.
        let value = if is_overdue { f64::NAN } else { along_x[0] };
        let (low, high) = (value.lesser(low) - margin, value.greater(high) + margin);
        match (low..=high).contains(&cubic[0]) {
            true => now + roots::cubic_exit(cubic, low, high, 0.0),
            false => now,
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

struct Gatherer<'a, M: Model, K: Rule> {
    frame: Frame<'a>,
    qss: &'a mut Qss<M, K>,
    wanted: Wanted,
    has_found: bool,
}

impl<M: Model, K: Rule> Gatherer<'_, M, K> {
    #[cold]
    fn search(&mut self, id: CrossingId) {
        M::states_of_signal(self, id);
    }
}

impl<M: Model, K: Rule> Readers<M> for Gatherer<'_, M, K> {
    #[inline(always)]
    fn data(&self) -> &M::Data {
        &self.qss.data
    }
    fn unit(&self) -> usize {
        self.frame.unit
    }
    fn mode(&self, id: CrossingId) -> f64 {
        self.frame.crossings[id.0].mode
    }
    fn state(&mut self, id: StateId) {
        let state = &self.qss.states[id];
        let is_wanted = self.wanted != Wanted::Resting || self.qss.rests_on_q(id, Rest::Any);
        if is_wanted && !state.is_aligned(self.frame.run.clock.now) {
            self.qss.misaligned.insert(id.0);
            self.has_found = true;
        }
        if self.wanted == Wanted::Behind {
            self.wanted = Wanted::Each;
            M::states_of_equation(self, id);
            self.wanted = Wanted::Behind;
        }
    }
}
