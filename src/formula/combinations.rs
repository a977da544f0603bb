//! Finds parameters that a model uses only together, as `g` and `t` in `exp(-g*x/t)`. No data can
//! tell them apart, so the best fits form a continuum, but their combinations have isolated ones.

use super::{Binary, Graph, Node, Op, ParameterSet};
use crate::interval::Function;
use foldhash::{HashMap, HashMapExt};

/// A model in terms of combinations of its parameters.
pub struct Coordinates {
    /// Equal to the residuals wherever those are defined.
    pub residuals: Vec<Node>,
    /// Formulas without columns that occur in them.
    pub combinations: Vec<Node>,
}

/// A model that depends on fewer combinations of its parameters than it has parameters.
pub struct Redundancy {
    /// The combinations are the largest parts that have several parameters and no column.
    pub coordinates: Coordinates,
    /// How many parameters are too many.
    excess: usize,
}

/// A node as `own * rest`, or as `own + rest`. `own` has no column.
#[derive(Clone, Copy)]
struct Split {
    own: Node,
    rest: Node,
}

/// Gathers the factors of each product that are made of parameters alone, and such terms of each sum.
struct Gatherer<'a, F> {
    graph: &'a mut Graph,
    products: HashMap<Node, Split>,
    sums: HashMap<Node, Split>,
    /// Whether a factor may be taken out of a sum, which divides the other term by it.
    may_divide: F,
}

impl Graph {
    /// `is_never_zero` proves that of a formula without columns, on the whole search box.
    pub fn redundancy(
        &mut self,
        residuals: &[Node],
        is_never_zero: impl Fn(&Self, Node) -> bool,
    ) -> Option<Redundancy> {
        let as_written = self.redundancy_with(residuals, |_, _| false);
        let factored = self.redundancy_with(residuals, is_never_zero);
        [factored, as_written].into_iter().flatten().max_by_key(|redundancy| redundancy.excess)
    }

    /// The same functions, with the factors of each product that are made of parameters alone gathered in one node, and likewise the terms of each sum.
    pub(super) fn gathered(&mut self, roots: &[Node], may_divide: impl Fn(&Self, Node) -> bool) -> Vec<Node> {
        let nodes = self.needed(roots, |node| !self.has_columns(node) || self.parameters(node) == 0);
        let mut gatherer = Gatherer { graph: self, products: HashMap::new(), sums: HashMap::new(), may_divide };
        for node in nodes {
            gatherer.gather(node);
        }
        roots.iter().map(|&root| gatherer.whole(root)).collect()
    }

    fn redundancy_with(&mut self, roots: &[Node], may_divide: impl Fn(&Self, Node) -> bool) -> Option<Redundancy> {
        let residuals = self.gathered(roots, may_divide);
        let (mut combinations, mut alone, mut used) = (Vec::new(), 0 as ParameterSet, 0 as ParameterSet);
        for node in self.needed(&residuals, |node| !self.has_columns(node)) {
            let parameters = self.parameters(node);
            used |= parameters;
            match parameters.count_ones() {
                _ if self.has_columns(node) => {}
                0 | 1 => alone |= parameters,
                _ => combinations.push(node),
            }
        }
        let excess = (used.count_ones() as usize).saturating_sub(alone.count_ones() as usize + combinations.len());
        (excess > 0).then_some(Redundancy { coordinates: Coordinates { residuals, combinations }, excess })
    }
}

impl<F: Fn(&Graph, Node) -> bool> Gatherer<'_, F> {
    fn whole(&mut self, node: Node) -> Node {
        let Split { own, rest } = self.products[&node];
        self.graph.mul(own, rest)
    }

    fn gather(&mut self, node: Node) {
        let op = self.graph.op(node);
        let (product, sum) = if self.graph.parameters(node) == 0 {
            (Split { own: Graph::ONE, rest: node }, Split { own: Graph::ZERO, rest: node })
        } else if !self.graph.has_columns(node) {
            (Split { own: node, rest: Graph::ONE }, Split { own: node, rest: Graph::ZERO })
        } else if let Op::Binary(binary @ (Binary::Add | Binary::Sub), a, b) = op {
            self.sum(binary, a, b)
        } else {
            let product = self.product(op);
            (product, Split { own: Graph::ZERO, rest: self.graph.mul(product.own, product.rest) })
        };
        self.products.insert(node, product);
        self.sums.insert(node, sum);
    }

    fn product(&mut self, op: Op) -> Split {
        let (on_own, on_rests) = (op.map(|a| self.products[&a].own), op.map(|a| self.products[&a].rest));
        match op {
            Op::Neg(a) => Split { own: self.products[&a].own, rest: self.graph.node(on_rests) },
            Op::Binary(Binary::Mul | Binary::Div, ..)
            | Op::Apply(Function::Square | Function::Power(_) | Function::Reciprocal, _) => {
                Split { own: self.graph.node(on_own), rest: self.graph.node(on_rests) }
            }
            _ => {
                let op = op.map(|a| self.whole(a));
                Split { own: Graph::ONE, rest: self.graph.node(op) }
            }
        }
    }

    /// `a + b` or `a - b`, as a product and as a sum.
    fn sum(&mut self, binary: Binary, a: Node, b: Node) -> (Split, Split) {
        let (x, y, graph) = (self.products[&a], self.products[&b], &mut *self.graph);
        let has_two_factors = x.own != Graph::ONE && y.own != Graph::ONE;
        let product = if has_two_factors && x.rest == y.rest {
            Split { own: graph.binary(binary, x.own, y.own), rest: x.rest }
        } else if has_two_factors && (self.may_divide)(graph, x.own) {
            // p u + q v = p (u + (q/p) v)
            let ratio = if x.own == y.own { Graph::ONE } else { graph.div(y.own, x.own) };
            let term = graph.mul(ratio, y.rest);
            Split { own: x.own, rest: graph.binary(binary, x.rest, term) }
        } else {
            let (x, y) = (self.sums[&a], self.sums[&b]);
            let sum = Split { own: graph.binary(binary, x.own, y.own), rest: graph.binary(binary, x.rest, y.rest) };
            return (Split { own: Graph::ONE, rest: graph.add(sum.own, sum.rest) }, sum);
        };
        (product, Split { own: Graph::ZERO, rest: graph.mul(product.own, product.rest) })
    }
}
