//! Fits many curves, the easy ones first.
//!
//! In each pass a curve has a turn of limited time. One that needs longer starts again in the next
//! pass, whose turns are longer. So a hard curve holds up no other, and an answer that is finished
//! does not depend on the clock or on the threads.

use crate::answer::{Answer, Fits, GroupFit, Progress, Stats, Status};
use crate::error::{Error, Result};
use crate::eval::{Busy, Devices};
use crate::problem::{Curves, Problem};
use crate::run::progress::ProgressLog;
use crate::run::resources::Resources;
use crate::search::{Limit, Limits};
use crate::solve::complete;
use crate::tally::Tally;
use crate::tasks::fit::each::{Attempt, Schedule, check, fit_chunk};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// All fits of a chunk are in memory at once.
const CHUNK_CURVES: usize = 2048;
const CHUNK_ROWS: usize = 1 << 16;
/// The turns of the first pass, unless that is over this share of the time limit.
const FIRST_TURN: Duration = Duration::from_millis(250);
const SHARE_OF_LIMIT: f64 = 0.05;
/// The turns grow by this factor from pass to pass, so starting again wastes little.
const GROWTH: u32 = 8;
/// A turn is also at least this many times the mean time of the fits that are finished.
const PATIENCE: u64 = 4;
/// As much as a main thread has, for deeply nested formulas.
const STACK_BYTES: usize = 8 << 20;

/// Is told how many fits are finished.
pub type Watch<'a> = &'a (dyn Fn(usize) + Sync);

struct Passes<'a> {
    /// Those of the whole run, but with the memory and the threads of one fit.
    resources: Resources<'a>,
    /// The time limit that the user has set for all fits together.
    has_time_limit: bool,
    /// The least time of a turn in this pass. Nothing if no curve waits for another.
    turn: Option<Duration>,
    finished: AtomicUsize,
    /// What the finished fits took.
    nanoseconds: AtomicU64,
    watch: Watch<'a>,
}

enum Outcome {
    Final(Result<Answer>),
    /// Its turn was too short.
    Unfinished(Answer),
    NotStarted,
}

/// Fits some of the curves. The time limit counts from `start`.
pub fn fit(
    curves: &Curves,
    wanted: Range<usize>,
    devices: &Devices,
    (start, interrupt): (Instant, &AtomicBool),
    watch: Watch,
) -> Result<Fits> {
    check(&curves.first)?;
    let (threads, time_limit) = (curves.settings.threads(), curves.settings.time_limit);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))?;
    // No fit is worth compiling shaders for.
    let mut cpu = devices.without_gpus();
    cpu.busy = Busy::off();
    let mut resources = Resources::new(&curves.first, &cpu, start, interrupt, None);
    resources.limits.deadline = resources.limits.deadline.filter(|_| time_limit.is_some());
    let (finished, nanoseconds) = Default::default();
    let mut passes =
        Passes { resources, has_time_limit: time_limit.is_some(), turn: None, finished, nanoseconds, watch };

    let mut outcomes: Vec<Outcome> = wanted.clone().map(|_| Outcome::NotStarted).collect();
    let (mut waiting, limits): (Vec<usize>, _) = (wanted.clone().collect(), resources.limits);
    let share = time_limit.and_then(|seconds| Duration::try_from_secs_f64(SHARE_OF_LIMIT * seconds).ok());
    let (mut turn, mut boxes, mut gpu_boxes) = (FIRST_TURN.min(share.unwrap_or(FIRST_TURN)), 0, 0);
    while !waiting.is_empty() && limits.passed().is_none() {
        let at_once = threads.min(waiting.len());
        passes.turn = (waiting.len() > threads).then_some(turn);
        passes.resources.threads = threads / at_once;
        passes.resources.limits.bytes = Some(limits.memory(u64::MAX) / at_once as u64);
        for chunk in chunks(curves, &waiting).take_while(|_| limits.passed().is_none()) {
            let found = devices.busy.during(|| pool.install(|| fit_chunk(&curves.chunk(chunk), &passes)));
            for (&curve, outcome) in chunk.iter().zip(found) {
                if let Outcome::Final(Ok(answer)) | Outcome::Unfinished(answer) = &outcome {
                    (boxes, gpu_boxes) = (boxes + answer.stats.boxes, gpu_boxes + answer.stats.gpu_boxes);
                }
                outcomes[curve - wanted.start].improve(outcome);
            }
        }
        waiting.retain(|curve| !matches!(outcomes[curve - wanted.start], Outcome::Final(_)));
        turn = turn.saturating_mul(GROWTH).max(Duration::from_millis(1));
    }

    let limit = limits.passed();
    let fit = |(outcome, curve): (Outcome, usize)| GroupFit {
        group: curves.labels[curve].clone(),
        answer: match outcome {
            Outcome::Final(answer) => answer,
            Outcome::Unfinished(answer) => Ok(Answer { limit: answer.limit.and(limit), ..answer }),
            Outcome::NotStarted => not_started(curves, curve, &cpu, limit),
        },
    };
    Ok(Fits {
        column: curves.column.clone(),
        fits: outcomes.into_iter().zip(wanted).map(fit).collect(),
        warnings: curves.warnings.iter().chain(devices.warnings()).cloned().collect(),
        stats: stats(curves, devices, start, Tally { boxes, gpu_boxes, ..Tally::default() }),
    })
}

