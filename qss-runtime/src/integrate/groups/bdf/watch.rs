//! Telling from the evaluations of a step that it need not be traced.
//!
//! Following the tape along a step costs far more than the step. It is not needed while the argument of each function moves
//! little and evenly over this step and the last, since no pulse or pole can then lie between.

use crate::integrate::groups::control::{FEATURE, Workspace};
use crate::integrate::groups::system::{END_ROW, NUDGED_ROW};
use crate::integrate::groups::trace::{OF_DIVISOR, OF_FEATURE};
use crate::math::Scalar;
use crate::model::Layout;

/// The rows of values for all columns of the tape.
pub(super) const ROWS: usize = 4;
/// The argument of a function with a singular point may move by this share of its distance from that.
const NEAR: f64 = 0.5;

/// The tape at the prediction and at the last iteration of a step, at its start, and at the start before.
pub(super) struct Watch<'a> {
    rows: [&'a mut [f64]; ROWS],
}

impl<'a> Watch<'a> {
    /// The last three rows move on by one with each `turn`.
    #[inline(always)]
    pub fn new(memory: &'a mut [f64], turn: u64) -> Self {
        let (front, back) = memory.split_at_mut(memory.len() / 2);
        let [front, back] = [front, back].map(|half| half.split_at_mut(half.len() / 2));
        let ((first, a), (b, c)) = (front, back);
        let rows = match turn % 3 {
            0 => [first, a, b, c],
            1 => [first, c, a, b],
            _ => [first, b, c, a],
        };
        Self { rows }
    }

    pub fn first(&self) -> &[f64] {
        self.rows[0]
    }

    /// The row for an evaluation.
    #[inline(always)]
    pub fn row(&mut self, is_first: bool) -> &mut [f64] {
        self.rows[usize::from(!is_first)]
    }

    /// Takes the whole tape at the start, and with it what an evaluation only reads.
    pub fn begin(&mut self, tape: &[f64]) {
        self.rows.iter_mut().for_each(|row| row.copy_from_slice(&tape[..row.len()]));
    }

    /// Whether all arguments are calm over a step that is a `ratio` of the last. Its error is a `share` of its correction.
    pub fn is_calm(&self, layout: &Layout, ratio: f64, share: f64) -> bool {
        let ([first, last, start, before], mut is_calm) = (&self.rows, true);
        for operation in layout.operations {
            let (room, least, off) = match operation.function.feature_share() {
                Some(own) => (OF_FEATURE * own, OF_FEATURE * FEATURE, f64::MAX),
                None if operation.function.is_singular() => (NEAR, 0.0, OF_DIVISOR),
                None => continue,
            };
            for at in operation.argument()..operation.argument() + operation.len {
                let (change, size) = (last[at] - start[at], last[at].abs().lesser(start[at].abs()));
                // The parabola through three values bulges by less than a quarter of this.
                let bend = (change - ratio * (start[at] - before[at])).abs();
                is_calm &= change.abs() + bend <= (room * size).greater(least)
                    && share * (last[at] - first[at]).abs() <= off * size.greater(least);
            }
        }
        is_calm
    }

    /// Gives the tape the errors of the signals, which are that `share` of their corrections, with none forgiven.
    pub fn note_errors(&self, workspace: &mut Workspace<1>, share: f64) {
        let ([first, last, ..], Layout { width, signals, .. }) = (&self.rows, *workspace.layout);
        for column in
            signals.iter().flat_map(|signals| signals.column..signals.column + signals.len)
        {
            workspace.tape[END_ROW * width + column] = share * (last[column] - first[column]);
            workspace.tape[NUDGED_ROW * width + column] = 0.0;
        }
    }
}
