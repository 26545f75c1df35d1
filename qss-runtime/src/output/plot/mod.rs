//! Traces as SVG pictures.

mod axis;
mod canvas;
mod figure;
mod heat;
mod lines;
mod raster;

use core::fmt;
use std::format;
use std::io;
use std::path::{Path, PathBuf};
use std::string::{String, ToString};
use std::vec;
use std::vec::Vec;

use axis::Axis;
use canvas::{Area, Drawn, RIGHT, WIDTH};
pub use figure::Figure;
use lines::Marks;
use raster::Raster;

use super::trace::Trace;
use crate::math::Real;
use crate::model::handle::{ArrayHandle, Handle, kind};
use crate::model::{Model, Name};

/// The least room for the labels of an axis, and the heights of a raster alone and among other charts.
const LEFT: i32 = 70;
const HEIGHT_ALONE: i32 = 560;
const HEIGHT_AMONG: i32 = 300;

/// Why a plot was not written.
#[derive(Debug)]
#[non_exhaustive]
pub enum PlotError {
    /// The file's name does not end in `.svg`.
    #[non_exhaustive]
    Format {
        /// The file.
        path: PathBuf,
    },
    /// The trace does not hold a variable that was asked for.
    #[non_exhaustive]
    NotRecorded {
        /// The variable, or the first element of the array.
        variable: Name,
    },
    /// There are no variables and no events to show, or a chart of a [`Figure`] has no curve.
    Empty,
    /// No point of a curve is finite, and positive where an axis is logarithmic.
    #[non_exhaustive]
    Invisible {
        /// The text of the curve in the legend.
        legend: String,
    },
    /// The range of an axis does not rise, is not finite, or is not positive on a logarithmic one.
    #[non_exhaustive]
    Range {
        /// Its first end.
        low: f64,
        /// Its last.
        high: f64,
    },
    /// A [`Figure`] is too small for its charts and text, or too large to draw.
    #[non_exhaustive]
    Size {
        /// Its width.
        width: u32,
        /// Its height.
        height: u32,
    },
    /// The file could not be written, and may be incomplete.
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// The cause.
        error: io::Error,
    },
}

impl fmt::Display for PlotError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Format { path } => {
                write!(f, "cannot plot to `{}`; give a name that ends in .svg", path.display())
            }
            Self::NotRecorded { variable } => {
                write!(f, "`{variable}` is not in the trace; add it to the recording")
            }
            Self::Empty => f.write_str(
                "there is nothing to plot; record a variable, or give each chart a curve",
            ),
            Self::Invisible { legend } => write!(
                f,
                "the curve \"{legend}\" has no point to show; its values must be finite, and positive on a logarithmic axis"
            ),
            Self::Range { low, high } => write!(
                f,
                "an axis cannot run from {low:?} to {high:?}; its ends must be finite and rise, and be positive if it is logarithmic"
            ),
            Self::Size { width, height } => write!(
                f,
                "the figure does not fit in {width} by {height} pixels; shorten its text or give it more room, up to 100000 a side"
            ),
            Self::Io { path, error } => write!(f, "cannot write `{}`: {error}", path.display()),
        }
    }
}

impl std::error::Error for PlotError {}

/// Pictures, which need the feature `plot`. Values that are not finite leave a gap in a curve, and
/// are grey in a heat map.
impl<T: Real> Trace<T> {
    /// Writes an SVG file with a chart of each variable against time, and marks the labelled
    /// events. An array of more than eight elements is shown as by [`Trace::plot_heat_map`], and a label
    /// in a loop as by [`Trace::plot_raster`].
    ///
    /// # Errors
    ///
    /// If the trace is empty, or the file is not named `.svg` or cannot be written.
    pub fn plot(&self, path: impl AsRef<Path>) -> Result<(), PlotError> {
        self.with_table(|table| save(path.as_ref(), table.against_time(&table.variables(), false)?))
    }

    /// Writes an SVG file with the curve of `y` against `x`, and a dot where it begins.
    ///
    /// # Errors
    ///
    /// If either was not recorded, or the file is not named `.svg` or cannot be written.
    pub fn plot_phase<M: Model<Real = T>>(
        &self,
        x: Handle<M, impl kind::Readable>,
        y: Handle<M, impl kind::Readable>,
        path: impl AsRef<Path>,
    ) -> Result<(), PlotError> {
        self.with_table(|table| save(path.as_ref(), table.phase(x.name(), y.name())?))
    }

