//! The equation solvers behind algebraic constraints. Both give NaN when there is no solution.

use super::{Libm, Scalar};

/// Two solutions are one if so many roundings of the residuals would take either to the other.
const BLUR: f64 = 64.0;
/// Newton's method is slow if it needs more iterations than this.
const PATIENCE: usize = 8;

/// Why a sparse block of constraints has no solution.
#[derive(Clone, Copy, Debug)]
pub enum Failure {
    /// This unknown is not determined, or is the furthest from a solution.
    Unknown(usize),
    /// What it is solved in does not fit.
    Memory,
}

impl From<crate::storage::Full> for Failure {
    fn from(_: crate::storage::Full) -> Self {
        Self::Memory
    }
}

/// Solves `matrix z = right` by elimination with scaled partial pivoting.
#[inline]
pub fn linear<T: Scalar, const N: usize>(mut matrix: [[T; N]; N], mut right: [T; N]) -> [T; N] {
    if eliminate(&mut matrix, &mut right) == T::ZERO {
        return [T::of(f64::NAN); N];
    }
    for k in (0..N).rev() {
        for column in k + 1..N {
            right[k] = right[k] - matrix[k][column] * right[column];
        }
        right[k] = right[k] / matrix[k][k];
    }
    right
}

/// The determinant of `matrix`, over how far the `uncertainties` of the entries move it to first order.
pub fn clearance<T: Scalar, const N: usize>(matrix: [[T; N]; N], uncertainties: [[T; N]; N]) -> T {
    let mut share = T::ZERO;
    for (row, uncertainties) in uncertainties
        .iter()
        .enumerate()
        .filter(|(_, uncertainties)| **uncertainties != [T::ZERO; N])
    {
        // By Jacobi's formula, an entry counts by the mirrored entry of the inverse.
        let inverse = linear(matrix, core::array::from_fn(|k| T::of(f64::from(k == row))));
        inverse
            .iter()
            .zip(uncertainties)
            .for_each(|(&entry, &uncertainty)| share += entry.abs() * uncertainty);
    }
    let sign = eliminate(&mut { matrix }, &mut [T::ZERO; N]);
    if sign == T::ZERO { sign } else { sign / share }
}

/// Makes the system triangular. Returns the sign of its determinant, or zero if it is singular.
#[inline(always)]
fn eliminate<T: Scalar, const N: usize>(matrix: &mut [[T; N]; N], right: &mut [T; N]) -> T {
    let mut sign = T::ONE;
    // Rows have units of their own, so a pivot is judged against the rest of its row.
    let mut scale = matrix.map(|row| row.iter().fold(T::ZERO, |most, a| most.greater(a.abs())));
    for k in 0..N {
        let mut pivot = k;
        for row in k + 1..N {
            if matrix[row][k].abs() / scale[row] > matrix[pivot][k].abs() / scale[pivot] {
                pivot = row;
            }
        }
        matrix.swap(k, pivot);
        right.swap(k, pivot);
        scale.swap(k, pivot);
        let top = matrix[k];
        if top[k] == T::ZERO {
            return T::ZERO;
        }
        if (top[k] < T::ZERO) != (pivot != k) {
            sign = -sign;
        }
        for row in k + 1..N {
            let factor = matrix[row][k] / top[k];
            for (entry, &above) in matrix[row].iter_mut().zip(&top).skip(k + 1) {
                // What is left of a complete cancellation is rounding, and must not become a pivot.
                let rest = *entry - factor * above;
                *entry = if rest.abs() <= T::of(2.0) * T::EPSILON * entry.abs() {
                    T::ZERO
                } else {
                    rest
                };
            }
            right[row] = right[row] - factor * right[k];
        }
    }
    sign
}

/// A block of constraints evaluated at one point.
#[derive(Clone, Copy, Debug)]
pub struct Residual<T, const N: usize> {
    /// The value of each constraint.
    pub values: [T; N],
    /// The rounding error of each value.
    pub rounding: [T; N],
    /// The derivatives by the unknowns, a row for each constraint.
    pub jacobian: [[T; N]; N],
}

impl<T: Scalar, const N: usize> Residual<T, N> {
    fn is_solved(&self) -> bool {
        let small = |k: usize| self.values[k].abs() <= T::of(4.0) * self.rounding[k];
        (0..N).all(|k| self.values[k] == T::ZERO || (small(k) && self.rounding[k].finite()))
    }

    /// Whether no step leads on from here, as beyond the end of a table.
    fn is_dead_end(&self) -> bool {
        (0..N).any(|k| self.jacobian.iter().all(|row| row[k] == T::ZERO)) && !self.is_solved()
    }
}

