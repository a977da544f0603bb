//! Expressions become graph nodes. Nothing here recurses, so they may nest to any depth.

use super::operators::{Operator, Relation};
use super::scanner::{Number, Scanner};
use super::segments::{Definition, Expression, Item, LinearPart, Rows};
use crate::error::{Error, Result};
use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::Interval;
use crate::problem::whole_powers::WholePowers;
use crate::problem::{Integers, Parameter};
use num_traits::Float;
use std::collections::BTreeMap;

/// A double whose binary exponent is within this is a ratio of two 128-bit integers.
const EXACT_EXPONENTS: u32 = 120;
/// Below this, an integer of 128 bits holds a double.
const EXACT_MAGNITUDE: f64 = 1e36;

/// Text means its exact decimal, and binary its exact double.
pub fn constant(graph: &mut Graph, number: Number) -> Node {
    let x = match number {
        Number::Decimal(text) => return graph.decimal(text).expect("checked when it was read"),
        Number::Double(x) => x,
    };
    if x.fract() == 0.0 && x.abs() < EXACT_MAGNITUDE {
        return graph.integer(x as i128);
    }
    let (mantissa, exponent, sign) = x.integer_decode();
    match u32::try_from(-exponent) {
        Ok(places @ ..=EXACT_EXPONENTS) => {
            let (above, below) = (graph.integer(i128::from(sign) * i128::from(mantissa)), graph.integer(1 << places));
            graph.div(above, below)
        }
        _ => graph.named(&format!("the double {x:e}"), Interval::point(x)),
    }
}

/// An operator whose operands are still being read.
struct Pending {
    operator: Operator,
    /// Where its operands start and end on the stack.
    first: usize,
    end: usize,
    offset: usize,
}

pub struct Formulas<'a> {
    graph: &'a mut Graph,
    parameters: &'a [Parameter],
    integers: Integers,
    scanner: Scanner<'a>,
    defined: BTreeMap<usize, Node>,
    has_branches: bool,
    /// Whether some power has a variable exponent, and a base that may not be positive.
    pub has_narrowed_power: bool,
}

fn range_of(parameters: &[Parameter], leaf: Op) -> Interval {
    if let Op::Parameter(i) = leaf { parameters[i].range() } else { Interval::ENTIRE }
}

impl<'a> Formulas<'a> {
    pub fn new(graph: &'a mut Graph, parameters: &'a [Parameter], scanner: Scanner<'a>) -> Self {
        let (integers, defined) = (Integers::among(parameters), BTreeMap::new());
        Self { graph, parameters, integers, scanner, defined, has_branches: false, has_narrowed_power: false }
    }

    pub fn define(&mut self, Definition { variable, linear, nonlinear }: &Definition) -> Result<()> {
        let node = self.sum(nonlinear, Some(linear))?;
        self.defined.insert(*variable, node);
        Ok(())
    }

    /// A constraint's body, or an objective.
    pub fn row(&mut self, rows: &Rows, row: usize) -> Result<Node> {
        self.sum(&rows.nonlinear[&row], rows.linear.get(&row)).map(|node| self.with_lazy_branches(node))
    }

    /// A formula that is 1 where a logical constraint holds, and else -1.
    pub fn logical(&mut self, expression: &Expression) -> Result<Node> {
        let (condition, minus_one) = (self.expression(expression)?, self.graph.integer(-1));
        let sign = self.choose(condition, Graph::ONE, minus_one);
        Ok(self.with_lazy_branches(sign))
    }

    fn with_lazy_branches(&mut self, node: Node) -> Node {
        match self.has_branches {
            true => self.graph.with_lazy_branches(node, &|leaf| range_of(self.parameters, leaf)),
            false => node,
        }
    }

    fn variable(&mut self, i: usize) -> Node {
        if i < self.parameters.len() { self.graph.node(Op::Parameter(i)) } else { self.defined[&i] }
    }

    fn sum(&mut self, nonlinear: &Expression, linear: Option<&LinearPart>) -> Result<Node> {
        let (mut terms, minus_one) = (vec![self.expression(nonlinear)?], self.graph.integer(-1));
        for &(i, coefficient) in linear.into_iter().flatten() {
            let (factor, variable) = (constant(self.graph, coefficient), self.variable(i));
            match factor {
                // This only marks a variable that the nonlinear part uses.
                Graph::ZERO if i < self.parameters.len() => {}
                _ if factor == minus_one => terms.push(self.graph.neg(variable)),
                _ => terms.push(self.graph.mul(factor, variable)),
            }
        }
        Ok(self.folded(Binary::Add, terms))
    }

