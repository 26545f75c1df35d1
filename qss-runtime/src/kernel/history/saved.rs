//! Histories as a snapshot has them.

use alloc::vec::Vec;

use super::{HEADER, Line, Piece};
use crate::kernel::snapshot::format::{self, History};
use crate::kernel::{Change, Engine, Integrator, clock};
use crate::math::Scalar;
use crate::math::dense::{Dense, ROWS, Scaled};
use crate::model::{DelayId, Model, Signal};

impl Line {
    pub(in crate::kernel) fn saved(&self, now: f64) -> History {
        let (mut pieces, mut at) = (Vec::new(), 0);
        while at < self.pieces.len() {
            let Piece { start, course: Scaled { polynomial, rate }, tolerance, has_jumped } =
                self.piece(at);
            let (terms, jumps) = (
                polynomial.terms[..=polynomial.degree].to_vec(),
                has_jumped && (at > 0 || !self.is_under_way),
            );
            at += HEADER + terms.len();
            pieces.push(format::Piece { start, rate, terms, tolerance, jumps });
        }
        History { delay: self.delay, value: self.shown.value(now), pieces }
    }

    /// Notes a jump if what it records is not where the last piece says, as new parameters or a handler can bring about.
    pub(in crate::kernel) fn confirm(&mut self, recorded: &Signal, now: f64) {
        let Piece { start, course, tolerance, .. } = self.piece(self.pieces.len() - self.last_len);
        let last =
            course.polynomial.shifted((now + self.delay - start).greater(0.0) * course.rate).terms
                [0];
        self.has_jumped =
            !matches!(recorded, Signal::Curve(curve) if (curve.value() - last).abs() <= tolerance);
    }
}

impl<M: Model, I: Integrator<M>> Engine<M, I> {
    /// Gives a zeroed line what was `saved`, or else the rule which that breaks. A replay must follow.
    pub(in crate::kernel) fn restore_line(
        &mut self,
        id: DelayId,
        saved: &History,
    ) -> Result<(), &'static str> {
        let History { delay, value, ref pieces } = *saved;
        if M::past(self, self.input_of(id))[0] != delay {
            return Err("have the delay that the model has now, since it holds no other history");
        }
        let [first, last] =
            [self.kernel.clock.start, self.now()].map(|time| clock::after(time, delay));
        let is_whole = pieces.first().is_some_and(|piece| piece.start <= first.greater(self.now()))
            && pieces.is_sorted_by(|a, b| a.start < b.start)
            && pieces.iter().all(|piece| piece.start <= last);
        if !is_whole {
            return Err("have pieces in order that span its delay");
        }
        let line = &mut self.kernel.lines[id];
        for &format::Piece { start, rate, ref terms, tolerance, jumps } in pieces {
            let is_finite =
                [start, rate, tolerance, value].iter().chain(terms).all(|number| number.finite());
            if !(is_finite && rate >= 0.0 && tolerance >= 0.0 && (1..=ROWS).contains(&terms.len()))
            {
                return Err("have pieces that are polynomials with finite numbers");
            }
            let mut polynomial = Dense { terms: [0.0; ROWS], degree: terms.len() - 1 };
            polynomial.terms[..terms.len()].copy_from_slice(terms);
            let piece =
                Piece { start, course: Scaled { polynomial, rate }, tolerance, has_jumped: jumps };
            line.push(piece).map_err(|_| "fit in memory")?;
        }
        (line.delay, line.shown.terms[0]) = (delay, value);
        self.show(id, Change::Course);
        Ok(())
    }
}
