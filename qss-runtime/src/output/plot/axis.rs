//! Axes with round labels, for any range that `f64` can hold.
//!
//! The axes of plotters overflow on the widest ranges, and print 1e-9 as 0.

use core::ops::Range;
use std::format;
use std::string::String;
use std::vec::Vec;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// A range of positive width, and the values that are marked on it.
#[derive(Clone)]
pub(super) struct Axis {
    pub low: f64,
    pub high: f64,
    ticks: Vec<f64>,
    is_log: bool,
}

impl Axis {
    /// Covers the finite `values`, with about `marks` ticks at most.
    pub fn covering(values: impl Iterator<Item = f64>, marks: u32) -> Self {
        let (low, high) = extremes(values);
        Self::new(low, high, marks, 0.0)
    }

    /// Likewise, with room at both ends so that a curve stays clear of the frame.
    pub fn around(values: impl Iterator<Item = f64>, marks: u32) -> Self {
        let (low, high) = extremes(values);
        let room = 0.05 * high - 0.05 * low;
        Self::new((low - room).max(f64::MIN), (high + room).min(f64::MAX), marks, 0.0)
    }

    /// Covers `values` that are finite and positive, with room at both ends if it `is_padded`.
    pub fn logarithmic(values: impl Iterator<Item = f64>, marks: u32, is_padded: bool) -> Self {
        let (low, high) = values
            .fold((f64::MAX, 0.0_f64), |(low, high), value| (low.min(value), high.max(value)));
        let room = match (high.ln() - low.ln(), is_padded) {
            (..1e-12, _) => 2.0,
            (span, true) => (0.05 * span).exp(),
            (_, false) => 1.0,
        };
        let (low, high) = ((low / room).max(f64::from_bits(1)), (high * room).min(f64::MAX));
        let (first, last) = (low.log10().floor() as i64, high.log10().ceil() as i64);
        let ticks = |digits: &[i64], stride: i64| -> Vec<f64> {
            let powers = (first..=last).filter(|power| power % stride == 0);
            let all =
                powers.flat_map(|power| digits.iter().map(move |&digit| number(digit, power)));
            all.filter(|tick| (low..=high).contains(tick)).collect()
        };
        let decades = ticks(&[1], 1).len();
        let ticks = match decades {
            3.. => ticks(&[1], decades.div_ceil(marks as usize + 1) as i64),
            _ => Some(ticks(&[1, 2, 5], 1))
                .filter(|ticks| ticks.len() > 2)
                .unwrap_or_else(|| Self::new(low, high, marks, 0.0).ticks),
        };
        Self { low, high, ticks, is_log: true }
    }

    /// Gives each of the subscripts from `first` to `last` a width of one.
    pub fn of_subscripts(first: isize, last: isize, marks: u32) -> Self {
        Self::new(first as f64 - 0.5, last as f64 + 0.5, marks, 1.0)
    }

    /// The range from 0 to 1, with no ticks.
    pub fn blank() -> Self {
        Self { low: 0.0, high: 1.0, ticks: Vec::new(), is_log: false }
    }

    fn new(low: f64, high: f64, marks: u32, least_step: f64) -> Self {
        let rough = (high / f64::from(marks) - low / f64::from(marks)).max(least_step);
        let power = rough.log10().floor() as i64;
        let unit = [1, 2, 5].into_iter().find(|&unit| number(unit, power) >= 0.99 * rough);
        let unit = unit.unwrap_or(10);
        let first = (low / number(unit, power)).floor() as i64;
        let ticks = (first..=first + i64::from(marks) + 2).map(|k| number(k * unit, power));
        let mut ticks: Vec<f64> = ticks.filter(|tick| (low..=high).contains(tick)).collect();
        ticks.dedup();
        Self { low, high, ticks, is_log: false }
    }

    /// Drops ticks until their labels fit side by side in a line of so many characters.
    pub fn fitted(mut self, characters: usize) -> Self {
        let stride = (self.ticks.len() * (self.label_width() + 3)).div_ceil(characters);
        self.ticks = self.ticks.into_iter().step_by(stride.max(1)).collect();
        self
    }

    /// How far along the axis a value is, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let [value, low, high] = [value, self.low, self.high]
            .map(|value| if self.is_log { value.ln() } else { 0.5 * value });
        (value - low) / (high - low)
    }

    /// The value at a share of the axis.
    pub fn at(&self, share: f64) -> f64 {
        match self.is_log {
            true => ((1.0 - share) * self.low.ln() + share * self.high.ln()).exp().min(self.high),
            false => (1.0 - share) * self.low + share * self.high,
        }
    }

    /// The characters of the longest label.
    pub fn label_width(&self) -> usize {
        self.ticks.iter().map(|&tick| self.label(tick).chars().count()).max().unwrap_or(0)
    }

    fn label(&self, tick: f64) -> String {
        let is_plain = match self.is_log {
            true => self.low > 1e-3 && self.high < 1e4,
            false => tick == 0.0 || (1e-3..1e5).contains(&self.low.abs().max(self.high.abs())),
        };
        let label = if is_plain { format!("{tick}") } else { format!("{tick:e}") };
        match label.split_once('e').filter(|_| self.is_log) {
            Some(("1", power)) => format!("10{}", raised(power)),
            Some((digits, power)) => format!("{digits}×10{}", raised(power)),
            None => label,
        }
    }
}

/// Ticks are read from decimal text, which makes them print with the fewest digits.
fn number(digits: i64, power: i64) -> f64 {
    format!("{digits}e{power}").parse().unwrap_or(0.0)
}

/// An integer as a superscript.
fn raised(integer: &str) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    integer.chars().map(|c| c.to_digit(10).map_or('⁻', |digit| DIGITS[digit as usize])).collect()
}

/// The least and greatest finite value, moved apart if they differ by rounding at most.
fn extremes(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
    let finite = values.filter(|value| value.is_finite());
    let (low, high) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
    let size = low.abs().max(high.abs());
    if low > high || size == 0.0 {
        (-1.0, 1.0)
    } else if high - low > (1e-14 * size).max(1e-305) {
        (low, high)
    } else {
        let room = (0.1 * size).max(1e-305);
        ((low - room).max(f64::MIN), (high + room).min(f64::MAX))
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.share(*value).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks.clone() }
    }

    fn range(&self) -> Range<f64> {
        self.low..self.high
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.label(*value)
    }
}
