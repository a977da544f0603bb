//! The shared graph of all formulas of a problem. Equal subformulas are one node.
//!
//! Building a node may simplify it, but never changes its value or its domain: `0*x` stays,
//! since `x` may be undefined, and constants fold only in exact arithmetic.

use super::ParameterSet;
use crate::interval::decimal::Decimal;
use crate::interval::{Binary, Domain, Function, Interval};
use crate::setup;
use foldhash::{HashMap, HashMapExt};
use num_traits::{CheckedAdd, CheckedDiv, CheckedMul, CheckedSub, Signed};
use std::collections::BinaryHeap;

pub(super) type Ratio = num_rational::Ratio<i128>;

/// A position in a graph or on a tape. Operands always come before their users.
pub type Node = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    Constant(usize),
    Parameter(usize),
    Column(usize),
    Neg(Node),
    Apply(Function, Node),
    Binary(Binary, Node, Node),
    /// The second operand where the first, its test, is not negative, and else the third. Like any
    /// operation it is defined only where all its operands are.
    Select(Node, Node, Node),
}

impl Op {
    #[inline]
    pub fn operands(self) -> impl Iterator<Item = Node> {
        match self {
            Self::Neg(a) | Self::Apply(_, a) => [Some(a), None, None],
            Self::Binary(_, a, b) => [Some(a), Some(b), None],
            Self::Select(test, yes, no) => [Some(test), Some(yes), Some(no)],
            _ => [None; 3],
        }
        .into_iter()
        .flatten()
    }

    pub fn map(self, mut rename: impl FnMut(Node) -> Node) -> Self {
        match self {
            Self::Neg(a) => Self::Neg(rename(a)),
            Self::Apply(function, a) => Self::Apply(function, rename(a)),
            Self::Binary(binary, a, b) => Self::Binary(binary, rename(a), rename(b)),
            Self::Select(test, yes, no) => Self::Select(rename(test), rename(yes), rename(no)),
            leaf => leaf,
        }
    }

    /// Encloses an operation, from the range of each operand. Nothing for a leaf.
    pub fn image(self, range: impl Fn(Node) -> Option<Interval>, domain: &mut Domain) -> Option<Interval> {
        Some(match self {
            Self::Neg(a) => -range(a)?,
            Self::Apply(function, a) => function.apply(range(a)?, domain),
            Self::Binary(binary, a, b) => binary.apply(range(a)?, range(b)?, domain),
            Self::Select(test, yes, no) => range(test)?.branch(range(yes)?, range(no)?, domain),
            _ => return None,
        })
    }
}

#[derive(Clone)]
struct Entry {
    op: Op,
    parameters: ParameterSet,
    columns: bool,
    /// For a constant that is proved to be defined.
    value: Option<Interval>,
    exact: Option<Ratio>,
}

/// What a node takes, in the list and in a map.
const NODE_BYTES: usize = size_of::<Entry>() + 2 * size_of::<(Op, Node)>();

#[derive(Clone)]
pub struct Graph {
    entries: Vec<Entry>,
    by_op: HashMap<Op, Node>,
    by_ratio: HashMap<Ratio, Node>,
    by_text: HashMap<String, Node>,
}

impl Graph {
    pub const ZERO: Node = 0;
    pub const ONE: Node = 1;

