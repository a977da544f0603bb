//! A chart as SVG.

use super::chart::{Chart, Point, Series};
use super::scale::Scale;
use crate::error::printable;
use crate::interval::decimal::text_nearest;
use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use std::ops::Range;

const BLUE: RGBColor = RGBColor(0x1f, 0x5f, 0xa8);
const ORANGE: RGBColor = RGBColor(0xd9, 0x6a, 0x0b);
/// Terms take the colours after these two.
const PALETTE: [RGBColor; 12] = [
    BLUE,
    ORANGE,
    RGBColor(0x2a, 0x8c, 0x4a),
    RGBColor(0x86, 0x55, 0xb5),
    RGBColor(0xc9, 0x2f, 0x3a),
    RGBColor(0x17, 0xa5, 0xb8),
    RGBColor(0x85, 0x56, 0x3c),
    RGBColor(0xdb, 0x6f, 0xb8),
    RGBColor(0x70, 0x76, 0x80),
    RGBColor(0xa8, 0xa8, 0x1c),
    RGBColor(0x14, 0x1c, 0x3c),
    RGBColor(0x7f, 0xb2, 0xe8),
];

/// The library rounds to whole units, so a pixel is this many of them.
const PIXEL: u32 = 4;
const WIDTH: u32 = 520;
const HEIGHT: u32 = 340;
const LEGEND_WIDTH: u32 = 100;
const LEGEND_CHARACTERS: usize = 12;
const BORDER: u32 = 12;
/// It has room for half of the last label.
const RIGHT_BORDER: u32 = 22;
/// The room for the labels of the two axes.
const X_LABELS: u32 = 44;
const Y_LABELS: u32 = 76;
const TICKS: usize = 7;

type Drawn = Result<(), Box<dyn std::error::Error>>;

/// Maps numbers to a range near 1, or to their logarithms, where the library finds good ticks.
#[derive(Clone, Copy)]
struct Axis {
    scale: Scale,
    unit: f64,
    lo: f64,
    hi: f64,
}

impl Axis {
    fn new(scale: Scale, ends: [f64; 2]) -> Self {
        let size = ends[0].abs().max(ends[1].abs());
        let unit = if scale == Scale::Linear { 10f64.powi(size.log10().floor() as i32) } else { 1.0 };
        let [lo, hi] = ends.map(|end| scale.place(end) / unit);
        Self { scale, unit, lo, hi }
    }

    fn length(self) -> f64 {
        (self.hi - self.lo) * self.unit
    }

    /// Around the same middle, if it is shorter.
    fn stretched_to(self, length: f64) -> Self {
        let more = 0.5 * (length / self.unit - (self.hi - self.lo));
        if more > 0.0 && more < 1e100 { Self { lo: self.lo - more, hi: self.hi + more, ..self } } else { self }
    }

    fn shows(self, x: f64) -> bool {
        (self.lo..=self.hi).contains(&(self.scale.place(x) / self.unit))
    }

    fn place(self, x: f64) -> f64 {
        (self.scale.place(x) / self.unit).max(self.lo).min(self.hi)
    }

    fn label(self, tick: f64) -> String {
        let is_zero = match self.scale {
            Scale::Linear => tick.abs() < 1e-10,
            Scale::Log => false,
            Scale::LogWithZero { from } => tick < from.log10() - 0.5,
        };
        text_nearest(if is_zero { 0.0 } else { self.scale.number_at(tick * self.unit) }, 10)
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let first = match self.scale {
            Scale::Linear => return RangedCoordf64::from(self.range()).key_points(hint),
            Scale::Log => self.lo.ceil(),
            Scale::LogWithZero { .. } => self.scale.place(0.0).round(),
        };
        let decades = first as i32..self.hi.floor() as i32 + 1;
        decades.clone().step_by(decades.len().div_ceil(TICKS).max(1)).map(f64::from).collect()
    }

    fn range(&self) -> Range<f64> {
        self.lo..self.hi
    }
}

struct Canvas<'a, 'b> {
    plot: ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>,
    x: Axis,
    y: Axis,
}

fn is_finite(point: &Point) -> bool {
    point.0.is_finite() && point.1.is_finite()
}

