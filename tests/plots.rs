//! Plots, read back from their SVG. The files stay in `target/tmp/plots` to be looked at.

mod common;

use std::path::PathBuf;

use common::*;
use qss_runtime::prelude::*;
use qss_runtime::{Figure, Model, PlotError, Recording, Trace};

qss_model! {
    /// A circle, once round in `period`.
    model Circle {
        param period = 1;
        param size = 1;
        state x = size; state y = 0;
        der(x) = -TAU / period * y;
        der(y) = TAU / period * x;
    }

    model Saw {
        state x = 0;
        state lag[3] = 0;
        discrete count = 0;
        der(x) = 1;
        for i in 0..3 { der(lag[i]) = 3 * (i + 1) * (x - lag[i]); }
        wrap: when x > 1 { x = 0; count += 1; }
        tick: every 0.01 {}
    }

    model Odd {
        state zero = 0; state level = 5;
        der(zero) = 0;
        der(level) = 0;
        let gap = sqrt((t - 0.3) * (t - 0.6));
        let pole = 1 / (t - 0.5);
        let never = ln(-1 - t);
        let huge = 1.7e308 * cos(PI * t);
        let tiny = 1e-320 * t;
        let offset = 1e9 + 1e-3 * t;
        let spike = exp(-((t - 0.7) / 1e-6)^2);
    }

    /// A front, one element that stands out, and a corner that is not a number.
    model Front {
        const N = 5000;
        state clock = 0;
        der(clock) = 1;
        let u[N] = |i| if i == 4321 { 3 } else { tanh(20 * (clock - i / N)) + 1e-9 * sqrt(clock + i / N - 0.1) };
    }

    model Plate: f32 {
        const R = 20;
        const C = 30;
        state u[R, C] = |r, c| exp(-((r - 5)^2 + (c - 20)^2) / 8);
        for r in 0..R { for c in 0..C {
            der(u[r, c]) = u[(r + 1) % R, c] + u[(r + R - 1) % R, c] + u[r, (c + 1) % C]
                + u[r, (c + C - 1) % C] - 4 * u[r, c];
        } }
    }

    /// Element `i` rings once, at `t = i + 1`.
    model Chime {
        size N = 5;
        for i in 0..N { ring: when t > i + 1 {} }
    }

    model Bell { ring: every 0.25 {} }
    model Nothing { param k = 1; }
}

fn record<M: Model + Default>(end: f64, dt: f64) -> Trace<M::Real> {
    start::<M, _>(Qss3, tolerance(1e-4)).record(end, dt).unwrap()
}

fn file(name: &str) -> PathBuf {
    let folder = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("plots");
    std::fs::create_dir_all(&folder).unwrap();
    folder.join(name)
}

const CURVE: &str = "#0072B2";
const SECOND: &str = "#D55E00";

struct Svg(String);

impl Svg {
    fn of(name: &str, plot: impl FnOnce(&PathBuf) -> Result<(), PlotError>) -> Self {
        let path = file(&format!("{name}.svg"));
        plot(&path).unwrap();
        let text = std::fs::read_to_string(path).unwrap();
        assert!(text.starts_with("<svg ") && text.trim_end().ends_with("</svg>"));
        assert!(!text.contains("NaN") && !text.contains("inf"));
        Self(text)
    }

    /// The attributes and content of each element of one type.
    fn elements(&self, tag: &str) -> impl Iterator<Item = &str> {
        self.0.split('<').filter_map(move |element| element.strip_prefix(tag)?.strip_prefix(' '))
    }

    fn texts(&self) -> Vec<&str> {
        self.elements("text").map(|text| text.split_once('>').unwrap().1.trim()).collect()
    }

    #[track_caller]
    fn assert_shows(&self, words: &[&str]) {
        let texts = self.texts();
        assert!(words.iter().all(|word| texts.contains(word)), "{words:?} in {texts:?}");
    }

    /// The points of each line of one colour.
    fn lines(&self, colour: &str) -> Vec<Vec<(f64, f64)>> {
        let point = |text: &str| {
            let (x, y) = text.split_once(',').unwrap();
            (x.parse().unwrap(), y.parse().unwrap())
        };
        let points = |line| attribute(line, "points").split_whitespace().map(point).collect();
        self.elements("polyline").filter(|line| line.contains(colour)).map(points).collect()
    }

    /// The left edge of a label, or the middle if it is centred, and its height.
    fn place(&self, label: &str) -> (f64, f64) {
        let is_it = |text: &&str| text.split_once('>').unwrap().1.trim() == label;
        let text = self.elements("text").find(is_it).unwrap();
        (number(text, "x"), number(text, "y"))
    }

