//! Symbolic derivatives. They are right wherever the formula is smooth, and mean nothing elsewhere.

use super::{Binary, Graph, Node, Op};
use crate::interval::Function;
use foldhash::{HashMap, HashMapExt};

impl Graph {
    /// The partial derivatives of `roots` by one parameter.
    pub fn partials(&mut self, roots: &[Node], parameter: usize) -> Vec<Node> {
        self.derivatives(roots, |i| if i == parameter { Self::ONE } else { Self::ZERO })
    }

    /// The derivatives of `roots` along the direction in which parameter `i` changes by `rate(i)`.
    pub fn derivatives(&mut self, roots: &[Node], rate: impl Fn(usize) -> Node) -> Vec<Node> {
        self.rates_of_change(roots, |leaf| if let Op::Parameter(i) = leaf { rate(i) } else { Self::ZERO })
    }

    /// The derivative by one parameter or column.
    pub fn derivative_by(&mut self, root: Node, leaf: Node) -> Node {
        let moving = self.op(leaf);
        self.rates_of_change(&[root], |op| if op == moving { Self::ONE } else { Self::ZERO })[0]
    }

    fn rates_of_change(&mut self, roots: &[Node], rate: impl Fn(Op) -> Node) -> Vec<Node> {
        let mut rates: HashMap<Node, Node> = HashMap::new();
        for node in self.needed(roots, |_| false) {
            let op = self.op(node);
            let derivative = match op {
                Op::Parameter(_) | Op::Column(_) => rate(op),
                _ if op.operands().all(|a| rates[&a] == Self::ZERO) => Self::ZERO,
                Op::Neg(a) => self.neg(rates[&a]),
                Op::Apply(function, a) => {
                    let slope = self.slope(function, a, node);
                    self.scale(slope, rates[&a])
                }
                Op::Binary(binary, a, b) => self.chain_rule(binary, node, (a, rates[&a]), (b, rates[&b])),
                Op::Select(test, yes, no) => self.branch_of_rates(test, rates[&yes], rates[&no]),
                Op::Constant(_) => Self::ZERO,
            };
            rates.insert(node, derivative);
        }
        roots.iter().map(|root| rates[root]).collect()
    }

    /// The partial derivative of `root` by each parameter that it uses, in their order. Reverse
    /// mode makes all of them together a few times as long as the formula.
    pub fn gradient(&mut self, root: Node) -> Vec<(usize, Node)> {
        let (mut weights, mut gradient): (HashMap<Node, Node>, _) =
            (HashMap::from_iter([(root, Self::ONE)]), Vec::new());
        for node in self.needed(&[root], |node| self.is_constant(node)).into_iter().rev() {
            let (op, weight) = (self.op(node), weights.get(&node).copied().unwrap_or(Self::ZERO));
            let shares = match op {
                Op::Parameter(i) => {
                    gradient.push((i, weight));
                    continue;
                }
                _ if self.parameters(node) == 0 => continue,
                Op::Neg(_) => vec![self.neg(weight)],
                Op::Binary(Binary::Add, ..) => vec![weight; 2],
                Op::Binary(Binary::Sub, ..) => vec![weight, self.neg(weight)],
                Op::Binary(binary, a, b) => {
                    let (by_a, by_b) = self.slopes(binary, node, a, b);
                    vec![self.scale(by_a, weight), self.scale(by_b, weight)]
                }
                Op::Apply(function, a) => {
                    let slope = self.slope(function, a, node);
                    vec![self.scale(slope, weight)]
                }
                Op::Select(test, ..) => {
                    let if_yes = self.branch_of_rates(test, weight, Self::ZERO);
                    vec![Self::ZERO, if_yes, self.branch_of_rates(test, Self::ZERO, weight)]
                }
                Op::Constant(_) | Op::Column(_) => continue,
            };
            for (operand, share) in op.operands().zip(shares) {
                let sum = weights.entry(operand).or_insert(Self::ZERO);
                *sum = self.add(*sum, share);
            }
        }
        gradient.sort_unstable();
        gradient
    }

    /// A product in which zero absorbs.
    pub fn scale(&mut self, a: Node, b: Node) -> Node {
        if a == Self::ZERO || b == Self::ZERO { Self::ZERO } else { self.mul(a, b) }
    }

    /// A branch whose test need not be defined for it to be.
    pub(super) fn branch_of_rates(&mut self, test: Node, yes: Node, no: Node) -> Node {
        if yes == no { yes } else { self.node(Op::Select(test, yes, no)) }
    }

    fn chain_rule(&mut self, binary: Binary, value: Node, (a, da): (Node, Node), (b, db): (Node, Node)) -> Node {
        if matches!(binary, Binary::Add | Binary::Sub) {
            return self.binary(binary, da, db);
        }
        let (by_a, by_b) = self.slopes(binary, value, a, b);
        let (left, right) = (self.scale(by_a, da), self.scale(by_b, db));
        self.add(left, right)
    }

    /// The derivatives of an operation by `a` and by `b`, where it has the given `value`.
    pub(super) fn slopes(&mut self, binary: Binary, value: Node, a: Node, b: Node) -> (Node, Node) {
        match binary {
            Binary::Add => (Self::ONE, Self::ONE),
            Binary::Sub => (Self::ONE, self.integer(-1)),
            Binary::Mul => (b, a),
            Binary::Div => {
                let quotient = self.div(value, b);
                (self.apply(Function::Reciprocal, b), self.neg(quotient))
            }
            Binary::Pow => {
                let (lower, log) = (self.sub(b, Self::ONE), self.apply(Function::LogOfBase, a));
                let quotient =
                    if self.is_constant(b) { self.binary(Binary::Pow, a, lower) } else { self.div(value, a) };
                (self.mul(b, quotient), self.mul(value, log))
            }
            Binary::Atan2 => {
                let (aa, bb, minus_a) = (self.power(a, 2), self.power(b, 2), self.neg(a));
                let norm = self.add(aa, bb);
                (self.div(b, norm), self.div(minus_a, norm))
            }
            Binary::Voigt(voigt) => self.voigt_slopes(voigt, a, b),
            // max' = a' (1 + s)/2 + b' (1 - s)/2 with s = sign(a - b); min has the opposite s.
            Binary::Min | Binary::Max => {
                let lead = if binary == Binary::Max { self.sub(a, b) } else { self.sub(b, a) };
                let (sign, two) = (self.apply(Function::Sign, lead), self.integer(2));
                let (more, less) = (self.add(Self::ONE, sign), self.sub(Self::ONE, sign));
                (self.div(more, two), self.div(less, two))
            }
        }
    }
}
