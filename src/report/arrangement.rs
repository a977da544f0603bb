//! Which rows a chart of a fit shows, against which column, and which of them share a curve.

use super::scale::Scale;
use super::text::estimate;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::table::Data;
use foldhash::HashSet;

/// More would swamp a chart.
pub const MOST_DOTS: usize = 3000;
const MOST_CURVES: usize = 12;
/// A column of numbers tells curves apart only if it leaves each this many rows, on average.
const FEWEST_ROWS: usize = 4;
/// The points of a single curve, and the fewest of one among several.
const CURVE_POINTS: usize = 600;
const FEWEST_POINTS: usize = 100;

/// Rows that differ in the column of the axis alone.
pub struct Curve {
    pub label: String,
    pub rows: Data,
}

pub struct Arrangement {
    /// Nothing if no one column will do. Then there is one curve, with all rows.
    pub axis: Option<usize>,
    pub scale: Scale,
    pub curves: Vec<Curve>,
    /// Sentences on what is not shown.
    pub omissions: String,
}

pub fn numbers(data: &Data, column: usize) -> Vec<f64> {
    data.columns[column].iter().map(|cell| cell.lo).collect()
}

fn label(data: &Data, columns: &[usize], row: usize) -> String {
    let part = |&column: &usize| {
        let (name, cell) = (&data.names[column], data.columns[column][row]);
        match data.labels[column].as_ref().map(|labels| &labels[cell.lo as usize]) {
            Some(label) if label.parse::<f64>().is_err() => label.clone(),
            Some(label) => format!("{name} = {label}"),
            None => format!("{name} = {}", estimate(cell.middle(), 4)),
        }
    };
    columns.iter().map(part).collect::<Vec<_>>().join(", ")
}

impl Arrangement {
    /// For a model of these columns. The axis is the one with the most values that holds no labels.
    pub fn of(data: &Data, predictors: &[usize]) -> Self {
        let (labels, numbers): (Vec<usize>, Vec<usize>) =
            predictors.iter().partition(|&&column| data.labels[column].is_some());
        let variety =
            |column: &usize| data.columns[*column].iter().map(|x| x.lo.to_bits()).collect::<HashSet<_>>().len();
        let axis = numbers.iter().copied().rev().max_by_key(variety);
        let others: Vec<usize> = predictors.iter().copied().filter(|&column| Some(column) != axis).collect();
        let parts = data.classes(&others);
        match axis {
            Some(_) if data.classes(&labels).len() == parts.len() => Self::new(data, axis, &parts, &labels),
            Some(_) if parts.len() <= MOST_CURVES && FEWEST_ROWS * parts.len() <= data.rows() => {
                Self::new(data, axis, &parts, &others)
            }
            _ => Self::new(data, None, &data.classes(&[]), &[]),
        }
    }

    fn new(data: &Data, axis: Option<usize>, parts: &[Vec<usize>], labelled: &[usize]) -> Self {
        let shown = &parts[..parts.len().min(MOST_CURVES)];
        let stride = shown.iter().map(Vec::len).sum::<usize>().div_ceil(MOST_DOTS);
        let curve = |rows: &Vec<usize>| Curve {
            label: label(data, labelled, rows[0]),
            rows: data.with_rows(&Vec::from_iter(rows.iter().copied().step_by(stride))),
        };
        let curves: Vec<Curve> = shown.iter().map(curve).collect();
        let places: Vec<f64> =
            axis.iter().flat_map(|&axis| curves.iter().flat_map(move |own| numbers(&own.rows, axis))).collect();
        let mut omissions = String::new();
        omissions.extend(
            (shown.len() < parts.len())
                .then(|| format!(" The first {} of {} groups are shown.", shown.len(), parts.len())),
        );
        omissions.extend((stride > 1).then(|| format!(" One row in {stride} is shown.")));
        Self { axis, scale: Scale::of(&places), curves, omissions }
    }

    /// Rows like those of a curve, at evenly spaced places on the axis and at the events of an ODE.
    pub fn grid(&self, problem: &Problem, axis: usize, curve: &Curve) -> Data {
        let count = (CURVE_POINTS / self.curves.len()).max(FEWEST_POINTS);
        let places = problem.around_events(&curve.rows, axis, self.scale.grid(&numbers(&curve.rows, axis), count));
        let mut grid = curve.rows.with_rows(&vec![0; places.len()]);
        grid.columns[axis] = places.into_iter().map(Interval::point).collect();
        grid
    }
}
