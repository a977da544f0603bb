//! The shape of a curve `m(x)`, apart from its height and its baseline.
//!
//! The growth `m'/m` does not change with a factor, and the bend `m''/m'` neither with a factor nor
//! with an added constant. So both stay informative where coefficients are unbounded and the
//! curve's values overflow or cancel: the bend of `c + a exp(-r x)` is `-r`, also near `r = 0`.

use crate::formula::{Graph, Node, Op};
use crate::interval::{Binary, Domain, Function, Interval};

const ONE: Interval = Interval { lo: 1.0, hi: 1.0 };

/// A formula `u` over a segment of `x`, on all of which it is smooth, and over a box of parameters.
#[derive(Clone, Copy)]
pub struct Shape {
    value: Interval,
    slope: Interval,
    /// For each point of the box, `u' = g u` for a continuous function `g` with values in this.
    pub growth: Option<Interval>,
    /// Likewise, `u'' = k u'`.
    pub bend: Option<Interval>,
}

fn sum(a: Option<Interval>, b: Option<Interval>) -> Option<Interval> {
    Some(a? + b?)
}

impl Shape {
    fn constant(value: Interval) -> Self {
        Self { value, slope: Interval::ZERO, growth: Some(Interval::ZERO), bend: Some(Interval::ZERO) }
    }

    fn with_quotient_as_growth(value: Interval, slope: Interval, bend: Option<Interval>) -> Self {
        Self { value, slope, growth: (!value.holds_zero()).then(|| slope.over(value)), bend }
    }

    /// `u^n` has the growth `n g` and the bend `(n - 1) g + k`. Nothing unless `u` avoids zero.
    fn power(self, n: Interval, value: Interval) -> Option<Self> {
        let own = self.growth.filter(|_| !self.value.holds_zero())?;
        Some(Self { value, slope: n * own * value, growth: Some(n * own), bend: sum(Some((n - ONE) * own), self.bend) })
    }

    /// `exp(c u)` has the growth `c u'` and the bend `c u' + k`.
    fn exponential(self, rate: Interval, value: Interval) -> Self {
        let growth = rate * self.slope;
        Self { value, slope: growth * value, growth: Some(growth), bend: sum(Some(growth), self.bend) }
    }

    fn applied(self, function: Function, value: Interval) -> Option<Self> {
        let is_positive = self.value.lo > 0.0;
        match function {
            Function::Square => self.power(Interval::point(2.0), value),
            Function::Power(n) => self.power(Interval::point(n.into()), value),
            Function::Reciprocal => self.power(-ONE, value),
            Function::Sqrt if is_positive => self.power(Interval::point(0.5), value),
            Function::Exp => Some(self.exponential(ONE, value)),
            Function::Expm1 => {
                let shifted = self.exponential(ONE, value + ONE);
                Some(Self::with_quotient_as_growth(value, shifted.slope, shifted.bend))
            }
            Function::Log if is_positive => {
                let slope = self.growth?;
                Some(Self::with_quotient_as_growth(value, slope, sum(self.bend, Some(-slope))))
            }
            _ => None,
        }
    }

    /// `varies` says which operands depend on `x`.
    fn combined(binary: Binary, a: Self, b: Self, varies: [bool; 2], value: Interval) -> Option<Self> {
        let bend = |a: Self, b: Self| match varies {
            [true, true] => None,
            [true, false] => a.bend,
            [false, _] => b.bend,
        };
        let product = |a: Self, b: Self| Self {
            value,
            slope: a.slope * b.value + a.value * b.slope,
            growth: sum(a.growth, b.growth),
            bend: bend(a, b),
        };
        match (binary, varies) {
            (Binary::Add, _) => Some(Self::with_quotient_as_growth(value, a.slope + b.slope, bend(a, b))),
            (Binary::Sub, _) => Some(Self::with_quotient_as_growth(value, a.slope - b.slope, bend(a, b))),
            (Binary::Mul, _) => Some(product(a, b)),
            // A constant divisor is not zero at a point where the model is defined.
            (Binary::Div, [_, false]) => Some(product(a, Self::constant(ONE.over(b.value)))),
            (Binary::Div, _) => Some(product(a, b.power(-ONE, ONE.over(b.value))?)),
            (Binary::Pow, [true, false]) if a.value.lo > 0.0 => a.power(b.value, value),
            (Binary::Pow, [false, true]) if a.value.lo > 0.0 => {
                Some(b.exponential(Function::Log.apply(a.value, &mut Domain::new()), value))
            }
            _ => None,
        }
    }
}

