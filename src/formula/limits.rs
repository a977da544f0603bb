//! The limit of a formula as one column `x` falls to zero from above.
//!
//! Each part gets its leading behaviour: a power of `x` and of `log x` with a factor, or something
//! that outruns all of those. What happens next may depend on the sign of an exponent or a factor, as
//! in `1/(1 + x^n)`. Each possible sign is then followed by itself, and the limit is a branch on it.

use super::guards::{LeafRanges, Side};
use super::{Binary, Graph, Node, Op};
use crate::interval::{Domain, Function, Interval, Special};
use foldhash::{HashMap, HashMapExt, HashSet};
use std::cmp::Ordering::{self, Equal, Greater, Less};

/// The signs that one limit may branch on, the derivatives that may vanish at a zero, and the parts
/// of a formula whose limit is sought.
const MOST_SIGNS: usize = 4;
const MOST_DERIVATIVES: i128 = 4;
const MOST_ATTEMPTS: usize = 200;
/// A range within this may be a zero and its rounding. That only decides whether a limit is sought or warned of.
const ROUNDING: f64 = 1e-12;
/// Its multiples have fractional parts without a simple relation.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;

/// `x^power L^logs (factor + o(1))`, with `L = -log x`. The factor may be zero.
#[derive(Clone, Copy)]
struct Leading {
    factor: Node,
    power: Node,
    logs: i32,
    /// Whether the `o(1)` is nothing.
    is_exact: bool,
}

#[derive(Clone, Copy)]
enum Behaviour {
    Power(Leading),
    /// `slope log x + rest + o(1)`, with a slope that is not zero.
    Log {
        slope: Node,
        rest: Node,
    },
    /// It nears zero faster than any power.
    Flat,
    /// It grows faster than any power, with this sign.
    Steep(Ordering),
}

/// Why a behaviour is not known.
enum Stop {
    /// It depends on the sign of this.
    Ask(Node),
    /// The formula is undefined for small `x`, or has an infinite limit.
    Undefined,
    Unknown,
}

type Outcome<T> = Result<T, Stop>;

/// Where a branch is decided whose test is zero at zero.
#[derive(Clone, Copy, PartialEq)]
enum Ties {
    AtZero,
    JustAbove,
}

fn constant(factor: Node, is_exact: bool) -> Behaviour {
    Behaviour::Power(Leading { factor, power: Graph::ZERO, logs: 0, is_exact })
}

fn sign_times(a: Ordering, b: Ordering) -> Ordering {
    (a as i8 * b as i8).cmp(&0)
}

/// The limit in each case, and what kinds of cases there are.
#[derive(Clone, Copy)]
struct Limit {
    node: Node,
    is_always_finite: bool,
    /// Whether it is finite in a case in which a part is infinite, and no sign happens to be zero.
    mends: bool,
}

struct Limits<'a> {
    graph: &'a mut Graph,
    x: Node,
    leaf: LeafRanges<'a>,
    /// The nodes that depend on `x`.
    moving: HashSet<Node>,
    assumed: Vec<(Node, Ordering)>,
}

