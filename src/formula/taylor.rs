//! Taylor coefficients of a formula. Like derivatives, they are right wherever it is smooth.

use super::{Binary, Graph, Node, Op};
use crate::interval::Function;
use foldhash::HashMap;

/// Each node as a power series in the change of one leaf.
struct Series<'a> {
    graph: &'a mut Graph,
    /// The coefficient of each node and order from 1 on. A leaf that is not listed stands still.
    known: HashMap<(Node, usize), Node>,
}

impl Series<'_> {
    /// The sum of `a_j b_(k - j)` over some `j`.
    fn convolution(&mut self, (a, b): (Node, Node), k: usize, orders: impl Iterator<Item = usize>) -> Node {
        orders.fold(Graph::ZERO, |sum, j| {
            let (left, right) = (self.coefficient(a, j), self.coefficient(b, k - j));
            let term = self.graph.scale(left, right);
            self.graph.add(sum, term)
        })
    }

    /// If `v' = w u'`, then `v_k` is the sum of `(j/k) u_j w_(k - j)`, for `j` from 1.
    fn chain(&mut self, u: Node, w: Node, k: usize) -> Node {
        (1..=k).fold(Graph::ZERO, |sum, j| {
            let change = self.coefficient(u, j);
            if change == Graph::ZERO {
                return sum;
            }
            let (slope, graph) = (self.coefficient(w, k - j), &mut *self.graph);
            let (share, term) =
                (graph.ratio(super::graph::Ratio::new(j as i128, k as i128)), graph.scale(change, slope));
            let term = graph.scale(share, term);
            graph.add(sum, term)
        })
    }

    fn coefficient(&mut self, node: Node, k: usize) -> Node {
        if let Some(known) = (k == 0).then_some(node).or(self.known.get(&(node, k)).copied()) {
            return known;
        }
        let op = self.graph.op(node);
        let coefficient = match op {
            _ if op.operands().all(|a| (1..=k).all(|j| self.coefficient(a, j) == Graph::ZERO)) => Graph::ZERO,
            Op::Neg(_) | Op::Binary(Binary::Add | Binary::Sub, ..) => {
                let op = op.map(|a| self.coefficient(a, k));
                self.graph.node(op)
            }
            Op::Binary(Binary::Mul, a, b) => self.convolution((a, b), k, 0..=k),
            Op::Apply(Function::Square, a) => {
                let half = self.convolution((a, a), k, 0..k.div_ceil(2));
                let middle = self.convolution((a, a), k, k.is_multiple_of(2).then_some(k / 2).into_iter());
                let twice = self.graph.add(half, half);
                self.graph.add(twice, middle)
            }
            // From a = v b.
            Op::Binary(Binary::Div, a, b) => {
                let (own, rest) = (self.coefficient(a, k), self.convolution((b, node), k, 1..=k));
                let left = self.graph.sub(own, rest);
                if left == Graph::ZERO { left } else { self.graph.div(left, b) }
            }
            Op::Binary(binary, a, b) => {
                let (by_a, by_b) = self.graph.slopes(binary, node, a, b);
                let (left, right) = (self.chain(a, by_a, k), self.chain(b, by_b, k));
                self.graph.add(left, right)
            }
            Op::Apply(function, a) => {
                let slope = self.graph.slope(function, a, node);
                self.chain(a, slope, k)
            }
            Op::Select(test, yes, no) => {
                let (yes, no) = (self.coefficient(yes, k), self.coefficient(no, k));
                self.graph.branch_of_rates(test, yes, no)
            }
            Op::Constant(_) | Op::Parameter(_) | Op::Column(_) => Graph::ZERO,
        };
        self.known.insert((node, k), coefficient);
        coefficient
    }
}

impl Graph {
    /// For each `k` from 0 to `order`, the `k`-th derivative of `root` by a leaf, over `k!`.
    pub fn taylor(&mut self, root: Node, leaf: Node, order: usize) -> Vec<Node> {
        let mut series = Series { graph: self, known: HashMap::from_iter([((leaf, 1), Self::ONE)]) };
        (0..=order).map(|k| series.coefficient(root, k)).collect()
    }
}
