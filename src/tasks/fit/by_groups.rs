//! Solves a fit with so many parameters by group that no search takes them all: the groups' pass
//! closes the gap by itself.

use super::group_pass::{GroupPass, Whole};
use super::proof::group_sum::GroupSum;
use super::proof::groups::Groups;
use super::statistics;
use super::steering::accuracy::{Accuracy, narrowest_box};
use super::warnings::{Circumstances, diagnose, status};
use crate::answer::{Answer, Progress, Solution};
use crate::error::{Error, Result};
use crate::eval::{Evaluators, Sums};
use crate::interval::Interval;
use crate::numeric::arrow::Arrow;
use crate::numeric::levenberg_marquardt::Normal;
use crate::problem::Problem;
use crate::proofs::derivatives::Constraints;
use crate::proofs::feasible::Conditions;
use crate::proofs::matrix::Matrix;
use crate::proofs::minimizer::{MinimizerFacts, SmoothObjective};
use crate::proofs::uniqueness::UniquenessProver;
use crate::run::best::put_best_first;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::scale::Scale;
use crate::search::{Cell, Incumbent, Limit, Limits};
use crate::{setup, tally};
use nalgebra::{DMatrix, DVector};

const MOST_STEPS: usize = 200;
/// Each proof of uniqueness takes a dense matrix of all parameters.
const MOST_PROOFS: usize = 8;

struct ManyGroups<'a> {
    sum: GroupSum<'a>,
    scale: Scale,
    conditions: Conditions,
    accuracy: Accuracy,
    limits: Limits<'a>,
}

impl ManyGroups<'_> {
    fn prover(&self) -> UniquenessProver<'_, Self> {
        let constraints = Constraints { parameters: &self.sum.whole.parameters, orderings: &[], held: 0 };
        UniquenessProver { objective: self, conditions: &self.conditions, constraints, scale: &self.scale }
    }

    fn normal(&self, eval: &mut Evaluators, point: &[f64]) -> Normal {
        let n = point.len();
        let mut whole = Normal { value: 0.0, slope: DVector::zeros(n), matrix: DMatrix::zeros(n, n) };
        for (group, own) in self.sum.groups.all.iter().zip(self.sum.normals(eval, point)) {
            whole.value += own.value;
            for (a, &i) in group.parameters.iter().enumerate() {
                whole.slope[i] += own.slope[a];
                group.parameters.iter().enumerate().for_each(|(b, &j)| whole.matrix[(i, j)] += own.matrix[(a, b)]);
            }
        }
        whole
    }

    /// The cells that hold every minimizer, and the limit that has stopped the search for them.
    fn search(
        &self,
        resources: Resources,
        eval: &mut Evaluators,
        best: &mut Incumbent,
        log: &mut ProgressLog,
    ) -> (Vec<Cell<MinimizerFacts, ()>>, Option<Limit>) {
        let starts = self.sum.whole.parameters.iter().map(|own| own.start.unwrap_or(own.finite_range().middle()));
        self.follow(eval, starts.zip(&self.scale.root).map(|(x, side)| x.clamp(side.lo, side.hi)).collect(), best);
        let (pass, mut watch) = (GroupPass::new(&self.sum, self, resources), |objective| {
            log.note(|| Progress { objective, boxes: tally::so_far().boxes, ..Progress::NONE });
        });
        let cell = |(sides, lower)| Cell::new(sides, lower, MinimizerFacts::NONE, ());
        let mut cells: Vec<_> = pass.narrowed(eval, best, &mut watch).into_iter().map(cell).collect();
        let limit = pass.limit();
        self.prover().isolate(eval, &mut cells, MOST_PROOFS, self.limits, best, &cell((self.scale.root.clone(), 0.0)));
        cells.retain(|cell| cell.lower <= best.value());
        (cells, limit)
    }
}

impl Whole for ManyGroups<'_> {
    fn follow(&self, eval: &mut Evaluators, mut point: Vec<f64>, best: &mut Incumbent) {
        self.descend(eval, &self.scale.root, &Vec::from_iter(0..point.len()), &mut point, best);
    }

    fn has_one_minimizer(&self, eval: &mut Evaluators, sides: &[Interval], best: &mut Incumbent) -> bool {
        self.prover().only_minimizer(eval, sides, best).is_some()
    }

    fn gaps(&self, eval: &mut Evaluators, best: &Incumbent) -> Option<[f64; 2]> {
        let (mut accuracy, upper) = (self.accuracy.clone(), best.value());
        if upper.is_finite() {
            let sides = narrowest_box(best.point().iter().map(|&x| Interval::point(x)).collect(), self.sum.whole);
            accuracy.take_noise_from(self.sum.value(eval, &sides).0);
        }
        Some([accuracy.gap(upper), accuracy.rounding_gap()])
    }
}

