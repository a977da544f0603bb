//! The charts of a best fit: the model against the data, and the residuals.

use super::arrangement::{Arrangement, Curve, numbers};
use super::chart::{Chart, Point, Series};
use super::curve::{BestFit, Sides, observed_name, predictors};
use super::scale::{Scale, extent};
use crate::formula::Graph;
use crate::problem::table::Data;
use crate::problem::{Equation, Loss};

/// More error bars would merge, and more terms could not be told apart.
const MOST_BARS: usize = 400;
const MOST_TERMS: usize = 10;
/// The observed values get a logarithmic axis only if each is within this factor of the model.
const LARGEST_RATIO: f64 = 4.0;

pub fn all(fit: &mut BestFit, most_equations: usize) -> Vec<(String, Chart)> {
    let (problem, mut charts) = (fit.problem, Vec::new());
    for equation in problem.equations.iter().take(most_equations) {
        let arrangement = Arrangement::of(problem, &predictors(problem, equation));
        let shown: Vec<Shown> =
            arrangement.curves.iter().map(|curve| Shown::of(fit, equation, &arrangement, curve)).collect();
        let (caption, chart) = match arrangement.axis {
            Some(axis) => against_column(fit, equation, &arrangement, axis, &shown),
            None => against_predicted(fit, equation, &shown),
        };
        let residuals = residuals(fit, equation, &chart, &shown);
        charts.extend([(caption + &arrangement.omissions, chart), residuals]);
    }
    charts
}

fn points(x: &[f64], y: &[f64]) -> Vec<Point> {
    x.iter().copied().zip(y.iter().copied()).collect()
}

/// The rows of one curve.
struct Shown {
    label: String,
    /// On the axis, or else the fitted values.
    places: Vec<f64>,
    observed: Vec<f64>,
    fitted: Vec<f64>,
    sigma: Vec<f64>,
}

impl Shown {
    fn of(fit: &BestFit, equation: &Equation, arrangement: &Arrangement, Curve { label, rows }: &Curve) -> Self {
        let fitted = fit.fitted(equation, rows);
        Self {
            label: label.clone(),
            places: arrangement.axis.map_or_else(|| fitted.clone(), |axis| numbers(rows, axis)),
            observed: fit.observed(equation, rows),
            fitted,
            sigma: fit.linearised.values(equation.sigma, rows),
        }
    }

    fn series(&self, has_bars: bool) -> Series {
        let dots = points(&self.places, &self.observed);
        let bars = dots.iter().zip(&self.sigma).map(|(&(x, y), sigma)| [(x, y - sigma), (x, y + sigma)]);
        Series { label: self.label.clone(), bars: bars.filter(|_| has_bars).collect(), dots, ..Series::default() }
    }
}

fn has_bars(equation: &Equation, shown: &[Shown]) -> bool {
    equation.sigma != Graph::ONE && shown.iter().map(|rows| rows.places.len()).sum::<usize>() <= MOST_BARS
}

fn scale_of_observed(shown: &[Shown]) -> Scale {
    let mut pairs = shown.iter().flat_map(|rows| rows.observed.iter().zip(&rows.fitted));
    match pairs.all(|(y, fitted)| (1.0 / LARGEST_RATIO..=LARGEST_RATIO).contains(&(y / fitted))) {
        true => Scale::of(&shown.iter().flat_map(|rows| rows.observed.clone()).collect::<Vec<_>>()),
        false => Scale::Linear,
    }
}

fn against_column(
    fit: &mut BestFit,
    equation: &Equation,
    arrangement: &Arrangement,
    axis: usize,
    shown: &[Shown],
) -> (String, Chart) {
    let mut chart = Chart {
        x_label: fit.problem.data.names[axis].clone(),
        y_label: observed_name(fit.problem, equation),
        x_scale: arrangement.scale,
        y_scale: scale_of_observed(shown),
        frame: shown.iter().flat_map(|rows| points(&rows.places, &rows.fitted)).collect(),
        ..Chart::default()
    };
    for (curve, rows) in arrangement.curves.iter().zip(shown) {
        let grid = arrangement.grid(axis, curve);
        let model = numbers(&grid, axis).into_iter().zip(fit.with_band(equation, &grid));
        let (line, band) = model.map(|(x, (y, reach))| ((x, y), [(x, y - reach), (x, y + reach)])).unzip();
        chart.series.push(Series { line, band, ..rows.series(has_bars(equation, shown)) });
        if shown.len() == 1 {
            add_terms(fit, equation, axis, &grid, &mut chart);
        }
    }
    let has_band = chart.series.iter().flat_map(|series| &series.band).any(|[low, _]| low.1.is_finite());
    let caption = [
        (true, "The data, and the best fit."),
        (has_bars(equation, shown), " A bar reaches one sigma to each side."),
        (has_band, " The shade is the 95% band of the model, which is not proved."),
        (!chart.terms.is_empty(), " Each thin curve is a term of the sum, named by its parameters."),
    ];
    (caption.iter().filter(|(applies, _)| *applies).map(|(_, sentence)| *sentence).collect(), chart)
}

