//! Telling whether a small value could matter later.
//!
//! A *seed* is a small value of a state whose rate of growth can change: see [`Equations::source`]. It may be decaying now, and
//! yet set the time of an outbreak. A group follows it to several digits. QSS and a sleeping tile would not, so `Auto` keeps
//! it from those.
//!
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
        let Self { value, slope, source } = self;
        let least = HELD * quantum;
        let is_held =
            value.abs() >= least && (value * source).abs() > least * (source - slope).abs();
        value.abs() < RESOLVED * quantum && !is_held
    }

    /// Whether it is at zero, and nothing has reached it that a quantum could hide.
    #[inline(always)]
    pub fn is_untouched(self) -> bool {
        [self.value, self.slope, self.source] == [0.0; 3]
    }
}
