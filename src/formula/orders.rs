//! Shows that formulas cannot meet their goals near a pole, by comparing orders of growth.
//!
//! Near a pole, intervals see `0/0` or `inf - inf` however small the box is. But where formulas are
//! defined, a factor of a denominator has some magnitude `t > 0`. Each step gets bounds of the form
//! `c t^q <= |step| <= C t^p`, which pass forward and backward as ranges do. If they contradict each
//! other for every `t` in the box, no point of it meets the goals.
//!
//! | Equations | `t` | Contradiction for small `t` |
//! |---|---|---|
//! | `1/x^90 - 5/x^89 = 0` | `abs(x)` | the left side is at least `t^-90/2` |
//! | `x/s^1.5 = 1` and `y/s^1.5 = 2`, with `s = x^2 + y^2` | `s` | `x` and `y` are at most `2 t^1.5`, so `t <= 8 t^3` |

use super::{Binary, Graph, Node, Op, Tape};
use crate::interval::{Domain, Function, Interval};
use crate::tally;
use num_traits::{CheckedAdd, CheckedMul, CheckedSub, Signed, Zero};

type Exponent = num_rational::Ratio<i32>;

/// The factors that are tried in one box. With more poles than that, it is better split.
const MOST_FACTORS: usize = 4;
/// A denominator that comes below this may overflow its quotient, as if it were zero.
const VANISHING: f64 = 1e-150;
/// Bounds go backward from the goals and forward again this often.
const ROUNDS: usize = 2;

/// `factor t^exponent`, for a finite factor that is not negative.
#[derive(Clone, Copy)]
struct Monomial {
    factor: f64,
    exponent: Exponent,
}

/// Bounds on the magnitude of a step. A lower one has a positive factor.
#[derive(Clone, Copy, Default)]
struct Growth {
    lower: Option<Monomial>,
    upper: Option<Monomial>,
}

impl Monomial {
    /// Rounds an enclosure of the factor down. A lower bound of zero says nothing.
    fn below(factor: Interval, exponent: Exponent) -> Option<Self> {
        (factor.lo > 0.0).then_some(Self { factor: factor.lo.min(f64::MAX), exponent })
    }

    fn above(factor: Interval, exponent: Exponent) -> Option<Self> {
        factor.hi.is_finite().then_some(Self { factor: factor.hi, exponent })
    }

    /// Holds `self/t^exponent` for each positive `t` of a range. Nothing if that is unbounded.
    fn over_power(self, exponent: Exponent, t: Interval) -> Option<Interval> {
        let excess = self.exponent.checked_sub(&exponent)?;
        match self.factor {
            _ if excess.is_zero() || self.factor == 0.0 => Some(Interval::point(self.factor)),
            factor if excess.is_positive() => {
                Some(Interval::new(0.0, (Interval::point(factor) * raised(t.hi, excess)).hi))
            }
            _ => None,
        }
    }
}

fn raised(base: f64, exponent: Exponent) -> Interval {
    if base == 0.0 {
        return if exponent.is_positive() { Interval::ZERO } else { Interval::new(0.0, f64::INFINITY) };
    }
    let exponent = Interval::point(f64::from(*exponent.numer())).over(Interval::point(f64::from(*exponent.denom())));
    Function::Exp.apply(exponent * Function::Log.apply(Interval::point(base), &mut Domain::new()), &mut Domain::new())
}

impl Growth {
    /// A magnitude that lies in `range` times `t^exponent`.
    fn of(range: Interval, exponent: i32) -> Self {
        let magnitude = Interval::new(range.mignitude(), range.magnitude());
        Self { lower: Monomial::below(magnitude, exponent.into()), upper: Monomial::above(magnitude, exponent.into()) }
    }

    fn times(self, other: Self) -> Self {
        let product = |a: Option<Monomial>, b: Option<Monomial>| {
            Some((Interval::point(a?.factor) * Interval::point(b?.factor), a?.exponent.checked_add(&b?.exponent)?))
        };
        Self {
            lower: product(self.lower, other.lower).and_then(|(factor, exponent)| Monomial::below(factor, exponent)),
            upper: product(self.upper, other.upper).and_then(|(factor, exponent)| Monomial::above(factor, exponent)),
        }
    }

