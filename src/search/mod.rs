//! The one branch-and-bound loop.
//!
//! It runs in rounds. Each job of a round takes a few waiting cells and works depth first until
//! its budget is spent. Jobs share nothing, so on the CPU the answer depends neither on timing
//! nor, up to 32 threads, on the number of threads. A device that searches by itself is one more job.

mod cell;
pub mod cluster;
mod frontier;
mod limits;
mod on_device;
mod round;
pub mod scale;
pub mod tree;

pub use cell::{Cell, Incumbent, Next, Steerable, Verdict, can_split, cut};
pub use limits::{Limit, Limits};
pub use on_device::{DeviceGrain, Quota};

use crate::problem::Integers;
use crate::problem::options::Order;
use crate::tally;
use crate::tally::Tally;
use frontier::Frontier;
use rayon::prelude::*;
use round::Round;
use std::sync::Mutex;

pub type CellOf<T> = Cell<<T as Task>::Facts, <T as Task>::Hints>;
pub type SearchOf<T> = Search<<T as Task>::Facts, <T as Task>::Hints>;

/// What one kind of problem does to cells.
pub trait Task: Sync {
    /// What a [`Cell`] holds beside its sides.
    type Facts: Copy + Send;
    type Hints: Copy + Send;
    /// The scratch memory of one thread.
    type Worker: Send;

    fn worker(&self) -> Self::Worker;

    fn granularity(&self) -> Granularity;

    /// The sides that are split between whole numbers. The task keeps their ends whole.
    fn integers(&self) -> &Integers {
        Integers::NONE
    }

    /// Bounds and narrows each cell, and sets its verdict.
    fn examine(&self, worker: &mut Self::Worker, cells: &mut [CellOf<Self>], job: &mut Job);

    /// Nothing unless devices search by themselves in this round.
    fn device_grain(&self) -> Option<DeviceGrain> {
        None
    }

    /// Whether they can take a cell. Only points whose value is at most `upper` matter.
    fn suits_device(&self, _cell: &CellOf<Self>, _upper: f64) -> bool {
        false
    }

    /// Takes such cells through the device whose number is the job's. What is left holds all their solutions.
    fn descend_on_device(
        &self,
        _worker: &mut Self::Worker,
        cells: Vec<CellOf<Self>>,
        _quota: Quota,
        _job: &mut Job,
    ) -> Vec<CellOf<Self>> {
        cells
    }

    /// Looks for a better incumbent at the end of a job.
    fn conclude(&self, _worker: &mut Self::Worker, _job: &mut Job) {}

    /// Takes note of the state of the search before a round. Its work is not counted.
    fn begin_round(&mut self, worker: &mut Self::Worker, best: &Incumbent, tally: &Tally);

    /// Takes note of what all cells together prove, each time that the work has grown by a tenth.
    fn note_summary(&mut self, _summary: Summary) {}

    /// Called when no cell waits. Those of `settled` that get the verdict `Again` wait again.
    fn review(&mut self, worker: &mut Self::Worker, settled: &mut Vec<CellOf<Self>>, job: &mut Job);
}

/// What all the cells of a search add up to.
#[derive(Clone, Copy)]
pub struct Summary {
    /// Bounds on the optimum.
    pub lower: f64,
    pub upper: f64,
    /// How many cells have settled.
    pub settled: usize,
    pub work: u64,
}

/// The grain of work that suits a task's devices.
#[derive(Clone, Copy)]
pub struct Granularity {
    /// Cells examined at once.
    pub batch: usize,
    /// Jobs in a round.
    pub jobs: usize,
    /// The most work that one job does.
    pub budget: u64,
}

/// What one job knows.
#[derive(Clone)]
pub struct Job {
    /// Its place in the round. Earlier jobs got the cells that were first in line.
    pub index: usize,
    pub best: Incumbent,
}

pub struct Search<F, H> {
    frontier: Frontier<F, H>,
    settled: Vec<Cell<F, H>>,
    cell_bytes: u64,
    pub best: Incumbent,
    pub tally: Tally,
}

impl<F: Copy + Send, H: Copy + Send> Search<F, H> {
    /// `best` and `tally` are from any work that came before.
    pub fn new(root: Cell<F, H>, order: Order, best: Incumbent, tally: Tally) -> Self {
        // Lists of cells may have room for twice as many as they hold.
        let cell_bytes = (2 * size_of::<Cell<F, H>>() + 48 + size_of_val(&root.sides[..])) as u64;
        let mut search = Self { frontier: Frontier::new(order), settled: Vec::new(), cell_bytes, best, tally };
        search.replace([root]);
        search
    }

    /// Goes on from other cells, which must hold every solution.
    pub fn replace(&mut self, cells: impl IntoIterator<Item = Cell<F, H>>) {
        (self.frontier, self.settled) = (Frontier::new(self.frontier.order), Vec::new());
        for cell in cells {
            match cell.verdict {
                Verdict::Settle => self.settled.push(cell),
                _ => self.frontier.push(cell, false),
            }
        }
    }

