//! Where the parts of a figure go.

use core::ops::RangeInclusive;
use std::vec;
use std::vec::Vec;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Chart, Curve, Figure, Scale};
use crate::output::plot::PlotError;
use crate::output::plot::axis::Axis;
use crate::output::plot::canvas::{self, Area, BOTTOM, Drawn};
use crate::output::plot::lines::{self, LINE, Point};

/// The default width, and the default height of one chart and of each further one.
const WIDTH: u32 = 640;
const HEIGHTS: [u32; 2] = [400, 200];
/// The longest side that plotters can draw in `i32`s, with a wide margin.
const LONGEST_SIDE: u32 = 100_000;
/// The least width and height inside a frame.
const LEAST_FRAME: i32 = 40;
const TITLE_SIZE: i32 = 15;
/// The room for the title, for the label of a vertical axis, and right of a frame.
const TITLE_ROOM: i32 = 28;
const LABEL_ROOM: i32 = 18;
const RIGHT: i32 = 24;
/// The pixels for each tick of a horizontal axis, and of a vertical one.
const TICK_ROOMS: [i32; 2] = [70, 45];
/// The room that an entry of a legend takes beside its text.
const ENTRY: i32 = 44;

impl Scale {
    fn shows(&self, value: f64) -> bool {
        value.is_finite() && (value > 0.0 || !self.is_log)
    }

    fn covers(&self, value: f64) -> bool {
        self.range.as_ref().is_none_or(|range| range.contains(&value))
    }

    /// The axis for some `values`, with about so many `marks`, and with room at its ends if it `is_padded`.
    fn axis(
        &self,
        values: impl Iterator<Item = f64>,
        marks: i32,
        is_padded: bool,
    ) -> Result<Axis, PlotError> {
        let marks = marks.clamp(3, 10) as u32;
        let Some((low, high)) = self.range.clone().map(RangeInclusive::into_inner) else {
            return Ok(match (self.is_log, is_padded) {
                (true, _) => Axis::logarithmic(values, marks, is_padded),
                (false, true) => Axis::around(values, marks),
                (false, false) => Axis::covering(values, marks),
            });
        };
        match (self.shows(low) && self.shows(high) && low < high, self.is_log) {
            (false, _) => Err(PlotError::Range { low, high }),
            (_, true) => Ok(Axis::logarithmic([low, high].into_iter(), marks, false)),
            (_, false) => Ok(Axis::covering([low, high].into_iter(), marks)),
        }
    }
}

impl Chart {
    /// The points of a curve that the scales can show.
    fn shown<'a>(&'a self, curve: &'a Curve, x: &'a Scale) -> impl Iterator<Item = Point> + 'a {
        curve.points.iter().copied().filter(|point| x.shows(point.0) && self.y.shows(point.1))
    }

    /// The vertical axis for what lies within the range of `x`, with about so many `marks`.
    fn axis(&self, x: &Scale, marks: i32) -> Result<Axis, PlotError> {
        if self.curves.is_empty() {
            return Err(PlotError::Empty);
        }
        if let Some(curve) = self.curves.iter().find(|curve| self.shown(curve, x).next().is_none())
        {
            return Err(PlotError::Invisible { legend: curve.legend.clone() });
        }
        let points = || self.curves.iter().flat_map(|curve| self.shown(curve, x));
        // Lines may pass through the range with no point in it.
        let is_any_within = points().any(|point| x.covers(point.0));
        self.y.axis(
            points().filter(|point| x.covers(point.0) || !is_any_within).map(|point| point.1),
            marks,
            true,
        )
    }

    /// The entries of its legend in rows of some `width`: the number of each curve, and where its entry begins.
    fn legend(&self, width: i32) -> Vec<Vec<(usize, i32)>> {
        let (mut rows, mut end) = (Vec::<Vec<_>>::new(), 0);
        for (number, curve) in
            self.curves.iter().enumerate().filter(|(_, curve)| !curve.legend.is_empty())
        {
            let room = ENTRY + canvas::width_of(&curve.legend);
            match rows.last_mut().filter(|_| end + room <= width) {
                Some(row) => row.push((number, end)),
                None => {
                    rows.push(vec![(number, 0)]);
                    end = 0;
                }
            }
            end += room;
        }
        rows
    }
}

pub(super) struct Layout<'a> {
    figure: &'a Figure,
    width: i32,
    height: i32,
    /// The left side of all frames, and the height of each.
    left: i32,
    frame: i32,
    x: Axis,
    charts: Vec<(&'a Chart, Axis)>,
}

