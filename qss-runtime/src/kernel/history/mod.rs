//! The histories behind `delay`.
//!
//! Each `delay` has a history, a zero crossing and an input, the last of their kinds. The zero crossing, its *recorder*,
//! has no edges. It is planned whenever what it follows gets a new polynomial, and then records that as a *piece*.
//! A delay later the piece is replayed, as the polynomial that the input *shows*.
//!
//! If each piece were shown, each would end a step and so make another, and steps could never get longer.
//! So the input keeps its polynomial for as long as that stays near the pieces. One that will not last through a
//! piece is replaced at the start of that, which is where a kink would be. A jump is always replayed as one.

#[cfg(feature = "serde")]
mod saved;

use super::{
    Accuracy, Cause, Change, Host, Input, Integrator, Kernel, Moment, Role, States, Stats,
    Variable, ZeroCrossing, clock,
};
use crate::math::Scalar;
use crate::math::dense::{Dense, ROWS, Scaled};
use crate::model::{CrossingId, Curve, DelayId, InputId, Kind};
use crate::storage::{Full, Memory, Queue, Ring, Table, lender, owner, zeroed};

/// The numbers that a history has room for without `alloc`.
const ROOM: usize = 1024;
/// The numbers of a piece that come before its coefficients.
const HEADER: usize = 5;
/// The share of its tolerance by which an input may miss its history: under QSS, and if it shows whole pieces.
const MISSED_SHARES: [f64; 2] = [0.25, 1.0 / 16.0];
/// The share of `abs` below which no tolerance of a history falls.
const LEAST_SHARE: f64 = 1e-6;

/// A polynomial that holds from the time `start` of its replay until the next one does.
struct Piece {
    start: f64,
    course: Scaled,
    tolerance: f64,
    has_jumped: bool,
}

/// The polynomial of an input, in a time that passes at some `rate` from `start` on.
pub struct Shown {
    start: f64,
    rate: f64,
    terms: [f64; ROWS],
    degree: usize,
}

zeroed!([] Shown { start, rate, terms, degree });

impl Shown {
    fn polynomial(&self) -> Dense {
        Dense { terms: self.terms, degree: self.degree }
    }

    #[inline]
    pub fn value(&self, time: f64) -> f64 {
        crate::math::poly::value(&self.terms, self.degree + 1, (time - self.start) * self.rate)
    }

    /// Its series about `time`, in units of `scale`.
    pub fn series(&self, time: f64, scale: f64) -> Dense {
        self.polynomial().shifted((time - self.start) * self.rate).stretched(scale * self.rate)
    }
}

/// The history of one `delay`.
pub struct History {
    /// The pieces, from the one that is being replayed on.
    pieces: Ring<ROOM>,
    /// Where the last of them begins, counted from the end.
    last_len: usize,
    delay: f64,
    pub shown: Shown,
    /// Whether the first piece has been reached.
    is_under_way: bool,
}

owner!([] History { pieces, last_len, delay, shown, is_under_way });

impl History {
    fn first_len(&self) -> usize {
        HEADER + 1 + self.pieces[HEADER - 1] as usize
    }

    /// The piece whose numbers begin `at` some place.
    fn piece(&self, at: usize) -> Piece {
        let [start, rate, tolerance, has_jumped, degree] =
            core::array::from_fn(|k| self.pieces[at + k]);
        let mut polynomial = Dense { terms: [0.0; ROWS], degree: degree as usize };
        (0..=polynomial.degree).for_each(|k| polynomial.terms[k] = self.pieces[at + HEADER + k]);
        Piece {
            start,
            course: Scaled { polynomial, rate },
            tolerance,
            has_jumped: has_jumped > 0.0,
        }
    }

