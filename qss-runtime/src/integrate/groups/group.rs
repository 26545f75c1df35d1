//! The polynomials of a group of states, and what it remembers from step to step.
//!
//! A group is always in one [`Phase`], which says what its polynomials are.
//!
//! | Transition | When | From | To |
//! |---|---|---|---|
//! | `elapse` | Its step has run out, a state jumps, or the step is of no more use | Any | `Open` |
//! | `begin_step` | A stepper has given it polynomials | `Open`, `Tangent` | `Series`, `Sampled`, `Crawl`, `Bridge` or `Rest` |
//! | `begin_step` | None can, which is a fault | `Open`, `Tangent` | `Open`, and due at once |
//! | `take_tangent` | A crossing that a `Sampled` step has found is to be confirmed | `Open` | `Tangent` |
//! | `shorten` | An affine signal gets to an edge early in the step | `Series` | The same |
//! | `delays::bound` | An input would miss its history | Any but `Open` | The same |
//!
//! No time passes in `Open` or `Tangent`: the driver renews such a group before the instant ends.

use core::ops::{Deref, DerefMut, Range};

use super::choice::Choice;
use super::system::Tolerances;
use crate::kernel::progress::{Streak, makes_headway};
use crate::kernel::{Accuracy, Gap};
use crate::math::dense::{BRIEF_DEGREE, MAX_DEGREE, ROWS, Rows, Scaled, unrolled};
use crate::math::vectors::{self, Block, in_blocks};
use crate::math::{Scalar, UNROLLS, power_of_two_below, resolution};
use crate::storage::{Slot, Zeroed, zeroed};

/// A step that an event has cut short lowers the scale of time by no more than this factor.
const FORGETTING: f64 = 1.0 / 16.0;
/// A series of the lowest degree may have served for a step that has ended within this share of its span.
const CUT_SHORT: f64 = 1.0 / 16.0;
/// Such a series is taken if it lasts this many times as long as the steps before it.
pub(super) const BRIEF_MARGIN: f64 = 2.0;

/// The rows of the numbers of a group. First come the coefficients, order by order, and one row for what a pass
/// of the top order gives. Then come the tolerances, and the largest magnitude of each state at the end of a step.
const REL: usize = ROWS + 1;
const PEAKS: usize = REL + 2;
pub const NUMBERS: usize = PEAKS + 1;

/// The number of a group.
#[derive(Clone, Copy)]
pub struct GroupId(pub usize);

impl Slot for GroupId {
    #[inline(always)]
    fn number(self) -> usize {
        self.0
    }
}

/// What the polynomials of a group are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Phase {
    /// Lines that serve for this instant alone.
    Open,
    /// The same with the true slopes.
    Tangent,
    /// Taylor series.
    Series,
    /// The same, stretched to a tick of the clock, which cannot count their length.
    Crawl,
    /// Quartics through samples of the slopes, as the methods of Runge, Kutta and Rosenbrock give.
    Sampled,
    /// Lines with the mean slopes over a point that has no series.
    Bridge,
    /// Constants, for as long as nothing happens.
    Rest,
}

zeroed!(enum Phase::Open);

impl Phase {
    /// Whether a crossing that it has found must be confirmed by the true slopes.
    #[inline(always)]
    pub fn is_approximate(self) -> bool {
        matches!(self, Self::Sampled | Self::Tangent)
    }

    /// Whether the tape has the series of the signals and unknowns along it.
    #[inline(always)]
    pub fn has_series(self) -> bool {
        matches!(self, Self::Series | Self::Crawl | Self::Sampled)
    }
}

/// A step that has been chosen. Its polynomials are of the time over `scale`, and hold until that is `span`.
#[derive(Clone, Copy)]
pub struct Step {
    pub phase: Phase,
    pub span: f64,
    pub scale: f64,
}

impl Step {
    /// A plain one.
    #[inline(always)]
    pub fn series(span: f64, scale: f64) -> Self {
        Self { phase: Phase::Series, span, scale }
    }
}

/// What the choice of a step takes from those before it.
pub struct Past {
    /// About the length of the last steps, or zero at the start, and the length of the very last.
    pub reach: f64,
    pub length: f64,
    /// The crawls and bridges since a step last made headway. A state that blows up overflows well before they stall.
    pub stalls: Streak<u16, 8192>,
    /// What the last step was.
    pub phase: Phase,
    /// Whether an event has ended it far too soon for its degree to pay.
    pub was_cut_short: bool,
    /// Whether anything has jumped since.
    pub has_jumped: bool,
    /// See [`Workspace::saturates`](super::control::Workspace::saturates).
    pub saturates: bool,
}

