//! When a polynomial of degree three or less first leaves a band.
//!
//! Nothing here compares a coefficient with a fixed number, so results do not depend on the units
//! of time or value. A polynomial that starts outside the band by rounding leaves it as soon as it
//! moves outward: now, rather than never.

#[cfg(any(feature = "std", test))]
pub(crate) mod many;

use core::hint::select_unpredictable as pick;

use super::{Scalar, poly};

/// The first `s >= 0` at which `c[0] + c[1] s` leaves `low..=high`.
#[inline(always)]
pub(crate) fn line_exit<T: Scalar>(c: [T; 4], low: T, high: T) -> T {
    let edge = pick(c[1] > T::ZERO, high, low);
    pick(c[1] == T::ZERO, T::INFINITY, ((edge - c[0]) / c[1]).greater(T::ZERO))
}

/// The same for a parabola and a finite band.
#[inline(always)]
pub(crate) fn parabola_exit<T: Scalar>(c: [T; 4], low: T, high: T) -> T {
    let Parabola { fall, bend, above, below } = Parabola::of(c, low, high);
    let rises = fall * fall + bend * above;
    if !is_safe(rises) {
        return rare_parabola_exit(c[0], c[1], c[2], low, high);
    }
    if fall <= T::ZERO {
        return above / (rises.sqrt() - fall);
    }
    let dips = fall * fall - bend * below;
    if dips > T::ZERO { below / (fall + dips.sqrt()) } else { (fall + rises.sqrt()) / bend }
}

#[cold]
#[inline(never)]
fn rare_parabola_exit<T: Scalar>(c0: T, c1: T, c2: T, low: T, high: T) -> T {
    any_parabola_exit([c0, c1, c2, T::ZERO], low, high)
}

/// The same for any band, and coefficients of any size.
#[inline(always)]
pub(crate) fn any_parabola_exit<T: Scalar>(c: [T; 4], low: T, high: T) -> T {
    let leave = |heading: T, edge: T| match edge.finite() {
        true => parabola_rise(heading * c[1], heading * c[2], heading * (edge - c[0])),
        false => T::INFINITY,
    };
    leave(T::ONE, high).lesser(leave(-T::ONE, low))
}

/// The first `s >= 0` at which `slope s + bend s²` rises through `height`.
#[inline]
pub(crate) fn parabola_rise<T: Scalar>(slope: T, bend: T, height: T) -> T {
    let (half, height) = (T::of(0.5) * slope, height.greater(T::ZERO));
    let root = root_of_difference(half, -bend, height);
    match (half > T::ZERO, root > T::ZERO, bend > T::ZERO) {
        (true, true, _) => height / (half + root),
        (false, _, true) => (root - half) / bend,
        _ => T::INFINITY,
    }
}

/// A parabola mirrored to open upward, as `bend s² - 2 fall s`, and its room on either side.
struct Parabola<T> {
    fall: T,
    bend: T,
    above: T,
    below: T,
}

impl<T: Scalar> Parabola<T> {
    #[inline(always)]
    fn of(c: [T; 4], low: T, high: T) -> Self {
        let (to_high, to_low) = ((high - c[0]).greater(T::ZERO), (c[0] - low).greater(T::ZERO));
        match c[2] >= T::ZERO {
            true => Self { fall: T::of(-0.5) * c[1], bend: c[2], above: to_high, below: to_low },
            false => Self { fall: T::of(0.5) * c[1], bend: -c[2], above: to_low, below: to_high },
        }
    }
}

/// The same for a cubic. Either edge may be infinite. At the result the cubic is within `slack`
/// of the edge; a slack of zero asks for full precision.
#[inline]
pub(crate) fn cubic_exit<T: Scalar>(c: [T; 4], low: T, high: T, slack: T) -> T {
    if first_motion(c) == T::ZERO {
        return T::INFINITY;
    }
    let turns = Turns::of(c, root_of_difference(c[2], c[1], T::of(3.0) * c[3]));
    let piece = Piece::of(c, low, high, turns.stretch::<false>(c, low, high));
    match (piece.height > T::ZERO, piece.height.finite()) {
        (true, true) => piece.from + climb(piece.rise, piece.height, piece.len, slack),
        (true, false) => T::INFINITY,
        (false, _) => piece.from,
    }
}

/// That for a finite band and a coarse slack, as the time of a step needs. Two unguarded steps of
/// Halley's method nearly always do.
#[inline(always)]
pub(crate) fn rough_cubic_exit<T: Scalar>(c: [T; 4], low: T, high: T, slack: T) -> T {
    let (spread, is_in_range) = quick_spread(c);
    let piece = Piece::of(c, low, high, Turns::of(c, spread).stretch::<false>(c, low, high));
    let s = halley(piece.cubic(), halley(piece.cubic(), piece.start()));
    if is_in_range & piece.ends_at(s, slack) {
        piece.from + s
    } else {
        sure_exit(c, low, high, slack)
    }
}

