//! The sum of squares on its feasible set, and the only source of a fit's upper bounds.

use super::constraints::FitConstraints;
use super::loss::Losses;
use super::model::Model;
use crate::eval::cpu::Host;
use crate::eval::{Depth, Evaluators, Rows, Sums};
use crate::formula::{Graph, ParameterSet};
use crate::interval::{Domain, Interval};
use crate::problem::{Integers, Problem};
use crate::proofs::derivatives::Smooth;
use crate::proofs::feasible::plain_point;
use crate::proofs::matrix::{Matrix, balancing, sum};
use crate::search::scale::Scale;
use crate::search::{Incumbent, Limits};
use crate::tally;
use nalgebra::DMatrix;

/// Proving a point feasible is not worth it once it is worse than the best by this factor.
const HOPELESS: f64 = 1.000001;

pub struct LeastSquares<'a> {
    pub problem: &'a Problem,
    pub model: Model<'a>,
    /// If the loss is convex and no plain square, and the views are of the misfits.
    pub losses: Option<Losses>,
    pub constraints: FitConstraints<'a>,
    pub scale: Scale,
    pub integers: Integers,
    pub rows: usize,
    /// The parameters that the model or a condition uses.
    pub used: ParameterSet,
    pub domain_on_root: Domain,
}

impl<'a> LeastSquares<'a> {
    pub fn new(problem: &'a Problem, graph: &mut Graph, rows: &Rows, host: &mut dyn Host, limits: Limits<'a>) -> Self {
        let model = Model::new(problem, graph, rows, limits);
        Self::of_model(problem, model, graph, rows, host)
    }

    pub fn of_model(problem: &'a Problem, model: Model<'a>, graph: &Graph, rows: &Rows, host: &mut dyn Host) -> Self {
        let scale = Scale::of(problem);
        let constrained = problem.conditions.iter().map(|condition| graph.parameters(condition.node));
        Self {
            problem,
            used: constrained.fold(problem.used_parameters(), |all, own| all | own),
            domain_on_root: model.value(host, &scale.root).1,
            constraints: FitConstraints::new(problem, graph, &problem.conditions, &problem.orderings),
            losses: Losses::of(problem, rows, host),
            rows: problem.data.rows(),
            integers: problem.integers(),
            model,
            scale,
        }
    }

    pub fn parameters(&self) -> usize {
        self.scale.root.len()
    }

    /// Those of the used parameters that are no integers.
    pub fn continuous(&self) -> ParameterSet {
        self.integers.iter().fold(self.used, |set, i| set & !(1 << i))
    }

    /// A box at `point` that surely holds a point of the search box that obeys the orderings, with each integer whole.
    pub fn witness(&self, point: &[f64]) -> Option<Vec<Interval>> {
        let parameters = &self.problem.parameters;
        let sides: Vec<Interval> = parameters.iter().zip(point).map(|(parameter, &x)| parameter.witness(x)).collect();
        // Two parameters at ends that are the same number are equal, although no double shows it.
        let end = |i: usize| parameters[i].ends[usize::from(point[i] >= parameters[i].high.lo)];
        let at_end = |i: usize| sides[i].lo < sides[i].hi;
        let ordered =
            |&(i, j): &(usize, usize)| sides[i].hi <= sides[j].lo || at_end(i) && at_end(j) && end(i) == end(j);
        self.problem.orderings.iter().all(ordered).then_some(sides)
    }

    /// Takes a point as the best if a rigorous evaluation on the CPU says so, over a box that holds
    /// a feasible point and on all of which the model is defined.
    pub fn offer(&self, eval: &mut Evaluators, point: &[f64], best: &mut Incumbent) {
        let upper = best.value();
        let is_worthwhile =
            |eval: &mut Evaluators, point: &[f64]| self.model.normal(&mut *eval.host, point).value < HOPELESS * upper;
        let witness = match self.problem.conditions.is_empty() {
            true => self.witness(point),
            false => tally::as_local_search(|| self.constraints.conditions.witness(eval, point, is_worthwhile)),
        };
        // A validated integration costs far more than a plain one.
        let Some(sides) = witness.filter(|_| self.model.ode().is_none() || is_worthwhile(eval, point)) else { return };
        let (value, domain) = self.model.value(&mut *eval.host, &sides);
        if !domain.partial && value.hi < upper {
            *best = Incumbent::certified(value.hi, plain_point(&sides));
        }
    }

    pub fn gradient(&self, eval: &mut Evaluators, sides: &[Interval]) -> Sums {
        let units = DMatrix::identity(sides.len(), sides.len());
        self.model.sums_along(&mut *eval.host, &units, Depth::Gradient, sides)
    }

    /// As [`crate::proofs::minimizer::SmoothObjective::slopes_along`].
    pub fn slopes_along(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        directions: &[Vec<Interval>],
    ) -> Option<Vec<Interval>> {
        let residuals = self.model.rows_along(&mut *eval.host, sides, &[])?;
        let slope = |direction: &Vec<Interval>| {
            let slopes = self.model.rows_along(&mut *eval.host, sides, std::slice::from_ref(direction))?;
            let half = sum(slopes.into_iter().zip(&residuals).map(|(slope, &residual)| slope * residual));
            Some(half + half)
        };
        directions.iter().map(slope).collect()
    }

    /// As [`crate::proofs::minimizer::SmoothObjective::hessian`]. Derivatives along directions that
    /// balance `J'J` overestimate far less than those along the axes.
    pub fn hessian(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        balanced: bool,
    ) -> Option<(DMatrix<f64>, Matrix)> {
        let (k, mut balance) = (free.len(), DMatrix::identity(free.len(), free.len()));
        if balanced {
            let middle: Vec<f64> = sides.iter().map(|side| side.middle()).collect();
            let normal = self.model.normal(&mut *eval.host, &middle);
            balance = balancing(normal.matrix.select_rows(free).select_columns(free))?;
        }
        let directions = DMatrix::identity(sides.len(), sides.len()).select_columns(free) * &balance;
        let sums = self.model.sums_along(&mut *eval.host, &directions, Depth::Hessian, sides);
        let over = Smooth::new(&sums);
        let entry = |a, b| over.and_then(|over| over.hessian(a, b)).unwrap_or(Interval::ENTIRE);
        (k == 0 || over.is_some()).then(|| (balance, Matrix::from_fn(k, k, entry)))
    }
}
