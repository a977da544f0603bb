//! Poles that cancel as some `s` nears zero. Intervals see zero times infinity there, however
//! small the box. So a box that reaches the pole is bounded through another formula, which
//! encloses the first and has no such product.
//!
//! | Model | What cancels the pole |
//! |---|---|
//! | `exp(-(x/s)^2)/s` | an exponential falls faster than any power |
//! | `(1 - exp(-s x))/s` | the numerator vanishes, so the quotient is its slope somewhere |
//! | `(1 - cos(s))/s^2` | likewise, with the first derivative that does not vanish |
//! | `(x/s)^b` | `b log s` is one number for all rows, and becomes a parameter of its own |

use super::{Binary, Graph, Node, Op, ParameterSet};
use crate::interval::{Function, Interval};
use std::collections::{HashMap, HashSet};

/// The place where `s = parameter - origin` is zero.
#[derive(Clone, Copy, Debug)]
pub struct Pole {
    pub parameter: usize,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug)]
pub enum Origin {
    Parameter(usize),
    Constant { node: Node, value: Interval },
}

impl Origin {
    const ZERO: Self = Self::Constant { node: Graph::ZERO, value: Interval::ZERO };

    pub fn range(self, sides: &[Interval]) -> Interval {
        match self {
            Self::Parameter(i) => sides[i],
            Self::Constant { value, .. } => value,
        }
    }
}

/// A factor of a denominator.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Divisor {
    pub node: Node,
    /// Whether the denominator changes its sign with it.
    pub is_odd: bool,
}

/// A node as `rest * s^power`.
#[derive(Clone, Copy)]
struct Monomial {
    rest: Node,
    power: i32,
}

/// The power of `1/u` that bounds `exp(-u)`.
const ORDER: i32 = 4;
const ORDER_FACTORIAL: f64 = 24.0;
/// A zero of a higher order is taken as one of this order.
const MOST_DERIVATIVES: i32 = 4;
/// In a larger formula, looking for poles would take too long.
const MOST_NODES: usize = 400;
/// Later parameters share one bit of a [`ParameterSet`], so a formula's use of them is not known.
const MOST_PARAMETERS: usize = ParameterSet::BITS as usize - 1;

impl Pole {
    pub fn is_reached(self, sides: &[Interval]) -> bool {
        sides[self.parameter].intersect(self.origin.range(sides)).is_some()
    }

    /// The origin and `s`.
    fn nodes(self, graph: &mut Graph) -> (Node, Node) {
        let origin = match self.origin {
            Origin::Parameter(i) => graph.node(Op::Parameter(i)),
            Origin::Constant { node, .. } => node,
        };
        let parameter = graph.node(Op::Parameter(self.parameter));
        (origin, graph.sub(parameter, origin))
    }
}

impl Graph {
    /// The factors of all denominators in `roots` that depend on a parameter, without their powers.
    /// Each comes with whether its sign matters. Where one is zero, `roots` are undefined.
    pub fn divisors(&self, roots: &[Node]) -> Vec<Divisor> {
        let mut waiting = Vec::new();
        for node in self.needed(roots, |_| false) {
            if let Op::Binary(Binary::Div, _, node) | Op::Apply(Function::Reciprocal, node) = self.op(node) {
                waiting.push(Divisor { node, is_odd: true });
            }
        }
        let (mut seen, mut divisors) = (HashSet::new(), Vec::new());
        while let Some(divisor) = waiting.pop() {
            if self.parameters(divisor.node) == 0 || !seen.insert(divisor) {
                continue;
            }
            let factor = |node: Node, is_odd: bool| Divisor { node, is_odd: is_odd && divisor.is_odd };
            match self.op(divisor.node) {
                Op::Binary(Binary::Mul, a, b) => waiting.extend([factor(a, true), factor(b, true)]),
                Op::Neg(a) | Op::Binary(Binary::Div, a, _) => waiting.push(factor(a, true)),
                Op::Apply(Function::Square, a) => waiting.push(factor(a, false)),
                Op::Apply(Function::Power(n), a) => waiting.push(factor(a, n % 2 == 1)),
                _ => divisors.push(divisor),
            }
        }
        divisors
    }

    /// Whether `roots` are small enough to look for poles, and have a divisor that `may_be_zero`.
    pub fn may_have_poles(&self, roots: &[Node], may_be_zero: impl Fn(Node) -> bool) -> bool {
        self.needed(roots, |_| false).len() <= MOST_NODES
            && self.divisors(roots).into_iter().any(|divisor| may_be_zero(divisor.node))
    }