/// If the model is a sum of which at least two terms vary. The view grows to hold those that are not far off.
fn add_terms(fit: &mut BestFit, equation: &Equation, axis: usize, grid: &Data, chart: &mut Chart) {
    let (problem, linearised) = (fit.problem, &mut fit.linearised);
    let terms = linearised.graph.terms(Sides::of(problem, equation).model);
    let varying = terms.iter().filter(|term| linearised.graph.has_columns(term.node)).count();
    if varying < 2 || terms.len() > MOST_TERMS || problem.ode.is_some() {
        return;
    }
    let (places, [lo, hi]) = (numbers(grid, axis), extent(chart.frame.iter().map(|point| point.1)));
    let is_near = |y: f64| chart.y_scale == Scale::Linear && (lo - (hi - lo)..=hi + (hi - lo)).contains(&y);
    for term in terms {
        let formula = linearised.graph.mul(term.factor, term.node);
        let names: Vec<&str> =
            linearised.graph.variables(&[formula]).iter().map(|&i| &*problem.parameters[i].name).collect();
        let values = linearised.values(formula, grid);
        let ends = extent(values.iter().copied());
        if ends.into_iter().all(is_near) {
            chart.frame.extend(ends.map(|y| (places[0], y)));
        }
        chart.terms.push((names.join(", "), points(&places, &values)));
    }
}

fn against_predicted(fit: &BestFit, equation: &Equation, shown: &[Shown]) -> (String, Chart) {
    let (name, scale) = (observed_name(fit.problem, equation), scale_of_observed(shown));
    let diagonal = extent(shown.iter().flat_map(|rows| rows.fitted.clone())).map(|x| (x, x)).to_vec();
    let chart = Chart {
        x_label: format!("predicted {name}"),
        y_label: name,
        x_scale: scale,
        y_scale: scale,
        series: shown.iter().map(|rows| rows.series(has_bars(equation, shown))).collect(),
        frame: diagonal.clone(),
        lines: vec![diagonal],
        ..Chart::default()
    };
    ("Observed against predicted. A perfect fit lies on the line.".into(), chart)
}

/// On the same axis as the chart `of_model`.
fn residuals(fit: &BestFit, equation: &Equation, of_model: &Chart, shown: &[Shown]) -> (String, Chart) {
    let is_count = fit.problem.settings.loss == Loss::Poisson;
    let series = |rows: &Shown| {
        let spread = |row: usize| if is_count { rows.fitted[row].sqrt() } else { rows.sigma[row] };
        let dot = |row: usize| (rows.places[row], (rows.observed[row] - rows.fitted[row]) / spread(row));
        Series { label: rows.label.clone(), dots: (0..rows.places.len()).map(dot).collect(), ..Series::default() }
    };
    let zero = extent(shown.iter().flat_map(|rows| rows.places.clone())).map(|x| (x, 0.0)).to_vec();
    let chart = Chart {
        x_label: of_model.x_label.clone(),
        y_label: "residual".into(),
        x_scale: of_model.x_scale,
        series: shown.iter().map(series).collect(),
        frame: zero.clone(),
        lines: vec![zero],
        ..Chart::default()
    };
    let formula = match (is_count, Sides::of(fit.problem, equation).is_explicit, equation.sigma != Graph::ONE) {
        (true, ..) => "(count - mean)/sqrt(mean)",
        (_, true, true) => "(observed - fitted)/sigma",
        (_, true, false) => "observed - fitted",
        (_, false, _) => "(left - right)/sigma",
    };
    (format!("Residuals: {formula}. A pattern means that the model misses something."), chart)
}