/// A formula of one column.
pub struct Curve<'a> {
    graph: &'a Graph,
    /// In the order of evaluation, so that the last is the formula.
    nodes: Vec<Node>,
}

impl<'a> Curve<'a> {
    pub fn new(graph: &'a Graph, formula: Node) -> Self {
        let mut nodes = graph.needed(&[formula], |node| graph.value(node).is_some());
        nodes.sort_unstable();
        Self { graph, nodes }
    }

    /// Speaks of those points of the box at which the formula is defined for some `x`. Nothing if
    /// it may not be smooth on the segment, or uses a function for which there is no rule.
    pub fn shape(&self, segment: Interval, sides: &[Interval]) -> Option<Shape> {
        let (graph, domain, mut shapes) =
            (self.graph, &mut Domain::new(), Vec::<Shape>::with_capacity(self.nodes.len()));
        for &node in &self.nodes {
            let of = |operand: Node| shapes[self.nodes.binary_search(&operand).expect("it is needed")];
            let shape = match (graph.value(node), graph.op(node)) {
                (Some(value), _) => Shape::constant(value),
                (_, Op::Constant(_) | Op::Select(..)) => return None,
                (_, Op::Parameter(i)) => Shape::constant(sides[i]),
                (_, Op::Column(_)) => Shape::with_quotient_as_growth(segment, ONE, Some(Interval::ZERO)),
                (_, Op::Neg(a)) => Shape { value: -of(a).value, slope: -of(a).slope, ..of(a) },
                (_, Op::Apply(function, a)) => {
                    let value = function.apply(of(a).value, domain);
                    if graph.has_columns(a) { of(a).applied(function, value)? } else { Shape::constant(value) }
                }
                (_, Op::Binary(binary, a, b)) => {
                    match (binary.apply(of(a).value, of(b).value, domain), [a, b].map(|x| graph.has_columns(x))) {
                        (value, [false, false]) => Shape::constant(value),
                        (value, varies) => Shape::combined(binary, of(a), of(b), varies, value)?,
                    }
                }
            };
            shapes.push(shape);
        }
        shapes.pop().filter(|_| !domain.empty)
    }
}

/// A segment of this `length`, and the growth or the bend on it.
#[derive(Clone, Copy)]
pub struct Segment {
    pub length: Interval,
    pub rate: Interval,
}

/// The mean of `exp(z t)` for `t` from 0 to 1, which rises with `z`.
fn mean_exponential(z: Interval) -> Interval {
    let at = |z: f64| match z {
        f64::NEG_INFINITY => Interval::ZERO,
        f64::INFINITY => Interval::new(1.0, f64::INFINITY),
        _ if z.abs() < 1e-9 => Interval::around(1.0, 1e-9),
        _ => Function::Expm1.apply(Interval::point(z), &mut Domain::new()).over(Interval::point(z)),
    };
    Interval::new(at(z.lo).lo.max(0.0), at(z.hi).hi)
}

/// From the growth on each segment: a curve with `m = a psi`, as its values at the ends of the segments.
pub fn profile_from_growth(segments: &[Segment]) -> Vec<Interval> {
    let mut profile = vec![ONE];
    for (at, segment) in segments.iter().enumerate() {
        profile.push(profile[at] * Function::Exp.apply(segment.rate * segment.length, &mut Domain::new()));
    }
    profile
}

/// From the bend: one with `m = c + a psi`, which rises by 1 over the first segment. The slope is
/// `exp` of the bend's integral, so two neighbouring rises are in the ratio of the integrals of
/// that, each taken from the end that they share.
pub fn profile_from_bend(segments: &[Segment]) -> Vec<Interval> {
    let (mut profile, mut rise) = (vec![Interval::ZERO, ONE], ONE);
    for (at, pair) in segments.windows(2).enumerate() {
        let before = pair[0].length * mean_exponential(-pair[0].rate * pair[0].length);
        let after = pair[1].length * mean_exponential(pair[1].rate * pair[1].length);
        rise = rise * after.over(before);
        profile.push(profile[at + 1] + rise);
    }
    profile
}
