//! The ways in which a model is written for the affine pass. Each bounds the same residuals.

use crate::eval::{Kernel, Rows, Separated};
use crate::formula::separate::{self, Separation, simple_coefficient};
use crate::formula::{Binary, Graph, Node, Op, ParameterSet, Tape};
use crate::interval::{Function, Interval};
use crate::problem::Problem;
use crate::problem::rules::Rule;

/// An exponential whose argument can exceed this is measured from a reference row.
const STEEP: f64 = 15.0;

/// Where a cell keeps the range of a coefficient.
#[derive(Clone, Copy, Debug)]
pub enum Coefficient {
    /// It is this side.
    Side(usize),
    /// It is the reciprocal of this side.
    Reciprocal(usize),
    /// It is this side, measured from the point at which the view holds it.
    Offset(usize),
}

pub struct View {
    pub model: Separated,
    pub coefficients: Vec<Coefficient>,
    /// For each coefficient, the parameters that it is made of.
    pub sources: Vec<ParameterSet>,
}

pub struct Views {
    /// The first is the exact view, whose coefficients are single parameters.
    pub all: Vec<View>,
    /// The view whose coefficients are formulas, and those formulas. A cell has a further side for each.
    pub lifted: Option<(usize, Kernel)>,
    /// The view with cleared denominators, which bounds wide cells well and narrow ones badly.
    pub cleared: Option<usize>,
    /// A parameter, and the view for cells in which it can be zero.
    pub poles: Vec<(usize, usize)>,
    /// Whether the model may raise zero to a negative power, which is `exp(inf)` to every view.
    pub hide_domain: bool,
}

impl Views {
    pub fn new(problem: &Problem, graph: &mut Graph, rows: &Rows) -> Self {
        let (residuals, root, rules) = (problem.residuals(), problem.search_box(), problem.settings.rules);
        // An ordering narrows boxes, which only helps for parameters that are split.
        let ordered = problem.orderings.iter().fold(0, |set: ParameterSet, &(i, j)| set | 1 << i | 1 << j);
        let used = residuals.iter().fold(0, |set, &residual| set | graph.parameters(residual));
        // Only contraction narrows a parameter that is eliminated.
        let candidates = if rules.has(Rule::Eliminate) && rules.has(Rule::Contract) { used & !ordered } else { 0 };
        let exact = separate::exact(graph, &residuals, candidates);
        let factored = exact.clone().keeping_factors(graph, &residuals);
        let mut views = Self {
            all: vec![View::new(graph, &factored, true, root.len(), rows).0],
            lifted: None,
            cleared: None,
            poles: Vec::new(),
            hide_domain: false,
        };

        let highest = |graph: &Graph, node: Node| {
            problem.data.compute_at(graph, &[node], &root).0[0].iter().map(|x| x.hi).fold(f64::NEG_INFINITY, f64::max)
        };
        views.hide_domain = graph.needed(&residuals, |_| false).into_iter().any(|node| match graph.op(node) {
            Op::Binary(Binary::Pow, base, exponent) => {
                let ranges = problem.data.compute_at(graph, &[base, exponent], &root).0;
                ranges[0].iter().zip(&ranges[1]).any(|(base, exponent)| base.magnitude() == 0.0 && exponent.lo < 0.0)
            }
            _ => false,
        });
        if rules.has(Rule::Lift) && candidates != 0 {
            let steep = |&node: &Node| matches!(graph.op(node), Op::Apply(Function::Exp, x) if highest(graph, x) > super::tune(12, STEEP));
            let shifted: Vec<Node> = graph.needed(&residuals, |_| false).into_iter().filter(steep).collect();
            // Measured from the row in which it is largest, an exponential stays below about 1.
            let centre: Vec<Interval> = root.iter().map(|side| Interval::point(side.middle())).collect();
            let exponents = shifted.iter().flat_map(|&node| graph.op(node).operands()).take(1).collect::<Vec<_>>();
            let remoteness = match problem.data.compute_at(graph, &exponents, &centre).0.first() {
                Some(exponent) => exponent.iter().map(|x| -x.lo).collect(),
                None => distances_from_mean(problem),
            };
            let row = (0..remoteness.len())
                .min_by(|&a, &b| remoteness[a].total_cmp(&remoteness[b]))
                .expect("a table has rows");
            let reference: Vec<Interval> = problem.data.columns.iter().map(|column| column[row]).collect();
            if let Some(lifted) = separate::lifted(graph, &residuals, &exact, candidates, &reference, &shifted) {
                let (view, formulas) = View::new(graph, &lifted, false, root.len(), rows);
                views.lifted =
                    Some((views.all.len(), Kernel::without_rows(Tape::new(graph, &formulas, formulas.len()))));
                views.all.push(view);
            }
        }
        if let Some(cleared) = rules.has(Rule::Clear).then(|| graph.with_cleared_denominators(&residuals)).flatten() {
            let separation = separate::exact(graph, &cleared, exact.eliminated);
            views.cleared = Some(views.all.len());
            views.all.push(View::new(graph, &separation, true, root.len(), rows).0);
        }
        for parameter in (0..root.len()).filter(|&i| root[i].holds_zero()) {
            if let Some(enclosing) =
                graph.without_poles(&residuals, parameter, |graph, node| highest(graph, node) <= 0.0)
            {
                let separation = separate::exact(graph, &enclosing, exact.eliminated);
                let view = View::new(graph, &separation, false, root.len(), rows).0;
                if view.model.kernel.columns_defined {
                    views.poles.push((parameter, views.all.len()));
                    views.all.push(view);
                }
            }
        }
        views
    }

