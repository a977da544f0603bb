//! Pictures of a formula in one or two parameters. They are sampled, and prove nothing.

use super::chart::{Chart, Point};
use super::view::{MOST_BOXES, view};
use crate::answer::Answer;
use crate::formula::{Node, Tape};
use crate::interval::{Domain, Interval};
use crate::problem::{Kind, Problem};

const CURVE_POINTS: usize = 800;
const TILES: (usize, usize) = (72, 54);
/// A longer formula would take longer to draw than to solve.
const MOST_STEPS: usize = 20_000;

struct Sampler<'a> {
    problem: &'a Problem,
    /// The formula that is shown, and then the conditions.
    tape: Tape,
    /// The first condition that rules a place out.
    first: usize,
}

impl Sampler<'_> {
    fn run(&self, sides: &[Interval]) -> Option<Vec<Interval>> {
        let (mut values, mut domain) = (vec![Interval::ZERO; self.tape.steps.len()], Domain::new());
        self.tape.run(0..values.len(), sides, &[], &mut values, &mut domain);
        (!domain.empty).then(|| self.tape.outputs.iter().map(|&at| values[at]).collect())
    }

    /// The value in the middle of a tile; NaN if no point of the tile is feasible.
    fn value(&self, tile: &[Interval]) -> f64 {
        let is_allowed = |ranges: Vec<Interval>| {
            let mut pairs = self.problem.conditions.iter().zip(&ranges[1..]).skip(self.first);
            pairs.all(|(condition, &range)| condition.goal.intersect(range).is_some())
        };
        let middle: Vec<Interval> = tile.iter().map(|side| Interval::point(side.middle())).collect();
        let value = self.run(&middle).filter(|_| self.run(tile).is_some_and(is_allowed));
        value.map_or(f64::NAN, |ranges| 0.5 * ranges[0].lo + 0.5 * ranges[0].hi)
    }
}

fn slices(range: Interval, count: usize) -> impl Iterator<Item = Interval> + Clone {
    let end = move |at: usize| range.at(at as f64 / count as f64);
    (0..count).map(move |at| Interval::point(end(at)).hull(Interval::point(end(at + 1))))
}

/// The objective in one or two parameters, or the one equation in one parameter.
pub fn picture(problem: &Problem, answer: &Answer) -> Option<(String, Chart)> {
    let (shown, label, first) = match (problem.kind, answer.names.len()) {
        (Kind::Minimize | Kind::Maximize, 1 | 2) => (problem.objective, "objective", 0),
        (Kind::Roots, 1) => (problem.conditions.first()?.node, "left - right", problem.conditions.len()),
        _ => return None,
    };
    let outputs: Vec<Node> = [shown].into_iter().chain(problem.conditions.iter().map(|c| c.node)).collect();
    let sampler = Sampler { problem, tape: Tape::new(&problem.graph, &outputs, outputs.len()), first };
    (sampler.tape.steps.len() <= MOST_STEPS).then_some(())?;
    let (x, solutions) = (view(problem, answer, 0), answer.solutions.iter().take(MOST_BOXES));
    let mut chart = Chart { x_label: answer.names[0].clone(), y_label: label.into(), ..Chart::default() };
    let Some(y_label) = answer.names.get(1) else {
        let curve: Vec<Point> = slices(x, CURVE_POINTS).map(|at| (at.middle(), sampler.value(&[at]))).collect();
        chart.dots = solutions.map(|solution| (solution.sides[0].middle(), sampler.value(&solution.sides))).collect();
        // The few largest values may be near a pole.
        let mut values: Vec<f64> = curve.iter().map(|point| point.1).filter(|y| y.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        let typical = |share: usize| values.get(values.len() * share / 100).copied().unwrap_or(0.0);
        (chart.frame, chart.lines) = (vec![(x.lo, typical(2)), (x.hi, typical(98))], vec![curve]);
        return Some((format!("The {label} where it is defined and allowed. A dot marks each solution."), chart));
    };

    let y = view(problem, answer, 1);
    let tiles = slices(x, TILES.0).flat_map(|x| slices(y, TILES.1).map(move |y| [x, y]));
    let sign = if problem.kind == Kind::Maximize { -1.0 } else { 1.0 };
    let mut tiles: Vec<_> = tiles.map(|tile| (tile, sign * sampler.value(&tile))).filter(|t| !t.1.is_nan()).collect();
    tiles.sort_by(|a, b| a.1.total_cmp(&b.1));
    let shade = |&([x, y], value): &([Interval; 2], f64)| {
        let rank = tiles.partition_point(|tile| tile.1 < value) as f64 / tiles.len() as f64;
        ([(x.lo, y.lo), (x.hi, y.hi)], 1.0 - rank)
    };
    (chart.shades, chart.y_label) = (tiles.iter().map(shade).collect(), y_label.clone());
    chart.frame = vec![(x.lo, y.lo), (x.hi, y.hi)];
    chart.marks = solutions.map(|solution| (solution.sides[0].middle(), solution.sides[1].middle())).collect();
    let caption = "The objective, darker where it is better, and white where it is undefined or not allowed. \
                   An orange dot marks each solution.";
    Some((caption.into(), chart))
}
