//! One state, and its quantized value.

use super::owner::Continuity;
use super::rule::{Pair, Requantization};
use super::sign::Sign;
use super::{DROPPED_SHARE, Rule};
use crate::kernel::validity::Trust;
use crate::kernel::{Crawl, Quantizer, Usage};
use crate::math::{Real, Scalar, Timed, poly, roots};
use crate::model::{MAX_ORDER, Series};
use crate::storage::{Zeroed, zeroed};

/// Within this share of a quantum, a state is at its equilibrium.
const AT_EQUILIBRIUM: f64 = 1e-6;
/// A q that lasts for less than this share of its state's time constant has not served.
const SHORT_LIVED: f64 = 1e-3;
/// A quantum is stale if a step would make it this many times smaller.
const STALE_QUANTUM: f64 = 4.0;
/// A rule that wants its steps closer than this to the edge, in quanta, needs the exact solver.
const ROUGH_SLACK: f64 = 1e-3;

pub struct State<T: Real, K: Rule> {
    /// The quantized state, from the last step on.
    pub(crate) q: Timed<T, MAX_ORDER>,
    /// The gap `x - q`, from the last expansion on.
    pub(crate) p: Timed<T, { MAX_ORDER + 1 }>,
    pub quantum: T,
    pub quantizer: Quantizer<T>,
    pub steps: u64,
    memory: K::Memory<T>,
    pub(super) trust: Trust,
    pub(super) continuity: Continuity,
    pub(crate) crawl: Crawl,
    /// Whether the next transition is a refresh and not a step.
    pub(crate) refreshes: bool,
    /// Whether q is the equilibrium of a stiff equation. It is kept only if there are zero crossings.
    pub(super) is_settled: bool,
    /// Whether the q that the last alignment replaced had not served.
    was_short_lived: bool,
    pub(crate) sign: Sign,
    /// See [`Usage::has_risen`].
    pub has_risen: bool,
}

zeroed!([T: Real, K: Rule] State<T, K> { q, p, quantum, quantizer, steps, memory, trust, continuity, crawl, refreshes, is_settled, was_short_lived, sign, has_risen });

impl<T: Real, K: Rule> State<T, K> {
    /// The state's polynomial, expanded about `time`.
    #[inline(always)]
    pub fn x(&self, time: f64) -> [T; MAX_ORDER + 1] {
        let (q, mut x) = (self.q.at(K::N, time), self.p.at(K::N + 1, time));
        for k in 0..K::N {
            x[k] += q[k];
        }
        x
    }

    /// Both polynomials, expanded about `time`.
    #[inline(always)]
    fn pair(&self, time: f64) -> Pair<T> {
        let mut pair = Pair { q: self.q.at(K::N, time), p: self.p.at(K::N + 1, time) };
        if K::N > 1 && size_of::<T>() < size_of::<f64>() {
            // Even steps round q the same way each time, which adds up in `f32`. The gap keeps it.
            let elapsed = T::of(time - self.q.start);
            let gain = poly::value(&self.q.terms[1..], K::N - 1, elapsed) * elapsed;
            pair.p[0] += gain - (pair.q[0] - self.q.terms[0]);
        }
        pair
    }

    /// Whether x has shrunk so far since its last step that its quantum is much too large. That
    /// matters to an equation that is not affine, so a refresh then becomes a step.
    #[inline(never)]
    pub(super) fn has_stale_quantum(&self, now: f64) -> bool {
        K::N > 1 && T::of(STALE_QUANTUM) * self.quantizer.quantum(self.x(now)[0]) < self.quantum
    }

    /// Whether x rests only because q is at the equilibrium of its own equation, or next to that.
    #[inline(always)]
    pub(crate) fn is_held(&self) -> bool {
        self.is_settled || (K::HOLDS && self.p.terms[1] == T::ZERO)
    }

    /// The right-hand side has jumped.
    #[inline(always)]
    pub(crate) fn forget(&mut self) {
        self.trust.forget();
        self.crawl.end();
        self.continuity = Continuity::Jumped;
        K::jump(&mut self.memory);
    }

    /// Puts both x and q at `value`.
    pub(crate) fn jump_to(&mut self, value: T, now: f64) {
        let x = self.x(now);
        let terms = core::array::from_fn(|k| if k < K::N { x[k] } else { T::ZERO });
        self.q = Timed { start: now, terms };
        self.q.terms[0] = value;
        self.p = Timed { start: now, ..Timed::ZERO };
        self.quantum = self.quantizer.quantum(value);
        (self.memory, self.is_settled) = (Zeroed::ZERO, false);
        self.sign = Sign::of(value);
        self.has_risen |= Usage::is_resolved(value, self.quantizer.abs);
        self.forget();
    }