    pub fn new() -> Self {
        let (by_op, by_ratio, by_text) = Default::default();
        let mut graph = Self { entries: Vec::new(), by_op, by_ratio, by_text };
        graph.integer(0);
        graph.integer(1);
        graph
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn op(&self, node: Node) -> Op {
        self.entries[node].op
    }

    pub fn parameters(&self, node: Node) -> ParameterSet {
        self.entries[node].parameters
    }

    pub fn has_columns(&self, node: Node) -> bool {
        self.entries[node].columns
    }

    pub fn is_constant(&self, node: Node) -> bool {
        self.parameters(node) == 0 && !self.has_columns(node)
    }

    /// The enclosure of a constant that is proved to be defined.
    pub fn value(&self, node: Node) -> Option<Interval> {
        self.entries[node].value
    }

    pub(super) fn exact(&self, node: Node) -> Option<Ratio> {
        self.entries[node].exact
    }

    /// Whether a test is not negative, if it is a constant of which that is known.
    pub fn decision(&self, test: Node) -> Option<bool> {
        let [is_yes, is_no] = self.value(test)?.decides();
        self.exact(test).map(|ratio| !ratio.is_negative()).or((is_yes || is_no).then_some(is_yes))
    }

    /// The value of a constant that is proved to be an integer.
    pub fn as_integer(&self, node: Node) -> Option<i128> {
        match (self.entries[node].exact, self.value(node)?) {
            (Some(ratio), _) => ratio.is_integer().then(|| ratio.to_integer()),
            (None, x) => (x.lo == x.hi && x.lo.fract() == 0.0 && x.lo.abs() < 1e30).then_some(x.lo as i128),
        }
    }

    /// Whether the node is a constant for which neither "integer" nor "no integer" is proved.
    pub fn may_be_integer(&self, node: Node) -> bool {
        self.entries[node].exact.is_none() && self.value(node).is_some_and(|x| x.lo <= x.hi.floor())
    }

    /// A new constant that lies in `value`. It equals no other node, whatever their enclosures.
    pub fn enclosed(&mut self, value: Interval) -> Node {
        setup::charge(1, NODE_BYTES);
        let op = Op::Constant(self.len());
        self.entries.push(Entry { op, parameters: 0, columns: false, value: Some(value), exact: None });
        self.len() - 1
    }

    /// The one constant that `text` stands for.
    pub fn named(&mut self, text: &str, value: Interval) -> Node {
        let node = self.by_text.get(text).copied().unwrap_or_else(|| self.enclosed(value));
        *self.by_text.entry(text.to_owned()).or_insert(node)
    }

    pub fn integer(&mut self, n: i128) -> Node {
        self.ratio(Ratio::from_integer(n))
    }

    /// The exact value of decimal text, or nothing if it is not a number that a double can hold.
    pub fn decimal(&mut self, text: &str) -> Option<Node> {
        let decimal = Decimal::parse(text)?;
        let ratio = decimal.exact.and_then(|(digits, exponent)| {
            let (digits, power) = (i128::from(digits), 10i128.checked_pow(exponent.unsigned_abs())?);
            Some(if exponent < 0 { Ratio::new(digits, power) } else { digits.checked_mul(power)?.into() })
        });
        Some(match ratio {
            Some(ratio) => self.ratio(ratio),
            None => self.named(text, decimal.enclosure()),
        })
    }

    pub(super) fn ratio(&mut self, ratio: Ratio) -> Node {
        if let Some(&node) = self.by_ratio.get(&ratio) {
            return node;
        }
        let enclose = |n: i128| match n as f64 {
            x if x as i128 == n && x.abs() < 1e38 => Interval::point(x),
            x => Interval::new(x.next_down(), x.next_up()),
        };
        let node = self.enclosed(enclose(*ratio.numer()).over(enclose(*ratio.denom())));
        self.entries[node].exact = Some(ratio);
        self.by_ratio.insert(ratio, node);
        node
    }

    fn fold(&self, op: Op) -> Option<Ratio> {
        let exact = |node: Node| self.entries[node].exact.filter(|ratio| *ratio.numer() != i128::MIN);
        match op {
            Op::Neg(a) => Some(-exact(a)?),
            Op::Apply(Function::Abs, a) => Some(exact(a)?.abs()),
            Op::Apply(Function::Floor, a) => exact(a).map(|ratio| ratio.numer().div_euclid(*ratio.denom()).into()),
            Op::Apply(Function::Special(special), a) => {
                exact(a).filter(Ratio::is_integer).and_then(|n| special.whole_value(n.to_integer())).map(Ratio::from)
            }
            Op::Apply(Function::Square, a) => exact(a)?.checked_mul(&exact(a)?),
            Op::Apply(Function::Power(n), a) => num_traits::checked_pow(exact(a)?, n as usize),
            Op::Apply(Function::Reciprocal, a) => Ratio::from_integer(1).checked_div(&exact(a)?),
            Op::Binary(binary, a, b) => {
                let (a, b) = (exact(a)?, exact(b)?);
                match binary {
                    Binary::Add => a.checked_add(&b),
                    Binary::Sub => a.checked_sub(&b),
                    Binary::Mul => a.checked_mul(&b),
                    Binary::Div => a.checked_div(&b),
                    Binary::Min => Some(a.min(b)),
                    Binary::Max => Some(a.max(b)),
                    Binary::Pow | Binary::Atan2 | Binary::Voigt(_) => None,
                }
            }
            _ => None,
        }
    }

    pub fn node(&mut self, op: Op) -> Node {
        use Binary::{Add, Div, Mul, Sub};
        setup::charge(1, 0);
        if let Some(ratio) = self.fold(op) {
            return self.ratio(ratio);
        }
        match op {
            Op::Constant(node) => return node,
            Op::Binary(Add | Sub, a, Self::ZERO) | Op::Binary(Mul | Div, a, Self::ONE) => return a,
            Op::Binary(Add, Self::ZERO, a) | Op::Binary(Mul, Self::ONE, a) => return a,
            Op::Binary(Sub, Self::ZERO, a) => return self.neg(a),
            Op::Binary(Div, Self::ONE, a) => return self.apply(Function::Reciprocal, a),
            Op::Binary(Mul, a, b) if a == b => return self.apply(Function::Square, a),
            Op::Binary(binary @ (Add | Mul), a, b) if a > b => return self.binary(binary, b, a),
            Op::Select(test, yes, no) if self.value(yes).is_some() && self.value(no).is_some() => {
                if let Some(is_yes) = self.decision(test) {
                    return if is_yes { yes } else { no };
                }
            }
            Op::Neg(a) => {
                if let Op::Neg(inner) = self.op(a) {
                    return inner;
                }
            }
            _ => {}
        }
        if let Some(&node) = self.by_op.get(&op) {
            return node;
        }
        setup::charge(0, NODE_BYTES);
        let mut domain = Domain::new();
        let value = op.image(|a| self.value(a), &mut domain);
        let own = if let Op::Parameter(i) = op { 1 << i.min(ParameterSet::BITS as usize - 1) } else { 0 };
        self.entries.push(Entry {
            op,
            parameters: op.operands().fold(own, |set, a| set | self.parameters(a)),
            columns: matches!(op, Op::Column(_)) || op.operands().any(|a| self.has_columns(a)),
            value: value.filter(|_| !domain.partial),
            exact: None,
        });
        self.by_op.insert(op, self.len() - 1);
        self.len() - 1
    }

    pub fn binary(&mut self, binary: Binary, a: Node, b: Node) -> Node {
        self.node(Op::Binary(binary, a, b))
    }

    pub fn apply(&mut self, function: Function, a: Node) -> Node {
        self.node(Op::Apply(function, a))
    }

    pub fn neg(&mut self, a: Node) -> Node {
        self.node(Op::Neg(a))
    }

    pub fn add(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Add, a, b)
    }

