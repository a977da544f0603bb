//! The fits of a chunk of curves, in stages: all are started, and then each is finished.

use super::blueprint::Blueprint;
use super::early_pass::isolate_early;
use super::ranges::{in_suitable_ranges, needs_a_plan};
use super::solve::{Started, search};
use super::steering::local_search::Effort;
use super::task::{Fit, Purpose};
use crate::answer::Answer;
use crate::error::Result;
use crate::eval::Evaluators;
use crate::problem::{Chunk, Pattern, Problem};
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::Limits;
use crate::setup;
use rayon::prelude::*;
use std::time::{Duration, Instant};

pub use super::solve::check;

/// What the fits of a chunk may use, and what becomes of their answers.
pub trait Schedule: Sync {
    type Outcome: Send;

    /// For one curve, whose turn starts now. Its devices are the CPU alone.
    fn resources(&self, problem: &Problem) -> Resources<'_>;

    /// Called as soon as a curve has an answer.
    fn conclude(&self, problem: &Problem, attempt: Attempt) -> Self::Outcome;

    /// For a curve that has no turn, because of this fault or else because the run has been stopped.
    fn pass_over(&self, problem: Result<&Problem>) -> Self::Outcome;
}

pub struct Attempt {
    pub answer: Result<Answer>,
    pub time: Duration,
    /// Whether the clock or an interrupt may have changed the answer.
    pub is_cut_short: bool,
}

/// A curve between the stages.
pub struct Curve<'a> {
    problem: &'a Problem,
    /// Nothing if its fit is no single search of the written ranges.
    pub started: Option<Started<'a>>,
    /// Curves of a chunk with the same number have the same tapes and as many rows. Only their columns differ.
    #[allow(dead_code, reason = "only a search of many fits at once reads it")]
    pub blueprint: Option<usize>,
    time: Duration,
    is_cut_short: bool,
}

/// An outcome for each problem of the chunk.
pub fn fit_chunk<S: Schedule>(chunk: &Chunk, schedule: &S) -> Vec<S::Outcome> {
    let blueprints: Vec<Option<Blueprint>> = chunk.patterns.par_iter().map(|own| blueprint(own, schedule)).collect();
    let curves: Vec<Result<Curve>> = (chunk.problems.par_iter().with_max_len(1))
        .map(|read| {
            let (problem, pattern) = read.as_ref().map_err(Clone::clone)?;
            let blueprint = pattern.and_then(|place| Some((place, blueprints[place].as_ref()?)));
            Ok(Curve::start(problem, blueprint, schedule.resources(problem)))
        })
        .collect();
    // Here the searches of all curves are at hand, and none has examined a cell yet.
    let finish = |curve: Result<Curve>| match curve {
        Ok(curve) => curve.finish(schedule),
        Err(error) => schedule.pass_over(Err(error)),
    };
    curves.into_par_iter().with_max_len(1).map(finish).collect()
}

fn is_one_search(problem: &Problem) -> bool {
    problem.ode.is_none() && !problem.is_taken_by_groups() && !needs_a_plan(problem)
}

/// Does work that starts with a set-up. Nothing if a limit stops that.
fn set_up<R>(limits: Limits, work: impl FnOnce() -> R) -> Option<R> {
    setup::within(&|bytes| limits.passed_in_setup(bytes).is_some(), work)
}

fn blueprint(pattern: &Pattern, schedule: &impl Schedule) -> Option<Blueprint> {
    let limits = schedule.resources(&pattern.example).limits;
    set_up(limits, || is_one_search(&pattern.example).then(|| Blueprint::new(pattern)))?
}

impl<'a> Curve<'a> {
    /// Sets the fit up, and looks for its first good point.
    fn start(problem: &'a Problem, blueprint: Option<(usize, &Blueprint)>, resources: Resources<'a>) -> Self {
        let (start, limits, mut place) = (Instant::now(), resources.limits, None);
        let work = || {
            let eval = &mut Evaluators::new(resources.devices);
            let shared = blueprint.and_then(|(_, blueprint)| blueprint.fit(problem, resources, eval));
            place = blueprint.filter(|_| shared.is_some()).map(|(place, _)| place);
            let own = || is_one_search(problem).then(|| Fit::new(problem, resources, Purpose::Isolate));
            Some(Started::new(shared.or_else(own)?, eval, Effort::Brief))
        };
        let started = limits.passed().is_none().then(|| set_up(limits, work)).flatten().flatten();
        Self { problem, started, blueprint: place, time: start.elapsed(), is_cut_short: limits.passed().is_some() }
    }

    /// Runs the search to its end, and makes the answer.
    fn finish<S: Schedule>(self, schedule: &S) -> S::Outcome {
        let (problem, start, watch) = (self.problem, Instant::now(), &mut |_: &_| {});
        let (resources, log) = (schedule.resources(problem), ProgressLog::new(start, watch));
        let limits = resources.limits;
        let answer = match self.started {
            _ if limits.passed().is_some() => return schedule.pass_over(Ok(problem)),
            Some(mut started) => {
                let eval = &mut Evaluators::new(resources.devices);
                started.fit.resources.limits.deadline = limits.deadline;
                match isolate_early(&mut started.fit, eval, &mut started.search) {
                    true => Ok(started.answer(eval, None, log)),
                    false => started.finish(eval, log),
                }
            }
            None => set_up(limits, || in_suitable_ranges(problem, resources, limits, log, 1.0, search)).unwrap_or_else(
                || {
                    let limit = limits.passed_in_setup(u64::MAX);
                    Ok(ProgressLog::new(start, &mut |_| {}).of_stopped_setup(problem, resources.devices, limit))
                },
            ),
        };
        let (time, is_cut_short) = (self.time + start.elapsed(), self.is_cut_short || limits.passed().is_some());
        schedule.conclude(problem, Attempt { answer, time, is_cut_short })
    }
}
