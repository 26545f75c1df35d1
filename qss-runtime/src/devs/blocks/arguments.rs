//! What the static blocks share: their last inputs, and when they answer.

use crate::devs::{Advance, Cause, Polynomial, Port};
use crate::math::resolution;

#[derive(Clone, Debug)]
pub(super) struct Arguments<const N: usize> {
    /// The last segment at each port, and its time.
    segments: [Option<(f64, Polynomial)>; N],
    start: f64,
    pub advance: Advance,
    /// Whether the last result was unusable, and was excused.
    excused: bool,
}

impl<const N: usize> Arguments<N> {
    pub fn new(start: f64) -> Self {
        Self { segments: [None; N], start, advance: Advance::Never, excused: false }
    }

    /// Stores a segment, and returns the one that it replaces.
    pub fn set(
        &mut self,
        number: usize,
        time: f64,
        segment: Polynomial,
    ) -> Result<Option<(f64, Polynomial)>, Cause> {
        let slot = self.segments.get_mut(number).ok_or(Cause::Port(Port::Input(number)))?;
        Ok(slot.replace((time, segment)))
    }

    /// The values and the slopes.
    pub fn at(&self, time: f64) -> ([f64; N], [f64; N]) {
        let now =
            self.segments.map(|s| s.map_or(Polynomial::default(), |(t, p)| p.after(time - t)));
        (now.map(|p| p.value()), now.map(|p| p.slope()))
    }

    /// Whether initial values may still be on their way.
    pub fn are_provisional(&self, time: f64) -> bool {
        time == self.start
    }

    /// Schedules the output of a result. While the start instant lasts, a failure may come from an
    /// initial value that has yet to arrive, so it is only looked at again just afterwards.
    pub fn answer<R>(&mut self, time: f64, result: Result<R, Cause>) -> Result<Option<R>, Cause> {
        self.excused = result.is_err() && self.are_provisional(time);
        self.advance = Advance::After(if self.excused { resolution(time) } else { 0.0 });
        if self.excused { Ok(None) } else { result.map(Some) }
    }

    /// Notes an internal transition. Returns whether the result has yet to be computed.
    pub fn rest(&mut self) -> bool {
        self.advance = Advance::Never;
        self.excused
    }
}

/// The derivatives of `f` by its argument `j` at `point`, where it has `values`.
///
/// Neither the scale of the argument nor the rounding inside `f` is known. So the step of the
/// forward difference grows, and the estimate that agrees best with the next one is kept.
pub(super) fn partial<const N: usize, const K: usize>(
    f: impl Fn([f64; N]) -> [f64; K],
    point: [f64; N],
    values: [f64; K],
    j: usize,
) -> [f64; K] {
    // Not a whole number, so that two differences of a few last bits cannot agree by chance.
    const GROWTH: f64 = 13.7;
    let size = point[j].abs();
    let mut h = (1e-9 * size).max(1e-30);
    let (mut best, mut misses, mut last) = ([f64::NAN; K], [f64::INFINITY; K], [0.0; K]);
    while h < 1e-3 * size.max(1.0) {
        let mut moved = point;
        moved[j] += h;
        let there = f(moved);
        for k in 0..K {
            let slope = (there[k] - values[k]) / (moved[j] - point[j]);
            let miss = (slope - last[k]).abs();
            if last[k] != 0.0 && miss < misses[k] {
                (best[k], misses[k]) = (last[k], miss);
            } else if best[k].is_nan() && slope == 0.0 {
                best[k] = 0.0;
            }
            last[k] = slope;
        }
        if (0..K).all(|k| misses[k] <= 1e-7 * best[k].abs()) {
            break;
        }
        h *= GROWTH;
    }
    best
}
