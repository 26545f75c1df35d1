//! Heat maps of arrays.

use std::format;
use std::vec;
use std::vec::Vec;

use plotters::prelude::*;

use super::Variable;
use super::axis::Axis;
use super::canvas::{self, Area, BOTTOM, Chart, Drawn, FINE, INK, RIGHT, TOP, WIDTH};

/// The most cells along time, along a subscript, and along each side of a snapshot.
const ALONG_TIME: usize = 240;
const ALONG_ARRAY: usize = 120;
const ALONG_SIDE: usize = 64;
const SNAPSHOTS: usize = 3;
/// The number of colours. Neighbours of one colour are drawn as one, which keeps files small.
const LEVELS: usize = 64;

/// The divisions of one direction of a map.
struct Bins {
    edges: Vec<f64>,
    /// The bin of each row of the trace, or of each element.
    of: Vec<usize>,
}

impl Bins {
    fn of_times(times: &[f64], axis: &Axis) -> Self {
        let place = |time: f64| (axis.share(time) * ALONG_TIME as f64) as usize;
        let (mut edges, mut of) = (vec![axis.low], vec![0]);
        for pair in times.windows(2) {
            if place(pair[0]) != place(pair[1]) {
                edges.push(pair[0].midpoint(pair[1]));
            }
            of.push(edges.len() - 1);
        }
        edges.push(axis.high);
        Self { edges, of }
    }

    fn of_subscripts(variable: &Variable<'_>, direction: usize, most: usize) -> (Self, Axis) {
        let all = || variable.columns.iter().map(|(name, _)| name.subscripts()[direction]);
        let (first, last) = (all().min().unwrap_or(0), all().max().unwrap_or(0));
        let count = last.abs_diff(first) + 1;
        let size = count.div_ceil(most);
        let axis = Axis::of_subscripts(first, last, 5);
        let edge = |bin: usize| axis.low + (bin * size).min(count) as f64;
        let edges = (0..=count.div_ceil(size)).map(edge).collect();
        (Self { edges, of: all().map(|index| index.abs_diff(first) / size).collect() }, axis)
    }

    fn len(&self) -> usize {
        self.edges.len() - 1
    }
}

/// How values become colours.
struct Shading<'a> {
    scale: &'a Axis,
    /// The mean share of the scale. A cell shows its value that is furthest from this, so that a
    /// narrow peak is not averaged away.
    usual: f64,
}

impl<'a> Shading<'a> {
    fn new(variable: &Variable<'_>, scale: &'a Axis) -> Self {
        let shares = variable.values().filter(|value| value.is_finite()).map(|v| scale.share(v));
        let (sum, count) =
            shares.fold((0.0, 0.0), |(sum, count), share| (sum + share, count + 1.0));
        Self { scale, usual: sum / count }
    }

