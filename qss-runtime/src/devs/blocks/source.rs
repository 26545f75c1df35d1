//! Signals that depend on time alone.

use alloc::boxed::Box;
use core::fmt;

use super::{finite, not_negative, positive};
use crate::devs::{Advance, Atomic, Cause, Outbox, Output, Polynomial};
use crate::math::{Libm, resolution};

/// A signal that depends on time alone. Its phase counts from t = 0, whenever the run starts.
pub struct Source {
    shape: Shape,
    next: Event,
    /// The last segment sent, and its time.
    held: (f64, Polynomial),
}

/// An internal transition: its time, and its output unless it only serves to look further ahead.
type Event = (f64, Option<Polynomial>);

enum Shape {
    Step { time: f64, before: f64, after: f64 },
    Trapezoid(Trapezoid),
    Pwm(Pwm),
    Quantized { quantum: f64, scan: f64, signal: Box<dyn Fn(f64) -> Polynomial + Send> },
}

impl Source {
    /// The signal.
    pub const OUT: Output<Self, Polynomial> = Output::new(0);

    fn of(shape: Shape) -> Self {
        Self { shape, next: (f64::INFINITY, None), held: Default::default() }
    }

    /// The value `before` until `time`, and `after` from then on.
    #[must_use]
    pub fn step(time: f64, before: f64, after: f64) -> Self {
        Self::of(Shape::Step { time, before, after })
    }

    /// A periodic trapezoid that rises from `low` at t = 0. The `durations` are those of the rise,
    /// the stay at `high`, the fall and the stay at `low`. Edges of duration 0 are jumps.
    #[must_use]
    pub fn trapezoid(low: f64, high: f64, durations: [f64; 4]) -> Self {
        Self::of(Shape::Trapezoid(Trapezoid { low, high, durations }))
    }

    /// Pulse-width modulation: `high` while `reference`, a function of time, is above the carrier,
    /// and else `low`.
    ///
    /// The carrier is a triangle between -1 and 1 with the given `period`, 0 and falling at t = 0.
    /// The reference must change more slowly, so that they cross at most once on each flank.
    pub fn pwm(
        low: f64,
        high: f64,
        period: f64,
        reference: impl Fn(f64) -> f64 + Send + 'static,
    ) -> Self {
        Self::of(Shape::Pwm(Pwm { low, high, period, reference: Box::new(reference) }))
    }

    /// Any signal, quantized. `signal` gives the segment that begins at a time: a constant for a
    /// quantizer of order zero, or the tangent for one of first order. A new segment is sent
    /// whenever the signal is `quantum` away from the last.
    ///
    /// The signal is looked at every `scan`, so an excursion that is shorter may go unseen.
    pub fn quantized(
        quantum: f64,
        scan: f64,
        signal: impl Fn(f64) -> Polynomial + Send + 'static,
    ) -> Self {
        Self::of(Shape::Quantized { quantum, scan, signal: Box::new(signal) })
    }
}

impl Atomic for Source {
    fn time_advance(&self) -> Advance {
        Advance::At(self.next.0)
    }

    fn output(&self, _: f64, out: &mut Outbox<Self>) {
        self.next.1.iter().for_each(|segment| out.send(Self::OUT, segment));
    }

    fn internal(&mut self, now: f64) -> Result<(), Cause> {
        self.held = self.next.1.map_or(self.held, |segment| (now, segment));
        let (since, held) = self.held;
        self.next = match &self.shape {
            &Shape::Step { time, after, .. } if time > now => {
                (time, Some(Polynomial::constant(after)))
            }
            Shape::Step { .. } => (f64::INFINITY, None),
            Shape::Trapezoid(trapezoid) => {
                let corner = trapezoid.at(now).1;
                (corner, Some(trapezoid.at(corner).0.checked(1)?))
            }
            Shape::Pwm(pwm) => {
                let end = pwm.end_of_flank(now);
                let switch = first(now, end, |t| Ok(pwm.at(t)? != held))?;
                (switch.unwrap_or(end), switch.map(|t| pwm.at(t)).transpose()?)
            }
            Shape::Quantized { quantum, scan, signal } => {
                let at = |t: f64| signal(t).checked(2);
                let away =
                    |t| Ok((at(t)?.value() - held.after(t - since).value()).abs() >= *quantum);
                let step = first(now, now + scan, away)?;
                (step.unwrap_or(now + scan), step.map(at).transpose()?)
            }
        };
        Ok(())
    }

