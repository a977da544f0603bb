//! Poles that cancel as some `s` nears zero. Intervals see zero times infinity there, however
//! small the box. So a box that reaches the pole is bounded through another formula, which
//! encloses the first and has no such product.
//!
//! | Model | What cancels the pole |
//! |---|---|
//! | `exp(-(x/s)^2)/s` | an exponential falls faster than any power |
//! | `(1 - exp(-s x))/s` | the numerator vanishes, so the quotient is its slope somewhere |
//! | `(x/s)^b` | `b log s` is one number for all rows, and becomes a parameter of its own |

use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use std::collections::HashMap;

/// The place where `s = parameter - origin` is zero.
#[derive(Clone, Copy, Debug)]
pub struct Pole {
    pub parameter: usize,
    /// Another parameter, or zero.
    pub origin: Option<usize>,
}

/// A node as `rest * s^power`.
#[derive(Clone, Copy)]
struct Monomial {
    rest: Node,
    power: i32,
}

/// The power of `1/u` that bounds `exp(-u)`.
const ORDER: i32 = 4;
const ORDER_FACTORIAL: f64 = 24.0;

impl Pole {
    pub fn is_reached(self, sides: &[Interval]) -> bool {
        sides[self.parameter].intersect(self.origin.map_or(Interval::ZERO, |origin| sides[origin])).is_some()
    }

    /// The origin and `s`.
    fn nodes(self, graph: &mut Graph) -> (Node, Node) {
        let origin = self.origin.map_or(Graph::ZERO, |origin| graph.node(Op::Parameter(origin)));
        let parameter = graph.node(Op::Parameter(self.parameter));
        (origin, graph.sub(parameter, origin))
    }
}

impl Graph {
    /// Each parameter, and each difference of two, that `roots` use.
    pub fn possible_poles(&self, roots: &[Node]) -> Vec<Pole> {
        let index = |node: Node| if let Op::Parameter(i) = self.op(node) { Some(i) } else { None };
        let pole = |node: Node| match self.op(node) {
            Op::Binary(Binary::Sub, a, b) if a != b => Some(Pole { parameter: index(a)?, origin: Some(index(b)?) }),
            _ => Some(Pole { parameter: index(node)?, origin: None }),
        };
        self.needed(roots, |_| false).into_iter().filter_map(pole).collect()
    }

