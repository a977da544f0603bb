//! The ranges of a model's outputs over a set of boxes, at the rows and between them.

use super::row_model::RowModel;
use crate::answer::Envelope;
use crate::eval::{Devices, Evaluators, Lines};
use crate::formula::{Node, Op};
use crate::interval::Interval;
use crate::ode::Goals;
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::search::Limits;
use crate::search::tree::Tree;
use crate::tally;

const GRID: usize = 100;
/// A longer table gets an envelope on the grid alone.
const MOST_ROWS: usize = 20_000;
/// A hull is opened if it sticks out by more than this share of the width of an envelope.
const SLACK: f64 = 0.03;

/// A hull of the tree, with the range of each formula in each row over it.
struct EnclosedHull {
    branch: usize,
    ranges: Vec<Interval>,
    /// How far those stick out beyond the values at all centres.
    excess: f64,
}

/// The range of each formula in each row. It starts from the root of the tree, and opens those
/// hulls that stick out most beyond the values at all centres, until `work` is spent.
fn ranges(
    problem: &Problem,
    eval: &mut Evaluators,
    limits: Limits,
    formulas: &[Node],
    data: &Data,
    tree: &Tree,
    mut work: u64,
) -> Vec<Interval> {
    let (model, count) =
        (RowModel::new(problem, formulas, data, true, Goals::default(), limits), formulas.len() * data.rows());
    let (mut opened, mut closed) = (vec![tree.root()], Vec::<EnclosedHull>::new());
    let mut seen = vec![Interval::new(f64::INFINITY, f64::NEG_INFINITY); count];
    let mut price = 1;
    while !opened.is_empty() {
        for group in opened.chunks(16) {
            let mut batch: Vec<Lines> = group.iter().map(|&branch| Lines::over(tree.hull(branch).to_vec())).collect();
            let spent = tally::measure(|| model.lines(eval, false, &mut batch, f64::INFINITY)).1.work;
            (work, price) = (work.saturating_sub(spent), spent / group.len() as u64 + 1);
            for (&branch, lines) in group.iter().zip(batch) {
                let known =
                    seen.iter_mut().zip(&lines.lines).filter(|(_, line)| line.error < 0.25 * line.range.width());
                known.for_each(|(seen, line)| *seen = seen.hull(Interval::point(line.centre)));
                let ranges = lines.lines.iter().map(|line| line.range).collect();
                closed.push(EnclosedHull { branch, ranges, excess: 0.0 });
            }
        }
        for EnclosedHull { branch, ranges, excess } in &mut closed {
            let beyond = |(x, seen): (&Interval, &Interval)| {
                (seen.lo - x.lo).max(x.hi - seen.hi) / seen.width().max(1e-3 * x.width().min(1e300))
            };
            *excess = if tree.children(*branch).is_some() {
                ranges.iter().zip(&seen).map(beyond).fold(0.0, f64::max)
            } else {
                0.0
            };
        }
        closed.sort_by(|a, b| a.excess.total_cmp(&b.excess));
        let most = (closed.len() / 2 + 4)
            .min((work / price / 2) as usize)
            .min((20_000_000 / count).saturating_sub(closed.len()));
        let first = closed.partition_point(|hull| hull.excess <= SLACK).max(closed.len().saturating_sub(most));
        opened = closed.drain(first..).flat_map(|hull| tree.children(hull.branch)).flatten().collect();
    }
    (0..count)
        .map(|at| closed.iter().map(|hull| hull.ranges[at]).reduce(Interval::hull).expect("there is a hull"))
        .collect()
}

/// One for each equation and each state, at about this much `work`.
pub fn envelopes(problem: &Problem, devices: &Devices, limits: Limits, tree: &Tree, work: u64) -> Vec<Envelope> {
    let eval = &mut Evaluators::new(devices);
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
        let ranges = ranges(problem, eval, limits, &nodes, data, tree, work / 4);
        all.iter_mut()
            .enumerate()
            .for_each(|(at, envelope)| envelope.rows = ranges[at..].iter().step_by(nodes.len()).copied().collect());
    }
    let predictors = |node: Node| {
        let mut columns = problem.predictors(node);
        columns.extend(problem.ode.iter().map(|ode| ode.time).chain(problem.run_columns()));
        columns.sort_unstable();
        columns.dedup();
        columns
    };
    for column in 0..data.columns.len() {
        let (places, own): (Vec<usize>, Vec<Node>) =
            nodes.iter().copied().enumerate().filter(|&(_, node)| predictors(node) == [column]).unzip();
        let ends =
            data.columns[column].iter().copied().chain(problem.ode.iter().map(|ode| Interval::point(ode.start.hi)));
        let Some(span) = ends.reduce(Interval::hull).filter(|_| !own.is_empty()) else { continue };
        let grid = problem.around_events(data, column, (0..=GRID).map(|at| span.at(at as f64 / GRID as f64)).collect());
        let columns = vec![grid.iter().map(|&x| Interval::point(x)).collect(); data.columns.len()];
        let ranges = ranges(
            problem,
            eval,
            limits,
            &own,
            &Data { columns, lines: vec![0; grid.len()], ..Data::default() },
            tree,
            work,
        );
        for (at, &place) in places.iter().enumerate() {
            all[place].predictor = Some(data.names[column].clone());
            all[place].grid = grid.iter().copied().zip(ranges[at..].iter().step_by(own.len()).copied()).collect();
        }
    }
    all
}
