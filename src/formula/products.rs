//! Regroups products, so that the factors which stand still are multiplied once.

use super::{Binary, Graph, Node, Op};
use foldhash::{HashMap, HashMapExt};

/// A longer product is taken as a factor itself, so that shared parts stay shared.
const MOST_FACTORS: usize = 4;

/// `±coefficient` times the factors that move, in rising order.
#[derive(Clone)]
struct Product {
    is_negative: bool,
    coefficient: Node,
    factors: Vec<Node>,
}

impl Graph {
    /// The same formulas with the same domain. Each product is one coefficient times its moving factors,
    /// so `-b*u*v/n` and `b*v*u/n` share all their steps. `moves` says that of a leaf.
    pub fn with_grouped_products(&mut self, roots: &[Node], moves: impl Fn(Op) -> bool) -> Vec<Node> {
        let mut products: HashMap<Node, Product> = HashMap::new();
        for node in self.needed(roots, |_| false) {
            let (op, alone) = (self.op(node), |factor: Node| Product {
                is_negative: false,
                coefficient: Self::ONE,
                factors: vec![factor],
            });
            let operands: Vec<Product> = op.operands().map(|operand| products[&operand].clone()).collect();
            let product = match (op, &operands[..]) {
                _ if !moves(op) && operands.iter().all(|own| own.factors.is_empty()) && !matches!(op, Op::Neg(_)) => {
                    let op = op.map(|operand| self.signed(&products[&operand]));
                    Product { is_negative: false, coefficient: self.node(op), factors: Vec::new() }
                }
                (Op::Neg(_), [a]) => Product { is_negative: !a.is_negative, ..a.clone() },
                (Op::Binary(binary @ (Binary::Mul | Binary::Div), ..), [a, b])
                    if b.factors.is_empty()
                        || binary == Binary::Mul && a.factors.len() + b.factors.len() <= MOST_FACTORS =>
                {
                    let mut factors = [&a.factors[..], &b.factors].concat();
                    factors.sort_unstable();
                    let coefficient = self.binary(binary, a.coefficient, b.coefficient);
                    Product { is_negative: a.is_negative != b.is_negative, coefficient, factors }
                }
                // A sign costs nothing in a sum, and moves out of a quotient.
                (Op::Binary(binary @ (Binary::Add | Binary::Sub | Binary::Div), ..), [a, b]) => {
                    let ([left, right], is_mixed) =
                        ([a, b].map(|own| self.unsigned(own)), a.is_negative != b.is_negative);
                    match binary {
                        Binary::Div => Product { is_negative: is_mixed, ..alone(self.div(left, right)) },
                        _ if is_mixed == (binary == Binary::Sub) => {
                            Product { is_negative: a.is_negative, ..alone(self.add(left, right)) }
                        }
                        _ if a.is_negative => alone(self.sub(right, left)),
                        _ => alone(self.sub(left, right)),
                    }
                }
                _ => {
                    let op = op.map(|operand| self.signed(&products[&operand]));
                    alone(self.node(op))
                }
            };
            products.insert(node, product);
        }
        roots.iter().map(|root| self.signed(&products[root])).collect()
    }

    fn unsigned(&mut self, product: &Product) -> Node {
        let moving = product.factors.iter().fold(Self::ONE, |all, &factor| self.mul(all, factor));
        self.mul(product.coefficient, moving)
    }

    fn signed(&mut self, product: &Product) -> Node {
        let size = self.unsigned(product);
        if product.is_negative { self.neg(size) } else { size }
    }
}
