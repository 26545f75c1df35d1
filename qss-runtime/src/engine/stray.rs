//! Modes that are followed where they do not hold.
//!
//! A level goes by x, with hysteresis while it slides, and the equations read q. So a mode is
//! followed up to a quantum past its edge. A steep one can have an equilibrium there and keep the
//! state for good: a wall would pull, and a diode conduct backward. Two rules prevent that.
//!
//! - A sliding signal that is past its edge switches as soon as it turns back.
//! - A stiff state is where its q is, so q's crossing counts too. A piecewise expression then
//!   switches, and hysteresis brings it back if it was right after all. The condition of an event
//!   must go by x, so the state is released to move there.

use core::cell::Cell;

use super::Engine;
use super::crossing::SLIDES_AFTER;
use super::curve::KEPT;
use super::view::Shown;
use super::watch::{Arrival, Due, Reach};
use crate::method::Method;
use crate::model::{Curve, Model, Signal, StateId, WatchId};
use crate::poly;
use crate::real::{Float, grain};
use crate::roots;
use crate::stair::Stair;

/// The first few states that a view has been asked for.
#[derive(Default)]
pub(crate) struct Seen([Cell<Option<StateId>>; 8]);

impl Seen {
    #[inline(never)]
    pub(super) fn note(&self, id: StateId) {
        if let Some(place) = self.0.iter().find(|place| place.get().is_none_or(|seen| seen == id)) {
            place.set(Some(id));
        }
    }

    fn states(&self) -> impl Iterator<Item = StateId> {
        self.0.iter().map_while(Cell::get)
    }
}

impl<M: Model, K: Method> Engine<M, K> {
    /// Whether a state may be resting on a q that x is not at.
    #[inline(always)]
    fn may_rest(&self) -> bool {
        (K::IMPLICIT || K::HOLDS)
            && (!M::SMALL || self.states.as_ref().iter().any(|state| state.rests_on_q()))
    }

    /// How far inside its edges a curve must stay for q to be of no account.
    #[inline(always)]
    pub(super) fn stray_margin(&self, curve: &Curve) -> f64 {
        if self.may_rest() { curve.radius } else { 0.0 }
    }

    /// The time `planned` for a curve, or an earlier one at which its mode has strayed.
    #[inline(always)]
    pub(super) fn unless_strayed(&mut self, id: WatchId, curve: &Curve, planned: f64) -> f64 {
        let slides = self.watches.as_ref()[id.0].slides(M::is_switch(id));
        if planned <= self.now || !(slides || self.may_rest()) {
            return planned;
        }
        let watch = &self.watches.as_ref()[id.0];
        let (back, value) = (-watch.came, curve.series.terms[0]);
        let has_turned = slides
            && (watch.arrival != Arrival::Jump || watch.reach != Reach::Noise)
            && beyond(value, curve.stair.cell(watch.level), back) > 4.0 * curve.blur(self.now)
            && f64::from(back) * roots::first_motion(curve.cubic()) <= 0.0;
        let (time, heading) =
            if has_turned { (self.now, back) } else { self.crossing_of_q(id, slides, value) };
        if time < planned {
            let watch = &mut self.watches.as_mut()[id.0];
            // The middle level of `sign` has no width, and q is beyond it.
            let levels = 1 + i8::from(curve.stair == Stair::Sign && watch.level != 0.0);
            (watch.due, watch.heading) = (Due::Stray, levels * heading);
        }
        time.lesser(planned)
    }

    /// When and which way a signal that has `value` leaves its cell along q, if it reads a stiff state.
    #[inline(never)]
    fn crossing_of_q(&self, id: WatchId, slides: bool, value: f64) -> (f64, i8) {
        const NEVER: (f64, i8) = (f64::INFINITY, 0);
        let (watch, seen) = (&self.watches.as_ref()[id.0], Seen::default());
        let Some(curve) = self.along_q(id, &seen) else { return NEVER };
        let counts = |state: StateId| match M::is_switch(id) {
            true => {
                self.states.as_ref()[state.0].rests_on_q()
                    || (slides && self.is_stiffly_held(state))
            }
            false => self.can_be_released(state),
        };
        let (cubic, margin) = (curve.cubic(), 4.0 * curve.blur(self.now));
        if !(seen.states().any(counts) && (cubic.iter().sum::<f64>() + margin).is_finite()) {
            return NEVER;
        }
        let cell @ (low, high) = curve.stair.cell(watch.level);
        let Some(heading) = [1, -1].into_iter().find(|&way| beyond(cubic[0], cell, way) > margin)
        else {
            let wait = roots::cubic_exit(cubic, low - margin, high + margin, 0.0);
            let there = poly::value(&cubic, KEPT, wait);
            return (self.now + wait, if there - high > low - there { 1 } else { -1 });
        };
        // A q from before the last switch was chosen for the other mode. It only counts if x has
        // room to move before hysteresis would switch back.
        let is_new = |state: StateId| self.states.as_ref()[state.0].q.start > watch.since;
        let has_room = slides && beyond(value, cell, heading) > -0.5 * curve.radius;
        // A method that holds would answer each switch with another q, all in one instant.
        let may_echo = K::HOLDS && watch.since == self.now;
        if seen.states().any(is_new) || (has_room && !may_echo) {
            (self.now, heading)
        } else {
            NEVER
        }
    }

    #[inline(never)]
    fn along_q(&self, id: WatchId, seen: &Seen) -> Option<Curve> {
        match M::signal(&self.showing(Shown::Quantized(seen)), id) {
            Signal::Curve(curve) => Some(curve),
            _ => None,
        }
    }

    /// Whether a state is within about a quantum of the equilibrium of its own equation.
    fn is_stiffly_held(&self, id: StateId) -> bool {
        let state = &self.states.as_ref()[id.0];
        (self.stiffness(id) * state.quantum).wide() > 0.5 * state.x(self.now)[1].wide().abs()
    }

    /// Whether a state has settled, and the clock could follow it to its equilibrium.
    fn can_be_released(&self, id: StateId) -> bool {
        K::IMPLICIT
            && self.states.as_ref()[id.0].rests_on_q()
            && self.stiffness(id).wide() * grain(self.now) < 1e-3
    }

    /// Ends a mode that has strayed.
    #[inline(never)]
    pub(super) fn end_stray(&mut self, id: WatchId) {
        if M::is_switch(id) {
            let watch = &mut self.watches.as_mut()[id.0];
            (watch.since, watch.strikes) = (self.now, watch.strikes.max(SLIDES_AFTER));
            let level = watch.level + f64::from(watch.heading);
            self.flip(id, level, Arrival::Jump);
        } else if K::IMPLICIT {
            // With q at x, a settled state heads for its equilibrium.
            let seen = Seen::default();
            self.along_q(id, &seen);
            for id in seen.states() {
                let state = &mut self.states.as_mut()[id.0];
                if state.rests_on_q() {
                    state.jump_to(state.x(self.now)[0], self.now);
                    self.written.insert(id.0);
                }
            }
        }
    }
}

/// How far `value` is past the edge of a cell that `heading` points to.
#[inline(always)]
fn beyond(value: f64, (low, high): (f64, f64), heading: i8) -> f64 {
    if heading > 0 { value - high } else { low - value }
}
