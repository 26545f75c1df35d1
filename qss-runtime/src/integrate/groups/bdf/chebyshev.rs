//! Correcting a prediction with no matrix, by Chebyshev's iteration.
//!
//! That makes a stabilized explicit method (van der Houwen and Sommeijer 1983). Its evaluations grow as the root of the
//! stiffness, where those of a series grow as the stiffness itself. It needs modes that decay without turning much, as
//! those of diffusion do. Any others show in the defect, which must be small before a step is taken.

use super::Attempt;
use super::corrector::{Corrector, Failure};
use crate::math::vectors::{self, Block, Greatest, in_blocks};
use crate::math::{Libm, Scalar, signed};
use crate::storage::zeroed;

/// A prediction multiplies a mode that alternates by less than two to the power of its order plus one. The iteration damps
/// each by this many times as much.
const OVERDAMPING: f64 = 1.25;
/// The modes that it allows for reach from this share of the shift on, so some may grow.
const SLOWEST: f64 = 0.95;
/// What the defect may be, over the shift and the error that a state may have.
const LEFT: f64 = 1.0;
/// It takes at least the root of this many iterations, times that of the ratio of the modes.
const FEWEST: f64 = 6.0;
/// What an iteration costs whatever the size, in coefficients of a series.
const OVERHEAD: f64 = 100.0;
/// It goes on for at most this many times the iterations that it should take.
const PATIENCE: usize = 2;
/// The spectral radius is found anew after so many steps. That ends once a product changes it by the first share, and it is
/// then taken to be larger by the second.
const OLDEST: u32 = 64;
const SETTLED: f64 = 0.01;
const MARGIN: f64 = 1.125;
/// The products that it takes, at least and at most.
const PRODUCTS: [usize; 2] = [3, 48];
/// A state is moved by its tolerance for that, and by at least this share of its value.
const NUDGE: f64 = 1e-8;

/// What is known of the modes.
pub struct Spectrum {
    /// A bound on their rates, and the steps for which it is still trusted.
    pub(super) radius: f64,
    pub(super) trust: u32,
}

zeroed!([] Spectrum { radius, trust });

impl Spectrum {
    /// Overwrites a right side with what the fastest mode would make of it.
    pub(super) fn solve(&self, shift: f64, x: &mut [f64]) {
        x.iter_mut().for_each(|x| *x /= shift + self.radius);
    }
}

impl Attempt<'_, '_> {
    /// About the iterations that a step takes.
    fn iterations(&self, shift: f64, radius: f64) -> f64 {
        let root = Libm::sqrt(SLOWEST * shift / (shift + radius));
        let damping = OVERDAMPING * f64::from(2 << self.kept.history.order);
        Libm::ln(2.0 * damping) / Libm::ln((1.0 + root) / (1.0 - root))
    }

    /// About what a step costs by this corrector, unless it is sure to be above a `limit`.
    pub(super) fn price_of_chebyshev(&mut self, shift: f64, limit: f64) -> f64 {
        let each = self.price_of_evaluation() + self.workspace.len() as f64 + OVERHEAD;
        // The diagonal of the last factors tells of the modes at no cost. Roots and logarithms are dear beside a small step.
        let least = if self.kept.means.corrector == Corrector::Newton {
            self.kept.factors.steepest
        } else {
            0.0
        };
        if each * each * (shift + least) > limit * limit * shift / FEWEST {
            return f64::INFINITY;
        }
        if self.kept.spectrum.trust == 0 {
            self.kept.spectrum =
                Spectrum { radius: MARGIN * self.spectral_radius(), trust: OLDEST };
        }
        self.kept.spectrum.trust -= 1;
        (each * self.iterations(shift, self.kept.spectrum.radius)).lesser(f64::INFINITY)
    }

