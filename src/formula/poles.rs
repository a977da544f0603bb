//! Poles that an exponential overcomes, as in the peak `exp(-(x/s)^2)/s` when `s` nears zero.
//!
//! Intervals see zero times infinity there, however small the box. So a box that reaches the
//! pole is bounded through another formula, which encloses the first and has no such product.

use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use std::collections::HashMap;

/// A node as `rest * s^power`, where `s` is the parameter at whose zero the pole lies.
#[derive(Clone, Copy)]
struct Monomial {
    rest: Node,
    power: i32,
}

/// The power of `1/u` that bounds `exp(-u)`.
const ORDER: i32 = 4;
const ORDER_FACTORIAL: f64 = 24.0;

impl Graph {
    /// Formulas that enclose `roots` wherever those are defined, with the poles at
    /// `parameter = 0` cancelled; nothing if no exponential cancels one. They may be undefined
    /// where `roots` are not, and then say nothing.
    ///
    /// `never_positive` proves that a node is at most zero on the whole problem.
    pub fn without_poles(
        &mut self,
        roots: &[Node],
        parameter: usize,
        never_positive: impl Fn(&Self, Node) -> bool,
    ) -> Option<Vec<Node>> {
        let s = self.node(Op::Parameter(parameter));
        let whole = |graph: &mut Self, x: Monomial| match x.power {
            0 => x.rest,
            power => {
                let power = graph.power(s, power);
                graph.mul(x.rest, power)
            }
        };
        let (mut forms, mut decaying, mut cancelled) = (HashMap::<Node, Monomial>::new(), Vec::new(), false);
        for node in self.needed(roots, |_| false) {
            let op = self.op(node);
            let (on_rests, powers) = (op.map(|a| forms[&a].rest), op.operands().map(|a| forms[&a].power));
            let power = match (op, &powers.collect::<Vec<_>>()[..]) {
                (Op::Binary(Binary::Mul, ..), &[m, n]) => Some(m + n),
                (Op::Binary(Binary::Div, ..), &[m, n]) => Some(m - n),
                (Op::Neg(_), &[m]) => Some(m),
                (Op::Apply(Function::Square, _), &[m]) => Some(2 * m),
                (Op::Apply(Function::Power(n), _), &[m]) => Some(n as i32 * m),
                (Op::Apply(Function::Reciprocal, _), &[m]) => Some(-m),
                _ => None,
            };
            let form = match (op, power.filter(|power| power.abs() <= 16)) {
                _ if node == s => Monomial { rest: Self::ONE, power: 1 },
                (_, Some(power)) => {
                    if op.operands().any(|a| decaying.contains(&a)) {
                        decaying.push(node);
                        cancelled |= op.operands().any(|a| forms[&a].power < power && forms[&a].power < 0)
                            || matches!(op, Op::Binary(Binary::Div, _, b) if forms[&b].power > 0);
                    }
                    Monomial { rest: self.node(on_rests), power }
                }
                // For u < 0, exp(u) = c n!/|u|^n with c in [0, 1]; n is even.
                (Op::Apply(Function::Exp, u), _) if (-4..0).contains(&forms[&u].power) && never_positive(self, u) => {
                    decaying.push(node);
                    let factor = self.enclosed(Interval::new(0.0, ORDER_FACTORIAL));
                    let decay = self.power(forms[&u].rest, -ORDER);
                    Monomial { rest: self.mul(factor, decay), power: -ORDER * forms[&u].power }
                }
                _ => {
                    let op = op.map(|a| whole(self, forms[&a]));
                    Monomial { rest: self.node(op), power: 0 }
                }
            };
            forms.insert(node, form);
        }
        cancelled.then(|| roots.iter().map(|root| whole(self, forms[root])).collect())
    }
}
