//! How formulas fall apart: into the terms of a sum, and into groups that share no parameter.

use super::graph::Ratio;
use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use crate::sets::Sets;
use foldhash::{HashMap, HashMapExt};
use num_traits::{CheckedAdd, CheckedDiv, CheckedMul, CheckedSub, Zero};
use std::collections::BTreeMap;

/// A formula times a constant `factor`.
#[derive(Clone, Copy)]
pub struct Term {
    pub factor: Node,
    pub node: Node,
}

impl Graph {
    /// The parameters that `roots` use, in rising order.
    pub fn variables(&self, roots: &[Node]) -> Vec<usize> {
        let parameter = |node: Node| if let Op::Parameter(i) = self.op(node) { Some(i) } else { None };
        let mut variables: Vec<usize> = self.needed(roots, |_| false).into_iter().filter_map(parameter).collect();
        variables.sort_unstable();
        variables
    }

    /// The columns that `roots` use.
    pub fn columns(&self, roots: &[Node]) -> Vec<usize> {
        let column = |node: Node| if let Op::Column(column) = self.op(node) { Some(column) } else { None };
        self.needed(roots, |_| false).into_iter().filter_map(column).collect()
    }

    /// Writes `root` as a sum with the same domain. A term that cancels keeps the factor zero.
    pub fn terms(&mut self, root: Node) -> Vec<Term> {
        let (mut factors, mut terms): (HashMap<Node, Node>, _) = (HashMap::from_iter([(root, Self::ONE)]), Vec::new());
        for node in self.needed(&[root], |node| self.value(node).is_some()).into_iter().rev() {
            let Some(&factor) = factors.get(&node) else { continue };
            let constant = |a: Node| self.value(a).is_some();
            let parts = match self.op(node) {
                _ if constant(node) => Vec::new(),
                Op::Neg(a) => vec![(a, self.neg(factor))],
                Op::Binary(Binary::Add, a, b) => vec![(a, factor), (b, factor)],
                Op::Binary(Binary::Sub, a, b) => vec![(a, factor), (b, self.neg(factor))],
                Op::Binary(Binary::Mul, k, a) | Op::Binary(Binary::Mul, a, k) if constant(k) => {
                    vec![(a, self.mul(factor, k))]
                }
                Op::Binary(Binary::Div, a, k) if self.value(k).is_some_and(|k| !k.holds_zero()) => {
                    vec![(a, self.div(factor, k))]
                }
                _ => Vec::new(),
            };
            terms.extend(parts.is_empty().then_some(Term { factor, node }));
            for (part, share) in parts {
                let sum = factors.entry(part).or_insert(Self::ZERO);
                *sum = self.add(*sum, share);
            }
        }
        terms.reverse();
        terms
    }

    pub fn sum_of(&mut self, terms: impl IntoIterator<Item = Term>) -> Node {
        terms.into_iter().fold(Self::ZERO, |sum, Term { factor, node }| {
            let subtract = self.value(factor).is_some_and(|factor| factor.hi < 0.0);
            let size = if subtract { self.neg(factor) } else { factor };
            let product = self.mul(size, node);
            self.binary(if subtract { Binary::Sub } else { Binary::Add }, sum, product)
        })
    }

    /// The places of the roots that are linear combinations of earlier ones, in exact arithmetic.
    pub fn combinations(&mut self, roots: &[Node]) -> Vec<usize> {
        let (mut basis, mut found): (Vec<BTreeMap<Node, Ratio>>, _) = (Vec::new(), Vec::new());
        let mut reduce = |root: Node| {
            let mut row = BTreeMap::<Node, Ratio>::new();
            for Term { factor, node } in self.terms(root) {
                let (node, factor) =
                    if self.exact(node).is_some() { (Self::ONE, self.mul(factor, node)) } else { (node, factor) };
                let entry = row.entry(node).or_default();
                *entry = entry.checked_add(&self.exact(factor)?)?;
            }
            // No later row of the basis has the last term of an earlier one.
            for earlier in &basis {
                let (pivot, size) = earlier.last_key_value()?;
                let Some(multiple) = row.get(pivot).map(|entry| entry.checked_div(size)) else { continue };
                for (&node, factor) in earlier {
                    let entry = row.entry(node).or_default();
                    *entry = entry.checked_sub(&factor.checked_mul(&multiple?)?)?;
                }
            }
            row.retain(|_, factor| !factor.is_zero());
            let is_combination = row.is_empty();
            basis.extend((!is_combination).then_some(row));
            Some(is_combination)
        };
        found.extend((0..roots.len()).filter(|&at| reduce(roots[at]) == Some(true)));
        found
    }

