//! Finding where the solution of a block of constraints turns away from a series that follows it.
//!
//! Where two solutions pass close by each other, each makes a sharp turn. A series knows nothing of a turn
//! that is narrower than the tolerance, and goes straight on along the other solution. But that has the
//! other [`orientation`](super::solve::orientation). Solutions that meet, to within rounding, are passed
//! straight through.

use super::{Libm, Scalar};

/// A dip between samples is looked into if their parabola falls to this share of the least of them.
const DIP: f64 = 0.25;
/// It is given up after so many more samples, each at the bottom of the parabola through the last.
const LOOKS: usize = 4;
/// The share of the way to a turn that is taken. At the turn itself, rounding could choose the solution.
const SHORT_OF_TURN: f64 = 15.0 / 16.0;

/// The share of a span for which a solution keeps its orientation. That has three `samples`, at the start,
/// the middle and the end, and `sample` gives more.
pub(crate) fn share_kept(samples: [f64; 3], sample: &mut dyn FnMut(f64) -> f64) -> f64 {
    // One that starts from a singular point has no side yet.
    if !(samples[0] != 0.0 && samples[0].finite()) {
        return 1.0;
    }
    let mut sample = |at: f64| sample(at) / samples[0];
    let mut points = [0, 1, 2].map(|k| (0.5 * k as f64, samples[k] / samples[0]));
    for _ in 0..=LOOKS {
        if let Some(&(beyond, _)) = points.iter().find(|point| !(point.1 >= 0.0)) {
            return turn_before(beyond, &mut sample);
        }
        let Some(bottom) = dip(points) else { break };
        let [first, middle, last] = points;
        let new = (bottom, sample(bottom));
        points = if bottom < middle.0 { [first, new, middle] } else { [middle, new, last] };
    }
    1.0
}

/// Where the parabola through three points has its bottom, if that is between them and near zero.
fn dip([(a, at_a), (b, at_b), (c, at_c)]: [(f64, f64); 3]) -> Option<f64> {
    let (early, late) = ((at_b - at_a) / (b - a), (at_c - at_b) / (c - b));
    let bend = (late - early) / (c - a);
    let bottom = 0.5 * (a + b - early / bend);
    let least = at_a + (bottom - a) * (early + (bottom - b) * bend);
    (bend > 0.0 && a < bottom && bottom < c && least < DIP * at_a.lesser(at_b).lesser(at_c))
        .then_some(bottom)
}

/// A point a little before the orientation first changes, or one if the solutions meet there.
fn turn_before(mut beyond: f64, sample: &mut impl FnMut(f64) -> f64) -> f64 {
    let mut kept = 0.0;
    // A span can be longer than the way to the turn by any power of ten.
    while beyond - kept > 2.0 * f64::EPSILON * beyond + f64::MIN_POSITIVE {
        let middle = match kept {
            0.0 => (0.5 * beyond * beyond).greater(f64::MIN_POSITIVE),
            _ if beyond > 4.0 * kept => Libm::sqrt(kept) * Libm::sqrt(beyond),
            _ => 0.5 * (kept + beyond),
        };
        match sample(middle) {
            0.0 => return 1.0,
            orientation if orientation > 0.0 => kept = middle,
            _ => beyond = middle,
        }
    }
    SHORT_OF_TURN * kept
}
