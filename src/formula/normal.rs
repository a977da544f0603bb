//! Brings a model to the spelling that affine arithmetic encloses best. Each rewriting equals the
//! formula as written wherever that is defined, and is defined there.
//!
//! All of them act on the factors of one product, in whatever order and grouping those are written.
//!
//! | Factors | Become | Because |
//! |---|---|---|
//! | `K` over `c + K`, with `K = exp(u)` | `1` over `1 + c exp(-u)` | `K` occurs once |
//! | `exp(a)` and `erfc(z)` | `exp(a + log erfc z)` | neither overflows, and their slopes cancel |
//! | `s - sqrt(s^2 - b)`, with `s > 0` | `b` over `s + sqrt(s^2 - b)` | nothing cancels |
//! | `exp(u)` and a positive `A`, in `lambertw` | `omega(u + log A)` | nothing overflows, and it is nearly linear |
//! | `p` over `p` | nothing | that was a 0/0 |

use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Special};

/// Longer products are left as they are.
const MOST_FACTORS: usize = 32;

/// A node, and whether it divides.
pub(super) type Factor = (Node, bool);

impl Graph {
    fn gather_factors(&self, node: Node, divides: bool, factors: &mut Vec<Factor>, depth: usize) {
        let mut gather = |a: Node, divides: bool| self.gather_factors(a, divides, factors, depth + 1);
        match self.op(node) {
            _ if self.parameters(node) == 0 || depth > MOST_FACTORS.ilog2() as usize + 3 => {
                factors.push((node, divides))
            }
            Op::Binary(binary @ (Binary::Mul | Binary::Div), a, b) => {
                gather(a, divides);
                gather(b, divides != (binary == Binary::Div));
            }
            Op::Apply(Function::Reciprocal, a) => gather(a, !divides),
            _ => factors.push((node, divides)),
        }
    }

    pub(super) fn factors_of(&self, node: Node) -> Vec<Factor> {
        let mut factors = Vec::new();
        self.gather_factors(node, false, &mut factors, 0);
        factors
    }

    /// What depends on no column comes first, so that it is computed once.
    pub(super) fn product_of(&mut self, mut factors: Vec<Factor>) -> Node {
        factors.sort_by_key(|&(factor, divides)| (self.has_columns(factor), divides, factor));
        let next =
            |product, (factor, divides)| self.binary(if divides { Binary::Div } else { Binary::Mul }, product, factor);
        factors.into_iter().fold(Self::ONE, next)
    }

    /// `u`, if the node is `exp(u)` or a power of a positive constant.
    fn exponent_of(&mut self, node: Node) -> Option<Node> {
        match self.op(node) {
            Op::Apply(Function::Exp, u) => Some(u),
            Op::Binary(Binary::Pow, base, u) if self.value(base).is_some_and(|base| base.lo > 0.0) => {
                let log = self.apply(Function::Log, base);
                Some(self.mul(u, log))
            }
            _ => None,
        }
    }

    /// Other factors for two, if a rewriting applies to them in this order.
    fn joined(&mut self, (a, a_divides): Factor, (b, b_divides): Factor) -> Option<Vec<Factor>> {
        match self.op(b) {
            _ if self.parameters(a) == 0 => None,
            _ if a == b && a_divides != b_divides => Some(Vec::new()),
            Op::Apply(Function::Erfc, z) if a_divides == b_divides && self.has_columns(a) => {
                let (u, log) = (self.exponent_of(a)?, self.apply(Function::LogErfc, z));
                let sum = self.add(u, log);
                Some(vec![(self.apply(Function::Exp, sum), a_divides)])
            }
            Op::Binary(Binary::Add, k, c) | Op::Binary(Binary::Add, c, k) if k == a && b_divides && !a_divides => {
                let u = self.exponent_of(a)?;
                let minus_u = self.neg(u);
                let inverse = self.apply(Function::Exp, minus_u);
                let term = self.mul(c, inverse);
                Some(vec![(self.add(Self::ONE, term), true)])
            }
            _ => None,
        }
    }

    /// Other factors for `s - sqrt(s^2 - b)`.
    fn rationalised(
        &mut self,
        (node, divides): Factor,
        is_positive: &impl Fn(&Self, Node) -> bool,
    ) -> Option<Vec<Factor>> {
        let Op::Binary(Binary::Sub, s, root) = self.op(node) else { return None };
        let Op::Apply(Function::Sqrt, radicand) = self.op(root) else { return None };
        let Op::Binary(Binary::Sub, square, b) = self.op(radicand) else { return None };
        (self.op(square) == Op::Apply(Function::Square, s) && !divides && is_positive(self, s)).then_some(())?;
        Some([self.factors_of(b), vec![(self.add(s, root), true)]].concat())
    }

    /// Wright's omega, for Lambert's `W` of a product that has an exponential in it.
    fn as_omega(&mut self, op: Op, is_positive: &impl Fn(&Self, Node) -> bool) -> Option<Node> {
        let Op::Apply(Function::Special(Special::LambertW), x) = op else { return None };
        let (mut sum, mut has_exponential) = (Self::ZERO, false);
        for (factor, divides) in self.factors_of(x) {
            let exponent = self.exponent_of(factor);
            has_exponential |= exponent.is_some();
            let log = exponent.or_else(|| is_positive(self, factor).then(|| self.apply(Function::Log, factor)))?;
            sum = self.binary(if divides { Binary::Sub } else { Binary::Add }, sum, log);
        }
        has_exponential.then(|| self.special(Special::Omega, sum))
    }

    /// `is_positive` proves that of a node, on the whole problem.
    pub fn in_normal_form(&mut self, roots: &[Node], is_positive: impl Fn(&Self, Node) -> bool) -> Vec<Node> {
        self.rewrite(roots, |graph, op| {
            let node = graph.as_omega(op, &is_positive).unwrap_or_else(|| graph.node(op));
            let (mut factors, mut has_changed) = (graph.factors_of(node), false);
            for at in (0..factors.len()).rev() {
                if let Some(others) = graph.rationalised(factors[at], &is_positive) {
                    factors.splice(at..=at, others);
                    has_changed = true;
                }
            }
            while factors.len() <= MOST_FACTORS {
                let mut pairs =
                    (0..factors.len()).flat_map(|i| (0..factors.len()).map(move |j| (i, j))).filter(|(i, j)| i != j);
                let Some((i, j, others)) = pairs.find_map(|(i, j)| Some((i, j, graph.joined(factors[i], factors[j])?)))
                else {
                    break;
                };
                factors.remove(i.max(j));
                factors.remove(i.min(j));
                factors.extend(others);
                has_changed = true;
            }
            if has_changed { graph.product_of(factors) } else { node }
        })
    }
}
