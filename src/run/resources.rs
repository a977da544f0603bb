//! What every task is given: devices, limits, threads and a place to save its search.

use super::checkpointer::{Checkpointer, Resumable, SearchLayout};
use crate::checkpoint::{Key, SavedSearch};
use crate::error::Result;
use crate::eval::Devices;
use crate::problem::Problem;
use crate::search::{Cell, Granularity, Limit, Limits, SearchOf};
use crate::setup;
use crate::tally::Tally;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// After this much work on the CPU, a GPU is worth the time that it takes to set up.
const WORTH_A_GPU: u64 = 3_000_000_000;
/// Sweeps of at least this price for each cell go in smaller batches.
const DEAR_SWEEP: u64 = 100_000;

/// What a search may use.
#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub devices: &'a Devices,
    pub limits: Limits<'a>,
    pub threads: usize,
    pub checkpointer: Option<&'a Checkpointer>,
}

impl<'a> Resources<'a> {
    /// The time limit counts from `start`.
    pub fn new(
        problem: &Problem,
        devices: &'a Devices,
        start: Instant,
        interrupt: &'a AtomicBool,
        checkpointer: Option<&'a Checkpointer>,
    ) -> Self {
        let settings = &problem.settings;
        let deadline = |seconds| start.checked_add(Duration::try_from_secs_f64(seconds).ok()?);
        let limits = Limits {
            deadline: settings.time_limit.and_then(deadline),
            boxes: settings.max_boxes.unwrap_or(u64::MAX),
            bytes: settings.max_memory,
            interrupt,
        };
        Self { devices, limits, threads: settings.threads() + devices.extra_threads(), checkpointer }
    }

    /// Whether the search has only some of the cells. What they add up to is then for another run to say.
    pub fn is_shard(self) -> bool {
        self.checkpointer.is_some_and(|checkpointer| checkpointer.is_shard)
    }

    /// Runs the only search of a task, from the checkpoint if there is one, and saves it.
    pub fn search<T: Resumable>(
        self,
        layout: &SearchLayout,
        task: &mut T,
        search: &mut SearchOf<T>,
        mut watch: impl FnMut(&SearchOf<T>),
    ) -> Result<Option<Limit>> {
        setup::end();
        self.restore(layout, task, search)?;
        let limit = search.run(task, self.limits, self.threads, |search| {
            watch(search);
            self.save(false, || [layout.save::<T>(search)]);
        });
        self.save(true, || [layout.save::<T>(search)]);
        Ok(limit)
    }

    /// Replaces the cells of a new search by those of the checkpoint, if there is one.
    pub fn restore<T: Resumable>(self, layout: &SearchLayout, task: &T, search: &mut SearchOf<T>) -> Result<()> {
        self.checkpointer.map_or(Ok(()), |checkpointer| checkpointer.restore(layout, task, search))
    }

    /// Saves some searches, if that is asked for and they have `stopped` or it is due.
    pub fn save<I: IntoIterator<Item = (Key, SavedSearch)>>(self, stopped: bool, searches: impl FnOnce() -> I) {
        if let Some(checkpointer) = self.checkpointer {
            checkpointer.save(stopped, searches);
        }
    }

    /// Whether the search will take its cells from a checkpoint.
    pub fn is_resumed(self) -> bool {
        self.is_shard() || self.checkpointer.is_some_and(|saved| saved.saved_parameters().is_some())
    }

    /// Lets `--device auto` look for a GPU and see whether it helps, once the search has proved to be long.
    pub fn escalate(self, tally: &Tally) {
        if tally.work > WORTH_A_GPU {
            self.devices.escalate();
        }
    }

    /// For a task that sweeps cells at about this `price` each, unless the user sets the `batch`.
    pub fn granularity_of_sweeps(self, price: u64, batch: Option<usize>, on_gpu: bool) -> Granularity {
        let granularity = match self.devices.gpu().filter(|_| on_gpu) {
            Some(_) => Granularity { batch: 2048, jobs: self.threads.max(2), budget: 20_000_000 },
            None => Granularity {
                batch: if price < DEAR_SWEEP { 16 } else { 8 },
                jobs: self.threads.max(32),
                budget: 1_000_000,
            },
        };
        Granularity { batch: batch.unwrap_or(granularity.batch), ..granularity }
    }

    /// The cells for the GPU and those for the CPU, as far as there are any. Each group says if it is the first.
    pub fn by_device<F, H>(
        self,
        cells: &mut [Cell<F, H>],
        on_cpu: fn(&H) -> bool,
    ) -> impl Iterator<Item = (&mut [Cell<F, H>], bool)> {
        let has_gpu = self.devices.gpu().is_some();
        if has_gpu {
            cells.sort_by_key(|cell| on_cpu(&cell.hints));
        }
        let (first, second) = cells.split_at_mut(cells.partition_point(|cell| has_gpu && !on_cpu(&cell.hints)));
        [(first, true), (second, false)].into_iter().filter(|(group, _)| !group.is_empty())
    }
}
