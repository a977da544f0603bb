//! Powers whose exponent is whole because it is made of integer parameters.
//!
//! The graph's general power is undefined for a negative base, and at `0^0`. With a whole exponent
//! both have a value, so such a power is written as a formula that has it.

use super::Integers;
use crate::formula::{Graph, Node, Op};
use crate::interval::{Binary, Function, Interval};
use foldhash::HashSet;

/// An exponent with at most this many values gets a branch for each, which is smooth in the base.
const MOST_CASES: f64 = 16.0;
/// As for an exponent that is written as a number.
const LARGEST_CASE: f64 = (1 << 20) as f64;

pub struct WholePowers<'a> {
    pub integers: &'a Integers,
    /// Of each parameter and column.
    pub range: &'a dyn Fn(Op) -> Interval,
    pub is_whole_column: &'a dyn Fn(Op) -> bool,
}

impl WholePowers<'_> {
    /// `root`, with each such power defined for all bases. Its branches are not yet lazy.
    pub fn rewrite(&self, graph: &mut Graph, root: Node) -> Node {
        if self.integers.is_empty() {
            return root;
        }
        graph.rewrite(&[root], |graph, op| match op {
            Op::Binary(Binary::Pow, base, exponent) if self.is_whole(graph, exponent) => {
                self.power(graph, base, exponent)
            }
            _ => graph.node(op),
        })[0]
    }

    /// Whether a formula has an integer parameter, and a whole value by its form.
    fn is_whole(&self, graph: &Graph, root: Node) -> bool {
        use Binary::{Add, Max, Min, Mul, Sub};
        let mut whole = HashSet::default();
        for node in graph.needed(&[root], |node| graph.is_constant(node)) {
            let is_whole = match graph.op(node) {
                _ if graph.is_constant(node) => graph.as_integer(node).is_some(),
                Op::Parameter(i) => self.integers.contains(i),
                column @ Op::Column(_) => (self.is_whole_column)(column),
                Op::Neg(a) | Op::Apply(Function::Abs | Function::Square | Function::Power(_), a) => whole.contains(&a),
                Op::Binary(Add | Sub | Mul | Min | Max, a, b) | Op::Select(_, a, b) => {
                    whole.contains(&a) && whole.contains(&b)
                }
                _ => false,
            };
            whole.extend(is_whole.then_some(node));
        }
        graph.parameters(root) != 0 && whole.contains(&root)
    }

    fn power(&self, graph: &mut Graph, base: Node, exponent: Node) -> Node {
        let ranges = graph.ranges(&[base, exponent], self.range);
        let (bases, exponents) = (ranges[&base], ranges[&exponent]);
        let (is_signed, meets_zero_to_zero) = (bases.lo < 0.0, bases.holds_zero() && exponents.holds_zero());
        if is_signed && exponents.width() < MOST_CASES && exponents.magnitude() <= LARGEST_CASE {
            // With two cases or more, a test keeps the exponent in the formula, and so its domain.
            let least = exponents.lo.ceil() as i32;
            return by_cases(graph, base, exponent, [least, (exponents.hi.floor() as i32).max(least + 1)]);
        }
        let size = if is_signed { graph.apply(Function::Abs, base) } else { base };
        let mut power = graph.binary(Binary::Pow, size, exponent);
        if meets_zero_to_zero {
            let square = graph.apply(Function::Square, exponent);
            let is_not_zero = exceeds(graph, square, 0);
            power = graph.select(is_not_zero, power, Graph::ONE);
        }
        if is_signed {
            let sign = sign_of_power(graph, base, exponent);
            power = graph.mul(sign, power);
        }
        power
    }
}

/// The test that a whole number exceeds `bound`. It is never zero, so no whole number lies at its jump.
fn exceeds(graph: &mut Graph, whole: Node, bound: i32) -> Node {
    let (twice, two) = (graph.integer(2 * i128::from(bound) + 1), graph.integer(2));
    let border = graph.div(twice, two);
    graph.sub(whole, border)
}

/// A branch for each exponent from `least` to `most`.
fn by_cases(graph: &mut Graph, base: Node, exponent: Node, [least, most]: [i32; 2]) -> Node {
    if least == most {
        return graph.power(base, least);
    }
    let middle = least + (most - least) / 2;
    let [below, above] = [[least, middle], [middle + 1, most]].map(|cases| by_cases(graph, base, exponent, cases));
    let test = exceeds(graph, exponent, middle);
    graph.select(test, above, below)
}

/// -1 for a negative base and an odd exponent, and else 1. `cos(pi n)` is 1 for an even `n`, and -1 for an odd one.
fn sign_of_power(graph: &mut Graph, base: Node, exponent: Node) -> Node {
    let (pi, minus_one) = (graph.named("pi", Interval::PI), graph.integer(-1));
    let angle = graph.mul(pi, exponent);
    let is_even = graph.apply(Function::Cos, angle);
    let if_negative = graph.select(is_even, Graph::ONE, minus_one);
    graph.select(base, Graph::ONE, if_negative)
}
