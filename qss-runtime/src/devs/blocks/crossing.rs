//! The detector of state events.

use super::{Signal, finite, not_negative};
use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Polynomial, Receive};
use crate::math::{Timed, resolution, roots};

/// The way in which a signal has crossed a level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// From below.
    Rising,
    /// From above.
    Falling,
}

/// Tells when a signal crosses a level, along a segment or by a jump.
///
/// The side that the signal starts on is no crossing. Neither is leaving the level after starting
/// on it, nor the touch of a parabola.
#[derive(Clone, Debug)]
pub struct Crossing {
    level: f64,
    width: f64,
    /// Whether the input is the signal's derivative.
    integrates: bool,
    /// The signal, from the time `since` on.
    terms: [f64; 4],
    since: f64,
    start: f64,
    /// The direction of the next crossing, once the signal is on one side.
    awaited: Option<Direction>,
    next: f64,
}

impl Crossing {
    /// The signal, or its derivative for [`Crossing::of_integral`].
    pub const IN: Input<Self, Polynomial> = Input::new(0);
    /// The crossings.
    pub const OUT: Output<Self, Direction> = Output::new(0);

    /// Watches its input.
    #[must_use]
    pub fn new(level: f64) -> Self {
        Self { integrates: false, ..Self::of_integral(0.0, level) }
    }

    /// Watches the integral of its input, which starts from `x`. Given the input of a quantized
    /// integrator, it finds the crossings of the state and not of q (Kofman 2004, section 3.2).
    #[must_use]
    pub fn of_integral(x: f64, level: f64) -> Self {
        Self {
            level,
            width: 0.0,
            integrates: true,
            terms: [x, 0.0, 0.0, 0.0],
            since: 0.0,
            start: 0.0,
            awaited: None,
            next: f64::INFINITY,
        }
    }

    /// Puts the falling crossings `width` below the level. A quantized signal may jump back by a
    /// quantum, so a width above that keeps it from crossing three times where its state does once.
    #[must_use]
    pub fn hysteresis(self, width: f64) -> Self {
        Self { width, ..self }
    }

    fn move_to(&mut self, time: f64) {
        self.terms = Timed { start: self.since, terms: self.terms }.at(4, time);
        self.since = time;
    }

    /// Takes the side that the signal is on, or that it is heading for.
    fn take_side(&mut self) {
        let height = self.terms[0] - self.level;
        let side = if height == 0.0 { roots::first_motion(self.terms) } else { height };
        self.awaited = (side != 0.0).then_some(match side > 0.0 {
            true => Direction::Falling,
            false => Direction::Rising,
        });
    }

    fn plan(&mut self, may_have_jumped: bool) {
        let (low, high) = match self.awaited {
            Some(Direction::Rising) => (f64::NEG_INFINITY, self.level),
            Some(Direction::Falling) => (self.level - self.width, f64::INFINITY),
            None => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let [value, slope, ..] = self.terms;
        let rounding = 4.0 * (f64::EPSILON * value.abs() + slope.abs() * resolution(self.since));
        let jumped = may_have_jumped && (value < low - rounding || value > high + rounding);
        let wait = if jumped { 0.0 } else { roots::cubic_exit(self.terms, low, high, 0.0) };
        self.next = self.since + wait;
    }
}

impl Atomic for Crossing {
    fn time_advance(&self) -> Advance {
        Advance::At(self.next)
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        self.awaited.iter().for_each(|direction| out.send(Self::OUT, direction));
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        self.move_to(time);
        self.awaited = self.awaited.map(|crossed| match crossed {
            Direction::Rising => Direction::Falling,
            Direction::Falling => Direction::Rising,
        });
        self.plan(false);
        Ok(())
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        (self.start, self.since) = (time, time);
        finite("x", self.terms[0])?;
        finite("level", self.level)?;
        self.take_side();
        not_negative("width", self.width)
    }
}

impl Receive<Polynomial> for Crossing {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        _: Signal<Self>,
        u: &Polynomial,
    ) -> Result<(), Cause> {
        let input @ [a, b, c, _] = u.checked(2)?.cubic();
        self.move_to(time);
        let x = Cause::unless_finite(self.terms[0])?;
        self.terms = if self.integrates { [x, a, b / 2.0, c / 3.0] } else { input };
        if time == self.start || self.awaited.is_none() {
            self.take_side();
        }
        self.plan(!self.integrates);
        Ok(())
    }
}
