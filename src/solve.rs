//! Picks the task for a problem, and runs it within the limits.

use crate::answer::{Answer, Progress};
use crate::error::Result;
use crate::eval::Devices;
use crate::problem::{Kind, Problem};
use crate::proofs::derived::add_derived;
use crate::run::checkpointer::Checkpointer;
use crate::run::preview;
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::Limits;
use crate::setup;
use crate::tasks::{fit, optimum, region, roots, tuning};
use crate::tune::Source;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

/// What a caller may do to a search while it runs.
pub struct Control<'a> {
    /// Time limits and the reported time count from here.
    pub start: Instant,
    pub interrupt: &'a AtomicBool,
    pub watch: &'a mut dyn FnMut(&Progress),
}

impl Problem {
    /// Finds what the problem asks for, and proves that the search box holds nothing else.
    pub fn solve(&self) -> Result<Answer> {
        let control = Control { start: Instant::now(), interrupt: &AtomicBool::new(false), watch: &mut |_| {} };
        solve(self, &Devices::open(&self.settings.device)?, control)
    }
}

pub fn solve(problem: &Problem, devices: &Devices, control: Control) -> Result<Answer> {
    solve_with(problem, devices, control, Checkpointer::of(problem)?.as_ref(), None)
}

/// With a checkpointer of the caller's, who may also take the readings of a black box.
pub fn solve_with(
    problem: &Problem,
    devices: &Devices,
    control: Control,
    checkpointer: Option<&Checkpointer>,
    measure: Option<tuning::Measure>,
) -> Result<Answer> {
    let resources = Resources::new(problem, devices, control.start, control.interrupt, checkpointer);
    run(problem, resources, resources.limits, control, measure)
}

/// One of many short runs on a checkpoint. Its time limit spares the set-up, which each must repeat.
pub fn solve_slice(
    problem: &Problem,
    devices: &Devices,
    control: Control,
    checkpointer: &Checkpointer,
) -> Result<Answer> {
    let resources = Resources::new(problem, devices, control.start, control.interrupt, Some(checkpointer));
    run(problem, resources, Limits { deadline: None, ..resources.limits }, control, None)
}

fn run(
    problem: &Problem,
    resources: Resources,
    setup_limits: Limits,
    Control { start, watch, .. }: Control,
    measure: Option<tuning::Measure>,
) -> Result<Answer> {
    let mut log = ProgressLog::new(start, watch);
    let smoothed = problem.settings.preview.bezier.then(|| preview::smoothed(problem)).transpose()?;
    let problem = smoothed.as_ref().unwrap_or(problem);
    let reached = std::cell::Cell::new(None);
    let must_stop = |bytes: u64| {
        reached.set(setup_limits.passed_in_setup(bytes));
        reached.get().is_some()
    };
    let task = || setup::within(&must_stop, || run_task(problem, resources, setup_limits, log.stage(), measure));
    let mut answer = match resources.devices.within(&|| resources.limits.passed().is_some(), task) {
        Some(answer) => answer?,
        None => {
            // A checkpoint stays as it was resumed, or has no search yet.
            resources.save(true, || []);
            log.of_stopped_setup(problem, resources.devices, reached.get())
        }
    };
    complete(problem, resources.devices, &mut answer);
    answer.warnings.extend(resources.checkpointer.and_then(Checkpointer::warning));
    answer.stats.seconds = start.elapsed().as_secs_f64();
    Ok(answer)
}

/// Adds what no task has to think of.
pub fn complete(problem: &Problem, devices: &Devices, answer: &mut Answer) {
    preview::mark(problem, answer);
    add_derived(problem, answer);
    answer.warnings.splice(..0, problem.warning_about_powers());
    answer.warnings.splice(..0, problem.data.notes.iter().chain(devices.warnings()).cloned());
}

fn run_task(
    problem: &Problem,
    resources: Resources,
    setup_limits: Limits,
    log: ProgressLog,
    measure: Option<tuning::Measure>,
) -> Result<Answer> {
    match problem.kind {
        Kind::Fit if problem.settings.confidence.is_some() => fit::in_suitable_ranges(
            problem,
            resources,
            setup_limits,
            log,
            region::confidence_factor(problem)?,
            region::of_confidence,
        ),
        _ if problem.settings.confidence.is_some() => region::of_confidence(problem, resources, log),
        Kind::Region => region::solve(problem, resources, log),
        Kind::Fit => fit::in_suitable_ranges(problem, resources, setup_limits, log, 1.0, fit::solve),
        Kind::Minimize | Kind::Maximize => optimum::solve(problem, resources, log),
        Kind::Roots => roots::solve(problem, resources, log),
        Kind::Tune => {
            // Tuning has no set-up to speak of, and must not be stopped in a measurement.
            setup::end();
            let (mut source, limits) = (Source::of(problem), resources.limits);
            match measure {
                Some(measure) => tuning::tune(problem, resources, log, measure),
                None => tuning::tune(problem, resources, log, &mut |tuner, point| source.measure(tuner, point, limits)),
            }
        }
    }
}
