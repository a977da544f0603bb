//! The paving is refined in stages. Each splits the boundary cells down to one volume, until the
//! gap is met. These choices affect speed and how much is proved, never whether a point is kept.

use super::{Memo, Region, State};
use crate::interval::Interval;
use crate::problem::{Kind, Problem};
use crate::search::{Cell, Tally, Verdict};
use crate::tasks::tree::hull;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Boundary cells at which a set is taken to have no volume: if an equation says so, and if no
/// point inside it has been seen.
const MOST_FLAT: usize = 8192;
const MOST_HOLLOW: usize = 400_000;
/// The stages that cells of infinite volume get.
const MOST_UNBOUNDED: usize = 40;
/// The work that a paving beside a fit may take, and that narrowing confidence intervals may always take.
const PATIENCE: u64 = 400_000_000;
const BRIEF: u64 = 50_000_000;
/// A hull is narrowed until it is known to this share of its width.
const HULL_GAP: f64 = 0.002;

pub struct Stages {
    pub gap: f64,
    is_flat: bool,
    /// A cell of at most this volume is not split.
    finest: f64,
    unbounded: usize,
    /// The count and the volume of the boundary cells when that volume last fell by a tenth.
    last_gain: (usize, f64),
    has_interior: AtomicBool,
    pub tally: Tally,
    /// The work after which no stage begins, and that after which no hull is narrowed.
    patience: u64,
    hull_limit: Option<u64>,
}

impl Stages {
    pub fn new(problem: &Problem, is_flat: bool) -> Self {
        let gap = problem.settings.volume_gap;
        let patience = if problem.kind == Kind::Fit && gap.is_none() { PATIENCE } else { u64::MAX };
        let (unbounded, has_interior, tally, hull_limit) = Default::default();
        Self {
            gap: gap.unwrap_or(0.1),
            is_flat,
            finest: f64::INFINITY,
            last_gain: (0, f64::INFINITY),
            unbounded,
            has_interior,
            tally,
            patience,
            hull_limit,
        }
    }

    pub fn is_large(&self, credit: u8, size: f64) -> bool {
        credit > 0 && size > self.finest && (self.hull_limit.is_some() || self.tally.work < self.patience)
    }

    pub fn note_interior(&self) {
        if !self.has_interior.load(Relaxed) {
            self.has_interior.store(true, Relaxed);
        }
    }

    /// Lets the patience count from some work on.
    pub fn start_at(&mut self, work: u64) {
        self.patience = self.patience.saturating_add(work);
    }
}

fn reopen(cell: &mut Cell<Memo>, credit: u8) {
    (cell.verdict, cell.memo.credit) = (Verdict::Again, credit);
}

fn is_boundary(cell: &&mut Cell<Memo>) -> bool {
    matches!(cell.memo.state, State::Boundary { .. })
}

impl Region<'_> {
    /// About the volume of a cell.
    pub(super) fn size(&self, cell: &Cell<Memo>) -> f64 {
        self.free.iter().map(|&i| cell.sides[i].width()).product::<f64>().max(0.0)
    }

    pub(super) fn next_stage(&mut self, settled: &mut [Cell<Memo>]) {
        let (mut inner, mut open, mut stuck, mut largest, mut count) = (0.0, 0.0, 0.0, 0.0, 0);
        for cell in settled.iter() {
            let size = self.size(cell);
            match cell.memo.state {
                State::Inner => inner += size,
                State::Boundary { .. } => (open, largest, count) = (open + size, size.max(largest), count + 1),
                _ => stuck += size,
            }
        }
        if open < 0.9 * self.stages.last_gain.1 {
            self.stages.last_gain = (count, open);
        }
        let has_stalled = count > MOST_HOLLOW.max(32 * self.stages.last_gain.0);
        // The gap is met, with room for rounding, when the boundary is this small.
        let (stages, has_width) = (&self.stages, self.problem.settings.box_width.is_some());
        let allowed = if stages.gap < 1.0 { inner * stages.gap / (1.0 - stages.gap) * (1.0 - 1e-8) } else { f64::MAX };
        let most = if stages.is_flat {
            MOST_FLAT
        } else if inner > 0.0 || stages.has_interior.load(Relaxed) {
            usize::MAX
        } else {
            MOST_HOLLOW
        };
        // Once the stuck cells alone miss the gap, refining the others gains little.
        let is_futile = !has_width
            && (count >= most
                || has_stalled
                || stuck > allowed + open * stages.gap / (1.0 - stages.gap).max(1e-9)
                    && open < 0.5 * stuck.min(f64::MAX));
        if (inner + open + stuck).is_infinite() {
            self.stages.unbounded += 1;
            self.stages.finest = f64::MAX;
            let goes_on = (inner + stuck).is_finite() && self.stages.unbounded < MOST_UNBOUNDED && count < MOST_FLAT;
            settled
                .iter_mut()
                .filter(is_boundary)
                .filter(|cell| goes_on && self.size(cell).is_infinite())
                .for_each(|cell| reopen(cell, 2));
        } else if open + stuck > allowed
            && open > 0.0
            && !is_futile
            && stages.hull_limit.is_none()
            && stages.tally.work < stages.patience
        {
            // The volume of the boundary goes with the width of its cells.
            let factor = (0.97 * (allowed - stuck).max(0.0) / open).powi(self.used.len().max(1) as i32);
            self.stages.finest = largest * if factor < 0.25 { factor.sqrt().clamp(0.25, 0.5) } else { factor.min(0.9) };
            settled
                .iter_mut()
                .filter(is_boundary)
                .filter(|cell| self.size(cell) > self.stages.finest)
                .for_each(|cell| reopen(cell, u8::MAX));
        } else if !has_width && !stages.is_flat && !self.means.is_shard() {
            self.narrow_hull(settled);
        }
    }

    /// Splits the cells that stick out most beyond the inner hull.
    fn narrow_hull(&mut self, settled: &mut [Cell<Memo>]) {
        let work = self.stages.tally.work;
        let extra = if self.problem.settings.confidence.is_some() { BRIEF.max(work / 2) } else { work / 16 };
        let limit = self.stages.hull_limit.get_or_insert(work + extra);
        // Looking at every cell is work too.
        *limit = limit.saturating_sub(30 * settled.len() as u64);
        let limit = *limit;
        let of = |only_inner: bool| {
            hull(
                settled
                    .iter()
                    .filter(|cell| !only_inner || cell.memo.state == State::Inner)
                    .map(|cell| &cell.sides[..]),
            )
        };
        let (Some(outer), inner) = (of(false).filter(|_| work < limit), of(true)) else { return };
        let core = |i: usize| {
            let (outer, width) = (outer[i], outer[i].width());
            let inner = inner.as_ref().map_or(Interval::point(outer.middle()), |inner| inner[i]);
            let depth = |gap: f64| if gap > HULL_GAP * width { (0.6 * gap).min(0.1 * width) } else { -1.0 };
            Interval::new(outer.lo + depth(inner.lo - outer.lo), outer.hi - depth(outer.hi - inner.hi))
        };
        let core: Vec<Interval> = (0..outer.len()).map(core).collect();
        self.stages.finest = 0.0;
        let sticks_out = |cell: &&mut Cell<Memo>| self.used.iter().any(|&i| !core[i].encloses(cell.sides[i]));
        settled.iter_mut().filter(is_boundary).filter(sticks_out).for_each(|cell| reopen(cell, 2));
    }
}