fn chunks<'a>(curves: &'a Curves, mut waiting: &'a [usize]) -> impl Iterator<Item = &'a [usize]> {
    std::iter::from_fn(move || {
        let mut rows = 0;
        let has_room = |curve: &&usize| {
            rows += curves.rows(**curve);
            rows <= CHUNK_ROWS
        };
        // Even the longest curves leave no thread idle.
        let count = waiting.iter().take(CHUNK_CURVES).take_while(has_room).count().max(curves.settings.threads());
        waiting.split_off(..count.min(waiting.len())).filter(|chunk| !chunk.is_empty())
    })
}

fn stats(curves: &Curves, devices: &Devices, start: Instant, tally: Tally) -> Stats {
    let frame = ProgressLog::new(start, &mut |_| {}).answer(&curves.first, devices, Progress::NONE, tally, None);
    Stats { seconds: start.elapsed().as_secs_f64(), ..frame.stats }
}

/// All that is known without a look at the rows: the best fit lies in the search box.
fn not_started(curves: &Curves, curve: usize, devices: &Devices, limit: Option<Limit>) -> Result<Answer> {
    // Only parameters by group differ from curve to curve.
    let own = (!curves.first.groupings.is_empty()).then(|| curves.problem(curve)).transpose()?;
    let problem = own.as_ref().unwrap_or(&curves.first);
    let answer = ProgressLog::new(Instant::now(), &mut |_| {}).of_stopped_setup(problem, devices, limit);
    Ok(Answer { warnings: vec!["the run was stopped before this fit had its turn".into()], ..answer })
}

impl Outcome {
    /// A later turn that the end of the run has cut short may have found less than an earlier one.
    fn improve(&mut self, later: Self) {
        match (&*self, &later) {
            (_, Self::NotStarted) => {}
            (Self::Unfinished(old), Self::Unfinished(new)) if old.objective.width() < new.objective.width() => {}
            _ => *self = later,
        }
    }
}

impl Passes<'_> {
    /// Unless the user limits the whole run, each fit keeps the limit that it would have alone.
    fn own_limit(&self, problem: &Problem) -> Option<Duration> {
        Duration::try_from_secs_f64(problem.settings.time_limit.filter(|_| !self.has_time_limit)?).ok()
    }

    fn finish(&self, answer: Result<Answer>) -> Outcome {
        (self.watch)(self.finished.fetch_add(1, Relaxed) + 1);
        Outcome::Final(answer)
    }
}

impl Schedule for Passes<'_> {
    type Outcome = Outcome;

    fn resources(&self, problem: &Problem) -> Resources<'_> {
        let mean = self.nanoseconds.load(Relaxed) / self.finished.load(Relaxed).max(1) as u64;
        let turn = self.turn.map(|turn| turn.max(Duration::from_nanos(PATIENCE * mean)));
        let ends = turn.into_iter().chain(self.own_limit(problem)).filter_map(|time| Instant::now().checked_add(time));
        let limits = Limits { deadline: ends.chain(self.resources.limits.deadline).min(), ..self.resources.limits };
        Resources { limits, ..self.resources }
    }

    fn conclude(&self, problem: &Problem, Attempt { answer, time, is_cut_short }: Attempt) -> Outcome {
        let Ok(mut answer) = answer else { return self.finish(answer) };
        complete(problem, self.resources.devices, &mut answer);
        answer.stats.seconds = time.as_secs_f64();
        if is_cut_short && self.own_limit(problem).is_none_or(|limit| time < limit) {
            return Outcome::Unfinished(answer);
        }
        if answer.status != Status::Limit {
            self.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
        }
        self.finish(Ok(answer))
    }

    fn pass_over(&self, problem: Result<&Problem>) -> Outcome {
        problem.map_or_else(|error| self.finish(Err(error)), |_| Outcome::NotStarted)
    }
}
