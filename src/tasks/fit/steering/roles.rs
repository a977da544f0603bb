//! What the formula and the data suggest about the size of each parameter.
//!
//! Sizes are handed down from the residual to the parameters: the terms of a sum are alike in
//! size, and the argument of a function such as `exp` is near 1.

use crate::formula::{Node, Op};
use crate::interval::{Binary, Function, Interval};
use crate::problem::Problem;
use std::collections::HashMap;
use std::f64::consts::PI;

/// A formula that reuses its parts can have more paths than anyone could walk.
const MOST_VISITS: usize = 20_000;
const DEEPEST: usize = 200;

/// The least and the greatest likely magnitude.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub least: f64,
    pub most: f64,
}

impl Size {
    pub const ONE: Self = Self::of(1.0, 1.0);

    const fn of(least: f64, most: f64) -> Self {
        Self { least: least.clamp(1e-150, 1e150), most: most.clamp(1e-150, 1e150) }
    }

    fn times(self, other: Self) -> Self {
        Self::of(self.least * other.least, self.most * other.most)
    }

    fn power(self, n: f64) -> Self {
        let (a, b) = (self.least.powf(n), self.most.powf(n));
        Self::of(a.min(b), a.max(b))
    }

    pub fn hull(self, other: Self) -> Self {
        Self::of(self.least.min(other.least), self.most.max(other.most))
    }
}

#[derive(Clone, Debug)]
pub enum Role {
    /// It has about this size, and either sign.
    Scale(Size),
    /// It is subtracted from a column, whose values in rising order these are.
    Location(Vec<f64>),
    /// From half a cycle over the data to Nyquist's, or the periods of these.
    Frequency {
        size: Size,
        is_period: bool,
    },
    Phase,
}

/// The values of a formula without parameters.
struct Sample {
    /// Distinct, and in rising order.
    values: Vec<f64>,
    /// From the lower quartile of the gaps between them to their span, if there are several.
    differences: Option<Size>,
    /// Of the values that are not zero.
    magnitudes: Size,
}

/// What is known of the place of a node in the formula.
#[derive(Clone, Copy)]
struct Context {
    size: Size,
    is_angle: bool,
    is_divisor: bool,
    /// Whether a column multiplies the node.
    is_rate: bool,
    depth: usize,
}

struct Reader<'a> {
    problem: &'a Problem,
    samples: HashMap<Node, Sample>,
    roles: Vec<Vec<Role>>,
    visits: usize,
}

/// At least one role for each parameter.
pub fn roles(problem: &Problem) -> Vec<Vec<Role>> {
    let mut reader =
        Reader { problem, samples: HashMap::new(), roles: vec![Vec::new(); problem.parameters.len()], visits: 0 };
    let plain = |size| Context { size, is_angle: false, is_divisor: false, is_rate: false, depth: 0 };
    let mut observed = Size::ONE;
    for equation in &problem.equations {
        for (own, other) in [(equation.right, equation.left), (equation.left, equation.right)] {
            let size = reader.size(other, false, 0);
            observed = observed.hull(size);
            reader.expect(own, plain(size));
        }
    }
    // The states of an ODE hide most sizes. A rate is likely the reciprocal of a time, and of an amount too.
    let times = problem.ode.iter().flat_map(|ode| &problem.data.columns[ode.time]);
    let duration = times.map(|time| time.magnitude()).fold(0.0, f64::max);
    for roles in reader.roles.iter_mut().filter(|roles| roles.is_empty()) {
        roles.push(Role::Scale(Size::ONE));
        if duration > 0.0 {
            let rate = Size::of(1.0 / duration, 10.0 / duration);
            roles.extend([rate, observed, rate.times(observed.power(-1.0))].map(Role::Scale));
        }
    }
    reader.roles
}

