//! Looking a history up by time, and following it with one polynomial.
//!
//! Pieces are stored by the time of their replay after the longest delay. A shorter one reads them a *lead* further on.

use super::record::{Joint, Place};
use super::{Fold, History};
use crate::kernel::{Gap, clock};
use crate::math::dense::{Dense, MAX_DEGREE, ROWS, Scaled};
use crate::math::{Held, Scalar};
use crate::model::Audience;
use crate::storage::Zeroed;

/// The share of its tolerance by which an input may miss its history: under QSS, and if it shows whole pieces.
pub(super) const MISSED_SHARES: [f64; 2] = [0.25, 1.0 / 16.0];
/// The series of a delay that varies has no last term. It is shown without those that measure what that drops.
const MEASURING: usize = 2;

/// How long an input can keep its polynomial. Each is a time, or infinity.
#[derive(Clone, Copy)]
pub struct Expiry {
    /// When it is further from its history than it may be.
    pub miss: f64,
    /// When it comes to a joint that is an event.
    pub event: f64,
}

/// A stretch of time in which the lookup stays within one piece.
#[derive(Clone, Copy)]
struct Stretch {
    place: Place,
    from: f64,
    until: f64,
    /// The piece that comes next, and the joint on the way there.
    next: Option<(Place, Joint)>,
}

impl History {
    /// Whether passing a `joint` is an event. Only a condition cares for the very time of a corner.
    pub(super) fn is_event(&self, joint: Joint) -> bool {
        joint == Joint::Jump || (joint == Joint::Corner && self.audience == Audience::Conditions)
    }

    /// How far the lookup is beyond a stored time, as a polynomial from `time` on.
    fn beyond(&self, stored: f64, time: f64, rate: f64) -> Dense {
        let mut way = self.lead.series(time, 1.0 / rate);
        (way.terms[0], way.terms[1]) = (time - stored + way.terms[0], way.terms[1] + 1.0 / rate);
        Dense { degree: way.degree.max(1), ..way }
    }

    /// The value of the `delay` from `time` on, if it stays with the piece in a `place`.
    pub(super) fn course(&self, place: Place, time: f64) -> Scaled {
        let piece = self.record.piece(place);
        let Scaled { polynomial, rate: own } = piece.course;
        if !self.varies {
            return Scaled {
                polynomial: polynomial.shifted((time - piece.start) * own),
                rate: own,
            };
        }
        let rate = own.greater(self.lead.rate);
        let mut way = self.beyond(piece.start, time, rate);
        way.terms.iter_mut().for_each(|term| *term *= own);
        Scaled { polynomial: polynomial.composed(&way), rate }
    }

    /// The stretch in a `place`, `from` some time to no later than `end`.
    fn stretch(&self, place: Place, from: f64, end: f64) -> Stretch {
        let ahead = self.record.next(place).map(|next| (next, self.record.joint(next)));
        let start = |(next, _)| self.record.start(next);
        let (until, next) = if self.varies {
            let rate = self.lead.rate;
            let wait = |heading: f64, stored: f64| {
                let way = self.beyond(stored, from, rate).beyond(heading, 0.0);
                way.first_rise((end - from) * rate) / rate
            };
            let behind =
                self.record.previous(place).map(|before| (before, self.record.joint(place)));
            let on = ahead.map_or(f64::INFINITY, |next| wait(1.0, start(next)));
            let back = behind.map_or(f64::INFINITY, |_| wait(-1.0, self.record.start(place)));
            if on <= back { (from + on, ahead) } else { (clock::after(from, back), behind) }
        } else {
            (ahead.map_or(f64::INFINITY, start).greater(from), ahead)
        };
        Stretch {
            place,
            from,
            until: until.lesser(end),
            next: next.filter(|_| until <= end && until.finite()),
        }
    }

    /// The stretches from `now` until the `end`, or until an event.
    fn stretches(&self, now: f64, end: f64) -> impl Iterator<Item = Stretch> {
        core::iter::successors(Some(self.stretch(self.cursor, now, end)), move |last| {
            let (place, _) = last.next.filter(|&(_, joint)| !self.is_event(joint))?;
            Some(self.stretch(place, last.until, end))
        })
    }

    /// What the input misses the history by in a `stretch`, the span of that, and the miss that is allowed.
    fn miss(
        &self,
        Stretch { place, from, until, .. }: Stretch,
        terms: usize,
    ) -> (Scaled, f64, f64) {
        let Scaled { polynomial, rate } = self.course(place, from);
        let allowed = self.record.piece(place).allowance(polynomial.terms[0], self.rel);
        // The time of the lookup is rounded too.
        let blur = (polynomial.terms[1] * rate).abs() * Gap::Imminent.at(from.abs() + self.delay);
        let allowed = allowed.greater(blur);
        let polynomial = polynomial.less(&self.shown.series(from, 1.0 / rate));
        (
            Scaled { polynomial, rate },
            (until - from) * rate,
            MISSED_SHARES[usize::from(terms == ROWS)] * allowed,
        )
    }

