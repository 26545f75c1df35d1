//! Work-precision diagrams.

use std::error::Error;
use std::path::Path;

use plotters::prelude::*;

use crate::measure::Point;
use crate::problems::{Family, Problem};

/// Draws time against error for each of the problem's solvers.
pub fn work_precision(
    problem: &Problem,
    sweeps: &[Vec<Point>],
    path: &Path,
) -> Result<(), Box<dyn Error>> {
    let shown = |points: &[Point]| {
        let near = points
            .iter()
            .filter(|point| point.error > 0.0 && point.error < 100.0 * problem.ceilings[0]);
        near.map(|point| (point.error, 1e3 * point.seconds)).collect::<Vec<_>>()
    };
    let curves: Vec<_> = sweeps.iter().map(|points| shown(points)).collect();
    let range = |values: Vec<f64>| {
        let (low, high) =
            values.iter().fold((f64::MAX, 0.0_f64), |(low, high), &v| (low.min(v), high.max(v)));
        low / 1.5..high * 1.5
    };
    let (mut errors, times): (Vec<_>, Vec<_>) = curves.iter().flatten().copied().unzip();
    errors.extend(&problem.ceilings);
    let times = range(times);

    let area = SVGBackend::new(path, (640, 420)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption(problem.name, ("sans-serif", 20))
        .margin(15)
        .x_label_area_size(40)
        .y_label_area_size(60)
        .build_cartesian_2d(range(errors).log_scale(), times.clone().log_scale())?;
    chart
        .configure_mesh()
        .x_desc("error")
        .y_desc("time (ms)")
        .x_label_formatter(&|x| format!("{x:.0e}"))
        .light_line_style(WHITE)
        .draw()?;
    for &ceiling in &problem.ceilings {
        let ends = [times.start, times.end].map(|y| (ceiling, y));
        chart.draw_series(LineSeries::new(ends, BLACK.mix(0.5)))?;
    }
    for (k, (solver, curve)) in problem.solvers.iter().zip(curves).enumerate() {
        let colour = if solver.family == Family::Peer {
            BLACK.mix(1.0 / (1.0 + 0.5 * k as f64))
        } else {
            Palette99::pick(k + 3).to_rgba()
        };
        chart
            .draw_series(LineSeries::new(curve, colour.filled().stroke_width(2)).point_size(2))?
            .label(&solver.name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperRight)
        .background_style(WHITE.mix(0.8))
        .border_style(BLACK)
        .draw()?;
    Ok(area.present()?)
}
