//! Writes residuals as a sum of terms, each an amplitude without columns times a shape.
//!
//! Only the distributive law is used, so the sum equals the residual wherever that is defined, and
//! every amplitude and shape is defined there.

use super::normal::Factor;
use super::{Binary, Graph, Node, Op, ParameterSet};
use crate::interval::Function;
use foldhash::HashMap;

/// A product of sums is multiplied out only up to this many terms.
const MOST_TERMS: usize = 64;

#[derive(Clone, Debug)]
pub struct Summand {
    /// It shares no parameter with the shapes, unless that is one of several in a sum.
    pub amplitude: Node,
    /// One for each residual.
    pub shapes: Vec<Node>,
    /// Those of the shapes.
    pub parameters: ParameterSet,
}

#[derive(Clone)]
struct Product {
    is_negative: bool,
    factors: Vec<Factor>,
}

impl Product {
    fn times(&self, other: &Self) -> Self {
        Self {
            is_negative: self.is_negative != other.is_negative,
            factors: [&self.factors[..], &other.factors].concat(),
        }
    }
}

impl Graph {
    /// A sum is only taken apart if it has both columns and parameters.
    fn products(&self, roots: &[Node]) -> Vec<Vec<Product>> {
        let mut known: HashMap<Node, Vec<Product>> = HashMap::default();
        for node in self.needed(roots, |node| self.parameters(node) == 0) {
            let whole = |node: Node, divides: bool| Product { is_negative: false, factors: vec![(node, divides)] };
            let negated = |a: Node| known[&a].iter().map(|p| Product { is_negative: !p.is_negative, ..p.clone() });
            let inverse = |b: Node| match &known[&b][..] {
                [p] => {
                    Product { factors: p.factors.iter().map(|&(factor, divides)| (factor, !divides)).collect(), ..*p }
                }
                _ => whole(b, true),
            };
            let products = match self.op(node) {
                _ if self.parameters(node) == 0 => Vec::new(),
                Op::Neg(a) => negated(a).collect(),
                Op::Binary(Binary::Add, a, b) if self.has_columns(node) => [&known[&a][..], &known[&b]].concat(),
                Op::Binary(Binary::Sub, a, b) if self.has_columns(node) => {
                    known[&a].iter().cloned().chain(negated(b)).collect()
                }
                Op::Binary(Binary::Mul, a, b) => {
                    known[&a].iter().flat_map(|p| known[&b].iter().map(|q| p.times(q))).collect()
                }
                Op::Binary(Binary::Div, a, b) => known[&a].iter().map(|p| p.times(&inverse(b))).collect(),
                Op::Apply(Function::Reciprocal, b) => vec![inverse(b)],
                _ => Vec::new(),
            };
            let is_modest = |product: &Product| product.factors.len() <= MOST_TERMS;
            let is_taken_apart = (1..=MOST_TERMS).contains(&products.len()) && products.iter().all(is_modest);
            known.insert(node, if is_taken_apart { products } else { vec![whole(node, false)] });
        }
        roots.iter().map(|root| known[root].clone()).collect()
    }

    /// The amplitude and the shape of a product. A factor such as `1/width` belongs to the shape.
    fn amplitude_and_shape(&mut self, Product { is_negative, factors }: Product) -> (Node, Node) {
        let in_rows = factors.iter().filter(|factor| self.has_columns(factor.0));
        let of_shape = in_rows.fold(0, |set, factor| set | self.parameters(factor.0));
        let is_amplitude =
            |&(factor, _): &Factor| self.parameters(factor) & !of_shape != 0 && !self.has_columns(factor);
        let (amplitude, shape) = factors.into_iter().partition(is_amplitude);
        let (amplitude, shape) = (self.product_of(amplitude), self.product_of(shape));
        (amplitude, if is_negative { self.neg(shape) } else { shape })
    }

    /// Terms of one amplitude are joined if that gives neither a further parameter, and so are terms of one shape.
    pub fn summands(&mut self, residuals: &[Node]) -> Vec<Summand> {
        let mut summands = Vec::<Summand>::new();
        for (at, products) in self.products(residuals).into_iter().enumerate() {
            for product in products {
                let (amplitude, shape) = self.amplitude_and_shape(product);
                let parameters = self.parameters(shape);
                let is_alike = |other: &Summand| {
                    let is_nested = [parameters, other.parameters].contains(&(parameters | other.parameters));
                    other.amplitude == amplitude
                        && (parameters == other.parameters || is_nested && amplitude != Self::ONE)
                };
                let place = summands.iter().position(is_alike).unwrap_or_else(|| {
                    summands.push(Summand { amplitude, shapes: vec![Self::ZERO; residuals.len()], parameters });
                    summands.len() - 1
                });
                summands[place].shapes[at] = self.add(summands[place].shapes[at], shape);
                summands[place].parameters |= parameters;
            }
        }
        let mut joined = Vec::<Summand>::new();
        for summand in summands {
            match joined.iter_mut().find(|other| other.shapes == summand.shapes) {
                Some(other) => other.amplitude = self.add(other.amplitude, summand.amplitude),
                None => joined.push(summand),
            }
        }
        joined
    }
}
