//! Polynomials of high degree: their values, bounds on them, and where they first rise through zero.

use super::vectors::{Block, VECTOR};
use super::{Scalar, UNROLLS};
use crate::storage::zeroed;

/// The degree of a series that an event is about to cut short.
pub const BRIEF_DEGREE: usize = 4;
/// The least degree of any other, and the highest.
pub const LEAST_DEGREE: usize = 8;
pub const MAX_DEGREE: usize = 20;
/// The most coefficients.
pub const ROWS: usize = MAX_DEGREE + 1;

/// Halley's method is done once a correction is this share of the root, and of the distance over
/// which the slope changes. What is left is the cube of that.
const CONVERGED: f64 = 4e-6;

/// A root that takes more corrections than this is searched for with a bracket.
const MOST_CORRECTIONS: usize = 4;

/// Runs `$body` with a copy of its code for the least degree, at which short loops cost the most.
macro_rules! unrolled {
    ($degree:ident => $body:expr) => {
        if $crate::math::UNROLLS && $degree == $crate::math::dense::LEAST_DEGREE {
            let $degree = $crate::math::dense::LEAST_DEGREE;
            $body
        } else {
            $body
        }
    };
}
pub(crate) use unrolled;

/// Polynomials side by side: coefficient `k` of each lies in row `k`.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub data: &'a [f64],
    /// The length of a row.
    pub width: usize,
}

