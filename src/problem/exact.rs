//! Decides a condition at whole numbers in exact fractions, where rounding leaves it open.

use super::{Condition, LARGEST_INTEGER_END, Problem};
use crate::formula::{Graph, Node, Op};
use crate::interval::{Binary, Interval};
use crate::tally;

/// The work of rebuilding one operation.
const PRICE_OF_NODE: u64 = 300;

impl Problem {
    /// Whether a condition is defined and holds on a whole box, or nowhere on it, if that can be told.
    ///
    /// Each parameter becomes a constant: its whole number, or else one of which only the side is known.
    /// The graph then folds what is exact, and encloses the rest.
    pub(crate) fn decide_exactly(&self, condition: Condition, sides: &[Interval]) -> Option<bool> {
        let variables = self.graph.variables(&[condition.node]);
        let (mut graph, roots) = self.graph.extract(&[condition.node], &variables);
        tally::charge(PRICE_OF_NODE * graph.len() as u64);
        let value = graph.rewrite(&roots, |graph, op| match op {
            Op::Parameter(at) => constant_in(graph, sides[variables[at]]),
            Op::Binary(Binary::Pow, base, exponent) => graph.exact_power(base, exponent),
            _ => graph.node(op),
        })[0];
        graph.value(value)?;
        let (opposite, goal) = (graph.neg(value), condition.goal);
        let meets = |end: f64, test: Node| {
            if end.is_infinite() { Some(true) } else { graph.decision(test).filter(|_| end == 0.0) }
        };
        match [meets(goal.lo, value), meets(goal.hi, opposite)] {
            [Some(false), _] | [_, Some(false)] => Some(false),
            [above, below] => above.and(below),
        }
    }
}

fn constant_in(graph: &mut Graph, side: Interval) -> Node {
    let is_whole = side.lo == side.hi && side.lo.fract() == 0.0 && side.lo.abs() <= LARGEST_INTEGER_END;
    if is_whole { graph.integer(side.lo as i128) } else { graph.enclosed(side) }
}
