//! The rules of the methods. They differ in how they choose q at a step, and in the band that x may
//! move in. Methods that differ only in numbers share a type, and so one copy of the integrator's code.

mod cell;
mod explicit;
mod implicit;

pub(crate) use cell::Cell;
pub(crate) use explicit::{Explicit, Perturbed};
pub(crate) use implicit::{Extended, Meeting, power};

use crate::math::Scalar;
use crate::model::MAX_ORDER;
use crate::storage::Zeroed;

/// Within this share of a quantum, only the rounding of time keeps x off a level.
const ROUNDING_OF_TIME: f64 = 1e-6;

/// A state's polynomials, both expanded about the present time.
///
/// x is kept as `q + p`. The gap p is about a quantum, so it does not lose small increments as x
/// itself would.
#[derive(Clone, Copy, Debug)]
pub struct Pair<T> {
    pub q: [T; MAX_ORDER],
    pub p: [T; MAX_ORDER + 1],
}

impl<T: Scalar> Pair<T> {
    /// Moves q's value by `change`, and leaves x where it is, rounding included.
    #[inline(always)]
    fn move_q(&mut self, change: T) {
        let moved = self.q[0] + change;
        self.p[0] = self.p[0] - (moved - self.q[0]);
        self.q[0] = moved;
    }

    /// Gives q the value of x and its derivatives below `order`.
    #[inline(always)]
    fn copy_x(&mut self, order: usize) {
        self.move_q(self.p[0]);
        for k in 1..MAX_ORDER {
            if k < order {
                self.q[k] += core::mem::take(&mut self.p[k]);
            }
        }
    }

    /// Puts x on `level` if only the rounding of time keeps it off. A larger miss is real.
    #[inline(always)]
    fn snap(&mut self, level: T, quantum: T) {
        if (self.p[0] - level).abs() <= T::of(ROUNDING_OF_TIME) * quantum {
            self.p[0] = level;
        }
    }
}

/// What a rule is told at a step.
#[derive(Clone, Copy, Debug)]
pub struct Requantization<T> {
    /// The quantum until now.
    pub old_quantum: T,
    /// The quantum from now on.
    pub quantum: T,
    /// The Jacobian's diagonal entry, at most zero. Only implicit methods get it.
    pub diagonal: T,
}

/// How a method of QSS steps.
#[allow(unused_variables)]
pub trait Rule: Zeroed + Copy {
    /// The order.
    const N: usize;
    /// Whether steps use the Jacobian's diagonal.
    const IMPLICIT: bool = false;
    /// The most that x and q differ by, in quanta.
    const BAND: f64 = 1.0;
    /// Whether x can be held still against its right-hand side, which error bounds do not cover.
    const HOLDS: bool = false;
    /// Whether x can rest for good at some distance from q.
    const RESTS: bool = Self::IMPLICIT || Self::HOLDS;
    /// How closely a cubic's step time meets the edge of the band, in quanta.
    const SLACK: f64 = if Self::N > 2 { 0.006 } else { 0.0 };
    /// What the method remembers of each state. It is zeroed when the state jumps.
    type Memory<T: Scalar>: Zeroed + Copy;

    /// Chooses a new q.
    fn step<T: Scalar>(
        &self,
        pair: &mut Pair<T>,
        memory: &mut Self::Memory<T>,
        step: Requantization<T>,
    );

    /// Chooses a q that has the value of x, and from which x is free to move. If x then heads straight
    /// for an equilibrium, this gives the distance to it.
    fn align<T: Scalar>(
        pair: &mut Pair<T>,
        memory: &mut Self::Memory<T>,
        step: Requantization<T>,
    ) -> Option<T> {
        *memory = Zeroed::ZERO;
        let settles = Self::IMPLICIT && implicit::settle_if_near(Self::N, pair, step);
        let distance = settles.then(|| pair.p[0].abs());
        pair.copy_x(Self::N);
        distance
    }

    /// The range of p within which the state does not step.
    #[inline(always)]
    fn band<T: Scalar>(memory: &Self::Memory<T>, quantum: T) -> (T, T) {
        let edge = T::of(1.0 - Self::SLACK) * quantum;
        (-edge, edge)
    }

    /// The gap has followed `p` for a time `elapsed`.
    #[inline(always)]
    fn elapse<T: Scalar>(memory: &mut Self::Memory<T>, p: &[T; MAX_ORDER + 1], elapsed: T) {}

    /// The right-hand side has jumped, by an event or a write.
    #[inline(always)]
    fn jump<T: Scalar>(memory: &mut Self::Memory<T>) {}

    /// Whether the state must step at once whatever its band. May change the slope of p.
    #[inline(always)]
    fn is_due<T: Scalar>(p: &mut [T; MAX_ORDER + 1], memory: &Self::Memory<T>) -> bool {
        false
    }
}

/// The rules of `Cheqss2`, `Leqss2` and `Leqss3`.
pub const CHEBYSHEV_2: Extended<2> = Extended { shape: [8.0, 16.0, 0.0] };
pub const LEGENDRE_2: Extended<2> = Extended { shape: [6.0, 12.0, 0.0] };
pub const LEGENDRE_3: Extended<3> = Extended { shape: [12.0, 60.0, 120.0] };
