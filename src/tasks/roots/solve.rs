//! Runs the searches for roots, and puts their answer together.

use super::doubts::Doubts;
use super::lift::lifted;
use super::review::joined;
use super::{Roots, State};
use crate::error::Result;
use crate::formula::Graph;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rule;
use crate::search::Task;
use crate::tasks::best::put_best_first;
use crate::tasks::keeper::Keeper;
use crate::tasks::parts::{self, Part};
use crate::tasks::run::{Log, Means};
use crate::tasks::scale::Scale;
use crate::tasks::{Answer, Progress, Solution, Status};

pub fn solve(problem: &Problem, means: Means, log: Log) -> Result<Answer> {
    // A checkpoint goes on with the unknowns that its cells have.
    let is_saved_plain = means.keeper.and_then(Keeper::saved_parameters) == Some(problem.parameters.len());
    let lifted = if is_saved_plain { None } else { lifted(problem) };
    solve_through(problem, lifted.as_ref().unwrap_or(problem), means, log)
}

/// Searches for the roots of a `system` that has those of the problem, and may have further unknowns.
fn solve_through(problem: &Problem, system: &Problem, means: Means, mut log: Log) -> Result<Answer> {
    let wanted = problem.settings.rules.has(Rule::Parts);
    let problems = parts::split(system, &mut system.graph.clone(), Graph::ZERO, &system.conditions, wanted);
    let part = |problem| {
        let task = Roots::new(problem, means);
        let search = task.search();
        (task, search)
    };
    let mut parts = parts::start(&problems, means, part)?;
    let view = |now: Progress| Progress { objective: Interval::ENTIRE, ..now };
    let limit = parts::finish(&mut parts, means, &mut log, view, |_| {});

    if means.is_shard() {
        return Ok(log.of_shard(problem, means.devices));
    }
    let (mut found, mut doubts, scale) = (Vec::new(), Doubts::default(), Scale::of(problem));
    for (Part { task, search, .. }, (_, variables)) in parts.iter().zip(&problems) {
        let mut worker = task.worker();
        let solutions = task.solutions(&mut worker.desk(), search.cells());
        for solution in solutions.iter().filter(|solution| !solution.unique) {
            doubts.note(task, &mut worker.desk(), solution, variables);
        }
        found.push((solutions, &variables[..]));
    }
    let (mut solutions, listed_all) = parts::combine(found);
    let mut cover = match &parts[..] {
        [part] if part.task.refinement.is_covering => {
            let unique = State::Isolated { unique: true };
            part.search
                .cells()
                .map(|cell| Solution { sides: cell.sides.clone(), unique: cell.memo.state == unique })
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
    let (last, tally) = (view(parts::progress(&parts)), parts::tally(&parts));
    let mut answer = Answer { solutions, cover, ..log.answer(problem, means.devices, last, tally, limit) };
    if answer.status != Status::Limit && !answer.solutions.is_empty() {
        answer.warnings = doubts.warnings(&answer);
    }
    answer.warnings.extend((!listed_all).then(|| parts::TOO_MANY.into()));
    Ok(answer)
}
