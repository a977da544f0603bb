//! The tape: the part of a graph that some outputs need, in an order that evaluators run.

use super::{Graph, Node, Op, ParameterSet};
use crate::interval::{Domain, Interval, Lanes};
use crate::setup;
use foldhash::HashMap;

#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// Where the step is in the graph.
    pub node: Node,
    /// Operands are positions on the tape; constants and columns index the tape's own lists.
    pub op: Op,
    pub parameters: ParameterSet,
    /// Whether the step's domain counts. That of a step which only a derivative needs does not.
    pub guarded: bool,
}

#[derive(Clone, Debug)]
pub struct Tape {
    pub steps: Vec<Step>,
    /// The steps before this one are the same for every row.
    pub first_row_step: usize,
    pub constants: Vec<Interval>,
    /// The graph nodes that the tape reads as columns.
    pub columns: Vec<Node>,
    pub outputs: Vec<Node>,
}

impl Tape {
    /// A tape for `outputs`, of which the first `guarded` decide the domain. Whatever depends on
    /// the row alone becomes a column, to be computed once.
    pub fn new(graph: &Graph, outputs: &[Node], guarded: usize) -> Self {
        Self::build(graph, outputs, guarded, |node| graph.has_columns(node) && graph.parameters(node) == 0)
    }

    /// A tape that reads only the columns of the data file.
    pub fn from_data(graph: &Graph, outputs: &[Node]) -> Self {
        Self::build(graph, outputs, outputs.len(), |node| matches!(graph.op(node), Op::Column(_)))
    }

    /// The same, for a whole row of the table: its steps number the columns as that does.
    pub fn on_whole_rows(graph: &Graph, outputs: &[Node]) -> Self {
        let mut tape = Self::from_data(graph, outputs);
        for step in tape.steps.iter_mut().filter(|step| matches!(step.op, Op::Column(_))) {
            step.op = graph.op(step.node);
        }
        tape
    }

    fn build(graph: &Graph, outputs: &[Node], guarded: usize, is_column: impl Fn(Node) -> bool) -> Self {
        let leaf = |node| is_column(node) || graph.value(node).is_some();
        let guarded = graph.needed(&outputs[..guarded], leaf);
        let mut nodes = graph.needed(outputs, leaf);
        setup::charge(0, nodes.len() * size_of::<Step>());
        nodes.sort_by_key(|&node| graph.has_columns(node));
        let position: HashMap<Node, Node> = nodes.iter().enumerate().map(|(at, &node)| (node, at)).collect();
        let (mut constants, mut columns) = (Vec::new(), Vec::new());
        let step = |&node: &Node| {
            let op = if let Some(value) = graph.value(node) {
                constants.push(value);
                Op::Constant(constants.len() - 1)
            } else if is_column(node) {
                columns.push(node);
                Op::Column(columns.len() - 1)
            } else {
                graph.op(node).map(|a| position[&a])
            };
            Step { node, op, parameters: graph.parameters(node), guarded: guarded.binary_search(&node).is_ok() }
        };
        Self {
            steps: nodes.iter().map(step).collect(),
            first_row_step: nodes.partition_point(|&node| !graph.has_columns(node)),
            constants,
            columns,
            outputs: outputs.iter().map(|node| position[node]).collect(),
        }
    }

    /// Encloses each output of a tape without columns over a box, where it is defined.
    pub fn enclose(&self, sides: &[Interval]) -> Vec<Interval> {
        let mut values = vec![Interval::ZERO; self.steps.len()];
        self.run::<f64>(0..self.steps.len(), sides, &[], &mut values, &mut Domain::new());
        self.outputs.iter().map(|&output| values[output]).collect()
    }

    /// Runs some of the steps in interval arithmetic, with `values` as their registers.
    #[inline(always)]
    pub fn run<L: Lanes>(
        &self,
        steps: std::ops::Range<usize>,
        sides: &[Interval],
        row: &[Interval<L>],
        values: &mut [Interval<L>],
        domain: &mut Domain<L>,
    ) {
        L::enter(
            #[inline(always)]
            || {
                for at in steps {
                    let (step, before) = (&self.steps[at], *domain);
                    values[at] = match step.op {
                        Op::Constant(i) => Interval::splat(self.constants[i]),
                        Op::Parameter(i) => Interval::splat(sides[i]),
                        Op::Column(i) => row[i],
                        Op::Neg(a) => -values[a],
                        Op::Apply(function, a) => function.apply(values[a], domain),
                        Op::Binary(binary, a, b) => binary.apply(values[a], values[b], domain),
                        Op::Select(test, yes, no) => values[test].branch(values[yes], values[no], domain),
                    };
                    if !step.guarded {
                        *domain = before;
                    }
                }
            },
        );
    }
}
