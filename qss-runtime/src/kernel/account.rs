//! What an integrator tells of its work.

use crate::math::Scalar;

/// The steps of each kind.
#[derive(Clone, Copy, Debug, Default)]
pub struct Account {
    pub quantized: u64,
    pub series: u64,
    pub explicit: u64,
    pub implicit: u64,
    /// Those of the backward differentiation formulas, with factors and without.
    pub multistep: [u64; 2],
    /// Those among them that followed a sliding switch.
    pub sliding: u64,
    /// Those that were of tiles, and the sum over those of the share that slept.
    pub tiled: u64,
    pub slept: f64,
    /// What groups have counted as their cost.
    pub cost: f64,
    /// Whether a stiff model is stepped by series for want of sparse factors.
    pub lacks_sparse: bool,
}

/// The part that one state has had in that.
#[derive(Clone, Copy, Debug)]
pub struct Usage {
    /// Its own steps, or those of its group.
    pub steps: u64,
    /// About how many of them it has limited.
    pub limited: u64,
    pub abs: f64,
    /// Whether it has been [resolved](Usage::is_resolved) at any step.
    pub has_risen: bool,
}

impl Usage {
    /// A state that stays within this many times `abs` of zero has hardly a digit right.
    pub const FEW: f64 = 4.0;

    #[inline(always)]
    pub fn is_resolved<T: Scalar>(value: T, abs: T) -> bool {
        value.abs() > T::of(Self::FEW) * abs
    }
}
