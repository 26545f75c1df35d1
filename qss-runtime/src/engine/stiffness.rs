//! How far a state's stiffness forgives the terms that its series drops.
//!
//! An error in the slope of a stiff state moves it by that error over the stiffness, and does not
//! add up. But it adds up in whatever integrates that state, and a loop can hand it back: states in
//! a fast exchange are each stiff, and yet their sum forgets nothing. Nor is anything forgiven near
//! the edge of a condition, where the next mode may not be stiff.

use super::Engine;
use super::horizon::{self, Allowance, NEGLIGIBLE, SHARE};
use super::view::Shown;
use crate::method::Method;
use crate::model::{
    Extent, Feedback, Model, PartialId, Readers, Series, Signal, StateId, View, WatchId,
};
use crate::place::Zeroed;
use crate::real::Float;
use crate::roots;

impl<M: Model, K: Method> Engine<M, K> {
    /// The magnitude of the Jacobian's diagonal entry if it is negative, else zero.
    #[inline(always)]
    pub(super) fn stiffness(&self, id: StateId) -> M::Real {
        let stiffness = -M::diagonal(self, id);
        // Multiplying by zero turns an infinity into NaN, which `greater` drops.
        (stiffness + stiffness * Float::of(0.0)).greater(Float::of(0.0))
    }

    /// The error that the slope of a state may have, in terms whose magnitude is `size`, and for how
    /// long. Nothing is gained if they are expanded again within `wait`, and that is below its time
    /// constant.
    #[inline(always)]
    pub(super) fn forgiven(
        &self,
        id: StateId,
        wait: f64,
        size: impl FnOnce() -> f64,
    ) -> Option<Forgiven> {
        if !K::IMPLICIT || M::feedback(id) == Feedback::Loop {
            return None;
        }
        let here = self.stiffness(id);
        if here.wide() * wait <= 0.5 || here == Zeroed::ZERO {
            return None;
        }
        let mut clearance = Clearance { engine: self, wait: f64::INFINITY };
        M::readers_of_x(&mut clearance, id);
        if here.wide() * clearance.wait <= 0.5 {
            return None;
        }
        // `tanh(1e6 * x)` is stiff at one point, and not half a quantum away.
        let beside = |quanta: f64| {
            let shown = Shown::Shifted(id, M::Real::of(quanta) * self.quantum(id));
            (-M::diagonal(&self.showing(shown), id)).greater(Zeroed::ZERO)
        };
        let lasting =
            if Self::IS_NONLINEAR { beside(-0.5).lesser(beside(0.5)).lesser(here) } else { here };
        let within_band = 0.5 * (lasting * self.quantum(id)).wide();
        let slope = match M::feedback(id) {
            Feedback::Unread => within_band,
            // For its readers, that must be no worse than an error in the terms' coefficients.
            _ => {
                within_band.lesser(SHARE * self.states.as_ref()[id.0].quantizer.relative() * size())
            }
        };
        (slope > 0.0).then_some(Forgiven { slope, wait: clearance.wait })
    }

    /// The time until a watch is within two radii of an edge.
    #[inline(never)]
    fn clearance(&self, id: WatchId) -> f64 {
        let Signal::Curve(curve) = M::signal(self, id) else { return f64::INFINITY };
        let ((low, high), cubic) = (curve.stair.cell(self.level(id)), curve.cubic());
        let (low, high) = (low + 2.0 * curve.radius, high - 2.0 * curve.radius);
        let is_clear =
            low < cubic[0] && cubic[0] < high && horizon::is_finite(&curve.series, Self::CURVES);
        if is_clear { roots::cubic_exit(cubic, low, high, curve.radius) } else { 0.0 }
    }
}

/// An error in a slope that does no harm for a time.
#[derive(Clone, Copy)]
pub(super) struct Forgiven {
    pub slope: f64,
    pub wait: f64,
}

impl Forgiven {
    /// How long a series lasts whose integral has this `quantum`, up to `wanted`, and the allowance
    /// that it lasts by. A state that is forgiven hardly steps, so the errors of many refreshes add up
    /// in its readers, and each must be small.
    #[inline(always)]
    pub fn limit<T: Float>(
        forgiven: impl FnOnce() -> Option<Self>,
        series: &Series<T>,
        (order, extent): (usize, Extent),
        quantum: f64,
        wanted: f64,
    ) -> (f64, Allowance) {
        let limit = |allowance| horizon::limit(series, order, extent, allowance).lesser(wanted);
        let plain = Allowance::of_slope(order, quantum, 0.0);
        let lasts = limit(plain);
        match (lasts < wanted || series.open).then(forgiven).flatten() {
            Some(Self { slope, wait }) if wait > lasts => {
                let allowance = Allowance::of_slope(order, NEGLIGIBLE * quantum, slope);
                (limit(allowance).lesser(wait), allowance)
            }
            _ => (lasts, plain),
        }
    }
}

/// Finds for how long all the watches that read a state stay clear of their edges.
struct Clearance<'a, M: Model, K: Method> {
    engine: &'a Engine<M, K>,
    wait: f64,
}

impl<M: Model, K: Method> Readers for Clearance<'_, M, K> {
    #[inline(always)]
    fn unit(&self) -> usize {
        self.engine.unit
    }
    #[inline(always)]
    fn level(&self, id: WatchId) -> f64 {
        self.engine.level(id)
    }
    fn watch(&mut self, id: WatchId) {
        if self.wait > 0.0 {
            self.wait = self.wait.lesser(self.engine.clearance(id));
        }
    }
    fn partial(&mut self, _: PartialId) {
        self.wait = 0.0;
    }
}
