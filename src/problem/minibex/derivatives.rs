//! `diff(y, x, ...)`: derivatives as formulas.

use super::array::{Array, describe};
use super::{MOST_WORK, Reader, too_much_work};
use crate::error::{Error, Result};
use crate::formula::{Binary, Graph, Node, Op};
use crate::interval::{Domain, Function};
use foldhash::HashSet;

impl Reader<'_> {
    /// The Jacobian: a row for each entry of `formulas`, and a column for each entry of the `variables`.
    pub(super) fn jacobian(&mut self, formulas: &Array, variables: &[Array]) -> Result<Array> {
        if !formulas.is_vector() {
            return Err(Error::input(format!("`diff` takes a scalar or a vector, not {}", describe(formulas.shape))));
        }
        let leaves: Vec<Node> = variables.iter().flat_map(|variable| variable.nodes.iter().copied()).collect();
        if !leaves.iter().all(|&leaf| matches!(self.graph.op(leaf), Op::Parameter(_) | Op::Column(_))) {
            return Err(Error::input("`diff` differentiates only by variables, and by the arguments of a function"));
        }
        let distinct: HashSet<Node> = leaves.iter().copied().collect();
        if distinct.len() < leaves.len() {
            let error = Error::input("`diff` is given one variable twice");
            return Err(error.help("write a second derivative as `diff(diff(y, x), x)`"));
        }
        let mut nodes = Vec::new();
        for &formula in formulas.nodes.iter() {
            let parts = self.graph.needed(&[formula], |node| self.graph.is_constant(node));
            self.work = self.work.saturating_add(parts.len() * leaves.len());
            if self.work > MOST_WORK {
                return Err(too_much_work());
            }
            if self.jumps_with(&parts, distinct.clone()) {
                return Err(Error::input(
                    "`diff` cannot differentiate a jump: `floor`, `ceil`, `sign`, `chi`, or the derivative of a kink",
                ));
            }
            let domain = self.zero_where_defined(formula, &parts);
            for &leaf in &leaves {
                let slope = self.graph.derivative_by(formula, leaf);
                nodes.push(self.graph.add(slope, domain));
            }
        }
        Ok(Array { shape: [1, formulas.nodes.len(), leaves.len()], nodes: nodes.into() })
    }

    /// Whether one of the `parts` of a formula may jump as some leaves move.
    fn jumps_with(&self, parts: &[Node], mut moving: HashSet<Node>) -> bool {
        parts.iter().any(|&node| {
            let op = self.graph.op(node);
            if op.operands().any(|a| moving.contains(&a)) {
                moving.insert(node);
            }
            matches!(op, Op::Select(a, ..) | Op::Apply(Function::Floor | Function::Sign, a) if moving.contains(&a))
        })
    }

    /// Added to a derivative, it leaves out the points at which the formula is undefined: `ln(x)` has no
    /// derivative at -1, although `1/x` has a value there.
    fn zero_where_defined(&mut self, formula: Node, parts: &[Node]) -> Node {
        let (ranges, mut domain) = (self.graph.ranges(&[formula], &|leaf| self.leaf_range(leaf)), Domain::new());
        for &node in parts {
            self.graph.op(node).image(|a| ranges.get(&a).copied(), &mut domain);
        }
        if domain.partial { self.graph.mul(Graph::ZERO, formula) } else { Graph::ZERO }
    }

    /// A power to a constant has a wider domain than one to a stand-in, which would lose those points.
    pub(super) fn check_exponents(&mut self, value: &Array, stand_ins: &[(Node, Node)]) -> Result<()> {
        for node in self.graph.needed(&value.nodes, |_| false) {
            if let Op::Binary(Binary::Pow, base, exponent) = self.graph.op(node)
                && !self.graph.is_constant(exponent)
            {
                let actual = self.graph.substitute(&[base, exponent], stand_ins);
                let least = self.graph.ranges(&actual[..1], &|leaf| self.leaf_range(leaf))[&actual[0]].lo;
                if self.graph.is_constant(actual[1]) && least <= 0.0 {
                    let error = Error::input("a function with `diff` cannot take a constant exponent as an argument");
                    return Err(error.help("declare the exponent among the `constants`"));
                }
            }
        }
        Ok(())
    }

    /// A leaf of its own for each entry of an argument. By these, a function can differentiate whatever
    /// it is called with, as in `f(x, x)` or `f(2)`. A Minibex problem has no other columns.
    pub(super) fn stand_in(&mut self, argument: &Array) -> Array {
        argument.map(|_| self.graph.node(Op::Column(self.graph.len())))
    }
}
