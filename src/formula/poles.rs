//! Poles that cancel when a parameter `s` nears zero: an exponential overcomes one in the peak
//! `exp(-(x/s)^2)/s`, and a vanishing numerator in `(1 - exp(-s x))/s`.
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
    /// `parameter = 0` cancelled; nothing if none is. They may be undefined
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
                _ if self.vanishes_at_zero(node, parameter) => {
                    decaying.push(node);
                    Monomial { rest: self.mean_slope(node, parameter), power: 1 }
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

    /// Whether a node that has no kink in the parameter is proved to be zero where that is.
    fn vanishes_at_zero(&mut self, node: Node, parameter: usize) -> bool {
        use Function::*;
        let has_kink = |a: Node| match self.op(a) {
            Op::Apply(Abs | Cbrt, _) | Op::Binary(Binary::Min | Binary::Max | Binary::Atan2, ..) => {
                self.parameters(a) >> parameter & 1 == 1
            }
            _ => false,
        };
        if self.parameters(node) >> parameter & 1 == 0 || self.needed(&[node], |_| false).into_iter().any(has_kink) {
            return false;
        }
        let mut has_pole = false;
        let at_zero = self.rewrite(&[node], |graph, op| match op {
            Op::Binary(Binary::Div, _, Self::ZERO) | Op::Apply(Reciprocal | Log, Self::ZERO) => {
                has_pole = true;
                Self::ONE
            }
            Op::Parameter(i) if i == parameter => Self::ZERO,
            Op::Binary(Binary::Mul | Binary::Div, Self::ZERO, _) | Op::Binary(Binary::Mul, _, Self::ZERO) => Self::ZERO,
            Op::Apply(Expm1 | Log1p | Sin | Tan | Asin | Atan | Sinh | Tanh | Erf, Self::ZERO)
            | Op::Apply(Log, Self::ONE) => Self::ZERO,
            Op::Apply(Exp | Cos | Cosh, Self::ZERO) | Op::Apply(Sqrt, Self::ONE) => Self::ONE,
            Op::Binary(Binary::Pow, _, Self::ZERO) | Op::Binary(Binary::Pow, Self::ONE, _) => Self::ONE,
            _ => graph.node(op),
        });
        at_zero[0] == Self::ZERO && !has_pole
    }

    /// Encloses `node/s` for a node that vanishes at `s = 0`: by the mean value theorem, that is
    /// its derivative at `c s` for some `c` in [0, 1].
    ///
    /// Unless the node is smooth all the way there, the formula is not proved to be defined: it
    /// has the node itself in it, and the logarithm of each base.
    fn mean_slope(&mut self, node: Node, parameter: usize) -> Node {
        let mut slope = self.partials(&[node], parameter)[0];
        let bases = self.needed(&[node], |_| false).into_iter().filter_map(|a| match self.op(a) {
            Op::Binary(Binary::Pow, base, _) => Some(base),
            _ => None,
        });
        let logs: Vec<Node> =
            bases.collect::<Vec<_>>().into_iter().map(|base| self.apply(Function::Log, base)).collect();
        for guard in logs.into_iter().chain([node]) {
            let nothing = self.mul(Self::ZERO, guard);
            slope = self.add(slope, nothing);
        }
        let share = self.enclosed(Interval::new(0.0, 1.0));
        self.rewrite(&[slope], |graph, op| {
            let factor = if op == Op::Parameter(parameter) { share } else { Self::ONE };
            let node = graph.node(op);
            graph.mul(factor, node)
        })[0]
    }
}
