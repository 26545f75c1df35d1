//! Adding to a history: how accurate a piece must be, and how it joins the last.

use super::History;
use super::record::{Joint, Piece};
use crate::kernel::{Accuracy, Change, Gap, clock};
use crate::math::dense::{Dense, Scaled};
use crate::math::{Scalar, resolution};
use crate::model::Curve;
use crate::storage::Full;

/// Where a signal passes zero, its error goes by this share of the way that it moves.
const OF_MOTION: f64 = 1e-3;
/// A signal below this is about to underflow, and has no relative accuracy.
const UNDERFLOW: f64 = 1e-290;
/// A piece is dropped if the one before it stays within this share of its tolerance. That is far less than a replay
/// may miss, so a piece that has been lengthened still serves well beyond its end.
const MERGED: f64 = 1.0 / 1024.0;
/// The echo of a jump has faded below this share of the tolerance.
const FADED: f64 = 1.0 / 16.0;
/// Two pieces have a corner if they part by this share of their motion, within this share of a span.
const CORNER: f64 = 1.0 / 16.0;
const NEARBY: f64 = 1.0 / 64.0;

impl Curve {
    /// The relative error that its history may have. Where states lend it no tolerance, `rel` may not be zero.
    pub(in crate::kernel) fn rel_of_history(&self, accuracy: &Accuracy) -> f64 {
        if self.uncertainty > 0.0 { accuracy.rel } else { accuracy.relative }
    }

    /// The error that its history may have where it has this `size`. Nothing in that has other units than its own.
    pub(crate) fn tolerance_of_history(&self, size: f64, accuracy: &Accuracy) -> f64 {
        (self.rel_of_history(accuracy) * size).greater(self.uncertainty)
            + 64.0 * self.rounding
            + UNDERFLOW
    }
}

impl History {
    /// Adds the `course` of a curve from `now` on, which may serve for a `span`. Something that it reads has had a
    /// `change` since the last.
    pub(super) fn append(
        &mut self,
        (curve, course): (&Curve, Scaled),
        [now, span]: [f64; 2],
        mut change: Change,
        accuracy: &Accuracy,
    ) -> Result<(), Full> {
        let (record, mut place) = (&self.record, self.record.end());
        let Some(last) = record.previous(place) else { return Ok(()) };
        let (newest, mut before) = (record.piece(last), record.piece(last));
        let start = clock::after(now, self.delay).greater(newest.start);
        if let Some(earlier) = record.previous(last).filter(|_| last != self.cursor) {
            let earlier = record.piece(earlier);
            if self.recorded_at == now || start == newest.start {
                (place, before) = (last, earlier);
                change =
                    change.max(if newest.joint == Joint::Jump { Change::Jump } else { change });
            } else if self.is_covered(&newest, &earlier, start) {
                (place, before) = (last, earlier);
            }
        }
        let span = if span.finite() { span } else { self.delay.greater(start - before.start) };
        let size = OF_MOTION * course.polynomial.motion(span * course.rate).lesser(f64::MAX);
        let tolerance = curve.tolerance_of_history(size, accuracy);
        let mut piece = Piece { start, course, tolerance, joint: Joint::Smooth };
        self.rel = curve.rel_of_history(accuracy);
        let old = before.about(start, course.rate);
        let miss = course.polynomial.less(&old);
        let (jump, allowed) = (miss.terms[0].abs(), piece.allowance(curve.value(), self.rel));
        let faded = FADED * allowed.lesser(accuracy.relative * self.largest_jump);
        let least = match change {
            Change::Course => f64::INFINITY,
            Change::Echo => faded.greater(curve.edge_width(now)),
            Change::Jump | Change::Write => curve.edge_width(now),
        };
        let [whole, near] = [1.0, NEARBY].map(|share| share * span * course.rate);
        if jump > least {
            (piece.joint, self.largest_jump) = (Joint::Jump, jump.greater(self.largest_jump));
        } else if miss.motion(near)
            > CORNER * old.motion(near).greater(course.polynomial.motion(near))
            && miss.motion(whole) > MERGED * allowed
        {
            piece.sharpen(&miss, before.start);
        }
        self.record.put(place, &piece)?;
        self.recorded_at = now;
        Ok(())
    }

    /// Whether the piece `before` will do for one that lasts until its `end`.
    fn is_covered(&self, piece: &Piece, before: &Piece, end: f64) -> bool {
        let Scaled { polynomial, rate } = piece.course;
        piece.joint == Joint::Smooth && {
            let (miss, span) =
                (polynomial.less(&before.about(piece.start, rate)), (end - piece.start) * rate);
            let size = polynomial.terms[0].abs().lesser(polynomial.value(span).abs());
            miss.terms[0].abs() + miss.motion(span) <= MERGED * piece.allowance(size, self.rel)
        }
    }
}

impl Piece {
    /// Makes it begin with a corner, from which it parts from the last by `miss`. A switch is a few roundings late,
    /// and no reader must see the signal pass the edge that has stopped it. So the corner is put where the two meet.
    fn sharpen(&mut self, miss: &Dense, earliest: f64) {
        let (Scaled { polynomial, rate }, [gap, turn, ..]) = (&mut self.course, miss.terms);
        let late = gap / turn / *rate;
        if late > 0.0 && late <= Gap::Headway.at(self.start) && self.start - late > earliest {
            (*polynomial, self.start) = (polynomial.shifted(-late * *rate), self.start - late);
        }
        if polynomial.terms[0].abs() <= (turn * *rate).abs() * resolution(self.start) {
            polynomial.terms[0] = 0.0;
        }
        self.joint = Joint::Corner;
    }
}
