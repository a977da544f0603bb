//! The values and gradients of formulas at one point, in each row of a table.

use super::Gradient;
use super::rows::RowTape;
use crate::eval::{Devices, Evaluators, Lines};
use crate::formula::{Graph, Node, Op};
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::ode::{Flow, NO_EARLY_EXIT};
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::search::Limits;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// For an ODE: the relative radius of the box whose slopes stand for the gradient at its centre.
const NUDGE: f64 = 1.0 / (1u64 << 26) as f64;
/// The rows that an integration has not reached by then have no value.
const LONGEST_INTEGRATION: Duration = Duration::from_secs(20);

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
            return self.integrate(formula, data, visit);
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

    fn integrate(&self, formula: Node, data: &Data, mut visit: impl FnMut(f64, &Gradient)) {
        let (interrupt, deadline) = (&AtomicBool::new(false), Some(Instant::now() + LONGEST_INTEGRATION));
        let flow =
            Flow::of(self.problem, &[formula], data, Limits { deadline, boxes: u64::MAX, bytes: None, interrupt });
        let sides = self.point.iter().zip(&self.problem.parameters).map(|(&x, parameter)| {
            let size = x.abs().max(1e-3 * parameter.finite_range().width());
            Interval::around(x, NUDGE * size).clamp(parameter.range())
        });
        let (mut batch, mut eval) = ([Lines::over(sides.collect())], Evaluators::new(&Devices::on(Simd::best(), [])));
        flow.lines(&mut *eval.host, &mut batch, NO_EARLY_EXIT).expect("the CPU does not fail");
        let [lines] = batch;
        for (row, line) in lines.lines.iter().enumerate() {
            let (mut value, mut gradient) = (line.centre, Vec::new());
            for ((&i, &(centre, radius)), slope) in flow.branched.iter().zip(&lines.frame).zip(lines.terms(row).0) {
                if radius > 0.0 && *slope != 0.0 {
                    gradient.push((i, slope / radius));
                    value += slope / radius * (self.point[i] - centre);
                }
            }
            visit(if line.partial || line.error.is_infinite() { f64::NAN } else { value }, &gradient);
        }
    }
}