    /// How many sides a cell has beyond its parameters.
    pub fn lifted_sides(&self) -> usize {
        self.lifted.as_ref().map_or(0, |(_, formulas)| formulas.tape.outputs.len())
    }
}

impl View {
    /// Also returns the coefficients that need a side of their own, from side `n` on.
    fn new(graph: &mut Graph, separation: &Separation, exact: bool, n: usize, rows: &Rows) -> (Self, Vec<Node>) {
        let mut formulas = Vec::new();
        let coefficient = |&node: &Node| match simple_coefficient(graph, node) {
            Some((i, false)) if separation.held >> i & 1 == 1 => Coefficient::Offset(i),
            Some((i, false)) => Coefficient::Side(i),
            Some((i, true)) => Coefficient::Reciprocal(i),
            None => {
                formulas.push(node);
                Coefficient::Side(n + formulas.len() - 1)
            }
        };
        let coefficients = separation.coefficients.iter().map(coefficient).collect();
        let sources = separation.coefficients.iter().map(|&node| graph.parameters(node)).collect();
        (Self { model: Separated::new(graph, separation, exact, rows), coefficients, sources }, formulas)
    }
}

/// How far each row's predictors are from their means.
fn distances_from_mean(problem: &Problem) -> Vec<f64> {
    let (data, mut distances) = (&problem.data, vec![0.0; problem.data.rows()]);
    let observed: Vec<Node> = problem.equations.iter().map(|equation| equation.left).collect();
    let right: Vec<Node> = problem.equations.iter().map(|equation| equation.right).collect();
    let reads = |roots: &[Node], column| {
        problem.graph.needed(roots, |_| false).iter().any(|&n| problem.graph.op(n) == Op::Column(column))
    };
    for (_, column) in data.columns.iter().enumerate().filter(|&(i, _)| reads(&right, i) || !reads(&observed, i)) {
        let mean = column.iter().map(|x| x.lo / data.rows() as f64).sum::<f64>();
        let spread = column.iter().map(|x| (x.lo - mean).abs()).fold(f64::MIN_POSITIVE, f64::max);
        distances.iter_mut().zip(column).for_each(|(distance, x)| *distance += (x.lo - mean).abs() / spread);
    }
    distances
}
