//! The past of a signal, as polynomials in the order of time.

use crate::math::Scalar;
use crate::math::dense::{Dense, ROWS, Scaled};
use crate::storage::{Full, Ring, owner, zeroed};

/// The numbers that a record has room for without `alloc`.
const ROOM: usize = 1024;
/// The numbers of a piece that come before its coefficients. One more follows them, so that it can be read backward.
const HEADER: usize = 4;

/// How a piece goes on from the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Joint {
    Smooth,
    /// From the same value, in another direction.
    Corner,
    Jump,
}

/// A polynomial that holds from its `start` until the next one does.
#[derive(Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub course: Scaled,
    /// The error that it may have where its value is zero.
    pub tolerance: f64,
    pub joint: Joint,
}

impl Piece {
    /// Its polynomial about a `time`, at some `rate`.
    pub fn about(&self, time: f64, rate: f64) -> Dense {
        let Scaled { polynomial, rate: own } = self.course;
        polynomial.shifted((time - self.start) * own).stretched(own / rate)
    }

    /// The error that it may have at a `value`.
    pub fn allowance(&self, value: f64, rel: f64) -> f64 {
        (rel * value.abs()).greater(self.tolerance)
    }
}

/// Where a piece lies in its record.
#[derive(PartialEq, Eq)]
pub struct Place {
    at: usize,
}

zeroed!([] Place { at });

impl Place {
    pub const FIRST: Self = Self { at: 0 };
}

/// Some pieces. Each takes as many numbers as its degree needs.
pub struct Record {
    numbers: Ring<ROOM>,
}

owner!([] Record { numbers });

impl Record {
    pub fn is_empty(&self) -> bool {
        self.numbers.len() == 0
    }

    pub fn start(&self, place: Place) -> f64 {
        self.numbers[place.at]
    }

    pub fn joint(&self, place: Place) -> Joint {
        [Joint::Smooth, Joint::Corner, Joint::Jump]
            [self.numbers[place.at + HEADER - 1] as usize / ROWS]
    }

    fn degree(&self, place: Place) -> usize {
        self.numbers[place.at + HEADER - 1] as usize % ROWS
    }

    pub fn piece(&self, place: Place) -> Piece {
        let [start, rate, tolerance] = core::array::from_fn(|k| self.numbers[place.at + k]);
        let mut polynomial = Dense { terms: [0.0; ROWS], degree: self.degree(place) };
        (0..=polynomial.degree)
            .for_each(|k| polynomial.terms[k] = self.numbers[place.at + HEADER + k]);
        Piece { start, course: Scaled { polynomial, rate }, tolerance, joint: self.joint(place) }
    }

    pub fn next(&self, place: Place) -> Option<Place> {
        let at = place.at + HEADER + self.degree(place) + 2;
        (at < self.numbers.len()).then_some(Place { at })
    }

    pub fn previous(&self, place: Place) -> Option<Place> {
        let degree = self.numbers[place.at.checked_sub(1)?] as usize;
        Some(Place { at: place.at - (HEADER + degree + 2) })
    }

    /// The place of the next piece to be added.
    pub fn end(&self) -> Place {
        Place { at: self.numbers.len() }
    }

    /// Puts a piece in a `place`, and drops all from there on. If it fails, nothing has changed.
    pub fn put(&mut self, place: Place, piece: &Piece) -> Result<(), Full> {
        let Dense { terms, degree } = piece.course.polynomial.trimmed();
        let (mut numbers, kind) = ([0.0; HEADER + ROWS + 1], piece.joint as usize * ROWS + degree);
        numbers[..HEADER].copy_from_slice(&[
            piece.start,
            piece.course.rate,
            piece.tolerance,
            kind as f64,
        ]);
        numbers[HEADER..][..ROWS].copy_from_slice(&terms);
        numbers[HEADER + degree + 1] = degree as f64;
        self.numbers.replace_last(self.numbers.len() - place.at, &numbers[..HEADER + degree + 2])
    }

    /// Gives the first piece, which is a constant, another `value`.
    pub fn set_first(&mut self, value: f64) {
        self.numbers[HEADER] = value;
    }

    /// Drops the pieces that have ended by a `time`, short of the one that is `kept`. Gives the new place of that.
    pub fn forget(&mut self, time: f64, mut kept: Place) -> Place {
        while let Some(next) = self.next(Place::FIRST)
            && kept != Place::FIRST
            && self.start(next) <= time
        {
            self.numbers.drop_first(next.at);
            kept.at -= next.at;
        }
        kept
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Zeroed;

    #[test]
    fn pieces_of_any_degree_are_read_both_ways() {
        let (mut record, joints) = (Record::ZERO, [Joint::Smooth, Joint::Corner, Joint::Jump]);
        for degree in 0..ROWS {
            let course = Scaled::of(&[1.0; ROWS][..=degree]);
            let piece =
                Piece { start: degree as f64, course, tolerance: 0.5, joint: joints[degree % 3] };
            record.put(record.end(), &piece).unwrap();
        }
        let mut place = record.forget(4.5, record.end());
        for degree in (4..ROWS).rev() {
            let before = record.previous(place).unwrap();
            let Piece { start, course, joint, .. } = record.piece(before);
            assert_eq!(
                (start, course.polynomial.value(1.0), joint),
                (degree as f64, start + 1.0, joints[degree % 3])
            );
            assert!(record.next(before).unwrap_or(record.end()) == place);
            place = before;
        }
        assert!(record.previous(place).is_none());
    }
}
