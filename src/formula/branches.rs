//! Conditions, and branches of which only the one that is taken must be defined.
//!
//! A condition is a number: 1 where it holds, and 0 elsewhere. The graph evaluates both sides of a
//! branch. So where a side is not taken, each operation in it that could be undefined gets a
//! harmless operand in place of its own.

use super::graph::Ratio;
use super::{Binary, Graph, Node, Op};
use crate::interval::{Domain, Function, Interval};
use foldhash::{HashMap, HashMapExt, HashSet};

/// The operands that are tried as harmless ones, as numerator and denominator.
const HARMLESS: [(i128, i128); 3] = [(1, 1), (1, 2), (2, 1)];

/// The range of each parameter and column.
pub type LeafRanges<'a> = &'a dyn Fn(Op) -> Interval;

/// One side of the branches that have a certain test.
#[derive(Clone, Copy)]
pub struct Side {
    pub test: Node,
    pub is_yes: bool,
}

impl Graph {
    pub fn has_branches(&self, roots: &[Node]) -> bool {
        self.needed(roots, |_| false).into_iter().any(|node| matches!(self.op(node), Op::Select(..)))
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

    /// Whether a node is 0 or 1 by its form.
    fn is_condition(&self, root: Node) -> bool {
        let (mut waiting, mut seen) = (vec![root], HashSet::default());
        while let Some(node) = waiting.pop() {
            match self.op(node) {
                _ if node == Self::ZERO || node == Self::ONE || !seen.insert(node) => {}
                Op::Select(_, yes, no) => waiting.extend([yes, no]),
                _ => return false,
            }
        }
        true
    }

    /// `yes` where the condition is not zero, and else `no`.
    pub fn choose(&mut self, condition: Node, yes: Node, no: Node) -> Node {
        match self.op(condition) {
            Op::Select(test, Self::ONE, Self::ZERO) => self.select(test, yes, no),
            Op::Select(test, Self::ZERO, Self::ONE) => self.select(test, no, yes),
            // This test keeps away from zero, so it has no jump beside those of the condition.
            _ if self.is_condition(condition) => {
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

    /// The range of each node that `roots` need, where it is defined.
    pub fn ranges(&self, roots: &[Node], leaf: LeafRanges) -> HashMap<Node, Interval> {
        let mut ranges = HashMap::new();
        for node in self.needed(roots, |node| self.value(node).is_some()) {
            let (op, known) = (self.op(node), self.value(node));
            let range = known.or_else(|| op.image(|a| ranges.get(&a).copied(), &mut Domain::new()));
            ranges.insert(node, range.unwrap_or_else(|| leaf(op)));
        }
        ranges
    }

    /// Operands with which an operation is smooth, in place of as few of its own as will do.
    fn harmless_operands(&mut self, op: Op, ranges: &HashMap<Node, Interval>) -> [Option<Node>; 2] {
        let domain_with = |graph: &Self, instead: [Option<Node>; 2]| {
            let (mut domain, mut instead) = (Domain::new(), instead.into_iter());
            let op = op.map(|a| instead.next().flatten().unwrap_or(a));
            op.image(|a| graph.value(a).or(ranges.get(&a).copied()), &mut domain);
            domain
        };
        // Its share must stay between 0 and 1, which the harmless operands before it do not ensure.
        if let Op::Binary(Binary::Voigt(_), ..) = op {
            return [None, Some(Self::ONE)];
        }
        if !domain_with(self, [None; 2]).partial {
            return [None; 2];
        }
        let constants = HARMLESS.map(|(top, bottom)| Some(self.ratio(Ratio::new(top, bottom))));
        let single = constants.into_iter().flat_map(|constant| [[None, constant], [constant, None]]);
        let mut choices = single.chain(constants.map(|constant| [constant; 2]));
        choices.find(|&instead| !domain_with(self, instead).rough).expect("each operation is smooth at one of these")
    }

    /// A formula that equals `root` on one side of a test, and is defined on the other wherever the
    /// parts are that `is_kept`. Those stay as they are, and so do the operands among them that `is_fixed`.
    pub fn guarded(
        &mut self,
        root: Node,
        side: Side,
        leaf: LeafRanges,
        [is_kept, is_fixed]: [&dyn Fn(&Self, Node) -> bool; 2],
    ) -> Node {
        let (ranges, mut rebuilt) = (self.ranges(&[root], leaf), HashMap::new());
        for node in self.needed(&[root], |node| self.value(node).is_some() || is_kept(self, node)) {
            if self.value(node).is_some() || is_kept(self, node) {
                rebuilt.insert(node, node);
                continue;
            }
            let mut instead = self.harmless_operands(self.op(node), &ranges).into_iter();
            let op = self.op(node).map(|a| match instead.next().flatten().filter(|_| !is_fixed(self, a)) {
                Some(harmless) if side.is_yes => self.select(side.test, rebuilt[&a], harmless),
                Some(harmless) => self.select(side.test, harmless, rebuilt[&a]),
                None => rebuilt[&a],
            });
            rebuilt.insert(node, self.node(op));
        }
        rebuilt[&root]
    }

    /// The nodes whose value matters whichever branches are taken.
    fn always_needed(&self, root: Node) -> HashSet<Node> {
        let (mut waiting, mut needed) = (vec![root], HashSet::default());
        while let Some(node) = waiting.pop() {
            match self.op(node) {
                _ if !needed.insert(node) => {}
                Op::Select(test, ..) => waiting.push(test),
                op => waiting.extend(op.operands()),
            }
        }
        needed
    }

    /// `root`, with each side of a branch needing to be defined only where it is taken.
    pub fn with_lazy_branches(&mut self, root: Node, leaf: LeafRanges) -> Node {
        if !self.has_branches(&[root]) {
            return root;
        }
        let (always, mut always_rebuilt, mut rebuilt) = (self.always_needed(root), HashSet::default(), HashMap::new());
        for node in self.needed(&[root], |_| false) {
            let mut op = self.op(node).map(|a| rebuilt[&a]);
            if let Op::Select(test, yes, no) = op {
                // What the test needs, or both sides, must be defined in any case.
                let parts = [test, yes, no].map(|part| self.needed(&[part], |_| false));
                let is_kept = |_: &Self, node: Node| {
                    let [in_test, in_yes, in_no] = parts.each_ref().map(|part| part.binary_search(&node).is_ok());
                    in_test || in_yes && in_no || always_rebuilt.contains(&node)
                };
                let [yes, no] = [(yes, true), (no, false)].map(|(branch, is_yes)| {
                    self.guarded(branch, Side { test, is_yes }, leaf, [&is_kept, &|_, _| false])
                });
                op = Op::Select(test, yes, no);
            }
            rebuilt.insert(node, self.node(op));
            always_rebuilt.extend(always.contains(&node).then_some(rebuilt[&node]));
        }
        rebuilt[&root]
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