impl SmoothObjective for ManyGroups<'_> {
    fn gradient(&self, eval: &mut Evaluators, sides: &[Interval]) -> Sums {
        self.sum.gradient(eval, sides)
    }

    fn hessian(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        _: bool,
    ) -> Option<(DMatrix<f64>, Matrix)> {
        Some((DMatrix::identity(free.len(), free.len()), self.sum.hessian(eval, sides, free)?))
    }

    fn descend(
        &self,
        eval: &mut Evaluators,
        sides: &[Interval],
        free: &[usize],
        point: &mut Vec<f64>,
        best: &mut Incumbent,
    ) {
        let is_free = |i: usize| free.binary_search(&i).is_ok() && self.sum.whole.parameters[i].is_continuous();
        self.sum.whole.integers().round(point);
        let bounds: Vec<Interval> =
            (0..point.len()).map(|i| if is_free(i) { sides[i] } else { Interval::point(point[i]) }).collect();
        let Groups { all, shared } = self.sum.groups;
        let arrow = Arrow { parts: all.iter().map(|group| &group.parameters[..]).collect(), shared, bounds: &bounds };
        arrow.descend(point, MOST_STEPS, || self.limits.passed().is_some(), |point| self.sum.normals(eval, point));
        self.sum.offer(eval, point, best);
    }
}

pub fn solve(problem: &Problem, resources: Resources, mut log: ProgressLog) -> Result<Answer> {
    let groups = Groups::by_label(problem).ok_or_else(|| {
        let error = Error::input("the rows of one group use no parameter, or more than one search takes");
        error.help("with this many parameters, the groups of one column must hold most of them")
    })?;
    let (eval, mut best) = (&mut Evaluators::new(resources.devices), Incumbent::NONE);
    let fit = ManyGroups {
        sum: GroupSum::new(problem, &groups, eval, resources.limits),
        scale: Scale::of(problem),
        conditions: Conditions::new(&problem.graph, &[], &problem.parameters),
        accuracy: Accuracy::new(problem),
        limits: resources.limits,
    };
    setup::end();
    // A checkpoint holds no part of this search.
    resources.save(true, || []);
    let ((cells, limit), tally) = tally::measure(|| fit.search(resources, eval, &mut best, &mut log));

    let boxes: Vec<Solution> =
        cells.iter().map(|cell| Solution { sides: cell.sides.clone(), unique: cell.facts.unique }).collect();
    let mut solutions = fit.prover().merge(eval, &boxes, resources.limits, &mut best);
    let objective = Interval::new(cells.iter().map(|cell| cell.lower).fold(best.value(), f64::min), best.value());
    let [_, rounding] = fit.gaps(eval, &best).expect("no search follows");
    let mut best = best.value().is_finite().then(|| best.point().to_vec());
    put_best_first(&fit.scale, &mut solutions, best.as_deref_mut().unwrap_or_default(), true);
    let status = status(problem, limit, objective, rounding, solutions.is_empty() && best.is_none());
    let last = Progress { objective, boxes: tally.boxes, cleared: f64::from(limit.is_none()), ..Progress::NONE };
    let statistics = best.as_ref().map(|point| statistics::at(problem, point, &fit.normal(eval, point)));
    let mut answer =
        Answer { status, best, solutions, statistics, ..log.answer(problem, resources.devices, last, tally, limit) };
    let mut is_free = vec![true; problem.parameters.len()];
    groups.all.iter().flat_map(|group| &group.parameters).for_each(|&i| is_free[i] = false);
    let may_have_pole = fit.sum.value(eval, &fit.scale.root).1.partial;
    let circumstances = Circumstances { problem, scale: &fit.scale, is_free, rounding_gap: rounding, may_have_pole };
    diagnose(&circumstances, &mut answer, tally.undefined > 0, false);
    Ok(answer)
}
