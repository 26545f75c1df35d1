//! When a polynomial of degree three or less first leaves a band.
//!
//! Nothing here compares a coefficient with a fixed number, so results do not depend on the units
//! of time or value. A polynomial that starts outside the band by rounding leaves it as soon as it
//! moves outward: now, rather than never.
//!
//! With `QUICK` a solver has no loop and no call, so that the compiler can run it in vector lanes.
//! It then gives either the same bits as without, or NaN.

use crate::poly;
use crate::real::Float;

/// The first `s >= 0` at which `c[0] + c[1] s` leaves `low..=high`.
#[inline(always)]
pub(crate) fn line_exit<T: Float>(c: [T; 4], low: T, high: T) -> T {
    if c[1] == T::ZERO {
        return T::INFINITY;
    }
    let edge = if c[1] > T::ZERO { high } else { low };
    ((edge - c[0]) / c[1]).greater(T::ZERO)
}

/// The same for a parabola and a finite band, with one square root and one division.
#[inline(always)]
pub(crate) fn parabola_exit<T: Float, const QUICK: bool>(c: [T; 4], low: T, high: T) -> T {
    // Mirror the parabola so that it opens upward.
    let opens_up = c[2] >= T::ZERO;
    let (to_high, to_low) = (high - c[0], c[0] - low);
    let above = if opens_up { to_high } else { to_low }.greater(T::ZERO);
    let below = if opens_up { to_low } else { to_high }.greater(T::ZERO);
    let half_slope = T::of(0.5) * if opens_up { c[1] } else { -c[1] };
    let bend = c[2].abs();
    let square = half_slope * half_slope;
    let (rises, dips) = (square + bend * above, square - bend * below);
    if !is_safe(rises) {
        return if QUICK { T::of(f64::NAN) } else { rare_exit(c, low, high) };
    }
    let falling = half_slope < T::ZERO;
    let leaves_below = falling & (dips > T::ZERO);
    let sum = half_slope.abs() + if leaves_below { dips } else { rises }.sqrt();
    let (room, speed) = match (leaves_below, falling) {
        (true, _) => (below, sum),
        (false, true) => (sum, bend),
        (false, false) => (above, sum),
    };
    room / speed
}

#[cold]
fn rare_exit<T: Float>(c: [T; 4], low: T, high: T) -> T {
    cubic_exit([c[0], c[1], c[2], T::ZERO], low, high, T::ZERO)
}

/// The same for a cubic. Either edge may be infinite. At the result the cubic is within `slack`
/// of the edge; a slack of zero asks for full precision.
#[inline]
pub(crate) fn cubic_exit<T: Float>(c: [T; 4], low: T, high: T, slack: T) -> T {
    cubic_exit_inline::<T, false>(c, low, high, slack)
}

#[inline(always)]
pub(crate) fn cubic_exit_inline<T: Float, const QUICK: bool>(
    c: [T; 4],
    low: T,
    high: T,
    slack: T,
) -> T {
    let lead = first_motion(c);
    if lead == T::ZERO {
        return T::INFINITY;
    }
    let steep = T::of(3.0) * c[3];
    let (square, product) = (c[2] * c[2], c[1] * steep);
    let spread = match is_safe(square + product.abs()) || (c[1] == T::ZERO && c[2] == T::ZERO) {
        true => (square - product).sqrt(),
        false if QUICK => return T::of(f64::NAN),
        false => rescaled_root(c[2], c[1], steep),
    };
    // The cubic is monotonic between two points. Without turning points the inflection serves,
    // because a flat inflection is where iteration is slowest.
    let turns = spread > T::ZERO;
    let w = -(c[2] + spread.greater(T::ZERO).copysign(c[2]));
    let (near, far) = (if turns { c[1] / w } else { T::ZERO }, w / steep);
    let mut piece = Piece { from: T::ZERO, to: T::INFINITY, direction: T::ONE.copysign(lead) };
    piece.split(near, turns, &c, low, high);
    piece.split(far, turns, &c, low, high);

    let Piece { from, to, direction } = piece;
    let local = poly::shift(c, 4, from);
    let height = direction * (if direction > T::ZERO { high } else { low } - local[0]);
    if height <= T::ZERO {
        return from;
    }
    if !height.finite() {
        return T::INFINITY;
    }
    let slope = (direction * local[1]).greater(T::ZERO);
    let rise = [slope, direction * local[2], direction * local[3]];
    from + climb::<T, QUICK>(rise, height, to - from, slack)
}