impl<'a> Layout<'a> {
    pub fn of(figure: &'a Figure) -> Result<Self, PlotError> {
        let (charts, x): (Vec<_>, _) =
            (figure.above.iter().chain([&figure.last]).collect(), &figure.x);
        let (width, height) =
            figure.size.unwrap_or((WIDTH, HEIGHTS[0] + HEIGHTS[1] * figure.above.len() as u32));
        if width.max(height) > LONGEST_SIDE {
            return Err(PlotError::Size { width, height });
        }
        let mut axes = Vec::new();
        for &chart in &charts {
            axes.push((chart, chart.axis(x, height as i32 / charts.len() as i32 / TICK_ROOMS[1])?));
        }
        let across = charts
            .iter()
            .flat_map(|chart| chart.curves.iter().flat_map(|curve| chart.shown(curve, x)));
        let has_dots = charts.iter().flat_map(|chart| &chart.curves).any(|curve| !curve.is_joined);
        let x = x.axis(across.map(|point| point.0), width as i32 / TICK_ROOMS[0], has_dots)?;
        let digits = axes.iter().map(|(_, y)| y.label_width()).max().unwrap_or(0);
        let left = LABEL_ROOM + digits as i32 * canvas::CHARACTER + 16;
        let mut this = Self {
            figure,
            width: width as i32,
            height: height as i32,
            left,
            frame: 0,
            x,
            charts: axes,
        };
        let taken: i32 = (0..charts.len()).flat_map(|number| this.margins(number)).sum();
        this.frame = (this.height - this.title_room() - taken) / charts.len() as i32;
        if this.has_room() { Ok(this) } else { Err(PlotError::Size { width, height }) }
    }

    pub fn size(&self) -> (i32, i32) {
        (self.width, self.height)
    }

    /// Whether the frames can be seen, and no text is cut off.
    fn has_room(&self) -> bool {
        let (Figure { title, x, .. }, inside) = (self.figure, self.width - self.left - RIGHT);
        let fits = |(chart, _): &(&Chart, Axis)| {
            canvas::width_of(&chart.y.label) <= self.frame + BOTTOM
                && chart.curves.iter().all(|curve| canvas::width_of(&curve.legend) <= inside)
        };
        self.frame.min(inside) >= LEAST_FRAME
            && canvas::width_of(title) * TITLE_SIZE / canvas::TEXT_SIZE <= self.width
            && canvas::width_of(&x.label) <= inside + 2 * RIGHT
            && self.charts.iter().all(fits)
    }

    fn title_room(&self) -> i32 {
        if self.figure.title.is_empty() { 0 } else { TITLE_ROOM }
    }

    /// The room above the frame of a chart, and below it.
    fn margins(&self, number: usize) -> [i32; 2] {
        let rows = self.charts[number].0.legend(self.width - self.left).len() as i32;
        let is_labelled = number + 1 == self.charts.len() && !self.figure.x.label.is_empty();
        [10 + LINE * rows, if is_labelled { BOTTOM + 4 } else { BOTTOM - LINE }]
    }

    pub fn draw(&self, page: &Area<'_>) -> Drawn {
        let centred = |size| canvas::font(size).pos(Pos::new(HPos::Center, VPos::Center));
        canvas::styled(
            page,
            &self.figure.title,
            (self.width / 2, TITLE_ROOM / 2 + 2),
            &centred(TITLE_SIZE),
        )?;
        let mut top = self.title_room();
        for (number, (chart, y)) in self.charts.iter().enumerate() {
            let [above, below] = self.margins(number);
            for (line, row) in (0..).zip(chart.legend(self.width - self.left)) {
                for (number, x) in row {
                    let Curve { legend, is_joined, .. } = &chart.curves[number];
                    lines::entry(
                        page,
                        (self.left + x, top + LINE * line + LINE / 2 + 4),
                        legend,
                        number,
                        *is_joined,
                    )?;
                }
            }
            let area =
                canvas::part(page, (0, top), (self.width - RIGHT, above + self.frame + below));
            let frame = canvas::frame(&area, [self.left, above, below], (&self.x, y))?;
            for (number, curve) in chart.curves.iter().enumerate() {
                match curve.is_joined {
                    true => {
                        lines::curve(&frame, &lines::clipped(&curve.points, (&self.x, y)), number)?
                    }
                    false => lines::dots(&frame, &curve.points, (&self.x, y), number)?,
                }
            }
            let upright = centred(canvas::TEXT_SIZE).transform(FontTransform::Rotate270);
            let middle = (top + above + self.frame / 2).max(canvas::width_of(&chart.y.label) / 2);
            canvas::styled(page, &chart.y.label, (LABEL_ROOM / 2 + 2, middle), &upright)?;
            top += above + self.frame + below;
        }
        canvas::text(
            page,
            &self.figure.x.label,
            ((self.left + self.width - RIGHT) / 2, top - 11),
            HPos::Center,
        )
    }
}
