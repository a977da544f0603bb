//! What the rows of some formulas must obey.

use crate::eval::{Kernel, Rows};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Binary, Interval};
use crate::ode::Goals;
use crate::problem::rules::Rule;
use crate::problem::table::Data;
use crate::problem::{Criterion, Problem};
use crate::proofs::row_model::RowModel;
use crate::search::Limits;

/// The ranges of the uncertain columns of a row are cut into at most this many pieces in all.
const MOST_PIECES: usize = 16;

pub struct RowConstraints<'a> {
    pub formulas: RowModel<'a>,
    /// The formulas in a row.
    pub outputs: usize,
    /// For each formula in each row: a range that holds its goal, and one that the goal holds.
    pub goals: Vec<[Interval; 2]>,
    /// In place of goals, the sum of all squares must be at most a number in this.
    pub level: Option<Interval>,
    /// The rows that may miss their goals.
    pub outliers: usize,
    /// Each row has lines for this many pieces of the ranges of its uncertain columns. Within a
    /// piece, each such column is a further parameter in [-1, 1].
    pub pieces: usize,
    pub symbols: usize,
    /// Whether a formula may jump where it is defined.
    pub may_jump: bool,
    /// The formulas in plain intervals. Affine forms may overlook that zero to a power is undefined,
    /// and may doubt the domain after a minimum or a maximum.
    pub domain: Option<Kernel>,
    pub has_power: bool,
}

/// Whether any of the formulas has an operation of this kind on parameters.
fn uses(problem: &Problem, formulas: &[Node], kind: Binary) -> bool {
    let graph = &problem.graph;
    graph
        .needed(formulas, |_| false)
        .into_iter()
        .any(|node| matches!(graph.op(node), Op::Binary(binary, ..) if binary == kind))
}

fn needs_plain(problem: &Problem, nodes: &[Node]) -> bool {
    [Binary::Pow, Binary::Min, Binary::Max].into_iter().any(|kind| uses(problem, nodes, kind))
}

impl<'a> RowConstraints<'a> {
    /// `nodes` are the problem's own for the formulas.
    pub fn within(problem: &Problem, nodes: &[Node], formulas: RowModel<'a>, goals: Vec<[Interval; 2]>) -> Self {
        let rowless = Data { lines: vec![0], ..Data::default() };
        let data = if nodes.iter().any(|&node| problem.graph.has_columns(node)) { &problem.data } else { &rowless };
        let is_plain = matches!(formulas, RowModel::Formulas(_)) && needs_plain(problem, nodes);
        let (domain, has_power) = (
            is_plain.then(|| Kernel::new(&problem.graph, nodes, nodes.len(), &Rows::in_order(data))),
            uses(problem, nodes, Binary::Pow),
        );
        Self {
            formulas,
            outputs: nodes.len(),
            goals,
            level: None,
            outliers: 0,
            pieces: 1,
            symbols: 0,
            may_jump: false,
            domain,
            has_power,
        }
    }

    pub fn with_data(problem: &Problem, criterion: &Criterion, limits: Limits<'a>) -> Self {
        let (residuals, affine) = (problem.residuals(), problem.settings.rules.has(Rule::Affine));
        let plain = |goals: Goals| RowModel::new(problem, &residuals, &problem.data, affine, goals, limits);
        let (bounds, columns) = match criterion {
            Criterion::Level(level) => {
                return Self {
                    level: Some(*level),
                    ..Self::within(problem, &residuals, plain(Goals::default()), Vec::new())
                };
            }
            Criterion::Errors { bounds, columns } => (problem.data.compute(&problem.graph, bounds).0, columns),
        };
        let bounds = (0..problem.data.rows()).flat_map(|row| bounds.iter().map(move |column| column[row]));
        let goals: Vec<[Interval; 2]> =
            bounds.map(|bound| [bound.hi, bound.lo].map(|reach| Interval::new(-reach, reach))).collect();
        let outliers = problem.settings.outliers;
        if columns.is_empty() {
            let reaches = goals.iter().map(|goal| goal[0].hi).collect();
            return Self { outliers, ..Self::within(problem, &residuals, plain(Goals { reaches, outliers }), goals) };
        }
        let (mut graph, residuals, data) = in_pieces(problem, columns);
        Self {
            formulas: RowModel::of_formulas(&mut graph, &residuals, &data, affine),
            outputs: 1,
            goals,
            level: None,
            outliers,
            pieces: data.rows() / problem.data.rows(),
            symbols: columns.len(),
            may_jump: uses(problem, &problem.residuals(), Binary::Atan2) || graph.has_branches(&residuals),
            has_power: uses(problem, &problem.residuals(), Binary::Pow),
            domain: needs_plain(problem, &problem.residuals())
                .then(|| Kernel::new(&graph, &residuals, 1, &Rows::in_order(&data))),
        }
    }
}

/// The residuals and the table, with a row for each piece. A column `x` with the error `d` becomes
/// `x + d (u + s)/k`, where `u` runs over `1 - k, 3 - k, ..., k - 1` and `s` is a further parameter.
fn in_pieces(problem: &Problem, uncertain: &[(usize, Node)]) -> (Graph, Vec<Node>, Data) {
    let (mut graph, data, count) = (problem.graph.clone(), &problem.data, uncertain.len() as u32);
    let k = (1..=8usize).rfind(|k| k.checked_pow(count).is_some_and(|all| all <= MOST_PIECES)).unwrap_or(1);
    let (pieces, mut shifts) = (k.pow(count), Vec::new());
    let repeated = |column: &Vec<Interval>| column.iter().flat_map(|&cell| std::iter::repeat_n(cell, pieces)).collect();
    let mut columns: Vec<Vec<Interval>> = data.columns.iter().map(repeated).collect();
    for (at, &(column, error)) in uncertain.iter().enumerate() {
        let [u, s] = [Op::Column(columns.len()), Op::Parameter(problem.parameters.len() + at)].map(|op| graph.node(op));
        let offset = |row: usize| Interval::point((2 * (row / k.pow(at as u32) % k) + 1) as f64 - k as f64);
        columns.push((0..data.rows() * pieces).map(offset).collect());
        let divisor = graph.integer(k as i128);
        let radius = graph.div(error, divisor);
        shifts.push((column, [u, s].map(|factor| graph.mul(radius, factor))));
    }
    let (equation, mut graph) = (&problem.equations[0], graph);
    let sides = graph.rewrite(&[equation.left, equation.right], |graph, op| {
        let parts = shifts.iter().filter(|(column, _)| op == Op::Column(*column)).flat_map(|(_, parts)| parts);
        parts.fold(graph.node(op), |sum, &part| graph.add(sum, part))
    });
    let difference = graph.sub(sides[0], sides[1]);
    let residual = graph.div(difference, equation.sigma);
    (graph, vec![residual], Data { columns, lines: vec![0; data.rows() * pieces], ..Data::default() })
}