impl Rows<'_> {
    /// One entry.
    #[inline(always)]
    pub fn entry(self, k: usize, at: usize) -> f64 {
        self.term::<1>(k, at).0[0]
    }

    /// Coefficient `k` of the polynomials from `at` on.
    #[inline(always)]
    pub fn term<const B: usize>(self, k: usize, at: usize) -> Block<B> {
        Block::load(self.data, k * self.width + at)
    }

    /// Their values at `s`. The degree must be a multiple of four.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn value<const B: usize>(self, at: usize, degree: usize, s: Block<B>) -> Block<B> {
        if const { B > VECTOR && UNROLLS } {
            // Whole blocks of all terms do not fit the registers, and the compiler then shuffles them.
            let mut values = Block::<B>::ZERO;
            for vector in 0..B / VECTOR {
                let done = vector * VECTOR;
                self.value_of_few::<VECTOR>(at + done, degree, Block::load(&s.0, done))
                    .store(&mut values.0, done);
            }
            return values;
        }
        self.value_of_few(at, degree, s)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn value_of_few<const B: usize>(self, at: usize, degree: usize, s: Block<B>) -> Block<B> {
        // Four terms at a time make a shorter chain than Horner's rule. The value is added last.
        let (square, mut k) = (s * s, degree);
        let mut sum = self.four_terms(k, at, s, square);
        while k > 4 {
            k -= 4;
            sum = sum * (square * square) + self.four_terms(k, at, s, square);
        }
        self.term(0, at) + sum * s
    }

    #[inline(always)]
    fn four_terms<const B: usize>(
        self,
        last: usize,
        at: usize,
        s: Block<B>,
        square: Block<B>,
    ) -> Block<B> {
        let low = self.term(last - 3, at) + self.term(last - 2, at) * s;
        low + (self.term(last - 1, at) + self.term(last, at) * s) * square
    }

    /// Their slopes at `s`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn slope<const B: usize>(self, at: usize, degree: usize, s: Block<B>) -> Block<B> {
        let (mut sum, mut power) = (Block::ZERO, degree as f64);
        for k in (1..degree + 1).rev() {
            sum = sum * s + self.term(k, at) * power;
            power -= 1.0;
        }
        sum
    }

    /// The most that they can move within `span`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn motion<const B: usize>(self, at: usize, degree: usize, span: Block<B>) -> Block<B> {
        let mut sum = Block::ZERO;
        for k in (1..degree + 1).rev() {
            sum = (sum + self.term(k, at).abs()) * span;
        }
        sum
    }

    /// The most that they can move in the direction `heading`, 1 or -1, within `span`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn gain<const B: usize>(
        self,
        at: usize,
        degree: usize,
        span: Block<B>,
        heading: Block<B>,
    ) -> Block<B> {
        // Horner's rule, with each partial sum at the most that it can be. A NaN is kept.
        let mut sum = Block::ZERO;
        for k in (1..degree + 1).rev() {
            sum = Block::ZERO.greater(sum + heading * self.term(k, at)) * span;
        }
        sum
    }

    /// Where they get to a `level` that they head straight for. One that is not `wanted`, or may turn on
    /// the way, has no root.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn root<const B: usize>(
        self,
        at: usize,
        degree: usize,
        level: Block<B>,
        wanted: Block<B>,
    ) -> Root<B> {
        let (gap, first) = (self.term(0, at) - level, self.term::<B>(1, at));
        let guess = gap / (gap * (self.term(2, at) / first) - first);
        let mut open = guess.only(|k| (guess.0[k] > 0.0) & (wanted.0[k] > 0.0));
        let mut root = Root { at: Block::ZERO, lag: Block::ZERO, reach: Block::ZERO };
        for _ in 0..MOST_CORRECTIONS {
            if !open.exceeds(0.0) {
                break;
            }
            let (s, mut value) = (open, self.term::<B>(degree, at));
            let (mut slope, mut bend) = (Block::ZERO, Block::ZERO);
            for k in (0..degree).rev() {
                let term = if k == 0 { gap } else { self.term(k, at) };
                (value, slope, bend) = (value * s + term, slope * s + value, bend * s + slope);
            }
            // Chebyshev's method, which gains as much as Halley's with one division.
            let lag = Block::all(1.0) / slope;
            let (newton, turn) = (value * lag, bend * lag);
            let next = s - newton * (newton * turn + 1.0);
            let reach =
                (s * CONVERGED).zip(turn.abs() * s, |reach, turn| reach / turn.greater(1.0));
            let is_found = |k: usize| (s.0[k] > 0.0) & (newton.0[k].abs() <= reach.0[k]);
            root.at = next.or_else(is_found, root.at);
            root.lag = lag.or_else(is_found, root.lag);
            root.reach = reach.or_else(is_found, root.reach);
            open = next.only(|k| (s.0[k] > 0.0) & !is_found(k) & (next.0[k] > 0.0));
        }
        let heading = Block::<B>::of(|k| 1_f64.copysign(first.0[k]));
        let (mut least, mut power) = (Block::ZERO, degree as f64);
        for k in (1..degree + 1).rev() {
            least = Block::ZERO.lesser(least) * root.at + heading * self.term(k, at) * power;
            power -= 1.0;
        }
        Root { reach: root.reach.only(|k| least.0[k] > 0.0), ..root }
    }

    /// One of them, by itself.
    #[inline(always)]
    pub fn polynomial(self, at: usize, degree: usize) -> Dense {
        let mut terms = [0.0; ROWS];
        for (k, term) in terms[..=degree].iter_mut().enumerate() {
            *term = self.data[k * self.width + at];
        }
        Dense { terms, degree }
    }
}

/// Where polynomials get to a level.
pub struct Root<const B: usize> {
    pub at: Block<B>,
    /// How much later they get to a level that is one higher.
    lag: Block<B>,
    /// How far from the root that holds. It is zero if there is no root.
    reach: Block<B>,
}

zeroed!([const B: usize] Root<B> { at, lag, reach });

impl<const B: usize> Root<B> {
    #[inline(always)]
    pub fn lane(&self, lane: usize) -> Root<1> {
        let [at, lag, reach] = [&self.at, &self.lag, &self.reach].map(|all| Block([all.0[lane]]));
        Root { at, lag, reach }
    }
}