/// The spread of a cubic's [`Turns`], and whether it is free of overflow and underflow.
#[inline(always)]
fn quick_spread<T: Scalar>(c: [T; 4]) -> (T, bool) {
    let (square, product) = (c[2] * c[2], c[1] * (T::of(3.0) * c[3]));
    let is_in_range = is_safe(square + product.abs()) | ((c[1] == T::ZERO) & (c[2] == T::ZERO));
    ((square - product).sqrt(), is_in_range)
}

#[cold]
#[inline(never)]
fn sure_exit<T: Scalar>(c: [T; 4], low: T, high: T, slack: T) -> T {
    cubic_exit(c, low, high, slack)
}

/// The points between which a cubic is monotonic. Without turning points the inflection serves,
/// because a flat inflection is where iteration is slowest.
struct Turns<T> {
    /// `sqrt(c[2]² - 3 c[1] c[3])`, or NaN.
    spread: T,
    near: T,
    far: T,
}

impl<T: Scalar> Turns<T> {
    #[inline(always)]
    fn of(c: [T; 4], spread: T) -> Self {
        let w = -(c[2] + spread.greater(T::ZERO).copysign(c[2]));
        Self {
            spread,
            near: pick(spread > T::ZERO, c[1] / w, T::ZERO),
            far: w / (T::of(3.0) * c[3]),
        }
    }

    /// The start, length and direction of the stretch on which the cubic leaves its band. Lanes
    /// cannot skip work, but one cubic alone gains by it.
    #[inline(always)]
    fn stretch<const IN_LANES: bool>(&self, c: [T; 4], low: T, high: T) -> [T; 3] {
        let turn = pick(self.spread > T::ZERO, -T::ONE, T::ONE);
        let (mut from, mut to) = (T::ZERO, T::INFINITY);
        let mut direction = pick(first_motion(c) > T::ZERO, T::ONE, -T::ONE);
        // No two conditions are combined here, because AVX2 narrows and widens masks to do that.
        let mut split = |point: T| {
            let is_within = point > from && point < to;
            if !IN_LANES && !is_within {
                return;
            }
            let value = poly::value(&c, 4, point);
            let is_outside = direction * (value - pick(direction > T::ZERO, high, low)) > T::ZERO;
            let ahead = pick(point > from, point, T::INFINITY);
            let passed = pick(is_outside, T::INFINITY, ahead);
            from = pick(passed < to, passed, from);
            direction = pick(passed < to, turn * direction, direction);
            to = pick(is_outside, ahead.lesser(to), to);
        };
        split(self.near);
        split(self.far);
        [from, to - from, direction]
    }
}

/// A cubic on the stretch where it leaves its band, turned so that it rises from zero.
struct Piece<T> {
    from: T,
    len: T,
    /// The coefficients after the constant.
    rise: [T; 3],
    /// How far it has to rise.
    height: T,
}

impl<T: Scalar> Piece<T> {
    #[inline(always)]
    fn of(c: [T; 4], low: T, high: T, [from, len, direction]: [T; 3]) -> Self {
        let local = poly::shift(c, 4, from);
        Self {
            from,
            len,
            rise: [
                (direction * local[1]).greater(T::ZERO),
                direction * local[2],
                direction * local[3],
            ],
            height: direction * (pick(direction > T::ZERO, high, low) - local[0]),
        }
    }

    /// The cubic whose root is the exit.
    #[inline(always)]
    fn cubic(&self) -> [T; 4] {
        [-self.height, self.rise[0], self.rise[1], self.rise[2]]
    }

    /// Where to start looking for that root.
    #[inline(always)]
    fn start(&self) -> T {
        first_guess(self.rise, self.height).lesser(T::of(0.6) * self.len)
    }

    /// Whether `s` is that root, to within `slack` of the height.
    #[inline(always)]
    fn ends_at(&self, s: T, slack: T) -> bool {
        let has_met = poly::value(&self.cubic(), 4, s).abs() <= slack;
        has_met & (s >= T::ZERO) & (s <= self.len) & (self.height > T::ZERO)
    }
}

/// The first coefficient after the constant that is not zero, or zero.
#[inline(always)]
pub(crate) fn first_motion<T: Scalar>(c: [T; 4]) -> T {
    pick(c[1] != T::ZERO, c[1], pick(c[2] != T::ZERO, c[2], c[3]))
}