    /// Appends a piece, in place of any that starts at the same time.
    fn push(
        &mut self,
        Piece { start, course, tolerance, mut has_jumped }: Piece,
    ) -> Result<(), Full> {
        let (last, polynomial) = (self.pieces.len() - self.last_len, course.polynomial.trimmed());
        let replaces = self.pieces.get(last) == Some(start);
        has_jumped |= replaces && self.pieces[last + 3] > 0.0;
        let (mut numbers, len) = ([0.0; HEADER + ROWS], HEADER + 1 + polynomial.degree);
        numbers[..HEADER].copy_from_slice(&[
            start,
            course.rate,
            tolerance,
            has_jumped.into(),
            polynomial.degree as f64,
        ]);
        numbers[HEADER..].copy_from_slice(&polynomial.terms);
        let is_constant = |len: usize| len == HEADER + 1;
        if is_constant(len)
            && is_constant(self.last_len)
            && self.pieces[last + HEADER] == numbers[HEADER]
            && !has_jumped
        {
            return Ok(());
        }
        self.pieces.replace_last(if replaces { self.last_len } else { 0 }, &numbers[..len])?;
        self.last_len = len;
        Ok(())
    }

    /// The start of the piece that is replayed next.
    fn next_start(&self) -> f64 {
        self.pieces
            .get(if self.is_under_way { self.first_len() } else { 0 })
            .unwrap_or(f64::INFINITY)
    }

    /// How long from `now` the input stays within a `share` of the tolerance of a piece, if that is below `span`.
    fn stays_near(&self, piece: &Piece, share: f64, now: f64, span: f64) -> f64 {
        let Scaled { polynomial, rate } = piece.course;
        let (shown, mut miss) =
            (self.shown.series(now, 1.0 / rate), polynomial.shifted((now - piece.start) * rate));
        miss.degree = miss.degree.max(shown.degree);
        miss.terms.iter_mut().zip(shown.terms).for_each(|(own, shown)| *own -= shown);
        let allowed = share * piece.tolerance;
        if !(miss.terms[0].abs() < allowed && miss.terms.iter().sum::<f64>().finite()) {
            return 0.0;
        }
        miss.first_exit(allowed, span * rate) / rate
    }

    /// Serves it at its time, for an input of some number of `terms`. Gives what has happened to that, and
    /// the next time.
    #[inline(never)]
    fn replay(&mut self, now: f64, terms: usize, mut must_change: bool) -> (Option<Change>, f64) {
        let (mut is_new, mut has_jumped) = (false, false);
        while self.next_start() <= now {
            if core::mem::replace(&mut self.is_under_way, true) {
                self.pieces.drop_first(self.first_len());
            }
            (is_new, has_jumped) = (true, has_jumped || self.piece(0).has_jumped);
        }
        if !self.is_under_way {
            return (None, self.next_start());
        }
        let (piece, end, share) =
            (self.piece(0), self.next_start(), MISSED_SHARES[usize::from(terms == ROWS)]);
        must_change |= has_jumped || !is_new;
        let mut wait =
            if must_change { 0.0 } else { self.stays_near(&piece, share, now, end - now) };
        // A piece that has no end yet has lasted for a delay.
        let change = (wait <= (end - now).lesser(self.delay)).then(|| {
            let Scaled { polynomial, rate } = piece.course;
            let mut whole = polynomial.shifted((now - piece.start) * rate);
            whole.terms[terms..].fill(0.0);
            self.shown =
                Shown { start: now, rate, terms: whole.terms, degree: whole.degree.min(terms - 1) };
            wait = if whole.degree < terms {
                f64::INFINITY
            } else {
                self.stays_near(&piece, share, now, end - now)
            };
            if has_jumped { Change::Jump } else { Change::Course }
        });
        (change, clock::after(now, wait).lesser(end))
    }
}

impl ZeroCrossing {
    /// The error that the history of a recorder's `curve` may have.
    pub fn tolerance_of_history(
        &self,
        curve: &Curve,
        &Accuracy { rel, abs, .. }: &Accuracy,
    ) -> f64 {
        // The tolerances of its states hold in its own units, which `abs` may not.
        let least = if self.role == Role::StateRecorder { LEAST_SHARE * abs } else { abs };
        (rel * curve.value().abs()).greater(curve.uncertainty).greater(least)
            + 64.0 * curve.rounding
    }
}

/// The `S` histories of a model, and when each is next replayed.
pub struct Histories<S: Memory> {
    pub entries: Table<S, DelayId, History>,
    pub queue: Queue<S>,
}

lender!(Histories { entries, queue });