impl Root<1> {
    /// Where it gets to a level that is `rise` higher, if that is near.
    #[inline(always)]
    pub fn moved(self, rise: f64) -> Option<f64> {
        let later = rise * self.lag.0[0];
        (later.abs() < self.reach.0[0]).then(|| self.at.0[0] + later)
    }
}

/// One polynomial, the constant first.
#[derive(Clone, Copy, Debug)]
pub struct Dense {
    pub terms: [f64; ROWS],
    pub degree: usize,
}

impl Dense {
    #[inline(always)]
    pub(crate) fn rows(&self) -> Rows<'_> {
        Rows { data: &self.terms, width: 1 }
    }

    #[inline(always)]
    pub(crate) fn value(&self, s: f64) -> f64 {
        self.terms[..=self.degree].iter().rev().fold(0.0, |sum, term| sum * s + term)
    }

    /// `heading` times its distance above `level`.
    #[inline(always)]
    pub(crate) fn beyond(mut self, heading: f64, level: f64) -> Self {
        self.terms[0] -= level;
        self.terms[..=self.degree].iter_mut().for_each(|term| *term *= heading);
        self
    }

    pub(crate) fn derivative(&self) -> Self {
        let term = |k: usize| self.terms.get(k + 1).map_or(0.0, |term| term * (k + 1) as f64);
        Self { terms: core::array::from_fn(term), degree: self.degree.saturating_sub(1) }
    }

    /// The most that it can move within `span`.
    pub(crate) fn motion(&self, span: f64) -> f64 {
        let terms = self.trimmed();
        terms.terms[1..=terms.degree].iter().rev().fold(0.0, |sum, term| (sum + term.abs()) * span)
    }

    /// What it exceeds an `other` by.
    pub(crate) fn less(&self, other: &Self) -> Self {
        Self {
            terms: core::array::from_fn(|k| self.terms[k] - other.terms[k]),
            degree: self.degree.max(other.degree),
        }
    }

    /// Its value at an `inner` polynomial, without the terms that do not fit.
    pub(crate) fn composed(&self, inner: &Self) -> Self {
        let (outer, inner) = (self.trimmed().shifted(inner.terms[0]), inner.trimmed());
        let mut sum =
            Self { terms: [0.0; ROWS], degree: (outer.degree * inner.degree).min(MAX_DEGREE) };
        for &term in outer.terms[..=outer.degree].iter().rev() {
            for k in (1..=sum.degree).rev() {
                sum.terms[k] =
                    (1..=inner.degree.min(k)).map(|j| inner.terms[j] * sum.terms[k - j]).sum();
            }
            sum.terms[0] = term;
        }
        sum
    }

    /// The same without its last terms that are zero.
    #[inline(always)]
    pub(crate) fn trimmed(mut self) -> Self {
        while self.degree > 0 && self.terms[self.degree] == 0.0 {
            self.degree -= 1;
        }
        self
    }

    /// Its value at `factor` times its argument.
    pub(crate) fn stretched(mut self, factor: f64) -> Self {
        let mut power = 1.0;
        for term in &mut self.terms[..=self.degree] {
            *term = if *term == 0.0 { 0.0 } else { *term * power };
            power *= factor;
        }
        self
    }

    /// The same polynomial, expanded about `s`.
    pub(crate) fn shifted(mut self, s: f64) -> Self {
        let terms = &mut self.terms[..=self.degree];
        for done in 0..self.degree {
            let mut carried = 0.0;
            for term in terms[done..].iter_mut().rev() {
                *term += carried * s;
                carried = *term;
            }
        }
        self
    }

    /// The first `s` within `span` at which it rises through zero, or infinity. If it starts above
    /// zero, that is where it rises through its starting value.
    #[inline(never)]
    pub(crate) fn first_rise(mut self, span: f64) -> f64 {
        self = self.trimmed();
        self.terms[0] = self.terms[0].lesser(0.0);
        let first_motion = self.terms[1..=self.degree].iter().find(|&&term| term != 0.0);
        match first_motion {
            None => return f64::INFINITY,
            Some(&motion) if self.terms[0] == 0.0 && motion > 0.0 => return 0.0,
            Some(_) => {}
        }
        let span = if span < f64::MAX { span } else { self.root_bound() };
        // Each stretch is shown to be free of roots or to be rising throughout, or else is halved.
        let (mut local, mut from, mut width) = (self, 0.0, span);
        loop {
            let [value, slope, ..] = local.terms;
            let least = (2.0 * f64::EPSILON * from).greater(f64::MIN_POSITIVE);
            if slope > 0.0 {
                width = width.lesser(-2.0 * value / slope);
            }
            width = width.greater(least);
            let (gain, least_slope) = local.bounds(width);
            if !(value + gain <= 0.0) {
                if least_slope > 0.0 && local.value(width) > 0.0 {
                    return from + local.climb(width);
                }
                if !(least_slope > 0.0) && width > least {
                    width *= 0.5;
                    continue;
                }
                // Where it overflows, nothing more can be shown.
                if !gain.finite() {
                    return from;
                }
            }
            from += width;
            if from >= span {
                return f64::INFINITY;
            }
            local = self.shifted(from);
            let [value, slope, ..] = local.terms;
            if !(value < 0.0 || (value == 0.0 && slope <= 0.0)) {
                return from;
            }
            width = (2.0 * width).lesser(span - from);
        }
    }

    /// A span that holds all its roots, by Fujiwara's bound (1916) and twice that for rough logarithms.
    fn root_bound(&self) -> f64 {
        let (lower, top) =
            (self.terms[..self.degree].iter().enumerate(), self.terms[self.degree].rough_log());
        let logs = lower
            .filter(|(_, term)| **term != 0.0)
            .map(|(k, term)| (term.rough_log() - top) / (self.degree - k) as i32);
        logs.max().map_or(1.0, |log| (4.0 * f64::rough_exp(log)).lesser(f64::MAX))
    }

    /// The first `s` within `span` at which it gets as far from zero as `room`, or infinity.
    pub(crate) fn first_exit(self, room: f64, span: f64) -> f64 {
        let leave = |heading: f64| self.beyond(heading, heading * room).first_rise(span);
        leave(1.0).lesser(leave(-1.0))
    }

    /// The most that it can rise within `span`, and the least slope that it can have there.
    #[inline(always)]
    fn bounds(&self, span: f64) -> (f64, f64) {
        let (mut gain, mut slope, mut power) = (0.0, 0.0, self.degree as f64);
        for term in self.terms[1..=self.degree].iter().rev() {
            gain = 0.0.greater(gain + term) * span;
            slope = 0.0.lesser(slope) * span + power * term;
            power -= 1.0;
        }
        (gain, slope)
    }

    /// Its root, given that it rises all the way from zero or less at 0 to more than zero at `end`.
    #[inline(always)]
    fn climb(&self, end: f64) -> f64 {
        let [value, slope, bend, ..] = self.terms;
        let halley = |value: f64, slope: f64, bend: f64| {
            let newton = value / slope;
            newton / (1.0 - newton * (bend / slope))
        };
        let (mut under, mut over, mut s) = (0.0, end, -halley(value, slope, bend));
        loop {
            if !(s >= under && s <= over) {
                s = 0.5 * (under + over);
            }
            let (mut value, mut slope, mut bend) = (0.0, 0.0, 0.0);
            for term in self.terms[..=self.degree].iter().rev() {
                (value, slope, bend) = (value * s + term, slope * s + value, bend * s + slope);
            }
            let correction = halley(value, slope, bend);
            let size = correction.abs();
            if size <= CONVERGED * s && size * bend.abs() <= CONVERGED * slope {
                return s - correction;
            }
            // A guess on an end of the bracket would not narrow it.
            let is_new = s > under && s < over;
            *(if value > 0.0 { &mut over } else { &mut under }) = s;
            if over - under <= 2.0 * f64::EPSILON * over + f64::MIN_POSITIVE {
                return over;
            }
            s = if is_new { s - correction } else { f64::NAN };
        }
    }
}

