//! Truncated Taylor series as a number type, to differentiate Rust functions that are generic over `Float`.
//!
//! A series says nothing of the other side of a branch, of a pole or of a pulse ahead. So each operation
//! also tells a [`Watch`] for how long its own result holds.

mod float;

use core::cell::Cell;

use super::dense::{Dense, ROWS};
use super::series::{Function, Operation};
use super::{Libm, Scalar, scattered};

/// How far the argument of `sin`, `exp` or `tanh` may move, beside half its size where that says anything.
const FEATURE: f64 = 1.0;
/// A dividend vanishes with its divisor if it is this share of its size there.
const VANISHES: f64 = 1e-6;

/// No step is longer than this.
const FAR: f64 = 1e30;

/// How long the series of one call hold.
#[derive(Debug)]
pub struct Watch {
    /// Up to a branch or the like, which may be passed by a little.
    soft: Cell<f64>,
    /// Until a divisor has halved, and until it is zero.
    hard: Cell<f64>,
    pole: Cell<f64>,
    /// The same to first order and either way, with the sign of the product of all divisors.
    clearance: Cell<f64>,
}

impl Watch {
    fn new() -> Self {
        let [soft, hard, pole] = [f64::INFINITY; 3].map(Cell::new);
        Self { soft, hard, pole, clearance: Cell::new(FAR) }
    }
}

/// The first `len` of up to `N` coefficients. All others are zero.
#[derive(Clone, Copy, Debug)]
pub struct Jet<'a, const N: usize> {
    terms: [f64; N],
    len: usize,
    /// A constant has none.
    watch: Option<&'a Watch>,
}

/// A function of `A` jets.
pub trait Smooth<const N: usize, const A: usize>:
    for<'a> Fn([Jet<'a, N>; A]) -> Jet<'a, N>
{
}

impl<const N: usize, const A: usize, F: for<'a> Fn([Jet<'a, N>; A]) -> Jet<'a, N>> Smooth<N, A>
    for F
{
}

/// The value of a function.
#[inline]
pub fn value<const A: usize>(function: impl Smooth<1, A>, arguments: [f64; A]) -> f64 {
    function(arguments.map(Jet::constant)).value()
}

/// Its derivative by one argument.
pub fn slope<const A: usize>(function: impl Smooth<2, A>, arguments: [f64; A], by: usize) -> f64 {
    let mut jets = arguments.map(Jet::constant);
    (jets[by].terms[1], jets[by].len) = (1.0, 2);
    function(jets).terms[1]
}

/// How many `uncertainties` of the arguments its nearest divisor is from zero, with the sign of them all.
pub fn clearance<const A: usize>(
    function: impl Smooth<2, A>,
    arguments: [f64; A],
    uncertainties: [f64; A],
) -> f64 {
    let watch = Watch::new();
    function(core::array::from_fn(|k| {
        Jet::from_terms([arguments[k], uncertainties[k] * scattered(k)], 2, Some(&watch))
    }));
    watch.clearance.get()
}

/// The series of a function along those of its arguments.
struct Expansion<const N: usize> {
    terms: [f64; N],
    /// One over the time for which it holds.
    rate: f64,
    /// The time to a pole.
    pole: f64,
}

/// Its first `len` terms. They hold for a `share` of the way to a branch, and on until an argument has moved by its
/// uncertainty.
fn expand<const N: usize, const A: usize>(
    function: impl Smooth<N, A>,
    (arguments, len): ([[f64; N]; A], usize),
    uncertainties: [f64; A],
    share: f64,
) -> Expansion<N> {
    let watch = Watch::new();
    let jets = arguments.map(|terms| Jet::from_terms(terms, len, Some(&watch)));
    let (terms, [soft, hard, pole]) =
        (function(jets).terms, [&watch.soft, &watch.hard, &watch.pole].map(Cell::get));
    let blur = jets
        .iter()
        .zip(uncertainties)
        .fold(f64::INFINITY, |least, (jet, by)| jet.time_to_move(by).lesser(least));
    let rate = 1.0 / (share * soft + blur).lesser(hard).greater(f64::MIN_POSITIVE);
    Expansion { terms, rate, pole }
}

/// For QSS: six terms, and then one over the time for which they hold.
pub fn short_series<const A: usize>(
    function: impl Smooth<6, A>,
    arguments: [[f64; 6]; A],
    uncertainties: [f64; A],
) -> [f64; 7] {
    // QSS takes a rough root of the rate, so it closes in by halves.
    let Expansion { terms: [a, b, c, d, e, f], rate, .. } =
        expand(function, (arguments, 6), uncertainties, 0.5);
    [a, b, c, d, e, f, rate]
}

/// For a tape: the term of an `order`, that rate, and one over the time to a pole.
pub fn term<const A: usize>(
    function: impl Smooth<ROWS, A>,
    arguments: [[f64; ROWS]; A],
    uncertainties: [f64; A],
    order: usize,
) -> [f64; 3] {
    let Expansion { terms, rate, pole, .. } =
        expand(function, (arguments, order + 1), uncertainties, 1.0);
    [terms[order], rate, 1.0 / pole]
}

impl<'a, const N: usize> Jet<'a, N> {
    #[inline]
    fn constant(value: f64) -> Self {
        let mut terms = [0.0; N];
        terms[0] = value;
        Self { terms, len: 1, watch: None }
    }

