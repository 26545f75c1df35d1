//! Zero crossings whose signal an integrator keeps on an edge, because both sides push towards it.
//!
//! Those on one *surface* are pinned together. Each then has the mode of its edge, and one for each side, and whatever
//! is read on either side is kept up to date. A pinned one is neither judged nor planned.

use super::{Arrival, Excursion, SLIDES_AFTER};
use crate::kernel::progress::makes_headway;
use crate::kernel::{Due, Role, ZeroCrossing};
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
    fate: Fate,
}

zeroed!([] Pin { surface, shifts, fate });

/// What is to become of a pin within this instant.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Fate {
    Stays,
    /// It is being tried, and nothing has been told of it.
    OnTrial,
    /// It has been tried together with another, and is not to be tried again.
    Refused,
    /// It is to be let go, into a side or on its edge.
    LeavesNear,
    LeavesFar,
    Leaves,
}

zeroed!(enum Fate::Stays);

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
        // An index would go through memory, and keep the compiler from sharing the reads of a mode.
        let [near, far] = self.pin.shifts.map(i8::cast_unsigned);
        self.mode + f64::from((u32::from_le_bytes([0, near, far, 0]) >> (8 * side as u32)) as i8)
    }

    /// Whether the crossing that is due may be the start of a slide. To cross and turn back is the cheap way to find
    /// that out, but would fire the events on its surface.
    #[inline(always)]
    pub fn may_slide(&self, now: f64) -> bool {
        let chatters = || self.slides() || (self.since == now && self.heading == -self.came);
        self.due.passes_edge()
            && self.is_switch()
            && (chatters() || self.role == Role::WatchedSwitch)
    }

    pub fn fate(&self) -> Fate {
        self.pin.fate
    }

    pub fn set_fate(&mut self, fate: Fate) {
        self.pin.fate = fate;
    }

    /// Gives it the `modes` of the two sides of a surface, which are next to its own.
    pub fn pin(&mut self, surface: u32, modes: [f64; 2]) {
        if !self.is_awake() {
            self.mode = modes[0];
        }
        self.pin = Pin {
            surface,
            shifts: modes.map(|mode| (mode - self.mode) as i8),
            fate: Fate::OnTrial,
        };
    }

    /// Gives its surface another number.
    pub fn move_pin(&mut self, surface: u32) {
        self.pin.surface = surface;
    }

    /// Takes back a pin that nothing has been told of.
    pub fn drop_pin(&mut self) {
        self.pin = Pin { surface: 0, shifts: [0; 2], fate: Fate::Stays };
    }

    /// Keeps a pin, on an edge that has this `mode`. Only a switch has others beside it.
    pub fn hold(&mut self, now: f64, mode: f64) {
        let shift = |side| if self.is_switch() { (self.mode_on(side) - mode) as i8 } else { 0 };
        (self.pin.shifts, self.mode) = ([Side::Near, Side::Far].map(shift), mode);
        (self.since, self.excursion, self.due) = (now, Excursion::Noise, Due::Dismissed);
        (self.arrival, self.pin.fate) = (Arrival::Jump, Fate::Stays);
    }

    /// Lets it go. From its edge it crosses like any other. But slides that make no headway are closing in on something
    /// that cannot be followed, which only hysteresis gets past.
    pub fn unpin(&mut self, now: f64) {
        let is_stuck = !makes_headway(self.since, now);
        let [near, far] = [Side::Near, Side::Far].map(|side| self.mode_on(side));
        let side = |own: f64, other: f64| (own, ((own - other) as i8).signum());
        (self.mode, self.came) = match self.fate() {
            Fate::LeavesFar => side(far, near),
            fate if is_stuck || fate == Fate::LeavesNear => side(near, far),
            _ => (self.mode, 0),
        };
        self.reversals = if is_stuck { SLIDES_AFTER } else { 0 };
        self.drop_pin();
        (self.since, self.arrival) = (now, Arrival::Jump);
    }
}
