//! Formulas over the rows of a table, whether or not they use the states of an ODE.

use super::run::Means;
use crate::eval::{Evaluators, Lines, Rows, Separated};
use crate::formula::{Graph, Node, ParameterSet};
use crate::ode::{Flow, Verdict};
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::search::Limits;

pub enum Rowwise<'a> {
    Formulas(Box<Separated>),
    Flow(Box<Flow<'a>>),
}

impl<'a> Rowwise<'a> {
    /// `graph` extends the problem's. Formulas that are not `affine` get plain intervals.
    pub fn of_formulas(graph: &mut Graph, formulas: &[Node], data: &Data, affine: bool) -> Self {
        Self::Formulas(
            Separated::plain(graph, formulas, if affine { 0 } else { ParameterSet::MAX }, &Rows::in_order(data)).into(),
        )
    }

    /// Some formulas of a problem, over any table with its columns.
    pub fn new(problem: &Problem, formulas: &[Node], data: &Data, affine: bool, limits: Limits<'a>) -> Self {
        match problem.ode {
            Some(_) => Self::Flow(Flow::of(problem, formulas, data, limits).into()),
            None => Self::of_formulas(&mut problem.graph.clone(), formulas, data, affine),
        }
    }

    /// The parameter of each slope.
    pub fn branched(&self) -> &[usize] {
        match self {
            Self::Formulas(model) => &model.branched,
            Self::Flow(flow) => &flow.branched,
        }
    }

    /// Returns the work, and whether the GPU did it.
    pub fn lines(
        &self,
        evaluators: &mut Evaluators,
        means: Means,
        on_gpu: bool,
        batch: &mut [Lines],
        verdict: Verdict,
    ) -> (u64, bool) {
        evaluators.run(means.devices, on_gpu, |evaluator| match self {
            Self::Formulas(model) => evaluator
                .lines(model, batch)
                .map(|()| batch.len() as u64 * (200 + 3 * model.kernel.work(model.kernel.rows))),
            Self::Flow(flow) => flow.lines(evaluator, batch, verdict),
        })
    }
}
