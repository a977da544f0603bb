//! Runs the search for a fit, and puts its answer together.

use super::affine_pass::FitCell;
use super::by_groups;
use super::first_pass::first_cells;
use super::neighbourhood::proved_within;
use super::proof::objective::LeastSquares;
use super::statistics;
use super::steering::local_search::{Effort, Trials};
use super::task::{Fit, Purpose};
use super::trial::try_without_hull;
use super::warnings::{Circumstances, allowed_gap, costliest, diagnose, status};
use crate::answer::{Answer, Progress};
use crate::checkpoint::Key;
use crate::error::{Error, Result};
use crate::eval::Evaluators;
use crate::eval::Objective;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::proofs::envelope::envelopes;
use crate::proofs::system::points;
use crate::run::best::{best_in_a_solution, put_best_first};
use crate::run::checkpointer::SearchLayout;
use crate::run::preview;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::tree::Tree;
use crate::search::{Incumbent, Limit, Search, SearchOf};
use crate::{setup, tally};

/// The share of the allowed gap that a best point may use, which leaves room for rounding.
const GAP_MARGIN: f64 = 0.999;

pub fn check(problem: &Problem) -> Result<()> {
    let rules = problem.settings.rules;
    if !rules.has_any(Rules::of(&[Rule::Affine, Rule::Bound])) {
        return Err(Error::input("for a fit, --rules needs `affine` or `bound`"));
    }
    if rules.has_any(Rules::CLASSICAL) && problem.parameters.len() > Objective::MAX_PARAMETERS {
        let message = format!("the rules that use derivatives take at most {} parameters", Objective::MAX_PARAMETERS);
        return Err(Error::input(message).help("leave out --rules"));
    }
    preview::check(problem, true)
}

pub fn solve(problem: &Problem, resources: Resources, log: ProgressLog) -> Result<Answer> {
    let mut answer = search(problem, resources, log)?;
    if !problem.is_taken_by_groups() {
        answer.proved_within = proved_within(problem, resources, &answer, search);
    }
    Ok(answer)
}

/// Solves a fit, and takes no time after a limit to prove a neighbourhood.
pub fn search(problem: &Problem, resources: Resources, log: ProgressLog) -> Result<Answer> {
    check(problem)?;
    if problem.is_taken_by_groups() {
        return by_groups::solve(problem, resources, log);
    }
    let eval = &mut Evaluators::new(resources.devices);
    Started::new(Fit::new(problem, resources, Purpose::Isolate), eval, Effort::Thorough).finish(eval, log)
}

/// A fit with its first cells and its first good point.
pub struct Started<'a> {
    pub fit: Fit<'a>,
    pub search: SearchOf<Fit<'a>>,
    trials: Trials,
}

impl<'a> Started<'a> {
    pub fn new(mut fit: Fit<'a>, eval: &mut Evaluators, effort: Effort) -> Self {
        let mut best = Incumbent::NONE;
        let ((cells, trials), tally) = tally::measure(|| first_cells(&fit, eval, effort, &mut best));
        if fit.accuracy.data_size == 0.0 {
            // In a model such as `0 = f(x, y)`, only the residuals have a size.
            fit.accuracy.assume_size(trials.least_value.unwrap_or(1.0).min(1e300));
        }
        let mut search = Search::new(fit.root_cell(), fit.squares.problem.settings.order, best, tally);
        search.replace(cells);
        Self { fit, search, trials }
    }

    /// Runs the search to its end.
    pub fn finish(mut self, eval: &mut Evaluators, mut log: ProgressLog) -> Result<Answer> {
        let Self { fit, search, .. } = &mut self;
        let (problem, resources) = (fit.squares.problem, fit.resources);
        if resources.is_resumed() {
            fit.take_up_hull(eval, &mut search.best);
        } else {
            setup::end();
            try_without_hull(fit, eval, search);
        }
        let limit = resources.search(&fit.layout(), fit, search, |search| log.note(|| Progress::of(search)))?;
        if resources.is_shard() {
            return Ok(log.of_shard(problem, resources.devices));
        }
        Ok(self.answer(eval, limit, log))
    }

    /// That of a search which has ended, or reached a `limit`.
    pub fn answer(self, eval: &mut Evaluators, limit: Option<Limit>, log: ProgressLog) -> Answer {
        let Self { mut fit, search, trials } = self;
        let (problem, resources) = (fit.squares.problem, fit.resources);
        let met_undefined = search.tally.undefined > 0;
        let costliest = limit.and_then(|_| costliest(&fit, search.cells().map(|cell| &cell.sides[..])));
        let mut answer = fit.answer(eval, search, limit, log);
        answer.diagnosis.costliest = costliest;
        answer.warnings.extend(fit.squares.model.trouble());
        diagnose(&Circumstances::of(&fit), &mut answer, met_undefined, trials.found_undefined);
        if let Some(point) = answer.best.as_ref().filter(|_| problem.ode.is_some()) {
            let sides: Vec<Interval> = points(point).collect();
            answer.envelopes =
                envelopes(problem, resources.devices, resources.limits, &Tree::new(&sides, point.len()), 0);
        }
        answer
    }
}

impl Fit<'_> {
    fn layout(&self) -> SearchLayout {
        SearchLayout {
            mirrors: self.mirrors.orderings.clone(),
            further: self
                .views
                .further_sides
                .as_ref()
                .map(|formulas| format!("{:?}", formulas.tape))
                .unwrap_or_default(),
            ..SearchLayout::of(Key::Part(0), 0..self.squares.parameters())
        }
    }

    fn answer(
        &mut self,
        eval: &mut Evaluators,
        mut search: SearchOf<Self>,
        limit: Option<Limit>,
        log: ProgressLog,
    ) -> Answer {
        if limit.is_some() {
            self.local_search().polish_after_stop(eval, &mut search.best);
        }
        let (mut last, mut best) = (Progress::of(&search), search.best.clone());
        let cells: Vec<&FitCell> = search.cells().collect();
        let mut solutions = self.isolation().solutions(eval, &cells, &self.mirrors, &mut best);
        self.accuracy.study(&self.squares, &self.views, eval, &best);
        let (LeastSquares { problem, scale, model, .. }, lower, upper) =
            (&self.squares, last.objective.lo, best.value());
        if limit.is_none() && upper.is_finite() {
            let tolerated = (lower + GAP_MARGIN * allowed_gap(problem, lower, self.accuracy.rounding_gap()))
                .min(upper + self.accuracy.gap(upper))
                .max(upper);
            best = best_in_a_solution(&self.isolation(), eval, scale, &solutions, &best, tolerated).unwrap_or(best);
        }
        last.objective.hi = best.value();
        let mut best = best.value().is_finite().then(|| best.point().to_vec());
        put_best_first(scale, &mut solutions, best.as_deref_mut().unwrap_or_default(), problem.conditions.is_empty());
        let status = status(
            problem,
            limit,
            last.objective,
            self.accuracy.rounding_gap(),
            solutions.is_empty() && best.is_none(),
        );
        let statistics =
            best.as_ref().map(|point| statistics::at(problem, point, &model.normal(&mut *eval.host, point)));
        Answer {
            status,
            best,
            solutions,
            statistics,
            ..log.answer(problem, self.resources.devices, last, search.tally, limit)
        }
    }
}
