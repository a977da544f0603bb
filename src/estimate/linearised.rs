//! The values and gradients of formulas at one point, in each row of a table.

use super::Gradient;
use super::rows::RowTape;
use crate::formula::{Graph, Node, Op};
use crate::interval::Interval;
use crate::ode::{Plain, Precision};
use crate::problem::Problem;
use crate::problem::table::Data;

/// The parameter of a family that belongs to a row's group.
struct Member {
    formula: Node,
    /// The column with the place of each row's label, and the parameter for the first label.
    column: usize,
    first: usize,
}

pub struct Linearised<'a> {
    problem: &'a Problem,
    point: &'a [f64],
    /// Each becomes a further parameter, so that a row costs the same however many groups there are.
    members: Vec<Member>,
    /// It extends the problem's. A formula with states must be one of the problem's own.
    pub graph: Graph,
}

impl<'a> Linearised<'a> {
    pub fn at(problem: &'a Problem, point: &'a [f64]) -> Self {
        let (mut graph, mut members) = (problem.graph.clone(), Vec::new());
        for grouping in &problem.groupings {
            for &(_, first) in &grouping.families {
                members.push(Member { formula: grouping.member(&mut graph, first), column: grouping.column, first });
            }
        }
        Self { problem, point, members, graph }
    }

    /// NaN in a row where the formula is undefined.
    pub fn values(&mut self, formula: Node, data: &Data) -> Vec<f64> {
        let mut values = Vec::with_capacity(data.rows());
        self.evaluate(formula, data, false, |value, _| values.push(value));
        values
    }

    /// Visits the value and the gradient in each row. A slope that is not defined counts as zero.
    pub fn each_row(&mut self, formula: Node, data: &Data, visit: impl FnMut(f64, &Gradient)) {
        self.evaluate(formula, data, true, visit);
    }

    fn evaluate(&mut self, formula: Node, data: &Data, with_gradient: bool, mut visit: impl FnMut(f64, &Gradient)) {
        let (n, members) = (self.point.len(), &self.members);
        if self.problem.ode.is_some() && self.graph.variables(&[formula]).last().is_some_and(|&i| i >= n) {
            return self.integrate(formula, data, with_gradient, visit);
        }
        let formula = self.graph.rewrite(&[formula], |graph, op| {
            let node = graph.node(op);
            let member = members.iter().position(|member| member.formula == node);
            member.map_or(node, |at| graph.node(Op::Parameter(n + at)))
        })[0];
        let partials = if with_gradient { self.graph.gradient(formula) } else { Vec::new() };
        let (variables, partials): (Vec<usize>, Vec<Node>) = partials.into_iter().unzip();
        let (mut of_value, mut of_slopes) =
            (RowTape::new(&self.graph, &[formula]), RowTape::new(&self.graph, &partials));
        let mut sides: Vec<Interval> = self.point.iter().map(|&x| Interval::point(x)).collect();
        let mut gradient = Vec::new();
        for row in 0..data.rows() {
            let parameter = |member: &Member| member.first + data.columns[member.column][row].lo as usize;
            sides.splice(n.., members.iter().map(|member| Interval::point(self.point[parameter(member)])));
            let is_defined = of_value.run(&sides, data, row);
            let value = of_value.outputs().find(|value| is_defined && value.magnitude().is_finite());
            of_slopes.run(&sides, data, row);
            let slopes = variables.iter().zip(of_slopes.outputs()).filter(|(_, slope)| !slope.holds_zero());
            let in_row = |i: usize| if i < n { i } else { parameter(&members[i - n]) };
            gradient.splice(.., slopes.map(|(&i, slope)| (in_row(i), slope.middle())));
            visit(value.map_or(f64::NAN, Interval::middle), &gradient);
        }
    }

    fn integrate(&self, formula: Node, data: &Data, with_gradient: bool, mut visit: impl FnMut(f64, &Gradient)) {
        let found = Plain::of(self.problem, &[formula], data).solve(self.point, with_gradient, Precision::Fine, 1.0);
        let mut gradients = found.gradients.chunks(self.point.len());
        for value in found.values {
            let slopes = gradients.next().into_iter().flatten().copied().enumerate();
            let gradient: Vec<(usize, f64)> = slopes.filter(|(_, slope)| *slope != 0.0 && slope.is_finite()).collect();
            visit(if value.is_finite() { value } else { f64::NAN }, &gradient);
        }
    }
}