    /// Formulas that enclose `roots` wherever those are defined, with the pole cancelled; nothing
    /// if it cannot be. They may be undefined where `roots` are not, and then say nothing.
    ///
    /// `never_positive` proves that a node is at most zero on the whole problem. `stand_in` gives
    /// a new parameter for a formula of the others, if there is room for one.
    pub fn without_pole(
        &mut self,
        roots: &[Node],
        pole: Pole,
        never_positive: impl Fn(&Self, Node) -> bool,
        mut stand_in: impl FnMut(Node) -> Option<usize>,
    ) -> Option<Vec<Node>> {
        let s = pole.nodes(self).1;
        let minus_s = self.neg(s);
        let whole = |graph: &mut Self, x: Monomial| match x.power {
            0 => x.rest,
            power => {
                let power = graph.power(s, power);
                graph.mul(x.rest, power)
            }
        };
        let nodes = self.needed(roots, |_| false);
        let (mut forms, mut vanishing, mut cancelled) = (HashMap::<Node, Monomial>::new(), Vec::new(), false);
        for node in nodes {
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
                    if op.operands().any(|a| vanishing.contains(&a)) {
                        vanishing.push(node);
                        cancelled |= op.operands().any(|a| forms[&a].power < power && forms[&a].power < 0)
                            || matches!(op, Op::Binary(Binary::Div, _, b) if forms[&b].power > 0);
                    }
                    Monomial { rest: self.node(on_rests), power }
                }
                // For u < 0, exp(u) = c n!/|u|^n with c in [0, 1]; n is even.
                (Op::Apply(Function::Exp, u), _) if (-4..0).contains(&forms[&u].power) && never_positive(self, u) => {
                    vanishing.push(node);
                    let factor = self.enclosed(Interval::new(0.0, ORDER_FACTORIAL));
                    let decay = self.power(forms[&u].rest, -ORDER);
                    Monomial { rest: self.mul(factor, decay), power: -ORDER * forms[&u].power }
                }
                // For s > 0, (r s^k)^b = r^b exp(k b log s). With k < 0 it is undefined at s = 0.
                (Op::Binary(Binary::Pow, base, b), _)
                    if forms[&base].power < 0
                        && self.parameters(b) != 0
                        && !self.has_columns(b)
                        && never_positive(self, minus_s) =>
                {
                    let (log, k) = (self.apply(Function::LogOfBase, s), self.integer(forms[&base].power.into()));
                    let stand_in = stand_in(self.mul(b, log))?;
                    let stand_in = self.node(Op::Parameter(stand_in));
                    let (rest, exponent) = (self.binary(Binary::Pow, forms[&base].rest, b), self.mul(k, stand_in));
                    let factor = self.apply(Function::Exp, exponent);
                    cancelled = true;
                    Monomial { rest: self.mul(rest, factor), power: 0 }
                }
                _ if self.vanishes_at(node, pole) => {
                    vanishing.push(node);
                    Monomial { rest: self.mean_slope(node, pole), power: 1 }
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

    /// Whether a node that has no kink in the parameter is zero at the pole, if it is defined there.
    fn vanishes_at(&mut self, node: Node, pole: Pole) -> bool {
        use Binary::{Atan2, Div, Max, Min, Mul, Pow, Sub};
        use Function::*;
        let moves = |a: Node| self.parameters(a) >> pole.parameter & 1 == 1;
        let has_kink =
            |a: Node| moves(a) && matches!(self.op(a), Op::Apply(Abs | Cbrt, _) | Op::Binary(Min | Max | Atan2, ..));
        if !moves(node) || self.needed(&[node], |_| false).into_iter().any(has_kink) {
            return false;
        }
        let (origin, mut undefined) = (pole.nodes(self).0, false);
        let at_pole = self.rewrite(&[node], |graph, op| match op {
            Op::Binary(Div, _, Self::ZERO) | Op::Apply(Reciprocal | Log, Self::ZERO) => {
                undefined = true;
                Self::ONE
            }
            Op::Parameter(i) if i == pole.parameter => origin,
            Op::Binary(Sub, a, b) if a == b => Self::ZERO,
            Op::Binary(Mul | Div, Self::ZERO, _) | Op::Binary(Mul, _, Self::ZERO) | Op::Apply(Log, Self::ONE) => {
                Self::ZERO
            }
            Op::Apply(Expm1 | Log1p | Sin | Tan | Asin | Atan | Sinh | Tanh | Erf, Self::ZERO) => Self::ZERO,
            Op::Apply(Exp | Cos | Cosh, Self::ZERO) | Op::Apply(Sqrt, Self::ONE) => Self::ONE,
            Op::Binary(Pow, _, Self::ZERO) | Op::Binary(Pow, Self::ONE, _) => Self::ONE,
            _ => graph.node(op),
        });
        at_pole[0] == Self::ZERO && !undefined
    }

    /// Encloses `node/s` for a node that vanishes at `s = 0`: by the mean value theorem, that is
    /// its derivative at `c s` for some `c` in [0, 1].
    ///
    /// Unless the node is smooth all the way there, the formula is not proved to be defined: it
    /// has the node itself in it, and the logarithm of each base.
    fn mean_slope(&mut self, node: Node, pole: Pole) -> Node {
        let mut slope = self.partials(&[node], pole.parameter)[0];
        let base = |a: Node| if let Op::Binary(Binary::Pow, base, _) = self.op(a) { Some(base) } else { None };
        let bases: Vec<Node> = self.needed(&[node], |_| false).into_iter().filter_map(base).collect();
        let logs: Vec<Node> = bases.into_iter().map(|base| self.apply(Function::Log, base)).collect();
        for guard in logs.into_iter().chain([node]) {
            let nothing = self.mul(Self::ZERO, guard);
            slope = self.add(slope, nothing);
        }
        let ((origin, s), share) = (pole.nodes(self), self.enclosed(Interval::new(0.0, 1.0)));
        let part = self.mul(share, s);
        let between = self.add(origin, part);
        self.rewrite(&[slope], |graph, op| if op == Op::Parameter(pole.parameter) { between } else { graph.node(op) })
            [0]
    }
}
