//! The polynomials through the last values of the states, and what a step makes of them.
//!
//! They are in `s = (t - start) / scale`. Their constant terms are the values that the driver has, and the others lie
//! here. So a step may end anywhere, and the first may go on from the polynomials of any other stepper.

use crate::integrate::groups::control::{Workspace, root};
use crate::integrate::groups::stepper::Ended;
use crate::math::Scalar;
use crate::math::dense::MAX_DEGREE;
use crate::math::vectors::{self, Block, Greatest, NARROW, in_blocks};
use crate::storage::zeroed;

/// The highest order that is stable.
pub(super) const HIGHEST: usize = 6;
/// The rows of the terms, and one for the last correction.
pub(super) const ROWS: usize = HIGHEST + 1;

/// The lower terms of the quintic with a leading one and the least magnitude that is zero at both ends of a step, and that
/// magnitude. Taking it off leaves the quartic that the driver wants.
const RIPPLE: [f64; 4] = [0.07725424859373686, -0.7317627457812106, 2.1545084971874737, -2.5];
const RIPPLE_SIZE: f64 = 0.00251;

/// A polynomial with no constant term.
type Terms = [f64; HIGHEST];

/// What is known of the polynomials, beside their rows.
pub struct History {
    pub(super) order: usize,
    /// The scale, and one over it.
    scale: f64,
    rate: f64,
    /// The share of the scale by which the start has moved on since the rows were last touched.
    lag: f64,
    /// How long before the start each of the last steps ended. The first is zero.
    ages: [f64; HIGHEST + 2],
    /// What turns the last correction into the term of the next order, or zero if it was of another order.
    to_term: f64,
    /// Whether they are another stepper's.
    is_new: bool,
}

zeroed!([] History { order, scale, rate, lag, ages, to_term, is_new });

/// The rows of one attempt.
pub(super) struct Trial<'a> {
    /// The slopes that the polynomials predict for its end, and what the values there are corrected by.
    pub drifts: &'a mut [f64],
    pub corrections: &'a mut [f64],
    /// One over the error that each state may have.
    pub weights: &'a mut [f64],
}

/// What a step has found, each over what it may be.
pub(super) struct Outlook {
    /// The errors that it would have had at the order below, and at that above.
    pub below: f64,
    pub above: f64,
    /// How far its quartics are from its polynomials.
    pub ripple: f64,
}

impl History {
    /// Goes on from its own last step, which has lasted for a `length`.
    pub(super) fn advance(&mut self, length: f64) {
        self.ages = core::array::from_fn(|k| if k > 0 { self.ages[k - 1] + length } else { 0.0 });
        self.lag = length / self.scale;
    }

    /// Goes on from the step of another stepper, as if steps had been of some `length`.
    pub(super) fn adopt(&mut self, rows: &mut [f64], ended: &Ended, length: f64) {
        let order = ended.degree.min(HIGHEST);
        let (len, end, ratio) = (ended.rows.width, ended.length * ended.rate, length * ended.rate);
        let (mut factors, mut power) = ([[0.0; MAX_DEGREE + 1]; HIGHEST], 1.0);
        for (k, factors) in (1..=order).zip(&mut factors) {
            power *= ratio;
            let mut factor = power;
            for (term, own) in factors.iter_mut().enumerate().take(ended.degree + 1).skip(k) {
                *own = factor;
                factor *= end * (term + 1) as f64 / (term + 1 - k) as f64;
            }
        }
        in_blocks!(len, NARROW, |at, B| {
            let own = block::<B>(rows, at);
            *own = [[0.0; B]; ROWS];
            for term in 1..=ended.degree {
                let given = ended.rows.term(term, at);
                for (sum, factors) in own.iter_mut().zip(&factors) {
                    *sum = (Block(*sum) + given * factors[term]).0;
                }
            }
        });
        let ages = core::array::from_fn(|k| k as f64 * length);
        *self = Self {
            order,
            scale: length,
            rate: 1.0 / length,
            lag: 0.0,
            ages,
            to_term: 0.0,
            is_new: true,
        };
    }

    /// If a series has just been adopted, gives up its top term to tell how much of the scale a first step can take. A state
    /// may be off by a `share` of its tolerance.
    pub(super) fn gauge(&mut self, rows: &mut [f64], workspace: &Workspace<1>, share: f64) -> f64 {
        if !core::mem::take(&mut self.is_new) || self.order < HIGHEST {
            return 1.0;
        }
        self.order -= 1;
        let mut size = 0.0;
        in_blocks!(workspace.len(), NARROW, |at, B| {
            let top = core::mem::replace(&mut block::<B>(rows, at)[self.order], [0.0; B]);
            let tolerances = workspace.tolerances.of_states(at, Block::load(workspace.states, at));
            size = (Block(top).abs() / tolerances).greatest().greater(size);
        });
        let factor = root(2.0 * size / share * self.spans(self.order), HIGHEST).lesser(1.0);
        self.ages.iter_mut().for_each(|age| *age *= factor);
        factor
    }