    /// A negative power turns each bound into the other.
    fn power(self, n: Exponent) -> Self {
        let (lower, upper) = if n.is_positive() { (self.lower, self.upper) } else { (self.upper, self.lower) };
        Self {
            lower: lower.and_then(|a| Monomial::below(raised(a.factor, n), a.exponent.checked_mul(&n)?)),
            upper: upper.and_then(|a| Monomial::above(raised(a.factor, n), a.exponent.checked_mul(&n)?)),
        }
    }

    /// Of an `x` with `x other = self`. An upper bound needs a lower one on `other`, and a lower bound
    /// one on `self`. Either shows that `other` is not zero.
    fn over(self, other: Self) -> Self {
        self.times(other.power(Exponent::from(-1)))
    }

    /// Of a sum or a difference: `|a| - |b| <= |a ± b| <= |a| + |b|`.
    fn plus(self, other: Self, t: Interval) -> Self {
        let upper = self.upper.zip(other.upper).and_then(|(a, b)| {
            let is_leading = |a: Monomial, b: Monomial| b.factor == 0.0 || a.factor > 0.0 && a.exponent < b.exponent;
            let exponent = if is_leading(a, b) { a.exponent } else { b.exponent };
            Monomial::above(a.over_power(exponent, t)? + b.over_power(exponent, t)?, exponent)
        });
        let excess = |large: Self, small: Self| {
            let Monomial { factor, exponent } = large.lower?;
            Monomial::below(Interval::point(factor) - small.upper?.over_power(exponent, t)?, exponent)
        };
        Self { lower: excess(self, other).or_else(|| excess(other, self)), upper }
    }

    /// Of a sum whose terms have one sign, so that their magnitudes add up.
    fn plus_alike(self, other: Self, t: Interval) -> Self {
        let mut sum = self.plus(other, t);
        for lower in [self.lower, other.lower] {
            sum.improve(Self { lower, upper: None }, t);
        }
        if let Some((a, b)) = self.lower.zip(other.lower).filter(|(a, b)| a.exponent == b.exponent) {
            let lower = Monomial::below(Interval::point(a.factor) + Interval::point(b.factor), a.exponent);
            sum.improve(Self { lower, upper: None }, t);
        }
        sum
    }

    /// Keeps the bounds that say more at the pole, or in the middle of the range of `t` if that does
    /// not reach the pole. Either choice is valid.
    fn improve(&mut self, other: Self, t: Interval) {
        let logarithm = |a: Monomial| {
            a.factor.ln() + f64::from(*a.exponent.numer()) / f64::from(*a.exponent.denom()) * t.middle().ln()
        };
        let is_larger = |a: Monomial, b: Monomial| match a.factor == 0.0 || b.factor == 0.0 || a.exponent == b.exponent
        {
            true => a.factor > b.factor,
            false if t.lo == 0.0 => a.exponent < b.exponent,
            false => logarithm(a) > logarithm(b),
        };
        if other.lower.is_some_and(|new| self.lower.is_none_or(|old| is_larger(new, old))) {
            self.lower = other.lower;
        }
        if other.upper.is_some_and(|new| self.upper.is_none_or(|old| is_larger(old, new))) {
            self.upper = other.upper;
        }
    }

    /// Whether the upper bound is below the lower one for each positive `t` of a range.
    fn is_impossible(self, t: Interval) -> bool {
        let Self { lower: Some(lower), upper: Some(upper) } = self else { return false };
        upper.over_power(lower.exponent, t).is_some_and(|upper| upper.hi < lower.factor)
    }
}

/// A step that is not zero wherever the formulas are defined, since it is a factor of a denominator.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Factor {
    step: Node,
    denominator: Node,
}

pub struct Orders {
    tape: Tape,
    /// For each step whose magnitude is a fixed power of its first operand's, that power. It is not zero.
    powers: Vec<Option<Exponent>>,
    factors: Vec<Factor>,
}

