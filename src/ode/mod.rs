//! A validated integrator for batches of parameter boxes.
//!
//! An evaluator sweeps the Taylor coefficients of all boxes at once. Between sweeps, the host
//! chooses and checks each step, and chains its affine form to those before.

mod bracket;
mod integrate;
mod squares;
mod state;
mod step;
#[cfg(test)]
mod tests;
mod trouble;

pub use squares::Squares;

use crate::error::Result;
use crate::eval::{Evaluator, Line, Lines, Network};
use crate::formula::{Binary, Graph, Node, Op, members};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::table::Data;
use crate::problem::{Ode, Problem};
use crate::search::Limits;
use std::collections::HashSet;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;

/// Takes the number of a row and its lines, and says whether the rows so far rule the box out.
/// It may keep a score for the box, which starts at zero.
pub type EarlyExit<'a> = &'a dyn Fn(usize, &[Line], &mut f64) -> bool;
pub const NO_EARLY_EXIT: EarlyExit = &|_, _, _| false;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    Validated,
    /// The same steps, without their remainders.
    Unchecked,
    /// One Euler step from each time to the next.
    Euler,
}

/// Formulas of parameters, states and columns, in each row of a table.
pub struct Flow<'a> {
    graph: Graph,
    /// In it, the time is the parameter after the states.
    ode: Ode,
    /// The number of parameters, and those that get slopes.
    parameters: usize,
    pub branched: Vec<usize>,
    /// The initial values, and then the parts of the rates that depend on parameters alone.
    initial: Network,
    /// The inputs of the formulas are the parameters, the states and these columns.
    formulas: Network,
    columns: Vec<Vec<Interval>>,
    /// The rows in the order of their times.
    times: Vec<(Interval, usize)>,
    /// For each order.
    steppers: [OnceLock<step::Stepper>; step::HIGHEST_ORDER + 1],
    /// Whether a rate may jump, and so leave the system without a solution.
    may_jump: bool,
    method: Method,
    limits: Limits<'a>,
    /// The work since a limit has passed.
    overtime: AtomicU64,
    bracket: Option<Box<bracket::Bracket<'a>>>,
    pub trouble: trouble::Watch,
}

impl<'a> Flow<'a> {
    /// The flow of a problem's ODE, to the rows of any table with its columns.
    pub fn of(problem: &Problem, formulas: &[Node], data: &Data, limits: Limits<'a>) -> Self {
        let (ode, graph, settings) = (problem.ode.as_ref().expect("it has states"), &problem.graph, &problem.settings);
        let (root, branched) = (problem.search_box(), members(problem.used_parameters()).collect());
        let mut flow = Self::new(graph, ode, (root.len(), branched), formulas, data, limits);
        flow.method = match settings.preview {
            preview if preview.euler => Method::Euler,
            preview if preview.plausibility => Method::Unchecked,
            _ => Method::Validated,
        };
        if flow.method == Method::Unchecked || flow.method == Method::Validated && settings.rules.has(Rule::Bracket) {
            flow.bracket = bracket::Bracket::find(graph, ode, &root, data, flow.method, limits).map(Box::new);
        }
        Self { trouble: trouble::Watch::over(root), ..flow }
    }

    fn new(
        graph: &Graph,
        ode: &Ode,
        (n, branched): (usize, Vec<usize>),
        formulas: &[Node],
        data: &Data,
        limits: Limits<'a>,
    ) -> Self {
        let (mut graph, s, m) = (graph.clone(), ode.rates.len(), formulas.len());
        let mut with_inputs = |roots: &[Node], place: fn(usize) -> usize| {
            graph.rewrite(roots, |graph, op| {
                graph.node(if let Op::Column(i) = op { Op::Parameter(n + s + place(i)) } else { op })
            })
        };
        let (rates, formulas) = (with_inputs(&ode.rates, |_| 0), with_inputs(formulas, |column| column));
        let mut times: Vec<(Interval, usize)> = data.columns[ode.time].iter().copied().zip(0..).collect();
        times.sort_by(|a, b| a.0.lo.total_cmp(&b.0.lo).then(a.0.hi.total_cmp(&b.0.hi)));
        let mut moving = HashSet::new();
        for node in graph.needed(&rates, |_| false) {
            let op = graph.op(node);
            moving.extend(
                (matches!(op, Op::Parameter(i) if i >= n) || op.operands().any(|a| moving.contains(&a)))
                    .then_some(node),
            );
        }
        let is_still = |node: Node| !moving.contains(&node);
        let steps = graph.needed(&rates, is_still);
        let may_jump =
            steps.iter().any(|&node| matches!(graph.op(node), Op::Binary(Binary::Atan2, ..) | Op::Select(..)));
        let initial: Vec<Node> =
            ode.initial.iter().copied().chain(steps.into_iter().filter(|&node| is_still(node))).collect();
        Self {
            initial: Network::new(&graph, &initial, n, initial.len(), s),
            may_jump,
            overtime: AtomicU64::new(0),
            formulas: Network::new(&graph, &formulas, n + s + data.columns.len(), m, m),
            graph,
            ode: Ode { rates, ..ode.clone() },
            parameters: n,
            branched,
            columns: data.columns.clone(),
            times,
            steppers: Default::default(),
            method: Method::Validated,
            limits,
            bracket: None,
            trouble: trouble::Watch::over(Vec::new()),
        }
    }

    pub fn is_cooperative(&self) -> bool {
        self.bracket.is_some()
    }

    /// The lines of each box, up to the row that rules it out or at which its enclosure is lost.
    /// They hold for every solution that reaches the last row. Returns the work.
    pub fn lines(&self, evaluator: &mut dyn Evaluator, batch: &mut [Lines], early_exit: EarlyExit) -> Result<u64> {
        let mut all: Vec<&mut Lines> = batch.iter_mut().collect();
        if let Some(bracket) = self.bracket.as_ref().filter(|_| self.method == Method::Unchecked) {
            all.iter_mut().for_each(|lines| self.clear(lines));
            return bracket.narrow(self, evaluator, &mut all);
        }
        let (losses, mut work) = self.integrate(evaluator, &mut all, early_exit, 0.0)?;
        let (mut lost, losses): (Vec<&mut Lines>, Vec<_>) =
            all.into_iter().zip(losses).filter_map(|(lines, loss)| Some((lines, loss?))).unzip();
        if let Some(bracket) = self.bracket.as_ref().filter(|_| !self.trouble.is_spent()) {
            work += bracket.narrow(self, evaluator, &mut lost)?;
        }
        Ok(work + self.diagnose(evaluator, &mut lost, &losses, early_exit, work)?)
    }

    fn clear(&self, lines: &mut Lines) {
        let frame: Vec<(f64, f64)> = self.branched.iter().map(|&i| lines.sides[i].centre_radius()).collect();
        lines.reset(frame.into_iter(), self.times.len() * self.formulas.cones.len());
    }
}
