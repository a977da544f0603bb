//! Finds better coordinates than the parameters as written: formulas of them that can each take the
//! place of one. `R C` replaces `C` in `R/(1 + (w R C)^2)`, which makes `R` a coefficient, and
//! `a - b m` replaces `a` in `exp(a - b x)`, where `m` is the middle of `x`.

use super::combinations::Coordinates;
use super::{Binary, Graph, Node, Op, ParameterSet, Term};
use crate::interval::Interval;

impl Graph {
    /// The parameters that `roots` use outside of some nodes.
    fn parameters_beside(&self, roots: &[Node], nodes: &[Node]) -> ParameterSet {
        let outside = self.needed(roots, |node| nodes.contains(&node)).into_iter();
        outside
            .filter(|&node| matches!(self.op(node), Op::Parameter(_)))
            .fold(0, |set, node| set | self.parameters(node))
    }

    /// The one parameter that `roots` use only within `node` and the `chosen` nodes, but not within those alone.
    fn replaced_by(&self, roots: &[Node], chosen: &[Node], node: Node) -> Option<usize> {
        let gone = self.parameters_beside(roots, chosen) & !self.parameters_beside(roots, &[chosen, &[node]].concat());
        (gone.count_ones() == 1).then(|| gone.trailing_zeros() as usize)
    }

    /// Products of parameters, each of which holds every use of one.
    pub fn with_products(&mut self, residuals: &[Node]) -> Option<Coordinates> {
        let (residuals, mut combinations) = (self.gathered(residuals, |_, _| false), Vec::new());
        for node in self.needed(&residuals, |_| false) {
            let is_product =
                matches!(self.op(node), Op::Binary(Binary::Mul | Binary::Div, ..)) && !self.has_columns(node);
            let has_two = self.parameters(node).count_ones() == 2;
            if is_product && has_two && self.replaced_by(&residuals, &combinations, node).is_some() {
                combinations.push(node);
            }
        }
        (!combinations.is_empty()).then_some(Coordinates { residuals, combinations })
    }

    /// The residuals with some largest formulas of parameters each in the place of a parameter that
    /// occurs only within it, as `1/s^2` for `s`; and those parameters with their formulas.
    pub fn with_formulas_as_parameters(&mut self, residuals: &[Node]) -> (Vec<Node>, Vec<(usize, Node)>) {
        let (residuals, mut chosen, mut replaced) = (self.gathered(residuals, |_, _| false), Vec::new(), Vec::new());
        let is_formula = |node: &Node| {
            !self.has_columns(*node) && self.parameters(*node) != 0 && !matches!(self.op(*node), Op::Parameter(_))
        };
        let mut largest: Vec<Node> =
            self.needed(&residuals, |node| !self.has_columns(node)).into_iter().filter(is_formula).collect();
        largest.sort_by_key(|&node| std::cmp::Reverse(self.parameters(node).count_ones()));
        for node in largest {
            if let Some(parameter) = self.replaced_by(&residuals, &chosen, node) {
                chosen.push(node);
                replaced.push((parameter, node));
            }
        }
        let pairs: Vec<(Node, Node)> = replaced.iter().map(|&(i, node)| (node, self.node(Op::Parameter(i)))).collect();
        (self.substitute(&residuals, &pairs), replaced)
    }

    /// `slope` and `column`, if the node is their product and each has only parameters or only columns.
    fn slope_and_column(&self, node: Node) -> Option<(Node, Node)> {
        let Op::Binary(Binary::Mul, a, b) = self.op(node) else { return None };
        let is_pair = |&(slope, column): &(Node, Node)| {
            !self.has_columns(slope) && self.has_columns(column) && self.parameters(column) == 0
        };
        [(a, b), (b, a)].into_iter().find(is_pair)
    }

    /// Measures each column from its middle, in sums whose constant term is one of `offsets` that occurs
    /// nowhere else. `range` gives that of a formula of columns.
    pub fn with_centred_columns(
        &mut self,
        residuals: &[Node],
        offsets: ParameterSet,
        range: impl Fn(&Self, Node) -> Interval,
    ) -> Option<Coordinates> {
        let (mut residuals, mut combinations) = (self.gathered(residuals, |_, _| false), Vec::new());
        let is_argument = |node: Node| {
            if let Op::Apply(_, a) | Op::Binary(Binary::Pow, _, a) = self.op(node) { Some(a) } else { None }
        };
        let arguments: Vec<Node> = self.needed(&residuals, |_| false).into_iter().filter_map(is_argument).collect();
        for sum in arguments {
            let (mut constant, mut varying): (Vec<Term>, Vec<Term>) =
                self.terms(sum).into_iter().partition(|term| !self.has_columns(term.node));
            let own = constant.iter().fold(0, |set, term| set | self.parameters(term.node));
            let elsewhere = varying
                .iter()
                .fold(self.parameters_beside(&residuals, &[sum]), |set, term| set | self.parameters(term.node));
            let before = constant.len();
            for term in varying.iter_mut().filter(|_| own & offsets & !elsewhere != 0) {
                let Some((slope, column)) = self.slope_and_column(term.node) else { continue };
                let range = range(self, column);
                if range.mignitude() > 0.25 * range.width() && range.width().is_finite() {
                    let middle = self.enclosed(Interval::point(range.middle()));
                    let centred = self.sub(column, middle);
                    constant.push(Term { factor: term.factor, node: self.mul(slope, middle) });
                    term.node = self.mul(slope, centred);
                }
            }
            if constant.len() > before {
                let (combination, rest) = (self.sum_of(constant), self.sum_of(varying));
                let centred = self.add(combination, rest);
                residuals = self.substitute(&residuals, &[(sum, centred)]);
                combinations.push(combination);
            }
        }
        (!combinations.is_empty()).then_some(Coordinates { residuals, combinations })
    }
}