impl Canvas<'_, '_> {
    fn place(&self, point: &Point) -> Point {
        (self.x.place(point.0), self.y.place(point.1))
    }

    fn rectangle(&mut self, corners: &[Point; 2], colour: RGBAColor) -> Drawn {
        let corners = corners.each_ref().map(|corner| self.place(corner));
        Ok(self.plot.plotting_area().draw(&Rectangle::new(corners, colour.filled()))?)
    }

    fn dots(&mut self, dots: &[Point], radius: u32, colour: RGBAColor) -> Drawn {
        for dot in dots.iter().filter(|dot| is_finite(dot)) {
            self.plot.plotting_area().draw(&Circle::new(self.place(dot), radius, colour.filled()))?;
        }
        Ok(())
    }

    /// A grey line from the bottom to the top, at a place on the first axis.
    fn across(&mut self, at: f64) -> Drawn {
        let ends = [self.y.lo, self.y.hi].map(|end| (self.x.place(at), end));
        if self.x.shows(at) {
            self.plot.plotting_area().draw(&PathElement::new(ends, BLACK.mix(0.35).stroke_width(PIXEL)))?;
        }
        Ok(())
    }

    /// A stretch that is out of view is left out.
    fn line(&mut self, line: &[Point], width: u32, colour: RGBAColor) -> Drawn {
        let side = |point: &Point| (!self.y.shows(point.1)).then(|| self.y.place(point.1));
        let is_joined = |a: &Point, b: &Point| side(a).is_none() || side(a) != side(b);
        let pieces = line.split(|point| !is_finite(point)).flat_map(|piece| piece.chunk_by(is_joined));
        for piece in pieces.filter(|piece| piece.len() > 1) {
            let points: Vec<Point> = piece.iter().map(|point| self.place(point)).collect();
            self.plot.plotting_area().draw(&PathElement::new(points, colour.stroke_width(width)))?;
        }
        Ok(())
    }

    fn band(&mut self, band: &[[Point; 2]], colour: RGBAColor) -> Drawn {
        let pieces = band.split(|[low, high]| low.1.is_nan() || high.1.is_nan());
        for piece in pieces.filter(|piece| !piece.is_empty()) {
            let outline = piece.iter().map(|edges| &edges[0]).chain(piece.iter().rev().map(|edges| &edges[1]));
            let points: Vec<Point> = outline.map(|point| self.place(point)).collect();
            self.plot.plotting_area().draw(&Polygon::new(points, colour.filled()))?;
        }
        Ok(())
    }
}

/// Those of its dots and of its curve.
fn colours(at: usize, count: usize) -> (RGBColor, RGBColor) {
    if count == 1 { (BLUE, ORANGE) } else { (PALETTE[at % PALETTE.len()], PALETTE[at % PALETTE.len()]) }
}

fn term_colour(at: usize) -> RGBColor {
    PALETTE[2 + at % (PALETTE.len() - 2)]
}

fn draw_legend(area: &DrawingArea<SVGBackend, Shift>, entries: &[(&String, RGBColor)]) -> Drawn {
    let units = |x: u32, y: u32| ((PIXEL * x) as i32, (PIXEL * y) as i32);
    for (&(label, colour), top) in entries.iter().zip((BORDER..).step_by(20)) {
        let mut text: String = printable(label).chars().take(LEGEND_CHARACTERS).collect();
        text.extend((text.len() < printable(label).len()).then_some('…'));
        area.draw(&PathElement::new([units(0, top + 5), units(12, top + 5)], colour.stroke_width(3 * PIXEL)))?;
        area.draw(&Text::new(text, units(17, top), ("sans-serif", 14 * PIXEL)))?;
    }
    Ok(())
}

