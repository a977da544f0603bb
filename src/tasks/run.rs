//! What every task does around its search: limits, progress, and the frame of the answer.

use super::keeper::{Keeper, Layout, Resumable};
use super::{Answer, Paving, Progress, Solution, Stats, Status, fit, optimum, preview, region, roots, tuning};
use crate::error::Result;
use crate::eval::Devices;
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::{Cell, Limit, Limits, Pace, Search, Tally};
use crate::setup;
use crate::tune::Source;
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
    /// Finds what the problem asks for, and proves that the search box holds nothing else.
    pub fn solve(&self) -> Result<Answer> {
        let control = Control { start: Instant::now(), interrupt: &AtomicBool::new(false), watch: &mut |_| {} };
        solve(self, &Devices::open(&self.settings.device)?, control)
    }
}

pub fn solve(problem: &Problem, devices: &Devices, control: Control) -> Result<Answer> {
    solve_with(problem, devices, control, Keeper::of(problem)?.as_ref(), None)
}

/// With a keeper of the caller's, who may also take the readings of a black box.
pub fn solve_with(
    problem: &Problem,
    devices: &Devices,
    control: Control,
    keeper: Option<&Keeper>,
    measure: Option<tuning::Measure>,
) -> Result<Answer> {
    let means = Means::new(problem, devices, &control, keeper);
    run(problem, means, means.limits, control, measure)
}

/// One of many short runs on a checkpoint. Its time limit spares the set-up, which each must repeat.
pub fn solve_slice(problem: &Problem, devices: &Devices, control: Control, keeper: &Keeper) -> Result<Answer> {
    let means = Means::new(problem, devices, &control, Some(keeper));
    run(problem, means, Limits { deadline: None, ..means.limits }, control, None)
}

fn run(
    problem: &Problem,
    means: Means,
    setup_limits: Limits,
    Control { start, watch, .. }: Control,
    measure: Option<tuning::Measure>,
) -> Result<Answer> {
    let mut log = Log { start, watch, history: Vec::new(), due: 0.0 };
    let smoothed = problem.settings.preview.bezier.then(|| preview::smoothed(problem)).transpose()?;
    let problem = smoothed.as_ref().unwrap_or(problem);
    let reached = std::cell::Cell::new(None);
    let must_stop = |bytes: u64| {
        reached.set(setup_limits.passed_in_setup(bytes));
        reached.get().is_some()
    };
    let mut answer = match setup::within(&must_stop, || run_task(problem, means, log.stage(), measure)) {
        Some(answer) => answer?,
        None => {
            // A checkpoint stays as it was resumed, or has no search yet.
            means.keeper.iter().for_each(|keeper| keeper.keep(true, || []));
            log.of_stopped_setup(problem, means.devices, reached.get())
        }
    };
    preview::mark(problem, &mut answer);
    answer.warnings.splice(..0, problem.data.notes.iter().chain(means.devices.warnings()).cloned());
    answer.warnings.extend(means.keeper.and_then(Keeper::warning));
    answer.stats.seconds = start.elapsed().as_secs_f64();
    Ok(answer)
}

fn run_task(problem: &Problem, means: Means, log: Log, measure: Option<tuning::Measure>) -> Result<Answer> {
    match problem.kind {
        _ if problem.settings.confidence.is_some() => region::of_confidence(problem, means, log),
        Kind::Region => region::solve(problem, means, log),
        Kind::Fit => fit::solve(problem, means, log),
        Kind::Minimize | Kind::Maximize => optimum::solve(problem, means, log),
        Kind::Roots => roots::solve(problem, means, log),
        Kind::Tune => {
            // Tuning has no set-up to speak of, and must not be stopped in a measurement.
            setup::end();
            let (mut source, limits) = (Source::of(problem), means.limits);
            match measure {
                Some(measure) => tuning::tune(problem, means, log, measure),
                None => tuning::tune(problem, means, log, &mut |tuner, point| source.measure(tuner, point, limits)),
            }
        }
    }
}

/// What a search may use.
#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub devices: &'a Devices,
    pub limits: Limits<'a>,
    pub threads: usize,
    pub keeper: Option<&'a Keeper>,
}

