//! One round of the search: which cells each job gets, and how far it takes them.

use super::cell::Verdict;
use super::frontier::Frontier;
use super::limits::Limits;
use super::on_device::{DeviceGrain, Quota};
use super::{CellOf, Job, Task};
use crate::problem::options::Order;
use crate::tally::{self, Tally};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Work below this is not worth waking another thread for.
const SERIAL_WORK: u64 = 400_000;

/// What each job of a round may do.
pub struct Round<'a> {
    /// For the jobs on the CPU: their number, and for each the cells at once, the work and the rest.
    jobs: usize,
    batch: usize,
    budget: u64,
    quota: Quota<'a>,
    /// Whether a job may go on to the halves of its cells.
    descend: bool,
    grain: Option<DeviceGrain>,
    for_device: Quota<'a>,
    /// The first so many jobs are those of devices. While any is busy, the CPU goes on beyond its budget rather than wait.
    on_devices: usize,
    busy_devices: AtomicUsize,
}

impl<'a> Round<'a> {
    /// `free` is the room for further cells.
    pub fn new<T: Task>(
        task: &T,
        frontier: &Frontier<T::Facts, T::Hints>,
        tally: &Tally,
        limits: Limits<'a>,
        free: usize,
    ) -> Self {
        // The orders by age forbid a job to go on to the halves of its cells.
        let descend = frontier.order != Order::Oldest && frontier.order != Order::Alternating;
        let (granularity, grain) = (task.granularity(), task.device_grain());
        // Depth first, a job holds about a batch of cells for each level that it goes down.
        let (free, boxes) = (if grain.is_some() { free / 2 } else { free }, limits.boxes - tally.boxes);
        let jobs = granularity.jobs.min(free / 256).min(frontier.len()).max(1);
        let quota = |jobs: usize| Quota { boxes: boxes.div_ceil(jobs as u64), room: free / jobs, limits };
        let for_device = quota(grain.map_or(1, |grain| grain.devices));
        Self {
            jobs,
            batch: granularity.batch.min(free / (jobs * 64)).max(1),
            budget: granularity.budget.min(SERIAL_WORK / 8 + tally.work / jobs as u64 / 2),
            quota: quota(jobs),
            descend,
            grain: grain.map(|grain| DeviceGrain { cells: grain.cells.min(for_device.room / 8).max(1), ..grain }),
            for_device,
            on_devices: 0,
            busy_devices: AtomicUsize::new(0),
        }
    }

    /// The cells of each job that has any. Those of devices come first.
    pub fn deal<T: Task>(
        &mut self,
        task: &T,
        frontier: &mut Frontier<T::Facts, T::Hints>,
        upper: f64,
    ) -> Vec<Vec<CellOf<T>>> {
        let DeviceGrain { devices, cells, with_cpu } =
            self.grain.unwrap_or(DeviceGrain { devices: 0, cells: 0, with_cpu: true });
        let mut shares: Vec<Vec<CellOf<T>>> = (0..devices + self.jobs).map(|_| Vec::new()).collect();
        let (mut to_devices, mut to_cpu, full) = (0, 0, self.jobs * self.batch);
        for cell in (0..full + devices * cells).map_while(|_| frontier.pop()) {
            let is_cpus_turn = with_cpu && to_cpu < full.min(to_devices);
            if to_devices < devices * cells && !is_cpus_turn && task.suits_device(&cell, upper) {
                shares[to_devices % devices].push(cell);
                to_devices += 1;
            } else {
                shares[devices + to_cpu % self.jobs].push(cell);
                to_cpu += 1;
            }
            if !with_cpu && to_devices == devices * cells {
                break;
            }
        }
        shares.retain(|cells| !cells.is_empty());
        self.on_devices = to_devices.min(devices);
        self.busy_devices = self.on_devices.into();
        shares
    }

    /// A thread that waits for a device takes no core, so each gets one more. Nothing if one thread will do.
    pub fn pool_size(&self, threads: usize, jobs: usize, tally: &Tally) -> Option<usize> {
        let size = threads + self.grain.map_or(0, |grain| grain.devices);
        (size > 1 && jobs > 1 && (tally.work > SERIAL_WORK || self.on_devices > 0)).then_some(size)
    }

    /// Does a job, and returns the cells that are left, settled or not.
    pub fn work<T: Task>(
        &self,
        task: &T,
        worker: &mut T::Worker,
        cells: Vec<CellOf<T>>,
        job: &mut Job,
    ) -> Vec<CellOf<T>> {
        match job.index < self.on_devices {
            true => self.descend_on_device(task, worker, cells, job),
            false => self.descend(task, worker, cells, job),
        }
    }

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
                        let is_integer = task.integers().contains(side);
                        stack.extend([cell.split(side, at, is_integer, spare.pop().unwrap_or_default()), cell])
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
