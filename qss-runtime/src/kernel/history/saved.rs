//! Histories as a snapshot has them.

use alloc::vec::Vec;

use super::{HEADER, History, Piece};
use crate::kernel::snapshot::format;
use crate::kernel::{Change, Integrator, Kernel, clock};
use crate::math::Scalar;
use crate::math::dense::{Dense, ROWS, Scaled};
use crate::model::{DelayId, Signal};

impl History {
    pub(in crate::kernel) fn saved(&self, now: f64) -> format::History {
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
        format::History { delay: self.delay, value: self.shown.value(now), pieces }
    }

    /// Whether what it records is where the last piece says. New parameters or a handler can have moved that.
    pub(in crate::kernel) fn ends_at(&self, recorded: &Signal, now: f64) -> bool {
        let Piece { start, course, tolerance, .. } = self.piece(self.pieces.len() - self.last_len);
        let last =
            course.polynomial.shifted((now + self.delay - start).greater(0.0) * course.rate).terms
                [0];
        matches!(recorded, Signal::Curve(curve) if (curve.value() - last).abs() <= tolerance)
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
        let format::History { delay, value, ref pieces } = *saved;
        if self.past(integrator, id)[0] != delay {
            return Err("have the delay that the model has now, since it holds no other history");
        }
        let [first, last] =
            [self.run.clock.start, self.now()].map(|time| clock::after(time, delay));
        let is_whole = pieces.first().is_some_and(|piece| piece.start <= first.greater(self.now()))
            && pieces.is_sorted_by(|a, b| a.start < b.start)
            && pieces.iter().all(|piece| piece.start <= last);
        if !is_whole {
            return Err("have pieces in order that span its delay");
        }
        let history = &mut self.histories.entries[id];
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
            history.push(piece).map_err(|_| "fit in memory")?;
        }
        (history.delay, history.shown.terms[0]) = (delay, value);
        self.show(integrator, id, Change::Course);
        Ok(())
    }
}
