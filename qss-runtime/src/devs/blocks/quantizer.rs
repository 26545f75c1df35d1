//! The block that lowers the degree of a signal.

use core::array::from_fn;

use super::{Signal, positive};
use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Polynomial, Receive};
use crate::math::roots;

/// Follows a signal to within a quantum with segments of a lower degree (Kofman 2002, section 3.1),
/// so that a component of high order can feed one of low order.
#[derive(Clone, Debug)]
pub struct Quantizer {
    degree: usize,
    quantum: f64,
    /// The input and the output, from the time `since` on.
    input: Polynomial,
    output: Polynomial,
    since: f64,
    start: f64,
    /// Whether the input has jumped out of reach, or is an initial value.
    due: bool,
}

impl Quantizer {
    /// The signal.
    pub const IN: Input<Self, Polynomial> = Input::new(0);
    /// The quantized signal.
    pub const OUT: Output<Self, Polynomial> = Output::new(0);

    /// Gives segments of `degree` at most: the input's first terms, whenever it is `quantum` away.
    #[must_use]
    pub fn new(degree: usize, quantum: f64) -> Self {
        let zero = Polynomial::default();
        Self { degree, quantum, input: zero, output: zero, since: 0.0, start: 0.0, due: true }
    }

    fn truncated(&self, time: f64) -> Polynomial {
        let input = self.input.after(time - self.since);
        Polynomial(from_fn(|k| if k <= self.degree { input.0[k] } else { 0.0 }))
    }
}

impl Atomic for Quantizer {
    fn time_advance(&self) -> Advance {
        let gap = Polynomial(from_fn(|k| self.input.0[k] - self.output.0[k])).cubic();
        let wait = roots::parabola_exit(gap, -self.quantum, self.quantum);
        Advance::After(if self.due { 0.0 } else { wait })
    }

    fn output(&self, time: f64, out: &mut Outbox<Self>) {
        out.send(Self::OUT, &self.truncated(time));
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        self.output = self.truncated(time);
        self.input = self.input.after(time - self.since).checked(2)?;
        (self.since, self.due) = (time, false);
        Ok(())
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        (self.start, self.since) = (time, time);
        positive("quantum", self.quantum)
    }
}

impl Receive<Polynomial> for Quantizer {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        _: Signal<Self>,
        u: &Polynomial,
    ) -> Result<(), Cause> {
        (self.input, self.output) = (u.checked(2)?, self.output.after(time - self.since));
        self.since = time;
        self.due = time == self.start || (u.value() - self.output.value()).abs() >= self.quantum;
        Ok(())
    }
}
