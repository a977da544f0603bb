//! The ranges of a model's outputs over a set of boxes, at the rows and between them.

use super::Envelope;
use super::rowwise::Rowwise;
use super::run::Means;
use super::tree::Tree;
use crate::eval::{Evaluators, Lines};
use crate::formula::{Node, Op};
use crate::interval::Interval;
use crate::ode::NEVER;
use crate::problem::Problem;
use crate::problem::table::Data;

const GRID: usize = 100;
/// A longer table gets an envelope on the grid alone.
const MOST_ROWS: usize = 20_000;
/// A hull is opened if it sticks out by more than this share of the width of an envelope.
const SLACK: f64 = 0.03;

/// The range of each formula in each row. It starts from the root of the tree, and opens those
/// hulls that stick out most beyond the values at all centres, until `work` is spent.
fn ranges(
    problem: &Problem,
    means: Means,
    formulas: &[Node],
    data: &Data,
    tree: &Tree,
    mut work: u64,
) -> Vec<Interval> {
    let (model, count) = (Rowwise::new(problem, formulas, data, true, means.limits), formulas.len() * data.rows());
    let (mut evaluators, mut opened, mut closed) = (Evaluators::new(means.devices), vec![tree.root()], Vec::new());
    let mut seen = vec![Interval::new(f64::INFINITY, f64::NEG_INFINITY); count];
    let mut price = 1;
    while !opened.is_empty() {
        for group in opened.chunks(16) {
            let mut batch: Vec<Lines> = group.iter().map(|&branch| Lines::over(tree.hull(branch).to_vec())).collect();
            let spent = model.lines(&mut evaluators, means, false, &mut batch, NEVER).0;
            (work, price) = (work.saturating_sub(spent), spent / group.len() as u64 + 1);
            for (&branch, lines) in group.iter().zip(batch) {
                let known =
                    seen.iter_mut().zip(&lines.lines).filter(|(_, line)| line.error < 0.25 * line.range.width());
                known.for_each(|(seen, line)| *seen = seen.hull(Interval::point(line.centre)));
                closed.push((0.0, branch, lines.lines.iter().map(|line| line.range).collect::<Vec<_>>()));
            }
        }
        for (excess, branch, ranges) in &mut closed {
            let beyond = |(x, seen): (&Interval, &Interval)| {
                (seen.lo - x.lo).max(x.hi - seen.hi) / seen.width().max(1e-3 * x.width().min(1e300))
            };
            *excess = if tree.children(*branch).is_some() {
                ranges.iter().zip(&seen).map(beyond).fold(0.0, f64::max)
            } else {
                0.0
            };
        }
        closed.sort_by(|a, b| a.0.total_cmp(&b.0));
        let most = (closed.len() / 2 + 4)
            .min((work / price / 2) as usize)
            .min((20_000_000 / count).saturating_sub(closed.len()));
        let first = closed.partition_point(|hull| hull.0 <= SLACK).max(closed.len().saturating_sub(most));
        opened = closed.drain(first..).flat_map(|hull| tree.children(hull.1)).flatten().collect();
    }
    (0..count).map(|at| closed.iter().map(|hull| hull.2[at]).reduce(Interval::hull).expect("there is a hull")).collect()
}

/// One for each equation and each state, at about this much `work`.
pub fn envelopes(problem: &Problem, means: Means, tree: &Tree, work: u64) -> Vec<Envelope> {
    let (mut problem, n) = (problem.clone(), problem.parameters.len());
    let names = problem.ode.iter().flat_map(|ode| ode.names.clone()).enumerate();
    let states: Vec<_> = names.map(|(k, name)| (name, None, problem.graph.node(Op::Parameter(n + k)))).collect();
    let (problem, data) = (&problem, &problem.data);
    let rights = problem.equations.iter().enumerate().map(|(at, equation)| (equation.name(), Some(at), equation.right));
    let envelope = |(name, equation, node)| {
        (Envelope { name, equation, rows: Vec::new(), predictor: None, grid: Vec::new() }, node)
    };
    let (mut all, nodes): (Vec<Envelope>, Vec<Node>) = rights.chain(states).map(envelope).unzip();
    if (1..=MOST_ROWS).contains(&data.rows()) {
        let ranges = ranges(problem, means, &nodes, data, tree, work / 4);
        all.iter_mut()
            .enumerate()
            .for_each(|(at, envelope)| envelope.rows = ranges[at..].iter().step_by(nodes.len()).copied().collect());
    }
    let predictors = |node: Node| {
        let mut columns = problem.predictors(node);
        columns.extend(problem.ode.iter().map(|ode| ode.time).filter(|time| !problem.predictors(node).contains(time)));
        columns
    };
    for column in 0..data.columns.len() {
        let (places, own): (Vec<usize>, Vec<Node>) =
            nodes.iter().copied().enumerate().filter(|&(_, node)| predictors(node) == [column]).unzip();
        let ends =
            data.columns[column].iter().copied().chain(problem.ode.iter().map(|ode| Interval::point(ode.start.hi)));
        let Some(span) = ends.reduce(Interval::hull).filter(|_| !own.is_empty()) else { continue };
        let grid: Vec<f64> = (0..=GRID).map(|at| span.at(at as f64 / GRID as f64)).collect();
        let columns = vec![grid.iter().map(|&x| Interval::point(x)).collect(); data.columns.len()];
        let ranges =
            ranges(problem, means, &own, &Data { columns, lines: vec![0; grid.len()], ..Data::default() }, tree, work);
        for (at, &place) in places.iter().enumerate() {
            all[place].predictor = Some(data.names[column].clone());
            all[place].grid = grid.iter().copied().zip(ranges[at..].iter().step_by(own.len()).copied()).collect();
        }
    }
    all
}