zeroed!([] Past { reach, length, stalls, phase, was_cut_short, has_jumped, saturates });

impl Past {
    #[inline(always)]
    pub fn scale(self) -> f64 {
        if self.reach > 0.0 { power_of_two_below(self.reach) } else { 1.0 }
    }

    /// The length below which a step from `start` may be next to a singularity.
    #[inline(always)]
    pub fn shortest(self, start: f64) -> f64 {
        if self.has_jumped { Gap::Fleeting.at(start) } else { Gap::Rounding.at(start) }
    }
}

/// The reach of a group after a step that lasted for a time `elapsed`.
#[inline(always)]
pub(crate) fn next_reach(reach: f64, elapsed: f64) -> f64 {
    elapsed.greater(FORGETTING * reach).greater(resolution(0.0))
}

/// The steps that a group has ended, and how many of those that it has begun were of each kind but series.
pub struct Counts {
    pub steps: u64,
    pub explicit: u64,
    pub implicit: u64,
    pub sliding: u64,
    /// Whether the kernel has yet to hear of the last.
    pub is_unreported: bool,
}

zeroed!([] Counts { steps, explicit, implicit, sliding, is_unreported });

/// Where a group is in its run.
pub struct Progress {
    pub phase: Phase,
    pub start: f64,
    /// The rate at which scaled time passes, and its value at the end of the step.
    pub rate: f64,
    pub span: f64,
    /// The scaled time before which an end of this step cuts it short.
    early: f64,
    pub degree: usize,
    pub past: Past,
    pub counts: Counts,
    pub choice: Choice,
}

zeroed!([] Progress { phase, start, rate, span, early, degree, past, counts, choice });

impl Progress {
    #[inline(always)]
    pub fn scaled(&self, time: f64) -> f64 {
        (time - self.start) * self.rate
    }

    /// The degree, in a form from which the compiler sees that all rows up to it exist.
    #[inline(always)]
    fn degree(&self) -> usize {
        4 * (self.degree / 4).clamp(1, MAX_DEGREE / 4)
    }

    /// Notes that the step has ended `now`, at the scaled time `s`.
    #[inline(always)]
    fn end_step(&mut self, now: f64, s: f64) {
        let (past, length) = (&mut self.past, now - self.start);
        (past.reach, past.length) = (next_reach(past.reach, length), length);
        (past.phase, past.was_cut_short) = (self.phase, s < self.early);
        let is_singular = matches!(self.phase, Phase::Crawl | Phase::Bridge);
        if is_singular || !past.stalls.is_empty() {
            match makes_headway(self.start, now) {
                true => past.stalls.end(),
                false if is_singular => past.stalls.extend(),
                false => {}
            }
        }
        if self.phase != Phase::Rest {
            (self.counts.steps, self.counts.is_unreported) = (self.counts.steps + 1, true);
            past.has_jumped = false;
        }
    }

    /// Takes the tangents in its rows, whose time passes at this `rate`.
    pub fn take_tangent(&mut self, rate: f64) {
        (self.phase, self.rate) = (Phase::Tangent, rate);
    }

    /// Makes a plain step end at `span` if that is sooner, and well clear of its start. Returns that end.
    #[inline(always)]
    pub fn shorten(&mut self, span: f64) -> Option<f64> {
        if !(self.phase == Phase::Series && span < self.span) {
            return None;
        }
        let length = span / self.rate;
        (length > Gap::Fleeting.at(self.start)).then(|| {
            self.span = span;
            self.start + length
        })
    }
}

/// The rows that are still right after a step has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    Values,
    /// The values and the slopes.
    Slopes,
}

/// Some `len` states that step together. `P` and `N` borrow its progress and its [`NUMBERS`] rows.
pub struct Group<P, N> {
    pub progress: P,
    numbers: N,
    len: usize,
}

pub type GroupRef<'a> = Group<&'a Progress, &'a [f64]>;
pub type GroupMut<'a> = Group<&'a mut Progress, &'a mut [f64]>;

impl<'a> GroupRef<'a> {
    /// One of `all` groups, which have these `numbers`.
    #[inline(always)]
    pub fn of(all: &'a [Progress], numbers: &'a [f64], len: usize, id: GroupId) -> Self {
        Self {
            progress: &all[id.0],
            numbers: &numbers[id.0 * len * NUMBERS..][..len * NUMBERS],
            len,
        }
    }
}