    /// Joins neighbours, so that the depth and the rounding error grow only with the logarithm of their number.
    fn folded(&mut self, binary: Binary, mut nodes: Vec<Node>) -> Node {
        while nodes.len() > 1 {
            let join = |pair: &[Node]| if let [a, b] = *pair { self.graph.binary(binary, a, b) } else { pair[0] };
            nodes = nodes.chunks(2).map(join).collect();
        }
        nodes.first().copied().unwrap_or(Graph::ZERO)
    }

    fn expression(&mut self, expression: &Expression) -> Result<Node> {
        let (mut stack, mut pending) = (Vec::new(), Vec::new());
        for &(item, offset) in expression {
            match item {
                Item::Number(number) => stack.push(constant(self.graph, number)),
                Item::Variable(i) => stack.push(self.variable(i)),
                Item::Operator(operator, operands) => {
                    pending.push(Pending { operator, first: stack.len(), end: stack.len() + operands, offset })
                }
            }
            while let Some(Pending { operator, first, offset, .. }) = pending.pop_if(|last| last.end == stack.len()) {
                let node = self.apply(operator, &stack[first..]).and_then(|node| self.graph.defined(node));
                stack.truncate(first);
                stack.push(node.map_err(|error| error.at(self.scanner.place(offset)))?);
            }
        }
        Ok(stack[0])
    }

    fn apply(&mut self, operator: Operator, operands: &[Node]) -> Result<Node> {
        let (a, b) = (operands[0], operands[operands.len() - 1]);
        Ok(match operator {
            Operator::Negative => self.graph.neg(a),
            Operator::Function(name) => self.graph.call(name, operands)?,
            Operator::Binary(binary) => self.graph.binary(binary, a, b),
            Operator::Power => self.power(a, b)?,
            Operator::Less => self.excess(a, b),
            Operator::Quotient => self.quotient(a, b)?,
            Operator::Remainder => {
                let quotient = self.quotient(a, b)?;
                let multiple = self.graph.mul(quotient, b);
                self.graph.sub(a, multiple)
            }
            Operator::Truncate => self.truncated(a, b)?,
            Operator::Folded(binary) => self.folded(binary, operands.to_vec()),
            Operator::PiecewiseLinear => self.piecewise_linear(&operands[..operands.len() - 1], b),
            Operator::If => self.choose(a, operands[1], b),
            Operator::Compare(relation) => self.compare(a, relation, b),
            Operator::Not => self.not(a),
            Operator::And | Operator::ForAll => self.all(operands),
            Operator::Or | Operator::Exists => self.any(operands),
            Operator::NumberOf => {
                let matches = operands[1..].iter().map(|&other| self.compare(a, Relation::Equal, other)).collect();
                self.folded(Binary::Add, matches)
            }
            Operator::SomeSame => self.some_same(operands),
            Operator::AllDifferent => {
                let some_same = self.some_same(operands);
                self.not(some_same)
            }
        })
    }

    /// In AMPL, a base that is not positive has a power wherever the exponent is whole. The graph's power
    /// lacks those points unless the exponent is constant, or whole by its form. That matters most if it is discrete.
    fn power(&mut self, base: Node, exponent: Node) -> Result<Node> {
        let power = self.graph.raise(base, exponent)?;
        if self.graph.is_constant(exponent) {
            return Ok(power);
        }
        let range = &|leaf| range_of(self.parameters, leaf);
        let powers = WholePowers { integers: &self.integers, range, is_whole_column: &|_| false };
        if powers.is_whole(self.graph, exponent) {
            return Ok(powers.power(self.graph, base, exponent));
        }
        let ranges = self.graph.ranges(&[base, exponent], range);
        let (least, may_be_zeroth) = (ranges[&base].lo, ranges[&exponent].holds_zero());
        if least > 0.0 || least == 0.0 && !may_be_zeroth {
            return Ok(power);
        }
        let is_discrete = |&i: &usize| self.parameters[i].is_integer || self.parameters[i].is_fixed();
        if !self.graph.variables(&[exponent]).iter().any(is_discrete) && !self.graph.has_branches(&[exponent]) {
            self.has_narrowed_power = true;
            return Ok(power);
        }
        if least < 0.0 {
            let error = Error::input(
                "a power with a discrete exponent that may not be whole is not supported if its base may be negative",
            );
            return Err(error.help("bound the base below by 0, or put an exponent that is always whole in `floor`"));
        }
        let (is_zeroth, one) = (self.graph.equal(exponent, Graph::ZERO), self.graph.power(base, 0));
        Ok(self.choose(is_zeroth, one, power))
    }

