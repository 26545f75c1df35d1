//! What the Jacobian tells of a run before that is handed to QSS.
//!
//! Above all, whether states that are too small for QSS to resolve would grow by themselves. Ahead of an epidemic or a flame,
//! the time of the front is set by values far below `abs`. A group follows those to several digits, since they change
//! smoothly. QSS holds them still, and the front comes late.

use super::control::Workspace;
use super::signals::Traced;
use super::stiffness::TIMELESS;
use super::system::{Field, Sides};
use super::{Driver, GroupId};
use crate::integrate::seed::RESOLVED;
use crate::kernel::Kernel;
use crate::math::Scalar;
use crate::math::vectors::Block;
use crate::model::DelayId;

/// The steps that a disturbance is followed for, and the last of them in which it must grow evenly.
const STEPS: usize = 16;
const EVEN_STEPS: f64 = 6.0;
/// Growth is even if its rate changes by less than this share in a step, and is none below the second.
const UNEVEN: f64 = 0.02;
const LEAST_RATE: f64 = 1e-7;

/// A state is at rest if it moves by less than this share of its least quantum in a step, or is within a few dozen
/// quanta of where it would be still.
const STILL: f64 = 1e-3;

/// No equation counts for more terms than this, since a long sum is kept as a tree of partial sums.
const MOST_TERMS: f64 = 64.0;

/// What QSS would meet.
pub struct Prospect {
    /// Whether a disturbance of the states that are small or at rest would grow.
    pub hides_growth: bool,
    /// The mean terms of an equation that it evaluates. One with many is evaluated as often as any of them changes.
    pub breadth: f64,
    /// The rates at which the states move each other, in tolerances, added up. QSS is explicit in those, and may need about
    /// so many steps in a unit of time.
    pub coupling: f64,
}

impl Driver<'_> {
    /// That for quanta of some `share` of the tolerance. It ends the step of the one group.
    #[cold]
    pub fn prospect(&mut self, kernel: &mut Kernel, share: f64) -> Prospect {
        self.interrupt(GroupId(0), kernel.now());
        // Growth that comes through a `delay` would be there without the wait too.
        for id in (0..kernel.histories.entries.len()).map(DelayId) {
            let traced = self.layout.traced_at(kernel.recorder_of(id).0);
            kernel.histories.entries[id].fold_plainly(traced.map(Traced::column));
        }
        let (mut point, ..) = self.point(kernel, GroupId(0));
        let ([breadth, coupling], cells) =
            (point.workspace.disturb(&point.field, share), point.cells());
        let hides_growth = point.workspace.grows(&point.field);
        kernel.histories.entries.iter_mut().for_each(|history| history.fold_plainly(None));
        self.count(kernel, 1.0, 2.0 * STEPS as f64 * cells);
        Prospect { hides_growth, breadth, coupling }
    }
}

impl Workspace<'_, 1> {
    /// Puts a disturbance of the states that are small or at rest in the second row, and the pace of each in the third. Gives the
    /// breadth and the coupling.
    fn disturb(&mut self, field: &Field, share: f64) -> [f64; 2] {
        let len = self.len();
        self.expand_orders(field, 0..2);
        let request = self.request(0..1);
        let (values, rest) = self.states.split_at_mut(len);
        let (sizes, rest) = rest.split_at_mut(len);
        let (paces, rest) = rest.split_at_mut(len);
        let ((terms, streaks), mut coupling) = (rest[..2 * len].split_at_mut(len), 0.0);
        let tolerance = |at: usize| self.tolerances.of_states(at, Block([values[at]])).0[0];
        for at in 0..len {
            let (size, rel, abs) =
                (values[at].abs(), self.tolerances.rel[at], self.tolerances.abs[at]);
            // Growth would magnify an error of one quantum beyond the tolerance.
            let is_small = size * rel.greater(share * share) < share * abs;
            // For an exponential, the square of the slope over the second derivative is the distance from its rest.
            let (slope, bend) = (sizes[at].abs(), 2.0 * paces[at].abs());
            let is_at_rest = slope < STILL * share * abs
                || slope * slope < RESOLVED * share * tolerance(at) * bend;
            sizes[at] = if is_small || is_at_rest { share * abs } else { 0.0 };
        }
        paces.fill(0.0);
        terms.fill(0.0);
        streaks.fill(0.0);
        field.system.jacobian(
            &field.frame,
            values,
            self.tape,
            &request,
            &mut |row, column, entry| {
                paces[row] += if sizes[row] > 0.0 {
                    (entry * sizes[column] / sizes[row]).abs().greater(0.0)
                } else {
                    0.0
                };
                terms[row] += 1.0;
                if row != column {
                    coupling += (entry * tolerance(column) / tolerance(row)).abs().greater(0.0);
                }
            },
        );
        let weighted: f64 = terms.iter().map(|&terms| terms * terms.lesser(MOST_TERMS)).sum();
        [weighted / terms.iter().sum::<f64>().greater(1.0), coupling]
    }

    /// Follows that by the Jacobian. Each state moves at its own pace, so that stiffness does not hide slow growth.
    fn grows(&mut self, field: &Field) -> bool {
        let len = self.len();
        self.scale = Block([TIMELESS]);
        for _ in 0..STEPS {
            self.along(field, 1..2, Sides::NEAR);
            let (rows, halves) = self.states.split_at_mut(self.states.len() - len);
            let mut rows = rows.chunks_exact_mut(len).skip(1);
            let [sizes, paces, rates, streaks] = [(); 4].map(|()| rows.next().unwrap_or_default());
            for at in 0..len {
                let change = halves[at] / TIMELESS / paces[at];
                let rate = change / sizes[at];
                let is_even = rate > LEAST_RATE && (rate - rates[at]).abs() <= UNEVEN * rate;
                (rates[at], streaks[at]) = (rate, if is_even { streaks[at] + 1.0 } else { 0.0 });
                sizes[at] += if change.finite() && paces[at] > 0.0 { change } else { 0.0 };
            }
        }
        self.states[4 * len..5 * len].iter().any(|&streak| streak >= EVEN_STEPS)
    }
}
