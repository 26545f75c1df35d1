//! Rasters: a dot for each event of a label in a loop, at its time and its index.

use std::collections::BTreeSet;
use std::format;
use std::vec::Vec;

use plotters::prelude::*;

use super::axis::Axis;
use super::canvas::{self, Area, Drawn, FINE, RIGHT, WIDTH};
use super::lines::COLOURS;
use crate::model::Name;

/// The events of one label.
pub(super) struct Raster {
    label: &'static str,
    has_columns: bool,
    /// The time and the row of each.
    dots: Vec<(f64, isize)>,
    pub rows: Axis,
}

impl Raster {
    /// That of a label, which has a row for each index up to the last that has fired.
    pub fn of(label: &'static str, events: &[(f64, Name)]) -> Self {
        let own = || events.iter().filter(|(_, name)| name.base() == label);
        let columns = own().filter_map(|(_, name)| name.subscripts().get(1).copied());
        let (first, last) =
            columns.fold((0, -1), |(first, last), column| (column.min(first), column.max(last)));
        let row = |name: &Name| match *name.subscripts() {
            [row, column] => row * (last + 1 - first) + column - first,
            [index] => index,
            _ => 0,
        };
        let dots: Vec<_> = own().map(|(time, name)| (*time, row(name))).collect();
        let (low, high) =
            dots.iter().fold((0, 0), |(low, high), &(_, row)| (row.min(low), row.max(high)));
        Self { label, has_columns: last >= first, dots, rows: Axis::of_subscripts(low, high, 8) }
    }

    /// One for each label in a loop, in the order of their first events.
    pub fn all(events: &[(f64, Name)]) -> Vec<Self> {
        let mut seen = BTreeSet::new();
        let looped =
            events.iter().map(|(_, name)| name).filter(|name| !name.subscripts().is_empty());
        looped
            .filter(|name| seen.insert(name.base()))
            .map(|name| Self::of(name.base(), events))
            .collect()
    }

    pub fn draw(&self, area: &Area<'_>, time: &Axis, left: i32) -> Drawn {
        let (height, subscripts) =
            (canvas::size(area).1, if self.has_columns { "[r, c], row by row" } else { "[i]" });
        let frame = canvas::part(area, (0, 0), (WIDTH - RIGHT, height));
        let chart = canvas::chart(
            &frame,
            left,
            [&format!("{}{subscripts}", self.label), "t"],
            (time, &self.rows),
        )?;
        let pitch = f64::from((height - canvas::TOP - canvas::BOTTOM) * FINE)
            / (self.rows.high - self.rows.low);
        let (across, up) = (FINE * 5 / 8, ((0.4 * pitch) as i32).clamp(FINE * 5 / 8, 6 * FINE));
        // One dot for each pixel keeps the file small, however many events there are.
        let mut taken = BTreeSet::new();
        for point in self.dots.iter().map(|&(time, row)| (time, row as f64)) {
            let (x, y) = chart.map_coordinate(&point);
            if taken.insert((x / FINE, y / FINE)) {
                let dot = Rectangle::new([(-across, -up), (across, up)], COLOURS[0].filled());
                chart.draw(&(EmptyElement::at(point) + dot))?;
            }
        }
        Ok(())
    }
}