    /// Finds the corrections, and gives the largest over what the error may be. It must have given its price.
    pub(super) fn by_chebyshev(&mut self, shift: f64) -> Result<f64, Failure> {
        let Spectrum { radius, trust } = self.kept.spectrum;
        let (is_fresh, [low, high]) = (trust + 1 == OLDEST, [SLOWEST * shift, shift + radius]);
        let (centre, half, len) = (0.5 * (high + low), 0.5 * (high - low), self.workspace.len());
        let count = (self.iterations(shift, radius) as usize).saturating_add(1).max(2);

        let Self { trial, spare: [steps, _], .. } = self;
        trial.corrections.fill(0.0);
        steps.fill(0.0);
        let (mut ratio, mut factors) = (half / centre, [0.0, 1.0 / centre]);
        for iteration in 1..=count.saturating_mul(PATIENCE) {
            let Self { workspace, trial, spare: [steps, _], .. } = self;
            let (values, slopes) = workspace.probe[..2 * len].split_at_mut(len);
            let left = (iteration >= count).then(|| defect(slopes, trial, shift));
            vectors::widest_on(
                values,
                &mut steps[..len],
                #[inline(always)]
                |values, steps| {
                    let (slopes, drifts, corrections) =
                        (&slopes[..len], &trial.drifts[..len], &mut trial.corrections[..len]);
                    for (at, (value, step)) in values.iter_mut().zip(steps).enumerate() {
                        let defect = slopes[at] - drifts[at] - shift * corrections[at];
                        *step = factors[0] * *step + factors[1] * defect;
                        (*value, corrections[at]) = (*value + *step, corrections[at] + *step);
                    }
                },
            );
            match left {
                Some(..=LEFT) => {
                    let sizes = trial.corrections.iter().zip(&*trial.weights);
                    return Ok(sizes.fold(0.0, |most, (correction, weight)| {
                        (correction.abs() * weight).greater(most)
                    }));
                }
                Some(f64::INFINITY) => break,
                _ => self.evaluate(false),
            }
            *self.cost += len as f64 + OVERHEAD;
            let next = 1.0 / (2.0 * centre / half - ratio);
            (factors, ratio) = ([next * ratio, 2.0 * next / half], next);
        }
        // A mode that was missed has grown the most.
        let Self { trial, spare: [steps, _], mode, .. } = self;
        if steps.iter().all(|step| step.finite()) {
            mode.iter_mut()
                .zip(steps.iter().zip(&*trial.weights))
                .for_each(|(mode, (step, weight))| *mode = step * weight);
        }
        self.kept.spectrum.trust = 0;
        Err(if is_fresh { Failure::Slow } else { Failure::Stale })
    }

    /// The largest rate of a mode at the point in the probe, by the power method. That goes on from the last mode found.
    #[inline(never)]
    fn spectral_radius(&mut self) -> f64 {
        let (len, mut radius) = (self.workspace.len(), 0.0);
        self.spare[0].copy_from_slice(&self.workspace.probe[..len]);
        self.spare[1].copy_from_slice(&self.workspace.probe[len..2 * len]);
        let size = |mode: &[f64]| Libm::sqrt(mode.iter().map(|x| x * x).sum::<f64>() / len as f64);
        let mut gain = size(self.mode);
        // A little of every mode is mixed in, since the fastest may now be another.
        let (kept, mixed) =
            if gain > 0.0 && gain.finite() { (1.0 / gain, 0.125) } else { (0.0, 1.0) };
        for (at, mode) in self.mode.iter_mut().enumerate() {
            *mode =
                (kept * *mode).lesser(f64::MAX) * f64::from(kept > 0.0) + mixed * signed(at, len);
        }
        gain = size(self.mode);
        for product in 1..=PRODUCTS[1] {
            let Self { workspace, trial, spare: [values, _], mode, .. } = self;
            for at in 0..len {
                trial.corrections[at] = (self.kept.share() * trial.weights[at])
                    .recip()
                    .greater(NUDGE * values[at].abs());
                workspace.probe[at] = values[at] + mode[at] / gain * trial.corrections[at];
            }
            self.evaluate(false);
            let Self { workspace, trial, spare: [_, slopes], mode, .. } = self;
            for at in 0..len {
                mode[at] = (workspace.probe[len + at] - slopes[at]) / trial.corrections[at];
            }
            gain = size(mode);
            let last = core::mem::replace(&mut radius, gain);
            if !(gain > 0.0 && gain.finite())
                || (product >= PRODUCTS[0] && (gain - last).abs() <= SETTLED * gain)
            {
                break;
            }
        }
        self.workspace.probe[..len].copy_from_slice(self.spare[0]);
        self.workspace.probe[len..2 * len].copy_from_slice(self.spare[1]);
        radius
    }
}

/// The largest defect, over the shift and the error that its state may have.
fn defect(slopes: &[f64], trial: &super::Trial, shift: f64) -> f64 {
    vectors::widest(
        #[inline(always)]
        || {
            let mut most = Greatest::ZERO;
            in_blocks!(slopes.len(), |at, B| {
                let rest =
                    Block::<B>::load(trial.drifts, at) + Block::load(trial.corrections, at) * shift;
                let size = (Block::load(slopes, at) - rest).abs() * Block::load(trial.weights, at);
                most.include(size.lesser(Block::all(f64::INFINITY)));
            });
            most.by_lane::<1>(slopes.len()).0[0] / shift
        },
    )
}
