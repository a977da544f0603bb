//! Makes branches lazy: only the side that is taken must be defined.
//!
//! The graph evaluates both sides. So where a side is not taken, each operation in it that could be
//! undefined gets a repaired operand. A box across the test encloses both operands, so a repair keeps
//! close to an operand that is already fine. Otherwise the enclosure would never shrink.

use super::{Binary, Graph, Node, Op};
use crate::interval::{Domain, Function, Interval};
use foldhash::{HashMap, HashMapExt, HashSet};

/// What takes the place of zero.
const TINY: &str = "1e-300";

/// The range of each parameter and column.
pub type LeafRanges<'a> = &'a dyn Fn(Op) -> Interval;
/// A set of nodes.
pub type NodeTest<'a> = &'a dyn Fn(&Graph, Node) -> bool;

/// One side of the branches that have a certain test.
#[derive(Clone, Copy)]
pub struct Side {
    pub test: Node,
    pub is_yes: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Repair {
    Magnitude,
    /// These two move only zero itself, and suit an operation that is defined arbitrarily near it.
    NotZero,
    Positive,
    Clamp(&'static str, &'static str),
    Constant(&'static str),
}

/// In the order in which they are tried: those that change the least come first. A test on the data is
/// decided in each row, and takes only the constants.
const REPAIRS: [Repair; 11] = [
    Repair::NotZero,
    Repair::Clamp("-0.999999", "1e300"),
    Repair::Clamp("-0.3678", "1e300"),
    Repair::Clamp("-0.999999", "0.999999"),
    Repair::Magnitude,
    Repair::Positive,
    Repair::Clamp("1.000001", "1e300"),
    Repair::Clamp("0", "1"),
    Repair::Constant("1"),
    Repair::Constant("0.5"),
    Repair::Constant("2"),
];

struct Guard<'a> {
    graph: &'a mut Graph,
    side: Side,
    leaf: LeafRanges<'a>,
    /// Of the nodes as they are rebuilt.
    ranges: HashMap<Node, Interval>,
}

impl Guard<'_> {
    fn range(&mut self, node: Node) -> Interval {
        self.graph.add_ranges(&[node], self.leaf, &mut self.ranges);
        self.ranges[&node]
    }

    fn number(&mut self, text: &str) -> Node {
        self.graph.decimal(text).expect("a number")
    }

    /// Ranges that hold a repaired operand, but for numbers that are nearer to zero than `TINY`.
    fn ranges_after(&mut self, repair: Option<Repair>, operand: Node) -> Vec<Interval> {
        let mut value = |text: &str| {
            let node = self.number(text);
            self.range(node)
        };
        let positive = Interval::new(value(TINY).lo, f64::INFINITY);
        match repair {
            Some(Repair::Magnitude) => vec![Interval::new(0.0, f64::INFINITY)],
            Some(Repair::NotZero) => vec![positive, -positive],
            Some(Repair::Positive) => vec![positive],
            Some(Repair::Clamp(least, most)) => vec![value(least).hull(value(most))],
            Some(Repair::Constant(text)) => vec![value(text)],
            None => vec![self.range(operand)],
        }
    }

    fn is_total(&mut self, op: Op, repairs: [Option<Repair>; 2]) -> bool {
        let (Op::Apply(_, a) | Op::Binary(_, a, _)) = op else { return true };
        let seconds = self.ranges_after(repairs[1], op.operands().last().expect("it has one"));
        self.ranges_after(repairs[0], a).into_iter().all(|first| {
            seconds.iter().all(|&second| {
                let (mut domain, mut places) = (Domain::new(), 0..);
                op.map(|_| places.next().expect("it is endless"))
                    .image(|place| Some([first, second][place]), &mut domain);
                // Voigt's share is from 0 to 1 only while its widths are as they should be.
                !domain.partial
                    && (!matches!(op, Op::Binary(Binary::Voigt(_), ..)) || Interval::new(0.0, 1.0).encloses(second))
            })
        })
    }

