//! The charts of an answer, each with its caption.

use super::chart::{Chart, Point};
use super::view::{MOST_BOXES, view};
use super::{landscape, region};
use crate::answer::{Answer, Envelope, Progress, Tuned};
use crate::formula::Node;
use crate::interval::Interval;
use crate::problem::table::Data;
use crate::problem::{Equation, Kind, Problem};

/// More rows, equations, pairs of parameters or boxes than these would swamp a page.
const MOST_DOTS: usize = 3000;
const MOST_EQUATIONS: usize = 8;
const MOST_PAIRS: usize = 4;
const CURVE_POINTS: usize = 600;

pub fn all(problem: &Problem, answer: &Answer) -> Vec<(String, Chart)> {
    let bounded = (answer.searched != problem.search_box()).then(|| problem.within(&answer.searched, None));
    let problem = bounded.as_ref().unwrap_or(problem);
    let mut charts = Vec::from_iter(landscape::picture(problem, answer));
    charts.extend(region::projections(problem, answer));
    charts.extend(answer.tuned.iter().map(convergence));
    let is_pictured = !charts.is_empty();
    let shown = answer.envelopes.iter().take(MOST_EQUATIONS);
    charts.extend(shown.filter_map(|own| envelope(problem, own, answer.paving.is_some())));
    if let Some(best) = answer.best.as_ref().filter(|_| answer.kind.has_objective()) {
        let point: Vec<Interval> = best.iter().map(|&x| Interval::point(x)).collect();
        let equations = problem.equations.iter().take(if problem.ode.is_some() { 0 } else { MOST_EQUATIONS });
        charts.extend(equations.flat_map(|equation| fit(problem, equation, &point)));
        charts.push(bounds(&answer.history, answer.kind));
    }
    let n = answer.names.len();
    let pairs =
        (0..n).step_by(2).take(MOST_PAIRS).map(|i| if i + 1 < n { (i, i + 1) } else { (i.saturating_sub(1), i) });
    charts.extend(
        pairs.filter(|_| !answer.solutions.is_empty() && !is_pictured).map(|pair| solutions(problem, answer, pair)),
    );
    charts
}

fn convergence(tuned: &Tuned) -> (String, Chart) {
    let stride = tuned.readings.len() / MOST_DOTS + 1;
    let chart = Chart {
        x_label: "measurement".into(),
        y_label: "reading".into(),
        dots: tuned.readings.iter().enumerate().step_by(stride).map(|(at, &y)| ((at + 1) as f64, y)).collect(),
        lines: vec![tuned.estimates.iter().step_by(stride).map(|&(at, y)| (at as f64, y)).collect()],
        ..Chart::default()
    };
    ("Each reading, and in orange the estimate at the best point so far.".into(), chart)
}

/// An output or a state against its predictor, or else against the row.
fn envelope(problem: &Problem, envelope: &Envelope, is_set: bool) -> Option<(String, Chart)> {
    let (data, stride) = (&problem.data, problem.data.rows().div_ceil(MOST_DOTS / 4));
    let column = data.names.iter().position(|name| Some(name) == envelope.predictor.as_ref());
    let x = |row: usize| column.map_or((row + 1) as f64, |column| data.columns[column][row].lo);
    let by_row = || envelope.rows.iter().enumerate().step_by(stride).map(|(row, &range)| (x(row), range)).collect();
    let curve: Vec<(f64, Interval)> = if column.is_some() { envelope.grid.clone() } else { by_row() };
    let left =
        envelope.equation.map(|at| problem.equations[at].left).filter(|&left| problem.graph.parameters(left) == 0);
    let observed = left.iter().flat_map(|&left| data.compute(&problem.graph, &[left]).0.remove(0));
    let band: Vec<[Point; 2]> = curve.iter().map(|&(x, range)| [(x, range.lo), (x, range.hi)]).collect();
    let chart = Chart {
        x_label: envelope.predictor.clone().unwrap_or("row".into()),
        y_label: envelope.name.clone(),
        dots: observed.enumerate().step_by(stride).map(|(row, y)| (x(row), y.lo)).collect(),
        lines: Vec::from_iter((!is_set).then(|| band.iter().map(|edges| edges[0]).collect())),
        frame: band.concat(),
        band,
        ..Chart::default()
    };
    let what = if envelope.equation.is_some() { "The data, and the model" } else { "A state" };
    (!curve.is_empty())
        .then(|| (format!("{what} {}.", if is_set { "over the whole region" } else { "at the best fit" }), chart))
}

