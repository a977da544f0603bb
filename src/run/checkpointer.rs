//! Saves searches to a checkpoint, and restores them from one.

use crate::checkpoint::{Checkpoint, Key, SavedCell, SavedRanges, SavedSearch, Standing};
use crate::destination::Destination;
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::problem::rules::Rule;
use crate::problem::{Kind, Problem};
use crate::search::{Cell, CellOf, Incumbent, SearchOf, Task, Verdict};
use std::sync::{Mutex, MutexGuard};
use std::time::Instant;

/// A task whose search can go on from the bare cells.
pub trait Resumable: Task {
    /// A cell that knows nothing but its sides, and whether it is inside a region.
    fn revive(&self, sides: Vec<Interval>, is_inner: bool) -> CellOf<Self>;

    fn is_inner(_: &Self::Facts) -> bool {
        false
    }
}

/// What a search's cells mean.
#[derive(Clone)]
pub struct SearchLayout {
    pub key: Key,
    pub parameters: Vec<usize>,
    pub mirrors: Vec<(usize, usize)>,
    pub further: String,
}

impl SearchLayout {
    pub fn of(key: Key, parameters: impl IntoIterator<Item = usize>) -> Self {
        Self { key, parameters: parameters.into_iter().collect(), mirrors: Vec::new(), further: String::new() }
    }

    /// Settled cells are kept too, since a tighter gap needs them.
    pub fn save<T: Resumable>(&self, search: &SearchOf<T>) -> (Key, SavedSearch) {
        let cell = |cell: &CellOf<T>| SavedCell {
            sides: cell.sides.iter().map(|side| [side.lo, side.hi]).collect(),
            lower: cell.lower,
            share: cell.share,
            standing: match cell.verdict {
                _ if T::is_inner(&cell.facts) => Standing::Inner,
                Verdict::Settle => Standing::Settled,
                _ => Standing::Waiting,
            },
        };
        let Self { key, parameters, mirrors, further } = self.clone();
        let (upper, best) = (search.best.value(), search.best.point().to_vec());
        let (boxes, gpu_boxes) = (search.tally.boxes, search.tally.gpu_boxes);
        (
            key,
            SavedSearch {
                parameters,
                mirrors,
                further,
                upper,
                best,
                boxes,
                gpu_boxes,
                cells: search.cells().map(cell).collect(),
            },
        )
    }
}

struct State {
    checkpoint: Checkpoint,
    last: Instant,
    pause: f64,
    failure: Option<Error>,
}

pub struct Checkpointer {
    state: Mutex<State>,
    file: Option<Destination>,
    interval: f64,
    pub is_shard: bool,
}

impl Checkpointer {
    /// The checkpointer that the options ask for, if any.
    pub fn of(problem: &Problem) -> Result<Option<Self>> {
        let settings = &problem.settings;
        let resumed = settings.resume.as_ref().map(|path| Checkpoint::read(path, problem)).transpose()?;
        (resumed.is_some() || settings.checkpoint.is_some())
            .then(|| Self::holding(problem, resumed.unwrap_or_else(|| Checkpoint::of(problem))))
            .transpose()
    }

