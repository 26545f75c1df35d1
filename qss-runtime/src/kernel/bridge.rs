//! Bridges: steps by mean slopes, over a point that has no series.
//!
//! Slopes may have an integral where they have no value, as `sin(t) / t` and `t^-0.3` do at 0. A power law is fitted
//! to four samples beyond the point. Its mean is followed for the shortest time over which that is accurate.

use super::Gap;
use crate::math::power_law::Mean;
use crate::math::{Scalar, power_of_two_below};

/// A slope is unbounded towards a point only if it falls by this share from one sample to the next.
const FALLS: f64 = 0.25;
/// A mean that differs by this share from the slope at its end does not owe that to rounding.
const STEEP: f64 = 1e-3;

/// The slopes of some states beyond a point. An integrator has one state here, or a group of them.
pub trait Slopes {
    fn len(&self) -> usize;
    /// Takes the sample with this `number`, a time `ahead`. Returns whether all slopes have values there.
    fn sample(&mut self, number: usize, ahead: f64) -> bool;
    /// The four samples of a state, and the gain below which its move would be rounding.
    fn samples(&self, at: usize) -> ([f64; 4], f64);
    /// Notes what a state gains over the bridge.
    fn set_gain(&mut self, at: usize, gain: f64);
    /// Moves the states by their gains, in a time `length`. Returns whether they can go on from there.
    fn cross(&mut self, length: f64) -> bool;
    /// How far that move has put a slope from its first sample, and the error that its state may have.
    fn feedback(&self, at: usize) -> [f64; 2];
}

/// What the slopes say of a bridge of some length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Holds,
    Fails,
    /// They have no value there. Another mode may, as for `if s > 0 { exp(-1 / s) } else { 0 }`.
    Ends,
    /// The slope of this state has no integral.
    Diverges(usize),
}

/// Looks for a bridge from `now`, over a point that was passed a time `late` ago. Lengths from `longest` down are tried
/// first, and then the shortest and up. Gives the first that holds, diverges or has an `end` that will do.
///
/// The lengths are powers of two, which are added without rounding. After the shortest, a series lasts for longer than
/// [`Gap::Rounding`]: a second bridge would take the point for its own, and count what lies behind it again.
pub fn search<S: Slopes>(
    slopes: &mut S,
    [now, late, longest]: [f64; 3],
    end: impl Fn(&mut S, f64) -> bool,
) -> (Verdict, f64) {
    let first = power_of_two_below(Gap::Instant.at(now).greater(4.0 * late));
    let from =
        |gap: f64, factor: f64| core::iter::successors(Some(gap), move |gap| Some(factor * gap));
    let longer = from(first, 4.0).take_while(|&gap| gap < 1.0 + now.abs());
    for gap in from(longest, 0.25).take_while(|&gap| gap > first).chain(longer) {
        match attempt(slopes, gap, late) {
            Verdict::Fails => {}
            Verdict::Ends if !end(slopes, gap) => {}
            verdict => return (verdict, gap),
        }
    }
    (Verdict::Fails, 0.0)
}

/// Tries a bridge over `gap`, from a point that was passed a time `late` ago.
pub fn attempt(slopes: &mut dyn Slopes, gap: f64, late: f64) -> Verdict {
    for (number, times) in [1.0, 4.0, 16.0, 64.0].into_iter().enumerate() {
        if !slopes.sample(number, times * gap - late) {
            return if number == 0 { Verdict::Ends } else { Verdict::Fails };
        }
    }
    let mut may_diverge = false;
    for at in 0..slopes.len() {
        let (samples @ [first, second, ..], rounding) = slopes.samples(at);
        let mean = Mean::of(samples);
        let falls = first.abs() * gap > rounding && second.abs() < (1.0 - FALLS) * first.abs();
        if falls && mean.diverges {
            return Verdict::Diverges(at);
        }
        may_diverge |= falls && mean.may_diverge;
        // A state whose slope is bounded has moved on since the point.
        let is_unbounded = mean.power > 0.0 && (mean.value - first).abs() > STEEP * first.abs();
        slopes.set_gain(at, mean.value * if is_unbounded { gap } else { gap - late });
    }
    // The states do not move as the samples had them do, and that changes the slopes.
    let holds = slopes.cross(gap - late)
        && (0..slopes.len()).all(|at| {
            let (mean, [change, allowed]) = (Mean::of(slopes.samples(at).0), slopes.feedback(at));
            (mean.doubt + change / (1.0 - mean.power)) * gap <= allowed
        });
    if holds && !may_diverge { Verdict::Holds } else { Verdict::Fails }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A power of the time since the point, with its samples and its gain.
    struct Power(f64, [f64; 4], f64);

    impl Slopes for Power {
        fn len(&self) -> usize {
            1
        }
        fn sample(&mut self, number: usize, ahead: f64) -> bool {
            self.1[number] = libm::pow(ahead, self.0);
            true
        }
        fn samples(&self, _: usize) -> ([f64; 4], f64) {
            (self.1, 0.0)
        }
        fn set_gain(&mut self, _: usize, gain: f64) {
            self.2 = gain;
        }
        fn cross(&mut self, _: f64) -> bool {
            true
        }
        fn feedback(&self, _: usize) -> [f64; 2] {
            [0.0, 1e-9]
        }
    }

    #[test]
    fn a_bridge_has_the_integral_and_ends_clear_of_its_start() {
        for now in [0.0, 1e-30, 0.3, -7.0, 1e9] {
            let mut slopes = Power(-0.5, [0.0; 4], 0.0);
            let (verdict, gap) = search(&mut slopes, [now, 0.0, 0.0], |_, _| false);
            assert_eq!((verdict, now + gap - now), (Verdict::Holds, gap));
            assert!(gap > 4.0 * Gap::Rounding.at(now) && gap <= Gap::Instant.at(now));
            assert!((slopes.2 / (2.0 * gap.sqrt()) - 1.0).abs() < 1e-12);
            slopes.0 = -1.0;
            assert_eq!(search(&mut slopes, [now, 0.0, 0.0], |_, _| false).0, Verdict::Diverges(0));
        }
    }
}