    /// For each operand, what makes the operation defined. As few as will do are repaired.
    fn repairs(&mut self, op: Op) -> [Option<Repair>; 2] {
        let is_decided = self.graph.parameters(self.side.test) == 0;
        let usable =
            || REPAIRS.into_iter().filter(move |repair| !is_decided || matches!(repair, Repair::Constant(_))).map(Some);
        let (single, both) =
            (usable().flat_map(|repair| [[repair, None], [None, repair]]), usable().map(|repair| [repair; 2]));
        let mut choices = [[None; 2]].into_iter().chain(single).chain(both);
        choices.find(|&repairs| self.is_total(op, repairs)).expect("each operation is defined at one of the constants")
    }

    /// The operand on the side that is taken, and else its repair.
    fn repaired(&mut self, operand: Node, repair: Repair) -> Node {
        let size = self.graph.apply(Function::Abs, operand);
        let other = match repair {
            Repair::Magnitude => size,
            Repair::NotZero | Repair::Positive => {
                let (is_zero, tiny) = (self.graph.neg(size), self.number(TINY));
                self.graph.select(is_zero, tiny, if repair == Repair::Positive { size } else { operand })
            }
            Repair::Clamp(least, most) => {
                let (least, most) = (self.number(least), self.number(most));
                let raised = self.graph.binary(Binary::Max, operand, least);
                self.graph.binary(Binary::Min, raised, most)
            }
            Repair::Constant(text) => self.number(text),
        };
        let Side { test, is_yes } = self.side;
        if is_yes { self.graph.select(test, operand, other) } else { self.graph.select(test, other, operand) }
    }
}

impl Graph {
    /// Adds the range of each node that `roots` need, where it is defined.
    fn add_ranges(&self, roots: &[Node], leaf: LeafRanges, ranges: &mut HashMap<Node, Interval>) {
        for node in self.needed(roots, |node| self.value(node).is_some() || ranges.contains_key(&node)) {
            let (op, known) = (self.op(node), self.value(node).or(ranges.get(&node).copied()));
            let range = known.or_else(|| op.image(|a| ranges.get(&a).copied(), &mut Domain::new()));
            ranges.insert(node, range.unwrap_or_else(|| leaf(op)));
        }
    }

    /// The range of each node that `roots` need, where it is defined.
    pub fn ranges(&self, roots: &[Node], leaf: LeafRanges) -> HashMap<Node, Interval> {
        let mut ranges = HashMap::new();
        self.add_ranges(roots, leaf, &mut ranges);
        ranges
    }

    /// A formula that equals `root` on one side of a test. On the other, it is defined wherever the parts
    /// are that `is_kept`, unless an operand that `is_fixed` stands in the way.
    pub fn guarded(&mut self, root: Node, side: Side, leaf: LeafRanges, [is_kept, is_fixed]: [NodeTest; 2]) -> Node {
        let stays = |graph: &Self, node: Node| graph.value(node).is_some() || is_kept(graph, node);
        let nodes = self.needed(&[root], |node| stays(self, node));
        // The operand of a logarithm is repaired for all its uses, so that `u log u` keeps its form.
        let of_logs: Vec<Node> = nodes
            .iter()
            .filter_map(|&node| match self.op(node) {
                Op::Apply(Function::Log, u) if !stays(self, node) && !is_fixed(self, u) => Some(u),
                _ => None,
            })
            .collect();
        let (mut guard, mut rebuilt) = (Guard { graph: self, side, leaf, ranges: HashMap::new() }, HashMap::new());
        for node in nodes {
            let (op, mut own) = (guard.graph.op(node), node);
            if !stays(guard.graph, node) {
                let is_done = matches!(op, Op::Apply(Function::Log, u) if of_logs.contains(&u));
                let mut repairs = if is_done { [None; 2] } else { guard.repairs(op.map(|a| rebuilt[&a])) }.into_iter();
                let op = op.map(|a| match repairs.next().flatten().filter(|_| !is_fixed(guard.graph, a)) {
                    Some(repair) => guard.repaired(rebuilt[&a], repair),
                    None => rebuilt[&a],
                });
                own = guard.graph.node(op);
            }
            if of_logs.contains(&node)
                && let [Some(repair), _] = guard.repairs(Op::Apply(Function::Log, own))
            {
                own = guard.repaired(own, repair);
            }
            rebuilt.insert(node, own);
        }
        rebuilt[&root]
    }

    /// The nodes whose value matters whichever branches are taken.
    pub(super) fn always_needed(&self, root: Node) -> HashSet<Node> {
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
}