    /// When an input of some number of `terms` must change, if that is before an `end`. Without an end, it looks no
    /// further than its first miss.
    #[inline(never)]
    pub fn expiry(&self, now: f64, end: f64, terms: usize) -> Expiry {
        let mut expiry = Expiry { miss: f64::INFINITY, event: f64::INFINITY };
        if self.is_displaced {
            return Expiry { event: now, ..expiry };
        }
        for stretch in self.stretches(now, end + Gap::Instant.at(end)) {
            if expiry.miss == f64::INFINITY && stretch.until > stretch.from {
                let (Scaled { polynomial: miss, rate }, span, allowed) = self.miss(stretch, terms);
                let wait = match miss.terms[0].abs() {
                    gap if !(gap < allowed && miss.terms.iter().sum::<f64>().finite()) => 0.0,
                    gap if gap + miss.motion(span) < allowed => f64::INFINITY,
                    _ => miss.first_exit(allowed, span) / rate,
                };
                expiry.miss = stretch.from + wait;
            }
            if stretch.next.is_some_and(|(_, joint)| self.is_event(joint)) {
                expiry.event = stretch.until;
            } else if expiry.miss.finite() && !end.finite() {
                break;
            }
        }
        expiry
    }

    /// The most that a whole polynomial misses the history by between two times.
    pub fn worst_miss(&self, now: f64, [from, until]: [f64; 2]) -> f64 {
        let late = self.stretches(now, until).filter(|stretch| stretch.until > from);
        late.fold(0.0, |most, stretch| {
            let (miss, span, _) = self.miss(stretch, ROWS);
            (miss.polynomial.terms[0].abs() + miss.polynomial.motion(span)).greater(most)
        })
    }

    /// The place of the lookup at a `time`, and the sharpest joint on the way from the cursor. That `passes` events if
    /// it heads over them within this instant, or has been displaced.
    pub(super) fn locate(&self, time: f64, passes: bool) -> (Place, Joint) {
        let way = self.beyond(0.0, time, if self.varies { self.lead.rate } else { 1.0 });
        let (position, speed) =
            (way.terms[0], way.terms[1] * if self.varies { self.lead.rate } else { 1.0 });
        let heading =
            way.terms[1..].iter().find(|&&term| term != 0.0).map_or(0.0, |term| term.sign());
        let slack = Gap::Instant.at(position.abs().greater(time.abs())) * speed.abs().greater(1.0);
        let (mut place, mut sharpest) = (self.cursor, Joint::Smooth);
        for side in [1.0, -1.0] {
            loop {
                let (other, later) = match side > 0.0 {
                    true => (self.record.next(place), self.record.next(place)),
                    false => (self.record.previous(place).filter(|_| self.varies), Some(place)),
                };
                let (Some(other), Some(later)) = (other, later) else { break };
                let (past, joint) =
                    (side * (position - self.record.start(later)), self.record.joint(later));
                let goes_on = match self.is_event(joint) {
                    true if self.is_displaced => {
                        passes && (past > 0.0 || (past == 0.0 && side > 0.0))
                    }
                    true => passes && side == heading && past >= -slack,
                    false => {
                        past > 0.0
                            || (past == 0.0 && side > 0.0)
                            || (passes && side == heading && past >= -slack)
                    }
                };
                if !goes_on {
                    break;
                }
                (place, sharpest) = (other, sharpest.max(joint));
            }
            if place != self.cursor {
                break;
            }
        }
        (place, sharpest)
    }

    /// Has the input show some number of `terms` of the piece that is looked up `now`. Gives the sharpest joint that
    /// the lookup has come over, of which it `passes` events or not.
    #[inline(never)]
    pub(super) fn show(&mut self, now: f64, terms: usize, passes: bool) -> Joint {
        let (place, joint) = self.locate(now, passes);
        let is_displaced = passes && core::mem::take(&mut self.is_displaced);
        self.cursor = self.record.forget(if self.varies { now } else { f64::INFINITY }, place);
        let mut course = self.course(self.cursor, now);
        let most = if self.varies { MAX_DEGREE - MEASURING } else { MAX_DEGREE };
        course.polynomial.degree = course.polynomial.degree.min(terms - 1).min(most);
        course.polynomial.terms[course.polynomial.degree + 1..].fill(0.0);
        (self.shown, self.fold) = (Held::new(now, course), Fold::ZERO);
        if is_displaced { Joint::Jump } else { joint }
    }

    /// The first terms of the `delay` about a `time`, as handlers and the host read them. They see what conditions do.
    pub fn series(&self, time: f64) -> Dense {
        if self.audience != Audience::Equations || self.record.is_empty() {
            return self.shown.series(time, 1.0);
        }
        let Scaled { polynomial, rate } = self.course(self.locate(time, false).0, time);
        polynomial.stretched(rate)
    }
}
