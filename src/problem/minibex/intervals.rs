//! Constants that are written as intervals. In a formula, each is one unknown number between its
//! ends. In a range, and after `in`, a formula of them is the set of all its values.

use crate::error::{Error, Result};
use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::{Function, Interval};
use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

/// The lower and the upper end, as constants that hold no interval.
type Ends = [Node; 2];

#[derive(Default)]
pub struct Intervals {
    /// Those of each unknown number. They differ.
    ends: HashMap<Node, Ends>,
    /// The graph's length when it got its first unknown number. No earlier node uses one.
    first: Option<Node>,
}

impl Intervals {
    /// `[low, high]`. Where an end is an interval itself, its outer end counts.
    pub fn between(&mut self, graph: &mut Graph, [low, high]: [Node; 2]) -> Result<Node> {
        if graph.value(low).is_none() || graph.value(high).is_none() {
            return Err(Error::input("the ends of an interval must be constants"));
        }
        let ends = [self.ends(graph, low)?[0], self.ends(graph, high)?[1]];
        let [low, high] = ends.map(|end| graph.value(end).expect("an end is defined"));
        if low.lo > high.hi {
            return Err(Error::input("the ends of this interval are reversed"));
        }
        Ok(if ends[0] == ends[1] { ends[0] } else { self.unknown(graph, low.hull(high), ends) })
    }

    pub fn whole_line(&mut self, graph: &mut Graph) -> Node {
        let infinity = graph.infinity();
        let ends = [graph.neg(infinity), infinity];
        self.unknown(graph, Interval::ENTIRE, ends)
    }

    fn unknown(&mut self, graph: &mut Graph, enclosure: Interval, ends: Ends) -> Node {
        let node = graph.enclosed(enclosure);
        self.first.get_or_insert(node);
        self.ends.insert(node, ends);
        node
    }

    /// Whether the node is an interval, and no formula of one.
    pub fn is_one(&self, node: Node) -> bool {
        self.ends.contains_key(&node)
    }

    /// The parts of some formulas that may use an interval, operands first.
    fn parts(&self, graph: &Graph, formulas: &[Node]) -> Vec<Node> {
        graph.needed(formulas, |node| self.first.is_none_or(|first| node < first))
    }

    pub fn occur_in(&self, graph: &Graph, formulas: &[Node]) -> bool {
        self.parts(graph, formulas).into_iter().any(|node| self.is_one(node))
    }

    /// The same formula, with a new unknown number in place of each of its own.
    pub fn renewed(&mut self, graph: &mut Graph, formula: Node) -> Node {
        if !self.occur_in(graph, &[formula]) {
            return formula;
        }
        let copies = graph.rewrite(&[formula], |graph, op| match op {
            Op::Constant(node) if self.is_one(node) => {
                let enclosure = graph.value(node).expect("a constant");
                self.unknown(graph, enclosure, self.ends[&node])
            }
            _ => graph.node(op),
        });
        copies[0]
    }

    /// The exact ends of the set of a formula's values.
    ///
    /// Interval arithmetic gives that set if each unknown number occurs once, and each operation is continuous.
    pub fn ends(&self, graph: &mut Graph, formula: Node) -> Result<Ends> {
        let refusal = |why: &str| {
            Error::input(format!("this cannot be read as a range: {why}")).help("write the range as `[low, high]`")
        };
        let (mut ranges, mut used) = (HashMap::<Node, Ends>::new(), HashSet::new());
        for node in self.parts(graph, &[formula]) {
            let op = graph.op(node);
            if let Some(&ends) = self.ends.get(&node) {
                ranges.insert(node, ends);
            } else if op.operands().any(|a| ranges.contains_key(&a)) {
                if !graph.is_constant(node) {
                    return Err(refusal("it has both an interval and a variable"));
                }
                if op.operands().any(|a| ranges.contains_key(&a) && !used.insert(a)) {
                    return Err(refusal("it uses one interval twice"));
                }
                let ends = image(graph, op, |a| ranges.get(&a).copied().unwrap_or([a; 2]))
                    .filter(|ends| ends.iter().all(|&end| graph.value(end).is_some()))
                    .ok_or_else(|| refusal("the exact range of one of its functions is not known"))?;
                ranges.insert(node, ends);
            }
        }
        Ok(ranges.get(&formula).copied().unwrap_or([formula; 2]))
    }
}

/// The exact range of an operation that is defined on all of its operands' ranges.
fn image(graph: &mut Graph, op: Op, range: impl Fn(Node) -> Ends) -> Option<Ends> {
    match op {
        Op::Neg(a) => Some([graph.neg(range(a)[1]), graph.neg(range(a)[0])]),
        Op::Apply(function, a) => image_of_function(graph, function, range(a)),
        Op::Binary(binary, a, b) => {
            let ([a_low, a_high], [b_low, b_high]) = (range(a), range(b));
            match binary {
                Binary::Add | Binary::Min | Binary::Max => {
                    Some([graph.binary(binary, a_low, b_low), graph.binary(binary, a_high, b_high)])
                }
                Binary::Sub => Some([graph.sub(a_low, b_high), graph.sub(a_high, b_low)]),
                // These are monotone in each operand while the other is held, so they are extreme at a corner.
                Binary::Mul | Binary::Div | Binary::Pow => {
                    let corners = [(a_low, b_low), (a_low, b_high), (a_high, b_low), (a_high, b_high)];
                    let values = corners.map(|(a, b)| graph.binary(binary, a, b));
                    Some([Binary::Min, Binary::Max].map(|extreme| extreme_of(graph, extreme, &values)))
                }
                Binary::Atan2 | Binary::Voigt(_) => None,
            }
        }
        _ => None,
    }
}

fn image_of_function(graph: &mut Graph, function: Function, [low, high]: Ends) -> Option<Ends> {
    use Function::*;
    let is_even = matches!(function, Square | Abs | Cosh) || matches!(function, Power(n) if n % 2 == 0);
    let arguments = match function {
        _ if is_even => {
            let (minus_low, minus_high) = (graph.neg(low), graph.neg(high));
            let nearest = extreme_of(graph, Binary::Max, &[Graph::ZERO, low, minus_high]);
            [nearest, extreme_of(graph, Binary::Max, &[minus_low, high])]
        }
        Power(_) | Sqrt | Exp | Log | Log1p | Asin | Atan | Sinh | Tanh | Asinh => [low, high],
        Reciprocal | Acos => [high, low],
        _ => return None,
    };
    Some(arguments.map(|argument| graph.apply(function, argument)))
}

/// The `Min` or `Max` of some constants.
fn extreme_of(graph: &mut Graph, extreme: Binary, values: &[Node]) -> Node {
    values[1..].iter().fold(values[0], |a, &b| if a == b { a } else { graph.binary(extreme, a, b) })
}
