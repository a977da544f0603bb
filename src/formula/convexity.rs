//! Proves formulas convex or concave on a box, by rules of composition.
//!
//! Whatever is known of a step also says that the points of the box at which it is defined form a
//! convex set. A parameter whose side is one number counts as a constant.

use super::graph::Ratio;
use super::{Binary, Graph, Op, Tape};
use crate::interval::{Domain, Function, Interval};
use num_traits::{CheckedAdd, CheckedMul, CheckedSub, Signed};

const ZERO: Ratio = Ratio::new_raw(0, 1);
const ONE: Ratio = Ratio::new_raw(1, 1);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Curvature {
    pub is_convex: bool,
    pub is_concave: bool,
}

impl Curvature {
    const AFFINE: Self = Self { is_convex: true, is_concave: true };

    fn convex_if(is_convex: bool) -> Self {
        Self { is_convex, is_concave: false }
    }

    fn negated(self) -> Self {
        Self { is_convex: self.is_concave, is_concave: self.is_convex }
    }

    /// That of a sum.
    fn and(self, other: Self) -> Self {
        Self { is_convex: self.is_convex && other.is_convex, is_concave: self.is_concave && other.is_concave }
    }

    /// After a product with a constant that lies in `factor`.
    pub fn times(self, factor: Interval) -> Self {
        match factor {
            _ if factor.lo >= 0.0 => self,
            _ if factor.hi <= 0.0 => self.negated(),
            _ => self.and(self.negated()),
        }
    }
}

/// What is known of a step's magnitude `m`. Signomials, norms and perspectives are convex by these.
#[derive(Clone, Copy, Default)]
struct Magnitude {
    /// `m = h^p` for a convex `h >= 0`. That then holds for any smaller `p > 0`.
    of_convex: Option<Ratio>,
    /// `m = h^p`, and `m = h^-p`, for a concave `h >= 0`. Each then holds for any larger `p`.
    of_concave: Option<Ratio>,
    over_concave: Option<Ratio>,
    /// `log m` is convex, or `m` is zero throughout. Then `of_convex` holds for any `p`.
    is_log_convex: bool,
}

impl Magnitude {
    const CONSTANT: Self =
        Self { of_convex: None, of_concave: Some(ZERO), over_concave: Some(ZERO), is_log_convex: true };

    fn is_convex(self) -> bool {
        self.is_log_convex || self.of_convex.is_some_and(|p| p >= ONE)
    }

    /// A negative power is defined where `h > 0`, which is a convex set if `h` is concave.
    fn power(self, exponent: Ratio) -> Self {
        let scaled = |p: Option<Ratio>| p?.checked_mul(&exponent.abs());
        let (of_concave, over_concave) = (scaled(self.of_concave), scaled(self.over_concave));
        match exponent.is_positive() {
            true => Self { of_convex: scaled(self.of_convex), of_concave, over_concave, ..self },
            false => Self {
                of_convex: None,
                of_concave: over_concave,
                over_concave: of_concave,
                is_log_convex: of_concave.is_some(),
            },
        }
    }

    /// A weighted geometric mean of concave functions is concave. And `h^p/g^q` is the power `p - q`
    /// of a convex function if that is at least 1, as the perspective of a power is.
    fn times(self, other: Self) -> Self {
        let sum = |a: Option<Ratio>, b: Option<Ratio>| a?.checked_add(&b?);
        let perspective = |a: Self, b: Self| a.of_convex?.checked_sub(&b.over_concave?).filter(|&p| p >= ONE);
        Self {
            of_convex: perspective(self, other).max(perspective(other, self)),
            of_concave: sum(self.of_concave, other.of_concave),
            over_concave: sum(self.over_concave, other.over_concave),
            is_log_convex: self.is_log_convex && other.is_log_convex,
        }
    }

    /// For `p >= 1`, `h^p + g^p` is the power `p` of a norm.
    fn plus(self, other: Self) -> Self {
        let of_convex = match (self.is_log_convex, other.is_log_convex) {
            (true, _) => other.of_convex,
            (_, true) => self.of_convex,
            _ => self.of_convex.min(other.of_convex),
        };
        let is_log_convex = self.is_log_convex && other.is_log_convex;
        Self { of_convex: of_convex.filter(|&p| p >= ONE), is_log_convex, ..Self::default() }
    }
}