/// A range in which a cubic leaves its band, and its direction at the start of it.
struct Piece<T> {
    from: T,
    to: T,
    direction: T,
}

impl<T: Float> Piece<T> {
    /// Keeps the part before `point` if the cubic is outside there, else the part after it.
    #[inline(always)]
    fn split(&mut self, point: T, turns: bool, c: &[T; 4], low: T, high: T) {
        if (point > self.from) & (point < self.to) {
            let edge = if self.direction > T::ZERO { high } else { low };
            if self.direction * (poly::value(c, 4, point) - edge) > T::ZERO {
                self.to = point;
            } else {
                self.from = point;
                self.direction = if turns { -self.direction } else { self.direction };
            }
        }
    }
}

/// The first coefficient after the constant that is not zero, or zero.
#[inline(always)]
pub(crate) fn first_motion<T: Float>(c: [T; 4]) -> T {
    match (c[1] != T::ZERO, c[2] != T::ZERO) {
        (true, _) => c[1],
        (false, true) => c[2],
        (false, false) => c[3],
    }
}

/// Solves `b[0] s + b[1] s² + b[2] s³ = height`, where the left side rises up to `s = limit`.
#[inline(always)]
pub(crate) fn climb<T: Float, const QUICK: bool>(b: [T; 3], height: T, limit: T, slack: T) -> T {
    if b[2] == T::ZERO {
        if QUICK {
            return T::of(f64::NAN);
        }
        let half = T::of(0.5) * b[0];
        let (square, product) = (half * half, b[1] * height);
        let root = match is_safe(square + product.abs()) {
            true => (square + product).sqrt(),
            false => rescaled_root(half, -b[1], height),
        };
        return (height / (half + root.greater(T::ZERO))).lesser(limit);
    }
    // The term that reaches the height first sets the unit, so all that follows is of order one.
    let log = height.rough_log();
    let alone = |term: T| log - term.greater(T::ZERO).rough_log();
    let least = |term: T, log: i32| if term > T::ZERO { log } else { i32::MAX / 2 };
    let logs =
        [least(b[0], alone(b[0])), least(b[1], alone(b[1]) >> 1), least(b[2], alone(b[2]) / 3)];
    let unit = T::rough_exp(logs[0].min(logs[1]).min(logs[2])).lesser(limit);
    let scale = T::ONE / height.greater(T::LEAST);
    let mut search = Search {
        cubic: [
            -T::ONE,
            b[0] * unit * scale,
            b[1] * unit * unit * scale,
            b[2] * unit * unit * unit * scale,
        ],
        slack: (slack * scale).greater(T::of(2.0) * T::EPSILON),
        under: T::ZERO,
        over: limit / unit,
        y: T::ONE,
    };
    if QUICK {
        search.improve();
        search.improve();
        search.improve();
        return if search.improve() { search.y * unit } else { T::of(f64::NAN) };
    }
    for _ in 0..64 {
        if search.improve() {
            break;
        }
    }
    search.y * unit
}

/// Halley's method on a rising cubic, kept within a bracket.
struct Search<T> {
    cubic: [T; 4],
    slack: T,
    under: T,
    over: T,
    y: T,
}

impl<T: Float> Search<T> {
    /// Returns whether `y` is good enough. If not, takes a step.
    #[inline(always)]
    fn improve(&mut self) -> bool {
        let y = self.y;
        let [value, slope, bend, _] = poly::shift(self.cubic, 4, y);
        if value.abs() <= self.slack.greater(T::EPSILON * y * slope) {
            return true;
        }
        (self.under, self.over) = if value > T::ZERO { (self.under, y) } else { (y, self.over) };
        let (square, pull) = (slope * slope, value * bend);
        let halley = y - value * slope / (square - pull);
        // Near a turning point Halley's steps are tiny, and bisection is faster.
        self.y = match (halley > self.under) & (halley < self.over) & (pull.abs() < square) {
            true => halley,
            false => (T::of(0.5) * (self.under + self.over)).lesser(y + y),
        };
        false
    }
}

/// Whether a sum of products is far from underflow and overflow.
#[inline(always)]
fn is_safe<T: Float>(size: T) -> bool {
    (size > T::SAFE) & (size < T::ONE / T::SAFE)
}