/// Newton's method with a line search, from `guess` until the residuals are down to rounding.
pub fn newton<T: Scalar, const N: usize>(
    guess: [T; N],
    residual: impl Fn([T; N]) -> Residual<T, N>,
) -> [T; N] {
    let along =
        |z: [T; N], step: [T; N], share: T| core::array::from_fn(|k| z[k] - share * step[k]);
    let (mut z, mut here) = (guess, residual(guess));
    let mut nudges = [1e-6, -2e-6, 1.0].into_iter();
    for iteration in 0..200 {
        if here.is_solved() {
            return z;
        }
        if !here.jacobian.as_flattened().iter().all(|slope| slope.finite()) {
            // Next to the infinite slope of a root, steps start short and grow fast.
            let tiny = T::of(if T::EPSILON.wide() < 1e-10 { 1e-280 } else { 1e-30 });
            let gap = |k: usize| (T::EPSILON * z[k].abs()).greater(tiny);
            let beside = core::array::from_fn(|k| z[k] + T::of(4.0 * (k + 1) as f64) * gap(k));
            let there = residual(beside);
            if there.jacobian.as_flattened().iter().all(|slope| slope.finite()) {
                (z, here) = (beside, there);
            }
        }
        let step = linear(here.jacobian, here.values);
        let scale = z.map(|z| z.abs());
        if (0..N).all(|k| step[k].abs() <= T::EPSILON * scale[k] && here.jacobian[k][k].finite()) {
            return z;
        }
        // Progress is measured by the step that the present Jacobian would take from a trial
        // point, relative to the unknowns. That does not depend on the units of the constraints.
        let largest = step.iter().fold(T::ZERO, |most, s| most.greater(s.abs()));
        let distance = |step: [T; N]| {
            (0..N).fold(T::ZERO, |sum, k| sum + step[k].abs() / (scale[k] + largest))
        };
        let trial = |share: T| {
            let there = residual(along(z, step, share));
            let distance = distance(linear(here.jacobian, there.values));
            (if there.is_dead_end() { T::INFINITY } else { distance }, there)
        };
        match search(distance(step), iteration >= PATIENCE, trial) {
            Some((share, there)) => (z, here) = (along(z, step, share), there),
            None => {
                if let Some(beyond) = (0..N).find_map(|k| leave_flat(z, &here, k, &residual)) {
                    (z, here) = (beyond, residual(beyond));
                    continue;
                }
                // A flat or singular point, as 0 is for z |z|: leave it and try again.
                let Some(nudge) = nudges.next() else { break };
                let moved = |k: usize| T::of(nudge * (k + 1) as f64) * scale[k].greater(T::ONE);
                z = core::array::from_fn(|k| z[k] + moved(k));
                here = residual(z);
            }
        }
    }
    let alone = |z: T| residual([z; N]).values[0];
    [if N == 1 { bracket(guess[0], &alone) } else { T::of(f64::NAN) }; N]
}

/// Points at distances from `start` that double, to one `side`.
fn outwards<T: Scalar>(start: T, side: T) -> impl Iterator<Item = T> {
    let first = side * T::EPSILON * if start == T::ZERO { T::EPSILON } else { start.abs() };
    core::iter::successors(Some(first), |&gap| Some(gap + gap))
        .map(move |gap| start + gap)
        .take_while(|z| z.finite())
}

/// If no constraint depends on the unknown `k` of several, a point beyond that flat piece at which one is nearer to zero.
fn leave_flat<T: Scalar, const N: usize>(
    z: [T; N],
    here: &Residual<T, N>,
    k: usize,
    residual: &impl Fn([T; N]) -> Residual<T, N>,
) -> Option<[T; N]> {
    if N == 1 || here.jacobian.iter().any(|row| row[k] != T::ZERO) {
        return None;
    }
    [T::ONE, -T::ONE].into_iter().find_map(|side| {
        let points = outwards(z[k], side)
            .map(|moved| core::array::from_fn(|at| if at == k { moved } else { z[at] }));
        let (beyond, there) = points
            .map(|z| (z, residual(z)))
            .find(|(_, there)| there.jacobian.iter().any(|row| row[k] != T::ZERO))?;
        (0..N)
            .any(|row| there.jacobian[row][k] * side * here.values[row] < T::ZERO)
            .then_some(beyond)
    })
}