impl Limits<'_> {
    fn range(&self, node: Node) -> Interval {
        self.graph.ranges(&[node], self.leaf)[&node]
    }

    /// The sign of a formula without `x`, where it is defined.
    fn sign(&self, node: Node) -> Outcome<Ordering> {
        let range = self.range(node);
        if let Some(&(_, sign)) = self.assumed.iter().find(|(known, _)| *known == node) {
            return Ok(sign);
        } else if range.lo > 0.0 || range.hi < 0.0 || range == Interval::ZERO {
            return Ok(range.lo.partial_cmp(&0.0).expect("no end is NaN"));
        }
        match self.graph.op(node) {
            Op::Neg(a) => Ok(self.sign(a)?.reverse()),
            Op::Binary(Binary::Mul | Binary::Div, a, b) => Ok(sign_times(self.sign(a)?, self.sign(b)?)),
            Op::Apply(Function::Reciprocal | Function::Sqrt, a) | Op::Binary(Binary::Pow, a, _) => self.sign(a),
            Op::Apply(Function::Abs, a) => self.sign(a).map(|sign| sign_times(sign, sign)),
            Op::Apply(Function::Exp, _) => Ok(Greater),
            _ => Err(Stop::Ask(node)),
        }
    }

    /// Whether a power grows (`Greater`), stays or vanishes.
    fn trend(&self, a: Leading) -> Outcome<Ordering> {
        Ok(self.sign(a.power)?.reverse().then(a.logs.cmp(&0)))
    }

    fn is_nothing(&self, a: Behaviour) -> bool {
        matches!(a, Behaviour::Power(a) if a.is_exact && matches!(self.sign(a.factor), Ok(Equal)))
    }

    /// The sign for small `x`, if that is not zero.
    fn eventual_sign(&self, a: Leading) -> Outcome<Ordering> {
        match self.sign(a.factor)? {
            Equal => Err(if a.is_exact { Stop::Undefined } else { Stop::Unknown }),
            sign => Ok(sign),
        }
    }

    fn leading(&mut self, a: Behaviour) -> Option<Leading> {
        match a {
            Behaviour::Power(a) => Some(a),
            Behaviour::Log { slope, .. } => {
                Some(Leading { factor: self.graph.neg(slope), power: Graph::ZERO, logs: 1, is_exact: false })
            }
            _ => None,
        }
    }

    fn finite(&mut self, a: Behaviour) -> Outcome<Option<Node>> {
        Ok(match a {
            Behaviour::Flat => Some(Graph::ZERO),
            _ if self.is_nothing(a) => Some(Graph::ZERO),
            Behaviour::Power(a) => match self.trend(a)? {
                Less => Some(Graph::ZERO),
                Equal => Some(a.factor),
                Greater => None,
            },
            _ => None,
        })
    }

    /// The sign for small `x`, of any behaviour that tells it.
    fn direction(&mut self, a: Behaviour) -> Outcome<Ordering> {
        match (a, self.leading(a)) {
            (Behaviour::Steep(sign), _) => Ok(sign),
            (_, Some(a)) => self.eventual_sign(a),
            _ => Err(Stop::Unknown),
        }
    }

    fn logarithmic(&mut self, slope: Node, rest: Node) -> Outcome<Behaviour> {
        Ok(if self.sign(slope)? == Equal { constant(rest, false) } else { Behaviour::Log { slope, rest } })
    }

    fn sum(&mut self, a: Behaviour, b: Behaviour) -> Outcome<Behaviour> {
        use Behaviour::{Flat, Log, Power, Steep};
        match (a, b) {
            _ if self.is_nothing(a) => return Ok(b),
            _ if self.is_nothing(b) => return Ok(a),
            (Steep(first), Steep(second)) if first != second => return Err(Stop::Unknown),
            (Steep(sign), _) | (_, Steep(sign)) => return Ok(Steep(sign)),
            (Flat, Power(other)) | (Power(other), Flat) => return Ok(Power(Leading { is_exact: false, ..other })),
            (Flat, other) | (other, Flat) => return Ok(other),
            (Log { slope, rest }, Log { slope: other, rest: more }) => {
                let (slope, rest) = (self.graph.add(slope, other), self.graph.add(rest, more));
                return self.logarithmic(slope, rest);
            }
            (Log { slope, rest }, other) | (other, Log { slope, rest }) => {
                if let Some(more) = self.finite(other)? {
                    return Ok(Log { slope, rest: self.graph.add(rest, more) });
                }
            }
            _ => {}
        }
        let (a, b) = self.leading(a).zip(self.leading(b)).ok_or(Stop::Unknown)?;
        let excess = if a.power == b.power { Graph::ZERO } else { self.graph.sub(a.power, b.power) };
        Ok(Power(match self.trend(Leading { power: excess, logs: a.logs - b.logs, ..a })? {
            Greater => Leading { is_exact: false, ..a },
            Less => Leading { is_exact: false, ..b },
            Equal => {
                let sum =
                    Leading { factor: self.graph.add(a.factor, b.factor), is_exact: a.is_exact && b.is_exact, ..a };
                // Where two infinities cancel, the limit lies in their further terms.
                if self.trend(sum)? == Greater && self.sign(sum.factor)? == Equal && !sum.is_exact {
                    return Err(Stop::Unknown);
                }
                sum
            }
        }))
    }

    /// A product in which opposite powers cancel, and so do a factor and its reciprocal.
    fn leading_product(&mut self, a: Leading, b: Leading) -> Leading {
        let is_opposite = self.graph.neg(a.power) == b.power;
        let is_inverse = |p: Node, q: Node| self.graph.op(p) == Op::Apply(Function::Reciprocal, q);
        let is_one = is_inverse(a.factor, b.factor) || is_inverse(b.factor, a.factor);
        Leading {
            factor: if is_one { Graph::ONE } else { self.graph.scale(a.factor, b.factor) },
            power: if is_opposite { Graph::ZERO } else { self.graph.add(a.power, b.power) },
            logs: a.logs.saturating_add(b.logs),
            is_exact: a.is_exact && b.is_exact,
        }
    }

    fn product(&mut self, a: Behaviour, b: Behaviour) -> Outcome<Behaviour> {
        use Behaviour::{Flat, Log, Power, Steep};
        Ok(match (a, b) {
            _ if self.is_nothing(a) || self.is_nothing(b) => constant(Graph::ZERO, true),
            (Flat, Steep(_)) | (Steep(_), Flat) => return Err(Stop::Unknown),
            (Flat, _) | (_, Flat) => Flat,
            (Steep(sign), other) | (other, Steep(sign)) => Steep(sign_times(sign, self.direction(other)?)),
            (Log { slope, rest }, Power(Leading { factor, power: Graph::ZERO, logs: 0, is_exact: true }))
            | (Power(Leading { factor, power: Graph::ZERO, logs: 0, is_exact: true }), Log { slope, rest }) => {
                let (slope, rest) = (self.graph.mul(factor, slope), self.graph.scale(factor, rest));
                self.logarithmic(slope, rest)?
            }
            _ => {
                let (a, b) = self.leading(a).zip(self.leading(b)).ok_or(Stop::Unknown)?;
                Power(self.leading_product(a, b))
            }
        })
    }

    fn reciprocal(&mut self, a: Behaviour) -> Outcome<Behaviour> {
        match (a, self.leading(a)) {
            (Behaviour::Steep(_), _) => Ok(Behaviour::Flat),
            (_, Some(a)) => {
                // A divisor without `x` is not zero where the formula is defined.
                if !(a.is_exact && a.logs == 0) {
                    self.eventual_sign(a)?;
                }
                let (factor, power) = (self.graph.apply(Function::Reciprocal, a.factor), self.graph.neg(a.power));
                Ok(Behaviour::Power(Leading { factor, power, logs: a.logs.saturating_neg(), ..a }))
            }
            _ => Err(Stop::Unknown),
        }
    }

    /// `a` to a real power that does not depend on `x`.
    fn raised(&mut self, a: Behaviour, exponent: Node) -> Outcome<Behaviour> {
        let Behaviour::Power(a @ Leading { logs: 0, .. }) = a else { return Err(Stop::Unknown) };
        match self.sign(a.factor)? {
            Greater => {
                let factor =
                    if a.factor == Graph::ONE { a.factor } else { self.graph.binary(Binary::Pow, a.factor, exponent) };
                Ok(Behaviour::Power(Leading { factor, power: self.graph.scale(a.power, exponent), ..a }))
            }
            Equal if a.is_exact && self.sign(exponent)? == Greater => Ok(constant(Graph::ZERO, true)),
            Equal if !a.is_exact => Err(Stop::Unknown),
            _ => Err(Stop::Undefined),
        }
    }

    fn logarithm(&mut self, a: Behaviour) -> Outcome<Behaviour> {
        let Behaviour::Power(a @ Leading { logs: 0, .. }) = a else { return Err(Stop::Unknown) };
        if !a.is_exact && self.eventual_sign(a)? == Less {
            return Err(Stop::Undefined);
        }
        let rest = if a.factor == Graph::ONE { Graph::ZERO } else { self.graph.apply(Function::Log, a.factor) };
        if a.power == Graph::ZERO { Ok(constant(rest, a.is_exact)) } else { self.logarithmic(a.power, rest) }
    }

    fn exponential(&mut self, a: Behaviour) -> Outcome<Behaviour> {
        let exp =
            |graph: &mut Graph, u: Node| if u == Graph::ZERO { Graph::ONE } else { graph.apply(Function::Exp, u) };
        match (a, self.finite(a)?) {
            (_, Some(limit)) => Ok(constant(exp(self.graph, limit), false)),
            (Behaviour::Log { slope, rest }, _) => {
                Ok(Behaviour::Power(Leading { factor: exp(self.graph, rest), power: slope, logs: 0, is_exact: false }))
            }
            // Without its rest, a multiple of the logarithm does not tell the factor.
            (Behaviour::Power(a), _) if a.logs == 1 && self.sign(a.power)? == Equal => Err(Stop::Unknown),
            _ => Ok(if self.direction(a)? == Greater { Behaviour::Steep(Greater) } else { Behaviour::Flat }),
        }
    }

    /// Any other function: its value where it is continuous, or its level at an infinity.
    fn applied(&mut self, function: Function, a: Behaviour) -> Outcome<Behaviour> {
        let value = match self.finite(a)? {
            Some(limit) => {
                let mut domain = Domain::new();
                function.apply(self.range(limit), &mut domain);
                let may_jump = function == Function::Floor && domain.rough;
                (!domain.partial && !may_jump).then(|| self.graph.apply(function, limit))
            }
            None => {
                let is_rising = self.direction(a)? == Greater;
                let (pi, two) = (self.graph.named("pi", Interval::PI), self.graph.integer(2));
                let top = match function {
                    Function::Tanh | Function::Erf => Some(Graph::ONE),
                    Function::Atan => Some(self.graph.div(pi, two)),
                    _ => None,
                };
                match function {
                    Function::Erfc if is_rising => Some(Graph::ZERO),
                    Function::Erfc => Some(two),
                    Function::Logistic if is_rising => Some(Graph::ONE),
                    Function::Logistic | Function::Softplus if !is_rising => Some(Graph::ZERO),
                    Function::Special(Special::Erfcx(_)) if is_rising => Some(Graph::ZERO),
                    Function::Special(Special::BesselJ(_) | Special::Sinc(_)) => Some(Graph::ZERO),
                    _ => top.map(|top| if is_rising { top } else { self.graph.neg(top) }),
                }
            }
        };
        value.map(|value| constant(value, false)).ok_or(Stop::Unknown)
    }

    /// A formula at `x = 0`, if each of its steps with `x` is smooth there.
    fn at_zero(&mut self, node: Node) -> Option<Node> {
        use Function::*;
        let (x, mut is_smooth, leaf) = (self.x, true, self.leaf);
        let mut rebuilt = HashMap::from_iter([(x, Graph::ZERO)]);
        for node in self.graph.needed(&[node], |_| false) {
            let (own, graph) = (self.graph.op(node), &mut *self.graph);
            if !own.operands().any(|a| rebuilt.contains_key(&a)) {
                continue;
            }
            let op = own.map(|a| rebuilt.get(&a).copied().unwrap_or(a));
            let (ranges, mut domain) = (graph.ranges(&op.operands().collect::<Vec<_>>(), leaf), Domain::new());
            // A hair's breadth around each operand shows the kinks at zero.
            op.image(|a| Some(ranges[&a] + Interval::around(0.0, f64::MIN_POSITIVE)), &mut domain);
            is_smooth &= !domain.rough || matches!(own, Op::Binary(Binary::Div, _, b) if !rebuilt.contains_key(&b));
            let value = match op {
                Op::Binary(Binary::Sub, a, b) if a == b => Graph::ZERO,
                Op::Binary(Binary::Mul | Binary::Div, Graph::ZERO, _) | Op::Binary(Binary::Mul, _, Graph::ZERO) => {
                    Graph::ZERO
                }
                Op::Apply(
                    Expm1 | Log1p | Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Erf | Sqrt | Abs,
                    Graph::ZERO,
                ) => Graph::ZERO,
                Op::Apply(Log, Graph::ONE) => Graph::ZERO,
                Op::Apply(Exp | Cos | Cosh | Erfc, Graph::ZERO) | Op::Apply(Sqrt, Graph::ONE) => Graph::ONE,
                _ => graph.node(op),
            };
            rebuilt.insert(node, value);
        }
        is_smooth.then(|| rebuilt.get(&node).copied().unwrap_or(node))
    }

    /// The first term of Taylor's series, for a smooth formula that vanishes at zero.
    fn first_term(&mut self, node: Node) -> Option<Behaviour> {
        (self.at_zero(node)? == Graph::ZERO).then_some(())?;
        let (mut derivative, mut factorial) = (node, 1);
        for order in 1..=MOST_DERIVATIVES {
            (derivative, factorial) = (self.graph.derivative_by(derivative, self.x), factorial * order);
            let value = self.at_zero(derivative)?;
            if value != Graph::ZERO {
                let (divisor, power) = (self.graph.integer(factorial), self.graph.integer(order));
                return Some(Behaviour::Power(Leading {
                    factor: self.graph.div(value, divisor),
                    power,
                    logs: 0,
                    is_exact: false,
                }));
            }
        }
        None
    }

    /// The behaviour of `sin u`, `exp(u) - 1`, `log(1 + u)` and the like, if `u` vanishes: that of `u`.
    fn small_argument(&mut self, op: Op, of: &HashMap<Node, Behaviour>) -> Outcome<Option<Behaviour>> {
        use Function::*;
        let inner = |node: Node| self.graph.op(node);
        let (argument, is_negated) = match op {
            Op::Apply(Expm1 | Log1p | Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh, u) => (u, false),
            Op::Apply(Log, sum) => match inner(sum) {
                Op::Binary(Binary::Add, Graph::ONE, u) | Op::Binary(Binary::Add, u, Graph::ONE) => (u, false),
                _ => return Ok(None),
            },
            Op::Binary(Binary::Sub, Graph::ONE, power) | Op::Binary(Binary::Sub, power, Graph::ONE) => {
                let Op::Apply(Exp, u) = inner(power) else { return Ok(None) };
                (u, matches!(op, Op::Binary(_, Graph::ONE, _)))
            }
            _ => return Ok(None),
        };
        let Some(&Behaviour::Power(u)) = of.get(&argument) else { return Ok(None) };
        let factor = if is_negated { self.graph.neg(u.factor) } else { u.factor };
        Ok((self.trend(u)? == Less).then_some(Behaviour::Power(Leading { factor, is_exact: false, ..u })))
    }

    fn step(&mut self, node: Node, of: &HashMap<Node, Behaviour>) -> Outcome<Behaviour> {
        let op = self.graph.op(node);
        let minus_one = constant(self.graph.integer(-1), true);
        let may_cancel = match op {
            Op::Apply(function, _) => !matches!(function, Function::Square | Function::Power(_)),
            _ => matches!(op, Op::Binary(Binary::Add | Binary::Sub, ..)),
        };
        if let Some(term) = may_cancel.then(|| self.first_term(node)).flatten() {
            return Ok(term);
        } else if let Some(term) = self.small_argument(op, of)? {
            return Ok(term);
        }
        match op {
            Op::Neg(a) => self.product(minus_one, of[&a]),
            Op::Binary(Binary::Add, a, b) => self.sum(of[&a], of[&b]),
            Op::Binary(Binary::Sub, a, b) => self.product(minus_one, of[&b]).and_then(|b| self.sum(of[&a], b)),
            Op::Binary(Binary::Mul, a, b) => self.product(of[&a], of[&b]),
            Op::Binary(Binary::Div, a, b) => self.reciprocal(of[&b]).and_then(|b| self.product(of[&a], b)),
            Op::Binary(Binary::Pow, a, b) if !self.moving.contains(&b) => self.raised(of[&a], b),
            Op::Binary(Binary::Pow, a, b) => {
                let Behaviour::Power(base) = of[&a] else { return Err(Stop::Unknown) };
                (self.sign(base.factor)? == Greater).then_some(()).ok_or(Stop::Unknown)?;
                let exponent = self.logarithm(of[&a]).and_then(|log| self.product(of[&b], log))?;
                self.exponential(exponent)
            }
            Op::Apply(Function::Reciprocal, a) => self.reciprocal(of[&a]),
            Op::Apply(Function::Square, a) => self.product(of[&a], of[&a]),
            Op::Apply(Function::Power(n @ ..=64), a) => (1..n).try_fold(of[&a], |power, _| self.product(power, of[&a])),
            Op::Apply(Function::Sqrt, a) => {
                let half = self.graph.decimal("0.5").expect("a number");
                self.raised(of[&a], half)
            }
            Op::Apply(Function::Abs, a) => Ok(match (of[&a], self.leading(of[&a])) {
                (_, Some(a)) => Behaviour::Power(Leading { factor: self.graph.apply(Function::Abs, a.factor), ..a }),
                (Behaviour::Flat, _) => Behaviour::Flat,
                _ => Behaviour::Steep(Greater),
            }),
            Op::Apply(Function::Exp, a) => self.exponential(of[&a]),
            Op::Apply(Function::Expm1, a) => self.exponential(of[&a]).and_then(|power| self.sum(power, minus_one)),
            Op::Apply(Function::Log, a) => self.logarithm(of[&a]),
            Op::Apply(Function::Log1p, a) => {
                self.sum(constant(Graph::ONE, true), of[&a]).and_then(|sum| self.logarithm(sum))
            }
            Op::Apply(function, a) => self.applied(function, of[&a]),
            _ => Err(Stop::Unknown),
        }
    }

    /// Whether a test takes its first branch.
    fn takes_first(&mut self, test: Behaviour, ties: Ties) -> Outcome<bool> {
        Ok(match self.finite(test)?.map(|value| self.sign(value)).transpose()? {
            Some(Equal) if ties == Ties::AtZero || self.is_nothing(test) => true,
            Some(Equal) | None => self.direction(test)? == Greater,
            Some(sign) => sign == Greater,
        })
    }

    /// The value in the row under the assumed signs, and whether some part is infinite there. If the
    /// branches that zero itself takes avoid each infinity, as in `if(x > 0, 1/x, 7)`, no limit is called for.
    fn under_assumptions(&mut self, root: Node) -> Outcome<(Node, bool)> {
        match self.follow(root, Ties::AtZero) {
            plain @ (Ok((_, false)) | Err(Stop::Ask(_))) => plain,
            Ok((_, true)) => Ok((self.follow(root, Ties::JustAbove)?.0, true)),
            Err(_) => self.follow(root, Ties::JustAbove),
        }
    }

    /// The limit along the branches that are taken, and whether some part is infinite there.
    fn follow(&mut self, root: Node, ties: Ties) -> Outcome<(Node, bool)> {
        let (mut known, mut waiting, mut has_infinity) = (HashMap::new(), vec![root], false);
        known.insert(
            self.x,
            Behaviour::Power(Leading { factor: Graph::ONE, power: Graph::ONE, logs: 0, is_exact: true }),
        );
        while let Some(&node) = waiting.last() {
            let (op, is_moving) = (self.graph.op(node), self.moving.contains(&node));
            let wanted: Vec<Node> = match op {
                _ if !is_moving => Vec::new(),
                Op::Select(test, yes, no) if known.contains_key(&test) => {
                    vec![if self.takes_first(known[&test], ties)? { yes } else { no }]
                }
                Op::Select(test, ..) => vec![test],
                _ => op.operands().collect(),
            };
            if let Some(&operand) = wanted.iter().find(|&a| !known.contains_key(a)) {
                waiting.push(operand);
                continue;
            }
            let behaviour = match op {
                _ if node == self.x => known[&node],
                _ if !is_moving => constant(node, true),
                Op::Select(..) => known[&wanted[0]],
                _ => self.step(node, &known)?,
            };
            if let Op::Binary(Binary::Div, _, divisor) = op
                && self.moving.contains(&divisor)
            {
                has_infinity |= self.finite(known[&divisor])? == Some(Graph::ZERO);
            }
            has_infinity |= self.finite(behaviour)?.is_none();
            known.insert(node, behaviour);
            waiting.pop();
        }
        match (self.finite(known[&root])?, known[&root]) {
            (Some(limit), _) => Ok((limit, has_infinity)),
            // If terms have cancelled and left a factor of zero, the limit may be finite after all.
            (None, Behaviour::Power(growing)) if !growing.is_exact => {
                self.eventual_sign(growing).and(Err(Stop::Undefined))
            }
            (None, _) => Err(Stop::Undefined),
        }
    }

    /// Whether a formula without `x` may be zero for all parameters, as `c - c` is: it is at an arbitrary point.
    fn may_always_vanish(&self, node: Node) -> bool {
        let arbitrary = |op: Op| match (op, (self.leaf)(op)) {
            (Op::Parameter(i), range) if range.lo < range.hi => {
                let lo = range.lo.max(range.hi.min(0.0) - 1.0);
                let share = (GOLDEN_SHARE * (i + 1) as f64).fract();
                Interval::point(lo + share * (range.hi.min(lo.abs() + 2.0) - lo))
            }
            (_, range) => range,
        };
        self.graph.ranges(&[node], &arbitrary)[&node].magnitude() < ROUNDING
    }

    /// Nothing if the limit is not known in some case, other than where a sign happens to be zero.
    fn limit(&mut self, root: Node) -> Option<Limit> {
        let is_special = self.assumed.iter().any(|&(node, sign)| sign == Equal && !self.may_always_vanish(node));
        let question = match self.under_assumptions(root) {
            Ok((node, has_infinity)) => {
                return Some(Limit { node, is_always_finite: true, mends: has_infinity && !is_special });
            }
            Err(Stop::Ask(question)) if self.assumed.len() < MOST_SIGNS => question,
            Err(Stop::Undefined) => {
                let minus_one = self.graph.integer(-1);
                let node = self.graph.apply(Function::Sqrt, minus_one);
                return Some(Limit { node, is_always_finite: is_special, mends: false });
            }
            // Any value at all encloses the limit, and gives no best point.
            Err(_) => {
                return is_special.then(|| Limit {
                    node: self.graph.enclosed(Interval::ENTIRE),
                    is_always_finite: true,
                    mends: false,
                });
            }
        };
        let (range, mut cases) = (self.range(question), Vec::new());
        for (sign, is_possible) in [(Less, range.lo < 0.0), (Equal, true), (Greater, range.hi > 0.0)] {
            if is_possible {
                self.assumed.push((question, sign));
                let case = self.limit(root);
                self.assumed.pop();
                cases.push((sign, case?));
            }
        }
        let (opposite, (_, mut limit)) = (self.graph.neg(question), cases.pop()?);
        for (sign, case) in cases.into_iter().rev() {
            let node = match sign {
                _ if case.node == limit.node => case.node,
                Less => self.graph.select(question, limit.node, case.node),
                _ => self.graph.select(opposite, case.node, limit.node),
            };
            limit = Limit {
                node,
                is_always_finite: limit.is_always_finite && case.is_always_finite,
                mends: limit.mends || case.mends,
            };
        }
        Some(limit)
    }
}