    /// Paints values, each given with its bins. What is not finite is grey, and wins its cell.
    fn paint(
        &self,
        chart: &Chart<'_>,
        (x, y): (&Bins, &Bins),
        values: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Drawn {
        let mut cells = vec![None::<f64>; x.len() * y.len()];
        let oddness = |share: f64| (share - self.usual).abs();
        for (across, up, value) in values {
            let (cell, share) = (&mut cells[up * x.len() + across], self.scale.share(value));
            if !share.is_finite() {
                *cell = Some(f64::NAN);
            } else if cell.is_none_or(|shown| oddness(share) > oddness(shown)) {
                *cell = Some(share);
            }
        }
        for (row, heights) in cells.chunks(x.len()).zip(y.edges.windows(2)) {
            let mut from = 0;
            for run in row.chunk_by(|a, b| a.map(colour) == b.map(colour)) {
                let corners =
                    [(x.edges[from], heights[1]), (x.edges[from + run.len()], heights[0])];
                if let Some(share) = run[0] {
                    chart.draw(&Rectangle::new(corners, colour(share).filled()))?;
                }
                from += run.len();
            }
        }
        Ok(())
    }
}

/// From dark violet through green to yellow, growing lighter all the way.
fn colour(share: f64) -> RGBColor {
    const STOPS: [[f64; 3]; 5] =
        [[68., 1., 84.], [59., 82., 139.], [33., 145., 140.], [94., 201., 98.], [253., 231., 37.]];
    if share.is_nan() {
        return RGBColor(190, 190, 190);
    }
    let level = ((share * LEVELS as f64) as usize).min(LEVELS - 1);
    let place = (level as f64 + 0.5) / LEVELS as f64 * (STOPS.len() - 1) as f64;
    let (from, to) = (STOPS[place as usize], STOPS[place as usize + 1]);
    let [r, g, b] = [0, 1, 2].map(|k| (from[k] + place.fract() * (to[k] - from[k])) as u8);
    RGBColor(r, g, b)
}

/// Draws an array: against time if it has one dimension, and at a few times if it has two.
pub(super) fn map(area: &Area<'_>, variable: &Variable<'_>, time: &Axis, left: i32) -> Drawn {
    let scale = Axis::covering(variable.values(), 5);
    let shading = Shading::new(variable, &scale);
    let height = canvas::size(area).1;
    if variable.columns[0].0.subscripts().len() == 1 {
        let across = Bins::of_times(variable.table.times, time);
        let (up, subscripts) = Bins::of_subscripts(variable, 0, ALONG_ARRAY);
        let frame = canvas::part(area, (0, 0), (WIDTH - RIGHT, height));
        let chart =
            canvas::chart(&frame, left, [&variable.title("[i]"), "t"], (time, &subscripts))?;
        let cells = across.of.iter().enumerate().flat_map(|(row, &across)| {
            up.of.iter().zip(variable.row(row)).map(move |(&up, value)| (across, up, value))
        });
        shading.paint(&chart, (&across, &up), cells)?;
    } else {
        snapshots(area, variable, &shading, left)?;
    }
    colour_bar(&canvas::part(area, (WIDTH - RIGHT + 12, 0), (RIGHT - 12, height)), &scale)
}

fn snapshots(area: &Area<'_>, variable: &Variable<'_>, shading: &Shading<'_>, left: i32) -> Drawn {
    let times = variable.table.times;
    let (up, rows) = Bins::of_subscripts(variable, 0, ALONG_SIDE);
    let (across, columns) = Bins::of_subscripts(variable, 1, ALONG_SIDE);
    let last = times.len() - 1;
    let mut shown: Vec<usize> = (0..SNAPSHOTS).map(|k| k * last / (SNAPSHOTS - 1)).collect();
    shown.dedup();
    let (room, height) = (canvas::room_for(&rows) - 16, canvas::size(area).1);
    let width = (WIDTH - RIGHT - left + room) / SNAPSHOTS as i32;
    for (place, row) in (0..).zip(shown) {
        let frame = canvas::part(area, (left - room + place * width, 0), (width, height));
        let time: f64 = format!("{:.9e}", times[row]).parse().unwrap_or(times[row]);
        let title = format!("{}[r, c] at t = {time:?}", variable.columns[0].0.base());
        let chart = canvas::chart(&frame, room, [&title, "c"], (&columns, &rows))?;
        let cells = across.of.iter().zip(&up.of).zip(variable.row(row));
        shading.paint(&chart, (&across, &up), cells.map(|((&x, &y), value)| (x, y, value)))?;
    }
    Ok(())
}

fn colour_bar(area: &Area<'_>, scale: &Axis) -> Drawn {
    let mut bar = ChartBuilder::on(area)
        .margin_top(TOP * FINE)
        .margin_bottom(BOTTOM * FINE)
        .right_y_label_area_size((canvas::size(area).0 - 12) * FINE)
        .build_cartesian_2d(Axis::blank(), scale.clone())?;
    let labels = canvas::font(12);
    bar.configure_mesh()
        .disable_mesh()
        .label_style(labels)
        .set_all_tick_mark_size(4 * FINE)
        .axis_style(INK.stroke_width(FINE as u32))
        .draw()?;
    let share = |level: usize| level as f64 / LEVELS as f64;
    (0..LEVELS).try_for_each(|level| {
        let corners = [(0.0, scale.at(share(level + 1))), (1.0, scale.at(share(level)))];
        bar.plotting_area().draw(&Rectangle::new(corners, colour(share(level)).filled()))
    })
}
