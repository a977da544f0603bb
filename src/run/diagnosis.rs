//! What fits and optima both say about their best point and their solution boxes.

use crate::answer::{Answer, Precision, Status, listed};
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::scale::Scale;

/// More parameters than this on their bounds share one warning.
const MOST_WARNINGS: usize = 4;
/// A side that reaches this far is taken to reach infinity.
const FAR: f64 = 1e290;

impl Answer {
    /// The parameters in which some solution box passes a test.
    pub(crate) fn sides_where(&self, scale: &Scale, test: impl Fn(usize, Interval) -> bool) -> Vec<usize> {
        (0..scale.root.len()).filter(|&i| self.solutions.iter().any(|solution| test(i, solution.sides[i]))).collect()
    }

    pub(crate) fn wide_sides(&self, scale: &Scale) -> Vec<usize> {
        self.sides_where(scale, |i, side| scale.is_wide(i, side, scale.x_tol))
    }

    pub(crate) fn broad_sides(&self, scale: &Scale) -> Vec<usize> {
        self.sides_where(scale, |i, side| scale.is_broad(i, side))
    }

    /// The parameters in which some solution box reaches an infinite end of the search box.
    pub(crate) fn far_sides(&self, scale: &Scale) -> Vec<usize> {
        self.sides_where(scale, |i, side| side.magnitude() > FAR && scale.root[i].magnitude().is_infinite())
    }

    /// Sets how well the solution boxes locate their minimizers.
    pub(crate) fn grade_boxes(&mut self, scale: &Scale) {
        self.diagnosis.precision = match self.broad_sides(scale) {
            broad if !broad.is_empty() => Precision::Broad(listed(&self.names, &broad)),
            _ if !self.wide_sides(scale).is_empty() => Precision::Wide,
            _ => Precision::Tight,
        };
    }

    /// Notes and warns of each parameter that the best point has at an end of its range. Where one
    /// that is unidentified lies is a matter of chance.
    pub(crate) fn diagnose_bounds(&mut self, problem: &Problem, scale: &Scale) {
        let (mut warnings, is_finished) = (Vec::new(), self.status == Status::Proved);
        for (i, (parameter, &x)) in problem.parameters.iter().zip(self.best.iter().flatten()).enumerate() {
            // A proof of feasibility may have kept the point a few roundings inside.
            let own = self.solutions.first().map(|solution| solution.sides[i]);
            let near = own.filter(|&side| is_finished && !scale.is_wide(i, side, scale.x_tol.min(1e-6)));
            let is_at = |end: Interval| end.contains(x) || near.is_some_and(|side| side.intersect(end).is_some());
            let end = [("lower", parameter.low), ("upper", parameter.high)].into_iter().find(|&(_, end)| is_at(end));
            if let Some((end, _)) = end
                && !parameter.is_fixed()
                // An integer with two values has no other place to be.
                && !(parameter.is_integer && parameter.range().width() <= 1.0)
                && !(is_finished && self.diagnosis.unidentified.contains(&i))
            {
                self.diagnosis.on_bound.push(i);
                warnings.push(format!("`{}` lies on its {end} bound", parameter.name));
            }
        }
        let is_grouped = warnings.len() > MOST_WARNINGS;
        if is_grouped {
            warnings = vec![format!("{} each lie on a bound", listed(&self.names, &self.diagnosis.on_bound))];
        }
        let has_integer = self.diagnosis.on_bound.iter().any(|&i| problem.parameters[i].is_integer);
        let meaning = match problem.kind {
            Kind::Fit if has_integer => "a wider range may fit better",
            Kind::Fit if is_grouped => "wider ranges may fit better, and their standard errors mean little",
            Kind::Fit => "a wider range may fit better, and its standard error means little",
            Kind::Maximize => "a wider range may give a greater value",
            _ => "a wider range may give a lower value",
        };
        self.warnings.extend(warnings.into_iter().map(|warning| format!("{warning}: {meaning}")));
    }
}