impl Reader<'_> {
    fn sample(&mut self, node: Node) -> &Sample {
        let Problem { graph, data, .. } = self.problem;
        self.samples.entry(node).or_insert_with(|| {
            let rows = graph.value(node).map_or_else(|| data.compute(graph, &[node]).0.remove(0), |value| vec![value]);
            let mut values: Vec<f64> = rows.into_iter().map(Interval::middle).filter(|x| x.is_finite()).collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            let mut gaps: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
            gaps.sort_by(f64::total_cmp);
            let differences = gaps.get(gaps.len() / 4).map(|&gap| Size::of(gap, gaps.iter().sum()));
            let sizes = values.iter().filter(|&&x| x != 0.0).map(|x| Size::of(x.abs(), x.abs()));
            Sample { differences, magnitudes: sizes.reduce(Size::hull).unwrap_or(Size::ONE), values }
        })
    }

    fn is_spent(&mut self, depth: usize) -> bool {
        self.visits += 1;
        self.visits > MOST_VISITS || depth > DEEPEST
    }

    fn is_known(&self, node: Node) -> bool {
        self.problem.graph.parameters(node) == 0
    }

    /// With each parameter taken as 1. In an angle, a column counts by its differences alone.
    fn size(&mut self, node: Node, is_angle: bool, depth: usize) -> Size {
        if self.is_known(node) {
            let Sample { differences, magnitudes, .. } = *self.sample(node);
            return differences.map_or(magnitudes, |gaps| if is_angle { gaps } else { gaps.hull(magnitudes) });
        } else if self.is_spent(depth) {
            return Size::ONE;
        }
        let op = self.problem.graph.op(node);
        let known = op.operands().find(|&operand| self.is_known(operand));
        let mut of = |operand| self.size(operand, is_angle, depth + 1);
        match (op, known) {
            (Op::Binary(Binary::Add | Binary::Sub, ..), Some(known)) => of(known),
            (Op::Binary(Binary::Add | Binary::Sub, a, b), None) => of(a).hull(of(b)),
            (Op::Binary(Binary::Mul, a, b), _) => of(a).times(of(b)),
            (Op::Binary(Binary::Div, a, b), _) => of(a).times(of(b).power(-1.0)),
            (Op::Neg(a), _) => of(a),
            (Op::Apply(function, a), _) => exponent(function).map_or(Size::ONE, |n| of(a).power(n)),
            _ => Size::ONE,
        }
    }

    /// The terms of a sum, each with its sign.
    fn terms(&self, sum: Node) -> Vec<(Node, f64)> {
        let (mut terms, mut open) = (Vec::new(), vec![(sum, 1.0)]);
        while let Some((node, sign)) = open.pop().filter(|_| terms.len() < MOST_VISITS) {
            match self.problem.graph.op(node) {
                _ if self.is_known(node) => terms.push((node, sign)),
                Op::Binary(Binary::Add, a, b) => open.extend([(a, sign), (b, sign)]),
                Op::Binary(Binary::Sub, a, b) => open.extend([(a, sign), (b, -sign)]),
                _ => terms.push((node, sign)),
            }
        }
        terms
    }

    fn expect_sum(&mut self, sum: Node, context: Context) {
        let (terms, graph) = (self.terms(sum), &self.problem.graph);
        let known = terms.iter().filter(|(node, _)| self.is_known(*node));
        let known = known.max_by_key(|(node, _)| graph.has_columns(*node)).copied();
        let column = known.filter(|&(node, _)| graph.has_columns(node));
        let context = match known {
            Some((node, _)) if column.is_some() || !context.is_angle => {
                Context { size: self.size(node, false, 0), is_angle: false, ..context }
            }
            _ => context,
        };
        for (term, sign) in terms {
            match (graph.op(term), column) {
                (Op::Parameter(i), Some((column, its_sign))) if i < self.roles.len() => {
                    let mut values: Vec<f64> =
                        self.sample(column).values.iter().map(|x| -sign * its_sign * x).collect();
                    values.sort_by(f64::total_cmp);
                    self.roles[i].extend((values.len() > 1).then_some(Role::Location(values)));
                    // `K + x` is rarely meant to reach zero, as `x - c` is.
                    self.roles[i].extend((sign == its_sign).then_some(Role::Scale(context.size)));
                }
                _ => self.expect(term, context),
            }
        }
    }

    /// Notes the roles of the parameters in a node that stands in this context.
    fn expect(&mut self, node: Node, context: Context) {
        if self.is_known(node) || self.is_spent(context.depth) {
            return;
        }
        let (graph, context) = (&self.problem.graph, Context { depth: context.depth + 1, ..context });
        let argument = |size| Context { size, is_angle: false, is_divisor: false, is_rate: false, ..context };
        let raised = |context: Context, n: f64| Context {
            size: context.size.power(1.0 / n),
            is_divisor: context.is_divisor != (n < 0.0),
            ..context
        };
        let beside = |reader: &mut Self, factor: Node, n: f64| Context {
            size: context.size.times(reader.size(factor, context.is_angle, context.depth).power(-n)),
            is_rate: context.is_rate || graph.has_columns(factor),
            // What multiplies a wave is an amplitude, even within an angle.
            is_angle: context.is_angle && !matches!(graph.op(factor), Op::Apply(Function::Sin | Function::Cos, _)),
            ..context
        };
        let operands = match graph.op(node) {
            Op::Parameter(i) => {
                let role = match context {
                    Context { is_angle: true, is_rate: true, size, is_divisor, .. } => {
                        Role::Frequency { size, is_period: is_divisor }
                    }
                    Context { is_angle: true, size, .. } if size.most == PI => Role::Phase,
                    Context { size, .. } => Role::Scale(size),
                };
                return self.roles.get_mut(i).into_iter().for_each(|roles| roles.push(role.clone()));
            }
            Op::Binary(Binary::Add | Binary::Sub, ..) => return self.expect_sum(node, context),
            Op::Binary(Binary::Mul, a, b) => vec![(a, beside(self, b, 1.0)), (b, beside(self, a, 1.0))],
            Op::Binary(Binary::Div, a, b) => vec![(a, beside(self, b, -1.0)), (b, raised(beside(self, a, 1.0), -1.0))],
            Op::Binary(Binary::Pow, a, b) => vec![(a, argument(Size::ONE)), (b, argument(Size::ONE))],
            Op::Binary(_, a, b) => vec![(a, argument(self.size(b, false, 0))), (b, argument(self.size(a, false, 0)))],
            Op::Neg(a) => vec![(a, context)],
            Op::Apply(Function::Sin | Function::Cos, a) => {
                vec![(a, Context { is_angle: true, ..argument(Size::of(PI, PI)) })]
            }
            Op::Apply(Function::Exp, a) if !graph.has_columns(a) => {
                let logarithm = context.size.least.ln().abs().max(context.size.most.ln().abs());
                vec![(a, argument(Size::of(1.0, logarithm.max(1.0))))]
            }
            Op::Apply(function, a) => vec![(a, exponent(function).map_or(argument(Size::ONE), |n| raised(context, n)))],
            Op::Select(test, yes, no) => vec![(test, argument(Size::ONE)), (yes, context), (no, context)],
            Op::Constant(_) | Op::Column(_) => Vec::new(),
        };
        operands.into_iter().for_each(|(operand, context)| self.expect(operand, context));
    }
}

/// The power to which a function raises the size of its argument, if it is one that does.
fn exponent(function: Function) -> Option<f64> {
    match function {
        Function::Square => Some(2.0),
        Function::Power(n) => Some(n.into()),
        Function::Reciprocal => Some(-1.0),
        Function::Sqrt => Some(0.5),
        Function::Cbrt => Some(1.0 / 3.0),
        Function::Abs | Function::NotNegative => Some(1.0),
        _ => None,
    }
}

impl Role {
    /// The magnitudes that a parameter in this role is likely to have.
    pub fn size(&self) -> Size {
        match self {
            Self::Scale(size) | Self::Frequency { size, .. } => *size,
            Self::Location(values) => {
                let farthest = values[0].abs().max(values[values.len() - 1].abs());
                Size::of(farthest, farthest)
            }
            Self::Phase => Size::of(PI, PI),
        }
    }
}

/// The magnitudes that a parameter with all these roles is likely to have.
pub fn likely_size(roles: &[Role]) -> Size {
    roles.iter().map(Role::size).reduce(Size::hull).unwrap_or(Size::ONE)
}