    /// One whose higher terms are all zero is a constant, which has a series even on a singular point.
    #[inline]
    fn from_terms(terms: [f64; N], len: usize, watch: Option<&'a Watch>) -> Self {
        if terms[1..len].iter().all(|&term| term == 0.0) {
            Self::constant(terms[0])
        } else {
            Self { terms, len, watch }
        }
    }

    #[inline]
    fn value(self) -> f64 {
        self.terms[0]
    }

    fn with_value(mut self, value: f64) -> Self {
        self.terms[0] = value;
        self
    }

    /// The result of an operation with `other`, whose term `k` follows from those before it.
    #[inline]
    fn combine(self, other: Self, term: impl Fn(&[f64; N], usize) -> f64) -> Self {
        let (mut terms, len) = ([0.0; N], self.len.max(other.len));
        (0..len).for_each(|k| terms[k] = term(&terms, k));
        Self::from_terms(terms, len, self.watch.or(other.watch))
    }

    fn polynomial(self) -> Dense {
        let mut terms = [0.0; ROWS];
        terms[..N].copy_from_slice(&self.terms);
        Dense { terms, degree: self.len - 1 }
    }

    /// About the time in which it moves this far.
    fn time_to_move(self, room: f64) -> f64 {
        let moves = |&k: &usize| self.terms[k] != 0.0;
        let log = (1..self.len)
            .filter(moves)
            .map(|k| (room.rough_log() - self.terms[k].rough_log()) / k as i32)
            .min();
        log.map_or(f64::INFINITY, f64::rough_exp)
    }

    /// When it first gets to a `level` in the direction `heading`.
    fn time_to(self, heading: f64, level: f64) -> f64 {
        self.polynomial().beyond(heading, level).first_rise(FAR)
    }

    #[inline]
    fn holds_for(self, time: impl FnOnce() -> f64) {
        self.watch.inspect(|watch| watch.soft.set(time().lesser(watch.soft.get())));
    }

    /// Notes that a branch has been taken on its sign.
    #[inline]
    fn branches(self) {
        self.holds_for(|| {
            if self.value() == 0.0 { 0.0 } else { self.time_to(-self.value().sign(), 0.0) }
        });
    }

    /// Notes that `top` has been divided by it.
    fn divides(self, top: Self) {
        let Some(watch) = self.watch else { return };
        let (heading, clearance) = (-self.value().sign(), watch.clearance.get());
        let own = self.value().abs() / self.polynomial().terms[1].abs();
        watch.clearance.set(own.lesser(clearance.abs()).copysign(clearance * self.value()));
        let (near, at) = (self.time_to(heading, 0.5 * self.value()), self.time_to(heading, 0.0));
        let is_removable =
            at.finite() && top.polynomial().value(at).abs() <= VANISHES * top.value().abs();
        if !is_removable {
            watch.hard.set(near.lesser(watch.hard.get()));
            // A branch on the way may be there to keep clear of it.
            if at < watch.soft.get() {
                watch.pole.set(at.lesser(watch.pole.get()));
            }
        }
    }

    /// A function of it and `other` by the recurrences of a tape, and the companion of that.
    fn apply(self, function: Function, other: Self) -> [Self; 2] {
        let (mut tape, operation) = (
            [[0.0; 4]; N],
            Operation { function, is_watched: true, len: 1, a: 0, b: 1, result: 2, companion: 3 },
        );
        for k in 0..self.len {
            tape[k] = [self.terms[k], other.terms[k], 0.0, 0.0];
            operation.apply_apart(tape.as_flattened_mut(), 4, k);
        }
        [2, 3].map(|column| Self::from_terms(tape.map(|row| row[column]), self.len, self.watch))
    }

    /// The same for a function that has no singular point, and levels off or grows away from zero.
    fn entire(self, function: Function) -> [Self; 2] {
        let share = if function == Function::Sin { 0.0 } else { 0.5 };
        self.holds_for(|| self.time_to_move((share * self.value().abs()).greater(FEATURE)));
        self.apply(function, self)
    }

    /// Itself to a constant power, which has some `value`.
    fn power(self, exponent: f64, value: f64) -> Self {
        match exponent < 0.0 {
            true => self.divides(Self::constant(1.0)),
            false => self.holds_for(|| self.time_to_move(0.5 * self.value().abs())),
        }
        // The recurrence is linear in its result, so it serves for either sign of the base.
        let size = if self.value() < 0.0 { -self } else { self };
        let [result, _] = size.apply(Function::Power, Self::constant(exponent));
        (result * Self::constant(1_f64.copysign(value))).with_value(value)
    }

    /// The function of it that has some `value`, and this derivative.
    fn chain(self, value: f64, slope: Self) -> Self {
        let rise = |k: usize| {
            (1..=k).map(|j| j as f64 * self.terms[j] * slope.terms[k - j]).sum::<f64>() / k as f64
        };
        self.combine(slope, |_, k| if k == 0 { value } else { rise(k) })
    }

    /// A function that has this `value` for as long as it stays between two edges.
    fn stair(self, value: f64, [low, high]: [f64; 2]) -> Self {
        self.holds_for(|| self.time_to(-1.0, low).lesser(self.time_to(1.0, high)));
        Self::constant(value)
    }

    fn logarithm(self, value: f64, base: f64) -> Self {
        self.chain(value, Self::constant(1.0 / Libm::ln(base)) / self)
    }
}