impl<'a> GroupMut<'a> {
    #[inline(always)]
    pub fn of(all: &'a mut [Progress], numbers: &'a mut [f64], len: usize, id: GroupId) -> Self {
        Self {
            progress: &mut all[id.0],
            numbers: &mut numbers[id.0 * len * NUMBERS..][..len * NUMBERS],
            len,
        }
    }

    /// The coefficients, and the relative and absolute tolerances.
    #[inline(always)]
    pub fn into_parts(self) -> (&'a mut [f64], &'a [f64], &'a [f64]) {
        let (rows, rest) = self.numbers.split_at_mut(REL * self.len);
        (rows, &rest[..self.len], &rest[self.len..2 * self.len])
    }
}

impl<P: Deref<Target = Progress>, N: Deref<Target = [f64]>> Group<P, N> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.numbers[row * self.len..][..self.len]
    }

    #[inline(always)]
    pub fn peaks(&self) -> &[f64] {
        self.row(PEAKS)
    }

    /// The `rel` and the `abs` of each state.
    #[inline(always)]
    pub fn settings(&self) -> [&[f64]; 2] {
        [self.row(REL), self.row(REL + 1)]
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> Rows<'_> {
        Rows { data: &self.numbers, width: self.len }
    }

    /// The value and the slope of a state.
    #[inline(always)]
    pub fn line(&self, number: usize, time: f64) -> (f64, f64) {
        let (rows, s) = (self.rows(), Block([self.progress.scaled(time)]));
        let degree = self.progress.degree();
        // This one test spares those of all its coefficients.
        assert!(number < self.len);
        let (value, slope) = match time == self.progress.start {
            true => (rows.term(0, number), rows.term(1, number)),
            false if UNROLLS && degree == BRIEF_DEGREE => {
                (rows.value(number, BRIEF_DEGREE, s), rows.slope(number, BRIEF_DEGREE, s))
            }
            false => {
                unrolled!(degree => (rows.value(number, degree, s), rows.slope(number, degree, s)))
            }
        };
        (value.0[0], slope.0[0] * self.progress.rate)
    }

    /// The polynomial of a state about `time`.
    pub fn polynomial(&self, number: usize, time: f64) -> Scaled {
        let mut polynomial = self.rows().polynomial(number, self.progress.degree());
        if time != self.progress.start {
            polynomial = polynomial.shifted(self.progress.scaled(time));
            polynomial.terms[0] = self.line(number, time).0;
        }
        Scaled { polynomial, rate: self.progress.rate }
    }

    #[inline(always)]
    pub fn tolerance(&self, number: usize) -> f64 {
        let entry = |row: usize| self.numbers[row * self.len + number];
        (entry(REL) * entry(0).abs()).greater(entry(REL + 1))
    }

    /// The state whose last terms are the largest beside its tolerance.
    #[inline(always)]
    pub fn roughest(&self) -> usize {
        let [rel, abs] = self.settings();
        // The rows of quartics are padded with zeros, to the degree of their tape.
        let degree = if self.progress.phase == Phase::Sampled {
            super::trace::QUARTIC
        } else {
            self.progress.degree()
        };
        Tolerances { rel, abs, of_unknowns: &Accuracy::ZERO }.roughest(self.rows(), degree).0
    }
}