    /// Each parameter of a denominator: at zero, and where `roots` subtract a constant or another
    /// parameter from it. Nothing for a large formula.
    pub fn possible_poles(&mut self, roots: &[Node]) -> Vec<Pole> {
        let nodes = self.needed(roots, |_| false);
        if nodes.len() > MOST_NODES {
            return Vec::new();
        }
        let dividing = self.divisors(roots).iter().fold(0, |set, divisor| set | self.parameters(divisor.node));
        let mut poles: Vec<Pole> = nodes.into_iter().filter_map(|node| self.zero_of(node)).collect();
        poles.retain(|pole| pole.parameter < MOST_PARAMETERS && dividing >> pole.parameter & 1 == 1);
        poles
    }

    /// Where a parameter is zero, or its sum with a constant, or its difference from either.
    pub fn zero_of(&mut self, node: Node) -> Option<Pole> {
        let (op, is_sum) = (self.op(node), matches!(self.op(node), Op::Binary(Binary::Add, ..)));
        let (parameter, other) = match op {
            Op::Parameter(parameter) => return Some(Pole { parameter, origin: Origin::ZERO }),
            Op::Binary(Binary::Add | Binary::Sub, a, b) if a != b => match (self.op(a), self.op(b)) {
                (Op::Parameter(i), _) => (i, b),
                (_, Op::Parameter(i)) => (i, a),
                // One function of two parameters, as in `exp(p) - exp(q)`.
                _ if !is_sum => return self.zero_of_twins(a, b),
                _ => return None,
            },
            _ => return None,
        };
        let origin = match self.op(other) {
            Op::Parameter(i) if !is_sum => Origin::Parameter(i),
            _ => {
                self.value(other)?;
                let node = if is_sum { self.neg(other) } else { other };
                Origin::Constant { node, value: self.value(node)? }
            }
        };
        Some(Pole { parameter, origin })
    }

    /// Where `a - b` is zero, if `b` is `a` with one parameter in place of another.
    fn zero_of_twins(&mut self, a: Node, b: Node) -> Option<Pole> {
        let (own, other) = (self.parameters(a) & !self.parameters(b), self.parameters(b) & !self.parameters(a));
        (own.count_ones() == 1 && other.count_ones() == 1 && !self.has_columns(a)).then_some(())?;
        let [parameter, origin] = [own, other].map(|set| set.trailing_zeros() as usize);
        let pair = (self.node(Op::Parameter(parameter)), self.node(Op::Parameter(origin)));
        (self.substitute(&[a], &[pair])[0] == b).then_some(Pole { parameter, origin: Origin::Parameter(origin) })
    }

    /// Formulas that each enclose `root` as those of [`Self::without_pole`] do: one for each pole
    /// of the whole, and one in which every quotient has cancelled its own. `count` is the number
    /// of parameters.
    pub fn enclosures_without_poles(
        &mut self,
        root: Node,
        count: usize,
        never_positive: impl Fn(&Self, Node) -> bool + Copy,
    ) -> Vec<Node> {
        let poles = self.possible_poles(&[root]);
        if poles.is_empty() {
            return Vec::new();
        }
        let mut enclosures = Vec::new();
        for pole in poles {
            enclosures.extend(self.without_pole(&[root], pole, never_positive, |_| None).into_iter().flatten());
        }
        // An operand that is already an enclosure is no smooth function any more, and is left alone.
        let originals: HashSet<Node> = self.needed(&[root], |_| false).into_iter().collect();
        let one_by_one = self.rewrite(&[root], |graph, op| {
            let node = graph.node(op);
            let is_quotient = matches!(op, Op::Binary(Binary::Div, ..)) && originals.contains(&node);
            is_quotient.then(|| graph.cancelled_quotient(node, count)).flatten().unwrap_or(node)
        });
        enclosures.extend(one_by_one.into_iter().filter(|&node| node != root));
        enclosures
    }

    /// Encloses a quotient without one of its poles. That may be the zero of any divisor, such as
    /// `r` in `sin(r)/r`: what holds for every value of a spare parameter holds for that of `r`.
    fn cancelled_quotient(&mut self, quotient: Node, spare: usize) -> Option<Node> {
        for pole in self.possible_poles(&[quotient]) {
            if let Some(enclosure) = self.without_pole(&[quotient], pole, |_, _| false, |_| None) {
                return Some(enclosure[0]);
            }
        }
        for divisor in self.divisors(&[quotient]).into_iter().filter(|_| spare < MOST_PARAMETERS) {
            let (stand_in, pole) = (self.node(Op::Parameter(spare)), Pole { parameter: spare, origin: Origin::ZERO });
            let general = self.substitute(&[quotient], &[(divisor.node, stand_in)]);
            if let Some(enclosure) = self.without_pole(&general, pole, |_, _| false, |_| None) {
                return Some(self.substitute(&enclosure, &[(stand_in, divisor.node)])[0]);
            }
        }
        None
    }

