//! Writes sigmoids with the logistic function, whose one linear enclosure is far tighter than
//! those of an exponential and a reciprocal in turn.
//!
//! For `A, B >= 0` that are not both zero, `A/(A + B) = logistic(log A - log B)`, with `log 0` as minus
//! infinity. That covers `1/(1 + c exp(u))`, `1/(1 + (x/k)^n)` and `x^n/(k^n + x^n)`.

use super::normal::Factor;
use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};

/// Encloses a node on the whole problem.
type Range<'a> = &'a dyn Fn(&Graph, Node) -> Interval;

/// The logarithm of a formula that is proved not to be negative.
struct Logarithm {
    node: Node,
    /// Whether the formula is proved to be positive.
    is_finite: bool,
    /// Whether it has an exponential or a power that depends on the parameters.
    is_exponential: bool,
}

impl Graph {
    /// The sum of the logarithms of the factors. Only one that does not divide may be zero, so no infinities cancel.
    fn log_of_product(&mut self, node: Node, range: Range) -> Option<Logarithm> {
        let (mut parts, mut is_finite, mut is_exponential) = (Vec::new(), true, false);
        for (factor, divides) in self.factors_of(node).into_iter().filter(|&(factor, _)| factor != Self::ONE) {
            let own = self.log_of_factor(factor, range)?;
            (own.is_finite || is_finite && !divides).then_some(())?;
            (is_finite, is_exponential) = (is_finite && own.is_finite, is_exponential || own.is_exponential);
            parts.push((own.node, divides));
        }
        let add = |sum, (part, divides)| self.binary(if divides { Binary::Sub } else { Binary::Add }, sum, part);
        Some(Logarithm { node: parts.into_iter().fold(Self::ZERO, add), is_finite, is_exponential })
    }

    fn log_of_factor(&mut self, factor: Node, range: Range) -> Option<Logarithm> {
        let varies = self.parameters(factor) != 0;
        match self.op(factor) {
            Op::Apply(Function::Exp, u) if varies => Some(Logarithm { node: u, is_finite: true, is_exponential: true }),
            Op::Binary(Binary::Pow, base, exponent) if varies => {
                // Zero to a power is zero if that is positive, and else undefined.
                let log =
                    self.log_of_product(base, range).filter(|log| log.is_finite || range(self, exponent).lo > 0.0)?;
                Some(Logarithm { node: self.mul(exponent, log.node), is_exponential: true, ..log })
            }
            _ => {
                let least = Some(range(self, factor).lo).filter(|&least| least >= 0.0)?;
                // A side that reaches zero is a pole, which has views of its own.
                (least > 0.0 || !varies).then_some(())?;
                let node = self.apply(Function::LogOfBase, factor);
                Some(Logarithm { node, is_finite: least > 0.0, is_exponential: false })
            }
        }
    }

    /// `A/(A + B)` as a logistic function, and `A`, if the divisor is such a sum and `A` is 1 or a factor.
    fn as_logistic(&mut self, divisor: Node, factors: &[Factor], range: Range) -> Option<(Node, Node)> {
        let Op::Binary(Binary::Add, a, b) = self.op(divisor) else { return None };
        let is_above = |a: Node| a == Self::ONE || factors.contains(&(a, false));
        let (a, b) = [(a, b), (b, a)].into_iter().find(|&(a, _)| is_above(a) && self.has_columns(divisor))?;
        let (log_a, log_b) = (self.log_of_product(a, range)?, self.log_of_product(b, range)?);
        ((log_a.is_finite || log_b.is_finite) && (log_a.is_exponential || log_b.is_exponential)).then_some(())?;
        let difference = self.sub(log_a.node, log_b.node);
        Some((self.apply(Function::Logistic, difference), a))
    }

    /// Formulas that equal `roots` wherever those are defined, and are defined there.
    pub fn with_sigmoids(&mut self, roots: &[Node], range: Range) -> Vec<Node> {
        self.rewrite(roots, |graph, op| {
            let node = graph.node(op);
            let mut factors = graph.factors_of(node);
            let mut divisors = (0..factors.len())
                .filter(|&at| factors[at].1 && graph.parameters(factors[at].0) != 0)
                .collect::<Vec<_>>()
                .into_iter();
            let found = divisors.find_map(|at| Some((at, graph.as_logistic(factors[at].0, &factors, range)?)));
            let Some((at, (logistic, above))) = found else { return node };
            factors[at] = (logistic, false);
            if let Some(at) = factors.iter().position(|&factor| factor == (above, false)) {
                factors.remove(at);
            }
            graph.product_of(factors)
        })
    }
}