    /// Writes an SVG file with the recorded elements of an array as colours: against time if it has
    /// one dimension, and at the first, middle and last row of the trace if it has two.
    ///
    /// # Errors
    ///
    /// If no element was recorded, or the file is not named `.svg` or cannot be written.
    pub fn plot_heat_map<M: Model<Real = T>, const D: usize>(
        &self,
        array: ArrayHandle<M, impl kind::Readable, D, impl kind::Length>,
        path: impl AsRef<Path>,
    ) -> Result<(), PlotError> {
        let first = Name::element(array.base(), [0; 2], D as u8);
        self.with_table(|table| {
            let mut variables = table.variables();
            variables.retain(|variable| variable.columns[0].0 == array);
            if variables.is_empty() {
                return Err(PlotError::NotRecorded { variable: first });
            }
            save(path.as_ref(), table.against_time(&variables, true)?)
        })
    }

    /// Writes an SVG file with a dot for each event of a label in a loop, at its time and its index.
    ///
    /// # Errors
    ///
    /// If the file is not named `.svg` or cannot be written.
    pub fn plot_raster<M: Model<Real = T>, const D: usize>(
        &self,
        label: ArrayHandle<M, kind::Label, D, impl kind::Length>,
        path: impl AsRef<Path>,
    ) -> Result<(), PlotError> {
        let (raster, time) = (
            Raster::of(label.base(), self.events()),
            Axis::covering(self.times().iter().copied(), 10),
        );
        let left = canvas::room_for(&raster.rows).max(LEFT);
        save(
            path.as_ref(),
            canvas::page((WIDTH, HEIGHT_ALONE), |page| raster.draw(page, &time, left)),
        )
    }

    fn with_table<R>(&self, work: impl FnOnce(&Table<'_>) -> R) -> R {
        let rows: Vec<&[T]> = self.rows().map(|(_, values)| values).collect();
        let value = &|row: usize, column: usize| rows[row][column].wide();
        work(&Table { names: self.names(), times: self.times(), events: self.events(), value })
    }
}

fn save(path: &Path, svg: io::Result<String>) -> Result<(), PlotError> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("svg")) {
        return Err(PlotError::Format { path: path.into() });
    }
    svg.and_then(|svg| std::fs::write(path, svg))
        .map_err(|error| PlotError::Io { path: path.into(), error })
}

/// A trace of either number type, so that the drawing is compiled once.
struct Table<'a> {
    names: &'a [Name],
    times: &'a [f64],
    events: &'a [(f64, Name)],
    value: &'a dyn Fn(usize, usize) -> f64,
}

/// A scalar, or the recorded elements of an array.
struct Variable<'a> {
    table: &'a Table<'a>,
    /// At least one.
    columns: Vec<(Name, usize)>,
}

