//! Runs the searches for an optimum, and puts its answer together.

use super::Optimum;
use crate::error::Result;
use crate::formula::Node;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::{Condition, Kind, Problem};
use crate::search::{Job, Limit, Task, Verdict};
use crate::tasks::best::put_best_first;
use crate::tasks::parts::{self, Part};
use crate::tasks::run::{Log, Means, listed};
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
    for (Part { task, search, .. }, (_, variables)) in parts.iter_mut().zip(&problems) {
        let mut job = Job { best: search.best.clone(), ..Job::first() };
        solutions.push((task.solutions(&mut task.worker(), search.cells(), &mut job), &variables[..]));
        search.best = job.best;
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
    answer.warnings = warnings(problem, &answer, &scale, tally.undefined > 0);
    answer.warnings.extend((!listed_all).then(|| parts::TOO_MANY.into()));
    Ok(answer)
}

/// `undefined` says that the search met a box on which a formula is nowhere defined.
fn warnings(problem: &Problem, answer: &Answer, scale: &Scale, undefined: bool) -> Vec<String> {
    let (names, maximize, mut warnings) = (&answer.names, problem.kind == Kind::Maximize, Vec::new());
    if answer.status == Status::Infeasible {
        return vec![match (undefined, problem.conditions.is_empty()) {
            (_, true) => "the objective is undefined everywhere in the search box".into(),
            (false, false) => "no point of the search box obeys the constraints".into(),
            (true, false) => "no point of the search box obeys the constraints and has every formula defined".into(),
        }];
    }
    warnings.extend(
        undefined.then(|| "a formula is undefined on a part of the search box; the answer is about the rest".into()),
    );
    if answer.status == Status::Limit {
        return warnings;
    }
    let sides = |test: &dyn Fn(usize, Interval) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&i| answer.solutions.iter().any(|solution| test(i, solution.sides[i]))).collect()
    };
    let far = sides(&|i, side| side.magnitude() > 1e290 && scale.root[i].magnitude().is_infinite());
    let wide = sides(&|i, side| scale.is_wide(i, side, scale.x_tol) && !far.contains(&i));
    let bounds = if maximize { -answer.objective } else { answer.objective };
    if bounds.lo < -1e300 {
        let side = if maximize { "above" } else { "below" };
        warnings.push(format!(
            "no bound was found: the objective may be unbounded {side}, or have a pole or a 0/0 in the search box"
        ));
    }
    if answer.best.is_none() {
        warnings
            .push("no point could be proved feasible: the constraints may only touch, or repeat one another".into());
    }
    if !far.is_empty() {
        warnings.push(format!(
            "the optimum may be approached only as {} grows without bound; a finite range would settle it",
            listed(names, &far)
        ));
    }
    if !wide.is_empty() && answer.status == Status::Proved {
        warnings.push(format!("{} could not be narrowed to --x-tol: the optimal points may form a continuum, and a solution box is their hull", listed(names, &wide)));
    }
    warnings
}
