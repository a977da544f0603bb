//! Runs a tuner on a black box, and puts its answer together.

use crate::answer::{Answer, Progress, Status, Tuned};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::interval::decimal::text_nearest;
use crate::problem::Problem;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::Limit;
use crate::tally::Tally;
use crate::tune::Tuner;

/// Takes a reading at a point; nothing if a limit comes first.
pub type Measure<'a> = &'a mut dyn FnMut(&Tuner, &[f64]) -> Result<Option<f64>>;

pub fn tune(problem: &Problem, resources: Resources, mut log: ProgressLog, measure: Measure) -> Result<Answer> {
    let mut tuner = Tuner::of(problem, resources.devices.clone())?;
    let (mut estimates, mut limit) = (Vec::new(), None);
    let progress = |tuner: &Tuner, estimate: f64| Progress {
        seconds: 0.0,
        objective: Interval::ENTIRE,
        cleared: tuner.readings().len() as f64 / tuner.budget() as f64,
        boxes: tuner.readings().len() as u64,
        estimate: Some(estimate),
    };
    while tuner.readings().len() < tuner.budget() && limit.is_none() {
        let (point, (best, estimate)) = (tuner.ask()?, tuner.best()?);
        estimates.push((tuner.readings().len(), estimate));
        log.note(|| progress(&tuner, estimate));
        let so_far = |error: Error| {
            let values =
                problem.names().into_iter().zip(&best).map(|(name, &x)| format!("{name} = {}", text_nearest(x, 8)));
            let best = format!(
                "the best point so far is {}, with about {}",
                values.collect::<Vec<_>>().join(", "),
                text_nearest(estimate.max(f64::MIN), 6)
            );
            if estimate.is_nan() {
                error
            } else {
                error.at(format!("measurement {}", tuner.readings().len() + 1)).help(best)
            }
        };
        let reading = measure(&tuner, &point).map_err(so_far)?;
        reading.map(|reading| tuner.tell(&point, reading)).transpose()?;
        limit = resources
            .limits
            .passed()
            .or(reading.is_none().then_some(Limit::Interrupt))
            .filter(|_| tuner.readings().len() < tuner.budget());
    }
    let ((best, estimate), (count, failed)) = (tuner.best()?, tuner.counts());
    estimates.push((count, estimate));
    let mut answer = log.answer(problem, resources.devices, progress(&tuner, estimate), Tally::default(), limit);
    answer.status = if limit.is_some() { Status::Limit } else { Status::Unverified };
    answer
        .warnings
        .extend((failed > 0).then(|| format!("{failed} of {count} readings were NaN or infinite, and were skipped")));
    let tuned = Tuned { estimate, readings: tuner.readings().collect(), estimates };
    Ok(Answer { best: (!estimate.is_nan()).then_some(best), tuned: Some(tuned), ..answer })
}
