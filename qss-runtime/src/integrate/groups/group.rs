//! The polynomials of a group of states, and what it remembers from step to step.

use super::choice::Choice;
use super::rosenbrock::QUARTIC;
use super::tape::Tolerances;
use crate::kernel::clock::{FLEETING, makes_headway};
use crate::math::dense::{BRIEF_DEGREE, MAX_DEGREE, ROWS, Rows, Scaled, unrolled};
use crate::math::vectors::{self, BLOCK, Block, in_blocks};
use crate::math::{Scalar, power_of_two_below, resolution};
use crate::model::Structure;
use crate::storage::{Each, Size, Slot, Zeroed, owner, zeroed};

/// A step that an event has cut short lowers the scale of time by no more than this factor.
const FORGETTING: f64 = 1.0 / 16.0;
/// A series of the lowest degree may have served for a step that has ended within this share of its span.
const HURRIED: f64 = 1.0 / 16.0;
/// Such a series is taken if it lasts this many times as long as the steps before it.
pub(super) const BRIEF_MARGIN: f64 = 2.0;
/// A step is short for the clock if it lasts for fewer resolutions than this.
pub(super) const SHORT: f64 = 2.0;

/// The number of a group.
#[derive(Clone, Copy)]
pub struct GroupId(pub usize);

impl Slot for GroupId {
    #[inline(always)]
    fn number(self) -> usize {
        self.0
    }
}

/// What the polynomials of a step are.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum StepKind {
    /// Lines that serve for this instant, until an expansion succeeds.
    Pending,
    Series,
    /// The quartics of an implicit step.
    Implicit,
    /// Lines with the true slopes, for the instant of a crossing that such a step has found.
    Tangent,
    /// Lines with the mean slopes over a point that has no series.
    Bridge,
    /// Constants, for as long as nothing happens.
    Rest,
}

zeroed!(enum StepKind::Pending);

impl StepKind {
    /// Whether the tape has the series of the signals and unknowns along it.
    #[inline(always)]
    pub fn has_series(self) -> bool {
        matches!(self, Self::Series | Self::Implicit)
    }
}

/// A step that has been chosen.
#[derive(Clone, Copy)]
pub struct Step {
    pub kind: StepKind,
    /// Its length in scaled time, and the scale.
    pub span: f64,
    pub scale: f64,
    /// Whether it is short for the clock.
    pub crawls: bool,
}

impl Step {
    /// A plain one.
    #[inline(always)]
    pub fn series(span: f64, scale: f64) -> Self {
        Self { kind: StepKind::Series, span, scale, crawls: false }
    }
}

/// What the choice of a step takes from those before it.
#[derive(Clone, Copy)]
pub struct History {
    /// About the length of the last steps, or zero at the start.
    pub reach: f64,
    pub has_jumped: bool,
    pub follows_bridge: bool,
    /// The number of steps in a row that were short for the clock.
    pub crawl: u32,
    /// The number of bridges since a step last made headway.
    pub bridges: u32,
}

impl History {
    #[inline(always)]
    pub fn scale(self) -> f64 {
        if self.reach > 0.0 { power_of_two_below(self.reach) } else { 1.0 }
    }

    /// The length below which a step from `start` may be next to a singularity.
    #[inline(always)]
    pub fn shortest(self, start: f64) -> f64 {
        resolution(start) * if self.has_jumped { FLEETING } else { SHORT }
    }
}

/// The reach of a group after a step that lasted for a time `elapsed`.
#[inline(always)]
pub(crate) fn next_reach(reach: f64, elapsed: f64) -> f64 {
    elapsed.greater(FORGETTING * reach).greater(resolution(0.0))
}

/// The states of the model `G`, which step together.
pub struct Group<G: Structure> {
    /// Their coefficients, order by order. The last row takes what a pass of the top order gives.
    rows: Each<G::States, [f64; ROWS + 1]>,
    rel: Each<G::States, f64>,
    abs: Each<G::States, f64>,
    /// The largest magnitude of each at the end of a step.
    pub peaks: Each<G::States, f64>,
    progress: Progress,
}

owner!([G: Structure] Group<G> { rows, rel, abs, peaks, progress });

/// Where a group is in its run.
pub struct Progress {
    pub start: f64,
    /// The rate at which scaled time passes, and its value at the end of the step.
    pub rate: f64,
    pub span: f64,
    /// The scaled time before which an end of this step leaves the group hurried.
    early: f64,
    pub reach: f64,
    /// The length of the last step.
    pub last: f64,
    pub degree: usize,
    /// All its steps, and how many of those that it has begun were implicit or sliding.
    pub steps: u64,
    pub implicit_steps: u64,
    pub sliding_steps: u64,
    pub choice: Choice,
    crawl: u32,
    bridges: u32,
    pub kind: StepKind,
    crawls: bool,
    follows_bridge: bool,
    /// Whether this step begins with a jump.
    pub has_jumped: bool,
    /// Whether an event has ended the last step far too soon for its degree to pay.
    pub is_hurried: bool,
    pub has_uncounted_step: bool,
}

