//! The sum of squares, from formulas or from an ODE. Each evaluation charges for itself.

use super::loss::Losses;
use crate::eval::cpu::Host;
use crate::eval::{Depth, Evaluators, Gram, Kernel, Lines, Objective, Rows, Separated, Sums};
use crate::formula::Graph;
use crate::interval::{Domain, Interval};
use crate::numeric::levenberg_marquardt::Normal;
use crate::ode::{Precision, Squares};
use crate::problem::Problem;
use crate::search::Limits;
use crate::tally;
use nalgebra::DMatrix;
use std::sync::Arc;

/// The middle of a search box may be far stiffer than the points that a search tries.
const DEAREST_INTEGRATION: u64 = 2_000_000;

pub struct Formulas {
    residuals: Arc<Kernel>,
    jacobian: Kernel,
    objective: Option<Objective>,
}

pub enum Model<'a> {
    Formulas(Box<Formulas>),
    /// With the work of one plain integration. The others charge for themselves.
    Ode(Box<Squares<'a>>, u64),
}

impl Formulas {
    pub fn new(problem: &Problem, graph: &mut Graph, rows: &Rows) -> Self {
        let (residuals, n) = (problem.residuals(), problem.parameters.len());
        let mut outputs = residuals.clone();
        (0..n).for_each(|i| outputs.extend(graph.partials(&residuals, i)));
        let objective = Objective::new(graph, &residuals, n, rows);
        let own = || Arc::new(Kernel::new(graph, &residuals, residuals.len(), rows));
        Self {
            residuals: objective.as_ref().map_or_else(own, |objective| objective.residuals.clone()),
            jacobian: Kernel::new(graph, &outputs, residuals.len(), rows),
            objective,
        }
    }

    /// As [`Kernel::with_rows`].
    pub fn with_rows(&self, graph: &Graph, rows: &Rows) -> Self {
        let objective = self.objective.as_ref().map(|objective| objective.with_rows(graph, rows));
        let own = || Arc::new(self.residuals.with_rows(graph, rows));
        Self {
            residuals: objective.as_ref().map_or_else(own, |objective| objective.residuals.clone()),
            jacobian: self.jacobian.with_rows(graph, rows),
            objective,
        }
    }
}

impl<'a> Model<'a> {
    pub fn new(problem: &'a Problem, graph: &mut Graph, rows: &Rows, limits: Limits<'a>) -> Self {
        if problem.ode.is_some() {
            let squares = Squares::new(problem, Losses::apply_to(problem), limits);
            let middle: Vec<f64> =
                problem.parameters.iter().map(|parameter| parameter.finite_range().middle()).collect();
            let price =
                tally::measure(|| squares.normal(&middle, Precision::Rough, 1.0)).1.work.min(DEAREST_INTEGRATION);
            return Self::Ode(squares.into(), price);
        }
        Self::Formulas(Formulas::new(problem, graph, rows).into())
    }