impl Orders {
    /// Nothing if the formulas have no denominator that varies.
    pub fn new(graph: &Graph, formulas: &[Node]) -> Option<Self> {
        let tape = Tape::new(graph, formulas, formulas.len());
        let powers = tape.steps.iter().map(|step| fixed_power(graph, step.node)).collect();
        let mut orders = Self { tape, powers, factors: Vec::new() };
        for at in 0..orders.tape.steps.len() {
            match orders.tape.steps[at].op {
                Op::Binary(Binary::Div, _, denominator) => orders.add_factors(denominator),
                Op::Apply(_, base) | Op::Binary(_, base, _) if orders.powers[at].is_some_and(|n| n.is_negative()) => {
                    orders.add_factors(base)
                }
                _ => {}
            }
        }
        orders.factors.sort_unstable();
        orders.factors.dedup();
        (!orders.factors.is_empty()).then_some(orders)
    }

    /// If a product, a quotient or a power is defined and not zero, neither are its operands.
    fn add_factors(&mut self, denominator: Node) {
        /// A product of more steps than this is taken apart only in part.
        const MOST_STEPS: usize = 16;
        let mut waiting = vec![denominator];
        for _ in 0..MOST_STEPS {
            let Some(step) = waiting.pop() else { return };
            match self.tape.steps[step].op {
                Op::Constant(_) => {}
                Op::Binary(Binary::Mul | Binary::Div, a, b) => waiting.extend([a, b]),
                op if self.powers[step].is_some() => waiting.extend(op.operands().next()),
                _ => self.factors.push(Factor { step, denominator }),
            }
        }
    }

    /// Whether it is proved that no point of the box has each formula defined and in its goal.
    pub fn exclude(&self, sides: &[Interval], goals: &[Interval]) -> bool {
        let count = self.tape.steps.len();
        tally::charge(40 * count as u64);
        let Some(ranges) = self.ranges(sides, goals) else { return true };
        let mut near: Vec<Node> = Vec::new();
        for Factor { step, denominator } in &self.factors {
            let is_near = ranges[*denominator].mignitude() < VANISHING && ranges[*step].mignitude() < 1.0;
            if is_near && ranges[*step].magnitude().is_finite() && near.last() != Some(step) {
                near.push(*step);
            }
        }
        near.len() <= MOST_FACTORS
            && near.into_iter().any(|factor| {
                tally::charge(1000 * count as u64);
                self.compare(&ranges, factor).is_none()
            })
    }

    /// The range of each step over the points that meet the goals; nothing if there is no such point.
    fn ranges(&self, sides: &[Interval], goals: &[Interval]) -> Option<Vec<Interval>> {
        let (steps, mut domain) = (&self.tape.steps, Domain::new());
        let mut ranges = vec![Interval::ENTIRE; steps.len()];
        self.tape.run(0..steps.len(), sides, &[], &mut ranges, &mut domain);
        let mut none = domain.empty;
        for (&output, &goal) in self.tape.outputs.iter().zip(goals) {
            ranges[output] = ranges[output].meet(goal, &mut none);
        }
        for (at, step) in steps.iter().enumerate().rev() {
            let narrowed = match step.op {
                _ if none => return None,
                Op::Neg(a) => [-ranges[at], ranges[a]],
                Op::Apply(function, a) => [function.preimage(ranges[a], ranges[at], &mut none); 2],
                Op::Binary(binary, a, b) => binary.preimage([ranges[a], ranges[b]], ranges[at], &mut none),
                _ => continue,
            };
            for (operand, narrowed) in step.op.operands().zip(narrowed) {
                ranges[operand] = ranges[operand].meet(narrowed, &mut none);
            }
        }
        (!none).then_some(ranges)
    }

    /// Bounds each step in powers of `t = |factor|`. Nothing if that ends in a contradiction.
    fn compare(&self, ranges: &[Interval], factor: Node) -> Option<()> {
        let growths = ranges.iter().map(|&range| Growth::of(range, 0)).collect();
        let mut bounds =
            Bounds { ranges, growths, t: Interval::new(ranges[factor].mignitude(), ranges[factor].magnitude()) };
        bounds.growths[factor] = Growth::of(Interval::point(1.0), 1);
        self.forward(&mut bounds)?;
        for _ in 0..ROUNDS {
            self.backward(&mut bounds)?;
            self.forward(&mut bounds)?;
        }
        Some(())
    }