    /// The scaled time from the end of the step back to that of the `k`th before it.
    #[inline(always)]
    fn span(&self, k: usize) -> f64 {
        1.0 + self.ages[k] * self.rate
    }

    /// The product of the first `count` of those.
    #[inline(always)]
    fn spans(&self, count: usize) -> f64 {
        (0..count).map(|k| self.span(k)).product()
    }

    /// How much the slopes at the end change with the values there.
    pub(super) fn shift(&self) -> f64 {
        self.ages[..self.order].iter().map(|age| 1.0 / (self.scale + age)).sum()
    }

    /// The share of a correction that is the error of the step.
    pub(super) fn share_of_error(&self) -> f64 {
        1.0 / self.span(self.order)
    }

    /// The polynomial with a leading one that is zero at the last `count` starts.
    fn through_starts(&self, count: usize) -> Terms {
        let mut terms = [0.0; HIGHEST];
        terms[0] = 1.0;
        for age in &self.ages[1..count] {
            terms = times(terms, age * self.rate);
        }
        terms
    }

    /// Multiplies the scale by a `ratio`.
    #[cold]
    fn rescale(&mut self, rows: &mut [f64], ratio: f64) {
        in_blocks!(rows.len() / ROWS, NARROW, |at, B| {
            let mut power = 1.0;
            for term in &mut block::<B>(rows, at)[..self.order] {
                power *= ratio;
                *term = (Block(*term) * power).0;
            }
        });
        (self.scale, self.to_term) = (ratio * self.scale, 0.0);
    }

    /// Rescales the polynomials for an attempt of this `length`, and puts their values at its end in the probe. A state may
    /// be off by a `share` of its tolerance.
    pub(super) fn predict(
        &mut self,
        rows: &mut [f64],
        workspace: &mut Workspace<1>,
        trial: &mut Trial,
        [length, share]: [f64; 2],
    ) {
        // The polynomials are moved on by one. So for any other lag, they are first scaled to make that one.
        let (len, lag) = (workspace.len(), core::mem::take(&mut self.lag));
        if lag > 0.0 && lag != 1.0 {
            self.rescale(rows, lag);
        }
        let ratio = length / self.scale;
        let mut powers = [ratio; HIGHEST + 1];
        (1..=HIGHEST).for_each(|k| powers[k] = powers[k - 1] * ratio);
        (self.scale, self.to_term) = (length, self.to_term * powers[self.order]);
        let rate = 1.0 / length;
        self.rate = rate;
        let (values, tolerances) = (&*workspace.states, workspace.tolerances);
        vectors::widest_on(
            rows,
            workspace.probe,
            #[inline(always)]
            move |rows, probe| {
                // With all lengths equal and in hand, a block has one test of bounds.
                let (values, probe, tolerances) =
                    (&values[..len], &mut probe[..len], tolerances.first(len));
                let (drifts, weights) = (&mut trial.drifts[..len], &mut trial.weights[..len]);
                in_blocks!(len, NARROW, |at, B| {
                    let own = block::<B>(rows, at);
                    let mut terms = terms(own);
                    if lag > 0.0 {
                        move_on(&mut terms);
                    }
                    let (mut gain, mut drift) = (Block::ZERO, Block::ZERO);
                    for k in (0..HIGHEST).rev() {
                        let term = terms[k] * powers[k];
                        own[k] = term.0;
                        gain = if k + 1 < HIGHEST { gain + term } else { term };
                        drift = if k + 1 < HIGHEST { drift + gain } else { gain };
                    }
                    let value = Block::load(values, at);
                    (value + gain).store(probe, at);
                    (drift * rate).store(drifts, at);
                    let allowed = tolerances.of_states(at, value) * share;
                    let weight = Block::all(1.0) / allowed.greater(value.abs() * super::NOISE);
                    weight.store(weights, at);
                });
            },
        );
    }

