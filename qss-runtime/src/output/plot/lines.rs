//! Curves and event marks.

use std::string::ToString;
use std::vec;
use std::vec::Vec;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::axis::Axis;
use super::canvas::{self, Area, Chart, Drawn, FINE, RIGHT, TOP, WIDTH};
use crate::model::Name;

/// Colours that stay apart for most kinds of colour blindness.
pub(super) const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
    RGBColor(150, 150, 150),
];

/// The height of a line of a legend, or of one label's events.
pub(super) const LINE: i32 = 16;

type Point = (f64, f64);

/// Draws a curve, broken where it is not finite.
pub(super) fn curve(chart: &Chart<'_>, points: &[Point], colour: RGBColor) -> Drawn {
    for piece in points.split(|(x, y)| !(x.is_finite() && y.is_finite())) {
        let piece = thin(chart, piece);
        match piece[..] {
            [] => {}
            [point] => chart.draw(&Circle::new(point, 2 * FINE, colour.filled()))?,
            _ => chart.draw(&PathElement::new(piece, colour.stroke_width(3 * FINE as u32 / 2)))?,
        }
    }
    Ok(())
}

/// Of each run of points within half a pixel's width, keeps the ends and the extremes.
fn thin(chart: &Chart<'_>, points: &[Point]) -> Vec<Point> {
    let strip = |point: &Point| chart.map_coordinate(point).0 / (FINE / 2);
    let mut kept = Vec::new();
    for run in points.chunk_by(|a, b| strip(a) == strip(b)) {
        let by_height = |&a: &usize, &b: &usize| run[a].1.total_cmp(&run[b].1);
        let (lowest, highest) =
            ((0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height));
        let mut chosen = [0, lowest.unwrap_or(0), highest.unwrap_or(0), run.len() - 1];
        chosen.sort_unstable();
        kept.extend(chosen.map(|k| run[k]));
    }
    kept.dedup_by_key(|point| chart.map_coordinate(point));
    kept
}

/// Names the curves of a chart, in the room to its right.
pub(super) fn legend(area: &Area<'_>, names: impl Iterator<Item = Name>) -> Drawn {
    for ((line, name), colour) in (0..).zip(names).zip(COLOURS) {
        let (x, y) = (WIDTH - RIGHT + 12, TOP + 6 + LINE * line);
        let stroke = vec![(x * FINE, y * FINE), ((x + 16) * FINE, y * FINE)];
        area.draw(&PathElement::new(stroke, colour.stroke_width(2 * FINE as u32)))?;
        canvas::text(area, &name.to_string(), (x + 22, y), HPos::Left)?;
    }
    Ok(())
}

/// The times at which one label fired.
pub(super) struct Marks {
    pub label: &'static str,
    pub times: Vec<f64>,
}

impl Marks {
    /// Sorts events by label. Those of a label in a loop are left to a raster.
    pub fn of(events: &[(f64, Name)]) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for &(time, name) in events.iter().filter(|(_, name)| name.subscripts().is_empty()) {
            match all.iter_mut().find(|marks| marks.label == name.base()) {
                Some(marks) => marks.times.push(time),
                None => all.push(Self { label: name.base(), times: vec![time] }),
            }
        }
        all
    }
}

/// Gives each label a line of ticks, above charts whose time axis begins at `left`.
pub(super) fn ticks(area: &Area<'_>, all: &[Marks], time: &Axis, left: i32) -> Drawn {
    for ((line, marks), colour) in (0..).zip(all).zip(event_colours()) {
        let y = LINE * line + LINE;
        let span = (left * FINE, (WIDTH - RIGHT) * FINE - 1);
        let mut places: Vec<i32> = marks.times.iter().map(|t| time.map(t, span)).collect();
        places.dedup_by_key(|x| *x / FINE);
        for x in places {
            let tick = vec![(x, (y - 5) * FINE), (x, (y + 5) * FINE)];
            area.draw(&PathElement::new(tick, colour.stroke_width(3 * FINE as u32 / 2)))?;
        }
        canvas::text(area, marks.label, (WIDTH - RIGHT + 12, y), HPos::Left)?;
    }
    Ok(())
}

/// Draws a faint line across a chart at each event, unless there are enough to hide the curves.
pub(super) fn rules(chart: &Chart<'_>, all: &[Marks], y: &Axis) -> Drawn {
    for (marks, colour) in all.iter().zip(event_colours()) {
        for &time in marks.times.iter().filter(|_| marks.times.len() <= 50) {
            let style = colour.mix(0.3).stroke_width(FINE as u32);
            chart.draw(&PathElement::new(vec![(time, y.low), (time, y.high)], style))?;
        }
    }
    Ok(())
}

/// The first colour is left to the curves.
fn event_colours() -> impl Iterator<Item = RGBColor> {
    COLOURS.into_iter().skip(1).cycle()
}
