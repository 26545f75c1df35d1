//! Static functions of first and second order.

use alloc::boxed::Box;
use core::fmt;

use super::Signal;
use super::arguments::{Arguments, partial};
use crate::devs::{Advance, Atomic, Cause, Input, Outbox, Output, Polynomial, Port, Receive};
use crate::math::resolution;

/// A static function of `N` signals. It answers every input at once, and is silent in between.
pub struct Function<const N: usize> {
    f: Box<dyn Fn([f64; N]) -> f64 + Send>,
    /// The highest degree of the signals.
    degree: usize,
    arguments: Arguments<N>,
    /// The estimates of the partial derivatives, c in Kofman 2002.
    gains: [Option<f64>; N],
    result: Option<Polynomial>,
}

impl<const N: usize> Function<N> {
    /// The function's value.
    pub const OUT: Output<Self, Polynomial> = Output::new(0);

    /// The port of an argument, counted from 0.
    #[must_use]
    pub const fn argument(index: usize) -> Input<Self, Polynomial> {
        Input::new(index)
    }

    /// A function of piecewise constant signals (Kofman 2004, section 2.3).
    pub fn first_order(f: impl Fn([f64; N]) -> f64 + Send + 'static) -> Self {
        let arguments = Arguments::new(0.0);
        Self { f: Box::new(f), degree: 0, arguments, gains: [None; N], result: None }
    }

    /// A function of piecewise linear signals (Kofman 2002, section 4.2).
    ///
    /// The slope of the output comes from the secant across each argument's last jump (eq. 20), or
    /// from a small difference until it has jumped. That is exact for an affine function. Any
    /// other is only as accurate as its inputs are frequent, so feed it quantized signals.
    pub fn second_order(f: impl Fn([f64; N]) -> f64 + Send + 'static) -> Self {
        Self { degree: 1, ..Self::first_order(f) }
    }

    fn evaluate(&mut self, time: f64) -> Result<(), Cause> {
        let (values, slopes) = self.arguments.at(time);
        let value = (self.f)(values);
        let mut slope = 0.0;
        for j in (0..N).filter(|&j| slopes[j] != 0.0) {
            let estimate = || partial(|z| [(self.f)(z)], values, [value], j)[0];
            slope += slopes[j] * self.gains[j].unwrap_or_else(estimate);
        }
        self.result = self.arguments.answer(time, Polynomial::ramp(value, slope).checked(1))?;
        Ok(())
    }

    /// Equation 20, for an argument `j` that followed `old` from the time `since` until now.
    fn learn(&mut self, j: usize, time: f64, (since, old): (f64, Polynomial)) {
        let (after, _) = self.arguments.at(time);
        let mut before = after;
        before[j] = old.after(time - since).value();
        // At the corner of a continuous signal the jump is rounding, and its secant would be noise.
        let rounding = f64::EPSILON * (old.value().abs() + before[j].abs())
            + old.slope().abs() * resolution(time);
        let jump = before[j] - after[j];
        if jump.abs() > 1024.0 * rounding {
            let secant = ((self.f)(before) - (self.f)(after)) / jump;
            self.gains[j] = secant.is_finite().then_some(secant);
        }
    }
}

impl<const N: usize> Atomic for Function<N> {
    fn time_advance(&self) -> Advance {
        self.arguments.advance
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        self.result.iter().for_each(|result| out.send(Self::OUT, result));
    }

    fn internal(&mut self, time: f64) -> Result<(), Cause> {
        if self.arguments.rest() { self.evaluate(time) } else { Ok(()) }
    }

    fn start(&mut self, time: f64) -> Result<(), Cause> {
        self.arguments = Arguments::new(time);
        self.evaluate(time)
    }

    fn open(&mut self, port: Port) -> bool {
        matches!(port, Port::Input(index) if index < N) || port == Port::Output(0)
    }
}

impl<const N: usize> Receive<Polynomial> for Function<N> {
    fn external(
        &mut self,
        time: f64,
        _: f64,
        j: Signal<Self>,
        u: &Polynomial,
    ) -> Result<(), Cause> {
        let old = self.arguments.set(j.number(), time, u.checked(self.degree)?)?;
        if let Some(old) = old.filter(|_| self.degree > 0 && !self.arguments.are_provisional(time))
        {
            self.learn(j.number(), time, old);
        }
        self.evaluate(time)
    }
}

impl<const N: usize> fmt::Debug for Function<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Function").field("result", &self.result).finish_non_exhaustive()
    }
}
