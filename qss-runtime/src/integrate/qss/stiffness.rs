//! How far a state's stiffness damps the terms that its series drops.
//!
//! An error in the slope of a stiff state moves it by that error over the stiffness, and does not
//! add up. But it adds up in whatever integrates that state, and a loop can hand it back: states in
//! a fast exchange are each stiff, and yet their sum forgets nothing. Nor is anything damped near
//! the edge of a condition, where the next mode may not be stiff.

use super::view::{Shown, engine_readers};
use super::{DROPPED_SHARE, NEGLIGIBLE, QssEngine, Rule};
use crate::kernel::crossing::CUBIC;
use crate::kernel::validity;
use crate::kernel::validity::Allowance;
use crate::math::{Scalar, roots};
use crate::model::{
    CrossingId, Extent, Feedback, Model, PartialId, Readers, Series, Signal, StateId, View,
};
use crate::storage::Zeroed;

/// A state forgets nothing to speak of within this share of its time constant.
const STIFF: f64 = 0.5;

/// The allowance of a slope cut short at `order`, for a state with this quantum, and with this much
/// of an error in its slope damped.
#[inline(always)]
fn allowance_of_slope(order: usize, quantum: f64, damping: f64) -> Allowance {
    Allowance([DROPPED_SHARE * quantum * (order + 1) as f64, damping, 0.0, 0.0, 0.0])
}

impl<M: Model, K: Rule> QssEngine<M, K> {
    /// The magnitude of the Jacobian's diagonal entry if it is negative, else zero.
    #[inline(always)]
    pub(super) fn stiffness(&self, id: StateId) -> M::Real {
        let stiffness = -M::diagonal(&self.view(), id);
        // Multiplying by zero turns an infinity into NaN, which `greater` drops.
        (stiffness + stiffness * Scalar::of(0.0)).greater(Scalar::of(0.0))
    }

    /// The error that the slope of a state may have, in terms whose magnitude is `size`, and for how
    /// long. Nothing is gained if they are expanded again within `wait`, and that is below its time
    /// constant.
    #[inline(always)]
    pub(super) fn damping(
        &self,
        id: StateId,
        wait: f64,
        size: impl FnOnce() -> f64,
    ) -> Option<Damping> {
        if const { !K::IMPLICIT } || M::feedback(self.kernel.data(), id) == Feedback::Loop {
            return None;
        }
        let here = self.stiffness(id);
        if here.wide() * wait <= STIFF || here == Zeroed::ZERO {
            return None;
        }
        let mut clearance = Clearance { engine: self, wait: f64::INFINITY };
        M::readers_of_x(&mut clearance, id);
        if here.wide() * clearance.wait <= STIFF {
            return None;
        }
        // `tanh(1e6 * x)` is stiff at one point, and not half a quantum away.
        let beside = |quanta: f64| {
            let shown = Shown::Shifted(id, M::Real::of(quanta) * self.view().tolerance(id));
            (-M::diagonal(&self.showing(shown), id)).greater(Zeroed::ZERO)
        };
        let lasting = if const { Self::IS_NONLINEAR } {
            beside(-0.5).lesser(beside(0.5)).lesser(here)
        } else {
            here
        };
        let within_band = 0.5 * (lasting * self.view().tolerance(id)).wide();
        let slope = match M::feedback(self.kernel.data(), id) {
            Feedback::Unread => within_band,
            // For its readers, that must be no worse than an error in the terms' coefficients.
            _ => within_band
                .lesser(DROPPED_SHARE * self.integrator.states[id].quantizer.relative() * size()),
        };
        (slope > 0.0).then_some(Damping { slope, wait: clearance.wait })
    }

    /// The time until a zero crossing is within its clearance of an edge.
    #[inline(never)]
    fn clearance(&self, id: CrossingId) -> f64 {
        let Signal::Curve(curve) = M::signal(&self.view(), id) else { return f64::INFINITY };
        let ((low, high), cubic) = (curve.stair.cell(self.view().mode(id)), curve.cubic());
        let (low, high) = (low + curve.clearance(), high - curve.clearance());
        let is_clear =
            low < cubic[0] && cubic[0] < high && validity::is_finite(&curve.series, Self::CURVES);
        match is_clear {
            true if const { Self::CURVES.terms < CUBIC } => {
                roots::any_parabola_exit(cubic, low, high)
            }
            true => roots::cubic_exit(cubic, low, high, curve.uncertainty),
            false => 0.0,
        }
    }
}

/// An error in a slope that does no harm for a time.
#[derive(Clone, Copy)]
pub(crate) struct Damping {
    pub slope: f64,
    pub wait: f64,
}

impl Damping {
    /// How long a series lasts whose integral has this `quantum`, up to `wanted`, and the allowance
    /// that it lasts by. A state that is damped hardly steps, so the errors of many refreshes add up
    /// in its readers, and each must be small.
    #[inline(always)]
    pub fn limit<T: Scalar>(
        damping: impl FnOnce() -> Option<Self>,
        series: &Series<T>,
        (order, extent): (usize, Extent),
        quantum: f64,
        wanted: f64,
    ) -> (f64, Allowance) {
        let limit = |allowance| validity::limit(series, order, extent, allowance).lesser(wanted);
        let plain = allowance_of_slope(order, quantum, 0.0);
        let lasts = limit(plain);
        match (lasts < wanted || series.open).then(damping).flatten() {
            Some(Self { slope, wait }) if wait > lasts => {
                let allowance = allowance_of_slope(order, NEGLIGIBLE * quantum, slope);
                (limit(allowance).lesser(wait), allowance)
            }
            _ => (lasts, plain),
        }
    }
}

/// Finds for how long all the zero crossings that read a state stay clear of their edges.
struct Clearance<'a, M: Model, K: Rule> {
    engine: &'a QssEngine<M, K>,
    wait: f64,
}

impl<M: Model, K: Rule> Readers<M> for Clearance<'_, M, K> {
    engine_readers!();

    fn crossing(&mut self, id: CrossingId) {
        if self.wait > 0.0 {
            self.wait = self.wait.lesser(self.engine.clearance(id));
        }
    }
    fn partial(&mut self, _: PartialId) {
        self.wait = 0.0;
    }
}