/// The model against the data, and the residuals.
fn fit(problem: &Problem, equation: &Equation, best: &[Interval]) -> [(String, Chart); 2] {
    let (graph, data) = (&problem.graph, &problem.data);
    let values = |data: &Data, node: Node| -> Vec<f64> {
        data.compute_at(graph, &[node], best).0[0].iter().map(|x| 0.5 * x.lo + 0.5 * x.hi).collect()
    };
    let stride = data.rows().div_ceil(MOST_DOTS);
    let dots =
        |x: &[f64], y: &[f64]| -> Vec<Point> { x.iter().copied().zip(y.iter().copied()).step_by(stride).collect() };
    let (observed, predicted) = (values(data, equation.left), values(data, equation.right));
    let (name, predictors) = (equation.name(), problem.predictors(equation.right));
    let extent = |x: &[f64]| {
        [x.iter().copied().fold(f64::INFINITY, f64::min), x.iter().copied().fold(f64::NEG_INFINITY, f64::max)]
    };

    let (caption, x_label, x, line) = match predictors[..] {
        [column] => {
            let x: Vec<f64> = data.columns[column].iter().map(|x| x.lo).collect();
            let ([lo, hi], last) = (extent(&x), (CURVE_POINTS - 1) as f64);
            let grid: Vec<f64> =
                (0..CURVE_POINTS).map(|i| lo * (1.0 - i as f64 / last) + hi * (i as f64 / last)).collect();
            let columns = vec![grid.iter().map(|&x| Interval::point(x)).collect(); data.columns.len()];
            let curve = values(&Data { columns, lines: vec![0; CURVE_POINTS], ..Data::default() }, equation.right);
            (
                "The data, and the best fit in orange.",
                data.names[column].clone(),
                x,
                grid.into_iter().zip(curve).collect(),
            )
        }
        _ => {
            let diagonal = extent(&predicted).map(|x| (x, x)).to_vec();
            (
                "Observed against predicted. A perfect fit lies on the line.",
                format!("predicted {name}"),
                predicted.clone(),
                diagonal,
            )
        }
    };
    let thinned = if stride > 1 { format!(" One row in {stride} is shown.") } else { String::new() };
    let curve = Chart {
        x_label: x_label.clone(),
        y_label: name,
        dots: dots(&x, &observed),
        frame: dots(&x, &predicted),
        lines: vec![line],
        ..Chart::default()
    };
    let zero = extent(&x).map(|x| (x, 0.0)).to_vec();
    let residuals = dots(&x, &values(data, equation.residual));
    let residuals = Chart {
        x_label,
        y_label: "residual".into(),
        dots: residuals,
        frame: zero.clone(),
        lines: vec![zero],
        ..Chart::default()
    };
    [
        (format!("{caption}{thinned}"), curve),
        ("Residuals, (left - right)/sigma. A pattern means that the model misses something.".into(), residuals),
    ]
}

fn bounds(history: &[Progress], kind: Kind) -> (String, Chart) {
    let steps = |end: fn(Interval) -> f64| -> Vec<Point> {
        let corners = |pair: &[Progress]| [0, 1].map(|i| (pair[i].seconds, end(pair[0].objective)));
        history
            .windows(2)
            .flat_map(corners)
            .chain(history.last().map(|last| (last.seconds, end(last.objective))))
            .collect()
    };
    // An early bound can be so far off that it would flatten all else.
    let (seconds, last) = history.last().map_or((0.0, Interval::ZERO), |last| (last.seconds, last.objective));
    let (found, mut lines) = (last.hi.abs().min(last.lo.abs()), vec![steps(|x| x.hi), steps(|x| x.lo)]);
    let (reach, ends) = (3.0 * found.max(last.width().min(1e300)), history.iter().map(|now| now.objective));
    let seen = ends.fold(last, Interval::hull).clamp(last + Interval::new(-reach, reach));
    lines.rotate_left(usize::from(kind == Kind::Maximize));
    let chart = Chart {
        x_label: "seconds".into(),
        y_label: if kind == Kind::Fit { "sum of squares" } else { "objective" }.into(),
        lines,
        frame: vec![(0.0, seen.lo), (seconds, seen.hi)],
        ..Chart::default()
    };
    ("The best value found (orange) and the proved bound (blue) over time.".into(), chart)
}

fn solutions(problem: &Problem, answer: &Answer, (i, j): (usize, usize)) -> (String, Chart) {
    let (x, y) = (view(problem, answer, i), view(problem, answer, j));
    let corners = |a: Interval, b: Interval| [(a.clamp(x).lo, b.clamp(y).lo), (a.clamp(x).hi, b.clamp(y).hi)];
    let shown = answer.solutions.iter().take(MOST_BOXES);
    let chart = Chart {
        x_label: answer.names[i].clone(),
        y_label: answer.names[j].clone(),
        dots: shown
            .clone()
            .map(|solution| (solution.sides[i].clamp(x).middle(), solution.sides[j].clamp(y).middle()))
            .collect(),
        boxes: shown.map(|solution| corners(solution.sides[i], solution.sides[j])).collect(),
        frame: corners(x, y).to_vec(),
        ..Chart::default()
    };
    ("The solution boxes within the search box. A dot marks the middle of each.".into(), chart)
}
