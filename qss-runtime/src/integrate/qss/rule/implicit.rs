//! The linearly implicit methods: one rule, and a shape for each family.
//!
//! Near a step, `x' = a q + u(s)` with `a` the Jacobian's diagonal. With `P_k` the k-th derivative
//! of the gap `p = x - q`, the sum `r = Σ a^(n-k) P_k` depends on x and u alone, so it is the same
//! for every choice of q. A step chooses the gap `p0 S(z s)`, where `S` is the method's shape, `p0`
//! is a quantum, and `z` is the rate that gives the right `r`. When a constant gap within the
//! quantum gives it, the state is in equilibrium and no step follows.

use super::{Pair, Requantization};
use crate::integrate::qss::Rule;
use crate::math::{Scalar, roots};
use crate::model::MAX_ORDER;
use crate::storage::zeroed;

/// The size of `p0` in quanta. The rest of the band lets a shape touch its extremes without a
/// step, and makes time pass between steps when neighbours push the gap outward.
const AMPLITUDE: f64 = 0.98;

/// Up to this many quanta from equilibrium, a state is sent there.
const MARGINAL: f64 = 1.02;

/// x meets q in a multiple root, which rounding can hide, so the edge is this many quanta short of q.
const SHORT_OF_Q: [f64; MAX_ORDER] = [0.0, 1e-4, 1e-6];

/// The rate of a shape is found to this share, which is well within the margin of [`AMPLITUDE`].
const RATE_SLACK: f64 = 5e-5;

const FACTORIAL: [f64; MAX_ORDER + 1] = [1.0, 1.0, 2.0, 6.0];

/// Takes a step of order `n`. `shape` holds the magnitudes of the derivatives of `S` at 0, from
/// the first; their signs alternate. Returns the sign of `p0`, or zero in equilibrium.
#[inline(always)]
fn step<T: Scalar>(
    n: usize,
    shape: [f64; MAX_ORDER],
    pair: &mut Pair<T>,
    step: Requantization<T>,
) -> T {
    let (a, amplitude) = (step.diagonal, T::of(AMPLITUDE) * step.quantum);
    let old = derivatives(pair);
    let (mut r, mut power, mut weights) = (old[0], T::ONE, [T::ZERO; MAX_ORDER]);
    for k in 1..=n {
        r = a * r + old[k];
        weights[n - k] = T::of(shape[n - k]) * power * amplitude;
        power = power * -a;
    }
    let oriented = if n.is_multiple_of(2) { r } else { -r };
    let excess = r.abs() - power * amplitude;
    if r.abs() <= T::of(MARGINAL) * power * step.quantum && a != T::ZERO {
        settle(n, old, pair, a);
        if excess > T::ZERO {
            // A shape would end on an edge of the band, as far from equilibrium as it began, over
            // and over. With q at x, the state heads straight there instead.
            pair.p[1] = a * pair.p[0];
            pair.move_q(pair.p[0]);
        }
        return T::ZERO;
    }
    let (mut new, side) = ([T::ZERO; MAX_ORDER], oriented.sign());
    new[0] = side * amplitude;
    if n > 1 && excess > T::ZERO {
        let rate = roots::climb(weights, excess, T::INFINITY, T::of(RATE_SLACK) * excess);
        let mut factor = new[0];
        for k in 1..n {
            factor = factor * -rate;
            new[k] = T::of(shape[k - 1]) * factor;
        }
    }
    // Each derivative of q changes the next derivative of x, by `a` times as much.
    let mut change = old[0] - new[0];
    pair.move_q(change);
    for k in 1..n {
        change = old[k] + a * change - new[k];
        pair.q[k] += change * T::of(1.0 / FACTORIAL[k]);
        pair.p[k] = new[k] * T::of(1.0 / FACTORIAL[k]);
    }
    pair.p[n] += a * change * T::of(1.0 / FACTORIAL[n]);
    side
}

/// Makes q the equilibrium if that is within two quanta, and says whether it is. The slopes of x are
/// then those of a transient that is soon over, and no guide for q.
pub(super) fn settle_if_near<T: Scalar>(
    n: usize,
    pair: &mut Pair<T>,
    step: Requantization<T>,
) -> bool {
    let mut settled = *pair;
    settle(n, derivatives(pair), &mut settled, step.diagonal);
    let is_near = settled.p[0].abs() <= T::of(2.0 * MARGINAL) * step.quantum;
    if is_near {
        *pair = settled;
    }
    is_near
}

/// The derivatives of the gap.
#[inline(always)]
fn derivatives<T: Scalar>(pair: &Pair<T>) -> [T; MAX_ORDER + 1] {
    core::array::from_fn(|k| T::of(FACTORIAL[k]) * pair.p[k])
}

/// Chooses the q that leaves a constant gap. It works down from the highest derivative, because
/// working up would multiply rounding errors by the stiffness at each order.
#[inline(always)]
fn settle<T: Scalar>(n: usize, old: [T; MAX_ORDER + 1], pair: &mut Pair<T>, a: T) {
    let (inverse, mut change) = (T::ONE / a, T::ZERO);
    for k in (1..=n).rev() {
        if k < n {
            pair.q[k] += change * T::of(1.0 / FACTORIAL[k]);
        }
        pair.p[k] = T::ZERO;
        change = (change - old[k]) * inverse;
    }
    pair.move_q(change);
}

/// The shape `(1 - y)^order`.
pub(crate) const fn power(order: usize) -> [f64; MAX_ORDER] {
    [[1.0, 0.0, 0.0], [2.0, 2.0, 0.0], [3.0, 6.0, 6.0]][order - 1]
}

/// A rule of order `ORDER` whose steps last until x leaves the band.
pub struct Extended<const ORDER: usize> {
    /// The magnitudes of the derivatives of `S` at 0, from the first.
    pub shape: [f64; MAX_ORDER],
}

zeroed!([const ORDER: usize] Extended<ORDER> { shape });

impl<const ORDER: usize> Rule for Extended<ORDER> {
    const N: usize = ORDER;
    const IMPLICIT: bool = true;
    type Memory<T: Scalar> = ();

    #[inline(always)]
    fn step<T: Scalar>(&self, pair: &mut Pair<T>, (): &mut (), at: Requantization<T>) {
        step(ORDER, self.shape, pair, at);
    }
}

/// A rule of order `ORDER` whose steps last until x meets q.
pub struct Meeting<const ORDER: usize> {}

zeroed!([const ORDER: usize] Meeting<ORDER> {});

impl<const ORDER: usize> Rule for Meeting<ORDER> {
    const N: usize = ORDER;
    const IMPLICIT: bool = true;
    const SLACK: f64 = 1e-7;
    /// The side of q that x started on, or zero.
    type Memory<T: Scalar> = T;

    #[inline(always)]
    fn step<T: Scalar>(&self, pair: &mut Pair<T>, side: &mut T, at: Requantization<T>) {
        *side = step(ORDER, const { power(ORDER) }, pair, at);
    }

    #[inline(always)]
    fn band<T: Scalar>(&side: &T, quantum: T) -> (T, T) {
        let near = T::of(SHORT_OF_Q[ORDER - 1]) * quantum;
        (if side > T::ZERO { near } else { -quantum }, if side < T::ZERO { -near } else { quantum })
    }
}
