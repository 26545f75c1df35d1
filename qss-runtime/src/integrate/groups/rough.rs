//! Steps over the corners of a sparse block.
//!
//! Among thousands of pipes, some flow is always about to reverse, and no step could end at each. The laws of such a block
//! are continuous, so a step may pass their corners. Its series then follow each law on the side that it began on, and
//! only a sample at its end shows what that misses. The unknowns are solved for wherever they are read, so their own
//! series need not be accurate, unless a signal near its edge goes by them.

use super::control::Workspace;
use super::group::Phase;
use super::system::{END_ROW, Passes};
use crate::kernel::Gap;
use crate::math::dense::BRIEF_DEGREE;
use crate::math::vectors::Block;
use crate::math::{Libm, Scalar, Stair};

/// The degree of the series. Higher terms tell of the nearest corner, and not of the solution.
pub(super) const DEGREE: usize = BRIEF_DEGREE;
/// The last term but one counts for this share. It only guards against a last term that vanishes by chance.
pub(super) const OF_LAST_BUT_ONE: f64 = 1.0 / 64.0;
/// The error of a state is about this share of the step times the defect of its slope.
const OF_DEFECT: f64 = 0.5;
/// A signal may miss its series by this share of its distance from an edge.
const OF_CLEARANCE: f64 = 0.25;
/// A step that fails is cut as if its error went by the square of its length, within these factors.
const CUTS: [f64; 2] = [0.1, 0.75];

impl<const L: usize> Workspace<'_, L> {
    /// `span` or less, so that the signals are as good as they need be, and the states too if their `phase` is a series. It is
    /// zero if there is no hope of that. The probe and the tape are left with the values at its end. There is one lane.
    #[inline(never)]
    pub(super) fn without_misses(
        &mut self,
        source: &impl Passes<L>,
        mut span: f64,
        phase: Phase,
    ) -> f64 {
        let least = span.lesser(self.ticks(Gap::Fleeting).0[0]);
        while span >= least && span > 0.0 {
            span = self.countable(Block::all(span)).0[0];
            self.evaluate_end(source, Block::all(span));
            self.passes = self.passes + 1.0;
            let ratio = self.miss(span).greater(if phase == Phase::Series {
                self.defect(span)
            } else {
                0.0
            });
            let ratio = if ratio <= 1.0 && source.has_turned() { f64::INFINITY } else { ratio };
            if ratio <= 1.0 {
                self.meet_end(span);
                return span;
            }
            span *= (0.9 / Libm::sqrt(ratio)).clamp(CUTS[0], CUTS[1]);
        }
        0.0
    }

    /// Makes each unknown a cubic that ends on its solution, as a guess for what is read and for the next step.
    fn meet_end(&mut self, span: f64) {
        let width = self.tape().width;
        for column in self.unknowns() {
            let [value, slope, bend, end] =
                [0, 1, 2, END_ROW].map(|row| self.tape[row * width + column]);
            self.tape[3 * width + column] = (((end - value) / span - slope) / span - bend) / span;
            self.tape[DEGREE * width + column] = 0.0;
        }
    }

    /// The error of the states `at` the time of a sample, over their tolerances.
    fn defect(&self, at: f64) -> f64 {
        let (len, states, at) = (self.len(), self.states(), Block([at]));
        (0..len).fold(0.0, |most, state| {
            let defect = self.probe[len + state] - states.slope(state, self.degree, at).0[0];
            let tolerance = self.tolerances.of_states::<1>(state, states.term(0, state)).0[0];
            (OF_DEFECT * at.0[0] * defect.abs() / tolerance).lesser(f64::INFINITY).greater(most)
        })
    }

    /// What the signals miss their series by there, over what they may. They need be no better than the unknowns.
    fn miss(&self, at: f64) -> f64 {
        let (tape, degree, at) = (self.tape(), self.degree, Block([at]));
        let miss =
            |column| (tape.entry(END_ROW, column) - tape.value(column, degree, at).0[0]).abs();
        if self.unknowns().any(|column| !tape.entry(END_ROW, column).finite()) {
            return f64::INFINITY;
        }
        let of_unknowns = self.unknowns().fold(0.0, |most, column| {
            (miss(column) / self.tolerances.of_unknown(tape.data[column]))
                .lesser(f64::INFINITY)
                .greater(most)
        });
        let of_signals = self.layout.traced().fold(0.0, |most, traced| {
            let (column, stair) = (traced.column(), traced.signals.stair);
            let (value, end) = (tape.data[column], tape.entry(END_ROW, column));
            let (low, high) = stair.cell(stair.mode(value));
            let [fall, rise] =
                [-1.0, 1.0].map(|heading| tape.gain(column, degree, at, Block([heading])).0[0]);
            // One that leaves its edge behind is only asked to be clear of it at the end.
            let room =
                |start: f64, gain: f64, end: f64| if gain > 0.0 { start - gain } else { end };
            let clearance =
                room(value - low, fall, end - low).lesser(room(high - value, rise, high - end));
            let clearance = if matches!(stair, Stair::Level | Stair::Knots) {
                0.0
            } else {
                clearance.greater(0.0)
            };
            (miss(column) / (OF_CLEARANCE * clearance)).greater(most)
        });
        of_signals.lesser(of_unknowns)
    }
}
