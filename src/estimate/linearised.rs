//! The values and gradients of formulas at one point, in each row of a table.

use super::Gradient;
use crate::eval::{Devices, Evaluators, Lines};
use crate::formula::{Graph, Node};
use crate::interval::Interval;
use crate::interval::lanes::Simd;
use crate::ode::{Flow, NO_EARLY_EXIT};
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::search::Limits;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// The most values that are held at once.
const MOST_VALUES: usize = 1 << 20;
/// For an ODE: the relative radius of the box whose slopes stand for the gradient at its centre.
const NUDGE: f64 = 1.0 / (1u64 << 26) as f64;
/// The rows that an integration has not reached by then have no value.
const LONGEST_INTEGRATION: Duration = Duration::from_secs(20);

pub struct Linearised<'a> {
    problem: &'a Problem,
    point: &'a [f64],
    sides: Vec<Interval>,
    /// It extends the problem's. A formula with states must be one of the problem's own.
    pub graph: Graph,
}

impl<'a> Linearised<'a> {
    pub fn at(problem: &'a Problem, point: &'a [f64]) -> Self {
        Self {
            problem,
            point,
            sides: point.iter().map(|&x| Interval::point(x)).collect(),
            graph: problem.graph.clone(),
        }
    }

    fn needs_integration(&self, formula: Node) -> bool {
        self.problem.ode.is_some() && self.graph.parameters(formula) >> self.point.len() != 0
    }

    /// NaN in a row where the formula is undefined.
    pub fn values(&self, formula: Node, data: &Data) -> Vec<f64> {
        let mut values = Vec::with_capacity(data.rows());
        if self.needs_integration(formula) {
            self.integrate(formula, data, |value, _| values.push(value));
            return values;
        }
        // An evaluation names only its first undefined row, so the next starts small, just after that.
        let mut count = MOST_VALUES;
        while values.len() < data.rows() {
            let rows = values.len()..data.rows().min(values.len() + count);
            let (found, undefined) = data.of_rows(rows).compute_at(&self.graph, &[formula], &self.sides);
            let defined = &found[0][..undefined.unwrap_or(found[0].len())];
            values.extend(defined.iter().map(|x| if x.magnitude().is_finite() { x.middle() } else { f64::NAN }));
            values.extend(undefined.map(|_| f64::NAN));
            count = if undefined.is_some() { 1 } else { MOST_VALUES.min(2 * count) };
        }
        values
    }

    /// Visits the value and the gradient in each row. A slope that is not defined counts as zero.
    pub fn each_row(&mut self, formula: Node, data: &Data, mut visit: impl FnMut(f64, &Gradient)) {
        if self.needs_integration(formula) {
            return self.integrate(formula, data, visit);
        }
        let values = self.values(formula, data);
        let (parameters, partials): (Vec<usize>, Vec<Node>) = self.graph.gradient(formula).into_iter().unzip();
        let mut gradient = Vec::new();
        for rows in stretches(data.rows(), MOST_VALUES / (partials.len() + 1)) {
            let slopes = data.of_rows(rows.clone()).compute_at(&self.graph, &partials, &self.sides).0;
            for (at, row) in rows.enumerate() {
                let in_row = parameters.iter().zip(&slopes).filter(|(_, slope)| !slope[at].holds_zero());
                gradient.splice(.., in_row.map(|(&i, slope)| (i, slope[at].middle())));
                visit(values[row], &gradient);
            }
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

fn stretches(rows: usize, length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..rows).step_by(length).map(move |first| first..rows.min(first + length))
}

impl Data {
    /// The numbers in some of the rows.
    pub fn of_rows(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        Self {
            columns: self.columns.iter().map(|column| rows.clone().map(|row| column[row]).collect()).collect(),
            lines: rows.map(|row| self.lines[row]).collect(),
            ..Self::default()
        }
    }
}