zeroed!([] Progress {
    start, rate, span, early, reach, last, degree, steps, implicit_steps, sliding_steps, choice, crawl, bridges, kind, crawls, follows_bridge, has_jumped,
    is_hurried, has_uncounted_step,
});

impl<G: Structure> core::ops::Deref for Group<G> {
    type Target = Progress;
    #[inline(always)]
    fn deref(&self) -> &Progress {
        &self.progress
    }
}

impl<G: Structure> core::ops::DerefMut for Group<G> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Progress {
        &mut self.progress
    }
}

impl<G: Structure> Group<G> {
    /// The number of its states.
    #[inline(always)]
    fn len(&self) -> usize {
        self.rel.as_ref().len()
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> Rows<'_> {
        Rows { data: self.rows.as_ref().as_flattened(), width: self.len() }
    }

    /// The coefficients, and the relative and absolute tolerances.
    #[inline(always)]
    pub fn parts(&mut self) -> (&mut [f64], &[f64], &[f64]) {
        (self.rows.as_mut().as_flattened_mut(), self.rel.as_ref(), self.abs.as_ref())
    }

    #[inline(always)]
    pub fn history(&self) -> History {
        let Progress { reach, has_jumped, follows_bridge, crawl, bridges, .. } = self.progress;
        History { reach, has_jumped, follows_bridge, crawl, bridges }
    }

    /// Whether its step is a plain one.
    #[inline(always)]
    fn is_plain(&self) -> bool {
        self.kind == StepKind::Series && !self.crawls
    }

    #[inline(always)]
    pub fn scaled(&self, time: f64) -> f64 {
        (time - self.start) * self.rate
    }

    /// The degree, in a form from which the compiler sees that all rows up to it exist.
    #[inline(always)]
    fn degree(&self) -> usize {
        4 * (self.degree / 4).clamp(1, MAX_DEGREE / 4)
    }

    /// The value and the slope of a state.
    #[inline(always)]
    pub fn line(&self, number: usize, time: f64) -> (f64, f64) {
        let (rows, s) = (self.rows(), Block([self.scaled(time)]));
        let degree = self.degree();
        // This one test spares those of all its coefficients.
        assert!(number < self.len());
        let (value, slope) = match time == self.start {
            true => (rows.term(0, number), rows.term(1, number)),
            false => {
                unrolled!(degree => (rows.value(number, degree, s), rows.slope(number, degree, s)))
            }
        };
        (value.0[0], slope.0[0] * self.rate)
    }

    /// The polynomial of a state about `time`.
    pub fn polynomial(&self, number: usize, time: f64) -> Scaled {
        let mut polynomial = self.rows().polynomial(number, self.degree());
        if time != self.start {
            polynomial = polynomial.shifted(self.scaled(time));
            polynomial.terms[0] = self.line(number, time).0;
        }
        Scaled { polynomial, rate: self.rate }
    }

    #[inline(always)]
    pub fn tolerance(&self, number: usize) -> f64 {
        let value = self.rows().data[number];
        (self.rel.as_ref()[number] * value.abs()).greater(self.abs.as_ref()[number])
    }

    /// The state whose last terms are the largest beside its tolerance.
    pub fn roughest(&self) -> usize {
        let tolerances =
            Tolerances { rel: self.rel.as_ref(), abs: self.abs.as_ref(), of_unknowns: [0.0; 2] };
        // The rows of an implicit step are padded with zeros, to the degree of its tape.
        let degree = if self.kind == StepKind::Implicit { QUARTIC } else { self.degree() };
        tolerances.roughest(self.rows(), degree).0
    }

    /// The `rel` and `abs` of a state.
    pub fn setting(&self, number: usize) -> [f64; 2] {
        [self.rel.as_ref()[number], self.abs.as_ref()[number]]
    }

    pub fn set_tolerance(&mut self, number: usize, rel: f64, abs: f64) {
        (self.rel.as_mut()[number], self.abs.as_mut()[number]) = (rel, abs);
    }

    #[inline(always)]
    pub fn set_value(&mut self, number: usize, value: f64) {
        self.parts().0[number] = value;
        let peak = &mut self.peaks.as_mut()[number];
        *peak = value.abs().greater(*peak);
    }