impl<'a> Means<'a> {
    fn new<'c: 'a>(problem: &Problem, devices: &'a Devices, control: &Control<'c>, keeper: Option<&'a Keeper>) -> Self {
        let settings = &problem.settings;
        let deadline = |seconds| control.start.checked_add(Duration::try_from_secs_f64(seconds).ok()?);
        let limits = Limits {
            deadline: settings.time_limit.and_then(deadline),
            boxes: settings.max_boxes.unwrap_or(u64::MAX),
            bytes: settings.max_memory,
            interrupt: control.interrupt,
        };
        Self { devices, limits, threads: settings.threads() + devices.extra_threads(), keeper }
    }

    /// Whether the search has only some of the cells. What they add up to is then for another run to say.
    pub fn is_shard(self) -> bool {
        self.keeper.is_some_and(|keeper| keeper.is_shard)
    }

    /// Runs the only search of a task, from the checkpoint if there is one, and saves it.
    pub fn search<T: Resumable>(
        self,
        layout: &Layout,
        task: &mut T,
        search: &mut Search<T::Memo>,
        mut watch: impl FnMut(&Search<T::Memo>),
    ) -> Result<Option<Limit>> {
        setup::end();
        self.keeper.iter().try_for_each(|keeper| keeper.restore(layout, task, search))?;
        let keep = |stopped: bool, search: &Search<T::Memo>| {
            self.keeper.iter().for_each(|keeper| keeper.keep(stopped, || [layout.save::<T>(search)]))
        };
        let limit = search.run(task, self.limits, self.threads, |search| {
            watch(search);
            keep(false, search);
        });
        keep(true, search);
        Ok(limit)
    }

    /// After this much work on the CPU, `--device auto` looks for a GPU.
    pub fn escalate(self, tally: &Tally) {
        if tally.work > 3_000_000_000 {
            self.devices.escalate();
        }
    }

    /// For a task that sweeps cells at about this `price` each, unless the user sets the `batch`.
    pub fn pace_of_sweeps(self, price: u64, batch: Option<usize>) -> Pace {
        let pace = match self.devices.gpu() {
            Some(_) => Pace { batch: 2048, jobs: self.threads.max(2), budget: 20_000_000 },
            None => Pace { batch: if price < 100_000 { 16 } else { 8 }, jobs: self.threads.max(32), budget: 1_000_000 },
        };
        Pace { batch: batch.unwrap_or(pace.batch), ..pace }
    }

    /// The cells for the GPU and those for the CPU, as far as there are any. Each group says if it is the first.
    pub fn by_device<M>(
        self,
        cells: &mut [Cell<M>],
        on_cpu: fn(&M) -> bool,
    ) -> impl Iterator<Item = (&mut [Cell<M>], bool)> {
        let has_gpu = self.devices.gpu().is_some();
        if has_gpu {
            cells.sort_by_key(|cell| on_cpu(&cell.memo));
        }
        let (first, second) = cells.split_at_mut(cells.partition_point(|cell| has_gpu && !on_cpu(&cell.memo)));
        [(first, true), (second, false)].into_iter().filter(|(group, _)| !group.is_empty())
    }
}

/// The course of a search over time.
pub struct Log<'a> {
    start: Instant,
    watch: &'a mut dyn FnMut(&Progress),
    history: Vec<Progress>,
    due: f64,
}

impl Progress {
    /// The state of a search. With no cell left, the lower bound is the upper one.
    pub fn of<M: Copy + Send>(search: &Search<M>) -> Self {
        Self {
            seconds: 0.0,
            objective: Interval::new(
                search.cells().map(|cell| cell.lower).fold(search.best.value, f64::min),
                search.best.value,
            ),
            cleared: (1.0 - search.cells().map(|cell| f64::from(cell.share)).sum::<f64>()).max(0.0),
            boxes: search.tally.boxes,
            estimate: None,
        }
    }
}