    /// `roots`, with the second node of each pair in place of the first.
    pub fn substitute(&mut self, roots: &[Node], pairs: &[(Node, Node)]) -> Vec<Node> {
        let mut rebuilt: HashMap<Node, Node> = pairs.iter().copied().collect();
        for node in self.needed(roots, |node| rebuilt.contains_key(&node)) {
            if !rebuilt.contains_key(&node) {
                let op = self.op(node).map(|a| rebuilt[&a]);
                rebuilt.insert(node, self.node(op));
            }
        }
        roots.iter().map(|root| rebuilt[root]).collect()
    }

    /// Formulas that enclose `roots` wherever those are defined, with the pole cancelled; nothing
    /// if it cannot be. They may be undefined where `roots` are not, and then say nothing.
    ///
    /// `never_positive` proves that a node is at most zero on the whole problem. `stand_in` gives
    /// a new parameter for a formula of the others, if there is room for one.
    pub fn without_pole(
        &mut self,
        roots: &[Node],
        pole: Pole,
        never_positive: impl Fn(&Self, Node) -> bool,
        mut stand_in: impl FnMut(Node) -> Option<usize>,
    ) -> Option<Vec<Node>> {
        let s = pole.nodes(self).1;
        let minus_s = self.neg(s);
        let whole = |graph: &mut Self, x: Monomial| match x.power {
            0 => x.rest,
            power => {
                let power = graph.power(s, power);
                graph.mul(x.rest, power)
            }
        };
        let nodes = self.needed(roots, |_| false);
        let (mut forms, mut vanishing, mut cancelled) = (HashMap::<Node, Monomial>::new(), Vec::new(), false);
        for node in nodes {
            let op = self.op(node);
            let (on_rests, powers) = (op.map(|a| forms[&a].rest), op.operands().map(|a| forms[&a].power));
            let power = match (op, &powers.collect::<Vec<_>>()[..]) {
                (Op::Binary(Binary::Mul, ..), &[m, n]) => Some(m + n),
                (Op::Binary(Binary::Div, ..), &[m, n]) => Some(m - n),
                (Op::Neg(_), &[m]) => Some(m),
                (Op::Apply(Function::Square, _), &[m]) => Some(2 * m),
                (Op::Apply(Function::Power(n), _), &[m]) => Some(n as i32 * m),
                (Op::Apply(Function::Reciprocal, _), &[m]) => Some(-m),
                _ => None,
            };
            let form = match (op, power.filter(|power| power.abs() <= 16)) {
                _ if node == s => Monomial { rest: Self::ONE, power: 1 },
                (_, Some(power)) => {
                    if op.operands().any(|a| vanishing.contains(&a)) {
                        vanishing.push(node);
                        cancelled |= op.operands().any(|a| forms[&a].power < power && forms[&a].power < 0)
                            || matches!(op, Op::Binary(Binary::Div, _, b) if forms[&b].power > 0);
                    }
                    Monomial { rest: self.node(on_rests), power }
                }
                // For u < 0, exp(u) = c n!/|u|^n with c in [0, 1]; n is even.
                (Op::Apply(Function::Exp, u), _) if (-4..0).contains(&forms[&u].power) && never_positive(self, u) => {
                    vanishing.push(node);
                    let factor = self.enclosed(Interval::new(0.0, ORDER_FACTORIAL));
                    let decay = self.power(forms[&u].rest, -ORDER);
                    Monomial { rest: self.mul(factor, decay), power: -ORDER * forms[&u].power }
                }
                // For s > 0, (r s^k)^b = r^b exp(k b log s). With k < 0 it is undefined at s = 0.
                (Op::Binary(Binary::Pow, base, b), _)
                    if forms[&base].power < 0
                        && self.parameters(b) != 0
                        && !self.has_columns(b)
                        && never_positive(self, minus_s) =>
                {
                    let (log, k) = (self.apply(Function::LogOfBase, s), self.integer(forms[&base].power.into()));
                    let stand_in = stand_in(self.mul(b, log))?;
                    let stand_in = self.node(Op::Parameter(stand_in));
                    let (rest, exponent) = (self.binary(Binary::Pow, forms[&base].rest, b), self.mul(k, stand_in));
                    let factor = self.apply(Function::Exp, exponent);
                    cancelled = true;
                    Monomial { rest: self.mul(rest, factor), power: 0 }
                }
                _ if self.vanishes_at(node, pole) => {
                    vanishing.push(node);
                    self.taylor_remainder(node, pole)
                }
                _ => {
                    let op = op.map(|a| whole(self, forms[&a]));
                    Monomial { rest: self.node(op), power: 0 }
                }
            };
            forms.insert(node, form);
        }
        cancelled.then(|| roots.iter().map(|root| whole(self, forms[root])).collect())
    }