impl<P: DerefMut<Target = Progress>, N: DerefMut<Target = [f64]>> Group<P, N> {
    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.numbers[row * self.len..][..self.len]
    }

    #[inline(always)]
    pub fn peaks_mut(&mut self) -> &mut [f64] {
        self.row_mut(PEAKS)
    }

    pub fn set_tolerance(&mut self, number: usize, accuracy: &Accuracy) {
        (self.row_mut(REL)[number], self.row_mut(REL + 1)[number]) = (accuracy.rel, accuracy.abs);
    }

    #[inline(always)]
    pub fn set_value(&mut self, number: usize, value: f64) {
        self.numbers[number] = value;
        let peak = &mut self.peaks_mut()[number];
        *peak = value.abs().greater(*peak);
    }

    /// Ends the step at `now`. A caller that knows the number of states may have its own copy of the loop: it `is_inline`.
    #[inline(always)]
    pub fn elapse(&mut self, now: f64, keep: Keep, is_inline: bool) {
        if self.progress.phase != Phase::Open {
            let (degree, s) = (self.progress.degree(), self.progress.scaled(now));
            let ((rows, peaks), slopes) =
                (self.numbers.split_at_mut(PEAKS * self.len), keep == Keep::Slopes);
            if UNROLLS && is_inline && self.len <= 4 {
                unrolled!(degree => move_along(rows, peaks, degree.min(MAX_DEGREE), s, slopes));
            } else {
                move_any_along(rows, peaks, degree, s, slopes);
            }
            self.progress.end_step(now, s);
        }
        (self.progress.start, self.progress.phase) = (now, Phase::Open);
    }

    /// The same if only some states have polynomials, which `each` gives.
    pub fn elapse_some(
        &mut self,
        now: f64,
        keep: Keep,
        each: impl FnOnce(&mut dyn FnMut(Range<usize>)),
    ) {
        if self.progress.phase != Phase::Open {
            let (degree, s) = (self.progress.degree(), self.progress.scaled(now));
            let (rows, peaks) = self.numbers.split_at_mut(PEAKS * self.len);
            each(&mut |states| {
                vectors::widest_on(
                    rows,
                    peaks,
                    #[inline(always)]
                    |rows, peaks| {
                        move_some_along(rows, peaks, states, (degree, s), keep == Keep::Slopes)
                    },
                );
            });
            self.progress.end_step(now, s);
        }
        (self.progress.start, self.progress.phase) = (now, Phase::Open);
    }

    /// Takes the polynomials in its rows for those of `step`. Returns the end of that.
    #[inline(always)]
    pub fn begin_step(&mut self, degree: usize, step: Option<Step>) -> f64 {
        let progress = &mut *self.progress;
        progress.degree = degree;
        let Some(Step { phase, span, scale }) = step else {
            // What has failed is left due, and is tried again once the host has written something.
            self.numbers[self.len..REL * self.len].fill(0.0);
            progress.phase = Phase::Open;
            return progress.start;
        };
        let mut end = progress.start + span * scale;
        (progress.phase, progress.rate, progress.span) = (phase, 1.0 / scale, span);
        progress.early = span * if degree == BRIEF_DEGREE { 1.0 / BRIEF_MARGIN } else { CUT_SHORT };
        match phase {
            Phase::Rest => progress.rate = 0.0,
            Phase::Crawl | Phase::Bridge => {
                // A step that the clock cannot count is stretched to whole ticks of it.
                end = end.greater(progress.start.next_up());
                progress.rate = span / (end - progress.start);
            }
            _ => {}
        }
        end
    }

    /// Copies what another group of the same size has in use.
    #[inline(always)]
    pub fn copy_from(&mut self, other: &GroupRef) {
        let (used, rest) = ((other.progress.degree() + 1) * self.len, REL * self.len);
        self.numbers[..used].copy_from_slice(&other.numbers[..used]);
        self.numbers[rest..].copy_from_slice(&other.numbers[rest..]);
        *self.progress = *other.progress;
    }

    /// Drops its step, after a time in which other polynomials have held.
    pub fn take_over(&mut self, now: f64) {
        let progress = &mut *self.progress;
        (progress.start, progress.phase, progress.past.phase) = (now, Phase::Open, Phase::Open);
        progress.past.stalls.end();
        progress.choice.test_afresh(progress.counts.steps);
        self.row_mut(1).fill(0.0);
    }

    /// Forgets all but the tolerances.
    pub fn reset(&mut self) {
        self.numbers[..REL * self.len].fill(0.0);
        self.peaks_mut().fill(0.0);
        *self.progress = Zeroed::ZERO;
    }
}

/// Puts the values at `s` of some polynomials in their first row, and perhaps their slopes in the next.
/// Each has one of the `peaks`.
#[inline(always)]
fn move_along(data: &mut [f64], peaks: &mut [f64], degree: usize, s: f64, keeps_slopes: bool) {
    move_some_along(data, peaks, 0..peaks.len(), (degree, s), keeps_slopes);
}

#[inline(always)]
fn move_some_along(
    data: &mut [f64],
    peaks: &mut [f64],
    states: Range<usize>,
    (degree, s): (usize, f64),
    keeps_slopes: bool,
) {
    let len = peaks.len();
    in_blocks!(states.len(), |done, B| {
        let at = states.start + done;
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

#[inline(never)]
fn move_any_along(data: &mut [f64], peaks: &mut [f64], degree: usize, s: f64, keeps_slopes: bool) {
    // Short loops cost more than their bodies.
    macro_rules! few {
        ($($len:literal)*) => {$(
            if UNROLLS && peaks.len() == $len {
                let (data, peaks) = (&mut data[..ROWS * $len], &mut peaks[..$len]);
                return unrolled!(degree => move_along(data, peaks, degree.min(MAX_DEGREE), s, keeps_slopes));
            }
        )*};
    }
    few!(1 2 3 4);
    vectors::widest_on(
        data,
        peaks,
        #[inline(always)]
        |data, peaks| move_along(data, peaks, degree, s, keeps_slopes),
    );
}