    fn start(&mut self, now: f64) -> Result<(), Cause> {
        let segment = match &self.shape {
            &Shape::Step { time, before, after } => {
                finite("time", time).and(finite("before", before)).and(finite("after", after))?;
                Polynomial::constant(if now < time { before } else { after })
            }
            Shape::Trapezoid(trapezoid @ Trapezoid { low, high, durations }) => {
                finite("low", *low).and(finite("high", *high))?;
                durations.iter().try_for_each(|&duration| not_negative("duration", duration))?;
                positive("period", durations.iter().sum())?;
                trapezoid.at(now).0
            }
            Shape::Pwm(pwm @ Pwm { low, high, period, .. }) => {
                finite("low", *low).and(finite("high", *high)).and(positive("period", *period))?;
                pwm.at(now)?
            }
            Shape::Quantized { quantum, scan, signal } => {
                positive("quantum", *quantum).and(positive("scan", *scan))?;
                signal(now)
            }
        };
        self.next = (now, Some(segment.checked(2)?));
        Ok(())
    }
}

/// The time in `from..=to` at which `holds` turns true, to the last bit, if it is true at `to`.
fn first(
    mut from: f64,
    mut to: f64,
    holds: impl Fn(f64) -> Result<bool, Cause>,
) -> Result<Option<f64>, Cause> {
    if !holds(to)? {
        return Ok(None);
    }
    loop {
        let middle = from + 0.5 * (to - from);
        if !(from < middle && middle < to && to - from > 0.25 * resolution(to)) {
            return Ok(Some(to));
        }
        *(if holds(middle)? { &mut to } else { &mut from }) = middle;
    }
}

struct Trapezoid {
    low: f64,
    high: f64,
    durations: [f64; 4],
}

impl Trapezoid {
    /// The segment from `time` on, and its end.
    fn at(&self, time: f64) -> (Polynomial, f64) {
        let Self { low, high, durations } = *self;
        let (period, values): (f64, _) = (durations.iter().sum(), [low, high, high, low, low]);
        // Corners are computed from the number of their period, so that they do not drift. The
        // quotient is rounded, and only says where to look.
        let near = Libm::floor(time / period);
        for cycle in [near - 1.0, near, near + 1.0] {
            let (mut begin, mut offset) = (cycle * period, 0.0);
            for (k, &duration) in durations.iter().enumerate() {
                offset += duration;
                let end = match offset < period {
                    true => cycle * period + offset,
                    false => (cycle + 1.0) * period,
                };
                if end > time && duration > 0.0 {
                    let slope = (values[k + 1] - values[k]) / duration;
                    return (Polynomial::ramp(values[k], slope).after(time - begin), end);
                }
                begin = end;
            }
        }
        // The clock cannot resolve a period, so time stands still and the root reports it.
        (Polynomial::constant(low), time)
    }
}

struct Pwm {
    low: f64,
    high: f64,
    period: f64,
    reference: Box<dyn Fn(f64) -> f64 + Send>,
}

impl Pwm {
    /// The first turning point of the carrier after `time`.
    fn end_of_flank(&self, time: f64) -> f64 {
        let end = |flank: f64| (flank + 0.5) * 0.5 * self.period;
        let near = Libm::round(2.0 * time / self.period);
        [near - 1.0, near, near + 1.0].map(end).into_iter().find(|&end| end > time).unwrap_or(time)
    }

    fn at(&self, time: f64) -> Result<Polynomial, Cause> {
        let reference = Cause::unless_finite((self.reference)(time))?;
        let halves = 2.0 * time / self.period;
        let flank = Libm::round(halves);
        let (falling, rise) = (flank % 2.0 == 0.0, 2.0 * (halves - flank));
        // A tie goes to the side that comes next, and a reference that only touches makes no pulse.
        let above = match reference.abs() >= 1.0 {
            true => reference > 0.0,
            false if falling => reference >= -rise,
            false => reference > rise,
        };
        Ok(Polynomial::constant(if above { self.high } else { self.low }))
    }
}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").field("next", &self.next).finish_non_exhaustive()
    }
}
