//! The course of a search over time, and the frame of its answer.

use crate::answer::{Answer, Paving, Progress, Solution, Stats, Status};
use crate::eval::Devices;
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::{Limit, Search};
use crate::tally::Tally;
use std::time::Instant;

/// The course of a search over time.
pub struct ProgressLog<'a> {
    start: Instant,
    watch: &'a mut dyn FnMut(&Progress),
    history: Vec<Progress>,
    due: f64,
}

impl Progress {
    /// The state of a search. With no cell left, the lower bound is the upper one.
    pub fn of<F: Copy + Send, H: Copy + Send>(search: &Search<F, H>) -> Self {
        Self {
            seconds: 0.0,
            objective: Interval::new(
                search.cells().map(|cell| cell.lower).fold(search.best.value(), f64::min),
                search.best.value(),
            ),
            cleared: (1.0 - search.cells().map(|cell| f64::from(cell.share)).sum::<f64>()).max(0.0),
            boxes: search.tally.boxes,
            estimate: None,
        }
    }
}

impl<'a> ProgressLog<'a> {
    pub fn new(start: Instant, watch: &'a mut dyn FnMut(&Progress)) -> Self {
        Self { start, watch, history: Vec::new(), due: 0.0 }
    }

    /// A log of its own for a search that comes before this one's.
    pub fn stage(&mut self) -> ProgressLog<'_> {
        ProgressLog::new(self.start, self.watch)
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
    pub fn of_stopped_setup(self, problem: &Problem, devices: &Devices, limit: Option<Limit>) -> Answer {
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
            integers: problem.integers(),
            is_inferred: problem.is_inferred,
            is_constrained: problem.is_constrained(),
            search_box: problem.written_box(),
            chosen: Vec::new(),
            searched: problem.search_box(),
            proved_within: None,
            best: None,
            solutions: Vec::new(),
            cover: Vec::new(),
            statistics: None,
            derived: Vec::new(),
            loss: problem.settings.loss,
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
                submissions: devices.caller().submissions(),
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
        volume = volume * (parameter.high - parameter.low + Interval::point(parameter.is_integer.into()));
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
