//! Runs the searches for an optimum, and puts its answer together.

use super::Optimum;
use super::warnings::{Causes, diagnose};
use crate::error::Result;
use crate::formula::Node;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::{Condition, Kind, Problem};
use crate::search::{Job, Limit, Task, Verdict};
use crate::tasks::best::{best_in_a_solution, put_best_first};
use crate::tasks::parts::{self, Part};
use crate::tasks::run::{Log, Means};
use crate::tasks::scale::Scale;
use crate::tasks::{Answer, Progress, Status};

pub fn solve(problem: &Problem, means: Means, mut log: Log) -> Result<Answer> {
    let (mut graph, settings, maximize) = (problem.graph.clone(), &problem.settings, problem.kind == Kind::Maximize);
    let objective = if maximize { graph.neg(problem.objective) } else { problem.objective };
    let roots: Vec<Node> = problem.conditions.iter().map(|condition| condition.node).chain([objective]).collect();
    let roots = graph.with_bounded_entropies(&roots);
    let conditions: Vec<Condition> =
        problem.conditions.iter().zip(&roots).map(|(c, &node)| Condition { node, ..*c }).collect();
    let problems =
        parts::split(problem, &mut graph, roots[conditions.len()], &conditions, settings.rules.has(Rule::Parts));
    let (abs_gap, count) = (settings.abs_gap.unwrap_or(1e-9), problems.len() as f64);
    let part = |problem| {
        let task = Optimum { abs_gap: abs_gap / count, ..Optimum::new(problem, means) };
        let search = task.search();
        (task, search)
    };
    let mut parts = parts::start(&problems, means, part)?;
    // A search that has reached a cluster is known to be hard.
    for part in parts.iter_mut().filter(|part| means.is_shard() && !part.is_empty()) {
        part.task.learn_floors(&mut part.search.tally);
    }

    let view = |now: Progress| Progress { objective: if maximize { -now.objective } else { now.objective }, ..now };
    let allowed = |bounds: Interval| abs_gap.max(settings.rel_gap * bounds.mignitude());
    let mut limit =
        parts::finish(&mut parts, means, &mut log, view, |part| part.task.learn_floors(&mut part.search.tally));
    if means.is_shard() {
        return Ok(log.of_shard(problem, means.devices));
    }
    let bounds = parts::progress(&parts).objective;
    // The values of the parts may cancel, and then each needs a smaller gap than its own size suggests.
    if limit.is_none() && count > 1.0 && bounds.width() > allowed(bounds) && bounds.width().is_finite() {
        for part in &mut parts {
            (part.task.abs_gap, part.task.rel_gap, part.task.refinement) =
                (0.9 * allowed(bounds) / count, 0.0, Default::default());
            part.search.reopen(|cell| (cell.verdict, cell.memo.unique) = (Verdict::Again, false));
            part.limit = Some(Limit::Boxes);
        }
        limit = parts::finish(&mut parts, means, &mut log, view, |_| {});
    }

    let (mut best, mut solutions, is_empty) =
        (Some(vec![0.0; problem.parameters.len()]), Vec::new(), parts.iter().any(Part::is_empty));
    let (mut causes, bounds) = (Causes::default(), parts::progress(&parts).objective);
    // What each part's upper bound may rise by, to have its best point in a solution box.
    let spare = (0.9 * (allowed(bounds) - bounds.width()) / count).max(0.0);
    for (Part { task, search, .. }, (_, variables)) in parts.iter_mut().zip(&problems) {
        let mut job = Job { best: search.best.clone(), ..Job::first() };
        let mut worker = task.worker();
        let own = task.solutions(&mut worker, search.cells(), &mut job);
        let (desk, tolerated) = (&mut worker.desk(), job.best.value + spare.min(task.gap(job.best.value)));
        let is_finished = limit.is_none() && job.best.value.is_finite();
        let moved = is_finished.then(|| best_in_a_solution(task, desk, &task.scale, &own, &job.best, tolerated));
        search.best = moved.flatten().unwrap_or(job.best);
        task.note_causes(desk, &own, &search.best, variables, &mut causes);
        solutions.push((own, &variables[..]));
        best = best.filter(|_| search.best.value.is_finite());
        best.iter_mut().for_each(|best| variables.iter().zip(&search.best.point).for_each(|(&i, &x)| best[i] = x));
    }
    let ((mut solutions, listed_all), scale) = (parts::combine(solutions), Scale::of(problem));
    put_best_first(&scale, &mut solutions, best.as_deref_mut().unwrap_or_default(), problem.conditions.is_empty());
    let (mut last, tally) = (parts::progress(&parts), parts::tally(&parts));
    let status = match limit {
        _ if is_empty => Status::Infeasible,
        Some(_) => Status::Limit,
        None if last.objective.width() <= allowed(last.objective) && !solutions.is_empty() => Status::Proved,
        None => Status::Precision,
    };
    last.objective = if is_empty { Interval::point(f64::INFINITY) } else { last.objective };
    let mut answer = Answer { status, best, solutions, ..log.answer(problem, means.devices, view(last), tally, limit) };
    diagnose(problem, &mut answer, &scale, &Causes { undefined: tally.undefined > 0, ..causes });
    answer.warnings.extend((!listed_all).then(|| parts::TOO_MANY.into()));
    Ok(answer)
}