    /// The fill at a point.
    fn fill(&self, x: f64, y: f64) -> &str {
        let spans = |rect: &str, from, size, at: f64| {
            (0.0..number(rect, size)).contains(&(at - number(rect, from)))
        };
        let covers = |rect: &&str| spans(rect, "x", "width", x) && spans(rect, "y", "height", y);
        attribute(self.elements("rect").filter(covers).last().unwrap(), "fill")
    }

    /// The green of the fill at a point, which rises along the colour scale.
    fn green(&self, x: f64, y: f64) -> u8 {
        u8::from_str_radix(&self.fill(x, y)[3..5], 16).unwrap()
    }
}

fn attribute<'a>(element: &'a str, name: &str) -> &'a str {
    let parts: Vec<&str> = element.split('"').collect();
    parts.chunks(2).find(|pair| pair[0].trim() == format!("{name}=")).unwrap()[1]
}

fn number(element: &str, name: &str) -> f64 {
    attribute(element, name).parse().unwrap()
}

#[test]
fn curves_lie_where_their_labels_say_at_any_scale() {
    let cases = [
        ("plain", 1.0, 1.0, ["0.2", "0.8", "0.5", "-0.5"]),
        ("nano", 1e-9, 1e12, ["2e-10", "8e-10", "5e11", "-5e11"]),
    ];
    for (name, period, size, labels) in cases {
        let mut sim = Simulation::new(Circle { period, size }, Qss3, uniform(1e-6 * size)).unwrap();
        let recording = Recording::new(period, period / 500.0).variable(Circle::x);
        let trace = sim.record_with(&recording).unwrap();
        let svg = Svg::of(name, |path| trace.plot(path));
        svg.assert_shows(&["t", "x"]);
        let [early, late, high, low] = labels.map(|label| svg.place(label));
        let [curve] = &svg.lines(CURVE)[..] else { panic!("one curve") };
        assert_eq!(curve.len(), 501);
        for (x, y) in curve {
            let t = 0.2 + 0.6 * (x - early.0) / (late.0 - early.0);
            let value = (y - low.1) / (high.1 - low.1) - 0.5;
            assert_within(value, (std::f64::consts::TAU * t).cos(), 0.01);
        }
    }
}

#[test]
fn a_phase_plot_of_a_circle_is_an_ellipse() {
    let trace = record::<Circle>(1.0, 0.005);
    let svg = Svg::of("phase", |path| trace.plot_phase(Circle::x, Circle::y, path));
    assert!(svg.place("x").1 > svg.place("y").1);
    let curve = &svg.lines(CURVE)[0];
    let (right, top, left) = (curve[0], curve[50], curve[100]);
    assert!(left.0 < right.0 && top.1 < right.1);
    for (x, y) in curve {
        let (x, y) = ((x - top.0) / (right.0 - top.0), (y - right.1) / (top.1 - right.1));
        assert_within(x.hypot(y), 1.0, 0.005);
    }
}

#[test]
fn events_are_marked_and_elements_are_named() {
    let trace = start::<Saw, _>(Qss3, TIGHT).record_with(&Recording::new(3.5, 0.02).event_sides());
    let svg = Svg::of("events", |path| trace.unwrap().plot(path));
    svg.assert_shows(&["x", "lag", "lag[0]", "lag[2]", "count", "wrap", "tick"]);
    let height = svg.place("wrap").1;
    let mut marks = svg.lines("stroke=");
    marks.retain(|line| line[0].1 < height && height < line[1].1);
    assert_eq!(marks.len(), 3);
    assert_within(marks[1][0].0, svg.place("2").0, 8.0);

    let svg = Svg::of("bell", |path| record::<Bell>(0.9, 0.1).plot(path));
    svg.assert_shows(&["ring", "t"]);
    assert_eq!(svg.lines(SECOND).len(), 4);
}

#[test]
fn a_label_in_a_loop_is_a_raster() {
    let trace = record::<Chime>(5.5, 0.5);
    let alone = Svg::of("raster", |path| trace.plot_raster(Chime::ring, path));
    for svg in [alone, Svg::of("chime", |path| trace.plot(path))] {
        svg.assert_shows(&["ring[i]", "t"]);
        let middle = |dot, from, size| number(dot, from) + number(dot, size) / 2.0;
        let dots = svg.elements("rect").filter(|rect| rect.contains(CURVE));
        let dots: Vec<_> =
            dots.map(|dot| (middle(dot, "x", "width"), middle(dot, "y", "height"))).collect();
        assert_eq!(dots.len(), 5);
        assert_within(dots[4].0, svg.place("5").0, 8.0);
        let (right, up) = (dots[1].0 - dots[0].0, dots[0].1 - dots[1].1);
        assert!(right > 100.0 && up > 100.0);
        for pair in dots.windows(2) {
            assert_within(pair[1].0 - pair[0].0, right, 2.0);
            assert_within(pair[0].1 - pair[1].1, up, 2.0);
        }
    }
}