impl Graph {
    /// `root`, in which the rows with a zero in column `x` take the limit of each smallest part that has
    /// a finite one although something in it is infinite. `leaf` has the ranges in those rows. Branches
    /// are not yet lazy, in either formula.
    ///
    /// Also says whether a part is infinite at zero whose effect on the whole could not be found.
    pub fn with_limits_at_zero(&mut self, root: Node, x: Node, leaf: LeafRanges) -> (Node, bool) {
        let (nodes, mut moving) = (self.needed(&[root], |_| false), HashSet::from_iter([x]));
        for &node in &nodes {
            moving.extend(self.op(node).operands().any(|a| moving.contains(&a)).then_some(node));
        }
        let (mut ranges, mut attempts) = (self.ranges(&[root], leaf), 0..MOST_ATTEMPTS);
        let mut limits = Limits { graph: self, x, leaf, moving, assumed: Vec::new() };
        // The nodes that may be undefined through a zero, and whether an operand surely is one, or has taken a limit.
        let (mut rebuilt, mut open) = (HashMap::<Node, Node>::new(), HashMap::<Node, bool>::new());
        for node in nodes {
            let (op, mut domain) = (limits.graph.op(node), Domain::new());
            // An operand that has taken a limit may have left the range of its plain values.
            if let Some(image) = op.image(|a| ranges.get(&a).copied(), &mut domain) {
                ranges.entry(node).and_modify(|range| *range = range.hull(image));
            }
            let vanishing =
                op.operands().filter(|a| domain.partial && limits.moving.contains(a) && ranges[a].holds_zero());
            let is_harmless = matches!(op, Op::Binary(Binary::Pow, _, exponent) if ranges.get(&exponent).is_some_and(|n| n.lo >= 0.0));
            // Rounding hides that `sqrt(1 - exp(-x))` is defined at zero. Its limit is its value.
            let is_blurred = op.operands().any(|a| {
                let is_nearly_zero = |range: &Interval| range.lo < 0.0 && range.magnitude() < ROUNDING;
                domain.partial && limits.moving.contains(&a) && ranges.get(&a).is_some_and(is_nearly_zero)
            });
            let causes = vanishing.map(|a| (ranges[&a] == Interval::ZERO || rebuilt[&a] != a) && !is_harmless);
            let is_sure = causes.chain(op.operands().filter_map(|a| open.get(&a).copied())).max();
            let limit = is_sure.and_then(|_| attempts.next()).and_then(|_| limits.limit(node));
            let limit = limit.filter(|limit| limit.is_always_finite || node == root);
            open.extend(is_sure.filter(|_| limit.is_none()).map(|is_sure| (node, is_sure)));
            let own = match limit.filter(|limit| limit.mends || is_blurred && limit.is_always_finite) {
                Some(limit) => {
                    ranges.entry(node).and_modify(|range| *range = range.hull(limits.range(limit.node)));
                    limits.graph.patched(node, x, limit.node, leaf)
                }
                None => limits.graph.node(op.map(|a| rebuilt[&a])),
            };
            rebuilt.insert(node, own);
        }
        (rebuilt[&root], open.get(&root) == Some(&true))
    }

