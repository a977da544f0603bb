//! Formulas over the rows of a table, whether or not they use the states of an ODE.

use crate::eval::{Evaluators, Lines, Rows, Separated};
use crate::formula::{Graph, Node, ParameterSet};
use crate::ode::{Flow, Goals};
use crate::problem::Problem;
use crate::problem::table::Data;
use crate::search::Limits;
use crate::tally;

pub enum RowModel<'a> {
    Formulas(Box<Separated>),
    Flow(Box<Flow<'a>>),
}

impl<'a> RowModel<'a> {
    /// `graph` extends the problem's. Formulas that are not `affine` get plain intervals.
    pub fn of_formulas(graph: &mut Graph, formulas: &[Node], data: &Data, affine: bool) -> Self {
        Self::Formulas(
            Separated::plain(graph, formulas, if affine { 0 } else { ParameterSet::MAX }, &Rows::in_order(data)).into(),
        )
    }

    /// Some formulas of a problem, over any table with its columns. The lines of an ODE hold only for the solutions that meet the `goals`.
    pub fn new(
        problem: &Problem,
        formulas: &[Node],
        data: &Data,
        affine: bool,
        goals: Goals,
        limits: Limits<'a>,
    ) -> Self {
        match problem.ode {
            Some(_) => Self::Flow(Flow::of(problem, formulas, data, goals, limits).into()),
            None => Self::of_formulas(&mut problem.graph.clone(), formulas, data, affine),
        }
    }

    /// The parameter of each slope.
    pub fn branched(&self) -> &[usize] {
        match self {
            Self::Formulas(model) => &model.branched,
            Self::Flow(flow) => flow.branched(),
        }
    }

    /// Linearises each row over each box, and says whether a GPU did it. Only points at which all lines together are no longer than `radius` matter.
    pub fn lines(&self, eval: &mut Evaluators, on_gpu: bool, batch: &mut [Lines], radius: f64) -> bool {
        let (work, on_gpu) = eval.run(on_gpu, |evaluator| match self {
            Self::Formulas(model) => {
                evaluator.lines(model, batch).map(|()| batch.len() as u64 * (200 + model.price_of_lines()))
            }
            Self::Flow(flow) => flow.lines(evaluator, batch, radius),
        });
        tally::charge(work);
        on_gpu
    }
}
