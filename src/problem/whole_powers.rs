//! Powers whose exponent is whole because it is made of integer parameters, or is a `floor`.
//!
//! The graph's general power is undefined for a negative base, and at `0^0`. With a whole exponent
//! both have a value, so such a power is written as a formula that has it. Each of its branches is
//! defined wherever the power is, and only there, so it does not matter whether they are lazy.

use super::{Integers, Problem};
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
    /// `roots`, with each such power defined for all bases.
    pub fn rewrite(&self, graph: &mut Graph, roots: &[Node]) -> Vec<Node> {
        if !general_powers(graph, roots).any(|[_, exponent]| self.is_whole(graph, exponent)) {
            return roots.to_vec();
        }
        graph.rewrite(roots, |graph, op| match op {
            Op::Binary(Binary::Pow, base, exponent) if self.is_whole(graph, exponent) => {
                self.power(graph, base, exponent)
            }
            _ => graph.node(op),
        })
    }

    /// Whether an exponent is discrete, and has a whole value by its form.
    pub fn is_whole(&self, graph: &Graph, root: Node) -> bool {
        use Binary::{Add, Max, Min, Mul, Pow, Sub};
        if !is_discrete(graph, self.integers, root) {
            return false;
        }
        let (ranges, mut whole) = (graph.ranges(&[root], self.range), HashSet::default());
        for node in graph.needed(&[root], |node| graph.is_constant(node)) {
            let is_whole = match graph.op(node) {
                _ if graph.is_constant(node) => graph.as_integer(node).is_some(),
                Op::Parameter(i) => self.integers.contains(i),
                column @ Op::Column(_) => (self.is_whole_column)(column),
                Op::Apply(Function::Floor, _) => true,
                Op::Neg(a) | Op::Apply(Function::Abs | Function::Square | Function::Power(_), a) => whole.contains(&a),
                Op::Binary(Add | Sub | Mul | Min | Max, a, b) | Op::Select(_, a, b) => {
                    whole.contains(&a) && whole.contains(&b)
                }
                Op::Binary(Pow, a, b) => whole.contains(&a) && whole.contains(&b) && ranges[&b].lo >= 0.0,
                _ => false,
            };
            whole.extend(is_whole.then_some(node));
        }
        whole.contains(&root)
    }

    /// For an exponent that is whole.
    pub fn power(&self, graph: &mut Graph, base: Node, exponent: Node) -> Node {
        let ranges = graph.ranges(&[base, exponent], self.range);
        let (bases, exponents) = (ranges[&base], ranges[&exponent]);
        let (is_signed, meets_zero_to_zero) = (bases.lo < 0.0, bases.holds_zero() && exponents.holds_zero());
        // Unlike a plain 1, this needs the base to be defined.
        let one = graph.power(base, 0);
        if is_signed && exponents.width() < MOST_CASES && exponents.magnitude() <= LARGEST_CASE {
            // A negative case must not divide by zero where it is not taken.
            let is_not_negative = exceeds(graph, exponent, -1);
            let divisor = if meets_zero_to_zero { graph.select(is_not_negative, one, base) } else { base };
            // With two cases or more, a test keeps the exponent in the formula, and so its domain.
            let least = exponents.lo.ceil() as i32;
            return by_cases(graph, [base, divisor], exponent, [least, (exponents.hi.floor() as i32).max(least + 1)]);
        }
        let mut size = if is_signed { graph.apply(Function::Abs, base) } else { base };
        if meets_zero_to_zero {
            let square = graph.apply(Function::Square, exponent);
            let is_not_zero = exceeds(graph, square, 0);
            size = graph.select(is_not_zero, size, one);
        }
        let mut power = graph.binary(Binary::Pow, size, exponent);
        if is_signed {
            let sign = sign_of_power(graph, base, exponent);
            power = graph.mul(sign, power);
        }
        power
    }
}

impl Problem {
    /// A warning if a discrete exponent is not whole by its form, as in `(-1)^(n/2)`. It may still be whole on a
    /// large part of the search box.
    pub(crate) fn warning_about_powers(&self) -> Option<String> {
        let (graph, integers) = (&self.graph, self.integers());
        let conditions = self.conditions.iter().map(|condition| condition.node);
        let flow = self.ode.iter().flat_map(|ode| ode.formulas());
        let roots: Vec<Node> =
            self.residuals().into_iter().chain(conditions).chain(flow).chain([self.objective]).collect();
        let range = |leaf: Op| match leaf {
            Op::Parameter(i) => self.parameters.get(i).map(|parameter| parameter.range()),
            Op::Column(i) => self.data.columns.get(i).and_then(|cells| cells.iter().copied().reduce(Interval::hull)),
            _ => None,
        };
        let may_be_negative =
            |base: Node| graph.ranges(&[base], &|leaf| range(leaf).unwrap_or(Interval::ENTIRE))[&base].lo < 0.0;
        general_powers(graph, &roots)
            .any(|[base, exponent]| is_discrete(graph, &integers, exponent) && may_be_negative(base))
            .then(|| {
                "a power counts as undefined at a negative base, since its exponent is not whole by its form; \
                 if it is always whole, put it in `floor(...)`"
                    .into()
            })
    }
}

/// The base and the exponent of each.
fn general_powers<'a>(graph: &'a Graph, roots: &[Node]) -> impl Iterator<Item = [Node; 2]> + use<'a> {
    graph.needed(roots, |_| false).into_iter().filter_map(|node| match graph.op(node) {
        Op::Binary(Binary::Pow, base, exponent) => Some([base, exponent]),
        _ => None,
    })
}

/// Whether a formula has an integer parameter, or the `floor` of some parameter.
fn is_discrete(graph: &Graph, integers: &Integers, root: Node) -> bool {
    graph.needed(&[root], |node| graph.is_constant(node)).into_iter().any(|node| match graph.op(node) {
        Op::Parameter(i) => integers.contains(i),
        Op::Apply(Function::Floor, _) => graph.parameters(node) != 0,
        _ => false,
    })
}

/// The test that a whole number exceeds `bound`. It is never zero, so no whole number lies at its jump.
fn exceeds(graph: &mut Graph, whole: Node, bound: i32) -> Node {
    let (twice, two) = (graph.integer(2 * i128::from(bound) + 1), graph.integer(2));
    let border = graph.div(twice, two);
    graph.sub(whole, border)
}

/// A branch for each exponent from `least` to `most`. The negative ones take the second of the `bases`.
fn by_cases(graph: &mut Graph, bases: [Node; 2], exponent: Node, [least, most]: [i32; 2]) -> Node {
    if least == most {
        return graph.power(bases[usize::from(least < 0)], least);
    }
    let middle = least + (most - least) / 2;
    let [below, above] = [[least, middle], [middle + 1, most]].map(|cases| by_cases(graph, bases, exponent, cases));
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
