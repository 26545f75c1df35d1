//! The quantized integrator of first order.

use alloc::vec::Vec;

use super::{Signal, finite, not_negative, positive};
use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Polynomial, Receive};
use crate::kernel::Error;
use crate::math::{Libm, Scalar, roots};

/// The values that the quantized state of an [`Integrator`] can take.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels(Spacing);

#[derive(Clone, Debug, PartialEq)]
enum Spacing {
    Uniform { origin: f64, quantum: f64 },
    List(Vec<f64>),
}

impl Levels {
    /// `origin + k quantum` for every integer k.
    #[must_use]
    pub fn uniform(origin: f64, quantum: f64) -> Self {
        Self(Spacing::Uniform { origin, quantum })
    }

    /// These levels, which must rise. The quantized state saturates at the first and the last,
    /// while the state goes on.
    pub fn list(levels: impl IntoIterator<Item = f64>) -> Self {
        Self(Spacing::List(levels.into_iter().collect()))
    }

    fn get(&self, k: i64) -> Option<f64> {
        match &self.0 {
            Spacing::Uniform { origin, quantum } => Some(origin + k as f64 * quantum),
            Spacing::List(levels) => levels.get(usize::try_from(k).ok()?).copied(),
        }
    }

    /// Checks the levels, and finds the highest that is not above `x`, or else the lowest.
    fn locate(&self, x: f64) -> Result<i64, Cause> {
        match &self.0 {
            &Spacing::Uniform { origin, quantum } => {
                finite("origin", origin)?;
                positive("quantum", quantum)?;
                let resolves = quantum > 4.0 * f64::EPSILON * x.abs().max(origin.abs());
                Error::check(resolves, "quantum", quantum, "more than the rounding of the state")?;
                // The quotient is rounded, so it may be one level off.
                let near = Libm::round((x - origin) / quantum) as i64;
                Ok(near.saturating_sub(i64::from(self.get(near) > Some(x))))
            }
            Spacing::List(levels) => {
                Error::check(!levels.is_empty(), "the number of levels", 0.0, "at least 1")?;
                let mut below = f64::NEG_INFINITY;
                for &level in levels {
                    let rises = level > below && level.is_finite();
                    Error::check(rises, "level", level, "finite and above the one before it")?;
                    below = level;
                }
                Ok(levels.partition_point(|&level| level <= x).saturating_sub(1) as i64)
            }
        }
    }
}

/// The quantized integrator of QSS1 (Kofman 2004, section 2.3). It takes a piecewise constant
/// derivative, and gives the quantized state q.
///
/// q starts at the highest level that is not above x. It rises when x reaches the next level, and
/// falls when x is the width of the hysteresis below q.
#[derive(Clone, Debug)]
pub struct Integrator {
    levels: Levels,
    width: f64,
    /// The index of q among the levels.
    level: i64,
    /// The state and its slope at the time `since`.
    x: f64,
    slope: f64,
    since: f64,
    /// The time of the next step.
    next: f64,
    /// Whether the first q has been sent.
    announced: bool,
    steps: u64,
}

impl Integrator {
    /// The derivative, of degree 0.
    pub const IN: Input<Self, Polynomial> = Input::new(0);
    /// The quantized state.
    pub const OUT: Output<Self, Polynomial> = Output::new(0);

    /// Starts from `x`, with hysteresis of the given `width`. Uniform levels through `x` with
    /// their quantum as the width make the steps of [`Qss1`](crate::Qss1).
    #[must_use]
    pub fn with_hysteresis(x: f64, levels: Levels, width: f64) -> Self {
        let next = f64::INFINITY;
        Self {
            levels,
            width,
            level: 0,
            x,
            slope: 0.0,
            since: 0.0,
            next,
            announced: false,
            steps: 0,
        }
    }

    /// Starts from `x`, and rounds down to a level (Cellier 2013). A model that uses it may be
    /// illegitimate.
    #[must_use]
    pub fn without_hysteresis(x: f64, levels: Levels) -> Self {
        Self::with_hysteresis(x, levels, 0.0)
    }

    /// The state at a `time` between the block's last transition and its next.
    #[must_use]
    pub fn x(&self, time: f64) -> f64 {
        self.x + self.slope * (time - self.since)
    }

    /// How often q has changed.
    #[must_use]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The values of x at which q falls and rises.
    fn band(&self) -> (f64, f64) {
        let [below, q, above] = [-1, 0, 1].map(|k| self.levels.get(self.level.saturating_add(k)));
        let low = below.and(q).map_or(f64::NEG_INFINITY, |q| q - self.width);
        (low, above.unwrap_or(f64::INFINITY))
    }

    /// The level that the next internal transition sends.
    fn coming(&self) -> i64 {
        self.level.saturating_add(if self.announced { self.slope.sign() as i64 } else { 0 })
    }

    fn move_to(&mut self, time: f64) {
        // At the time of a step x is on the edge, whatever the rounding of that time.
        let (low, high) = self.band();
        let edge = if self.slope > 0.0 { high } else { low };
        let arrives = time == self.next && time > self.since;
        (self.x, self.since) = (if arrives { edge } else { self.x(time) }, time);
    }

    fn plan(&mut self) -> Result<(), Cause> {
        let (low, high) = self.band();
        let line = [Cause::unless_finite(self.x)?, self.slope, 0.0, 0.0];
        self.next = self.since + roots::line_exit(line, low, high);
        Ok(())
    }
}

impl Atomic for Integrator {
    fn time_advance(&self) -> Advance {
        if self.announced { Advance::At(self.next) } else { Advance::After(0.0) }
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        if let Some(q) = self.levels.get(self.coming()) {
            out.send(Self::OUT, &Polynomial::constant(q));
        }
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        self.move_to(time);
        self.level = self.coming();
        self.steps += u64::from(core::mem::replace(&mut self.announced, true));
        self.plan()
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        finite("x", self.x)?;
        not_negative("width", self.width)?;
        (self.level, self.since) = (self.levels.locate(self.x)?, time);
        Ok(())
    }
}

impl Receive<Polynomial> for Integrator {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        _: Signal<Self>,
        u: &Polynomial,
    ) -> Result<(), Cause> {
        self.move_to(time);
        self.slope = u.checked(0)?.value();
        self.plan()
    }
}
