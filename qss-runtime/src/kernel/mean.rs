//! What a value that switches is during a slide: its mean over the sides of the surfaces that it reads.

use core::cell::Cell;

use super::{Frame, Side, States};
use crate::model::CrossingId;

/// The share of the time that a slide spends on the far side of a surface.
#[derive(Clone, Copy)]
pub struct Share {
    /// What tells that surface from all others. It is not zero.
    pub surface: usize,
    pub value: f64,
}

/// The side of each surface on which a value is being read.
#[derive(Default)]
pub struct Mixing {
    is_on: Cell<bool>,
    /// The surface whose far side is read, or zero.
    far: Cell<usize>,
    /// The last surface that has been counted, and the first after it that has been met.
    done: Cell<usize>,
    next: Cell<Option<Share>>,
}

impl Mixing {
    /// The mean of what `read` gives.
    pub fn mean(&self, read: &dyn Fn() -> f64) -> f64 {
        if self.is_on.replace(true) {
            return read();
        }
        let near = read();
        let mut mean = near;
        while let Some(Share { surface, value }) = self.next.take() {
            self.far.set(surface);
            self.done.set(usize::MAX);
            mean += value * (read() - near);
            self.far.set(0);
            self.done.set(surface);
            read();
        }
        self.is_on.set(false);
        self.done.set(0);
        mean
    }

    /// Whether a mean is being taken over the sides of a zero crossing. A write may have ended its slide.
    #[inline]
    pub fn spans(&self, frame: &Frame, id: CrossingId) -> bool {
        self.is_on.get() && frame.crossings[id.0].is_pinned() && !frame.jumped.contains(id.0)
    }

    /// The side to read of one that it spans.
    #[inline(never)]
    pub fn side(&self, frame: &Frame, states: &dyn States, id: CrossingId) -> Side {
        let Some(share) = states.share(id, frame.crossings[id.0].surface(), frame.run.clock.now)
        else {
            return Side::On;
        };
        if share.surface > self.done.get()
            && self.next.get().is_none_or(|next| share.surface < next.surface)
        {
            self.next.set(Some(share));
        }
        if share.surface == self.far.get() { Side::Far } else { Side::Near }
    }
}
