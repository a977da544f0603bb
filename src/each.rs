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
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// All fits of a chunk are in memory at once.
const CHUNK_CURVES: usize = 2048;
const CHUNK_ROWS: usize = 1 << 16;
/// The turns of the first pass, unless that is over this share of the time limit.
const FIRST_TURN: Duration = Duration::from_millis(250);
const SHORTEST_TURN: Duration = Duration::from_millis(5);
const SHARE_OF_LIMIT: f64 = 0.05;
/// The turns grow by this factor from pass to pass, so starting again wastes little.
const GROWTH: u32 = 8;
/// A turn is also at least this many times the mean time of the fits that are finished.
const PATIENCE: u64 = 4;
/// After this long, `--device auto` looks for a GPU.
const WORTH_A_GPU: Duration = Duration::from_secs(2);
/// As much as a main thread has, for deeply nested formulas.
const STACK_BYTES: usize = 8 << 20;

/// Is told how many fits are finished.
type Watch<'a> = &'a (dyn Fn(usize) + Sync);

/// What a caller may do to the fits while they run.
pub struct Control<'a> {
    /// They stop so many `seconds` after this.
    pub start: Instant,
    pub seconds: Option<f64>,
    pub interrupt: &'a AtomicBool,
    pub watch: Watch<'a>,
}

struct Passes<'a> {
    /// Those of the whole run, but with the memory and the threads of one fit.
    resources: Resources<'a>,
    /// With any GPUs, which only the curves together can use.
    devices: &'a Devices,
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

/// Fits the `wanted` curves.
pub fn fit(curves: &Curves, wanted: &[usize], devices: &Devices, control: Control) -> Result<Fits> {
    check(&curves.first)?;
    let (Control { start, seconds, interrupt, watch }, threads) = (control, curves.settings.threads());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES).build();
    let pool = pool.map_err(|error| Error::system(format!("cannot start {threads} threads: {error}")))?;
    // No single curve is worth compiling shaders for.
    let mut cpu = devices.without_gpus();
    cpu.busy = Busy::off();
    let time = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let resources = Resources::new(&curves.first, &cpu, start, interrupt, None);
    let limits = Limits { deadline: time.and_then(|time| start.checked_add(time)), ..resources.limits };
    let mut passes = Passes {
        resources: Resources { limits, ..resources },
        devices,
        has_time_limit: curves.settings.time_limit.is_some(),
        turn: None,
        finished: AtomicUsize::new(0),
        nanoseconds: AtomicU64::new(0),
        watch,
    };

    let (mut outcomes, mut tally): (Vec<_>, _) =
        (wanted.iter().map(|_| Outcome::NotStarted).collect(), Tally::default());
    let mut waiting = Vec::from_iter(0..wanted.len());
    let mut turn = time.map_or(FIRST_TURN, |time| time.mul_f64(SHARE_OF_LIMIT).clamp(SHORTEST_TURN, FIRST_TURN));
    devices.within(&|| limits.passed().is_some(), || {
        while !waiting.is_empty() && limits.passed().is_none() {
            let at_once = threads.min(waiting.len());
            passes.turn = (waiting.len() > threads).then_some(turn);
            passes.resources.threads = threads / at_once;
            passes.resources.limits.bytes = Some(limits.memory(u64::MAX) / at_once as u64);
            for places in
                chunks(&waiting, threads, |at| curves.rows(wanted[at])).take_while(|_| limits.passed().is_none())
            {
                let chunk: Vec<usize> = places.iter().map(|&at| wanted[at]).collect();
                if start.elapsed() > WORTH_A_GPU {
                    devices.escalate();
                }
                let found = devices.busy.during(|| pool.install(|| fit_chunk(&curves.chunk(&chunk), &passes)));
                for (&at, outcome) in places.iter().zip(found) {
                    tally += outcome.tally();
                    outcomes[at].improve(outcome);
                }
            }
            waiting.retain(|&at| !matches!(outcomes[at], Outcome::Final(_)));
            turn = turn.saturating_mul(GROWTH);
        }
    });

    let limit = limits.passed();
    let fit = |(outcome, &curve): (Outcome, &usize)| GroupFit {
        group: curves.labels[curve].clone(),
        is_final: matches!(outcome, Outcome::Final(_)),
        answer: match outcome {
            Outcome::Final(answer) => answer,
            Outcome::Unfinished(answer) => Ok(Answer { limit: answer.limit.and(limit), ..answer }),
            Outcome::NotStarted => not_started(curves, curve, &cpu, limit),
        },
    };
    Ok(Fits {
        fits: outcomes.into_iter().zip(wanted).map(fit).collect(),
        warnings: curves.warnings.iter().chain(devices.warnings()).cloned().collect(),
        stats: stats(curves, devices, start, tally),
    })
}

fn chunks(mut waiting: &[usize], threads: usize, rows_of: impl Fn(usize) -> usize) -> impl Iterator<Item = &[usize]> {
    std::iter::from_fn(move || {
        let mut rows = 0;
        let has_room = |curve: &&usize| {
            rows += rows_of(**curve);
            rows <= CHUNK_ROWS
        };
        // Even the longest curves leave no thread idle.
        let count = waiting.iter().take(CHUNK_CURVES).take_while(has_room).count().max(threads);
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
    fn tally(&self) -> Tally {
        let (Self::Final(Ok(answer)) | Self::Unfinished(answer)) = self else { return Tally::default() };
        Tally { boxes: answer.stats.boxes, gpu_boxes: answer.stats.gpu_boxes, ..Tally::default() }
    }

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

    fn for_all(&self) -> Resources<'_> {
        Resources { devices: self.devices, ..self.resources }
    }

    fn resources(&self, problem: &Problem) -> Resources<'_> {
        let mean = self.nanoseconds.load(Relaxed) / self.finished.load(Relaxed).max(1) as u64;
        let turn = self.turn.map(|turn| turn.max(Duration::from_nanos(PATIENCE * mean)));
        let ends = turn.into_iter().chain(self.own_limit(problem)).filter_map(|time| Instant::now().checked_add(time));
        let limits = Limits { deadline: ends.chain(self.resources.limits.deadline).min(), ..self.resources.limits };
        Resources { limits, ..self.resources }
    }

    fn conclude(&self, problem: &Problem, Attempt { answer, time, is_cut_short }: Attempt) -> Outcome {
        self.devices.collect_work();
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
