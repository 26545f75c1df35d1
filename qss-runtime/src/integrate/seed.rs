//! Telling whether a small value could matter later.
//!
//! A *seed* is a small value of a state whose rate of growth can change: see [`Equations::source`]. It may be decaying now, and
//! yet set the time of an outbreak. A group follows it to several digits. QSS and a sleeping tile would not, so `Auto` keeps
//! it from those.
//!
//! So is a small deviation from any other rest that could turn unstable: see [`Equations::nearness`].
//!
//! [`Equations::nearness`]: crate::model::Equations::nearness
//! [`Equations::source`]: crate::model::Equations::source

/// A value is small below this many of its least quanta.
pub const RESOLVED: f64 = 64.0;

/// A source holds it up if it settles at this many or more.
const HELD: f64 = 0.25;

/// Such a state at one time.
#[derive(Clone, Copy)]
pub struct Modulated {
    pub value: f64,
    pub slope: f64,
    pub source: f64,
}

impl Modulated {
    /// Whether it is small for a least `quantum`, unless its source holds it up. It then forgets its past.
    #[inline(always)]
    pub fn is_seed(self, quantum: f64) -> bool {
        self.value.abs() < RESOLVED * quantum && !self.is_held(quantum)
    }

    /// Whether it is small, and its source holds it up.
    #[inline(always)]
    pub fn is_held(self, quantum: f64) -> bool {
        let (Self { value, slope, source }, least) = (self, HELD * quantum);
        (least..RESOLVED * quantum).contains(&value.abs())
            && (value * source).abs() > least * (source - slope).abs()
    }

    /// Whether it is at zero, and nothing has reached it that a quantum could hide.
    #[inline(always)]
    pub fn is_untouched(self) -> bool {
        [self.value, self.slope, self.source] == [0.0; 3]
    }
}

/// Whether a state is a seed by its `nearness` to a rest, for quanta of some `share` of the tolerances that this is in.
///
/// One that is on its rest is none, until it `moves`.
#[inline(always)]
pub fn is_near([any, off]: [f64; 2], share: f64, moves: bool) -> bool {
    RESOLVED * share * if moves { any } else { off } > 1.0
}