impl Table<'_> {
    fn column(&self, column: usize) -> impl Iterator<Item = f64> {
        (0..self.times.len()).map(move |row| (self.value)(row, column))
    }

    fn variables(&self) -> Vec<Variable<'_>> {
        let mut all: Vec<Variable<'_>> = Vec::new();
        for (column, &name) in self.names.iter().enumerate() {
            match all.iter_mut().find(|variable| variable.columns[0].0.base() == name.base()) {
                Some(_) if name.subscripts().is_empty() => {}
                Some(variable) => variable.columns.push((name, column)),
                None => all.push(Variable { table: self, columns: vec![(name, column)] }),
            }
        }
        all
    }

    fn against_time(
        &self,
        variables: &[Variable<'_>],
        as_maps: bool,
    ) -> Result<io::Result<String>, PlotError> {
        if variables.is_empty() && self.events.is_empty() {
            return Err(PlotError::Empty);
        }
        let (time, marks) =
            (Axis::covering(self.times.iter().copied(), 10), Marks::of(self.events));
        let is_map = |variable: &Variable| as_maps || variable.columns.len() > lines::COLOURS.len();
        let scale = |variable| (!is_map(variable)).then(|| Axis::around(variable.values(), 6));
        let scales: Vec<Option<Axis>> = variables.iter().map(scale).collect();
        let rasters = Raster::all(self.events);
        let axes = scales.iter().flatten().chain(rasters.iter().map(|raster| &raster.rows));
        let left = axes.map(canvas::room_for).fold(LEFT, i32::max);
        let height = |variable: &Variable| match variables.len() {
            _ if is_map(variable) && variable.columns[0].0.subscripts().len() == 2 => 270,
            1 => 420,
            _ if variable.columns.len() > 1 => 240,
            _ => 180,
        };
        let above = lines::LINE * marks.len() as i32 + 6;
        let is_bare = variables.is_empty() && rasters.is_empty();
        let below = if is_bare { canvas::TOP + canvas::BOTTOM + 4 } else { 0 };
        let total = above
            + HEIGHT_AMONG * rasters.len() as i32
            + variables.iter().map(height).sum::<i32>()
            + below
            + 4;
        Ok(canvas::page((WIDTH, total), |page| {
            lines::ticks(page, &marks, &time, left)?;
            let mut top = above;
            for raster in &rasters {
                raster.draw(&canvas::part(page, (0, top), (WIDTH, HEIGHT_AMONG)), &time, left)?;
                top += HEIGHT_AMONG;
            }
            for (variable, scale) in variables.iter().zip(&scales) {
                let area = canvas::part(page, (0, top), (WIDTH, height(variable)));
                match scale {
                    Some(scale) => variable.curves(&area, (&time, scale), &marks, left)?,
                    None => heat::map(&area, variable, &time, left)?,
                }
                top += height(variable);
            }
            if is_bare {
                let frame = canvas::part(page, (0, top), (WIDTH - RIGHT, below));
                canvas::chart(&frame, left, ["", "t"], (&time, &Axis::blank()))?;
            }
            Ok(())
        }))
    }

    fn phase(&self, x: Name, y: Name) -> Result<io::Result<String>, PlotError> {
        let find = |variable: Name| {
            let column = self.names.iter().position(|&name| name == variable);
            column.ok_or(PlotError::NotRecorded { variable })
        };
        let points: Vec<(f64, f64)> = self.column(find(x)?).zip(self.column(find(y)?)).collect();
        let across = Axis::around(points.iter().map(|point| point.0), 10);
        let up = Axis::around(points.iter().map(|point| point.1), 10);
        Ok(canvas::page((WIDTH, 640), |page| {
            let frame = canvas::part(page, (0, 4), (WIDTH - 60, 630));
            let names = [&y.to_string()[..], &x.to_string()];
            let chart = canvas::chart(&frame, canvas::room_for(&up), names, (&across, &up))?;
            lines::curve(&chart, &points, 0)?;
            lines::curve(&chart, &points[..1], 1)
        }))
    }
}

impl Variable<'_> {
    fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.columns.iter().map(move |&(_, column)| (self.table.value)(row, column))
    }

    fn values(&self) -> impl Iterator<Item = f64> {
        (0..self.table.times.len()).flat_map(|row| self.row(row))
    }

    /// The name, and a warning if a picture has to leave values out.
    fn title(&self, subscripts: &str) -> String {
        let name = self.columns[0].0.base();
        match self.values().filter(|value| !value.is_finite()).count() {
            0 => format!("{name}{subscripts}"),
            count => format!("{name}{subscripts} ({count} not finite)"),
        }
    }

    fn curves(&self, area: &Area<'_>, axes: (&Axis, &Axis), marks: &[Marks], left: i32) -> Drawn {
        let frame = canvas::part(area, (0, 0), (WIDTH - RIGHT, canvas::size(area).1));
        let chart = canvas::chart(&frame, left, [&self.title(""), "t"], axes)?;
        lines::rules(&chart, marks, axes.1)?;
        for (number, &(_, column)) in self.columns.iter().enumerate() {
            let times = self.table.times.iter().copied();
            lines::curve(
                &chart,
                &times.zip(self.table.column(column)).collect::<Vec<_>>(),
                number,
            )?;
        }
        let elements = self.columns.iter().map(|&(name, _)| name);
        lines::legend(area, elements.filter(|name| !name.subscripts().is_empty()))
    }
}