/// A polynomial of `rate` times the time, so that its coefficients are of one size.
#[derive(Clone, Copy, Debug)]
pub struct Scaled {
    pub polynomial: Dense,
    pub rate: f64,
}

impl Scaled {
    /// One of the time itself.
    pub(crate) fn of(given: &[f64]) -> Self {
        let terms = core::array::from_fn(|k| given.get(k).copied().unwrap_or(0.0));
        Self { polynomial: Dense { terms, degree: given.len() - 1 }, rate: 1.0 }
    }

    pub(crate) fn value(&self, time: f64) -> f64 {
        self.polynomial.rows().value(0, self.polynomial.degree, Block([time * self.rate])).0[0]
    }

    /// Its coefficients as a polynomial of the time itself.
    pub(crate) fn unscaled(&self) -> [f64; ROWS] {
        self.polynomial.stretched(self.rate).terms
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The monic polynomial with these roots.
    fn with_roots(roots: &[f64]) -> Dense {
        let mut terms = [0.0; ROWS];
        terms[0] = 1.0;
        for root in roots {
            terms =
                core::array::from_fn(|k| if k > 0 { terms[k - 1] } else { 0.0 } - root * terms[k]);
        }
        Dense { terms, degree: MAX_DEGREE }
    }

    #[test]
    fn finds_the_first_of_known_roots() {
        let mut rng = fastrand::Rng::with_seed(5);
        for case in 0..3000 {
            // Roots lie on a grid, so that rounding the coefficients does not move them.
            let mut grid: std::vec::Vec<f64> =
                (-20..20).map(|k| (f64::from(k) + 0.5) / 4.0).collect();
            rng.shuffle(&mut grid);
            let (roots, span) = (&grid[..1 + case % 8], [1.0, 4.0, 1e30][case % 3]);
            let polynomial = with_roots(roots);
            let got = polynomial.beyond(-polynomial.terms[0].signum(), 0.0).first_rise(span);
            let want = roots
                .iter()
                .copied()
                .filter(|&root| root > 0.0 && root < span)
                .fold(f64::INFINITY, f64::min);
            assert!(got == want || (got - want).abs() < 1e-10, "{roots:?}: {got} for {want}");
        }
    }

    #[test]
    fn a_root_that_is_headed_for_is_the_first() {
        let (mut rng, mut found) = (fastrand::Rng::with_seed(6), 0);
        for case in 0..3000 {
            let mut grid: std::vec::Vec<f64> =
                (-20..20).map(|k| (f64::from(k) + 0.5) / 4.0).collect();
            rng.shuffle(&mut grid);
            let roots = &grid[..1 + case % 8];
            let root = with_roots(roots).rows().root(0, LEAST_DEGREE, Block::ZERO, Block([1.0]));
            let want =
                roots.iter().copied().filter(|&root| root > 0.0).fold(f64::INFINITY, f64::min);
            if let Some(got) = root.moved(0.0) {
                assert!((got - want).abs() < 1e-12, "{roots:?}: {got} for {want}");
                found += 1;
            }
        }
        assert!(found > 1000, "{found}");
    }

    #[test]
    fn a_touch_is_no_rise_and_a_narrow_peak_is_one() {
        let touch = with_roots(&[0.3, 0.3, -1.0]).beyond(-1.0, 0.0);
        assert_eq!(touch.beyond(1.0, 1e-15).first_rise(1.0), f64::INFINITY);
        let rise = touch.beyond(1.0, -1.3e-12).first_rise(1.0);
        assert!((rise - (0.3 - 1e-6)).abs() < 1e-9, "{rise}");
    }
}