    pub fn sub(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Sub, a, b)
    }

    pub fn mul(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Mul, a, b)
    }

    pub fn div(&mut self, a: Node, b: Node) -> Node {
        self.binary(Binary::Div, a, b)
    }

    /// `a^n`, for a base of either sign. `a^0` is 1 wherever `a` is defined.
    pub fn power(&mut self, a: Node, n: i32) -> Node {
        let power = match n.unsigned_abs() {
            0 => {
                let zero = self.mul(Self::ZERO, a);
                self.add(Self::ONE, zero)
            }
            1 => a,
            2 => self.apply(Function::Square, a),
            n => self.apply(Function::Power(n), a),
        };
        if n < 0 { self.apply(Function::Reciprocal, power) } else { power }
    }

    /// The general power. For a positive constant and a whole exponent it is the repeated product, which folds exactly.
    pub fn exact_power(&mut self, base: Node, exponent: Node) -> Node {
        /// A higher power of any base but 1 overflows a fraction.
        const LARGEST_EXPONENT: u128 = 127;
        match self.as_integer(exponent).filter(|n| n.unsigned_abs() <= LARGEST_EXPONENT) {
            Some(n) if self.value(base).is_some_and(|base| base.lo > 0.0) => self.power(base, n as i32),
            _ => self.node(Op::Binary(Binary::Pow, base, exponent)),
        }
    }

    /// The nodes that `roots` need, operands first. The operands of a `leaf` are not needed.
    pub fn needed(&self, roots: &[Node], leaf: impl Fn(Node) -> bool) -> Vec<Node> {
        let (mut waiting, mut needed) = (BinaryHeap::from(roots.to_vec()), Vec::new());
        while let Some(node) = waiting.pop() {
            if needed.last() != Some(&node) {
                needed.push(node);
                waiting.extend(self.op(node).operands().filter(|_| !leaf(node)));
            }
        }
        setup::charge(needed.len(), 0);
        needed.reverse();
        needed
    }

    /// A node that equals a constant of another graph.
    pub(super) fn constant_from(&mut self, other: &Self, node: Node) -> Option<Node> {
        let Entry { value, exact, .. } = other.entries[node];
        exact.map(|ratio| self.ratio(ratio)).or_else(|| value.map(|value| self.enclosed(value)))
    }

    /// Rebuilds `roots` from the leaves up. `rule` gets each operation on its rebuilt operands.
    pub fn rewrite(&mut self, roots: &[Node], mut rule: impl FnMut(&mut Self, Op) -> Node) -> Vec<Node> {
        let mut rebuilt = HashMap::new();
        for node in self.needed(roots, |_| false) {
            let op = self.op(node).map(|a| rebuilt[&a]);
            rebuilt.insert(node, rule(self, op));
        }
        roots.iter().map(|root| rebuilt[root]).collect()
    }
}
