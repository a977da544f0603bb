//! The likelihood-ratio confidence region: all points whose sum of squares is within a factor of the least.

use super::solve::pave;
use crate::answer::{Answer, Paving, Status};
use crate::error::{Error, Result};
use crate::formula::members;
use crate::interval::Interval;
use crate::problem::rules::Rules;
use crate::problem::{Criterion, Kind, Problem};
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::tally::Tally;
use crate::tasks::fit;
use statrs::function::beta::beta_reg;

/// `1 + F p/(N - p)`, for the quantile `F` of the F distribution with `p` and `N - p` degrees of
/// freedom. Its reciprocal is a quantile of a beta distribution.
pub fn factor(confidence: f64, parameters: usize, residuals: usize) -> f64 {
    let (mut lo, mut hi) = (0.0, 1.0);
    for _ in 0..200 {
        let middle = 0.5 * (lo + hi);
        let share = beta_reg(0.5 * (residuals - parameters) as f64, 0.5 * parameters as f64, middle);
        (lo, hi) = if share < 1.0 - confidence { (middle, hi) } else { (lo, middle) };
    }
    1.0 / hi
}

/// The [`factor`] of a problem that asks for a confidence region.
pub fn confidence_factor(problem: &Problem) -> Result<f64> {
    let (confidence, count) = (problem.settings.confidence.expect("it is set"), problem.residual_count());
    let free = members(problem.used_parameters()).filter(|&i| !problem.parameters[i].is_fixed()).count();
    if free == 0 || count <= free {
        return Err(Error::input(
            "`confidence` needs a parameter that is not fixed, and more residuals than there are of those",
        ));
    }
    Ok(factor(confidence, free, count))
}

pub fn of_confidence(problem: &Problem, resources: Resources, mut log: ProgressLog) -> Result<Answer> {
    let (factor, mut fitting, mut region) = (confidence_factor(problem)?, problem.clone(), problem.clone());
    fitting.settings.rel_gap = problem.settings.rel_gap.min(1e-3 * (factor - 1.0));
    match problem.kind {
        Kind::Fit => region.settings.rules = Rules::default_for(Kind::Region),
        _ => (fitting.kind, fitting.settings.rules) = (Kind::Fit, Rules::default_for(Kind::Fit)),
    }
    let fit = fit::solve(&fitting, resources, log.stage())?;
    if resources.is_shard() {
        return Ok(fit);
    }
    // Whatever the status of the fit, its bounds hold.
    let level = Interval::new(fit.objective.lo.min(f64::MAX), fit.objective.hi) * Interval::point(factor);
    let (boxes, mut start) = match &fit.best {
        Some(best) => fit::cover(&fitting, resources, &mut log, best, [fit.objective.lo, level.hi]),
        None if problem.kind == Kind::Fit => return Ok(fit),
        None => (Vec::from_iter((fit.status != Status::Infeasible).then(|| problem.search_box())), Tally::default()),
    };
    (start.boxes, start.gpu_boxes) = (start.boxes + fit.stats.boxes, start.gpu_boxes + fit.stats.gpu_boxes);
    region.criterion = Some(Criterion::Level(level));
    region.orderings_become_conditions();
    // A paving that starts from a cover that was cut short is not worth keeping.
    let checkpointer = resources.checkpointer.filter(|_| fit.limit.is_none() && resources.limits.passed().is_none());
    let mut set = pave(&region, Resources { checkpointer, ..resources }, log, boxes, start)?;
    set.paving.iter_mut().for_each(|paving| paving.confidence = problem.settings.confidence);
    if problem.kind == Kind::Region {
        return Ok(Answer { objective: fit.objective, best: fit.best, ..set });
    }
    // Beside a fit, the hull is what counts, unless a gap is asked for.
    let counts = fit.status == Status::Proved && (problem.settings.volume_gap.is_some() || set.status == Status::Limit);
    set.warnings.retain(|warning| counts || warning.starts_with("the set reaches"));
    let is_loose = |paving: &Paving| {
        let mut sides = paving.outer_hull.iter().flatten().zip(paving.inner_hull.iter().flatten());
        paving.inner_hull.is_none() || sides.any(|(outer, inner)| outer.width() > 1.1 * inner.width())
    };
    if !counts && fit.status == Status::Proved && set.paving.as_ref().is_some_and(is_loose) {
        set.warnings.push(
            "the confidence intervals hold, but may be wider than they need be; --volume-gap asks for more work".into(),
        );
    }
    let (status, limit) = if counts { (set.status, set.limit) } else { (fit.status, fit.limit) };
    Ok(Answer {
        status,
        limit,
        paving: set.paving,
        envelopes: set.envelopes,
        warnings: [fit.warnings.clone(), set.warnings].concat(),
        stats: set.stats,
        ..fit
    })
}
