//! Histories as a snapshot has them.

use super::record::{Joint, Piece, Place};
use super::{History, constant};
use crate::kernel::snapshot::format;
use crate::kernel::{Change, Gap, Integrator, Kernel, clock};
use crate::math::dense::{ROWS, Scaled};
use crate::math::{Held, Scalar};
use crate::model::{DelayId, Signal};

impl History {
    fn places(&self) -> impl Iterator<Item = Place> {
        let first = (!self.record.is_empty()).then_some(Place::FIRST);
        core::iter::successors(first, |&place| self.record.next(place))
    }

    pub(in crate::kernel) fn saved(&self, now: f64) -> format::History {
        let saved = |place| {
            let Piece { start, course: Scaled { polynomial, rate }, tolerance, joint } =
                self.record.piece(place);
            let (terms, jumps) = (
                polynomial.terms[..=polynomial.degree].to_vec(),
                place != Place::FIRST && self.is_event(joint),
            );
            // A reader takes it for the whole tolerance, and knows nothing of `rel`.
            format::Piece {
                start,
                rate,
                tolerance: tolerance.greater(self.rel * terms[0].abs()),
                terms,
                jumps,
            }
        };
        format::History {
            delay: self.delay,
            value: self.series(now).terms[0],
            pieces: self.places().map(saved).collect(),
        }
    }

    /// Whether what it records is where the last piece says. New parameters or a handler can have moved that.
    pub(in crate::kernel) fn ends_at(&self, recorded: &Signal, now: f64) -> bool {
        self.record.previous(self.record.end()).is_none_or(|last| {
            let last = self.record.piece(last);
            let value = last.about((now + self.delay).greater(last.start), 1.0).terms[0];
            matches!(recorded, Signal::Curve(curve) if (curve.value() - value).abs() <= last.tolerance)
        })
    }

    /// Finds the piece that a delay which varies has got to. Next to a jump, the `value` that it had tells the side.
    fn find_cursor(&mut self, now: f64, value: f64, doubt: f64) {
        let position = now + self.lead.value(now);
        let is_near = |&place: &Place| {
            let end = self.record.next(place).map_or(f64::INFINITY, |next| self.record.start(next));
            (place == Place::FIRST || self.record.start(place) - doubt <= position)
                && position <= end + doubt
        };
        let miss = |&place: &Place| (self.course(place, now).polynomial.terms[0] - value).abs();
        let nearest = self.places().filter(is_near).min_by(|a, b| miss(a).total_cmp(&miss(b)));
        self.cursor = nearest.unwrap_or(Place::FIRST);
    }
}

impl Kernel<'_> {
    /// Gives a zeroed history what was `saved`, or else the rule which that breaks. A replay must follow.
    pub(in crate::kernel) fn restore_history(
        &mut self,
        integrator: &mut dyn Integrator,
        id: DelayId,
        saved: &format::History,
    ) -> Result<(), &'static str> {
        let (&format::History { delay, value, ref pieces }, now) = (saved, self.now());
        self.learn_past(integrator, id);
        let history = &mut self.histories.entries[id];
        if history.length_of > 0 {
            return Ok(());
        }
        if history.delay != delay {
            return Err("have the delay that the model has now, since it holds no other history");
        }
        let [first, last] = [self.run.clock.start, now].map(|time| clock::after(time, delay));
        let is_whole = pieces
            .first()
            .is_some_and(|piece| piece.start <= first.greater(now) + Gap::Instant.at(last))
            && pieces.is_sorted_by(|a, b| a.start <= b.start)
            && pieces.iter().all(|piece| piece.start <= last);
        if !is_whole {
            return Err("have pieces in order that span its delay");
        }
        // The value from before the start need not be among the pieces.
        let past = (pieces[0].jumps || pieces[0].start > now)
            .then(|| Ok(constant(now.lesser(pieces[0].start), value)));
        let piece = |&format::Piece { start, rate, ref terms, tolerance, jumps }: &_| {
            let is_finite =
                [start, rate, tolerance, value].iter().chain(terms).all(|number| number.finite());
            if !(is_finite && rate >= 0.0 && tolerance >= 0.0 && (1..=ROWS).contains(&terms.len()))
            {
                return Err("have pieces that are polynomials with finite numbers");
            }
            let course = if rate > 0.0 {
                Scaled { rate, ..Scaled::of(terms) }
            } else {
                Scaled::of(&terms[..1])
            };
            let joint = if jumps { Joint::Jump } else { Joint::Smooth };
            Ok(Piece { start, course, tolerance: tolerance.greater(f64::MIN_POSITIVE), joint })
        };
        for piece in past.into_iter().chain(pieces.iter().map(piece)) {
            history.record.put(history.record.end(), &piece?).map_err(|_| "fit in memory")?;
        }
        (history.shown, history.recorded_at) = (Held::new(now, Scaled::of(&[value])), f64::NAN);
        self.show(integrator, id, Change::Course);
        Ok(())
    }

    /// Finds where each delay that varies has got to, once all that its length reads has been restored.
    pub(in crate::kernel) fn restore_lookups(&mut self, integrator: &mut dyn Integrator) {
        for id in (0..self.histories.entries.len()).map(DelayId) {
            self.learn_past(integrator, id);
            let (now, history) = (self.now(), &mut self.histories.entries[id]);
            if history.varies {
                history.find_cursor(
                    now,
                    history.shown.value(now),
                    self.run.accuracy.relative * history.delay,
                );
            }
        }
    }
}
