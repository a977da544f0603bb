//! One chart as SVG, for numbers of any size.

use crate::error::printable;
use crate::interval::decimal::text_nearest;
use plotters::prelude::*;

pub type Point = (f64, f64);

const BLUE: RGBColor = RGBColor(0x1f, 0x5f, 0xa8);
const ORANGE: RGBColor = RGBColor(0xd9, 0x6a, 0x0b);

#[derive(Default, serde::Serialize)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub dots: Vec<Point>,
    /// The first is orange and the second blue. A point that is not finite breaks a line.
    pub lines: Vec<Vec<Point>>,
    /// The lower and the upper edge of a shaded band, at rising places.
    pub band: Vec<[Point; 2]>,
    /// Opposite corners.
    pub boxes: Vec<[Point; 2]>,
    /// Opposite corners of tiles behind all else, each with its darkness from 0 to 1.
    pub shades: Vec<([Point; 2], f64)>,
    /// Dots that stand out against the tiles.
    pub marks: Vec<Point>,
    /// Points that must be in view, beside the dots and boxes.
    pub frame: Vec<Point>,
}

/// Maps numbers to a range near 1, where the library finds good ticks.
struct Axis {
    unit: f64,
    lo: f64,
    hi: f64,
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone) -> Self {
        let values = values.filter(|x| x.is_finite());
        let (lo, hi) = (values.clone().reduce(f64::min).unwrap_or(0.0), values.reduce(f64::max).unwrap_or(1.0));
        let size = hi.abs().max(lo.abs());
        let unit = if size > 1e-300 { 10f64.powi(size.log10().floor() as i32) } else { 1.0 };
        let (lo, hi) = (lo / unit, hi / unit);
        let margin = if hi > lo { (0.04 * (hi - lo)).max(1e-8) } else { 0.5 };
        Self { unit, lo: lo - margin, hi: hi + margin }
    }

    fn place(&self, x: f64) -> f64 {
        (x / self.unit).clamp(self.lo, self.hi)
    }

    fn label(&self, tick: f64) -> String {
        text_nearest(if tick.abs() < 1e-10 { 0.0 } else { tick * self.unit }, 10)
    }
}

impl Chart {
    pub fn svg(&self) -> String {
        let mut svg = String::new();
        self.draw(&mut svg).expect("a string takes any drawing");
        svg
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let all = self.dots.iter().chain(&self.frame).chain(self.boxes.iter().flatten());
        let (x, y) = (Axis::around(all.clone().map(|point| point.0)), Axis::around(all.map(|point| point.1)));
        let (finite, place) =
            (|point: &Point| (point.0 + point.1).is_finite(), |point: &Point| (x.place(point.0), y.place(point.1)));
        let area = SVGBackend::with_string(svg, (520, 340)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .x_label_area_size(44)
            .y_label_area_size(76)
            .build_cartesian_2d(x.lo..x.hi, y.lo..y.hi)?;
        chart
            .configure_mesh()
            .x_labels(7)
            .y_labels(7)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.08))
            .label_style(("sans-serif", 15))
            .x_desc(printable(&self.x_label))
            .y_desc(printable(&self.y_label))
            .x_label_formatter(&|&tick| x.label(tick))
            .y_label_formatter(&|&tick| y.label(tick))
            .draw()?;
        let tile = |(corners, darkness): &([Point; 2], f64)| {
            let channel = |dark: u8| (235.0 + (f64::from(dark) - 235.0) * darkness.powi(2)) as u8;
            Rectangle::new(corners.each_ref().map(place), RGBColor(channel(8), channel(48), channel(120)).filled())
        };
        chart.draw_series(self.shades.iter().map(tile))?;
        chart.draw_series(
            self.boxes.iter().map(|corners| Rectangle::new(corners.each_ref().map(place), ORANGE.mix(0.4).filled())),
        )?;
        let edge = |which: usize| self.band.iter().map(move |edges| place(&edges[which]));
        chart.draw_series(
            (!self.band.is_empty())
                .then(|| Polygon::new(edge(0).chain(edge(1).rev()).collect::<Vec<_>>(), ORANGE.mix(0.45).filled())),
        )?;
        let size = if self.dots.len() > 300 { 1.5 } else { 3.0 };
        chart.draw_series(
            self.dots
                .iter()
                .filter(|dot| finite(dot))
                .map(|dot| Circle::new(place(dot), size, BLUE.mix(0.75).filled())),
        )?;
        for (line, colour) in self.lines.iter().zip([ORANGE, BLUE]) {
            for piece in line.split(|point| !finite(point)) {
                chart.draw_series(LineSeries::new(piece.iter().map(place), colour.stroke_width(2)))?;
            }
        }
        chart.draw_series(self.marks.iter().map(|dot| Circle::new(place(dot), 4, ORANGE.filled())))?;
        Ok(area.present()?)
    }
}