    /// Whether a node that has no kink or jump in the parameter is zero at the pole, if it is defined there.
    fn vanishes_at(&mut self, node: Node, pole: Pole) -> bool {
        use crate::interval::Special::{Gamma, LogGamma, Zeta};
        use Binary::{Atan2, Div, Max, Min, Mul, Pow, Sub};
        use Function::*;
        let moves = |a: Node| self.parameters(a) >> pole.parameter & 1 == 1;
        let has_kink = |a: Node| {
            moves(a)
                && matches!(
                    self.op(a),
                    Op::Apply(Abs | Cbrt | Sign | Floor | HuberRoot, _)
                        | Op::Binary(Min | Max | Atan2, ..)
                        | Op::Select(..)
                )
        };
        if !moves(node) || self.needed(&[node], |_| false).into_iter().any(has_kink) {
            return false;
        }
        let (origin, mut undefined) = (pole.nodes(self).0, false);
        let at_pole = self.rewrite(&[node], |graph, op| match op {
            Op::Binary(Div, _, Self::ZERO) | Op::Apply(Reciprocal | Log | DevianceRoot, Self::ZERO) => {
                undefined = true;
                Self::ONE
            }
            Op::Apply(Special(Gamma | LogGamma | Zeta(_)), a) if graph.as_integer(a).is_some_and(|n| n <= 0) => {
                undefined = true;
                Self::ONE
            }
            Op::Parameter(i) if i == pole.parameter => origin,
            Op::Binary(Sub, a, b) if a == b => Self::ZERO,
            Op::Binary(Mul | Div, Self::ZERO, _) | Op::Binary(Mul, _, Self::ZERO) | Op::Apply(Log, Self::ONE) => {
                Self::ZERO
            }
            Op::Apply(Expm1 | Log1p | Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Erf, Self::ZERO) => Self::ZERO,
            Op::Apply(CauchyRoot, Self::ZERO) | Op::Apply(DevianceRoot, Self::ONE) => Self::ZERO,
            Op::Apply(Exp | Cos | Cosh | Erfc, Self::ZERO) | Op::Apply(Sqrt, Self::ONE) => Self::ONE,
            Op::Binary(Pow, _, Self::ZERO) | Op::Binary(Pow, Self::ONE, _) => Self::ONE,
            Op::Binary(Pow, base, Self::ONE) => base,
            _ => graph.node(op),
        });
        at_pole[0] == Self::ZERO && !undefined
    }

    /// Encloses a node that vanishes at `s = 0`. If its derivatives below the order `k` do too,
    /// then by Taylor's theorem it is `s^k/k!` times the `k`-th at `c s`, for some `c` in [0, 1].
    ///
    /// Unless the node is smooth all the way there, the formula is not proved to be defined: it
    /// has the node and those derivatives in it, and the logarithm of each base.
    fn taylor_remainder(&mut self, node: Node, pole: Pole) -> Monomial {
        let base = |a: Node| if let Op::Binary(Binary::Pow, base, _) = self.op(a) { Some(base) } else { None };
        let bases: Vec<Node> = self.needed(&[node], |_| false).into_iter().filter_map(base).collect();
        let mut guards: Vec<Node> = bases.into_iter().map(|base| self.apply(Function::Log, base)).collect();
        guards.push(node);
        let (mut derivative, mut order) = (self.partials(&[node], pole.parameter)[0], 1);
        while order < MOST_DERIVATIVES && self.vanishes_at(derivative, pole) {
            guards.push(derivative);
            (derivative, order) = (self.partials(&[derivative], pole.parameter)[0], order + 1);
        }
        let factorial = self.integer((1..=i128::from(order)).product());
        let mut rest = self.div(derivative, factorial);
        for guard in guards {
            let nothing = self.mul(Self::ZERO, guard);
            rest = self.add(rest, nothing);
        }
        let ((origin, s), share) = (pole.nodes(self), self.enclosed(Interval::new(0.0, 1.0)));
        let (parameter, part) = (self.node(Op::Parameter(pole.parameter)), self.mul(share, s));
        let between = self.add(origin, part);
        Monomial { rest: self.substitute(&[rest], &[(parameter, between)])[0], power: order }
    }
}