    pub fn ode(&self) -> Option<&Squares<'a>> {
        if let Self::Ode(squares, _) = self { Some(squares) } else { None }
    }

    pub fn value(&self, host: &mut dyn Host, sides: &[Interval]) -> (Interval, Domain) {
        tally::charge(self.price_of_sums(Depth::Value));
        match self {
            Self::Formulas(formulas) => host.value(&formulas.residuals, sides),
            Self::Ode(squares, _) => squares.value(host, sides),
        }
    }

    pub fn normal(&self, host: &mut dyn Host, point: &[f64]) -> Normal {
        self.normal_of_rows(host, usize::MAX, point, false)
    }

    /// An ODE takes all rows, and longer steps if the result may be rough.
    pub fn normal_of_rows(&self, host: &mut dyn Host, rows: usize, point: &[f64], is_rough: bool) -> Normal {
        match self {
            Self::Formulas(formulas) => {
                tally::charge(self.price_of_normal(rows));
                host.normal(&formulas.jacobian, rows.min(formulas.jacobian.rows), point)
            }
            Self::Ode(squares, _) if is_rough => squares.normal(point, Precision::Rough, 1.0),
            Self::Ode(squares, _) => squares.finest_normal(host, point),
        }
    }

    pub fn price_of_normal(&self, rows: usize) -> u64 {
        match self {
            Self::Formulas(formulas) => formulas.jacobian.work(rows.min(formulas.jacobian.rows)),
            Self::Ode(_, price) => *price,
        }
    }

    fn price_of_sums(&self, depth: Depth) -> u64 {
        match self {
            Self::Formulas(formulas) => match &formulas.objective {
                Some(objective) => objective.work(depth),
                None => formulas.residuals.work(formulas.residuals.rows),
            },
            Self::Ode(..) => 0,
        }
    }

    /// With too many parameters, it has no derivatives.
    pub fn sums_along(&self, host: &mut dyn Host, basis: &DMatrix<f64>, depth: Depth, sides: &[Interval]) -> Sums {
        tally::charge(self.price_of_sums(depth));
        let mut sums = Sums::over(sides.to_vec());
        match self {
            Self::Formulas(formulas) => {
                if let Some(objective) = &formulas.objective {
                    sums = host.sums_along(objective, basis, depth, sides);
                }
            }
            Self::Ode(squares, _) => squares.sums(host, basis, depth, &mut sums).expect("the CPU does not fail"),
        }
        sums
    }

    /// Encloses each residual, or its derivative along one or two directions. Only for formulas.
    pub fn rows_along(
        &self,
        host: &mut dyn Host,
        sides: &[Interval],
        directions: &[Vec<Interval>],
    ) -> Option<Vec<Interval>> {
        let Self::Formulas(formulas) = self else { return None };
        let (Objective { residuals, first, second, .. }, mut rows) = (formulas.objective.as_ref()?, Vec::new());
        let kernel = [&**residuals, first, second][directions.len()];
        tally::charge(kernel.work(kernel.rows));
        host.each_row(kernel, &[sides, &directions.concat()].concat(), &mut rows);
        Some(rows)
    }

    /// [`crate::eval::Evaluator::sums`]. Says whether a GPU did it.
    pub fn sums(&self, eval: &mut Evaluators, on_gpu: bool, depth: Depth, cutoff: f64, batch: &mut [Sums]) -> bool {
        tally::charge(batch.len() as u64 * self.price_of_sums(depth));
        let ((), on_gpu) = eval.run(on_gpu, |evaluator| match self {
            Self::Formulas(formulas) => {
                formulas.objective.as_ref().map_or(Ok(()), |objective| evaluator.sums(objective, depth, cutoff, batch))
            }
            Self::Ode(squares, _) => batch.iter_mut().try_for_each(|sums| {
                squares.sums(evaluator, &DMatrix::identity(sums.sides.len(), sums.sides.len()), depth, sums)
            }),
        });
        on_gpu
    }

    /// [`crate::eval::Evaluator::gram`]. Says whether a GPU did it.
    pub fn gram(
        &self,
        eval: &mut Evaluators,
        on_gpu: bool,
        view: &Separated,
        rows: usize,
        radius: f64,
        batch: &mut [Gram],
    ) -> bool {
        let (work, on_gpu) = eval.run(on_gpu, |evaluator| match self {
            Self::Formulas(_) => {
                evaluator.gram(view, rows, radius, batch).map(|()| 2 * batch.len() as u64 * view.kernel.work(rows))
            }
            Self::Ode(squares, _) => squares.gram(evaluator, radius, batch),
        });
        tally::charge(work);
        on_gpu
    }

    /// [`crate::eval::Evaluator::lines`] of the misfits, or of their `bases` if they are formulas. Only points
    /// at which they are no longer than `radius` matter. Says whether a GPU did it.
    pub fn lines(
        &self,
        eval: &mut Evaluators,
        on_gpu: bool,
        bases: Option<&Separated>,
        radius: f64,
        batch: &mut [Lines],
    ) -> bool {
        let (work, on_gpu) = eval.run(on_gpu, |evaluator| match self {
            Self::Formulas(_) => {
                let bases = bases.expect("each view has them under such a loss");
                evaluator.lines(bases, batch).map(|()| batch.len() as u64 * bases.price_of_lines())
            }
            Self::Ode(squares, _) => squares.bounded().lines(evaluator, batch, radius),
        });
        tally::charge(work);
        on_gpu
    }

    /// Why some boxes were given up, if any were.
    pub fn trouble(&self) -> Option<String> {
        self.ode()?.bounded().trouble.warning()
    }
}
