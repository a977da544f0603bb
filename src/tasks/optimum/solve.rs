//! Runs the searches for an optimum, and puts its answer together.

use super::steering::accuracy::DEFAULT_ABS_GAP;
use super::task::Optimum;
use super::warnings::{Causes, diagnose};
use crate::answer::{Answer, Progress, Status};
use crate::error::Result;
use crate::eval::Evaluators;
use crate::formula::Node;
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::{Condition, Kind, Problem, Settings};
use crate::run::best::{best_in_a_solution, put_best_first};
use crate::run::parts;
use crate::run::parts::Part;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::scale::Scale;
use crate::search::{Limit, Verdict};

/// The share of the allowed gap that the parts may use, which leaves room for rounding.
const GAP_MARGIN: f64 = 0.9;

/// The problem as one of a minimum, in parts that share no parameter.
fn parts_to_minimize(problem: &Problem) -> Vec<(Problem, Vec<usize>)> {
    let mut graph = problem.graph.clone();
    let objective = if problem.kind == Kind::Maximize { graph.neg(problem.objective) } else { problem.objective };
    let roots: Vec<Node> = problem.conditions.iter().map(|condition| condition.node).chain([objective]).collect();
    let roots = graph.with_plain_powers(&roots, &problem.search_box());
    let roots = graph.with_bounded_entropies(&roots);
    let conditions: Vec<Condition> =
        problem.conditions.iter().zip(&roots).map(|(c, &node)| Condition { node, ..*c }).collect();
    parts::split(problem, &mut graph, roots[conditions.len()], &conditions, problem.settings.rules.has(Rule::Parts))
}

/// How far apart these bounds may be in an optimum that is proved.
fn allowed_gap(settings: &Settings, bounds: Interval) -> f64 {
    settings.abs_gap.unwrap_or(DEFAULT_ABS_GAP).max(settings.rel_gap * bounds.mignitude())
}

/// Progress on the minimum, in terms of what the user has asked for.
fn as_asked(problem: &Problem, now: Progress) -> Progress {
    Progress { objective: if problem.kind == Kind::Maximize { -now.objective } else { now.objective }, ..now }
}

pub fn solve(problem: &Problem, resources: Resources, mut log: ProgressLog) -> Result<Answer> {
    let problems = parts_to_minimize(problem);
    let (count, view) = (problems.len() as f64, |now| as_asked(problem, now));
    let mut parts = parts::start(&problems, resources, |problem| {
        let mut task = Optimum::new(problem, resources);
        (task.gaps.abs_gap, task.is_worth_a_shader) = (task.gaps.abs_gap / count, problems.len() == 1);
        let search = task.search();
        (task, search)
    })?;
    let learn_floors = |part: &mut Part<Optimum>| {
        part.task.is_worth_a_shader = true;
        part.task.learn_floors(&mut part.search.tally);
    };
    // A search that has reached a cluster is known to be hard.
    parts.iter_mut().filter(|part| resources.is_shard() && !part.is_empty()).for_each(learn_floors);
    let mut limit = parts::finish(&mut parts, resources, &mut log, view, learn_floors);
    if resources.is_shard() {
        return Ok(log.of_shard(problem, resources.devices));
    }

    // The values of the parts may cancel, and then each needs a smaller gap than its own size suggests.
    let bounds = parts::progress(&parts).objective;
    let allowed = allowed_gap(&problem.settings, bounds);
    if limit.is_none() && count > 1.0 && bounds.width() > allowed && bounds.width().is_finite() {
        for part in &mut parts {
            part.task.tighten_gap(GAP_MARGIN * allowed / count);
            part.search.reopen(|cell| (cell.verdict, cell.facts.unique) = (Verdict::Again, false));
            part.limit = Some(Limit::Boxes);
        }
        limit = parts::finish(&mut parts, resources, &mut log, view, |_| {});
    }
    let variables: Vec<&[usize]> = problems.iter().map(|(_, variables)| &variables[..]).collect();
    Ok(answer(problem, resources, &mut parts, &variables, limit, log))
}

/// `variables` has the places of each part's parameters in the whole problem.
fn answer(
    problem: &Problem,
    resources: Resources,
    parts: &mut [Part<Optimum>],
    variables: &[&[usize]],
    limit: Option<Limit>,
    log: ProgressLog,
) -> Answer {
    let (eval, is_empty) = (&mut Evaluators::new(resources.devices), parts.iter().any(Part::is_empty));
    let (mut point, mut solutions, mut causes) = (vec![0.0; problem.parameters.len()], Vec::new(), Causes::default());
    // What each part's upper bound may rise by, to have its best point in a solution box.
    let bounds = parts::progress(&*parts).objective;
    let spare = (GAP_MARGIN * (allowed_gap(&problem.settings, bounds) - bounds.width()) / parts.len() as f64).max(0.0);
    for (Part { task, search, .. }, &variables) in parts.iter_mut().zip(variables) {
        let mut best = search.best.clone();
        let own = task.solutions(eval, search, &mut best);
        if limit.is_none() && best.value().is_finite() {
            let tolerated = best.value() + spare.min(task.gaps.gap(best.value()));
            best = best_in_a_solution(&task.isolation(), eval, &task.formulas.scale, &own, &best, tolerated)
                .unwrap_or(best);
        }
        causes.note(task, eval, &own, best.point(), variables);
        for (&i, &x) in variables.iter().zip(best.point()) {
            point[i] = x;
        }
        solutions.push((own, variables));
        search.best = best;
    }
    let mut best = parts.iter().all(|part| part.search.best.value().is_finite()).then_some(point);
    let ((mut solutions, listed_all), scale) = (parts::combine(solutions), Scale::of(problem));
    put_best_first(&scale, &mut solutions, best.as_deref_mut().unwrap_or_default(), problem.conditions.is_empty());
    let (mut last, tally) = (parts::progress(&*parts), parts::total_tally(parts));
    let is_closed = last.objective.width() <= allowed_gap(&problem.settings, last.objective);
    let status = match limit {
        _ if is_empty => Status::Infeasible,
        Some(_) => Status::Limit,
        None if is_closed && !solutions.is_empty() => Status::Proved,
        None => Status::Precision,
    };
    last.objective = if is_empty { Interval::point(f64::INFINITY) } else { last.objective };
    let frame = log.answer(problem, resources.devices, as_asked(problem, last), tally, limit);
    let mut answer = Answer { status, best, solutions, ..frame };
    diagnose(problem, &mut answer, &scale, &Causes { undefined: tally.undefined > 0, ..causes });
    answer.warnings.extend((!listed_all).then(|| parts::TOO_MANY.into()));
    answer
}
