//! Zero crossings whose signal an integrator keeps on an edge, because both sides push towards it.
//!
//! Those on one *surface* are pinned together. Each then has the mode of its edge, and one for each side, and whatever
//! is read on either side is kept up to date. A pinned one is neither judged nor planned.

use super::{Arrival, Excursion, SLIDES_AFTER};
use crate::kernel::progress::makes_headway;
use crate::kernel::{Due, ZeroCrossing};
use crate::storage::zeroed;

/// A surface or one of its sides. Conditions, handlers and the host read on it, and equations and signals beside it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    On,
    Near,
    Far,
}

impl Side {
    /// The one to read after this.
    #[inline(always)]
    pub fn next(self) -> Option<Self> {
        match self {
            Self::Near => Some(Self::Far),
            Self::Far => Some(Self::On),
            Self::On => None,
        }
    }
}

/// It is packed so that it fits in the padding of its zero crossing.
#[repr(Rust, packed)]
pub struct Pin {
    /// The number of the surface, or zero if there is none.
    surface: u32,
    /// What each side adds to the mode.
    shifts: [i8; 2],
}

zeroed!([] Pin { surface, shifts });

impl ZeroCrossing {
    /// The number of the surface that it is pinned to, or zero.
    #[inline(always)]
    pub fn surface(&self) -> u32 {
        self.pin.surface
    }

    #[inline(always)]
    pub fn is_pinned(&self) -> bool {
        self.surface() != 0
    }

    #[inline(always)]
    pub fn mode_on(&self, side: Side) -> f64 {
        let [near, far] = self.pin.shifts;
        self.mode + f64::from([0, near, far][side as usize])
    }

    /// Whether the crossing that is due shows a switch to be chattering.
    #[inline(always)]
    pub fn chatters(&self, now: f64) -> bool {
        self.due != Due::Clock
            && (self.slides() || (self.since == now && self.heading == -self.came))
    }

    /// Gives it the `modes` of the two sides of a surface, which are next to its own.
    pub fn pin(&mut self, surface: u32, modes: [f64; 2]) {
        if !self.is_awake() {
            self.mode = modes[0];
        }
        self.pin = Pin { surface, shifts: modes.map(|mode| (mode - self.mode) as i8) };
    }

    /// Gives its surface another number.
    pub fn move_pin(&mut self, surface: u32) {
        self.pin.surface = surface;
    }

    /// Takes back a pin that nothing has been told of.
    pub fn drop_pin(&mut self) {
        self.pin = Pin { surface: 0, shifts: [0; 2] };
    }

    /// Keeps a pin, on an edge that has this `mode`. Only a switch has others beside it.
    pub fn hold(&mut self, now: f64, mode: f64) {
        let shift = |side| if self.is_switch() { (self.mode_on(side) - mode) as i8 } else { 0 };
        (self.pin.shifts, self.mode) = ([Side::Near, Side::Far].map(shift), mode);
        (self.since, self.excursion, self.due) = (now, Excursion::Noise, Due::Dismissed);
        self.arrival = Arrival::Jump;
    }

    /// Lets it go on its edge, from which it crosses like any other. But slides
    /// that make no headway are closing in on a corner of two surfaces, which only hysteresis gets past.
    pub fn unpin(&mut self, now: f64) {
        let [near, far] = self.pin.shifts;
        let is_stuck = !makes_headway(self.since, now);
        (self.mode, self.came, self.reversals) = match is_stuck {
            true => (self.mode_on(Side::Near), (near - far).signum(), SLIDES_AFTER),
            false => (self.mode, 0, 0),
        };
        self.drop_pin();
        (self.since, self.arrival) = (now, Arrival::Jump);
    }
}