#[derive(Clone, Copy)]
struct Known {
    range: Interval,
    is_constant: bool,
    curvature: Curvature,
    magnitude: Magnitude,
}

impl Known {
    /// Where the sign is certain, the curvature of a step is that of its magnitude.
    fn new(range: Interval, curvature: Curvature, mut magnitude: Magnitude) -> Self {
        let own = curvature.times(range);
        let has_sign = range.lo >= 0.0 || range.hi <= 0.0;
        if own.is_convex {
            magnitude.of_convex = magnitude.of_convex.max(Some(ONE));
        }
        if own.is_concave && has_sign {
            magnitude.of_concave = Some(magnitude.of_concave.map_or(ONE, |p| p.min(ONE)));
        }
        let of_magnitude =
            Curvature { is_convex: magnitude.is_convex(), is_concave: magnitude.of_concave.is_some_and(|p| p <= ONE) };
        let curvature = if has_sign { of_magnitude.times(range) } else { curvature };
        Self { range, is_constant: false, curvature, magnitude }
    }

    /// As the operand of a function that needs it not to be negative.
    fn where_not_negative(self) -> Magnitude {
        match self.curvature {
            _ if self.range.lo >= 0.0 => self.magnitude,
            Curvature { is_concave: true, is_convex } => {
                Magnitude { of_convex: is_convex.then_some(ONE), of_concave: Some(ONE), ..Magnitude::default() }
            }
            _ => Magnitude::default(),
        }
    }
}

struct Steps<'a> {
    graph: &'a Graph,
    tape: &'a Tape,
    known: Vec<Known>,
}

/// The curvature of each output of a tape of `graph` that has no columns.
pub fn curvatures(graph: &Graph, tape: &Tape, sides: &[Interval]) -> Vec<Curvature> {
    let mut ranges = vec![Interval::ZERO; tape.steps.len()];
    tape.run::<f64>(0..ranges.len(), sides, &[], &mut ranges, &mut Domain::new());
    let mut steps = Steps { graph, tape, known: Vec::with_capacity(ranges.len()) };
    for (step, range) in tape.steps.iter().zip(ranges) {
        let is_constant = match step.op {
            Op::Parameter(_) => range.lo == range.hi,
            op => op.operands().all(|a| steps.known[a].is_constant),
        };
        steps.known.push(if is_constant {
            Known { range, is_constant, curvature: Curvature::AFFINE, magnitude: Magnitude::CONSTANT }
        } else {
            let (curvature, magnitude) = steps.of(step.op);
            Known::new(range, curvature, magnitude)
        });
    }
    tape.outputs.iter().map(|&output| steps.known[output].curvature).collect()
}

fn by_curvature(curvature: Curvature) -> (Curvature, Magnitude) {
    (curvature, Magnitude::default())
}

fn by_magnitude(magnitude: Magnitude) -> (Curvature, Magnitude) {
    (Curvature::default(), magnitude)
}

fn exponential_of(exponent: Curvature) -> (Curvature, Magnitude) {
    by_magnitude(Magnitude { is_log_convex: exponent.is_convex, ..Magnitude::default() })
}

