//! Multiplies formulas out. Only the distributive law is used, so the sum of the products equals the
//! formula wherever that is defined, and every factor is defined there.

use super::normal::Factor;
use super::{Binary, Graph, Node, Op};
use crate::interval::Function;
use foldhash::HashMap;
use std::ops::Range;

/// A product of sums is multiplied out only up to this many terms.
const MOST_TERMS: usize = 64;

#[derive(Clone, PartialEq)]
pub(super) struct Product {
    pub is_negative: bool,
    pub factors: Vec<Factor>,
}

impl Product {
    pub fn times(&self, other: &Self) -> Self {
        Self {
            is_negative: self.is_negative != other.is_negative,
            factors: [&self.factors[..], &other.factors].concat(),
        }
    }
}

/// The items that are left, if each of those `taken` is among them.
pub(super) fn without<T: Clone + PartialEq>(items: &[T], taken: impl IntoIterator<Item = T>) -> Option<Vec<T>> {
    let mut left = items.to_vec();
    for item in taken {
        left.remove(left.iter().position(|own| *own == item)?);
    }
    Some(left)
}

impl Graph {
    /// The products of each root. A sum is only taken apart if it has parameters and `is_opened`.
    pub(super) fn expansions(&self, roots: &[Node], is_opened: impl Fn(Node) -> bool) -> Vec<Vec<Product>> {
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
                Op::Binary(Binary::Add, a, b) if is_opened(node) => [&known[&a][..], &known[&b]].concat(),
                Op::Binary(Binary::Sub, a, b) if is_opened(node) => {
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

    /// For each root, its coefficient of each of some parameters and then the rest. Nothing unless all are linear in those.
    pub fn linear_coefficients(&mut self, roots: &[Node], among: Range<usize>) -> Option<Vec<Vec<Node>>> {
        let varies = |graph: &Self, node: Node| graph.variables(&[node]).iter().any(|i| among.contains(i));
        let expanded = self.expansions(roots, |sum| varies(self, sum));
        let row = |products: Vec<Product>| {
            let mut columns = vec![Vec::new(); among.len() + 1];
            for Product { is_negative, factors } in products {
                let (varying, factors): (Vec<Factor>, _) = factors.iter().partition(|factor| varies(self, factor.0));
                let column = match varying[..] {
                    [] => among.len(),
                    [(leaf, false)] => among.clone().position(|i| self.op(leaf) == Op::Parameter(i))?,
                    _ => return None,
                };
                columns[column].push(Product { is_negative, factors });
            }
            Some(columns.iter().map(|products| self.sum_of_products(products)).collect())
        };
        expanded.into_iter().map(row).collect()
    }

    pub(super) fn sum_of_products(&mut self, products: &[Product]) -> Node {
        products.iter().fold(Self::ZERO, |sum, Product { is_negative, factors }| {
            let term = self.product_of(factors.clone());
            if *is_negative { self.sub(sum, term) } else { self.add(sum, term) }
        })
    }
}
