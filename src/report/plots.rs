//! The charts of an answer, each with its caption.

use super::arrangement::MOST_DOTS;
use super::chart::{Chart, Point};
use super::curve::BestFit;
use super::text::SHOWN_SOLUTIONS;
use super::view::{MOST_BOXES, view};
use super::{fit_charts, landscape, region};
use crate::answer::{Answer, Envelope, Progress, Tuned};
use crate::interval::Interval;
use crate::problem::{Kind, Problem};

/// More equations or pairs of parameters than these would swamp a page.
const MOST_EQUATIONS: usize = 8;
const MOST_PAIRS: usize = 4;
/// The course of a shorter search says nothing.
const SHORTEST_COURSE_SECONDS: f64 = 1.0;
/// Nor do solution boxes that span a smaller share of the search box, in both directions.
const SMALLEST_VISIBLE: f64 = 0.01;

pub fn all(problem: &Problem, answer: &Answer) -> Vec<(String, Chart)> {
    let bounded = (answer.searched != problem.search_box()).then(|| problem.within(&answer.searched, None));
    let problem = bounded.as_ref().unwrap_or(problem);
    let mut charts = Vec::from_iter(landscape::picture(problem, answer));
    charts.extend(region::projections(problem, answer));
    charts.extend(answer.tuned.iter().map(convergence));
    let is_pictured = !charts.is_empty();
    let (is_set, mut best_fit) = (answer.paving.is_some(), BestFit::of(problem, answer));
    if let Some(fit) = &mut best_fit {
        charts.extend(fit_charts::all(fit, MOST_EQUATIONS));
    }
    let envelopes = answer.envelopes.iter().filter(|own| is_set || own.equation.is_none()).take(MOST_EQUATIONS);
    for own in envelopes {
        let of_several_runs = best_fit.as_mut().filter(|_| !is_set && own.predictor.is_none());
        let by_run = of_several_runs.and_then(|fit| fit_charts::state(fit, &own.name));
        charts.extend(by_run.or_else(|| envelope(problem, own, is_set)));
    }
    let is_long = answer.history.last().is_some_and(|last| last.seconds >= SHORTEST_COURSE_SECONDS);
    if is_long && answer.history.len() > 2 && answer.best.is_some() && answer.kind.has_objective() {
        charts.push(bounds(answer));
    }
    let n = answer.names.len();
    let pairs =
        (0..n).step_by(2).take(MOST_PAIRS).map(|i| if i + 1 < n { (i, i + 1) } else { (i.saturating_sub(1), i) });
    // The table says all about a few best fits that are mere dots.
    let is_listed = answer.kind == Kind::Fit && answer.solutions.len() <= SHOWN_SOLUTIONS;
    let is_spread = |i: usize| {
        let sides = answer.solutions.iter().map(|solution| solution.sides[i]);
        let widest = sides.reduce(|a, b| {
            if !is_listed {
                a.hull(b)
            } else if a.width() > b.width() {
                a
            } else {
                b
            }
        });
        widest.is_some_and(|side| side.width() > SMALLEST_VISIBLE * view(problem, answer, i).width())
    };
    let telling = pairs.filter(|&(i, j)| !is_pictured && (is_spread(i) || is_spread(j)));
    charts.extend(telling.map(|pair| solutions(problem, answer, pair)));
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
    let has_rows = envelope.equation.map(|at| problem.has_rows(&problem.equations[at], data)).unwrap_or_default();
    let band: Vec<[Point; 2]> = curve.iter().map(|&(x, range)| [(x, range.lo), (x, range.hi)]).collect();
    let chart = Chart {
        x_label: envelope.predictor.clone().unwrap_or("row".into()),
        y_label: envelope.name.clone(),
        dots: observed
            .enumerate()
            .step_by(stride)
            .filter(|&(row, _)| has_rows[row])
            .map(|(row, y)| (x(row), y.lo))
            .collect(),
        events: column.map(|axis| problem.event_times(data, axis)).unwrap_or_default(),
        lines: Vec::from_iter((!is_set).then(|| band.iter().map(|edges| edges[0]).collect())),
        frame: band.concat(),
        band,
        ..Chart::default()
    };
    let what = if envelope.equation.is_some() { "The data, and the model" } else { "A state" };
    (!curve.is_empty())
        .then(|| (format!("{what} {}.", if is_set { "over the whole region" } else { "at the best fit" }), chart))
}

fn bounds(answer: &Answer) -> (String, Chart) {
    let (history, kind) = (&answer.history, answer.kind);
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
        y_label: if kind == Kind::Fit { answer.loss.in_words() } else { "objective" }.into(),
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
