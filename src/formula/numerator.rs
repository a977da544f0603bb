//! Puts formulas over their least common denominator. Where a formula is zero, so is its
//! numerator, and that has no pole.

use super::{Binary, Graph, Node, Op};
use crate::interval::Function;
use foldhash::{HashMap, HashMapExt};
use std::collections::BTreeMap;

/// A product of powers.
type Factors = BTreeMap<Node, u32>;

/// A formula with a larger denominator is left as it is.
const MOST_DEGREE: u32 = 32;

fn times(a: &Factors, b: &Factors, power: u32) -> Factors {
    let mut product = a.clone();
    b.iter().for_each(|(&base, &n)| *product.entry(base).or_default() += n * power.min(MOST_DEGREE + 1));
    product
}

impl Graph {
    fn factors(&self, node: Node, depth: usize) -> Factors {
        match self.op(node) {
            _ if node == Self::ONE => Factors::new(),
            _ if depth == 0 => Factors::from([(node, 1)]),
            Op::Binary(Binary::Mul, a, b) => times(&self.factors(a, depth - 1), &self.factors(b, depth - 1), 1),
            Op::Apply(Function::Square, a) => times(&Factors::new(), &self.factors(a, depth - 1), 2),
            Op::Apply(Function::Power(n), a) if n <= MOST_DEGREE => {
                times(&Factors::new(), &self.factors(a, depth - 1), n)
            }
            _ => Factors::from([(node, 1)]),
        }
    }

    /// `node` times those of `factors` that are not in `less`.
    fn expanded(&mut self, node: Node, factors: &Factors, less: &Factors) -> Node {
        factors.iter().fold(node, |product, (base, n)| match n - less.get(base).unwrap_or(&0) {
            0 => product,
            n => {
                let power = self.power(*base, n as i32);
                self.mul(product, power)
            }
        })
    }

    /// Formulas that are defined wherever `roots` are, and zero wherever those are.
    pub fn numerators(&mut self, roots: &[Node]) -> Vec<Node> {
        let (mut fractions, none): (HashMap<Node, (Node, Factors)>, _) = (HashMap::new(), Factors::new());
        for node in self.needed(roots, |_| false) {
            let of = |a: Node| fractions.get(&a).cloned().unwrap_or((a, Factors::new()));
            let (op, [(p, q), (r, s)]) = match self.op(node) {
                _ if self.is_constant(node) => continue,
                Op::Apply(Function::Reciprocal, a) => (Op::Binary(Binary::Div, Self::ONE, a), [of(Self::ONE), of(a)]),
                op @ (Op::Neg(a) | Op::Apply(_, a)) => (op, [of(a), of(Self::ONE)]),
                op @ Op::Binary(_, a, b) => (op, [of(a), of(b)]),
                _ => continue,
            };
            let fraction = match op {
                Op::Apply(Function::Tan, a) => {
                    (self.apply(Function::Sin, a), [(self.apply(Function::Cos, a), 1)].into())
                }
                Op::Binary(Binary::Div, _, b) if self.is_constant(b) => (self.div(p, b), q),
                Op::Binary(Binary::Div, ..) => (self.expanded(p, &s, &none), times(&q, &self.factors(r, 4), 1)),
                _ if q.is_empty() && s.is_empty() => continue,
                Op::Neg(_) => (self.neg(p), q),
                Op::Apply(Function::Square, _) => (self.power(p, 2), times(&none, &q, 2)),
                Op::Apply(function @ Function::Power(n), _) => (self.apply(function, p), times(&none, &q, n)),
                Op::Binary(Binary::Mul, ..) => (self.mul(p, r), times(&q, &s, 1)),
                Op::Binary(binary @ (Binary::Add | Binary::Sub), ..) => {
                    let mut common = q.clone();
                    for (&base, &n) in &s {
                        common.insert(base, n.max(*q.get(&base).unwrap_or(&0)));
                    }
                    let (left, right) = (self.expanded(p, &common, &q), self.expanded(r, &common, &s));
                    (self.binary(binary, left, right), common)
                }
                _ => continue,
            };
            if (1..=MOST_DEGREE).contains(&fraction.1.values().sum::<u32>()) {
                fractions.insert(node, fraction);
            }
        }
        roots.iter().map(|root| fractions.get(root).map_or(*root, |fraction| fraction.0)).collect()
    }
}
