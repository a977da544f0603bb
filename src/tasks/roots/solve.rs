//! Runs the searches for roots, and puts their answer together.

use super::proof::equations::RootFacts;
use super::proof::lift::lifted;
use super::proof::solutions::joined;
use super::task::Roots;
use super::warnings::Doubts;
use crate::answer::{Answer, Progress, Solution, Status};
use crate::error::Result;
use crate::formula::Graph;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rule;
use crate::run::best::put_best_first;
use crate::run::checkpointer::Checkpointer;
use crate::run::parts;
use crate::run::parts::Part;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::Task;
use crate::search::scale::Scale;

pub fn solve(problem: &Problem, resources: Resources, log: ProgressLog) -> Result<Answer> {
    // A checkpoint goes on with the unknowns that its cells have.
    let is_saved_plain =
        resources.checkpointer.and_then(Checkpointer::saved_parameters) == Some(problem.parameters.len());
    let lifted = if is_saved_plain { None } else { lifted(problem) };
    solve_through(problem, lifted.as_ref().unwrap_or(problem), resources, log)
}

/// Searches for the roots of a `system` that has those of the problem, and may have further unknowns.
fn solve_through(problem: &Problem, system: &Problem, resources: Resources, mut log: ProgressLog) -> Result<Answer> {
    let wanted = problem.settings.rules.has(Rule::Parts);
    let problems = parts::split(system, &mut system.graph.clone(), Graph::ZERO, &system.conditions, wanted);
    let part = |problem| {
        let task = Roots::new(problem, resources);
        let search = task.search();
        (task, search)
    };
    let mut parts = parts::start(&problems, resources, part)?;
    let view = |now: Progress| Progress { objective: Interval::ENTIRE, ..now };
    let limit = parts::finish(&mut parts, resources, &mut log, view, |_| {});

    if resources.is_shard() {
        return Ok(log.of_shard(problem, resources.devices));
    }
    let (mut found, mut doubts, scale) = (Vec::new(), Doubts::default(), Scale::of(problem));
    for (Part { task, search, .. }, (_, variables)) in parts.iter().zip(&problems) {
        let mut worker = task.worker();
        let solutions = task.system.solutions(&mut worker.eval, search.cells(), task.refinement.is_covering);
        for solution in solutions.iter().filter(|solution| !solution.unique) {
            doubts.note(&task.system, &mut worker.eval, solution, variables);
        }
        found.push((solutions, &variables[..]));
    }
    let (mut solutions, listed_all) = parts::combine(found);
    let mut cover = match &parts[..] {
        [part] if part.task.refinement.is_covering => {
            let unique = RootFacts::Isolated { unique: true };
            part.search
                .cells()
                .map(|cell| Solution { sides: cell.sides.clone(), unique: cell.facts == unique })
                .collect()
        }
        _ => Vec::new(),
    };
    let n = problem.parameters.len();
    if system.parameters.len() > n {
        // Without the further unknowns, a box has a root alone only if it touches no other box.
        solutions.iter_mut().chain(&mut cover).for_each(|solution| solution.sides.truncate(n));
        cover.iter_mut().for_each(|cell| cell.unique = false);
        solutions = joined(solutions);
    }
    put_best_first(&scale, &mut solutions, &mut [], false);
    let (last, tally) = (view(parts::progress(&parts)), parts::total_tally(&parts));
    let mut answer = Answer { solutions, cover, ..log.answer(problem, resources.devices, last, tally, limit) };
    if answer.status != Status::Limit && !answer.solutions.is_empty() {
        answer.warnings = doubts.warnings(&answer);
    }
    answer.warnings.extend((!listed_all).then(|| parts::TOO_MANY.into()));
    Ok(answer)
}
