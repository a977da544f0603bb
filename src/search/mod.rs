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
pub mod scale;
pub mod tree;

pub use cell::{Cell, Incumbent, Next, Steerable, Verdict, can_split, cut};
pub use limits::{Limit, Limits};
pub use on_device::{DeviceGrain, Quota};

use crate::problem::options::Order;
use crate::tally;
use crate::tally::Tally;
use frontier::Frontier;
use rayon::prelude::*;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

            let plan = self.plan(task, limits, room - held);
            let (shares, best) = (self.deal(task, &plan), &self.best);
            let (task, on_devices) = (&*task, plan.busy_devices.load(Relaxed));
            let work = |(index, cells)| {
                let (mut worker, mut job) = (with_worker(task), Job { index, best: best.clone() });
                let (cells, tally) = tally::measure(|| match index < on_devices {
                    true => plan.descend_on_device(task, &mut worker, cells, &mut job),
                    false => plan.descend(task, &mut worker, cells, &mut job),
                });
                release(worker);
                Outcome { best: job.best, tally, cells }
            };
            // A thread that waits for a device takes no core.
            let size = threads + plan.grain.map_or(0, |grain| grain.devices);
            let parallel = size > 1 && shares.len() > 1 && (self.tally.work > SERIAL_WORK || on_devices > 0);
            pool.take_if(|(known, _)| *known != size);
            let start = || (size, rayon::ThreadPoolBuilder::new().num_threads(size).build().ok());
            let results: Vec<_> = match parallel.then(|| pool.get_or_insert_with(start).1.as_ref()).flatten() {
                Some(pool) => pool.install(|| shares.into_par_iter().enumerate().with_max_len(1).map(work).collect()),
                None => shares.into_iter().enumerate().map(work).collect(),
            };
            for outcome in results {
                self.absorb(outcome, held > room / 2);
            }
        }
    }

    /// `free` is the room for further cells.
    fn plan<'a, T: Task>(&self, task: &T, limits: Limits<'a>, free: usize) -> Plan<'a> {
        // The orders by age forbid a job to go on to the halves of its cells.
        let descend = self.frontier.order != Order::Oldest && self.frontier.order != Order::Alternating;
        let (granularity, grain) = (task.granularity(), task.device_grain());
        // Depth first, a job holds about a batch of cells for each level that it goes down.
        let (free, boxes) = (if grain.is_some() { free / 2 } else { free }, limits.boxes - self.tally.boxes);
        let jobs = granularity.jobs.min(free / 256).min(self.frontier.len()).max(1);
        let quota = |jobs: usize| Quota { boxes: boxes.div_ceil(jobs as u64), room: free / jobs, limits };
        let for_device = quota(grain.map_or(1, |grain| grain.devices));
        Plan {
            jobs,
            batch: granularity.batch.min(free / (jobs * 64)).max(1),
            budget: granularity.budget.min(SERIAL_WORK / 8 + self.tally.work / jobs as u64 / 2),
            quota: quota(jobs),
            descend,
            grain: grain.map(|grain| DeviceGrain { cells: grain.cells.min(for_device.room / 8).max(1), ..grain }),
            for_device,
            busy_devices: AtomicUsize::new(0),
        }
    }

    /// The cells of each job that has any. Those of devices come first, and are counted in the plan.
    fn deal<T: Task<Facts = F, Hints = H>>(&mut self, task: &T, plan: &Plan) -> Vec<Vec<Cell<F, H>>> {
        let DeviceGrain { devices, cells, with_cpu } =
            plan.grain.unwrap_or(DeviceGrain { devices: 0, cells: 0, with_cpu: true });
        let mut shares: Vec<Vec<Cell<F, H>>> = (0..devices + plan.jobs).map(|_| Vec::new()).collect();
        let (mut to_devices, mut to_cpu, full) = (0, 0, plan.jobs * plan.batch);
        for cell in (0..full + devices * cells).map_while(|_| self.frontier.pop()) {
            let is_cpus_turn = with_cpu && to_cpu < full.min(to_devices);
            if to_devices < devices * cells && !is_cpus_turn && task.suits_device(&cell, self.best.value()) {
                shares[to_devices % devices].push(cell);
                to_devices += 1;
            } else {
                shares[devices + to_cpu % plan.jobs].push(cell);
                to_cpu += 1;
            }
            if !with_cpu && to_devices == devices * cells {
                break;
            }
        }
        shares.retain(|cells| !cells.is_empty());
        plan.busy_devices.store(to_devices.min(devices), Relaxed);
        shares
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
    /// For the jobs on the CPU: their number, and for each the cells at once, the work and the rest.
    jobs: usize,
    batch: usize,
    budget: u64,
    quota: Quota<'a>,
    /// Whether a job may go on to the halves of its cells.
    descend: bool,
    grain: Option<DeviceGrain>,
    for_device: Quota<'a>,
    /// While there are any, the CPU goes on beyond its budget rather than wait.
    busy_devices: AtomicUsize,
}

impl Plan<'_> {
    fn descend_on_device<T: Task>(
        &self,
        task: &T,
        worker: &mut T::Worker,
        cells: Vec<CellOf<T>>,
        job: &mut Job,
    ) -> Vec<CellOf<T>> {
        let boxes = if self.descend { self.for_device.boxes } else { self.for_device.boxes.min(cells.len() as u64) };
        let left = task.descend_on_device(worker, cells, Quota { boxes, ..self.for_device }, job);
        self.busy_devices.fetch_sub(1, Relaxed);
        task.conclude(worker, job);
        left
    }

    /// Returns the cells that are left, settled or not.
    fn descend<T: Task>(
        &self,
        task: &T,
        worker: &mut T::Worker,
        mut stack: Vec<CellOf<T>>,
        job: &mut Job,
    ) -> Vec<CellOf<T>> {
        let (mut batch, mut settled, mut spare) = (Vec::new(), Vec::new(), Vec::new());
        let (Quota { boxes, room, limits }, is_leftover) =
            (self.quota, self.grain.is_some_and(|grain| !grain.with_cpu));
        stack.reverse();
        while !stack.is_empty() && limits.passed().is_none() {
            // A cell whose lower bound exceeds a known value holds no minimizer.
            let top = stack.drain(stack.len().saturating_sub(self.batch)..);
            batch.extend(top.filter(|cell| cell.lower <= job.best.value()));
            task.examine(worker, &mut batch, job);
            let waiting = stack.len();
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
            if is_leftover {
                // The CPU only does what devices cannot.
                settled.extend(stack.extract_if(waiting.., |cell| task.suits_device(cell, job.best.value())));
            }
            let (full, done) = (stack.len() + settled.len() >= room, tally::so_far());
            let is_spent = done.work >= self.budget && self.busy_devices.load(Relaxed) == 0;
            if !self.descend || full || is_spent || done.boxes >= boxes {
                break;
            }
        }
        task.conclude(worker, job);
        stack.append(&mut settled);
        stack
    }
}