#[test]
fn odd_values_come_out_sensibly() {
    let svg = Svg::of("odd", |path| record::<Odd>(1.0, 1.0 / 64.0).plot(path));
    svg.assert_shows(&["gap (19 not finite)", "pole (1 not finite)", "never (65 not finite)"]);
    svg.assert_shows(&["5", "1e308", "1.0000000000004e9"]);
    // Two pieces each of `gap` and `pole`, none of `never`, and one of each of the other six.
    let curves = svg.lines(CURVE);
    assert_eq!(curves.len(), 10);
    assert!(curves[1].iter().all(|point| (point.1 - svg.place("5").1).abs() < 8.0));

    let svg = Svg::of("instant", |path| record::<Circle>(0.0, 1.0).plot(path));
    assert_eq!(svg.elements("circle").count(), 2);
    let svg = Svg::of("instant_map", |path| record::<Plate>(0.0, 1.0).plot(path));
    svg.assert_shows(&["u[r, c] at t = 0.0"]);
}

#[test]
fn a_long_trace_is_thinned_and_keeps_its_peaks() {
    let recording = Recording::new(1.0, 1e-5).variable(Odd::spike);
    let trace = start::<Odd, _>(Qss2, TIGHT).record_with(&recording).unwrap();
    let svg = Svg::of("long", |path| trace.plot(path));
    let curve = &svg.lines(CURVE)[0];
    let top = curve.iter().map(|point| point.1).fold(f64::MAX, f64::min);
    assert!(curve.len() < 6000 && top < 400.0, "{} points up to {top}", curve.len());
}

#[test]
fn thousands_of_columns_make_a_heat_map() {
    let trace = record::<Front>(1.0, 0.004);
    assert!(Svg::of("wide", |path| trace.plot(path)).0.len() < 1_000_000);
    let svg = Svg::of("front", |path| trace.plot_heat_map(Front::u, path));
    let (early, late) = (svg.place("0.2").0, svg.place("0.8").0);
    let (low, high) = (svg.place("1000").1, svg.place("4000").1);
    let at = |index: f64| low + (high - low) * (index - 1000.0) / 3000.0;
    // The values -1, 1 and 3 are the bottom, the middle and the top of the scale.
    assert!(svg.green(early, at(2500.0)) < 10);
    assert!((130..160).contains(&svg.green(late, at(2500.0))));
    assert!(svg.green(early, at(4310.0)) > 220);
    assert_eq!(svg.fill(early - (late - early) * 0.3, at(100.0)), "#BEBEBE");
}

#[test]
fn two_dimensions_make_snapshots() {
    let svg = Svg::of("plate", |path| record::<Plate>(4.0, 0.5).plot_heat_map(Plate::u, path));
    svg.assert_shows(&["u[r, c] at t = 0.0", "u[r, c] at t = 2.0", "u[r, c] at t = 4.0"]);
    let (column, row) = (svg.place("20").0, svg.place("5").1);
    assert!(svg.green(column, row) > 220 && svg.green(column, svg.place("15").1) < 10);
}

#[test]
fn failures_are_errors() {
    let recording = Recording::new(1.0, 0.1).variable(Saw::x);
    let trace = start::<Saw, _>(Qss2, TIGHT).record_with(&recording).unwrap();
    let error = trace.plot(file("absent/out.svg")).unwrap_err();
    assert!(matches!(error, PlotError::Io { .. }) && error.to_string().contains("out.svg"));
    assert!(matches!(trace.plot(file("out.png")), Err(PlotError::Format { .. })));
    let error = trace.plot_phase(Saw::x, Saw::count, file("refused.svg")).unwrap_err();
    assert!(matches!(error, PlotError::NotRecorded { variable, .. } if variable == Saw::count));
    let error = trace.plot_heat_map(Saw::lag, file("refused.svg")).unwrap_err();
    assert!(matches!(error, PlotError::NotRecorded { variable, .. } if variable == Saw::lag));
    let error = record::<Nothing>(1.0, 0.5).plot(file("refused.svg")).unwrap_err();
    assert!(matches!(error, PlotError::Empty));
    assert!(!file("out.png").exists() && !file("refused.svg").exists());
}

