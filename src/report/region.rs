//! A paving in words, in a table and in pictures.

use super::chart::Chart;
use super::text::bounds;
use super::view::view;
use crate::answer::{Answer, Paving};
use crate::error::printable;
use crate::interval::Interval;
use crate::interval::decimal::{text_above, text_below, text_nearest};
use crate::problem::{Kind, Problem};

/// Projections are drawn for the pairs of this many parameters.
const MOST_PARAMETERS: usize = 5;

impl Answer {
    pub(super) fn about_region(&self) -> Vec<String> {
        let Some(paving) = self.paving.as_ref().filter(|paving| paving.outer_hull.is_some()) else { return Vec::new() };
        let (inner, parts) = (paving.is_inner.iter().filter(|&&is_inner| is_inner).count(), self.solutions.len());
        let level = paving.confidence.zip(paving.level).map(|(confidence, level)| {
            format!(
                "The {}% confidence region has all sums of squares up to {}.",
                text_nearest(100.0 * confidence, 10),
                bounds(level)
            )
        });
        let boundary = paving.is_inner.len() - inner;
        let volume =
            format!("{}: {inner} inner boxes, and {boundary} on the boundary.", self.size_in_words(paving.volume));
        let parts = (self.kind == Kind::Region && parts > 1).then(|| format!("The paving has {parts} separate parts."));
        level.into_iter().chain([volume]).chain(parts).collect()
    }

    fn size_in_words(&self, volume: Interval) -> String {
        let is_counted = |i: usize| self.integers.contains(i) || self.search_box[i].width() == 0.0;
        match (self.integers.is_empty(), (0..self.names.len()).all(is_counted)) {
            (true, _) => format!("Its volume lies in {}", bounds(volume)),
            (false, true) if volume.width() == 0.0 => format!("The count of its points is exactly {}", volume.lo),
            (false, true) => format!("The count of its points lies in {}", bounds(volume)),
            (false, false) => {
                format!(
                    "Its volume, summed over the whole values of {}, lies in {}",
                    self.integer_names(),
                    bounds(volume)
                )
            }
        }
    }

    /// The outer and the inner hull, under a row of headings.
    pub(super) fn hull_table(&self) -> Vec<Vec<String>> {
        let Some(Paving { outer_hull: Some(outer), inner_hull, .. }) = &self.paving else { return vec![Vec::new()] };
        let row = |(i, name): (usize, &String)| {
            let digits = ((outer[i].magnitude() / outer[i].width()).log10() + 4.0).max(4.0).min(15.0) as usize;
            let inner = |hull: &Vec<Interval>| {
                let inward = || format!("[{}, {}]", text_above(hull[i].lo, digits), text_below(hull[i].hi, digits));
                self.whole_side(i, hull[i]).unwrap_or_else(inward)
            };
            let outward = || format!("[{}, {}]", text_below(outer[i].lo, digits), text_above(outer[i].hi, digits));
            let outer = self.whole_side(i, outer[i]).unwrap_or_else(outward);
            vec![printable(name), outer, inner_hull.as_ref().map_or("-".into(), inner)]
        };
        let headings = ["parameter", "the region lies within", "and spans at least"].map(String::from).to_vec();
        std::iter::once(headings).chain(self.names.iter().enumerate().map(row)).collect()
    }
}

/// The paving on a grid of pixels, so that the size of a chart does not depend on the number of boxes.
fn projection(problem: &Problem, paving: &Paving, axes: [(usize, Interval); 2], [columns, rows]: [usize; 2]) -> Chart {
    let (mut pixels, [(i, x), (j, y)]) = (vec![0u8; columns * rows], axes);
    let span = |side: Interval, whole: Interval, count: usize| {
        let [lo, hi] =
            [side.lo, side.hi].map(|end| (((end - whole.lo) / whole.width() * count as f64) as usize).min(count - 1));
        lo..=hi
    };
    for (sides, is_inner) in paving.boxes() {
        for row in if i == j { 0..=rows - 1 } else { span(problem.parameters[j].with_surroundings(sides[j]), y, rows) }
        {
            pixels[row * columns..][span(problem.parameters[i].with_surroundings(sides[i]), x, columns)]
                .iter_mut()
                .for_each(|pixel| *pixel = (*pixel).max(1 + u8::from(is_inner)));
        }
    }
    let place = |column: usize, row: usize| {
        (x.lo + x.width() * column as f64 / columns as f64, y.lo + y.width() * row as f64 / rows as f64)
    };
    let mut chart = Chart { frame: vec![place(0, 0), place(columns, rows)], ..Chart::default() };
    for (row, pixels) in pixels.chunks(columns).enumerate() {
        let mut column = 0;
        for run in pixels.chunk_by(|a, b| a == b) {
            let corners = [place(column, row), place(column + run.len(), row + 1)];
            chart.shades.extend((run[0] > 0).then(|| (corners, 0.1 + 0.45 * f64::from(run[0]))));
            column += run.len();
        }
    }
    chart
}

pub fn projections(problem: &Problem, answer: &Answer) -> Vec<(String, Chart)> {
    let Some((paving, hull)) = answer.paving.as_ref().and_then(|paving| Some((paving, paving.outer_hull.as_ref()?)))
    else {
        return Vec::new();
    };
    let free: Vec<usize> =
        (0..hull.len()).filter(|&i| !problem.parameters[i].is_fixed()).take(MOST_PARAMETERS).collect();
    let axis = |i: usize| {
        let shown = if hull[i].width() < 1e100 { hull[i] } else { hull[i].clamp(view(problem, answer, i)) };
        (i, problem.parameters[i].with_surroundings(shown))
    };
    let pairs = free.iter().flat_map(|&i| free.iter().map(move |&j| (i, j))).filter(|&(i, j)| i < j || free.len() == 1);
    let chart = |(i, j): (usize, usize)| {
        let chart = projection(problem, paving, [axis(i), axis(j)], if free.len() <= 3 { [120, 80] } else { [66, 44] });
        let marks = answer.best.iter().map(|best| (best[i], best[j])).collect();
        let caption = "The paving seen along the other parameters: inner boxes are dark, boundary boxes light.";
        (caption.into(), Chart { x_label: answer.names[i].clone(), y_label: answer.names[j].clone(), marks, ..chart })
    };
    pairs.map(chart).collect()
}