/// About when the first of the rising terms would reach the height alone.
#[inline(always)]
fn first_guess<T: Scalar>(b: [T; 3], height: T) -> T {
    let alone = |k: usize| height.rough_root(b[k].greater(T::ZERO), k as u32 + 1);
    (height / b[0]).lesser(alone(1)).lesser(alone(2))
}

#[inline(always)]
fn halley<T: Scalar>(cubic: [T; 4], s: T) -> T {
    let [value, slope, bend, _] = poly::shift(cubic, 4, s);
    s - value * slope / (slope * slope - value * bend)
}

/// Solves `b[0] s + b[1] s² + b[2] s³ = height`, where the left side rises up to `s = limit`.
#[inline(always)]
pub(crate) fn climb<T: Scalar>(b: [T; 3], height: T, limit: T, slack: T) -> T {
    if b[2] == T::ZERO {
        let half = T::of(0.5) * b[0];
        let root = root_of_difference(half, -b[1], height).greater(T::ZERO);
        return (height / (half + root)).lesser(limit);
    }
    // In units of the first guess and of the height, all that follows is of order one.
    let height = height.greater(T::LEAST);
    let (unit, scale) = (first_guess(b, height).lesser(limit).greater(T::LEAST), T::ONE / height);
    let cubic = [
        -T::ONE,
        b[0] * unit * scale,
        b[1] * unit * unit * scale,
        b[2] * unit * unit * unit * scale,
    ];
    let slack = (slack * scale).greater(T::of(2.0) * T::EPSILON);
    let (mut under, mut over, mut y) = (T::ZERO, limit / unit, T::ONE);
    for _ in 0..2048 {
        let [value, slope, bend, _] = poly::shift(cubic, 4, y);
        if value.abs() <= slack.greater(T::EPSILON * y * slope) || over - under <= T::EPSILON * y {
            break;
        }
        (under, over) = (pick(value > T::ZERO, under, y), pick(value > T::ZERO, y, over));
        let next = halley(cubic, y);
        // Near a turning point Halley's steps are tiny, and bisection is faster.
        y = match (next > under) & (next < over) & ((value * bend).abs() < slope * slope) {
            true => next,
            false => (T::of(0.5) * (under + over)).lesser(y + y),
        };
    }
    y * unit
}

/// `sqrt(b² - a c)` without overflow or underflow. NaN when the difference is negative.
#[inline(always)]
fn root_of_difference<T: Scalar>(b: T, a: T, c: T) -> T {
    let (square, product) = (b * b, a * c);
    if is_safe(square + product.abs()) { (square - product).sqrt() } else { rescaled_root(b, a, c) }
}

/// Whether a sum of products is far from underflow and overflow.
#[inline(always)]
fn is_safe<T: Scalar>(size: T) -> bool {
    (size > T::SAFE) & (size < T::ONE / T::SAFE)
}

#[cold]
#[inline(never)]
fn rescaled_root<T: Scalar>(b: T, a: T, c: T) -> T {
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
        for exit in [line_exit, parabola_exit, |c, l, h| cubic_exit(c, l, h, 0.0)] {
            assert_eq!(exit([1.0 + 1e-15, 1.0, 0.0, 0.0], -1.0, 1.0), 0.0);
            assert!((exit([1.0 + 1e-15, -1.0, 0.0, 0.0], -1.0, 1.0) - 2.0_f64).abs() < 1e-9);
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
        // A lane may give up on a problem, which it says with a -1, but not on many of one degree.
        let mut given_up = [0; 3];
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
            let [in_lane] = many::exits(degree, |_| (scaled, -size, size, 0.004 * size));
            given_up[degree - 1] += usize::from(in_lane == -1.0 && (1e-100..1e100).contains(&size));
            match degree {
                1 => {
                    check(line_exit(scaled, -size, size), want);
                    check(in_lane, want);
                }
                2 => {
                    let exit = parabola_exit(scaled, -size, size);
                    check(exit, want);
                    check(
                        parabola_rise(scaled[1], scaled[2], size - scaled[0]),
                        creep(c, NONE, 1.0),
                    );
                    assert!(in_lane == exit || in_lane == -1.0);
                }
                _ => {
                    let rough = rough_cubic_exit(scaled, -size, size, 0.004 * size) / time;
                    assert!(in_lane / time == rough || in_lane == -1.0);
                    assert!((poly::value(&c, 4, rough).abs() - 1.0).abs() < 0.00401);
                    assert!(rough <= creep(c, -1.00401, 1.00401));
                }
            }
        }
        assert!(given_up.iter().all(|&count| count < 1500), "{given_up:?}");
    }
}