#[test]
fn csv_reads_back_exactly_or_fails() {
    let trace = record::<Odd>(1.0, 1.0 / 64.0);
    let mut csv = Vec::new();
    trace.write_csv(&mut csv).unwrap();
    let text = std::str::from_utf8(&csv).unwrap();
    assert_eq!(text.lines().count(), trace.len() + 1);
    for (line, (time, values)) in text.lines().skip(1).zip(trace.rows()) {
        let read: Vec<f64> = line.split(',').map(|number| number.parse().unwrap()).collect();
        assert_eq!(format!("{read:?}"), format!("{:?}", [&[time], values].concat()));
    }
    // A slice is a writer that runs out of room, here at the last byte.
    assert!(trace.write_csv(&mut csv.clone()[1..]).is_err());
    std::fs::write(file("odd.csv"), csv).unwrap();

    let mut csv = Vec::new();
    record::<Plate>(1.0, 0.5).write_csv(&mut csv).unwrap();
    assert!(csv.starts_with(br#"t,"u[0, 0]","u[0, 1]","#));
    std::fs::write(file("plate.csv"), csv).unwrap();
}

#[test]
fn a_power_law_is_straight_on_logarithmic_axes_and_lies_where_their_labels_say() {
    let points = (0..=40).map(|k| 10_f64.powf(f64::from(k - 20) / 5.0)).map(|x| (x, x * x));
    let figure = Figure::new().log_x().log_y().line([(0.0, 0.0)].into_iter().chain(points), "");
    let svg = Svg::of("power", |path| figure.x_range(1e-4..=1e4).y_range(1e-12..=1e12).save(path));
    let ([left, right], [low, high]) = (
        ["10⁻²", "10²"].map(|label| svg.place(label).0),
        ["10⁻⁹", "10⁹"].map(|label| svg.place(label).1),
    );
    let [curve] = &svg.lines(CURVE)[..] else { panic!("one curve") };
    assert_eq!(curve.len(), 41);
    for (k, (x, y)) in (-20..).zip(curve) {
        assert_within(4.0 * (x - left) / (right - left) - 2.0, f64::from(k) / 5.0, 0.01);
        assert_within(18.0 * (y - low) / (high - low) - 9.0, f64::from(k) / 2.5, 0.03);
    }
}

#[test]
fn chosen_curves_share_axes_and_are_cut_at_a_range() {
    let trace = record::<Circle>(1.0, 0.01);
    let figure =
        Figure::new().size(400, 500).title("A circle").x_label("time (s)").y_label("place (m)");
    let figure = figure.curve(&trace, Circle::x, "across").curve(&trace, Circle::y, "up");
    let figure = figure.next_chart().y_range(-0.5..=0.5).line([(0.0, -2.0), (1.0, 2.0)], "");
    let svg = Svg::of("figure", |path| figure.save(path));
    svg.assert_shows(&["A circle", "time (s)", "place (m)", "across", "up"]);
    assert!(svg.0.contains(r#"width="400" height="500""#));
    // Each colour's first line is that of the legend.
    let ([_, cosine, cut], [_, sine]) = (&svg.lines(CURVE)[..], &svg.lines(SECOND)[..]) else {
        panic!("three curves")
    };
    assert_eq!((cosine[0].1, cosine[50].0), (sine[25].1, sine[50].0));
    let time = |x: f64| (x - sine[0].0) / (sine[100].0 - sine[0].0);
    assert_eq!(cut.len(), 2);
    assert_within(time(cut[0].0), 0.375, 1e-3);
    assert_within(time(cut[1].0), 0.625, 1e-3);
}

#[test]
fn the_text_of_a_figure_stays_text() {
    let text = "</text><a>&lt;\"µ\0\n";
    let figure = Figure::new().title(text).x_label(text).y_label(text).dots([(1.0, 1.0)], text);
    let svg = Svg::of("escaped", |path| figure.save(path));
    let escaped = "&lt;/text&gt;&lt;a&gt;&amp;lt;&quot;µ";
    assert_eq!(svg.texts().iter().filter(|&&shown| shown == escaped).count(), 4);
    assert!(!svg.0.contains("<a>") && !svg.0.contains('\0'));
}

#[test]
fn a_figure_that_would_mislead_is_refused() {
    let trace = start::<Circle, _>(Qss3, TIGHT)
        .record_with(&Recording::new(1.0, 0.1).variable(Circle::x))
        .unwrap();
    let (sound, path) = (|| Figure::new().curve(&trace, Circle::x, "x"), file("refused.svg"));
    let refusal = |figure: Figure| figure.save(&path).unwrap_err();
    assert!(
        matches!(refusal(sound().curve(&trace, Circle::y, "y")), PlotError::NotRecorded { variable, .. } if variable == Circle::y)
    );
    assert!(matches!(refusal(sound().next_chart()), PlotError::Empty));
    assert!(
        matches!(refusal(sound().log_y().line([(1.0, -1.0)], "loss")), PlotError::Invisible { legend, .. } if legend == "loss")
    );
    for figure in [
        sound().log_x().x_range(0.0..=1.0),
        sound().y_range(1.0..=1.0),
        sound().y_range(0.0..=f64::NAN),
    ] {
        assert!(matches!(refusal(figure), PlotError::Range { .. }));
    }
    for figure in
        [sound().size(0, 0), sound().size(u32::MAX, 400), sound().title("long ".repeat(99))]
    {
        assert!(matches!(refusal(figure), PlotError::Size { .. }));
    }
}
