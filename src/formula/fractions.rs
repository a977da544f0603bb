//! Clears denominators. For `r = N/D`, the formula `N/sup|D|` is at most `r` in magnitude, has no
//! pole, and for a ratio of polynomials is linear in every parameter.

use super::{Binary, Graph, Node, Op};
use crate::interval::Function;
use std::collections::HashMap;

impl Graph {
    /// Formulas that are no larger in magnitude than `roots` wherever those are defined; nothing
    /// if no root has a denominator that depends on both the parameters and the row.
    pub fn with_cleared_denominators(&mut self, roots: &[Node]) -> Option<Vec<Node>> {
        let mut fractions: HashMap<Node, (Node, Node)> = HashMap::new();
        for node in self.needed(roots, |_| false) {
            let varies = |graph: &Self, a: Node| graph.parameters(a) != 0 && graph.has_columns(a);
            let fraction = match self.op(node) {
                Op::Neg(a) => (self.neg(fractions[&a].0), fractions[&a].1),
                Op::Apply(Function::Reciprocal, a) if varies(self, a) => (fractions[&a].1, fractions[&a].0),
                Op::Binary(binary, a, b) => {
                    let ((p, q), (r, s)) = (fractions[&a], fractions[&b]);
                    match binary {
                        Binary::Add | Binary::Sub if q == s => (self.binary(binary, p, r), q),
                        Binary::Add | Binary::Sub => {
                            let (ps, rq) = (self.mul(p, s), self.mul(r, q));
                            (self.binary(binary, ps, rq), self.mul(q, s))
                        }
                        Binary::Mul => (self.mul(p, r), self.mul(q, s)),
                        Binary::Div if varies(self, b) => (self.mul(p, s), self.mul(q, r)),
                        Binary::Div => (self.div(p, b), q),
                        _ => (node, Self::ONE),
                    }
                }
                _ => (node, Self::ONE),
            };
            fractions.insert(node, fraction);
        }
        let cleared = |root: &Node| match fractions[root] {
            (_, Self::ONE) => *root,
            (numerator, denominator) => {
                let weight = self.apply(Function::LeastReciprocal, denominator);
                self.mul(numerator, weight)
            }
        };
        Some(roots.iter().map(cleared).collect()).filter(|cleared| cleared != roots)
    }
}