    /// Gives x the derivative `series` from `now` on.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[allow(clippy::needless_range_loop)]
    pub(crate) fn follow(&mut self, series: &Series<T>, now: f64) {
        let elapsed = T::of(now - self.p.start);
        K::elapse(&mut self.memory, &self.p.terms, elapsed);
        let q = self.q.at(K::N, now);
        self.p.terms[0] = poly::value(&self.p.terms, K::N + 1, elapsed);
        self.p.start = now;
        for k in 1..K::N {
            self.p.terms[k] = series.terms[k - 1] * T::of(1.0 / k as f64) - q[k];
        }
        self.p.terms[K::N] = series.terms[K::N - 1] * T::of(1.0 / K::N as f64);
    }

    /// Chooses a new q.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn step(&mut self, rule: &K, now: f64, diagonal: T) {
        K::elapse(&mut self.memory, &self.p.terms, T::of(now - self.p.start));
        let mut pair = self.pair(now);
        let quantum = self.quantizer.quantum(pair.q[0] + pair.p[0]);
        self.has_risen |= Usage::is_resolved(pair.q[0], self.quantizer.abs);
        rule.step(
            &mut pair,
            &mut self.memory,
            Requantization { old_quantum: self.quantum, quantum, diagonal },
        );
        self.q = Timed { start: now, terms: pair.q };
        self.p = Timed { start: now, terms: pair.p };
        self.quantum = quantum;
        self.steps += 1;
    }

    /// Takes a step that puts q at x.
    pub(crate) fn align(&mut self, now: f64, diagonal: T) {
        let mut pair = self.pair(now);
        let quantum = self.quantizer.quantum(pair.q[0] + pair.p[0]);
        // Where the search for an equilibrium keeps giving a q that fails at once, there is none.
        let age = -diagonal.wide() * (now - self.q.start);
        let was_short_lived =
            core::mem::replace(&mut self.was_short_lived, age > 0.0 && age < SHORT_LIVED);
        let diagonal = if was_short_lived && self.was_short_lived { T::ZERO } else { diagonal };
        let step = Requantization { old_quantum: self.quantum, quantum, diagonal };
        let distance = K::align(&mut pair, &mut self.memory, step).unwrap_or(quantum);
        self.q = Timed { start: now, terms: pair.q };
        self.p = Timed { start: now, terms: pair.p };
        // With the band ending at the equilibrium, x steps as it gets there, and settles with no gap.
        let least = T::of(AT_EQUILIBRIUM) * quantum;
        (self.quantum, self.is_settled) =
            (distance.greater(least).lesser(quantum), distance < least);
        self.steps += 1;
    }

    /// Whether q is at x, to rounding, and either has just been put there or never leaves it.
    pub(crate) fn is_aligned(&self, now: f64) -> bool {
        (self.q.start == now || self.p.terms[1..].iter().all(|&term| term == T::ZERO))
            && self.p.terms[0].abs() <= T::EPSILON * self.q.terms[0].abs()
    }

    /// The time of the next step. The gap must be expanded about the present.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn next_step(&mut self, max_step: f64) -> f64 {
        if K::is_due(&mut self.p.terms, &self.memory) {
            return self.p.start;
        }
        let (gap, low, high, slack) = self.exit_problem();
        let wait = match () {
            () if const { K::N == 1 } => roots::line_exit(gap, low, high),
            () if const { K::N == 2 } => roots::parabola_exit(gap, low, high),
            () if const { K::SLACK < ROUGH_SLACK } => roots::cubic_exit(gap, low, high, slack),
            () => roots::rough_cubic_exit(gap, low, high, slack),
        };
        self.time_after(wait, max_step)
    }

    /// The gap, the edges of its band, and how closely the next step must meet one.
    #[inline(always)]
    pub(crate) fn exit_problem(&self) -> ([T; MAX_ORDER + 1], T, T, T) {
        let (low, high) = K::band(&self.memory, self.quantum);
        (self.p.terms, low, high, T::of(K::SLACK) * self.quantum)
    }

    #[inline(always)]
    pub(crate) fn time_after(&self, wait: T, max_step: f64) -> f64 {
        (self.p.start + wait.wide()).lesser(self.q.start + max_step)
    }

    /// Whether the terms of `series` that are dropped, up to `len`, may be ignored for `wait`.
    #[inline(always)]
    pub(crate) fn tolerates(&self, series: &Series<T>, len: usize, wait: T) -> bool {
        let moved = poly::bound(&series.terms, K::N, len, wait) * wait;
        moved <= T::of(DROPPED_SHARE * (K::N + 1) as f64) * self.quantum
    }
}
