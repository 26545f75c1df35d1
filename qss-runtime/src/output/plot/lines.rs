//! Curves and event marks.

use std::collections::BTreeSet;
use std::string::ToString;
use std::vec;
use std::vec::Vec;

use plotters::coord::CoordTranslate;
use plotters::element::DashedPathElement;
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

pub(super) type Point = (f64, f64);

const GAP: Point = (f64::NAN, f64::NAN);

fn colour_of(number: usize) -> RGBColor {
    COLOURS[number % COLOURS.len()]
}

/// Draws a path as the curve with a `number`. Once the colours have run out it has dashes, ever shorter ones.
fn stroke<C: CoordTranslate<From: Clone>>(
    area: &DrawingArea<SVGBackend<'_>, C>,
    path: Vec<C::From>,
    number: usize,
) -> Drawn {
    let style = colour_of(number).stroke_width(3 * FINE as u32 / 2);
    match (number / COLOURS.len()) as i32 {
        0 => area.draw(&PathElement::new(path, style)),
        round => {
            area.draw(&DashedPathElement::new(path, (6 * FINE / round).max(FINE), 3 * FINE, style))
        }
    }
}

/// Draws the curve with a `number`, broken where it is not finite.
pub(super) fn curve(chart: &Chart<'_>, points: &[Point], number: usize) -> Drawn {
    for piece in points.split(|(x, y)| !(x.is_finite() && y.is_finite())) {
        let piece = thin(chart, piece);
        match piece[..] {
            [] => {}
            [point] => chart.draw(&Circle::new(point, 2 * FINE, colour_of(number).filled()))?,
            _ => stroke(chart, piece, number)?,
        }
    }
    Ok(())
}

/// The parts of a curve that lie within the axes, with gaps between them.
pub(super) fn clipped(points: &[Point], (x, y): (&Axis, &Axis)) -> Vec<Point> {
    let (mut kept, mut before) = (Vec::new(), [f64::NAN; 2]);
    for &point in points {
        let shares = [x.share(point.0), y.share(point.1)];
        let between = |along: f64| {
            let share = |k: usize| (before[k] + along * (shares[k] - before[k])).clamp(0.0, 1.0);
            (x.at(share(0)), y.at(share(1)))
        };
        let (mut enters, mut leaves) = (0.0_f64, 1.0_f64);
        for (from, to) in before.into_iter().zip(shares) {
            let [low, high] = [0.0, 1.0].map(|edge| (edge - from) / (to - from));
            (enters, leaves) = match from == to {
                true if (0.0..=1.0).contains(&to) => (enters, leaves),
                false if (to - from).is_finite() => {
                    (enters.max(low.min(high)), leaves.min(low.max(high)))
                }
                _ => (f64::INFINITY, leaves),
            };
        }
        if enters <= leaves {
            kept.extend(
                (enters > 0.0)
                    .then(|| between(enters))
                    .into_iter()
                    .chain((leaves < 1.0).then(|| between(leaves))),
            );
        }
        kept.push(if is_within(point, (x, y)) { point } else { GAP });
        before = shares;
    }
    kept
}

fn is_within(point: Point, (x, y): (&Axis, &Axis)) -> bool {
    (x.low..=x.high).contains(&point.0) && (y.low..=y.high).contains(&point.1)
}

/// Draws those points of the curve with a `number` that lie within the axes.
pub(super) fn dots(
    chart: &Chart<'_>,
    points: &[Point],
    axes: (&Axis, &Axis),
    number: usize,
) -> Drawn {
    let mut taken = BTreeSet::new();
    let is_new = |point: &&Point| {
        let (x, y) = chart.map_coordinate(point);
        is_within(**point, axes) && taken.insert((x / FINE, y / FINE))
    };
    points.iter().filter(is_new).try_for_each(|&point| chart.draw(&dot(point, number)))
}

fn dot<P>(point: P, number: usize) -> Circle<P, i32> {
    let style = colour_of(number).stroke_width(FINE as u32);
    Circle::new(point, 5 * FINE / 2, if number < COLOURS.len() { style.filled() } else { style })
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
    names.enumerate().try_for_each(|(number, name)| {
        entry(
            area,
            (WIDTH - RIGHT + 12, TOP + 6 + LINE * number as i32),
            &name.to_string(),
            number,
            true,
        )
    })
}

/// Draws the entry of a legend for the curve with a `number`.
pub(super) fn entry(
    area: &Area<'_>,
    (x, y): (i32, i32),
    words: &str,
    number: usize,
    is_joined: bool,
) -> Drawn {
    match is_joined {
        true => stroke(area, vec![(x * FINE, y * FINE), ((x + 16) * FINE, y * FINE)], number)?,
        false => area.draw(&dot(((x + 8) * FINE, y * FINE), number))?,
    }
    canvas::text(area, words, (x + 22, y), HPos::Left)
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
