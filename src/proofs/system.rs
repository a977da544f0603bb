//! Formulas without rows, with their sparse Jacobian and their Hessians.

use super::matrix::Matrix;
use crate::eval::{Evaluators, Flags, Network, Stage};
use crate::formula::{Graph, Node, Op};
use crate::interval::Interval;
use crate::setup;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub fn points(point: &[f64]) -> impl Iterator<Item = Interval> + Clone {
    point.iter().map(|&x| Interval::point(x))
}

pub struct System {
    graph: Graph,
    pub variables: usize,
    pub formulas: Vec<Node>,
    /// The variable and the node of each derivative that is not zero, formula by formula.
    pub entries: Vec<(usize, Node)>,
    pub rows: Vec<Range<usize>>,
    /// The formulas, and then the entries.
    pub first: Arc<Network>,
    second: OnceLock<Network>,
}

/// Enclosures over one box. The slopes mean nothing unless it is smooth.
pub struct Linearisation {
    pub flags: Flags,
    pub values: Vec<Interval>,
    /// One for each entry.
    pub slopes: Vec<Interval>,
}

impl Linearisation {
    pub fn is_smooth(&self) -> bool {
        !self.flags.domain().rough
    }
}

impl System {
    pub fn new(graph: &Graph, formulas: &[Node], variables: usize) -> Self {
        let (mut graph, formulas) = graph.extract(formulas, &(0..variables).collect::<Vec<_>>());
        let (mut entries, mut rows) = (Vec::new(), Vec::new());
        for &formula in &formulas {
            let start = entries.len();
            entries.extend(graph.gradient(formula));
            setup::charge(0, size_of_val(&entries[start..]));
            rows.push(start..entries.len());
        }
        let outputs: Vec<Node> = formulas.iter().copied().chain(entries.iter().map(|entry| entry.1)).collect();
        let first = Arc::new(Network::new(&graph, &outputs, variables, formulas.len(), 0));
        Self { graph, variables, formulas, entries, rows, first, second: OnceLock::new() }
    }

    pub fn over(&self, eval: &mut Evaluators, sides: impl IntoIterator<Item = Interval>) -> Linearisation {
        let (flags, m) = (eval.enclose(&self.first, sides), self.formulas.len());
        let outputs = |range: Range<usize>| range.map(|output| eval.output(output)).collect();
        Linearisation { flags, values: outputs(0..m), slopes: outputs(m..m + self.entries.len()) }
    }

    /// The variable and the slope of each entry of a formula.
    pub fn row<'a>(
        &'a self,
        over: &'a Linearisation,
        k: usize,
    ) -> impl Iterator<Item = (usize, Interval)> + Clone + 'a {
        self.rows[k].clone().map(|entry| (self.entries[entry].0, over.slopes[entry]))
    }

    /// Some rows of the Jacobian.
    pub fn jacobian(&self, over: &Linearisation, rows: &[usize]) -> Matrix {
        let mut matrix = Matrix::from_element(rows.len(), self.variables, Interval::ZERO);
        for (at, &k) in rows.iter().enumerate() {
            self.row(over, k).for_each(|(i, slope)| matrix[(at, i)] = slope);
        }
        matrix
    }

    /// Those that any formula's derivative by variable `i` has.
    pub fn variables_of_derivatives(&self, i: usize) -> Vec<usize> {
        let derivatives: Vec<Node> = self.entries.iter().filter(|entry| entry.0 == i).map(|entry| entry.1).collect();
        self.graph.variables(&derivatives)
    }

    /// `sum w H d` over the formulas. Its inputs are the variables, a direction `d`, and the weights `w`.
    pub fn second(&self) -> &Network {
        self.second.get_or_init(|| {
            let (mut graph, n) = (self.graph.clone(), self.variables);
            let inputs: Vec<Node> = (n..2 * n + self.formulas.len()).map(|i| graph.node(Op::Parameter(i))).collect();
            let mut gradient = vec![Graph::ZERO; n];
            for (row, &weight) in self.rows.iter().zip(&inputs[n..]) {
                for &(i, slope) in &self.entries[row.clone()] {
                    let term = graph.mul(weight, slope);
                    gradient[i] = graph.add(gradient[i], term);
                }
            }
            let outputs = graph.derivatives(&gradient, |i| if i < n { inputs[i] } else { Graph::ZERO });
            Network::new(&graph, &outputs, n + inputs.len(), 0, 0)
        })
    }

    /// The inputs of [`Self::second`] that give column `j` of the Hessian.
    pub fn column<'a>(sides: &'a [Interval], j: usize, weights: &'a [Interval]) -> impl Iterator<Item = Interval> + 'a {
        let direction = (0..sides.len()).map(move |i| Interval::point(f64::from(i == j)));
        sides.iter().copied().chain(direction).chain(weights.iter().copied())
    }

    /// The weighted sum of the Hessians in some variables, over a box on which they are smooth.
    pub fn hessian(&self, eval: &mut Evaluators, sides: &[Interval], weights: &[Interval], among: &[usize]) -> Matrix {
        let (network, mut columns) = (self.second(), Vec::new());
        for group in among.chunks(32) {
            eval.scratch.reset(network, Stage::Forward, group.len());
            group.iter().enumerate().for_each(|(at, &j)| eval.scratch.set_box(at, Self::column(sides, j, weights)));
            eval.sweep_scratch(network, Stage::Forward);
            let ranges = &eval.scratch.ranges;
            columns.extend((0..group.len()).flat_map(|at| among.iter().map(move |&i| ranges.get(at, i))));
        }
        Matrix::from_vec(among.len(), among.len(), columns)
    }
}
