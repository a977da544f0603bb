//! Runs the search for a fit, and puts its answer together.

use super::{Fit, statistics};
use crate::checkpoint::Key;
use crate::error::{Error, Result};
use crate::eval::Objective;
use crate::problem::Problem;
use crate::problem::rules::{Rule, Rules};
use crate::search::{Job, Search, Task};
use crate::tasks::best::{best_in_a_solution, put_best_first};
use crate::tasks::envelope::envelopes;
use crate::tasks::keeper::Layout;
use crate::tasks::run::{Log, Means};
use crate::tasks::system::points;
use crate::tasks::tree::Tree;
use crate::tasks::{Answer, Progress, Status, preview};

pub fn solve(problem: &Problem, means: Means, mut log: Log) -> Result<Answer> {
    let settings = &problem.settings;
    if !settings.rules.has_any(Rules::of(&[Rule::Affine, Rule::Bound])) {
        return Err(Error::input("for a fit, --rules needs `affine` or `bound`"));
    }
    if settings.rules.has_any(Rules::CLASSICAL) && problem.parameters.len() > Objective::MAX_PARAMETERS {
        let message = format!("the rules that use derivatives take at most {} parameters", Objective::MAX_PARAMETERS);
        return Err(Error::input(message).help("leave out --rules"));
    }
    preview::check(problem, true)?;
    let mut fit = Fit::new(problem, means);
    let (mut worker, mut job) = (fit.worker(), Job::first());
    fit.first_guesses(&mut worker.desk(), &mut job);
    let mut search = Search::new(fit.root_cell(), settings.order, job.clone());
    let further = fit.views.further_sides.as_ref().map(|formulas| format!("{:?}", formulas.tape)).unwrap_or_default();
    let layout = Layout {
        mirrors: fit.mirrors.orderings.clone(),
        further,
        ..Layout::of(Key::Part(0), 0..problem.parameters.len())
    };
    let limit = means.search(&layout, &mut fit, &mut search, |search| log.note(|| Progress::of(search)))?;
    if means.is_shard() {
        return Ok(log.of_shard(problem, means.devices));
    }

    job.best = search.best.clone();
    if limit.is_some() {
        fit.polish_after_stop(&mut worker.desk(), &mut job);
        search.best = job.best.clone();
    }
    let mut solutions = fit.solutions(&mut worker.desk(), search.cells(), &mut job);
    let (mut last, mut best) = (Progress::of(&search), job.best);
    let lower = last.objective.lo;
    if best.value < fit.best_value {
        fit.study(&mut worker, &best);
    }
    if limit.is_none() && best.value.is_finite() {
        let tolerated = (lower + 0.999 * fit.allowed_gap(lower)).min(best.value + fit.gap(best.value)).max(best.value);
        best = best_in_a_solution(&fit, &mut worker.desk(), &fit.scale, &solutions, &best, tolerated).unwrap_or(best);
    }
    last.objective.hi = best.value;
    let mut best = best.value.is_finite().then_some(best.point);
    put_best_first(&fit.scale, &mut solutions, best.as_deref_mut().unwrap_or_default(), problem.conditions.is_empty());
    let status = match limit {
        Some(_) => Status::Limit,
        None if solutions.is_empty() && best.is_none() => Status::Infeasible,
        None if last.objective.width() <= fit.allowed_gap(lower) => Status::Proved,
        None => Status::Precision,
    };
    let normal = best.as_ref().map(|point| fit.model.normal(&mut *worker.evaluators.host, point));
    let statistics = normal.map(|normal| statistics::at(problem, &normal));
    let mut answer =
        Answer { status, best, solutions, statistics, ..log.answer(problem, means.devices, last, search.tally, limit) };
    fit.diagnose(&mut answer, search.tally.undefined > 0);
    if let Some(point) = answer.best.as_ref().filter(|_| problem.ode.is_some()) {
        answer.envelopes = envelopes(problem, means, &Tree::new(&points(point).collect::<Vec<_>>(), point.len()), 0);
    }
    Ok(answer)
}
