//! Runs the searches for roots, and puts their answer together.

use super::{Roots, State};
use crate::error::Result;
use crate::formula::Graph;
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rule;
use crate::search::Task;
use crate::tasks::best::put_best_first;
use crate::tasks::parts::{self, Part};
use crate::tasks::run::{Log, Means, listed};
use crate::tasks::scale::Scale;
use crate::tasks::system::Desk;
use crate::tasks::{Answer, Progress, Solution, Status};

pub fn solve(problem: &Problem, means: Means, mut log: Log) -> Result<Answer> {
    let wanted = problem.settings.rules.has(Rule::Parts);
    let problems = parts::split(problem, &mut problem.graph.clone(), Graph::ZERO, &problem.conditions, wanted);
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
    let (mut found, mut may_be_pole) = (Vec::new(), false);
    for (Part { task, search, .. }, (_, variables)) in parts.iter().zip(&problems) {
        let mut worker = task.worker();
        let solutions = task.solutions(&mut worker.desk(), search.cells());
        may_be_pole |= solutions.iter().any(|solution| task.may_be_pole(&mut worker.desk(), solution));
        found.push((solutions, &variables[..]));
    }
    let ((mut solutions, listed_all), scale) = (parts::combine(found), Scale::of(problem));
    put_best_first(&scale, &mut solutions, &mut [], false);
    let cover = match &parts[..] {
        [part] if part.task.refinement.is_covering => {
            let unique = State::Isolated { unique: true };
            part.search
                .cells()
                .map(|cell| Solution { sides: cell.sides.clone(), unique: cell.memo.state == unique })
                .collect()
        }
        _ => Vec::new(),
    };
    let (last, tally) = (view(parts::progress(&parts)), parts::tally(&parts));
    let mut answer = Answer { solutions, cover, ..log.answer(problem, means.devices, last, tally, limit) };
    if answer.status != Status::Limit {
        let is_overdetermined = parts.iter().any(|part| part.task.equations.len() > part.task.unknowns.len());
        answer.warnings = warnings(&answer, &scale, may_be_pole, is_overdetermined);
    }
    answer.warnings.extend((!listed_all).then(|| parts::TOO_MANY.into()));
    Ok(answer)
}

impl Roots<'_> {
    fn may_be_pole(&self, desk: &mut Desk, solution: &Solution) -> bool {
        !solution.unique && desk.enclose(&self.network, solution.sides.iter().copied()).partial
    }
}

fn warnings(answer: &Answer, scale: &Scale, may_be_pole: bool, is_overdetermined: bool) -> Vec<String> {
    let doubtful = || answer.solutions.iter().filter(|solution| !solution.unique);
    let sides = |test: &dyn Fn(usize, Interval) -> bool| -> Vec<usize> {
        (0..answer.names.len()).filter(|&i| doubtful().any(|solution| test(i, solution.sides[i]))).collect()
    };
    let (far, wide) =
        (sides(&|_, side| side.mignitude() > 1e30), sides(&|i, side| scale.is_wide(i, side, scale.x_tol.max(1e-2))));
    let mut warnings = Vec::new();
    if !wide.is_empty() {
        warnings.push(format!(
            "the roots are not isolated in {}: they may form a curve or a surface, which --boxes-out covers with boxes",
            listed(&answer.names, &wide)
        ));
    } else if doubtful().next().is_some() {
        let why = if is_overdetermined {
            "with more equations than unknowns, rounding hides whether all of them hold"
        } else {
            "it may hold a multiple root, one at a kink, a bound or a constraint, or none"
        };
        warnings.push(format!("a box is not proved to hold exactly one root: {why}"));
    }
    if !far.is_empty() {
        warnings.push(format!(
            "roots cannot be ruled out where {} is huge; a finite range would settle it",
            listed(&answer.names, &far)
        ));
    }
    warnings.extend(may_be_pole.then(|| {
        "a formula may be undefined in a box that is left, which may hold a pole or a 0/0 and no root".into()
    }));
    warnings
}