    fn forward(&self, bounds: &mut Bounds) -> Option<()> {
        for (at, step) in self.tape.steps.iter().enumerate() {
            let of = |step: Node| bounds.growths[step];
            let growth = match (step.op, self.powers[at]) {
                (Op::Neg(a) | Op::Apply(_, a) | Op::Binary(_, a, _), Some(n)) => of(a).power(n),
                (Op::Binary(Binary::Mul, a, b), _) => of(a).times(of(b)),
                (Op::Binary(Binary::Div, a, b), _) => of(a).over(of(b)),
                (Op::Binary(sign @ (Binary::Add | Binary::Sub), a, b), _) => {
                    let (x, y) =
                        (bounds.ranges[a], if sign == Binary::Add { bounds.ranges[b] } else { -bounds.ranges[b] });
                    match x.lo >= 0.0 && y.lo >= 0.0 || x.hi <= 0.0 && y.hi <= 0.0 {
                        true => of(a).plus_alike(of(b), bounds.t),
                        false => of(a).plus(of(b), bounds.t),
                    }
                }
                _ => continue,
            };
            bounds.learn(at, growth)?;
        }
        Some(())
    }

    fn backward(&self, bounds: &mut Bounds) -> Option<()> {
        for (at, step) in self.tape.steps.iter().enumerate().rev() {
            let (result, of) = (bounds.growths[at], |step: Node| bounds.growths[step]);
            let operands = match (step.op, self.powers[at]) {
                (_, Some(n)) => [result.power(n.recip()), Growth::default()],
                (Op::Binary(Binary::Mul, a, b), _) => [result.over(of(b)), result.over(of(a))],
                (Op::Binary(Binary::Div, a, b), _) => [result.times(of(b)), of(a).over(result)],
                (Op::Binary(Binary::Add | Binary::Sub, a, b), _) => {
                    [result.plus(of(b), bounds.t), result.plus(of(a), bounds.t)]
                }
                _ => continue,
            };
            for (operand, growth) in step.op.operands().zip(operands) {
                bounds.learn(operand, growth)?;
            }
        }
        Some(())
    }
}

/// What is known of each step, at the points of a box that meet the goals.
struct Bounds<'a> {
    ranges: &'a [Interval],
    growths: Vec<Growth>,
    t: Interval,
}

impl Bounds<'_> {
    /// Nothing if the new bounds contradict the known ones.
    fn learn(&mut self, step: Node, new: Growth) -> Option<()> {
        let old = self.growths[step];
        let pairs = [Growth { lower: old.lower, ..new }, Growth { upper: old.upper, ..new }];
        self.growths[step].improve(new, self.t);
        (!pairs.iter().any(|pair| pair.is_impossible(self.t))).then_some(())
    }
}

/// The `n` for which `|node| = |first operand|^n`, if there is one and it is not zero.
fn fixed_power(graph: &Graph, node: Node) -> Option<Exponent> {
    match graph.op(node) {
        _ if graph.value(node).is_some() => None,
        Op::Neg(_) | Op::Apply(Function::Abs | Function::NotNegative, _) => Some(1.into()),
        Op::Apply(Function::Square, _) => Some(2.into()),
        Op::Apply(Function::Power(n), _) => Some(i32::try_from(n).ok()?.into()),
        Op::Apply(Function::Reciprocal, _) => Some((-1).into()),
        Op::Apply(Function::Sqrt, _) => Some(Exponent::new(1, 2)),
        Op::Apply(Function::Cbrt, _) => Some(Exponent::new(1, 3)),
        Op::Binary(Binary::Pow, _, exponent) => {
            let n = graph.exact(exponent).filter(|n| !n.is_zero())?;
            let (numerator, denominator) = (i16::try_from(*n.numer()).ok()?, i16::try_from(*n.denom()).ok()?);
            Some(Exponent::new(numerator.into(), denominator.into()))
        }
        _ => None,
    }
}
