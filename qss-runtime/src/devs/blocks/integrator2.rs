//! The quantized integrator of second order.

use super::{Signal, finite, positive};
use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Polynomial, Receive};
use crate::math::roots;

/// The quantized integrator of QSS2 (Kofman 2002, section 4.1). It takes a piecewise linear
/// derivative, and gives the piecewise linear quantized state q.
///
/// When x and q are a quantum apart, q takes the value and slope of x. As in the paper it starts
/// with slope 0, whereas [`Qss2`](crate::Qss2) starts with the slope of x.
#[derive(Clone, Debug)]
pub struct Integrator2 {
    quantum: f64,
    /// The quantized state and the gap `x - q`, from the time `since` on.
    q: Polynomial,
    gap: Polynomial,
    since: f64,
    /// Whether the first q has been sent.
    announced: bool,
    steps: u64,
}

impl Integrator2 {
    /// The derivative, of degree 1 at most.
    pub const IN: Input<Self, Polynomial> = Input::new(0);
    /// The quantized state.
    pub const OUT: Output<Self, Polynomial> = Output::new(0);

    /// Starts from `x`.
    #[must_use]
    pub fn new(x: f64, quantum: f64) -> Self {
        let (q, gap) = (Polynomial::constant(x), Polynomial::default());
        Self { quantum, q, gap, since: 0.0, announced: false, steps: 0 }
    }

    /// The state at a `time` between the block's last transition and its next.
    #[must_use]
    pub fn x(&self, time: f64) -> f64 {
        self.tangent(time).value()
    }

    /// How often q has changed.
    #[must_use]
    pub fn steps(&self) -> u64 {
        self.steps
    }

    fn tangent(&self, time: f64) -> Polynomial {
        let [q, gap] = [self.q, self.gap].map(|part| part.after(time - self.since));
        Polynomial::ramp(q.value() + gap.value(), q.slope() + gap.slope())
    }
}

impl Atomic for Integrator2 {
    fn time_advance(&self) -> Advance {
        Advance::After(match self.announced {
            true => roots::parabola_exit(self.gap.cubic(), -self.quantum, self.quantum),
            false => 0.0,
        })
    }

    fn output(&self, time: f64, out: &mut Outbox<Self>) {
        out.send(Self::OUT, &if self.announced { self.tangent(time) } else { self.q });
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        if core::mem::replace(&mut self.announced, true) {
            self.q = self.tangent(time).checked(1)?;
            self.gap = Polynomial::parabola(0.0, 0.0, self.gap.0[2]);
            self.since = time;
            self.steps += 1;
        }
        Ok(())
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        self.since = time;
        finite("x", self.q.value())?;
        positive("quantum", self.quantum)
    }
}

impl Receive<Polynomial> for Integrator2 {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        _: Signal<Self>,
        u: &Polynomial,
    ) -> Result<(), Cause> {
        let (u, elapsed) = (u.checked(1)?, time - self.since);
        let gap = self.gap.after(elapsed).value();
        self.q = self.q.after(elapsed).checked(1)?;
        self.gap = Polynomial::parabola(gap, u.value() - self.q.slope(), 0.5 * u.slope());
        self.since = time;
        Ok(())
    }
}