impl Steps<'_> {
    fn of(&self, op: Op) -> (Curvature, Magnitude) {
        match op {
            Op::Parameter(_) => by_curvature(Curvature::AFFINE),
            Op::Neg(a) => (self.known[a].curvature.negated(), self.known[a].magnitude),
            Op::Apply(function, a) => Self::of_function(function, self.known[a]),
            Op::Binary(binary, a, b) => self.of_binary(binary, a, b),
            _ => Default::default(),
        }
    }

    /// A convex function that rises keeps convexity, and a concave one that rises keeps concavity.
    fn of_function(function: Function, a: Known) -> (Curvature, Magnitude) {
        match function {
            Function::Abs => by_magnitude(a.magnitude),
            Function::Square => by_magnitude(a.magnitude.power(2.into())),
            Function::Power(n) => by_magnitude(a.magnitude.power(i128::from(n).into())),
            Function::Reciprocal => by_magnitude(a.magnitude.power(-ONE)),
            Function::Sqrt => by_magnitude(a.where_not_negative().power(Ratio::new_raw(1, 2))),
            Function::Exp => exponential_of(a.curvature),
            Function::Expm1 | Function::Softplus => by_curvature(Curvature::convex_if(a.curvature.is_convex)),
            Function::Cosh => by_curvature(Curvature::convex_if(a.magnitude.is_convex())),
            Function::Log1p => by_curvature(Curvature::convex_if(a.curvature.is_concave).negated()),
            Function::Log => {
                let positive = a.where_not_negative();
                by_curvature(Curvature { is_convex: positive.is_log_convex, is_concave: positive.of_concave.is_some() })
            }
            _ => Default::default(),
        }
    }

    fn of_binary(&self, binary: Binary, a: usize, b: usize) -> (Curvature, Magnitude) {
        let (x, y) = (self.known[a], self.known[b]);
        match binary {
            Binary::Add | Binary::Sub => {
                let sign = Interval::point(if binary == Binary::Add { 1.0 } else { -1.0 });
                let both = x.range.hull(y.range * sign);
                let has_one_sign = both.lo >= 0.0 || both.hi <= 0.0;
                let magnitude = if has_one_sign { x.magnitude.plus(y.magnitude) } else { Magnitude::default() };
                (x.curvature.and(y.curvature.times(sign)), magnitude)
            }
            Binary::Mul | Binary::Div if y.is_constant => (x.curvature.times(y.range), x.magnitude),
            Binary::Mul if x.is_constant => (y.curvature.times(x.range), y.magnitude),
            Binary::Mul => {
                let entropy = self.of_entropy(a, b).or_else(|| self.of_entropy(b, a));
                (entropy.unwrap_or_default(), x.magnitude.times(y.magnitude))
            }
            Binary::Div => by_magnitude(x.magnitude.times(y.magnitude.power(-ONE))),
            Binary::Pow if x.is_constant && x.range.lo > 0.0 => {
                exponential_of(y.curvature.times(x.range - Interval::point(1.0)))
            }
            Binary::Pow => {
                let exponent =
                    self.graph.exact(self.tape.steps[b].node).filter(|&p| p != ZERO && *p.numer() != i128::MIN);
                by_magnitude(exponent.map(|p| x.where_not_negative().power(p)).unwrap_or_default())
            }
            Binary::Max => by_curvature(Curvature::convex_if(x.curvature.and(y.curvature).is_convex)),
            Binary::Min => by_curvature(Curvature::convex_if(x.curvature.and(y.curvature).is_concave).negated()),
            _ => Default::default(),
        }
    }

    /// A step as a constant times another, in the range that is returned. With `skips_terms`, plus a constant too.
    fn unscaled(&self, mut step: usize, skips_terms: bool) -> (usize, Interval) {
        let (mut factor, is_constant) = (Interval::point(1.0), |a: usize| self.known[a].is_constant);
        loop {
            (step, factor) = match self.tape.steps[step].op {
                Op::Neg(a) => (a, -factor),
                Op::Binary(Binary::Mul, k, a) | Op::Binary(Binary::Mul, a, k) if is_constant(k) => {
                    (a, factor * self.known[k].range)
                }
                Op::Binary(Binary::Add | Binary::Sub, a, k) | Op::Binary(Binary::Add, k, a)
                    if skips_terms && is_constant(k) =>
                {
                    (a, factor)
                }
                Op::Binary(Binary::Sub, k, a) if skips_terms && is_constant(k) => (a, -factor),
                _ => return (step, factor),
            }
        }
    }

    /// The relative entropy `u log(u/w)` is convex, and falls with `w`. So it is convex for an affine
    /// `u` and a concave `w >= 0`, and stays so with a multiple of `u` added.
    fn of_entropy(&self, first: usize, second: usize) -> Option<Curvature> {
        let ((u, factor), (log, weight)) = (self.unscaled(first, false), self.unscaled(second, true));
        let Op::Apply(Function::Log, operand) = self.tape.steps[log].op else { return None };
        let is_ratio = match self.tape.steps[operand].op {
            Op::Binary(Binary::Div, top, w) if top == u => {
                self.known[w].curvature.is_concave && self.known[w].range.lo >= 0.0
            }
            _ => operand == u,
        };
        (is_ratio && self.known[u].curvature == Curvature::AFFINE)
            .then(|| Curvature::convex_if(true).times(factor * weight))
    }
}