impl Chart {
    pub fn svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("a string takes any drawing");
        let size = |pixel: u32| format!("width=\"{}\" height=\"{}\"", pixel * WIDTH, pixel * HEIGHT);
        // Tiles with smoothed edges would show seams.
        svg.replacen(&size(PIXEL), &size(1), 1).replace("<rect ", "<rect shape-rendering=\"crispEdges\" ")
    }

    fn legend(&self) -> Vec<(&String, RGBColor)> {
        let series = self.series.iter().enumerate().map(|(at, own)| (&own.label, colours(at, self.series.len()).1));
        let terms = self.terms.iter().enumerate().map(|(at, (label, _))| (label, term_colour(at)));
        series.chain(terms).filter(|(label, _)| !label.is_empty()).collect()
    }

    fn axes(&self, width: u32) -> (Axis, Axis) {
        let [x, y] = self.view();
        let (x, y) = (Axis::new(self.x_scale, x), Axis::new(self.y_scale, y));
        let ratio = f64::from(width - Y_LABELS - BORDER - RIGHT_BORDER) / f64::from(HEIGHT - X_LABELS - 2 * BORDER);
        if self.is_to_scale { (x.stretched_to(y.length() * ratio), y.stretched_to(x.length() / ratio)) } else { (x, y) }
    }

    fn draw(&self, svg: &mut String) -> Drawn {
        let (whole, legend) =
            (SVGBackend::with_string(svg, (PIXEL * WIDTH, PIXEL * HEIGHT)).into_drawing_area(), self.legend());
        whole.fill(&WHITE)?;
        let width = if legend.is_empty() { WIDTH } else { WIDTH - LEGEND_WIDTH };
        let ((area, beside), (x, y)) = (whole.split_horizontally(PIXEL * width), self.axes(width));
        draw_legend(&beside, &legend)?;
        let mut plot = ChartBuilder::on(&area)
            .margin(PIXEL * BORDER)
            .margin_right(PIXEL * RIGHT_BORDER)
            .x_label_area_size(PIXEL * X_LABELS)
            .y_label_area_size(PIXEL * Y_LABELS)
            .build_cartesian_2d(x, y)?;
        plot.configure_mesh()
            .x_labels(TICKS)
            .y_labels(TICKS)
            .max_light_lines(0)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08).stroke_width(PIXEL))
            .axis_style(BLACK.stroke_width(PIXEL))
            .set_all_tick_mark_size(4 * PIXEL)
            .label_style(("sans-serif", 15 * PIXEL))
            .x_desc(printable(&self.x_label))
            .y_desc(printable(&self.y_label))
            .x_label_formatter(&|&tick| x.label(tick))
            .y_label_formatter(&|&tick| y.label(tick))
            .draw()?;
        self.fill(&mut Canvas { plot, x, y })?;
        Ok(whole.present()?)
    }

    /// From the back to the front.
    fn fill(&self, canvas: &mut Canvas) -> Drawn {
        for (corners, darkness) in &self.shades {
            let channel = |dark: u8| (235.0 + (f64::from(dark) - 235.0) * darkness.powi(2)) as u8;
            canvas.rectangle(corners, RGBAColor(channel(8), channel(48), channel(120), 1.0))?;
        }
        self.boxes.iter().try_for_each(|corners| canvas.rectangle(corners, ORANGE.mix(0.4)))?;
        self.events.iter().try_for_each(|&at| canvas.across(at))?;
        canvas.band(&self.band, ORANGE.mix(0.45))?;
        let count = self.dots.len() + self.series.iter().map(|series| series.dots.len()).sum::<usize>();
        let radius = if count > 150 { 7 * PIXEL / 4 } else { 11 * PIXEL / 4 };
        canvas.dots(&self.dots, radius, BLUE.mix(0.75))?;
        for (at, (_, line)) in self.terms.iter().enumerate() {
            canvas.line(line, 5 * PIXEL / 4, term_colour(at).mix(1.0))?;
        }
        for (at, Series { dots, bars, line, band, .. }) in self.series.iter().enumerate() {
            let (of_rows, of_curve) = colours(at, self.series.len());
            canvas.band(band, of_curve.mix(if self.series.len() == 1 { 0.3 } else { 0.15 }))?;
            bars.iter().try_for_each(|bar| canvas.line(bar, PIXEL, of_rows.mix(0.6)))?;
            canvas.dots(dots, radius, of_rows.mix(0.75))?;
            canvas.line(line, 3 * PIXEL / 2, of_curve.mix(1.0))?;
        }
        for (line, colour) in self.lines.iter().zip([ORANGE, BLUE]) {
            canvas.line(line, 2 * PIXEL, colour.mix(1.0))?;
        }
        canvas.dots(&self.marks, 4 * PIXEL, ORANGE.mix(1.0))
    }
}
