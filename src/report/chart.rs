//! One chart, for numbers of any size. `svg` draws it, and so does the Python package.

use super::scale::{Scale, extent};

pub type Point = (f64, f64);

/// The share of a range that is left free at each end.
const MARGIN: f64 = 0.04;

/// Some rows, and the curve that is fitted to them.
#[derive(Default, serde::Serialize)]
pub struct Series {
    /// It may be empty.
    pub label: String,
    pub dots: Vec<Point>,
    /// The two ends of each error bar.
    pub bars: Vec<[Point; 2]>,
    pub line: Vec<Point>,
    pub band: Vec<[Point; 2]>,
}

#[derive(Default, serde::Serialize)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub x_scale: Scale,
    pub y_scale: Scale,
    /// Whether a unit is as long on one axis as on the other.
    pub is_to_scale: bool,
    pub dots: Vec<Point>,
    /// The first is orange and the second blue. A point that is not finite breaks a line.
    pub lines: Vec<Vec<Point>>,
    /// The lower and the upper edge of a shaded band, at rising places.
    pub band: Vec<[Point; 2]>,
    /// A single one has blue dots and an orange curve. Several have a colour each.
    pub series: Vec<Series>,
    /// Thin curves, each after its label.
    pub terms: Vec<(String, Vec<Point>)>,
    /// Opposite corners.
    pub boxes: Vec<[Point; 2]>,
    /// Opposite corners of tiles behind all else, each with its darkness from 0 to 1.
    pub shades: Vec<([Point; 2], f64)>,
    /// Dots that stand out against the tiles.
    pub marks: Vec<Point>,
    /// Places on the first axis that get a line across the chart.
    pub events: Vec<f64>,
    /// Points that must be in view, beside the dots, bars and boxes.
    pub frame: Vec<Point>,
}

impl Chart {
    /// The ends of the two axes.
    pub fn view(&self) -> [[f64; 2]; 2] {
        let of_series = self.series.iter().flat_map(|series| series.dots.iter().chain(series.bars.iter().flatten()));
        let all = self.dots.iter().chain(&self.frame).chain(self.boxes.iter().flatten()).chain(of_series);
        [ends(self.x_scale, all.clone().map(|point| point.0)), ends(self.y_scale, all.map(|point| point.1))]
    }
}

fn ends(scale: Scale, values: impl Iterator<Item = f64>) -> [f64; 2] {
    let [lo, hi] = extent(values.map(|x| scale.place(x)));
    let size = Some(lo.abs().max(hi.abs())).filter(|&size| size > 1e-300);
    let margin = match size {
        Some(size) if hi > lo => (MARGIN * hi - MARGIN * lo).max(1e-8 * size),
        _ => 0.5 * size.unwrap_or(1.0),
    };
    [lo - margin, hi + margin].map(|place| scale.number_at(place).clamp(f64::MIN, f64::MAX))
}
