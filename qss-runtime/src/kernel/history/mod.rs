//! The histories behind `delay`.
//!
//! Each `delay` has a history, a zero crossing and an input, the last of their kinds. The zero crossing, its *recorder*,
//! has no edges. It is planned whenever what it follows gets a new polynomial, and then records that as a *piece*.
//! The input *shows* one polynomial, for as long as that stays near the pieces that are looked up. So a piece ends no
//! step, unless it begins with an event.
//!
//! A delay that varies has a second set of the three, whose recorder follows the length of the delay.

mod fold;
mod record;
mod recording;
mod replay;
#[cfg(feature = "serde")]
mod saved;

pub(crate) use replay::Expiry;

use super::{Cause, Change, Gap, Host, Input, Integrator, Kernel, Moment, States, Stats, Variable};
use crate::math::dense::Scaled;
use crate::math::{Held, Scalar};
use crate::model::{Audience, CrossingId, Curve, DelayId, InputId, Kind, Past};
use crate::storage::{Memory, Queue, Table, lender, owner};
use fold::Fold;
use record::{Joint, Piece, Place, Record};

/// The history of one `delay`.
pub struct History {
    record: Record,
    /// The piece that is looked up.
    cursor: Place,
    /// The delay, or the longest that it can be.
    delay: f64,
    /// Whether it varies, what it falls short of the longest by, and whether that has jumped since the last lookup.
    varies: bool,
    lead: Held,
    is_displaced: bool,
    /// If it records the length of another: how many slots further on that lies.
    pub length_of: usize,
    pub audience: Audience,
    pub shown: Held,
    pub fold: Fold,
    /// What is added to the value of the input, while the effect of a miss is measured.
    pub offset: f64,
    /// The relative error that its pieces may have.
    rel: f64,
    /// When its last piece was recorded.
    recorded_at: f64,
    largest_jump: f64,
}

owner!([] History {
    record, cursor, delay, varies, lead, is_displaced, length_of, audience, shown, fold, offset, rel, recorded_at, largest_jump,
});

