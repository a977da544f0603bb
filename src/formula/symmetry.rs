//! Finds exchanges of parameters that leave formulas unchanged, such as two peaks trading places.

use super::{Binary, Graph, Node, Op};
use std::collections::HashMap;

/// Beyond these sizes, looking for exchanges would cost more than it is likely to save.
const MAX_PARAMETERS: usize = 24;
const MAX_NODES: usize = 600;

/// Parameter `i` trades places with parameter `exchange[i]`.
pub type Exchange = Vec<usize>;

/// A formula up to the order of its terms and factors.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    Other(Op),
    /// Shapes with integer multiples, or with integer powers, in sorted order.
    Sum(Vec<(usize, bool)>),
    Product(Vec<(usize, bool)>),
}

struct Shapes<'a> {
    graph: &'a Graph,
    roots: &'a [Node],
    nodes: Vec<Node>,
    numbers: HashMap<Shape, usize>,
}

impl Shapes<'_> {
    /// A number for each root, with parameter `i` renamed to `names[i]`. Equal numbers prove
    /// equal functions. Divisors are never reordered past a division, so domains agree too.
    fn of(&mut self, names: &[usize]) -> Vec<usize> {
        let mut known: HashMap<Node, (usize, Shape)> = HashMap::new();
        for &node in &self.nodes {
            let terms = |a: Node, negated: bool| match &known[&a] {
                (_, Shape::Sum(terms)) if terms.len() < MAX_NODES => {
                    terms.iter().map(|&(term, minus)| (term, minus != negated)).collect()
                }
                (number, _) => vec![(*number, negated)],
            };
            let factors = |a: Node| match &known[&a] {
                (_, Shape::Product(factors)) if factors.len() < MAX_NODES => factors.clone(),
                (number, _) => vec![(*number, false)],
            };
            let mut shape = match self.graph.op(node) {
                Op::Parameter(i) => Shape::Other(Op::Parameter(names[i])),
                Op::Neg(a) => Shape::Sum(terms(a, true)),
                Op::Binary(Binary::Add, a, b) => Shape::Sum([terms(a, false), terms(b, false)].concat()),
                Op::Binary(Binary::Sub, a, b) => Shape::Sum([terms(a, false), terms(b, true)].concat()),
                Op::Binary(Binary::Mul, a, b) => Shape::Product([factors(a), factors(b)].concat()),
                Op::Binary(Binary::Div, a, b) => Shape::Product([factors(a), vec![(known[&b].0, true)]].concat()),
                op => Shape::Other(op.map(|a| known[&a].0)),
            };
            if let Shape::Sum(parts) | Shape::Product(parts) = &mut shape {
                parts.sort_unstable();
            }
            let next = self.numbers.len();
            known.insert(node, (*self.numbers.entry(shape.clone()).or_insert(next), shape));
        }
        self.roots.iter().map(|root| known[root].0).collect()
    }

    /// The shapes when only the `marked` parameters are told apart from others of their class.
    fn marking(&mut self, classes: &[usize], marked: &[usize]) -> Vec<usize> {
        let mut names = classes.to_vec();
        marked.iter().enumerate().for_each(|(mark, &i)| names[i] += (mark + 1) * classes.len());
        self.of(&names)
    }
}

/// Exchanges that are proved to leave each of `roots` unchanged. Only parameters of the same
/// class, a number below their count, trade places.
pub fn exchanges(graph: &Graph, roots: &[Node], classes: &[usize]) -> Vec<Exchange> {
    let (n, mut found) = (classes.len(), Vec::<Exchange>::new());
    let mut shapes = Shapes { graph, roots, nodes: graph.needed(roots, |_| false), numbers: HashMap::new() };
    if n > MAX_PARAMETERS || shapes.nodes.len() > MAX_NODES {
        return found;
    }
    let identity: Exchange = (0..n).collect();
    let original = shapes.of(&identity);
    let roles: Vec<_> = (0..n).map(|i| (classes[i], shapes.marking(classes, &[i]))).collect();
    for (i, j) in (0..n).flat_map(|j| (0..j).map(move |i| (i, j))) {
        if roles[i] != roles[j] || found.iter().any(|exchange| exchange[i] == j) {
            continue;
        }
        // Guess the partner of each other parameter from the role it plays beside i and j.
        let mut exchange = identity.clone();
        exchange.swap(i, j);
        for k in 0..n {
            if exchange[k] == k {
                let role = shapes.marking(classes, &[i, j, k]);
                let mut free = (k..n).filter(|&l| exchange[l] == l && roles[l] == roles[k]);
                if let Some(l) = free.find(|&l| shapes.marking(classes, &[j, i, l]) == role) {
                    exchange.swap(k, l);
                }
            }
        }
        if shapes.of(&exchange) == original {
            found.push(exchange);
        }
    }
    found
}