    /// Ends the step at `now`. Only the values, and the slopes if it `keeps_slopes`, are right after it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn elapse(&mut self, now: f64, keeps_slopes: bool) {
        if self.kind != StepKind::Pending {
            let (degree, s) = (self.degree(), self.scaled(now));
            let (rows, peaks) = (self.rows.as_mut().as_flattened_mut(), self.peaks.as_mut());
            if const { G::States::MOST >= 2 * BLOCK } {
                move_many_along(rows, peaks, degree, s, keeps_slopes);
            } else {
                unrolled!(degree => move_along(rows, peaks, degree, s, keeps_slopes));
            }
            self.is_hurried = s < self.early;
            self.last = now - self.start;
            self.reach = next_reach(self.reach, self.last);
            self.crawl = if self.crawls { self.crawl + 1 } else { 0 };
            self.follows_bridge = self.kind == StepKind::Bridge;
            if self.follows_bridge || self.bridges > 0 {
                let is_stuck = !makes_headway(self.start, now);
                self.bridges =
                    if is_stuck { self.bridges + u32::from(self.follows_bridge) } else { 0 };
            }
            self.has_uncounted_step = self.kind != StepKind::Rest;
            self.steps += u64::from(self.has_uncounted_step);
        }
        (self.start, self.kind) = (now, StepKind::Pending);
    }

    /// Takes the polynomials in its rows for those of `step`. Returns the end of that.
    #[inline(always)]
    pub fn begin_step(&mut self, degree: usize, step: Option<Step>) -> f64 {
        self.degree = degree;
        let Some(Step { kind, span, scale, crawls }) = step else {
            // What has failed is left due, and is tried again once the host has written something.
            let len = self.len();
            self.parts().0[len..].fill(0.0);
            self.kind = StepKind::Pending;
            return self.start;
        };
        let mut end = self.start + span * scale;
        (self.kind, self.crawls, self.rate, self.span) = (kind, crawls, 1.0 / scale, span);
        self.early = span * if degree == BRIEF_DEGREE { 1.0 / BRIEF_MARGIN } else { HURRIED };
        if kind == StepKind::Rest {
            self.rate = 0.0;
        } else if crawls || kind == StepKind::Bridge {
            // A step that the clock cannot count is stretched to whole ticks of it.
            end = end.greater(self.start.next_up());
            self.rate = span / (end - self.start);
        }
        end
    }

    /// Makes a plain step end at `span` if that is sooner, and well clear of its start. Returns that end.
    #[inline(always)]
    pub fn shorten(&mut self, span: f64) -> Option<f64> {
        if !(self.is_plain() && span < self.span) {
            return None;
        }
        let length = span / self.rate;
        (length > FLEETING * resolution(self.start)).then(|| {
            self.span = span;
            self.start + length
        })
    }

    /// Copies what another group of the same size has in use.
    #[inline(always)]
    pub fn copy_from<H: Structure>(&mut self, other: &Group<H>) {
        let used = (other.degree() + 1) * self.len();
        self.parts().0[..used].copy_from_slice(&other.rows().data[..used]);
        self.rel.as_mut().copy_from_slice(other.rel.as_ref());
        self.abs.as_mut().copy_from_slice(other.abs.as_ref());
        self.peaks.as_mut().copy_from_slice(other.peaks.as_ref());
        self.progress = other.progress;
    }

    /// Drops its step, after a time in which other polynomials have held.
    pub fn take_over(&mut self, now: f64) {
        (self.start, self.kind, self.crawl, self.follows_bridge) =
            (now, StepKind::Pending, 0, false);
        let steps = self.steps;
        self.choice.look_afresh(steps);
        let len = self.len();
        self.parts().0[len..2 * len].fill(0.0);
    }

    /// Forgets all but the tolerances.
    pub fn reset(&mut self) {
        self.parts().0.fill(0.0);
        self.peaks.as_mut().fill(0.0);
        self.progress = Zeroed::ZERO;
    }
}

/// Puts the values at `s` of some polynomials in their first row, and perhaps their slopes in the next.
/// Each has one of the `peaks`.
#[cfg_attr(not(debug_assertions), inline(always))]
fn move_along(data: &mut [f64], peaks: &mut [f64], degree: usize, s: f64, keeps_slopes: bool) {
    let len = peaks.len();
    in_blocks!(len, |at, B| {
        let (rows, s) = (Rows { data, width: len }, Block::<B>::all(s));
        let (value, slope) =
            (rows.value(at, degree, s), keeps_slopes.then(|| rows.slope(at, degree, s)));
        value.store(data, at);
        value.abs().greater(Block::load(peaks, at)).store(peaks, at);
        if let Some(slope) = slope {
            slope.store(data, len + at);
        }
    });
}

/// The same in the widest vectors, with one copy of the code for all models.
#[inline(never)]
fn move_many_along(data: &mut [f64], peaks: &mut [f64], degree: usize, s: f64, keeps_slopes: bool) {
    vectors::widest_on(
        data,
        peaks,
        #[inline(always)]
        |data, peaks| move_along(data, peaks, degree, s, keeps_slopes),
    );
}
