//! Runs the search for a fit, and puts its answer together.

use super::{Fit, statistics};
use crate::error::{Error, Result};
use crate::eval::{Devices, Objective};
use crate::interval::Interval;
use crate::problem::Problem;
use crate::problem::rules::Rules;
use crate::search::{Incumbent, Job, Limits, Search, Tally, Task};
use crate::tasks::{Answer, Progress, Solution, Stats, Status};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// What a caller may do to a search while it runs.
pub struct Control<'a> {
    /// Time limits and the reported time count from here.
    pub start: Instant,
    pub interrupt: &'a AtomicBool,
    pub watch: &'a mut dyn FnMut(&Progress),
}

impl Problem {
    /// Finds the best fit, and proves that no other in the search box is better.
    pub fn solve(&self) -> Result<Answer> {
        let control = Control { start: Instant::now(), interrupt: &AtomicBool::new(false), watch: &mut |_| {} };
        solve(self, Devices::open(&self.settings.device)?, control)
    }
}

/// Sorts the solutions, with the one nearest to `best` first. Rounding may have left `best` a few
/// digits outside the box of its minimizer; it is then moved in.
fn put_best_first(fit: &Fit, solutions: &mut [Solution], best: &mut [f64]) {
    let lows = |solution: &Solution| solution.sides.iter().map(|side| side.lo).collect::<Vec<_>>();
    solutions.sort_by(|a, b| lows(a).partial_cmp(&lows(b)).expect("no end is NaN"));
    let outside = |(i, (&side, x)): (usize, (&Interval, &f64))| (side.lo - x).max(x - side.hi) / fit.size(i, side);
    let distance = |at: usize| solutions[at].sides.iter().zip(&*best).enumerate().map(outside).fold(0.0, f64::max);
    if let Some(nearest) = (0..solutions.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))) {
        if solutions[nearest].unique && distance(nearest) < 1e-6 {
            best.iter_mut().zip(&solutions[nearest].sides).for_each(|(x, side)| *x = x.clamp(side.lo, side.hi));
        }
        solutions[..=nearest].rotate_right(1);
    }
}

pub fn solve(problem: &Problem, devices: Devices, control: Control) -> Result<Answer> {
    let (settings, Control { start, interrupt, watch }) = (&problem.settings, control);
    if settings.rules.has_any(Rules::CLASSICAL) && problem.parameters.len() > Objective::MAX_PARAMETERS {
        let message = format!("the rules that use derivatives take at most {} parameters", Objective::MAX_PARAMETERS);
        return Err(Error::input(message).help("leave out --rules"));
    }
    let limits = Limits {
        deadline: settings.time_limit.and_then(|seconds| start.checked_add(Duration::try_from_secs_f64(seconds).ok()?)),
        boxes: settings.max_boxes.unwrap_or(u64::MAX),
        bytes: settings.max_memory,
        interrupt,
    };
    let threads = settings.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let mut fit = Fit::new(problem, devices, limits, threads);
    let (mut worker, mut job) = (fit.worker(), Job { index: 0, best: Incumbent::NONE, tally: Tally::default() });
    fit.first_guesses(&mut *worker.evaluators.host, &mut job);

    let mut search = Search::new(fit.root_cell(), settings.order, job.clone());
    let progress = |search: &Search<_>| Progress {
        seconds: start.elapsed().as_secs_f64(),
        objective: Interval::new(
            search.cells().map(|cell| cell.lower).reduce(f64::min).unwrap_or(0.0),
            search.best.value,
        ),
        cleared: (1.0 - search.cells().map(|cell| f64::from(cell.share)).sum::<f64>()).max(0.0),
        boxes: search.tally.boxes,
    };
    let (mut history, mut due) = (Vec::<Progress>::new(), 0.0);
    let limit = search.run(&mut fit, limits, threads, |search| {
        if start.elapsed().as_secs_f64() >= due {
            let now = progress(search);
            watch(&now);
            // Looking at every cell takes time, which must stay a small share of the whole.
            due = now.seconds + (0.1 * now.seconds).min(0.2).max(50.0 * (start.elapsed().as_secs_f64() - now.seconds));
            history.extend(history.last().is_none_or(|last| now.seconds > 1.05 * last.seconds).then_some(now));
        }
    });

    job.best = search.best.clone();
    let mut solutions = fit.solutions(&mut *worker.evaluators.host, search.cells(), &mut job);
    let mut best = job.best.value.is_finite().then_some(job.best.point);
    put_best_first(&fit, &mut solutions, best.as_deref_mut().unwrap_or_default());
    let mut last = progress(&search);
    last.objective.hi = job.best.value;
    history.push(last);
    let Interval { lo: lower, hi: upper } = last.objective;
    let status = match limit {
        Some(_) => Status::Limit,
        None if solutions.is_empty() && best.is_none() => Status::Infeasible,
        None if upper - lower <= fit.abs_gap.max(settings.rel_gap * lower) => Status::Proved,
        None => Status::Precision,
    };
    let normal = best.as_ref().map(|point| worker.evaluators.host.normal(&fit.jacobian, fit.rows, point));
    let statistics = normal.map(|normal| statistics::at(problem, &normal));
    let mut answer = Answer {
        status,
        limit,
        objective: if status == Status::Infeasible { Interval::point(f64::INFINITY) } else { last.objective },
        names: problem.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
        best,
        solutions,
        statistics,
        warnings: Vec::new(),
        stats: Stats {
            seconds: start.elapsed().as_secs_f64(),
            setup_seconds: fit.devices.setup_seconds(),
            device_seconds: fit.devices.busy.seconds(),
            gpu_seconds: fit.devices.gpu_seconds(),
            boxes: search.tally.boxes,
            gpu_boxes: search.tally.gpu_boxes,
            device: fit.devices.name(),
        },
        history,
    };
    answer.warnings = fit.warnings(&answer, search.tally.undefined > 0);
    Ok(answer)
}
