//! The charts of a best fit: the model against the data, and the residuals.

use super::arrangement::{Arrangement, Curve, numbers};
use super::chart::{Chart, Point, Series};
use super::curve::{BestFit, Sides, observed_name, predictors};
use super::scale::{Scale, extent};
use crate::formula::{Graph, Op, Part, Term};
use crate::problem::table::Data;
use crate::problem::{Equation, Loss};

/// More error bars would merge, and more terms could not be told apart.
const MOST_BARS: usize = 400;
const MOST_TERMS: usize = 10;
/// The observed values get a logarithmic axis only if each is within this factor of the model.
const LARGEST_RATIO: f64 = 4.0;

pub fn all(fit: &mut BestFit, most_equations: usize) -> Vec<(String, Chart)> {
    let (problem, mut charts) = (fit.problem, Vec::new());
    for (at, equation) in problem.equations.iter().enumerate().take(most_equations) {
        if equation.part == Some(Part::Real) {
            charts.push(complex_plane(fit, [equation, &problem.equations[at + 1]]));
        }
        // In `0 = f(x, y)` there is no curve to draw, and the residuals say all.
        let is_constant =
            |side| !problem.graph.has_columns(side) && (problem.ode.is_none() || !problem.has_states(side));
        let has_constant_side = is_constant(equation.left) || is_constant(equation.right);
        if has_constant_side && !Sides::of(problem, equation).is_explicit {
            charts.push(residuals_by_line(fit, equation));
            continue;
        }
        let arrangement = Arrangement::of(&problem.data, &predictors(problem, equation));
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

/// A state of an ODE, with a curve for each run. Nothing if the runs are too many for that.
pub fn state(fit: &mut BestFit, name: &str) -> Option<(String, Chart)> {
    let (problem, ode) = (fit.problem, fit.problem.ode.as_ref()?);
    let place = problem.parameters.len() + ode.names.iter().position(|own| own == name)?;
    let state = fit.linearised.graph.node(Op::Parameter(place));
    let arrangement = Arrangement::of(&problem.data, &[vec![ode.time], problem.run_columns()].concat());
    let axis = arrangement.axis?;
    let mut chart = Chart {
        x_label: problem.data.names[axis].clone(),
        y_label: name.into(),
        x_scale: arrangement.scale,
        events: problem.event_times(&problem.data, axis),
        ..Chart::default()
    };
    for curve in &arrangement.curves {
        let grid = arrangement.grid(problem, axis, curve);
        let line = points(&numbers(&grid, axis), &fit.linearised.values(state, &grid));
        chart.frame.extend(&line);
        chart.series.push(Series { label: curve.label.clone(), line, ..Series::default() });
    }
    Some((format!("A state at the best fit, in each run.{}", arrangement.omissions), chart))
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
    fn of(fit: &mut BestFit, equation: &Equation, arrangement: &Arrangement, Curve { label, rows }: &Curve) -> Self {
        let has_rows = fit.problem.has_rows(equation, rows);
        let rows = &rows.with_rows(&Vec::from_iter((0..rows.rows()).filter(|&row| has_rows[row])));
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
    let fitted = extent(chart.frame.iter().map(|point| point.1));
    for (curve, rows) in arrangement.curves.iter().zip(shown) {
        let grid = arrangement.grid(fit.problem, axis, curve);
        let model = numbers(&grid, axis).into_iter().zip(fit.with_band(equation, &grid));
        let (line, band): (Vec<Point>, _) =
            model.map(|(x, (y, reach))| ((x, y), [(x, y - reach), (x, y + reach)])).unzip();
        keep_in_view(&mut chart, &line, fitted);
        chart.series.push(Series { line, band, ..rows.series(has_bars(equation, shown)) });
        if shown.len() == 1 {
            chart.terms = terms(fit, equation, axis, &grid);
        }
    }
    for (_, line) in chart.terms.clone() {
        keep_in_view(&mut chart, &line, fitted);
    }
    chart.events = fit.problem.event_times(&fit.problem.data, axis);
    let has_band = chart.series.iter().flat_map(|series| &series.band).any(|[low, _]| low.1.is_finite());
    let caption = [
        (true, "The data, and the best fit."),
        (has_bars(equation, shown), " A bar reaches one sigma to each side."),
        (has_band, " The shade is the 95% band of the model, which is not proved."),
        (!chart.events.is_empty(), " Each grey line marks an event."),
        (!chart.terms.is_empty(), " Each thin curve is a term of the sum, named by its parameters."),
    ];
    (caption.iter().filter(|(applies, _)| *applies).map(|(_, sentence)| *sentence).collect(), chart)
}

/// Lets the view hold a line, unless that goes far beyond the range of the fitted values, as at a pole.
fn keep_in_view(chart: &mut Chart, line: &[Point], [lo, hi]: [f64; 2]) {
    let ends = extent(line.iter().map(|point| point.1));
    if chart.y_scale == Scale::Linear && ends.iter().all(|y| (lo - (hi - lo)..=hi + (hi - lo)).contains(y)) {
        chart.frame.extend(ends.map(|y| (line[0].0, y)));
    }
}

/// The terms of the model, if it is a sum of which at least two vary.
fn terms(fit: &mut BestFit, equation: &Equation, axis: usize, grid: &Data) -> Vec<(String, Vec<Point>)> {
    let (problem, linearised) = (fit.problem, &mut fit.linearised);
    let terms = linearised.graph.terms(Sides::of(problem, equation).model);
    let varying = terms.iter().filter(|term| linearised.graph.has_columns(term.node)).count();
    if varying < 2 || terms.len() > MOST_TERMS || problem.ode.is_some() {
        return Vec::new();
    }
    let curve = |term: Term| {
        let formula = linearised.graph.mul(term.factor, term.node);
        let names: Vec<&str> =
            linearised.graph.variables(&[formula]).iter().map(|&i| &*problem.parameters[i].name).collect();
        (names.join(", "), points(&numbers(grid, axis), &linearised.values(formula, grid)))
    };
    terms.into_iter().map(curve).collect()
}

/// A Nyquist plot. If most imaginary parts are negative, as those of an impedance are, they point up.
fn complex_plane(fit: &mut BestFit, parts: [&Equation; 2]) -> (String, Chart) {
    let (problem, mut columns) = (fit.problem, parts.map(|part| predictors(fit.problem, part)).concat());
    columns.sort_unstable();
    columns.dedup();
    let arrangement = Arrangement::of(&problem.data, &columns);
    let imaginary: Vec<f64> = arrangement.curves.iter().flat_map(|curve| fit.observed(parts[1], &curve.rows)).collect();
    let is_flipped = 2 * imaginary.iter().filter(|&&y| y < 0.0).count() > imaginary.len();
    let in_plane = |[real, imaginary]: [Vec<f64>; 2]| -> Vec<Point> {
        real.into_iter().zip(imaginary).map(|(x, y)| (x, if is_flipped { -y } else { y })).collect()
    };
    let [x_label, y_label] = parts.map(|part| observed_name(problem, part));
    let y_label = if is_flipped { format!("-{y_label}") } else { y_label };
    let mut chart = Chart { x_label, y_label, is_to_scale: true, ..Chart::default() };
    for curve in &arrangement.curves {
        let dots = in_plane(parts.map(|part| fit.observed(part, &curve.rows)));
        let fitted = in_plane(parts.map(|part| fit.fitted(part, &curve.rows)));
        let grid = arrangement.axis.map(|axis| arrangement.grid(fit.problem, axis, curve));
        let line = grid.map(|grid| in_plane(parts.map(|part| fit.fitted(part, &grid))));
        chart.marks.extend(fitted.iter().filter(|_| line.is_none()));
        chart.frame.extend(fitted);
        chart.series.push(Series {
            label: curve.label.clone(),
            dots,
            line: line.unwrap_or_default(),
            ..Series::default()
        });
    }
    (format!("The data and the best fit in the complex plane.{}", arrangement.omissions), chart)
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
        y_label: if fit.problem.equations.len() > 1 {
            format!("residual of {}", of_model.y_label)
        } else {
            "residual".into()
        },
        x_scale: of_model.x_scale,
        events: of_model.events.clone(),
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

fn residuals_by_line(fit: &mut BestFit, equation: &Equation) -> (String, Chart) {
    let arrangement = Arrangement::of(&fit.problem.data, &[]);
    let curve = &arrangement.curves[0];
    let places = curve.rows.lines.iter().map(|&line| line as f64).collect();
    let shown = Shown { places, ..Shown::of(fit, equation, &arrangement, curve) };
    let (caption, chart) = residuals(
        fit,
        equation,
        &Chart { x_label: "line of the data".into(), y_label: equation.name(), ..Chart::default() },
        &[shown],
    );
    (caption + &arrangement.omissions, chart)
}
