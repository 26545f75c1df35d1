//! Delays that are far shorter than a step.
//!
//! Most of such a step looks up a past that the step itself makes. To guess that from the last step would be an explicit
//! method, and unstable where the loop through the `delay` is stiff. So the `delay` is *folded* into the equations: it is
//! the signal as it is now, plus a lag error that is small and is guessed. Once the step is known, its miss is measured
//! like any other.

use super::History;
use super::replay::MISSED_SHARES;
use crate::math::dense::{ROWS, Scaled};
use crate::math::{Held, Scalar};
use crate::storage::{Zeroed, zeroed};

/// A delay is short if steps are this many times as long.
const SHORT: f64 = 4.0;

/// What the input of a `delay` is during a step that it is folded into.
pub struct Fold {
    pub is_on: bool,
    /// The column of the signal on the tape, and what the input exceeds that by.
    pub column: usize,
    pub excess: Held,
}

zeroed!([] Fold { is_on, column, excess });

impl History {
    /// Has the input show the whole piece that is looked up `now`, for a step of a group. If the signal is in a `column`
    /// of the tape and the step may `reach` far enough, the `delay` is folded. Its lag error is guessed from the last
    /// piece, unless the step is to go far beyond that and it `is_flat`.
    pub fn begin_step(&mut self, now: f64, column: Option<usize>, reach: f64, is_flat: bool) {
        if !self.record.is_empty() {
            self.show(now, ROWS, false);
        }
        let Some(last) = self.record.previous(self.record.end()) else { return };
        let Some(column) = column.filter(|_| SHORT * (self.delay - self.lead.value(now)) < reach)
        else {
            return;
        };
        let (piece, Scaled { polynomial, rate }) =
            (self.record.piece(last), self.course(last, now));
        let (value, mut excess) =
            (self.shown.value(now), polynomial.less(&piece.about(now + self.delay, rate)));
        let mut waiting =
            core::iter::successors(self.record.next(self.cursor), |&place| self.record.next(place));
        let rest =
            waiting.clone().next().map_or(0.0, |next| (self.record.start(next) - now).greater(0.0));
        let strays = polynomial.less(&self.shown.series(now, 1.0 / rate)).motion(rest * rate);
        // Otherwise too much has happened within the delay for it to count as short.
        if (value - polynomial.terms[0]).abs() <= piece.allowance(value, self.rel)
            && strays
                <= MISSED_SHARES[1] * self.record.piece(self.cursor).allowance(value, self.rel)
            && !waiting.any(|place| self.is_event(self.record.joint(place)))
        {
            excess.terms[0] += value - polynomial.terms[0];
            let excess = if is_flat {
                Scaled::of(&excess.terms[..1])
            } else {
                Scaled { polynomial: excess, rate }
            };
            self.fold = Fold { is_on: true, column, excess: Held::new(now, excess) };
        }
    }

    /// Makes the input the signal in a `column` of the tape, with no lag. With none, it is looked up again.
    pub fn fold_plainly(&mut self, column: Option<usize>) {
        self.fold = column.map_or(Fold::ZERO, |column| Fold { is_on: true, column, ..Fold::ZERO });
    }

    /// Gives a folded input the polynomial that it has turned out to have, given the `course` of the signal.
    pub(super) fn unfold(&mut self, now: f64, Scaled { polynomial, rate }: Scaled) {
        let fold = core::mem::replace(&mut self.fold, Fold::ZERO);
        if fold.is_on {
            let polynomial =
                polynomial.less(&fold.excess.series(now, 1.0 / rate).beyond(-1.0, 0.0));
            self.shown = Held::new(now, Scaled { polynomial, rate });
        }
    }
}