    /// Numbers the `n` parameters by group, from 0 in order of appearance, so that each root uses
    /// those of one group. Also returns the group of each root that has a parameter.
    pub fn groups(&self, roots: &[Node], n: usize) -> (Vec<usize>, Vec<Option<usize>>) {
        let (mut sets, mut member) = (Sets::new(n), HashMap::<Node, usize>::new());
        for node in self.needed(roots, |_| false) {
            let op = self.op(node);
            let used: Vec<usize> = match op {
                Op::Parameter(i) => vec![i],
                _ => op.operands().filter_map(|a| member.get(&a)).copied().collect(),
            };
            if let Some((&first, rest)) = used.split_first() {
                rest.iter().for_each(|&i| sets.unite(first, i));
                member.insert(node, first);
            }
        }
        let (mut numbers, mut count) = (vec![0; n], 0);
        for i in 0..n {
            let first = sets.leader(i);
            numbers[i] = if first == i { count } else { numbers[first] };
            count += usize::from(first == i);
        }
        let of_roots = roots.iter().map(|root| member.get(root).map(|&i| numbers[i])).collect();
        (numbers, of_roots)
    }

    /// The same formulas in a graph of their own, in which parameter `variables[i]` is parameter `i`.
    pub fn extract(&self, roots: &[Node], variables: &[usize]) -> (Self, Vec<Node>) {
        let (mut graph, mut copies) = (Self::new(), HashMap::new());
        for node in self.needed(roots, |node| self.value(node).is_some()) {
            let copy = graph.constant_from(self, node).unwrap_or_else(|| match self.op(node) {
                Op::Parameter(i) => graph.node(Op::Parameter(variables.binary_search(&i).expect("all are listed"))),
                op => graph.node(op.map(|a| copies[&a])),
            });
            copies.insert(node, copy);
        }
        let roots = roots.iter().map(|root| copies[root]).collect();
        (graph, roots)
    }

    /// The same functions, with each `exp(k log u)` written as `u^k` if `u` is positive on the box. Its enclosures
    /// are narrower, and show its curvature.
    pub fn with_plain_powers(&mut self, roots: &[Node], sides: &[Interval]) -> Vec<Node> {
        let leaf = |leaf: Op| if let Op::Parameter(i) = leaf { sides[i] } else { Interval::ENTIRE };
        self.rewrite(roots, |graph, op| {
            if let Op::Apply(Function::Exp, product) = op
                && let Op::Binary(Binary::Mul, a, b) = graph.op(product)
                && let (exponent, log) = if graph.is_constant(a) { (a, b) } else { (b, a) }
                && let Op::Apply(Function::Log, u) = graph.op(log)
                && graph.value(exponent).is_some()
                && graph.ranges(&[u], &leaf)[&u].lo > 0.0
            {
                return graph.binary(Binary::Pow, u, exponent);
            }
            graph.node(op)
        })
    }

    /// The same functions, with each `u log u` written as `max(u log u, -sqrt u)`. The second is
    /// the smaller for every `u > 0`, and gives intervals a bound where `u` reaches zero.
    pub fn with_bounded_entropies(&mut self, roots: &[Node]) -> Vec<Node> {
        self.rewrite(roots, |graph, op| {
            let Op::Binary(Binary::Mul, a, b) = op else { return graph.node(op) };
            for (factor, log) in [(a, b), (b, a)] {
                let Op::Apply(Function::Log, u) = graph.op(log) else { continue };
                let rest = match graph.op(factor) {
                    _ if graph.is_constant(u) => continue,
                    _ if factor == u => Self::ONE,
                    Op::Neg(v) if v == u => graph.integer(-1),
                    Op::Binary(Binary::Mul, v, rest) | Op::Binary(Binary::Mul, rest, v) if v == u => rest,
                    _ => continue,
                };
                let (product, root) = (graph.mul(u, log), graph.apply(Function::Sqrt, u));
                let floor = graph.neg(root);
                let bounded = graph.binary(Binary::Max, product, floor);
                return graph.mul(rest, bounded);
            }
            graph.node(op)
        })
    }
}