    /// Every cell that may still hold a solution.
    pub fn cells(&self) -> impl Iterator<Item = &Cell<F, H>> + Clone {
        self.frontier.cells().chain(&self.settled).filter(|cell| cell.lower <= self.best.value())
    }

    fn summary(&self) -> Summary {
        let upper = self.best.value();
        let lower = self.cells().map(|cell| cell.lower).fold(upper, f64::min);
        let settled = self.settled.iter().filter(|cell| cell.lower <= upper).count();
        Summary { lower, upper, settled, work: self.tally.work }
    }

    /// Makes every settled cell wait again, after a `change`.
    pub fn reopen(&mut self, change: impl Fn(&mut Cell<F, H>)) {
        for mut cell in self.settled.drain(..) {
            change(&mut cell);
            self.frontier.push(cell, false);
        }
    }

    /// Searches until the task is done or a limit is reached. `watch` is called between rounds.
    pub fn run<T: Task<Facts = F, Hints = H>>(
        &mut self,
        task: &mut T,
        limits: Limits,
        threads: usize,
        mut watch: impl FnMut(&Self),
    ) -> Option<Limit> {
        let (workers, mut pool) = (Mutex::new(Vec::new()), None);
        let with_worker = |task: &T| workers.lock().expect("no holder panics").pop().unwrap_or_else(|| task.worker());
        let release = |worker| workers.lock().expect("no holder panics").push(worker);

        let mut surveyed_at = 0;
        loop {
            let mut worker = with_worker(task);
            task.begin_round(&mut worker, &self.best, &self.tally);
            if self.tally.work > surveyed_at + surveyed_at / 10 {
                surveyed_at = self.tally.work;
                task.note_summary(self.summary());
            }
            if self.frontier.len() == 0 && !self.review(task, &mut worker) {
                return None;
            }
            release(worker);
            watch(self);
            let mut held = self.frontier.len() + self.settled.len();
            let room = (limits.memory(held as u64 * self.cell_bytes) / self.cell_bytes) as usize;
            if held > room / 2 {
                self.settled.retain(|cell| cell.lower <= self.best.value());
                held = self.frontier.len() + self.settled.len();
            }
            let spent = (self.tally.boxes >= limits.boxes).then_some(Limit::Boxes);
            if let Some(limit) = limits.passed().or(spent).or((held >= room).then_some(Limit::Memory)) {
                return Some(limit);
            }

            let mut round = Round::new(task, &self.frontier, &self.tally, limits, room - held);
            let shares = round.deal(task, &mut self.frontier, self.best.value());
            let (task, best, size) = (&*task, &self.best, round.pool_size(threads, shares.len(), &self.tally));
            let work = |(index, cells)| {
                let (mut worker, mut job) = (with_worker(task), Job { index, best: best.clone() });
                let (cells, tally) = tally::measure(|| round.work(task, &mut worker, cells, &mut job));
                release(worker);
                (index, Outcome { best: job.best, tally, cells })
            };
            pool.take_if(|(known, _)| size.is_some_and(|size| size != *known));
            let start = |size| (size, rayon::ThreadPoolBuilder::new().num_threads(size).build().ok());
            // Jobs start in their order, so that no device waits for a thread.
            let jobs = shares.into_iter().enumerate();
            let mut results: Vec<_> = match size.and_then(|size| pool.get_or_insert_with(|| start(size)).1.as_ref()) {
                Some(pool) => pool.install(|| jobs.par_bridge().map(work).collect()),
                None => jobs.map(work).collect(),
            };
            results.sort_by_key(|&(index, _)| index);
            for (_, outcome) in results {
                self.absorb(outcome, held > room / 2);
            }
        }
    }

    /// Whether cells wait again.
    fn review<T: Task<Facts = F, Hints = H>>(&mut self, task: &mut T, worker: &mut T::Worker) -> bool {
        let mut cells = std::mem::take(&mut self.settled);
        cells.retain(|cell| cell.lower <= self.best.value());
        let mut job = Job { index: 0, best: self.best.clone() };
        let ((), tally) = tally::measure(|| task.review(worker, &mut cells, &mut job));
        self.absorb(Outcome { best: job.best, tally, cells }, false);
        self.frontier.len() > 0
    }

    fn absorb(&mut self, Outcome { best, tally, cells }: Outcome<F, H>, crowded: bool) {
        self.tally += tally;
        if best.value() < self.best.value() {
            self.best = best;
        }
        for cell in cells.into_iter().filter(|cell| cell.lower <= self.best.value()) {
            match cell.verdict {
                Verdict::Settle => self.settled.push(cell),
                _ => self.frontier.push(cell, crowded),
            }
        }
    }
}

/// What a job leaves.
struct Outcome<F, H> {
    best: Incumbent,
    tally: Tally,
    cells: Vec<Cell<F, H>>,
}