impl Log<'_> {
    /// A log of its own for a search that comes before this one's.
    pub fn stage(&mut self) -> Log<'_> {
        Log { start: self.start, watch: self.watch, history: Vec::new(), due: 0.0 }
    }

    /// Takes note of the progress, if that is due.
    pub fn note(&mut self, progress: impl FnOnce() -> Progress) {
        let seconds = self.start.elapsed().as_secs_f64();
        if seconds >= self.due {
            let now = Progress { seconds, ..progress() };
            (self.watch)(&now);
            // Looking at every cell takes time, which must stay a small share of the whole.
            self.due = seconds + (0.1 * seconds).min(0.2).max(50.0 * (self.start.elapsed().as_secs_f64() - seconds));
            self.history.extend(self.history.last().is_none_or(|last| seconds > 1.05 * last.seconds).then_some(now));
        }
    }

    /// An answer that claims nothing.
    pub fn of_shard(self, problem: &Problem, devices: &Devices) -> Answer {
        let solutions = vec![Solution { sides: problem.search_box(), unique: false }];
        Answer {
            solutions,
            ..self.answer(
                problem,
                devices,
                Progress { objective: Interval::ENTIRE, ..Progress::NONE },
                Tally::default(),
                Some(Limit::Time),
            )
        }
    }

    /// All that is known before any search: the solutions lie in the search box.
    fn of_stopped_setup(self, problem: &Problem, devices: &Devices, limit: Option<Limit>) -> Answer {
        let least = if problem.kind == Kind::Fit { 0.0 } else { f64::NEG_INFINITY };
        let last = Progress { objective: Interval::new(least, f64::INFINITY), ..Progress::NONE };
        Answer {
            solutions: vec![Solution { sides: problem.search_box(), unique: false }],
            paving: (problem.kind == Kind::Region).then(|| undecided_paving(problem)),
            warnings: vec!["the run was stopped while it set the problem up, before it examined any box".into()],
            ..self.answer(problem, devices, last, Tally::default(), limit)
        }
    }

    /// An answer without solutions, whose status only says whether a `limit` was reached.
    pub fn answer(
        mut self,
        problem: &Problem,
        devices: &Devices,
        last: Progress,
        tally: Tally,
        limit: Option<Limit>,
    ) -> Answer {
        self.history.push(Progress { seconds: self.start.elapsed().as_secs_f64(), ..last });
        Answer {
            kind: problem.kind,
            status: if limit.is_some() { Status::Limit } else { Status::Proved },
            limit,
            objective: last.objective,
            names: problem.names(),
            best: None,
            solutions: Vec::new(),
            cover: Vec::new(),
            statistics: None,
            diagnosis: Default::default(),
            paving: None,
            tuned: None,
            envelopes: Vec::new(),
            warnings: Vec::new(),
            stats: Stats {
                seconds: 0.0,
                setup_seconds: devices.setup_seconds(),
                device_seconds: devices.busy.seconds(),
                gpu_seconds: devices.gpu_seconds(),
                boxes: tally.boxes,
                gpu_boxes: tally.gpu_boxes,
                device: devices.name(),
            },
            history: self.history,
        }
    }
}

/// The search box as one boundary box.
fn undecided_paving(problem: &Problem) -> Paving {
    let (sides, mut volume) = (problem.search_box(), Interval::point(1.0));
    for parameter in problem.parameters.iter().filter(|parameter| !parameter.is_fixed()) {
        volume = volume * (parameter.high - parameter.low);
    }
    Paving {
        is_inner: vec![false],
        volume: Interval::new(0.0, volume.hi),
        inner_hull: None,
        outer_hull: Some(sides.clone()),
        clusters: vec![sides.clone()],
        level: None,
        confidence: problem.settings.confidence,
        sides,
    }
}

/// Some of the names, for a sentence.
pub fn listed(names: &[String], chosen: &[usize]) -> String {
    let mut quoted: Vec<String> = chosen.iter().take(12).map(|&i| format!("`{}`", names[i])).collect();
    quoted.extend((chosen.len() > 12).then(|| format!("{} more", chosen.len() - 12)));
    match &quoted[..] {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => quoted.concat(),
    }
}
