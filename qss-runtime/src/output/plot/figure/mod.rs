//! Figures whose curves, words, axes and size the user chooses.

mod layout;

use core::ops::RangeInclusive;
use std::path::Path;
use std::string::String;
use std::vec::Vec;

use super::lines::Point;
use super::{PlotError, canvas, save};
use crate::math::Scalar;
use crate::model::handle::{Handle, kind};
use crate::model::{Model, Name};
use crate::output::trace::Trace;
use layout::Layout;

/// An SVG picture of chosen curves, in one chart or in several above each other. Needs the feature `plot`.
///
/// All charts share the horizontal axis. Curves, and the settings of the vertical axis, go to the last chart.
/// Text is shown as it is given, on one line. A curve has a gap where it is not finite, and where it is
/// not positive on a logarithmic axis.
///
/// ```
/// use qss_runtime::{Figure, prelude::*};
///
/// qss_model! { model Decay { state a = 1; state b = 0; der(a) = -a; der(b) = a - b / 9; } }
/// let mut sim = Simulation::new(Decay::default(), Auto, Tolerance { rel: 1e-6, abs: 1e-12 })?;
/// let trace = sim.record(20.0, 0.05)?;
/// Figure::new()
///     .title("A decay chain")
///     .x_label("time (h)")
///     .y_label("amount (mol)")
///     .log_y()
///     .curve(&trace, Decay::a, "parent")
///     .curve(&trace, Decay::b, "daughter")
///     .save(std::env::temp_dir().join("chain.svg"))?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Figure {
    title: String,
    size: Option<(u32, u32)>,
    x: Scale,
    above: Vec<Chart>,
    last: Chart,
    /// The first variable that a trace did not have.
    missing: Option<Name>,
}

/// What the user has said of an axis.
#[derive(Clone, Debug, Default)]
struct Scale {
    label: String,
    is_log: bool,
    range: Option<RangeInclusive<f64>>,
}

#[derive(Clone, Debug, Default)]
struct Chart {
    y: Scale,
    curves: Vec<Curve>,
}

#[derive(Clone, Debug)]
struct Curve {
    legend: String,
    points: Vec<Point>,
    is_joined: bool,
}

impl Figure {
    /// One empty chart.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the title.
    pub fn title(mut self, text: impl Into<String>) -> Self {
        self.title = text.into();
        self
    }

    /// Sets the size in pixels, of which 96 make an inch. Text keeps its size, which is 9 to 11 points.
    pub fn size(mut self, width: u32, height: u32) -> Self {
        self.size = Some((width, height));
        self
    }

    /// Sets the label of the horizontal axis, such as `"time (s)"`.
    pub fn x_label(mut self, text: impl Into<String>) -> Self {
        self.x.label = text.into();
        self
    }

    /// Sets the label of the vertical axis.
    pub fn y_label(mut self, text: impl Into<String>) -> Self {
        self.last.y.label = text.into();
        self
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.x.is_log = true;
        self
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.last.y.is_log = true;
        self
    }

    /// Sets the ends of the horizontal axis, which otherwise covers all curves.
    pub fn x_range(mut self, range: RangeInclusive<f64>) -> Self {
        self.x.range = Some(range);
        self
    }

    /// Sets the ends of the vertical axis.
    pub fn y_range(mut self, range: RangeInclusive<f64>) -> Self {
        self.last.y.range = Some(range);
        self
    }

    /// Adds a variable of a `trace` against time. It has no entry in the legend if that text is empty.
    pub fn curve<M: Model>(
        mut self,
        trace: &Trace<M::Real>,
        variable: Handle<M, impl kind::Readable>,
        legend: impl Into<String>,
    ) -> Self {
        let Some(values) = trace.column(variable) else {
            self.missing.get_or_insert(variable.name());
            return self;
        };
        self.line(trace.times().iter().copied().zip(values.map(Scalar::wide)), legend)
    }

    /// Adds a curve through any `points`, such as one variable against another.
    pub fn line(
        mut self,
        points: impl IntoIterator<Item = (f64, f64)>,
        legend: impl Into<String>,
    ) -> Self {
        self.last.curves.push(Curve {
            legend: legend.into(),
            points: Vec::from_iter(points),
            is_joined: true,
        });
        self
    }

    /// Adds `points` that are not joined, such as measurements.
    pub fn dots(
        mut self,
        points: impl IntoIterator<Item = (f64, f64)>,
        legend: impl Into<String>,
    ) -> Self {
        self.last.curves.push(Curve {
            legend: legend.into(),
            points: Vec::from_iter(points),
            is_joined: false,
        });
        self
    }

    /// Begins another chart, below those so far.
    pub fn next_chart(mut self) -> Self {
        self.above.push(core::mem::take(&mut self.last));
        self
    }

    /// Writes an SVG file.
    ///
    /// # Errors
    ///
    /// If a variable was not recorded, a chart is empty, a range is unusable, a curve has no point that its axes
    /// can show, the size leaves no room, or the file is not named `.svg` or cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), PlotError> {
        if let Some(variable) = self.missing {
            return Err(PlotError::NotRecorded { variable });
        }
        let layout = Layout::of(self)?;
        save(path.as_ref(), canvas::page(layout.size(), |page| layout.draw(page)))
    }
}