    /// `limit` in the rows where `x` is zero, and `formula` in the others. Its parts without `x` must be
    /// defined in all, as they must for any small `x`.
    fn patched(&mut self, formula: Node, x: Node, limit: Node, leaf: LeafRanges) -> Node {
        let is_zero = self.equal(x, Self::ZERO);
        let Op::Select(test, ..) = self.op(is_zero) else { unreachable!("a column is no constant") };
        let (is_other, stand_in) = (self.sub(Self::ONE, is_zero), self.add(x, is_zero));
        let (moved, x_op) = (self.substitute(&[formula], &[(x, stand_in)])[0], self.op(x));
        let in_zero_rows = |op: Op| if op == x_op { Interval::ZERO } else { leaf(op) };
        let is_still = |graph: &Self, node: Node| graph.needed(&[node], |_| false).binary_search(&x).is_err();
        let formula = self.guarded(moved, Side { test, is_yes: false }, &in_zero_rows, [&is_still, &is_still]);

        let anywhere = |op: Op| if let Op::Column(_) = op { Interval::ENTIRE } else { leaf(op) };
        let own_parts = self.always_needed(formula);
        let is_own = |_: &Self, node: Node| own_parts.contains(&node);
        let limit = self.guarded(limit, Side { test, is_yes: true }, &anywhere, [&is_own, &|_, _| false]);
        let (at_zero, elsewhere) = (self.scale(is_zero, limit), self.mul(is_other, formula));
        self.add(at_zero, elsewhere)
    }
}
