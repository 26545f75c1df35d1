//! The mean of a function next to a point where it has no value, from samples beyond that point.

use super::{Libm, Scalar};

/// A singularity like `s^-p` is taken to have no integral from this `p` on.
const DIVERGENT: f64 = 0.98;
/// Where no power law fits, the mean may be off by this many times the variation of the samples.
const UNFITTED: f64 = 32.0;
/// A ratio this near to one is that of a logarithm, for which the general formula is 0 / 0.
const LOGARITHMIC: f64 = 1e-8;

/// `c + a s^-power`, as fitted to the values at `s`, `4 s` and `16 s`.
struct PowerLaw {
    power: f64,
    /// What its mean from 0 to `s` exceeds its value there by, over its fall from `s` to `4 s`.
    excess: f64,
}

impl PowerLaw {
    fn through([a, b, c]: [f64; 3]) -> Self {
        let ratio = (a - b) / (b - c);
        let power = 0.5 * Libm::log2(ratio);
        // A logarithm is the limit at a power of zero.
        let slope = if (ratio - 1.0).abs() < LOGARITHMIC {
            1.0 / Libm::ln(4.0)
        } else {
            power / (1.0 - 1.0 / ratio)
        };
        Self { power, excess: slope / (1.0 - power) }
    }
}

/// The mean of a function from 0 to `s`.
pub(crate) struct Mean {
    pub value: f64,
    /// How far off that may be.
    pub doubt: f64,
    /// The power with which the function grows towards 0, or zero if it is bounded.
    pub power: f64,
    /// Whether it grows there too fast to have an integral, and whether all samples agree on that.
    pub may_diverge: bool,
    pub diverges: bool,
}

impl Mean {
    /// From the values at `s`, `4 s`, `16 s` and `64 s`.
    pub fn of([a, b, c, d]: [f64; 4]) -> Self {
        let (near, far) = (PowerLaw::through([a, b, c]), PowerLaw::through([b, c, d]));
        // Samples that differ by rounding alone can give any ratio.
        let fits = [&near, &far].iter().all(|law| law.power < DIVERGENT && law.excess.finite());
        let (value, doubt) = match fits {
            true => (a + near.excess * (a - b), ((near.excess - far.excess) * (a - b)).abs()),
            false => (a, UNFITTED * ((a - b).abs() + (b - c).abs() + (c - d).abs())),
        };
        let may_diverge = near.power >= DIVERGENT;
        let diverges = may_diverge && (near.power - far.power).abs() < 1.0 - DIVERGENT;
        Self {
            value,
            doubt,
            power: if fits { near.power.greater(0.0) } else { 0.0 },
            may_diverge,
            diverges,
        }
    }
}