    pub fn holding(problem: &Problem, checkpoint: Checkpoint) -> Result<Self> {
        let (settings, is_shard) = (&problem.settings, checkpoint.is_shard);
        if problem.kind == Kind::Tune {
            return Err(
                Error::input("tuning has no checkpoints").help("--log keeps the measurements, and goes on from them")
            );
        } else if settings.preview.is_any() || problem.kind == Kind::Region && settings.rules.has(Rule::Monotonicity) {
            return Err(Error::input("a run that proves nothing has no checkpoints"));
        }
        let file = settings
            .checkpoint
            .as_ref()
            .filter(|_| !is_shard)
            .map(|path| Destination::new(path, &problem.files))
            .transpose()?;
        let interval = settings.checkpoint_interval;
        Ok(Self {
            state: Mutex::new(State { checkpoint, last: Instant::now(), pause: interval, failure: None }),
            file,
            interval,
            is_shard,
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no holder panics")
    }

    /// How many parameters the saved searches have together, if there are any.
    pub fn saved_parameters(&self) -> Option<usize> {
        self.state().checkpoint.searches.values().map(|search| search.parameters.len()).reduce(|a, b| a + b)
    }

    /// The orderings under which the first search was saved.
    pub fn saved_mirrors(&self) -> Option<Vec<(usize, usize)>> {
        self.state().checkpoint.searches.values().next().map(|search| search.mirrors.clone())
    }

    pub fn ranges(&self) -> Option<SavedRanges> {
        self.state().checkpoint.ranges.clone()
    }

    /// Takes note of the ranges of a fit. Searches in other ranges do not cover them, and are dropped.
    pub fn search_in(&self, ranges: &SavedRanges) {
        let checkpoint = &mut self.state().checkpoint;
        if checkpoint.ranges.replace(ranges.clone()).as_ref() != Some(ranges) {
            checkpoint.searches.clear();
        }
    }

    /// Replaces the cells of a new search by the saved ones, if there are any.
    pub fn restore<T: Resumable>(&self, layout: &SearchLayout, task: &T, search: &mut SearchOf<T>) -> Result<()> {
        let state = self.state();
        let Some(saved) = state.checkpoint.searches.get(&layout.key) else { return Ok(()) };
        if (&saved.parameters, &saved.mirrors) != (&layout.parameters, &layout.mirrors) {
            return Err(Error::input("the checkpoint was made with other rules")
                .help("`symmetry` and `parts` must be as they were"));
        }
        if saved.upper <= search.best.value() {
            search.best = Incumbent::certified(saved.upper, saved.best.clone());
        }
        (search.tally.boxes, search.tally.gpu_boxes) =
            (search.tally.boxes.max(saved.boxes), search.tally.gpu_boxes.max(saved.gpu_boxes));
        let count = if saved.further == layout.further && !saved.further.is_empty() {
            usize::MAX
        } else {
            saved.parameters.len()
        };
        let cell = |cell: &SavedCell| {
            let sides = cell.sides.iter().take(count).map(|&[lo, hi]| Interval::new(lo, hi)).collect();
            Cell { lower: cell.lower, share: cell.share, ..task.revive(sides, cell.standing == Standing::Inner) }
        };
        // The last are taken first, and the cells that were waiting should be.
        let those =
            |waiting: bool| saved.cells.iter().filter(move |cell| (cell.standing == Standing::Waiting) == waiting);
        search.replace(those(false).chain(those(true)).map(cell));
        Ok(())
    }

    /// Saves some searches, if they have `stopped` or the interval has passed.
    pub fn save<I: IntoIterator<Item = (Key, SavedSearch)>>(&self, stopped: bool, searches: impl FnOnce() -> I) {
        let (mut state, start) = (self.state(), Instant::now());
        if stopped || self.file.is_some() && state.last.elapsed().as_secs_f64() >= state.pause {
            state.checkpoint.searches.extend(searches());
            state.failure =
                self.file.as_ref().and_then(|file| file.write(|to| to.write_all(&state.checkpoint.to_bytes())).err());
            // Saving must stay a small share of the run.
            (state.last, state.pause) = (Instant::now(), self.interval.max(4.0 * start.elapsed().as_secs_f64()));
        }
    }

    pub fn warning(&self) -> Option<String> {
        let state = self.state();
        let restart = "the search started over: for this kind of problem, a checkpoint of format 1 may lack a solution";
        let failure = state.failure.as_ref().map(|error| format!("the checkpoint is out of date: {error}"));
        failure.or(state.checkpoint.is_restarted.then(|| restart.into()))
    }

    pub fn into_checkpoint(self) -> Checkpoint {
        self.state.into_inner().expect("no holder panics").checkpoint
    }
}
