//! The one branch-and-bound loop.
//!
//! It runs in rounds. Each job of a round takes a few waiting cells and works depth first until
//! its budget is spent. Jobs share nothing, so on the CPU the answer depends neither on timing
//! nor, up to 32 threads, on the number of threads.

mod cell;
pub mod cluster;
mod frontier;
mod limits;
pub mod scale;
pub mod tree;

pub use cell::{Cell, Incumbent, Next, Steerable, Verdict, can_split, cut};
pub use limits::{Limit, Limits};

use crate::problem::options::Order;
use crate::tally;
use crate::tally::Tally;
use frontier::Frontier;
use rayon::prelude::*;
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

    /// Bounds and narrows each cell, and sets its verdict.
    fn examine(&self, worker: &mut Self::Worker, cells: &mut [CellOf<Self>], job: &mut Job);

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

/// Work below this is not worth waking another thread for.
const SERIAL_WORK: u64 = 400_000;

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

            // Depth first, a job holds about a batch of cells for each level that it goes down.
            let (granularity, free) = (task.granularity(), room - held);
            let jobs = granularity.jobs.min(free / 256).min(self.frontier.len()).max(1);
            let plan = Plan {
                batch: granularity.batch.min(free / (jobs * 64)).max(1),
                budget: granularity.budget.min(SERIAL_WORK / 8 + self.tally.work / jobs as u64 / 2),
                boxes: (limits.boxes - self.tally.boxes).div_ceil(jobs as u64),
                room: free / jobs,
                descend: self.frontier.order != Order::Oldest && self.frontier.order != Order::Alternating,
                limits,
            };
            let mut stacks: Vec<Vec<Cell<F, H>>> = (0..jobs).map(|_| Vec::new()).collect();
            (0..jobs * plan.batch)
                .map_while(|i| Some((i, self.frontier.pop()?)))
                .for_each(|(i, cell)| stacks[i % jobs].push(cell));
            let (task, best) = (&*task, &self.best);
            let work = |(index, stack)| {
                let (mut worker, mut job) = (with_worker(task), Job { index, best: best.clone() });
                let (cells, tally) = tally::measure(|| plan.descend(task, &mut worker, stack, &mut job));
                release(worker);
                Outcome { best: job.best, tally, cells }
            };
            let parallel = threads > 1 && jobs > 1 && self.tally.work > SERIAL_WORK;
            let start = || rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok();
            let results: Vec<_> = match parallel.then(|| pool.get_or_insert_with(start).as_ref()).flatten() {
                Some(pool) => pool.install(|| stacks.into_par_iter().enumerate().with_max_len(1).map(work).collect()),
                None => stacks.into_iter().enumerate().map(work).collect(),
            };
            for outcome in results {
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

/// What each job of a round may do.
struct Plan<'a> {
    batch: usize,
    budget: u64,
    boxes: u64,
    room: usize,
    /// Whether a job may go on to the halves of its cells. The orders by age forbid it.
    descend: bool,
    limits: Limits<'a>,
}

impl Plan<'_> {
    /// Returns the cells that are left, settled or not.
    fn descend<T: Task>(
        &self,
        task: &T,
        worker: &mut T::Worker,
        mut stack: Vec<CellOf<T>>,
        job: &mut Job,
    ) -> Vec<CellOf<T>> {
        let (mut batch, mut settled, mut spare) = (Vec::new(), Vec::new(), Vec::new());
        stack.reverse();
        while !stack.is_empty() && self.limits.passed().is_none() {
            // A cell whose lower bound exceeds a known value holds no minimizer.
            let top = stack.drain(stack.len().saturating_sub(self.batch)..);
            batch.extend(top.filter(|cell| cell.lower <= job.best.value()));
            task.examine(worker, &mut batch, job);
            for mut cell in batch.drain(..) {
                match cell.verdict {
                    _ if cell.lower > job.best.value() => spare.push(cell.sides),
                    Verdict::Discard => spare.push(cell.sides),
                    Verdict::Settle => settled.push(cell),
                    Verdict::Again => stack.push(cell),
                    Verdict::Split { side, at } => {
                        stack.extend([cell.split(side, at, spare.pop().unwrap_or_default()), cell])
                    }
                }
            }
            let (full, done) = (stack.len() + settled.len() >= self.room, tally::so_far());
            if !self.descend || full || done.work >= self.budget || done.boxes >= self.boxes {
                break;
            }
        }
        task.conclude(worker, job);
        stack.append(&mut settled);
        stack
    }
}
