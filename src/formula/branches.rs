//! Conditions and branches. A condition is a number: 1 where it holds, and 0 elsewhere.

use super::graph::Ratio;
use super::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use foldhash::HashMap;
use std::collections::BTreeSet;

impl Graph {
    /// Whether some part jumps from one piece to another. `floor` counts: it has a branch at each whole number.
    pub fn has_branches(&self, roots: &[Node]) -> bool {
        let is_branch = |node: Node| matches!(self.op(node), Op::Select(..) | Op::Apply(Function::Floor, _));
        self.needed(roots, |_| false).into_iter().any(is_branch)
    }

    /// Whether a formula seems to jump within a box: a `floor` changes there, or a branch whose sides do not meet.
    pub fn jumps_within(&self, root: Node, sides: &[Interval]) -> bool {
        let ranges =
            self.ranges(&[root], &|leaf| if let Op::Parameter(i) = leaf { sides[i] } else { Interval::ENTIRE });
        self.needed(&[root], |node| self.is_constant(node)).into_iter().any(|node| match self.op(node) {
            _ if self.is_constant(node) => false,
            Op::Apply(Function::Floor, _) => ranges[&node].width() > 0.0,
            Op::Select(test, yes, no) => {
                ranges[&test].lo < 0.0 && ranges[&test].hi >= 0.0 && ranges[&yes].intersect(ranges[&no]).is_none()
            }
            _ => false,
        })
    }

    /// The tests of all branches, innermost first.
    pub fn tests(&self, roots: &[Node]) -> Vec<Node> {
        let test = |node: Node| if let Op::Select(test, ..) = self.op(node) { Some(test) } else { None };
        let mut tests: Vec<Node> = self.needed(roots, |_| false).into_iter().filter_map(test).collect();
        tests.sort_unstable();
        tests.dedup();
        tests
    }

    /// A branch that leaves out the side that a constant test does not take.
    pub fn select(&mut self, test: Node, yes: Node, no: Node) -> Node {
        match self.decision(test) {
            Some(is_yes) => [no, yes][usize::from(is_yes)],
            None => self.node(Op::Select(test, yes, no)),
        }
    }

    /// The condition `a >= b`. A bound on a magnitude becomes two, whose tests have no kink.
    pub fn at_least(&mut self, a: Node, b: Node) -> Node {
        let is_bound = |graph: &Self, inner: Node| graph.parameters(inner) != 0 && graph.has_columns(inner);
        match (self.op(a), self.op(b)) {
            _ if a == b && self.is_constant(a) => Self::ONE,
            (_, Op::Apply(Function::Abs, inner)) if is_bound(self, inner) => {
                let mirrored = self.neg(inner);
                let (first, second) = (self.at_least(a, inner), self.at_least(a, mirrored));
                self.choose(first, second, Self::ZERO)
            }
            (Op::Apply(Function::Abs, inner), _) if is_bound(self, inner) => {
                let mirrored = self.neg(inner);
                let (first, second) = (self.at_least(inner, b), self.at_least(mirrored, b));
                self.choose(first, Self::ONE, second)
            }
            _ => {
                let test = self.sub(a, b);
                self.select(test, Self::ONE, Self::ZERO)
            }
        }
    }

    /// The condition `a == b`.
    pub fn equal(&mut self, a: Node, b: Node) -> Node {
        let difference = if a == b && self.is_constant(a) { Self::ZERO } else { self.sub(a, b) };
        let distance = self.apply(Function::Abs, difference);
        let test = self.neg(distance);
        self.select(test, Self::ONE, Self::ZERO)
    }

    /// -1, 0 or 1.
    pub fn sign(&mut self, a: Node) -> Node {
        let (opposite, minus_one) = (self.neg(a), self.integer(-1));
        let if_not_negative = self.select(opposite, Self::ZERO, Self::ONE);
        self.select(a, if_not_negative, minus_one)
    }

    /// The branches of which a node is made, innermost first, if it is 0 or 1 by its form.
    fn branches_of_condition(&self, root: Node) -> Option<BTreeSet<Node>> {
        let (mut waiting, mut seen) = (vec![root], BTreeSet::new());
        while let Some(node) = waiting.pop() {
            match self.op(node) {
                _ if node == Self::ZERO || node == Self::ONE || !seen.insert(node) => {}
                Op::Select(_, yes, no) => waiting.extend([yes, no]),
                _ => return None,
            }
        }
        Some(seen)
    }

    /// `yes` where the condition is not zero, and else `no`.
    pub fn choose(&mut self, condition: Node, yes: Node, no: Node) -> Node {
        match self.op(condition) {
            Op::Select(test, Self::ONE, Self::ZERO) => self.select(test, yes, no),
            Op::Select(test, Self::ZERO, Self::ONE) => self.select(test, no, yes),
            // This test keeps away from zero, so it has no jump beside those of the condition.
            _ if self.branches_of_condition(condition).is_some() => {
                let half = self.ratio(Ratio::new(1, 2));
                let test = self.sub(condition, half);
                self.select(test, yes, no)
            }
            _ => {
                let is_zero = self.equal(condition, Self::ZERO);
                self.choose(is_zero, no, yes)
            }
        }
    }

    /// `roots`, in which a branch on a compound condition is a branch on each of its comparisons in turn.
    pub fn with_simple_tests(&mut self, roots: &[Node]) -> Vec<Node> {
        let half = self.ratio(Ratio::new(1, 2));
        self.rewrite(roots, |graph, op| {
            let Op::Select(test, yes, no) = op else { return graph.node(op) };
            let Op::Binary(Binary::Sub, condition, level) = graph.op(test) else { return graph.node(op) };
            let Some(branches) = graph.branches_of_condition(condition).filter(|_| level == half) else {
                return graph.node(op);
            };
            let mut outcomes = HashMap::from_iter([(Self::ONE, yes), (Self::ZERO, no)]);
            for branch in branches {
                let Op::Select(test, a, b) = graph.op(branch) else { unreachable!("these are branches") };
                outcomes.insert(branch, graph.node(Op::Select(test, outcomes[&a], outcomes[&b])));
            }
            outcomes[&condition]
        })
    }

    /// `roots`, in which each branch with the first test of a pair has the second.
    pub fn with_tests(&mut self, roots: &[Node], pairs: &[(Node, Node)]) -> Vec<Node> {
        self.rewrite(roots, |graph, op| match op {
            Op::Select(test, yes, no) => {
                let test = pairs.iter().find(|pair| pair.0 == test).map_or(test, |pair| pair.1);
                graph.node(Op::Select(test, yes, no))
            }
            _ => graph.node(op),
        })
    }

    /// A test as `level - threshold`: its terms without parameters, and the opposite of those without
    /// columns. Nothing if a term has both, or none has a parameter.
    pub fn as_threshold(&mut self, test: Node) -> Option<[Node; 2]> {
        let (levels, others): (Vec<_>, Vec<_>) =
            self.terms(test).into_iter().partition(|term| self.parameters(term.node) == 0);
        (!others.is_empty() && others.iter().all(|term| !self.has_columns(term.node))).then_some(())?;
        let opposite = self.sum_of(others);
        Some([self.sum_of(levels), self.neg(opposite)])
    }
}