/// The zero that a function of one unknown reaches from `start` without ever getting further from it, by bisection.
/// So a solution that ends at a fold is not exchanged for another.
#[cold]
fn bracket<T: Scalar>(start: T, function: &dyn Fn(T) -> T) -> T {
    let first = function(start);
    if !first.finite() {
        return T::of(f64::NAN);
    }
    let downhill = |z: T| function(z) * first.sign();
    let ends = [T::ONE, -T::ONE].into_iter().find_map(|side| {
        let mut near = (start, first.abs());
        for far in outwards(start, side).map(|z| (z, downhill(z))) {
            if far.1 <= T::ZERO {
                return Some([near, far]);
            }
            (far.1 <= near.1 + T::of(BLUR) * T::EPSILON * first.abs()).then_some(())?;
            near = far;
        }
        None
    });
    let Some([mut near, mut far]) = ends else { return T::of(f64::NAN) };
    let width = far.0 - near.0;
    loop {
        let middle = near.0 + T::of(0.5) * (far.0 - near.0);
        if middle == near.0 || middle == far.0 {
            break;
        }
        let value = downhill(middle);
        *(if value > T::ZERO { &mut near } else { &mut far }) = (middle, value);
    }
    // Across a jump or a pole, a wider pair of points is no further apart in value.
    let gap = (T::of(1024.0) * (far.0 - near.0)).abs() * width.sign();
    let is_root = T::of(2.0) * (near.1 - far.1) <= downhill(near.0 - gap) - downhill(far.0 + gap);
    if is_root || far.1 == T::ZERO { far.0 } else { T::of(f64::NAN) }
}

/// A root of the determinant of the Jacobian at the solution from `guess`, with its sign. Solutions that
/// pass near each other differ in that. It is zero where rounding does not tell them apart, and NaN if there is none.
pub fn orientation<T: Libm, const N: usize>(
    guess: [T; N],
    residual: impl Fn([T; N]) -> Residual<T, N>,
) -> T {
    // The root keeps it in range.
    let determinant = |mut matrix: [[T; N]; N]| {
        let (sign, root) = (eliminate(&mut matrix, &mut [T::ZERO; N]), T::of(1.0 / N as f64));
        (0..N).fold(sign, |product, k| product * Libm::powf(matrix[k][k].abs(), root))
    };
    let z = newton(guess, &residual);
    if !z[0].finite() {
        return z[0];
    }
    let Residual { rounding, jacobian, .. } = residual(z);
    let share = |k: usize| T::of(BLUR * super::scattered(k));
    let blur = linear(jacobian, core::array::from_fn(|k| rounding[k] * share(k)));
    let here = determinant(jacobian);
    let is_clear = [-T::ONE, T::ONE].into_iter().all(|side| {
        let beside = residual(core::array::from_fn(|k| z[k] + side * blur[k]));
        determinant(beside.jacobian).sign() == here.sign()
    });
    if is_clear { here } else { T::ZERO }
}

/// The share of a Newton step to take: halved until it helps, or doubled while it helps. If the iteration `is_slow`,
/// half a step is tried even though a whole one helps.
pub(super) fn search<T: Scalar, R>(
    start: T,
    is_slow: bool,
    mut trial: impl FnMut(T) -> (T, R),
) -> Option<(T, R)> {
    if !start.finite() {
        return None;
    }
    let mut share = T::ONE;
    let mut best = trial(share);
    // Next to an infinite slope, a step can be too short to change anything.
    while (best.0 - start).abs() <= T::of(BLUR) * T::EPSILON * start && (share * share).finite() {
        share = share * T::of(1024.0);
        best = trial(share);
    }
    if share > T::ONE {
        if best.0 < start && (share * share).finite() {
            return Some((share, best.1));
        }
        (share, best) = (T::ONE, trial(T::ONE));
    }
    if best.0 < start {
        // Down the steep side of an exponential, each full step gains only a factor of e.
        while best.0 > T::of(0.2) * start || share > T::ONE {
            let further = trial(share + share);
            if further.0 < best.0 && share < T::of(1e6) {
                (share, best) = (share + share, further);
            } else {
                break;
            }
        }
        // Across the infinite slope of a root, a full step lands about as far off on the other side.
        if is_slow && share == T::ONE && best.0 > T::of(0.5) * start {
            let half = trial(T::of(0.5));
            if half.0 < best.0 {
                return Some((T::of(0.5), half.1));
            }
        }
        return Some((share, best.1));
    }
    // The factor falls as the search goes on, because a flat start can overshoot by any amount.
    let mut overshoots = share;
    for attempt in 0..100 {
        share = share * T::of(if attempt < 20 { 0.5 } else { 0.0625 });
        best = trial(share);
        if best.0 < start {
            return Some((share, best.1));
        }
        if best.0 == start {
            return bisect(start, share, overshoots, trial);
        }
        overshoots = share;
    }
    None
}

/// Looks between a share too small to change anything and one that overshoots.
fn bisect<T: Scalar, R>(
    start: T,
    mut idle: T,
    mut overshoots: T,
    mut trial: impl FnMut(T) -> (T, R),
) -> Option<(T, R)> {
    for _ in 0..30 {
        let share = T::of(0.5) * (idle + overshoots);
        let (distance, there) = trial(share);
        if distance < start {
            return Some((share, there));
        }
        *(if distance == start { &mut idle } else { &mut overshoots }) = share;
    }
    None
}