    /// `max(a - b, 0)`
    fn excess(&mut self, a: Node, b: Node) -> Node {
        let difference = self.graph.sub(a, b);
        self.graph.binary(Binary::Max, difference, Graph::ZERO)
    }

    /// `a/b` rounded toward zero: `floor(max(a/b, 0)) + ceil(min(a/b, 0))`
    fn quotient(&mut self, a: Node, b: Node) -> Result<Node> {
        let ratio = self.graph.div(a, b);
        let [above, below] = [Binary::Max, Binary::Min].map(|side| self.graph.binary(side, ratio, Graph::ZERO));
        let (above, below) = (self.graph.call("floor", &[above])?, self.graph.call("ceil", &[below])?);
        Ok(self.graph.add(above, below))
    }

    fn truncated(&mut self, x: Node, places: Node) -> Result<Node> {
        if self.graph.as_integer(places).is_none() {
            return Err(Error::input("`trunc` is only supported to a constant whole number of places"));
        }
        let (ten, exponent) = (self.graph.integer(10), self.graph.neg(places));
        let unit = self.graph.raise(ten, exponent)?;
        self.quotient(x, unit).map(|units| self.graph.mul(units, unit))
    }

    /// The function is zero at zero. A breakpoint `b` adds its change of slope times `max(x - b, 0) - max(-b, 0)`.
    fn piecewise_linear(&mut self, slopes_and_breakpoints: &[Node], x: Node) -> Node {
        let mut terms = vec![self.graph.mul(slopes_and_breakpoints[0], x)];
        for around in slopes_and_breakpoints.windows(3).step_by(2) {
            let (change, breakpoint) = (self.graph.sub(around[2], around[0]), around[1]);
            let (hinge, at_zero) = (self.excess(x, breakpoint), self.excess(Graph::ZERO, breakpoint));
            let shifted = self.graph.sub(hinge, at_zero);
            terms.push(self.graph.mul(change, shifted));
        }
        self.folded(Binary::Add, terms)
    }

    fn choose(&mut self, condition: Node, yes: Node, no: Node) -> Node {
        self.has_branches = true;
        // The graph looks through a condition's branches. This counts that work toward the limit.
        self.graph.needed(&[condition], |node| !matches!(self.graph.op(node), Op::Select(..)));
        self.graph.choose(condition, yes, no)
    }

    fn not(&mut self, condition: Node) -> Node {
        self.choose(condition, Graph::ZERO, Graph::ONE)
    }

    fn compare(&mut self, a: Node, relation: Relation, b: Node) -> Node {
        let (condition, is_negated) = match relation {
            Relation::AtLeast => (self.graph.at_least(a, b), false),
            Relation::AtMost => (self.graph.at_least(b, a), false),
            Relation::Equal => (self.graph.equal(a, b), false),
            Relation::Below => (self.graph.at_least(a, b), true),
            Relation::Above => (self.graph.at_least(b, a), true),
            Relation::Unequal => (self.graph.equal(a, b), true),
        };
        if is_negated { self.not(condition) } else { condition }
    }

    /// Here and in [`Self::any`], a later condition need only be defined where the earlier leave the outcome open.
    fn all(&mut self, conditions: &[Node]) -> Node {
        conditions.iter().fold(Graph::ONE, |so_far, &condition| {
            let own = self.choose(condition, Graph::ONE, Graph::ZERO);
            self.choose(so_far, own, Graph::ZERO)
        })
    }

    fn any(&mut self, conditions: &[Node]) -> Node {
        conditions.iter().fold(Graph::ZERO, |so_far, &condition| {
            let own = self.choose(condition, Graph::ONE, Graph::ZERO);
            self.choose(so_far, Graph::ONE, own)
        })
    }

    fn some_same(&mut self, values: &[Node]) -> Node {
        let mut matches = Vec::new();
        for (at, &value) in values.iter().enumerate() {
            matches.extend(values[..at].iter().map(|&earlier| self.compare(earlier, Relation::Equal, value)));
        }
        self.folded(Binary::Max, matches)
    }
}