impl History {
    /// Takes the `course` of the length of its delay from `now` on.
    fn follow_length(&mut self, now: f64, Scaled { polynomial, rate }: Scaled) {
        self.lead =
            Held::new(now, Scaled { polynomial: polynomial.beyond(-1.0, self.delay), rate });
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

    pub fn recorder_of(&self, id: DelayId) -> CrossingId {
        CrossingId(self.crossings.entries.len() - self.histories.entries.len() + id.0)
    }

    fn input_of(&self, id: DelayId) -> InputId {
        InputId(self.inputs.len() - self.histories.entries.len() + id.0)
    }

    /// Records the `course` of a recorder's curve from now on, which may serve for a `span`. Gives the history whose
    /// lookup that bears on, and the time at which the recorder must be looked at again.
    #[inline(never)]
    pub fn record(
        &mut self,
        id: CrossingId,
        curve: &Curve,
        course: Scaled,
        span: f64,
    ) -> (DelayId, f64) {
        let (own, now) = (self.history_of(id), self.now());
        let change = core::mem::replace(&mut self.crossings[id].change, Change::Course);
        let read = DelayId(own.0 + self.histories.entries[own].length_of);
        let history = &mut self.histories.entries[read];
        if read.0 == own.0 {
            history.unfold(now, course);
            if history.append((curve, course), [now, span], change, &self.run.accuracy).is_err() {
                self.run.fault.raise(Cause::Capacity, Kind::Crossing, id.0);
            }
            return (own, f64::INFINITY);
        }
        let jump = (history.delay - history.lead.value(now) - curve.value()).abs();
        history.is_displaced |= change != Change::Course
            && jump > curve.edge_width(now) + Gap::Rounding.at(history.delay);
        history.follow_length(now, course);
        // A length may be as far below zero as it is uncertain.
        let least = -curve.tolerance_of_history(history.delay, &self.run.accuracy);
        if curve.value() < least {
            self.run.fault.raise(Cause::Delay, Kind::Crossing, self.recorder_of(read).0);
            return (read, now);
        }
        let falling = course.polynomial.beyond(-1.0, 2.0 * least);
        (read, now + falling.first_rise(span * course.rate) / course.rate)
    }

    /// The same for a curve that is followed by its cubic until it is next `planned`, or for a `span`. Gives that time.
    #[inline(never)]
    pub fn record_cubic(
        &mut self,
        id: CrossingId,
        curve: &Curve,
        [planned, span]: [f64; 2],
    ) -> f64 {
        let span = span.lesser(planned - self.now());
        let (read, next) = self.record(id, curve, Scaled::of(&curve.cubic()), span);
        let history = &self.histories.entries[read];
        if history.varies
            || self.now() + history.delay
                <= self.histories.queue.get(read.0) + Gap::Headway.at(self.now())
        {
            self.schedule_replay(read, self.now());
        }
        planned.lesser(next)
    }

    /// Makes a history due when its input must change, and no sooner than the `earliest` time.
    fn schedule_replay(&mut self, id: DelayId, earliest: f64) {
        let Expiry { miss, event } =
            self.histories.entries[id].expiry(self.now(), f64::INFINITY, self.features.input_terms);
        self.histories.queue.set(
            id.0,
            super::clock::after(self.now(), miss - self.now()).lesser(event).greater(earliest),
        );
        self.histories.queue.settle();
    }

    /// Serves the histories that are due within this instant, so that rounding does not choose the order of a replay and
    /// an event. Returns the recorder of one, if any is.
    pub fn replay_due(kernel: &mut Kernel, integrator: &mut dyn Integrator) -> Option<CrossingId> {
        let (last, mut served) = (kernel.now() + Gap::Instant.at(kernel.now()), None);
        while kernel.histories.queue.time() <= last {
            let id = DelayId(kernel.histories.queue.first(kernel.histories.queue.time()));
            kernel.replay(integrator, id, last.next_up());
            served = Some(kernel.recorder_of(id));
        }
        served
    }

    /// Has each input show its history as this integrator takes it.
    pub(super) fn replay_all(&mut self, integrator: &mut dyn Integrator) {
        self.histories.queue.clear();
        for id in (0..self.histories.entries.len()).map(DelayId) {
            let history = &mut self.histories.entries[id];
            if history.length_of == 0 {
                history.show(self.run.clock.now, self.features.input_terms, false);
                self.schedule_replay(id, self.now());
                self.show(integrator, id, Change::Course);
            }
        }
    }

    fn replay(&mut self, integrator: &mut dyn Integrator, id: DelayId, earliest: f64) {
        let history = &mut self.histories.entries[id];
        let joint = history.show(self.run.clock.now, self.features.input_terms, true);
        let change = if history.is_event(joint) { Change::Echo } else { Change::Course };
        let Stats { events, refreshes, .. } = &mut self.run.stats;
        *(if joint == Joint::Jump { events } else { refreshes }) += 1;
        self.schedule_replay(id, earliest);
        self.show(integrator, id, change);
    }

    /// Gives an input the polynomial of its history.
    fn show(&mut self, integrator: &mut dyn Integrator, id: DelayId, change: Change) {
        let (input, start) = (self.input_of(id), self.now());
        let series = self.histories.entries[id].shown.series(start, 1.0);
        self.inputs[input] = Input { start, terms: core::array::from_fn(|k| series.terms[k]) };
        self.with(integrator).mark(Variable::Input(input, f64::NAN), change);
    }

    /// Gives a history what the model says of it, and returns its value before the start.
    fn learn_past(&mut self, states: &dyn States, id: DelayId) -> f64 {
        let Past { delay, value, audience, length_of } =
            self.logic.past(&Moment::now(self.frame(), states), self.input_of(id));
        let ahead = length_of.map_or(0, |input| input.0 - self.input_of(id).0);
        let history = &mut self.histories.entries[id];
        (history.audience, history.length_of) = (audience, ahead);
        let read = &mut self.histories.entries[DelayId(id.0 + ahead)];
        (read.delay, read.varies) = (delay, read.varies || ahead > 0);
        if ahead > 0 && value.finite() {
            read.follow_length(self.run.clock.now, Scaled::of(&[value]));
        }
        value
    }

    /// Gives each history its delay and its value before the start, which may read those of others.
    pub fn find_pasts(&mut self, integrator: &mut dyn Integrator) {
        let (len, now, mut changed) = (self.histories.entries.len(), self.now(), None);
        for _ in 0..=len {
            changed = None;
            for id in (0..len).map(DelayId) {
                let recorder = self.recorder_of(id);
                let (value, history) =
                    (self.learn_past(integrator, id), &mut self.histories.entries[id]);
                if history.length_of > 0 {
                    continue;
                }
                self.crossings[recorder].change = Change::Jump;
                if history.record.is_empty()
                    && history.record.put(Place::FIRST, &constant(now, 0.0)).is_err()
                {
                    return self.run.fault.raise(Cause::Capacity, Kind::Crossing, recorder.0);
                }
                // One that has no value may be waiting for another. If not, its recorder reports it.
                if value.finite() && value != history.shown.value(now) {
                    history.record.set_first(value);
                    (history.shown, changed) = (Held::new(now, Scaled::of(&[value])), Some(id));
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

/// The piece of a `value` from before the run.
fn constant(start: f64, value: f64) -> Piece {
    Piece {
        start,
        course: Scaled::of(&[value]),
        tolerance: f64::MIN_POSITIVE,
        joint: Joint::Smooth,
    }
}
