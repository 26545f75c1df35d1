//! The page, and the framed charts on it.

use std::format;
use std::io;
use std::string::String;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;

/// Units of drawing in a pixel. Plotters rounds to whole units, which would make curves ragged.
pub(super) const FINE: i32 = 8;
/// The width of the page of a whole trace, in pixels like all other lengths.
pub(super) const WIDTH: i32 = 900;
/// The room right of a chart, for a legend or a colour bar.
pub(super) const RIGHT: i32 = 130;
/// The room above a chart, for its title.
pub(super) const TOP: i32 = 24;
/// The room below a chart, for its labels.
pub(super) const BOTTOM: i32 = 38;
/// About the width of a digit.
pub(super) const CHARACTER: i32 = 7;
pub(super) const TEXT_SIZE: i32 = 13;

pub(super) const INK: RGBColor = RGBColor(50, 50, 50);

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Chart<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Axis, Axis>>;
pub(super) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<io::Error>>;

/// The SVG text of a white page with what `draw` puts on it.
pub(super) fn page(
    (width, height): (i32, i32),
    draw: impl FnOnce(&Area<'_>) -> Drawn,
) -> io::Result<String> {
    let (mut svg, size) = (String::new(), ((width * FINE) as u32, (height * FINE) as u32));
    let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| draw(&area)).and_then(|()| area.present());
    drop(area);
    drawn.map_err(io::Error::other)?;
    // Plotters' own header would show the page at one pixel for each unit.
    let body = svg.split_once('>').map_or("", |(_, body)| body);
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {} {}\" stroke-linejoin=\"round\">\n\
         <style>rect {{ shape-rendering: crispEdges }}</style>{body}",
        size.0, size.1
    ))
}

/// The part of `area` with this corner and size.
pub(super) fn part<'a>(
    area: &Area<'a>,
    (x, y): (i32, i32),
    (width, height): (i32, i32),
) -> Area<'a> {
    area.clone().shrink((x * FINE, y * FINE), (width * FINE, height * FINE))
}

/// The room that the labels of a vertical axis take.
pub(super) fn room_for(axis: &Axis) -> i32 {
    (axis.label_width() as i32 * CHARACTER + 20).max(60)
}

pub(super) fn font(size: i32) -> TextStyle<'static> {
    // Plotters divides sizes by 1.24 for SVG.
    ("sans-serif", 1.24 * f64::from(size * FINE)).into_font().color(&INK)
}

/// Writes a line of text, centred on the height `y`.
pub(super) fn text(area: &Area<'_>, words: &str, (x, y): (i32, i32), anchor: HPos) -> Drawn {
    styled(area, words, (x, y), &font(TEXT_SIZE).pos(Pos::new(anchor, VPos::Center)))
}

/// Writes a line of text. Plotters escapes markup, but not the characters that XML cannot hold at all.
pub(super) fn styled(
    area: &Area<'_>,
    words: &str,
    (x, y): (i32, i32),
    style: &TextStyle<'_>,
) -> Drawn {
    let words =
        words.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    if words.is_empty() { Ok(()) } else { area.draw_text(&words, style, (x * FINE, y * FINE)) }
}

/// About the width of a line of text. The font is that of the viewer, and so is not known.
pub(super) fn width_of(words: &str) -> i32 {
    let hundredths = |c: char| match c {
        ' '
        | '!'
        | '\''..=')'
        | ','
        | '.'
        | '/'
        | ':'
        | ';'
        | 'I'
        | '['
        | ']'
        | 'f'
        | 'i'
        | 'j'
        | 'l'
        | 'r'
        | 't' => 35,
        'A'..='Z' => 72,
        'm' | 'w' | '\u{2e80}'.. => 100,
        _ => 62,
    };
    (words.chars().map(hundredths).sum::<u64>() * TEXT_SIZE as u64 / 100).min(1 << 24) as i32
}

/// Fills `area` with a chart that has `left` for its labels, a title above and a name below.
pub(super) fn chart<'a>(
    area: &Area<'a>,
    left: i32,
    [title, below]: [&str; 2],
    (x, y): (&Axis, &Axis),
) -> Drawn<Chart<'a>> {
    let (width, height) = size(area);
    let chart = frame(area, [left, TOP, BOTTOM], (x, y))?;
    text(area, title, (left, TOP / 2), HPos::Left)?;
    text(area, below, ((left + width) / 2, height - 9), HPos::Center)?;
    Ok(chart)
}

/// Fills `area` with axes and a grid, which have some room on the left, above and below.
pub(super) fn frame<'a>(
    area: &Area<'a>,
    [left, top, bottom]: [i32; 3],
    (x, y): (&Axis, &Axis),
) -> Drawn<Chart<'a>> {
    let x = x.clone().fitted(((size(area).0 - left) / CHARACTER).max(1) as usize);
    let mut chart = ChartBuilder::on(area)
        .margin_top(top * FINE)
        .x_label_area_size(bottom * FINE)
        .y_label_area_size(left * FINE)
        .build_cartesian_2d(x, y.clone())?;
    chart
        .configure_mesh()
        .label_style(font(12))
        .set_all_tick_mark_size(4 * FINE)
        .axis_style(INK.stroke_width(FINE as u32))
        .bold_line_style(RGBColor(232, 232, 232).stroke_width(FINE as u32))
        .draw()?;
    Ok(chart.plotting_area().clone())
}

pub(super) fn size(area: &Area<'_>) -> (i32, i32) {
    let (width, height) = area.dim_in_pixel();
    (width as i32 / FINE, height as i32 / FINE)
}