    /// Adds the corrections of a `trial`, and gives the `states` their quartics.
    pub(super) fn correct(
        &mut self,
        rows: &mut [f64],
        states: &mut [f64],
        trial: &Trial,
    ) -> Outlook {
        let (len, order, share) = (trial.weights.len(), self.order, 1.0 / self.spans(self.order));
        let shape = self.through_starts(order).map(|term| term * share);
        let to_term = share * self.share_of_error();
        let to_last = core::mem::replace(&mut self.to_term, to_term);
        let [top, change, last] = vectors::widest_on(
            rows,
            states,
            #[inline(always)]
            move |rows, states| {
                let (corrections, weights) = (&trial.corrections[..len], &trial.weights[..len]);
                let (front, back) = states[len..].split_at_mut(2 * len);
                let [(a, b), (c, d)] = [front.split_at_mut(len), back.split_at_mut(len)];
                let quartics = [&mut a[..len], &mut b[..len], &mut c[..len], &mut d[..len]];
                let (mut sizes, top) = ([Greatest::ZERO; 3], (order - 1).min(HIGHEST));
                in_blocks!(len, NARROW, |at, B| {
                    let (own, correction) =
                        (block::<B>(rows, at), Block::<B>::load(corrections, at));
                    let mut terms = terms(own);
                    for k in 0..HIGHEST {
                        terms[k] = terms[k] + correction * shape[k];
                        own[k] = terms[k].0;
                    }
                    // The multiple of the ripple that takes off both top terms is `fifth + sixth * s`.
                    let (fifth, sixth) = (terms[4] - terms[5] * RIPPLE[3], terms[5]);
                    for k in 0..RIPPLE.len() {
                        let rest = terms[k] - fifth * RIPPLE[k];
                        let rest = if k > 0 { rest - sixth * RIPPLE[k - 1] } else { rest };
                        rest.store(quartics[k], at);
                    }
                    let weight = Block::load(weights, at);
                    let before = Block(core::mem::replace(&mut own[HIGHEST], correction.0));
                    sizes[0].include(Block(own[top]).abs() * weight);
                    sizes[1].include((correction * to_term - before * to_last).abs() * weight);
                    sizes[2].include((fifth.abs() + sixth.abs()) * weight);
                });
                sizes.map(|size| size.of_vectors())
            },
        );
        let may_rise = order < HIGHEST && to_last != 0.0;
        Outlook {
            below: if order > 1 { top * self.spans(order - 1) } else { f64::INFINITY },
            above: if may_rise { change / to_term / self.span(order + 1) } else { f64::INFINITY },
            ripple: RIPPLE_SIZE * last,
        }
    }

    /// Takes those corrections off again.
    pub(super) fn undo(&mut self, rows: &mut [f64]) {
        let spans = self.spans(self.order);
        add(rows, HIGHEST, self.through_starts(self.order).map(|term| -term / spans));
        self.to_term = 0.0;
    }

    /// After a step, lets the polynomials go through one more value.
    pub(super) fn raise(&mut self, rows: &mut [f64]) {
        let shape = times(self.through_starts(self.order), -1.0);
        add(rows, HIGHEST, shape.map(|term| term * self.to_term));
        (self.order, self.to_term) = (self.order + 1, 0.0);
    }

    /// Lets them drop their oldest value. They keep that at the end, if the step `is_made`.
    pub(super) fn lower(&mut self, rows: &mut [f64], is_made: bool) {
        let shape = match is_made {
            true => times(self.through_starts(self.order - 1), -1.0),
            false => self.through_starts(self.order),
        };
        add(rows, self.order - 1, shape.map(|term| -term));
        (self.order, self.to_term) = (self.order - 1, 0.0);
    }
}

/// Makes polynomials of `s` those of `s - 1`, but for their constants.
#[inline(always)]
fn move_on<const B: usize>(terms: &mut [Block<B>; HIGHEST]) {
    for first in 0..HIGHEST {
        for k in (first.max(1)..HIGHEST).rev() {
            terms[k - 1] = terms[k - 1] + terms[k];
        }
    }
}

/// The product with `s + constant`.
#[inline(always)]
fn times(terms: Terms, constant: f64) -> Terms {
    core::array::from_fn(|k| constant * terms[k] + if k > 0 { terms[k - 1] } else { 0.0 })
}

/// The rows of the `B` states from `at` on. They lie together, for the blocks that [`NARROW`] gives.
#[inline(always)]
fn block<const B: usize>(rows: &mut [f64], at: usize) -> &mut [[f64; B]; ROWS] {
    rows[at * ROWS..].as_chunks_mut().0.first_chunk_mut().expect("each state has its rows")
}

#[inline(always)]
fn terms<const B: usize>(block: &[[f64; B]; ROWS]) -> [Block<B>; HIGHEST] {
    let mut terms = [Block::ZERO; HIGHEST];
    for (term, own) in terms.iter_mut().zip(block) {
        *term = Block(*own);
    }
    terms
}

/// Adds a `shape` to each polynomial, times its entry of the row `source`.
fn add(rows: &mut [f64], source: usize, shape: Terms) {
    in_blocks!(rows.len() / ROWS, NARROW, |at, B| {
        let own = block::<B>(rows, at);
        let size = Block(own[source]);
        for (term, factor) in own.iter_mut().zip(shape) {
            *term = (Block(*term) + size * factor).0;
        }
    });
}