impl Kernel<'_> {
    /// The history that a recorder writes.
    pub(super) fn history_of(&self, id: CrossingId) -> DelayId {
        DelayId(id.0 + self.histories.entries.len() - self.crossings.entries.len())
    }

    fn input_of(&self, id: DelayId) -> InputId {
        InputId(self.inputs.len() - self.histories.entries.len() + id.0)
    }

    /// Records the `course` of a recorder's curve from now on.
    #[inline(never)]
    pub fn record(&mut self, id: CrossingId, curve: &Curve, course: Scaled) {
        let (own, recorder) = (self.history_of(id), &mut self.crossings[id]);
        let Histories { entries, queue } = &mut self.histories;
        let piece = Piece {
            start: clock::after(self.run.clock.now, entries[own].delay),
            course,
            tolerance: recorder.tolerance_of_history(curve, &self.run.accuracy),
            has_jumped: recorder.has_jumped || entries[own].pieces.len() == 0,
        };
        match entries[own].push(piece) {
            Ok(()) => recorder.has_jumped = false,
            Err(Full) => self.run.fault.raise(Cause::Capacity, Kind::Crossing, id.0),
        }
        let time = entries[own].next_start();
        if time < queue.get(own.0) {
            queue.set(own.0, time);
            queue.settle();
        }
    }

    /// Serves the histories that are due. Returns the recorder of one, if any is.
    pub fn replay_due(kernel: &mut Kernel, integrator: &mut dyn Integrator) -> Option<CrossingId> {
        let (now, mut served) = (kernel.now(), None);
        while kernel.histories.queue.time() <= now {
            let id = DelayId(kernel.histories.queue.first(now));
            kernel.replay(integrator, id, false);
            served = Some(CrossingId(
                kernel.crossings.entries.len() - kernel.histories.entries.len() + id.0,
            ));
        }
        served
    }

    /// Has each input show its history as this integrator takes it.
    pub(super) fn replay_all(&mut self, integrator: &mut dyn Integrator) {
        (0..self.histories.entries.len())
            .for_each(|slot| self.replay(integrator, DelayId(slot), true));
    }

    fn replay(&mut self, integrator: &mut dyn Integrator, id: DelayId, must_change: bool) {
        let (now, Histories { entries, queue }) = (self.run.clock.now, &mut self.histories);
        let before = entries[id].shown.value(now);
        let (change, next) = entries[id].replay(now, self.features.input_terms, must_change);
        queue.set(id.0, next);
        queue.settle();
        if let Some(change) = change {
            let Stats { events, refreshes, .. } = &mut self.run.stats;
            let is_event = change == Change::Jump && entries[id].shown.terms[0] != before;
            *(if is_event { events } else { refreshes }) += 1;
            self.show(integrator, id, change);
        }
    }

    /// Gives an input the polynomial of its history.
    fn show(&mut self, integrator: &mut dyn Integrator, id: DelayId, change: Change) {
        let (input, start) = (self.input_of(id), self.now());
        let series = self.histories.entries[id].shown.series(start, 1.0);
        self.inputs[input] = Input { start, terms: core::array::from_fn(|k| series.terms[k]) };
        self.with(integrator).mark(Variable::Input(input), change);
    }

    fn past(&self, states: &dyn States, id: DelayId) -> [f64; 2] {
        self.logic.past(&Moment::now(self.frame(), states), self.input_of(id))
    }

    /// Gives each history its delay and its value before the start, which may read those of others.
    pub fn find_pasts(&mut self, integrator: &mut dyn Integrator) {
        let (len, mut changed) = (self.histories.entries.len(), None);
        for _ in 0..=len {
            changed = None;
            for id in (0..len).map(DelayId) {
                let [delay, value] = self.past(integrator, id);
                let history = &mut self.histories.entries[id];
                history.delay = delay;
                // One that has no value may be waiting for another. If not, its recorder reports it.
                if value.finite() && value != history.shown.terms[0] {
                    (history.shown.terms[0], changed) = (value, Some(id));
                    self.show(integrator, id, Change::Jump);
                }
            }
            if changed.is_none() {
                break;
            }
        }
        if let Some(input) = changed.map(|id| self.input_of(id)) {
            self.run.fault.raise(Cause::Past, Kind::Input, input.0);
        }
    }
}
