//! Local searches: by the interior-point method under conditions, and by L-BFGS otherwise. With a
//! penalty, that also stands in where the conditions are many or have kinks.

use super::accuracy::Gaps;
use super::constrained::{ConstrainedSearch, Start};
use crate::eval::{Batch, Evaluators};
use crate::formula::{Binary, Op};
use crate::interval::{Function, Interval};
use crate::numeric::interior_point::LocalSolution;
use crate::numeric::lbfgs::Descent;
use crate::problem::Parameter;
use crate::problem::rules::Rule;
use crate::proofs::feasible::scales;
use crate::proofs::system::points;
use crate::search::{Incumbent, Limits};
use crate::tally;
use crate::tasks::optimum::proof::formulas::OptimumFormulas;

/// The rounds in which the penalty is adjusted.
const PENALTY_ROUNDS: usize = 14;
/// A range is vast if it reaches this many times further from zero than it must.
const VAST: f64 = 1e5;
/// A point that would gain less than this share of the gap is not worth insisting on.
const NEGLIGIBLE_GAIN: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct LocalSearch<'a> {
    pub formulas: &'a OptimumFormulas<'a>,
    pub gaps: &'a Gaps,
    pub limits: Limits<'a>,
}

impl LocalSearch<'_> {
    pub fn constrained(&self) -> ConstrainedSearch<'_> {
        ConstrainedSearch { formulas: self.formulas, gaps: self.gaps, limits: self.limits }
    }

    pub fn offer(&self, eval: &mut Evaluators, point: &[f64], best: &mut Incumbent) {
        self.formulas.offer(eval, point, self.gaps.gap(best.value()), best);
    }

    /// Offers a point that seems to be feasible with this `value`, in each way until it is about the best.
    pub fn insist(&self, eval: &mut Evaluators, points: &[&[f64]], value: f64, best: &mut Incumbent) {
        let would_gain = |best: &Incumbent| value < best.value() - NEGLIGIBLE_GAIN * self.gaps.gap(value);
        for (at, point) in points.iter().enumerate() {
            if at == 0 || would_gain(best) {
                self.offer(eval, point, best);
            }
        }
        if would_gain(best) && !self.formulas.conditions.is_empty() {
            self.formulas.offer_exactly(eval, points[0], best);
        }
    }

    /// Offers a point of a cell in which each integer has its value. A cell that is a point has no later chance.
    pub fn offer_whole(&self, eval: &mut Evaluators, sides: &[Interval], guess: &[f64], best: &mut Incumbent) {
        let point: Vec<f64> = guess.iter().zip(sides).map(|(x, side)| x.clamp(side.lo, side.hi)).collect();
        if self.formulas.scale.is_small(sides) {
            self.offer_in_each_way(eval, &point, best);
        }
    }

    /// Offers a point, and insists on it if it nearly meets the conditions.
    pub fn offer_in_each_way(&self, eval: &mut Evaluators, point: &[f64], best: &mut Incumbent) {
        let is_defined = !eval.enclose(&self.formulas.values, points(point)).partial;
        let value = if is_defined { eval.output(0).hi } else { f64::INFINITY };
        self.insist(eval, &[point], value, best);
    }

    pub fn offer_solution(&self, eval: &mut Evaluators, solution: &LocalSolution, best: &mut Incumbent) {
        if solution.value < best.value() {
            self.insist(eval, &[&solution.on_bounds, &solution.point], solution.value, best);
        }
    }

    /// Offers a point, and the one that a descent from it leads to. Integers are rounded and held.
    pub fn search_from(&self, eval: &mut Evaluators, mut point: Vec<f64>, start: Start, best: &mut Incumbent) {
        let OptimumFormulas { rules, scale, conditions, .. } = self.formulas;
        let mut bounds = scale.root.clone();
        scale.integers.round(&mut point);
        scale.integers.iter().for_each(|i| bounds[i] = Interval::point(point[i]).clamp(bounds[i]));
        self.offer(eval, &point, best);
        if !rules.has(Rule::Local) {
            return;
        }
        let solve = || self.constrained().solve(eval, &bounds, (&point, start), best.value());
        let solution = (!conditions.is_empty()).then(|| tally::as_local_search(solve)).flatten();
        solution.iter().for_each(|solution| self.offer_solution(eval, solution, best));
        if solution.is_none() || self.has_kinks() {
            tally::as_local_search(|| self.descend_within(eval, &bounds, &mut point, !conditions.is_empty()));
            self.offer_in_each_way(eval, &point, best);
        }
    }

    fn has_kinks(&self) -> bool {
        let is_kinked = |op: Op| {
            matches!(op, Op::Apply(Function::Abs, _) | Op::Binary(Binary::Min | Binary::Max, ..) | Op::Select(..))
        };
        self.formulas.values.tape.steps.iter().any(|step| is_kinked(step.op))
    }

    /// Searches locally from the user's start, or else from near the middle. A vast range often stands for
    /// no bound at all, so it also tries a point of modest size.
    pub fn first_guess(&self, eval: &mut Evaluators, best: &mut Incumbent) {
        let guess = |range_of: fn(&Parameter) -> Interval| -> Vec<f64> {
            let share = |i: usize| 0.51 + 0.01 * (i as f64).sin();
            let parameters = self.formulas.problem.parameters.iter().enumerate();
            parameters.map(|(i, parameter)| parameter.start.unwrap_or(range_of(parameter).at(share(i)))).collect()
        };
        let modest_range = |parameter: &Parameter| {
            let range = parameter.finite_range();
            let least = 0.0f64.clamp(range.lo, range.hi);
            let is_vast = range.magnitude() > VAST * least.abs().max(1.0);
            if is_vast { Interval::around(least, 2.0 * least.abs().max(1.0)).clamp(range) } else { range }
        };
        let (middle, modest) = (guess(Parameter::finite_range), guess(modest_range));
        if modest != middle {
            self.search_from(eval, modest, Start::Anywhere, best);
        }
        self.search_from(eval, middle, Start::Anywhere, best);
    }

    /// The objective at a point, and its gradient.
    fn slope(&self, eval: &mut Evaluators, point: &[f64], gradient: &mut [f64]) -> f64 {
        eval.enclose(&self.formulas.objective.first, points(point));
        self.swept_slope(&eval.scratch, 0, gradient)
    }

    /// The same, at one point of a batch that is swept.
    pub fn swept_slope(&self, batch: &Batch, at: usize, gradient: &mut [f64]) -> f64 {
        let middle = |output: usize| 0.5 * batch.ranges.get(at, output).lo + 0.5 * batch.ranges.get(at, output).hi;
        gradient.fill(0.0);
        self.formulas.objective.entries.iter().enumerate().for_each(|(k, &(i, _))| gradient[i] = middle(1 + k));
        if batch.flags[at].partial || self.limits.passed().is_some() { f64::INFINITY } else { middle(0) }
    }

    /// Moves a point downhill within `bounds`, and toward the conditions.
    pub fn descend_within(&self, eval: &mut Evaluators, bounds: &[Interval], point: &mut Vec<f64>, constrained: bool) {
        let (scales, system) = (scales(&self.formulas.problem.parameters, point), &self.formulas.conditions.system);
        let mut descent = Descent { bounds, scales: &scales, steps: 100 + 20 * point.len().min(100), patience: 1e-15 };
        if !constrained {
            descent.run(point, |point, gradient| self.slope(eval, point, gradient));
            return;
        }
        let mut gradient = vec![0.0; point.len()];
        self.slope(eval, point, &mut gradient);
        let change: f64 =
            gradient.iter().zip(&scales).map(|(slope, scale)| (slope * scale).powi(2)).filter(|x| x.is_finite()).sum();
        let cost = 10.0 * change.sqrt().max(1e-6);
        let mut penalty = self.formulas.conditions.penalty(eval, point, cost);
        for round in 0..PENALTY_ROUNDS {
            (descent.steps, descent.patience) = (30 + 4 * point.len().min(100), if round < 2 { 1e-6 } else { 1e-12 });
            descent.run(point, |point, gradient| {
                let (mut value, at) = (self.slope(eval, point, gradient), system.over(eval, points(point)));
                for (k, range) in at.values.iter().enumerate() {
                    let (residual, rate) = penalty.residual(k, 0.5 * range.lo + 0.5 * range.hi);
                    value += residual * residual;
                    system.row(&at, k).for_each(|(i, slope)| gradient[i] += residual * rate * (slope.lo + slope.hi));
                }
                if at.flags.partial { f64::INFINITY } else { value }
            });
            let values: Vec<f64> = system.over(eval, points(point)).values.iter().map(|range| range.middle()).collect();
            if penalty.update(&values) < 1e-7 * cost.sqrt() && round >= 2 {
                break;
            }
        }
    }
}