/// `sqrt(b² - a c)` without overflow or underflow. NaN when the difference is negative.
#[cold]
fn rescaled_root<T: Float>(b: T, a: T, c: T) -> T {
    let mean = a.abs().sqrt() * c.abs().sqrt();
    let unit = mean.greater(b.abs());
    if unit == T::ZERO {
        return T::ZERO;
    }
    let (b, mean) = (b / unit, mean / unit);
    unit * (b * b - a.sign() * c.sign() * mean * mean).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NONE: f64 = f64::NEG_INFINITY;

    #[test]
    fn roots_that_cancel_or_coincide() {
        let near = |got: f64, want: f64| assert!((got / want - 1.0).abs() < 1e-14, "{got}");
        near(cubic_exit([-1.0, 1e8, 1.0, 0.0], NONE, 0.0, 0.0), 1e-8);
        near(cubic_exit([1.0, 2000.0, -1.0, 0.0], 0.0, -NONE, 0.0), 1000.0 + 1_000_001_f64.sqrt());
        near(cubic_exit([-1.0, 3.0, -3.0, 1.0], NONE, 0.0, 0.0), 1.0);
    }

    #[test]
    fn outside_by_rounding_leaves_only_when_moving_outward() {
        for exit in [line_exit, parabola_exit::<f64, false>, |c, l, h| cubic_exit(c, l, h, 0.0)] {
            assert_eq!(exit([1.0 + 1e-15, 1.0, 0.0, 0.0], -1.0, 1.0), 0.0);
            assert!((exit([1.0 + 1e-15, -1.0, 0.0, 0.0], -1.0, 1.0) - 2.0).abs() < 1e-9);
            assert_eq!(exit([0.5, 0.0, 0.0, 0.0], -1.0, 1.0), f64::INFINITY);
        }
    }

    #[test]
    fn a_crossing_just_before_a_turning_point() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..5000 {
            // The slope is (s - turn)(s + other), and the least value is just below the band.
            let (turn, other) = (0.1 + rng.f64(), rng.f64());
            let c = [0.0, -turn * other, (other - turn) / 2.0, 1.0 / 3.0];
            let low = poly::value(&c, 4, turn) * (1.0 - 0.01 * rng.f64());
            let at = poly::value(&c, 4, cubic_exit(c, low, 1.0, 0.0));
            assert!((at / low - 1.0).abs() < 1e-13, "{c:?}");
        }
    }

    /// Walks forward by steps too short for the polynomial to reach an edge.
    fn creep(c: [f64; 4], low: f64, high: f64) -> f64 {
        let mut s = 0.0;
        loop {
            let here = poly::shift(c, 4, s);
            let room = (high - here[0]).min(here[0] - low).max(0.0);
            let alone = |k: usize| (room / 3.0 / here[k].abs()).powf(1.0 / k as f64);
            let step = alone(1).min(alone(2)).min(alone(3));
            if s + step == s || s > 1e30 {
                return if s > 1e30 { f64::INFINITY } else { s };
            }
            s += step;
        }
    }

    #[test]
    fn agree_with_a_slow_solver_at_any_scale() {
        let mut rng = fastrand::Rng::with_seed(1);
        for case in 0..30_000 {
            let degree = 1 + case % 3;
            let spread = [0.5, 2.0, 8.0][case / 3 % 3];
            let mut signed = || 2.0 * rng.f64() - 1.0;
            let mut c = [signed(), 0.0, 0.0, 0.0];
            for term in &mut c[1..=degree] {
                *term = signed() * 10_f64.powf(spread * signed());
            }
            let (time, size) = (10_f64.powf(40.0 * signed()), 10_f64.powf(150.0 * signed()));
            let scaled = core::array::from_fn(|k| c[k] * size / time.powi(k as i32));
            let check = |got: f64, want: f64| {
                let agrees = got / time == want || (got / time / want - 1.0).abs() < 1e-9;
                assert!(agrees, "{c:?} in units {time}, {size}: {got} for {want}");
            };
            let want = creep(c, -1.0, 1.0);
            check(cubic_exit(scaled, -size, size, 0.0), want);
            check(cubic_exit(scaled, NONE, size, 0.0), creep(c, NONE, 1.0));
            match degree {
                1 => check(line_exit(scaled, -size, size), want),
                2 => check(parabola_exit::<f64, false>(scaled, -size, size), want),
                _ => {
                    let rough = cubic_exit(scaled, -size, size, 0.004 * size) / time;
                    assert!((poly::value(&c, 4, rough).abs() - 1.0).abs() < 0.00401);
                    assert!(rough <= creep(c, -1.00401, 1.00401));
                }
            }
        }
    }
}
